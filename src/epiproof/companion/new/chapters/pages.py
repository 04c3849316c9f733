"""Which passages each page has, for the model at hand."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy as sp

from epiproof.claims.checks import matches
from epiproof.claims.record import verdict
from epiproof.companion.cells import as_words, branches, residuals, roots_are_equilibria
from epiproof.companion.new.chapters.study import SECONDS, Study
from epiproof.companion.new.chapters.theorems import result, scope
from epiproof.companion.new.chapters.writing import code, listed, math, paragraphs, prose, text
from epiproof.display.explorer import explore
from epiproof.exact.identities import identical
from epiproof.exact.invariance import positivity
from epiproof.exact.lyapunov import derivative
from epiproof.exact.reproduction import Reproduction
from epiproof.exact.reproduction.result import known_value
from epiproof.exact.threshold import threshold_bifurcation
from epiproof.formatting import as_latex
from epiproof.model import Model
from epiproof.printing import plain, plain_in_order
from epiproof.progress import progress
from epiproof.report.equations import tidy, with_helpers
from epiproof.report.horizon import first_horizon
from epiproof.report.reproduction import contact_rate
from epiproof.report.sections import LONGEST_SHOWN, is_longer
from epiproof.theorems.text.notation import joined

_LONGEST_SAID = 160
"""A formula of more characters is not repeated in the sentence of a claim."""
_LARGEST_MATRIX = 6


def chapters(model: Model, initial: Mapping[str, Any] | None) -> dict[str, str]:
    """The MyST text of each page by its stem, in reading order. The first page says why any other is left out."""
    study, pages = Study(model, initial), {}
    with progress(len(_PAGES), "Writing the pages") as advance:
        for stem, page in _PAGES.items():
            pages[stem] = page(study)
            advance(1)
    pages = {"model": _model(study, pages), **pages}
    return {stem: f"{page}\n" for stem, page in pages.items() if page}


def _setup(study: Study, page: str, *imported: str) -> str:
    """The first cell of a page whose other cells are ``page``."""
    names = ", ".join([*imported, "model"])
    shared = [
        name for name in ("cells", "compare") if f"{name}." in page or (name == "cells" and study.changes)
    ]
    lines = ["from dataclasses import replace\n"] * ("evidence=replace(" in page)
    lines += ["import matplotlib.pyplot as plt\n"] * ("plt.show()" in page)
    lines += [
        "import epiproof as ep",
        *[f"from epiproof.companion import {', '.join(shared)}"] * bool(shared),
    ]
    lines += [f"from paper import {names}\n"]
    if study.changes:
        changes = "".join(f"    {name}={code(value, 8)},\n" for name, value in study.changes.items())
        lines.append(f"model = cells.restricted(\n    model,\n{changes})")
    lines += [f"assumed = {code(study.assumed)}", *[f"region = {code(study.region)}"] * bool(study.region)]
    return text("theorems/setup", lines="\n".join(lines))


def _page(study: Study, file: str, *parts: str, imported: tuple[str, ...] = ()) -> str:
    body = paragraphs(*parts)
    adoption = text("theorems/adoption") if "theorem = ep.prove(" in body else ""
    return paragraphs(text(f"{file}/opening"), _setup(study, body, *imported), body, adoption)


def _said(formula: str, instead: str) -> str:
    return as_words(formula) if len(formula) <= _LONGEST_SAID else instead


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _model(study: Study, pages: Mapping[str, str]) -> str:
    model, changes = study.whole, study.changes
    values = {name: value for name, value in model.parameters.items() if value is not None}
    lacking = listed(model, model.lacking())
    outside = listed(model, (name for name, value in values.items() if value <= 0))
    kind = "some" if values and lacking else "all" if values else "no"
    assumed = [
        *(
            text("model/equal", name=math(model, x), value=math(model, f))
            for x, f in changes.get("equal", {}).items()
        ),
        *(
            text("model/total", form=math(study.model, form), level=math(study.model, level))
            for level, form in study.model.totals.items()
        ),
        text("model/assumed", conditions=joined(f"`{each}`" for each in study.assumed)) * bool(study.assumed),
        text("model/region", conditions=joined(f"`{each}`" for each in study.region)) * bool(study.region),
        text("model/without", names=listed(model, changes.get("without", ()))) * ("without" in changes),
        text("model/outside", names=outside) * bool(outside),
    ]
    left_out = "\n".join(_left_out(study, pages))
    return paragraphs(
        text(
            "model/opening",
            states=listed(model, model.states),
            infected=text("model/infected", names=listed(model, model.infected)) * bool(model.infected),
            delays=text("model/delays", names=joined(math(model, each) for each in model.delays))
            * bool(model.delays),
        ),
        text(f"model/{kind} values", names=lacking) * bool(model.parameters),
        text("model/table") * bool(values),
        study.attempt("sum", partial(_sum, model)) or "",
        text("model/assumptions"),
        *assumed,
        text("model/left out", reasons=left_out) * bool(left_out),
        text("model/for the author"),
    )


def _left_out(study: Study, pages: Mapping[str, str]) -> list[str]:
    reasons = {name: prose(reason) for name, reason in study.obstacles.items()}
    lines = []
    if not study.number:
        lines.append(text("model/no r0", reason=reasons["r0"]))
    if not study.whole.autonomous:
        lines.append(text("model/events" if study.whole.events else "model/time"))
    elif study.number and not study.has_threshold:
        lines.append(text("model/continuum"))
    if study.whole.lacking():
        lines.append(text("model/no numbers"))
    elif not pages["explorer"]:
        lines.append(text("model/no explorer", reason=reasons["explorer"]))
    return lines


def _sum(model: Model) -> str:
    """The rate of the sum of all states."""
    total = " + ".join(model.states)
    rate = sp.Add(*(sp.expand_mul(each) for each in model.equations.values()))
    if is_longer(rate, 4 * LONGEST_SHOWN) or len(model.states) == 1:
        return ""
    rate = with_helpers(model, tidy(model, rate))
    stated = plain_in_order(rate)
    return text(
        "model/sum",
        equation=f"({model.latex(model.expr(total))})' = {model.latex(rate)}",
        total=code(total),
        rate=code(stated),
        says=code(
            f"The sum of all states changes at the rate {_said(stated, 'that this page displays')}.", 9
        ),
        expect=verdict(identical(derivative(model, total), model.expr(stated))),
    )


def _positivity(study: Study) -> str:
    parts = []
    answer = study.ask("bounded") if study.model.autonomous else None
    if not (answer and answer.theorem.holds) and not study.region:
        check = study.attempt("positivity", partial(positivity, study.model, study.assumed))
        if check is not None and check.holds is not None:
            says = (
                f"{scope(study, study.assumed)}, no state can become negative from non-negative initial data."
            )
            outcome = text(f"positivity/{check.outcome}")
            parts.append(text("positivity/signs", outcome=outcome, says=code(says, 9), expect=verdict(check)))
        else:
            parts.append(text("positivity/undecided"))
    if study.model.autonomous:
        parts += [text("positivity/bounded"), result(study, "bounded", "Positivity and boundedness")]
    return _page(study, "positivity", *parts)


def _reproduction(study: Study) -> str:
    if (number := study.number) is None:
        return ""
    model, value = study.model, known_value(number)
    call = "ep.r0(model, initial=initial)" if study.uses_initial else "ep.r0(model)"
    kind = "periodic" if number.period else "frozen" if number.time is not None else "usual"
    parts = [
        text("reproduction/number", call=call),
        text(f"reproduction/{kind}" if number.is_isolated or kind != "usual" else "reproduction/continuum"),
        text("reproduction/matrices", names=listed(model, model.infected))
        * (number.F.rows <= _LARGEST_MATRIX),
    ]
    formula = study.attempt("formula", partial(_r0_formula, study, number), 2 * SECONDS)
    parts.append(formula or text("reproduction/no formula"))
    if value is not None and matches(digits := f"{value:.4g}", value):
        side = text("reproduction/above" if value > 1 else "reproduction/below") * (digits != "1")
        parts.append(text("reproduction/value", value=as_latex(value, 4), digits=digits, side=side))
    parts += [
        text("reproduction/paper") * bool(formula or value is not None),
        text("reproduction/printed formula", call=call) * bool(formula),
        text("reproduction/printed value") * (value is not None),
    ]
    return _page(study, "reproduction", *parts, imported=("initial",) * study.uses_initial)


def _r0_formula(study: Study, number: Reproduction) -> str:
    model = study.model
    if number.expr is None or is_longer(number.expr, 4 * LONGEST_SHOWN):
        return ""
    stated = plain_in_order(tidy(model, number.expr))
    if not identical(model.expr(stated), number.expr):
        return ""
    is_checked = study.has_threshold and bool(
        study.attempt("conditions", partial(number.conditions, study.assumed), 3)
    )
    provided = [f"{plain(case.lhs)} = {plain(case.rhs)}" for case in number.provided]
    at = "" if study.has_threshold else " at the disease-free state that this page displays"
    at += f", with the rates frozen at t = {number.time:g}" if number.time is not None else ""
    says = (
        f"{scope(study, [*study.assumed, *provided])}, the next-generation method gives "
        f"{_said(f'R₀ = {stated}', 'the formula for R₀ that this page displays')}{at}"
        + ", and van den Driessche and Watmough's conditions hold"
        * is_checked
    )
    return text(
        "reproduction/formula",
        remark=text("reproduction/conditions" if is_checked else "reproduction/no conditions"),
        formula=code(stated),
        conditions="\n    number.conditions(assumed)," * is_checked,
        says=code(f"{says}.", 9),
    )


def _equilibria(study: Study) -> str:
    model, parts = study.model, []
    if not (study.has_threshold or study.endemic):
        return ""
    free = study.attempt("free", partial(_disease_free, study, study.number)) if study.number else ""
    parts += [free or "", text("equilibria/endemic")]
    if study.endemic is None:
        parts.append(text("equilibria/no polynomial", reason=prose(study.obstacles["endemic"])))
    else:
        degree = len(study.endemic.coefficients) - 1
        parts.append(text("equilibria/linear" if degree == 1 else "equilibria/nonlinear", degree=degree))
        parts.append(text("equilibria/polynomial"))
    roots = study.attempt("roots", partial(_roots, study)) or ""
    has_r0 = study.number is not None and study.number.expr is not None and not study.uses_initial
    printed = text(
        "equilibria/printed endemic",
        places=_places(model.states),
        r0=f", {study.r0_name}=ep.r0(model).expr" * has_r0,
        found="found" if study.endemic else "None",
        checks="roots" if roots else "None",
    )
    parts += [roots, printed]
    if study.has_threshold:
        parts += [
            text("equilibria/no-endemic"),
            result(study, "no-endemic", "Equilibria below the threshold"),
        ]
        parts += [
            text("equilibria/endemic-unique"),
            result(study, "endemic-unique", "Equilibria above the threshold"),
        ]
    return _page(study, "equilibria", *parts)


def _places(names: Any) -> str:
    return "\n".join(f'    {code(name)}: "",' for name in names)


def _disease_free(study: Study, number: Reproduction) -> str:
    model = study.model
    if not number.is_symbolic:
        return text("equilibria/free in numbers")
    state = {name: tidy(model, value) for name, value in number.disease_free.items()}
    stated = {name: plain_in_order(value) for name, value in state.items()}
    rates = residuals(model, {name: model.expr(each) for name, each in stated.items()})
    point = _said(", ".join(f"{name} = {each}" for name, each in stated.items()), "that this page displays")
    healthy = [name for name in model.states if name not in model.infected]
    if not identical(rates, [0] * len(rates)):
        return text("equilibria/free in numbers")
    return paragraphs(
        text(
            "equilibria/free",
            formulas=r" \\ ".join(
                f"{model.latex(model.symbols[x])} &= {model.latex(state[x])}" for x in healthy
            )
            or f"{model.latex(model.symbols[model.infected[0]])} &= 0",
            state=code(stated),
            says=code(f"{scope(study, study.assumed)}, the point {point} is an equilibrium.", 9),
        ),
        text("equilibria/printed free", places=_places(healthy)) * bool(healthy),
    )


def _roots(study: Study) -> str:
    """The claim that the polynomial's roots are equilibria."""
    if (found := study.endemic) is None:
        return ""
    written = dict(found.constants)
    for name in written:
        written[name] = written[name].xreplace(written)
    stated = [plain_in_order(each.xreplace(written)) for each in found.coefficients.values()]
    if not roots_are_equilibria(study.model, found, stated):
        return ""
    says = (
        f"{scope(study, study.assumed)}, each root of the polynomial of degree {len(stated) - 1} that this page "
        "displays gives a solution of the equilibrium equations, by the formulas displayed with it."
    )
    return text("equilibria/roots", coefficients=code(stated), says=code(says, 9))


def _stability(file: str, places: Mapping[str, str], study: Study) -> str:
    if not study.has_threshold:
        return ""
    parts = (paragraphs(text(f"{file}/{name}"), result(study, name, where)) for name, where in places.items())
    return _page(study, file, *parts)


def _bifurcation(study: Study) -> str:
    if not (study.has_threshold and study.number):
        return ""
    parts = [_direction(study)]
    if not study.model.lacking():
        drawn = study.attempt("diagram", partial(_diagram, study.model, study.number))
        parts += [
            text("bifurcation/diagram"),
            drawn or text("bifurcation/no diagram", reason=prose(study.obstacles["diagram"])),
        ]
    return _page(study, "bifurcation", *parts)


def _direction(study: Study) -> str:
    where = "The bifurcation at R₀ = 1"
    for name in ("forward", "backward"):
        answer = study.ask(name)
        if answer and answer.theorem.holds:
            return paragraphs(text("bifurcation/always"), result(study, name, where))
    condition = study.endemic.backward if study.endemic and study.endemic.condition is not None else None
    if isinstance(condition, sp.Gt | sp.Lt):
        larger, smaller = map(plain_in_order, (condition.gts, condition.lts))
        more, less = [f"{larger} > {smaller}"], [f"{larger} < {smaller}"]
        if backward := study.ask("backward", more):
            shown = f"{study.model.latex(condition.gts)} > {study.model.latex(condition.lts)}"
            instead = text("bifurcation/same calculation") if backward.theorem.holds else ""
            return paragraphs(
                text("bifurcation/condition", condition=shown),
                result(study, "backward", where, more),
                text("bifurcation/reverse"),
                result(study, "forward", where, less, instead),
            )
    return paragraphs(text("bifurcation/always"), result(study, "forward", where))


def _diagram(model: Model, number: Reproduction) -> str:
    name = contact_rate(number)
    point = threshold_bifurcation(model, name)
    critical = model.value(point.critical)
    low, high = _rounded(critical / 10), _rounded(2 * critical)
    branches(model, {name: (low, high)})
    return text(
        "bifurcation/figure",
        direction=point.direction,
        critical=as_latex(critical, 3),
        parameter=model.latex(model.symbols[name]),
        state=math(model, model.infected[0]),
        side="smaller" if point.direction == "backward" else "larger",
        vary=f"{{{code(name)}: ({low}, {high})}}",
    )


def _explorer(study: Study) -> str:
    return (
        ""
        if study.whole.lacking()
        else study.attempt("explorer", partial(_sliders, study), 2 * SECONDS) or ""
    )


def _sliders(study: Study) -> str:
    model = study.whole
    start = _few_cases(study) if study.initial is None else model.named(model.vector(study.initial))
    t_end = _rounded(2 * first_horizon(model, study.number, start))
    explore(model, start, t_end)
    return text(
        "explorer/page",
        origin=text("explorer/ours" if study.initial is None else "explorer/given"),
        setup=f"from paper import model\n\ninitial = {code(start)}"
        if study.initial is None
        else "from paper import initial, model\n",
        t_end=f"{t_end:g}",
    )


def _few_cases(study: Study) -> dict[str, float]:
    """The disease-free state, or else one uninfected state alone, with a thousandth as many cases."""
    model = study.whole
    start = dict.fromkeys(model.states, 0.0)
    if study.number and not study.model.lacking():
        start |= {name: study.model.value(value) for name, value in study.number.disease_free.items()}
    if not any(start.values()):
        sizes = [value for name, value in model.parameters.items() if name.startswith("N") and value > 0]
        start[next((x for x in model.states if x not in model.infected), model.states[0])] = max(
            sizes, default=1.0
        )
    seeded = (model.infected or model.states)[0]
    start[seeded] += (cases := _rounded(1e-3 * max(next(x for x in start.values() if x), 1e-9), 1))
    for form in study.model.totals.values():
        if form.has(model.symbols[seeded]):
            donor = max((x for x in model.state_symbols if form.has(x)), key=lambda x: start[x.name])
            start[donor.name] -= cases * study.model.value(
                form.diff(model.symbols[seeded]) / form.diff(donor)
            )
    return {name: _rounded(value, 12 if model.totals else 6) for name, value in start.items()}


_PAGES: dict[str, Callable[[Study], str]] = {
    "positivity": _positivity,
    "reproduction-number": _reproduction,
    "equilibria": _equilibria,
    "local-stability": partial(
        _stability,
        "local",
        {
            "disease-free-local": "Local stability below the threshold",
            "disease-free-unstable": "Instability above the threshold",
            "endemic-local": "Local stability above the threshold",
        },
    ),
    "global-stability": partial(
        _stability,
        "global",
        {
            "disease-free-global": "Global stability below the threshold",
            "persistent": "Persistence above the threshold",
            "endemic-global": "Global stability above the threshold",
        },
    ),
    "bifurcation": _bifurcation,
    "explorer": _explorer,
}
