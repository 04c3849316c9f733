"""The value of an expression at a rational point, which is how a counterexample is checked.

A value is an exact fraction where that is cheap, and otherwise a ball that is sure to hold it. A point at which
any part of the expression is not real has no value.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import flint
import sympy as sp

from epiproof.checker.algebra import rational
from epiproof.checker.balls import working_precision
from epiproof.checker.signs.statements import Condition, Statement

Point = Mapping[sp.Symbol, sp.Rational]
Value = Any
"""A ``flint.fmpq`` or a ``flint.arb``. A comparison of balls is true only if it is certain."""

_BITS = 256
_LONGEST_POWER = 100_000
"""The most bits in an exact power."""
_BALL_FUNCTIONS = {"exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh"}
_OTHER_DIGITS = 40


class _NoValue(ArithmeticError):
    """The expression is not real at the point, or which of its cases applies is not certain."""


def evaluate(expr: sp.Expr, point: Point) -> Value | None:
    """The value at ``point``, or ``None`` if there is no real one."""
    known = {symbol: flint.fmpq(value.p, value.q) for symbol, value in point.items()}
    with working_precision(_BITS):
        try:
            return _value(expr, known)
        except ArithmeticError:
            return None


def satisfies(value: Value, relation: str) -> bool:
    """Whether a value certainly stands in ``relation`` to zero."""
    return bool(value > 0 if relation == ">" else value >= 0 if relation == ">=" else value == 0)


def meets(point: Point, given: Sequence[Condition]) -> bool:
    """Whether ``point`` certainly meets every condition."""
    return all((v := evaluate(c.expr, point)) is not None and satisfies(v, c.relation) for c in given)


def refutation(statement: Statement, point: Point) -> dict[str, Any]:
    """The point and the goal's value, for a reader, if it is a counterexample. Otherwise nothing."""
    if not all(
        symbol in point and statement.domain.allows(symbol, point[symbol]) for symbol in statement.symbols
    ):
        return {}
    value = evaluate(statement.goal.expr, point)
    if value is None or not _fails(value, statement.goal.relation) or not meets(point, statement.given):
        return {}
    is_short = isinstance(value, flint.fmpq) and value.height_bits() < 64 and len(str(value)) < 12
    return {"counterexample": described(point), "value": rational(value) if is_short else as_float(value)}


def described(point: Point) -> dict[str, sp.Rational]:
    """A point by name, for a reader to rerun."""
    return {symbol.name: point[symbol] for symbol in sorted(point, key=lambda s: s.name)}


def as_float(value: Value) -> float:
    with working_precision(_BITS):
        return float(flint.arb(value))


def _fails(value: Value, relation: str) -> bool:
    return bool(value < 0 or (value <= 0 and relation == ">") or (value > 0 and relation == "=="))


def _value(expr: sp.Expr, known: dict[sp.Expr, Value]) -> Value:
    if expr not in known:
        value = _computed(expr, known)
        if isinstance(value, flint.arb):
            if not value.is_finite():
                raise _NoValue
            if value.is_exact() and abs(value) < 2**_BITS and value == value.floor():
                value = flint.fmpq(value.unique_fmpz())
        known[expr] = value
    return known[expr]


def _computed(expr: sp.Expr, known: dict[sp.Expr, Value]) -> Value:
    if expr.is_Rational:
        return flint.fmpq(expr.p, expr.q)
    if isinstance(expr, sp.Piecewise):
        for pair in expr.args:
            if _is_true(pair.cond, known):
                return _value(pair.expr, known)
    if expr in (sp.pi, sp.E):
        return flint.arb.pi() if expr is sp.pi else flint.arb(1).exp()
    if not expr.args or not all(isinstance(part, sp.Expr) for part in expr.args):
        raise _NoValue
    values = [_value(part, known) for part in expr.args]
    if expr.is_Add:
        return sum(values)
    if expr.is_Mul:
        return math.prod(values)
    if expr.is_Pow:
        return _power(*values)
    if isinstance(expr, sp.Abs):
        return abs(values[0])
    if isinstance(expr, sp.Min | sp.Max):
        return _extreme(values, 1 if isinstance(expr, sp.Max) else -1)
    if expr.func.__name__ in _BALL_FUNCTIONS and len(values) == 1:
        return getattr(flint.arb(values[0]), expr.func.__name__)()
    return _by_sympy(expr, values)


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(base, flint.fmpq) and isinstance(exponent, flint.fmpq):
        is_short = base.height_bits() * max(abs(exponent.p), exponent.q) <= _LONGEST_POWER
        if is_short and exponent.q == 1:
            return base ** int(exponent.p)
        if is_short and base >= 0:
            root = flint.fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
            if root ** int(exponent.q) == base:
                return root ** int(exponent.p)
    if base == 0 and exponent > 0:
        return flint.fmpq(0)
    if not (base > 0 or (isinstance(exponent, flint.fmpq) and exponent.q == 1)):
        raise _NoValue
    return flint.arb(base) ** flint.arb(exponent)


def _extreme(values: list[Value], sign: int) -> Value:
    for candidate in values:
        if all(other is candidate or sign * (candidate - other) >= 0 for other in values):
            return candidate
    raise _NoValue


def _is_true(condition: sp.Basic, known: dict[sp.Expr, Value]) -> bool:
    if condition is sp.true:
        return True
    if isinstance(condition, sp.And | sp.Or | sp.Not):
        return bool(condition.func(*(_is_true(part, known) for part in condition.args)))
    if isinstance(condition, sp.Rel):
        gap = _value(condition.lhs, known) - _value(condition.rhs, known)
        for sign, is_certain in ((1, gap > 0), (-1, gap < 0), (0, gap == 0)):
            if is_certain:
                return bool(condition.func(sign, 0))
    raise _NoValue


def _by_sympy(expr: sp.Expr, values: list[Value]) -> Value:
    """A function that the parser does not have, at small exact arguments, to digits that SymPy vouches for."""
    if not all(isinstance(value, flint.fmpq) and value.height_bits() < 12 for value in values):
        raise _NoValue
    try:
        number = expr.func(*map(rational, values))
        number = number if number.is_Rational else number.evalf(_OTHER_DIGITS, strict=True)
    except (TypeError, ValueError):
        raise _NoValue from None
    if number.is_Rational:
        return flint.fmpq(number.p, number.q)
    if not number.is_Float:
        raise _NoValue
    return flint.arb(str(number)) * flint.arb(1, 10.0 ** (3 - _OTHER_DIGITS))
