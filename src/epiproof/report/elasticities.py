"""The elasticities of R0, from its formula if it has one, and otherwise by finite differences."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np
import sympy as sp

from epiproof import budget
from epiproof.errors import ConvergenceError, ModelError, UndecidedError
from epiproof.exact.reproduction import Reproduction, elasticities, r0
from epiproof.model import Model
from epiproof.report.equations import tidy
from epiproof.report.sections import Section, Table

TITLE = "Elasticities of R0"
_STEP = sp.Rational(1001, 1000)
"""The factor by which a finite difference multiplies and divides a parameter."""
_DECIMALS = 4
"""The decimal places to which a finite difference is reported."""
_LONGEST_FACTORED = 80
"""Operations in an R0 whose elasticities are still factored, in the hope of short formulas."""
_LONGEST_FORMULA = 25
"""Operations in the formula of an elasticity that is still shown."""
_FAILURES = (ModelError, UndecidedError, ConvergenceError, np.linalg.LinAlgError)


def elasticities_section(
    number: Reproduction, initial: Mapping[str, float] | None, seconds: float
) -> Section:
    """A table of the elasticities, largest first. ``initial`` is the one with which ``number`` was computed."""
    section = Section(TITLE)
    if not 0 < number.value < math.inf:
        section.left_out = "They need a value of R0 that is positive and finite."
        return section
    section.add(
        "The elasticity with respect to a parameter is the relative change in R0 divided by a small relative "
        "change in that parameter. It is also called the normalised forward sensitivity index."
    )
    try:
        rows = budget.within(seconds / 2, partial(_from_formula, number))
    except _FAILURES:
        rows = None
    if rows is None:
        section.add("These values were computed by central differences, and rounded to four decimal places.")
        rows = _from_differences(number, initial, seconds / 2, section)
    rows.sort(key=lambda row: -abs(row[2]))
    has_formulas = any(formula is not None for _, formula, _ in rows)
    cells = [
        [sp.Symbol(name), *(["" if formula is None else formula] if has_formulas else []), value]
        for name, formula, value in rows
    ]
    if has_formulas and any(formula is None for _, formula, _ in rows):
        section.add("A formula is given only where it is short.")
    if cells:
        section.add(Table(["parameter", *(["formula"] if has_formulas else []), "elasticity"], cells))
    if number.provided:
        conditions = ", ".join(f"{case.lhs} = {case.rhs}" for case in number.provided)
        section.add(f"This takes {conditions}.")
    elif len(rows) < len(number.model.parameters) and not section.reason:
        section.add(f"The elasticity with respect to every {'other ' if rows else ''}parameter is zero.")
    return section


def _from_formula(number: Reproduction) -> list[tuple[str, sp.Expr | None, float]] | None:
    """The name, the short formula and the value of each elasticity, or ``None`` if R0 has no smooth formula."""
    model = number.model
    largest = [strain for strain in number.strains if math.isclose(strain.value, number.value)]
    if number.expr is None or len(largest) > 1:
        return None
    expr = largest[0].expr if len(number.strains) > 1 and largest and largest[0].expr else number.expr
    if expr.has(sp.Max, sp.Min, sp.Abs, sp.Piecewise):
        return None
    if sp.count_ops(expr) <= _LONGEST_FACTORED:
        formulas = elasticities(model, expr)
    else:
        formulas = {name: p * expr.diff(p) / expr for name, p in model.symbols.items() if expr.has(p)}
    rows = []
    for name, formula in formulas.items():
        is_short = sp.count_ops(formula) <= _LONGEST_FORMULA
        rows.append((name, tidy(model, formula) if is_short else None, float(f"{model.value(formula):.4g}")))
    return rows


def _from_differences(
    number: Reproduction, initial: Mapping[str, float] | None, seconds: float, section: Section
) -> list[tuple[str, sp.Expr | None, float]]:
    """The elasticities that are not zero. Those that cannot be computed are named in the section's reason."""
    model, deadline = number.model, budget.clock() + seconds
    value_of = _evaluator(number, initial)
    rows: list[tuple[str, sp.Expr | None, float]] = []
    failed: list[str] = []
    late: list[str] = []
    for name in model.parameters:
        try:
            value = budget.within(max(deadline - budget.clock(), 0), partial(_slope, number, value_of, name))
        except _FAILURES:
            (late if budget.clock() >= deadline else failed).append(name)
        else:
            rows += [(name, None, rounded)] if (rounded := round(value, _DECIMALS)) else []
    reasons = [f"No derivative of R0 was found with respect to {', '.join(failed)}."] if failed else []
    reasons += [f"The time ran out for {', '.join(late)}. Pass more `seconds`."] if late else []
    section.reason = " ".join(reasons)
    return rows


def _evaluator(number: Reproduction, initial: Mapping[str, float] | None) -> Callable[[Model], float]:
    """The function that gives R0 at other parameter values. Formulas for F and V make it much faster."""

    def from_matrices(model: Model) -> float:
        values = {model.symbols[name]: sp.Float(value) for name, value in model.parameters.items()}
        f, v = (np.array(matrix.xreplace(values), dtype=float) for matrix in (number.F, number.V))
        return float(abs(np.linalg.eigvals(np.linalg.solve(v, f))).max())

    def afresh(model: Model) -> float:
        return r0(model, initial=initial).value

    # The formulas for F and V do not hold once a parameter leaves the value that they were provided for.
    if number.is_symbolic and number.period is None and not number.provided:
        with suppress(TypeError, *_FAILURES):
            if math.isclose(from_matrices(number.model), number.value):
                return from_matrices
    return afresh


def _slope(number: Reproduction, value_of: Callable[[Model], float], name: str) -> float:
    """The slope of log R0 against the logarithm of a parameter, if it is the same from both sides."""
    model = number.model
    here = model.exact_parameters[name]
    lower, upper = (value_of(model.at({name: value})) for value in (here / _STEP, here * _STEP))
    if not (0 < lower < math.inf and 0 < upper < math.inf):
        raise UndecidedError("R0 jumps.")
    left, right = (math.log(ratio, float(_STEP)) for ratio in (number.value / lower, upper / number.value))
    if abs(left - right) > 0.02 * (1 + abs(left * right)):
        raise UndecidedError("R0 has a corner or a jump.")
    return (left + right) / 2
