"""The equations that a proof is about: one case of the hypothesis, or the model at exact parameter values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from epiproof.checker.formulas import TIME, substituted
from epiproof.checker.model import Point
from epiproof.checker.obligations import VOLTERRA, require, require_defined, vanishes
from epiproof.checker.steps import Fact, Question, rule
from epiproof.checker.system import System


@dataclass(frozen=True, eq=False)
class Setting(Fact):
    """The constants of the system are defined, no delay is negative, and its totals are conserved.

    ``zero`` lists the parameters that vanish in this case of the hypothesis. It is ``None`` for any other system.
    """

    zero: frozenset[sp.Symbol] | None = None


@rule
def case(question: Question, zero: list[str]) -> Setting:
    """Among the parameters that the hypothesis allows to vanish, these are zero and the others positive."""
    vanishing = frozenset(map(sp.Symbol, zero))
    is_allowed = vanishing <= set(question.hypothesis.may_vanish) and len(vanishing) == len(zero)
    require(is_allowed, "the hypothesis allows these parameters to be zero")
    system = System.of(question.model, *question.hypothesis.case(sorted(vanishing, key=str)))
    return Setting(_well_posed(system), vanishing)


@rule
def values(question: Question, values: dict[str, str]) -> Setting:
    """The model at one exact value of each parameter. The rule ``counterexample`` holds them to the hypothesis."""
    return Setting(_well_posed(System.of(question.model, read_values(question, values), ())))


def read_values(question: Question, texts: dict[str, str]) -> Point:
    model = question.model
    require(texts.keys() == {p.name for p in model.parameters}, "there is one value for each parameter")
    found = {p: model.formula(texts[p.name]) for p in model.parameters}
    require(all(value.is_number for value in found.values()), "each value is a number")
    return found


@rule
def without_delays(setting: Setting) -> Setting:
    """The ordinary differential equations with the same equilibria. A delay stays in constants like exp(-mu*tau)."""
    system = setting.system
    require(system.is_delayed, "the system has a delay")
    return Setting(
        replace(system, rates={x: system.present(f) for x, f in system.rates.items()}, parent=system)
    )


def _well_posed(system: System) -> System:
    for delay in system.delays[1:]:
        require_defined(delay, system.signs.positive)
        require(system.signs.positive(delay), "the delay {} is positive", delay)
    for rate in system.rates.values():
        require(not rate.has(TIME, VOLTERRA), "the equations are autonomous")
        # What must hold of a denominator that depends on the states is left to the rules that evaluate it.
        require_defined(rate, lambda expr: system.variables_of(expr) or system.signs.positive(expr))
    for level, form in system.model.totals:
        balance = substituted(form - level, system.fixed)
        weights = [balance.diff(x) for x in system.states]
        is_linear = not balance.has(TIME) and not system.variables_of(sp.Tuple(*weights, level))
        require(is_linear, "the total {} is a weighted sum of the states", form)
        require_defined(balance, system.signs.positive)
        require(vanishes(system.reduced(system.rate(balance))), "the total {} is conserved", form)
        for weight in (weight for weight in weights if weight != 0):
            require(
                system.signs.nonzero(weight), "the weight {} in the total {} never vanishes", weight, form
            )
    require_defined(sp.Tuple(*system.relations.values()), system.signs.positive)
    return system
