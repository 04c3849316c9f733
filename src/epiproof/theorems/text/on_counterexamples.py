"""Arguments at exact parameter values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from epiproof.checker.model import R0
from epiproof.checker.rules.witnesses import ROOT_RADIUS, STATE_RADIUS
from epiproof.checker.steps import Step
from epiproof.theorems.text import claims, classical, on_threshold
from epiproof.theorems.text.notation import Notation
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.writer import Writer

_BECAUSE = {
    ("positive-equilibrium", "disease-free-global"): "This equilibrium is a positive solution that does not tend to the disease-free one.",
    ("disease-free-local", "persistent"): "So the infection dies out from positive initial data near the disease-free equilibrium.",
    ("disease-free-local", "endemic-global"): "So some positive solutions tend to the disease-free equilibrium, and not to an endemic one.",
}  # fmt: skip


def reason(tex: Notation, last: Step, name: str) -> str:
    """Why the statement fails at the counterexample, as a sentence."""
    contrary = last.uses["contrary"]
    clause = (
        "there is an endemic equilibrium"
        if contrary.data["rule"] == "endemic-equilibrium"
        else claims.claim(tex, contrary)
    )
    because = _BECAUSE.get((last.arguments["contrary"].name, name), "")
    return f"At the counterexample, {clause}. {because}".strip()


def values(w: Writer, step: Step) -> None:
    fixed = step.fact.system.fixed
    if fixed:
        w.say("Take")
        w.display(
            (f"{w.tex(p)} = {w.tex.exactly(value)}" for p, value in fixed.items()),
            key=("values", w.key(step)),
        )
    w.say(
        "These values are exact. The numbers derived from them are printed to four digits."
        * w.is_first("rounding")
    )


def disease_free_equilibrium(w: Writer, step: Step) -> None:
    free: Any = step.fact
    tex = w.tex
    general = [free.system.model.formula(step.data["state"][x.name]) for x in free.system.states]
    forms = dict.fromkeys(
        [on_threshold.vector(w, general), on_threshold.vector(w, list(free.state.values()))]
    )
    w.say("The disease-free equilibrium is then")
    w.formulas([f"{tex.letter('disease-free')} = " + r" \approx ".join(forms)])


def next_generation(w: Writer, step: Step) -> None:
    number: Any = step.fact
    tex, model = w.tex, number.system.model
    new, transitions = tex.letter("new"), tex.letter("transitions")
    general = None if step.data["R0"] is None else model.formula(step.data["R0"])
    if general is not None and (known := w.displayed(("R0", general))):
        w.say(rf"By {known}, ${tex(R0)} \approx {tex.number(float(number.formula))}$.")
        return
    matrices = (
        sp.Matrix([[model.formula(entry) for entry in row] for row in step.data[key]]) for key in "FV"
    )
    w.say(
        f"There the Jacobian of the equations for {tex.listed(number.system.infected)} is ${new} - {transitions}$, where"
    )
    w.display(
        [
            line
            for name, matrix in zip((new, transitions), matrices, strict=True)
            for line in w.matrix(name, matrix)
        ]
    )
    w.say(
        f"At these values ${new}$ is non-negative and ${transitions}$ is a non-singular M-matrix, as "
        f"{w.classic(classical.NEXT_GENERATION)} requires. The spectral radius of ${new} {transitions}^{{-1}}$ is"
    )
    value = _radius(number)
    sides = [tex(R0), *([tex(general)] if general is not None and general.free_symbols else [])]
    w.formulas([rf"{' = '.join(sides)} \approx {tex.number(value, 4 if abs(value - 1) > 1e-3 else 12)}"])


def _radius(number: Any) -> float:
    if number.formula is not None:
        return float(number.formula)
    new, transitions = (np.array(matrix, dtype=float) for matrix in (number.new, number.transitions))
    return float(abs(np.linalg.eigvals(np.linalg.solve(transitions, new))).max())


def threshold(w: Writer, step: Step) -> None:
    w.say(f"So ${w.tex(R0)} {claims.RELATIONS[step.data['relation']]} 1$.")


def endemic_equilibrium(w: Writer, step: Step) -> None:
    point: Any = step.fact
    tex = w.tex
    again = not w.is_first(f"equilibria {len(w.passages)}")
    if again:
        w.say("In the same way, there is an endemic equilibrium with")
    else:
        w.say(
            f"{w.classic(classical.KRAWCZYK)}, on a box of relative radius $10^{{{round(math.log10(STATE_RADIUS))}}}$, shows that "
            f"{equations_of(w, point.system)} has an endemic equilibrium with"
        )
    w.display(
        f"{tex(x)} = 0" if ball.is_zero() else rf"{tex(x)} \approx {tex.number(float(ball), 6)}"
        for x, ball in point.states.items()
    )


def distinct_equilibria(w: Writer, step: Step) -> None:
    w.say("The two boxes do not meet, so these are different equilibria.")


def invasion(w: Writer, step: Step) -> None:
    tex, absent, system = w.tex, step.arguments["absent"], step.fact.system
    w.say(
        f"The rate of ${tex(absent)}$ vanishes where ${tex(absent)} = 0$. So its derivative with respect to ${tex(absent)}$ "
        f"is a characteristic root there, namely ${tex(system.present(system.rates[absent].diff(absent)))} "
        rf"\approx {tex.number(step.fact.working['growth'])} > 0$. By "
        f"{w.classic(classical.LINEARISATION, 'linearised stability')}, the equilibrium is unstable."
    )


def unstable_root(w: Writer, step: Step) -> None:
    tex, (growth, frequency) = w.tex, step.arguments["root"]
    root = tex.number(float(growth)) + (
        rf" \pm {tex.number(abs(float(frequency)))} \, \mathrm{{i}}" if frequency else ""
    )
    equation = (
        "characteristic equation of the linearised delay system"
        if step.fact.system.is_delayed
        else "eigenvalue problem of the Jacobian"
    )
    w.say(
        f"Applied to the {equation} at this equilibrium, the same test encloses a root within a relative distance of "
        rf"$10^{{{round(math.log10(ROOT_RADIUS))}}}$, and it is ${tex.letter('root')} \approx {root}$. Its real part is positive, so by "
        f"{w.classic(classical.LINEARISATION, 'linearised stability')} the equilibrium is unstable."
    )


def negative_state(w: Writer, step: Step) -> None:
    tex, state, system = w.tex, step.arguments["state"], step.fact.system
    initial = sorted(step.arguments["initial"].items(), key=lambda pair: tex.rank_of(pair[0]))
    w.say(
        f"Choose non-negative {'continuous initial data that, at $t = 0$, have' if system.is_delayed else 'initial values'}"
    )
    w.display(f"{tex(x)} = {tex.exactly(value)}" for x, value in initial)
    w.say(
        rf"Then ${tex(state)}' \approx {tex.number(float(step.fact.working['rate']))} < 0$ at first, so ${tex(state)}$ becomes negative."
    )


def counterexample(w: Writer, step: Step, name: str) -> None:
    stated = step.arguments["question"].hypothesis.stated
    w.say(_BECAUSE.get((step.arguments["contrary"].name, name), ""))
    w.say(
        f"These values satisfy {w.tex.hypothesis(stated)}, and yet the conclusion fails."
        if stated
        else "So the conclusion fails at these values."
    )
