"""Substitution, expansion, differentiation and numerical evaluation of the rates, in time linear in their length.

The rates of n groups have n^2 terms, which share their parts. Each part is visited once.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from itertools import product
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from epiproof import expressions
from epiproof.checker.algebra import MAX_SUMMANDS, UNDEFINED
from epiproof.errors import UndecidedError
from epiproof.exact.linearisation import Germ, settled
from epiproof.model import Array, Model

MAX_SYMBOLIC_STATES = 24
"""With more infected states than this, no formula is attempted."""

_PRECISE = mpmath.mp.clone()
_PRECISE.dps = 20
_KINKS = (sp.Piecewise, sp.Abs, sp.Min, sp.Max)
_product = functools.lru_cache(maxsize=2**15)(sp.Mul)
"""SymPy's own cache is too small for the entries of one matrix."""


def substitution(values: Mapping[sp.Expr, sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    """A function that does what ``xreplace(values)`` does. A product with a factor of zero costs nothing."""

    @functools.cache
    def replaced(expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return values.get(expr, expr)
        if not (expr.is_Add or expr.is_Mul):
            return expr.xreplace(values)
        parts = tuple(map(replaced, expr.args))
        if expr.is_Mul and any(part is sp.S.Zero for part in parts) and all(map(is_defined, parts)):
            return sp.S.Zero
        return expr if parts == expr.args else expr.func(*parts)

    @functools.cache
    def is_defined(expr: sp.Expr) -> bool:
        return expr.is_Symbol or not expr.has(*UNDEFINED)

    return replaced


def products(states: Set[sp.Symbol]) -> Callable[[sp.Expr], list[tuple[sp.Expr, ...]]]:
    """A function that gives the factors of each of the ``summands`` of a formula, without multiplying them."""

    @functools.cache
    def expand(expr: sp.Expr) -> list[tuple[sp.Expr, ...]]:
        if expr.is_Mul:
            parts = list(map(expand, expr.args))
            if math.prod(map(len, parts)) > MAX_SUMMANDS:
                raise UndecidedError("The formulas grow too large for exact algebra.")
            return [sum(choice, ()) for choice in product(*parts)]
        if expr.is_Add and has_state(expr):
            return [factors for term in expr.args for factors in expand(term)]
        return [(expr,)]

    @functools.cache
    def has_state(expr: sp.Expr) -> bool:
        return expr in states or any(map(has_state, expr.args))

    return expand


def is_outflow(factors: Iterable[sp.Expr]) -> bool:
    """Whether the product of ``factors`` is written with a minus sign."""
    return sum(bool(part.is_Number and part.is_negative) for part in factors) % 2 == 1


def jacobian(
    germ: Germ, rates: Sequence[sp.Expr], names: Sequence[str], delay: sp.Expr | None = None
) -> sp.Matrix:
    """The matrix ``germ.jacobian(rates, names, delay)``.

    A smooth term needs no differentiation if it has an empty state as a factor, or is a product of states and
    constants. Nearly all terms are of these kinds.
    """
    copies = germ.copies
    rows = copies.by_delay.values() if delay is None else [copies.by_delay[delay]]
    columns = {row[name]: j for row in rows for j, name in enumerate(names)}
    expand, there = products({*copies.state, *copies.of_term}), substitution(germ.point)

    @functools.cache
    def value(part: sp.Expr) -> sp.Expr | None:
        if part.is_Atom and part not in germ.point:
            return part if part.is_Symbol or part.is_Rational else None
        result = settled(germ.model, there(copies.plain(part)))
        return None if part.has(*_KINKS) or result.has(*UNDEFINED) else result

    @functools.cache
    def is_simple(part: sp.Expr) -> bool:
        return bool(part.is_Atom) or copies.plain(part).free_symbols.isdisjoint(copies.state)

    slopes: dict[tuple[int, int], list[sp.Expr]] = {}
    others: list[list[sp.Expr]] = [[] for _ in rates]
    for i, rate in enumerate(rates):
        for parts in expand(rate):
            plain, values = [copies.of_term.get(part, part) for part in parts], list(map(value, parts))
            is_empty = any(germ.point.get(x) is sp.S.Zero for x in plain)
            if any(each is None for each in values) or not (is_empty or all(map(is_simple, plain))):
                others[i].append(sp.Mul(*parts))
                continue
            for k, x in enumerate(plain):
                rest = values[:k] + values[k + 1 :]
                if x in columns and all(each is not sp.S.Zero for each in rest):
                    slopes.setdefault((i, columns[x]), []).append(_product(*sorted(rest, key=hash)))
    for place, slope in germ.jacobian([sp.Add(*terms) for terms in others], names, delay).todok().items():
        slopes.setdefault(place, []).append(slope)
    sums = {place: sp.Add(*terms) for place, terms in slopes.items()}
    return sp.Matrix(sp.SparseMatrix(len(rates), len(names), sums))


def slopes_of(rates: Sequence[sp.Expr], states: Sequence[sp.Symbol]) -> sp.Matrix:
    """The Jacobian of ``rates`` as a formula of the ``states``."""
    return sp.Matrix(sp.SparseMatrix(len(rates), len(states), expressions.jacobian(list(rates), states)))


def at_values(model: Model, expr: Any) -> Any:
    """``expr``, or a matrix, with the exact value of each parameter in its place."""
    used = (p for p in expr.free_symbols if p.name in model.parameters)
    return expr.xreplace({p: model.exact_parameters[p.name] for p in used})


def numbers(model: Model, matrix: Any) -> Array:
    """A matrix or a list of expressions, evaluated at the model's parameter values. Undefined entries are NaN."""

    def by_sympy(expr: sp.Expr) -> Any:
        used = (p for p in expr.free_symbols if p.name in model.parameters)
        return expr.xreplace({p: sp.Float(model.parameters[p.name], 20) for p in used})

    @functools.cache
    def value(expr: sp.Expr) -> Any:
        if expr.is_Symbol and expr.name in model.parameters:
            return _PRECISE.mpf(model.parameters[expr.name])
        if expr.is_Add or expr.is_Mul:
            return (_PRECISE.fsum if expr.is_Add else _PRECISE.fprod)(map(value, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return value(expr.base) ** int(expr.exp)
        return _PRECISE.mpf(sp.Float(by_sympy(expr).evalf(20)))

    def number(entry: sp.Expr) -> float:
        for evaluate in (value, by_sympy):  # In SymPy, a part that is infinite may leave the whole finite.
            with suppress(TypeError, ValueError, ZeroDivisionError):
                return float(evaluate(entry))
        return np.nan

    matrix = sp.Matrix(matrix)
    result = np.zeros(matrix.shape)
    for place, entry in matrix.todok().items():
        result[place] = number(entry)
    return result
