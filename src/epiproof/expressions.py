"""Operations on formulas whose parts are shared, as helpers share them. Each part is visited only once."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from epiproof.errors import ModelError
from epiproof.switches import rebuilt

MAX_SIZE = 250_000
"""The names, numbers and operations in one formula times the depth of its nesting, with the helpers written out.

The product follows the cost of a derivative. It admits a long sum over many groups, which is shallow.
"""
MAX_DEPTH = 100
"""Operations inside one another, with the helpers written out."""
MAX_POWER = 10_000
"""The product of the numerical exponents that stand inside one another, with the helpers written out."""
MAX_TOWER = 6
"""Exponentials, hyperbolic functions and exponents inside one another. SymPy's work multiplies with each."""
DERIVED = 100
"""The factor by which a formula that is only evaluated, such as a derivative, may exceed these limits."""
_EXACT_BITS, _EXACT_DEPTH, _DIGITS = 20_000, 6, 100
"""A number that is longer or more deeply nested is evaluated further with this many digits."""


def check_size(formula: sp.Basic, factor: int = 1) -> sp.Expr:
    """``formula``, unless it is past ``factor`` times one of the limits above."""
    try:
        _extent(formula, factor)
    except RecursionError:
        raise _too_large(f"is nested deeper than the limit of {MAX_DEPTH} operations") from None
    return formula


@functools.lru_cache(maxsize=2**14)
def _extent(f: sp.Basic, factor: int) -> tuple[int, int, float, int]:
    """The size, the depth, the power and the tower. The count ends at the first part that is past a limit."""
    if not f.args:
        return 1, 0, 1, 0
    sizes, depths, powers, towers = zip(*map(_extent, f.args, repeat(factor)), strict=True)
    size, depth, power = 1 + sum(sizes), max(depths) + isinstance(f, sp.Expr), max(powers)
    if f.is_Pow and f.exp.is_Number:
        power *= max(1, abs(float(f.exp)))
    is_raised = isinstance(f, sp.exp | HyperbolicFunction) or (f.is_Pow and not f.exp.is_Number)
    tower = max(*towers, towers[-1] + is_raised)
    if size * depth > factor * MAX_SIZE:
        raise _too_large(
            f"is too large: its {size} names, numbers and operations, times the depth {depth} of their "
            f"nesting, exceed the limit of {factor * MAX_SIZE}"
        )
    if depth > factor * MAX_DEPTH:
        raise _too_large(f"is nested deeper than the limit of {factor * MAX_DEPTH} operations")
    if power > factor * MAX_POWER:
        raise _too_large(f"has a power higher than the limit of {factor * MAX_POWER}")
    if tower > factor * MAX_TOWER:
        raise _too_large(f"has more exponentials inside one another than the limit of {factor * MAX_TOWER}")
    return size, depth, power, tower


def _too_large(problem: str) -> ModelError:
    return ModelError(
        f"With its helpers written out, the formula {problem}. Shorten the chain of helpers that use one "
        "another, or give a part that is constant as a parameter."
    )


def parts(formulas: Iterable[sp.Basic], kind: Any = sp.Basic) -> set[sp.Expr]:
    """The distinct parts of that ``kind`` in the ``formulas``. A delayed state counts as one part."""
    found: set[sp.Expr] = set()
    level = set(formulas)
    while level:
        found |= level
        level = {part for f in level if f.args and not isinstance(f, AppliedUndef) for part in f.args} - found
    return {part for part in found if isinstance(part, kind)}


def substitution(
    values: Mapping[sp.Expr, sp.Expr], finish: Callable[[sp.Expr], sp.Expr] = lambda part: part
) -> Callable[[sp.Expr], sp.Expr]:
    """A function that puts ``values`` in place of some parts. Every part around them goes through ``finish``."""

    @functools.cache
    def new(f: sp.Basic) -> sp.Expr:
        if f in values:
            return values[f]
        arguments = list(map(new, f.args))
        # SymPy is slow to find that a product with a factor of zero is zero.
        if f.is_Mul and any(each is sp.S.Zero for each in arguments) and all(map(is_defined, arguments)):
            return sp.S.Zero
        return finish(rebuilt(f, arguments) if arguments else f)

    is_defined = functools.cache(lambda f: f.is_Symbol or not f.has(sp.nan, sp.zoo, sp.oo, -sp.oo))
    return new if values else lambda formula: formula


def replaced(formulas: Iterable[sp.Basic], values: Mapping[sp.Expr, sp.Expr]) -> list[sp.Expr]:
    """Each formula with ``values`` in place of some parts."""
    return list(map(substitution(values), formulas))


def shortened(part: sp.Expr) -> sp.Expr:
    """``part``, or a long decimal if it is a number whose exact form would double in cost at each operation."""
    if part.is_Rational:
        is_long = max(abs(part.p), part.q).bit_length() > _EXACT_BITS
    else:
        is_long = isinstance(part, sp.Expr) and part.is_number and _extent(part, DERIVED)[1] > _EXACT_DEPTH
    return part.evalf(_DIGITS) if is_long else part


def jacobian(formulas: Sequence[sp.Expr], variables: Sequence[sp.Expr]) -> dict[tuple[int, int], sp.Expr]:
    """The derivatives of ``formulas`` by row and column. A variable that a formula lacks gives no entry."""
    columns = {x: j for j, x in enumerate(variables)}

    @functools.cache
    def gradient(f: sp.Basic) -> Mapping[sp.Expr, sp.Expr]:
        if f in columns:
            return {f: sp.S.One}
        if isinstance(f, sp.Piecewise):
            used = {x for value, _ in f.args for x in gradient(value)}
            return {x: sp.Piecewise(*((gradient(v).get(x, 0), when) for v, when in f.args)) for x in used}
        terms: dict[sp.Expr, list[sp.Expr]] = {}
        for k, part in enumerate(f.args):
            for x, slope in gradient(part).items():
                terms.setdefault(x, []).append(_chain_rule(f, k, slope))
        return {x: sp.Add(*parts) for x, parts in terms.items()}

    return {(i, columns[x]): slope for i, f in enumerate(formulas) for x, slope in gradient(f).items()}


def _chain_rule(f: sp.Expr, k: int, slope: sp.Expr) -> sp.Expr:
    """The change in ``f`` when its argument ``k`` changes by ``slope``."""
    if f.is_Add:
        return slope
    if f.is_Mul:
        return sp.Mul(*f.args[:k], slope, *f.args[k + 1 :])
    if f.is_Pow:
        return f * (slope * f.exp / f.base if k == 0 else slope * sp.log(f.base))
    return f.fdiff(k + 1) * slope
