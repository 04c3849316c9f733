"""The page on the reproduction number."""

from __future__ import annotations

from functools import partial

from epiproof.companion.new.chapters.passages import framed, given_code, scope
from epiproof.companion.new.chapters.study import SECONDS, Study
from epiproof.companion.new.chapters.writing import code, listed, said, says, text, text_if
from epiproof.companion.new.formulas import as_text
from epiproof.exact.identities import identical
from epiproof.exact.reproduction import Reproduction
from epiproof.exact.reproduction.result import known_value
from epiproof.formatting import as_latex
from epiproof.report.equations import tidy
from epiproof.report.sections import LONGEST_SHOWN, is_longer
from epiproof.theorems.text.notation import joined

_LARGEST_MATRIX = 6
_SECONDS_FOR_CONDITIONS = 3.0
"""Each sign in them has a time limit of its own on the page, which must be ample."""


def page(study: Study) -> str:
    """The formula and the value, and the places for the paper's."""
    if (number := study.number) is None:
        return ""
    model = number.model
    kind = "usual" if number.is_isolated else "continuum"
    kind = "periodic" if number.period else "frozen" if number.time is not None else kind
    formula = study.attempt("formula", partial(_formula, study, number), 2 * SECONDS)
    value = _value(number)
    return framed(
        study,
        "reproduction",
        text(
            "reproduction/method",
            clash=text_if({"F", "V"} & {*model.symbols, *model.helpers}, "reproduction/clash"),
        ),
        text_if(model.delays, "reproduction/delays"),
        text("reproduction/outbreak" if study.uses_initial else "reproduction/number"),
        text(f"reproduction/{kind}"),
        _sizes(study, number),
        text_if(
            number.F.rows <= _LARGEST_MATRIX, "reproduction/matrices", names=listed(model, model.infected)
        ),
        formula or text("reproduction/no formula"),
        text_if(
            number.expr is not None,
            "reproduction/printed formula",
            given=given_code(study, *_provided(number)),
            checks="checks" if formula else None,
        ),
        value,
        text(
            "reproduction/printed value",
            formula=", formula=printed, abbreviations=abbreviations" * (number.expr is not None),
            checks="value" if value else None,
        ),
    )


def _sizes(study: Study, number: Reproduction) -> str:
    """What the names for the initial sizes stand for."""
    model = number.model
    sizes = [name for name in model.parameters if name not in study.model.parameters]
    values = (f"${model.latex(model.symbols[x])} = {as_latex(model.parameters[x], 10)}$" for x in sizes)
    return text_if(sizes, "reproduction/sizes", values=joined(values))


def _provided(number: Reproduction) -> list[str]:
    return [" == ".join(as_text(number.model, side) for side in case.args) for case in number.provided]


def _formula(study: Study, number: Reproduction) -> str:
    model = number.model
    if number.expr is None or is_longer(number.expr, 4 * LONGEST_SHOWN):
        return ""
    stated = as_text(model, tidy(model, number.expr))
    if not identical(model.expr(stated), number.expr):
        return ""
    conditions = partial(number.conditions, study.assumed)
    # Their theorem is about ordinary equations that keep every state non-negative.
    applies = study.has_threshold and not model.delays and (study.region or study.signs)
    is_met = applies and study.attempt("conditions", conditions, _SECONDS_FOR_CONDITIONS)
    sentence = f"{scope(study, [*study.assumed, *_provided(number)])}, the next-generation method gives "
    sentence += said(f"R₀ = {stated}", "the displayed formula for R₀")
    if not study.has_threshold:
        sentence += ", at the displayed disease-free state"
    if number.time is not None:
        sentence += f", with the rates at t = {number.time:g}"
    if is_met:
        sentence += ", and van den Driessche and Watmough's conditions hold"
    return text(
        "reproduction/formula",
        remark=text("reproduction/conditions" if is_met else "reproduction/no conditions"),
        formula=code(stated),
        conditions="\n    number.conditions(assumed)," if is_met else "",
        says=says(f"{sentence}."),
    )


def _value(number: Reproduction) -> str:
    if (value := known_value(number)) is None:
        return ""
    # A value halfway between two roundings could fall on either side on another machine.
    digits = 4 if f"{value * (1 - 1e-9):.4g}" == f"{value * (1 + 1e-9):.4g}" else 5
    shown = f"{value:.{digits}g}"
    is_clear = shown != "1" and number.time is None and number.period is None
    side = text_if(is_clear, "reproduction/above" if value > 1 else "reproduction/below")
    return text("reproduction/value", value=as_latex(value, digits), digits=shown, count=digits, side=side)
