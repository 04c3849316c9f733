"""The choice of one disease-free equilibrium from a continuum, as in a closed population.

Each linear combination of states that is conserved in the absence of infection needs a value. That value is taken
from the stated disease-free values, the model's totals or the initial condition, in this order. If none of them
gives it, a sum of states that only infection can fill is zero.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from epiproof import totals
from epiproof.errors import ModelError
from epiproof.exact.linearisation import Copies, products, settled
from epiproof.exact.reproduction.evaluation import is_outflow, numbers, slopes_of
from epiproof.expressions import parts, substitution
from epiproof.model import Model, exact_number, piecewise
from epiproof.numeric.totals import as_forms, cancelling, forms


def healthy_states(model: Model) -> list[str]:
    """The uninfected states that occur in some right-hand side. This excludes counters such as cumulative cases."""
    entering = model.cached(healthy_states, lambda: parts(steady_rates(model).values(), sp.Symbol))
    return [name for name in model.states if name not in model.infected and model.symbols[name] in entering]


def steady_rates(model: Model) -> Mapping[sp.Symbol, sp.Expr]:
    """The right-hand sides on a constant solution."""

    def build() -> dict[sp.Symbol, sp.Expr]:
        rates = map(substitution(_present(model)), model.equations.values())
        return dict(zip(model.state_symbols, rates, strict=True))

    return model.cached(steady_rates, build)


def _present(model: Model) -> dict[sp.Expr, sp.Expr]:
    copies = Copies.of(model)
    return {term: copies.state[copy] for term, copy in copies.of_term.items()}


def healthy_rates(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The right-hand sides of the uninfected states on a constant solution, with the infected states zero."""

    def build() -> dict[sp.Symbol, sp.Expr]:
        rates = {x: piecewise(f) for x, f in steady_rates(model).items() if x.name not in model.infected}
        return dict(zip(rates, map(without_infected(model), rates.values()), strict=True))

    return {x: settled(model, f) for x, f in model.cached(healthy_rates, build).items()}


def without_infected(model: Model) -> Callable[[sp.Expr], sp.Expr]:
    """A function that sets the infected states to zero in a formula, at the present time and at each delay."""
    terms = {x: x for x in model.state_symbols} | _present(model)
    return substitution({term: sp.S.Zero for term, x in terms.items() if x.name in model.infected})


def coupled_groups(rates: Mapping[sp.Symbol, sp.Expr]) -> list[list[sp.Symbol]]:
    """The strongly connected components of the states' dependency graph. Each depends only on earlier ones."""
    used = {x: rate.free_symbols for x, rate in rates.items()}
    edges = [(x, y) for x in rates for y in rates if y in used[x]]
    return list(strongly_connected_components((list(rates), edges)))


def healthy_totals(model: Model) -> list[sp.Expr]:
    """The linear combinations of uninfected states that are conserved in the absence of infection."""
    rates = healthy_rates(model)
    if any(rate.has(sp.nan, sp.zoo) for rate in rates.values()):
        return []
    resting = [x for x, rate in rates.items() if rate == 0]
    moving = {x: rate for x, rate in rates.items() if rate != 0}
    if not moving:
        return resting
    key = (healthy_totals, *moving.items())
    return resting + model.cached(key, lambda: as_forms(cancelling(list(moving.values())), list(moving)))


def is_isolated(model: Model) -> bool:
    """Whether the declared totals fix every quantity that is conserved without infection, apart from counters."""
    entering = [model.symbols[name] for name in healthy_states(model)]
    declared = list(map(without_infected(model), model.totals.values()))
    others = [form for form in healthy_totals(model) if form.has(*entering)]
    return not set(_independent(model, declared + others)) - set(declared)


def fixed_states(
    model: Model, stated: Mapping[sp.Symbol, sp.Expr], initial: Mapping[str, Any] | None
) -> dict[sp.Symbol, sp.Expr]:
    """The uninfected states that the stated values and the conserved quantities determine.

    Each is expressed in the parameters and the remaining uninfected states.
    """
    constant = healthy_totals(model)
    kept = [form - model.expr(name) for name, form in model.totals.items()]
    if initial is None:
        chosen = _never_infected(model, constant, stated)
    else:
        start = _before_the_first_cases(model, read_start(model, initial))
        kept += [form - form.xreplace(start) for form in conserved_populations(model)]
        # Sums of susceptibles are ordered last, so that the totals determine them from the other states.
        susceptible = _susceptible(model)
        constant.sort(key=lambda form: form.has(*susceptible))
        chosen = [form - form.xreplace(start) for form in constant]
    kept = list(map(without_infected(model), kept))
    uninfected = [x for x in model.state_symbols if x.name not in model.infected]
    entering = healthy_states(model)
    counters = [x for x in uninfected if x.name not in entering and not any(k.has(x) for k in kept)]
    values = [x - value for x, value in stated.items()]
    levels = _independent(model, [*values, *kept, *counters, *chosen])
    return dict(totals.eliminate(levels, uninfected[::-1])) if levels else {}


def read_start(model: Model, initial: Mapping[str, Any]) -> dict[sp.Symbol, sp.Expr]:
    """The initial condition in exact numbers, or in the parameters where an initial value is a formula of them.

    It must be non-negative and agree with the declared totals.
    """
    values = model.vector(initial, "`initial`")
    if (values < 0).any():
        raise ModelError(
            "`initial` has a negative state. R0 is for populations, so give values of 0 or more."
        )
    model.check_totals(model.named(values))
    start = {model.state_name(name): exact_number(value, name) for name, value in initial.items()}
    return {model.symbols[name]: value for name, value in (start | model.initial_formulas(initial)).items()}


def clocks(model: Model) -> list[sp.Symbol]:
    """The states that measure time: they occur in the rates, and change at a constant speed without infection."""
    entering = healthy_states(model)
    rates = {x: rate for x, rate in healthy_rates(model).items() if x.name in entering}
    return [
        x for x, rate in rates.items() if not rate.has(*model.state_symbols) and numbers(model, [rate]).any()
    ]


def drained(model: Model, state: Mapping[str, sp.Expr]) -> list[sp.Symbol]:
    """The susceptible states that are zero in ``state``, and get no inflow from a non-zero state, even by infection.

    This happens when all susceptibles leave in the absence of disease, for example by vaccination, or when their
    population has no positive equilibrium.
    """
    rates = healthy_rates(model)
    sizes = dict(zip(state, numbers(model, list(state.values())).flat, strict=True))
    empty = [x for x, rate in rates.items() if sizes[x.name] == 0 and rate.has(x)]
    if not empty:
        return []
    occupied = [model.symbols[name] for name, size in sizes.items() if size != 0]
    lost = _susceptible(model) - _downstream(model, occupied)
    return [x for x in empty if x in lost]


def has_no_susceptibles(model: Model, state: Mapping[str, sp.Expr]) -> bool:
    """Whether every susceptible state is zero in ``state``, for all parameter values."""
    return all(state[x.name] == 0 for x in _susceptible(model))


def held(model: Model, states: Collection[sp.Symbol]) -> Model:
    """The model with the disease-free part of the rates of ``states`` removed, so that only infection changes them."""
    rates = healthy_rates(model)
    equations = dict(model.equations) | {x.name: model.equations[x.name] - rates[x] for x in states}
    return Model(equations, model.exact_parameters, model.infected)


def _before_the_first_cases(model: Model, start: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The initial condition with the infected moved back to the susceptible states that they can have come from.

    They are divided among those states in proportion to the states' sizes.
    """
    before = dict(start)
    moves_on = functools.cache(functools.partial(_moves_on, model))
    for x in (model.symbols[name] for name in model.infected):
        origins = _origins(model, x, moves_on) if start[x] != 0 else set()
        if numbers(model, [total := sp.Add(*(start[y] for y in origins))]).any():
            before |= {y: before[y] + start[x] * start[y] / total for y in origins} | {x: sp.S.Zero}
    return before


def _origins(model: Model, x: sp.Symbol, moves_on: Callable[[sp.Symbol, sp.Symbol], bool]) -> set[sp.Symbol]:
    """The susceptible states from which individuals reach the infected state ``x``. A shed pathogen has none."""
    reached, pending = {x}, [x]
    while pending:
        target = pending.pop()
        for source in _sources(model)[target] - reached:
            if source.name not in model.infected:
                reached.add(source)
            elif moves_on(source, target):
                reached.add(source)
                pending.append(source)
    return {y for y in reached if y.name not in model.infected} & _susceptible(model)


def _moves_on(model: Model, source: sp.Symbol, target: sp.Symbol) -> bool:
    """Whether the inflow from ``source`` to ``target`` is part of the outflow of ``source``, unlike shedding."""
    slopes = slopes_of([piecewise(steady_rates(model)[x]) for x in (target, source)], [source])
    gain, loss = map(without_infected(model), (slopes[0], -slopes[1]))
    are_alike = bool(gain.free_symbols & loss.free_symbols) or not gain.free_symbols
    return are_alike and not numbers(model, [gain - loss]).sum() > 0


def _independent(model: Model, levels: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The ``levels`` whose coefficient vectors are linearly independent of the earlier ones."""
    if not levels:
        return []
    return [levels[k] for k in slopes_of(levels, model.state_symbols).T.rref()[1]]


def conserved_populations(model: Model) -> list[sp.Expr]:
    """The conserved totals, without those that count individuals a second time, as cumulative cases do."""
    entering = {*model.infected, *healthy_states(model)}

    def covered(sums: Iterable[sp.Expr]) -> set[str]:
        return {x.name for form in sums for x in form.free_symbols} & entering

    found = forms(model)
    for x in reversed([x for x in model.state_symbols if x.name not in entering]):
        if pivot := next((form for form in found if form.has(x)), None):
            others = [form - form.diff(x) / pivot.diff(x) * pivot for form in found if form != pivot]
            if covered(others) == covered(found):
                found = others
    return found


def _sources(model: Model) -> dict[sp.Symbol, set[sp.Symbol]]:
    """For each state, the states from which it receives individuals.

    The source of an infection term is its uninfected factor. For any other inflow, every state that is a factor
    counts as a source.
    """
    return model.cached(_sources, lambda: _find_sources(model))


def _find_sources(model: Model) -> dict[sp.Symbol, set[sp.Symbol]]:
    states, copies = set(model.state_symbols), Copies.of(model)
    plain, expand = substitution(copies.of_term), products(copies.state.keys())

    @functools.cache
    def zeros_and_poles(part: sp.Expr) -> tuple[set[sp.Symbol], set[sp.Symbol]]:
        part = copies.steady(part)
        values = {y: part.xreplace({y: sp.S.Zero}) for y in part.free_symbols & states}
        zeros = {y for y, value in values.items() if value == 0}
        return zeros, {y for y, value in values.items() if value.has(sp.nan, sp.zoo)}

    sources: dict[sp.Symbol, set[sp.Symbol]] = {}
    for x, rate in zip(model.state_symbols, model.equations.values(), strict=True):
        sources[x], is_infected = set(), x.name in model.infected
        for term in expand(plain(rate)):
            if not is_outflow(term):
                factors, poles = (
                    set().union(*each) for each in zip(*map(zeros_and_poles, term), strict=True)
                )
                if factors & poles:
                    factors = zeros_and_poles(sp.Mul(*term))[0]
                exposed = {y for y in factors if is_infected and y.name not in model.infected}
                sources[x] |= exposed or factors
    return sources


def _susceptible(model: Model) -> set[sp.Symbol]:
    sources = _sources(model)
    return {
        y for name in model.infected for y in sources[model.symbols[name]] if y.name not in model.infected
    }


def _downstream(model: Model, start: Collection[sp.Symbol]) -> set[sp.Symbol]:
    """The states that individuals can reach from those in ``start``."""
    sources, newest = _sources(model), set(start)
    reached: set[sp.Symbol] = set()
    while newest := {x for x, feeding in sources.items() if feeding & newest} - reached:
        reached |= newest
    return reached


def unconnected(model: Model, names: Iterable[str]) -> list[str]:
    """The first of the named states, and each later one that no state chosen before it can fill."""
    chosen: list[str] = []
    filled: set[sp.Symbol] = set()
    for name in names:
        if model.symbols[name] not in filled:
            chosen.append(name)
            filled |= _downstream(model, [model.symbols[name]])
    return chosen


def _never_infected(
    model: Model, constant: Sequence[sp.Expr], stated: Mapping[sp.Symbol, sp.Expr]
) -> list[sp.Expr]:
    """The conserved sums in ``constant`` that are zero in a population that has never been infected.

    All states of such a sum lie downstream of infection. One that is itself susceptible, as after recovery with
    partial immunity, must also lie downstream of a primary susceptible state.
    """
    if not constant:
        return []
    susceptible = _susceptible(model)
    filled = _downstream(model, [model.symbols[name] for name in model.infected])
    first = [x for x in susceptible if x not in filled or stated.get(x, 0) != 0]
    recovered = ((filled - susceptible) | (filled & _downstream(model, first))) - stated.keys()
    return [form for form in constant if form.free_symbols <= recovered]
