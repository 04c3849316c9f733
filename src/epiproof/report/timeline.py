"""The part on the reproduction number over time, for rates that change and for a closed outbreak."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from epiproof.errors import ModelError
from epiproof.formatting import as_text
from epiproof.model import Array, Model
from epiproof.numeric.simulation.solution import Solution
from epiproof.report.findings import COURSE, REPRODUCTION, Findings, Timeline
from epiproof.report.horizon import POINTS, changes, first_horizon
from epiproof.report.request import Request
from epiproof.report.sections import DoesNotApply, Section, Table

_MOST_ENTRIES = 2_000_000
"""The entries of F at all times together. A model with many infected states gets fewer times."""


def timeline_part(request: Request, found: Findings, section: Section) -> None:
    model, number = request.model, found.r0
    if number is None:
        raise DoesNotApply(f"It needs {found.lacking(REPRODUCTION)}.")
    stride = math.ceil(POINTS * len(model.infected) ** 2 / _MOST_ENTRIES)
    if found.course:
        times = found.course.solution.t[::stride]
    else:
        times = np.linspace(0, request.t_end or first_horizon(model, number, None), POINTS // stride + 1)
    basic = None if model.autonomous else number.over_time(times)
    effective = None
    if found.course:
        with suppress(ModelError):
            effective = number.along(Solution(times, model.states, found.course.solution.array[:, ::stride]))
    elif COURSE in found.undecided:
        section.add(f"The effective reproduction number needs {found.lacking(COURSE)}.")
    if basic is not None or found.course:
        found.timeline = Timeline(times, basic, effective)
    if basic is not None:
        section.add("R(t) is the reproduction number with the rates of time t, and nobody yet infected.")
        section.add(_stages(number.over_time, model, times, basic))
    if effective is not None and np.isfinite(effective).all():
        fall = None if number.period else _first_fall(model, times, effective)
        when = "" if fall is None else f" It first falls below 1 near t = {fall:.3g}."
        section.add(
            "The effective reproduction number counts only those still susceptible. "
            f"It starts at {as_text(effective[0], 4)}.{when}"
        )


def _first_fall(model: Model, times: Array, effective: Array) -> float | None:
    """The time at which the number first falls below 1: that of a change in the rates, or else by interpolation."""
    falls = np.flatnonzero((effective[:-1] >= 1) & (effective[1:] < 1))
    if not len(falls):
        return None
    before, after = falls[0], falls[0] + 1
    smooth = float(np.interp(1, effective[[after, before]], times[[after, before]]))
    return next((time for time in changes(model) if times[before] <= time <= times[after]), smooth)


def _stages(number_at: Callable[[Array], Array], model: Model, times: Array, basic: Array) -> Table | str:
    """R(t) between the changes, if it is constant there, and else its range."""
    edges = [0.0, *changes(model)]
    spans = list(pairwise([*edges, 2 * edges[-1] or times[-1]]))
    values = [number_at(np.linspace(begin, end, 9)[1:-1]) for begin, end in spans]
    if not all(np.allclose(each, each[0], rtol=1e-9) for each in values):
        return f"Up to t = {times[-1]:.4g} it ranges from {np.nanmin(basic):.4g} to {np.nanmax(basic):.4g}."
    rows = [[begin, each[0]] for begin, each in zip(edges, values, strict=True)]
    changed = [row for earlier, row in pairwise(rows) if not np.isclose(row[1], earlier[1], rtol=1e-9)]
    return Table(["from t", "R(t)"], [rows[0], *changed])
