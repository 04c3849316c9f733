"""Reduce the equations of an equilibrium to one polynomial in one unknown. Coq checks whatever is found here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import islice, product
from typing import NamedTuple

import sympy as sp
from sympy.utilities.iterables import roundrobin

from epiproof.checker.algebra import MAX_FACTORED, Field, Polynomial, Ratio, by_powers, irreducibles, summands
from epiproof.checker.obligations import require
from epiproof.errors import UndecidedError

U = sp.Symbol("u'root")
"""The one unknown that remains. No name in a model has a prime."""
MAX_ATTEMPTS = 100

IsPositive = Callable[[sp.Expr], bool]
Solved = dict[int, Ratio]
"""Variables of a field in the order of their elimination, each in terms of ``U`` and the later ones."""


class Curve(NamedTuple):
    """States that are positive for each positive ``U``, and an equilibrium where a polynomial in ``U`` is zero.

    Attributes
    ----------
    values
        Each state as a linear function of the states before it, with coefficients that are rational in ``U``.
    coefficients
        Those of the polynomial. The first is the constant one, which is negative, and the last is positive.
    multiples
        The multiple of the polynomial that the numerator of each equation equals, once the states have these values.
    """

    values: dict[sp.Symbol, sp.Expr]
    coefficients: list[sp.Expr]
    multiples: list[sp.Expr]


def find_curve(
    states: Sequence[sp.Symbol], equations: Sequence[sp.Expr], is_positive: IsPositive
) -> Curve | None:
    """The first curve that is found. ``is_positive`` takes the states and ``U`` to be positive.

    Each attempt is first made with a symbol for each sum such as ``gamma + mu``. That keeps the formulas
    short, but hides what cancels between the equations.
    """
    sums = [e for e in sp.ordered(sp.Tuple(*equations).atoms(sp.Add)) if not e.has(*states)]
    totals = dict.fromkeys(side for e in sums for side in (e, -e) if is_positive(side))
    names = {sp.Symbol(f"k'{k}"): total for k, total in enumerate(totals)}
    attempts = [_attempts(states, equations, is_positive, each) for each in ([names, {}] if names else [{}])]
    return next(filter(None, islice(roundrobin(*attempts), MAX_ATTEMPTS)), None)


def without_denominator(equation: sp.Expr, states: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """``equation`` as a numerator and a denominator, if it divides by states, and otherwise over 1."""
    top, bottom = equation.as_numer_denom()
    return (
        (top, bottom)
        if any(p.exp < 0 and p.has(*states) for p in equation.atoms(sp.Pow))
        else (equation, sp.S.One)
    )


def _attempts(
    states: Sequence[sp.Symbol],
    equations: Sequence[sp.Expr],
    is_positive: IsPositive,
    names: dict[sp.Symbol, sp.Expr],
) -> Iterator[Curve | None]:
    """The outcome of each way to solve the equations, with the ``names`` in place of their sums."""
    short = {sign * total: sign * name for name, total in names.items() for sign in (1, -1)}
    equations = [e.xreplace(short) for e in equations]
    field = Field([*states, *equations, U])
    u = field.variables.index(U)
    numerators = [field.ratio(without_denominator(e, states)[0]) for e in equations]

    def written(function: Ratio) -> sp.Expr:
        return field.factored(function).xreplace(names)

    def has_sign(function: Ratio) -> bool:
        expr = written(function)
        for factor in sp.Mul.make_args(expr):
            require(len(Field([factor]).ratio(factor).top) <= MAX_FACTORED, "each factor is short")
        return is_positive(expr)

    def curve(solved: Solved) -> Curve | None:
        left = [_on_curve(numerator, solved) for numerator in numerators]
        if reduce(lambda a, b: a.gcd(b), (e.top for e in left)).degrees()[u] < 1:
            return None
        for stretch in _stretches(field, solved):
            rests = [e.replace(u, stretch) for e in left]
            root = _with_sign_change(reduce(lambda a, b: a.gcd(b), (e.top for e in rests)), u, has_sign)
            stretched = {k: value.replace(u, stretch) for k, value in solved.items()}
            if root is not None and (values := _positive_values(stretched, has_sign)):
                return Curve(
                    {field.variables[k]: written(value) for k, value in values.items()},
                    [written(Ratio.of(c)) for c in by_powers(root, u)],
                    [written(e / Ratio.of(root)) for e in rests],
                )
        return None

    with suppress(UndecidedError):  # If the formulas grow too large, later attempts would fare no better.
        for systems in _systems(states, equations):
            solutions = filter(None, (_solve(field, states, system) for system in systems))
            yield from map(curve, sorted(solutions, key=_length))


def _systems(states: Sequence[sp.Symbol], equations: Sequence[sp.Expr]) -> Iterator[list[list[sp.Expr]]]:
    """Groups of systems of equations that may give the states in terms of ``U``, the most promising first.

    ``U`` is a force of infection or the size of a population, or else a state, and then one equation is left
    out. The sum of a population's equations may stand in for one of them, since infection cancels in it.
    """
    sums = (part for e in equations[: len(states)] for part in sp.ordered(e.atoms(sp.Add)))
    populations = list(dict.fromkeys(total for total in sums if set(total.args) <= set(states)))
    variants = [list(equations)]
    for members in (*(total.args for total in populations), states):
        rows = sorted(map(states.index, members))
        variants.append(_with(equations, rows[0], sp.Add(*(equations[k] for k in rows))))
    forces = [force for x, rate in zip(states, equations, strict=False) if (force := _force(states, x, rate))]
    places = range(len(states))
    for variant in variants:
        yield [[_with_force(states, e, force) for e in variant] for force in forces]
        yield [_with_state(variant, states[k], k) for k in places]
        yield [[e.xreplace({total: U}) for e in variant] for total in populations]
    for variant, j in product(variants, places):
        yield [_with_state(variant, states[j], k) for k in places if k != j]


def _with_state(equations: Sequence[sp.Expr], x: sp.Symbol, place: int) -> list[sp.Expr]:
    """The equations with ``U`` for ``x``. The equation that says so takes the ``place`` of one of them."""
    return _with([e.xreplace({x: U}) for e in equations], place, x - U)


def _with(equations: Sequence[sp.Expr], place: int, equation: sp.Expr) -> list[sp.Expr]:
    return [*equations[:place], equation, *equations[place + 1 :]]


def _force(states: Sequence[sp.Symbol], x: sp.Symbol, rate: sp.Expr) -> list[sp.Expr]:
    """The terms of the rate per head at which other states remove ``x``."""
    per_head = (-term / x for term in summands(rate, set(states)) if x in sp.Mul.make_args(term))
    return [term for term in per_head if term.free_symbols & (set(states) - {x})]


def _with_force(states: Sequence[sp.Symbol], equation: sp.Expr, force: list[sp.Expr]) -> sp.Expr:
    """``equation`` with ``U`` for the sum of ``force``, wherever a state multiplies the first term of that."""
    multiples = (term / force[0] for term in summands(equation, set(states)))
    exposed = (m for m in multiples if m.as_independent(*states, as_Add=False)[1] in states)
    return equation + sp.Add(*exposed) * (U - sp.Add(*force))


def _solve(field: Field, states: Sequence[sp.Symbol], equations: Sequence[sp.Expr]) -> Solved | None:
    """Gaussian elimination, on those factors of the equations that are or become linear in the states.

    A state comes from its own equation if it can, which keeps the signs of a compartmental system plain.
    """
    own = [field.variables.index(x) for x in states]
    rows = [field.ratio(e).top for e in equations]
    solved: Solved = {}
    while unsolved := [k for k in own if k not in solved]:
        require(max(map(len, rows)) <= MAX_FACTORED, "the equations stay short enough to be factored")
        pivots = [
            ((place != own.index(k), sum(other.degrees()[k] > 0 for other in rows), len(line)), line, k)
            for place, row in enumerate(rows)
            for line in _changing_factors(row)
            if all(sum(powers[k] for k in unsolved) <= 1 for powers in line.monoms())
            for k in unsolved
            if line.degrees()[k]
        ]
        if not pivots:
            return None
        _, line, k = min(pivots, key=lambda pivot: pivot[0])
        constant, slope = by_powers(line, k)
        solved[k] = Ratio.of(-constant, slope)
        rows = [Ratio.of(row).replace(k, solved[k]).top for row in rows]
    return solved


def _changing_factors(polynomial: Polynomial) -> list[Polynomial]:
    """The factors that have terms of both signs. No other vanishes at a positive point."""
    return [f for f, _ in irreducibles(polynomial)[1] if len({c > 0 for c in f.coeffs()}) == 2]


def _on_curve(function: Ratio, solved: Solved) -> Ratio:
    for k, value in solved.items():
        function = function.replace(k, value)
    return function


def _length(solved: Solved) -> int:
    """A bound on the number of factors in the states' values. Coq's time grows quickly with it."""
    values = (_on_curve(value, solved) for value in solved.values())
    return sum(len(part) * int(part.total_degree()) for value in values for part in (value.top, value.bottom))


def _stretches(field: Field, solved: Solved) -> Iterator[Ratio]:
    """``U`` itself, and maps of the positive ``U`` onto either side of each point where a state changes sign."""
    u = field.variables.index(U)
    yield field.ratio(U)
    whole = (_on_curve(value, solved) for value in solved.values())
    lines = (f for value in whole for f in _changing_factors(value.top * value.bottom) if f.degrees()[u] == 1)
    for constant, slope in {str(line): by_powers(line, u) for line in lines}.values():
        end = Ratio.of(-constant, slope)
        yield end * field.ratio(U / (1 + U))
        yield end + field.ratio(U)


def _with_sign_change(
    polynomial: Polynomial, u: int, is_positive: Callable[[Ratio], bool]
) -> Polynomial | None:
    """A factor, or its opposite, that is negative where the variable ``u`` is zero and positive where it is large."""
    for factor, sign in product(_changing_factors(polynomial), (1, -1)):
        constant, *higher = by_powers(sign * factor, u)
        if higher and is_positive(Ratio.of(higher[-1])) and is_positive(Ratio.of(-constant)):
            return sign * factor
    return None


def _positive_values(solved: Solved, is_positive: Callable[[Ratio], bool]) -> Solved | None:
    """The states in reverse order. One stays in terms of the others if that shows its sign."""
    values = {}
    for k, value in reversed(solved.items()):
        values[k] = value if is_positive(value) else _on_curve(value, solved)
        if not is_positive(values[k]):
            return None
    return values
