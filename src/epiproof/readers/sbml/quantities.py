"""What each id of an SBML file stands for: its formula, if it has one, and its value at the start."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp

from epiproof.errors import ModelError
from epiproof.expressions import check_size, replaced
from epiproof.model import exact_number
from epiproof.readers.sbml.conditions import Requirements
from epiproof.readers.sbml.mathml import CLOCK, DELAY, RATE, Formulas


class Quantities:
    """The species, compartments, parameters, rules and reactions of a file.

    As in SBML's formulas, a species' id stands for its concentration, or for its amount if it has
    ``hasOnlySubstanceUnits``.

    Attributes
    ----------
    declared
        The value that the file states for each id, or ``None``.
    assigned, rates, initial
        The formulas of the assignment rules and kinetic laws, the rate rules and the initial assignments.
    flows
        For each species that reactions change, the amount that each adds in unit time.
    volumes
        The compartment of each species that is a concentration.
    targets, diluted, changing
        The ids that events assign to, the concentrations whose compartment changes, and all that change with no
        assignment rule.
    """

    def __init__(self, model: Any, formulas: Formulas) -> None:
        self.model, self.formulas = model, formulas
        self.declared: dict[str, sp.Expr | None] = {}
        self.assigned: dict[str, sp.Expr] = {}
        self.rates: dict[str, sp.Expr] = {}
        self.initial: dict[str, sp.Expr] = {}
        self.flows: dict[str, list[sp.Expr]] = {}
        self.volumes: dict[str, sp.Symbol] = {}
        self._written_out: dict[str, sp.Expr] = {}
        self._starts: dict[str, sp.Expr] = {}
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self._pending: list[str] = []
        for species in model.getListOfSpecies():
            self._read_species(species)
        for each in model.getListOfCompartments():
            self._declare(each.getId(), _stated(each.isSetSize() or model.getLevel() == 1, each.getSize()))
        for each in model.getListOfParameters():
            self._declare(each.getId(), _stated(each.isSetValue(), each.getValue()))
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        for rule in model.getListOfRules():
            self._read_rule(rule)
        for each in model.getListOfInitialAssignments():
            name = self.known(each.getSymbol())
            if name in self.initial or name in self.assigned:
                raise ModelError(
                    f"{name} has an initial assignment, and also a rule or a second one. Keep one."
                )
            self.initial[name] = formulas.number(each, f"the initial assignment to {name}")
        assignments = (
            each for event in model.getListOfEvents() for each in event.getListOfEventAssignments()
        )
        self.targets = {self.known(each.getVariable()) for each in assignments}
        if ruled := sorted(self.targets & self.assigned.keys()):
            raise ModelError(f"{ruled[0]} is set by a rule, and also by an event. Keep one.")
        driven = {*self.flows, *self.rates, *self.targets} - self.assigned.keys()
        self.changing = set(map(sp.Symbol, driven))
        self.diluted: set[str] = set()
        sizes = {name: self.written_out(x) for name, x in self.volumes.items() if name not in self.assigned}
        while found := {name for name, x in sizes.items() if x.has(CLOCK, *self.changing)} - self.diluted:
            self.diluted |= found
            self.changing |= set(map(sp.Symbol, found))
        signed = {x for x in self.changing if model.getSpecies(x.name) is None}
        self.required = Requirements(self.value, self.changing, signed)

    def known(self, name: str) -> str:
        """``name``, if the file declares it."""
        if name not in self.declared:
            raise ModelError(f"The file uses {name!r} and does not declare it. Declare it.")
        return name

    def _declare(self, name: str, value: sp.Expr | None) -> None:
        if name in self.declared:
            raise ModelError(f"The file declares {name!r} twice. Rename one.")
        self.declared[name] = value

    def _read_species(self, species: Any) -> None:
        name = species.getId()
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"The species {name} is in no compartment of the file. Give it one.")
        volume = sp.Symbol(compartment.getId())
        is_amount = species.getHasOnlySubstanceUnits() or self._is_point(compartment)
        amount = _stated(species.isSetInitialAmount(), species.getInitialAmount())
        concentration = _stated(species.isSetInitialConcentration(), species.getInitialConcentration())
        if amount is not None and concentration is not None:
            raise ModelError(
                f"The species {name} has an initial amount and an initial concentration. Keep one."
            )
        if is_amount:
            self._declare(name, amount if concentration is None else concentration * volume)
        else:
            self._declare(name, concentration if amount is None else amount / volume)
            self.volumes[name] = volume
        if not (species.getBoundaryCondition() or species.getConstant()):
            self.flows[name] = []

    def _is_point(self, compartment: Any) -> bool:
        """Whether it has no dimensions and no size. Only Level 3 can give such a compartment a size."""
        model, name = self.model, compartment.getId()
        is_sized = compartment.isSetSize() or model.getInitialAssignment(name) or model.getRule(name)
        return compartment.getSpatialDimensionsAsDouble() == 0 and not (model.getLevel() == 3 and is_sized)

    def _read_reaction(self, reaction: Any) -> None:
        name, law = reaction.getId(), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(f"The reaction {name} is marked fast, which is not read. Give it a finite rate.")
        local = {}
        for each in map(law.getParameter, range(law.getNumParameters())) if law else ():
            if each.getId() in local:
                raise ModelError(f"The reaction {name} declares {each.getId()!r} twice. Rename one.")
            local[each.getId()] = sp.Symbol(self.unused(f"{name}_{each.getId()}"))
            self._declare(local[each.getId()].name, _stated(each.isSetValue(), each.getValue()))
        self._declare(name, None)
        self.assigned[name] = self.formulas.number(law, f"the kinetic law of reaction {name}", local)
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                if self.model.getSpecies(species := reference.getSpecies()) is None:
                    raise ModelError(
                        f"The reaction {name} uses {species!r}, which is no species. Declare it."
                    )
                change = sign * self._stoichiometry(reference, name) * self._conversion(species)
                if species in self.flows:
                    self.flows[species].append(change * sp.Symbol(name))

    def unused(self, name: str) -> str:
        """``name``, with underscores added until it is no id of the file."""
        is_taken = name in self.declared or self.model.getElementBySId(name) is not None
        return self.unused(f"{name}_") if is_taken else name

    def _stoichiometry(self, reference: Any, reaction: str) -> sp.Expr:
        if reference.isSetStoichiometryMath():
            return self.formulas.number(reference.getStoichiometryMath(), f"a stoichiometry of {reaction}")
        value = _stated(True, reference.getStoichiometry())
        if reference.isSetId() and reference.getLevel() > 2:
            self._declare(reference.getId(), value)
            return sp.Symbol(reference.getId())
        if value is None:
            raise ModelError(
                f"In reaction {reaction}, {reference.getSpecies()} has no stoichiometry. Give one."
            )
        return value / reference.getDenominator()

    def _conversion(self, name: str) -> sp.Expr:
        factor = self.model.getSpecies(name).getConversionFactor() or self.model.getConversionFactor()
        return sp.Symbol(factor) if factor else sp.S.One

    def _read_rule(self, rule: Any) -> None:
        if rule.isAlgebraic():
            raise ModelError(
                "The file has an algebraic rule, which is not read. Solve it as an assignment rule."
            )
        name = self.known(rule.getVariable())
        if name in self.assigned or name in self.rates or self.flows.get(name):
            raise ModelError(f"{name} is set by a rule, and also by a reaction or another rule. Keep one.")
        kept = self.rates if rule.isRate() else self.assigned
        kept[name] = self.formulas.number(rule, f"the rule for {name}")

    def written_out(self, formula: sp.Basic) -> sp.Basic:
        """``formula`` with the assignment rules and kinetic laws in place of their ids, and delays on ids alone."""
        names = {self.known(symbol.name) for symbol in formula.free_symbols if not symbol.is_Dummy}
        for name in sorted(names & self.assigned.keys() - self._written_out.keys()):
            with self._defining(name):
                self._written_out[name] = self.written_out(self.assigned[name])
        rules = {sp.Symbol(name): self._written_out[name] for name in names & {*self.assigned}}
        return check_size(replaced([formula], rules)[0]).replace(DELAY, _earlier)

    def reduced(self, formula: sp.Basic) -> sp.Basic:
        """``formula`` in the parameters, the time and the ids that change."""
        formula = self.written_out(formula).replace(DELAY, self._delayed)
        constants = (x for x in formula.free_symbols - self.changing if not x.is_Dummy)
        return check_size(replaced([formula], {x: self.start(x.name) for x in constants})[0])

    def _delayed(self, symbol: sp.Symbol, delay: sp.Expr) -> sp.Expr:
        """The past of an id. Initial assignments hold before time 0 too, so none that it rests on may hold the time."""
        sources, found = set(), {symbol}
        while found:
            sources |= found
            formulas = [known.get(x.name, 0) for x in found for known in (self.initial, self.volumes)]
            found = self.written_out(sp.Tuple(*formulas)).free_symbols - sources
        if CLOCK in sources:
            raise ModelError(
                f"A delay reads {symbol} before time 0, where its initial assignment or its compartment changes "
                "in time. Only a constant history is read. Write that formula without the time."
            )
        return DELAY(symbol, delay) if symbol in self.changing else symbol

    def start(self, name: str) -> sp.Expr:
        """The value of an id at time 0, in terms of the parameters. A parameter stands for itself."""
        if name not in self._starts:
            self._starts[name] = sp.Symbol(name) if self._is_parameter(name) else self.definition(name)
        return self._starts[name]

    def _is_parameter(self, name: str) -> bool:
        """Whether a constant rests on no other, but for sizes that convert between amounts and concentrations."""
        if sp.Symbol(name) in self.changing:
            return False
        if name not in self.initial:
            return True
        named = self.written_out(self.initial[name]).free_symbols
        return all(
            self.model.getCompartment(x.name) and x not in named for x in self.definition(name).free_symbols
        )

    def definition(self, name: str) -> sp.Expr:
        """The value that the file assigns to an id or states for it, in terms of other parameters."""
        if (formula := self.initial.get(name, self.declared[name])) is None:
            raise ModelError(f"{name} has no value in the file. Give it one.")
        if (formula := self.written_out(formula)).has(RATE):
            raise ModelError("An initial value depends on rateOf, which is not read there. Give a number.")
        formula = formula.replace(DELAY, self._delayed).replace(DELAY, lambda symbol, _: symbol)
        with self._defining(name):
            starts = {x: self.start(x.name) for x in formula.free_symbols if not x.is_Dummy}
        formula = check_size(replaced([formula], starts | {CLOCK: sp.S.Zero})[0])
        return self.required.completed(formula, f"the initial value of {name}")

    def value(self, formula: sp.Basic) -> sp.Basic:
        """The exact value of a formula of the parameters, at the file's own."""
        for x in formula.free_symbols - self._values.keys():
            definition = self.definition(x.name)
            with self._defining(x.name):
                self._values[x] = self.value(definition)
        return formula.xreplace(self._values)

    def number(self, formula: sp.Expr, what: str) -> sp.Expr:
        """The same, as a rational number."""
        value = self.value(formula)
        if not (value.is_number and value.is_real):
            raise ModelError(f"{what} has no finite real value at the start. Check its formula.")
        return value if value.is_Rational else exact_number(float(value), what)

    @contextmanager
    def _defining(self, name: str) -> Iterator[None]:
        if name in self._pending:
            raise ModelError(
                f"{name} is defined through itself, which SBML forbids. Remove the circular definition."
            )
        self._pending.append(name)
        yield
        self._pending.pop()


def _earlier(formula: sp.Expr, delay: sp.Expr) -> sp.Expr:
    """``formula`` at the time ``delay`` ago. The delays in it are on ids alone."""
    if formula.has(RATE):
        raise ModelError("A delay holds rateOf, which is not read there. Write the rate out.")
    shifted = {x: DELAY(x, delay) for x in formula.free_symbols if not x.is_Dummy} | {CLOCK: CLOCK - delay}
    shifted |= {
        term: DELAY(term.args[0], delay + _earlier(term.args[1], delay)) for term in formula.atoms(DELAY)
    }
    return formula.xreplace(shifted)


def _stated(is_set: bool, value: float) -> sp.Expr | None:
    return exact_number(value, "A value") if is_set and abs(value) < 1e308 else None
