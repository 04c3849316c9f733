"""The page on the bifurcation at R0 = 1."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import sympy as sp

from epiproof.companion.new.chapters.passages import framed, result
from epiproof.companion.new.chapters.study import Study
from epiproof.companion.new.chapters.writing import code, listed, paragraphs, rounded, text, text_if
from epiproof.companion.new.formulas import as_text
from epiproof.exact.reproduction import Reproduction
from epiproof.exact.threshold import threshold_bifurcation
from epiproof.formatting import as_latex
from epiproof.report.failures import REFUSALS
from epiproof.report.reproduction import contact_rate
from epiproof.report.sections import LONGEST_SHOWN, DoesNotApply, is_longer
from epiproof.report.steady import branches

_WHERE = "The bifurcation at R₀ = 1"


def page(study: Study) -> str:
    """The direction, and a diagram if there are values."""
    if not (study.has_threshold and study.number):
        return ""
    parts = [_direction(study)]
    if study.model.lacking():
        parts.append(text("bifurcation/later", show=code(study.leading)))
    else:
        figure = study.attempt("diagram", partial(_diagram, study, study.number))
        parts += [
            text("bifurcation/diagram"),
            figure or text("bifurcation/no diagram", reason=study.reason("diagram")),
        ]
    return framed(study, "bifurcation", *parts)


def _direction(study: Study) -> str:
    condition = study.endemic.backward if study.endemic else None
    for name in ("forward", "backward"):
        answer = study.ask(name)
        if answer is None or answer.theorem.holds is None:
            break
        if answer.theorem.holds:
            return paragraphs(text("bifurcation/always"), result(study, name, _WHERE))
    if isinstance(condition, sp.Gt | sp.Lt) and not is_longer(condition, LONGEST_SHOWN):
        model = study.model
        left, right = as_text(model, condition.gts), as_text(model, condition.lts)
        more, less = {"left > right": f"{left} > {right}"}, {"left < right": f"{left} < {right}"}
        if backward := study.ask("backward", *more.values()):
            shown = f"{model.latex(condition.gts)} > {model.latex(condition.lts)}"
            instead = text_if(backward.theorem.holds, "bifurcation/same calculation")
            return paragraphs(
                text("bifurcation/condition", condition=shown, left=code(left), right=code(right)),
                result(study, "backward", _WHERE, more),
                text("bifurcation/reverse"),
                result(study, "forward", _WHERE, less, instead),
            )
    return paragraphs(text("bifurcation/always"), result(study, "forward", _WHERE))


def _diagram(study: Study, number: Reproduction) -> str:
    """The diagram in the first parameter that can bring R0 to 1. Those of transmission are tried first."""
    model, first = study.model, []
    with suppress(DoesNotApply):
        first.append(contact_rate(number))
    symbols = {name: model.symbols[name] for name in model.parameters}
    others = [name for matrix in (number.F, number.V) for name, p in symbols.items() if matrix.has(p)]
    others.sort(key=lambda name: not name.startswith(("beta", "β")))
    for name in dict.fromkeys([*first, *others]):
        with suppress(*REFUSALS):
            point = threshold_bifurcation(model, name)
            critical = model.value(point.critical)
            span = rounded(critical / 5), rounded(2 * critical)
            if critical > 0 and all(study.is_admitted({name: end}) for end in span):
                return _figure(study, name, critical, span, point.direction)
    raise DoesNotApply(
        "No single parameter was found along which the equilibria can be followed through $R_0 = 1$."
    )


def _figure(study: Study, name: str, critical: float, span: tuple[float, float], direction: str) -> str:
    model = study.model
    branches(model, {name: span}, study.leading)
    return text(
        "bifurcation/figure",
        direction=direction,
        critical=as_latex(critical, 3),
        parameter=model.latex(model.symbols[name]),
        states=listed(model, study.leading),
        show=code(study.leading),
        side="smaller" if direction == "backward" else "larger",
        vary=code({name: span}),
    )
