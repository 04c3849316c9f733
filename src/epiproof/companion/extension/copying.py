"""The buttons that copy a statement, an erratum or a proof. Each holds its LaTeX, which copy.js hands over."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from bs4 import BeautifulSoup
from bs4.element import PageElement, Tag
from sphinx.application import Sphinx

from epiproof.claims.record import FAILING, Record
from epiproof.claims.text import ERRATUM_LABELS
from epiproof.companion.book import Book
from epiproof.companion.extension import references, tex
from epiproof.companion.extension.directives import erratum_label
from epiproof.companion.extension.html_to_tex import END_OF_PROOF, has_class, latex, opens_proof, proof_from
from epiproof.companion.extension.settings import book_of
from epiproof.display.verdict_box import WEIGHT_LABELS, anchor

_DESCRIPTIONS = {
    "statement": "Copy the statement as LaTeX",
    "proof": "Copy the proof as LaTeX",
    "theorem": "Copy with the proof as LaTeX",
    "theorems": "Copy all the theorems as LaTeX",
    "claim": "Copy the claim as LaTeX",
    "erratum": "Copy the erratum as LaTeX",
}
_PROVERS_ID = re.compile(r"ep[0-9a-f]{6}-")
_MAY_NEED_BUTTONS = re.compile(r'[Pp]roof\b[^<]*<|class="(?:proof |ep-claim|ep-erratum|ep-changes)')


def add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Put the buttons into a page as Sphinx writes it."""
    if "body" in context:
        context["body"] = with_buttons(book_of(app), context["body"])


def with_buttons(book: Book, html: str) -> str:
    """``html`` with a button for each statement, verdict, erratum and proof in it."""
    if not _MAY_NEED_BUTTONS.search(html):
        return html
    page = BeautifulSoup(html, "html.parser")
    for box in page.select("div.proof"):
        box.append(button(page, "statement", _with_references(book, page, [box])))
    for opening in filter(opens_proof, page.find_all("p")):
        opening.insert_before(button(page, "proof", _with_references(book, page, proof_from(opening))))
    for heading in page.find_all("strong", id=_PROVERS_ID):
        block = heading.find_parent(["div", "p", "summary"]) or heading
        block.insert_after(button(page, "theorem", _with_references(book, page, _provers_result(heading))))
    for table in page.select(".ep-theorems"):
        table.append(button(page, "theorems", latex([table])))
    for box in page.select(".ep-claim"):
        box.append(button(page, "claim", _claim(book, _records(book)[str(box["id"])])))
    for erratum in page.select(".ep-erratum:not(.ep-claim *), .ep-changes > li"):
        erratum.append(button(page, "erratum", _claim(book, _record_beside(book, erratum))))
    return str(page)


def button(page: BeautifulSoup, kind: str, text: str, description: str = "") -> Tag:
    """The button that copies ``text``, with a place for its message."""
    attributes = {"type": "button", "data-kind": kind, "data-latex": tex.complete(text)}
    bar = page.new_tag("div", attrs={"class": "ep-copy"})
    bar.append(page.new_tag("span", attrs={"role": "status"}))
    bar.append(page.new_tag("button", attrs=attributes, string=description or _DESCRIPTIONS[kind]))
    return bar


def _provers_result(heading: Tag) -> list[Tag]:
    """The block with a result and its proof. A row of a table of theorems also needs the table's definitions."""
    result = heading.find_parent(lambda tag: END_OF_PROOF in tag.text) or heading
    table = result.find_parent(class_="ep-theorems")
    if table and table.details and has_class(result, "ep-row") and not has_class(table.details, "ep-row"):
        return [table.details, result]
    return [result]


def _with_references(book: Book, page: BeautifulSoup, blocks: Sequence[PageElement]) -> str:
    """The blocks, and below them the numbered equations and the prover's results that they refer to."""
    text = latex(blocks)
    included = {tag["id"] for block in blocks for tag in _within(block, "[id]")}
    links = [link for block in blocks for link in _within(block, "a[href]")]
    cited = []
    for link in links:
        target = str(link["href"]).partition("#")[2]
        if target in included:
            continue
        included.add(target)
        if equation := references.equations(book).get(target):
            cited.append(tex.display([equation.formula], equation.number))
        elif _PROVERS_ID.match(target) and (place := page.find(id=target)) and place.parent:
            cited.append(latex([place.parent]).strip())
            links += place.parent.select("a[href]")
    return "\n\n".join(
        [text, *([r"\noindent\emph{The text above refers to the following.}"] * bool(cited)), *cited]
    )


def _within(block: PageElement, selector: str) -> Iterator[Tag]:
    if isinstance(block, Tag):
        yield from [block] * block.css.match(selector)
        yield from block.select(selector)


@cache
def _records(book: Book) -> dict[str, Record]:
    """Each record, by the HTML ids of its box and of its entry in the errata."""
    return {
        target: record for record in book.records for target in (anchor(record["id"]), erratum_label(record))
    }


def _record_beside(book: Book, erratum: Tag) -> Record:
    """The claim to which the nearest link leads."""
    for block in (erratum, *erratum.parents):
        for link in block.select("a[href]"):
            if record := _records(book).get(str(link["href"]).partition("#")[2]):
                return record
    raise ValueError(f"No link leads from this erratum to its claim: {erratum.text[:80]}")


def _claim(book: Book, record: Record) -> str:
    """A claim with its verdict and its erratum. A statement that fails is never copied without that warning."""
    work, erratum = book.work_of(record), record["erratum"] or {}
    place = ", ".join(filter(None, [work.title * (work != book.own), record["where"]])) or "Claim"
    standing = "; ".join(filter(None, [record["verdict"], WEIGHT_LABELS.get(record["weight"])]))
    warning = "False as stated: " * (record["verdict"] in FAILING)
    title = erratum.get("title", "").removesuffix(".")
    paragraphs = [
        rf"\noindent\textbf{{{tex.sentence(place)}}} ({standing}). "
        + tex.sentence(f"{title}. " * bool(title) + warning + record["says"])
    ]
    if erratum:
        paragraphs += [
            rf"\noindent\emph{{{label}:}} {tex.with_formulas(erratum[field])}"
            for field, label in ERRATUM_LABELS.items()
        ]
    return "\n\n".join(paragraphs)
