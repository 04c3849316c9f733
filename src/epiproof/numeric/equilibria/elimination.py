"""Every non-negative equilibrium of a rational model, by exact elimination.

The numerators are split into triangular systems by factoring and pseudo-division, with a case for each
leading coefficient that may vanish. The triangular systems are solved in ball arithmetic.
"""

from __future__ import annotations

import functools
import random
from collections.abc import Iterator
from typing import Any

import flint
import numpy as np
import sympy as sp

from epiproof import expressions
from epiproof.checker.balls import working_precision
from epiproof.errors import UndecidedError
from epiproof.model import Array, Model

Poly = Any
Chain = tuple[tuple[int, Poly], ...]
"""Pairs of a state's index and the polynomial that gives it from the states later in the chain."""

PRECISION = 1024
"""Bits. A ball that still holds zero at this precision is taken as zero."""
MANY_STATES = 16
MAX_DEGREE = 120
MAX_SIZE = 200_000
"""Bits in one polynomial."""
MAX_WORK = 10_000_000
"""Bits in all the polynomials that are factored. Unlike a time limit, it is the same on every machine."""


def rational_equilibria(model: Model) -> tuple[list[Array], bool]:
    """The non-negative equilibria, and whether they are isolated. If not, one point of a continuum.

    Raises :class:`UndecidedError` if the model is not rational or the algebra grows too large.
    """
    system = _System(model)
    found: list[Array] = []
    with working_precision(PRECISION):
        undecided = False
        for chain, nonzero in system.split(*system.without_stages()):
            free = sorted(set(range(len(model.states))) - {index for index, _ in chain})
            undecided |= bool(free)
            draw = random.Random(0)
            for attempt in range(200 if free else 1):
                size = (-1) ** attempt * attempt / 16
                start = {k: flint.arb(10 ** (size + draw.uniform(-1, 1))) for k in free}
                for point in _points(chain, start):
                    if not any(_value(condition, point).contains(0) for condition in nonzero):
                        found.append(np.array([float(point[k]) for k in range(len(point))]))
                        if free:
                            return found[-1:], False
    if undecided:
        raise UndecidedError("A family of solutions may or may not meet the non-negative states.")
    return found, True


class _System:
    def __init__(self, model: Model) -> None:
        self.ring = flint.fmpq_mpoly_ctx.get(("x", len(model.states)), "lex")
        self.variables = dict(zip(model.state_symbols, self.ring.gens(), strict=True))
        self.work = 0
        self.factored: dict[str, list[Poly]] = {}
        self.poles: list[Poly] = []
        rates = [rate for name, rate in model.equations.items() if name not in model.eliminated]
        totals = [form - model.expr(name) for name, form in model.totals.items()]
        values = {model.symbols[name]: value for name, value in model.exact_parameters.items()}
        formulas = expressions.replaced(map(model.steady, rates + totals), values)
        self.numerators = [self.fraction(f)[0] for f in formulas]

    def without_stages(self) -> tuple[list[Poly], list[Poly], Chain]:
        """The numerators, the poles and a chain, after each state that is a multiple of another is eliminated.

        In a long chain of stages that is much cheaper than to choose each pivot by its cost.
        """
        polys, poles = list(self.numerators), self.poles
        chain: Chain = ()
        for i in reversed(range(len(polys) if len(polys) > MANY_STATES else 0)):
            if polys[i].total_degree() == 1 and len(polys[i]) == 2:
                pivot = polys.pop(i)
                k = int(np.flatnonzero(pivot.degrees())[-1])
                polys, poles = ([self.remainder(p, pivot, k) for p in each] for each in (polys, poles))
                chain = ((k, pivot), *chain)
        if any(pole == 0 for pole in poles):
            return [self.ring.constant(1)], [], chain
        return polys, [f for pole in poles for f in self.factors(pole)] if chain else poles, chain

    def fraction(self, expr: sp.Expr) -> tuple[Poly, Poly]:
        """Numerator and denominator. A constant such as exp(-1/2) is rounded to 30 digits."""
        one = self.ring.constant(1)
        if expr in self.variables:
            return self.variables[expr], one
        if expr.is_number and expr.is_real:
            number = expr if expr.is_Rational else sp.Rational(str(expr.evalf(30)))
            return one * flint.fmpq(number.p, number.q), one
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= MAX_DEGREE:
            top, bottom = self.fraction(expr.base)
            if len(top * bottom) ** min(abs(int(expr.exp)), len(self.variables)) > MAX_SIZE:
                raise UndecidedError("The polynomials grow too large.")
            if expr.exp < 0:
                self.poles += self.factors(top)
                top, bottom = bottom, top
            return top ** abs(int(expr.exp)), bottom ** abs(int(expr.exp))
        if not (expr.is_Add or expr.is_Mul):
            raise UndecidedError(f"{expr} is not a rational function of the states.")
        (top, bottom), *others = map(self.fraction, expr.args)
        for a, b in others:
            top, bottom = top * b + a * bottom if expr.is_Add else top * a, bottom * b
            common = top.gcd(bottom)
            top, bottom = self.small(top / common), self.small(bottom / common)
        return top, bottom

    def small(self, poly: Poly) -> Poly:
        size = sum(200 + c.height_bits() for c in poly.coeffs())
        self.work += size
        if size > MAX_SIZE or self.work > MAX_WORK or poly.total_degree() > MAX_DEGREE:
            raise UndecidedError("The polynomials grow too large.")
        return poly

    def factors(self, poly: Poly) -> list[Poly]:
        """The irreducible factors, each with leading coefficient 1."""
        self.work += 500
        key = str(poly)
        if key not in self.factored:
            self.factored[key] = [f / f.leading_coefficient() for f, _ in self.small(poly).factor()[1]]
        return self.factored[key]

    def vanishing(self, poly: Poly, nonzero: list[Poly]) -> list[Poly]:
        """The factors that can be zero at non-negative states where those in ``nonzero`` are not."""
        positive = [g in nonzero for g in self.ring.gens()]

        def is_positive(f: Poly) -> bool:
            return min(f.coeffs()) > 0 and any(
                all(known or not power for known, power in zip(positive, monomial, strict=True))
                for monomial in f.monoms()
            )

        return [f for f in self.factors(poly) if f not in nonzero and not is_positive(f)]

    def split(
        self, polys: list[Poly], nonzero: list[Poly], chain: Chain
    ) -> Iterator[tuple[Chain, list[Poly]]]:
        """Disjoint triangular systems for the points where ``polys`` vanish and ``nonzero`` do not."""
        if self.work > MAX_WORK:
            raise UndecidedError("There are too many cases.")
        options = sorted((self.vanishing(p, nonzero) for p in polys if p != 0), key=len)
        if not options:
            yield chain, nonzero
            return
        if not options[0]:
            return
        polys = [functools.reduce(lambda a, b: a * b, factors) for factors in options]
        degrees = np.array([p.degrees() for p in polys], dtype=int)
        pivots = [
            (self.cost(polys[i], k, np.delete(degrees[:, k], i), nonzero), i, k)
            for i, k in np.argwhere(degrees).tolist()
            if len(options[i]) == 1
        ]
        if len(options[-1]) > 1 and not (pivots and min(pivots)[0][0] == 0):
            i = next(i for i, factors in enumerate(options) if len(factors) > 1)
            cases = sorted(options[i], key=len)
            for k, factor in enumerate(cases):
                yield from self.split([*polys[:i], factor, *polys[i + 1 :]], nonzero + cases[:k], chain)
            return
        _, i, k = min(pivots)
        pivot = polys.pop(i)
        degree, lead = pivot.degrees()[k], _coefficients(pivot, k)[-1]
        if self.vanishing(lead, nonzero):
            tail = pivot - lead * self.ring.gen(k) ** degree
            yield from self.split([*polys, lead, tail], nonzero, chain)
        polys = [self.remainder(p, pivot, k) for p in polys]
        conditions = [self.remainder(p, pivot, k) if degree == 1 else p for p in (*nonzero, lead)]
        if any(p == 0 for p in conditions) or pivot in nonzero:
            return
        nonzero = list({str(f): f for p in conditions for f in self.factors(p)}.values())
        if any(p.degrees()[k] > 0 for p in polys):
            yield from self.split([*polys, pivot], nonzero, chain)
        else:
            yield from self.split(polys, nonzero, ((k, pivot), *chain))

    def cost(self, pivot: Poly, k: int, others: Any, nonzero: list[Poly]) -> tuple[int, ...]:
        """Cheapest first: a state that is a number, then linear pivots that need no case distinction.

        ``others`` holds the degrees in state ``k`` of the other polynomials.
        """
        self.work += 10 * len(self.variables)
        degree = int(pivot.degrees()[k])
        if pivot.total_degree() == 1 and sum(map(bool, pivot.degrees())) == 1:
            return (0,)
        if 0 < others.max(initial=0) < degree:
            return (MAX_DEGREE + 1,)
        lead = _coefficients(pivot, k)[-1]
        risky = degree == 1 and bool(self.vanishing(lead, nonzero))
        return degree, risky, int(lead.total_degree()), len(pivot) * int(others.sum())

    def remainder(self, poly: Poly, pivot: Poly, k: int) -> Poly:
        """The pseudo-remainder of ``poly`` by ``pivot`` in state ``k``."""
        while (excess := poly.degrees()[k] - pivot.degrees()[k]) >= 0:
            lead, top = _coefficients(pivot, k)[-1], _coefficients(poly, k)[-1]
            common = lead.gcd(top)
            poly = self.small(poly * (lead / common) - pivot * (top / common) * self.ring.gen(k) ** excess)
        return poly


def _coefficients(poly: Poly, k: int) -> list[Poly]:
    """The coefficients of the rising powers of state ``k``."""
    found = []
    while poly != 0:
        found.append(poly.subs({k: 0}))
        poly = (poly - found[-1]) / poly.context().gen(k)
    return found


def _value(poly: Poly, point: dict[int, Any]) -> Any:
    total = flint.arb(0)
    for powers, coefficient in poly.terms():
        term = flint.arb(coefficient)
        for k, power in enumerate(powers):
            if power:
                term *= point[k] ** int(power)
        total += term
    return total


def _points(chain: Chain, point: dict[int, Any]) -> Iterator[dict[int, Any]]:
    """The non-negative solutions of a triangular system, by substituting back."""
    if not chain:
        yield point
        return
    k, poly = chain[0]
    parts = _coefficients(poly, k)
    values = [_value(part, point) for part in parts]
    if values[-1].contains(0):
        return
    if len(parts) == 2:
        roots = [flint.acb(-values[0] / values[1])]
    elif all(part.is_constant() for part in parts):
        exact = flint.fmpq_poly([part.leading_coefficient() if part != 0 else 0 for part in parts])
        roots = [root for root, _ in exact.complex_roots()]
    else:
        try:
            roots = flint.acb_poly(values).roots(tol=2.0 ** (-PRECISION // 2), maxprec=4 * PRECISION)
        except ValueError:
            raise UndecidedError("Two roots could not be told apart.") from None
    for root in roots:
        if root.imag.contains(0) and not root.real < 0:
            if not root.real.rad() < 1e-60 * (1 + abs(root.real.mid())):
                raise UndecidedError("Too many digits were lost.")
            yield from _points(chain[1:], point | {k: flint.arb(0) if root.real.contains(0) else root.real})
