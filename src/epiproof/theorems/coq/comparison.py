"""Comparison with a cooperative linear system on an invariant set, by positive weights for its matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import factor, solve_linear
from epiproof.checker.conditions import Condition, Relation
from epiproof.checker.obligations import Unshown
from epiproof.checker.system import blocks
from epiproof.theorems.coq.equations import listed
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.names import symbol
from epiproof.theorems.coq.places import Place, asserted, close_each, goal
from epiproof.theorems.coq.syntax import claim, item, real


class Cut(NamedTuple):
    """Positive ``weights`` w for an irreducible matrix J, such that wJ is ``growth`` times the non-negative ``row``.

    Every cycle of infection passes through a state where that row is not zero. For the ``correction`` v, vJ is -1
    at all the other states.
    """

    row: list[sp.Expr]
    weights: list[sp.Expr]
    growth: sp.Expr
    correction: list[sp.Expr]


def _cuts(facts: Facts, matrix: sp.Matrix, new: sp.Matrix | None) -> Iterator[Cut]:
    """The cuts at one state, and then the one at the ``new`` infections, if these are shared in fixed proportions."""
    for at in range(matrix.rows):
        rest = [k for k in range(matrix.rows) if k != at]
        minor = -matrix.extract(rest, rest).T
        if not all(facts.holds(minor[k, k], ">") for k in range(len(rest))):
            continue
        sides = matrix.extract([at], rest).T.row_join(sp.ones(len(rest), 1))
        solved = solve_linear(minor, sides).applyfunc(factor) if rest else sides
        weights, correction = (list(solved.row_insert(at, sp.Matrix([[1, 0]]))[:, k]) for k in range(2))
        growth = factor(sp.Matrix(weights).dot(matrix[:, at]))
        yield Cut(list(sp.eye(matrix.rows)[at, :]), weights, growth, correction)
    if new is not None and any(row := [factor(sum(new[:, k])) for k in range(new.cols)]):
        sides = sp.Matrix([[each, 1] for each in row])
        weights, correction = solve_linear((new - matrix).T, sides).applyfunc(factor).T.tolist()
        columns = list(sp.Matrix([weights]) * matrix)
        growth = factor(sum(columns) / sum(row))
        if all(factor(column - growth * each) == 0 for column, each in zip(columns, row, strict=True)):
            yield Cut(row, weights, growth, correction)


def cut(
    facts: Facts, matrix: sp.Matrix, sign: int, relation: Relation = ">", new: sp.Matrix | None = None
) -> Cut:
    """A cut at which ``sign`` times the growth is positive, or non-negative."""
    for found in _cuts(facts, matrix, new):
        is_positive = all(facts.holds(each, ">") for each in (*found.weights, *filter(None, found.row)))
        if is_positive and facts.holds(sign * found.growth, relation):
            return found
    raise Unshown(
        "some positive weights show that the linearisation {} " + ("grows" if sign > 0 else "decays"),
        matrix.tolist(),
    )


def weights_for(place: Place, matrix: sp.Matrix, sign: int, new: sp.Matrix | None = None) -> list[sp.Expr]:
    """Positive constants w with ``sign * wJ > 0`` in each entry: those of a cut, with a little of its correction."""
    facts = place.facts
    if matrix.rows == 1:
        with asserted(facts, sign * matrix[0], ">") as proof:
            proof.adopt(place.threshold)
            proof.close(sign * matrix[0], ">")
        return [sp.S.One]
    (trial := facts.inner()).adopt(place.threshold)
    found = cut(trial, matrix, sign, new=new)
    names = [symbol(place.fresh("weight") + ".") for _ in found.weights]
    columns = [sign * sp.Matrix(names).dot(matrix[:, k]) for k in range(matrix.rows)]
    pairs = [(w, -sign * v) for w, v in zip(found.weights, found.correction, strict=True)]
    pairs += [
        (sign * found.growth * each, factor(-sp.Matrix(found.correction).dot(matrix[:, k])))
        for k, each in enumerate(found.row)
        if each != 0
    ]
    moved = [f"{real(a)} + small * ({real(b)})" for a, b in pairs]
    facts.defined(*matrix)
    signs = " /\\ ".join(claim(each, ">") for each in (*names, *columns))
    facts.write(f"assert (exists {' '.join(map(str, names))}, {signs}) as chosen.")
    with goal(facts) as proof:
        proof.adopt(place.threshold)
        for a, b in pairs:
            proof.defined(b)
            proof.show(a, ">")
        listing = listed(f"({real(a)}, {real(b)})" for a, b in pairs)
        proof.write(
            f"destruct (perturb {listing}) as (small & is_small & moved).",
            "{ one_by_one; left; assumption. }",
            "cbv [each fst snd] in moved. decompose [and] moved.",
            f"exists {', '.join(f'({each})' for each in moved[: matrix.rows])}. one_by_one.",
            f"1-{matrix.rows}: assumption.",
        )
        growths = iter(moved[matrix.rows :])
        for each in found.row:
            proof.write(f"{{ by_form ({'small' if each == 0 else next(growths)}). }}")
    facts.write(f"destruct chosen as ({' & '.join(map(str, names))}{' & ?' * 2 * len(names)}).")
    for each in (*names, *columns):
        facts.assume(each, ">")
    return names


def irreducible_blocks(
    states: Sequence[sp.Symbol], matrix: sp.Matrix
) -> list[tuple[list[sp.Symbol], sp.Matrix]]:
    """The blocks of a matrix with their states, each after those that feed it."""
    found = blocks(states, lambda y, x: matrix[states.index(x), states.index(y)] != 0)
    return [(block, matrix.extract(*[list(map(states.index, block))] * 2)) for block in found]


def compare(place: Place, gaps: Sequence[sp.Expr], matrix: sp.Matrix, weights: Sequence[sp.Expr]) -> None:
    """Learn that the ``gaps`` g are not positive, because g' <= Jg and the ``weights`` show that J is stable."""
    equations, size, name = place.equations, len(gaps), place.fresh("compared")
    texts = equations.formulas(gaps)
    rows = listed(listed(matrix[k, :]) for k in range(size))
    place.facts.write(
        f"assert ({name} : forall spot, {place.name} spot -> each (fun gap => 0 <= - value gap spot) {texts})."
    )
    opening = f"refine (comparison rates _ {texts} {rows} {listed(weights)} {place.invariance} _ _ _ _ _)."
    with place.goal(opening) as proof:
        proof.no_poles(*gaps)
        proof.facts.defined(*matrix, *gaps)
        close_each(proof.facts, weights, ">")
        close_each(proof.facts, (matrix[i, j] for i in range(size) for j in range(size) if i != j), ">=")
        close_each(proof.facts, (-sp.Matrix(weights).dot(matrix[:, k]) for k in range(size)), ">")
        with proof.goal("one_by_one.") as items:
            for bound, gap in zip(matrix * sp.Matrix(gaps), gaps, strict=True):
                with items.point() as facts:
                    items.close_falling(facts, bound, gap, ">=")
    for k, gap in enumerate(gaps):
        part = item(f"{name} spot member", k)
        with place.learn(Condition(-gap, ">="), f"intros spot member. pose proof ({part}) as sign.") as proof:
            proof.facts.write("revert sign; evaluate; intro sign. restate sign.")
    place.facts.write(f"clear {name}.")
