"""What holds on an invariant set: the steps that the certificate takes on its entire solutions."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

import sympy as sp

from epiproof.checker.algebra import factor
from epiproof.checker.conditions import Condition
from epiproof.checker.model import Point
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.rules.cascade import Follows
from epiproof.errors import UndecidedError
from epiproof.theorems.coq.comparison import compare, irreducible_blocks, weights_for
from epiproof.theorems.coq.equations import lifted
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.places import Place, asserted, close_each, goal
from epiproof.theorems.coq.syntax import real


def barrier(place: Place, face: sp.Expr) -> None:
    """Learn that ``face`` is non-negative, because it increases wherever it is negative."""
    opening = f"refine (barrier rates _ {place.equations.formula(face)} {place.invariance} _ _)."
    with place.learn(Condition(face, ">="), opening) as proof:
        proof.no_poles(face)
        proof.facts.defined(face)
        proof.close(place.equations.rate(face), ">", premise=Condition(-face, ">"))


def returns(place: Place, gap: sp.Expr, state: sp.Symbol, pull: sp.Expr | None = None) -> None:
    """Learn that ``gap`` is zero, because its derivative has the opposite sign. That determines ``state``."""
    if any(each.relation == "==" and each.expr.has(state) for each in place.known):
        with suppress(Unshown):  # A total may have fixed it already.
            place.deduce(Condition(gap, "==", state))
            return
    opening = f"refine (returning rates _ {place.equations.formula(gap)} {place.invariance} _ _ _)."
    with place.learn(Condition(gap, "==", state), opening) as proof:
        proof.no_poles(gap)
        proof.facts.defined(gap)
        for side in (-gap, gap):
            with proof.point(Condition(side, ">")) as facts:
                form = None if pull is None else sp.Mul(pull, side, evaluate=False)
                proof.close_falling(facts, sp.S.Zero, side, ">", form)


def squeeze(place: Place, gap: sp.Expr, state: sp.Symbol) -> None:
    """Learn that ``gap`` is zero, because it has both signs."""
    place.facts.write(f"assert ({place.everywhere(gap, '==')}).")
    with place.point() as facts:
        facts.write("apply zero_of_signs.")
        for side in (gap, -gap):
            with goal(facts) as inner:
                inner.close(side, ">=")
    place.known.append(Condition(gap, "==", state))


def extinguish(place: Place, states: Sequence[sp.Symbol], matrix: sp.Matrix) -> None:
    """Learn that the ``states`` are zero, because their rates are at most those of a stable linearisation."""
    for block, part in irreducible_blocks(states, matrix):
        compare(place, block, part, weights_for(place, part, -1))
        for x in block:
            squeeze(place, x, x)


def follow(place: Place, cascade: Iterable[Follows], target: Point) -> None:
    """Learn that some more states are at their ``target``, one block after another."""
    for each in cascade:
        states, rates = list(map(lifted, each.rates)), sp.Matrix(list(map(lifted, each.rates.values())))
        require(each.kind != "ratios", "the states {} follow the others one by one, or linearly", states)
        if each.kind == "scalar":
            returns(place, states[0] - target[states[0]], states[0], lifted(each.pull))
        elif each.kind == "decreasing":
            for x in states:
                barrier(place, -x)
                squeeze(place, x, x)
        else:
            for block, part in irreducible_blocks(states, rates.jacobian(states).applyfunc(factor)):
                _settle(place, {x: x - target[x] for x in block}, part)


def _settle(place: Place, gaps: Point, matrix: sp.Matrix) -> None:
    """The ``gaps`` obey a stable linear system with this matrix."""
    if matrix.rows == 1:
        ((x, gap),) = gaps.items()
        returns(place, gap, x)
        return
    others = (matrix[i, j] for i in range(matrix.rows) for j in range(matrix.rows) if i != j)
    if not all(place.facts.holds(entry, ">=") for entry in others):
        require(matrix.rows == 2, "the linear equations of {} are cooperative", list(gaps))
        _settle_first(place, gaps, matrix)
        _settle_first(place, dict(reversed(list(gaps.items()))), matrix[::-1, ::-1])
        return
    weights = weights_for(place, matrix, -1)
    for sign in (1, -1):
        compare(place, [sign * gap for gap in gaps.values()], matrix, weights)
    for x, gap in gaps.items():
        squeeze(place, gap, x)


def _settle_first(place: Place, gaps: Point, matrix: sp.Matrix) -> None:
    """Learn that the first of two such ``gaps`` is zero, by the trace and the determinant."""
    (x, first), (_, second) = gaps.items()
    arguments = [*map(place.equations.formula, gaps.values()), *(f"({real(entry)})" for entry in matrix)]
    opening = f"refine (stable_pair rates _ {' '.join(arguments)} {place.invariance} _ _ _ _ _)."
    with place.learn(Condition(first, "==", x), opening) as proof:
        proof.no_poles(first, second)
        proof.facts.defined(*matrix, first, second)
        for positive in (-matrix.trace(), matrix.det()):
            with goal(proof.facts) as facts:
                facts.close(positive, ">")
        for rate, gap in zip(matrix * sp.Matrix([first, second]), gaps.values(), strict=True):
            with proof.point() as facts:
                proof.close_falling(facts, rate, gap, "==")


def arrive(place: Place, target: Point) -> None:
    """Prove the goal that every point of the set is ``target``."""
    with place.point() as facts:
        facts.defined(*target.values())
        facts.write("one_by_one.")
        for x, value in target.items():
            with goal(facts) as inner:
                inner.close(x - value, "==")


def touches(place: Place) -> dict[sp.Expr, str]:
    """For each non-negative expression, the name of the fact that it is positive if it would increase from zero."""
    names = {}
    for expr, relation, _ in list(place.known):
        if relation == ">=" and Condition(expr, ">") not in place.known:
            formula, names[expr] = place.equations.formula(expr), place.fresh("inward")
            opening = (
                f"unshelve epose proof (inward rates _ {formula} {place.invariance} _ _) as {names[expr]}."
            )
            place.facts.write(opening)
            place.no_poles(expr)
            place.close(expr, ">=")
    return names


def spread(
    place: Place,
    facts: Facts,
    names: Mapping[sp.Expr, str],
    seed: sp.Expr | None,
    wanted: Collection[sp.Expr] = (),
) -> None:
    """At a point where ``seed`` is positive, show more expressions to be so: the ``wanted`` ones, or all that can be.

    A state comes last if it has no inflow from those that are known to be positive.
    """
    equations = place.equations
    pending = [expr for expr in names if expr != seed]

    def lacks_inflow(expr: sp.Expr) -> bool:
        zeros = {x: sp.S.Zero for x in equations.states if x in pending}
        return expr in zeros and sp.numer(factor(equations.rates[expr])).xreplace(zeros) == 0

    while pending and (not wanted or not set(wanted).isdisjoint(pending)):
        found = (
            expr for expr in sorted(pending, key=lacks_inflow) if _leaves(place, facts, expr, names[expr])
        )
        if (expr := next(found, None)) is None:
            require(not wanted, "the infection makes {} positive", list(wanted))
            return
        pending.remove(expr)


def _leaves(place: Place, facts: Facts, expr: sp.Expr, name: str) -> bool:
    """Learn that ``expr`` is positive, if it would increase from zero."""
    try:
        with asserted(trial := facts.inner(), expr, ">", f"apply {name}; intro.") as inner:
            inner.assume(expr, "==")
            inner.eliminate(expr, place.equations.states[::-1])
            inner.close(place.equations.rate(expr), ">")
    except UndecidedError:
        return False
    facts.write(*trial.lines)
    facts.assume(expr, ">")
    return True


def fill(place: Place, wanted: Sequence[sp.Expr]) -> None:
    """Learn that the ``wanted`` expressions are positive on an invariant set, since none can rest at zero."""
    if wanted := [each for each in wanted if Condition(each, ">") not in place.known]:
        names, formulas = touches(place), place.equations.formulas(wanted)
        place.facts.write(
            f"assert (forall spot, {place.name} spot -> each (fun state => 0 < value state spot) {formulas})."
        )
        with place.point() as facts:
            spread(place, facts, names, None, wanted)
            close_each(facts, wanted, ">")
        place.known += [Condition(each, ">") for each in wanted]
