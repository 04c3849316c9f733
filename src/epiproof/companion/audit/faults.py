"""The faults that the audit plants in a model's terms and in counts."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof import totals
from epiproof.model import Array, Model

FACTORS = {-1: "flip the sign of", 2: "double"}


@dataclass(frozen=True)
class Term:
    """A summand in one equation of a model, at any depth."""

    state: str
    path: tuple[int, ...]
    """The way down the equation's expression tree."""
    text: str

    def __str__(self) -> str:
        return f"{self.text} in {self.state}'"

    def planted_in(self, model: Model, factor: int) -> Model:
        """The model with the term multiplied by ``factor``, and with everything else that it has."""
        faulty = _scaled(model.equations[self.state], self.path, factor)
        changed = {self.state: faulty} | _other_ends(model, self.state, faulty - model.equations[self.state])
        return _with_rates(model, changed)


@dataclass(frozen=True)
class Flow:
    """A transfer from one state to another, which leaves their sum as it is."""

    source: str
    target: str
    rate: sp.Expr

    def __str__(self) -> str:
        return f"a flow of {self.rate} from {self.source} to {self.target}"

    def planted_in(self, model: Model, factor: int) -> Model:
        """The model with this flow added ``factor`` times."""
        gains = {self.source: -factor * self.rate, self.target: factor * self.rate}
        return _with_rates(model, {state: model.equations[state] + gain for state, gain in gains.items()})


def _with_rates(model: Model, changed: dict[str, sp.Expr]) -> Model:
    equations = {name: model.typed.get(name, rate) for name, rate in model.equations.items()} | changed
    helpers = {name: model.typed.get(name, formula) for name, formula in model.helpers.items()}
    planted = copy.copy(model)  # A model from SBML has a class and attributes of its own.
    Model.__init__(
        planted,
        equations,
        model.exact_parameters,
        model.infected,
        helpers,
        totals=model.totals,
        events=model.events,
        tex=model.tex,
    )
    return planted


def _other_ends(model: Model, state: str, change: sp.Expr) -> dict[str, sp.Expr]:
    """The equations that must change too, if the totals are to stay conserved when one rate gains ``change``.

    ``Model`` itself refuses a flow that is wrong at one end only, so the fault to plant is one at both ends.
    The other end is the state whose equation has the same term, or else the last one that will do.
    """
    own = model.symbols[state]
    if not any(form.has(own) for form in model.totals.values()):
        return {}

    def monomials(expr: sp.Expr) -> set[sp.Expr]:
        return set(sp.expand(expr).as_coefficients_dict())

    others = [each for each in reversed(model.state_symbols) if each != own]
    others.sort(key=lambda each: -len(monomials(change) & monomials(model.equations[each.name])))
    solved = totals.eliminate(list(model.totals.values()), others)
    shares = {each.name: value.diff(own) for each, value in solved.items()}
    return {name: model.equations[name] + share * change for name, share in shares.items() if share != 0}


def _scaled(expr: sp.Expr, path: tuple[int, ...], factor: int) -> sp.Expr:
    if not path:
        return factor * expr
    return expr.func(*(_scaled(a, path[1:], factor) if k == path[0] else a for k, a in enumerate(expr.args)))


def summands(
    expr: sp.Expr, path: tuple[int, ...] = (), is_term: bool = True
) -> Iterator[tuple[tuple[int, ...], str]]:
    """The path and text of each summand. In ``(a + b)*x``, ``a`` and ``b`` stand for the whole product."""
    if is_term and not any(factor.is_Add for factor in sp.Mul.make_args(expr)):
        yield path, str(expr)
    for k, part in enumerate(() if isinstance(expr, AppliedUndef) else expr.args):
        for inner, text in summands(part, (*path, k), expr.is_Add):
            yield inner, f"{text} within {expr}" if is_term and not expr.is_Add and len(path) <= 1 else text


def terms_of(model: Model) -> list[Term]:
    """Every term of a model. A rate of zero has none."""
    rates = {state: rate for state, rate in model.equations.items() if rate != 0}
    return [Term(state, path, text) for state, rate in rates.items() for path, text in summands(rate)]


def flows_of(model: Model) -> list[Flow]:
    """Each term that one equation loses and another gains, and then a constant flow from each state to the next.

    A page that restricts the model to a constant population refuses a fault at one end of a flow, and takes these.
    The constant ones show at an equilibrium where every term vanishes.
    """
    parts = {state: sp.Add.make_args(sp.expand_mul(rate)) for state, rate in model.equations.items()}
    own = [
        Flow(source, target, rate)
        for source, target in itertools.permutations(model.states, 2)
        for rate in parts[target]
        if rate != 0 and not rate.could_extract_minus_sign() and -rate in parts[source]
    ]
    return own + [Flow(source, target, sp.S.One) for source, target in itertools.pairwise(model.states)]


def _frozen(counts: Array) -> Array:
    return counts[np.minimum(np.arange(len(counts)), 2 * len(counts) // 3)]


def _smoothed(counts: Array) -> Array:
    """The ends stay, and each other count becomes the geometric mean of itself and its neighbours."""
    inner = np.cbrt(counts[:-2] * counts[1:-1] * counts[2:])
    return np.concatenate([counts[:1], inner.round(), counts[-1:]])


MISCOUNTS: dict[str, Callable[[Array], Array]] = {
    "freeze the last third of the counts": _frozen,
    "divide the counts by ten": lambda counts: (counts / 10).round(),
    "smooth the counts": _smoothed,
    "multiply the counts by 10,000": lambda counts: counts * 10_000,
}
