"""A best-first search for changes of variable that eliminate the premises by introducing slack variables."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple

from epiproof.checker.algebra import Polynomial, by_powers
from epiproof.checker.signs.problem import POSITIVE, UNKNOWN, Change, Problem

MAX_REFORMULATIONS = 60
"""The largest number of sequences of changes of variable that are tried."""


class Reformulation(NamedTuple):
    """A sequence of changes of variable, and the problem in the new variables."""

    changes: tuple[Change, ...]
    problem: Problem


class _Move(NamedTuple):
    """A change of variable that the checker accepts. Sorting by the fields puts the most promising first."""

    leaves_premise: bool
    """Whether the sign constraint on the eliminated variable becomes a new premise."""
    is_off_the_minimum: bool
    """Whether the coefficients fail to show that the goal increases as the variable moves away from its bound."""
    degree_in_goal: int
    terms_in_slope: int
    change: Change


@dataclass(order=True)
class _Node:
    """An entry of the priority queue. The node with the fewest discrepancies comes first, then the deepest."""

    discrepancies: int
    """The number of its changes that created a new premise, or were not ranked first at their step."""
    minus_depth: int
    arrival: int
    parent: Reformulation = field(compare=False)
    change: Change = field(compare=False)


def reformulations(
    start: Problem, limit: int = MAX_REFORMULATIONS, *, skip_idle: bool = False
) -> Iterator[Reformulation]:
    """The problem itself, followed by its reformulations in the order of a limited discrepancy search."""
    return islice(_best_first(start, skip_idle), limit)


def idle_premises(problem: Problem) -> set[int]:
    """The indices of the premises that do not constrain the goal.

    Such a premise has variables that occur nowhere else, and it holds whenever those are small enough.
    """
    in_goal = _variables(problem.goal.top) | _variables(problem.goal.bottom)
    active = {index: _variables(premise.polynomial) for index, premise in enumerate(problem.premises)}

    def is_idle(index: int) -> bool:
        polynomial, relation = problem.premises[index]
        own = active[index].difference(in_goal, *(used for k, used in active.items() if k != index))
        return relation != "==" and problem.evident(polynomial.subs(dict.fromkeys(own, 0))) == POSITIVE

    while (idle := next(filter(is_idle, active), None)) is not None:
        del active[idle]
    return set(range(len(problem.premises))) - set(active)


def _variables(polynomial: Polynomial) -> set[int]:
    return {variable for variable, degree in enumerate(polynomial.degrees()) if degree > 0}


def _best_first(start: Problem, skip_idle: bool) -> Iterator[Reformulation]:
    arrivals = count()
    queue: list[_Node] = []
    current = Reformulation((), start)
    discrepancies = 0
    while True:
        yield current
        skipped = idle_premises(current.problem) if skip_idle else set()
        for rank, move in enumerate(_moves(current, skipped)):
            is_discrepancy = move.leaves_premise or rank > 0
            node = _Node(
                discrepancies + is_discrepancy, -len(current.changes), next(arrivals), current, move.change
            )
            heapq.heappush(queue, node)
        if not queue:
            return
        node = heapq.heappop(queue)
        discrepancies = node.discrepancies
        current = Reformulation(
            (*node.parent.changes, node.change), node.parent.problem.changed([node.change])
        )


def _moves(current: Reformulation, skipped: set[int]) -> list[_Move]:
    """The possible changes of variable, the most promising first.

    The premises are examined in order, up to the first that can be eliminated without creating a new one.
    """
    solved_for = {change.variable for change in current.changes}
    moves = []
    for index, premise in enumerate(current.problem.premises):
        if index in skipped:
            continue
        linear = (variable for variable, degree in enumerate(premise.polynomial.degrees()) if degree == 1)
        for variable in linear:
            move = _move(current.problem, Change(index, variable))
            if move and not (move.leaves_premise and variable in solved_for):
                moves.append(move)
        if not all(move.leaves_premise for move in moves):
            break
    return sorted(moves)


def _move(problem: Problem, change: Change) -> _Move | None:
    """The move that solves a premise for a variable, or ``None`` if the sign of its coefficient is not evident."""
    polynomial, relation = problem.premises[change.premise]
    constant, slope = by_powers(polynomial, change.variable)
    side = next((side for side in (1, -1) if problem.evident(side * slope) == POSITIVE), 0)
    if not side:
        return None
    sign = problem.signs[change.variable]
    keeps_sign_of_bound = side == 1 or sign == POSITIVE or relation == "=="
    sign_follows = sign == UNKNOWN or (keeps_sign_of_bound and problem.evident(-side * constant) >= sign)
    growth = side * problem.goal.top.derivative(change.variable)
    return _Move(
        leaves_premise=not sign_follows,
        is_off_the_minimum=problem.evident(growth) == UNKNOWN or growth.is_zero(),
        degree_in_goal=problem.goal.top.degrees()[change.variable],
        terms_in_slope=len(slope),
        change=change,
    )
