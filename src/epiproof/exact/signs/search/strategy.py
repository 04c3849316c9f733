"""The order in which the methods of proof and of finding counterexamples are tried, the cheapest first."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from epiproof.checker.signs.problem import POSITIVE, SIGN_OF, Problem
from epiproof.checker.signs.proofs import Direct, Proof
from epiproof.checker.signs.statements import Statement
from epiproof.errors import UndecidedError
from epiproof.exact.signs.evaluation import Point
from epiproof.exact.signs.search import points
from epiproof.exact.signs.search.cases import has_functions, proof_by_cases
from epiproof.exact.signs.search.factors import certify
from epiproof.exact.signs.search.substitutions import (
    MAX_REFORMULATIONS,
    Reformulation,
    idle_premises,
    reformulations,
)

_FIRST_POINTS = 40
"""The number of test points that are tried before a proof by cases is attempted."""
_THOROUGH_REFORMULATIONS = 3
"""The number of reformulations, besides the problem itself, on which the expensive methods are tried."""


def candidates(statement: Statement) -> Iterator[Proof | Point]:
    """Candidate proofs and candidate counterexamples for the checker, the cheapest first.

    It raises ``UndecidedError`` if no point is found that satisfies the conditions.
    """
    start = Problem.of(statement)
    relation = statement.goal.relation

    def direct(reformulation: Reformulation, thorough: bool) -> Iterator[Proof]:
        if certificate := certify(reformulation, SIGN_OF[relation], thorough=thorough):
            _require_feasible(statement, reformulation.problem)
            yield Direct(certificate)

    def by_cases(thorough: bool) -> Iterator[Proof]:
        if proof := proof_by_cases(statement, thorough=thorough):
            _require_feasible(statement, start)
            yield proof

    if idle_premises(start):
        for reformulation in reformulations(start, skip_idle=True):
            yield from direct(reformulation, thorough=False)
    tried: list[Reformulation] = []
    for reformulation in _consistent(start):
        yield from direct(reformulation, thorough=False)
        is_first_without_premises = not reformulation.problem.premises and all(
            t.problem.premises for t in tried
        )
        if is_first_without_premises:
            yield from islice(points.suspects(reformulation.problem, relation), _FIRST_POINTS)
        tried.append(reformulation)
    if has_functions(statement):
        samples = points.samples(statement)
        yield from islice(samples, _FIRST_POINTS)
        yield from by_cases(thorough=False)
        yield from samples
    simplest = sorted(tried[1:], key=lambda each: (len(each.problem.premises), len(each.problem.goal.top)))
    for reformulation in [*simplest[:_THOROUGH_REFORMULATIONS], tried[0]]:
        yield from points.suspects(reformulation.problem, relation)
        yield from points.tightest_suspects(reformulation.problem, relation)
        yield from direct(reformulation, thorough=True)
    if has_functions(statement):
        yield from by_cases(thorough=True)


def short_proof(statement: Statement) -> Proof | None:
    """A proof of a strict inequality from the signs of its coefficients alone, or ``None``.

    Only the first few changes of variable are tried.
    """
    start = Problem.of(statement)
    zeros = {k: 0 for k, leaf in enumerate(start.field.variables) if leaf in statement.domain.may_vanish}
    if start.goal.top.subs(zeros).is_zero() and not start.goal.bottom.subs(zeros).is_zero():
        return None
    for reformulation in _consistent(start, len(start.premises) + 3):
        problem = reformulation.problem
        if problem.evident(problem.goal.top) or not problem.premises:
            certificate = certify(reformulation, POSITIVE)
            return Direct(certificate) if certificate else None
    return None


def _consistent(start: Problem, limit: int = MAX_REFORMULATIONS) -> Iterator[Reformulation]:
    for reformulation in reformulations(start, limit):
        if reformulation.problem.is_empty:
            raise UndecidedError("No positive values meet all the conditions.")
        yield reformulation


def _require_feasible(statement: Statement, problem: Problem) -> None:
    """Raise ``UndecidedError`` unless a point is found that satisfies the conditions.

    With contradictory conditions the statement would be vacuously true, which its author cannot have meant.
    """
    if statement.given and not points.is_feasible(problem):
        raise UndecidedError("No point was found that meets all the conditions.")
