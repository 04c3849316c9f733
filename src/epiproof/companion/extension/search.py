"""What search.js knows beyond Sphinx's index, which ignores numbers: the works' numbered items and the book's parts."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from html import escape
from typing import Any

from sphinx.application import Sphinx

from epiproof.claims.pages import entries_of, read_yaml, without_ending
from epiproof.claims.record import Record
from epiproof.companion.book import Book, Work
from epiproof.companion.extension import findings, items, references, theorems
from epiproof.companion.extension.directives import Request
from epiproof.companion.extension.settings import book_of
from epiproof.display.verdict_box import anchor

_BOX = re.compile(r"(?m)^[ >]*[`:]{3,}\{prf:(\w+)\}(.*)\n((?:[ >]*:.*\n)*)")
_PRINTED = re.compile(r"(\w+ [\d.]*\d)(?: ?\([a-z, ]+\))?(?: of the [\w ]+?)?(?:,? \(?as printed\)?)?")
"""The title of a box that gives a work's statement as it is printed."""


def add_to_page(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Give the search page its data, and lead from each verdict on a theorem to the printed statement."""
    book = book_of(app)
    if page == "search":
        data = json.dumps({"parts": parts(book), "places": list(places(book))}).replace("<", r"\u003c")
        app.add_js_file(None, body=f"const BOOK = {data};")
        app.add_js_file("search.js")
    for record in book.records:
        if record["page"] == page and (statement := statement_of(book, record)):
            url = escape(Request(book, page, ".html").url(*statement))
            link = f'<a class="ep-to-statement" href="{url}">Read the printed statement</a>'
            box = rf'<div [^>]*\bid="{re.escape(anchor(record["id"]))}".*?(?=</div>)'
            context["body"] = re.sub(box, rf"\g<0> {link}", context["body"], count=1, flags=re.DOTALL)


def parts(book: Book) -> dict[str, str]:
    """The caption of the part in which each page stands, if the book has parts."""
    captions = {
        without_ending(entry).as_posix().removeprefix(f"{book.root.as_posix()}/"): str(part["caption"])
        for part in read_yaml(book.root / "_toc.yml").get("parts") or ()
        if part.get("caption")
        for entry in entries_of(part, book.root)
    }
    return captions and {next(iter(book.listed)): "Introduction"} | captions


def places(book: Book) -> Iterator[dict[str, Any]]:
    """Each box that names a numbered item of a work. An item's own box comes before the others."""
    for work in book.works:
        claims = [record for record in book.records if _subject_of(book, record) == work]
        named = [(item, record) for record in claims for item in items.items_in(record["where"])]
        for item, record in sorted(named, key=lambda pair: _distance(book, *pair)):
            yield {
                "item": item,
                "work": work.title,
                "names": [work.key, *work.prefixes],
                "page": record["page"],
                "anchor": anchor(record["id"]),
                "where": record["where"],
                "verdict": record["verdict"],
                "says": findings.headline(record),
            }


def _subject_of(book: Book, record: Record) -> Work | None:
    """The work that a claim is about. One of the book's own names it in the second part of its id."""
    work = book.work_of(record)
    return book.work_with(record["id"].partition(".")[2].partition(".")[0]) if work == book.own else work


def _work_of_page(book: Book, page: str) -> Work | None:
    """The book's only work, or else the one whose claims are named as a folder of the page is."""
    if len(book.works) == 1:
        return book.works[0]
    return next((work for work in book.works if set(work.prefixes) & set(page.split("/"))), None)


def _distance(book: Book, item: str, record: Record) -> tuple[bool, ...]:
    """The work's own claim comes before ours, and the theorem itself before one clause of it or its proof."""
    where, whole = record["where"], items.without_panel(item)
    return book.work_of(record) == book.own, where != whole, where != item, not where.startswith(whole)


def statement_of(book: Book, record: Record) -> tuple[str, str] | None:
    """The page and the label of the box with the printed statement that a claim of a work judges."""
    work = book.work_of(record)
    boxes = [
        box
        for item in items.items_in(record["where"])[:1]
        for box in _printed_statements(book).get((work, items.without_panel(item)), ())
    ]
    return min(boxes, key=lambda box: box[0] != record["page"], default=None)


@cache
def _printed_statements(book: Book) -> dict[tuple[Work, str], list[tuple[str, str]]]:
    """The boxes with each numbered statement of each work."""
    found: dict[tuple[Work, str], list[tuple[str, str]]] = {}
    for page, twin in book.twins.items():
        work, seen = _work_of_page(book, page), Counter[str]()
        prose = "\n".join(
            references.text_of(cell) for cell in twin["cells"] if cell["cell_type"] == "markdown"
        )
        for kind, title, options in _BOX.findall(prose):
            given = re.search(r":label: *(\S+)", options)
            label = given[1] if given else theorems.default_label(page, kind, seen[kind])
            seen[kind] += 1
            if work and (printed := _PRINTED.fullmatch(title.strip())):
                found.setdefault((work, printed[1]), []).append((page, label))
    return found
