// Where a formula that MathJax has typeset may be broken. The browser then fills the lines.
// An atom is one element of a row of the formula. `widths` has the width of each atom in em, and `room` that of a line.

const BREAK_COSTS = { gap: 0, relation: 1, comma: 2, sign: 2, product: 25, bracket: 10 };
const LINE_INDENT = 1.2; // in em, as in book.css
const SHORTEST_FIRST_LINE = 2; // in em, so that one letter does not stand alone above its formula
const OPENING_BRACKETS = ".mjx-c28, .mjx-c5B, .mjx-c7B, .mjx-c27E8";
const CLOSING_BRACKETS = ".mjx-c29, .mjx-c5D, .mjx-c7D, .mjx-c27E9";

// Offers the cheapest breaks in a row, and dearer ones only within the pieces that are still too wide.
function offerLineBreaks(atoms, room, widths) {
  const costs = breakCosts(atoms);
  const widthOf = (from, to) => atoms.slice(from, to).reduce((sum, atom) => sum + (widths.get(atom) ?? 0), 0);
  for (let k = 1; k < atoms.length && widthOf(0, k) < SHORTEST_FIRST_LINE; k++) costs[k] = Infinity;
  (function divide(from, to) {
    if (widthOf(from, to) <= room) return;
    const cheapest = Math.min(...costs.slice(from + 1, to));
    if (cheapest === Infinity) {
      const widest = atoms.slice(from, to).reduce((a, b) => ((widths.get(b) ?? 0) > (widths.get(a) ?? 0) ? b : a));
      return openAtom(widest, room - (widthOf(from, to) - widths.get(widest)), widths);
    }
    for (let start = from, k = from + 1; k <= to; k++) {
      if (k < to && costs[k] !== cheapest) continue;
      if (k < to) atoms[k].before(spanOf("ep-break", " "));
      divide(start, k);
      start = k;
    }
  })(0, atoms.length);
}

// The cost of a break before each atom. It grows with the number of brackets that are open there.
function breakCosts(atoms) {
  let depth = 0;
  return atoms.map((atom, k) => {
    const cost = k ? costBetween(atoms[k - 1], atom) + BREAK_COSTS.bracket * depth : Infinity;
    depth = Math.max(0, depth + isSymbol(atom, OPENING_BRACKETS) - isSymbol(atom, CLOSING_BRACKETS));
    return cost;
  });
}

function costBetween(before, after) {
  if (after.matches("mjx-c")) return before.matches(".mjx-c20, .mjx-cA0") ? BREAK_COSTS.gap : Infinity; // within \text
  const isOperator = (atom) => atom.matches("mjx-mo[space='3'], mjx-mo[space='4']");
  const isBlank = (atom) => !atom.querySelector("mjx-c, mjx-utext");
  const isGap = (atom) => isBlank(atom) && parseFloat(atom.querySelector("mjx-mspace")?.style.width) >= 0.5;
  if (isBlank(after) || isSymbol(after, `${CLOSING_BRACKETS}, .mjx-c2C, .mjx-c2E, .mjx-c3B`)) return Infinity;
  if (isGap(before)) return before.previousElementSibling ? BREAK_COSTS.gap : Infinity;
  if (isBlank(before) && !before.previousElementSibling) return Infinity;
  if (isOperator(before) || isSymbol(before, `${OPENING_BRACKETS}, .mjx-c2212, .mjx-c2061`)) return Infinity;
  if (isSymbol(before, ".mjx-c2C, .mjx-c3B")) return BREAK_COSTS.comma;
  if (isSymbol(after, ".mjx-c22C5, .mjx-cD7")) return before.matches("mjx-mn") ? Infinity : BREAK_COSTS.product; // 2·10⁻³ is one number
  if (isOperator(after)) return after.getAttribute("space") === "4" ? BREAK_COSTS.relation : BREAK_COSTS.sign;
  return BREAK_COSTS.product;
}

// Whether an atom is one of some symbols, perhaps enlarged or with a power.
function isSymbol(atom, symbols) {
  const base = atom.matches("mjx-msup, mjx-msub, mjx-msubsup") ? atom.firstElementChild : atom;
  const sign = base.matches("mjx-texatom") && base.children.length === 1 ? base.firstElementChild : base;
  return sign.matches("mjx-mo") && Boolean(sign.firstElementChild?.matches(symbols));
}

// Lets lines break inside one atom, if that keeps its meaning. A matrix, a root and a name stay whole.
function openAtom(atom, room, widths) {
  const parts = [...atom.children];
  if (atom.matches("mjx-mtable")) {
    rowsAsLines(atom, room, widths);
  } else if (atom.matches("mjx-mrow") && parts[1]?.matches("mjx-mtable") && parts.length === 3) {
    const isBraced = !parts[2].querySelector("mjx-c"); // a system or cases, with a brace on the left alone
    if (!isBraced) return;
    parts[0].remove();
    rowsAsLines(parts[1], room - 0.9, widths);
    parts[1].classList.add("ep-braced");
  } else if (atom.matches("mjx-mrow, mjx-texatom, mjx-mstyle, mjx-mtext")) {
    atom.classList.add("ep-opened");
    offerLineBreaks(parts, room, widths);
  } else if (atom.matches("mjx-msup, mjx-msub, mjx-msubsup")) {
    atom.classList.add("ep-opened");
    openAtom(parts[0], room - widths.get(parts[1]), widths);
  } else if (atom.matches("mjx-mfrac, mjx-menclose")) {
    const sides = ":scope > mjx-frac > mjx-num, :scope > mjx-frac > mjx-dbox > * > mjx-row > mjx-den, :scope > mjx-box";
    for (const { lastElementChild: side } of atom.querySelectorAll(sides)) {
      if (widths.get(side) <= room - 1) continue;
      const lines = spanOf("ep-lines");
      lines.style.maxWidth = `${room - 1}em`;
      side.replaceWith(lines);
      lines.append(side);
      offerLineBreaks([side], room - 1, widths);
    }
  }
}

// Each row of an aligned formula begins a line and continues on indented ones. Its \tag follows it.
function rowsAsLines(table, room, widths) {
  const rows = [...table.querySelectorAll(":scope > mjx-table > mjx-itable > *")];
  const tags = [...table.querySelectorAll(":scope > mjx-labels mjx-mtd")];
  const hasLeftSide = (row) => Boolean(row.firstElementChild?.querySelector("mjx-c"));
  const isAlone = rows.length === 1 && rows[0].children.length === 1;
  const contents = (cell) => [...cell.children].filter((atom) => !atom.matches("mjx-tstrut"));
  const lines = rows.flatMap((row) => {
    const line = spanOf(isAlone ? "ep-line" : "ep-line ep-hanging");
    line.classList.toggle("ep-continued", hasLeftSide(rows[0]) && !hasLeftSide(row));
    [...row.children].forEach((cell, k) => {
      const continuesEquation = k > 0 && row.children[k - 1].style.textAlign === "right" && cell.style.textAlign === "left";
      if (k > 0 && !continuesEquation) line.append(columnGap(widths));
      line.append(...contents(cell));
    });
    offerLineBreaks([...line.children], room - (isAlone ? 0 : LINE_INDENT), widths);
    return row.matches("mjx-mlabeledtr") ? [line, spanOf("ep-line ep-tag", ...contents(tags.shift()))] : [line];
  });
  table.removeAttribute("width");
  table.style.cssText = `max-width: ${room}em`;
  table.classList.add("ep-lines");
  table.replaceChildren(...lines);
}

function columnGap(widths) {
  const space = document.createElement("mjx-mspace"), gap = document.createElement("mjx-mstyle");
  space.style.cssText = "display: inline-block; width: 1em";
  gap.append(space);
  widths.set(gap, 1);
  return gap;
}

function spanOf(className, ...children) {
  const span = Object.assign(document.createElement("span"), { className });
  span.append(...children);
  return span;
}
