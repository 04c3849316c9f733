"""The parts on the equilibria and on their branches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from epiproof.errors import ConvergenceError, ModelError, UndecidedError
from epiproof.formatting import as_text
from epiproof.model import Model
from epiproof.numeric.continuation.bifurcations import Bifurcation
from epiproof.numeric.continuation.branches import continue_equilibrium
from epiproof.numeric.equilibria.states import Equilibria, Equilibrium, equilibria
from epiproof.report.findings import DIAGRAM, EQUILIBRIA, Findings
from epiproof.report.reproduction import require_steady_states
from epiproof.report.request import Request
from epiproof.report.sections import DoesNotApply, Section, Table

_SEEDS = (0.9871, 0.0131, 0.4931, 0.7411, 0.2591)
"""Where in the range the diagram looks for equilibria that lie on no branch yet. Round values are often special."""
_ON_THE_AXIS = 1e-9
"""A root whose real part is below this fraction of the largest root decides nothing."""


def equilibria_part(request: Request, found: Findings, section: Section) -> None:
    require_steady_states(request, found)
    model = request.core
    points = found.equilibria = equilibria(model)
    if request.counters:
        section.add(f"Left out, because no rate depends on them: {', '.join(request.counters)}.")
    if model.totals:
        section.add("Stability is among the states that have the same totals.")
    rows = [[_kind(model, point.state), *point.state.values(), *_stability(point)] for point in points]
    if rows:
        section.add(Table(["", *map(sp.Symbol, model.states), "stability", "rightmost root"], rows))
    section.add(
        f"Exact elimination shows that there is no {'other ' if rows else ''}non-negative equilibrium."
        if points.exhaustive
        else f"A search found {len(rows)} with no negative state. It may have missed some."
    )
    if request.initial is None and not request.model.totals:
        # Where `disease_free` alone fixes a total, `report.equilibria` holds only the independent states.
        kept = model.on_level_set.states
        shorter = (replace(point, state={name: point[name] for name in kept}) for point in points)
        found.equilibria = Equilibria(shorter, points.exhaustive)


def _kind(model: Model, state: Mapping[str, float]) -> str:
    """Who is infected at an equilibrium."""
    size = max(map(abs, state.values()))
    present = [name for name in model.infected if state[name] > 1e-14 * size]
    if not model.infected:
        return ""
    if not present:
        return "disease-free"
    return "endemic" if len(present) == len(model.infected) else f"{', '.join(present)} alone"


def _stability(point: Equilibrium) -> tuple[str, str]:
    if not len(point.eigenvalues):
        return "undecided", "the rates have no derivative here"
    root = complex(point.eigenvalues[0])
    is_neutral = not point.stable and root.real <= _ON_THE_AXIS * abs(point.eigenvalues).max()
    text = ("0" if is_neutral else f"{root.real:.4g}") + (f" ± {abs(root.imag):.4g}i" if root.imag else "")
    return "stable" if point.stable else "undecided" if is_neutral else "unstable", text


def diagram_part(request: Request, found: Findings, section: Section) -> None:
    require_steady_states(request, found)
    name, low, high = request.varied()
    model = request.core
    if "not isolated" in found.undecided.get(EQUILIBRIA, ""):
        raise DoesNotApply("It needs isolated equilibria.")
    found.show = [state for state in found.show if state in model.states]
    if not found.show:
        raise UndecidedError(f"`show` must name some of {', '.join(model.states)}.")
    here = model.parameters[name]
    values = [here] * (low <= here <= high) + [float(f"{low + s * (high - low):.12g}") for s in _SEEDS]
    trouble: list[str] = []
    try:
        for value in values:
            trouble += (f"At {name} = {value:.6g}: {error}" for error in _follow(request, found, value))
    finally:
        if found.branches:
            section.add(
                f"Equilibria for {name} from {low:g} to {high:g}, solid where stable and dashed where not."
            )
            section.add(_special_points(model, found.bifurcations, name))
    trouble += [f"A branch is incomplete: {'; '.join(b.ends)}." for b in found.branches if not b.complete]
    if trouble or not found.branches:
        raise UndecidedError(trouble[0] if trouble else "No non-negative equilibrium was found in the range.")


def branches(model: Model, vary: Mapping[str, tuple[float, float]], show: Iterable[str]) -> Findings:
    """The diagram's part alone, with no limit on the time."""
    found = Findings(model, list(show))
    diagram_part(Request(model, vary, None, None, None, None), found, Section(DIAGRAM))
    return found


def _follow(request: Request, found: Findings, value: float) -> Iterator[Exception]:
    """Add a branch through each equilibrium at ``value`` that lies on none yet. Yields what goes wrong."""
    name, low, high = request.varied()
    try:
        model = request.core.at({name: value})
        is_known = found.equilibria is not None and value == request.core.parameters[name]
        points = found.equilibria if is_known and found.equilibria is not None else equilibria(model)
    except (ModelError, ConvergenceError) as error:
        yield error
        return
    independent = model.on_level_set.states
    for point in points:
        try:
            x = np.array([point[state] for state in independent])
            others = (other for branch in found.branches for other in branch.at(value))
            drawn = ([other[state] for state in independent] for other in others)
            if not any(np.allclose(x, y, rtol=1e-5, atol=1e-14 * abs(x).max()) for y in drawn):
                branch = continue_equilibrium(model, point, {name: (low, high)})
                # With no infected states declared, a state may have any sign.
                met = [each for each in branch.bifurcations if each.feasible or not model.infected]
                found.branches.append(replace(branch, bifurcations=met))
        except (ModelError, ConvergenceError) as error:
            yield error


def _special_points(model: Model, points: list[Bifurcation], name: str) -> Table | str:
    rows: dict[tuple[str, ...], None] = {}
    for point in points:
        kind = {"branch": "branch point", "hopf": "Hopf"}.get(point.kind, point.kind)
        if point.omega and point.l1 is not None:
            side = "supercritical" if point.l1 < 0 else "subcritical" if point.l1 > 0 else "degenerate"
            kind += f", {side}, period {2 * np.pi / point.omega:.4g}"
        rows[as_text(point[name]), kind, _kind(model, point.state)] = None
    if not rows:
        return "The branches have no fold, branch point or Hopf point."
    return Table([sp.Symbol(name), "special point", "on the branch" if model.infected else ""], list(rows))
