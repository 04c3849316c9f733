"""Build a ``Model`` from a system in a manuscript."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import sympy as sp

from epiproof.errors import ModelError, unknown
from epiproof.model import Model
from epiproof.parser import TIME, parse
from epiproof.printed_names import typeset
from epiproof.readers.latex.definitions import UNIT, Context
from epiproof.readers.latex.equations import Equations
from epiproof.readers.latex.formulas import Formula
from epiproof.readers.latex.macros import expanded
from epiproof.readers.latex.manuscript import Manuscript, Statement
from epiproof.readers.latex.symbols import written
from epiproof.readers.latex.systems import Choice, choose
from epiproof.readers.sbml.document import read_text
from epiproof.totals import expanded as multiplied_out

_ESCAPED = re.compile(r"[\a\b\v]|\frac|\t(?:au|heta|imes|ilde)(?![a-z])|\r(?:ho|ight)")
_NUMBER_GOES_ON = re.compile(
    r"\s*(%|per ?cent|thousand|[mb]illion|(to|or|-+)\s*$|(in|per|[-/*x])\s*\d|/\s*$)|[.,eE]-?\d"
)


def read_latex(
    source: str | os.PathLike[str],
    infected: Iterable[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    system: Choice = None,
) -> Model:
    r"""The model that a system of differential equations in LaTeX defines.

    Whatever is ambiguous or unknown raises ``ModelError`` with its line and column. No TeX is run, and no other
    file is opened. A notebook shows the model typeset, for comparison with the paper.

    Parameters
    ----------
    source
        The text or the path of one system or a whole manuscript.
    infected
        The infected states. Names lose backslashes and braces, so ``I_{h}`` is ``I_h``. An accent or a label
        above joins the base, so ``\tilde\gamma_h`` is ``gammatilde_h``.
    parameters
        Values by name. Any other parameter has the value that is stated near the system, or else ``None``.
    system
        The number or the label of a system, if the manuscript has several. A list joins those that it names.

    Examples
    --------
    >>> sis = read_latex(r"$\dot I = \beta (1 - I) I - \gamma I$", infected=["I"], parameters={"beta": 0.3})
    >>> sis.typed["I"], sis.parameters
    ('beta*(1 - I)*I - gamma*I', {'beta': 0.3, 'gamma': None})
    """
    is_text = isinstance(source, str) and (
        "\n" in source or (re.search(r"=|\\\w+\{", source) and not source.endswith(".tex"))
    )
    if isinstance(source, str) and is_text and _ESCAPED.search(source):
        raise ModelError(
            r'Python has taken a backslash as an escape. Write the text as a raw string, r"\beta".'
        )
    model, _, notes = read_manuscript(
        str(source) if is_text else read_text(source, errors="replace"), infected, parameters, system
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return model


def read_manuscript(
    text: str, infected: Iterable[str] | None, parameters: Mapping[str, Any] | None, system: Choice
) -> tuple[Model, dict[str, float], list[str]]:
    """The model, the initial values that are stated, and a note on each statement that is left unused."""
    if not isinstance(parameters, Mapping | None):
        raise ModelError("Give `parameters` as a mapping by name, such as {'beta': 0.3}.")
    manuscript = Manuscript(expanded(text))
    context = Context(manuscript, *choose(manuscript, system))
    context.check_displays()
    given = {str(name): value for name, value in (parameters or {}).items()}
    reading = _Reading(context, given)
    model = reading.model(infected)
    notes = [f"Line {at.line}: the file named here is not opened." for at in manuscript.inputs[:1]]
    notes += [
        f"Line {at.line}: the text in both branches of this \\if is read." for at in manuscript.conditions[:1]
    ]
    return model, reading.initial(model), notes + reading.notes


class _Reading(Equations):
    """The equations with their values and totals."""

    def __init__(self, context: Context, given: dict[str, Any]) -> None:
        # A first reading finds the names that stand alone, which tell a power from a label in the second.
        super().__init__(context, given, Equations(context, given, None).alone)
        self.notes: list[str] = []

    def _note(self, statement: Statement, why: str) -> None:
        self.notes.append(f"Line {statement.at.line}: {statement.quoted} is not used. {why}")

    def _value(self, name: str) -> sp.Expr | None:
        """The number that is stated near the system, if there is just one."""
        found = self.context.numbers(self.context.definitions, name)
        values = set()
        for each in found:
            value = None
            is_range = re.fullmatch(r"[\d.]+-[\d.]+", written(each.number))
            if not (is_range or _NUMBER_GOES_ON.match(each.statement.after)):
                with suppress(ModelError):
                    if not each.statement.after.strip():
                        self.context.check_whole(each.statement)
                    value = parse(Formula(self).read(each.number, each.statement.at).text, {})
            values.add(value)
        if None in values or len(values) > 1:
            self._note(found[0].statement, f"{name} has no single plain value. Give it one.")
        return values.pop() if len(values) == 1 else None

    def _parameters(self) -> dict[str, Any]:
        context = self.context
        free = [name for name in self.names if name not in self.states and name not in self.helpers]
        for name in self.given.keys() - {*free, *self.helpers}:
            raise unknown("parameter", name, free, "Names lose their backslashes and braces.")
        for name in (name for name in free if name not in self.given):
            if not any(x.statement in context.near for x in context.numbers(context.definitions, name)):
                context.check_constant(self.names[name])
            self._check_summand(name)
            for each in context.definitions.get(name, ()):
                is_special = each.statement.is_special_case and each.statement not in context.near
                is_derived = context.is_at_equilibrium(each) or each.statement.is_in_proof
                if not (each.number or each.is_reversed or is_special or is_derived):
                    self._note(each.statement, f"If it defines {name}, put it in the system's display.")
                    break
        stated = [
            x for name in free if name not in self.given for x in context.numbers(context.definitions, name)
        ]
        units = {
            unit[1][0] for x in stated if (unit := UNIT.search(written(x.body) + x.statement.after[:12]))
        }
        if len(units) > 1:
            self.notes.append("The values are stated in different units of time, and none is converted.")
        return {
            name: self._value(name) if self.given.get(name) is None else self.given[name] for name in free
        }

    def _check_summand(self, name: str) -> None:
        """Raise if ``name`` looks like a class that the total counts and the system leaves out."""
        word = re.compile(rf"\b{name}\b")
        sums = [text.split(" + ") for text in self.helpers.values() if word.search(text)]
        is_counted = sums and all(name in terms and self.states.keys() & terms for terms in sums)
        if name[0].isupper() and is_counted and not any(map(word.search, self.rates.values())):
            raise self._places[name].error(
                f"{name} is added to states, but has no equation. Add one, or name {name} in `parameters`."
            )

    def model(self, infected: Iterable[str] | None) -> Model:
        levels = self._levels()
        parameters = self._parameters()
        tex = {}
        for text, printed in self.names.items():
            # A name that cannot be printed as in the paper is printed by its spelling.
            with suppress(ModelError):
                typeset([text], {text: printed.tex})
                tex[text] = printed.tex
        infected = [infected] if isinstance(infected, str) else list(infected or ())
        try:
            model = Model(self.rates, parameters, infected, self.helpers, tex=tex)
        except ModelError as error:
            where = re.match(r"In the (?:equation for|helper) (\w+)", str(error))
            raise (self._places[where[1]].error(str(error)) if where else error) from None
        for name, text, at in self._equal:
            first = model.equations[name] if name in self.states else model.helpers[name]
            if multiplied_out(model.expr(text) - first) != 0:
                raise at.error(
                    f"The formula for {name} is given as {text[:60]}, and on line "
                    f"{self._places[name].line} as {model.typed[name][:60]}. Keep one."
                )
        helpers = dict(self.helpers)
        totals: dict[str, str] = {}
        for level, form, statement in levels:
            constant = {level: self.given.get(level) or self._value(level)} if level in helpers else {}
            rest = {name: text for name, text in helpers.items() if name != level}
            try:
                model = Model(
                    self.rates, parameters | constant, infected, rest, totals=totals | {level: form}, tex=tex
                )
                parameters, helpers, totals = parameters | constant, rest, totals | {level: form}
            except ModelError:
                if level not in helpers or constant[level] is not None:
                    self.notes.append(
                        f"Line {statement.at.line}: {form} is not taken as a constant, since it changes."
                    )
        for name in self.given.keys() & helpers.keys():
            raise self._places[name].error(
                f"{name} is defined here, and is no constant of its own. Leave it out of `parameters`."
            )
        return model

    def _levels(self) -> list[tuple[str, str, Statement]]:
        """Each sum of states that is said to be constant, after the constant that it equals."""
        context, levels = self.context, {}
        for name, form in self.helpers.items():
            definition = self._formulas(name)[0]
            is_constant = (
                definition.is_reversed or name in self.given or context.numbers(context.definitions, name)
            )
            if is_constant and context.is_sum(definition.body):
                levels[form] = name, form, definition.statement
        used = {each.statement for found in self._found.values() for each in found}
        for each in sorted(context.near - used, key=lambda each: each.number):
            if len(each.sides) == 2 and context.is_sum(each.sides[0]):
                form, level = (Formula(self).read(side, each.at).text for side in each.sides)
                levels.setdefault(form, (level, form, each))
            elif (
                each.sides[1:]
                and not any(each.heads)
                and not re.search(r"\(0\)|\(\\theta|cases", written(each.nodes))
            ):
                self._note(each, "If it defines a name, put that name alone on the left.")
        return list(levels.values())

    def initial(self, model: Model) -> dict[str, float]:
        """The initial values that are stated near the system as numbers, or in parameters with values."""
        initial: dict[str, float] = {}
        for state in model.states:
            with suppress(ModelError):
                found = self.context.numbers(self.context.starts, state)
                values = {model.expr(Formula(self).read(x.body, x.statement.at).text) for x in found}
                if len(values) == 1 and not (value := values.pop()).has(TIME):
                    initial[state] = model.initial_value(value)
        return initial
