"""Run a page with one fault planted, in a forked process, and see which verdicts change."""

from __future__ import annotations

import ast
import importlib
import re
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

import epiproof
from epiproof.claims.cells import read_cells
from epiproof.claims.journal import Journal
from epiproof.claims.record import Record
from epiproof.claims.session import Session
from epiproof.claims.text import mismatch
from epiproof.companion.audit.forks import forked
from epiproof.companion.audit.misprints import called, misprints
from epiproof.companion.audit.sources import Variable
from epiproof.companion.selection import name
from epiproof.errors import ModelError

Changes = dict[str, str]
"""The new verdict of each claim that a fault has moved."""
Misprint = tuple[str, str | None, Changes]
"""A literal, a change to it that moves some claim if there is one, and what it moves."""

CELL_SECONDS = 60.0
"""Processor time for a cell whose usual time is not known."""
MEMORY_BYTES = 6 * 2**30
_DRAWS = {"explore", "figure", "subplots"}


class OutOfTime(BaseException):
    """A cell used up its time. No ``except Exception`` of a solver catches this."""


class Trial:
    """A page while it runs, with nothing drawn and each cell timed. Make one only in a forked process."""

    def __init__(self, folder: Path) -> None:
        self.session = Session(folder)
        if sys.platform == "linux":
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
            if not 0 <= soft <= MEMORY_BYTES:
                resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, hard))
        signal.signal(signal.SIGPROF, _out_of_time)
        pyplot = importlib.import_module("matplotlib.pyplot")
        vars(pyplot)["show"] = lambda *args, **kwargs: pyplot.close("all")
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
            error = f"A cell needs over {seconds:g} s of processor time. Split it into shorter cells."
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.alarm(0)
        records, loss = journal.close()
        return records, error or loss


def _nothing(*args: Any, **kwargs: Any) -> None:
    """Stands in for the functions that only show something."""


def _out_of_time(*args: Any) -> None:
    raise OutOfTime


def _changes(records: list[Record]) -> Changes:
    return {record["id"]: record["verdict"] for record in records if record["verdict"] != record["expected"]}


def _needed_cells(page: Path) -> list[ast.Module]:
    """The cells up to the last claim, without those that only draw."""
    cells = [cell for cell in read_cells(page) if "skip-execution" not in cell.tags]
    claiming, trees = {"claim"}, []
    for cell in cells:
        try:
            trees.append(ast.parse(TransformerManager().transform_cell(cell.source)))
        except SyntaxError:
            if "raises-exception" not in cell.tags:
                raise
            trees.append(ast.parse(""))
        for node in ast.walk(trees[-1]):
            if isinstance(node, ast.FunctionDef) and claiming & set(map(called, ast.walk(node))):
                claiming.add(node.name)
    kept: list[ast.Module] = []
    needed: set[str] = set()
    for cell, tree in zip(reversed(cells), reversed(trees), strict=True):
        nodes = list(ast.walk(tree))
        calls = set(map(called, nodes))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        bound: set[str | None] = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        bound |= {getattr(node, "asname", None) or getattr(node, "name", None) for node in nodes}
        only_draws = ("plt.show(" in cell.source or calls & _DRAWS) and not bound & needed
        if calls & claiming or (kept and not only_draws and "raises-exception" not in cell.tags):
            kept.insert(0, tree)
            needed |= {node.id for node in names if isinstance(node.ctx, ast.Load)}
    return kept


@dataclass
class Page:
    """The cells of a page that its claims may need, and what they give with no fault."""

    path: Path
    cells: list[ast.Module] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    verdicts: dict[str, str] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    """The cell of each claim."""
    error: str | None = None

    def __post_init__(self) -> None:
        try:
            self.cells = _needed_cells(self.path)
        except Exception as error:  # Python, JSON and YAML each have errors of their own.
            self.error = f"It cannot be read. {type(error).__name__}: {error}"
        nodes = [node for cell in self.cells for node in ast.walk(cell)]
        imports = " ".join(ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom))
        self._imported = set(re.findall(r"\w+", imports))
        self._names = {getattr(node, "attr", None) or getattr(node, "name", None) for node in nodes}

    def __str__(self) -> str:
        return name(self.path)

    def uses(self, variables: Iterable[Variable]) -> bool:
        """Whether the page imports the module of one of the ``variables``, and names it."""
        for variable in variables:
            beside = self.path.with_name(f"{variable.module}.py")
            is_shadowed = beside.is_file() and not beside.samefile(variable.file)
            if variable.module in self._imported and self._names & {variable.name, "*"} and not is_shadowed:
                return True
        return False

    @property
    def reads_cases(self) -> bool:
        """Whether the page reads a case file."""
        return "read_cases" in self._names

    def run_as_written(self, with_misprints: bool) -> list[Misprint]:
        """Fill in the verdicts and times, and try the misprints if they are asked for.

        Each misprint is tried in a fork made just before its cell, so the earlier cells run only once.
        """

        def misprinted(session: Trial, cells: list[ast.Module]) -> Iterator[Changes]:
            for cell in cells:
                if changes := _changes(session.run(cell)[0]):
                    yield changes
                    return

        def trials(session: Trial, k: int) -> Iterator[Misprint]:
            for literal, variants in misprints(self.cells[k], self.cells[k + 1 :]):
                for text, cell in variants:
                    if moved := forked(partial(misprinted, session, [cell, *self.cells[k + 1 :]])):
                        yield literal, text, moved[0]
                        break
                else:
                    yield literal, None, {}

        def trunk() -> Iterator[tuple[list[Record], str | None, float, list[Misprint]]]:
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
            wrong = " ".join(mismatch(record) for record in records if _changes([record]))
            self.error = self.error or error or wrong or None
            found += tried
        if len(self.seconds) < len(self.cells):
            self.error = self.error or "Its process died."
        return found

    def run_with(self, plant: Callable[[], None], wanted: Collection[str] = ()) -> Changes:
        """The verdicts that a planted fault changes, up to the last ``wanted`` claim or the first change."""
        end = 1 + max(self.places[claim] for claim in wanted or self.places)

        def faulted() -> Iterator[Changes]:
            session = Trial(self.path.parent)
            try:
                plant()
            except ModelError:  # The fault gives no model, as when a denominator becomes zero.
                return
            for cell, usual in zip(self.cells[:end], self.seconds, strict=False):
                if changes := _changes(session.run(cell, 3 + 3 * usual)[0]):
                    yield changes
                    if not wanted:
                        return

        return {claim: verdict for changes in forked(faulted) for claim, verdict in changes.items()}
