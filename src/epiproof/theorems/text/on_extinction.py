"""Arguments on entire solutions: bounds on them, the extinction of the infection, and its persistence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from epiproof.checker.model import R0, Point
from epiproof.checker.rules.cascade import Follows
from epiproof.checker.rules.comparison import Region
from epiproof.checker.rules.lyapunov import Function
from epiproof.checker.signs.questions import Reason
from epiproof.checker.steps import Step
from epiproof.checker.system import System
from epiproof.checker.terms import split
from epiproof.theorems.text import claims, classical, forms
from epiproof.theorems.text.notation import joined
from epiproof.theorems.text.on_solutions import equations_of
from epiproof.theorems.text.on_threshold import f_minus_v, infected_block, why_stable
from epiproof.theorems.text.writer import Writer


def entire(w: Writer, region: Region) -> None:
    """Say which entire solutions the rest of this proof is about."""
    if w.is_first(f"entire solutions {len(w.passages)}"):
        system = region.system
        kept = "all states" if len(region.floored) == len(system.states) else w.tex.listed(region.floored)
        w.say(
            f"Consider an entire solution of {equations_of(w, system)}{f' that keeps {kept} away from zero' * bool(kept)}."
        )


def entire_solutions(w: Writer, step: Step) -> None:
    tex, region = w.tex, step.fact
    assert isinstance(region, Region)
    for total, is_logistic, source, decay, level in region.working["laws"]:
        entire(w, region)
        name = tex.define(w.new_letter("total"), (7, 0))
        law = tex.sum([source, forms.times(-decay, name)])
        w.say(
            f"The total ${tex(name)} = {tex(total, whole=True)}$ obeys "
            + (
                rf"${tex(name)}' = {tex(name)} \left({law}\right)$"
                if is_logistic
                else f"${tex(name)}' = {law}$"
            )
            + f". The only solution of this that is bounded{' and away from zero' * is_logistic} for all real "
            f"${tex.letter('time')}$ is constant, so ${tex(total, whole=True)} = {tex(level)}$."
        )


def barrier(w: Writer, step: Step) -> None:
    tex, form, level, working = w.tex, step.arguments["form"], step.arguments["level"], step.fact.working
    entire(w, step.arguments["region"])
    if "implied" in working:
        w.say(f"It has ${claims.bound(tex, form, level)}$, since")
        w.signs([("", working["implied"])])
        return
    is_lower = form.could_extract_minus_sign()
    quantity, edge = (-form, -level) if is_lower else (form, level)
    w.say(f"Wherever ${tex(quantity)} {'<' if is_lower else '>'} {tex(edge)}$,")
    w.signs([(f"{tex.bracketed(quantity)}'", working["falls"])], negated=not is_lower, known=[form - level])
    w.say(f"By {w.classic(classical.FLUCTUATION)}, ${claims.bound(tex, form, level)}$.")


def integral(w: Writer, integrand: sp.Expr, delay: sp.Expr, kernel: str = "") -> str:
    """The integral of a function of the state over the last ``delay``, with its constant factor in front."""
    tex, s = w.tex, w.tex.letter("past")
    weight, shape = split(integrand, tex.lags)
    return tex.times(
        w.constant(weight),
        rf"\int_{{t - {tex.bracketed(delay)}}}^{{t}} {kernel} {tex.earlier(shape, s)} \, d{s}",
    )


def barrier_with_memory(w: Writer, step: Step) -> None:
    tex, given = w.tex, step.arguments
    entire(w, given["region"])
    name, level, decay = w.new_letter("total"), tex(given["level"]), given["decay"]
    s = tex.letter("past")
    kernel = rf"\mathrm{{e}}^{{{tex.times(-decay, f'(t - {s})')}}}"
    w.say("Count also those who are in a delayed stage, and let")
    w.display(
        [
            f"{name} = {tex.sum([given['form'], *(integral(w, h, d, kernel) for d, h in given['fluxes'].items())])}"
        ]
    )
    w.say("Then")
    w.signs(
        [(f"{name}' - " + tex.times(decay, rf"\left({level} - {name}\right)"), step.fact.working["slack"])],
        negated=True,
    )
    w.say(
        rf"By {w.classic(classical.FLUCTUATION)}, ${name} \le {level}$. The integrals are non-negative, so "
        f"${claims.bound(tex, given['form'], given['level'])}$."
    )


def _below_linear(w: Writer, step: Step, centre: Point) -> None:
    """Each rate as its linearisation, less a term that is shown to be non-negative."""
    tex, system, working = w.tex, step.fact.system, step.fact.working
    lines, gaps = [], []
    shifts = {
        y: tex.define(tex.bracketed(y - centre[lag.state]), (7, k))
        for k, (y, lag) in enumerate(system.lags.items())
        if centre.get(lag.state, 0) != 0
    }
    for x, excess in working["excess"].items():
        slopes = system.terms(sp.expand_mul(excess + system.rates[x], deep=False))
        parts = [
            forms.times(w.constant(forms.shortest(c)), shifts.get(y, y)) for y, c in slopes.items() if y != 1
        ]
        linear = tex(sp.Add(*parts))
        is_exact = forms.shortest(working["reasons"][x].expr) == 0
        name = "" if is_exact else w.new_letter("shortfall", len(working["excess"]) > 1)
        lines.append(f"{tex(x)}' = {linear}" + f" - {name}" * bool(name))
        gaps += [(name, working["reasons"][x])] * bool(name)
    w.display(lines, "," if gaps else ".")
    if gaps:
        w.say("with")
        w.signs(gaps)


def upper_bounds(w: Writer, step: Step) -> None:
    tex, free, block = w.tex, step.arguments["free"], step.arguments["block"]
    entire(w, step.arguments["region"])
    w.say(
        f"About ${tex.letter('disease-free')}$, the {'equations' if block[1:] else 'equation'} for {tex.listed(block)} can be written"
    )
    _below_linear(w, step, free.point)
    why_stable(w, step.fact.working["stable"], block, "the matrix of the linear part")
    bounds = joined(f"${claims.bound(tex, x, free.point[x])}$" for x in block)
    w.say(
        f"So the linear part is cooperative and stable, and {w.classic(classical.COMPARISON)} gives {bounds}."
    )


def _linear_part(w: Writer, step: Step) -> str:
    free, block = step.arguments["free"], step.arguments["block"]
    entire(w, step.arguments["region"])
    w.say(
        f"The {'equations' if block[1:] else 'equation'} for {w.tex.listed(block)} can {'now ' * bool(step.arguments['region'].faces)}be written"
    )
    _below_linear(w, step, free.point)
    return f"The linear part is {'' if len(block) == len(free.system.infected) else 'a diagonal block of '}{infected_block(w, free)}"


def extinction(w: Writer, step: Step) -> None:
    block, part = step.arguments["block"], _linear_part(w, step)
    if stable := step.fact.working["stable"]:
        w.say(f"{part}.")
        why_stable(w, stable, block, "its matrix")
    else:
        w.say(f"{part}. It is stable since ${w.tex(R0)} < 1$.")
    w.say(f"By {w.classic(classical.COMPARISON)}, ${claims.zero(w.tex, block)}$.")


def _spread(w: Writer, reached: Mapping[sp.Symbol, Sequence[sp.Symbol]], positive: Step) -> None:
    """Which states each positive one makes positive, by the inflows on the boundary."""
    while positive.data["rule"] != "positivity":
        positive = positive.uses["positive"]
    chains = [
        f"a positive ${w.tex(seed)}$ makes {w.tex.listed(order[1:])} positive"
        for seed, order in reached.items()
        if order[1:]
    ]
    if chains:
        w.say(
            "On an entire solution, a state cannot vanish where its rate would then be positive. So by "
            f"{w.displayed(('inflows', w.key(positive)))}, {'; '.join(chains)}{', in these orders' * any(len(o) > 2 for o in reached.values())}."
        )


def _strictly(w: Writer, strict: tuple[Reason, list[sp.Expr]], subject: str) -> None:
    reason, faces = strict
    if faces:
        bounds = joined(f"${w.tex(face)} > 0$" for face in faces)
        w.say(
            f"Then also {bounds}: at zero, such a quantity would be increasing, and so would have been negative before."
        )
    w.say(f"There {subject}")
    w.signs([("", reason)])


def extinction_at_threshold(w: Writer, step: Step) -> None:
    tex, block, working = w.tex, step.arguments["block"], step.fact.working
    w.say(
        rf"{_linear_part(w, step)}. It is irreducible, and since ${tex(R0)} \le 1$ none of its eigenvalues has a positive real part."
    )
    _spread(w, working["spread"], step.uses["positive"])
    w.say(
        f"So either ${claims.zero(tex, block)}$ throughout, or {tex.listed(block)} {'are' if block[1:] else 'is'} always positive. Suppose the latter."
    )
    _strictly(w, working["strict"], "the terms that are subtracted from the linear part add up to")
    w.say(f"{claims.capitalised(w.classic(classical.PERRON))} excludes this, so ${claims.zero(tex, block)}$.")


def no_endemic_solution(w: Writer, step: Step) -> None:
    extinct = claims.zero(w.tex, step.fact.working["extinct"])
    w.say(f"An equilibrium is an entire solution, so it has ${extinct}$ and is not endemic.")


def dies_out(w: Writer, step: Step) -> None:
    extinct = step.fact.working["extinct"]
    w.say(
        f"Solutions are bounded by {w.source(step.uses['bounded'])}, and {w.classic(classical.LIMIT_SETS, 'their limit sets')} "
        f"consist of entire solutions. So {w.tex.listed(extinct)} {'tend' if extinct[1:] else 'tends'} to zero on every solution."
    )


def cascade(
    w: Writer, system: System, follows: Sequence[Follows], target: Point, known: Sequence[sp.Symbol]
) -> None:
    """How the other states follow the ``known`` ones to ``target``."""
    tex, settled = w.tex, list(known)
    for k, each in enumerate(follows):
        states = list(each.rates)
        values = joined(f"${tex(x)} = {tex(target[x])}$" for x in states)
        lines = [
            f"{tex(x)}' = {tex(w.named(forms.shortest(rate, system.lags)))}" for x, rate in each.rates.items()
        ]
        w.say("Then" if k == 0 else "Next,")
        if (
            each.kind == "linear"
            and len(states) == 1
            and not any(x != states[0] for x in system.variables_of(each.rates[states[0]]))
        ):
            w.formulas(lines, ",")
            w.say(f"which is linear and stable, so its only bounded entire solution is {values}.")
        elif each.kind == "linear":
            w.formulas(lines)
            why_stable(w, each.stable, states, "the matrix of this linear system")
            w.say(f"So its only bounded entire solution is {values}.")
        elif each.kind == "scalar":
            distance = tex.define(tex.bracketed(target[states[0]] - states[0]), (7, 0))
            w.formulas([f"{tex(states[0])}' = {tex(forms.factored(each.pull) * distance)}"], ",")
            w.say(
                f"which has the sign of ${tex(target[states[0]] - states[0])}$. So the only entire solution in question is {values}."
            )
        else:
            w.formulas(lines)
            w.say(
                f"Here {tex.listed(states)} would decrease strictly while positive, which no bounded entire solution can. So {values}."
            )
        settled += states
    if rest := [x for x in system.relations if x not in settled]:
        w.say(
            f"The {'totals give' if rest[1:] else 'total gives'} {joined(f'${tex(x)} = {tex(target[x])}$' for x in rest)}."
        )


def _attracts(w: Writer, step: Step) -> None:
    hosts, point = step.uses.get("hosts"), w.tex.letter("disease-free")
    away = (
        f" and keep {w.tex.listed(step.arguments['hosts'].states)} away from zero by {w.source(hosts)}"
        if hosts
        else ""
    )
    w.say(
        f"So ${point}$ is the only {'such ' * bool(hosts)}entire solution. Solutions are bounded by "
        f"{w.source(step.uses['bounded'])}{away}. By the {w.classic(classical.LIMIT_SETS, 'invariance of limit sets')}, "
        f"${point}$ is globally asymptotically stable."
    )


def disease_free_attraction(w: Writer, step: Step) -> None:
    free, region = step.arguments["free"], step.arguments["region"]
    cascade(w, free.system, step.fact.working["cascade"], free.point, region.empty)
    _attracts(w, step)


def lyapunov_function(w: Writer, function: Function, centre: Point) -> str:
    """A Lyapunov function in LaTeX. Each primitive starts at ``centre``."""
    tex = w.tex
    terms = [(tex.first_state(term), tex(w.named(term))) for term in tex.terms(function.formula) if term != 0]
    for x, slope in function.primitives.items():
        u = tex.define(tex.letter("argument"), tex.rank_of(x))
        weight, shape = split(slope, [x])
        inner = rf"\int_{{{tex(centre[x])}}}^{{{tex(x)}}} {tex.bracketed(forms.shortest(shape).xreplace({x: u}))} \, d{tex(u)}"
        terms.append((tex.first_state(x), tex.times(w.constant(weight), inner)))
    memories = (integral(w, h, delay) for h, delay in function.memories)
    return tex.sum([*(term for _, term in sorted(terms, key=lambda pair: pair[0])), *memories])


def disease_free_lasalle(w: Writer, step: Step) -> None:
    tex, given, working = w.tex, step.arguments, step.fact.working
    region, name = given["region"], w.new_letter("function")
    entire(w, region)
    w.say("Let")
    w.formulas([f"{name} = {lyapunov_function(w, given['function'], given['free'].point)}"])
    pieces = working["pieces"]
    if len(pieces) == 1:
        w.say("Differentiating along the solution gives")
        w.display([f"{name}' = {tex(w.named(forms.collected(-pieces[0][0], region.limit.lags)))}"], ",")
        w.say("and so")
        w.signs([(f"{name}'", pieces[0][1])], negated=True)
    else:
        parts = [w.new_letter("shortfall", True) for _ in pieces]
        w.say(rf"Differentiating along the solution gives ${name}' = -{' - '.join(parts)} \le 0$, with")
        w.signs(zip(parts, (reason for _, reason in pieces), strict=True))
    w.say(f"Now consider an entire solution on which ${name}' = 0$.")
    known: list[sp.Symbol] = []
    for block, reached, strict in working["blocks"]:
        _spread(w, reached, step.uses["bounded"])
        w.say(
            f"Suppose that {tex.listed(block)} {'are' if block[1:] else 'is'} not always zero, and so always positive."
        )
        _strictly(w, strict, f"$-{name}'$ is at least")
        w.say(f"This contradicts ${name}' = 0$, so ${claims.zero(tex, block)}$.")
        known += block
    cascade(w, region.limit, working["cascade"], given["free"].point, known)
    w.say(
        f"By {w.classic(classical.LASALLE)}, every entire solution considered is then ${tex.letter('disease-free')}$."
    )
    _attracts(w, step)


def host_persistence(w: Writer, step: Step) -> None:
    tex, host, working, system = w.tex, step.arguments["host"], step.fact.working, step.fact.system
    w.say(f"Consider an entire solution of {equations_of(w, system)} with ${tex(host)} = 0$.")
    if "cascade" in working:
        cascade(w, system, working["cascade"], working["rest"], [host])
    else:
        others = sp.Add(*(x for x in system.states if x != host))
        w.formulas([f"{tex.bracketed(others)}' = {tex(forms.collected(working['total'], system.lags))}"])
        w.say("So this sum decreases strictly while it is positive, and must be zero.")
    w.say(
        f"So the solution is the equilibrium with {claims.occupied(tex, working['rest'])}. There, the derivative of the rate of ${tex(host)}$ with respect to ${tex(host)}$ is"
    )
    w.signs([("", working["growth"])])
    w.say(
        f"As that rate is non-negative where ${tex(host)} = 0$, a positive ${tex(host)}$ grows exponentially for as "
        f"long as a solution stays near this equilibrium, and so no such solution stays there. With the eventual bound of "
        f"{w.source(step.uses['bounded'])}, {w.classic(classical.PERSISTENCE)} gives a uniform lower bound for ${tex(host)}$."
    )


def persistence(w: Writer, step: Step) -> None:
    fact: Any = step.fact
    tex, free, core = w.tex, step.arguments["free"], fact.working["core"]
    point, total, hosts = tex.letter("disease-free"), tex(sp.Add(*core), whole=True), step.uses.get("hosts")
    if hosts:
        w.say(
            f"By {w.source(hosts)}, only entire solutions that keep {tex.listed(step.arguments['hosts'].states)} away from zero matter."
        )
    w.say(f"Consider an entire solution of {equations_of(w, fact.system)} with ${claims.zero(tex, core)}$.")
    cascade(w, fact.system, fact.working["cascade"], free.point, core)
    w.say(f"So it is ${point}$.")
    w.paragraph()
    if len(core) == len(fact.system.root.infected):
        w.say(
            f"The matrix ${f_minus_v(w)}$ is irreducible, and since ${tex(R0)} > 1$ it has a positive eigenvalue"
            if core[1:]
            else f"Since ${tex(R0)} > 1$, the number ${f_minus_v(w)}$ is positive."
        )
    else:
        w.say(
            f"The block of ${f_minus_v(w)}$ in {tex.listed(core)} is irreducible. The other diagonal blocks are those of "
            f"$-{tex.letter('transitions')}$, and are stable. Since ${tex(R0)} > 1$, this block has a positive eigenvalue"
            + "."
            * (not core[1:])
        )
    w.say("with a positive left eigenvector." * bool(core[1:]))
    weighted = f"the sum of {tex.listed(core)} weighted by that vector" if core[1:] else f"${total}$"
    w.say(
        f"Near ${point}$ the {'rates' if core[1:] else 'rate'} of {tex.listed(core)} {'are' if core[1:] else 'is'} linear in "
        f"{'these states' if core[1:] else 'this state'}, with coefficients as near those of the linearisation as we wish. "
        f"So {weighted}{', plus the integral of each delayed gain over its delay,' * fact.system.is_delayed} grows "
        f"exponentially while a solution with ${total} > 0$ stays near ${point}$, and no such solution stays there. "
        f"With the eventual bound of {w.source(step.uses['bounded'])}, {w.classic(classical.PERSISTENCE)} gives a compact "
        f"invariant set with ${total} > 0$ that contains the limit sets of all positive solutions."
    )
    _spread(w, fact.working["spread"], step.uses["bounded"])
    w.say(
        f"So {tex.listed(fact.states)} {'have' if fact.states[1:] else 'has'} a positive minimum on that set, and half of it is an eventual lower bound."
    )


def coexistence(w: Writer, step: Step) -> None:
    w.say(
        f"By {w.source(step.uses['persistent'])}, a compact invariant set of positive states attracts every positive "
        f"solution. By {w.classic(classical.COEXISTENCE)}, it contains an equilibrium. Any endemic equilibrium is an "
        "entire solution with positive infected states, so by the same argument all its states are positive."
    )
