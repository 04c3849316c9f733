"""The certificates that the outputs carry in their metadata: a JSON file for each, and a link to it.

An answer in a cell of a table has no room for its proof, and leads to a page that holds it.
"""

from __future__ import annotations

import json
import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from epiproof.companion.book import Book
from epiproof.companion.extension.settings import book_of
from epiproof.evidence import CERTIFICATES
from epiproof.theorems.result import check
from epiproof.theorems.text.document import marked

FOLDER = "certificates"
PROOFS = "proofs"
_ANSWER = re.compile(r'<span class="ep-certified">(\w+)</span>')
"""A decided theorem in a cell of ``ep.table``."""
_ROW = re.compile(r"<tr><td[^>]*>(.*?)</td>.*?</tr>", re.DOTALL)
"""A row of such a table, and its first cell."""


def carried(output: dict[str, Any]) -> list[str]:
    """The JSON text of each certificate of one output."""
    return list(output.get("metadata", {}).get(CERTIFICATES, []))


def _outputs(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    return [output for cell in notebook["cells"] for output in cell.get("outputs", ()) if carried(output)]


@cache
def files(book: Book, page: str) -> dict[str, str]:
    """The path on the site of each certificate of a page. Those of one statement are numbered from the second on."""
    common = posixpath.commonpath([posixpath.dirname(each) for each in book.twins])
    stem = page.removeprefix(f"{common}/").replace("/", "-")
    paths, seen = {}, Counter[str]()
    for text in dict.fromkeys(text for output in _outputs(book.twins[page]) for text in carried(output)):
        data = json.loads(text)
        name = data["name"] + ("" if data["holds"] else "-counterexample")
        seen[name] += 1
        number = f"-{seen[name]}" if seen[name] > 1 else ""
        paths[text] = f"{FOLDER}/{stem}.{name}{number}.json"
    return paths


def add_links(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the links into the outputs as Sphinx reads a twin. The twin itself, and so the download, has none."""
    book = book_of(app)
    if page in book.twins and files(book, page):
        notebook = json.loads(source[0])
        for output in _outputs(notebook):
            output["data"]["text/html"] = _with_links(
                book, page, "".join(output["data"]["text/html"]), carried(output)
            )
        source[0] = json.dumps(notebook)


def _url(path: str, page: str) -> str:
    return escape(posixpath.relpath(path, posixpath.dirname(page) or "."))


def _proof_page(book: Book, page: str, text: str) -> str:
    return PROOFS + files(book, page)[text].removeprefix(FOLDER).removesuffix(".json")


def _with_links(book: Book, page: str, html: str, texts: list[str]) -> str:
    if not _ANSWER.search(html):
        return _with_downloads(book, page, html, [files(book, page)[text] for text in dict.fromkeys(texts)])
    remaining = iter(texts)

    def link(answer: re.Match[str]) -> str:
        target = _url(_proof_page(book, page, next(remaining)), page)
        title = "Read the proof" if answer[1] == "yes" else "Read the counterexample"
        return f'<a class="ep-answer ep-{answer[1]}" href="{target}.html" title="{title}">{answer[1]}</a>'

    return _ANSWER.sub(link, html)


def _with_downloads(book: Book, page: str, html: str, paths: list[str]) -> str:
    def link(path: str) -> str:
        words = re.sub(r"-\d+$", "", path.split(".")[-2]).replace("-counterexample", " (false)")
        target = _url(path, page)
        return (
            f'<a class="ep-certificate" href="{target}" title="Download the certificate" download>{words}</a>'
        )

    noun = "certificate" if len(paths) == 1 else "certificates"
    if reference := book.pages.get("certificates"):
        advice = f'<a href="{_url(reference, page)}.html">How to check one</a>'
    else:
        advice = "Check one with <code>epiproof check FILE</code>"
    line = f"Download the {noun}: {', '.join(map(link, paths))}. {advice}."
    inside, end, after = html.rpartition("</div>")
    return f'{inside}<p class="ep-certificates">{line}</p>{end}{after}'


def _in_cells(book: Book, page: str) -> Iterator[tuple[str, str]]:
    """The certificate of each answer in the tables of a page, and the first cell of its row as HTML."""
    for output in _outputs(book.twins[page]):
        rows = _ROW.finditer("".join(output["data"]["text/html"]))
        subjects = ["" if _ANSWER.search(row[1]) else row[1] for row in rows for _ in _ANSWER.findall(row[0])]
        yield from zip(carried(output), subjects, strict=False)


def proof_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    """A page for each answer in a table. Its text is written from the certificate, which is checked again."""
    book = book_of(app)
    for page in sorted(app.env.found_docs & book.twins.keys()):
        for text, subject in dict(_in_cells(book, page)).items():
            name, theorem = _proof_page(book, page, text), check(json.loads(text))
            kind = "proof" if theorem.holds else "counterexample"
            title = f"{subject}: a {kind}" if subject else f"A {kind}"
            origin = f'<a href="{_url(page, name)}.html">{escape(app.env.titles[page].astext())}</a>'
            given = f", given {marked(theorem.hypothesis)}" if theorem.hypothesis else ""
            body = (
                f'<section class="tex2jax_ignore"><h1>{title}</h1>'
                f"<p>Statement: {marked(theorem._title)}{given}. Answer: <strong>{theorem.answer}</strong>.</p>"
                f"{_with_downloads(book, name, theorem._repr_html_(), [files(book, page)[text]])}"
                f"<p>Back to the table in {origin}.</p></section>"
            )
            yield name, {"title": re.sub("<.*?>", "", title), "body": body}, "page.html"


def write(book: Book, page: str, site: Path) -> None:
    """Write the files of a page."""
    (site / FOLDER).mkdir(exist_ok=True)
    for text, path in files(book, page).items():
        (site / path).write_text(json.dumps(json.loads(text), indent=2) + "\n", "ascii")
