"""The error control for states that rise from zero. See ``state`` and ``native``.

Each state is held to its own relative error. One that leaves zero as a high or fractional power of the time has
a relative error that no step size cures, and so has one that is fed by little more than round-off. In both cases
the error is soon negligible beside the state.
"""

from __future__ import annotations

from math import inf

from epiproof.numeric.simulation.state import (
    EPSILON,
    FLOOR,
    UNDEFINED,
    Count,
    Run,
    evaluate,
    follow_tangent,
    note_error,
    resolution,
)

ONSET = 2000
"""The number of shortest steps in which the error is not controlled, after a jump or after a state leaves zero."""
NEAR_MISS = 100.0
"""An error below so many times the tolerance passes for as many times longer."""
MOST_GROWTH = 1000.0
"""A state that grows by more than this factor in one step was as good as zero."""
USELESS = 1e-5
"""An explicit step whose estimated relative error is larger may even have the wrong sign."""
AMPLIFICATION = 10.0
"""The large weights of the stages magnify the noise in a rate by about this much."""
MOST_NOISE = 0.01
"""The largest share of a state that counts as noise in the rates of the others."""


def soars(run: Run, i: Count) -> bool:
    """Whether state ``i`` leaves zero in this step, or as good as zero. Its new value may be NaN."""
    is_within = abs(run.y_new[i]) <= MOST_GROWTH * (abs(run.y[i]) + FLOOR)
    return not is_within and (run.y[i] == 0 or abs(run.y_new[i]) < inf)


def limit_growth(run: Run) -> None:
    """Reject a step in which a delayed state soars: early in it, the dense output has no relative accuracy."""
    for k in range(run.lag_count):
        if soars(run, run.lagged[k]):
            note_error(run, run.lagged[k], UNDEFINED)


def forgive_onset(run: Run) -> None:
    """Let a shortest step pass, whatever its error, if it lies at an onset and its rates are finite."""
    shortest = resolution(run)
    if run.step < 2 * shortest:
        for i in range(run.n):
            if soars(run, i):
                run.last_jump = run.now
        window = ONSET * shortest * (NEAR_MISS if run.error < NEAR_MISS else 1.0)
        if run.now - run.last_jump < window:
            if run.error * run.tolerance > USELESS and not run.is_implicit:
                euler_step(run)
            if run.error < UNDEFINED:
                run.error = 1.0


def euler_step(run: Run) -> None:
    """The stages of a higher method fall below zero, where a root is undefined. Euler's method has none."""
    follow_tangent(run)
    for i in range(run.n):
        run.y_new[i] = run.y[i] + run.step * run.slope[i]
        run.x[i] = run.y_new[i]
    evaluate(run, run.step, run.stages[0])
    run.error = 0.0
    for i in range(run.n):
        note_error(run, i, 0.0 if abs(run.stages[0, i]) < inf else UNDEFINED)


def unfreeze(run: Run) -> None:
    """Move each state that the step is too short to move by one unit in its last place.

    A rate such as 1 - x leaves zero only once x moves. The step in which it does is rejected, and no shorter
    one would ever get there.
    """
    for i in range(run.n):
        unit = 100 * FLOOR if run.y[i] == 0 else EPSILON * abs(run.y[i])
        if run.slope[i] != 0 and abs(run.step * run.slope[i]) < 16 * unit:
            run.y[i] += unit if run.slope[i] > 0 else -unit
            run.restart = True


def spread_noise(run: Run) -> None:
    """Add to the noise in the rates what they inherit from each rising state that is noisier than its tolerance."""
    h = max(run.h, resolution(run))
    for j in range(run.n):
        size = abs(run.y[j])
        blur = min(AMPLIFICATION * h * run.noise[j], MOST_NOISE * size) + FLOOR
        rises = (run.slope[j] > 0 and run.y[j] >= 0) or (run.slope[j] < 0 and run.y[j] <= 0)
        if rises and blur > run.tolerance * size:
            run.x[j] = run.y[j] + (blur if run.slope[j] > 0 else -blur)
            run.rates(run.t0 + run.now, run.x, run.p, run.sides, run.moved)
            run.x[j] = run.y[j]
            damping = 1 + AMPLIFICATION * h * abs(run.moved[j] - run.slope[j]) / blur
            for i in range(run.n):
                inherited = abs(run.moved[i] - run.slope[i]) / damping
                if i != j and inherited < inf:
                    run.noise[i] += inherited
