"""The part on the course of an outbreak from a given start."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof import budget
from epiproof.checker.algebra import summands
from epiproof.errors import ConvergenceError, UndecidedError
from epiproof.formatting import as_text
from epiproof.model import Array, Model
from epiproof.numeric.simulation.solution import Solution, simulate
from epiproof.parser import TIME
from epiproof.report.findings import REPRODUCTION, Course, Findings
from epiproof.report.history import history
from epiproof.report.horizon import POINTS, changes, first_horizon
from epiproof.report.request import Request
from epiproof.report.sections import DoesNotApply, Section, Table

Run = Callable[[Array], Solution]

_DOUBLINGS = 9
"""How often the horizon may double while the run has not settled."""
_SECONDS_FOR_A_RUN = 1.0
_MOST_POINTS = 10 * POINTS
"""The times at which all the peaks together are sought."""
_ENDED = 1e-6
"""The outbreak is over once the infected have settled below this fraction of their peak."""
_SETTLED = 1e-7
"""A state has settled if over the last quarter of a run it moves by less than this fraction of its peak."""
_VISIBLE = 3e-3
"""A plot stops when every state stays this close to its last value, as a fraction of its range."""
_NEGATIVE = 1e-6
"""A state that dips below zero by less than this fraction of its peak has only the solver's error."""


def course_part(request: Request, found: Findings, section: Section) -> None:
    model = request.model
    if request.initial is None:
        raise DoesNotApply(f"It needs an initial condition, as in initial={{{model.states[0]!r}: ..., ...}}.")
    start = {name: float(value) for name, value in request.initial.items()}
    incidence = _incidence(model, found.r0.new_infections) if found.r0 else None
    counted = _with_counters(model, incidence or [])
    counters = dict.fromkeys(counted.states[len(start) :], 0.0)
    past = history(model, start, section)

    def run(times: Array) -> Solution:
        return simulate(counted, (lambda t: past(t) | counters) if past else start | counters, times)

    horizon = request.t_end or first_horizon(model, found.r0, start)
    has_seasons_for_ever = found.r0 and found.r0.period and found.r0.is_isolated
    if request.t_end or has_seasons_for_ever:
        whole = run(np.linspace(0, horizon, POINTS + 1))
    else:
        whole = _until_settled(model, run, horizon)
    _refuse_negative(model, whole)

    is_settled = _is_settled(model, whole)
    has_ended = is_settled and all(abs(whole[x][-1]) <= _ENDED * whole[x].max() for x in model.infected)
    final = {
        name: 0.0 if has_ended and name in model.infected else whole.final[name] for name in model.states
    }
    first_cases = sum(start[name] for name in model.infected)
    infections = sum(float(whole[name][-1]) for name in counters)
    final_size = first_cases + infections if has_ended and incidence is not None else None
    peak_time, peak = _peaks(model, run, whole)
    shown = run(np.linspace(0, request.t_end or _last_visible_time(model, whole), POINTS + 1))
    found.course = Course(
        Solution(shown.t, model.states, shown.array[: len(start)]), peak, peak_time, final, final_size
    )

    section.add(_table(start, found.course, "in the end" if is_settled else f"at t = {whole.t[-1]:.4g}"))
    if final_size is not None:
        section.add(
            f"The outbreak ends. Its final size is {as_text(final_size)}: the first cases, and "
            f"{as_text(final_size - first_cases)} new infections."
        )
    elif has_ended and model.infected:
        needed = (
            "`new_infections` that are terms of the equations" if found.r0 else found.lacking(REPRODUCTION)
        )
        section.add(f"The outbreak ends. Its final size needs {needed}.")
    elif not is_settled:
        section.add(
            "The solution has not converged by then, so there is no final size. Pass `t_end` for another span."
        )
    elif model.infected and not has_ended:
        section.add("The infection persists, so there is no final size.")


def _table(start: Mapping[str, float], course: Course, last: str) -> Table:
    rows = []
    for name, final in course.final.items():
        has_peak = name in course.peak and not math.isclose(course.peak[name], final, rel_tol=_SETTLED)
        peak = [course.peak[name], as_text(course.peak_time[name], 4)] if has_peak else ["", ""]
        rows.append([sp.Symbol(name), start[name], *peak, final])
    return Table(["", "at the start", "peak", "time of the peak", last], rows)


def _incidence(model: Model, new_infections: Mapping[str, sp.Expr]) -> list[sp.Expr] | None:
    """The rates at which people are infected, or ``None`` if the equations lack some of the ``new_infections``.

    Those are given on a constant solution. So their delays are restored, and the arrivals from an infected stage
    of fixed length, who were counted when they entered it, are left out.
    """
    if not model.delays:
        return [_bracketed(model, name, rate) for name, rate in new_infections.items()]

    varying = {TIME, *model.state_symbols}

    def terms(rate: sp.Expr) -> set[sp.Expr]:
        return set(sp.Add.make_args(sp.expand_mul(rate))) - {sp.S.Zero}

    def flow(term: sp.Expr) -> tuple[tuple[sp.Expr, ...], bool]:
        shape = tuple(part for part in sp.Mul.make_args(term) if not part.free_symbols.isdisjoint(varying))
        return shape, term.could_extract_minus_sign()

    rates = {name: terms(model.equations[name]) for name in model.infected}
    outflows = {name: {flow(-term) for term in rates[name] if term.has(AppliedUndef)} for name in rates}
    counted: dict[str, list[sp.Expr]] = {name: [] for name in new_infections}
    for name, rate in new_infections.items():
        leaving = set().union(*(flows for other, flows in outflows.items() if other != name))
        wanted, matched = terms(rate), set()
        for term in rates[name]:
            # A rate that changes with time may be given for the time of infection.
            shifted = (model.steady(term).xreplace({TIME: TIME + delay}) for delay in (0, *model.delays))
            if forms := wanted.intersection(map(sp.expand_mul, shifted)):
                matched |= forms
                counted[name] += [] if flow(term) in leaving else [term]
        if matched != wanted:
            return None
    return [sp.Add(*each) for each in counted.values()]


def _bracketed(model: Model, name: str, rate: sp.Expr) -> sp.Expr:
    """``rate`` with the brackets that the equation for ``name`` has, so that the solver computes them only once."""
    left, whole = set(sp.Add.make_args(rate)), []
    for term in sp.Add.make_args(model.equations[name]):
        if (expanded := set(summands(term, set(model.state_symbols)))) <= left:
            left -= expanded
            whole.append(term)
    return sp.Add(*whole, *left)


def _with_counters(model: Model, incidence: list[sp.Expr]) -> Model:
    """The model with further states that count the new infections. One for all could pass the limit on size."""
    names = (name for k in count() if (name := f"cases{k}") not in model.symbols)
    equations = {**model.equations, **{next(names): rate for rate in incidence if rate != 0}}
    return Model(equations, model.exact_parameters, model.infected, events=model.events)


def _until_settled(model: Model, run: Run, horizon: float) -> Solution:
    """A run long enough to settle. One that never does, as on a cycle, is cut to what a plot can resolve."""
    times = np.linspace(0, horizon, POINTS + 1)
    solution = shown = run(times)
    with suppress(ConvergenceError, UndecidedError):
        for doubling in range(_DOUBLINGS):
            if _is_settled(model, solution):
                break
            times = np.r_[times, np.linspace(times[-1], 2 * times[-1], POINTS + 1)[1:]]
            solution = budget.within(_SECONDS_FOR_A_RUN, partial(run, times))
            shown = solution if doubling < 2 else shown
    return solution if _is_settled(model, solution) else shown


def _entering(model: Model) -> list[str]:
    """The states that enter a rate. The others only count, and may grow for ever."""
    used = set().union(*(model.steady(rate).free_symbols for rate in model.equations.values()))
    return [name for name in model.states if model.symbols[name] in used]


def _last_quarter(solution: Solution, values: Array) -> Array:
    return np.compress(solution.t >= 0.75 * solution.t[-1], values)


def _is_settled(model: Model, solution: Solution) -> bool:
    """Whether the states have stopped changing. In a trough the infected look still, but they regrow."""
    for name in _entering(model):
        late = _last_quarter(solution, solution[name])
        is_regrowing = name in model.infected and abs(late[-1]) > 1.01 * abs(late[0])
        if is_regrowing or np.ptp(late) > _SETTLED * abs(solution[name]).max():
            return False
    return True


def _refuse_negative(model: Model, solution: Solution) -> None:
    for name in model.states if model.infected else ():
        below = solution[name] < -_NEGATIVE * abs(solution[name]).max()
        if below.any():
            raise UndecidedError(
                f"From this initial condition, {name} is negative by t = {solution.t[below.argmax()]:.3g}. "
                "Check the initial values and the equations, or give ep.simulate a history that fits them."
            )


def _peaks(model: Model, run: Run, coarse: Solution) -> tuple[dict[str, float], dict[str, float]]:
    """The time and the height of each state's peak, from a finer grid around its largest value."""
    names = model.infected or model.states
    last = len(coarse.t) - 1
    places = {int(coarse[name].argmax()) for name in names}
    points = min(POINTS, _MOST_POINTS // len(places)) + 1
    grids = [np.linspace(coarse.t[max(k - 1, 0)], coarse.t[min(k + 1, last)], points) for k in places]
    grids.append(np.array([time for time in changes(model) if time < coarse.t[-1]]))
    fine = run(np.unique(np.round(np.r_[0, *grids] / coarse.t[-1], 13)) * coarse.t[-1])
    times = {name: float(fine.t[fine[name].argmax()]) for name in names}
    return times, {name: float(fine[name].max()) for name in names}


def _last_visible_time(model: Model, solution: Solution) -> float:
    values = np.array([solution[name] for name in model.infected or model.states])
    is_away = abs(values - values[:, -1:]) > _VISIBLE * np.ptp(values, axis=1)[:, None]
    last = max([*solution.t[is_away.any(axis=0)][-1:], *changes(model)], default=0)
    return float(min(1.15 * last, solution.t[-1]) or solution.t[-1])
