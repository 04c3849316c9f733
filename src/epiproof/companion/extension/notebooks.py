"""The readers' notebooks: each twin with its prose in plain Markdown and its checks folded."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nbformat

from epiproof.companion import wheel
from epiproof.companion.book import Book
from epiproof.companion.extension import certificates, links, references
from epiproof.companion.extension.plain import Translator

_FOLDS_INPUT = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
_FOLDS_OUTPUT = {"hide-output", "remove-output", "hide-cell", "remove-cell"}
_AS_MODULE = """

# This cell stands in for the book's file {name}.py, which the cells below import.
import sys, types
sys.modules["{name}"] = types.SimpleNamespace(**globals())"""


def for_readers(book: Book, page: str, address: links.Address = links.nowhere) -> str:
    """The text of a page's notebook. ``address`` says where its links to other pages lead."""
    twin = book.twins[page]
    # With no pairing, saving the notebook cannot touch a page's source.
    metadata = {
        key: value for key, value in twin["metadata"].items() if key in ("kernelspec", "language_info")
    }
    cells = [cell for stored in twin["cells"] for cell in _cells(book, page, stored)]
    for file in book.model_files.values():
        if file.parent == (book.root / page).parent:
            cells = _with_module(cells, file)
    if any(cell["cell_type"] == "code" for cell in cells):
        cells.append(_markdown("footer", _footer(book)))
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["source"] = links.redirected(cell["source"], page, address)
    notebook = nbformat.from_dict(twin | {"metadata": metadata, "cells": cells})
    return f"{nbformat.v4.writes(notebook)}\n"


def write_downloads(book: Book, page: str, site: Path) -> None:
    """Write the notebook behind a page's download button, which has no links, and the one that download.js prefers.

    The address of the site is known only in the reader's browser, so the second has a mark in its place.
    """
    linked = for_readers(book, page, partial(links.on_site, site)).replace(
        wheel.name(), links.SITE + wheel.name()
    )
    (site / "_sources" / f"{page}.ipynb").write_text(for_readers(book, page), "utf-8")
    (site / "_sources" / f"{page}.ipynb.linked").write_text(linked, "utf-8")


def _cells(book: Book, page: str, cell: dict[str, Any]) -> Iterator[dict[str, Any]]:
    translate = Translator(book, page).markdown
    if cell["cell_type"] == "markdown":
        if text := translate(references.text_of(cell)):
            yield _markdown(cell["id"], text)
        return
    if cell["cell_type"] != "code":
        yield cell
        return
    tags = cell["metadata"].get("tags", [])
    folds = {"source_hidden": _FOLDS_INPUT, "outputs_hidden": _FOLDS_OUTPUT}
    metadata = {"tags": tags, "jupyter": {fold: True for fold, by in folds.items() if by & set(tags)}}
    outputs = [output for output in cell["outputs"] if "scrapbook" not in output.get("metadata", {})]
    outputs = [output | {"metadata": {}} if certificates.carried(output) else output for output in outputs]
    yield cell | {"metadata": metadata, "outputs": outputs}
    if caption := references.figure_of(cell).get("caption"):
        number = references.figure_numbers(book)[f"{page}#{cell['id']}"]
        name = references.figure_of(cell).get("name")
        target = f"({name})=\n" if name else ""
        caption = re.sub(r"\s+", " ", caption)
        yield _markdown(f"{cell['id']}-caption", translate(f"{target}**Fig. {number}.** {caption}"))


def _with_module(cells: list[dict[str, Any]], file: Path) -> list[dict[str, Any]]:
    """A notebook that is downloaded has no file beside it, so it holds the text of the file that it imports."""
    statement = re.compile(rf"(?m)^ *(?:from|import) +{re.escape(file.stem)}\b")
    for place, cell in enumerate(cells):
        if cell["cell_type"] == "code" and statement.search(references.text_of(cell)):
            text = file.read_text("utf-8-sig").strip() + _AS_MODULE.format(name=file.stem)
            module = nbformat.v4.new_code_cell(text, id=f"module-{len(cells)}")
            return [*cells[:place], module, *cells[place:]]
    return cells


def _footer(book: Book) -> str:
    notice = " ".join(str((book.config.get("html") or {}).get("extra_footer") or "").split())
    return (
        "---\n\n*This page needs the package epiproof, whose wheel is on the first page of the book's site. "
        f"To install it, run `%pip install {wheel.name()}`. Click a folded cell to see its code.* {notice}"
    ).strip()


def _markdown(cell_id: str, text: str) -> dict[str, Any]:
    return {"cell_type": "markdown", "id": cell_id, "metadata": {}, "source": text}
