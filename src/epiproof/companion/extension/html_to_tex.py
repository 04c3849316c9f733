"""A part of a built page as LaTeX. It has what the reader sees, without code and verdict boxes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import TypeGuard

from bs4.element import Comment, PageElement, Tag

from epiproof.companion.extension import tex
from epiproof.companion.extension.references import EQUATION_PREFIX

END_OF_PROOF = "∎"
_CLASSES_LEFT_OUT = {
    "cell_input",
    "hide",
    "headerlink",
    "ep-claim",
    "ep-explorer",
    "ep-certificates",
    "ep-copy",
}
_FONTS = {"strong": "textbf", "b": "textbf", "em": "emph", "i": "emph", "code": "texttt"}
_SCRIPTS = {"sub": "textsubscript", "sup": "textsuperscript"}
_LISTS = {"ul": "itemize", "ol": "enumerate"}
_BLOCKS = {"p", "div", "section", "details", "summary", "blockquote", "figcaption", "dt", "dd"}
_DISPLAY_STYLE = r"\displaystyle "
_NUMBER = re.compile(rf"\(((?:{EQUATION_PREFIX}|P)?[\d.]+)\)")
"""The number of an equation of the book, of the prover or of a paper."""
_DEEPEST_LIST = 4
"""LaTeX nests no more lists than this."""
_LONGEST_ROW = 70
"""The characters that fit a row of a table whose cells are not broken into lines."""


def opens_proof(node: PageElement) -> TypeGuard[Tag]:
    """Whether a paragraph begins with bold words that name a proof, or with the prover's italic "Proof"."""
    if not isinstance(node, Tag) or node.name not in ("p", "div") or not (first := _opening_tag(node)):
        return False
    if node.name == "div":
        return first.name == "em" and first.text.startswith("Proof")
    names_a_proof = first.name == "strong" and re.search(r"\b[Pp]roof\b(?! assistant)", first.text)
    # The title of an erratum may speak of a proof too.
    return bool(names_a_proof) and not node.find_parent(class_=["ep-claim", "ep-change"])


def proof_from(opening: Tag) -> list[PageElement]:
    """The blocks of a proof. It runs to its ∎, or else to the next heading or the proof of another statement."""
    blocks: list[PageElement] = [opening]
    has_passed_a_statement = False
    for block in opening.next_siblings:
        if _ends_proof(blocks[-1]) or _name(block) == "section":
            break
        if has_passed_a_statement and opens_proof(block):
            return blocks[: next(k for k, each in enumerate(blocks) if _is_statement(each))]
        has_passed_a_statement |= _is_statement(block)
        blocks.append(block)
    return blocks


def latex(nodes: Iterable[PageElement]) -> str:
    """Neighbouring nodes of a page, in order."""
    parts, remaining = [], list(nodes)
    while remaining:
        if opens_proof(first := remaining[0]) and (heading := _opening_tag(first)):
            blocks = proof_from(first)[: len(remaining)]
            parts.append(_proof(heading, blocks))
            del remaining[: len(blocks)]
        else:
            parts.append(_node(remaining.pop(0)))
    return "".join(parts)


def has_class(node: PageElement | None, name: str) -> bool:
    """Whether a node is an element of the class ``name``."""
    return isinstance(node, Tag) and name in node.get_attribute_list("class")


def _name(node: PageElement | None) -> str:
    return node.name if isinstance(node, Tag) else ""


def _opening_tag(tag: Tag) -> Tag | None:
    """The element with which a block begins, unless it begins with plain text."""
    first = next((child for child in tag.children if child.text.strip()), None)
    return first if isinstance(first, Tag) else None


def _is_statement(node: PageElement) -> bool:
    return has_class(node, "proof")


def _is_left_out(tag: Tag) -> bool:
    if tag.name == "summary":
        return has_class(tag.parent, "ep-row")
    return tag.name in ("script", "style", "svg") or any(has_class(tag, name) for name in _CLASSES_LEFT_OUT)


def _ends_proof(block: PageElement) -> bool:
    """The sign in the output of a cell belongs to a verdict or to a proof of the prover."""
    return END_OF_PROOF in block.text and not has_class(block, "cell")


def _proof(heading: Tag, blocks: Sequence[PageElement]) -> str:
    title = latex(heading.children).strip()
    body = (latex(heading.next_siblings) + "\n\n" + latex(blocks[1:])).strip()
    if not _ends_proof(blocks[-1]):
        return f"\n\n\\noindent\\textbf{{{title}}} {body}\n\n"
    before, _, after = body.rpartition(tex.sentence(END_OF_PROOF))
    name = "" if title == "Proof." else f"[{{{title.removesuffix('.')}}}]"
    return f"\n\n\\begin{{proof}}{name}\n{_guarded(before.strip() + after)}\n\\end{{proof}}\n\n"


def _guarded(text: str) -> str:
    """Text that the command before it cannot take for an optional argument."""
    return "{}" * text.startswith(("[", "*")) + text


def _node(node: PageElement) -> str:
    if not isinstance(node, Tag):
        return "" if isinstance(node, Comment) else tex.sentence(str(node))
    if _is_left_out(node) or _continues_formula(node):
        return ""
    if has_class(node, "math") and node.name == "span":
        return tex.inline(_whole_formula(node))
    if has_class(node, "math") or _is_provers_display(node):
        return f"\n{_display(node)}\n"
    if node.name == "table":
        return _table(node)
    if node.name == "pre":
        lines = (rf"\texttt{{{tex.sentence(line)}}}" for line in node.text.strip().splitlines())
        return _environment("flushleft", " \\\\\n".join(lines))
    if node.name in _LISTS:
        return _list(node)
    inside = latex(node.children)
    if command := (_FONTS | _SCRIPTS).get(node.name):
        return f"\\{command}{{{inside}}}"
    if has_class(node, "admonition-title"):
        return f"\n\n\\noindent\\textbf{{{inside.strip().removesuffix('.')}.}} "
    if node.name in _BLOCKS and has_class(node.find_previous_sibling(), "admonition-title"):
        return inside.lstrip()
    if node.name == "br":
        return "\n\n"
    return f"\n\n{inside.strip()}\n\n" if node.name in _BLOCKS else inside


def _environment(name: str, body: str, argument: str = "") -> str:
    return f"\n\n\\begin{{{name}}}{argument}\n{body}\n\\end{{{name}}}\n\n"


def _list(node: Tag) -> str:
    items = [latex(item.children).strip() for item in node.find_all("li", recursive=False)]
    if len(node.find_parents(list(_LISTS))) >= _DEEPEST_LIST:
        return "".join(f"\n\n{item}" for item in items)
    return _environment(_LISTS[node.name], "\n".join(rf"\item {_guarded(item)}" for item in items))


def _source(math: Tag) -> str:
    text = "".join(math.find_all(string=True, recursive=False)).strip()
    return re.sub(r"^\\[(\[]|\\[)\]]$", "", text)


def _continues_formula(node: Tag) -> bool:
    """Outputs cut a long formula into pieces, with a ``wbr`` between them."""
    before = node.previous_sibling
    return (
        before is not None
        and _name(before) == "wbr"
        and has_class(before.previous_sibling, "math")
        and has_class(node, "math")
    )


def _whole_formula(first: Tag) -> str:
    pieces = [_source(first).removeprefix(_DISPLAY_STYLE)]
    for span in takewhile(_continues_formula, first.find_next_siblings("span")):
        pieces.append(re.sub(r"^(\{\}|\\,)", "", _source(span).removeprefix(_DISPLAY_STYLE)))
    return " ".join(piece.strip() + " " * piece.rstrip().endswith("\\") for piece in pieces)


def _outside_formulas(tag: Tag) -> Iterator[str]:
    return (text for text in tag.strings if text.strip() and not has_class(text.parent, "math"))


def _is_provers_display(node: Tag) -> bool:
    """A block that has only formulas in display style, and perhaps a number."""
    if node.name != "div" or not all(_NUMBER.fullmatch(text) for text in _outside_formulas(node)):
        return False
    formulas = node.select(".math")
    return bool(formulas) and all(_source(each).startswith(_DISPLAY_STYLE) for each in formulas)


def _display(node: Tag) -> str:
    number = _NUMBER.search("".join(_outside_formulas(node)))
    firsts = [each for each in node.select(".math") if not _continues_formula(each)]
    formulas = [_whole_formula(each) for each in firsts] or [_source(node)]
    return tex.display(formulas, number[1] if number else "")


def _table(table: Tag) -> str:
    rows = [row.find_all(["th", "td"], recursive=False) for row in table.find_all("tr")]
    rows = [row for row in rows if row]
    columns = max(map(len, rows), default=1)
    is_wide = any(sum(len(cell.text) for cell in row) > _LONGEST_ROW for row in rows)
    column = rf"p{{\dimexpr\linewidth/{columns}-2\tabcolsep}}" if is_wide else "l"
    lines = [
        _guarded(" & ".join(" ".join(latex(cell.children).split()) for cell in row))
        + r" \\"
        + r" \hline" * bool(row[0].find_parent("thead"))
        for row in rows
    ]
    tabular = _environment("tabular", "\n".join(lines), f"{{*{{{columns}}}{{{column}}}}}")
    return _environment("center", tabular.strip())
