"""The one question that the rules ask of algebra: has this expression a sign, under these conditions?"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import UNDEFINED, Field
from epiproof.checker.balls import value_of
from epiproof.checker.model import R0, Point
from epiproof.checker.signs.problem import NONNEGATIVE, POSITIVE, UNKNOWN, Sign
from epiproof.checker.signs.proofs import Proof
from epiproof.checker.signs.statements import Condition, Domain, Statement
from epiproof.checker.terms import affine, cases, has_switches
from epiproof.errors import UndecidedError

Symbols = Collection[sp.Symbol]

CHECKED_PROOF: ContextVar[Callable[[Statement], Proof | None]] = ContextVar("proofs", default=lambda _: None)
"""Gives a checked proof of a statement, if there is one. While a step is checked, it looks among that step's own."""


class Shown(NamedTuple):
    """A sign on one branch, and why it holds: by a ``proof``, or term by term after a ``substitution``."""

    statement: Statement
    substitution: Point
    proof: Proof | None = None


class Reason(NamedTuple):
    """Why ``expr`` has its sign on each of its branches."""

    expr: sp.Expr
    branches: tuple[Shown, ...]


@dataclass(frozen=True)
class Signs:
    """Signs for all positive values of the symbols that meet ``given``, wherever the expression is defined.

    R0 and the symbols in ``vanishing`` may also be zero. ``None`` means only that the sign was not shown.
    """

    given: tuple[Condition, ...] = ()
    takes_proofs: bool = True

    def assuming(self, conditions: Iterable[Condition]) -> Signs:
        """These signs under further conditions."""
        return replace(self, given=tuple(dict.fromkeys((*self.given, *conditions))))

    @property
    def plainly(self) -> Signs:
        """These signs, as far as they can be read from the coefficients."""
        return replace(self, takes_proofs=False)

    def positive(self, expr: sp.Expr, vanishing: Symbols = ()) -> Reason | None:
        """Why ``expr > 0``."""
        return self._reason(sp.S(expr), True, vanishing)

    def nonnegative(self, expr: sp.Expr, vanishing: Symbols = ()) -> Reason | None:
        """Why ``expr >= 0``."""
        return self._reason(sp.S(expr), False, vanishing)

    def nonzero(self, expr: sp.Expr, vanishing: Symbols = ()) -> Reason | None:
        """Why ``expr`` or its negative is positive."""
        return self.positive(expr, vanishing) or self.positive(-expr, vanishing)

    def _reason(self, expr: sp.Expr, strict: bool, vanishing: Symbols) -> Reason | None:
        if expr.has(*UNDEFINED):
            return None
        branches = []
        for branch, conditions in cases(expr):
            if any(evident(-condition.expr, True, (R0, *vanishing)) for condition in conditions):
                continue  # No point takes this branch.
            premises = _bearing_on(branch, (*self.given, *conditions))
            used = branch.free_symbols.union(*(premise.expr.free_symbols for premise in premises))
            domain = Domain(frozenset(used.intersection((R0, *vanishing))))
            statement = Statement(Condition(branch, ">" if strict else ">="), premises, domain)
            shown = _by_coefficients(statement)
            if shown is None and self.takes_proofs and (proof := CHECKED_PROOF.get()(statement)):
                shown = Shown(statement, {}, proof)
            if shown is None:
                return None
            branches.append(shown)
        return Reason(expr, tuple(branches))


def _bearing_on(expr: sp.Expr, conditions: Sequence[Condition]) -> tuple[Condition, ...]:
    """The conditions that share a symbol with ``expr``, or with one that does."""
    symbols = expr.free_symbols
    while True:
        linked = tuple(each for each in conditions if each.expr.free_symbols & symbols)
        wider = symbols.union(*(each.expr.free_symbols for each in linked))
        if wider == symbols:
            return linked
        symbols = wider


@lru_cache(maxsize=4096)
def _by_coefficients(statement: Statement) -> Shown | None:
    expr, strict, vanishing = statement.goal.expr, statement.goal.relation == ">", statement.domain.may_vanish
    if evident(expr, strict, vanishing) or (expr.is_number and value_of(expr) > 0):
        return Shown(replace(statement, given=()), {})
    values, slacks, _ = slackened(statement.given, vanishing)
    if values and evident(expr.xreplace(values), strict, vanishing | slacks):
        return Shown(statement, values)
    return None


@lru_cache(maxsize=256)
def slackened(
    premises: tuple[Condition, ...], vanishing: frozenset[sp.Symbol]
) -> tuple[dict[sp.Symbol, sp.Expr], frozenset[sp.Symbol], bool]:
    """Symbols in terms of slack variables, so that the premises hold identically: ``q < 1`` gives ``q = 1/(1 + s)``.

    Every point that meets the premises arises from some slacks. Also returned are the slacks that may be zero,
    and whether every premise was used.
    """
    values: dict[sp.Symbol, sp.Expr] = {}
    slacks: set[sp.Symbol] = set()
    is_whole = True
    for number, (expr, relation, _) in enumerate(premises):
        slack = sp.S.Zero if relation == "==" else sp.Symbol(f"slack.{number}")
        solved = _solved(expr.xreplace(values), slack, vanishing | slacks)
        is_whole &= bool(solved)
        values = {symbol: value.xreplace(solved) for symbol, value in values.items()} | solved
        slacks |= {slack} if relation == ">=" else set()
    return values, frozenset(slacks), is_whole


def _solved(expr: sp.Expr, slack: sp.Expr, vanishing: Symbols) -> dict[sp.Symbol, sp.Expr]:
    """One symbol that ``expr >= 0`` bounds from below or from above, in terms of a slack."""
    top, bottom = sp.fraction(sp.together(expr))
    if not evident(bottom, True, vanishing) or has_switches(top):
        return {}
    upper_bounds = {}
    for symbol in sorted(top.free_symbols, key=str):
        if not (line := affine(top, symbol)):
            continue
        slope, rest = line
        if evident(slope, True, vanishing) and evident(-rest, False, vanishing):
            return {symbol: slack - rest / slope}
        if symbol not in vanishing and evident(-slope, True, vanishing) and evident(rest, False, vanishing):
            upper_bounds[symbol] = -rest / slope / (1 + slack)
    return dict(list(upper_bounds.items())[:1])


def evident(expr: sp.Expr, strict: bool, vanishing: Symbols = ()) -> bool:
    """Whether ``expr`` is a quotient of sums of positive terms, as it is written or once it is multiplied out."""
    zeros, wanted = frozenset(expr.free_symbols.intersection(vanishing)), POSITIVE if strict else NONNEGATIVE
    return as_written(expr, zeros) >= wanted or _multiplied_out(expr, zeros) >= wanted


def as_written(expr: sp.Expr, zeros: frozenset[sp.Symbol]) -> Sign:
    """The sign that ``expr`` has by its form alone, where the symbols in ``zeros`` may vanish."""
    if expr.is_Rational:
        return POSITIVE if expr > 0 else NONNEGATIVE if expr == 0 else UNKNOWN
    if expr.is_Symbol or isinstance(expr, sp.exp):
        return NONNEGATIVE if expr in zeros else POSITIVE
    if expr.is_Pow and expr.exp.is_Rational:
        base = max(
            as_written(expr.base, zeros), NONNEGATIVE if expr.exp.p % 2 == 0 and expr.exp.q == 1 else UNKNOWN
        )
        return POSITIVE if base and expr.exp < 0 else base
    if not (expr.is_Add or expr.is_Mul):
        return UNKNOWN
    signs = [as_written(part, zeros) for part in expr.args]
    return max(signs) if expr.is_Add and all(signs) else min(signs)


@lru_cache(maxsize=4096)
def _multiplied_out(expr: sp.Expr, zeros: frozenset[sp.Symbol]) -> Sign:
    if expr.is_Rational or as_written(-expr, zeros):
        return UNKNOWN
    try:
        field = Field([expr])
        ratio = field.ratio(expr)
    except UndecidedError:
        return UNKNOWN
    if not all(leaf.is_Symbol or isinstance(leaf, sp.exp) for leaf in field.variables):
        return UNKNOWN if ratio else NONNEGATIVE
    if not all(coefficient > 0 for part in (ratio.top, ratio.bottom) for coefficient in part.coeffs()):
        return UNKNOWN
    least = ratio.top.subs({k: 0 for k, leaf in enumerate(field.variables) if leaf in zeros})
    return NONNEGATIVE if least.is_zero() else POSITIVE
