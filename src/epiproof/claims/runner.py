"""Run notebooks afresh, each in a process of its own, and collect their claims."""

from __future__ import annotations

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from pathlib import Path

from epiproof.claims import kernel
from epiproof.claims.cells import Cell, UnfitNotebook, read_cells
from epiproof.claims.journal import Journal
from epiproof.claims.pages import difference, stem_of
from epiproof.claims.record import Record
from epiproof.claims.session import INLINE_FIGURES, Output

# A forked kernel inherits the loaded libraries. Only Linux forks them safely.
_FORKS = sys.platform == "linux"
_POLL_SECONDS = 0.2


@dataclass
class PageResult:
    """What one notebook gave."""

    page: str
    records: list[Record] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)
    """What the user should know, although it is no failure."""
    outputs: dict[int, list[Output]] = field(default_factory=dict)
    """The outputs of each code cell that ran, counted from 1, if they were asked for."""

    @property
    def wrong(self) -> list[Record]:
        """The claims whose verdict is not the expected one."""
        return [record for record in self.records if record["verdict"] != record["expected"]]

    @property
    def passed(self) -> bool:
        """Whether the notebook ran to its end with every verdict as expected."""
        return not self.errors and not self.wrong


class _Run:
    """A notebook while it runs."""

    def __init__(self, page: Path, cells: list[Cell], result: PageResult, keep_outputs: bool) -> None:
        self.cells, self.result, self.cell = cells, result, 0
        context = multiprocessing.get_context("fork") if _FORKS else multiprocessing.get_context("spawn")
        self.pipe, self._far_end = context.Pipe(duplex=False)
        self.journal = Journal()
        job = kernel.Job(cells, page.resolve().parent, self.journal, keep_outputs)
        self.process = context.Process(target=kernel.run, args=(job, self._far_end.send))
        self.started = time.monotonic()

    def has_ended(self, timeout: float) -> bool:
        """Take in what the kernel has sent."""
        alive = self.process.is_alive()
        while self.pipe.poll():
            kind, content = self.pipe.recv()
            if kind == "cell":
                self.cell = content
            elif kind == "outputs":
                self.result.outputs[self.cell] = content
            elif kind == "note":
                self.result.notes.append(f"{self.result.page}: {content}")
            else:
                return self._end(content)
        if not alive:
            return self._end(f"The kernel died (exit status {self.process.exitcode}).")
        if time.monotonic() - self.started > timeout:
            return self._end(f"The notebook passed its time limit of {timeout:g} s. --timeout raises it.")
        return False

    def _end(self, error: str | None) -> bool:
        self.result.seconds = time.monotonic() - self.started
        if error and self.cell:
            first_line = self.cells[self.cell - 1].source.strip().partition("\n")[0][:60]
            error = f"code cell {self.cell} ({first_line}): {error}"
        self.result.errors += [error] if error else []
        return True

    def stop(self) -> None:
        if self.process.pid is not None:
            kernel.end_group(self.process.pid)
            self.process.kill()
            self.process.join()
        self.pipe.close()
        self._far_end.close()
        self.result.records, loss = self.journal.close()
        self.result.errors += [loss] if loss else []


def run_pages(
    pages: Sequence[Path],
    timeout: float,
    jobs: int,
    on_result: Callable[[PageResult], None],
    *,
    preload: Callable[[], None] | None = None,
    keep_outputs: bool = False,
) -> list[PageResult]:
    """Run ``jobs`` notebooks at a time. No process is left behind, whatever happens.

    ``preload`` loads what the notebooks have in common, once, where their processes can inherit it.
    """
    os.environ["MPLBACKEND"] = INLINE_FIGURES
    if preload and _FORKS and len(pages) > 2 * jobs:
        preload()
    results = [PageResult(_name(page)) for page in pages]
    waiting = list(zip(pages, results, strict=True))
    running: list[_Run] = []
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                page, result = waiting.pop(0)
                if cells := _read(page, result):
                    running.append(_Run(page, cells, result, keep_outputs))
                    running[-1].process.start()
                else:
                    on_result(result)
            if running:
                wait([run.pipe for run in running], _POLL_SECONDS)
            for run in [run for run in running if run.has_ended(timeout)]:
                running.remove(run)
                run.stop()
                on_result(run.result)
    finally:
        for run in running:
            run.stop()
    _compare_twins(pages, results)
    _refuse_duplicates(pages, results)
    return results


def _name(page: Path) -> str:
    path, here = page.resolve(), Path.cwd().resolve()
    return (path.relative_to(here) if path.is_relative_to(here) else page).as_posix()


def _read(page: Path, result: PageResult) -> list[Cell]:
    try:
        return read_cells(page)
    except UnfitNotebook as error:
        result.errors.append(str(error))
    except Exception as error:  # JSON and YAML each have errors of their own.
        result.errors.append(f"It cannot be read as a UTF-8 notebook. {type(error).__name__}: {error}")
    return []


def _compare_twins(pages: Sequence[Path], results: Sequence[PageResult]) -> None:
    """Where both twins of a page ran, say that they differ, and list the claims that they share only once."""
    first: dict[Path, tuple[Path, PageResult]] = {}
    for page, result in zip(pages, results, strict=True):
        source, of_source = first.setdefault(stem_of(page), (page, result))
        if of_source is not result:
            remarks = result.notes if result.passed and of_source.passed else result.errors
            remarks.append(
                f"The twins {of_source.page} and {result.page} differ ({difference(source, page)}), "
                "so both were run. Synchronise them, as `epiproof sync` does."
            )
            result.records = [record for record in result.records if record not in of_source.records]


def _refuse_duplicates(pages: Sequence[Path], results: Sequence[PageResult]) -> None:
    first: dict[str, tuple[Path, PageResult]] = {}
    for page, result in zip(pages, results, strict=True):
        for claim_id in (record["id"] for record in result.records):
            if claim_id in first:
                other_page, other = first[claim_id]
                if other is result or stem_of(other_page) != stem_of(page):
                    result.errors.append(f"Duplicate id {claim_id}: {other.page} has it too. Rename one.")
            first[claim_id] = (page, result)
