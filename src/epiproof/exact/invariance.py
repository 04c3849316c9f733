"""Positively invariant regions, by Nagumo's condition that the vector field does not point outwards on any face."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.checker.signs.statements import Condition
from epiproof.errors import ModelError
from epiproof.evidence import Evidence, all_of
from epiproof.exact.floats import as_instance, has_floats
from epiproof.exact.signs.decision import nonnegative, positive
from epiproof.exact.statements import brief, conditions
from epiproof.model import Model, latex, piecewise
from epiproof.parser import TIME

_MANY_STATES = 24
"""With more states than this, the sign of a rate is first sought factor by factor."""


def all_states(model: Model) -> list[sp.Expr]:
    """The present states and their delayed copies."""
    return [x for delay in (0, *model.delays) for x in model.lagged(delay)]


def _time(model: Model) -> list[sp.Symbol]:
    """A list that holds the symbol for time. It is empty if the model uses ``t`` as a state or a parameter."""
    return [] if TIME.name in model.symbols else [TIME]


def read_region(model: Model, bounds: Any, given: Any) -> tuple[list[Condition], list[Condition]]:
    """The inequalities that define a closed region, and the conditions on the parameters.

    An equality among the ``bounds`` gives two inequalities.
    """
    faces = [
        Condition(sign * bound.expr, ">=")
        for bound in conditions(bounds, model.expr)
        for sign in ((1, -1) if bound.relation == "==" else (1,))
    ]
    assumed = conditions(given, model.expr)
    if any(face.expr.has(AppliedUndef) for face in faces):
        raise ModelError("Write the bounds in the present states. They apply to the whole history.")
    if any(each.expr.has(AppliedUndef, *model.state_symbols, *_time(model)) for each in assumed):
        raise ModelError(
            "`given` is for parameters only: a condition on a state or the time may cease to hold. "
            "Put it among the bounds of the region, where it is checked."
        )
    return faces, assumed


def at_all_times(model: Model, bounds: list[Condition]) -> list[Condition]:
    """The ``bounds`` of a region, imposed on the present state and on each delayed state."""
    copies = (dict(zip(model.state_symbols, model.lagged(d), strict=True)) for d in (0, *model.delays))
    return [Condition(bound.expr.xreplace(copy), bound.relation) for copy in copies for bound in bounds]


def rate(model: Model, quantity: sp.Expr) -> sp.Expr:
    """The derivative along solutions (orbital derivative) of a function of the present state and the time."""
    cases = piecewise(quantity)
    moving = (cases.diff(model.symbols[name]) * f for name, f in model.equations.items())
    return sp.Add(*moving, *map(cases.diff, _time(model)))


def positivity(model: Model, given: Any = ()) -> Evidence:
    r"""Whether :math:`x_i' \ge 0` wherever :math:`x_i = 0` and all other states, past or present, are non-negative.

    For a locally Lipschitz model, non-negative solutions then stay non-negative, and a state with
    a positive initial value stays positive. The parameters are positive and satisfy ``given``. Time-dependent rates are
    checked for all :math:`t \ge 0`, and no event may make a state negative.
    """
    return all_of("No state can become negative", invariant_region(model, (), given).parts)


def invariant_region(model: Model, bounds: Any, given: Any = ()) -> Evidence:
    """Whether the non-negative region with ``bounds``, such as ``["S + I <= 1"]``, is positively invariant.

    This checks Nagumo's condition on every face. With delays, the whole history lies in the region.
    The region is closed, so ``<`` counts as ``<=``. The parameters are positive and meet ``given``.
    On a curved face the flow must point strictly inwards, and a mere tangency is left undecided.
    """
    faces, assumed = read_region(model, bounds, given)
    levels = [Condition(form - model.expr(name), "==") for name, form in model.totals.items()]
    inside = [*assumed, *at_all_times(model, [*faces, *levels])]
    states = all_states(model)
    zeros = (*states, *_time(model))
    is_large = len(model.states) > _MANY_STATES

    @cache
    def is_known(part: sp.Expr) -> bool:
        """Whether a part of a large model's rate is a delayed state, or a coefficient that is not negative."""
        if not is_large or part.has(AppliedUndef, *model.state_symbols):
            return is_large and part in states
        return bool(nonnegative(part, assumed, may_vanish=zeros))

    checks = []
    for x, f in zip(model.state_symbols, model.equations.values(), strict=True):
        what, inflow = rf"${latex(x)}' \ge 0$ where ${latex(x)} = 0$", f.xreplace({x: sp.S.Zero})
        on_face = [c._replace(expr=c.expr.xreplace({x: sp.S.Zero})) for c in inside]
        if (is_large or not (assumed or faces)) and _has_no_minus(inflow, is_known):
            found = Evidence(True, "exact", what)
        else:
            found = nonnegative(inflow, on_face, may_vanish=zeros, what=what)
        if found.holds is None and levels:  # The conserved totals may exclude this face.
            found = replace(found, holds=positive(x, inside, may_vanish=zeros).holds or None)
        checks.append(_unless_it_slips(found, f, {x: sp.S.Zero}, on_face, states))
    for face in faces:
        on_face = [Condition(face.expr, "=="), *(c for c in inside if c != face)]
        what = f"The flow does not point outwards where ${brief(face.expr, 'a bound')} = 0$"
        inflow = rate(model, face.expr)
        found = nonnegative(inflow, on_face, may_vanish=zeros, what=what)
        if found and face.expr.has(sp.Piecewise):
            found = Evidence(
                None, "exact", what, {"reason": "The bound has a switch. Give each case as a bound."}
            )
        is_curved = any(face.expr.diff(x).has(*states) for x in model.state_symbols)
        if found and is_curved and not positive(inflow, on_face, may_vanish=zeros):
            found = Evidence(None, "exact", what, {"reason": "The flow may be tangent to a curved face."})
        checks.append(_unless_it_slips(found, inflow, {}, on_face, states))
    for time, jump in model.events:
        for bound in (*model.state_symbols, *(face.expr for face in faces)):
            if (after := model.subs(bound, jump)) != bound:
                what = rf"${brief(bound, 'A bound')} \ge 0$ after the event at $t = {latex(time)}$"
                checks.append(nonnegative(after, inside, may_vanish=zeros, what=what))
    result = all_of("The region is positively invariant", checks)
    return as_instance(result) if has_floats([bounds, given]) else result


def _has_no_minus(expr: sp.Expr, is_known: Callable[[sp.Expr], bool]) -> bool:
    """Whether ``expr`` only adds, multiplies and divides symbols, numbers and known parts that are not negative.

    Its sign then needs no common denominator, which for a force of infection over many groups is enormous.
    """
    if expr.is_Atom:
        return bool(expr.is_Symbol or (expr.is_Rational and expr >= 0))
    parts = (
        expr.args
        if expr.is_Add or expr.is_Mul
        else [expr.base]
        if expr.is_Pow and expr.exp.is_Integer
        else []
    )
    return (bool(parts) and all(_has_no_minus(part, is_known) for part in parts)) or is_known(expr)


def _unless_it_slips(
    found: Evidence, inflow: sp.Expr, at: dict[sp.Expr, sp.Expr], face: list[Condition], states: list[sp.Expr]
) -> Evidence:
    """``found``, or undecided evidence if the vector field may fail to be Lipschitz on the face.

    With a term such as ``sqrt(abs(x))``, solutions need not be unique, and one may leave through a face to which
    the field is tangent. A root of a linear expression is harmless: it is not real beyond its zero, so no
    solution can cross there.
    """
    for root in inflow.atoms(sp.Pow) if found else ():
        if root.exp.is_Integer or not any(root.base.diff(x).has(*states) for x in states):
            continue
        safe = (root.exp - 1, root.base.xreplace(at), inflow.xreplace(at))
        if not any(positive(each, face, may_vanish=states) for each in safe):
            return Evidence(None, "exact", found.what, {"reason": "A rate may not be Lipschitz there."})
    return found
