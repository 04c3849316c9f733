"""The algebra of a conserved total, such as S + I + R = N: its check, and the state that it makes redundant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof import budget
from epiproof.errors import ModelError, UndecidedError
from epiproof.parser import TIME

_ROUNDING = 1e-6
"""The relative tolerance between an initial condition and a total. Typed initial values are rounded."""


def weights(form: sp.Expr, states: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The coefficient of each state in ``form``, which must be a weighted sum of the present states."""
    found = [form.diff(state) for state in states]
    is_delayed_or_timed = form.has(TIME) and TIME not in states
    if is_delayed_or_timed or not any(found) or any(weight.has(*states) for weight in found):
        raise ModelError(f"The total {form} is not a weighted sum of the states, such as S + I + R.")
    return found


def expanded(expr: sp.Expr) -> sp.Expr:
    """A total, or its change at an event, multiplied out within the time limit."""
    try:
        return budget.within(budget.SECONDS, lambda: sp.expand(expr))
    except UndecidedError:
        raise ModelError(
            "A total, or its change at an event, is too large to multiply out. Give its weights as parameters."
        ) from None


def eliminate(constraints: Sequence[sp.Expr], candidates: Sequence[sp.Symbol]) -> Mapping[sp.Symbol, sp.Expr]:
    """Solve ``constraints = 0`` for one state each, taking the earliest of ``candidates`` that will do."""
    matrix, right = sp.linear_eq_to_matrix(list(map(expanded, constraints)), candidates)
    echelon, pivots = matrix.row_join(right).rref(simplify=True)
    if len(pivots) < len(constraints) or len(candidates) in pivots:
        raise ModelError("One of the totals follows from the others, or contradicts them. Leave it out.")
    solved = {}
    for (*row, level), pivot in zip(echelon.tolist(), pivots, strict=True):
        others = (w * state for w, state in zip(row, candidates, strict=True) if state != candidates[pivot])
        solved[candidates[pivot]] = level - sp.Add(*others)
    return solved


def substitute(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], states: Sequence[sp.Symbol]) -> sp.Expr:
    """``expr`` with states replaced by ``values``, at the present time and at each earlier one."""
    replacements = dict(values)
    for term in expr.atoms(AppliedUndef):
        if (state := sp.Symbol(term.name)) in values:
            earlier = {each: sp.Function(each.name)(*term.args) for each in states}
            replacements[term] = values[state].xreplace(earlier)
    return expr.xreplace(replacements)


def check_conserved(form: sp.Expr, rate: sp.Expr) -> None:
    """Raise unless ``rate``, the derivative of ``form`` on the level set, is zero for all parameter values."""
    try:
        left = budget.within(budget.SECONDS, lambda: _simplest(rate))
    except UndecidedError:
        raise ModelError(
            f"Whether {form} is conserved could not be decided. Write each flow alike in the two equations "
            "that it joins."
        ) from None
    if left != 0:
        raise ModelError(
            f"{form} is not conserved: it changes at the rate {left}. Check that each flow out of one of its "
            "states enters another, with the same parameters, or leave it out of `totals`."
        )


def _simplest(rate: sp.Expr) -> sp.Expr:
    for simplify in (sp.expand, lambda each: sp.cancel(sp.together(each)), sp.simplify):
        if rate == 0:
            break
        rate = simplify(rate)
    return rate


def check_start(name: str, form: sp.Expr, level: float, start: float) -> None:
    """Raise if an initial condition, at which ``form`` is ``start``, lies off the level set."""
    if abs(start - level) > _ROUNDING * abs(level):
        raise ModelError(
            f"The initial condition has {form} = {start:.10g}, but `totals` holds it at {name} = {level:.10g}. "
            "Change one of them so that they agree."
        )
