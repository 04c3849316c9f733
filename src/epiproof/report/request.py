"""What a report is asked, checked, and the forms of the model that its parts work on."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count
from typing import Any

import sympy as sp

from epiproof.errors import MissingValuesError, ModelError
from epiproof.exact.reproduction import balance, r0
from epiproof.exact.reproduction.disease_free import DiseaseFree, disease_free_state
from epiproof.exact.reproduction.populations import healthy_states
from epiproof.exact.trials import filled
from epiproof.model import Formula, InitialValue, Model, exact_number
from epiproof.numeric.continuation.ranges import read_ranges
from epiproof.numeric.totals import forms
from epiproof.printing import plain
from epiproof.report.sections import DoesNotApply


@dataclass
class Request:
    """The arguments of ``ep.report``. A wrong one raises here, before any part runs."""

    model: Model
    vary: Mapping[str, tuple[float, float]] | None
    new_infections: Mapping[str, Formula] | None
    disease_free: Mapping[str, Formula] | None
    initial: Mapping[str, Any] | None
    t_end: float | None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise ModelError(f"A report needs an ep.Model, not a {type(self.model).__name__}.")
        if self.vary is not None:
            self.vary = _span(self.model, self.vary)
        if self.initial is not None:
            values = self.model.named(self.model.vector(self.initial, "`initial`"))
            with suppress(MissingValuesError):  # A total without a value takes it from the initial condition.
                totals = {name: self.model.value(form, values) for name, form in self.model.totals.items()}
                self.model = self.model.varying(totals)
                self.model.check_totals(values)
            formulas = self.model.initial_formulas(self.initial)
            self.initial = values | {name: InitialValue(values[name], f) for name, f in formulas.items()}
        if self.t_end is not None:
            self.t_end = positive_number(self.t_end, "`t_end`")

    def varied(self) -> tuple[str, float, float]:
        """The parameter to vary and the ends of its range."""
        if self.vary is None:
            name = next(iter(self.model.parameters), "beta")
            raise DoesNotApply(f"It needs a parameter and its range, as in vary={{{name!r}: (low, high)}}.")
        ((name, (low, high)),) = self.vary.items()
        return name, low, high

    @cached_property
    def counters(self) -> list[str]:
        """The states that only count, such as the deaths so far. With them no equilibrium would be isolated."""
        model = self.model
        in_totals = {x.name for form in model.totals.values() for x in form.free_symbols}
        entering = {*model.infected, *healthy_states(model), *in_totals}
        return [name for name in model.states if name not in entering] if entering else []

    @cached_property
    def ties(self) -> dict[sp.Symbol, sp.Expr]:
        """The birth rates that balance the deaths, and so keep a total constant. A varied rate cannot."""
        found = balance.ties(filled(self.model)) if self.model.autonomous else {}
        varied = [self.model.symbols[name] for name in self.vary or ()]
        return {birth: deaths for birth, deaths in found.items() if not (birth - deaths).has(*varied)}

    @cached_property
    def on_level(self) -> Model:
        """The model with its constant totals declared, at their initial or disease-free values."""
        if not self.model.autonomous:
            return self.model
        model = balance.tied(self.model, self.ties)
        if self.initial is None and not self.disease_free:
            return with_open_totals(model) if model.lacking() else model
        without_counters = forms(_without(model, self.counters).on_level_set)
        open_totals = without_counters or forms(model.on_level_set)
        if not open_totals or (state := self._reference_state()) is None:
            return model
        parameters, totals = dict(model.exact_parameters), dict(model.totals)
        for form in open_totals:
            level = form.xreplace({model.symbols[name]: value for name, value in state.items()})
            level = min(level, sp.expand(level), key=sp.count_ops)
            name = _name_of_level(model, form, level, totals)
            if not without_counters and name not in parameters:
                continue  # A total with a counter in it is worth declaring only if the rates name it.
            totals[name] = form
            if name not in parameters and name != "1" and not level.free_symbols:
                parameters[name] = model.subs(level, model.exact_parameters)
        helpers = {name: value for name, value in model.helpers.items() if name not in parameters}
        with suppress(ModelError):  # The totals may fix every state.
            return Model(model.equations, parameters, model.infected, helpers, totals=totals, tex=model.tex)
        return model

    @cached_property
    def core(self) -> Model:
        """The model on its level set and without its counters, which is the one that has equilibria."""
        is_tied = any(x.name in self.counters for f in self.on_level.totals.values() for x in f.free_symbols)
        return _without(self.model if is_tied else self.on_level, self.counters)

    def _reference_state(self) -> Mapping[str, sp.Expr] | None:
        if self.initial is not None:
            values = {name: exact_number(value, name) for name, value in self.initial.items()}
            return values | self.model.initial_formulas(self.initial)
        with suppress(ModelError):
            return free_state(self.model, self.disease_free).state
        return None


def free_state(model: Model, stated: Mapping[str, Formula] | None, initial: Any = None) -> DiseaseFree:
    """The disease-free equilibrium. Where values are lacking, it is the one that :func:`r0` takes."""
    if not model.lacking():
        return disease_free_state(model, stated, initial)
    number = r0(model, None, stated, initial=initial)
    return DiseaseFree(dict(number.disease_free), number.is_symbolic, number.is_isolated)


def positive_number(value: Any, what: str) -> float:
    """``value`` as a float, if it is a positive number."""
    if (number := float(exact_number(value, what))) <= 0:
        raise ModelError(f"{what} must be positive.")
    return number


def _span(model: Model, vary: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """``vary`` checked. Unlike a single branch, a diagram need not include the model's own value."""
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        model = model.at({name: ends[0] for name, ends in vary.items()})
    return read_ranges(model, vary, 1)


def _without(model: Model, names: Collection[str]) -> Model:
    if not names:
        return model
    equations = {name: rate for name, rate in model.equations.items() if name not in names}
    tex = {name: each for name, each in model.tex.items() if name in equations or name in model.parameters}
    return Model(equations, model.exact_parameters, model.infected, totals=model.totals, tex=tex)


def with_open_totals(model: Model) -> Model:
    """A model without values, with each constant population set equal to a parameter. R0 may depend on its size.

    It is the one parameter such as N_h in its rates, or else a new one, which takes the name of a helper if it can.
    """
    parameters, totals = dict(model.exact_parameters), dict(model.totals)
    for form in forms(model.on_level_set):
        if not all(term.is_Symbol for term in sp.Add.make_args(form)):
            continue
        rates = sp.Tuple(*(model.equations[x.name] for x in form.free_symbols))
        sizes = [name for name in model.parameters if name.startswith("N") and rates.has(model.symbols[name])]
        names = chain(
            sizes if len(sizes) == 1 else [],
            (name for name, value in model.helpers.items() if value == form),
            (
                name
                for name in chain(["N"], (f"N_{k}" for k in count(1)))
                if name not in {*parameters, *model.symbols, *model.helpers}
            ),
        )
        name = next(name for name in names if name not in totals)
        totals[name], parameters[name] = form, parameters.get(name)
    helpers = {name: value for name, value in model.helpers.items() if name not in parameters}
    if totals != model.totals:
        with suppress(ModelError):  # The totals may fix every state.
            return Model(model.equations, parameters, model.infected, helpers, totals=totals, tex=model.tex)
    return model


def _name_of_level(model: Model, form: sp.Expr, level: sp.Expr, taken: Collection[str]) -> str:
    """What a total equals: a parameter that is plainly the population, 1, a helper's name, or a new name.

    A level that depends on the parameters is its own formula, so that it changes with them.
    """
    if level.free_symbols:
        # Brackets keep the names of equal totals apart.
        return next(name for k in count() if (name := "(" * k + plain(level) + ")" * k) not in taken)
    size = model.value(level)

    def is_population(name: str) -> bool:
        divides = any(rate.has(1 / model.symbols[name]) for rate in model.equations.values())
        return name.startswith("N") or (divides and size != 1)

    declared = {*model.symbols, *model.helpers}
    names = chain(
        filter(
            is_population,
            (n for n, x in model.parameters.items() if math.isclose(x or 0, size, rel_tol=1e-12)),
        ),
        ["1"] if size == 1 else [],
        (name for name, value in model.helpers.items() if value == form),
        (name for name in chain(["N"], (f"N_{k}" for k in count(1))) if name not in declared),
    )
    return next(name for name in names if name not in taken)
