"""A limit set stays off the boundary, if a weighted sum of some states grows near the one equilibrium without them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sympy as sp

from epiproof.checker.algebra import factor
from epiproof.checker.conditions import Condition
from epiproof.checker.model import Point
from epiproof.checker.rules.next_generation import Reproduction
from epiproof.checker.steps import Step
from epiproof.checker.terms import terms
from epiproof.theorems.coq.comparison import weights_for
from epiproof.theorems.coq.equations import lifted, listed
from epiproof.theorems.coq.invariant_sets import arrive, barrier, fill, follow, spread, squeeze, touches
from epiproof.theorems.coq.places import Place, close_each, goal
from epiproof.theorems.coq.solutions import Area
from epiproof.theorems.coq.steps import ancestors, established
from epiproof.theorems.coq.syntax import real


def hosts_persist(limit: Place, area: Area, step: Step) -> None:
    """Learn that the host of ``step`` is positive on the limit set."""
    working, host = step.fact.working, lifted(step.arguments["host"])
    rest = {lifted(x): lifted(value) for x, value in working["rest"].items()}
    with _persist(limit, area, [host], rest) as boundary:
        if "cascade" in working:
            follow(boundary, working["cascade"], rest)
        else:
            others = [x for x in rest if x != host]
            barrier(boundary, -sp.Add(*others))
            for x in others:
                squeeze(boundary, x, x)
        arrive(boundary, rest)


def infection_persists(limit: Place, area: Area, step: Step, free: Point) -> None:
    """Learn that all states are positive on the limit set, because the disease-free equilibrium repels."""
    core = step.fact.working["core"]
    rows = list(map(step.fact.system.infected.index, core))
    new = lifted(established(ancestors(step), Reproduction)[0].new.extract(rows, rows))
    with _persist(limit, area, list(map(lifted, core)), free, new) as boundary:
        follow(boundary, step.fact.working["cascade"], free)
        arrive(boundary, free)
    fill(limit, limit.equations.states)


def _per_head(place: Place, core: Sequence[sp.Symbol]) -> sp.Matrix:
    """A matrix A of functions such that A times the states of ``core`` has all the terms of their rates with them."""
    matrix = sp.zeros(len(core))
    for i, x in enumerate(core):
        for shape, coefficient in terms(place.equations.rates[x], place.equations.states).items():
            if factors := [j for j, y in enumerate(core) if sp.numer(shape).has(y)]:
                matrix[i, factors[0]] += coefficient * shape / core[factors[0]]
    return matrix


@contextmanager
def _persist(
    limit: Place, area: Area, core: Sequence[sp.Symbol], rest: Point, new: sp.Matrix | None = None
) -> Iterator[Place]:
    """Learn that the states of ``core`` are positive on the limit set of ``flow``, as they are initially.

    The orbit and its limit set lie in ``area``. The caller gets an invariant part of that area without these
    states, and proves the goal that it is the point ``rest``. The matrix of ``new`` infections there may give
    the weights.
    """
    equations, facts = limit.equations, limit.facts
    matrix = _per_head(limit, core)
    at_rest = matrix.xreplace(rest).applyfunc(factor)
    weights = weights_for(limit, at_rest, 1, new)
    growths, size = list(sp.Matrix([weights]) * matrix), sp.Matrix(weights).dot(core)
    numbers = [equations.states.index(x) for x in core]
    rows = listed(
        f"({real(w)}, {k}%nat, {equations.formula(g)})"
        for w, k, g in zip(weights, numbers, growths, strict=True)
    )
    name, region = limit.fresh("persistent"), area.text(equations)
    facts.write(
        f"assert ({name} : forall spot, {limit.name} spot -> 0 < value {equations.formula(size)} spot)."
    )
    arguments = f"rates flow ({region}) {listed(rest.values())} {rows} solves_flow bounded_flow eq_refl"
    with limit.goal(
        f"unshelve epose proof (persistence {arguments} _ _ _ _ _ _ _ _ _ _) as {name}."
    ) as proof:
        proof.facts.write("{ intros spot member. recall spot. unfold inside; one_by_one; assumption. }")
        proof.facts.write("{ intros spot member. recall spot. unfold inside; one_by_one; assumption. }")
        within = proof.other("", area.conditions)
        within.defined()
        with within.point() as point:
            point.defined(*growths)
            point.write("no_poles.")
        close_each(proof.facts, weights, ">")
        proof.facts.write("{ one_by_one; intros spot member; recall spot; assumption. }")
        with within.point() as point:
            point.defined(*growths)
            others = sp.Matrix([equations.rates[x] for x in core]) - matrix * sp.Matrix(core)
            point.close(sp.Matrix(weights).dot(others.applyfunc(factor)), ">=")
        with goal(proof.facts, "one_by_one.") as items:
            items.defined(*rest.values(), *matrix.xreplace(rest))
            for column in sp.Matrix([weights]) * at_rest:
                items.write(f"{{ by_form ({real(column)}). }}")
        with proof.goal("intros boundary is_boundary ? ?.") as boundary:
            known = [*area.conditions, *(Condition(x, "==", x) for x in core)]
            yield boundary.other("boundary", known, "is_boundary")
        proof.facts.write("{ weaken initially. positivity. }")
        proof.facts.write(
            f"intros spot member. specialize ({name} spot member). revert {name}; evaluate; intro {name}."
        )
        proof.facts.write(f"restate {name}.")
    limit.known.append(Condition(size, ">"))
    if len(core) > 1:
        _first_is_positive(limit, core, weights)


def _first_is_positive(limit: Place, core: Sequence[sp.Symbol], weights: Sequence[sp.Expr]) -> None:
    """Some state of the core is positive, and whichever it is makes the first one so."""
    size, names = limit.known.pop().expr, touches(limit)
    pairs = listed(f"({real(w)}, {x})" for w, x in zip(weights, core, strict=True))
    limit.facts.write(f"assert ({limit.everywhere(core[0], '>')}).")
    with limit.point() as facts:
        facts.write(
            f"apply (some_positive {pairs}); one_by_one; try assumption.", f"{{ by_form ({real(size)}). }}"
        )
        for x in core:
            with goal(facts, "intro.") as case:
                case.assume(x, ">")
                spread(limit, case, names, x, core[:1])
                case.close(core[0], ">")
    limit.known.append(Condition(core[0], ">"))
