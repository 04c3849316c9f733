"""Rational test points for a statement. A point at which the statement is false is a counterexample."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import flint
import sympy as sp

from epiproof.checker.algebra import rational
from epiproof.checker.signs.problem import NONNEGATIVE, UNKNOWN, Problem, Sign
from epiproof.checker.signs.statements import Condition, Relation, Statement
from epiproof.exact.signs.evaluation import Point, satisfies
from epiproof.exact.signs.search.circuits import MAX_TERMS, tightest_point
from epiproof.exact.signs.search.substitutions import reformulations

TRIALS = 300
_SMALL_TRIALS = 12
"""The number of initial trials that use small positive integers, which a reader can check by hand."""
_WIDEST_DECADES = 12
_ZERO_CHANCE = 0.6

Values = list[Any]
"""A ``flint.fmpq`` for each variable of a problem."""


def trial_values(count: int, trials: int = TRIALS) -> Iterator[list[Fraction]]:
    """Reproducible random vectors of positive rationals: small integers first, then more orders of magnitude."""
    draw = random.Random(0)
    yield [Fraction(1)] * count
    for trial in range(trials):
        decades = min(trial // 25, 6) if trial < 250 else _WIDEST_DECADES
        largest_digit = 3 if trial < _SMALL_TRIALS else 9
        yield [
            draw.randint(1, largest_digit) * Fraction(10) ** draw.randint(-decades, decades)
            for _ in range(count)
        ]


def is_feasible(problem: Problem) -> bool:
    """Whether a trial point satisfies the premises, either directly or after changes of variable."""
    found = (values for each in reformulations(problem) for values in _admissible(each.problem))
    return next(found, None) is not None


def suspects(problem: Problem, relation: Relation) -> Iterator[Point]:
    """Candidate counterexamples: trial points that satisfy the premises.

    If the goal is a rational function, the points at which it holds are omitted.
    """
    return _points(problem, relation, _admissible(problem))


def tightest_suspects(problem: Problem, relation: Relation) -> Iterator[Point]:
    """At most one candidate counterexample, at the :func:`tightest_point` of the goal's numerator."""
    if not 0 < len(problem.goal.top) <= MAX_TERMS:
        return iter(())
    return _points(problem, relation, _admissible(problem, [tightest_point(problem.goal.top)]))


def samples(statement: Statement) -> Iterator[Point]:
    """Trial points that satisfy the algebraic conditions of the statement.

    Every symbol is varied, including one that occurs only in the argument of a function.
    """
    solvable = [c for c in statement.given if c.expr.is_algebraic_expr(*c.expr.free_symbols)]
    every_symbol = Condition(sp.Add(*statement.symbols), ">")
    start = Problem.of(replace(statement, goal=every_symbol, given=tuple(solvable)))
    problem = min((each.problem for each in reformulations(start, 12)), key=lambda each: len(each.premises))
    return _points(problem, None, _admissible(problem))


def _admissible(problem: Problem, trials: Iterable[list[Fraction]] | None = None) -> Iterator[Values]:
    """The ``trials`` that satisfy the premises, with some values made zero or negative where that is allowed."""
    draw = random.Random(1)
    for trial, fractions in enumerate(trial_values(len(problem.signs)) if trials is None else trials):
        pairs = zip(fractions, problem.signs, strict=True)
        values = [flint.fmpq(x.numerator, x.denominator) * _sign(sign, trial, draw) for x, sign in pairs]
        if all(satisfies(premise.polynomial(*values), premise.relation) for premise in problem.premises):
            yield values


def _sign(known: Sign, trial: int, draw: random.Random) -> int:
    """The factor 1, 0 or -1 for one value of a trial, as far as its ``known`` sign allows.

    Every fourth trial may contain zeros. After the trials with small integers, every second one may contain
    negative values.
    """
    if known <= NONNEGATIVE and trial % 4 == 3 and draw.random() < _ZERO_CHANCE:
        return 0
    return draw.choice((1, -1, -1)) if known == UNKNOWN and trial % 2 and trial > _SMALL_TRIALS else 1


def _points(problem: Problem, relation: Relation | None, trials: Iterable[Values]) -> Iterator[Point]:
    """The values of the original symbols at each trial, omitting trials at which the goal satisfies ``relation``."""
    leaves = problem.field.variables
    symbols = {leaf: x for leaf, x in zip(leaves, problem.originals, strict=False) if leaf.is_Symbol}
    inside = sorted(
        set().union(*(leaf.free_symbols for leaf in leaves)) - set(symbols), key=sp.default_sort_key
    )
    is_rational = len(symbols) == len(leaves)
    draw = random.Random(1)
    for values in trials:
        try:
            goal = problem.goal.at(values)
            if relation and is_rational and satisfies(goal, relation):
                continue
            point = {symbol: rational(x.at(values)) for symbol, x in symbols.items()}
        except ZeroDivisionError:
            continue
        yield point | {symbol: sp.Rational(draw.randint(1, 9), 10 ** draw.randint(0, 2)) for symbol in inside}
