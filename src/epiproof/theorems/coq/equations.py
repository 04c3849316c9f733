"""A certificate's model and conditions in the symbols of the Coq file: as expressions, and as they were written."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from epiproof.checker.certificate import Checked
from epiproof.checker.conditions import Relation
from epiproof.checker.model import R0
from epiproof.checker.obligations import VOLTERRA, require
from epiproof.theorems.coq.names import NAME, symbol
from epiproof.theorems.coq.syntax import bracketed, real

_TOKEN = re.compile(r"[-+*/^(),]|[^-+*/^(),\s]+")
_SIGNS: dict[str, Relation] = {"<": ">", "<=": ">=", "=": "=="}


class Stated(NamedTuple):
    """A condition as the statement has it. It says that ``gap`` is positive, non-negative or zero."""

    left: str
    sign: str
    right: str
    gap: sp.Expr

    @property
    def relation(self) -> Relation:
        return _SIGNS[self.sign]

    @property
    def lemma(self) -> str:
        """The lemma by which the condition and the sign of its gap are equivalent."""
        return {"<": "strict_gap", "<=": "weak_gap", "=": "no_gap"}[self.sign]

    def __str__(self) -> str:
        return f"{self.left} {self.sign} {self.right}"


def signed(expr: sp.Expr, sign: str) -> Stated:
    """The condition that ``expr`` is positive, or non-negative."""
    return Stated("0", sign, real(expr), expr)


def lifted(expr: sp.Basic) -> sp.Expr:
    """An expression of the checker in the symbols of the Coq file."""
    return expr.xreplace({x: symbol("R0." if x == R0 else x.name) for x in expr.free_symbols})


def opaque(expr: sp.Expr) -> sp.Expr:
    """``expr`` with a symbol for each square root, maximum and Volterra function, which prints as that part."""
    if expr.is_Atom:
        return expr
    parts = [opaque(part) for part in expr.args]
    if expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2:
        return sp.Symbol(f"(sqrt ({real(parts[0])}))") ** expr.exp.p
    if isinstance(expr, sp.Max):
        rest = opaque(sp.Max(*expr.args[1:], evaluate=False))
        return sp.Symbol(f"(Rmax ({real(parts[0])}) ({real(rest)}))")
    if expr.func == VOLTERRA:
        return sp.Symbol(f"(vol ({real(parts[0])}))")
    return expr.func(*parts)


class Equations:
    """The model of a certificate.

    Attributes
    ----------
    rates, written
        The right-hand side for each state, as an expression and in its author's order of terms.
    given, totals, region
        The conditions on the parameters and on R0, the conserved totals, and the inequalities in the states.
    """

    def __init__(self, checked: Checked) -> None:
        self.model, data = checked.question.model, checked.data
        for rate in self.model.rates.values():
            is_rational = all(p.exp.is_Integer for p in rate.atoms(sp.Pow)) and all(
                part.is_Add or part.is_Mul or part.is_Pow or part.is_Symbol or part.is_Rational
                for part in sp.preorder_traversal(rate)
            )
            require(is_rational, "the rate {} is a rational function", rate)
        self.states = [lifted(x) for x in self.model.states]
        self.parameters = [lifted(p) for p in self.model.parameters]
        self.rates = {lifted(x): lifted(rate) for x, rate in self.model.rates.items()}
        self.written = {lifted(x): self.text(data["model"]["equations"][x.name]) for x in self.model.states}
        conditions = list(map(self._condition, data["given"]))
        self.region = [each for each in conditions if each.gap.has(*self.states)]
        self.given = [each for each in conditions if each not in self.region]
        self.totals = [
            self._condition(f"{form} == {level}") for level, form in data["model"]["totals"].items()
        ]

    def text(self, formula: str) -> str:
        """A formula of the certificate for Coq. Its terms keep their order, if it is plain arithmetic."""
        expr = self.model.formula(formula)
        has_functions = re.search(r"\^\s*+(?![0-9]++\s*+(?![.^]))|\w\s*\(", formula) or expr.has(sp.pi)
        if has_functions or self._cancels(formula, expr):
            return real(opaque(lifted(expr)))
        text = " ".join(map(self._token, _TOKEN.findall(formula)))
        return text.replace("( ", "(").replace(" )", ")")

    def _cancels(self, formula: str, expr: sp.Expr) -> bool:
        """Whether the text divides by something that may be zero and that ``expr`` has lost, as in N*S/N."""
        poles = {power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative}
        for division in re.finditer(r"/[-\s]*(?=([^-+*/^(),\s]+)?)", formula):
            divisor = self.model.formula(division[1] or bracketed(formula, division.end()))
            bases = (part.as_base_exp()[0] for part in sp.Mul.make_args(divisor))
            if any((base.is_Add or base.has(*self.model.states)) and base not in poles for base in bases):
                return True
        return False

    def _token(self, token: str) -> str:
        if token in self.model.names:
            return str(lifted(self.model.names[token]).name)
        if token[0].isdigit():
            number = Fraction(token)
            return str(number) if number.denominator == 1 else f"({number.numerator} / {number.denominator})"
        return token

    def _condition(self, text: str) -> Stated:
        left, sign, right = re.split(r"([<>=]=|[<>])", text, maxsplit=1)
        if ">" in sign:
            left, right = right, left
        sign = sign.replace(">", "<").replace("==", "=")
        return Stated(self.text(left), sign, self.text(right), lifted(self.model.condition(text).expr))

    def rate(self, expr: sp.Expr) -> sp.Expr:
        """The derivative along solutions of a rational function of the states."""
        return sp.Add(*(expr.diff(x) * rate for x, rate in self.rates.items()))

    def formula(self, expr: sp.Expr | str) -> str:
        """An expression, or its text, as a ``formula`` of the library, whose value is that same text."""
        places = {x.name: f"State {k}" for k, x in enumerate(self.states)}

        def part(found: re.Match[str]) -> str:
            word = found[0]
            return word if word[0] == "^" else "Volterra" if word == "vol" else places.get(word, f"#{word}")

        text = expr if isinstance(expr, str) else real(opaque(expr))
        return "(" + re.sub(rf"{NAME}|\^ [0-9]+|[0-9]+|vol", part, text) + ")%formula"

    def formulas(self, exprs: Iterable[sp.Expr | str]) -> str:
        return listed(map(self.formula, exprs))

    def at_time(self, text: object, time: str) -> str:
        """``text`` with each state taken at ``time``."""
        values = {x.name: f"{x} {time}" for x in self.states}
        return re.sub(NAME, lambda found: values.get(found[0], found[0]), str(text))


def listed(items: Iterable[object]) -> str:
    """A list of Coq."""
    return "[" + "; ".join(real(each) if isinstance(each, sp.Basic) else str(each) for each in items) + "]"
