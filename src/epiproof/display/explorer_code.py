"""A model's formulas as JavaScript, for ``explorer_solver.js``. Only generated names and numbers reach it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.model import Formula, Model
from epiproof.numeric.simulation.codegen import plain_lines
from epiproof.numeric.simulation.overflow import may_overflow
from epiproof.numeric.simulation.system import System, system

_IN_MATH = (
    "abs, min, max, floor, sqrt, pow, exp, log, sin, cos, tan, sinh, cosh, tanh, asin, acos, atan, atan2"
)
_IN_MATH += ", asinh, acosh, atanh"
_PRIMITIVES = "pick, side, sliding_side, finite, radicand, signum, log_size, nan"
_MOST_SLIDING = 4
"""Switches along which the browser lets a solution slide. Each may double the code."""


def javascript(model: Model, panels: Sequence[Formula], r0: Formula, start: Mapping[str, sp.Expr]) -> str:
    """An expression for the object ``formulas``. ``start`` gives the initial values that other values fix."""

    def function(formulas: Iterable[Formula]) -> str:
        read = [model.expr(formula) for formula in formulas]
        if past := [f for f in read if f.has(AppliedUndef)]:
            raise ModelError(
                f"An explorer cannot show {past[0]}, which holds a past state. Use present ones."
            )
        return _function(plain_lines(model, read))

    def state(changes: Mapping[str, sp.Expr]) -> str:
        return function(changes.get(name, model.symbols[name]) for name in model.states)

    variants = [False, True] if any(map(may_overflow, model.flat.rhs)) else [False]
    entries = {
        "systems": f"[{', '.join(_system(System(model, _sliding(model), careful)) for careful in variants)}]",
        "delays": function(model.delays),
        "eventTimes": function(event.time for event in model.events),
        "jumps": f"[{', '.join(state(event.assignments) for event in model.events)}]",
        "start": state(start),
        "shown": function(panels),
        "r0": "null" if r0 is None else function([r0]),
    }
    return f"(({{ {_IN_MATH} }}, {{ {_PRIMITIVES} }}) => ({_object(entries)}))(Math, PRIMITIVES)"


def _sliding(model: Model) -> list[int]:
    """The switches that depend on a state, if any rate jumps. A solution cannot slide along a corner."""
    if not any(rate.has(sp.Piecewise) for rate in model.equations.values()):
        return []
    switches = system(model).switches
    return [k for k, switch in enumerate(switches) if switch.gap.has(*model.flat.x[0])][:_MOST_SLIDING]


def _system(equations: System) -> str:
    entries = {
        "lags": str([list(lag) for lag in equations.lags]),
        "guards": str(len(equations.guards)),
        "switches": str(len(equations.switches)),
        "rates": _function(equations.rate_lines()),
        "roundoff": _function(equations.roundoff_lines(trusts_zero=not equations.careful)),
        "classify": _function(equations.side_lines()),
    }
    return _object(entries)


def _object(entries: Mapping[str, str]) -> str:
    return "{\n" + "".join(f"{name}: {text},\n" for name, text in entries.items()) + "}"


def _function(lines: Iterable[str]) -> str:
    body = " ".join(f"{line};" if line.startswith("out") else f"const {line};" for line in lines)
    if missing := set(re.findall(r"(\w+)\(", body)) - set(f"{_IN_MATH}, {_PRIMITIVES}".split(", ")):
        raise ModelError(
            f"A browser does not know the function {min(missing)}. Use simulate, and plot the result."
        )
    return f"(t, x, p, sides, out) => {{ {body} }}"
