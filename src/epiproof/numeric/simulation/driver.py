"""One run. The compiled stepper works in legs, between which Python applies events and chooses the method."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from epiproof.errors import ConvergenceError, ModelError
from epiproof.model import Array, Event, Model
from epiproof.numeric.simulation import diagnosis, dop853, native, onset, radau, stepper
from epiproof.numeric.simulation.codegen import evaluator
from epiproof.numeric.simulation.history import History
from epiproof.numeric.simulation.overflow import may_overflow
from epiproof.numeric.simulation.primitives import FAINT
from epiproof.numeric.simulation.state import FLOOR, Run, resolution
from epiproof.numeric.simulation.storage import make_room, new_run
from epiproof.numeric.simulation.system import System, system

LEG_STEPS = 3000
"""Attempted explicit steps between two reviews. Between legs a run can be interrupted."""
IMPLICIT_LEG_STEPS = 100
STIFF, STABILITY_LIMIT, STILL_STIFF, VERY_STIFF = 0.5, 3.0, 10.0, 100.0
"""The step times the fastest rate at which the implicit method is tried now and then, is tried at once, is kept,
and is kept through later short steps too."""
WORTHWHILE, INDISPENSABLE = 30_000, 1_000_000
"""Explicit steps still to go from which the implicit method is tried, and from which it is kept untried."""
HOPELESS_PACE = 3e-10
"""Steps shorter than this share of the time span will never end the run ..."""
PATIENCE = 300_000
"""... so it is given up after this many in a row."""
MAX_HOPS = 1000


def solve(
    model: Model,
    p: Sequence[float],
    history: History,
    t: Array,
    rtol: float,
    kept: list[int],
    advance: Callable[[float], None],
) -> Array:
    """One run at the parameter values ``p``, with a row for each kept state. ``advance`` is told of progress.

    A run that stalls is tried again, with care for overflow and for delayed onsets. If it stalls while a state is
    faint, the last try is lenient with the states that start at zero, until they reach the size ``FAINT``. It
    counts only if they do, and if a run with a coarser tolerance agrees.
    """

    def driver(equations: System, tolerance: float = rtol, is_wary: bool = True) -> Driver:
        run = new_run(model, equations, p, history, t, tolerance, kept)
        run.is_wary = is_wary
        return Driver(model, equations, run, advance)

    latest = driver(system(model), is_wary=False)
    try:
        return latest.finish()
    except ConvergenceError as error:
        failure = error
    careful = latest.run.stuck and any(map(may_overflow, model.flat.rhs))
    if careful or (latest.has_stalled() and latest.run.lag_count):
        latest = driver(system(model, careful=careful))
        try:
            return latest.finish()
        except ConvergenceError as error:
            failure = error
    if latest.has_stalled() and (np.abs(latest.run.y) < FAINT).any():
        lenient = system(model, careful=careful, lenient=True)
        fine, coarse = driver(lenient), driver(lenient, 10 * rtol)
        with contextlib.suppress(ConvergenceError):
            values = fine.finish()
            allowed = 100 * rtol * np.abs(values).max(axis=1, keepdims=True) + FAINT
            has_risen = not fine.run.y[fine.run.floor > FLOOR].any()
            if has_risen and (np.abs(values - coarse.finish()) <= allowed).all():
                return values
    raise failure


class Driver:
    """Takes a run to its last output time."""

    def __init__(self, model: Model, equations: System, run: Run, advance: Callable[[float], None]) -> None:
        self.model, self.system, self.run, self.advance = model, equations, run, advance
        self.initial, self.span = run.y.copy(), float(run.times[-2])
        self.trough = diagnosis.Trough()
        self.legs = 0
        """Since the method last changed."""
        self.wait = 1
        """The explicit legs to take before the implicit method is tried again."""
        self.stiff_rate = math.inf
        """The fastest rate when the equations were last very stiff."""
        self.slow_steps = self.hops = 0

    def finish(self) -> Array:
        """The outputs."""
        self._restart()
        for time, event in self._events():
            self._run_to(time)
            self._jump(event)
        self._run_to(self.span)
        return self.run.out

    def has_stalled(self) -> bool:
        """Whether the steps have become too short to go on."""
        return self.run.stuck or self.slow_steps > PATIENCE

    def _events(self) -> list[tuple[float, Event]]:
        run, events = self.run, self.model.events
        if not events:
            return []
        times = evaluator(self.model, (event.time for event in events))((), run.p) - run.t0
        if np.isnan(times).any():
            raise ModelError(f"The time {events[np.isnan(times).argmax()].time} of an event is not a number.")
        due = [
            (time, event)
            for time, event in zip(times.tolist(), events, strict=True)
            if 0 <= time <= self.span
        ]
        return sorted(due, key=lambda pair: pair[0])

    def _jump(self, event: Event) -> None:
        """An output at the time of an event shows the state after it."""
        run = self.run
        values = evaluator(self.model, event.assignments.values())(run.y, run.p)
        if not np.isfinite(values).all():
            raise ConvergenceError(
                f"The event at t = {event.time} gives a value that is not finite. Check it."
            )
        run.y[[self.model.states.index(name) for name in event.assignments]] = values
        if run.times[run.done - 1] == run.now:
            run.out[:, run.done - 1] = run.y[run.kept]
        run.orders[run.last] = 0
        self._restart()

    def _restart(self) -> None:
        """Go on from a state that the stepper did not reach by itself."""
        run = self.run
        run.x[: run.n] = run.y
        if run.guard_count:
            run.sides = self.system.sides_at(run.t0 + run.now, run.x, run.p)
        run.restart, run.stuck, run.last_jump = True, False, run.now

    def _run_to(self, end: float) -> None:
        run = self.run
        run.end = end
        while run.now < end:
            attempts = min(IMPLICIT_LEG_STEPS, LEG_STEPS) if run.is_implicit else LEG_STEPS
            make_room(run, attempts)
            start, first = run.now, run.last
            run.attempts, run.switchings, run.underflow = attempts, 0, False
            native.call(native.compile_method(stepper.march), run)
            self.advance(run.now - start)
            if run.underflow or self.trough.since:
                self.trough.review(self.model, self.system, run, first)
            if run.now < end and not run.counts_noise:
                run.roundoff, run.counts_noise, run.stuck = self.system.roundoff, True, False
            if run.stuck:
                self._get_unstuck()
            elif run.now < end and not run.attempts:
                self._review(attempts, (run.now - start) / attempts)

    def _review(self, attempts: int, mean_step: float) -> None:
        """Choose how to go on after a full leg, or give up."""
        run = self.run
        self.legs += 1
        self.slow_steps = self.slow_steps + attempts if mean_step < HOPELESS_PACE * self.span else 0
        chatters = run.switchings > attempts / 10
        if chatters and self._let_slide():
            return
        rate = self._fastest_rate(mean_step)
        if self.slow_steps > PATIENCE:
            if chatters:
                raise diagnosis.chattering(self.model, self.system, run)
            if mean_step * rate > STIFF:
                raise diagnosis.stiffness(self.model, run, rate)
            raise diagnosis.breakdown(self.model, run, run.slope, self.initial)
        self._choose_method(mean_step, rate)

    def _choose_method(self, mean_step: float, rate: float) -> None:
        """Try the implicit method where stability holds the steps back, and keep it while it pays."""
        stiffness = mean_step * rate
        if not self.run.is_implicit:
            is_due = self.legs >= self.wait or stiffness > STABILITY_LIMIT
            steps_left = (self.span - self.run.now) / mean_step if mean_step else math.inf
            if is_due and stiffness > STIFF and steps_left > WORTHWHILE:
                self._use_implicit(True)
                if stiffness > 1 and steps_left > INDISPENSABLE:
                    self.stiff_rate = rate
        elif stiffness > VERY_STIFF:
            self.stiff_rate = rate
        elif max(stiffness, self.run.h * rate) < STILL_STIFF and rate < self.stiff_rate / 10:
            self.wait = min(2 * self.wait, 32) if self.legs == 1 else 1
            self._use_implicit(False)

    def _fastest_rate(self, step: float) -> float:
        """The spectral radius of the Jacobian, in which a delay shorter than the step counts as none."""
        run = self.run
        jacobian = self.system.jacobian(
            run.t0 + run.now, run.x, run.p, run.sides, (run.delays <= step).tolist()
        )
        return float(np.abs(np.linalg.eigvals(jacobian)).max())

    def _use_implicit(self, is_implicit: bool) -> None:
        run = self.run
        run.is_implicit, self.legs = is_implicit, 0
        run.attempt = native.compile_method(radau.implicit_step if is_implicit else dop853.explicit_step)
        run.tableau = radau.tableau() if is_implicit else dop853.tableau()
        run.stages = (radau if is_implicit else dop853).workspace(run.n)
        if is_implicit and not run.matrix.size:
            run.matrix = np.empty((radau.STAGES * run.n, run.block_size))
            run.pivots = np.empty(radau.STAGES * run.n, np.int64)
        run.restart, run.stuck = True, False

    def _let_slide(self) -> bool:
        """Change to equations that slide along the switch that flipped last, if there are such."""
        run, old = self.run, self.system
        if run.last_switch in old.sliding:
            return False
        new = system(self.model, (*old.sliding, run.last_switch), old.careful, old.lenient)
        if new.sliding == old.sliding:
            return False
        self.system = new
        run.rates, run.classify = new.functions
        run.roundoff = new.roundoff
        run.guard_count, run.trial_sides = len(new.guards), np.zeros(len(new.guards))
        self._restart()
        return True

    def _get_unstuck(self) -> None:
        """Hop to a state's zero or over a switch, past which a root may be undefined. Otherwise give up."""
        run = self.run
        if run.is_implicit:
            self._use_implicit(False)
            return
        hop = min(onset.ONSET * resolution(run), run.end - run.now)
        t, ahead = run.t0 + run.now + hop, run.x.copy()
        with np.errstate(all="ignore"):
            ahead[: run.n] = run.y + hop * np.nan_to_num(run.slope, posinf=0.0, neginf=0.0)
        dies_out = (run.y > 0) & (ahead[: run.n] <= 0)
        ahead[: run.n][dies_out] = 0.0
        sides = self.system.sides_at(t, ahead, run.p)
        rates = self.system.rates_at(t, ahead, run.p, sides)
        has_switched = (sides != run.sides)[: run.switch_count].any()
        self.hops += 1
        if not (dies_out.any() or has_switched) or not np.isfinite(rates).all() or self.hops > MAX_HOPS:
            raise diagnosis.breakdown(
                self.model, run, rates if np.isfinite(run.slope).all() else run.slope, self.initial
            )
        run.y[:] = ahead[: run.n]
        run.orders[run.last] = 1
        _skip(run, hop)
        self._restart()


def _skip(run: Run, hop: float) -> None:
    """Move the time on by a hop that is too short to matter. The last piece stretches over it."""
    run.now = run.knots[run.last] = min(run.now + hop, run.end)
    while run.times[run.done] <= run.now:
        run.out[:, run.done] = run.y[run.kept]
        run.done += 1
    run.h = hop
