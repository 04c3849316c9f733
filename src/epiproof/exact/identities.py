"""The exact test of whether two expressions are the same function."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any

import sympy as sp

from epiproof import budget
from epiproof.checker.algebra import UNDEFINED, factor, is_zero
from epiproof.checker.signs import lemmas
from epiproof.checker.signs.statements import Condition, Statement
from epiproof.errors import UndecidedError
from epiproof.evidence import Evidence
from epiproof.exact.floats import with_floats
from epiproof.exact.signs.decision import decide
from epiproof.exact.signs.evaluation import as_float, evaluate, refutation
from epiproof.exact.signs.search.points import samples
from epiproof.exact.statements import as_list, brief, expression, read_statement
from epiproof.model import Formula

_TRIALS = 80


def identical(a: Formula, b: Formula, what: str = "", *, given: Any = ()) -> Evidence:
    """Whether ``a == b`` for all positive values of the symbols that meet ``given``, where both are defined.

    ``a`` and ``b`` are SymPy expressions or text, or matrices or lists of them. ``holds`` is ``True`` when
    the difference cancels exactly, ``False`` with a point at which they differ, and otherwise ``None``.
    ``given`` and floats are read as in :func:`positive`. A symbol whose sign is tested, as in ``abs(x)`` or
    ``max(x, 0)``, ranges over all real values.

    Examples
    --------
    >>> identical("(x + y)^2", "x^2 + 2*x*y + y^2").holds, identical("sqrt(a^2*b)", "a*sqrt(b)").holds
    (True, True)
    >>> identical("log(x + y)", "log(x) + log(y)").holds
    False
    """
    return with_floats(lambda *inputs: _identical(*inputs, what=what), a, b, as_list(given))


def vanishes_at_roots(formula: sp.Expr, polynomial: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether ``polynomial`` divides the numerator of ``formula``, which is rational in ``variable``."""
    numerator = sp.numer(factor(formula))
    return not sp.denom(factor(numerator / polynomial)).has(variable)


def _identical(a: Formula, b: Formula, given: Any, *, what: str) -> Evidence:
    left, shape = _entries(a)
    right, other_shape = _entries(b)
    if not what and shape == other_shape == ():
        what = f"${brief(expression(a), 'one side')} = {brief(expression(b), 'the other')}$"
    what = what or "All entries agree"
    if len(left) != len(right) or (len(shape) == len(other_shape) and shape != other_shape):
        return Evidence(False, "exact", what, {"shapes": [shape, other_shape]})
    result = Evidence(True, "exact", what)
    for k, pair in enumerate(zip(left, right, strict=True)):
        sides = [expression(side) for side in pair]
        try:
            witness = budget.within(2 * budget.SECONDS, lambda: _difference(sides, pair, given))  # noqa: B023
        except UndecidedError as error:
            result = Evidence(None, "exact", what, {"reason": str(error)})
            continue
        if witness:
            return Evidence(False, "exact", what, ({"entry": k + 1} if shape else {}) | witness)
    return result


def _entries(formula: Any) -> tuple[list[Formula], tuple[int, ...]]:
    if isinstance(formula, sp.MatrixBase):
        return list(formula), formula.shape
    if isinstance(formula, list | tuple):
        if not formula:
            raise ValueError("There is nothing to compare in an empty list.")
        entries = [entry for each in formula for entry in _entries(each)[0]]
        return entries, (len(entries),)
    return [formula], ()


def _difference(sides: list[sp.Expr], stated: tuple[Formula, Formula], given: Any) -> dict[str, Any]:
    """A counterexample at which the two ``sides`` differ, or an empty mapping if they are the same function."""
    if any(side.has(*UNDEFINED) for side in sides):
        raise UndecidedError("One side is undefined: it divides by zero.")
    gap = sides[0] - sides[1]
    if is_zero(gap):
        return {}
    statement = _statement(gap, stated, given)
    every_symbol = replace(statement, goal=Condition(sp.Tuple(*sides), "=="))
    for point in islice(samples(every_symbol), _TRIALS):
        values = [evaluate(side, point) for side in sides]
        if None not in values and (found := refutation(statement, point)):
            witness = {"counterexample": found["counterexample"]} if point else {}
            return witness | {"the two sides": [as_float(value) for value in values]}
    if _cancels(statement):
        return {}
    raise UndecidedError(
        "The difference does not simplify to zero, and no point was found at which the two sides differ."
    )


def _statement(gap: sp.Expr, stated: tuple[Formula, Formula], given: Any) -> Statement:
    """The statement that ``gap`` is zero, on the domain defined by the ``stated`` sides and by ``given``."""
    statement = read_statement(gap, "==", given, declared=stated)
    asked = {switch.condition.expr.as_coeff_Mul()[1] for switch in lemmas.switches(Statement(statement.goal))}
    any_sign = statement.domain.any_sign | {expr for expr in asked if expr.is_Symbol}
    return replace(statement, domain=replace(statement.domain, any_sign=any_sign))


def _cancels(statement: Statement) -> bool:
    """Whether the goal can be shown to be identically zero.

    The methods are the laws of logarithms and powers, proofs that the goal is both non-negative and non-positive,
    and SymPy's ``simplify``.
    """
    gap, domain = statement.goal.expr, statement.domain
    if is_zero(lemmas.expanded(gap, domain)):
        return True
    if not gap.has(sp.Piecewise):  # Each logarithm is then defined, so its argument is positive.
        joined = sp.logcombine(sp.expand_mul(gap), force=True)
        if is_zero(joined.replace(sp.log, lambda x: sp.log(factor(x)))):
            return True

    def has_both_signs() -> bool:
        return all(decide(replace(statement, goal=Condition(side * gap, ">="))) for side in (1, -1))

    def simplifies() -> bool:
        return bool(sp.simplify(domain.signed(gap)) == 0)

    needs_cases = bool(statement.given) or any(lemmas.switches(statement))
    return any(
        way() for way in ((has_both_signs, simplifies) if needs_cases else (simplifies, has_both_signs))
    )
