"""The page with sliders."""

from __future__ import annotations

import math
from functools import partial

from epiproof.companion.new.chapters.study import SECONDS, Study
from epiproof.companion.new.chapters.writing import code, rounded, text
from epiproof.display.explorer import explore
from epiproof.exact.reproduction.result import known_value
from epiproof.report.horizon import first_horizon

_LONGEST = 4
"""Near R0 = 1 an outbreak is slow, and the time span is lengthened by up to this factor."""


def page(study: Study) -> str:
    """The explorer, if every parameter has a value."""
    if study.whole.lacking():
        return ""
    return study.attempt("explorer", partial(_sliders, study), 2 * SECONDS) or ""


def _sliders(study: Study) -> str:
    model, number = study.whole, study.number
    start = _few_cases(study) if study.initial is None else model.named(model.vector(study.initial))
    r0 = known_value(number) if number and not number.period else None
    slowness = 1 / min(max(math.log(r0), 1 / _LONGEST), 1) if r0 and r0 > 1 else 1
    t_end = rounded(slowness * first_horizon(model, number, start))
    explore(model, start, t_end)
    cell = text(
        "explorer/ours" if study.initial is None else "explorer/given",
        initial=code(start),
        t_end=f"{t_end:g}",
    )
    return text("explorer/page", cell=cell)


def _few_cases(study: Study) -> dict[str, float]:
    """The disease-free state, or else one uninfected state alone, with a thousandth as many cases of each strain."""
    model, start = study.whole, dict.fromkeys(study.whole.states, 0.0)
    sized = study.model.at(dict.fromkeys(study.model.lacking(), 1))
    if study.number:
        start |= {name: sized.value(value) for name, value in study.number.disease_free.items()}
    if not any(start.values()):
        sizes = [value for name, value in model.parameters.items() if name.startswith("N") and value > 0]
        host = next((name for name in model.states if name not in model.infected), model.states[0])
        start[host] = max(sizes, default=1.0)
    cases = rounded(1e-3 * next(value for value in start.values() if value), 1)
    for first in (model.symbols[name] for name in study.leading):
        start[first.name] += cases
        for form in (form for form in sized.totals.values() if form.has(first)):
            largest = max((x for x in model.state_symbols if form.has(x)), key=lambda x: start[x.name])
            start[largest.name] -= cases * sized.value(form.diff(first) / form.diff(largest))
    return {name: rounded(value, 12 if model.totals else 6) for name, value in start.items()}
