// Nothing is cut off in a narrow column: tables are rearranged, formulas are fitted (formulas.js), figures keep a
// legible size, and whatever is still too wide scrolls, says so, and can be reached by the keyboard.

const NARROWEST_TEXT_CELL_PX = 130;
const LONG_CELL_CHARACTERS = 40;

function fitPage() {
  fitTables();
  fitFormulas();
  markScrolling();
}

// A table that is too wide is set more tightly. If that is not enough, each row becomes a list of named values.
const fittedTables = new WeakMap(); // the width of the article when each table was fitted

function fitTables() {
  const width = document.querySelector("article").clientWidth;
  const all = document.querySelectorAll("article table:not(.ep-ledger, .ep-work)");
  let tables = [...all].filter((table) => fittedTables.get(table) !== width && isShown(table));
  for (const table of tables) {
    fittedTables.set(table, width);
    table.classList.remove("ep-tight", "ep-stacked");
    table.querySelectorAll("mjx-container").forEach(restoreFormula);
  }
  tables = tables.filter(isCramped);
  for (const table of tables) table.classList.add("ep-tight");
  for (const table of tables.filter(isCramped)) {
    table.classList.replace("ep-tight", "ep-stacked");
    nameCells(table);
  }
}

function isCramped(table) {
  const width = Math.max(table.offsetWidth, table.scrollWidth);
  const isSqueezed = (cell) => cell.offsetWidth < NARROWEST_TEXT_CELL_PX && cell.textContent.length > LONG_CELL_CHARACTERS;
  return width > table.parentElement.clientWidth + 1 || [...table.querySelectorAll("td")].some(isSqueezed);
}

// Each cell gets a copy of the heading of its column, which is shown only while the table is stacked.
function nameCells(table) {
  if (!table.tHead || table.querySelector(".ep-column-name")) return;
  const headings = [...table.tHead.rows[0].cells].flatMap((cell) => Array(cell.colSpan).fill(cell));
  for (const cell of table.querySelectorAll(":scope > tbody > tr > *")) {
    const heading = headings[cell.cellIndex];
    if (!heading?.textContent.trim() || !cell.textContent.trim()) continue;
    const copy = (heading.querySelector(":scope > p") ?? heading).cloneNode(true);
    cell.prepend(spanOf("ep-column-name", ...copy.childNodes));
  }
}

// The labels of a figure would be too small in a narrow column. So it scrolls, and a button shows all of it.
function frameFigures() {
  const article = document.querySelector("article");
  for (const image of article.querySelectorAll(".cell_output img")) {
    const frame = Object.assign(document.createElement("div"), { className: "ep-figure" });
    const button = Object.assign(document.createElement("button"), { type: "button", className: "ep-figure-size" });
    button.textContent = "Show the whole figure";
    button.addEventListener("click", () => {
      button.textContent = frame.classList.toggle("ep-whole") ? "Enlarge the figure" : "Show the whole figure";
      markScrolling();
    });
    image.replaceWith(frame, button);
    frame.append(image);
    image.addEventListener("load", fitSoon);
  }
}

function markScrolling() {
  const blocks = [...document.querySelectorAll("article :is(div, p, pre, details, span[style], mjx-container)")].filter(isShown);
  const scrolls = blocks.map((block) => block.scrollWidth > block.clientWidth + 2 && /auto|scroll/.test(getComputedStyle(block).overflowX));
  blocks.forEach((block, k) => {
    if (scrolls[k] === block.classList.contains("ep-scrolling")) return;
    block.classList.toggle("ep-scrolling", scrolls[k]);
    if (scrolls[k]) block.tabIndex = 0;
    else if (!block.matches("mjx-container")) block.removeAttribute("tabindex");
  });
}

let fitIsDue = true; // Nothing is fitted before MathJax has finished.

function fitSoon() {
  if (!fitIsDue) requestAnimationFrame(() => ((fitIsDue = false), fitPage()));
  fitIsDue = true;
}

document.addEventListener("DOMContentLoaded", async () => {
  const article = document.querySelector("article");
  if (!article) return;
  frameFigures();
  await window.MathJax?.startup?.promise;
  fitIsDue = false;
  fitPage();
  // The article changes its size with the window, and whenever anything in it is unfolded or added.
  new ResizeObserver(fitSoon).observe(article);
  document.addEventListener("toggle", fitSoon, true);
});
