"""The plain sentence of a claim, which can hold no LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy as sp
from sympy.printing.pretty.pretty_symbology import greek_unicode

from epiproof.model import Model
from epiproof.printing import plain_in_order
from epiproof.theorems.text.document import unmarked
from epiproof.theorems.text.notation import joined

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SIGNS = greek_unicode | {
    **{"**": "^", "*": "·", "-": "−", "<=": "≤", ">=": "≥", "==": "=", "(0.5)": "(1/2)"},
    **{"lambda": "λ", "Lambda": "Λ"},
}


def as_words(formula: str) -> str:
    """A typed formula with the signs of mathematics.

    Examples
    --------
    >>> as_words("beta_h*S**2 - mu_1 <= 1")
    'β_h·S^2 − μ₁ ≤ 1'
    """
    formula = re.sub(r"_(\d+)\b", lambda found: found[1].translate(_LOWERED), formula)
    return re.sub(r"[A-Za-z]+|\*+|[<>=]=|-|\(0\.5\)", lambda found: _SIGNS.get(found[0], found[0]), formula)


def from_latex(sentence: str) -> str:
    r"""A sentence whose formulas stand between dollar signs.

    Examples
    --------
    >>> from_latex(r"The disease-free state has $S = \frac{\Lambda}{\nu_{0} + \mu}$.")
    'The disease-free state has S = Λ/(ν₀ + μ).'
    """

    def written(formula: re.Match[str]) -> str:
        return as_words(re.sub(r"(?<![\w)])\((\w+)\)", r"\1", unmarked(formula[0])))

    return re.sub(r"\$.*?\$", written, sentence)


def for_all(model: Model, given: Sequence[str], region: Sequence[str] = ()) -> str:
    """The opening of a general statement, with its conditions on the parameters and on the states."""

    def written(form: sp.Expr) -> str:
        terms = (plain_in_order(form.diff(x) * x) for x in model.state_symbols if form.has(x))
        return " + ".join(terms).replace("+ -", "- ")

    conditions = joined(map(as_words, given))
    totals = [f"{written(form)} = {level}" for level, form in model.totals.items()]
    states = joined(map(as_words, [*totals, *region]))
    return (
        "For all positive parameters"
        + f" with {conditions}" * bool(conditions)
        + f", on the set where {states}" * bool(states)
    )
