"""Certificates of the sign of a rational function, found by factorising it and deciding the sign of each factor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from epiproof.checker.algebra import Polynomial, irreducibles
from epiproof.checker.signs.polynomials import Certificate, Factor, Rootless
from epiproof.checker.signs.problem import NONNEGATIVE, Problem, Sign
from epiproof.exact.signs.search.circuits import MAX_TERMS, decompositions
from epiproof.exact.signs.search.substitutions import Reformulation

MAX_SCALED_TERMS = 5000
"""The largest number of terms in a multiplier from Polya's theorem."""
_POLYA_ROUNDS = 8
_LONGEST_SQUARED = 500


def certify(reformulation: Reformulation, wanted: Sign, *, thorough: bool = False) -> Certificate | None:
    """A certificate that the goal has the ``wanted`` sign, or ``None`` if none is found.

    Unless ``thorough`` is set, the sign of a factor is decided only from the signs of its coefficients.
    """
    changes, problem = reformulation
    top, bottom = problem.goal.top, problem.goal.bottom
    if problem.evident(top) >= wanted and problem.evident(bottom):
        return Certificate(changes, (Factor(top), Factor(bottom, -1)))
    top_constant, above = irreducibles(top)
    bottom_constant, below = irreducibles(bottom)
    below = [(base, -power) for base, power in below]
    factors = _signed(top_constant / bottom_constant, above + below, problem, wanted, thorough)
    if factors is None and thorough and problem.premises and len(above) > 1:
        # A premise may fix the sign of a product, such as x^2 - y^2, without fixing that of any factor.
        factors = _signed(1 / bottom_constant, [(top, 1), *below], problem, wanted, thorough)
    return None if factors is None else Certificate(changes, factors)


def _signed(
    constant: Any, powers: list[tuple[Polynomial, int]], problem: Problem, wanted: Sign, thorough: bool
) -> tuple[Factor, ...] | None:
    """The factors of ``constant`` times the product of ``powers``, each with a certificate of its sign.

    The result is ``None`` if the product could not be shown to have the ``wanted`` sign.
    """
    factors = []
    for base, power in powers:
        needed = wanted if power > 0 else NONNEGATIVE
        attempts = (replace(attempt, power=int(power)) for attempt in _attempts(base, problem, thorough))
        factor = next((attempt for attempt in attempts if attempt.sign(problem) >= needed), None)
        if factor is None:
            return None
        if factor.base != base and power % 2:
            constant = -constant
        factors.append(factor)
    lead = Factor(problem.field.ring.constant(constant))
    return (lead, *factors) if lead.sign(problem) >= wanted else None


def _attempts(base: Polynomial, problem: Problem, thorough: bool) -> Iterator[Factor]:
    """Candidate certificates that ``base`` or ``-base`` is non-negative, the cheapest first."""
    yield Factor(base)
    yield Factor(-base)
    if thorough:
        yield from _arguments(base, problem)
        yield from _arguments(-base, problem)


def _arguments(polynomial: Polynomial, problem: Problem) -> Iterator[Factor]:
    """Candidate certificates that ``polynomial`` is non-negative.

    They use, in this order, Sturm's theorem, AM-GM terms with multiples of the premises, and Polya's theorem.
    """
    is_hopeless = problem.evident(-polynomial) and not problem.premises
    if len(polynomial) > MAX_TERMS or is_hopeless:
        return
    if (rootless := Rootless(polynomial)).holds(problem):
        yield Factor(polynomial, terms=((1, rootless),))
    for terms in decompositions(polynomial, problem):
        yield Factor(polynomial, terms=terms)
    for multiplier in _polya_multipliers(polynomial, problem):
        yield Factor(polynomial, scale=multiplier)


def _polya_multipliers(polynomial: Polynomial, problem: Problem) -> Iterator[Polynomial]:
    """Increasing powers of 1 plus the sum of the variables, as in Polya's theorem.

    The product of a positive polynomial and a high enough power often has no negative coefficient.
    """
    variables = zip(polynomial.context().gens(), polynomial.degrees(), problem.signs, strict=True)
    linear = sum(x for x, degree, sign in variables if degree and sign) + polynomial**0
    multiplier = linear
    for _ in range(_POLYA_ROUNDS):
        if len(multiplier) > MAX_SCALED_TERMS:
            return
        yield multiplier
        multiplier *= multiplier if len(multiplier) < _LONGEST_SQUARED else linear
