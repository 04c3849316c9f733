"""What the states were before a run starts, and its approximation by pieces of polynomials."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epiproof.errors import ConvergenceError, ModelError
from epiproof.model import Array, InitialValue, Model
from epiproof.numeric.simulation.state import TERMS, basis

Initial = Mapping[str, Any] | Callable[[float], Mapping[str, Any]]
"""Values by name, functions of time by name, or one function of time that returns values by name."""

MAX_PIECES = 20_000
SCAN = 4096
"""A history function is read at so many even times, and more closely wherever those show a feature."""
_FIRST_PIECES = 16
_NARROWEST = 1e-13
"""A piece this short, as a share of the history, is taken to hold a jump."""
_NODES = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2
_PROBES = np.array([1e-12, 0.17, 0.5, 0.83, 1 - 1e-12])


class Past(NamedTuple):
    """A history as polynomials, in the form in which the stepper stores its steps."""

    knots: Array
    """The start of each piece. The last piece ends at 0."""
    pieces: Array
    """Coefficients ``[piece, state, term]``."""
    jumps: set[int]
    """The pieces that start with a jump."""


class History:
    """The states at and before the time ``t0``. ``defaults`` are for the states that ``initial`` leaves out."""

    def __init__(
        self, model: Model, initial: Initial, t0: float, defaults: Mapping[str, float] | None = None
    ) -> None:
        self.model, self.initial, self.t0, self.defaults = model, initial, float(t0), defaults or {}
        self.varies = callable(initial) or (
            isinstance(initial, Mapping) and any(map(callable, initial.values()))
        )
        self._constants: dict[int, float] = {}
        self._pasts: dict[tuple[float, float], Past] = {}
        self._value = functools.cache(model.value)
        self.start = self._read(0.0)
        self._functions: dict[int, str] = {}
        """The position of each state whose history is a function, and its name as it was given."""
        if self.varies:
            given = initial(self.t0) if callable(initial) else initial
            names = [name for name, value in given.items() if callable(initial) or callable(value)]
            self._functions = {model.states.index(model.state_name(name)): name for name in names}

    def _given(self, when: float) -> Any:
        given = self.initial(when) if callable(self.initial) else self.initial
        if isinstance(given, Mapping):
            given = {name: _plain(value(when) if callable(value) else value) for name, value in given.items()}
            if self.defaults:
                given = {**self.defaults, **{self.model.state_name(name): v for name, v in given.items()}}
        return given

    def _read(self, time: float) -> Array:
        what = f"the history at t = {self.t0 + time:.6g}" if self.varies else "the initial state"
        return self.model.vector(self._given(self.t0 + time), what)

    def formulas(self) -> dict[str, sp.Expr]:
        """The initial values that are formulas of the parameters."""
        return self.model.initial_formulas(self._given(self.t0))

    def at(self, time: float) -> Array:
        """The state at ``t0 + time``."""
        if time == 0 or not self.varies:
            return self.start.copy()
        state = self._read(time)
        state[list(self._constants)] = list(self._constants.values())
        return state

    def holding(self, values: dict[int, float]) -> History:
        """A copy in which the states at these positions start from these values.

        A history that is a number changes with its state. One that is a function stays, so the state jumps.
        """
        other = copy.copy(self)
        other._constants = {k: value for k, value in values.items() if k not in self._functions}
        other.start = self.start.copy()
        other.start[list(values)] = list(values.values())
        return other

    def past(self, length: float, tolerance: float) -> Past:
        """The history from ``-length`` to 0."""
        if not self.varies or not length:
            constant = np.zeros((1, len(self.start), TERMS))
            constant[0, :, 0] = self.start
            return Past(np.array([-length or -1.0]), constant, set())
        if (past := self._pasts.get((length, tolerance))) is None:
            past = self._approximation(length, tolerance)
            self._pasts.clear()
            self._pasts[length, tolerance] = past
        pieces = past.pieces.copy()
        for k, value in self._constants.items():
            pieces[:, k, 0] = value
        return past._replace(pieces=pieces)

    def _sample(self, times: Array) -> Array:
        """One row for each time. Plain numbers are read quickly, and anything else with every check."""
        values, initial = np.tile(self._read(0.0), (len(times), 1)), self.initial
        whens = (self.t0 + times).tolist()
        with contextlib.suppress(TypeError, ValueError, KeyError):
            rows = [initial(when) for when in whens] if callable(initial) else []
            for k, name in self._functions.items():
                column = [row[name] for row in rows] if callable(initial) else map(initial[name], whens)
                values[:, k] = [self._value(v.formula) if isinstance(v, InitialValue) else v for v in column]
            if np.isfinite(values).all():
                return values
        return np.array([self._read(time) for time in times])

    def _approximation(self, length: float, tolerance: float) -> Past:
        """Halve each piece until its polynomial agrees with the function at the probes and on the scan."""
        scan = np.linspace(-length, 0, SCAN, endpoint=False)
        scan[1:] += length / SCAN / np.pi  # Off the ends of the pieces, where a jump would fit neither side.
        scanned = self._sample(scan)
        peak = np.abs(scanned).max(axis=0)
        edges = np.linspace(-length, 0, _FIRST_PIECES + 1).tolist()
        todo = list(zip(edges[-2::-1], edges[:0:-1], strict=True))
        knots: list[float] = []
        pieces: list[Array] = []
        jumps: set[int] = set()
        while todo:
            a, b = todo.pop()
            inside = slice(*np.searchsorted(scan, [a, b], side="right"))
            shares = np.concatenate([_PROBES, (scan[inside] - a) / (b - a)])
            values = np.vstack([self._sample(a + (b - a) * np.append(_NODES, _PROBES)), scanned[inside]])
            piece = np.linalg.solve(basis(_NODES), values[:TERMS] - values[0])
            piece[0] += values[0]
            # The second term is the round-off in the function's value and in its argument.
            noise = 1e-14 * (peak + np.ptp(values, axis=0) * (abs(self.t0) + length) / (b - a) / 10)
            allowed = tolerance * np.abs(values).max(axis=0) + noise
            if (np.abs(basis(shares) @ piece - values[TERMS:]) > allowed).any():
                if b - a > _NARROWEST * (length + abs(self.t0)):
                    todo += [((a + b) / 2, b), (a, (a + b) / 2)]
                    continue
                piece[0], piece[1:] = values[0], 0
            if pieces and (np.abs(piece[0] - pieces[-1][:2].sum(axis=0)) > 1e3 * allowed).any():
                jumps.add(len(pieces))
            knots.append(a)
            pieces.append(piece)
            if len(pieces) > MAX_PIECES:
                raise ConvergenceError(
                    f"The history is too rough to follow near t = {self.t0 + b:.6g}. "
                    "Give a function that is smooth between a few corners or jumps."
                )
        if not np.isfinite(pieces).all():
            raise ModelError("The history is too large to compute with. Rescale the states.")
        return Past(np.array(knots), np.array(pieces).transpose(0, 2, 1), jumps)


def _plain(value: Any) -> Any:
    """An integer as a float, which spares it the way through exact numbers."""
    return float(value) if type(value) is int and abs(value) < 1e308 else value
