"""The search for a fit whose curve has steps, as when the day of a switch or of an event is free.

The residuals are smooth until a switch passes a datum, and no derivative sees beyond that. So the cube is cut
into *cells*, in each of which every datum lies on one side of every switch, and each cell is fitted by itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from epiproof.errors import ConvergenceError
from epiproof.inference.problem import Problem
from epiproof.inference.search import LIMIT_TOLERANCE, NO_END, STEP, Point, Region, Surface, pulled
from epiproof.model import Array

_MAX_COMBINATIONS, _MAX_LINES = 20_000, 400
"""With more combinations of the steps of several free values, or more lines to find them on, a sample is tried."""
_LEADERS = 4
"""The search ends once the neighbours of this many best cells have been tried."""
_MAX_STEPS = 100
_MARGIN = 1e-12
"""A descent keeps off the wall of its cell by this share of the values that place the wall."""
_NEARBY = np.outer([-1, 1], 4.0 ** -np.arange(2, 7)).ravel()


class Cells:
    """The best point found in each cell, with the coordinate ``fixed`` held if given.

    A cell is left early if it cannot come within ``allowance`` of the best.
    """

    def __init__(
        self, problem: Problem, allowance: float, known: Sequence[Point] = (), fixed: int | None = None
    ) -> None:
        self.problem, self.allowance, self.known, self.fixed = problem, allowance, list(known), fixed
        self.moving = np.flatnonzero(np.arange(len(problem.names)) != fixed)
        self.axes = [k for k in self.moving.tolist() if problem.names[k] in problem.switches.moved_by]
        ranked = sorted(known, key=lambda point: -point.rss)
        self.points = dict(zip(self._cells([point.u for point in ranked]), ranked, strict=True))
        self.is_exhaustive = not problem.switches.has_states

    def _cells(self, points: Sequence[Array] | Array) -> list[bytes]:
        batches = (np.array(points[k : k + 256]) for k in range(0, len(points), 256))
        return [np.packbits(gaps >= 0).tobytes() for batch in batches for gaps in self.problem.gaps(batch)]

    def leaders(self) -> list[Point]:
        """The best points of the best cells."""
        return sorted(self.points.values(), key=lambda point: point.rss)[:_LEADERS]

    def _along(self, u: Array, k: int) -> Array:
        """A point in each cell on the line through ``u`` along axis ``k``: their middles, and the two bounds."""
        cube = self.problem.cube
        nodes = np.linspace(0, 1, 17 if self.problem.switches.has_states else 257)
        nodes = np.unique(np.clip(np.append(nodes, u[k] + _NEARBY), 0, 1))
        line = np.where(np.arange(len(u)) == k, nodes[:, None], u)
        values, gaps = cube.values(line)[:, k], self.problem.gaps(line)
        i, j = np.nonzero((gaps[:-1] >= 0) & (gaps[1:] < 0) | (gaps[:-1] < 0) & (gaps[1:] >= 0))
        walls = values[i] + np.diff(values)[i] * gaps[i, j] / (gaps[i, j] - gaps[i + 1, j])
        walls = np.unique(np.append(walls, values[[0, -1]]))
        middles = cube.place((walls[1:] + walls[:-1])[:, None] / 2)[np.diff(walls) > 1e-9 * abs(walls[1:]), k]
        return np.where(np.arange(len(u)) == k, np.append(middles, [0, 1])[:, None], u)

    def _visit(self, candidates: Sequence[Array] | Array) -> None:
        """Descend from one candidate in each cell, unless a better point of that cell is known."""
        problem = self.problem
        starts = dict(zip(self._cells(candidates)[::-1], candidates[::-1], strict=True))
        heights = {cell: float(np.sum(problem.residuals(u[None]) ** 2)) for cell, u in starts.items()}
        least = min((point.rss for point in self.points.values()), default=math.inf)
        for cell in sorted(
            filter(lambda cell: math.isfinite(heights[cell]), heights), key=heights.__getitem__
        ):
            if cell not in self.points or heights[cell] < self.points[cell].rss * (1 - 1e-6):
                point = self.descend(problem.residuals, starts[cell], least + 1.5 * self.allowance)
                self.points[cell], least = point, min(least, point.rss)
                self.known.append(point)

    def _explore(self, origins: Iterable[Array]) -> None:
        for u in origins:
            self._visit([*(point for k in self.axes for point in self._along(u, k)), u])

    def search(self, starts: Iterable[Array]) -> Point:
        """The best point on the lines through the ``starts``, and then through each new leader."""
        self._explore(starts)
        explored: set[bytes] = set()
        while fresh := [point.u for point in self.leaders() if point.u.tobytes() not in explored]:
            explored.add(fresh[0].tobytes())
            self._explore(fresh[:1])
        return next(iter(self.leaders()), Point(np.empty(0), math.inf))

    def lowest(self, target: float, known: Sequence[Point]) -> Point:
        """The best point whose fixed coordinate is ``target``, from the best and the nearest ``known`` ones."""
        ranked = sorted(known, key=lambda point: point.rss)
        nearest = min(ranked, key=lambda point: abs(point.u[self.fixed] - target))
        starts = np.array([point.u for point in (nearest, *ranked[:_LEADERS])])
        starts[:, self.fixed] = target
        return self.search(starts)

    def combine(self, u: Array) -> None:
        """Try the steps of several free values together, as for the two ends of a window."""
        axes = [k for k in self.axes if self.problem.names[k] in self.problem.switches.named]
        candidates, choose = u[None], np.random.default_rng(0).choice
        for k in axes * (len(axes) > 1):
            most = _MAX_COMBINATIONS if k == axes[-1] else _MAX_LINES
            candidates = np.vstack([self._along(each, k) for each in candidates])
            if len(candidates) > most:
                candidates, self.is_exhaustive = choose(candidates, most // 20, replace=False), False
        self._visit(candidates)

    def polished(self, point: Point) -> Point:
        """The best point of a cell, in its middle along each axis on which the fit is the same."""
        point = self.descend(self.problem.residuals, point.u)
        for k in self.axes:
            middles = self._along(point.u, k)
            own, *cells = self._cells([point.u, *middles])
            if own in cells:
                u = middles[cells.index(own)]
                if (rss := float(np.sum(self.problem.residuals(u[None]) ** 2))) <= point.rss * (1 + 1e-12):
                    point = point._replace(u=u, rss=rss)
        return point

    def _linearise(self, surface: Surface, u: Array) -> tuple[Array, Array, Array, Array]:
        """The residuals and the gaps, each with its derivatives by the free values, taken within the cell."""
        problem, unit = self.problem, np.eye(len(u))[self.moving]
        steps = np.where(u > 0.5, -STEP, STEP)[self.moving]
        rows = np.vstack([u, u, u + steps[:, None] * unit])
        gaps = problem.gaps(rows)
        if ((gaps >= 0) != (gaps[0] >= 0)).any():  # So near a wall, they are taken a little further inside.
            sides, changes = np.where(gaps[0] >= 0, 1, -1), np.nan_to_num(gaps[2:] - gaps[0]).T
            walls = np.vstack([sides[:, None] * changes / steps, np.eye(len(unit)), -np.eye(len(unit))])
            least = np.r_[3 * abs(changes).max(axis=1) - sides * gaps[0], -unit @ u, unit @ u - 1]
            rows[1:] += (
                _constrained(np.array([STEP]), 0 * steps[None], np.ones(len(unit)), walls, least) @ unit
            )
            gaps = problem.gaps(rows)
        values, residuals = problem.cube.values(rows), surface(rows)
        with np.errstate(all="ignore"):
            run = (values[2:] - values[1]).sum(axis=1)
            slopes, gap_slopes = (
                np.nan_to_num((y[2:] - y[1]).T / run, posinf=0, neginf=0) for y in (residuals, gaps)
            )
        return residuals[0], slopes * ((gaps[2:] >= 0) == (gaps[1] >= 0)).all(axis=1), gaps[0], gap_slopes

    def descend(self, surface: Surface, u: Array, hopeless: float = math.inf) -> Point:
        """The minimum in the cell of ``u`` by Levenberg and Marquardt's method, unless it is ``hopeless``."""
        cube, moving, damping = self.problem.cube, self.moving, 1e-6
        low, high, unit = cube.low[moving], cube.high[moving], np.eye(len(moving))
        residuals, slopes, gaps, gap_slopes = self._linearise(surface, u)
        sides, rss, overshoot = np.where(gaps >= 0, 1, -1), float(residuals @ residuals), 0 * gaps
        for _ in range(_MAX_STEPS):
            if not 0 < rss < 1e100 or not moving.size:
                return Point(u, rss if math.isfinite(rss) else math.inf)
            values = cube.values(u)[moving]
            room = np.fmin(0, _MARGIN * np.abs(gap_slopes) @ np.abs(values) - sides * gaps) + overshoot
            scales = np.sqrt(damping * (np.sum(slopes**2, axis=0) + rss / (high - low) ** 2))
            walls = np.vstack([sides[:, None] * gap_slopes, unit, -unit])
            step = _constrained(residuals, slopes, scales, walls, np.r_[room, low - values, values - high])
            gain = rss - np.sum((residuals + slopes @ step) ** 2)
            if not overshoot.any() and (gain < 1e-9 * rss + 1e-22 or rss - 1.25 * gain > hopeless):
                return Point(u, rss)
            trial = u.copy()
            trial[moving] = cube.place(cube.values(u) + step @ np.eye(len(u))[moving])[moving]
            there = self._linearise(surface, trial)
            has_left = (there[2] >= 0) != (sides > 0)
            if has_left.any() and not overshoot.any():  # A wall is curved, so the next step aims inside it.
                overshoot = 2 * has_left * np.nan_to_num(np.abs(there[2]))
                damping *= 2
            elif not has_left.any() and there[0] @ there[0] < rss:
                damping = max(damping * (0.2 if rss - there[0] @ there[0] > gain / 2 else 3), 1e-12)
                u, (residuals, slopes, gaps, gap_slopes), overshoot = trial, there, 0 * overshoot
                rss = float(residuals @ residuals)
            else:
                damping, overshoot = damping * 10, 0 * overshoot
        return Point(u, rss, converged=False)

    def limits(self, region: Region, k: int) -> tuple[Point, Point]:
        """The points of the region with the least and the greatest coordinate ``k``."""
        problem = self.problem
        return self.extremes(
            region, lambda u: np.column_stack([problem.residuals(u), problem.cube.values(u)[:, k]])
        )

    def extremes(self, region: Region, wide: Surface) -> tuple[Point, Point]:
        """Those at which the last column of ``wide`` is least and greatest."""
        return self._extreme(region, wide, -1), self._extreme(region, wide, 1)

    def _extreme(self, region: Region, wide: Surface, side: int) -> Point:
        """One end, sought in the cells that promise most, and then in others for as long as that gains."""
        cube, best, record = self.problem.cube, region.best, -math.inf
        promise: dict[int, tuple[float, float, float]] = {}
        climbed: set[int] = set()
        while True:
            for i, point in enumerate(self.known):
                if i not in promise and region.holds(point):
                    row, slopes, *_ = self._linearise(wide, point.u)
                    slopes = slopes * (cube.high - cube.low)
                    reach = float(np.linalg.norm(slopes[-1] @ region.axes(slopes[:-1])))
                    left = math.sqrt(max(1 - region.height(point) ** 2, 0))
                    promise[i] = side * row[-1], side * row[-1] + reach * left, reach
            before, untried = record, promise.keys() - climbed
            for i in {i for by in (0, 1) for i in sorted(untried, key=lambda i: -promise[i][by])[:2]}:
                climbed.add(i)
                value, point = pulled(region, wide, side, self.known[i], promise[i][2], self.descend)
                if not point.converged:
                    raise ConvergenceError(NO_END)
                record, best = max((record, best), (value, point), key=lambda pair: pair[0])
            if record - before <= LIMIT_TOLERANCE * abs(record - side * wide(region.best.u[None])[0, -1]):
                return best
            if not self.is_exhaustive or len(self.axes) > 1:
                self._explore([best.u])


def _constrained(residuals: Array, slopes: Array, scales: Array, walls: Array, least: Array) -> Array:
    """The damped least-squares step with ``walls @ step >= least``, from its dual, which has only signs to keep."""
    q, r = np.linalg.qr(np.vstack([slopes / scales, np.eye(len(scales))]))
    size = np.linalg.norm(residuals)
    inverse = solve_triangular(r, np.eye(len(r)), check_finite=False) * size / scales[:, None]
    free = -inverse @ (residuals @ q[: len(residuals)]) / size
    lack, tilted = least - walls @ free, walls @ inverse
    if not (lack > 0).any():
        return np.asarray(free)
    lengths = np.linalg.norm(tilted, axis=1)
    dual = np.column_stack([tilted, lack])[lengths > 0].T / lengths[lengths > 0]
    miss = dual @ nnls(dual, np.eye(len(dual))[-1])[0]
    return np.asarray(free + inverse @ miss[:-1] / (1 - miss[-1]) if miss[-1] < 1 - 1e-9 else 0 * free)
