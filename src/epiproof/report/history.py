r"""The history that a report assumes for a model with delays, when it is given only initial values.

A stage of fixed length, as in :math:`x' = B(t) - e^{-d\tau} B(t - \tau) - d x`, holds those who entered it during
the last :math:`\tau` units of time. So the history must have put just its initial value into it. Otherwise the
stage would fall below zero, or never empty.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.formatting import as_text
from epiproof.model import Model
from epiproof.parser import TIME
from epiproof.report.sections import Section

State = dict[str, float]
Spans = list[tuple[float, State]]
"""A history that is constant in pieces: how far back each state reaches, the latest first."""

_ITERATIONS = 50
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_VISIBLE = 1e-4
"""The relative difference between a stage and its history that is worth a sentence."""
_ROUNDED = 1e-2
"""The relative error that is allowed in the outflow of a stage, whose survival may be typed as a rounded number."""


class _Stage(NamedTuple):
    """A stage of fixed length. ``flows`` are the terms of its rate, each with its delay, but for ``-decay*x``."""

    name: str
    decay: float
    flows: list[tuple[sp.Expr, float]]

    @property
    def reach(self) -> float:
        return max(delay for _, delay in self.flows)


def history(model: Model, start: State, section: Section) -> Callable[[float], State] | None:
    """The state up to time 0, which the section states. It is ``None`` if it is ``start`` throughout."""
    if not model.delays:
        return None
    stages = sorted(_stages(model), key=lambda stage: stage.reach)
    spans: Spans = []
    for stage in stages:
        if (not spans or stage.reach > spans[-1][0]) and (state := _filling(model, stage, spans, start)):
            spans.append((stage.reach, state))
            changed = {x: value for x, value in state.items() if x in model.infected or value != start[x]}
            section.add(
                f"The stage {stage.name} has a fixed length, so its initial value is taken to have entered it "
                f"in the past. For that, the history has {as_text(changed, 4)} back to t = {-stage.reach:.4g}."
            )
    which = "other state" if spans else "state"
    section.add(f"Before time 0, every {which} is taken to be at its initial value.")
    for stage in stages:
        stock = _stock(model, stage, spans or [(math.inf, start)])
        if not _is_full(model, stage, stock, start, _VISIBLE):
            fate = f"decays at the rate {stage.decay:.4g}" if stage.decay else "stays in it for ever"
            section.add(
                f"This history puts {as_text(stock, 4)} into the stage {stage.name}, which starts at "
                f"{as_text(start[stage.name], 4)}. The difference {fate}."
            )
    return (lambda time: start if time >= 0 else _state_at(spans, time)) if spans else None


def _stages(model: Model) -> Iterator[_Stage]:
    """The states whose delayed outflow is all of their earlier inflow that has survived."""
    anywhere = [(math.inf, {name: 1 / (math.pi + k) for k, name in enumerate(model.states)})]
    for name, x in zip(model.states, model.state_symbols, strict=True):
        if not model.equations[name].has(AppliedUndef):
            continue
        terms = sp.Add.make_args(sp.expand_mul(model.equations[name]))
        exits = [
            t for t in terms if t.could_extract_minus_sign() and not (t / x).has(TIME, *model.state_symbols)
        ]
        with suppress(ModelError, OverflowError):
            decay = -model.value(sp.Add(*exits) / x)
            flows = [(term, min(_delays(model, term), default=0.0)) for term in terms if term not in exits]
            if not any(delay for _, delay in flows):
                continue
            sizes = [math.exp(decay * delay) * _value(model, term, delay, anywhere) for term, delay in flows]
            if abs(sum(sizes)) < _ROUNDED * sum(map(abs, sizes)):
                yield _Stage(name, decay, flows)


def _filling(model: Model, stage: _Stage, later: Spans, start: State) -> State | None:
    """The state before the ``later`` spans that fills ``stage``, if one is found. It scales the infected."""

    def stock(state: State) -> float:
        return _stock(model, stage, [*later, (math.inf, state)])

    nobody = start | dict.fromkeys(model.infected, 0.0)
    if _stock(model, stage, [(math.inf, nobody)]) > 0:
        # It fills without infection, as by vaccination. If it starts empty, then nobody entered it before.
        feeding = {x.name for term, delay in stage.flows if delay for x in term.atoms(AppliedUndef)}
        return None if start[stage.name] else nobody | dict.fromkeys(feeding, 0.0)
    least = stock(nobody)
    # The first cases may all be latent, and then the infectious states are zero at the start.
    evenly = start | dict.fromkeys(model.infected, sum(start[name] for name in model.infected))
    state = next((each for each in (start, evenly) if stock(each) > least), None)
    if state is None:
        return None
    if start[stage.name] <= least or _is_full(model, stage, least, start):
        return nobody
    for _ in range(_ITERATIONS):  # The stock is nearly proportional to the infected.
        if _is_full(model, stage, held := stock(state), start):
            return state
        if held <= least:
            break
        factor = (start[stage.name] - least) / (held - least)
        state = state | {name: factor * state[name] for name in model.infected}
    return None


def _is_full(model: Model, stage: _Stage, stock: float, start: State, error: float = 1e-12) -> bool:
    """Whether ``stock`` is the initial value of a stage, within an ``error`` relative to that or to the first cases."""
    cases = sum(abs(start[name]) for name in model.infected)
    return math.isclose(stock, start[stage.name], rel_tol=error, abs_tol=error * cases)


def _stock(model: Model, stage: _Stage, spans: Spans) -> float:
    """How many the history has put into a stage, which is how many its delayed flows have yet to take out."""
    stock = 0.0
    for term, delay in stage.flows:
        jumps = {lag - reach for lag in _delays(model, term) for reach, _ in spans if 0 < lag - reach < delay}
        for begin, end in pairwise(sorted({0, *jumps, delay})):
            half = (end - begin) / 2
            for time, weight in zip(begin + half * (_NODES + 1), half * _WEIGHTS, strict=True):
                stock -= weight * math.exp(stage.decay * time) * _value(model, term, time, spans)
    return float(stock)


def _delays(model: Model, term: sp.Expr) -> list[float]:
    """The delay of each state in ``term``, which is 0 for a present one."""
    present = [0.0] if term.has(*model.state_symbols) else []
    return present + [model.value(TIME - x.args[0]) for x in term.atoms(AppliedUndef)]


def _value(model: Model, term: sp.Expr, time: float, spans: Spans) -> float:
    """``term`` at ``time``, with its states taken from the history."""
    known = {
        x: _state_at(spans, time - model.value(TIME - x.args[0]))[x.name] for x in term.atoms(AppliedUndef)
    }
    known |= {x: spans[0][1][x.name] for x in term.free_symbols.intersection(model.state_symbols)}
    return model.value(term.xreplace({x: sp.Float(value) for x, value in (known | {TIME: time}).items()}))


def _state_at(spans: Spans, time: float) -> State:
    return next((state for reach, state in spans if time >= -reach), spans[-1][1])
