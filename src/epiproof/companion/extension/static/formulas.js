// MathJax 3 breaks no lines. A formula that is a little wider than its column is set smaller, and a wider one is
// broken between its terms. A part that cannot be broken, such as a matrix, scrolls once it has the smallest legible size.

const FORMULA_SCALES = { unbrokenDisplay: 0.75, unbrokenInline: 0.9, brokenDisplay: 0.85 };
const SMALLEST_FORMULA_PX = 12;
const fittedFormulas = new WeakMap(); // for each mjx-container: the room it was fitted to, and its original if it was changed

// Fits each visible formula whose room has changed. All are measured before any is changed, which saves layouts.
function fitFormulas() {
  const visible = [...document.querySelectorAll("article mjx-container")].filter(isShown);
  const stale = visible.filter((container) => fittedFormulas.get(container)?.room !== roomOfFormula(container));
  stale.forEach(restoreFormula);
  const measured = stale.map((container) => ({ container, room: roomOfFormula(container), width: widthOfFormula(container) }));
  for (const { container, room } of measured) fittedFormulas.set(container, { room });
  const tooWide = measured.filter(({ room, width }) => width > room + 0.5).map(planFormula);
  tooWide.forEach(changeFormula);
  const widths = tooWide.map(({ container }) => widthOfFormula(container));
  tooWide.forEach(({ container, room, size }, k) => {
    if (widths[k] <= room + 0.5) return;
    const needed = (0.98 * size * room) / widths[k];
    formulaIn(container).style.fontSize = `${Math.max(needed, SMALLEST_FORMULA_PX)}px`;
    container.classList.toggle("ep-too-wide", needed < SMALLEST_FORMULA_PX);
  });
}

const isShown = (element) => element.checkVisibility?.() ?? element.getClientRects().length > 0;
const formulaIn = (container) => container.querySelector(":scope > mjx-math");
const isDisplayed = (container) => container.getAttribute("display") === "true";

function restoreFormula(container) {
  const original = fittedFormulas.get(container)?.original;
  if (original) formulaIn(container).replaceWith(original);
  container.classList.remove("ep-too-wide");
  fittedFormulas.delete(container);
}

// A formula with a \tag is as wide as its column, and what does not fit overflows it.
function widthOfFormula(container) {
  const formula = formulaIn(container);
  return Math.max(formula.getBoundingClientRect().width, formula.hasAttribute("width") ? formula.scrollWidth : 0);
}

// An inline formula leaves room for the punctuation after it.
function roomOfFormula(container) {
  let block = container.parentElement;
  while (getComputedStyle(block).display.startsWith("inline")) block = block.parentElement;
  const style = getComputedStyle(block);
  const punctuation = isDisplayed(container) || style.display === "table-cell" ? 0 : 8;
  return block.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight) - punctuation;
}

// The font size in px, and for a formula that is to be broken, the width in em of each of its parts.
function planFormula({ container, room, width }) {
  const formula = formulaIn(container), em = parseFloat(getComputedStyle(formula).fontSize);
  const { unbrokenDisplay, unbrokenInline, brokenDisplay } = FORMULA_SCALES;
  const scale = (0.99 * room) / width, legible = Math.min(em, SMALLEST_FORMULA_PX);
  if (scale >= (isDisplayed(container) ? unbrokenDisplay : unbrokenInline) && scale * em >= legible) {
    return { container, room, size: scale * em };
  }
  const widths = new Map();
  for (const part of formula.querySelectorAll("*")) {
    const space = part.hasAttribute("space") ? (+part.getAttribute("space") + 1) / 18 : 0;
    widths.set(part, part.getBoundingClientRect().width / em + space);
  }
  return { container, room, widths, size: Math.max(legible, isDisplayed(container) ? brokenDisplay * em : em) };
}

function changeFormula({ container, room, size, widths }) {
  const formula = formulaIn(container);
  fittedFormulas.get(container).original = formula.cloneNode(true);
  formula.style.fontSize = `${size}px`;
  if (!widths) return;
  formula.removeAttribute("width");
  formula.classList.add("ep-lines");
  offerLineBreaks([...formula.children], room / size - 0.1, widths);
}
