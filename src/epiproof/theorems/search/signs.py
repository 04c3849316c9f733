"""Search for proofs of the inequalities that a rule requires while it is being applied."""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import TypeVar

import sympy as sp
from flint import fmpq

from epiproof import budget
from epiproof.checker.algebra import Field
from epiproof.checker.signs.problem import InvalidCertificate
from epiproof.checker.signs.proofs import Proof
from epiproof.checker.signs.questions import CHECKED_PROOF, evident, slackened
from epiproof.checker.signs.statements import Statement
from epiproof.errors import UndecidedError
from epiproof.exact.signs import decision

T = TypeVar("T")

SECONDS = 2.0
"""The processor time for one inequality that does not follow from the signs of its coefficients."""


class SignSearch:
    """Searches for the proof of each inequality, and caches the result."""

    def __init__(self) -> None:
        self._known: dict[Statement, Proof | None] = {}

    def during(self, task: Callable[[], T]) -> tuple[T, dict[Statement, Proof]]:
        """Run ``task`` with this search proving the inequalities it requires. Return its result and those proofs."""
        used = {}

        def answer(statement: Statement) -> Proof | None:
            if statement not in self._known:
                self._known[statement] = _proof(statement)
            if proof := self._known[statement]:
                used[statement] = proof
            return proof

        before = CHECKED_PROOF.set(answer)
        try:
            return task(), used
        finally:
            CHECKED_PROOF.reset(before)


def _proof(statement: Statement) -> Proof | None:
    expr, vanishing = statement.goal.expr, statement.domain.may_vanish
    if evident(-expr, statement.goal.relation != ">", vanishing):
        return None
    values, _, is_whole = slackened(statement.given, vanishing)
    if is_whole and _is_negative_somewhere(expr.xreplace(values)):
        return None
    try:
        found = budget.within(SECONDS, lambda: decision.settle(statement))
    except (UndecidedError, InvalidCertificate):
        return None
    return None if isinstance(found, dict) else found


def _is_negative_somewhere(expr: sp.Expr) -> bool:
    """Whether a rational function is negative at one of a few points, which saves a search."""
    try:
        field = Field([expr])
        ratio = field.ratio(expr)
    except UndecidedError:
        return False
    if not field.variables or not all(leaf.is_Symbol for leaf in field.variables):
        return False
    rng = random.Random(0)
    points = ([fmpq(3) ** rng.randint(-size, size) for _ in field.variables] for size in range(1, 25))
    return any(ratio.top(*point) * ratio.bottom(*point) < 0 for point in points)
