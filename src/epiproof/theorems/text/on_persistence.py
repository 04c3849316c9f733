"""Arguments on uniform persistence, and on the endemic equilibrium that it gives."""

from __future__ import annotations

from typing import Any

import sympy as sp

from epiproof.checker.model import R0
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, forms, signs
from epiproof.theorems.text.notation import agree
from epiproof.theorems.text.on_extinction import cascade, spread
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.on_threshold import f_minus_v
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
        f"of the rate of ${host}$ with respect to ${host}$ is"
    )
    signs.show(w, [("", working["growth"])])
    w.say(
        f"That rate is non-negative where ${host} = 0$. So a positive ${host}$ grows exponentially for as long as a "
        "solution stays near this equilibrium, and no such solution stays there. With the eventual bound of "
        f"{w.source(step.uses['bounded'])}, {w.classic(classical.PERSISTENCE)} gives a uniform lower bound for "
        f"${host}$."
    )


def persistence(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    tex, free, core = w.tex, step.arguments["free"], fact.working["core"]
    point, total = tex.letter("disease-free"), tex(sp.Add(*core), whole=True)
    if hosts := step.uses.get("hosts"):
        kept = tex.listed(step.arguments["hosts"].states)
        w.say(f"By {w.source(hosts)}, we may restrict to solutions that keep {kept} away from zero.")
    w.say(f"Consider an entire solution of {equations_of(w, fact.system)} with ${claims.zero(tex, core)}$.")
    cascade(w, fact.system, free.signs, fact.working["cascade"], free.point, core)
    w.say(f"So this solution is ${point}$.")
    w.paragraph()
    w.say(f"Next we show that ${point}$ repels the infection.")
    _repels(w, step)
    w.say(
        f"So no solution with ${total} > 0$ stays near ${point}$ for ever. With the eventual bound of "
        f"{w.source(step.uses['bounded'])}, {w.classic(classical.PERSISTENCE)} gives a compact invariant set with "
        f"${total} > 0$ that contains the limit set of every positive solution."
    )
    spread(w, fact.working["spread"], step.uses["bounded"])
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
    if core[1:]:
        w.say(f"Since {above}, {matrix} has a positive eigenvalue with a positive left eigenvector.")
    else:
        w.say(f"Since {above}, {matrix} is positive.")
    rates = f"the {agree(core, 'rate', 'rates')} of {tex.listed(core)} {agree(core, 'is', 'are')}"
    weighted = f"the sum of {tex.listed(core)}, weighted by that vector," if core[1:] else tex.listed(core)
    if system.is_delayed:
        weighted = f"{weighted.rstrip(',')}, plus the integral of each delayed gain over its delay,"
    w.say(
        f"Near ${tex.letter('disease-free')}$, {rates} a linear function of {tex.listed(core)} whose coefficients "
        f"are as near as we wish to those of the linearisation. Hence {weighted} grows exponentially there."
    )


def coexistence(w: Writer, step: Step) -> None:
    persistent = step.uses["persistent"]
    w.say(
        f"By {w.source(persistent)}, a compact invariant set of positive states attracts every positive solution. "
        f"By {w.classic(classical.COEXISTENCE)}, it contains an equilibrium."
    )
    if hosts := persistent.uses.get("hosts"):
        kept = w.tex.listed(persistent.arguments["hosts"].states)
        w.say(
            f"By the proof of {w.source(hosts).removeprefix('the proof of ')}, no endemic equilibrium lacks {kept}."
        )
    w.say(
        "Any endemic equilibrium is an entire solution with positive infected states, so all its states are "
        "positive, as they are on that set."
    )
