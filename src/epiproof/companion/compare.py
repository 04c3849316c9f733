"""A paper's printed formulas against the derived ones.

Each function returns the arguments ``says`` and ``evidence`` of ``ep.claim``. If the check fails, it adds an
``erratum`` that shows both formulas, and ``mended``, the checks of the derived one.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from epiproof.checker.algebra import factor, is_zero
from epiproof.claims.record import Checks, Erratum
from epiproof.companion.cells import as_words, residuals, vanishes_at_roots
from epiproof.errors import ModelError
from epiproof.evidence import Evidence, all_of
from epiproof.exact.endemic import Endemic
from epiproof.exact.identities import identical
from epiproof.exact.signs.decision import positive
from epiproof.formatting import with_powers_of_ten
from epiproof.model import Model
from epiproof.printing import plain_in_order
from epiproof.report.equations import tidy

Arguments = dict[str, Any]
State = Mapping[str, sp.Expr]


def r0(model: Model, printed: sp.Expr, derived: sp.Expr, given: Any, mended: Checks | None) -> Arguments:
    """Whether a printed R0 is the derived one, or else has the same threshold wherever ``given`` holds."""
    if states := [x for x in model.state_symbols if printed.has(x)]:
        raise ModelError(
            f"The printed R0 holds the state {states[0]}. Give it the value that the paper means, "
            f'as in model.printed(printed, {states[0]}="...").'
        )
    formula = as_words(plain_in_order(printed))
    same = identical(printed, derived, "The printed $R_0$ is the derived one")
    if not same and (threshold := _same_threshold(printed, derived, given)):
        scope = f" with {as_words(', '.join(map(str, given)))}" if given else ""
        says = (
            f"For all positive parameters{scope}, R₀ = {formula} has the same threshold 1 as the derived R₀."
        )
        return {"says": says, "evidence": threshold}
    erratum = Erratum(
        title="The equations give another formula for R₀",
        printed=f"$R_0 = {model.latex(printed)}$.",
        mended=f"The next-generation method gives $R_0 = {model.latex(tidy(model, derived))}$.",
        conclusion="Each value and each condition that rests on the printed formula should be checked again.",
    )
    return _claim(f"R₀ = {formula}.", same, erratum, mended)


def _same_threshold(printed: sp.Expr, derived: sp.Expr, given: Any) -> Evidence:
    """Whether the two numbers lie on the same side of 1. A root is compared through its power."""
    powers = [_without_root(each) for each in (printed, derived)]
    if any(is_zero(each - 1) for each in powers):
        return Evidence(None, "exact", "One number is always 1")
    ratio = factor((powers[0] - 1) / (powers[1] - 1))
    checks = [
        positive(printed, given, what="The printed $R_0$ is positive"),
        positive(ratio, given, what="The printed and the derived $R_0$ lie on the same side of 1"),
    ]
    return all_of("", checks)


def _without_root(formula: sp.Expr) -> sp.Expr:
    """The least power of a product in which no factor is a root."""
    exponents = (each.as_base_exp()[1] for each in sp.Mul.make_args(formula))
    return formula ** sp.ilcm(1, 1, *(each.q for each in exponents if each.is_Rational))


def r0_value(match: Evidence, mended: Checks) -> Arguments:
    """The claim for ``match``, which is the result of ``ep.matches`` for a printed value of R0."""
    printed, computed = match.values["printed"], with_powers_of_ten(match.values["computed"])
    erratum = Erratum(
        title="The parameter values give another R₀",
        printed=f"$R_0$ is {printed}.",
        mended=f"The parameter values give $R_0 = {computed}$.",
        conclusion="This number, its formula and the parameter values should be checked again.",
    )
    return _claim(f"At the paper's parameter values, R₀ = {printed}.", match, erratum, mended)


def disease_free(model: Model, printed: State, derived: State, mended: Checks | None) -> Arguments:
    """Whether the printed states of the disease-free equilibrium are the derived ones."""
    point = _resolved(model, printed)
    checks = [
        identical(
            model.subs(value, derived),
            derived[name],
            f"The printed ${_name(model, name)}$ is the derived one",
        )
        for name, value in point.items()
    ]
    erratum = Erratum(
        title="The equations give another disease-free equilibrium",
        printed=f"{_formulas(model, printed)}.",
        mended=f"{_formulas(model, {name: tidy(model, derived[name]) for name in printed})}.",
        conclusion="$R_0$ is computed at this equilibrium, so its formula should be checked again too.",
    )
    return _claim(
        f"The disease-free equilibrium has {_in_words(printed)}.", all_of("", checks), erratum, mended
    )


def endemic(model: Model, printed: State, found: Endemic | None, mended: Checks | None) -> Arguments:
    """Whether the printed states satisfy the equilibrium equations. ``found`` supplies the other states."""
    point = _resolved(model, printed)
    is_whole = len(point) == len(model.states) and not sp.Tuple(*point.values()).has(*model.state_symbols)
    if is_whole:
        rates = residuals(model, point)
        is_infected = not all(is_zero(point[name]) for name in model.infected)
        checks = [
            identical(rates, [0] * len(rates), "The printed point satisfies the equations"),
            Evidence(is_infected, "exact", "It is not free of disease"),
        ]
        says = f"An equilibrium with infection is given by {_in_words(printed)}, wherever these are positive."
    elif found is None or any(not power.exp.is_Integer for f in point.values() for power in f.atoms(sp.Pow)):
        raise ModelError(
            f"Type each of {', '.join(model.states)} in terms of the parameters. A part cannot be checked here."
        )
    else:
        gaps = {name: model.subs(model.symbols[name] - value, found.state) for name, value in printed.items()}
        checks = [
            Evidence(
                vanishes_at_roots(gap, found.polynomial, found.variable),
                "exact",
                f"The printed ${_name(model, name)}$ agrees with the derived one at each root of the polynomial",
            )
            for name, gap in gaps.items()
        ]
        says = f"Each endemic equilibrium has {_in_words(printed)}."
    erratum = Erratum(
        title="The printed formulas do not give an endemic equilibrium",
        printed=f"{_formulas(model, printed)}.",
        mended=_derived(model, found, printed),
        conclusion="Each value and each proof that uses these formulas should be checked again.",
    )
    return _claim(says, all_of("", checks), erratum, mended)


def _derived(model: Model, found: Endemic | None, printed: State) -> str:
    """The derived formulas of the printed states."""
    if found is None:
        return "This point is not an endemic equilibrium. No formula for one was derived."
    x, state = found.variable, {name: found.state[name] for name in printed}
    if len(found.coefficients) > 2:
        root = f"${model.latex(x)}$ is a positive root of ${model.latex(found.polynomial)}$"
        return f"{_formulas(model, state)}, where {root}."
    solved = {x: -found.polynomial.subs(x, 0) / found.polynomial.diff(x)}
    return (
        f"{_formulas(model, {name: tidy(model, factor(f.xreplace(solved))) for name, f in state.items()})}."
    )


def _resolved(model: Model, printed: State) -> dict[str, sp.Expr]:
    """``printed`` with the formula of each state put into the others, unless it depends on that state itself."""
    point = {model.state_name(name): model.steady(value) for name, value in printed.items()}
    for name in point:
        if not point[name].has(x := model.symbols[name]):
            point = {other: value.xreplace({x: point[name]}) for other, value in point.items()}
    return point


def _claim(says: str, evidence: Evidence, erratum: Erratum, mended: Checks | None) -> Arguments:
    correction = {"erratum": erratum, "mended": mended} if evidence.holds is False else {}
    return {"says": says, "evidence": evidence, **correction}


def _name(model: Model, state: str) -> str:
    return model.latex(model.expr(state))


def _formulas(model: Model, state: State) -> str:
    return ", ".join(f"${_name(model, name)} = {model.latex(value)}$" for name, value in state.items())


def _in_words(state: State) -> str:
    return as_words(", ".join(f"{name} = {plain_in_order(value)}" for name, value in state.items()))
