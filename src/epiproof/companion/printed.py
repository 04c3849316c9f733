"""Formulas that were typed from a paper. They are quoted as they were typed, and read under the paper's hypotheses."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import sympy as sp

from epiproof.as_typed import as_typed
from epiproof.checker.algebra import is_zero
from epiproof.companion.sentences import as_words, for_all
from epiproof.errors import ModelError
from epiproof.exact.reproduction import r0
from epiproof.exact.statements import conditions
from epiproof.model import Model

_EQUALITY = re.compile(r"\s*(\w+)\s*==?([^<>=]+)")


class Printed:
    """The formulas ``texts`` by their names, with the paper's abbreviations and the conditions ``given``."""

    def __init__(
        self, model: Model, texts: Mapping[str, str], abbreviations: Mapping[str, str], given: Sequence[str]
    ) -> None:
        given = [given] if isinstance(given, str) else given
        if not all(isinstance(each, str) for each in (*texts.values(), *abbreviations.values(), *given)):
            raise TypeError('Type each formula and each condition between quotes, as in "0" or "p < 1".')
        self.model, self.scope = model, for_all(model, [re.sub(r"\bR0\b", "R_0", each) for each in given])
        self._texts, self._abbreviations = texts, abbreviations
        self._names: dict[str, sp.Expr] = {}
        self.equal: dict[str, sp.Expr] = {}
        for name, text in abbreviations.items():
            self._names[name] = self._read(text)
        self.formulas = {name: self._read(text) for name, text in texts.items()}
        stated = [each for text in given for each in self._conditions(text)]
        self.given = [self.on_hypotheses(each) for each in stated]

    def on_hypotheses(self, formula: sp.Expr) -> sp.Expr:
        """``formula`` without the parameters that a condition sets equal to something."""
        return self.model.subs(formula, self.equal)

    def _read(self, text: str) -> sp.Expr:
        if re.match(r"[^=<>]*=(?!=)", text):
            raise ModelError(f"Type only what follows the sign = in {text[:60]!r}.")
        try:
            return self.model.steady(self.model.expr(text, **self._names))
        except ModelError as error:
            advice = " If it is an abbreviation of the paper, such as R0, define it in `abbreviations`."
            raise ModelError(f"{error}{advice * ('Unknown name' in str(error))}") from None

    def _conditions(self, text: str) -> list[sp.Basic]:
        """An equality for a parameter is noted, and leaves the condition that its value is positive."""
        if (found := _EQUALITY.fullmatch(text)) and found[1] in self.model.parameters:
            x, value = self.model.symbols[found[1]], self.on_hypotheses(self._read(found[2]))
            if not value.has(x):
                self.equal = {name: f.xreplace({x: value}) for name, f in self.equal.items()} | {
                    x.name: value
                }
                return [] if value.is_number else [value > 0]
        names = {*re.findall(r"\bR_?0\b", text)} - {*self.model.symbols, *self.model.helpers}
        number = {name: r0(self.model).expr for name in names}
        read = conditions(text, lambda side: self.model.expr(side, **(number | self._names)))
        return [sp.Rel(each.expr, 0, each.relation) for each in read if not is_zero(each.expr)]

    def _quoted(self, equations: Sequence[str], definitions: Sequence[str]) -> str:
        return ", ".join(equations) + f", where {', '.join(definitions)}" * bool(definitions)

    @property
    def words(self) -> str:
        """The formulas for the sentence of a claim."""
        parts = (self._texts, self._abbreviations)
        return self._quoted(*([as_words(f"{x} = {text}") for x, text in part.items()] for part in parts))

    @property
    def latex(self) -> str:
        """The formulas for an erratum."""
        model, parts = self.model, (self._texts, self._abbreviations)
        names = {
            x: model.latex(sp.Symbol(x)) for x in (*model.symbols, *model.helpers, *parts[0], *parts[1], "t")
        }

        def equation(name: str, text: str) -> str:
            return f"${names[name]} = {as_typed(text, names) or model.latex(self._read(text))}$"

        return self._quoted(*([equation(*each) for each in part.items()] for part in parts))
