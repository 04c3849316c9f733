"""The step control, for both methods and with or without delays. See ``state`` and ``native``.

A step ends at the next breakpoint that a delay passes on, and at the first guard that the solution crosses.
The output times never change a step: they are read from the dense output.
"""

from __future__ import annotations

from math import inf, sqrt

from epiproof.numeric.simulation.onset import forgive_onset, limit_growth, spread_noise, unfreeze
from epiproof.numeric.simulation.primitives import FAINT
from epiproof.numeric.simulation.state import (
    EPSILON,
    FLOOR,
    SMOOTH,
    TERMS,
    UNDERFLOW,
    Run,
    evaluate,
    flushed,
    is_instant,
    polynomial,
    read_past,
    resolution,
)

SAFETY, MAX_GROWTH, MAX_SHRINK = 0.85, 6.0, 0.1
MAX_PIECES_READ = 4
"""One step reads at most so many pieces of the past, so that it cannot miss what they were needed for."""
GUARD_SAMPLES = 6
"""Times in each step at which the guards are looked at."""
NEAR = 1e-6
"""A crossing within this share of a step from its end is reached by the dense output."""


def march(run: Run) -> None:
    """Take steps until the end, or until the attempts run out, or the step size does."""
    while run.now < run.end and run.attempts > 0 and not run.stuck:
        run.attempts -= 1
        prepare(run)
        limit = min(run.end, next_breakpoint(run))
        begin_step(run, min(limit, run.aim))
        run.attempt(run)
        if run.is_wary:
            limit_growth(run)
        if run.error > 1:
            forgive_onset(run)
        if run.error > 1:
            reject(run)
        else:
            crossing = first_crossing(run, min(limit, run.then + NEAR * run.step))
            is_far = crossing < run.then - NEAR * run.step - resolution(run)
            if is_far and run.crossed != run.missed:
                run.aim = crossing
            else:
                accept(run, crossing)


def prepare(run: Run) -> None:
    """Work out what holds at the start of a step."""
    move_cursors(run)
    run.then = run.now
    run.newest = run.last - 1
    for i in range(run.n):
        run.x[i] = run.y[i]
    read_past(run, 0.0)
    if run.restart:
        change_sides(run)
        evaluate(run, 0.0, run.slope)
    if run.counts_noise:
        # A step that has shrunk against the first stair of a rounded tail needs the noise beyond it.
        run.roundoff(run.t0 + (run.now + 2 * resolution(run)), run.x, run.p, run.sides, run.noise)
        spread_noise(run)


def move_cursors(run: Run) -> None:
    """A discontinuity that a delayed term has reached recurs now, one derivative higher."""
    for k in range(run.lag_count):
        delay = run.delays[k]
        reached = run.now + 16 * EPSILON * (run.now + delay)
        while run.cursors[k] + 1 < run.last and run.knots[run.cursors[k] + 1] + delay <= reached:
            run.cursors[k] += 1
            order = run.orders[run.cursors[k]]
            if order < run.tracked_order and not is_instant(run, delay):
                run.orders[run.last] = min(run.orders[run.last], order + 1)
                run.last_jump = run.now
                run.restart = True


def next_breakpoint(run: Run) -> float:
    """The next time at which a delayed term is not smooth, or has run through too many pieces."""
    earliest = inf
    for k in range(run.lag_count):
        if not is_instant(run, run.delays[k]):
            for j in range(run.cursors[k] + 1, run.last + 1):
                if run.orders[j] < run.tracked_order or j == run.cursors[k] + MAX_PIECES_READ:
                    earliest = min(earliest, run.knots[j] + run.delays[k])
                    break
    return earliest


def begin_step(run: Run, limit: float) -> None:
    """Choose the end of the step."""
    h = max(run.h, resolution(run))
    if run.shortest_delay < h and h < 3 * run.shortest_delay:
        h = run.shortest_delay  # This is cheaper than the passes over a step that depends on itself.
    run.then = limit if run.now + 1.001 * h >= limit else run.now + h
    run.step = run.then - run.now
    run.knots[run.last + 1] = run.then
    run.lengths[run.last] = run.step
    piece = run.pieces[run.last]
    for i in range(run.n):
        piece[TERMS * i] = run.y[i]


def change_sides(run: Run) -> None:
    """Adopt the sides on which the state now lies. A switch is a discontinuity, which the delays pass on."""
    run.classify(run.t0 + run.now, run.x, run.p, run.sides, run.trial_sides)
    for k in range(run.guard_count):
        if k < run.switch_count and run.sides[k] != run.trial_sides[k]:
            run.orders[run.last] = min(run.orders[run.last], 1)
            run.last_jump = run.now
            run.last_switch = k
            run.switchings += 1
        run.sides[k] = run.trial_sides[k]


def step_factor(run: Run) -> float:
    """The change of step size that brings an error of order 8 to what is allowed."""
    return SAFETY / sqrt(sqrt(sqrt(run.error + 1e-30)))


def reject(run: Run) -> None:
    run.h = run.step * max(MAX_SHRINK, step_factor(run))
    run.growth = 1.0
    run.aim = inf
    run.stuck = run.step < 2 * resolution(run)
    if run.counts_noise and run.y[run.worst] == 0:
        unfreeze(run)


def has_crossed(run: Run, time: float) -> bool:
    """Whether the dense output lies on another side of some guard at ``time``."""
    for i in range(run.n):
        run.x[i] = flushed(polynomial(run.pieces[run.last], i, (time - run.now) / run.step))
    read_past(run, time - run.now)
    run.classify(run.t0 + time, run.x, run.p, run.sides, run.trial_sides)
    crossed = False
    for k in range(run.guard_count):
        if not crossed and run.sides[k] != run.trial_sides[k]:
            crossed = True
            run.crossed = k
    return crossed


def first_crossing(run: Run, until: float) -> float:
    """The first time at which a guard has been crossed, by bisection, or infinity."""
    if run.guard_count == 0:
        return inf
    run.newest = run.last
    before = run.now
    for sample in range(1, GUARD_SAMPLES + 1):
        after = until - (until - run.now) * (GUARD_SAMPLES - sample) / GUARD_SAMPLES
        if after > before and has_crossed(run, after):
            middle = (before + after) / 2
            while before < middle and middle < after and after - before > EPSILON * run.time_scale:
                if has_crossed(run, middle):
                    after = middle
                else:
                    before = middle
                middle = (before + after) / 2
            return after
        before = after
    return inf


def accept(run: Run, crossing: float) -> None:
    """Move to the end of the step, or to the crossing near it, and write the outputs on the way."""
    piece = run.pieces[run.last]
    run.restart = crossing < inf
    run.missed = run.crossed if run.then == run.aim and not run.restart else -1
    if run.restart:
        run.then = crossing
        for i in range(run.n):
            run.y_new[i] = polynomial(piece, i, (crossing - run.now) / run.step)
    while run.times[run.done] <= run.then:
        share = (run.times[run.done] - run.now) / run.step
        for k in range(run.kept_count):
            run.out[k, run.done] = polynomial(piece, run.kept[k], share)
        run.done += 1
    for i in range(run.n):
        if abs(run.y_new[i]) < UNDERFLOW and abs(run.y_new[i]) < abs(run.y[i]):
            run.underflow = True
        if run.y[i] == 0 and flushed(run.y_new[i]) != 0:
            run.last_jump = run.then
        if abs(run.y_new[i]) > FAINT:
            run.floor[i] = FLOOR
        run.y[i] = flushed(run.y_new[i])
        run.slope[i] = run.stages[0, i]
        run.restart = run.restart or run.y[i] != run.y_new[i]
    proposed = run.step * min(run.growth, step_factor(run))
    # A crossing that was not there came from a step too long for a state that is just leaving zero.
    was_cut_short = run.step < run.h / 2 and run.missed < 0
    run.h = max(proposed, run.h) if was_cut_short else proposed
    run.growth = MAX_GROWTH
    run.aim = inf
    run.now = run.then
    run.last += 1
    run.knots[run.last] = run.now
    run.orders[run.last] = SMOOTH
