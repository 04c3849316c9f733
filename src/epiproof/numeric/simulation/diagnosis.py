"""Why a run cannot go on, or cannot be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from epiproof.errors import ConvergenceError
from epiproof.formatting import as_text
from epiproof.model import Array, Model
from epiproof.numeric.simulation.primitives import FAINT
from epiproof.numeric.simulation.state import TERMS, UNDERFLOW, Run
from epiproof.numeric.simulation.system import System

RETURNED = 1e-120
"""A state that has underflowed counts as zero, unless it would grow back to this size."""
_SAMPLES = 50
"""Steps of each leg, and as many times, at which the growth of such states is measured."""


def breakdown(model: Model, run: Run, rates: Array, initial: Array) -> ConvergenceError:
    """The error for steps that shrink to nothing. ``rates`` are those just ahead."""
    with np.errstate(all="ignore"):
        pace = np.nan_to_num(run.slope / run.y, nan=0.0, posinf=0.0, neginf=0.0)
    sizes, when = np.abs(run.y), f"t = {run.t0 + run.now:.6g}"
    fastest = int(sizes.argmax() if sizes.max() > 1e100 else np.abs(pace).argmax())
    has_soared = pace[fastest] * run.now > 1e9 and sizes[fastest] > 1e3 * abs(initial[fastest]) + FAINT
    if sizes.max() > 1e100 or has_soared:
        problem = f"The solution blows up near {when}: {model.states[fastest]} grows without bound"
        remedy = "Check the signs in its equation, or stop before that time."
    elif not np.isfinite(rates).all():
        problem = f"The rate of {model.states[int(np.isfinite(rates).argmin())]} is not finite at {when}"
        remedy = "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
    else:
        problem = (
            f"The step size tends to zero at {when}: {model.states[run.worst]} changes too fast to follow"
        )
        remedy = (
            "Look for a blow-up, or a denominator that reaches zero. If a root x^q drains a state x that is near "
            "zero, write it as x*(abs(x) + 1e-12)^(q - 1)."
        )
    return ConvergenceError(f"{problem} (there {_state(model, run)}). {remedy}")


def chattering(model: Model, system: System, run: Run) -> ConvergenceError:
    """The error for a switch that flips without end."""
    names = {generated: own for own, generated in model.flat.renaming.items()}
    gap = system.switches[run.last_switch].gap.xreplace(names)
    return ConvergenceError(
        f"Near t = {run.t0 + run.now:.6g} the switch at {gap} = 0 flips back and forth without end (there "
        f"{_state(model, run)}). Smooth it, as in 1/(1 + exp(-k*x)) for step(x)."
    )


def stiffness(model: Model, run: Run, rate: float) -> ConvergenceError:
    """The error for steps that neither method can lengthen."""
    return ConvergenceError(
        "The equations are too stiff to finish: "
        f"near t = {run.t0 + run.now:.6g} a rate of {rate:.3g} holds the "
        f"steps to {run.h:.3g} (there {_state(model, run)}). "
        "Replace the fastest state by its quasi-steady-state value, or "
        "shorten the run."
    )


def _state(model: Model, run: Run) -> str:
    return as_text(dict(zip(model.states[:12], run.y.tolist(), strict=False)), 4)


@dataclass
class Trough:
    """Follows the states that have underflowed, by the growth rate of their linearised equations."""

    since: dict[int, float] = field(default_factory=dict)
    """The time at which each of them sank."""
    log_size: float = -math.inf
    """An estimate of the logarithm of the largest of them."""

    def review(self, model: Model, system: System, run: Run, first: int) -> None:
        """Look at the steps from ``first`` on, and raise if a state would return from below the floats."""
        times = run.knots[first : run.last + 1]
        states = np.vstack([run.pieces[first : run.last, ::TERMS], run.y])
        sizes = np.abs(states)
        sinks = (sizes[1:] > 0) & (sizes[1:] < np.minimum(sizes[:-1], UNDERFLOW))
        arrivals = {int(i): int(sinks[:, i].argmax()) + 1 for i in np.flatnonzero(sinks.any(axis=0))}
        earliest = 0 if self.since else min(arrivals.values(), default=len(times) - 1)
        by_count = np.linspace(earliest, len(times) - 1, _SAMPLES).astype(int)
        by_time = np.searchsorted(times, np.linspace(times[earliest], times[-1], _SAMPLES))
        samples = sorted(
            {*by_count.tolist(), *by_time.tolist(), *(by_time[1:] - 1).tolist(), *arrivals.values()}
        )
        for j, k in pairwise(j for j in (*samples, len(times) - 1) if j >= earliest):
            for i in (i for i, arrival in arrivals.items() if arrival == j and i not in self.since):
                self.since[i] = times[j]
                self.log_size = max(self.log_size, math.log(UNDERFLOW))
            if self.since:
                self._advance(model, system, run, times[[j, k]], states[[j, k]])

    def _advance(self, model: Model, system: System, run: Run, times: Array, states: Array) -> None:
        """Add the growth between two times, by the midpoint rule."""
        sunk, t, state = list(self.since), run.t0 + times.mean(), states.mean(axis=0)
        x = np.concatenate([state, state[run.lagged]])
        jacobian = system.jacobian(t, x, run.p, system.sides_at(t, x, run.p), [True] * run.lag_count)
        rates, modes = np.linalg.eig(jacobian[np.ix_(sunk, sunk)])
        growth = float(rates.real.max())
        if run.delays.any():
            growth = max(growth, 0.0)  # Delays slow the decay by an amount that is not known here.
        self.log_size += (times[1] - times[0]) * growth
        if self.log_size > math.log(RETURNED):
            grows = np.abs(modes[:, rates.real.argmax()]) > 0
            i = min(np.compress(grows, sunk), key=lambda i: model.states[i] not in model.infected)
            name = model.states[i]
            raise ConvergenceError(
                f"{name} falls into a trough below {UNDERFLOW:g} at t = {run.t0 + self.since[i]:.6g}, and would "
                f"return by t = {run.t0 + times[1]:.6g}. Floats cannot follow it so deep, and no population "
                f"would survive it. Add a small rate of imported cases, or write the equation for log({name})."
            )
        self.since = {i: since for i, since in self.since.items() if abs(states[1, i]) < RETURNED}
        if not self.since:
            self.log_size = -math.inf
