"""Decompositions of a polynomial into non-negative circuit polynomials (SONC) and multiples of the premises.

A circuit consists of a negative term and some positive terms, such that the exponent vector of the negative term
is a convex combination of theirs. The weighted AM-GM inequality turns each circuit into a non-negative
polynomial. A linear programme finds multiples of these whose subtraction leaves no negative coefficient.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, islice
from typing import Any, NamedTuple

import flint
import numpy as np

from epiproof.checker.algebra import Polynomial
from epiproof.checker.signs.polynomials import Mean, Multiple, Term
from epiproof.checker.signs.problem import POSITIVE, Problem
from epiproof.model import Array

MAX_TERMS = 300
"""The largest number of terms in a polynomial that is decomposed."""
MAX_SIMPLICES = 3000
"""The largest number of sets of positive terms that are tried for each negative term."""
_MOST_VERTICES = 7
_WIDEST_LOGARITHM = 30

Exponents = tuple[int, ...]
Decomposition = tuple[tuple[Any, Term], ...]


class Circuit(NamedTuple):
    """A simplex of exponent vectors. ``inner`` is the mean of the ``vertices`` with the integer ``weights``."""

    weights: tuple[int, ...]
    vertices: tuple[Exponents, ...]
    inner: Exponents


class _Rounding(NamedTuple):
    """The margin that each constraint leaves for rounding the weights, and their largest denominator."""

    room: float
    denominator: int


_ROUNDINGS = (_Rounding(1e-6, 10**12), _Rounding(0.0, 10**6))


def decompositions(polynomial: Polynomial, problem: Problem) -> Iterator[Decomposition]:
    """Candidate lists of weighted non-negative terms to subtract from ``polynomial``.

    Three families of AM-GM terms are tried: those that vanish at (1, ..., 1), those that vanish at
    :func:`tightest_point`, and those that use the polynomial's own coefficients.
    """
    multiples = list(_multiples(polynomial, problem))
    circuits = list(_circuits(polynomial, problem))
    ones = [Fraction(1)] * len(problem.signs)
    for point in (ones, tightest_point(polynomial)):
        means = [_mean(polynomial, circuit, point) for circuit in circuits]
        if terms := _linear_programme(polynomial, [*multiples, *means], problem):
            yield terms
    means = [mean for circuit in circuits if (mean := _exhausting_mean(polynomial, circuit))]
    if terms := _linear_programme(polynomial, [*multiples, *means], problem):
        yield terms


def tightest_point(polynomial: Polynomial) -> list[Fraction]:
    """A rational point that approximately minimises the ratio of the positive terms to the negative terms."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    size = polynomial.context().nvars()
    exponents = np.array(polynomial.monoms(), dtype=float)
    is_positive = np.array([c > 0 for c in polynomial.coeffs()])
    log_coefficients = np.array([math.log(abs(int(c.p))) - math.log(int(c.q)) for c in polynomial.coeffs()])
    if is_positive.all() or not is_positive.any():
        return [Fraction(1)] * size

    def log_ratio(log_point: Array) -> tuple[float, Array]:
        """The logarithm of the ratio of the positive terms to the negative terms, and its gradient."""
        log_terms = log_coefficients + exponents @ log_point
        gains, losses = log_terms[is_positive], log_terms[~is_positive]
        gradient = softmax(gains) @ exponents[is_positive] - softmax(losses) @ exponents[~is_positive]
        return float(logsumexp(gains) - logsumexp(losses)), gradient

    options: Any = {"ftol": 0, "gtol": 1e-13, "maxiter": 200}
    bounds = [(-_WIDEST_LOGARITHM, _WIDEST_LOGARITHM)] * size
    best = minimize(log_ratio, np.zeros(size), jac=True, bounds=bounds, method="L-BFGS-B", options=options)
    return [Fraction(f"{math.exp(x):.6g}") for x in best.x]


def _multiples(polynomial: Polynomial, problem: Problem) -> Iterator[Multiple]:
    """Products of a premise and a monomial that share a term of the same sign with ``polynomial``."""
    for index, premise in enumerate(problem.premises):
        shifts = {
            _difference(mine, theirs)
            for mine, c in polynomial.terms()
            for theirs, d in islice(premise.polynomial.terms(), MAX_TERMS)
            if c * d > 0
        }
        for shift in sorted(shift for shift in shifts if min(shift) >= 0):
            multiplier = polynomial.context().term(1, shift)
            if problem.evident(multiplier):
                yield Multiple(index, multiplier)


def _circuits(polynomial: Polynomial, problem: Problem) -> Iterator[Circuit]:
    ring = polynomial.context()
    positive = [powers for powers, c in polynomial.terms() if c > 0 and problem.evident(ring.term(1, powers))]
    negative = [powers for powers, c in polynomial.terms() if c < 0]
    for inner in negative:
        absent = [k for k, power in enumerate(inner) if power == 0]
        on_face = [powers for powers in positive if not any(powers[k] for k in absent)]
        simplices = (s for size in range(2, _MOST_VERTICES + 1) for s in combinations(on_face, size))
        for vertices in islice(simplices, MAX_SIMPLICES):
            if weights := _barycentric_weights(vertices, inner):
                yield Circuit(weights, vertices, inner)


def _barycentric_weights(vertices: Sequence[Exponents], inner: Exponents) -> tuple[int, ...]:
    """The barycentric coordinates of ``inner``, scaled to coprime integers.

    The result is empty unless ``inner`` lies in the relative interior of the simplex of the ``vertices``.
    """
    offsets = flint.fmpz_mat([list(_difference(vertex, inner)) for vertex in vertices])
    kernel, dimension = offsets.transpose().nullspace()
    weights = [int(kernel[k, 0]) for k in range(len(vertices))]
    if dimension != 1 or min(weights) <= 0 <= max(weights):
        return ()
    return tuple(abs(weight) // math.gcd(*weights) for weight in weights)


def _difference(a: Exponents, b: Exponents) -> Exponents:
    return tuple(x - y for x, y in zip(a, b, strict=True))


def _mean(polynomial: Polynomial, circuit: Circuit, point: list[Fraction]) -> Mean:
    """The AM-GM term of the circuit, scaled so that the inequality is an equality at ``point``."""

    def monomial(powers: Exponents) -> Polynomial:
        shift = _difference(circuit.inner, powers)
        size = math.prod((x ** int(n) for x, n in zip(point, shift, strict=True)), start=Fraction(1))
        return polynomial.context().term(flint.fmpq(size.numerator, size.denominator), powers)

    return Mean(circuit.weights, tuple(map(monomial, circuit.vertices)), monomial(circuit.inner))


def _exhausting_mean(polynomial: Polynomial, circuit: Circuit) -> Mean | None:
    """The AM-GM term that has the polynomial's own coefficients at all vertices but one.

    This recognises a square that has been multiplied out. The result is ``None`` if no vertex has weight 1.
    """
    if 1 not in circuit.weights:
        return None
    coefficients = polynomial.to_dict()
    total = sum(circuit.weights)
    middle = -coefficients[circuit.inner] / total
    sizes = [coefficients[vertex] / w for vertex, w in zip(circuit.vertices, circuit.weights, strict=True)]
    product = math.prod(size**w for size, w in zip(sizes, circuit.weights, strict=True))
    sizes[circuit.weights.index(1)] *= middle**total / product
    ring = polynomial.context()
    return Mean(
        circuit.weights, tuple(map(ring.term, sizes, circuit.vertices)), ring.term(middle, circuit.inner)
    )


def _linear_programme(polynomial: Polynomial, terms: Sequence[Term], problem: Problem) -> Decomposition:
    """Weights such that ``polynomial`` minus the weighted ``terms`` has no negative coefficient.

    The linear programme is solved in floating point, and its solution is rounded to fractions. The result is
    empty if no solution is found.
    """
    from scipy.optimize import linprog

    if not terms:
        return ()
    signed = [term.checked(problem) for term in terms]
    columns = [each.polynomial.to_dict() for each in signed] + [polynomial.to_dict()]
    monomials = sorted({powers for column in columns for powers in column})
    try:
        table = np.array([[float(column.get(powers, 0)) for column in columns] for powers in monomials])
    except OverflowError:
        return ()
    table /= np.where(table[:, -1:] != 0, abs(table[:, -1:]), 1)
    matrix, coefficients = table[:, :-1], table[:, -1]
    # A strictly positive term has a low cost, because it may be needed to prove a strict inequality.
    prices = np.array([1e-3 if each.sign == POSITIVE else 1.0 for each in signed])
    cost = prices * abs(matrix).sum(axis=0)
    can_keep_room = (matrix < 0).any(axis=1)
    for rounding in _ROUNDINGS:
        limits = coefficients - rounding.room * can_keep_room
        solution = linprog(cost, A_ub=matrix, b_ub=limits, method="highs-ds")
        if solution.x is not None:
            weights = [Fraction(weight).limit_denominator(rounding.denominator) for weight in solution.x]
            pairs = zip(weights, terms, strict=True)
            return tuple((flint.fmpq(w.numerator, w.denominator), term) for w, term in pairs if w > 0)
    return ()
