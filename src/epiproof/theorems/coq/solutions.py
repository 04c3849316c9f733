"""What every solution does: it stays in the region, it is bounded, and its denominators stay away from zero."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from epiproof.checker.conditions import Condition
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.rules.boundedness import Bound, Bounded, majorants
from epiproof.checker.system import System
from epiproof.checker.terms import terms
from epiproof.theorems.coq.equations import Equations, lifted, listed
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.places import Place, close_each, goal
from epiproof.theorems.coq.syntax import real


class Area(NamedTuple):
    """A ``region`` of the library: where the ``faces`` are non-negative, and so on. The states are among the faces."""

    faces: Sequence[sp.Expr]
    totals: Sequence[Condition]
    positive: Sequence[sp.Expr]

    @property
    def conditions(self) -> list[Condition]:
        faces = [Condition(face, ">=") for face in self.faces]
        return [*faces, *self.totals, *(Condition(each, ">") for each in self.positive)]

    def text(self, equations: Equations) -> str:
        parts = (self.faces, [total.expr for total in self.totals], self.positive)
        return f"Region {' '.join(map(equations.formulas, parts))}"

    def close(self, facts: Facts, point: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Prove the goal that ``point`` is inside."""
        facts.write("unfold inside; one_by_one.")
        for expr, relation, _ in self.conditions:
            with goal(facts) as inner:
                inner.defined(*point.values())
                inner.close(expr.xreplace(point), relation)


class Inflow(NamedTuple):
    """A denominator D with ``D' >= source - loss * D``, where ``form`` is the difference of the two sides."""

    divisor: sp.Expr
    source: sp.Expr
    loss: sp.Expr
    form: sp.Expr


def inflow(facts: Facts, system: System, divisor: sp.Expr) -> Inflow:
    """Each negative term of the derivative is at most a polynomial times a state of ``divisor``."""
    weights, rate = system.terms(divisor), system.terms(system.rate(divisor))
    clause = "each loss of the denominator {} is at most a multiple of it"
    require(weights.keys() <= set(system.states), clause, divisor)
    source, losses, parts = sp.S.Zero, [], []
    for shape, coefficient in rate.items():
        if shape == 1 and facts.holds(lifted(coefficient), ">"):
            source = coefficient
        elif facts.holds(lifted(coefficient), ">="):
            parts.append(coefficient * shape)
        else:
            above = (
                m for m, powers in majorants(system, shape).items() if min(powers.values(), default=0) > 0
            )
            found = require([(m, x) for m in above for x in weights if m.has(x)], clause, divisor)
            majorant, x = found[0]
            size, rest = _size(facts, -coefficient)
            losses.append(size * majorant / (weights[x] * x))
            parts += [losses[-1] * (divisor - weights[x] * x), size * (majorant - shape), rest * shape]
    return Inflow(*map(lifted, (divisor, source, sp.Add(*losses), sp.Add(*parts))))


def _size(facts: Facts, coefficient: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A non-negative constant that is at least ``coefficient``, and the difference in a form that shows its sign."""
    if facts.holds(lifted(coefficient), ">="):
        return coefficient, sp.S.Zero
    return 1 + coefficient**2, (coefficient - sp.S.Half) ** 2 + sp.Rational(3, 4)


def stay_inside(place: Place, area: Area, inflows: Sequence[Inflow]) -> None:
    """Prove the goal that the orbit of ``flow`` is inside ``area``, given ``solves_flow`` and ``initially``."""
    equations, facts = place.equations, place.facts
    open_area = Area(area.faces, (), [each.divisor for each in inflows])
    inner = _interior_point(facts, equations.states, area.faces)
    divisors = listed(
        f"({equations.formula(each.divisor)}, {equations.formula(each.loss)})" for each in inflows
    )
    facts.write(f"assert (forall spot, orbit flow spot -> inside ({open_area.text(equations)}) spot).")
    arguments = f"rates flow {equations.formulas(area.faces)} {divisors} {listed(inner.values())}"
    with place.goal() as proof:
        equations = proof.equations = _shared_out(proof, area)
        proof.facts.write(f"refine (stays_inside {arguments} solves_flow _ _ _ _ _ eq_refl _ _ _).")
        proof.facts.write("{ weaken initially. }")
        proof.no_poles(*area.faces, *open_area.positive)
        proof.no_poles(*(each.loss for each in inflows))
        with goal(proof.facts) as affine:
            affine.defined(*area.faces)
            affine.write("one_by_one; intros spot other share; evaluate; identity.")
        proof.facts.defined(*inner.values())
        close_each(proof.facts, (face.xreplace(inner) for face in area.faces), ">")
        within = proof.other("", open_area.conditions)
        within.defined()
        with within.goal("one_by_one.") as faces:
            for face in area.faces:
                if face in open_area.positive:
                    faces.facts.write(
                        "{ intros spot member on_face; recall spot. now destruct (zero_not_positive _ on_face). }"
                    )
                else:
                    faces.close(equations.rate(face), ">=", premise=Condition(face, "=="))
        with within.goal("one_by_one.") as items:
            for divisor, source, loss, form in inflows:
                items.close(equations.rate(divisor) + loss * divisor, ">=", source + form)
    orbit = place.other("orbit flow", open_area.conditions)
    for total in area.totals:
        _conserve(orbit, total)
    with orbit.point() as last:
        last.write("unfold inside; one_by_one; assumption.")


def _shared_out(place: Place, area: Area) -> Equations:
    """Equations that ``flow`` solves too, which take the name ``rates``, if the model's own need a total.

    A rate such as m - m p I is non-negative only because I <= 1. Its constant term is multiplied by the
    total over its level, which is 1 along the solution.
    """
    equations, origin = copy(place.equations), dict.fromkeys(place.equations.states, sp.S.Zero)
    added = {}
    for total, x in ((total.expr, x) for total in area.totals for x in origin if total.expr.has(x)):
        rate = equations.rates[x]
        try:
            trial = replace(place, facts=place.facts.inner(), known=area._replace(totals=()).conditions)
            trial.close(rate, ">=", premise=Condition(x, "=="))
        except Unshown:
            require(not area.positive, "the rate of {} is non-negative where it is zero", x)
            added[x] = -rate.xreplace(origin) * total / total.xreplace(origin)
    if not added:
        return equations
    orbit = place.other("orbit flow", [])
    for each in area.totals:
        _conserve(orbit, each)
    equations.rates = {x: rate + added.get(x, 0) for x, rate in equations.rates.items()}
    place.facts.defined(*added.values())
    place.facts.write(
        f"rename rates into own_rates. pose (rates := {equations.formulas(equations.rates.values())}).",
        "apply (same_on_orbit _ rates) in solves_flow; [|reflexivity|]. all: swap 1 2.",
    )
    with orbit.point() as facts:
        close_each(facts, (added.get(x, sp.S.Zero) for x in origin), "==")
    return equations


def _interior_point(
    facts: Facts, states: Sequence[sp.Symbol], faces: Sequence[sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    """A point on the diagonal, so near the origin that it is inside each face that the origin is inside."""
    share = sp.S.One
    for face in faces[len(states) :]:
        coefficients = terms(face, states)
        constant = coefficients.pop(sp.S.One, sp.S.Zero)
        require(facts.holds(constant, ">"), "the origin lies strictly inside the face {} of the region", face)
        share += sum(-each / constant for each in coefficients.values() if facts.holds(-each, ">"))
    return dict.fromkeys(states, 1 / share)


def _conserve(orbit: Place, total: Condition) -> None:
    """The derivative of the total is a polynomial times its distance from its level."""
    equations = orbit.equations
    growth = sp.cancel(equations.rate(total.expr) / total.expr)
    require(not sp.denom(growth).has(*equations.states), "{} is conserved at a polynomial rate", total.expr)
    arguments = f"rates flow {equations.formula(total.expr)} {equations.formula(growth)}"
    with orbit.learn(total, f"refine (conserved {arguments} solves_flow _ _ _ _).") as proof:
        proof.no_poles(total.expr)
        proof.no_poles(growth)
        proof.facts.write("{ weaken initially. }")
        proof.close(equations.rate(total.expr) - growth * total.expr, "==")


def bound(orbit: Place, area: Area, bounded: Bounded) -> None:
    """Prove the goal that each state is bounded on the orbit of ``flow``."""
    ceilings = [*area.faces, *(-total.expr for total in area.totals)]
    done = _confine(orbit, ceilings, set())
    for each in bounded.working["bounds"]:
        weights = {lifted(x): lifted(weight) for x, weight in each.total.weights.items()}
        total = sp.Add(*(weight * x for x, weight in weights.items()))
        orbit.facts.write(f"assert (bounded_on (orbit flow) {orbit.equations.formula(total)}).")
        with orbit.goal() as proof:
            if each.method == "decay":
                _gronwall(proof, total, weights, each)
            else:
                _cap(proof, total, each)
        for x in (x for x in weights if x not in done):
            _dominate(orbit, x, total, 1 / weights[x], "assumption.")
        done = _confine(orbit, ceilings, {*done, *weights})
    orbit.facts.write("unfold bounded_states, rates; one_by_one; assumption.")


_POLYNOMIAL = "apply polynomial_bounded; cbv [built_from]; one_by_one; assumption."


def _confine(orbit: Place, ceilings: Sequence[sp.Expr], done: set[sp.Symbol]) -> set[sp.Symbol]:
    """Bound the states that a face or a total keeps below those that are ``done``."""
    for ceiling in ceilings:
        loose = [x for x in orbit.equations.states if ceiling.has(x) and x not in done]
        if loose and all(orbit.facts.holds(-ceiling.diff(x), ">") for x in loose):
            top = ceiling.xreplace(dict.fromkeys(loose, sp.S.Zero))
            for x in loose:
                _dominate(orbit, x, top, -1 / ceiling.diff(x), _POLYNOMIAL)
            return _confine(orbit, ceilings, {*done, *loose})
    return done


def _dominate(orbit: Place, state: sp.Symbol, top: sp.Expr, scale: sp.Expr, why: str) -> None:
    formula = orbit.equations.formula
    orbit.facts.write(f"assert (bounded_on (orbit flow) {formula(state)}).")
    with orbit.goal(f"apply (dominated _ _ {formula(top)} ({real(scale)})).", f"{{ {why} }}") as proof:
        proof.facts.defined(scale)
        proof.close(state, ">=")
        proof.close(scale * top - state, ">=")


def _gronwall(orbit: Place, total: sp.Expr, weights: Mapping[sp.Symbol, sp.Expr], bound: Bound) -> None:
    """W' <= gain - loss, where the gain is bounded and the loss is at least a multiple of W."""
    equations, (estimate,) = orbit.equations, bound.estimates
    rate = {lifted(shape): lifted(coefficient) for shape, coefficient in estimate.rate.items()}
    losses = {x: -rate.pop(x) if x in map(lifted, estimate.losses) else sp.S.One for x in weights}
    gains, parts = [], []
    for x in map(lifted, estimate.crowded):
        crowding, growth = -rate.pop(x**2), rate.pop(x, sp.S.Zero) + 1
        gains.append(growth**2 / (4 * crowding))
        parts.append((2 * crowding * x - growth) ** 2 / (4 * crowding))
    gains += _without(weights, map(lifted, [*estimate.losses, *estimate.crowded]))
    for shape, majorant in estimate.bounded.items():
        size, rest = _size(orbit.facts, estimate.rate[shape])
        gains.append(lifted(size * majorant))
        parts.append(lifted(size * (majorant - shape) + rest * shape))
        del rate[lifted(shape)]
    parts += [-coefficient * shape for shape, coefficient in rate.items()]
    gain, loss = sp.Add(*gains), sp.Add(*(losses[x] * x for x in weights))
    stays = {x: weights[x] / losses[x] for x in weights}
    time = sp.Add(*stays.values())
    surplus = sp.Add(*(losses[x] * x * sp.Add(*(stays[y] for y in _without(weights, [x]))) for x in weights))
    arguments = " ".join(map(equations.formula, (total, loss, gain)))
    orbit.facts.defined(time, gain)
    orbit.facts.write(f"refine (gronwall rates flow {arguments} ({real(time)}) solves_flow _ _ _ _ _ _).")
    orbit.no_poles(total)
    orbit.facts.write(f"{{ {_POLYNOMIAL} }}")
    with goal(orbit.facts) as facts:
        facts.close(time, ">")
    orbit.close(total, ">=")
    orbit.close(time * loss - total, ">=", surplus)
    orbit.close(gain - loss - equations.rate(total), ">=", sp.Add(*parts))


def _without(states: Collection[sp.Symbol], left_out: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    unwanted = set(left_out)
    return [x for x in states if x not in unwanted]


def _cap(orbit: Place, total: sp.Expr, bound: Bound) -> None:
    """W does not increase, at least while it is above its capacity."""
    level = lifted(bound.total.capacity or sp.S.Zero)
    orbit.facts.defined(level)
    orbit.facts.write(
        f"refine (capped rates flow {orbit.equations.formula(total)} ({real(level)}) solves_flow _ _ _)."
    )
    orbit.no_poles(total)
    orbit.close(total, ">=")
    orbit.close(-orbit.equations.rate(total), ">=", premise=Condition(total - level, ">"))


def replenish(orbit: Place, limit: Place, each: Inflow) -> None:
    """Learn that a denominator is positive on the limit set: by the totals, or because it has a source."""
    equations, (divisor, source, loss, form) = orbit.equations, each
    if source == 0:
        limit.deduce(Condition(divisor, ">"))
        return
    arguments = f"rates flow {equations.formula(divisor)} {equations.formula(loss)} ({real(source)})"
    opening = f"refine (replenished {arguments} solves_flow bounded_flow _ _ _ _ _)."
    with limit.learn(Condition(divisor, ">"), opening) as proof:
        proof.no_poles(divisor)
        proof.no_poles(loss)
        with goal(proof.facts) as facts:
            facts.close(source, ">")
        along = proof.other(orbit.name, orbit.known)
        along.close(divisor, ">")
        along.close(equations.rate(divisor) + loss * divisor - source, ">=", form)
