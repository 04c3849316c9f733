"""Arguments on uniform persistence, and on the endemic equilibrium that it gives."""

from __future__ import annotations

from typing import Any

import sympy as sp

from epiproof.checker.model import R0
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, forms, signs
from epiproof.theorems.text.notation import agree
from epiproof.theorems.text.on_extinction import cascade, integral, spread
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.on_threshold import f_minus_v, vector
from epiproof.theorems.text.writer import Writer


def host_persistence(w: Writer, step: Step) -> None:
    tex, working, system = w.tex, step.fact.working, step.fact.system
    state, host = step.arguments["host"], w.tex(step.arguments["host"])
    w.say(f"Consider an entire solution of {equations_of(w, system)} with ${host} = 0$.")
    if "cascade" in working:
        cascade(w, system, system.signs, working["cascade"], working["rest"], [state])
    else:
        others = sp.Add(*(x for x in system.states if x != state))
        w.say("Then")
        w.formulas([f"{tex.bracketed(others)}' = {tex(forms.collected(working['total'], system.lags))}"])
        w.say("So this sum decreases strictly while it is positive, and must be zero.")
    w.say(
        f"Thus the solution is the equilibrium with {claims.occupied(tex, working['rest'])}. There, the derivative "
        f"of the right-hand side for ${host}$ with respect to ${host}$ is"
    )
    signs.show(w, [("", working["growth"])])
    w.say(
        f"That right-hand side is non-negative where ${host} = 0$. So a positive ${host}$ grows exponentially for as "
        "long as a solution stays near this equilibrium, and no such solution stays there. Solutions are uniformly "
        "ultimately bounded, by "
        f"{w.source(step.uses['bounded'])}. So by {w.classic(classical.PERSISTENCE)}, a compact invariant set with "
        f"${host} > 0$ attracts the solutions with ${host} > 0$. Half of its least ${host}$ is an eventual lower bound."
    )


def persistence(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    tex, free, core = w.tex, step.arguments["free"], fact.working["core"]
    point, total = tex.letter("disease-free"), tex(sp.Add(*core), whole=True)
    floored = step.arguments["hosts"].states if "hosts" in step.uses else ()
    if floored:
        w.say(
            f"We work on the forward invariant set where ${tex(floored[0])} > 0$, which has a compact attractor by "
            f"{w.argued_in(step.uses['hosts'])}."
        )
    else:
        w.say(f"Solutions are uniformly ultimately bounded, by {w.source(step.uses['bounded'])}.")
    within = " in that attractor" * bool(floored)
    w.say(
        f"Consider an entire solution of {equations_of(w, fact.system)}{within} with ${claims.zero(tex, core)}$."
    )
    cascade(w, fact.system, free.signs, fact.working["cascade"], free.point, core)
    w.say(f"So this solution is ${point}$.")
    w.paragraph()
    w.say(f"Next we show that ${point}$ repels the infection.")
    _repels(w, step)
    w.say(
        f"So no solution with ${total} > 0$ stays near ${point}$ for ever. By "
        f"{w.classic(classical.PERSISTENCE)}, a compact invariant set with ${total} > 0$ attracts every compact set "
        "of positive initial data."
    )
    spread(w, fact.working["spread"], step.uses["bounded"], floored)
    w.say(
        f"So {tex.listed(fact.states)} {agree(fact.states, 'has', 'have')} a positive minimum on that set, and half "
        "of it is an eventual lower bound."
    )


def _repels(w: Writer, step: Step) -> None:
    """The growth of a weighted sum of the transmitting states near the disease-free equilibrium."""
    tex, system, core = w.tex, step.fact.system, step.fact.working["core"]
    matrix, above = f"${f_minus_v(w)}$", f"${tex(R0)} > 1$"
    if len(core) < len(system.root.infected):
        part = "block" if core[1:] else "entry"
        w.say(
            f"The diagonal {part} of {matrix} in {tex.listed(core)} is one of its irreducible blocks. The others "
            f"are blocks of $-{tex.letter('transitions')}$, and so are stable."
        )
        matrix = f"this {part}"
    elif core[1:]:
        w.say(f"The matrix {matrix} is irreducible.")
    root = tex.letter("root")
    weights = [tex.define(f"{tex.letter('vector')}_{{{k}}}", (2, k)) for k, _ in enumerate(core, 1)]
    if core[1:]:
        w.say(
            f"Since {above}, {matrix} has an eigenvalue ${root} > 0$ with a positive left eigenvector "
            f"${vector(w, weights)}$."
        )
    else:
        weights = [sp.S.One]
        w.say(f"Since {above}, {matrix} is a positive number ${root}$.")
    w.say(
        f"The right-hand {agree(core, 'side', 'sides')} for {tex.listed(core)} {agree(core, 'vanishes', 'vanish')} "
        f"with {agree(core, 'this state', 'these states')}. So {agree(core, 'it differs', 'they differ')} from the "
        f"linearisation at ${tex.letter('disease-free')}$ only in coefficients that tend to zero at that point."
    )
    _grows(w, step, sp.Matrix([weights]))


def _grows(w: Writer, step: Step, weights: sp.Matrix) -> None:
    """The differential inequality for the weighted sum, which includes an integral for each delayed gain."""
    tex, system, core = w.tex, step.fact.system, step.fact.working["core"]
    total, half = (weights * sp.Matrix(core))[0], rf"\frac{{{tex.letter('root')}}}{{2}}"
    late = zip(system.delays[1:], step.arguments["free"].jacobians(core)[1:], strict=True)
    gains = [
        integral(w, forms.shortest(coefficient) * x, delay)
        for delay, matrix in late
        for x, coefficient in zip(core, weights * matrix, strict=True)
        if coefficient != 0
    ]
    near = f"near ${tex.letter('disease-free')}$"
    name = tex.letter("growing") if gains or core[1:] else tex(total)
    if not gains:
        definition = f"the sum ${name} = {tex(total, whole=True)}$ obeys" if core[1:] else "we have"
        w.say(rf"Hence {near} {definition} ${name}' \ge {half} {name}$, and ${name}$ grows exponentially.")
        return
    small = tex.letter("small")
    w.say(f"For a small ${small} > 0$, let")
    integrals = rf"\left({tex.sum(gains)}\right)" if gains[1:] else gains[0]
    w.display([f"{name} = {tex(total, whole=True)} + (1 - {small}) {integrals}"])
    w.say(
        f"In ${name}'$, the fraction $1 - {small}$ of each delayed gain is replaced by the present one, and the rest "
        rf"outweighs the error in its coefficient. Hence ${name}' \ge {half} {tex.bracketed(total)}$ {near}. If a "
        f"solution stayed there, ${name}$ would increase to a finite limit. Then ${tex(total)}$ would be integrable "
        f"with a bounded derivative, so that it would tend to zero, and ${name}$ with it. That is a contradiction."
    )


def coexistence(w: Writer, step: Step) -> None:
    persistent = step.uses["persistent"]
    w.say(
        f"By {w.argued_in(persistent)}, a compact invariant set of positive points attracts every compact set of them. "
        f"By {w.classic(classical.COEXISTENCE)}, it contains an equilibrium."
    )
    if hosts := persistent.uses.get("hosts"):
        kept = w.tex.listed(persistent.arguments["hosts"].states)
        w.say(f"By {w.argued_in(hosts)}, {kept} is positive at every endemic equilibrium.")
    w.say(
        "Any endemic equilibrium is an entire solution with positive infected states, so all its states are "
        "positive, as they are on that set."
    )
