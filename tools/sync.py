"""Execute pages and write their .ipynb twins. An unchanged page gives the same bytes again."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import nbformat
import twins

from epiproof import cli
from epiproof.claims.runner import PageResult, run_pages
from epiproof.claims.text import as_plain_text, mismatch
from epiproof.files import write_whole

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class PageError(Exception):
    """A page did not run cleanly."""


def executed(page: Path, result: PageResult) -> nbformat.NotebookNode:
    """The page as a notebook with the outputs of its run."""
    if not result.passed:
        wrong = [f"{mismatch(record)}\n{as_plain_text(record)}" for record in result.wrong]
        raise PageError("\n".join(result.errors + wrong))
    notebook = twins.read_source(page)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    if len(cells) != len(result.outputs):
        raise PageError("a code cell is skipped, loaded or nested, so the twin cannot hold its output.")
    for number, (cell, outputs) in enumerate(zip(cells, result.outputs.values(), strict=True), 1):
        cell.execution_count = number
        for output in outputs:
            if output.get("name") == "stderr":
                raise PageError(f"code cell {number} wrote a warning:\n{cell.source}\n\n{output['text']}")
            if output["output_type"] == "execute_result":
                output["execution_count"] = number
            output.pop("transient", None)
            # A widget has a random id, and is dead without its kernel.
            output.get("data", {}).pop(WIDGET_VIEW, None)
            cell.outputs.append(nbformat.from_dict(output))
    return notebook


def write_twin(page: Path, result: PageResult) -> tuple[bool, str]:
    """Refresh one twin. Returns whether that worked, and a line for the user."""
    twin = page.with_suffix(".ipynb")
    try:
        content = (nbformat.writes(executed(page, result)) + "\n").encode()
        if twin.is_file() and twin.read_bytes() == content:
            return True, f"unchanged {twins.name(twin)}"
        write_whole({twin: content})
    except (PageError, ValueError, OSError) as error:
        return False, f"FAILED {twins.name(page)}, {error}\n{twins.name(twin)} is unchanged."
    return True, f"wrote {twins.name(twin)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="pages or folders (default: the whole book)")
    pages = twins.sources(parser.parse_args().pages)
    failures = []

    def finish(result: PageResult) -> None:
        worked, message = write_twin(Path(result.page).resolve(), result)
        print(message, flush=True)
        if not worked:
            failures.append(result.page)

    cli.use_one_thread()
    run_pages(pages, cli.TIMEOUT_SECONDS, cli.JOBS, finish, preload=cli.preload, keep_outputs=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
