"""The models and the counts in the modules that a book names under ``models``, and how to replace them."""

from __future__ import annotations

import contextlib
import importlib
import io
import pkgutil
import runpy
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import epiproof
from epiproof.companion.audit.faults import Flow, Term, flows_of, terms_of
from epiproof.companion.audit.forks import forked
from epiproof.companion.book import Book, BookError
from epiproof.model import Array, Model
from epiproof.readers.cases import Cases


@dataclass(frozen=True)
class Variable:
    """A name in a module."""

    file: Path
    name: str

    @property
    def module(self) -> str:
        """The last part of the module's name."""
        return self.file.parent.name if self.file.stem == "__init__" else self.file.stem

    def __str__(self) -> str:
        return f"{self.module}.{self.name}"

    def change(self, changed: Callable[[Any], Any]) -> None:
        """Replace the value for the rest of this process: now, or else when a page imports the module."""

        def visit(module: ModuleType) -> None:
            file = vars(module).get("__file__")
            if file and file.endswith(self.file.name) and Path(file).resolve() == self.file.resolve():
                setattr(module, self.name, changed(getattr(module, self.name)))

        for module in [each for each in sys.modules.values() if isinstance(each, ModuleType)]:
            visit(module)
        execute = SourceFileLoader.exec_module

        def execute_and_visit(loader: SourceFileLoader, module: ModuleType) -> None:
            execute(loader, module)
            visit(module)

        SourceFileLoader.exec_module = execute_and_visit  # type: ignore[assignment]


@dataclass(frozen=True)
class Site:
    """A term of one of the book's models, or a flow that can be added to it."""

    variables: tuple[Variable, ...]
    """The model under each of its names, and its copies at other parameter values."""
    term: Term | Flow

    def __str__(self) -> str:
        return f"{self.term} of {self.variables[0]}"

    def plant(self, factor: int) -> None:
        """Plant the term or the flow with this ``factor``, for the rest of this process."""
        for variable in self.variables:
            variable.change(lambda model: self.term.planted_in(model, factor))


@dataclass(frozen=True)
class Sources:
    """Where faults can be planted outside the pages."""

    sites: tuple[Site, ...] = ()
    flows: tuple[Site, ...] = ()
    counts: tuple[Variable, ...] = ()

    def __add__(self, other: Sources) -> Sources:
        return Sources(
            tuple(dict.fromkeys(self.sites + other.sites)),
            tuple(dict.fromkeys(self.flows + other.flows)),
            tuple(dict.fromkeys(self.counts + other.counts)),
        )

    def plant_miscount(self, change: Callable[[Array], Array]) -> None:
        """Change the modules' counts, and all that ``ep.read_cases`` gives, for the rest of this process."""
        done: list[Cases] = []

        def changed(cases: Cases) -> Cases:
            if any(cases is each for each in done):
                return cases
            done.append(replace(cases, counts=change(cases.counts)))
            return done[-1]

        for variable in self.counts:
            variable.change(changed)
        read = epiproof.read_cases
        vars(epiproof)["read_cases"] = lambda *args, **kwargs: changed(read(*args, **kwargs))


def sources_of(book: Book) -> Sources:
    """Load all that a book names under ``models``."""
    found = Sources()
    for entry in book.models:
        loaded = _in_file(book.root / entry) if entry.endswith(".py") else _in_package(entry)
        if isinstance(loaded, str) or loaded == Sources():
            reason = loaded if isinstance(loaded, str) else "has no ep.Model among its variables"
            raise BookError(
                f"In _config.yml, epiproof.models names {entry}, which {reason}. Each entry is a Python file, "
                "by its path from the book's folder, or the name of an installed module or package."
            )
        found += loaded
    return found


def _in_file(file: Path) -> Sources | str:
    """What a file defines, or why it cannot be used. It runs in a fork, since two files may share a name."""

    def load() -> Iterator[Sources | str]:
        sys.path.insert(0, str(file.parent))
        try:
            with contextlib.chdir(file.parent), contextlib.redirect_stdout(io.StringIO()):
                names = runpy.run_path(str(file), run_name=file.stem)
        except Exception as error:
            yield f"fails ({type(error).__name__}: {error})"
        else:
            yield _among({file: names})

    return next(iter(forked(load)), "ends the process") if file.is_file() else "does not exist"


def _in_package(name: str) -> Sources | str:
    """What a module and those inside it define, or why they cannot be used. They stay loaded for the trials."""
    try:
        modules = [importlib.import_module(name)]
        for inner in pkgutil.walk_packages(getattr(modules[0], "__path__", []), f"{name}."):
            if not inner.name.endswith(".__main__"):
                modules.append(importlib.import_module(inner.name))
    except Exception as error:
        return f"cannot be imported ({type(error).__name__}: {error})"
    return _among({Path(file): vars(each) for each in modules if (file := vars(each).get("__file__"))})


def _among(modules: Mapping[Path, Mapping[str, Any]]) -> Sources:
    values = {Variable(file, name): value for file, names in modules.items() for name, value in names.items()}
    copies: dict[int, list[Variable]] = {}
    for variable, value in values.items():
        if isinstance(value, Model):
            copies.setdefault(id(value.equations), []).append(variable)  # `at` shares the equations.
    models = {tuple(names): values[names[0]] for names in copies.values()}
    return Sources(
        tuple(Site(names, term) for names, model in models.items() for term in terms_of(model)),
        tuple(Site(names, flow) for names, model in models.items() for flow in flows_of(model)),
        tuple(name for name, value in values.items() if isinstance(value, Cases)),
    )
