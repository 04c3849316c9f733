"""The page on the equilibria."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import sympy as sp

from epiproof.companion.cells import is_equilibrium, roots_are_equilibria
from epiproof.companion.new.chapters.passages import framed, given_code, scope, sections
from epiproof.companion.new.chapters.study import Study
from epiproof.companion.new.chapters.writing import code, paragraphs, said, says, text, text_if
from epiproof.companion.new.formulas import as_text
from epiproof.exact.endemic import Endemic
from epiproof.exact.reproduction import Reproduction
from epiproof.printing import plain_in_order
from epiproof.report.equations import tidy

_THEOREMS = {
    "no-endemic": "Equilibria below the threshold",
    "endemic-unique": "Equilibria above the threshold",
}


def page(study: Study) -> str:
    """The formulas for both kinds of equilibrium, the places for the paper's, and the number of endemic ones."""
    if not (study.has_threshold or study.endemic):
        return ""
    free = study.attempt("free", partial(_disease_free, study, study.number)) if study.number else ""
    counts = sections(study, "equilibria", _THEOREMS) if study.has_threshold else ""
    return framed(study, "equilibria", free, _endemic(study), counts)


def _places(names: Iterable[str]) -> str:
    return "\n".join(f'    {code(name)}: "",' for name in names)


def _disease_free(study: Study, number: Reproduction) -> str:
    model = study.model
    state = {name: tidy(model, value) for name, value in number.disease_free.items()}
    stated = {name: as_text(model, value) for name, value in state.items()}
    if not (number.is_symbolic and is_equilibrium(model, stated)):
        return text("equilibria/free in numbers")
    healthy = [name for name in model.states if name not in model.infected]
    rows = [f"{model.latex(model.symbols[x])} &= {model.latex(state[x])}" for x in healthy or model.infected]
    point = said(", ".join(f"{name} = {each}" for name, each in stated.items()), "that is displayed")
    terms = (term for rate in model.equations.values() for term in sp.Add.make_args(sp.expand_mul(rate)))
    # Where every term is zero, no mistake in a term could show, and so there is nothing to claim.
    is_evident = all(model.subs(term, state) == 0 for term in terms)
    return paragraphs(
        text("equilibria/free", formulas=r", \\ ".join(rows)),
        text(
            "equilibria/free at sight" if is_evident else "equilibria/free checked",
            state=code(stated),
            says=says(f"{scope(study, study.assumed)}, the point {point} is an equilibrium."),
        ),
        text_if(
            healthy,
            "equilibria/printed free",
            places=_places(healthy),
            given=given_code(study),
            checks=None if is_evident else "at_rest",
        ),
    )


def _endemic(study: Study) -> str:
    found, roots = study.endemic, None
    if found is None and len(study.leading) > 1 and "absent=" in study.obstacles["endemic"]:
        outcome = text("equilibria/strains")
    elif found is None:
        outcome = text("equilibria/no polynomial", reason=study.reason("endemic"))
    else:
        degree = len(found.coefficients) - 1
        kind = text("equilibria/linear" if degree == 1 else "equilibria/nonlinear", degree=degree)
        roots = study.attempt("roots", partial(_roots, study, found))
        outcome = paragraphs(kind, text("equilibria/polynomial"), roots or text("equilibria/unchecked"))
    has_r0 = study.number and study.number.expr is not None and study.r0_name
    printed = text(
        "equilibria/printed endemic",
        places=_places(study.model.states),
        given=given_code(study, f"{study.r0_name} > 1") if has_r0 else given_code(study),
        found="found" if found else None,
        checks="roots" if roots else None,
    )
    return paragraphs(text("equilibria/endemic"), outcome, printed)


def _roots(study: Study, found: Endemic) -> str:
    """The claim that the displayed formulas give equilibria."""
    model, x = study.model, found.variable
    displayed = {**found.constants, **found.coefficients, **found.chain}
    formulas = {name.name: plain_in_order(formula) for name, formula in displayed.items()}
    powers = enumerate(reversed(list(found.coefficients)))
    polynomial = plain_in_order(sp.Add(*(a * x**k for k, a in powers)))
    if not roots_are_equilibria(model, polynomial, x.name, formulas):
        return ""
    sentence = (
        f"{scope(study, study.assumed)}, each root of the polynomial of degree {len(found.coefficients) - 1} "
        "gives a solution of the equilibrium equations, by the displayed formulas, if no denominator vanishes there."
    )
    arguments = f"{code(polynomial)}, {code(x.name)}"
    return text("equilibria/roots", formulas=code(formulas), arguments=arguments, says=says(sentence))
