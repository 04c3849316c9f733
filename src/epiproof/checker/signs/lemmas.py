"""What the checker knows of functions that are not rational: their cases, their laws, and bounds on them.

Each bound is a textbook inequality. It is stated as a gap that is positive where its pivots are positive, and
that is not negative where they are not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import Field, factor
from epiproof.checker.balls import value_of
from epiproof.checker.signs.statements import Condition, Domain, Statement
from epiproof.errors import UndecidedError


class Switch(NamedTuple):
    """A condition that settles a ``min``, ``max``, ``abs`` or comparison, with the replacement on each side."""

    condition: Condition
    if_true: Mapping[sp.Basic, sp.Basic]
    if_false: Mapping[sp.Basic, sp.Basic]


@dataclass(frozen=True)
class Bounds:
    """Gaps between a function and its ``lower`` and ``upper`` bounds, the crudest first."""

    pivots: tuple[sp.Expr, ...]
    lower: tuple[sp.Expr, ...] = ()
    upper: tuple[sp.Expr, ...] = ()
    requires: tuple[Condition, ...] = ()
    """Further hypotheses, on which the strictness of the gaps does not depend."""

    def flipped(self, sign: int = -1) -> Bounds:
        """With ``sign`` -1, the same gaps as bounds on a quantity that falls as this one rises."""
        return self if sign > 0 else replace(self, lower=self.upper, upper=self.lower)

    def under(self, given: tuple[Condition, ...]) -> tuple[list[Condition], list[Condition]]:
        """The lower and the upper bounds as conditions, or none unless the hypotheses are among ``given``."""
        if not all(
            is_given(each, given) for each in (*self.requires, *(Condition(p, ">=") for p in self.pivots))
        ):
            return [], []
        is_strict = bool(self.pivots) and all(is_given(Condition(p, ">"), given) for p in self.pivots)
        lower, upper = (
            [Condition(g, ">" if is_strict else ">=") for g in gaps] for gaps in (self.lower, self.upper)
        )
        return lower, upper


class Function(NamedTuple):
    """A quantity in a statement, with its bounds. One that is ``is_derived`` joins two, as ``log(x) - log(y)``."""

    value: sp.Expr
    bounds: tuple[Bounds, ...]
    is_derived: bool = False


def is_given(condition: Condition, given: tuple[Condition, ...]) -> bool:
    """Whether an inequality, or its strict form, is one of ``given`` as it stands."""
    return any(c.expr == condition.expr and c.relation in (">", condition.relation) for c in given)


def parts(statement: Statement) -> list[sp.Basic]:
    """The subexpressions that are defined wherever the statement is, each after its own parts."""
    found: dict[sp.Basic, None] = {}

    def visit(expr: sp.Basic) -> None:
        if expr not in found and not isinstance(expr, sp.Integral):
            for part in [expr.args[0].cond] if isinstance(expr, sp.Piecewise) else expr.args:
                visit(part)
            found[expr] = None

    for expr in statement.expressions:
        visit(expr)
    return list(found)


def switches(statement: Statement) -> Iterator[Switch]:
    for part in parts(statement):
        if isinstance(part, sp.Abs):
            (x,) = part.args
            yield Switch(Condition(x, ">="), {part: x}, {part: -x})
        elif isinstance(part, sp.Min | sp.Max):
            a, b, *others = part.args
            with_a, with_b = (part.func(x, *others, evaluate=False) if others else x for x in (a, b))
            a_wins = Condition(a - b if isinstance(part, sp.Max) else b - a, ">=")
            yield Switch(a_wins, {part: with_a}, {part: with_b})
        elif isinstance(part, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            condition = Condition(part.gts - part.lts, ">" if isinstance(part, sp.Lt | sp.Gt) else ">=")
            yield Switch(condition, {part: sp.true}, {part: sp.false})


def definedness(statement: Statement) -> list[Condition]:
    """What holds because the statement is defined: the argument of a logarithm is positive."""
    return [Condition(part.args[0], ">") for part in parts(statement) if isinstance(part, sp.log)]


def expanded(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """``expr`` with the positive factors taken out of each logarithm and power. It is defined wherever ``expr`` is."""

    def taken_apart(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.log):
            powers, rest = _positive_factors(part.args[0], domain)
            return sp.Add(*(n * sp.log(base) for base, n in powers), sp.log(rest))
        if isinstance(part, sp.exp):
            return sp.Mul(*map(_as_power, sp.Add.make_args(sp.expand_mul(part.exp))))
        powers, rest = _positive_factors(part.base, domain)
        return sp.Mul(*(base ** (n * part.exp) for base, n in powers), rest**part.exp)

    def has_laws(part: sp.Basic) -> bool:
        return isinstance(part, sp.log | sp.exp) or bool(part.is_Pow and not part.exp.is_Integer)

    return expr if expr.has(sp.Integral) else expr.replace(has_laws, taken_apart)


def _positive_factors(expr: sp.Expr, domain: Domain) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr]:
    """The base and exponent of each factor that is a power of something positive, and the product of the others."""
    is_safe = all(power.exp.is_Rational for power in expr.atoms(sp.Pow))
    powers, rest = [], sp.S.One
    for part in sp.Mul.make_args(factor(expr) if is_safe else expr):
        base, exponent = part.as_base_exp()
        if domain.signed(base).is_positive:
            powers.append((base, exponent))
        else:
            rest *= part
    return powers, rest


def _as_power(exponent: sp.Expr) -> sp.Expr:
    """``exp(exponent)``, with ``exp(n*log(b))`` as ``b^n``."""
    logarithm = next((part for part in sp.Mul.make_args(exponent) if isinstance(part, sp.log)), None)
    return sp.exp(exponent) if logarithm is None else logarithm.args[0] ** (exponent / logarithm)


def functions(statement: Statement) -> list[Function]:
    """Each function in the statement that has bounds, and then the quotients and differences of two alike."""
    present = [part for part in parts(statement) if isinstance(part, sp.Expr)]
    varying = [part for part in present if not part.is_number]
    found = [Function(y, tuple(_RULES[y.func](y, y.args[0]))) for y in varying if y.func in _RULES]
    powers = [y for y in varying if y.is_Pow and not y.exp.is_Rational]
    found += [Function(y, tuple(_power(y, y.base, y.exp))) for y in powers]
    for leaf in Field(statement.expressions).variables:
        if leaf.is_number and (ends := _enclosure(leaf)):
            found.append(Function(leaf, (Bounds((), (leaf - ends[0],), (ends[1] - leaf,)),)))
    exponentials, logarithms = ([y for y in varying if isinstance(y, kind)] for kind in (sp.exp, sp.log))
    derived = [(y / z, _exp(y / z, y.exp - z.exp)) for y, z in combinations(exponentials, 2)]
    derived += [(y - z, _log(y - z, y.args[0] / z.args[0])) for y, z in combinations(logarithms, 2)]
    derived += [(y, _log(y / 2, root)) for y in logarithms if (root := sp.sqrt(y.args[0])) in present]
    derived += [(y - z, _two_powers(y, z)) for y, z in combinations(powers, 2)]
    return found + [Function(value, tuple(bounds), is_derived=True) for value, bounds in derived]


def _enclosure(constant: sp.Expr) -> tuple[sp.Rational, sp.Rational] | None:
    """Fractions just below and just above a constant such as ``log(2)``, if ball arithmetic finds them."""
    with suppress(UndecidedError):
        if math.isfinite(size := float(value_of(constant))):
            middle = sp.Rational(f"{size:.13g}")
            low, high = (middle + side * abs(middle) / 10**12 for side in (-1, 1))
            if value_of(constant - low) > 0 and value_of(high - constant) > 0:
                return low, high
    return None


def _exp(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    """Taylor's polynomials lie below ``y = exp(x)`` for ``x > 0``, and a Padé approximant below ``1/y``."""
    yield Bounds((), (y - 1 - x,), (1 / y - 1 + x,))
    for sign in (1, -1):
        w, v = y**sign, sign * x
        taylor = tuple(w - sum(v**k / sp.factorial(k) for k in range(order + 1)) for order in (0, 1, 2, 4))
        cubic = 1 - v + v**2 / 2 - v**3 / 6
        yield Bounds((v,), taylor, (1 / w - (1 - v), 1 / w - (2 - v) / (2 + v), 1 / w - cubic)).flipped(sign)


def _log(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    """Tangents and Padé approximants of ``y = log(x)`` at 1."""
    yield Bounds((), (y - (1 - 1 / x),), (x - 1 - y,))
    for sign in (1, -1):
        w, v = sign * y, x**sign
        lower = (w, w - (1 - 1 / v), w - 2 * (v - 1) / (v + 1))
        upper = (v - 1 - w, (v - 1) * (v + 5) / (4 * v + 2) - w)
        yield Bounds((sign * (x - 1),), lower, upper).flipped(sign)


def _power(y: sp.Expr, b: sp.Expr, n: sp.Expr) -> Iterator[Bounds]:
    """``y = b^n`` is monotone in ``n``, and obeys Bernoulli's inequality."""
    real, tangent = (Condition(b, ">="),), y - 1 - n * (b - 1)
    yield Bounds((), upper=(-y,), requires=(*real, Condition(-b, ">="), Condition(n, ">")))
    for side, sign in product((1, -1), repeat=2):
        away = side * (b - 1)
        yield Bounds((away, sign * n), (side * sign * (y - 1),), requires=real).flipped(side * sign)
        yield Bounds((b, away, sign * (n - 1)), (side * sign * (y - b),)).flipped(side * sign)
    for away in (b - 1, 1 - b):
        yield Bounds((away, n - 1), lower=(tangent,), requires=real)
        yield Bounds((away, -n), lower=(tangent,), requires=real)
        yield Bounds((away, n, 1 - n), upper=(-tangent,), requires=real)


def _two_powers(y: sp.Pow, z: sp.Pow) -> Iterator[Bounds]:
    """A power is monotone in its base and in its exponent."""
    bases = (y.base, z.base)
    for side, sign in product((1, -1), repeat=2):
        gap = (side * sign * (y - z),)
        if y.exp == z.exp:
            real = tuple(Condition(base, ">=") for base in bases)
            yield Bounds((side * (y.base - z.base), sign * y.exp), gap, requires=real).flipped(side * sign)
        elif y.base == z.base:
            pivots = (side * (y.base - 1), sign * (y.exp - z.exp))
            yield Bounds(pivots, gap, requires=(Condition(y.base, ">"),)).flipped(side * sign)


def _sin(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    yield Bounds((), (y + 1,), (1 - y,))
    for sign in (1, -1):
        yield Bounds((sign * x,), (sign * (y - x + x**3 / 6),), (sign * (x - y),)).flipped(sign)


def _cos(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    yield Bounds((), (y + 1, y - 1 + x**2 / 2), (1 - y,))


def _tanh(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    for sign in (1, -1):
        w, v = sign * y, sign * x
        yield Bounds((v,), (w, w - v / (1 + v)), (1 - w, v - w)).flipped(sign)


def _atan(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    for sign in (1, -1):
        w, v = sign * y, sign * x
        yield Bounds((v,), (w, w - v / (1 + v**2)), (sp.Rational(11, 7) - w, v - w)).flipped(sign)


def _sinh(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    for sign in (1, -1):
        yield Bounds((sign * x,), (sign * (y - x),)).flipped(sign)


def _cosh(y: sp.Expr, x: sp.Expr) -> Iterator[Bounds]:
    yield Bounds((), (y - 1 - x**2 / 2,))


_RULES = {
    sp.exp: _exp,
    sp.log: _log,
    sp.sin: _sin,
    sp.cos: _cos,
    sp.tanh: _tanh,
    sp.atan: _atan,
    sp.sinh: _sinh,
    sp.cosh: _cosh,
}
