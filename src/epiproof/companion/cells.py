"""The steps of a companion's pages that would be too long for a cell."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty_symbology import greek_unicode

from epiproof.checker.algebra import factor
from epiproof.errors import ModelError
from epiproof.evidence import Evidence
from epiproof.model import Formula, Model
from epiproof.report.findings import DIAGRAM, Findings
from epiproof.report.request import Request
from epiproof.report.sections import Section
from epiproof.report.steady import diagram_part

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SIGNS = {"**": "^", "*": "·", "-": "−", "<=": "≤", ">=": "≥", "==": "=", "lambda": "λ", "Lambda": "Λ"}


def as_words(formula: str) -> str:
    """A typed formula for the plain sentence of a claim.

    Examples
    --------
    >>> as_words("beta_h*S**2 - mu_1 <= 1")
    'β_h·S^2 − μ₁ ≤ 1'
    """
    signs = greek_unicode | _SIGNS
    formula = re.sub(r"_(\d+)\b", lambda found: found[1].translate(_LOWERED), formula)
    return re.sub(r"[A-Za-z]+|\*+|[<>=]=|-", lambda found: signs.get(found[0], found[0]), formula)


def restricted(
    model: Model,
    *,
    without: Collection[str] = (),
    equal: Mapping[str, Formula] | None = None,
    totals: Mapping[str, Formula] | None = None,
    values: Mapping[str, Any] | None = None,
) -> Model:
    """The part of a model that has isolated equilibria.

    Parameters
    ----------
    without
        States on which no rate depends, such as the deaths so far.
    equal
        Parameters that are replaced, such as a birth rate by the death rate.
    totals
        As for ``Model``. They are left out if the equations do not conserve them.
    values
        The further parameters that name those totals.
    """
    replaced = {model.symbols[name]: model.expr(formula) for name, formula in (equal or {}).items()}
    parameters = {name: x for name, x in model.exact_parameters.items() if name not in (equal or {})}
    parameters |= values or {}
    dropped = [model.symbols[name] for name in without]
    helpers = {name: f for name, f in model.helpers.items() if name not in parameters and not f.has(*dropped)}
    helpers |= {symbol.name: formula for symbol, formula in replaced.items()}
    rates = {name: rate for name, rate in model.equations.items() if name not in without}
    typed = model.typed if helpers == model.helpers else {}

    def written(formulas: Mapping[str, sp.Expr]) -> dict[str, Formula]:
        return {name: typed.get(name, formula.xreplace(replaced)) for name, formula in formulas.items()}

    tex = {name: each for name, each in model.tex.items() if name in {*rates, *parameters, *helpers}}
    build = partial(Model, written(rates), parameters, model.infected, written(helpers), tex=tex)
    with suppress(ModelError):
        return build(totals={**model.totals, **(totals or {})})
    return build(totals=model.totals)


def residuals(model: Model, state: Mapping[str, Formula]) -> list[sp.Expr]:
    """What must be zero at an equilibrium: each rate, and each total less its level."""
    levels = [form - model.expr(level) for level, form in model.totals.items()]
    return [model.subs(each, state) for each in (*model.equations.values(), *levels)]


def vanishes_at_roots(formula: sp.Expr, polynomial: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether ``polynomial`` divides the numerator of ``formula``, which is rational in ``variable``."""
    numerator = sp.numer(factor(formula))
    return not sp.denom(factor(numerator / polynomial)).has(variable)


def roots_are_equilibria(
    model: Model, polynomial: str, variable: str, formulas: Mapping[str, str]
) -> Evidence:
    """Whether each root of a polynomial gives an equilibrium.

    ``formulas`` has the constants and the states, each in terms of the ``variable`` and of those before it.
    """
    names = {name: sp.Symbol(name) for name in (variable, *formulas)}
    known: dict[sp.Symbol, sp.Expr] = {}
    for name, formula in formulas.items():
        known[names[name]] = model.expr(formula, **names).xreplace(known)
    divisor = model.expr(polynomial, **names).xreplace(known)
    rates = residuals(model, {name: names[name].xreplace(known) for name in model.states})
    holds = all(vanishes_at_roots(rate, divisor, names[variable]) for rate in rates)
    return Evidence(holds, "exact", "With these states put in, each equation is a multiple of the polynomial")


def branches(model: Model, vary: Mapping[str, tuple[float, float]]) -> Findings:
    """The branches of equilibria as one parameter varies, with no limit on the time."""
    found = Findings(model, list(model.infected[:1]))
    diagram_part(Request(model, vary, None, None, None, None), found, Section(DIAGRAM))
    return found


def diagram(model: Model, vary: Mapping[str, tuple[float, float]]) -> None:
    """Draw the first infected state at the equilibria, against one parameter in its range."""
    from epiproof.display import report_figures  # matplotlib is slow to load.

    report_figures.diagram(branches(model, vary), model.printed_names)
