"""Proofs of inequalities that contain functions such as ``exp``, ``log`` or ``min``.

The search splits the domain into cases, and in each case replaces the functions by rational upper or lower
bounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

import sympy as sp

from epiproof.checker.algebra import Field
from epiproof.checker.signs import lemmas, proofs
from epiproof.checker.signs.lemmas import Function
from epiproof.checker.signs.problem import SIGN_OF, Problem
from epiproof.checker.signs.proofs import Cases, Direct, Empty, Expanded, Proof
from epiproof.checker.signs.statements import Condition, Statement
from epiproof.errors import UndecidedError
from epiproof.exact.signs.search.factors import certify
from epiproof.exact.signs.search.substitutions import reformulations

MAX_ATTEMPTS = 400
"""The largest number of sets of bounds that one search tries."""
MAX_SPLITS = 4
"""The largest depth of the case distinctions that are made to obtain sharper bounds."""
_MOST_SIDES = 16
_SPARE_REFORMULATIONS = 6

Lemmas = tuple[Condition, ...]


def has_functions(statement: Statement) -> bool:
    """Whether the statement contains anything other than rational functions."""
    return any(
        e.has(sp.Function, sp.Min, sp.Max, sp.NumberSymbol) or _has_powers(e) for e in statement.expressions
    )


def _has_powers(expr: sp.Expr) -> bool:
    return any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))


def proof_by_cases(statement: Statement, *, thorough: bool) -> Proof | None:
    """A proof by case distinction, or ``None`` if none is found.

    Two forms are tried: the statement as given, and with its logarithms and powers expanded. The form with fewer
    variables is tried first.
    """
    forms = dict.fromkeys([statement, proofs.expanded(statement)])
    for form in sorted(forms, key=lambda each: len(Field(each.expressions).variables)):
        if proof := _Search(thorough).prove(form):
            return proof if form == statement else Expanded(proof)
    return None


@dataclass
class _Search:
    """A depth-first search without backtracking: if one case cannot be proved, the search fails."""

    thorough: bool
    attempts_left: int = MAX_ATTEMPTS

    def prove(self, statement: Statement, splits_left: int = MAX_SPLITS) -> Proof | None:
        try:
            return _empty(statement) or self._nonempty(statement, splits_left)
        except UndecidedError:
            return None

    def _nonempty(self, statement: Statement, splits_left: int) -> Proof | None:
        if proof := self._direct(statement, ()):
            return proof
        if switch := next(lemmas.switches(statement), None):
            return self._split(statement, switch.condition, splits_left)
        return self._bounded(statement, lemmas.functions(statement), splits_left)

    def _bounded(self, statement: Statement, functions: Sequence[Function], splits_left: int) -> Proof | None:
        """A proof that uses upper and lower bounds on the functions, or ``None``.

        If the conditions imply a hypothesis of one of the bounds, that hypothesis is proved first and added to
        them.
        """
        for condition in _open_hypotheses(statement, functions):
            if excluded := _empty(statement.assuming(condition.opposite)):
                proof = self._bounded(statement.assuming(condition), functions, splits_left)
                return proof and Cases(condition, proof, excluded)
        for chosen in _choices(statement, functions):
            if proof := self._direct(statement, chosen):
                return proof
        # If there are exactly two functions, a bound on their difference is usually the one needed.
        is_pair = [function.is_derived for function in functions] == [False, False, True]
        for condition in (
            _open_hypotheses(statement, functions[:: -1 if is_pair else 1]) if splits_left else ()
        ):
            if not _empty(statement.assuming(condition)):
                return self._split(statement, condition, splits_left - 1)
        return None

    def _split(self, statement: Statement, condition: Condition, splits_left: int) -> Proof | None:
        if_true, if_false = proofs.cases(statement, condition)
        first = self.prove(if_true, splits_left)
        second = first and self.prove(if_false, splits_left)
        return Cases(condition, first, second) if first and second else None

    def _direct(self, statement: Statement, chosen: Lemmas) -> Direct | None:
        self.attempts_left -= 1
        if self.attempts_left < 0:
            raise UndecidedError
        chosen = (*lemmas.definedness(statement), *chosen)
        start = Problem.of(statement.assuming(*chosen))
        wanted = SIGN_OF[statement.goal.relation]
        tried = []
        for reformulation in reformulations(start, 2 * len(start.premises) + _SPARE_REFORMULATIONS):
            if certificate := certify(reformulation, wanted):
                return Direct(certificate, chosen)
            tried.append(reformulation)
        simplest = min(tried, key=lambda each: len(each.problem.premises))
        certificate = certify(simplest, wanted, thorough=True) if self.thorough else None
        return Direct(certificate, chosen) if certificate else None


def _empty(statement: Statement) -> Empty | None:
    start = proofs.conditions_alone(statement)
    found = (each for each in reformulations(start, len(start.premises) + 3) if each.problem.is_empty)
    return next((Empty(each.changes) for each in found), None)


def _open_hypotheses(statement: Statement, functions: Sequence[Function]) -> Iterator[Condition]:
    """The hypotheses of the bounds that the conditions neither state nor deny, in strict and non-strict form."""
    for expr in dict.fromkeys(e for function in functions for e in proofs.hypotheses(function)):
        for condition in (Condition(expr, ">"), Condition(expr, ">=")):
            if not any(lemmas.is_given(each, statement.given) for each in (condition, condition.opposite)):
                yield condition


def _choices(statement: Statement, functions: Sequence[Function]) -> Iterator[Lemmas]:
    """Sets of bounds to try, from the crudest to the sharpest. Each bounds a function on one side or on both."""
    ladders = [(function, _ladders(function, statement)) for function in functions]
    single = [ladder for function, ladder in ladders if ladder and not function.is_derived]
    groups = [single, *([ladder] for function, ladder in ladders if ladder and function.is_derived)]
    groups += [[ladder] for ladder in single] if len(single) > 1 else []
    seen = set()
    for rung in range(max((len(side) for _, ladder in ladders for side in ladder), default=0)):
        for group in groups:
            bounds = [[side[min(rung, len(side) - 1)] for side in ladder] for ladder in group]
            uniform = [tuple(each[side] for each in bounds) for side in (0, -1)]
            both = tuple(bound for each in bounds for bound in each)
            for chosen in (*uniform, *islice(product(*bounds), _MOST_SIDES), both):
                if chosen and chosen not in seen:
                    seen.add(chosen)
                    yield chosen


def _ladders(function: Function, statement: Statement) -> list[list[Condition]]:
    """The list of the lower bounds that apply to ``function``, and the list of its upper bounds.

    An empty list is omitted. So is a non-strict bound whose strict form also applies.
    """
    ladders = []
    for side in zip(*(bounds.under(statement.given) for bounds in function.bounds), strict=True):
        found = [bound for bounds in side for bound in bounds]
        strict = {bound.expr for bound in found if bound.relation == ">"}
        kept = [bound for bound in dict.fromkeys(found) if bound.relation == ">" or bound.expr not in strict]
        ladders += [kept] if kept else []
    return ladders
