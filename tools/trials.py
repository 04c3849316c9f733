"""Run a page with one fault planted, in a forked process, and see which verdicts change."""

from __future__ import annotations

import ast
import contextlib
import importlib
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import faults
import twins
from IPython.core.inputtransformer2 import TransformerManager

import epiproof
from epiproof.claims.cells import read_cells
from epiproof.claims.journal import Journal
from epiproof.claims.record import Record
from epiproof.claims.session import Session

CELL_SECONDS = 60.0
"""Processor time for a cell whose usual time is not known."""
MEMORY_BYTES = 6 * 2**30
_DRAWS = {"explore", "figure", "subplots"}


def forked(produce: Callable[[], Iterator[Any]]) -> list[Any]:
    """What ``produce`` yields in a copy of this process, up to the moment that it ends or is killed."""
    with tempfile.TemporaryFile() as store:
        if (pid := os.fork()) == 0:
            try:
                for item in produce():
                    pickle.dump(item, store)
                    store.flush()
            except Exception:
                traceback.print_exc(file=sys.__stderr__)
            finally:
                os._exit(0)
        os.waitpid(pid, 0)
        store.seek(0)
        items = []
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                items.append(pickle.load(store))
        return items


class OutOfTime(BaseException):
    """A cell used up its time. No ``except Exception`` of a solver catches this."""


class Trial:
    """A page while it runs, with nothing drawn and each cell timed. Make one only in a forked process."""

    def __init__(self, folder: Path) -> None:
        self.session = Session(folder)
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
        signal.signal(signal.SIGPROF, _out_of_time)
        pyplot = importlib.import_module("matplotlib.pyplot")
        pyplot.show = lambda: pyplot.close("all")
        vars(epiproof).update(show=_nothing, table=_nothing, glue=_nothing, explore=_nothing)

    def run(self, cell: ast.Module, seconds: float = CELL_SECONDS) -> tuple[list[Record], str | None]:
        """The claims that a cell reached, and its error if it had one."""
        journal = Journal()
        journal.listen()
        try:
            # The alarm ends the process if compiled code never comes back to hear of the timer.
            signal.alarm(int(10 * seconds))
            signal.setitimer(signal.ITIMER_PROF, seconds)
            error = self.session.run(ast.unparse(cell) + "\npass").error  # No value is left to show.
        except OutOfTime:
            error = "OutOfTime"
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.alarm(0)
        records, loss = journal.close()
        return records, error or loss


def _nothing(*args: Any, **kwargs: Any) -> None:
    """Stands in for the functions that only show something."""


def _out_of_time(*args: Any) -> None:
    raise OutOfTime


def _changes(records: list[Record]) -> dict[str, str]:
    return {record["id"]: record["verdict"] for record in records if record["verdict"] != record["expected"]}


@dataclass
class Page:
    """The cells of a page that its claims may need, and what they give with no fault."""

    path: Path
    cells: list[ast.Module] = field(init=False)
    seconds: list[float] = field(default_factory=list)
    verdicts: dict[str, str] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    """The cell of each claim."""
    error: str | None = None

    def __post_init__(self) -> None:
        self.cells, needed = [], set()
        for source in reversed(read_cells(self.path)):
            cell = ast.parse(TransformerManager().transform_cell(source.source))
            nodes = list(ast.walk(cell))
            calls = set(map(faults.called, nodes))
            names = [node for node in nodes if isinstance(node, ast.Name)]
            bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
            bound |= {getattr(node, "asname", None) or getattr(node, "name", None) for node in nodes}
            only_draws = ("plt.show(" in source.source or calls & _DRAWS) and not bound & needed
            if "claim" in calls or (self.cells and not only_draws and "raises-exception" not in source.tags):
                self.cells.insert(0, cell)
                needed |= {node.id for node in names if isinstance(node.ctx, ast.Load)}

    def __str__(self) -> str:
        return twins.name(self.path)

    def uses(self, term: faults.Term) -> bool:
        """Whether the page imports the paper of ``term`` and names its model."""
        nodes = [node for cell in self.cells for node in ast.walk(cell)]
        imports = " ".join(ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom))
        names = {getattr(node, "attr", None) or getattr(node, "name", None) for node in nodes}
        return term.paper in imports and term.model in names

    @property
    def reads_counts(self) -> bool:
        """Whether the page reads a case file, or takes the counts of a paper."""
        nodes = (node for cell in self.cells for node in ast.walk(cell))
        return any(getattr(node, "attr", None) in ("read_cases", "cases") for node in nodes)

    def run_as_written(self, with_misprints: bool) -> list[tuple[str, str | None, dict[str, str]]]:
        """Fill in the verdicts and times. Returns each literal, a change to it, and the verdicts it moves.

        Each misprint is tried in a fork made just before its cell, so the earlier cells run only once.
        """

        def misprinted(session: Trial, cells: list[ast.Module]) -> Iterator[dict[str, str]]:
            for cell in cells:
                if changes := _changes(session.run(cell)[0]):
                    yield changes
                    return

        def trials(session: Trial, k: int) -> Iterator[tuple[str, str | None, dict[str, str]]]:
            for literal, variants in faults.misprints(self.cells[k]):
                for text, cell in variants:
                    if moved := forked(lambda cell=cell: misprinted(session, [cell, *self.cells[k + 1 :]])):
                        yield literal, text, moved[0]
                        break
                else:
                    yield literal, None, {}

        def trunk() -> Iterator[Any]:
            session = Trial(self.path.parent)
            for k, cell in enumerate(self.cells):
                tried = list(trials(session, k)) if with_misprints else []
                start = time.process_time()
                records, error = session.run(cell)
                yield records, error, time.process_time() - start, tried
                if error:
                    return

        found = []
        for k, (records, error, seconds, tried) in enumerate(forked(trunk)):
            self.seconds.append(seconds)
            self.verdicts |= {record["id"]: record["verdict"] for record in records}
            self.places |= {record["id"]: k for record in records}
            self.error = (
                self.error or error or (f"unexpected {_changes(records)}" if _changes(records) else None)
            )
            found += tried
        if len(self.seconds) < len(self.cells):
            self.error = self.error or "its process died"
        return found

    def run_with(self, plant: Callable[[], None], wanted: Collection[str] = ()) -> dict[str, str]:
        """The verdicts that a planted fault changes, up to the last ``wanted`` claim or the first change."""
        end = 1 + max(self.places[claim] for claim in wanted or self.places)

        def faulted() -> Iterator[dict[str, str]]:
            session = Trial(self.path.parent)
            plant()
            for cell, usual in zip(self.cells[:end], self.seconds, strict=False):
                if changes := _changes(session.run(cell, 3 + 3 * usual)[0]):
                    yield changes
                    if not wanted:
                        return

        return {claim: verdict for changes in forked(faulted) for claim, verdict in changes.items()}
