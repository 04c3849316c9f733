"""Polynomials in the symbols of one proof, and points at which a false sign shows itself."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import flint
import sympy as sp

from epiproof.checker.algebra import Field, Polynomial, Ratio, by_powers, irreducibles, rational, times
from epiproof.checker.obligations import require
from epiproof.theorems.coq.forms import Form

MAX_SYMBOLS = 160
MAX_TERMS = 8000
TOO_LONG = "the algebra is short enough for Coq to check it within a minute"
POINTS = 16
MAX_REPAIRS = 16
MAX_BITS = 600
VALUES = [flint.fmpq(a, b) for a in (1, 2, 3, 7, 19, 101) for b in (1, 5, 11, 97)]
MARGINS = [flint.fmpq(1, 50), flint.fmpq(1, 3), flint.fmpq(9, 10)]


class Ring(Field):
    """The rational functions in the symbols that have been met so far."""

    def __init__(self) -> None:
        super().__init__([])
        self.ring = flint.fmpq_mpoly_ctx.get(("v", MAX_SYMBOLS), "lex")
        self._factors: dict[str, tuple[Any, list[tuple[Polynomial, int]]]] = {}

    def ratio(self, expr: sp.Expr) -> Ratio:
        if expr not in self._known and expr.is_Symbol:
            require(len(self.variables) < MAX_SYMBOLS, f"the proof needs at most {MAX_SYMBOLS} symbols")
            self._known[expr] = Ratio.of(self.ring.gen(len(self.variables)))
            self.variables += (expr,)
        return super().ratio(expr)

    def index(self, symbol: sp.Symbol) -> int:
        self.ratio(symbol)
        return self.variables.index(symbol)

    def factors(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        """A number, and the irreducible factors with their powers, short ones first."""
        if (key := str(polynomial)) not in self._factors:
            # Factoring is much faster in a ring without unused variables.
            names = [self.ring.name(x) for x in degrees(polynomial) or [0]]
            number, found = irreducibles(polynomial.project_to_context(self.ring.get(names, "lex")))
            pairs = [(f.project_to_context(self.ring), int(n)) for f, n in found]
            self._factors[key] = number, sorted(pairs, key=lambda pair: (len(pair[0]), str(pair[0])))
        return self._factors[key]

    def product(self, polynomial: Polynomial) -> sp.Expr:
        """A polynomial as a SymPy product."""
        number, found = self.factors(polynomial)
        return sp.Mul(rational(number), *(self.expanded(f) ** n for f, n in found))


class Premise(NamedTuple):
    """A polynomial with the sign of ``form``. ``linear`` has ``(A, B)`` for each ``x`` where it is ``A + B x``."""

    polynomial: Polynomial
    form: Form
    linear: Mapping[int, Sequence[Polynomial]]

    @staticmethod
    def of(polynomial: Polynomial, form: Form) -> Premise:
        linear = {x: by_powers(polynomial, x) for x, n in degrees(polynomial).items() if n == 1}
        return Premise(polynomial, form, linear)

    def root(self, x: int) -> Ratio:
        return Ratio.of(-self.linear[x][0], self.linear[x][1])


def degrees(polynomial: Polynomial) -> dict[int, int]:
    """The degree in each variable that occurs."""
    return {x: int(n) for x, n in enumerate(polynomial.degrees()) if n > 0}


def has_sign(value: Any, relation: str) -> bool:
    return bool(value > 0 if relation == ">" else value >= 0 if relation == ">=" else value == 0)


def divided(ratio: Ratio, premise: Premise, x: int) -> tuple[Ratio, Ratio]:
    """The quotient of ``ratio`` by the premise, and a remainder whose numerator is free of ``x``."""
    require(len(ratio.top) + growth(ratio.top, premise, x) <= MAX_TERMS, TOO_LONG)
    rest = Ratio.of(ratio.top).replace(x, premise.root(x))
    quotient = Ratio.of(times(ratio.top, rest.bottom) - rest.top, premise.polynomial)
    below = times(rest.bottom, ratio.bottom)
    return quotient / Ratio.of(below), Ratio.of(rest.top, below)


def growth(polynomial: Polynomial, premise: Premise, x: int) -> int:
    """About how many terms are added to ``polynomial`` when the premise replaces ``x``."""
    a, b = map(len, premise.linear[x])
    parts = by_powers(polynomial, x)
    return sum(len(c) * a**k * b ** (len(parts) - 1 - k) for k, c in enumerate(parts)) - len(parts[0])


def taylor(polynomial: Polynomial, premise: Premise, x: int) -> list[Ratio]:
    """The coefficients of ``polynomial`` in the powers of the premise, which takes the place of ``x``."""
    found = []
    for k in range(degrees(polynomial)[x] + 1):
        found.append(Ratio.of(polynomial).replace(x, premise.root(x)) / Ratio.of(premise.linear[x][1] ** k))
        polynomial = polynomial.derivative(x) / (k + 1)
    return found


def bernstein(polynomial: Polynomial, premise: Premise, x: int) -> list[Ratio]:
    """The coefficients of ``polynomial``, of degree ``d``, in ``x^k s^(d - k)``, where ``s`` is the premise."""
    (a, b), c = premise.linear[x], by_powers(polynomial, x)
    d = len(c) - 1
    return [
        Ratio.of(sum(c[j] * math.comb(d - j, k - j) * (-b) ** (k - j) * a**j for j in range(k + 1)), a**d)
        for k in range(d + 1)
    ]


def points(
    signs: Mapping[int, str], premises: Sequence[Premise], pivots: Mapping[int, Premise]
) -> list[list[Any]]:
    """Some exact points that meet the ``signs`` of the variables, the premises and the pivots' equations.

    They only spare the search from trying what is false, so there may be none.
    """
    generator, found = random.Random(0), []
    for attempt in range(POINTS):
        point = generator.choices(VALUES, k=MAX_SYMBOLS)
        for x in range(MAX_SYMBOLS):
            if signs.get(x) != ">" and attempt % 2 and generator.random() < 0.5:
                point[x] *= 0 if x in signs else -1
        for _ in range(MAX_REPAIRS):
            broken = next((p for p in premises if not has_sign(p.polynomial(*point), p.form.relation)), None)
            if broken is None:
                found += [point] * _solve(point, pivots)
            if broken is None or not _repair(point, broken, signs, generator):
                break
    return found


def _repair(point: list[Any], premise: Premise, signs: Mapping[int, str], generator: random.Random) -> bool:
    """Move one coordinate so that the premise holds, if that is possible."""
    for x in generator.sample(list(premise.linear), len(premise.linear)):
        if slope := premise.linear[x][1](*point):
            value = -premise.linear[x][0](*point) / slope
            if premise.form.relation != "==":
                value += (abs(value) or 1) * generator.choice(MARGINS) * (1 if slope > 0 else -1)
            if (x not in signs or has_sign(value, signs[x])) and value.height_bits() < MAX_BITS:
                point[x] = value
                return True
    return False


def _solve(point: list[Any], pivots: Mapping[int, Premise]) -> bool:
    """Give the eliminated variables their values, if each has one."""
    for x, equation in reversed(list(pivots.items())):
        if not (slope := equation.linear[x][1](*point)):
            return False
        point[x] = -equation.linear[x][0](*point) / slope
    return True
