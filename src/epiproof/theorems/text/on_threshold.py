"""Arguments on the disease-free equilibrium, R0 and the linearisation there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from epiproof.checker.determinants import hurwitz_minors
from epiproof.checker.matrices import Stable, hurwitz_orders
from epiproof.checker.model import R0, healthy
from epiproof.checker.signs.questions import Reason, evident
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, forms
from epiproof.theorems.text.notation import joined
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.writer import Writer


def f_minus_v(w: Writer) -> str:
    return f"{w.tex.letter('new')} - {w.tex.letter('transitions')}"


def vector(w: Writer, entries: Sequence[sp.Expr]) -> str:
    return r"\left(" + ", ".join(map(w.tex, entries)) + r"\right)"


def disease_free_equilibrium(w: Writer, step: Step) -> None:
    free: Any = step.fact
    tex, system = w.tex, free.system
    roots = [f"{tex(healthy(x))} = {tex(value)}" for x, value in free.state.items() if free.point[x] != value]
    w.say(f"System {equations_of(w, system)} has the disease-free equilibrium")
    point = f"{tex.letter('disease-free')} = {vector(w, list(free.point.values()))}"
    w.display([point, *roots], ",")
    w.say(f"with the states in the order ${', '.join(map(tex, system.states))}$.")
    if stable := free.working.get("stable"):
        w.say("It is the one that is stable in the absence of disease.")
        why_stable(
            w,
            stable,
            [x for x in system.free if x not in system.infected],
            "the Jacobian of the uninfected states",
        )


def next_generation(w: Writer, step: Step) -> None:
    number: Any = step.fact
    tex, system = w.tex, number.system
    new, transitions = tex.letter("new"), tex.letter("transitions")
    summed = ", summed over the delays," * system.is_delayed
    w.say(
        f"At ${tex.letter('disease-free')}$, the Jacobian of the equations for {tex.listed(system.infected)} with "
        f"respect to {'these states' if len(system.infected) > 1 else 'this state'}{summed} is ${f_minus_v(w)}$, where"
    )
    w.display([*w.matrix(new, number.new), *w.matrix(transitions, number.transitions)])
    w.say(f"The new infections ${new}$ are non-negative, and ${transitions}$ is a non-singular M-matrix:")
    blocks = number.working["blocks"]
    if all(len(block.rows) == 1 for block in blocks):
        w.say(
            "it is positive."
            if len(blocks) == 1
            else "it has no positive entry off its diagonal, is triangular in some order of the states, and has a positive diagonal."
        )
    else:
        w.say(
            "it has no positive entry off its diagonal, and its irreducible blocks have the leading principal minors"
        )
        w.signs(("", reason) for block in blocks for reason in block.positive)
    entries = (*number.new.values(), *(-x for (i, j), x in number.transitions.todok().items() if i != j))
    if not all(evident(entry, False) for entry in entries) and not tex.is_rounded:
        w.say("(The signs of the entries use the conditions on the parameters.)" * bool(system.signs.given))
    radius = (
        f"The basic reproduction number ${tex(R0)}$ is the spectral radius of ${new} {transitions}^{{-1}}$"
    )
    if number.formula is None:
        w.say(f"{radius}.")
    else:
        w.say(f"{radius}:")
        w.display([f"{tex(R0)} = {tex(number.formula)}"], key=("R0", system.model.formula(step.data["R0"])))
    w.say(
        f"By {w.classic(classical.NEXT_GENERATION)}, ${tex(R0)} - 1$ has the sign of the largest real part of an "
        f"eigenvalue of ${f_minus_v(w)}$."
    )


def assumption(w: Writer, step: Step) -> None:
    """Later formulas name R0 where they use a condition that comes from it."""
    assumed: Any = step.fact
    formula = step.arguments["number"].formula
    for condition in assumed.on_parameters:
        for power in (1, 2, 3, 4):
            for original in assumed.on_r0:
                slope = original.expr.diff(R0)
                level = R0 - original.expr / slope if slope.is_Rational and slope != 0 else sp.nan
                written = original.expr if power == 1 else slope * (R0**power - sp.expand(level) ** power)
                if written.xreplace({R0: formula}) == condition.expr:
                    w.in_r0[condition.expr] = written


def threshold(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    tex, assumed = w.tex, step.arguments["assumed"]
    wanted = f"${tex(R0)} {claims.RELATIONS[fact.relation]} 1$"
    matrix = f"{tex.letter('transitions')} - {tex.letter('new')}"
    if "minors" in fact.working:
        w.say(f"The leading principal minors of ${matrix}$ are")
        w.signs(("", reason) for reason in fact.working["minors"])
        w.say(
            f"So ${matrix}$ is {'a non-singular' if fact.relation == '<' else 'an'} M-matrix, and {wanted}."
        )
    elif "negative" in fact.working:
        rows, reason = fact.working["negative"]
        w.say(f"The principal minor of ${matrix}$ in {tex.listed(fact.system.infected[k] for k in rows)} is")
        w.signs([("", reason)], negated=True)
        w.say(
            f"So ${f_minus_v(w)}$, which has no negative entry off its diagonal, has a positive eigenvalue, and {wanted}."
        )
    elif wanted not in tex.hypothesis(assumed.on_r0):
        w.say(f"The hypothesis gives {wanted}.")


def infected_block(w: Writer, free: Any) -> str:
    """The linearisation of the infected states of this system, as the subject of a sentence."""
    matrix = f"${f_minus_v(w)}$"
    if free.system.infected != free.system.root.infected:
        matrix += " without the states that were left out, whose eigenvalues are negative"
    return (
        f"a cooperative delay system whose coefficients add up to {matrix}"
        if free.system.is_delayed
        else matrix
    )


def _triangular(w: Writer, free: Any) -> None:
    infected = w.tex.listed(free.system.infected)
    w.say(
        f"The rates of the infected states vanish when these states do, so the linearisation of "
        f"{equations_of(w, free.system)} at ${w.tex.letter('disease-free')}$ is block triangular. Its block in "
        f"{infected} is {infected_block(w, free)}."
    )


def disease_free_stability(w: Writer, step: Step) -> None:
    free, working = step.arguments["free"], step.fact.working
    _triangular(w, free)
    w.say(f"Since ${w.tex(R0)} < 1$, this block is stable.")
    if working["others"]:
        why_stable(w, working["stable"], working["others"], f"the block in {w.tex.listed(working['others'])}")
        _eliminated(w, free)
    w.say(
        f"By {w.classic(classical.LINEARISATION, 'linearised stability')}, ${w.tex.letter('disease-free')}$ is locally "
        "asymptotically stable."
    )


def _eliminated(w: Writer, free: Any) -> None:
    if free.system.relations:
        w.say(f"(The totals have been used to eliminate {w.tex.listed(free.system.relations)}.)")


def disease_free_instability(w: Writer, step: Step) -> None:
    _triangular(w, step.arguments["free"])
    w.say(
        f"Since ${w.tex(R0)} > 1$, it has a positive characteristic root. By "
        f"{w.classic(classical.LINEARISATION, 'linearised stability')}, ${w.tex.letter('disease-free')}$ is unstable."
    )


def why_stable(
    w: Writer, blocks: Sequence[Stable], states: Sequence[sp.Symbol], subject: str, name: str = ""
) -> None:
    """Why a matrix is stable, block by block. ``name`` is its symbol, if it has been displayed."""
    tex, subject = w.tex, claims.capitalised(subject)
    single = [block for block in blocks if len(block.rows) == 1]
    if len(blocks) > 1:
        w.say(
            f"{subject} is {'' if len(single) == len(blocks) else 'block '}triangular in some order of the states."
        )
    if single:
        where = tex.listed(states[block.rows[0]] for block in single)
        opening = (
            f"{subject} is"
            if len(blocks) == 1
            else f"Its diagonal {'entries' if single[1:] else 'entry'} in {where} {'are' if single[1:] else 'is'}"
        )
        reasons = [block.positive[0] for block in single]
        values = [forms.shortest(reason.expr) for reason in reasons]
        if all(evident(value, True) and sp.count_ops(value) < 8 for value in values):
            w.say(f"{opening} {tex.listed(-value for value in values)}.")
        else:
            w.say(opening)
            w.signs((("", reason) for reason in reasons), negated=True)
    for block in (block for block in blocks if len(block.rows) > 1):
        symbol = name if name and len(blocks) == 1 else w.new_letter("matrix")
        part = f"Its block in {tex.listed(states[k] for k in block.rows)}" if len(blocks) > 1 else subject
        if symbol != name and name:
            w.say(f"Let ${symbol}$ be its block in {tex.listed(states[k] for k in block.rows)}.")
        elif symbol != name:
            w.say(f"{part} is")
            w.display(w.matrix(symbol, block.matrix))
        (_m_matrix if block.is_cooperative else _routh_hurwitz)(w, symbol, block)


def _m_matrix(w: Writer, symbol: str, block: Stable) -> None:
    w.say(f"This is cooperative, and the leading principal minors of $-{symbol}$ are")
    w.signs(("", reason) for reason in block.positive)
    w.say(f"So $-{symbol}$ is a non-singular M-matrix, and ${symbol}$ is stable.")


def _routh_hurwitz(w: Writer, symbol: str, block: Stable) -> None:
    tex, size = w.tex, len(block.rows)
    root, mark = tex.letter("root"), "" if w.is_first("polynomial") else f"^{{({w.count('polynomial')})}}"
    a = [
        sp.S.One,
        *(tex.define(f"{tex.letter('coefficient')}_{{{k}}}{mark}", (2, k)) for k in range(1, size + 1)),
    ]
    powers = ["", root, *(f"{root}^{{{k}}}" for k in range(2, size + 1))]
    polynomial = " + ".join(f"{tex(a[k]) if k else ''} {powers[size - k]}".strip() for k in range(size + 1))
    w.say(f"The characteristic polynomial of ${symbol}$ is ${polynomial}$, with")
    w.signs(zip(map(tex, a[1:]), block.positive[:size], strict=True))
    if orders := hurwitz_orders(size):
        minors = hurwitz_minors(a)
        names = [f"{tex.letter('minor')}_{{{k}}}{mark}" for k in orders]
        reasons: Sequence[Reason] = block.positive[size:]
        w.say(
            f"The Hurwitz {'determinants of orders' if orders[1:] else 'determinant of order'} {joined(map(str, orders))} {'are' if orders[1:] else 'is'}"
        )
        w.display((f"{name} = {tex(minors[k - 1])}" for name, k in zip(names, orders, strict=True)), ",")
        w.say("and substituting gives")
        w.signs(zip(names, reasons, strict=True))
    w.say(f"By {w.classic(classical.ROUTH_HURWITZ)}, ${symbol}$ is stable.")
