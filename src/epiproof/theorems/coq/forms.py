"""Expressions whose sign is plain from their form, as the tactics of the chapter ``Signs.v`` read it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from epiproof.theorems.coq.syntax import claim, real

SUM, PRODUCT, ATOM = range(3)
"""How tightly a text binds."""


@dataclass(frozen=True)
class Form:
    """A text with the sign ``relation`` by its form, once Coq has the ``lemmas``, each a claim and a tactic."""

    text: str
    relation: str
    lemmas: tuple[tuple[str, str], ...] = ()
    level: int = ATOM

    @staticmethod
    def of(expr: sp.Expr, relation: str) -> Form:
        """``expr`` as it is written. Its brackets stay wherever it is used, so Coq finds a fact about it."""
        is_atom = expr.is_Symbol or (expr.is_Integer and expr >= 0)
        return Form(real(expr) if is_atom else f"({real(expr)})", relation)

    def shows(self, relation: str) -> bool:
        return relation in (self.relation, ">=")

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"

    def after(self, *others: Form) -> Form:
        """This form, with the lemmas of the ``others`` before its own."""
        lemmas = (lemma for form in (*others, self) for lemma in form.lemmas)
        return replace(self, lemmas=tuple(dict.fromkeys(lemmas)))

    def __add__(self, other: Form) -> Form:
        if "0" in (self.text, other.text):
            return (other if self.text == "0" else self).after(self, other)
        relation = min(self.relation, other.relation, key=[">", ">=", "=="].index)
        return Form(f"{self.text} + {other.text}", relation, level=SUM).after(self, other)

    def __mul__(self, other: Form) -> Form:
        if "1" in (self.text, other.text):
            return (other if self.text == "1" else self).after(self, other)
        relation = max(self.relation, other.relation, key=[">", ">=", "=="].index)
        text = f"{self.within(PRODUCT)} * {other.within(PRODUCT)}"
        return Form(text, relation, level=PRODUCT).after(self, other)

    def __truediv__(self, other: Form) -> Form:
        if other.text == "1":
            return self
        text = f"{self.within(PRODUCT)} / {other.within(ATOM)}"
        return Form(text, self.relation, level=PRODUCT).after(self, other)

    def __pow__(self, n: int) -> Form:
        if n < 2:
            return self if n else ONE
        return replace(self, text=f"{self.within(ATOM)} ^ {n}", level=PRODUCT)

    @property
    def tactic(self) -> str:
        """The tactic that gives this sign to an equal expression."""
        is_bracketed = self.level == ATOM and self.text.startswith("(")
        return f"by_form {self.text}" if is_bracketed else f"by_form ({self.text})"

    def stated(self, expr: sp.Expr, tactic: str | None = None) -> Form:
        """``expr``, which is equal to this form, with a lemma that states its sign."""
        short = Form.of(expr, self.relation)
        if short.text == self.text and tactic is None:
            return self
        return replace(short, lemmas=((claim(expr, self.relation), tactic or self.tactic),)).after(self)


ZERO, ONE = Form("0", "=="), Form("1", ">")


def total(forms: Iterable[Form]) -> Form:
    return sum(forms, ZERO)


def plain_sign(expr: sp.Expr, known: Mapping[sp.Expr, str]) -> str | None:
    """``>`` or ``>=`` if ``positivity`` shows that of ``expr``, given the signs of the ``known`` expressions."""
    assumed = known.get(expr) if expr.is_Symbol or expr.is_Add else None
    if assumed == ">":
        return ">"
    signs: list[str | None] = [None]
    if expr.is_Rational:
        signs = [">" if expr > 0 else ">=" if expr == 0 else None]
    elif expr.is_Add or expr.is_Mul:
        signs = [plain_sign(part, known) if part.as_coeff_Mul()[0] > 0 else None for part in expr.args]
    elif expr.is_Pow and expr.exp.is_Integer:
        sign = plain_sign(expr.base, known)
        signs = [sign if sign == ">" else None if expr.exp < 0 else ">=" if expr.exp.is_even else sign]
    if None in signs:
        return assumed and ">="
    return ">" if (">" in signs if expr.is_Add else ">=" not in signs) else ">="
