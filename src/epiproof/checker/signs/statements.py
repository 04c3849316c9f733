"""An inequality, the conditions under which it is asserted, and the range of its symbols."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from epiproof.checker.conditions import Condition as Condition
from epiproof.checker.conditions import Relation as Relation


@dataclass(frozen=True)
class Domain:
    """The range of the symbols. Each is positive unless it is listed."""

    may_vanish: frozenset[sp.Symbol] = frozenset()
    any_sign: frozenset[sp.Symbol] = frozenset()
    whole: frozenset[sp.Symbol] = frozenset()
    """Symbols that are whole numbers. A proof does not use this, and a counterexample obeys it."""

    def allows(self, symbol: sp.Symbol, value: sp.Rational) -> bool:
        if symbol in self.whole and not value.is_Integer:
            return False
        return bool(value > 0 or symbol in self.any_sign or (value == 0 and symbol in self.may_vanish))

    def stand_in(self, symbol: sp.Symbol) -> sp.Dummy:
        """A new symbol whose sign SymPy knows to be that of ``symbol``."""
        if symbol in self.any_sign:
            return sp.Dummy(real=True)
        return sp.Dummy(nonnegative=True) if symbol in self.may_vanish else sp.Dummy(positive=True)

    def signed(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` in such symbols."""
        return expr.xreplace({symbol: self.stand_in(symbol) for symbol in expr.free_symbols})


POSITIVE_SYMBOLS = Domain()


@dataclass(frozen=True)
class Statement:
    """``goal`` holds at each point of ``domain`` that meets ``given``, and at which all of them are defined."""

    goal: Condition
    given: tuple[Condition, ...] = ()
    domain: Domain = POSITIVE_SYMBOLS

    @property
    def expressions(self) -> list[sp.Expr]:
        return [self.goal.expr, *(condition.expr for condition in self.given)]

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(set().union(*(e.free_symbols for e in self.expressions)), key=sp.default_sort_key)

    def assuming(self, *more: Condition) -> Statement:
        return replace(self, given=(*self.given, *more))

    def rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> Statement:
        """The statement with ``change`` applied to the goal and to each condition."""
        given = tuple(condition.rewritten(change) for condition in self.given)
        return replace(self, goal=self.goal.rewritten(change), given=given)
