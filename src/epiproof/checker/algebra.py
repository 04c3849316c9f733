"""Exact arithmetic with rational functions, on python-flint.

Whatever is not rational, such as ``exp(mu*tau)``, becomes one more variable. An identity between the
rational functions is then an identity between the expressions; the converse need not hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import flint
import sympy as sp

from epiproof.errors import UndecidedError

Polynomial = Any
"""A ``flint.fmpq_mpoly``."""

MAX_WORK = 120_000_000
"""The most bytes in one product if no terms merge. FLINT cannot be interrupted, so size stands in for time."""
MAX_TERMS = 400_000
"""The most terms in a product."""
MAX_SUMMANDS = 5000
"""The most terms that brackets are multiplied out into."""
MAX_FACTORED = 1200
MAX_POWER = 1000
"""A higher power of a variable such as ``exp(x)`` is a variable of its own."""
UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo)


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    """The product, or ``UndecidedError`` if it could fill the memory."""
    if len(a) * len(b) * (16 + a.context().nvars()) > MAX_WORK or len(result := a * b) > MAX_TERMS:
        raise UndecidedError("The formulas grow too large for exact algebra.")
    return result


def _common(a: Polynomial, b: Polynomial) -> Polynomial:
    """The greatest common divisor, or 1 where finding it could take long. That costs only tidiness."""
    return a**0 if min(len(a), len(b)) > 1 and max(len(a), len(b)) > 4 * MAX_FACTORED else a.gcd(b)


@dataclass(frozen=True)
class Ratio:
    """A quotient of polynomials with a monic denominator, in lowest terms unless it is very long."""

    top: Polynomial
    bottom: Polynomial

    @staticmethod
    def of(top: Polynomial, bottom: Polynomial | None = None) -> Ratio:
        if bottom is None or bottom.is_one():
            return Ratio(top, top**0)
        if bottom.is_zero():
            raise UndecidedError("A denominator is identically zero.")
        common = _common(top, bottom)
        top, bottom = top / common, bottom / common
        lead = bottom.leading_coefficient()
        return Ratio(top / lead, bottom / lead)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: Ratio) -> Ratio:
        if self.bottom == other.bottom:
            return Ratio.of(self.top + other.top, self.bottom)
        common = _common(self.bottom, other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio.of(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio.of(times(self.top, other.top), times(self.bottom, other.bottom))

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(other.bottom, other.top)

    def __pow__(self, n: int) -> Ratio:
        one = Ratio.of(self.bottom**0)
        power = reduce(Ratio.__mul__, [self] * abs(n), one)
        return power if n >= 0 else one / power

    def at(self, values: Sequence[Any]) -> Any:
        """The value where the variables have these ``values``."""
        return self.top(*values) / self.bottom(*values)

    def replace(self, variable: int, value: Ratio) -> Ratio:
        """This function with one variable replaced by ``value``."""

        def cleared(polynomial: Polynomial, degree: int) -> Polynomial:
            terms = enumerate(by_powers(polynomial, variable))
            return sum(reduce(times, [value.top] * k + [value.bottom] * (degree - k), c) for k, c in terms)

        degree = max(self.top.degrees()[variable], self.bottom.degrees()[variable])
        return Ratio.of(cleared(self.top, degree), cleared(self.bottom, degree)) if degree > 0 else self


def irreducibles(polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
    """A constant, and factors with their powers. A polynomial too long to factor quickly stays whole."""
    if len(polynomial) > MAX_FACTORED:
        return flint.fmpq(1), [(polynomial, 1)]
    constant, factors = polynomial.factor()
    return constant, factors


def by_powers(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of ``polynomial`` in one variable, the constant one first."""
    found = []
    for _ in range(max(polynomial.degrees()[variable], 0) + 1):
        found.append(polynomial.subs({variable: 0}))
        polynomial = (polynomial - found[-1]) / polynomial.context().gen(variable)
    return found


def _is_arithmetic(expr: sp.Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


def _exponents(power: sp.Expr) -> list[tuple[sp.Rational, sp.Expr]]:
    """Each term of the exponent, as a number and the rest."""
    exponent = sp.expand_mul(power.as_base_exp()[1])
    return [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(exponent)]


def _atoms(expressions: Iterable[sp.Expr]) -> set[sp.Expr]:
    """The parts that arithmetic joins in ``expressions``, other than rational numbers."""
    seen: set[sp.Expr] = set()
    pending = list(expressions)
    while pending:
        expr = pending.pop()
        if expr not in seen:
            seen.add(expr)
            pending += expr.args if _is_arithmetic(expr) else ()
    if not seen.isdisjoint(UNDEFINED):
        raise UndecidedError("The expression is undefined: it divides by zero.")
    return {expr for expr in seen if not (expr.is_Rational or _is_arithmetic(expr))}


class Field:
    """The rational functions in the symbols and other leaves of some expressions."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        atoms = _atoms(expressions)
        self._units: dict[sp.Expr, sp.Rational] = {}
        """For each ``x`` in an ``exp(c*x)``, the greatest number of which each ``c`` is a whole multiple."""
        for c, x in (term for atom in atoms if isinstance(atom, sp.exp) for term in _exponents(atom)):
            self._units[x] = abs(c).gcd(self._units.get(x, abs(c)))
        leaves = _atoms(variable for atom in atoms for variable, _ in self._powers(atom))
        self.variables: tuple[sp.Expr, ...] = tuple(sorted(leaves, key=sp.default_sort_key))
        self.ring = flint.fmpq_mpoly_ctx.get(("v", max(len(leaves), 1)), "lex")
        self._known = dict(zip(self.variables, map(Ratio.of, self.ring.gens()), strict=False))

    def _powers(self, atom: sp.Expr) -> list[tuple[sp.Expr, int]]:
        """An atom as a product of whole powers of variables, so that ``exp(a - b)`` is ``exp(a)/exp(b)``."""
        if not isinstance(atom, sp.exp | sp.Pow):
            return [(atom, 1)]
        base = atom.as_base_exp()[0]
        powers = []
        for c, x in _exponents(atom):
            unit = self._units.get(x, sp.S.One) if base is sp.E else sp.Rational(1, c.q)
            if abs(c / unit) > MAX_POWER or not (c / unit).is_Integer:
                unit = abs(c)
            powers.append((sp.Pow(base, unit * x, evaluate=base is sp.E), int(c / unit)))
        return powers

    def ratio(self, expr: sp.Expr) -> Ratio:
        """``expr`` as a rational function."""
        if expr not in self._known:
            if expr.is_Rational:
                value = Ratio.of(self.ring.constant(flint.fmpq(expr.p, expr.q)))
            elif expr.is_Add or expr.is_Mul:
                value = reduce(Ratio.__add__ if expr.is_Add else Ratio.__mul__, map(self.ratio, expr.args))
            elif _is_arithmetic(expr):
                value = self.ratio(expr.base) ** int(expr.exp)
            elif (powers := self._powers(expr)) == [(expr, 1)]:
                raise UndecidedError(f"{expr} is not a rational function of the quantities in use.")
            else:
                value = reduce(Ratio.__mul__, (self.ratio(v) ** n for v, n in powers))
            self._known[expr] = value
        return self._known[expr]

    def expanded(self, polynomial: Polynomial) -> sp.Expr:
        """A polynomial as a SymPy sum."""
        terms = (
            sp.Mul(rational(c), *(v ** int(n) for v, n in zip(self.variables, powers, strict=False) if n))
            for powers, c in polynomial.terms()
        )
        return sp.Add(*terms)

    def factored(self, ratio: Ratio) -> sp.Expr:
        """A rational function as a SymPy product of its irreducible factors."""
        if len(ratio.top) + len(ratio.bottom) > 5000:
            raise UndecidedError("The formula is too long to be of use.")
        (c, above), (d, below) = irreducibles(ratio.top), irreducibles(ratio.bottom)
        factors = [
            self.expanded(f) ** (sign * int(n)) for sign, fs in ((1, above), (-1, below)) for f, n in fs
        ]
        return sp.Mul(rational(c / d), *factors)


def rational(number: Any) -> sp.Rational:
    """A ``flint.fmpq`` in SymPy."""
    return sp.Rational(int(number.p), int(number.q))


def factor(expr: sp.Expr) -> sp.Expr:
    """``expr`` over one denominator, in irreducible factors. Like ``sympy.factor``, and much faster.

    A matrix is factored entry by entry.
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(factor)
    return _factor(expr)


@lru_cache(maxsize=2048)
def _factor(expr: sp.Expr) -> sp.Expr:
    field = Field([expr])
    return field.factored(field.ratio(expr))


@lru_cache(maxsize=2048)
def is_zero(expr: sp.Expr) -> bool:
    """Whether ``expr`` cancels to zero as a rational function of its leaves."""
    return not Field([expr]).ratio(expr)


def solve_linear(matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """``X`` with ``matrix @ X == right``, by exact elimination. A singular matrix raises ``ZeroDivisionError``."""
    n, whole = matrix.rows, matrix.row_join(right)
    field = Field(whole)
    rows = [[field.ratio(entry) for entry in row] for row in whole.tolist()]
    for k in range(n):
        if not (pivots := [i for i in range(k, n) if rows[i][k]]):
            raise ZeroDivisionError("The matrix is singular.")
        best = min(pivots, key=lambda i: sum(len(entry.top) for entry in rows[i]))
        rows[k], rows[best] = rows[best], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i in range(n):
            if i != k and rows[i][k]:
                rows[i] = [a - rows[i][k] * b if b else a for a, b in zip(rows[i], rows[k], strict=True)]
    return sp.Matrix(n, right.cols, [field.factored(entry) for row in rows for entry in row[n:]])


def summands(expr: sp.Expr, states: Set[sp.Symbol]) -> list[sp.Expr]:
    """The terms of ``expr``, with those brackets multiplied out that hold a state."""
    if not expr.free_symbols & states or not (expr.is_Add or expr.is_Mul):
        return [expr]
    parts = [summands(arg, states) for arg in expr.args]
    if expr.is_Add:
        return [term for part in parts for term in part]
    if math.prod(map(len, parts)) > MAX_SUMMANDS:
        raise UndecidedError("The formulas grow too large for exact algebra.")
    return [sp.Mul(*choice) for choice in product(*parts)] if any(len(p) > 1 for p in parts) else [expr]


def abbreviate(entries: Iterable[sp.Expr]) -> tuple[dict[sp.Expr, sp.Expr], dict[sp.Expr, sp.Expr]]:
    """A new symbol for each sum that is a factor of an entry: the replacements there and back.

    A total exit rate such as ``gamma + mu`` then stays in one piece through the algebra.
    """
    short: dict[sp.Expr, sp.Expr] = {}
    back: dict[sp.Expr, sp.Expr] = {}
    for total in (f.as_base_exp()[0] for entry in entries for f in sp.Mul.make_args(entry)):
        if total.is_Add and total not in short:
            name = sp.Dummy(f"s{len(back):04}")
            short[total], short[-total], back[name] = name, -name, total
    return short, back
