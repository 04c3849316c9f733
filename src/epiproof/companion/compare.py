"""A paper's printed formulas against the derived ones.

Each function returns the arguments ``says`` and ``evidence`` of ``ep.claim``, which takes them with ``**``. If the
check fails, there is also an ``erratum`` that shows both formulas. These arguments are shared:

``printed``
    The text as it was typed from the paper. A point maps states to texts, and an empty text is passed over.
``abbreviations``
    The paper's own, such as ``{"k": "gamma + mu", "R0": "beta/k"}``. Each may use those before it.
``given``
    The paper's hypotheses as texts, such as ``["p < 1", "Lambda == mu"]``. The sentence states them.
``mended``
    The checks of the derived formula. With them a false claim is *corrected*, and without them it is *refuted*.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from epiproof.checker.algebra import factor, is_zero
from epiproof.claims.checks import matches
from epiproof.claims.record import Checks, Erratum
from epiproof.companion.cells import is_equilibrium
from epiproof.companion.printed import Printed
from epiproof.errors import ModelError
from epiproof.evidence import Evidence, all_of
from epiproof.exact.endemic import Endemic
from epiproof.exact.identities import identical, vanishes_at_roots
from epiproof.exact.reproduction import Reproduction
from epiproof.exact.reproduction.forcing import frozen
from epiproof.exact.signs.decision import nonnegative, positive
from epiproof.formatting import with_powers_of_ten
from epiproof.model import Model
from epiproof.parser import TIME
from epiproof.report.equations import tidy

__all__ = ["disease_free_point", "endemic_point", "r0_formula", "r0_value"]

Arguments = dict[str, Any]
Texts = Mapping[str, str]


def r0_formula(
    number: Reproduction,
    printed: str,
    *,
    abbreviations: Texts | None = None,
    given: Sequence[str] = (),
    mended: Checks | None = None,
) -> Arguments:
    """Whether a printed R0 is that of ``number``, or else has the same threshold.

    A state in it stands for its disease-free value.
    """
    model = number.model
    if number.expr is None:
        raise ModelError("No formula for R0 was derived, so only its value can be compared.")
    paper = Printed(model, {"R_0": printed}, abbreviations or {}, given)
    at_rest = ", with each state at its disease-free value" * paper.formulas["R_0"].has(*model.state_symbols)
    at_rest += f", with the rates at t = {number.time:g}" if number.time is not None else ""
    theirs = paper.on_hypotheses(_at_rest(number, paper.formulas["R_0"]))
    ours = paper.on_hypotheses(number.expr)
    says = f"{paper.scope}, {paper.words}{at_rest}."
    same = identical(theirs, ours, "The printed $R_0$ is the derived one", given=paper.given)
    if not same:
        threshold = _same_threshold(theirs, ours, paper.given)
        if threshold.holds is False:
            _require_sizes(number, ours.free_symbols - theirs.free_symbols)
            same = all_of("", [same, *threshold.parts])
        else:
            says = f"{paper.scope}, the derived R₀ has the same threshold 1 as the printed {paper.words}{at_rest}."
            same = threshold
    erratum = Erratum(
        title="The equations give another formula for R₀",
        printed=f"{paper.latex}.",
        mended=f"The next-generation method gives $R_0 = {model.latex(tidy(model, number.expr))}$.",
        conclusion="Each value and each condition that rests on the printed formula should be checked again.",
    )
    return _claim(says, same, erratum, mended)


def _at_rest(number: Reproduction, formula: sp.Expr) -> sp.Expr:
    """``formula`` at the state and the time at which ``number`` was taken."""
    formula = number.model.subs(formula, number.disease_free)
    if number.time is not None:
        return frozen(number.model, formula, number.model.expr(number.time))
    if number.period and formula.has(TIME):
        raise ModelError("The printed R0 changes with time. Type it with the mean of each periodic rate.")
    return formula


def _same_threshold(theirs: sp.Expr, ours: sp.Expr, given: list[sp.Basic]) -> Evidence:
    """Whether the two numbers lie on the same side of 1. A root is compared through its power."""
    what = "The printed and the derived $R_0$ lie on the same side of 1"
    first, second = (_without_root(each) - 1 for each in (theirs, ours))
    sides = positive(factor(first / second), given, what=what)
    if sides.holds is None:
        sides = all_of(what, [positive(sign * first, [*given, sign * second > 0]) for sign in (1, -1)])
    return all_of("", [positive(theirs, given, what="The printed $R_0$ is positive"), sides])


def _without_root(formula: sp.Expr) -> sp.Expr:
    """The least power of a product in which no factor is a root."""
    exponents = (each.as_base_exp()[1] for each in sp.Mul.make_args(formula))
    return formula ** sp.ilcm(1, 1, *(each.q for each in exponents if each.is_Rational))


def _require_sizes(number: Reproduction, lacking: set[sp.Symbol]) -> None:
    """Where the initial condition chooses the disease-free state, a paper may silently have chosen another."""
    sizes = [value for value in number.disease_free.values() if value in lacking]
    if sizes and not number.is_isolated:
        raise ModelError(
            f"The derived R0 depends on the initial size {sizes[0]}, and the printed one does not. Add the "
            f'size that the paper means to `given`, as in "{sizes[0]} == N" or "{sizes[0]} == 1".'
        )


def r0_value(
    number: Reproduction,
    printed: str,
    *,
    formula: str = "",
    abbreviations: Texts | None = None,
    mended: Checks | None = None,
) -> Arguments:
    """Whether a printed value is that of ``number``, of the averaged model, or of the paper's ``formula``.

    The formula counts only if it lies on the same side of 1. :func:`r0_formula` says whether it is right.
    """
    model, match = number.model, matches(printed, number.value)
    says = f"At the parameter values of the model, R₀ = {printed}."
    computed = f"The parameter values give $R_0 = {with_powers_of_ten(match.values['computed'])}$."
    if number.averaged and not match and (mean := matches(printed, number.averaged.value)):
        says, match = f"At its parameter values, the model with averaged rates has R₀ = {printed}.", mean
    if formula and not match:
        paper = Printed(model, {"R_0": formula}, abbreviations or {}, ())
        value = model.value(_at_rest(number, paper.formulas["R_0"]))
        own = matches(printed, value, "The printed number, by the printed formula")
        if own and (value > 1) == (number.value > 1):
            says = f"At the parameter values of the model, the printed formula for R₀ gives {printed}."
            match = own
    erratum = Erratum(
        title="The parameter values give another R₀",
        printed=f"$R_0$ is {printed}.",
        mended=computed,
        conclusion="This number, its formula and the parameter values should be checked again.",
    )
    return _claim(says, match, erratum, mended)


def disease_free_point(
    number: Reproduction,
    printed: Texts,
    *,
    abbreviations: Texts | None = None,
    given: Sequence[str] = (),
    mended: Checks | None = None,
) -> Arguments:
    """Whether the printed states are those of the disease-free equilibrium of ``number``."""
    model, derived = number.model, number.disease_free
    paper = _point(model, printed, abbreviations, given)
    checks = [
        identical(
            paper.on_hypotheses(model.subs(value, derived)),
            paper.on_hypotheses(derived[name]),
            f"The printed ${_name(model, name)}$ is the derived one",
            given=paper.given,
        )
        for name, value in paper.formulas.items()
    ]
    erratum = Erratum(
        title="The equations give another disease-free equilibrium",
        printed=f"{paper.latex}.",
        mended=f"{_formulas(model, {name: tidy(model, derived[name]) for name in paper.formulas})}.",
        conclusion="$R_0$ is computed at this equilibrium, so its formula should be checked again too.",
    )
    says = f"{paper.scope}, the disease-free equilibrium has {paper.words}."
    return _claim(says, all_of("", checks), erratum, mended)


def endemic_point(
    model: Model,
    printed: Texts,
    *,
    derived: Endemic | None = None,
    abbreviations: Texts | None = None,
    given: Sequence[str] = (),
    mended: Checks | None = None,
) -> Arguments:
    """Whether the printed states are those of an equilibrium with infection.

    A whole point is put into the equations, and must be feasible for some values that meet ``given``, which may
    mention ``R0``. A part of a point is compared with ``derived``, the result of ``ep.endemic``.
    """
    paper = _point(model, printed, abbreviations, given)
    point = {name: paper.on_hypotheses(value) for name, value in paper.formulas.items()}
    for name in point:
        if not point[name].has(x := model.symbols[name]):
            point = {other: value.xreplace({x: point[name]}) for other, value in point.items()}
    if len(point) == len(model.states) and not sp.Tuple(*point.values()).has(*model.state_symbols):
        checks = [is_equilibrium(model, paper.equal | point, paper.given), _is_feasible(model, point, paper)]
        says = (
            f"{paper.scope}, the equilibrium equations are solved by {paper.words}, wherever this is defined. "
            "For some of these parameters, it has infection and no negative state."
        )
    elif derived is None or any(not p.exp.is_Integer for f in point.values() for p in f.atoms(sp.Pow)):
        raise ModelError(
            f"Type each of {', '.join(model.states)} in terms of the parameters. A part cannot be checked here."
        )
    else:
        checks = [_at_roots(derived, name, paper) for name in point]
        says = f"{paper.scope}, each equilibrium whose states are all positive has {paper.words}."
    erratum = Erratum(
        title="The printed formulas do not give an endemic equilibrium",
        printed=f"{paper.latex}.",
        mended=_derived(model, derived, list(point)),
        conclusion="Each value and each proof that uses these formulas should be checked again.",
    )
    return _claim(says, all_of("", checks), erratum, mended)


def _is_feasible(model: Model, point: Mapping[str, sp.Expr], paper: Printed) -> Evidence:
    """Whether the point has infection and no negative state, for some parameters. An example shows that."""
    what = "For some parameters it has infection and no negative state"
    present = {name: value for name, value in point.items() if not is_zero(value)}
    if model.infected and present.keys().isdisjoint(model.infected):
        return Evidence(False, "exact", what)
    never = nonnegative(-sp.Min(*present.values(), evaluate=False), paper.given)
    if never.holds is False:
        return Evidence(True, "exact", what, {"example": never.values.get("counterexample", "any values")})
    if never or any(nonnegative(-value, paper.given) for value in present.values()):
        return Evidence(False, "exact", what)
    return Evidence(
        None, "exact", what, {"reason": "No such values were found. Check the sign before each root."}
    )


def _at_roots(derived: Endemic, name: str, paper: Printed) -> Evidence:
    """Whether a printed state is the derived one. It is undecided if just some factors of the polynomial agree."""
    model, x = paper.model, derived.variable
    gap = paper.on_hypotheses(model.subs(model.symbols[name] - paper.formulas[name], derived.state))
    parts = sp.Mul.make_args(sp.numer(factor(paper.on_hypotheses(derived.polynomial))))
    agrees = {vanishes_at_roots(gap, part.as_base_exp()[0], x) for part in parts if part.has(x)}
    what = f"The printed ${_name(model, name)}$ agrees with the derived one at each root of the polynomial"
    return Evidence(agrees.pop() if len(agrees) == 1 else None, "exact", what)


def _derived(model: Model, found: Endemic | None, names: list[str]) -> str:
    """The derived formulas of some states."""
    if found is None:
        return "This point is not an endemic equilibrium. No formula for one was derived."
    x, state = found.variable, {name: found.state[name] for name in names}
    if len(found.coefficients) > 2:
        root = f"${model.latex(x)}$ is a positive root of ${model.latex(found.polynomial)}$"
        others = {name: value for name, value in state.items() if value != x}
        return f"{_formulas(model, others)}, where {root}." if others else f"{root}."
    solved = {x: -found.polynomial.subs(x, 0) / found.polynomial.diff(x)}
    return (
        f"{_formulas(model, {name: tidy(model, factor(f.xreplace(solved))) for name, f in state.items()})}."
    )


def _point(model: Model, printed: Texts, abbreviations: Texts | None, given: Sequence[str]) -> Printed:
    texts = {model.state_name(name): text for name, text in printed.items() if text != ""}
    paper = Printed(model, texts, abbreviations or {}, given)
    for name, value in paper.formulas.items():
        if is_zero(value - model.symbols[name]):
            raise ModelError(
                f"The printed formula for {name} is {name} itself, so nothing could fail. Leave it empty."
            )
    return paper


def _claim(says: str, evidence: Evidence, erratum: Erratum, mended: Checks | None) -> Arguments:
    correction = {"erratum": erratum, "mended": mended} if evidence.holds is False else {}
    return {"says": says, "evidence": evidence, **correction}


def _name(model: Model, state: str) -> str:
    return model.latex(model.symbols[state])


def _formulas(model: Model, state: Mapping[str, sp.Expr]) -> str:
    return ", ".join(f"${_name(model, name)} = {model.latex(value)}$" for name, value in state.items())
