"""One step of Dormand and Prince's explicit method of order 8, with dense output of order 7.

The coefficients are those of Hairer and Wanner's DOP853, as SciPy lists them. See ``state`` and ``native``.
"""

from __future__ import annotations

import functools
from math import sqrt
from pathlib import Path

import numpy as np

from epiproof.numeric.simulation.state import (
    TERMS,
    UNDEFINED,
    Count,
    Matrix,
    Run,
    Vector,
    allowed_error,
    can_extrapolate,
    evaluate,
    follow_tangent,
    note_error,
    overlaps,
)

END, STAGES = 12, 16
"""Twelve stages make the step. Then come the slope at its end, and three stages for the dense output."""
NODES, DENSE, FIFTH_ORDER, THIRD_ORDER = 16, 17, 21, 22
"""Rows of the tableau that follow the stages' weights."""
SUMS = STAGES
"""The first of three rows of ``run.stages`` that hold weighted sums."""
MAX_PASSES = 10
HUGE = 1e50
"""Errors are cut off here, so that none overflows."""
DENSE_WEIGHT = 4e-4
"""On y' = -λy, with or without forcing, the error of the dense output stays near 0.0012 times its last
coefficient. It does not add up from step to step, so it may be three times the local error."""


@functools.cache
def tableau() -> Matrix:
    """The coefficients. Importing them from SciPy would take longer than a thousand runs."""
    rows = Path(__file__).with_name("dop853.csv").read_text(encoding="ascii").splitlines()
    return np.array([row.split(",") for row in rows], float)


def workspace(n: int) -> Matrix:
    """The array ``run.stages``, with its rows padded to whole groups of four states."""
    return np.zeros((SUMS + 3, n + -n % 4))


def explicit_step(run: Run) -> None:
    """Attempt a step. One that depends on itself is repeated until it settles."""
    for i in range(run.n):
        run.stages[0, i] = run.slope[i]
    if overlaps(run) and not can_extrapolate(run):
        follow_tangent(run)
    for passes in range(MAX_PASSES):
        change = take_stages(run)
        estimate_error(run)
        if run.lag_count + run.guard_count > 0 or run.times[run.done] <= run.then:
            fit_dense_output(run)
        if not overlaps(run) or (passes > 0 and change <= 1) or run.error >= UNDEFINED:
            break
        run.error = max(run.error, 100.0)
        run.newest = run.last
    for i in range(run.n):
        run.stages[0, i] = run.stages[END, i]


def weigh_stages(run: Run, row: Count, count: int, out: Vector) -> None:
    """The first stages, weighted by a row of the tableau. Taking four states at once halves the time of a run."""
    weights = run.tableau[row]
    opening = weights[0] if count > 0 else 0.0
    next_nonzero = 5 if row >= END else 3 if row >= 5 else 1
    for group in range((run.n + 3) // 4):
        i = 4 * group
        first = opening * run.stages[0, i]
        second = opening * run.stages[0, i + 1]
        third = opening * run.stages[0, i + 2]
        fourth = opening * run.stages[0, i + 3]
        for stage in range(next_nonzero, count):
            slopes = run.stages[stage]
            first += weights[stage] * slopes[i]
            second += weights[stage] * slopes[i + 1]
            third += weights[stage] * slopes[i + 2]
            fourth += weights[stage] * slopes[i + 3]
        out[i] = first
        out[i + 1] = second
        out[i + 2] = third
        out[i + 3] = fourth


def take_stages(run: Run) -> float:
    """Evaluate the stages. Returns how far that moved the end of the step, in units of the allowed error."""
    change = 0.0
    earlier = run.stages[SUMS]
    for stage in range(1, STAGES):
        # The latest stage is added last, so that the processor need not wait for it.
        weigh_stages(run, stage, stage - 1, earlier)
        weight = run.step * run.tableau[stage, stage - 1]
        for i in range(run.n):
            run.x[i] = run.y[i] + (run.step * earlier[i] + weight * run.stages[stage - 1, i])
        evaluate(run, run.tableau[NODES, stage] * run.step, run.stages[stage])
        if stage == END:
            for i in range(run.n):
                moved = abs(run.x[i] - run.y_new[i])
                run.y_new[i] = run.x[i]
                if overlaps(run):
                    change = max(change, moved / (allowed_error(run, i) + run.step * run.noise[i]))
    return change


def estimate_error(run: Run) -> None:
    """Combine the embedded estimates of orders 5 and 3 into one that behaves like the order 8.

    Near the limit of stability that one misses errors a thousand times as large inside the step, so the dense
    output is tested too.
    """
    weigh_stages(run, FIFTH_ORDER, END + 1, run.stages[SUMS])
    weigh_stages(run, THIRD_ORDER, END + 1, run.stages[SUMS + 1])
    weigh_stages(run, DENSE + 3, STAGES, run.stages[SUMS + 2])
    run.error = 0.0
    for i in range(run.n):
        unit = run.step / (allowed_error(run, i) + run.step * run.noise[i])
        fifth = min(unit * abs(run.stages[SUMS, i]), HUGE)
        third = min(unit * abs(run.stages[SUMS + 1, i]), HUGE)
        note_error(run, i, fifth * fifth / sqrt(fifth * fifth + 0.01 * third * third + 1e-300))
        note_error(run, i, min(DENSE_WEIGHT * unit * abs(run.stages[SUMS + 2, i]), HUGE))


def fit_dense_output(run: Run) -> None:
    """Hermite's cubic through the ends of the step, and four terms more. The last is known from the error."""
    piece = run.pieces[run.last]
    for row in range(3):
        weigh_stages(run, DENSE + row, STAGES, run.stages[SUMS])
        for i in range(run.n):
            piece[TERMS * i + 4 + row] = run.step * run.stages[SUMS, i]
    for i in range(run.n):
        k = TERMS * i
        rise = run.y_new[i] - run.y[i]
        piece[k + 1] = rise
        piece[k + 2] = run.step * run.stages[0, i] - rise
        piece[k + 3] = 2 * rise - run.step * (run.stages[0, i] + run.stages[END, i])
        piece[k + 7] = run.step * run.stages[SUMS + 2, i]
