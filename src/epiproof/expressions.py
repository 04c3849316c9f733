"""Operations on formulas whose parts are shared, as helpers share them. Each part is visited only once."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence

import sympy as sp


def replaced(formulas: Iterable[sp.Basic], values: Mapping[sp.Expr, sp.Expr]) -> list[sp.Expr]:
    """``xreplace`` on each formula."""

    @functools.cache
    def rebuilt(f: sp.Basic) -> sp.Expr:
        if f in values:
            return values[f]
        parts = tuple(map(rebuilt, f.args))
        return f if parts == f.args else f.func(*parts)

    return list(map(rebuilt, formulas) if values else formulas)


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
