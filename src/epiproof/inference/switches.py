"""The free values at which a switch or an event passes a datum, so that the curve jumps or has a corner.

A *switch* is a formula that takes one value on each side, and a *wall* is a pair of free values, as close as
twelve digits allow, between which a switch changes at the time of some datum.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.inference.observable import CLOCK, Observable
from epiproof.inference.problem import Problem
from epiproof.model import Array
from epiproof.switches import cases

Walls = list[tuple[float, float]]

MOST_JUMPS = 2500
"""A fit is refused if its jumps cut the bounds into more pieces."""
MOST_CORNERS = 200
"""A descent can cross corners, so it is left to do that if they would make more pieces."""
_PROBED_WALLS = 8
_JUMP = 1e-5
"""The least change across a wall that counts as a jump, as a share of the largest value of the curve."""
_HALVINGS = 60


def walls_of(problem: Problem, probing: Callable[[], Array]) -> tuple[dict[int, Walls], list[int]]:
    """The walls by the position of each free value, and the positions at whose walls the curve jumps.

    ``probing`` gives points of the cube with nothing special about them. A jump that several values move is refused.
    """
    jumps, corners, groups = {}, {}, _switches(problem.observable)
    probes = problem.cube.values(probing()) if groups else np.empty(0)
    for moving, switches in groups.items():
        if any(_has_jump(problem, switches, values, k) for k in moving for values in probes):
            if len(moving) > 1:
                raise ModelError(
                    f"The curve jumps at a time that depends on {_named(problem, moving)} together, so the best "
                    "fit cannot be assured. Leave only one of them free, or use a smooth switch such as tanh. "
                    "For a window, give each end a parameter of its own: write `t < U` for `t < T + d`."
                )
            jumps[moving[0]] = _walls(problem, switches, probes[0], moving[0], MOST_JUMPS)
        elif len(moving) == 1:
            corners[moving[0]] = _walls(problem, switches, probes[0], moving[0], MOST_CORNERS)
    if _count(jumps) > MOST_JUMPS:
        raise ModelError(
            f"The jumps of the curve in {_named(problem, list(jumps))} give more than {MOST_JUMPS} cases, which "
            "must each be fitted. Narrow the bounds, so that the switches can pass fewer data."
        )
    return jumps | corners if _count(jumps | corners) <= MOST_CORNERS else jumps, list(jumps)


def _named(problem: Problem, positions: Sequence[int]) -> str:
    return " and ".join(problem.names[k] for k in positions)


def _count(walls: dict[int, Walls]) -> int:
    return math.prod(len(each) + 1 for each in walls.values())


def _switches(observable: Observable) -> dict[tuple[int, ...], list[sp.Expr]]:
    """The switches, by the positions of the free values that move them."""
    model, start = observable.totalled, observable.grid[0]
    states, days = (AppliedUndef, *model.state_symbols), [event.time for event in model.events]
    assigned = [formula for event in model.events for formula in event.assignments.values()]
    dynamics = [*model.equations.values(), *assigned, *observable.formulas.values()]
    delayed = [term.args[0] for term in observable.lagged]

    tests = [time >= day for day in days for time in (CLOCK, *delayed)] + [day >= start for day in days]
    if observable.history.varies:  # It may end at another state than the one from which the solution starts.
        tests += [time >= start for time in delayed]
    # A state meets a threshold in the dynamics between the data, which bends the curve and no more.
    inner = [switch for switch in _discontinuities(*dynamics) if not switch.has(*states)]

    solution = sp.Tuple(*model.state_symbols, *dynamics, *days).free_symbols
    groups: dict[tuple[int, ...], list[sp.Expr]] = {}
    for switch in {*_discontinuities(observable.expr, *tests), *inner}:
        symbols = switch.free_symbols | (solution if switch.has(*states) else set())
        moving = tuple(k for k, name in enumerate(observable.names) if model.symbols[name] in symbols)
        if moving:
            groups.setdefault(moving, []).append(switch)
    return dict(sorted(groups.items()))


def _discontinuities(*formulas: sp.Basic) -> Iterator[sp.Expr]:
    """A switch for each comparison and each rounding."""
    whole = sp.Tuple(*formulas)
    yield from (cases((1, test), (0, True)) for test in whole.atoms(sp.Rel))
    yield from whole.atoms(sp.sign, sp.floor, sp.ceiling)
    yield from (sp.floor(term.args[0]) for term in whole.atoms(sp.frac))
    yield from (sp.floor(term.args[0] / term.args[1]) for term in whole.atoms(sp.Mod))


def _rounded(value: float) -> float:
    """A day such as 14 is met exactly, and the rounding errors of a sum such as T + 2 make no walls."""
    return float(f"{value:.12g}")


def _walls(problem: Problem, switches: list[sp.Expr], values: Array, k: int, most: int) -> Walls:
    """The walls of free value ``k``, with the others at ``values``, by bisection. Of more than ``most``, a sample."""
    cube = problem.cube

    @functools.cache
    def sides(value: float) -> int:
        row = np.where(np.arange(len(values)) == k, value, values)[None, : len(problem.inputs)]
        return hash(np.nan_to_num(problem.observable.at_ends(row, switches)).tobytes())

    even = np.linspace(0, 1, min(most, 4 * len(problem.data)) + 1)[1:-1]
    inner = [*cube.values(even[:, None])[:, k], *(cube.low[k] + even * (cube.high[k] - cube.low[k]))]
    nodes = sorted({cube.low[k], *map(_rounded, inner), cube.high[k]})
    walls = list(itertools.pairwise(nodes))
    for _ in range(_HALVINGS):
        halves = []
        for low, high in walls:
            middle = _rounded((low + high) / 2)
            halves += [(low, middle), (middle, high)] if low < middle < high else [(low, high)]
        walls = [(low, high) for low, high in halves if sides(low) != sides(high)]
        if len(walls) > most:
            walls = [walls[i * len(walls) // most] for i in range(most)]
    return walls


def _has_jump(problem: Problem, switches: list[sp.Expr], values: Array, k: int) -> bool:
    for wall in _walls(problem, switches, values, k, _PROBED_WALLS):
        rows = np.tile(values[: len(problem.inputs)], (2, 1))
        rows[:, k] = wall
        before, after = curves = np.nan_to_num(problem.observable(rows), posinf=0, neginf=0)
        if np.abs(after - before).max() > _JUMP * np.abs(curves).max():
            return True
    return False
