// Additions to Sphinx's search. BOOK comes from search.py.

// A query may name a numbered item of a work, in English or in Chinese. The first word of each list is the book's.
const KINDS = [
  ["Theorem", "thm", "定理"],
  ["Lemma", "引理"],
  ["Proposition", "命题"],
  ["Corollary", "推论"],
  ["Remark", "注"],
  ["Definition", "定义"],
  ["Figure", "fig", "图", "圖"],
  ["Table", "表"],
  ["Equation", "eqn", "eq", "formula", "system", "方程", "公式", "系统", "式"],
  ["Section", "节"],
  ["Chapter", "章"],
];
const KIND = KINDS.flat().join("|");
const NUMBER = String.raw`\(?(?<number>\d+(?:[.-]\d+)*)\)?`;
const PANEL = String.raw`(?: ?\((?<panel>[a-z]+)\)|(?<letter>[a-z])\b)?`;
const ITEM_PATTERNS = [
  new RegExp(String.raw`(?<![a-z])(?<kind>${KIND})s?\.?\s*${NUMBER}${PANEL}`, "i"),
  new RegExp(String.raw`第?${NUMBER}\s*(?<kind>式|节|章)`),
];

function itemIn(text) {
  const plain = text.normalize("NFKC").replace(/[一二三四五六七八九]/g, (digit) => "一二三四五六七八九".indexOf(digit) + 1);
  const found = ITEM_PATTERNS.map((pattern) => plain.match(pattern)).find(Boolean)?.groups;
  if (!found) return null;
  const [kind] = KINDS.find((words) => words.some((word) => word.toLowerCase() === found.kind.toLowerCase()));
  return { kind, number: found.number.replaceAll("-", "."), panel: (found.panel ?? found.letter)?.toLowerCase() };
}

// The item's own box in each work, and then the other boxes that name it. A work that the query names comes first.
function placesOf(item, query) {
  const isNamed = (place) => place.names.some((name) => query.toLowerCase().includes(name));
  const hasPanel = (place) => Boolean(item.panel) && itemIn(place.item).panel === item.panel;
  const places = BOOK.places
    .filter((place) => ["kind", "number"].every((part) => itemIn(place.item)?.[part] === item[part]))
    .sort((a, b) => isNamed(b) - isNamed(a) || hasPanel(b) - hasPanel(a));
  const own = places.filter((place) => place === places.find((other) => other.work === place.work));
  return [...new Map([...own, ...places].map((place) => [place.anchor, place])).values()];
}

// Sphinx indexes a Chinese clause as one word, so a Chinese word of the query is looked for inside those.
function pagesWithChinese(query) {
  const { terms, titleterms, docnames, titles } = Search._index;
  const clauses = [...Object.entries(terms), ...Object.entries(titleterms)];
  const [first = [], ...others] = (query.match(/\p{Script=Han}+/gu) ?? []).map((word) =>
    clauses.filter(([clause]) => clause.includes(word)).flatMap(([, pages]) => pages),
  );
  const pages = new Set(first.filter((page) => others.every((each) => each.includes(page))));
  return [...pages].map((page) => [docnames[page], titles[page], "", null, 0]);
}

function escapeHtml(text) {
  return Object.assign(document.createElement("span"), { textContent: text }).innerHTML;
}

// A result is a list of the page, its title, the anchor, a description and a score. The last one is shown first.
function extendResults() {
  const performSearch = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const item = itemIn(query);
    const boxes = (item ? placesOf(item, query) : []).map((place) => [
      place.page,
      escapeHtml(`${place.work} › ${place.where}`),
      `#${place.anchor}`,
      escapeHtml(`${place.verdict}: ${place.says}`),
      100,
    ]);
    const found = performSearch(query, ...terms);
    const chinese = pagesWithChinese(query).filter(([page]) => !found.some(([other]) => other === page));
    const pages = [...chinese, ...found].map(([page, title, ...rest]) => [
      page,
      page in BOOK.parts ? `${escapeHtml(BOOK.parts[page])} › ${title}` : title,
      ...rest,
    ]);
    return [...pages, ...boxes.reverse()];
  };
}

// The snippets of a search show prose, with simple formulas as text, and neither LaTeX nor code.
const SYMBOLS = Object.fromEntries(
  `alpha α beta β gamma γ delta δ epsilon ε varepsilon ε eta η theta θ kappa κ lambda λ mu μ nu ν xi ξ pi π rho ρ
   sigma σ tau τ phi φ varphi φ psi ψ omega ω Delta Δ Lambda Λ Omega Ω le ≤ leq ≤ ge ≥ geq ≥ ne ≠ to → infty ∞
   pm ± cdot · times × approx ≈ in ∈`
    .match(/\S+ \S/g)
    .map((pair) => pair.split(" ")),
);

function formulaAsText(latex) {
  const text = latex
    .trim()
    .slice(2, -2)
    .replace(/\\([A-Za-z]+)/g, (command, name) => SYMBOLS[name] ?? command)
    .replace(/\\[,;! ]|\{\}/g, " ")
    .replace(/_(\d)/g, (_, digit) => "₀₁₂₃₄₅₆₇₈₉"[digit])
    .replace(/\^\*|_/g, (mark) => mark.slice(1));
  return /[\\{^]/.test(text) ? "…" : text;
}

function tidySnippets() {
  const htmlToText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    const noise =
      ".cell_input, details.hide, .eqno, .ep-explorer, .ep-copy, .ep-to-statement, .bd-header-article, .bd-sidebar-secondary, .onlyprint";
    for (const element of page.querySelectorAll(noise)) element.remove();
    for (const element of page.querySelectorAll(".math")) element.textContent = formulaAsText(element.textContent);
    return htmlToText(page.documentElement.outerHTML, anchor);
  };
}

// This listener is added before Sphinx's own, which starts the search.
document.addEventListener("DOMContentLoaded", () => {
  extendResults();
  tidySnippets();
});
