"""The parts on the disease-free equilibrium, the reproduction numbers, and the bifurcation at their threshold."""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from epiproof import budget
from epiproof.errors import ModelError, UndecidedError
from epiproof.exact.endemic import endemic
from epiproof.exact.reproduction import MAX_SYMBOLIC_STATES, Reproduction, r0
from epiproof.exact.reproduction.forcing import has_mean_formula
from epiproof.exact.reproduction.populations import is_isolated
from epiproof.exact.reproduction.result import known_value
from epiproof.exact.threshold import threshold_bifurcation
from epiproof.formatting import as_text
from epiproof.model import Model, latex
from epiproof.report.equations import line, tidy, with_helpers
from epiproof.report.findings import DISEASE_FREE, REPRODUCTION, Findings
from epiproof.report.request import Request, free_state
from epiproof.report.sections import DoesNotApply, Line, Section, Values

_ENDEMIC_SECONDS = 4.0


def require_steady_states(request: Request, found: Findings) -> None:
    """Leave a part out unless the model can have isolated equilibria."""
    if not request.model.autonomous:
        raise DoesNotApply("The model changes with time, so it has no equilibria to follow.")
    if found.r0 and not found.r0.is_isolated and not _is_held(request, found):
        raise DoesNotApply("The disease-free equilibria form a continuum, as in a closed population.")


def _is_held(request: Request, found: Findings) -> bool:
    """Whether R0 is taken at an initial condition that is no equilibrium, although the equilibria are isolated."""
    is_frozen = found.r0 is not None and found.r0.time is not None
    return is_frozen and request.model.autonomous and is_isolated(request.on_level)


def _reproduction(request: Request) -> Reproduction:
    initial = None if request.disease_free else request.initial
    return r0(request.on_level, request.new_infections, request.disease_free, initial=initial)


def disease_free_part(request: Request, found: Findings, section: Section) -> None:
    model = request.on_level
    try:
        found.r0 = _reproduction(request)
    except Exception:
        # The next part says why there is no R0. The state may exist all the same.
        if not model.autonomous:
            raise
        free = free_state(model, request.disease_free, request.initial)
        _describe_state(section, model, free.state, free.is_formula)
        return
    if _is_held(request, found):
        section.add(
            "R0 is taken at the start of the outbreak, which need not be an equilibrium even without disease."
        )
    elif not found.r0.is_isolated:
        section.add(
            "It is not unique: the disease-free equilibria form a continuum. R0 is taken at this one."
        )
    elif found.r0.averaged and found.r0.disease_free != found.r0.averaged.disease_free:
        section.add("Without disease the population follows the seasons. This is its state at time 0.")
    _describe_state(section, model, found.r0.disease_free, found.r0.is_symbolic)
    if names := found.r0.assumed_positive:
        section.add(f"It is taken for parameters that make {', '.join(names)} positive there.")


def _describe_state(section: Section, model: Model, state: Mapping[str, sp.Expr], is_formula: bool) -> None:
    for name, value in state.items():
        if value != 0:
            shown = value if is_formula else sp.Float(model.value(value))
            section.add(line(model, f"{name}^0", f"{{{latex(model.symbols[name])}}}^0", shown))
    if empty := [name for name, value in state.items() if value == 0]:
        section.add(Values("There", dict.fromkeys(empty, 0)))


def r0_part(request: Request, found: Findings, section: Section) -> None:
    if found.r0 is None and DISEASE_FREE in found.undecided:
        raise DoesNotApply(f"It needs {found.lacking(DISEASE_FREE)}.")
    number = found.r0 = found.r0 or _reproduction(request)
    # The value stands alone if its derivation is not finished.
    if not number.model.lacking():
        section.add(_number_line(number.model, "R0", "R_0", None, number.value))
    section.items = _derivation(request, number).items


def _derivation(request: Request, number: Reproduction) -> Section:
    model, section = request.model, Section(REPRODUCTION)

    def tidied(formula: sp.Expr) -> sp.Expr:
        return (
            tidy(number.model, formula) if formula != 0 and number.F.rows <= MAX_SYMBOLIC_STATES else formula
        )

    section.add(
        "New infections, as given:"
        if request.new_infections
        else "These terms are taken as new infections. To choose others, pass new_infections={...}."
    )
    for name, rate in number.new_infections.items():
        if rate != 0:
            short = with_helpers(model, tidied(with_helpers(model, rate)))
            section.add(Line(f"new in {name}", rf"\text{{new in }}{latex(model.symbols[name])}", short))
    section.add(
        f"The rows and columns of F and V follow {', '.join(model.infected)}.",
        Line("F", "F", sp.ImmutableMatrix(number.F.applyfunc(tidied))),
        Line("V", "V", sp.ImmutableMatrix(number.V)),
    )
    if len(number.strains) > 1:
        section.add(
            "Each of these groups can spread without the others. Each has its own reproduction number, "
            "and R0 is the largest."
        )
        for strain in number.strains:
            names = ", ".join(strain.states)
            symbol = f"R_0({', '.join(latex(model.symbols[name]) for name in strain.states)})"
            section.add(_number_line(number.model, f"R0({names})", symbol, strain.expr, known_value(strain)))
    if number.time is not None and not model.autonomous:
        section.add(f"The rates change with time. With their values at t = {number.time:g},")
    if number.averaged:
        section.add(
            f"The rates have period {as_text(number.period)}. The true threshold of the periodic model is"
        )
    section.add(_number_line(number.model, "R0", "R_0", number.expr, known_value(number)))
    if mean := number.averaged:
        # A mean that is taken in numbers would hide its parameters inside a formula.
        formula = mean.expr if all(map(has_mean_formula, [*number.F, *number.V])) else None
        section.add(
            "The model with its rates averaged, whose number papers often print, has",
            _number_line(mean.model, "averaged R0", r"\bar R_0", formula, mean.value),
        )
    elif number.expr is None and known_value(number) is not None:
        section.add("No closed form for R0 was found, so this is its value alone.")
    return section


def _number_line(
    model: Model, name: str, symbol: str, formula: sp.Expr | None, value: float | None
) -> Line | str:
    if formula is None and value is None:
        return f"No closed form for {name} was found. It is a spectral radius that F and V determine."
    return Line(name, symbol, sp.Float(value) if formula is None else tidy(model, formula), value)


def endemic_part(request: Request, found: Findings, section: Section) -> None:
    """The polynomial, and the short condition for a backward bifurcation. Many models have neither."""
    try:
        found.endemic = budget.within(_ENDEMIC_SECONDS, lambda: endemic(request.core))
    except UndecidedError:
        raise DoesNotApply(
            "No polynomial was found quickly. The function ep.endemic tries for longer."
        ) from None
    except ModelError as error:
        raise DoesNotApply(str(error)) from None
    section.add(found.endemic)


def contact_rate(number: Reproduction) -> str:
    """The parameter to vary if none is named: one in F and not in V, preferably a beta that occurs throughout F."""
    model, others = number.model, sp.Tuple(*number.V, *number.disease_free.values())
    counts = {
        name: sum(entry.has(model.symbols[name]) for entry in number.F)
        for name in model.parameters
        if number.F.has(model.symbols[name]) and not others.has(model.symbols[name])
    }
    if not counts:
        raise DoesNotApply("It needs a parameter to vary, as in vary={'beta': (low, high)}.")
    return max(counts, key=lambda name: (name.startswith(("beta", "β")), counts[name]))


def threshold_part(request: Request, found: Findings, section: Section) -> None:
    require_steady_states(request, found)
    if found.r0 is None:
        raise DoesNotApply(f"It needs {found.lacking(REPRODUCTION)}.")
    if _is_held(request, found):
        raise DoesNotApply("It needs R0 at an equilibrium.")
    name = contact_rate(found.r0) if request.model.lacking() and not request.vary else request.varied()[0]
    # With a stated disease-free equilibrium the formulas keep its numbers, so they need no name for a total.
    model = request.model if request.disease_free else request.on_level
    varied = model.symbols[name]
    if found.r0.is_symbolic and not (found.r0.F.has(varied) or found.r0.V.has(varied)):
        raise DoesNotApply(f"R0 does not depend on {name}.")
    for strain in found.r0.strains:
        if (known_value(strain) or 0) > 1 and strain.expr is not None and not strain.expr.has(varied):
            raise DoesNotApply(f"Whatever {name} is, R0 stays above 1 through {', '.join(strain.states)}.")
    point = found.threshold = threshold_bifurcation(model, name, request.new_infections, request.disease_free)
    meaning = {
        "forward": "a < 0, so endemic equilibria with few cases exist just above R0 = 1",
        "backward": "a > 0, so endemic equilibria exist just below R0 = 1",
    }
    section.add(
        "The bifurcation is backward where the first coefficient below is positive, and forward where it is "
        "negative. It occurs at"
        if point.lacking
        else f"The bifurcation is {point.direction} at these values: {meaning[point.direction]}.",
        line(model, f"{name}*", f"{{{latex(varied)}}}^*", point.critical),
        "Castillo-Chavez and Song's coefficients there are",
        line(model, "a", "a", point.a),
        line(model, "b", "b", point.b),
    )
    if not point.is_symbolic:
        section.add("No closed forms were found, so these are values alone.")
