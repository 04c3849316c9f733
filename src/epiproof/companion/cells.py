"""The steps of a companion's pages that would be too long for a cell."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp

from epiproof.errors import ModelError, UndecidedError
from epiproof.evidence import Evidence
from epiproof.exact.identities import identical, vanishes_at_roots
from epiproof.exact.reproduction import Reproduction, r0
from epiproof.model import Formula, Model
from epiproof.report.steady import branches

__all__ = ["diagram", "is_equilibrium", "outbreak_r0", "restricted", "roots_are_equilibria"]


def restricted(
    model: Model,
    *,
    without: Collection[str] = (),
    equal: Mapping[str, Formula] | None = None,
    totals: Mapping[str, Formula] | None = None,
    parameters: Mapping[str, Any] | None = None,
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
    parameters
        Further parameters with their values, such as those that name the totals.
    """
    replaced = {model.symbols[name]: model.expr(formula) for name, formula in (equal or {}).items()}
    values = {name: x for name, x in model.exact_parameters.items() if name not in (equal or {})}
    values |= parameters or {}
    dropped = [model.symbols[name] for name in without]
    helpers = {name: f for name, f in model.helpers.items() if name not in values and not f.has(*dropped)}
    helpers |= {symbol.name: formula for symbol, formula in replaced.items()}
    rates = {name: rate for name, rate in model.equations.items() if name not in without}
    typed = model.typed if helpers == model.helpers else {}

    def written(formulas: Mapping[str, sp.Expr]) -> dict[str, Formula]:
        return {name: typed.get(name, formula.xreplace(replaced)) for name, formula in formulas.items()}

    tex = {name: each for name, each in model.tex.items() if name in {*rates, *values, *helpers}}
    build = partial(Model, written(rates), values, model.infected, written(helpers), events=model.events)
    with suppress(ModelError):
        return build(totals={**model.totals, **(totals or {})}, tex=tex)
    return build(totals=model.totals, tex=tex)


def outbreak_r0(model: Model, initial: Mapping[str, Any]) -> Reproduction:
    """R0 at the start of an outbreak, with a name such as ``S_0`` for the size of each state before its first cases.

    These names are further parameters of the result's ``model``, and ``initial`` gives their values.
    """
    number = r0(model, initial=initial)
    sizes = {x: value for x, value in number.disease_free.items() if value.is_number and value != 0}
    taken = {"R_0", *model.symbols, *model.helpers}
    names = {x: f"{x}_start" if f"{x}_0" in taken else f"{x}_0" for x in sizes}
    with suppress(ModelError, UndecidedError):
        sized = restricted(model, parameters={names[x]: value for x, value in sizes.items()})
        start = {x: sized.initial_value(names.get(x, value)) for x, value in number.disease_free.items()}
        return r0(sized, initial=start)
    return number


def is_equilibrium(model: Model, point: Mapping[str, Formula], given: Any = ()) -> Evidence:
    """Whether ``point`` satisfies each equation and each total, for all positive parameters that meet ``given``."""
    rates = [0 if _cancels_with_its_root(rate) else rate for rate in _residuals(model, point)]
    return identical(rates, [0] * len(rates), "The point satisfies every equation", given=given)


def _cancels_with_its_root(rate: sp.Expr) -> bool:
    """Whether ``rate`` has one square root, and is zero for both of its signs. That is quick to see."""
    roots = [power for power in rate.atoms(sp.Pow) if not power.exp.is_Integer]
    if len({root.base for root in roots}) != 1 or not all((2 * root.exp).is_Integer for root in roots):
        return False
    s = sp.Dummy("s")
    rational = rate.xreplace({root: s ** (2 * root.exp) for root in roots})
    return bool(rational.is_rational_function(s)) and vanishes_at_roots(rational, s**2 - roots[0].base, s)


def roots_are_equilibria(
    model: Model, polynomial: str, variable: str, formulas: Mapping[str, str]
) -> Evidence:
    """Whether each root of a polynomial gives an equilibrium, if no denominator vanishes there.

    ``formulas`` has the constants and the states, each in terms of the ``variable`` and of those before it.
    """
    names = {name: sp.Symbol(name) for name in (variable, *formulas)}
    known: dict[sp.Symbol, sp.Expr] = {}
    for name, formula in formulas.items():
        known[names[name]] = model.expr(formula, **names).xreplace(known)
    divisor = model.expr(polynomial, **names).xreplace(known)
    rates = _residuals(model, {name: names[name].xreplace(known) for name in model.states})
    holds = all(vanishes_at_roots(rate, divisor, names[variable]) for rate in rates)
    return Evidence(holds, "exact", "With these states put in, each equation is a multiple of the polynomial")


def _residuals(model: Model, point: Mapping[str, Formula]) -> list[sp.Expr]:
    """What must be zero at an equilibrium: each rate, and each total less its level."""
    levels = [form - model.expr(level) for level, form in model.totals.items()]
    return [model.subs(each, point) for each in (*model.equations.values(), *levels)]


def diagram(model: Model, vary: Mapping[str, tuple[float, float]], show: Collection[str]) -> None:
    """Draw the states in ``show`` at the equilibria, against one parameter, as in ``vary={"beta": (0.1, 2)}``."""
    from epiproof.display import report_figures  # matplotlib is slow to load.

    report_figures.diagram(branches(model, vary, show), model.printed_names)
