"""Arguments on endemic equilibria: their number, and their local and global stability."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from epiproof.checker.obligations import VOLTERRA
from epiproof.checker.rules.equilibria import Chart, balances, essential
from epiproof.checker.rules.lyapunov import Piece, Sign
from epiproof.checker.signs.questions import as_written
from epiproof.checker.signs.statements import Condition
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, forms
from epiproof.theorems.text.notation import joined
from epiproof.theorems.text.on_extinction import cascade, lyapunov_function
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.on_threshold import vector, why_stable
from epiproof.theorems.text.writer import Writer


def _equilibrium(w: Writer, step: Step) -> str:
    """Introduce an endemic equilibrium and its equations. Returns the reference to those."""
    tex, chart = w.tex, step.arguments["chart"]
    point = f"${tex.letter('endemic')} = {vector(w, list(chart.point.values()))}$"
    if there := step.uses.get("exists") or step.uses.get("unique"):
        w.say(f"By {w.source(there)}, there is an endemic equilibrium {point}, and its states are positive.")
    else:
        w.say(f"Suppose that {point} is an endemic equilibrium.")
    lines = []
    for balance in balances(chart.limit):
        terms = tex.terms(balance)
        gains = [term for term in terms if not term.could_extract_minus_sign()]
        lines.append(f"{tex.sum(gains)} = {tex.sum(-term for term in terms if term not in gains)}")
    if known := w.displayed(tuple(lines)):
        w.say(f"It satisfies {known}.")
        return known
    w.say("It satisfies")
    return w.display(lines, key=tuple(lines))


def _solved(w: Writer, chart: Chart, equations: str) -> str:
    """Display the equations solved for some symbols, unless that has been done. Returns the reference."""
    key = tuple(chart.solved.items())
    if key and not w.displayed(key):
        w.say(f"Solving {equations} for {w.tex.listed(chart.solved)} gives")
        w.display((f"{w.tex(x)} = {w.tex(value)}" for x, value in chart.solved.items()), key=key)
    return w.displayed(key) or equations


def _jacobian(w: Writer, step: Step) -> str:
    """Display the Jacobian at the endemic equilibrium, unless that has been done. Returns its symbol."""
    chart, jacobian = step.arguments["chart"], step.fact.working["jacobian"]
    solved, key = _solved(w, chart, _equilibrium(w, step)), sp.ImmutableMatrix(jacobian)
    if known := w.displayed(key):
        w.say(f"Its Jacobian is the matrix ${w.symbols[key]}$ of {known}.")
        return w.symbols[key]
    w.symbols[key], limit = w.new_letter("jacobian"), chart.limit
    eliminated = f" with {w.tex.listed(limit.relations)} eliminated by the totals," * bool(limit.relations)
    w.say(
        f"By {solved},{eliminated} the Jacobian in {w.tex.listed(limit.free)} at ${w.tex.letter('endemic')}$ is"
    )
    w.display(w.matrix(w.symbols[key], jacobian), key=key)
    return w.symbols[key]


def index(w: Writer, step: Step) -> None:
    name, minors, free = _jacobian(w, step), step.fact.working["minors"], step.arguments["chart"].limit.free
    if len(minors) == 1:
        w.say("So")
        w.signs([(rf"\det(-{name})", minors[0][1])])
    else:
        w.say(
            f"It is block triangular in some order of the states. With ${name}[\\cdot]$ for the block in the states listed,"
        )
        w.signs(
            (rf"\det(-{name}[{', '.join(w.tex(free[k]) for k in rows)}])", reason) for rows, reason in minors
        )
    w.say(
        rf"So $\det(-{name}) > 0$ at every endemic equilibrium. All of them lie in the compact attractor of the positive "
        f"solutions, so by {w.classic(classical.INDEX)} there is exactly one."
    )


def routh_hurwitz(w: Writer, step: Step) -> None:
    name, chart = _jacobian(w, step), step.arguments["chart"]
    why_stable(w, step.fact.working["stable"], chart.limit.free, f"the matrix ${name}$", name)
    if chart.limit.relations.keys() - chart.system.relations.keys():
        w.say("Each total that converges adds one negative eigenvalue, that of its own equation.")
    w.say(
        f"By {w.classic(classical.LINEARISATION, 'linearised stability')}, ${w.tex.letter('endemic')}$ is locally "
        "asymptotically stable."
    )


def descartes(w: Writer, step: Step) -> None:
    tex, chart, working = w.tex, step.arguments["chart"], step.fact.working
    equations, z, known = _equilibrium(w, step), working["variable"], working["coefficients"]
    if others := [
        x for x in working["order"] if x not in chart.system.infected and "exists" not in step.uses
    ]:
        w.say(f"Then {tex.listed(others)} cannot be zero, since each in turn would have a positive rate.")
    _solved(w, chart, equations)
    mark = "" if w.is_first("descartes") else f"^{{({w.count('descartes')})}}"
    names = {k: tex.define(f"{tex.letter('descartes')}_{{{k}}}{mark}") for k in known}
    polynomial = tex.sum(names[k] * z**k for k in sorted(known, reverse=True))
    w.say(f"After multiplication by positive factors, the remaining equation is ${polynomial} = 0$, with")
    for sign in (1, -1):
        if found := [
            (tex(names[k]), reason)
            for k, (_, options, reason) in known.items()
            if reason and options[0] == sign
        ]:
            w.say(
                "Further,"
                * (sign < 0 and any(reason and options[0] > 0 for _, options, reason in known.values()))
            )
            w.signs(found, negated=sign < 0)
    if open_ := [f"{tex(names[k])} = {tex(value)}" for k, (value, _, reason) in known.items() if not reason]:
        w.say("The sign of the remaining coefficient does not matter:")
        w.display(open_)
    rule = w.classic(classical.DESCARTES)
    if "exists" in step.uses:
        w.say(
            f"There is at most one change of sign, so by {rule} at most one positive ${tex(z)}$, and it determines the other states. So ${tex.letter('endemic')}$ is unique."
        )
    else:
        w.say(
            f"There is no change of sign, so by {rule} there is no positive root ${tex(z)}$, a contradiction."
        )


def _derivative(w: Writer, pieces: Sequence[Piece]) -> str:
    """Minus the sum of the pieces, with the Volterra terms of equal weight in one bracket."""
    tex, groups = w.tex, {}  # type: ignore[var-annotated]
    for k, piece in enumerate(pieces):
        groups.setdefault((piece.weight, None if piece.inner == 1 else k), []).append(piece.shape)
    terms = []
    for (weight, _), shapes in groups.items():
        if len(shapes) == 1 and not shapes[0].is_Add:
            terms.append(
                tex(-w.constant(weight) * shapes[0])
                if not weight.is_Add
                else "-" + tex.times(w.constant(weight), tex.bracketed(shapes[0]))
            )
        else:
            terms.append("-" + tex.times(w.constant(weight), rf"\left[{tex.sum(shapes)}\right]"))
    return tex.sum(terms)


def _signs_of_pieces(w: Writer, step: Step, equations: str) -> None:
    """Why each piece is non-negative, unless its form shows it."""
    tex, chart, none = w.tex, step.arguments["chart"], frozenset[sp.Symbol]()
    pairs: list[tuple[Piece, Sign]] = list(
        zip(step.arguments["pieces"], step.fact.working["signs"], strict=True)
    )
    weights = {piece.weight: sign.weight for piece, sign in pairs if not as_written(piece.weight, none)}
    shapes = [
        (piece, sign.shape) for piece, sign in pairs if sign.shape and not as_written(piece.shape, none)
    ]
    on_chart = [*weights, *(piece.shape for piece, _ in shapes)]
    solved = _solved(w, chart, equations) if any(chart.on(each) != each for each in on_chart) else ""
    by = f", by {solved}," * bool(solved)
    if weights:
        w.say(f"Indeed{by or ','} the coefficients satisfy")
        w.signs((tex(w.constant(weight)), reason) for weight, reason in weights.items())
    for piece, reason in shapes:
        if piece.inner is None:
            w.say(f"Also{by or ','}")
            w.signs([(tex(piece.outer), reason)])
        else:
            g, p, q = tex.letter("volterra"), tex(piece.inner), tex(piece.outer)
            w.say(
                f"The function ${g}$ increases away from 1, and ${p}$ lies between 1 and ${q}$, because{by}"
            )
            w.signs([(rf"\left({p} - 1\right) \left({q} - {p}\right)", reason)])
    for _, sign in pairs:
        if sign.rising is not None and sign.zero is not None:
            (x,), h = chart.limit.variables_of(sign.rising), w.new_letter("rising")
            w.say(f"One term is a multiple of ${tex.bracketed(sign.zero)} {h}({tex(x)})$, where")
            w.display(
                [
                    f"{h}({tex(x)}) = {tex(forms.shortest(sign.rising))}",
                    f"{h}'({tex(x)}) = {tex(forms.shortest(chart.on(sign.rising.diff(x))))} > 0",
                ]
            )
            w.say(f"As ${h}$ vanishes at the equilibrium, that product is positive elsewhere.")


def _equality(w: Writer, step: Step, name: str, equations: str) -> list[sp.Symbol]:
    """Which states are at the equilibrium on an invariant set with L' = 0."""
    tex, chart, working = w.tex, step.arguments["chart"], step.fact.working
    needs = []
    for piece, sign in zip(step.arguments["pieces"], working["signs"], strict=True):
        if sign.zero is not None and (zero := essential(sign.zero)) != 0:
            is_ratio = piece.inner == 1 and len(chart.limit.variables_of(zero)) > 1
            needs.append(
                f"{tex(piece.outer)} = 1"
                if is_ratio
                else tex.relation(Condition(zero if zero.is_Add else sign.zero, "=="))
            )
    w.say(f"On an invariant set with ${name}' = 0$, each term vanishes:")
    w.formulas(list(dict.fromkeys(needs)))
    known: list[sp.Symbol] = []
    for k, found in enumerate(working["rounds"]):
        values = joined(f"${tex(x)} = {tex(chart.point[x])}$" for x in found)
        if k == 0:
            w.say(
                f"This gives {values}{', with the totals' * bool(chart.limit.relations)}."
                * (values.replace("$", "") not in needs or len(working["rounds"]) == 1)
            )
        else:
            held = {x: chart.point[x] for x in known}
            rates = {x: chart.limit.held(chart.limit.rates[x], held) for x in known}
            lines = [
                f"0 = {tex(x)}' = {tex(rate)}" for x, rate in rates.items() if chart.limit.variables_of(rate)
            ]
            w.say(f"Since {tex.listed(known)} {'are' if known[1:] else 'is'} constant there,")
            w.formulas(lines or [claims.zero(tex, [])])
            w.say(f"With {equations} and the above, this gives {values}.")
        known += found
    return known


def _attracts(w: Writer, step: Step) -> None:
    point = w.tex.letter("endemic")
    w.say(
        f"So ${point}$ is the only entire solution in the compact invariant set of positive states that "
        f"{w.source(step.uses['persistent'])} provides. That set contains every endemic equilibrium and the limit set "
        f"of every positive solution. By the {w.classic(classical.LIMIT_SETS, 'invariance of limit sets')}, ${point}$ is "
        "the only endemic equilibrium and is globally asymptotically stable."
    )


def endemic_lasalle(w: Writer, step: Step) -> None:
    tex, chart, function, pieces = (
        w.tex,
        step.arguments["chart"],
        step.arguments["function"],
        step.arguments["pieces"],
    )
    equations, name = _equilibrium(w, step), w.new_letter("function")
    formulas = sp.Tuple(
        function.formula, *(memory.integrand for memory in function.memories), *(p.shape for p in pieces)
    )
    if formulas.has(VOLTERRA):
        g, u = tex.letter("volterra"), tex.letter("argument")
        w.say(
            rf"With ${g}({u}) = {u} - 1 - \ln {u}$, which is non-negative and vanishes only at ${u} = 1$, let"
        )
    else:
        w.say("For positive states, let")
    w.display([f"{name} = {lyapunov_function(w, function, chart.point)}"])
    totals = " and the totals" * bool(chart.limit.relations)
    w.say(f"Differentiating along solutions, and using {equations}{totals}, gives")
    w.display([rf"{name}' = {_derivative(w, pieces)} \le 0"])
    _signs_of_pieces(w, step, equations)
    known = _equality(w, step, name, equations)
    cascade(w, chart.limit, step.fact.working["cascade"], chart.point, known)
    w.say(f"Thus the only such set is ${tex.letter('endemic')}$, and {w.classic(classical.LASALLE)} applies.")
    _attracts(w, step)


def _closed(w: Writer, step: Step, states: Sequence[sp.Symbol]) -> None:
    limit = step.arguments["region"].limit
    _equilibrium(w, step)
    w.say(
        f"{'With the totals, t' if limit.relations else 'T'}he states {w.tex.listed(states)} obey a closed system"
    )
    if len(states) == len(limit.states):
        w.say(f"{equations_of(w, step.fact.system)}.")
    else:
        w.display(f"{w.tex(x)}' = {w.tex(limit.reduced(limit.rates[x]))}" for x in states)
    w.say(
        "It has only one positive equilibrium, since each extends to an endemic equilibrium of the whole system."
        * (len(states) < len(limit.free))
    )


def _follow(w: Writer, step: Step, states: Sequence[sp.Symbol]) -> None:
    chart: Any = step.arguments["chart"]
    w.say(
        f"every entire solution that stays away from the boundary has {joined(f'${w.tex(x)} = {w.tex(chart.point[x])}$' for x in states)}."
    )
    cascade(w, chart.limit, step.fact.working["cascade"], chart.point, states)
    _attracts(w, step)


def dulac(w: Writer, step: Step) -> None:
    tex, plane, name = w.tex, step.arguments["plane"], w.tex.letter("multiplier")
    _closed(w, step, plane)
    w.say(f"With the Dulac function ${name} = {tex(step.arguments['multiplier'])}$,")
    divergence = " + ".join(rf"\frac{{\partial ({name} {tex(x)}')}}{{\partial {tex(x)}}}" for x in plane)
    w.signs([(divergence, step.fact.working["sign"])], negated=True)
    w.say(f"By {w.classic(classical.DULAC)},")
    _follow(w, step, plane)


def li_muldowney(w: Writer, step: Step) -> None:
    tex, states, working = w.tex, step.arguments["states"], step.fact.working
    name, v = tex.letter("compound"), tex.letter("area")
    _closed(w, step, states)
    w.say("The second additive compound of its Jacobian is")
    w.display(w.matrix(name, working["compound"]))
    parts = [
        rf"\frac{{|{v}_{{1}}|}}{{{tex(states[1])}}}",
        rf"\frac{{|{v}_{{2}}| + |{v}_{{3}}|}}{{{tex(states[2])}}}",
    ]
    w.say(f"Along ${v}' = {name} {v}$, take the norm")
    w.display([rf"\|{v}\| = \max\left\{{{parts[0]}, {parts[1]}\right\}}"])
    y, z = tex(states[1]), tex(states[2])
    bounds = [
        rf"{name}_{{11}} + \frac{{{z}}}{{{y}}} \max\left\{{|{name}_{{12}}|, |{name}_{{13}}|\right\}} - \frac{{{y}'}}{{{y}}}",
        rf"\max\left\{{{name}_{{22}} + |{name}_{{32}}|, {name}_{{33}} + |{name}_{{23}}|\right\}} + "
        rf"\frac{{{y}}}{{{z}}} \left(|{name}_{{21}}| + |{name}_{{31}}|\right) - \frac{{{z}'}}{{{z}}}",
    ]
    for which, bound, reasons in zip(("first", "second"), bounds, working["signs"], strict=True):
        w.say(f"While the {which} quotient is the larger, its logarithmic derivative is at most")
        w.display([bound], ",")
        w.say("which is the largest of" if reasons[1:] else "which equals")
        w.signs((("", reason) for reason in reasons), negated=True)
    w.say(f"So the norm decreases strictly. By {w.classic(classical.LI_MULDOWNEY)},")
    _follow(w, step, states)


def consequence(w: Writer, step: Step) -> None:
    point = w.tex.letter("disease-free" if step.data["name"].startswith("disease") else "endemic")
    follows = {
        "endemic-unique": "",
        "persistent": f" Half of each state of ${point}$ is then an eventual lower bound for every positive solution.",
    }.get(step.data["name"], " Global asymptotic stability includes local asymptotic stability.")
    w.say(f"By {w.source(step.uses['stronger'])}, {claims.claim(w.tex, step.uses['stronger'])}.{follows}")


def same_equilibria(w: Writer, step: Step) -> None:
    earlier = step.uses["undelayed"]
    ode, whole = equations_of(w, earlier.fact.system), equations_of(w, step.fact.system)
    if w.source(earlier) != "the above":
        w.say(f"By {w.source(earlier)}, this holds for {ode}.")
    w.say(f"The delayed system {whole} has the same equilibria{f' as {ode}' * (ode != whole)}.")


def with_outputs(w: Writer, step: Step) -> None:
    part = step.uses["part"]
    smaller, dropped = part.uses["part"], step.arguments["part"].dropped
    if w.source(smaller) != "the above":
        w.say(f"By {w.source(smaller)}, this holds for {equations_of(w, smaller.fact.system)}.")
    w.say(
        f"By {w.classic(classical.VARIATION)}, {w.tex.listed(dropped)} {'stay' if dropped[1:] else 'stays'} near the "
        f"equilibrium of {equations_of(w, step.fact.system)}, or {'converge' if dropped[1:] else 'converges'} to it, when the other "
        "states do. So the conclusion carries over."
    )
    if there := step.uses.get("exists"):
        w.say(f"By {w.source(there)}, that equilibrium is endemic, with all its states positive.")
