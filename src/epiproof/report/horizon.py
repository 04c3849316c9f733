"""How long an outbreak must be followed, judged from the time scales of its model."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.exact.reproduction import Reproduction
from epiproof.expressions import parts
from epiproof.model import Model, piecewise
from epiproof.parser import TIME

GENERATIONS = 20
PERIODS = 10
POINTS = 1000
"""Intervals in the grid of one span."""


def changes(model: Model) -> list[float]:
    """The positive times that the model names: those of its events, and each t0 of a term such as t - t0."""
    if model.autonomous:
        return []
    times = {model.value(event.time) for event in model.events}
    rates = list(map(piecewise, model.equations.values()))
    for term in {*parts(rates, sp.Add), *(case.lhs - case.rhs for case in parts(rates, sp.Rel))}:
        if term.has(TIME) and not term.has(sp.Piecewise, AppliedUndef, *model.state_symbols):
            with suppress(ModelError):  # It is not linear in the time.
                times.add(model.value(-term.xreplace({TIME: sp.S.Zero}) / term.diff(TIME)))
    return sorted(time for time in times if time > 0)


def first_horizon(model: Model, number: Reproduction | None, start: dict[str, float] | None) -> float:
    """A time that covers many generations, several seasons, and every change that the model names."""
    if number and number.period:
        return PERIODS * number.period
    generation = _generation_time(model, number, start)
    return max(GENERATIONS * generation, 1.5 * max(changes(model), default=0))


def _generation_time(model: Model, number: Reproduction | None, start: dict[str, float] | None) -> float:
    """The longest mean residence time of an infected state, or else the fastest initial time scale."""
    delay = max(map(model.value, model.delays), default=0.0)
    with suppress(ModelError, TypeError, np.linalg.LinAlgError):
        if number:
            flows = np.array(number.model.subs(number.V, number.model.exact_parameters), dtype=float)
            return delay + float(abs(np.linalg.inv(flows)).sum(axis=0).max())
        if start:
            slopes = model.subs(model.jacobian(start), model.exact_parameters).xreplace({TIME: sp.S.Zero})
            return delay + 1 / (float(abs(np.linalg.eigvals(np.array(slopes, dtype=float))).max()) or 1.0)
    return delay + 1.0
