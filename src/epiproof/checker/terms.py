"""A rate as branches, and each branch as a sum of terms: a constant coefficient times a function of the states."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import lru_cache

import sympy as sp

from epiproof.checker.algebra import MAX_SUMMANDS, UNDEFINED, is_zero, summands
from epiproof.checker.conditions import Condition
from epiproof.checker.obligations import require

MAX_SWITCHES = 10
MAX_NESTED = 3

Terms = dict[sp.Expr, sp.Expr]
"""The coefficient of each shape, which is a product of functions of the states."""


def has_switches(expr: sp.Basic) -> bool:
    return bool(expr.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs))


def piecewise(expr: sp.Expr) -> sp.Expr:
    """``expr`` with each ``abs``, ``min`` and ``max`` written as cases."""
    if not (kinks := expr.atoms(sp.Abs, sp.Min, sp.Max)):
        return expr
    require(len(kinks) <= MAX_SWITCHES, f"no formula has over {MAX_SWITCHES} switches")
    inner = max(len(kink.atoms(sp.Abs, sp.Min, sp.Max, sp.Rel)) for kink in kinks) - 1
    require(inner <= MAX_NESTED, f"no switch has over {MAX_NESTED} switches inside it")
    expr = expr.replace(sp.Abs, lambda x: sp.Piecewise((x, x >= 0), (-x, True)))
    return expr.rewrite([sp.Min, sp.Max], sp.Piecewise)


def switches(expr: sp.Expr) -> list[sp.Rel]:
    """The inequalities on which ``expr`` branches, the innermost first."""
    found = sorted(expr.atoms(sp.Rel), key=lambda switch: (sp.count_ops(switch), sp.default_sort_key(switch)))
    require(
        not any(isinstance(switch, sp.Eq | sp.Ne) for switch in found),
        "the rates switch on inequalities only",
    )
    require(len(found) <= MAX_SWITCHES, f"no formula has over {MAX_SWITCHES} switches")
    return found


def cases(expr: sp.Expr) -> list[tuple[sp.Expr, tuple[Condition, ...]]]:
    """Each branch of ``expr``, with closed conditions that hold wherever that branch is taken."""
    if not has_switches(expr) or not (expr := piecewise(expr)).has(sp.Piecewise):
        return [(expr, ())]
    switch = switches(expr)[0]
    gap = switch.gts - switch.lts
    return [
        (branch, (Condition(side, ">="), *conditions))
        for truth, side in ((sp.true, gap), (sp.false, -gap))
        for branch, conditions in cases(expr.xreplace({switch: truth}))
    ]


def one_branch(expr: sp.Expr, is_positive: Callable[[sp.Expr], object], clause: str) -> sp.Expr:
    """``expr`` without its switches, each of which must stay strictly on one side."""
    expr = piecewise(expr)
    while found := switches(expr):
        gap = found[0].gts - found[0].lts
        is_on = bool(is_positive(gap))
        require(is_on or is_positive(-gap), clause, gap)
        expr = expr.xreplace({found[0]: sp.S(is_on)})
    return expr


def terms(expr: sp.Expr, variables: Collection[sp.Symbol]) -> Terms:
    """``expr`` multiplied out, and collected by its dependence on ``variables``."""
    return dict(_terms(expr, frozenset(expr.free_symbols.intersection(variables))))


@lru_cache(maxsize=512)
def _terms(expr: sp.Expr, among: frozenset[sp.Symbol]) -> Terms:
    def is_bracket(part: sp.Expr) -> bool:
        is_power = part.is_Pow and part.base.is_Add and part.exp.is_Integer and part.exp > 1
        return bool(is_power and part.free_symbols & among)

    def multiplied_out(power: sp.Pow) -> sp.Expr:
        count = math.comb(len(power.base.args) + int(power.exp) - 1, int(power.exp))
        require(count <= MAX_SUMMANDS, "the formulas stay small enough for exact algebra")
        return sp.expand_multinomial(power, deep=False)

    while any(map(is_bracket, expr.atoms(sp.Pow))):
        expr = expr.replace(is_bracket, multiplied_out)
    found: Terms = {}
    for term in summands(expr, among):
        coefficient, shape = split(term, among)
        found[shape] = found.get(shape, sp.S.Zero) + coefficient
    return {shape: found[shape] for shape in sp.ordered(found) if not is_zero(found[shape])}


def split(product: sp.Expr, variables: Collection[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """The factors of ``product`` that are free of ``variables``, and the others."""
    factors = sp.Mul.make_args(product)
    varying = [each for each in factors if not each.free_symbols.isdisjoint(variables)]
    return sp.Mul(*(each for each in factors if each not in varying)), sp.Mul(*varying)


def powers(shape: sp.Expr) -> dict[sp.Symbol, int] | None:
    """The exponent of each symbol in a monomial, or ``None`` for any other shape."""
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(shape) if factor != 1]
    if all(base.is_Symbol and power.is_Integer for base, power in pairs):
        return {base: int(power) for base, power in pairs}
    return None


def affine(expr: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the constant term, if ``expr`` is linear in ``symbol``.

    A constant derivative is not enough, since a switch or a root of a square can hide a jump.
    """
    if (slope := expr.diff(symbol)).has(symbol):
        return None
    rest = expr.xreplace({symbol: sp.S.Zero})
    gap = expr - slope * symbol - rest
    return (slope, rest) if gap == 0 or (not gap.has(*UNDEFINED) and is_zero(gap)) else None


def linear_in(expr: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the constant term, if ``expr`` is linear in ``symbol`` as it is written."""
    outside, inside = expr.as_independent(symbol, as_Add=False)
    parts = [term.as_independent(symbol, as_Add=False) for term in sp.Add.make_args(inside)]
    if any(shape not in (1, symbol) for _, shape in parts):
        return None
    slope, constant = (sp.Add(*(c for c, shape in parts if shape == wanted)) for wanted in (symbol, 1))
    return outside * slope, outside * constant
