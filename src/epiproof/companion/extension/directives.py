"""The directives whose text is generated. The site and the readers' notebooks both show them."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape

from epiproof.claims.record import Record
from epiproof.companion.book import Book
from epiproof.display.verdict_box import anchor


@dataclass(frozen=True)
class Section:
    """A heading in plain text, with HTML and further sections below it."""

    label: str
    title: str
    blocks: Sequence[Block]


Block = str | Section


@dataclass(frozen=True)
class Request:
    """A directive where it stands."""

    book: Book
    page: str
    suffix: str
    """The ending of the files that links lead to."""
    argument: str = ""
    lines: Sequence[str] = ()

    def url(self, page: str, target: str = "") -> str:
        """The address of a place in the book, as seen from this page."""
        path = posixpath.relpath(page, posixpath.dirname(self.page) or ".") + self.suffix
        return f"{path}#{target}" if target else path

    def link(self, page: str | None, target: str, text: str) -> str:
        """A link to a place in the book, or its bare text if the book has no such page."""
        return f'<a href="{escape(self.url(page, target))}">{escape(text)}</a>' if page else escape(text)

    def to_check(self, record: Record, text: str) -> str:
        """A link to a claim's box."""
        return self.link(record["page"], anchor(record["id"]), text)

    def to_erratum(self, record: Record, text: str) -> str:
        """A link to a claim's entry in the errata."""
        return self.link(self.book.pages.get("errata"), erratum_label(record), text)


Writer = Callable[[Request], list[Block]]
DIRECTIVES: dict[str, Writer] = {}


def directive(name: str) -> Callable[[Writer], Writer]:
    """Mark the function that writes the directive ``name``."""

    def register(writer: Writer) -> Writer:
        DIRECTIVES[name] = writer
        return writer

    return register


def erratum_label(record: Record) -> str:
    """The HTML id of a claim's entry in the errata."""
    return "erratum-" + str(record["id"]).replace(".", "-").lower()


def table(kind: str, headings: Iterable[str], rows: Iterable[str]) -> str:
    """An HTML table of the class ``kind``, from its headings in plain text and its finished rows."""
    head = "".join(f'<th scope="col">{escape(heading)}</th>' for heading in headings)
    return f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{"".join(rows)}</tbody></table>'
