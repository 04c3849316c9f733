"""Search for the null vectors and the coefficient that give the direction of the bifurcation at R0 = 1."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import Field, Ratio, factor, is_zero, solve_linear
from epiproof.checker.conditions import Condition
from epiproof.checker.determinants import determinant
from epiproof.checker.model import R0, Point, healthy
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.rules.bifurcation import (
    Direction,
    along,
    at_rest,
    bifurcation,
    curvature,
    jacobian,
    require_smooth,
)
from epiproof.checker.rules.conclusions import Conclusion
from epiproof.checker.rules.next_generation import Reproduction
from epiproof.checker.system import blocks
from epiproof.checker.terms import affine
from epiproof.exact.endemic.constants import Constants, nested, product
from epiproof.exact.endemic.inequalities import shortest_sides, unsigned_part
from epiproof.theorems.search import samples
from epiproof.theorems.search.attempts import first
from epiproof.theorems.search.study import Study, once
from epiproof.theorems.search.subject import Subject

MAX_PARAMETERS = 3
"""For how many parameters in turn R0 = 1 is solved."""


class NormalForm(NamedTuple):
    """The fields of the rule ``bifurcation``.

    At R0 = 1, the coefficient ``a`` is the positive ``scale`` times ``core``, and ``margin`` is shorter
    and has the same sign. These three use the names of ``constants``.
    """

    block: list[sp.Symbol]
    critical: Point
    right: Point
    left: Point
    a: sp.Expr
    scale: sp.Expr
    core: sp.Expr
    margin: sp.Expr
    constants: Constants


def _blocks(study: Study) -> list[list[sp.Symbol]]:
    """The irreducible blocks of F - V with new infections, each led by a state that receives them."""
    number, infected = study.number, study.system.infected
    matrix, place = jacobian(number.free, infected), infected.index
    found = blocks(infected, lambda y, x: matrix[place(x), place(y)] != 0)
    found = [block for block in found if any(number.new[place(x), place(y)] for x in block for y in block)]
    return [sorted(block, key=lambda x: not any(number.new[place(x), :])) for block in found]


def _critical(study: Study, block: list[sp.Symbol]) -> list[sp.Symbol | None]:
    """The parameters for which R0 = 1 can be solved, the rates of transmission first."""
    number = study.number
    whole = determinant(-jacobian(number.free, block))
    if not whole.free_symbols or factor(whole) == 0:
        return [None]
    contacts = _contacts(number)
    lines: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
    for p in sorted(study.system.model.parameters, key=lambda p: p not in contacts):
        if (p in contacts or len(lines) < MAX_PARAMETERS) and whole.has(p) and (line := affine(whole, p)):
            lines[p] = line

    def cost(p: sp.Symbol) -> tuple[bool, bool, bool, int]:
        slope, rest = lines[p]
        is_falling = not number.free.signs.plainly.positive(-slope)
        return number.transitions.has(p), p not in contacts, is_falling, len(rest.free_symbols & contacts)

    ordered = sorted(lines, key=cost)
    return list(islice((p for p in ordered if number.free.signs.nonzero(lines[p][0])), MAX_PARAMETERS))


def _completed(
    matrix: sp.Matrix, known: Mapping[int, sp.Expr], constants: Constants, source: sp.Matrix | None = None
) -> sp.Matrix:
    """The vector with the ``known`` entries that solves the other rows of ``matrix @ x + source = 0``.

    It is solved block by block, so that the sums in each entry can be named.
    """
    entries, source = dict(known), source or sp.zeros(matrix.rows, 1)
    rest = [k for k in range(matrix.rows) if k not in known]
    for places in matrix.extract(rest, rest).strongly_connected_components() if rest else ():
        rows = [rest[k] for k in places]
        inflow = (sp.Add(source[i], *(matrix[i, j] * x for j, x in entries.items())) for i in rows)
        diagonal = -matrix.extract(rows, rows)
        require(not constants.is_zero(determinant(diagonal)), "zero is a simple eigenvalue at {} = 1", R0)
        solved = solve_linear(diagonal, sp.Matrix(list(map(constants.named, inflow))))
        entries |= {k: constants.abbreviated(nested(x)) for k, x in zip(rows, solved, strict=True)}
    return sp.Matrix([entries[k] for k in range(matrix.rows)])


def _by_force(new: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """F as a product B C. Each row of C is a force of infection, and B shares out those that it infects."""
    forces: list[sp.Matrix] = []
    shares = {}
    for i, row in ((i, new[i, :]) for i in range(new.rows) if any(new[i, :])):
        j = next(j for j, entry in enumerate(row) if entry)
        same = (k for k, f in enumerate(forces) if all(map(is_zero, f[j] * row - row[j] * f)) and f[j])
        if (k := next(same, len(forces))) == len(forces):
            forces.append(row)
        shares[i, k] = factor(row[j] / forces[k][j])
    return sp.Matrix(sp.SparseMatrix(new.rows, len(forces), shares)), sp.Matrix.vstack(*forces)


def _perron(
    shares: sp.Matrix, forces: sp.Matrix, transitions: sp.Matrix, constants: Constants
) -> tuple[sp.Matrix, sp.Expr]:
    """A null vector of B C - V at R0 = 1, and det(C V^-1 B - 1), which vanishes there.

    It is found through the small matrix C V^-1 B, so that its denominators are plainly positive.
    """
    size = shares.cols
    stays = sp.Matrix.hstack(*(_completed(-transitions, {}, constants, shares[:, k]) for k in range(size)))
    excess = (forces * stays).applyfunc(constants.named) - sp.eye(size)
    if size == 2 and excess[1, 1] != -1:
        mixture = sp.Matrix([1, -excess[0, 0] / excess[0, 1]])
    else:
        mixture = _completed(excess, {0: sp.S.One}, constants)
    vector = (stays * mixture).applyfunc(constants.named)
    return vector / (vector[0] if constants.sign(vector[0]) > 0 else 1), determinant(excess)


def _with_names(study: Study) -> tuple[Constants, sp.Matrix, Point]:
    """The Jacobian, and the second derivative of each infected rate, in the model's own sums of parameters."""
    system, free = study.system, study.number.free
    point, states = at_rest(free), system.free
    rates = [system.present(system.reduced(free.smooth[x])) for x in states]
    rest = {healthy(x): value for x, value in point.items()}
    rows = {x: curvature(free, x) for x in system.infected}
    stated = [c.expr for c in (*free.signs.given, *study.subject.question.hypothesis.on_r0)]
    formulas = [*jacobian(free, states), *point.values(), *(row.xreplace(rest) for row in rows.values())]
    formulas += study.number.transitions  # A root may be written otherwise there.
    leaves = {*Field([*formulas, *stated]).variables, *system.model.parameters} - set(map(along, states))
    bounds = [c.expr for c in free.signs.given if sp.count_ops(c.expr) <= 2]
    constants = Constants([*rates, *bounds], leaves, list(system.model.helpers.values()))
    slopes = sp.Matrix(list(map(constants.abbreviated, rates))).jacobian(states)
    values = {x: constants.abbreviated(value) for x, value in point.items()}
    values |= {healthy(x): value for x, value in values.items()}
    return (
        constants,
        slopes.xreplace(values),
        {x: constants.abbreviated(rows[x]).xreplace(values) for x in rows},
    )


def _contacts(number: Reproduction) -> set[sp.Symbol]:
    """The parameters that occur only in the new infections."""
    return set(
        number.new.free_symbols - sp.Tuple(*number.transitions, *number.free.state.values()).free_symbols
    )


@partial(once, uses_r0=False)
def _normal_form(study: Study, members: tuple[sp.Symbol, ...], p: sp.Symbol | None) -> NormalForm:
    system, states, block = study.system, study.system.free, list(members)
    constants, named, rows = _with_names(study)
    own_sums = set(constants.definitions)
    places, own = [states.index(x) for x in block], [system.infected.index(x) for x in block]
    transitions = study.number.transitions.extract(own, own).applyfunc(constants.abbreviated)
    shares, forces = _by_force((named.extract(places, places) + transitions).applyfunc(constants.named))
    w, excess = _perron(shares, forces, transitions, constants)
    v, _ = _perron(forces.T, shares.T, transitions.T, constants)
    right, left = (
        dict(zip(states, _completed(m, dict(zip(places, known, strict=True)), constants), strict=True))
        for m, known in ((named, w), (named.T, v))
    )
    entries = {along(x): value for x, value in right.items()}
    a = sp.Add(*(left[x] * row.xreplace(entries) for x, row in rows.items()))
    whole, critical = constants.written_out(a), {}
    if p is not None:
        # The rates of transmission cancel only if no name hides them.
        hidden = {k: {p} if k in own_sums else {p, *_contacts(study.number)} for k in constants.definitions}
        free_of_p = [k for k, symbols in hidden.items() if not constants.written_out(k).has(*symbols)]
        balance = constants.written_out(excess, free_of_p)
        slope, level = require(affine(sp.numer(factor(balance)), p), "{} = 1 determines {}", R0, p)
        critical[p] = nested(-level / slope)
        a = constants.written_out(a, free_of_p).xreplace(critical)
    a = factor(a)
    require(not constants.is_zero(a), "the coefficient a, on which the direction depends, is not zero")
    core = unsigned_part(a, constants)
    larger, smaller = shortest_sides([core], constants)
    critical, right, left = (
        {x: constants.written_out(value) for x, value in each.items()} for each in (critical, right, left)
    )
    return NormalForm(
        block, critical, right, left, whole, nested(a / core), core, larger - smaller, constants
    )


def _quotient(one: sp.Expr, other: sp.Expr) -> sp.Expr | None:
    """``one / other`` if their numerators share a sum. That is cancelled first, as it may be very long."""
    field = Field([one, other])
    above, below = field.ratio(one), field.ratio(other)
    if len(common := above.top.gcd(below.top)) <= 1:
        return None
    parts = (above.top / common, below.bottom, below.top / common, above.bottom)
    a, b, c, d = (field.factored(Ratio.of(part)) for part in parts)
    return nested(a * b / (c * d))


def _margins(study: Study, form: NormalForm, sign: int) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Ways to write a or -a as a weight times a margin: first with each stated condition that shares its factor."""
    constants, assumed = form.constants, study.assumed

    def weight(rest: sp.Expr) -> sp.Expr:
        whole = constants.written_out(form.scale) * rest
        cancelled = product(f for part in sp.Mul.make_args(whole) for f in sp.Mul.make_args(nested(part)))
        return min(whole, cancelled, key=sp.count_ops)

    core, own = (sign * constants.written_out(each) for each in (form.core, form.margin))
    stated = [*study.number.free.signs.given, *(assumed.on_r0 if assumed else ())]
    for margin in (c.expr.xreplace({R0: sp.S.One}) for c in stated if c.relation == ">"):
        if (rest := _quotient(core, margin.xreplace(form.critical))) is not None:
            yield weight(rest), margin
    yield weight(_quotient(core, own) or factor(core / own)), own
    yield sp.S.One, sign * form.a


def _forms(study: Study) -> Sequence[partial[NormalForm]]:
    require_smooth(study.number.free)
    found = [(tuple(block), p) for block in _blocks(study) for p in _critical(study, block)]
    require(found, "{} = 1 can be solved for a parameter", R0)
    return [partial(_normal_form, study, *each) for each in found]


def towards(direction: Direction, study: Study) -> Conclusion:
    """Prove that the bifurcation has this direction."""
    apply = partial(study.subject.applying(bifurcation), study.number, study.assumed)

    def attempt(derive: partial[NormalForm]) -> Conclusion:
        form = derive()
        critical = {p.name: value for p, value in form.critical.items()}
        return first(
            partial(apply, form.block, critical, form.right, form.left, weight, margin, direction)
            for weight, margin in _margins(study, form, 1 if direction == "backward" else -1)
        )

    return first(partial(attempt, derive) for derive in _forms(study))


def instances(subject: Subject, direction: Direction) -> Iterator[Study]:
    """Exact values that satisfy the hypothesis, at which the bifurcation may have this direction."""
    yield from islice(samples.instances(subject), 1)
    with suppress(Unshown):
        general = Study.of_case(subject)
        for block in _blocks(general):
            for p in _critical(general, block)[:1]:
                form = _normal_form(general, tuple(block), p)
                margin = form.margin if direction == "backward" else -form.margin
                roots = {
                    general.number.free.point[x]: value for x, value in general.number.free.state.items()
                }
                aim = form.constants.written_out(margin).xreplace({x: v for x, v in roots.items() if x != v})
                yield from islice(samples.instances(subject, (Condition(aim, ">"),)), 2)
    yield from islice(samples.instances(subject), 1, 8)
