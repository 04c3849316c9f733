"""``epiproof sync``: run pages and write their .ipynb twins. An unchanged page gives the same bytes again."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nbformat

from epiproof.claims.pages import UsageError
from epiproof.claims.record import records_in
from epiproof.claims.runner import PageResult, run_pages
from epiproof.claims.text import as_plain_text, mismatch
from epiproof.companion import twins
from epiproof.companion.book import Book
from epiproof.companion.running import JOBS, TIMEOUT_SECONDS, preload
from epiproof.companion.selection import name, select
from epiproof.files import write_whole

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class PageError(Exception):
    """A page's twin cannot be written."""


def sources_at(paths: Sequence[Path]) -> list[Path]:
    """The MyST files of the given pages and folders, or of the book around the working folder."""
    if pages := [page for each in select(paths) for page in each.pages if page.suffix == ".md"]:
        return pages
    raise UsageError(
        "There is no notebook in Markdown here, so there is no twin to write. "
        "`jupytext --to md:myst PAGE.ipynb` makes one from a Jupyter notebook."
    )


def sync(
    pages: Sequence[Path], report: Callable[[str], None], timeout: float = TIMEOUT_SECONDS, jobs: int = JOBS
) -> bool:
    """Refresh the twin of each MyST file, and return whether all are up to date.

    ``report`` gets a message for each page, which begins with "wrote", "unchanged" or "FAILED".
    """
    notebooks: dict[Path, Any] = {}
    failures = []

    def fail(page: Path, error: Exception) -> None:
        failures.append(page)
        twin = page.with_suffix(".ipynb")
        report(
            f"FAILED {name(page)}, {error}\n{name(twin)} is {'unchanged' if twin.exists() else 'not written'}."
        )

    def finish(result: PageResult) -> None:
        page = Path(result.page).absolute()
        try:
            if _read(page) != notebooks[page]:
                raise PageError("it or the model changed while it ran. Run `epiproof sync` again.")
            report(_write(page.with_suffix(".ipynb"), _executed(notebooks[page], result)))
        except (PageError, ValueError, OSError) as error:
            fail(page, error)

    for page in dict.fromkeys(page.resolve() for page in pages):
        try:
            notebooks[page] = _read(page)
        except (PageError, OSError) as error:
            fail(page, error)
    run_pages(list(notebooks), timeout, jobs, finish, preload=preload, keep_outputs=True)
    return not failures


def _read(page: Path) -> Any:
    """The page as a notebook, if that may replace its twin."""
    try:
        notebook = twins.read_source(page)
    except Exception as error:  # Jupytext, YAML and JSON each have errors of their own.
        raise PageError(f"it cannot be read as MyST Markdown in UTF-8: {error}") from None
    if (book := Book.around(page.parent)) and (digests := twins.model_digests(book)):
        notebook.metadata[twins.MODELS] = digests
    twin = page.with_suffix(".ipynb")
    if not twin.is_file() or not twin.stat().st_size:
        return notebook
    try:
        change = _own_change(nbformat.read(twin, as_version=4), notebook, page)
    except Exception:
        raise PageError(
            "its twin cannot be read as a notebook. Delete the twin, if it holds nothing that you need."
        ) from None
    if change:
        raise PageError(
            f"its twin was edited: {change}.\nTo keep the changes, copy them into the .md file, or replace that "
            f"file with `jupytext --to md:myst {shlex.quote(name(twin))}`. To drop them, delete the twin."
        )
    return notebook


def _own_change(twin: Any, source: Any, page: Path) -> str | None:
    """What was done to a twin and not to its source. A cell's id tells which text it was written with."""
    texts = {cell.source.strip() for cell in source.cells} | {""}
    for number, cell in enumerate(twin.cells, 1):
        written = (twins.cell_id(cell.source, copy) for copy in range(1, len(twin.cells) + 1))
        if cell.source.strip() not in texts and cell.get("id") not in written:
            return (
                f"cell {number} ({cell.source.strip().splitlines()[0][:60]}) has text that the .md file lacks"
            )
    # Jupyter adds the version of Python when it saves. Git can make any twin the newer file.
    is_saved_by_jupyter = twin.metadata.get("language_info") != source.metadata["language_info"]
    is_newer = page.with_suffix(".ipynb").stat().st_mtime > page.stat().st_mtime
    if is_saved_by_jupyter and is_newer and twins.inputs(twin) != twins.inputs(source):
        return "it was saved after the .md file, with other cells or tags"
    return None


def _executed(notebook: Any, result: PageResult) -> Any:
    """Fill a page's notebook with the outputs of its run."""
    if not result.passed:
        wrong = [
            f"{mismatch(record)}\n{as_plain_text(record)}\nIf you mistyped a formula or a number, correct it. "
            f'If the verdict is right, write expect="{record["verdict"]}" in the claim.'
            for record in result.wrong
        ]
        raise PageError("\n".join(result.errors + wrong))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    if len(cells) != len(result.outputs):
        raise PageError(
            "a code cell is skipped, loaded or nested, so the twin cannot hold its output. "
            "Write each as a {code-cell} block of its own, outside any other block."
        )
    for number, (cell, outputs) in enumerate(zip(cells, result.outputs.values(), strict=True), 1):
        cell.execution_count = number
        for output in outputs:
            if output.get("name") == "stderr":
                raise PageError(
                    f"code cell {number} wrote a warning:\n{cell.source}\n\n{output['text'].rstrip()}\n"
                    "Remove its cause, or silence it with `warnings.filterwarnings`."
                )
            if output["output_type"] == "execute_result":
                output["execution_count"] = number
            output.pop("transient", None)
            # A widget has a random id, and is dead without its kernel.
            output.get("data", {}).pop(WIDGET_VIEW, None)
            cell.outputs.append(nbformat.from_dict(output))
    shown = {record["id"] for record in records_in(notebook)}
    if hidden := [record["id"] for record in result.records if record["id"] not in shown]:
        raise PageError(
            f"the claim {hidden[0]} leaves no output, so the ledger and the errata would miss it. "
            "State it in a cell of the page, and neither capture nor clear that cell's output."
        )
    return notebook


def _write(twin: Path, notebook: Any) -> str:
    content = (nbformat.writes(notebook) + "\n").encode()
    if twin.is_file() and twin.read_bytes().replace(b"\r\n", b"\n") == content:  # Git may add the \r.
        return f"unchanged {name(twin)}"
    write_whole({twin: content})
    return f"wrote {name(twin)}"
