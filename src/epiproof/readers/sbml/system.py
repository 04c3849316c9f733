"""The differential equations that an SBML file stands for."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from epiproof import budget
from epiproof.errors import ModelError, UndecidedError
from epiproof.model import InitialValue, Model, exact_number, piecewise
from epiproof.parser import TIME
from epiproof.readers.sbml.conditions import RestrictedModel, close
from epiproof.readers.sbml.document import open_document
from epiproof.readers.sbml.events import Events
from epiproof.readers.sbml.mathml import CLOCK, DELAY, RATE, Formulas
from epiproof.readers.sbml.quantities import Quantities

SECONDS = 30.0
"""Processor time for writing out one file's formulas."""


def read_sbml(
    path: str | os.PathLike[str], infected: Iterable[str] | None = None
) -> tuple[Model, dict[str, float]]:
    """The model in an SBML file, and its state at time 0. The file's ids are the names.

    What changes by reactions or rate rules is a state, and a constant is a parameter. An assignment rule is a
    helper, and so is a constant that is assigned from others, or one that events set. A reaction's own parameter
    ``k`` is named ``reaction_k``. What a model cannot represent is refused by name.

    An initial value that depends on parameters follows them, in ``model.at``, sweeps and fits. Parameter values at
    which the file would be refused are refused there too.

    Parameters
    ----------
    path
        A file of any level of SBML's core.
    infected
        The ids of the infected states, which SBML does not record.

    Raises
    ------
    ModelError
        For algebraic rules, fast reactions, constraints, events that a state triggers, and SBML's packages.
    """
    document = open_document(path)
    try:
        return budget.within(SECONDS, lambda: _System(document.getModel()).build(infected))
    except (UndecidedError, RecursionError):
        raise ModelError(
            "The file's formulas grow too large when written out. Give a smaller model."
        ) from None
    except TypeError as error:
        raise ModelError(
            f"A condition in the file compares what is no finite real number: {error}. Correct it."
        ) from None


class _System:
    """Sorts the ids of a file into states, parameters and helpers."""

    def __init__(self, model: Any) -> None:
        if model.getNumConstraints():
            raise ModelError("The file has a constraint, which nothing here would enforce. Remove it.")
        self.file = file = Quantities(model, Formulas(model))
        free = [name for name in file.declared if name not in file.assigned]
        self.events = Events(file)
        jumping = {name for name in file.targets if not self.events.is_setting(name)}
        moving = {*file.flows, *file.rates, *file.diluted, *jumping}
        self.states = [name for name in free if name in moving]
        self.settings = [name for name in free if name in file.targets and name not in self.states]
        self.constants = [name for name in free if sp.Symbol(name) not in file.changing]
        self.rates: dict[str, sp.Expr | None] = {}
        if not self.states:
            raise ModelError("Nothing in the file changes in time. Add a reaction or a rate rule.")

    def build(self, infected: Iterable[str] | None) -> tuple[Model, dict[str, float]]:
        file = self.file
        derived = {name: x for name in self.constants if (x := file.start(name)) != sp.Symbol(name)}
        settings = {name: self.events.schedule(name, file.start(name)) for name in self.settings}
        rules = {name: sp.Symbol(name) for name in file.assigned if file.model.getReaction(name) is None}

        def finished(formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
            return {name: self.finished(formula, settings, name) for name, formula in formulas.items()}

        equations = finished({name: self.rate(name) for name in self.states})
        helpers = finished(derived | settings | rules)
        events = [(time, finished(jump)) for time, jump in self.events.jumps(self.states).items()]
        starts = {name: file.start(name) for name in self.states}
        formulas = [*equations.values(), *helpers.values(), *starts.values(), *file.required.messages]
        formulas += [formula for time, jump in events for formula in (time, *jump.values())]
        used = {x.name for formula in formulas for x in formula.free_symbols}
        valued = {name for name in self.constants if file.declared[name] is not None or name in file.initial}
        kept = [name for name in self.constants if name in valued | used and name not in derived]
        values = {name: file.number(file.start(name), name) for name in (*kept, *derived, *self.states)}
        sizes = self.fixed_sizes(kept)
        symbols = self.spelling(is_timed=any(formula.has(CLOCK) for formula in formulas))

        def renamed(named: Mapping[str, Any]) -> dict[str, Any]:
            return {sp.Symbol(name).xreplace(symbols).name: x.xreplace(symbols) for name, x in named.items()}

        parameters = renamed({name: values[name] for name in kept})
        events = [(time.xreplace(symbols), renamed(jump)) for time, jump in events]
        kind = RestrictedModel if file.required.messages else Model
        model = kind(renamed(equations), parameters, infected, renamed(helpers), events=events)
        if isinstance(model, RestrictedModel):
            model.requirements = [(x.xreplace(symbols), text) for x, text in file.required.messages.items()]
        initial = {}
        for name, state in zip(self.states, model.states, strict=True):
            value, formula = float(values[name]), starts[name].xreplace(sizes).xreplace(symbols)
            initial[state] = InitialValue(value, formula) if formula.free_symbols else value
        return model, initial

    def fixed_sizes(self, parameters: Iterable[str]) -> dict[sp.Symbol, sp.Expr]:
        """The sizes that went into a parameter's value, which would not follow them. They must keep their own."""
        sizes = {}
        for name in parameters:
            for size in self.file.definition(name).free_symbols:
                sizes[size] = self.file.number(size, size.name)
                cause = f"{name} was computed from {size}, and would not follow it."
                self.file.required.add(close(size, sizes[size]), f"{cause} Change {size} in the file.")
        return sizes

    def spelling(self, is_timed: bool) -> dict[sp.Expr, sp.Expr]:
        """The model's symbol for the time, and replacements for what an id would be mistaken for."""
        declared, symbols = self.file.declared, {CLOCK: TIME}
        # An id `t` would hide the time, so where both are needed it becomes `t_`.
        if is_timed:
            symbols[sp.Symbol("t")] = sp.Symbol(self.file.unused("t_"))
        # SymPy's constants print like an id E or pi, so beside one they are numbers.
        return symbols | {c: exact_number(float(c), "") for c in (sp.E, sp.pi) if str(c) in declared}

    def rate(self, name: str) -> sp.Expr:
        """The derivative of a state. A concentration in a growing volume is diluted."""
        if name not in self.rates:
            self.rates[name] = None
            self.rates[name] = self._rate(name)
        if (rate := self.rates[name]) is None:
            raise ModelError(f"The rate of {name} depends on itself. Remove the circular definition.")
        return rate

    def _rate(self, name: str) -> sp.Expr:
        file, state = self.file, sp.Symbol(name)
        volume = file.reduced(file.volumes.get(name, sp.S.One))
        if volume.has(*map(sp.Symbol, file.targets)) or any(
            condition.has(CLOCK, *map(sp.Symbol, self.states)) for condition in volume.atoms(sp.Rel)
        ):
            raise ModelError(
                f"The compartment of {name} changes size at a jump or an event, which is not read. "
                f"Give {name} as an amount."
            )
        if name in file.rates:
            rate = file.reduced(file.rates[name])
        else:
            rate = sp.Add(*(file.reduced(flow) / volume for flow in file.flows.get(name, [])))
            if name in file.diluted:
                rate -= state * self.derivative(volume) / volume
        rate = rate.replace(RATE, self.derivative)
        if name in self.events.floors:
            return sp.Piecewise(
                (rate, state > self.events.floors[name]), (sp.Max(rate, 0, evaluate=False), True)
            )
        return rate

    def derivative(self, formula: sp.Expr) -> sp.Expr:
        if formula.has(DELAY):
            raise ModelError(
                "A delay stands in rateOf or in a compartment's size, where it is not read. Remove it."
            )
        formula = piecewise(formula)
        states = (name for name in self.states if formula.has(sp.Symbol(name)))
        return formula.diff(CLOCK) + sp.Add(*(formula.diff(sp.Symbol(x)) * self.rate(x) for x in states))

    def finished(self, formula: sp.Expr, settings: Mapping[str, sp.Expr], name: str) -> sp.Expr:
        """``formula`` in states, parameters and the time alone."""

        def delayed(symbol: sp.Symbol, delay: sp.Expr) -> sp.Expr:
            past = settings.get(symbol.name, sp.Function(symbol.name)(CLOCK))
            return past.xreplace({CLOCK: CLOCK - delay})

        formula = self.file.reduced(formula).replace(RATE, self.derivative).replace(DELAY, delayed)
        formula = formula.xreplace({sp.Symbol(each): value for each, value in settings.items()})
        return self.file.required.completed(formula, f"the formula for {name}")
