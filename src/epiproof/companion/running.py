"""What the commands that run pages have in common: their defaults, and the state of the process that forks."""

from __future__ import annotations

import contextlib
import gc
import importlib
import io
import os

import epiproof

TIMEOUT_SECONDS = 600.0
JOBS = 2
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_LIBRARIES = (
    "flint", "matplotlib.backends.backend_agg", "matplotlib.pyplot", "scipy.integrate", "scipy.interpolate",
    "scipy.optimize", "scipy.sparse.linalg", "scipy.stats", "sympy.tensor.tensor",
)  # fmt: skip


def use_one_thread() -> None:
    """Give each notebook one thread of linear algebra. This works only before NumPy loads."""
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))


def preload() -> None:
    """Load what most notebooks need, so that the processes forked from this one start with it."""
    for name in _LIBRARIES:
        importlib.import_module(name)
    for name in dir(epiproof):
        with contextlib.suppress(ImportError):  # Some names need an extra.
            getattr(epiproof, name)
    # A short run of a delay equation loads the compiled solver.
    epiproof.simulate(epiproof.Model({"x": "-x(t - 1)"}), {"x": 1}, [0, 1])
    # A first figure builds the parser of formulas.
    figure = importlib.import_module("matplotlib.figure").Figure()
    figure.subplots().set_xlabel("$R_0$")
    figure.savefig(io.BytesIO(), dpi=20)
    gc.freeze()
