"""Certificates of the sign of a rational function, and their checker.

A certificate changes variables until the conditions say only that each variable is positive, and then
writes each factor of the goal as a sum of terms that are plainly non-negative. All arithmetic is exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp

from epiproof.checker.algebra import Polynomial, Ratio, rational, times
from epiproof.checker.signs.problem import (
    NONNEGATIVE,
    POSITIVE,
    SIGN_OF,
    UNKNOWN,
    Change,
    InvalidCertificate,
    Problem,
    Sign,
)

MAX_STURM_DEGREE = 30


class Signed(NamedTuple):
    """A polynomial, and the sign that a rule has shown it to have."""

    polynomial: Polynomial
    sign: Sign


@dataclass(frozen=True)
class Mean:
    r"""The AM-GM term :math:`\sum_i w_i m_i - (\sum_i w_i)\, m`, where :math:`\prod_i m_i^{w_i} = m^{\sum w_i}`.

    It is non-negative, and zero only where all the monomials :math:`m_i` are equal.
    """

    weights: tuple[int, ...]
    monomials: tuple[Polynomial, ...]
    middle: Polynomial

    def checked(self, problem: Problem) -> Signed:
        pairs = list(zip(self.weights, self.monomials, strict=True))
        if not all(w > 0 and problem.evident(m) for w, m in pairs) or not pairs:
            raise InvalidCertificate("An AM-GM term has a weight or an entry that may be negative.")
        if math.prod(m**w for w, m in pairs) != self.middle ** sum(self.weights):
            raise InvalidCertificate("An AM-GM term subtracts something other than its geometric mean.")
        return Signed(sum(w * m for w, m in pairs) - sum(self.weights) * self.middle, NONNEGATIVE)


@dataclass(frozen=True)
class Multiple:
    """A premise times an evidently non-negative polynomial."""

    premise: int
    multiplier: Polynomial

    def checked(self, problem: Problem) -> Signed:
        polynomial, relation = problem.premises[self.premise]
        if not (sign := problem.evident(self.multiplier)):
            raise InvalidCertificate("A premise is multiplied by something that may be negative.")
        return Signed(times(polynomial, self.multiplier), min(sign, SIGN_OF[relation]))


@dataclass(frozen=True)
class Rootless:
    """A polynomial in one variable that is positive at zero and, by Sturm's count, has no root in its range."""

    polynomial: Polynomial

    def holds(self, problem: Problem) -> bool:
        used = [i for i, degree in enumerate(self.polynomial.degrees()) if degree > 0]
        if len(used) != 1 or self.polynomial.total_degree() > MAX_STURM_DEGREE:
            return False
        terms = {(int(p[used[0]]),): rational(c) for p, c in self.polynomial.terms()}
        lowest = None if problem.signs[used[0]] == UNKNOWN else 0
        return bool(terms.get((0,), 0) > 0 and sp.Poly(terms, sp.Dummy()).count_roots(lowest) == 0)

    def checked(self, problem: Problem) -> Signed:
        if not self.holds(problem):
            raise InvalidCertificate("A polynomial that should have no root may have one.")
        return Signed(self.polynomial, POSITIVE)


Term = Mean | Multiple | Rootless


@dataclass(frozen=True)
class Factor:
    """One factor of the goal: ``scale * base`` is the weighted ``terms`` plus an evidently non-negative rest."""

    base: Polynomial
    power: int = 1
    terms: tuple[tuple[Any, Term], ...] = ()
    scale: Polynomial = field(default=1)

    def sign(self, problem: Problem) -> Sign:
        """What these terms show of the sign of ``base**power``."""
        scale = self.scale * self.base**0
        if problem.evident(scale) != POSITIVE:
            raise InvalidCertificate("A factor is scaled by something that may not be positive.")
        rest = times(scale, self.base)
        best = NONNEGATIVE
        for weight, term in self.terms:
            if not weight > 0:
                raise InvalidCertificate("A term has a weight that is not positive.")
            polynomial, sign = term.checked(problem)
            rest = rest - weight * polynomial
            best = max(best, sign)
        if remaining := problem.evident(rest):
            return max(best, remaining)
        return UNKNOWN if self.power % 2 else NONNEGATIVE


@dataclass(frozen=True)
class Certificate:
    """Changes of variable, and then the goal as a product."""

    changes: tuple[Change, ...]
    factors: tuple[Factor, ...]


def check(problem: Problem, certificate: Certificate) -> Sign:
    """The sign that ``certificate`` proves for the goal. A step that does not follow raises."""
    problem = problem.changed(certificate.changes)
    product = Ratio.of(problem.field.ring.constant(1))
    sign = POSITIVE
    for factor in certificate.factors:
        product *= Ratio.of(factor.base) ** factor.power
        if not (known := factor.sign(problem)):
            raise InvalidCertificate("A factor leaves a remainder that may be negative.")
        if factor.power > 0:  # a denominator is not zero where the goal is defined
            sign = min(sign, known)
        elif not (problem.goal.bottom % factor.base).is_zero():
            raise InvalidCertificate("A factor below the line is no part of the goal's denominator.")
    if product - problem.goal:
        raise InvalidCertificate("The factors do not multiply to the goal.")
    return sign
