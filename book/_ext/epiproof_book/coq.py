"""The marks on the theorems that Coq accepts, each with its statement and its file.

``make coq`` compiles the export of every certificate in the book, and fails unless ``book/coq.json`` lists just
those files. The build needs no Coq. It exports the listed certificates again, and marks a theorem only if its
file has the listed digest.
"""

from __future__ import annotations

import hashlib
import json
import posixpath
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from bs4.element import Tag
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from epiproof.claims.record import FAILING, Record, records_in
from epiproof.companion.book import Book
from epiproof.companion.extension import certificates
from epiproof.companion.extension.settings import book_of
from epiproof.companion.running import JOBS
from epiproof.display.verdict_box import anchor
from epiproof.errors import UndecidedError
from epiproof.theorems import coqc
from epiproof.theorems.result import check

LIST = "book/coq.json"
"""From the digest of each certificate to the ``name`` and the ``sha256`` digest of the file that Coq accepts."""
FOLDER = "coq"
LESSON = "book/methods/coq"
_BADGE = '<span class="ep-coq-badge">Coq</span>'
_POSITIVE_AT_ZERO = re.compile(r"(?<=/\\ )0 < ([\w']+ 0(?: \+ [\w']+ 0)*)(?= /\\| in\b)")
"""A clause which says that a state, or a sum of states, is positive at time 0."""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def listed(book: Book) -> dict[str, dict[str, str]]:
    return json.loads((book.root / LIST).read_text("utf-8"))


def file_names(book: Book) -> dict[str, str]:
    """Each certificate of the book, with a name for its file that ``coqc`` takes: it allows no dot and no hyphen."""
    names: dict[str, str] = {}
    for page in book.twins:
        for certificate, path in certificates.files(book, page).items():
            names.setdefault(certificate, re.sub(r"\W", "_", Path(path).stem) + ".v")
    return names


def export(certificate: str) -> str | UndecidedError:
    """The Coq file of a certificate, or the reason why it has none."""
    try:
        return check(json.loads(certificate)).coq
    except UndecidedError as error:
        return error


class Marks:
    """The marks of one build. Other processes export the files while Sphinx reads the pages."""

    def __init__(self, book: Book, site: Path) -> None:
        self.book, self.site, self.listed = book, site, listed(book)
        self.pool = ProcessPoolExecutor(JOBS)
        self.exports: dict[str, Future[str | UndecidedError]] = {}
        self.by_path = {
            path: certificate
            for page in book.twins
            for certificate, path in certificates.files(book, page).items()
        }
        self.claims = {anchor(record["id"]): (record, carried) for record, carried in _claims(book)}

    def start(self, certificate: str) -> None:
        """Begin to export a certificate, if it is listed."""
        if digest(certificate) in self.listed and certificate not in self.exports:
            self.exports[certificate] = self.pool.submit(export, certificate)

    def compiled(self, certificate: str) -> str | None:
        """The Coq file of a certificate, if it is the very file that ``make coq`` compiles."""
        self.start(certificate)
        if certificate not in self.exports:
            return None
        text, entry = self.exports[certificate].result(), self.listed[digest(certificate)]
        if isinstance(text, str) and digest(text) == entry["sha256"]:
            return text
        logging.getLogger(__name__).info(f"{entry['name']} has changed, so it has no mark. Run `make coq`.")
        return None

    def add_to(self, page: str, html: str) -> str:
        """``html`` with a mark in each box and each row that has a theorem that Coq accepts."""
        if "ep-certificate" not in html and "ep-ledger" not in html:
            return html
        soup = BeautifulSoup(html, "html.parser")
        for line in soup.select(".ep-theorem > .ep-certificates"):
            for certificate in self._offered(page, line):
                line.insert_before(self._mark(page, certificate))
        for row in soup.select(".ep-theorems .ep-row"):
            for certificate in self._offered(page, row.find_parent(class_="text_html")):
                if json.loads(certificate)["name"] == row["data-name"] and self.compiled(certificate):
                    row.select_one("summary > span").append(_parsed(_BADGE))
                    row.append(self._mark(page, certificate))
        for line in soup.select(".ep-claim > .ep-certificates"):
            record, carried = self.claims[line.parent["id"]]
            for certificate in carried:
                line.insert_before(self._mark(page, certificate, record))
        for link in soup.select(".ep-ledger td > a"):
            record, carried = self.claims[link["href"].partition("#")[2]]
            for certificate in carried:
                link.parent.append(self._mark(page, certificate, record))
        return str(soup)

    def _offered(self, page: str, place: Tag) -> list[str]:
        """The certificates that can be downloaded from a place in a page."""
        paths = (posixpath.join(posixpath.dirname(page), a["href"]) for a in place.select("a.ep-certificate"))
        return [self.by_path[posixpath.normpath(path)] for path in paths]

    def _mark(self, page: str, certificate: str, claim: Record | None = None) -> BeautifulSoup:
        """The fold with Coq's statement, whose file goes on the site. It is empty if there is no such file."""
        if (text := self.compiled(certificate)) is None:
            return _parsed("")
        name, statement = self.listed[digest(certificate)]["name"], coqc.statement(text)
        (self.site / FOLDER).mkdir(exist_ok=True)
        (self.site / FOLDER / name).write_bytes(text.encode())
        up = "../" * page.count("/")
        return _parsed(
            f'<details class="ep-coq mathjax_ignore"><summary>{_BADGE} '
            f"{_summary(json.loads(certificate), statement, claim)}</summary><pre>{_lines(statement)}</pre>"
            f'<p>Download <a class="ep-coq-file" href="{up}{FOLDER}/{name}" download>the file</a>, which '
            f'<code>coqc</code> compiles. <a href="{up}{LESSON}.html">How to read this statement</a>.</p></details>'
        )


def _claims(book: Book) -> Iterator[tuple[Record, list[str]]]:
    """Each claim, with the certificates among its checks."""
    for twin in book.twins.values():
        for output in (output for cell in twin["cells"] for output in cell.get("outputs", ())):
            for record in records_in({"cells": [{"outputs": [output]}]}):
                yield record, list(dict.fromkeys(certificates.carried(output)))


def _summary(data: dict[str, Any], statement: str, claim: Record | None) -> str:
    """The sentence that the badge begins. It claims no more than what Coq accepts."""
    limit = restriction(statement, len(data["model"]["states"]))
    if claim is None:
        return f"accepts this theorem in the form below{limit}."
    rest = "the claim as printed" if claim["verdict"] in FAILING else "the rest of the claim"
    return f"accepts the theorem “{escape(data['name'])}” among the checks{limit}. It has not checked {rest}."


def restriction(statement: str, states: int) -> str:
    """What a statement about so many states asks of the initial condition, beyond that it is non-negative."""
    positive = list(dict.fromkeys(_POSITIVE_AT_ZERO.findall(" ".join(statement.split()))))
    if sum("+" not in each for each in positive) == states:
        return ", for positive initial conditions only"
    conditions = " and ".join(f"{each.replace(' 0', '(0)')} > 0" for each in positive)
    return escape(f", only for initial conditions with {conditions}") if positive else ""


def _lines(statement: str) -> str:
    """Each line in a block that knows its indentation, so that the line wraps to the right of that."""
    return "".join(
        f'<span style="--indent:{len(line) - len(line.lstrip(" "))}ch">{escape(line)}</span>'
        for line in statement.splitlines(keepends=True)
    )


def _parsed(html: str) -> BeautifulSoup:
    return BeautifulSoup(html, "html.parser")


def prepare(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Remove the files of an earlier build, and begin to export those of the pages that will be read."""
    book = book_of(app)
    shutil.rmtree(Path(app.outdir, FOLDER), ignore_errors=True)
    marks = Marks(book, Path(app.outdir))
    for page in (page for page in pages if page in book.twins):
        for certificate in certificates.files(book, page):
            marks.start(certificate)

    def add_marks(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
        if "body" in context:
            context["body"] = marks.add_to(page, context["body"])

    # The copy buttons come first, so that their LaTeX holds no mark.
    app.connect("html-page-context", add_marks, priority=600)
    app.connect("build-finished", lambda app, error: marks.pool.shutdown(cancel_futures=True))
