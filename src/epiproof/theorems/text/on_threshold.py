"""Arguments on the disease-free equilibrium, R0 and the linearisation there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from epiproof.checker.determinants import hurwitz_minors
from epiproof.checker.matrices import Stable, hurwitz_orders
from epiproof.checker.model import R0, healthy
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, forms, signs
from epiproof.theorems.text.notation import agree, joined
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.writer import Writer
from epiproof.typesetting import LINE

LONGEST_UNNAMED = 2
"""A disease-free value with more operations than this is written as S^0."""


def f_minus_v(w: Writer) -> str:
    return f"{w.tex.letter('new')} - {w.tex.letter('transitions')}"


def vector(w: Writer, entries: Sequence[sp.Expr]) -> str:
    return r"\left(" + ", ".join(map(w.tex, entries)) + r"\right)"


def linearised_stability(w: Writer) -> str:
    return w.classic(classical.LINEARISATION, "linearised stability")


def disease_free_equilibrium(w: Writer, step: Step) -> None:
    free: Any = step.fact
    tex, system = w.tex, free.system
    if not w.is_first(f"disease-free equilibrium {free.state}"):
        w.say("It has the same disease-free equilibrium.")
        return
    named = {x: value for x, value in free.state.items() if sp.count_ops(value) > LONGEST_UNNAMED}
    if w.is_first("disease-free values"):
        lines = [
            f"{tex(healthy(x))} = {tex(forms.shortest(value), whole=True)}" for x, value in named.items()
        ]
        for x, value in named.items():
            for form in (value, forms.factored(value)) if value.is_Mul else ():
                tex.abbreviate(healthy(x), form)
        point = vector(w, [healthy(x) if x in named else value for x, value in free.state.items()])
    else:
        lines = [
            f"{tex(healthy(x))} = {tex(value)}" for x, value in free.state.items() if free.point[x] != value
        ]
        point = vector(w, list(free.point.values()))
    w.say(
        f"In the coordinates ${vector(w, system.states)}$, system {equations_of(w, system)} has the "
        "disease-free equilibrium"
    )
    w.display([f"{tex.letter('disease-free')} = {point}", *lines])
    if branches := {x: rate for x, rate in free.smooth.items() if rate != system.rates[x]}:
        w.say("Near it the right-hand sides are smooth, with")
        w.display(f"{tex(x)}' = {tex(rate)}" for x, rate in branches.items())
    if stable := free.working.get("stable"):
        w.say(
            "By the disease-free equilibrium we always mean this one. It is stable in the absence of disease, as "
            "follows."
        )
        others = [x for x in system.free if x not in system.infected]
        why_stable(w, stable, others, "the Jacobian of the uninfected states there")
        w.symbols["uninfected", system] = "shown"


def next_generation(w: Writer, step: Step) -> None:
    number: Any = step.fact
    tex, system, infected = w.tex, number.system, number.system.infected
    new, transitions = tex.letter("new"), tex.letter("transitions")
    if not w.is_first(f"splitting {number.new} {number.transitions}"):
        w.say(f"It also has the same ${new}$, ${transitions}$ and ${tex(R0)}$.")
        return
    subject = f"Jacobian of the equations for {tex.listed(infected)} with respect to these states"
    if len(infected) == 1:
        subject = (
            f"derivative of the right-hand side for ${tex(infected[0])}$ with respect to ${tex(infected[0])}$"
        )
    summed = ", summed over present and past values," * system.is_delayed
    w.say(f"At ${tex.letter('disease-free')}$, the {subject}{summed} is ${f_minus_v(w)}$, with")
    w.display([*w.matrix(new, number.new), *w.matrix(transitions, number.transitions)], key="F and V")
    _splitting(w, number)
    radius = (
        f"the spectral radius of ${new} {transitions}^{{-1}}$" if infected[1:] else f"${new}/{transitions}$"
    )
    if number.formula is None:
        w.say(f"The basic reproduction number ${tex(R0)}$ is {radius}.")
    else:
        w.say(f"The basic reproduction number is {radius}, that is,")
        is_stacked = number.formula.is_rational_function() and tex(number.formula).count("frac") > 1
        whole = forms.factored(number.formula)
        is_better = is_stacked and sp.count_ops(whole) <= sp.count_ops(number.formula) + 4
        is_better = is_better or number.formula.could_extract_minus_sign()
        w.display(
            [f"{tex(R0)} = {tex(w.named(whole if is_better else number.formula))}"],
            key=("R0", step.data["R0"]),
        )
    if infected[1:]:
        w.say(
            f"By {w.classic(classical.NEXT_GENERATION)}, ${tex(R0)} - 1$ has the sign of the largest real part of "
            f"an eigenvalue of ${f_minus_v(w)}$."
        )
    else:
        w.say(f"So ${tex(R0)} - 1$ has the sign of ${f_minus_v(w)}$.")


def _splitting(w: Writer, number: Any) -> None:
    """Why F is non-negative and V is a non-singular M-matrix."""
    new, transitions, blocks = w.tex.letter("new"), w.tex.letter("transitions"), number.working["blocks"]
    minors = [reason for block in blocks for reason in block.positive]
    if number.new.rows == 1:
        w.say(f"Here ${new} \\ge 0$ gives the new infections, and ${transitions} > 0$ the other transitions.")
    else:
        w.say(
            f"The matrix ${new}$ of new infections is non-negative, and ${transitions}$ has no positive "
            "entry off its diagonal."
        )
    moves = (-entry for (i, j), entry in sorted(number.transitions.todok().items()) if i != j)
    entries = dict.fromkeys(forms.shortest(w.brief(each)) for each in (*number.new.values(), *moves))
    unclear = [signs.restated(each, number.free.signs, False) for each in entries if not signs.is_plain(each)]
    is_triangular = all(len(block.rows) == 1 for block in blocks)
    if is_triangular:
        unclear += [reason for reason in minors if not signs.is_plain(forms.shortest(w.brief(reason.expr)))]
    if unclear and number.free.point == number.free.state:
        w.say("For these signs, note that")
        signs.show(w, (("", reason) for reason in unclear))
    if not is_triangular and (sums := signs.column_sums(w, number.transitions)):
        w.say(f"The columns of ${transitions}$ have the positive sums")
        w.formulas([w.tex(each) for each in sums], LINE)
        w.say(f"So ${transitions}$ is a non-singular M-matrix.")
    elif not is_triangular:
        w.say(f"The irreducible diagonal blocks of ${transitions}$ have the leading principal minors")
        signs.show(w, (("", reason) for reason in minors))
        w.say(f"So ${transitions}$ is a non-singular M-matrix.")
    elif number.new.rows > 1:
        is_ordered = number.transitions.is_lower or number.transitions.is_upper
        shape = "triangular" + ", after reordering the states," * (not is_ordered)
        w.say(f"Since ${transitions}$ is {shape} with a positive diagonal, it is a non-singular M-matrix.")


def assumption(w: Writer, step: Step) -> None:
    """Later formulas name R0 where they use a condition that comes from it."""
    assumed: Any = step.fact
    formula = step.arguments["number"].formula
    if formula is None:
        return
    root = formula.as_base_exp()[1]
    power = 1 / root if root.is_Rational and 0 < root < 1 else 1
    for condition in assumed.on_r0:
        slope, written = condition.expr.diff(R0), condition.expr
        if power != 1 and slope.is_Rational and slope != 0:
            written = slope * (R0**power - sp.expand(R0 - condition.expr / slope) ** power)
        w.origins[written.xreplace({R0: formula})] = written


def threshold(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    tex, assumed = w.tex, step.arguments["assumed"]
    wanted = f"${tex(R0)} {claims.RELATIONS[fact.relation]} 1$"
    matrix = f"{tex.letter('transitions')} - {tex.letter('new')}"
    if fact.working and len(fact.system.infected) == 1:
        reason = fact.working["minors"][0] if "minors" in fact.working else fact.working["negative"][1]
        w.say("First,")
        signs.show(w, [(f_minus_v(w), reason)], negated=fact.relation != ">")
        w.say(f"So {wanted}.")
    elif "minors" in fact.working:
        w.say(f"The leading principal minors of ${matrix}$ are")
        signs.show(w, (("", reason) for reason in fact.working["minors"]))
        w.say(
            f"So ${matrix}$ is {'a non-singular' if fact.relation == '<' else 'an'} M-matrix, and {wanted}."
        )
    elif "negative" in fact.working:
        rows, reason = fact.working["negative"]
        w.say(f"The principal minor of ${matrix}$ in {tex.listed(fact.system.infected[k] for k in rows)} is")
        signs.show(w, [("", reason)], negated=True)
        w.say(f"As ${f_minus_v(w)}$ is cooperative, it then has a positive eigenvalue, and {wanted}.")
    elif wanted not in tex.hypothesis(assumed.on_r0):
        w.say(f"The hypothesis gives {wanted}.")


def has_delayed_gains(free: Any) -> bool:
    """Whether the linearised equations of the infected have a delayed term."""
    return any(not each.is_zero_matrix for each in free.jacobians(free.system.infected)[1:])


def linearisation(w: Writer, step: Step) -> None:
    """How the linearised equations of the infected differ from x' = (F - V) x, if they do."""
    system = step.fact.system
    dropped = [x for x in system.root.infected if x not in system.rates]
    is_late = has_delayed_gains(step.fact)
    if not (dropped or system.is_delayed):
        return
    matrix = f"${f_minus_v(w)}$"
    if dropped:
        matrix += (
            f" without the rows and columns of {w.tex.listed(dropped)}, which only add negative eigenvalues"
        )
    opening = (
        f"Linearised at ${w.tex.letter('disease-free')}$, the infected equations of {equations_of(w, system)}"
    )
    if not is_late:
        w.say(f"{opening} have {'no delayed term. They have ' * system.is_delayed}the matrix {matrix}.")
        return
    w.say(
        f"{opening} are cooperative, since no delayed term has a negative coefficient. With zero lags and the "
        f"same coefficients, their matrix is {matrix}. So by {linearised_stability(w)} they are stable if "
        f"${w.tex(R0)} < 1$, and have a positive characteristic root if ${w.tex(R0)} > 1$."
    )


def infected_block(w: Writer, step: Step) -> str:
    """The linearisation of the infected states in a step's system, as a noun."""
    system = step.fact.system
    if system.infected == system.root.infected and not has_delayed_gains(step.arguments["free"]):
        return f"${f_minus_v(w)}$"
    source = w.source(step.uses["free"])
    return "the linear system described " + ("above" if source == "the above" else f"in {source}")


def _triangular(w: Writer, step: Step) -> None:
    system = step.fact.system
    if set(system.free) <= set(system.infected):
        w.say(f"The linearisation at ${w.tex.letter('disease-free')}$ is {infected_block(w, step)}.")
        return
    w.say(
        "The right-hand sides for the infected states vanish with these states, so the linearisation of "
        f"{equations_of(w, system)} at ${w.tex.letter('disease-free')}$ is block triangular. Its block in "
        f"{w.tex.listed(system.infected)} is {infected_block(w, step)}."
    )


def disease_free_stability(w: Writer, step: Step) -> None:
    tex, system, working = w.tex, step.fact.system, step.fact.working
    if system.relations:
        w.say(
            f"We use the {agree(system.relations, 'total', 'totals')} to eliminate {tex.listed(system.relations)}."
        )
    _triangular(w, step)
    w.say(f"This is stable since ${tex(R0)} < 1$.")
    if ("uninfected", system) in w.symbols and not system.is_delayed:
        w.say("The block of the uninfected states was shown above to be stable.")
    elif working["others"]:
        is_late = any(
            not each.is_zero_matrix for each in step.arguments["free"].jacobians(working["others"])[1:]
        )
        summed = ", with its delayed terms added in," * is_late
        why_stable(
            w, working["stable"], working["others"], f"the block in {tex.listed(working['others'])}{summed}"
        )
        if is_late:
            w.say(
                "Each of its irreducible blocks is cooperative or has no delayed term, so it is stable with the "
                "delays too."
            )
    w.say(f"By {linearised_stability(w)}, ${tex.letter('disease-free')}$ is locally asymptotically stable.")


def disease_free_instability(w: Writer, step: Step) -> None:
    _triangular(w, step)
    w.say(
        f"Since ${w.tex(R0)} > 1$, this has a positive characteristic root. By {linearised_stability(w)}, "
        f"${w.tex.letter('disease-free')}$ is unstable."
    )


def why_stable(
    w: Writer, blocks: Sequence[Stable], states: Sequence[sp.Symbol], subject: str, name: str = ""
) -> None:
    """Why a matrix is stable, block by block. ``name`` is its symbol, if it has been displayed."""
    tex, subject = w.tex, claims.capitalised(subject)
    single = sorted((block for block in blocks if len(block.rows) == 1), key=lambda block: block.rows[0])
    if len(blocks) > 1:
        shape = "triangular" if len(single) == len(blocks) else "block triangular"
        w.say(f"{subject} is {shape} in a suitable order of the states.")
    if single:
        where = tex.listed(states[block.rows[0]] for block in single)
        entries = f"Its diagonal {agree(single, 'entry', 'entries')} in {where} {agree(single, 'is', 'are')}"
        w.say(entries if len(blocks) > 1 else f"{subject} is")
        values = [forms.shortest(block.positive[0].expr) for block in single]
        if all(signs.is_plain(value) and sp.count_ops(value) < 8 for value in values):
            w.say(f"{tex.listed(-value for value in values)}.")
        else:
            signs.show(w, (("", block.positive[0]) for block in single), negated=True)
    for block in (block for block in blocks if len(block.rows) > 1):
        symbol = name if name and len(blocks) == 1 else w.new_letter("matrix")
        members = tex.listed(states[k] for k in block.rows)
        if name and symbol != name:
            w.say(f"Let ${symbol}$ be its block in {members}.")
        elif not name:
            w.say(f"Its block in {members} is" if len(blocks) > 1 else f"{subject} is")
            w.display(w.matrix(symbol, block.matrix))
        (_m_matrix if block.is_cooperative else _routh_hurwitz)(w, symbol, block)


def _m_matrix(w: Writer, symbol: str, block: Stable) -> None:
    w.say(
        f"No entry of ${symbol}$ off its diagonal is negative, and the leading principal minors of $-{symbol}$ are"
    )
    signs.show(w, (("", reason) for reason in block.positive))
    w.say(f"So $-{symbol}$ is a non-singular M-matrix, and ${symbol}$ is stable.")


def _routh_hurwitz(w: Writer, symbol: str, block: Stable) -> None:
    tex, size = w.tex, len(block.rows)
    mark = "" if w.is_first("polynomial") else f"^{{({w.count('polynomial')})}}"
    a = [
        sp.S.One,
        *(tex.define(f"{tex.letter('coefficient')}_{{{k}}}{mark}", (2, k)) for k in range(1, size + 1)),
    ]
    root = tex.define(tex.letter("root"), (7, 0))
    polynomial = tex.sum(a[k] * root ** (size - k) for k in range(size + 1))
    w.say(f"The characteristic polynomial of ${symbol}$ is ${polynomial}$, with")
    signs.show(w, zip(map(tex, a[1:]), block.positive[:size], strict=True))
    if orders := hurwitz_orders(size):
        minors = hurwitz_minors(a)
        names = [f"{tex.letter('minor')}_{{{k}}}{mark}" for k in orders]
        which = agree(orders, "determinant of order", "determinants of orders")
        w.say(f"The Hurwitz {which} {joined(map(str, orders))} {agree(orders, 'is', 'are')}")
        w.display(f"{name} = {tex(minors[k - 1])}" for name, k in zip(names, orders, strict=True))
        w.say("Substituting the coefficients gives")
        signs.show(w, zip(names, block.positive[size:], strict=True))
    w.say(f"By {w.classic(classical.ROUTH_HURWITZ)}, ${symbol}$ is stable.")
