"""The pages of a book. Each is a MyST file and its twin, the same notebook with outputs."""

from __future__ import annotations

import hashlib
from collections import Counter
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from epiproof.claims.pages import is_notebook
from epiproof.companion.book import Book

METADATA = {
    "jupytext": {"formats": "ipynb,md:myst"},
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
MODELS = "epiproof_models"
"""The key of a twin's metadata that holds the ``model_digests`` of its run."""


def sources(book: Book) -> list[Path]:
    """The MyST files of a book that have a twin or need one, in reading order."""
    files = (book.root / f"{page}.md" for page in book.listed)
    return [
        file
        for file, entry in zip(files, book.listed.values(), strict=True)
        if file.is_file()
        and (entry.suffix == ".ipynb" or file.with_suffix(".ipynb").is_file() or is_notebook(file))
    ]


def read_source(page: Path) -> Any:
    """A MyST file as a notebook. Its cell ids depend on the cells' text alone."""
    notebook = jupytext.reads(page.read_text("utf-8-sig"), fmt="md:myst")
    kept = {key: notebook.metadata[key] for key in ("mystnb", "myst") if key in notebook.metadata}
    notebook.metadata = nbformat.from_dict(METADATA | kept)
    notebook.nbformat_minor = 5
    seen: Counter[str] = Counter()
    for cell in notebook.cells:
        seen[cell.source] += 1
        cell.id = cell_id(cell.source, seen[cell.source])
    return notebook


def cell_id(text: str, copy: int) -> str:
    """The id of a cell. Cells with the same text are counted from 1."""
    return hashlib.sha256(f"{copy} {text}".encode()).hexdigest()[:8]


def model_digests(book: Book) -> dict[str, str]:
    """What a twin records of the book's model files, so that outputs from an earlier model can be told."""
    return {
        name: hashlib.sha256(file.read_text("utf-8-sig", "replace").encode()).hexdigest()[:16]
        for name, file in book.model_files.items()
    }


def inputs(notebook: Any) -> list[tuple[Any, ...]]:
    """What a page and its twin must share."""
    return [(c.cell_type, c.source, c.metadata.get("tags"), c.metadata.get("mystnb")) for c in notebook.cells]


def fault(page: Path) -> str | None:
    """Why the twin of a MyST file is out of date, if it is."""
    if not page.with_suffix(".ipynb").is_file():
        return "it has no twin"
    try:
        twin = nbformat.read(page.with_suffix(".ipynb"), as_version=4)
    except ValueError:
        return "its twin cannot be read"
    if inputs(twin) != inputs(read_source(page)):
        return "it differs from its twin"
    counts = [cell.execution_count for cell in twin.cells if cell.cell_type == "code" and cell.source.strip()]
    if counts != list(range(1, len(counts) + 1)):
        return "its twin was not executed once from top to bottom"
    return None
