"""LaSalle's principle on an invariant set, with the certificate's function and the pieces of its derivative."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy as sp

from epiproof.checker.algebra import factor
from epiproof.checker.conditions import Condition, Relation
from epiproof.checker.model import Point
from epiproof.checker.obligations import VOLTERRA, require
from epiproof.checker.rules.lyapunov import Function, Piece
from epiproof.checker.steps import Step
from epiproof.checker.terms import terms
from epiproof.errors import UndecidedError
from epiproof.theorems.coq.equations import lifted, listed, opaque
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.invariant_sets import arrive, follow, spread, touches
from epiproof.theorems.coq.places import Place, asserted, combine, goal, restate
from epiproof.theorems.coq.syntax import claim, item, real


def explicit(function: Function, target: Point) -> sp.Expr:
    """The function in closed form, with Volterra's function for each logarithm, and with the value 0 at ``target``."""
    formula = lifted(function.formula)
    for state, slope in function.primitives.items():
        formula += _primitive(lifted(slope), x := lifted(state), target[x])
    if formula.has(sp.log):
        formula = formula.replace(sp.log, lambda u: _centred(u, target))
        formula = sp.expand_mul(formula.replace(sp.log, lambda u: u - 1 - VOLTERRA(u)))
        rest = formula.replace(VOLTERRA, lambda _: sp.S.Zero)
        parts = sp.Add.make_args(rest)
        by_state = (factor(sp.Add(*(p - p.xreplace(target) for p in parts if p.has(x)))) for x in target)
        formula = formula - rest + sp.Add(*by_state)
    return formula


def _centred(u: sp.Expr, target: Point) -> sp.Expr:
    """The logarithm of ``u``, less its value at ``target``, with a state in the numerator if there is one."""
    ratio = u / factor(u.xreplace(target))
    return sp.log(ratio) if sp.numer(ratio).has(*target) else -sp.log(1 / ratio)


def _primitive(slope: sp.Expr, x: sp.Symbol, centre: sp.Expr) -> sp.Expr:
    """The integral of a rational function from ``centre`` to ``x``, if its denominator has linear factors."""
    volterra = rational = sp.S.Zero
    for part in sp.Add.make_args(sp.apart(slope, x)):
        scale, shape = factor(part).as_independent(x, as_Add=False)
        base, power = shape.as_base_exp()
        is_simple = shape.is_polynomial(x) or not base.diff(x).has(x)
        require(is_simple, "{} has a primitive that is a rational function plus logarithms", slope)
        if power == -1:
            ratio = base / base.xreplace({x: centre})
            volterra -= scale / base.diff(x) * VOLTERRA(ratio)
            rational += scale / base.diff(x) * (ratio - 1)
        else:
            is_pole = not shape.is_polynomial(x)
            primitive = (
                base ** (power + 1) / ((power + 1) * base.diff(x)) if is_pole else sp.integrate(shape, x)
            )
            rational += scale * (primitive - primitive.xreplace({x: centre}))
    return volterra + factor(rational)


def derivative(place: Place, function: sp.Expr) -> sp.Expr:
    return place.equations.rate(function.replace(VOLTERRA, lambda u: u - 1 - sp.log(u)))


def _arguments(*exprs: sp.Expr) -> list[sp.Expr]:
    return [part.args[0] for part in sp.ordered(sp.Tuple(*exprs).atoms(VOLTERRA))]


def _admit(facts: Facts, *exprs: sp.Expr) -> None:
    """Show that the expressions are defined, and that each Volterra function in them is non-negative."""
    for argument in _arguments(*exprs):
        facts.show(argument, ">")
        with asserted(facts, opaque(VOLTERRA(argument)), ">=", "now apply vol_nonnegative."):
            pass
    facts.defined(*map(opaque, exprs))


def _as_they_are(_: Facts) -> None:
    """Eliminate no constant."""


def _is_lyapunov(place: Place, function: sp.Expr, pivot: Callable[[Facts], None] = _as_they_are) -> None:
    """Prove the next two goals: the function is defined on the set, and non-negative."""
    with place.point() as facts:
        pivot(facts)
        _admit(facts, function)
        facts.write("no_poles.")
    with place.point() as facts:
        pivot(facts)
        _admit(facts, function)
        facts.close(opaque(function), ">=", opaque(_with_squares(function, place.equations.states)))


def _with_squares(function: sp.Expr, states: Sequence[sp.Symbol]) -> sp.Expr:
    """``function`` with the squares completed, if beside Volterra's functions it is a quadratic with mixed terms."""
    quadratic = function.replace(VOLTERRA, lambda _: sp.S.Zero)
    parts = [function - quadratic]
    is_mixed = any(sum(f.has(*states) for f in sp.Mul.make_args(t)) > 1 for t in sp.Add.make_args(quadratic))
    if not is_mixed or any(quadratic.diff(x, y).has(*states) for x in states for y in states):
        return function
    for x in states:
        if (curvature := factor(quadratic.diff(x, 2))) != 0:
            parts.append(factor(quadratic.diff(x) ** 2 / (2 * curvature)))
            quadratic = factor(quadratic - parts[-1])
    return sp.Add(*parts, quadratic)


def _vanishes_at(
    place: Place, function: sp.Expr, target: Point, pivot: Callable[[Facts], None] = _as_they_are
) -> None:
    """Prove the last goal of LaSalle's principle: the function is zero where some states are at their ``target``."""
    with place.point() as facts:
        pivot(facts)
        _admit(facts, function)
        facts.write(f"intros ({''.join(f'there_{k} & ' for k in range(len(target)))}_).")
        for k, (x, value) in enumerate(target.items()):
            restate(facts, x - value, "==", f"there_{k}")
            facts.eliminate(x - value, [x, *place.equations.states])
        for argument in _arguments(function):
            with asserted(facts, atom := opaque(VOLTERRA(argument)), "==", "apply vol_one.") as inner:
                inner.close(argument - 1, "==")
            facts.eliminate(atom, [atom])
        facts.close(opaque(function), "==")


@contextmanager
def _largest(place: Place, hypothesis: str) -> Iterator[Place]:
    """The proof about any invariant part of the set on which the derivative is zero."""
    name, invariance = place.fresh("part"), place.fresh("invariance")
    with place.goal(f"intros {name} {invariance} ? {hypothesis}.") as proof:
        yield proof.other(name, proof.known, invariance)


@contextmanager
def while_infected(
    place: Place,
    function: sp.Expr,
    pieces: Sequence[sp.Expr],
    blocks: Sequence[Sequence[sp.Symbol]],
    target: Point,
) -> Iterator[Place]:
    """Prove the goal that some states are at their ``target``, by a function that decreases while a block is positive.

    The caller gets the part on which it does not, where the ``blocks`` are zero, and proves the same goal there.
    """
    fall, form, still = -derivative(place, function), sp.Add(*pieces), place.fresh("still")
    place.facts.write(
        f"refine (lasalle rates _ {place.equations.formula(function)} _ {place.invariance} _ _ _ _ _)."
    )
    _is_lyapunov(place, function)
    with place.point() as facts:
        _admit(facts, function)
        facts.close(fall, ">=", form)
    with _largest(place, still) as part:
        for block in blocks:
            names = touches(part)
            for x in block:
                part.facts.write(f"assert ({part.everywhere(x, '==')}).")
                with part.point() as facts:
                    facts.write("apply not_positive; [assumption|intro].")
                    facts.assume(x, ">")
                    if x != block[0]:
                        spread(part, facts, names, x, block[:1])
                        facts.write(f"apply (zero_not_positive {block[0]}); [assumption|positivity].")
                        continue
                    spread(part, facts, names, x)
                    _admit(facts, function)
                    facts.write(f"apply (not_negative _ {still}).")
                    facts.close(fall, ">", form)
            part.known += [Condition(x, "==", x) for x in block]
        yield part
    _vanishes_at(place, function, target)


def endemic_lasalle(place: Place, step: Step, target: Point, pivot: Callable[[Facts], None]) -> None:
    """Prove the goal that every point of the set is the endemic equilibrium ``target``.

    ``pivot`` eliminates some constants by the equilibrium equations. That makes formulas long, so the states
    are first tried without it.
    """
    equations = place.equations
    function = explicit(step.arguments["function"], target)
    pieces = [
        Piece(*(each if each is None else lifted(each) for each in p)) for p in step.arguments["pieces"]
    ]
    listing = listed(f"({real(piece.weight)}, {equations.formula(piece.shape)})" for piece in pieces)
    pivot(solved := place.facts.inner())
    signs: dict[sp.Expr, Relation] = {p.weight: ">" if solved.holds(p.weight, ">") else ">=" for p in pieces}
    for weight, relation in signs.items():
        with asserted(place.facts, weight, relation) as facts:
            pivot(facts)
            facts.close(weight, relation)
    arguments = f"rates _ {equations.formula(function)} {listing} _ {place.invariance}"
    place.facts.write(f"refine (lasalle_by_pieces {arguments} _ _ _ _ _ _).")
    _is_lyapunov(place, function, pivot)
    with place.point() as facts:
        pivot(facts)
        for piece in pieces:
            _show_piece(facts, piece)
        facts.write("one_by_one; apply Rmult_le_pos; positivity.")
    with place.point() as facts:
        pivot(facts)
        _admit(facts, function, *(piece.shape for piece in pieces))
        balance = derivative(place, function) + sum(piece.weight * opaque(piece.shape) for piece in pieces)
        _cancel(facts, balance, _arguments(*(piece.shape for piece in pieces)), equations.states)
    zeros = {k: piece for k, piece in enumerate(pieces) if signs[piece.weight] == ">"}
    try:
        with _largest(place, "still") as part:
            _where_pieces_vanish(part, step, zeros, target)
    except UndecidedError:
        with _largest(place, "still") as part:
            pivot(part.facts)
            _where_pieces_vanish(part, step, zeros, target)
    _vanishes_at(place, function, target, pivot)


def _where_pieces_vanish(part: Place, step: Step, pieces: Mapping[int, Piece], target: Point) -> None:
    """Prove the goal that the set is ``target``, since the pieces with these numbers are zero on it."""
    working = step.fact.working
    for k, total in enumerate(part.known):
        if total.relation == "==":  # Its level is its value at the equilibrium.
            gap = sp.expand(total.expr - total.expr.xreplace(target))
            part.facts.write(f"assert ({part.everywhere(gap, '==')}).")
            with part.point() as facts:
                combine(facts, [(sp.S.One, total.expr), (-sp.S.One, total.expr.xreplace(target))])
            part.known[k] = total._replace(expr=gap)
    for k, piece in pieces.items():
        _learn_zero(part, piece, item("still spot member", k))
    part.facts.write("clear still.")
    part.balances = {x: rate.xreplace(target) for x, rate in part.equations.rates.items()}
    for face in map(lifted, working["steady"]):
        _rest(part, face - face.xreplace(target), None)
    for found in working["rounds"]:
        for x in map(lifted, found):
            _rest(part, x - target[x], x)
    follow(part, working["cascade"], target)
    arrive(part, target)


def _show_piece(facts: Facts, piece: Piece) -> None:
    _, outer, inner = piece
    _admit(facts, piece.shape)
    if inner is None:
        facts.show(outer, ">=")
    elif inner != 1:
        facts.show((inner - 1) * (outer - inner), ">=")
        with asserted(
            facts, opaque(piece.shape), ">=", "apply vol_monotone; [assumption|assumption|]."
        ) as proof:
            proof.close((inner - 1) * (outer - inner), ">=")


def _cancel(
    facts: Facts, balance: sp.Expr, arguments: Sequence[sp.Expr], states: Sequence[sp.Symbol]
) -> None:
    """Prove the goal that ``balance`` is zero, which has Volterra's function of each of the ``arguments``.

    With the logarithms taken apart, it is a sum of functions of the states with constant coefficients. Most of
    these are zero by the equilibrium equations, and the other terms add up to zero.
    """
    apart = dict(_take_apart(facts, each) for each in arguments)
    parts = [(balance.diff(atom), atom - value) for atom, value in apart.items()]
    plain, rest = balance.xreplace(apart), sp.S.Zero
    logarithms = [each for each in plain.free_symbols if each.name.startswith("(ln ")]
    for shape, size in terms(plain, [*states, *logarithms]).items():
        coefficient = min(factor(size), size, key=lambda each: len(real(each)))
        if facts.holds(coefficient, "=="):
            parts += [(shape, coefficient)] * (coefficient != 0)
        else:
            rest += coefficient * shape
    parts += [(sp.S.One, rest)] * (rest != 0)
    for _, zero in parts[len(apart) :]:
        facts.show(zero, "==")
    combine(facts, parts)


def _take_apart(facts: Facts, argument: sp.Expr) -> tuple[sp.Symbol, sp.Expr]:
    """Volterra's function of ``argument``, and its value in the logarithms of the factors. Coq is told of it."""
    sides: dict[bool, list[sp.Expr]] = {True: [], False: []}
    number, rest = factor(argument).as_coeff_Mul()
    for part in (*sp.Mul.make_args(rest), abs(number)):
        base, power = (part, 1) if part.is_number else part.as_base_exp()
        if base != 1:
            facts.show(base := base if facts.holds(base, ">") else -base, ">")
            sides[bool(power > 0)] += [base] * abs(power)
    logarithms = [sp.Add(*(sp.Symbol(f"(ln ({real(p)}))") for p in sides[side])) for side in (True, False)]
    atom = opaque(VOLTERRA(argument))
    lemma = f"vol_of_quotient ({real(argument)}) {listed(sides[True])} {listed(sides[False])}"
    expr = atom - (argument - 1 - logarithms[0] + logarithms[1])
    facts.write(f"assert ({claim(expr, '==')}).")
    with goal(facts, f"unshelve epose proof ({lemma} _ _ _) as apart.") as proof:
        proof.write("1, 2: one_by_one; assumption.", "{ cbv [product]; identity. }")
        proof.write("cbv [total] in apart; restate apart.")
    return atom, atom - expr


def _learn_zero(part: Place, piece: Piece, proof: str) -> None:
    """Learn what follows because a piece with a positive weight is zero."""
    _, outer, inner = piece
    zero = outer if inner is None else outer - inner
    part.facts.write(f"assert ({part.everywhere(zero, '==')}).")
    with part.point(first=f"pose proof ({proof}) as piece.") as facts:
        _admit(facts, piece.shape)
        facts.write("apply without_factor in piece; [|assumption].")
        if inner is None:
            facts.write("exact piece.")
        elif inner == 1:
            facts.write("apply vol_zero in piece; [restate piece|assumption].")
        else:
            facts.write("apply vol_injective in piece; [restate piece|assumption|assumption|].")
            facts.close((inner - 1) * (outer - inner), ">=")
    part.known.append(Condition(zero, "=="))


def _rest(part: Place, gap: sp.Expr, state: sp.Symbol | None) -> None:
    """Learn that ``gap`` is zero, and so is its derivative."""
    equations = part.equations
    part.deduce(Condition(gap, "==", state))
    rate = part.drift(gap)
    part.facts.write(f"assert ({part.everywhere(rate, '==')}).")
    resting = f"at_rest rates _ {equations.formula(gap)} {part.invariance} ltac:(no_poles) ltac:(assumption)"
    with part.point(first=f"pose proof ({resting} spot member) as resting.") as facts:
        facts.write(f"assert (balances : {part.with_balances('0', -gap)} = 0) by vanishing.")
        facts.write("restate (sum_of_zeros _ _ resting balances).")
    part.known.append(Condition(rate, "=="))
