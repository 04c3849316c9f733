r"""Bounded solutions: a weighted total with :math:`W' \le a - mW`, by Gronwall's inequality."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from types import MappingProxyType
from typing import Literal, NamedTuple

import sympy as sp

from epiproof.checker.conditions import Condition
from epiproof.checker.formulas import substituted
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.rules.positivity import Positive, terms_by_branch
from epiproof.checker.signs.questions import Reason
from epiproof.checker.steps import rule
from epiproof.checker.system import System
from epiproof.checker.terms import Terms, powers

MAX_MAJORANTS = 200


class Total(NamedTuple):
    """A positive weight for each of some states, of which those known to be bounded may be taken in the past.

    A single state may come with a ``capacity``, above which it decreases whatever the other states are.
    """

    weights: dict[sp.Expr, sp.Expr]
    capacity: sp.Expr | None = None


class Estimate(NamedTuple):
    """The terms of the derivative of a total, sorted by their part in an estimate ``W' <= a - mW``."""

    rate: Terms
    losses: Terms
    """The negative coefficient of each state that decays in proportion to itself."""
    crowded: list[sp.Symbol]
    """The states whose square has a negative coefficient, which outweighs any linear term."""
    bounded: dict[sp.Expr, sp.Expr]
    """The shapes that are bounded, each with its majorant. Those in no list have a coefficient that is not positive."""
    faults: list[sp.Expr]


class Bound(NamedTuple):
    """Why a total is bounded. With ``"memory"``, the delayed gains in ``moved`` are integrated into it."""

    total: Total
    method: Literal["decay", "memory", "capacity", "monotone"]
    estimates: list[Estimate]
    moved: Mapping[sp.Expr, sp.Expr] = MappingProxyType({})
    decay: sp.Expr = sp.S.Zero
    reason: Reason | None = None


@dataclass(frozen=True, eq=False)
class Bounded(Positive):
    """Also, these solutions exist for all positive time and are bounded.

    If ``is_uniform``, one eventual bound serves them all. The ``unfloored`` divisors stay positive but may tend to 0.
    """

    is_uniform: bool
    unfloored: tuple[sp.Expr, ...]

    def require_compact(self) -> None:
        """Each solution has a compact limit set that consists of entire solutions."""
        require(not self.unfloored, "the denominator {} stays away from zero", *self.unfloored[:1])


@rule
def boundedness(positive: Positive, totals: list[Total]) -> Bounded:
    """Each total bounds its states, given the bounds from the conserved totals, the region and the totals before it."""
    system, bounds = positive.system, []
    bounded = confined(system, conserved(system))
    for total in totals:
        members = system.states_of(sp.Tuple(*total.weights))
        require(not members <= bounded, "each total bounds a further state")
        bounds.append(bound(system, total, bounded))
        bounded = confined(system, bounded | members)
    loose = [x for x in system.states if x not in bounded]
    require(not loose, "some weighted total bounds {}", loose)
    sources = {divisor: _floor(system, divisor) for divisor in positive.divisors}
    is_uniform = all(each.method != "monotone" for each in bounds)
    unfloored = tuple(divisor for divisor, (_, source) in sources.items() if source == 0)
    return Bounded(
        system, positive.divisors, is_uniform, unfloored, working={"bounds": bounds, "sources": sources}
    )


def conserved(system: System) -> set[sp.Symbol]:
    """The states of the conserved totals."""
    return {x for total in system.level_set for x in system.variables_of(total.expr)}


def confined(system: System, bounded: set[sp.Symbol]) -> set[sp.Symbol]:
    """The ``bounded`` states, and those that a face of the region keeps below them or below a constant."""
    for face in system.faces:
        loose = set(system.variables_of(face)) - bounded
        if loose and all(system.signs.positive(-face.diff(x)) for x in sp.ordered(loose)):
            return confined(system, bounded | loose)
    return bounded


def rate_of(system: System, weights: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The derivative of a total."""
    lags = {x: system.lags[x] for x in weights}
    return sp.Add(*(weights[x] * system.earlier(system.rates[s], delay) for x, (s, delay) in lags.items()))


def bound(system: System, total: Total, bounded: Collection[sp.Symbol]) -> Bound:
    """Why ``total`` is bounded along every non-negative solution, if the ``bounded`` states are."""
    weights, signs = total.weights, system.signs
    for x, weight in weights.items():
        is_positive = x in system.lags and not system.variables_of(weight) and signs.positive(weight)
        require(is_positive, "the weight {} of {} is a positive constant", weight, x)
        require(x in system.rates or system.lags[x].state in bounded, "{} is bounded", x)
    rate = rate_of(system, weights)
    estimates = [estimate(system, branch, weights, bounded) for branch in terms_by_branch(system, rate)]
    if (level := total.capacity) is not None:
        (x,) = weights
        decay = -substituted(rate, {x: level}) / level
        decay = decay.xreplace(dict.fromkeys(system.variables_of(decay), sp.S.Zero))
        is_level = (
            x in system.rates and weights[x] == 1 and not system.variables_of(level) and signs.positive(level)
        )
        above = signs.assuming([Condition(x - level, ">=")])
        falls = (
            above.nonnegative(-rate - decay * x, system.lags) if is_level and signs.positive(decay) else None
        )
        return Bound(
            total, "capacity", estimates, {}, decay, require(falls, "{} decreases above {}", x, level)
        )
    if not any(each.faults for each in estimates):
        return Bound(total, "decay", estimates)
    if len(estimates) == 1:  # One integral cannot serve branches with different delayed gains.
        present, moved = _brought_forward(system, estimates[0].rate, weights)
        if not (with_memory := estimate(system, present, weights, bounded)).faults:
            return Bound(total, "memory", [*estimates, with_memory], moved)
    require(signs.nonnegative(-rate, system.lags), "the derivative {} of a total is never positive", rate)
    return Bound(total, "monotone", estimates)


def estimate(
    system: System, rate: Terms, members: Collection[sp.Symbol], bounded: Collection[sp.Symbol]
) -> Estimate:
    """Each new state needs a loss in proportion to it or to its square. Every other term is a loss or is bounded."""
    found, signs = Estimate(rate, {}, [], {}, []), system.signs
    unchecked: list[sp.Symbol] = []
    for x in members:
        if signs.positive(-rate.get(x, sp.S.Zero)):
            found.losses[x] = rate[x]
        elif system.lags[x].state not in bounded:
            (found.crowded if signs.positive(-rate.get(x**2, sp.S.Zero)) else unchecked).append(x)
    for shape, coefficient in rate.items():
        if shape in (*found.losses, *found.crowded, *unchecked) or signs.plainly.nonnegative(-coefficient):
            continue
        ceilings = [
            above
            for above, monomial in majorants(system, shape).items()
            if all(n > 0 and system.lags[x].state in bounded for x, n in monomial.items())
        ]
        if ceilings:
            found.bounded[shape] = ceilings[0]
        elif not signs.nonnegative(-coefficient):
            found.faults.append(shape)
    found.faults.extend(unchecked)
    return found


def _brought_forward(system: System, rate: Terms, members: Collection[sp.Symbol]) -> tuple[Terms, Terms]:
    """The derivative once W includes the integral of each delayed gain over its delay, and those gains.

    The integral decays only if its kernel does, which adds a little to the gain. So a gain that is not linear
    moves only where the same term is now a strictly larger loss, as when some die during a latent period.
    """
    present, moved = dict(rate), {}
    for past, gain in rate.items():
        delays, now = {system.lags[x].delay for x in system.variables_of(past)}, system.present(past)
        if len(delays) != 1 or now == past:
            continue
        if past in system.lags:
            can_move = now in members and system.signs.nonnegative(gain)
        else:
            can_move = (
                now in present and system.signs.positive(gain) and system.signs.positive(-present[now] - gain)
            )
        if can_move:
            moved[past] = present.pop(past)
            present[now] = present.get(now, sp.S.Zero) + gain
    return present, moved


def majorants(system: System, shape: sp.Expr) -> dict[sp.Expr, dict[sp.Symbol, int]]:
    """Multiples of monomials above ``shape``, with their exponents. A positive sum exceeds each of its terms."""
    choices = []
    for each in sp.Mul.make_args(shape):
        base, power = each.as_base_exp()
        if powers(each) is not None:
            choices.append([(each, each)])
        elif isinstance(each, sp.exp):
            choices.append([(sp.S.One, sp.S.One)] if system.signs.nonnegative(-power, system.lags) else [])
        else:
            parts = terms_by_branch(system, base)[0]
            is_sum = all(map(system.signs.positive, parts.values()))
            kept = [part for part in parts if is_sum and powers(part) is not None]
            choices.append([((parts[part] * part) ** power, part**power) for part in kept])
    pairs = (zip(*choice, strict=True) for choice in islice(product(*choices), MAX_MAJORANTS))
    return {sp.Mul(*above): powers(sp.Mul(*monomial)) or {} for above, monomial in pairs}


def _floor(system: System, divisor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A sum that keeps a denominator positive, and its source: the denominator, or its states without their weights.

    Sums of the same states with positive weights are each at least a positive multiple of the other.
    """
    weights, found = system.terms(divisor), []
    is_sum = all(x in system.lags and system.signs.positive(weight) for x, weight in weights.items())
    for total in (divisor, sp.Add(*weights)) if is_sum else ():
        with suppress(Unshown):
            found.append((total, _source(system, total)))
            if found[-1][1] != 0:
                return found[-1]
    return require(found, "the denominator {} stays positive", divisor)[0]


def _source(system: System, divisor: sp.Expr) -> sp.Expr:
    """An a >= 0 such that a positively weighted sum D of states has ``D' >= a - mD`` on bounded solutions.

    A positive a gives D a uniform lower bound. For a D that the totals keep constant, that constant is returned.
    """
    stays = "the denominator {} stays positive"
    weights = system.terms(system.present(divisor))
    require(len({system.lags[x].delay for x in system.variables_of(divisor)}) == 1, stays, divisor)
    if system.relations and not system.variables_of(level := sp.expand(system.reduced(divisor))):
        return require(system.signs.positive(level), stays, divisor).expr
    branches = terms_by_branch(system, rate_of(system, weights))
    within = system.signs.assuming(system.bounds())
    others = [x for x in system.states if system.faces and x not in weights]
    smaller = {*weights, *(x for x in others if within.nonnegative(system.present(divisor) - x, system.lags))}
    for shape, coefficient in (term for branch in branches for term in branch.items()):
        is_proportional = any(
            min(monomial.values(), default=0) > 0 and not smaller.isdisjoint(monomial)
            for monomial in majorants(system, shape).values()
        )
        require(is_proportional or system.signs.nonnegative(coefficient), stays, divisor)
    constants = [branch.get(sp.S.One, sp.S.Zero) for branch in branches]
    return sp.Min(*constants) if all(map(system.signs.positive, constants)) else sp.S.Zero
