"""Arguments on the equations themselves: their variants, and the positivity and boundedness of solutions."""

from __future__ import annotations

from typing import Any

import sympy as sp

from epiproof.checker.rules.boundedness import Bound, Estimate, conserved, rate_of
from epiproof.checker.signs.questions import evident
from epiproof.checker.steps import Step
from epiproof.checker.system import System
from epiproof.theorems.text import classical, forms
from epiproof.theorems.text.notation import joined
from epiproof.theorems.text.writer import Writer


def equations_of(w: Writer, system: System) -> str:
    """The reference to the equations of ``system``. At exact values they are those of the model."""
    return w.displayed(tuple(system.rates.items())) or w.displayed("model")


def _show_system(w: Writer, system: System, end: str = ".") -> None:
    lines = (f"{w.tex(x)}' = {w.tex(rate)}" for x, rate in system.rates.items())
    w.display(lines, end, key=tuple(system.rates.items()))


def case(w: Writer, step: Step) -> None:
    system = step.fact.system
    if system.fixed and not w.displayed(tuple(system.rates.items())):
        values = joined(f"${w.tex(p)} = {w.tex(value)}$" for p, value in system.fixed.items())
        w.say(f"With {values}, system {w.displayed('model')} becomes")
        _show_system(w, system)


def without_delays(w: Writer, step: Step) -> None:
    system = step.fact.system
    if not w.displayed(tuple(system.rates.items())):
        whole = equations_of(w, step.arguments["setting"].system)
        w.say(f"The equilibria of {whole} are those of the ordinary differential equations")
        _show_system(w, system, ",")
        w.say("in which each delayed state is replaced by the present one.")


def without_outputs(w: Writer, step: Step) -> None:
    decays, whole = step.fact.working["decays"], equations_of(w, step.arguments["regular"].system)
    rates = joined(f"${w.tex(x)}$ at the rate ${w.tex(decay)}$" for x, decay in decays.items())
    w.say(
        f"In {whole}, some states decay linearly and do not act on the rest: {rates}. Without them, the system is"
    )
    _show_system(w, step.fact.system)


def lipschitz(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    where = joined(f"${w.tex(divisor)} > 0$" for divisor in fact.divisors)
    kinks = " Its branches agree where they meet." * fact.system.has_switches
    w.say(
        f"The right-hand side of {equations_of(w, fact.system)} is locally Lipschitz on the non-negative states"
        f"{f' with {where}' * bool(where)}.{kinks}"
    )


def positivity(w: Writer, step: Step) -> None:
    system, tex = step.fact.system, w.tex
    w.say("Where one state is zero and the others are non-negative,")
    inflows = step.fact.working["inflows"]
    w.signs(
        ((rf"{tex(x)}'\big|_{{{tex(x)} = 0}}", inflows[x]) for x in system.states),
        key=("inflows", w.key(step)),
    )
    w.say(
        f"By the {w.classic(classical.POSITIVITY, 'invariance of the non-negative cone')}, no state becomes negative, "
        "and a positive state stays positive."
    )


def boundedness(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    system, bounds = fact.system, fact.working["bounds"]
    if held := [x for x in system.states if x in conserved(system)]:
        w.say(
            f"The conserved {'totals bound' if len(system.relations) > 1 else 'total bounds'} {w.tex.listed(held)}."
        )
    for bound in bounds:
        w.paragraph()
        _bound(w, system, bound, len(bounds) > 1)
    for divisor, source in fact.working["sources"].items():
        w.paragraph()
        _denominator(w, system, divisor, source)
    w.say(
        "So every solution exists for all positive time and is bounded"
        + (", and the eventual bounds do not depend on the initial data." if fact.is_uniform else ".")
    )


def _rate(w: Writer, rate: dict[sp.Expr, sp.Expr]) -> str:
    return w.tex(w.named(sp.Add(*(forms.times(forms.shortest(c), shape) for shape, c in rate.items()))))


def _bound(w: Writer, system: System, bound: Bound, is_one_of_several: bool) -> None:
    tex, weights = w.tex, bound.total.weights
    total = sp.Add(*(weight * x for x, weight in weights.items()))
    members = tex.listed(x for x in system.states if x in system.states_of(total))
    name = (
        tex(total)
        if total.is_Symbol and bound.method != "memory"
        else w.new_letter("total", is_one_of_several)
    )
    w.say(f"For ${name}$," if name == tex(total) else f"Let ${name} = {tex(total, whole=True)}$. Then")
    branches = bound.estimates[: 1 if bound.method == "memory" else None]
    if len(branches) > 1:
        w.say("according to the branch of the rates, one of the following holds:")
    if bound.method == "monotone":
        w.display(rf"{name}' = {_rate(w, each.rate)} \le 0" for each in branches)
        w.say(f"So ${name}$ never exceeds its initial value, which bounds {members}.")
        return
    if bound.method == "capacity":
        level = tex(bound.total.capacity)
        w.say(rf"wherever ${name} \ge {level}$,")
        w.signs(
            [(tex.sum([f"{name}'", forms.shortest(bound.decay) * total]), bound.reason)]
            if bound.reason
            else [],
            negated=True,
        )
        w.say(rf"So ${name}$ is bounded, and $\limsup {name} \le {level}$.")
        return
    if bound.method == "memory":
        w.display([f"{name}' = {_rate(w, branches[0].rate)}"])
        name = _with_memory(w, system, bound, name)
        branches = bound.estimates[1:]
    _gronwall(w, name, weights, branches, is_approximate=bound.method == "memory")
    w.say(f"This bounds {members}." * (name != tex(total)))


def _with_memory(w: Writer, system: System, bound: Bound, name: str) -> str:
    tex, extended = w.tex, w.new_letter("total")
    small, s = tex.letter("small"), tex.letter("past")
    integrals = []
    for past, gain in bound.moved.items():
        delay = tex.bracketed(system.lags[system.variables_of(past)[0]].delay)
        kernel = rf"\mathrm{{e}}^{{{small} ({s} - t + {delay})}}"
        integrals.append(
            tex.times(
                gain, rf"\int_{{t - {delay}}}^{{t}} {kernel} {tex.earlier(system.present(past), s)} \, d{s}"
            )
        )
    w.say(f"To remove the delayed gains, take a small ${small} > 0$ and let")
    w.display([f"{extended} = {tex.sum([name, *integrals])}"])
    w.say(
        f"In ${extended}'$ each delayed gain is replaced by the present one, times a factor that tends to 1 with "
        f"${small}$, and each integral decays at the rate ${small}$. Apart from that decay and those factors,"
    )
    return extended


def _gronwall(
    w: Writer, name: str, weights: dict[sp.Expr, sp.Expr], branches: list[Estimate], is_approximate: bool
) -> None:
    """The estimate W' <= a - mW, from the terms of the derivative as the checker has sorted them."""
    tex = w.tex
    rates = list(
        dict.fromkeys(
            forms.shortest(-loss / weights[x]) for each in branches for x, loss in each.losses.items()
        )
    )
    least = [rate for rate in rates if not any(evident(rate - other, True) for other in rates)] or [sp.S.One]
    is_named = len(least) > 1 or is_approximate
    decay = tex.define(w.new_letter("decay")) if is_named else least[0]
    total, lines, remainders = tex.define(name, (7, 0)), [], []
    for each in branches:
        kept = [*each.bounded, *each.crowded, *(x**2 for x in each.crowded)]
        rest = sp.Add(
            *(forms.times(forms.shortest(each.rate.get(shape, sp.S.Zero)), shape) for shape in kept)
        )
        rest += sp.Add(*(decay * weight * x for x, weight in weights.items() if x not in each.losses))
        remainders.append(rest)
        estimate = tex.sum([*tex.terms(w.named(rest)), forms.times(-decay, total)])
        exact = _rate(w, each.rate)
        is_exact = is_approximate or exact == estimate
        lines.append(f"{name}' = {exact}" + ("" if is_exact else rf" \le {estimate}"))
    w.display(lines, "," if is_named and not is_approximate else ".")
    if is_named and not is_approximate:
        w.say(f"with ${tex(decay)} = {tex(sp.Min(*least, evaluate=False))}$.")
    dropped = (
        c
        for each in branches
        for shape, c in each.rate.items()
        if shape not in (*each.bounded, *each.crowded)
    )
    if unclear := list(dict.fromkeys(forms.shortest(-c) for c in dropped if not evident(-c, False))):
        w.say(f"Here the conditions on the parameters give the signs of {tex.listed(unclear)}.")
    gronwall = w.classic(classical.GRONWALL)
    if len(remainders) == 1 and not remainders[0].free_symbols & tex.lags.keys() and not is_approximate:
        w.say(
            rf"By {gronwall}, ${name}$ is bounded and $\limsup {name} \le {tex(forms.shortest(remainders[0] / decay))}$."
        )
        return
    varying = [
        x
        for x in tex.states
        if any(
            tex.lags[y].state == x
            for each in branches
            for shape in each.bounded
            for y in shape.free_symbols
            if y in tex.lags
        )
    ]
    crowded = list(dict.fromkeys(x for each in branches for x in each.crowded))
    reasons = ["each gain is at most a constant times a product of states that are already bounded"] * bool(
        varying or not crowded
    )
    reasons += [
        f"the negative term in ${tex(x**2)}$ outweighs those that are linear in ${tex(x)}$" for x in crowded
    ]
    constant = w.new_letter("bound")
    if is_approximate:
        w.say(
            f"The losses are strict, so they remain losses for small ${tex.letter('small')}$. Since {joined(reasons)}, "
            rf"there are constants ${constant}$ and ${tex(decay)} > 0$ with ${name}' \le {constant} - {tex(decay)} {name}$."
        )
    else:
        w.say(
            rf"Since {joined(reasons)}, ${name}' \le {constant} {tex(forms.times(-decay, total)).replace('-', '- ', 1)}$ for some constant ${constant}$."
        )
    w.say(f"By {gronwall}, ${name}$ is bounded.")


def _denominator(w: Writer, system: System, divisor: sp.Expr, source: sp.Expr) -> None:
    tex, present = w.tex, system.present(divisor)
    if system.relations and not system.variables_of(sp.expand(system.reduced(divisor))):
        w.say(f"The denominator ${tex(divisor)}$ has the constant value ${tex(source)}$.")
        return
    name, constant = w.new_letter("denominator"), w.new_letter("bound")
    w.say(f"The denominator ${name} = {tex(present, whole=True)}$ has")
    rate = forms.collected(rate_of(system, system.terms(present)), system.lags)
    w.display([rf"{name}' = {tex(w.named(rate))} \ge {tex.sum([source, f'-{constant} {name}'])}"], "")
    w.say(
        f"for some constant ${constant}$, since on a bounded solution each loss is at most a multiple of ${name}$. By "
        f"{w.classic(classical.GRONWALL)}, ${name}$ stays positive"
        + (" and away from zero." if source != 0 else ".")
    )
