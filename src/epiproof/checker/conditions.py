"""An inequality or an equation between formulas."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import sympy as sp

Relation = Literal[">", ">=", "=="]


class Condition(NamedTuple):
    """``expr > 0``, ``expr >= 0`` or ``expr == 0``."""

    expr: sp.Expr
    relation: Relation
    frees: sp.Symbol | None = None
    """A symbol whose range this condition states, as ``p >= 0`` does, so that it need not be positive."""

    @property
    def opposite(self) -> Condition:
        """The inequality that holds just where this one fails."""
        if self.relation == "==":
            raise ValueError("The opposite of an equality is no single condition.")
        return Condition(-self.expr, ">=" if self.relation == ">" else ">")

    def rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> Condition:
        """The condition with ``change`` applied to its expression."""
        return self._replace(expr=change(self.expr))
