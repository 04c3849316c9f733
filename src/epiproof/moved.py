"""Import paths of earlier releases. Each leads to the module that now holds its names."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "epiproof.claims.claim": "epiproof.display.claim",
    "epiproof.inference.cases": "epiproof.readers.cases",
    "epiproof.numeric.bifurcations": "epiproof.numeric.continuation.bifurcations",
    "epiproof.numeric.branches": "epiproof.numeric.continuation.branches",
    "epiproof.numeric.crossings": "epiproof.numeric.equilibria.crossings",
    "epiproof.numeric.curves": "epiproof.numeric.continuation.curves",
    "epiproof.numeric.sweeps": "epiproof.numeric.simulation.sweeps",
    "epiproof.theorems.proof": "epiproof.theorems.text.outline",
}


class Redirect(MetaPathFinder, Loader):
    """Answers an import of an old path with the new module itself, so that both give the same classes."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
