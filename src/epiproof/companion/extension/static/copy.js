// The buttons that copy LaTeX. Each holds its text, which copying.py writes when the site is built.
const CONFIRMATION_TIME = 2000;
// A button in another language gives its own, as data-copied and data-selected.
const MESSAGES = { copied: "Copied.", selected: "Copy the selected text below." };

function textAreaWith(text) {
  const area = Object.assign(document.createElement("textarea"), { value: text, readOnly: true, rows: 6 });
  area.setAttribute("aria-label", "The LaTeX");
  return area;
}

// The clipboard's API is missing on a site that is served without HTTPS. If the older command fails too, the text
// stays on the page, selected, for the reader to copy.
async function copyFrom(button) {
  const bar = button.parentElement;
  bar.querySelector("textarea")?.remove();
  try {
    await navigator.clipboard.writeText(button.dataset.latex);
    return true;
  } catch {
    const area = bar.appendChild(textAreaWith(button.dataset.latex));
    area.focus({ preventScroll: true });
    area.select();
    if (!document.execCommand?.("copy")) return false;
    area.remove();
    button.focus();
    return true;
  }
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest?.(".ep-copy > button");
  if (!button) return;
  const status = button.parentElement.querySelector("[role=status]");
  clearTimeout(status.timer);
  const isCopied = await copyFrom(button);
  const words = { ...MESSAGES, ...button.dataset };
  status.textContent = isCopied ? words.copied : words.selected;
  if (isCopied) status.timer = setTimeout(() => (status.textContent = ""), CONFIRMATION_TIME);
});

// Text that the reader selects and copies keeps its formulas, as TeX between dollar signs.
function formulaAround(node) {
  return (node instanceof Element ? node : node.parentElement).closest("mjx-container");
}

function withWholeFormulas(range) {
  const whole = range.cloneRange();
  const [first, last] = [range.startContainer, range.endContainer].map(formulaAround);
  if (first) whole.setStartBefore(first);
  if (last) whole.setEndAfter(last);
  return whole;
}

function selectedWithTex(range) {
  for (const { typesetRoot, math, display } of MathJax.startup.document.math) {
    if (typesetRoot) typesetRoot.dataset.tex = display ? `$$${math.trim()}$$` : `$${math.trim()}$`;
  }
  const copy = document.createElement("div");
  copy.append(withWholeFormulas(range).cloneContents());
  for (const element of copy.querySelectorAll(".ep-copy, .ep-column-name, .headerlink, script")) element.remove();
  for (const formula of copy.querySelectorAll("mjx-container")) formula.replaceWith(formula.dataset.tex ?? "");
  // An output cuts a long formula into pieces, between which a line may break.
  for (const piece of [...copy.querySelectorAll(".math + wbr + .math")].reverse()) {
    const before = piece.previousElementSibling.previousElementSibling;
    const rest = piece.textContent.replace(/^\$(\\displaystyle )?(\{\})?/, "");
    before.textContent = `${before.textContent.slice(0, -1)} ${rest}`;
    piece.remove();
  }
  return copy;
}

document.addEventListener("copy", (event) => {
  const selection = getSelection();
  if (!selection.rangeCount || event.target.matches?.("textarea, input")) return;
  const range = selection.getRangeAt(0);
  if (![...document.querySelectorAll("mjx-container")].some((formula) => range.intersectsNode(formula))) return;
  const copy = selectedWithTex(range);
  event.clipboardData.setData("text/html", copy.innerHTML);
  // Only an element that is laid out has a text with line breaks and without its folded parts.
  copy.className = "ep-offscreen";
  document.body.append(copy);
  event.clipboardData.setData("text/plain", copy.innerText);
  copy.remove();
  event.preventDefault();
});
