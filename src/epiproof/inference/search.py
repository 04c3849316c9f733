r"""Least squares in the unit cube: the best point, and how far a quantity can move from it.

A *surface* maps rows of points :math:`u \in [0, 1]^k` to rows of residuals. Residuals are compared
only between rows that lie close together, so a surface may tune itself to the first. Nothing here knows a model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from epiproof.errors import ConvergenceError
from epiproof.model import Array

Surface = Callable[[Array], Array]

STEP = 1e-7
"""For forward differences, in the unit cube."""
ON_BOUND = 1e-4
"""A coordinate this near 0 or 1 is put on its bound, if that costs the fit nothing."""
LIMIT_TOLERANCE = 1e-3
"""The relative accuracy of the distance from the estimate to the end of an interval."""
MAX_PROFILE_STEPS = 80
_MAX_ASCENT_STEPS = 60
_STIFFNESS = 30
_DAMPING = 1e-6
_CLIMBS = 4
_APART = 0.5
_LARGEST_RESIDUAL = 1e50


class Point(NamedTuple):
    """A point of the cube and its sum of squared residuals."""

    u: Array
    rss: float
    converged: bool = True


def linearise(surface: Surface, u: Array, moving: Array | None = None) -> tuple[Array, Array]:
    """The residuals at ``u`` and their derivatives along the rows of ``moving``, from one batch of runs."""
    moving = np.eye(len(u)) if moving is None else moving
    steps = np.where(moving @ u > 0.5, -STEP, STEP)
    rows = surface(np.vstack([u, u + steps[:, None] * moving]))
    if not (np.abs(rows) < _LARGEST_RESIDUAL).all():
        return np.full(rows.shape[1], np.nan), np.zeros((rows.shape[1], len(moving)))
    return rows[0], (rows[1:] - rows[0]).T / steps


def minimise(surface: Surface, u: Array, ftol: float, budget: int, fixed: int | None = None) -> Point:
    """The local minimum from ``u``, with one coordinate ``fixed`` if given. It is infinite if ``u`` fails."""
    free = np.arange(len(u)) != fixed
    moving = np.eye(len(u))[free]
    known: dict[bytes, tuple[Array, Array]] = {}

    # SciPy takes its first trust radius from the size of the point, so the cube is moved off the origin.
    def placed(shifted: Array) -> Array:
        point = u.copy()
        point[free] = shifted - 1
        return point

    def at(shifted: Array) -> tuple[Array, Array]:
        if (key := shifted.tobytes()) not in known:
            known.clear()
            known[key] = linearise(surface, placed(shifted), moving)
        return known[key]

    first = np.clip(u[free], 1e-9, 1 - 1e-9) + 1
    rss = float(np.sum(at(first)[0] ** 2))
    if not math.isfinite(rss) or not free.any():
        return Point(u, rss if math.isfinite(rss) else math.inf)
    # A coordinate that has no effect is damped, for SciPy converges slowly on a Jacobian of deficient rank.
    damping = _DAMPING * np.eye(len(first))[~at(first)[1].any(axis=0)]

    def residuals(shifted: Array) -> Array:
        return np.append(at(shifted)[0], np.zeros(len(damping)))

    def jacobian(shifted: Array) -> Array:
        return np.vstack([at(shifted)[1], damping]) if damping.size else at(shifted)[1]

    with np.errstate(all="ignore"):
        found = least_squares(
            residuals, first, jacobian, bounds=(1, 2), ftol=ftol, xtol=1e-11, gtol=1e-15, max_nfev=budget
        )
    return Point(placed(found.x), 2 * float(found.cost), found.status > 0)


@dataclass(frozen=True)
class Region:
    """The points whose sum of squares is at most ``allowance`` above the ``best``."""

    surface: Surface
    best: Point
    allowance: float

    def height(self, point: Point) -> float:
        """0 at the best point and 1 on the rim. For a linear model it grows in proportion to distance."""
        return math.sqrt(max(point.rss - self.best.rss, 0) / self.allowance)

    def holds(self, point: Point) -> bool:
        """Whether the point lies in the region, to the tolerance of its rim."""
        return self.height(point) <= 1 + LIMIT_TOLERANCE

    def axes(self, jacobian: Array) -> Array:
        """In columns, the half-axes that the region would have if all were linear, kept within the cube."""
        stacked = np.vstack([jacobian / math.sqrt(self.allowance), 4 * np.eye(jacobian.shape[1])])
        _, strengths, directions = np.linalg.svd(stacked, full_matrices=False)
        half_axes: Array = directions.T / strengths
        return half_axes


class Path:
    """The profile of coordinate ``k``: the best point for each value at which it is held."""

    def __init__(self, region: Region, k: int) -> None:
        self.region, self.k = region, k
        self.visited: list[Point] = []

    def held(self, target: float, u: Array) -> Point:
        """The best point near ``u`` whose coordinate is ``target``."""
        region, moved = self.region, u.copy()
        moved[self.k] = target
        ftol = 1e-5 * region.allowance / (region.best.rss + region.allowance)
        self.visited.append(minimise(region.surface, moved, ftol, 200, self.k))
        return self.visited[-1]

    def lowest(self, target: float, known: Sequence[Point]) -> Point:
        """The better of two descents at ``target``: from the nearest point of this walk, and of ``known``."""
        starts = {}
        for points in (self.visited, known):
            usable = [point for point in (self.region.best, *points) if self.region.height(point) < 3]
            nearest = min(usable, key=lambda point: abs(point.u[self.k] - target))
            starts[id(nearest)] = nearest.u
        return min((self.held(target, u) for u in starts.values()), key=lambda point: point.rss)

    def limit(self, side: int, known: Sequence[Point]) -> Point:
        """The point of the region with the least (``side`` -1) or greatest (+1) coordinate.

        The walk sets out from the farthest of the ``known`` points that lie in the region.
        """
        region, k, wall = self.region, self.k, max(side, 0)
        near = max(filter(region.holds, (region.best, *known)), key=lambda point: side * point.u[k])
        if near.u[k] == wall:
            return near
        step = first = float(np.linalg.norm(region.axes(linearise(region.surface, region.best.u)[1])[k]))
        beyond: Point | None = None
        for _ in range(MAX_PROFILE_STEPS):
            x, z = near.u[k], region.height(near)
            if beyond is None:
                target, origin = min(max(x + side * step, 0.0), 1.0), near
            elif abs(gap := beyond.u[k] - x) > LIMIT_TOLERANCE * max(abs(x - region.best.u[k]), first / 1e3):
                target = x + gap * min(max((1 - z) / (region.height(beyond) - z), 0.1), 0.9)
            elif origin is near:
                return near
            else:  # The point beyond was reached by a long jump, which may have left the valley.
                target, beyond = beyond.u[k], None
            point = self.held(target, near.u)
            if not region.holds(point):
                beyond, origin = point, near
                continue
            height = region.height(point)
            if height > 1 - LIMIT_TOLERANCE or target == wall:
                return point
            stretch = (1 - height) / (height - z) if height > z else math.inf
            near, step = point, abs(target - x) * min(max(stretch, 0.02), 4.0)
        raise ConvergenceError(
            "A profile did not reach its end. Narrow the bounds, or pass intervals=False for estimates alone."
        )


def extremes(region: Region, wide: Surface, known: Sequence[Point]) -> tuple[Point, Point]:
    """The points of the region at which a quantity is least and greatest.

    ``wide`` gives the residuals and, in a last column, the quantity. Each end is sought from the best
    point and from the farthest ``known`` ones that lie well apart, by sequential quadratic programming.
    """
    inside = [region.best, *filter(region.holds, known)]
    values = wide(np.array([point.u for point in inside]))[:, -1]
    ends = []
    for side in (-1, 1):
        starts = [region.best]
        for k in np.argsort(-side * values, kind="stable"):
            is_new = all(np.abs(inside[k].u - start.u).max() > _APART for start in starts[1:])
            if is_new and k and len(starts) < _CLIMBS:
                starts.append(inside[k])
        climbs = [_climb(region, wide, side, start) for start in starts]
        if not any(point.converged for _, point in climbs):
            raise ConvergenceError(
                "The search for the end of an interval did not converge. Narrow the bounds."
            )
        ends.append(max(climbs, key=lambda climb: climb[0])[1])
    return ends[0], ends[1]


def _pulled(region: Region, wide: Surface, side: int, start: Point, reach: float) -> tuple[float, Point]:
    """The highest ``side * quantity`` on its profile, which a stiff penalty holds at one value after another.

    ``reach`` is a guess of how far it can move.
    """
    origin, best = side * wide(start.u[None])[0, -1], start._replace(converged=True)
    value, distance, near, far, top = origin, reach, 0.0, math.inf, math.inf

    def tied(u: Array) -> Array:
        rows = wide(u)
        lag = (origin + distance - side * rows[:, -1]) / distance
        return np.column_stack([rows[:, :-1], _STIFFNESS * math.sqrt(region.allowance) * lag])

    for _ in range(MAX_PROFILE_STEPS):
        if not distance > 1e-12 * abs(origin) or far - near < LIMIT_TOLERANCE * max(near, reach / 1e6):
            return value, best
        row = wide((u := minimise(tied, best.u, 1e-8, 200).u)[None])[0]
        point, gain = Point(u, float(row[:-1] @ row[:-1])), side * row[-1] - origin
        if region.holds(point):
            near = distance
            if origin + gain > value:
                value, best = origin + gain, point
            if gain < 0.9 * distance or region.height(point) > 1 - LIMIT_TOLERANCE:  # A wall, or the rim.
                return value, best
        else:
            far, top = min(distance, max(gain / 0.9, near)), region.height(point)
        z = region.height(best)
        if math.isinf(far):
            distance *= max(1.02 / max(z, 0.25), 1.2)
        else:
            distance = near + (far - near) * min(max((1 - z) / (top - z), 0.1), 0.9)
    return value, best._replace(converged=False)


def _climb(region: Region, wide: Surface, side: int, start: Point) -> tuple[float, Point]:
    """The highest ``side * quantity`` found from ``start``."""
    row, jacobian = linearise(wide, start.u)
    axes = region.axes(jacobian[:-1])
    reach = float(np.linalg.norm(jacobian[-1] @ axes))
    if not reach > 1e-7 * abs(row[-1]):
        return side * row[-1], start._replace(converged=True)
    seen: dict[bytes, tuple[Point, float, Array, Array]] = {}

    def at(w: Array) -> tuple[Point, float, Array, Array]:
        """The point, the gain in the quantity, and the slopes of the gain and of the sum of squares."""
        if (key := w.tobytes()) not in seen:
            u = np.clip(start.u + axes @ w, 0, 1)
            here, slopes = linearise(wide, u)
            here = here if np.isfinite(here).all() else np.append(np.abs(row[:-1]) + 1, row[-1])
            point, gain = Point(u, float(here[:-1] @ here[:-1])), side * (here[-1] - row[-1]) / reach
            seen[key] = point, gain, side * slopes[-1] @ axes / reach, 2 * here[:-1] @ slopes[:-1] @ axes
        return seen[key]

    def room(w: Array) -> Array:
        u = start.u + axes @ w
        return np.concatenate([[1 - (at(w)[0].rss - region.best.rss) / region.allowance], u, 1 - u])

    def room_slopes(w: Array) -> Array:
        return np.vstack([-at(w)[3] / region.allowance, axes, -axes])

    within = {"type": "ineq", "fun": room, "jac": room_slopes}
    found = minimize(  # type: ignore[call-overload]
        lambda w: -at(w)[1], np.zeros(len(axes)), jac=lambda w: -at(w)[2], method="SLSQP",
        constraints=within, options={"ftol": 1e-4, "maxiter": _MAX_ASCENT_STEPS},
    )  # fmt: skip
    steps = [(start, 0.0), *(each[:2] for each in seen.values() if region.holds(each[0]))]
    best, gain = max(steps, key=lambda step: step[1])
    if found.success:
        return side * row[-1] + gain * reach, best._replace(converged=True)
    # SLSQP takes the rim for a plane, so it keeps stepping out of a region that is a thin and curved valley.
    return _pulled(region, wide, side, best, reach)
