"""The pages on the model itself and on its positivity."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import sympy as sp

from epiproof.claims.record import verdict
from epiproof.companion.new.chapters.passages import framed, hypotheses, result, scope
from epiproof.companion.new.chapters.study import Study
from epiproof.companion.new.chapters.writing import code, listed, paragraphs, said, says, text, text_if
from epiproof.companion.new.formulas import as_text
from epiproof.exact.identities import identical
from epiproof.exact.lyapunov import derivative
from epiproof.model import Model
from epiproof.report.equations import tidy, with_helpers
from epiproof.report.sections import LONGEST_SHOWN, is_longer


def model_page(study: Study) -> str:
    """The first page. It is written last, because it says what the others leave out."""
    model = study.whole
    left_out = "\n".join(_left_out(study))
    return paragraphs(
        text(
            "model/opening",
            states=listed(model, model.states),
            infected=text_if(model.infected, "model/infected", names=listed(model, model.infected)),
            delays=text_if(model.delays, "model/delays", names=listed(model, model.delays)),
        ),
        text_if(model.parameters, "model/parameters", names=listed(model, model.parameters)),
        text_if(model.lacking(), "model/sliders"),
        study.attempt("sum", partial(_sum, model)),
        *_assumptions(study),
        text_if(left_out, "model/left out", reasons=left_out),
        text("model/for the author"),
    )


def _sum(model: Model) -> str:
    """The rate of the sum of all states."""
    rate = sp.Add(*map(sp.expand_mul, model.equations.values()))
    if is_longer(rate, 4 * LONGEST_SHOWN) or len(model.states) == 1:
        return ""
    # `Model` refuses equations that do not conserve their totals, so a check of that sum could not fail.
    if model.totals and sp.Add(*model.totals.values()) == sp.Add(*model.state_symbols):
        return ""
    total, rate = " + ".join(model.states), tidy(model, rate)
    stated = as_text(model, rate)
    if not identical(derivative(model, total), model.expr(stated)):
        return ""
    return text(
        "model/sum",
        left=" + ".join(map(model.latex, model.state_symbols)),
        right=model.latex(with_helpers(model, rate)),
        total=code(total),
        rate=code(stated),
        says=says(f"The sum of all states changes at the rate {said(stated, 'that is displayed')}."),
    )


def _assumptions(study: Study) -> Iterator[str]:
    whole, conditions = study.whole, hypotheses(study)
    without = study.changes.get("without", ())
    outside = [name for name, value in whole.parameters.items() if value is not None and value <= 0]
    reasons = {
        "assumed": study.assumed,
        "equal": study.ties,
        "total": study.model.totals,
        "region": study.region,
    }
    why = " ".join(text(f"model/{name}") for name, applies in reasons.items() if applies)
    yield text("model/assumptions")
    yield text_if(conditions, "model/conditions", conditions=conditions, why=why)
    yield text_if(without, "model/without", names=listed(whole, without))
    yield text_if(outside, "model/outside", names=listed(whole, outside))


def _left_out(study: Study) -> Iterator[str]:
    if not study.number:
        yield text("model/no r0", reason=study.reason("r0"))
    if not study.whole.autonomous:
        yield text("model/events" if study.whole.events else "model/time")
    elif study.number and not study.has_threshold:
        yield text("model/continuum")
    if not study.whole.lacking() and (sizes := study.model.lacking()):
        yield text("model/no size", names=listed(study.model, sizes))
    if "explorer" in study.obstacles:
        yield text("model/no explorer", reason=study.reason("explorer"))


def positivity_page(study: Study) -> str:
    """The theorem on boundedness. Where that is not proved, the signs of the rates at zero come first."""
    if not study.model.autonomous:
        return framed(study, "positivity", _signs(study))
    answer = study.ask("bounded")
    signs = "" if study.region or (answer and answer.theorem.holds) else _signs(study)
    bounded = result(study, "bounded", "Positivity and boundedness")
    return framed(study, "positivity", signs, text("positivity/bounded"), bounded)


def _signs(study: Study) -> str:
    if (check := study.signs) is None or check.holds is None:
        return text("positivity/undecided")
    return text(
        "positivity/signs",
        outcome=text(f"positivity/{check.outcome}"),
        says=says(
            f"{scope(study, study.assumed)}, no state can become negative from non-negative initial data."
        ),
        expect=verdict(check),
    )
