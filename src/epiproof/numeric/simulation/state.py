"""The state of a run, and what both methods do with it. Everything here is compiled: see ``native``.

Times are counted from the start of the run. Step ``j`` begins at ``knots[j]`` and is stored as one polynomial
for each state, its dense output. The history is stored in the same way, before step 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]
Function = Any
Count = int
"""An integer that is not negative, and so may serve as an index."""

EPSILON = 2.0**-52
FLOOR = 1e-300
"""The absolute tolerance. Above it each state is held to its own relative error, so units do not matter."""
UNDERFLOW = 1e-285
"""A state that sinks below this size loses its relative accuracy."""
TERMS = 8
"""Coefficients of one polynomial, in the basis 1, s, s(1 - s), s²(1 - s), ... on [0, 1]."""
SMOOTH = 8
"""A jump in a derivative of this order or higher does not disturb the methods."""
OVERHANG = 0.1
"""A piece that is shorter than the round-off in the time is not read further than this share beyond its ends."""
UNDEFINED = 1e100
"""The error of a step that met a rate that is not finite."""


@dataclass(slots=True)
class Run:
    """The problem, the solution so far, and the step under way."""

    rates: Function
    """``rates(t, x, p, sides, out)``, and so are the next two. See ``system.System``."""
    roundoff: Function
    classify: Function
    n: Count
    """The number of states."""
    p: Vector
    t0: float
    tolerance: float
    """The relative error allowed in one step."""
    time_scale: float
    """Near the start, steps may be as short as the round-off in this time."""

    guard_count: Count
    switch_count: Count
    """The first guards are switches, on which the rates depend. The others only stop the steps."""
    sides: Vector
    """The side of each guard on which the solution is. It is held fixed during a step."""
    trial_sides: Vector

    lag_count: Count
    """The number of delayed terms."""
    delays: Vector
    lagged: Indices
    """The state that each delayed term reads."""
    cursors: Indices
    """The piece that each delayed term reads at the start of the step."""
    shortest_delay: float
    tracked_order: int
    """Jumps in derivatives below this order are followed through the delays."""

    knots: Vector
    lengths: Vector
    """The length of each step as it was taken. A guard may have cut it short."""
    orders: Indices
    """The lowest derivative that may jump at each knot."""
    pieces: Matrix
    """``pieces[j, TERMS*i + k]`` is coefficient ``k`` of state ``i`` in step ``j``."""
    last: Count
    """The step under way."""

    times: Vector
    """The output times, and then infinity."""
    kept: Indices
    kept_count: Count
    out: Matrix

    y: Vector
    """The state at the time ``now``."""
    floor: Vector
    """The absolute tolerance of each state: ``FLOOR``, or more while it is faint in a lenient run."""
    slope: Vector
    noise: Vector
    """A bound on the round-off in each rate."""
    moved: Vector
    """The rates after one state is moved by its noise."""
    y_new: Vector
    x: Vector
    """The argument of the rates: the present states, then the delayed terms."""
    h: float
    """The step size that the controller proposes."""

    attempt: Function
    """The method. ``attempt(run)`` sets ``y_new``, the piece ``last``, ``error`` and ``worst``."""
    tableau: Matrix
    stages: Matrix
    """Row 0 is left holding the slope at the end of the step. The method may use the others as it likes."""
    matrix: Matrix
    block_size: Count
    """The width of ``matrix``, which is twice the number of states."""
    pivots: Indices

    is_implicit: bool = False
    is_wary: bool = False
    """Whether ``onset.limit_growth`` applies. Few runs need that, and the others are spared its short steps."""
    now: float = 0.0
    then: float = 0.0
    """The end of the step under way."""
    step: float = 0.0
    end: float = 0.0
    """The time at which to stop."""
    aim: float = inf
    """The time at which the solution is expected to cross a guard."""
    crossed: int = 0
    """The guard that was last seen to be crossed."""
    missed: int = -1
    """The guard that the step before aimed at and fell short of. To aim again might never reach it."""
    last_jump: float = 0.0
    """The time of the latest discontinuity, or at which a state left zero."""
    restart: bool = True
    """Whether ``sides`` and ``slope`` must be worked out anew, and the step before says nothing of this one."""
    newest: int = 0
    """The last piece that the delayed terms may read. Later times extrapolate it."""
    error: float = 0.0
    """The estimated error of the step, in units of what is allowed."""
    worst: Count = 0
    """The state with the largest error."""
    growth: float = 1.0
    """The most that the next step may grow by."""
    done: Count = 1
    """The number of outputs written."""
    attempts: int = 0
    """The steps that may still be tried before Python looks at the run."""
    switchings: int = 0
    last_switch: int = 0
    counts_noise: bool = False
    """Whether ``roundoff`` is there. Most runs end before they need it, and are spared its compiling."""
    stuck: bool = False
    underflow: bool = False
    """Whether a state has sunk below ``UNDERFLOW``."""


def basis(s: NDArray[Any]) -> NDArray[Any]:
    """The polynomials of a piece at the shares ``s``, one row for each. This one is not compiled."""
    k = np.arange(TERMS)
    values: NDArray[Any] = s[:, None] ** ((k + 1) // 2) * (1 - s[:, None]) ** (k // 2)
    return values


def polynomial(piece: Vector, i: Count, s: float) -> float:
    """State ``i`` at the share ``s`` of a step."""
    k = TERMS * i
    r = 1.0 - s
    tail = piece[k + 4] + s * (piece[k + 5] + r * (piece[k + 6] + s * piece[k + 7]))
    value: float = piece[k] + s * (piece[k + 1] + r * (piece[k + 2] + s * (piece[k + 3] + r * tail)))
    return value


def flushed(value: float) -> float:
    """A value within the absolute tolerance has no sign."""
    return 0.0 if abs(value) < FLOOR else value


def resolution(run: Run) -> float:
    """The shortest step. Times closer than this count as one."""
    return 16 * EPSILON * max(run.now, run.time_scale)


def is_instant(run: Run, delay: float) -> bool:
    """Whether a delay is lost in the round-off of the time."""
    return delay <= 2 * resolution(run)


def overlaps(run: Run) -> bool:
    """Whether the step is longer than a delay, and so depends on itself."""
    return run.step > run.shortest_delay + resolution(run)


def can_extrapolate(run: Run) -> bool:
    """Whether the step before gives a fair guess at this one."""
    return not run.restart and run.step < 4 * run.lengths[max(run.last - 1, 0)]


def follow_tangent(run: Run) -> None:
    """Make the step a straight line, which its own delayed terms may read."""
    run.newest = run.last
    for i in range(run.n):
        for term in range(1, TERMS):
            run.pieces[run.last, TERMS * i + term] = run.step * run.slope[i] if term == 1 else 0.0


def read_past(run: Run, offset: float) -> None:
    """Fill in the delayed terms at the time ``now + offset``. At a jump, take the side within the step."""
    for k in range(run.lag_count):
        delay = run.delays[k]
        if is_instant(run, delay):
            run.x[run.n + k] = run.x[run.lagged[k]]
        else:
            j = run.cursors[k]
            latest = run.now + offset - 16 * EPSILON * (run.then + delay)
            while j < run.newest and run.knots[j + 1] + delay < latest:
                j += 1
            # In this order the difference is exact just after a knot.
            since = run.now - max(run.knots[j], delay) - min(run.knots[j], delay)
            share = max((since + offset) / run.lengths[j], -OVERHANG)
            if j < run.newest:
                share = min(share, 1 + OVERHANG)
            value = flushed(polynomial(run.pieces[j], run.lagged[k], share))
            start = run.pieces[j, TERMS * run.lagged[k]]
            # Round-off in the time must not carry a state that leaves zero back across it.
            run.x[run.n + k] = start if share < 0 and (value < 0) != (start < 0) else value


def evaluate(run: Run, offset: float, out: Vector) -> None:
    """The rates at the time ``now + offset``, where the present states are in ``x``."""
    if run.lag_count > 0:
        read_past(run, offset)
    run.rates(run.t0 + (run.now + offset), run.x, run.p, run.sides, out)


def allowed_error(run: Run, i: Count) -> float:
    """The local error that state ``i`` may have, apart from the round-off in its rate."""
    allowed: float = run.tolerance * max(abs(run.y[i]), abs(run.y_new[i])) + run.floor[i]
    return allowed


def note_error(run: Run, i: Count, error: float) -> None:
    """Take the error of state ``i`` into the maximum norm."""
    if not error + abs(run.y_new[i]) < inf:
        error = UNDEFINED
    if error > run.error:
        run.error = error
        run.worst = i
