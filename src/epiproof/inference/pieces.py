"""The parts of the bounds in which the curve is smooth, each with its own best fit.

No derivative sees a switch pass a datum. So the bounds are cut wherever one does, each piece is fitted by
itself, and an interval spans all the pieces that fit. A smooth curve has a single piece.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epiproof.inference.problem import Problem
from epiproof.inference.search import LIMIT_TOLERANCE, Point, Region
from epiproof.inference.switches import Walls
from epiproof.progress import progress


class Piece(NamedTuple):
    """A problem within narrower bounds, and the points of its own cube that have been visited.

    The allowance of its region is what its best point leaves of the fit's, and negative if that does not fit.
    """

    problem: Problem
    region: Region
    known: list[Point]

    @property
    def lowest(self) -> Point:
        """The best point so far."""
        return min((self.region.best, *self.known), key=lambda point: point.rss)


def fitting(pieces: list[Piece]) -> list[Piece]:
    """Of pieces that are ranked from the best on, those that pass the test for an interval."""
    return [
        piece for piece in pieces if piece.region.allowance > LIMIT_TOLERANCE * pieces[0].region.allowance
    ]


def piece_of(problem: Problem, known: list[Point]) -> Piece:
    """A piece about the best of the ``known`` points, with no allowance yet."""
    return Piece(problem, Region(problem.residuals, min(known, key=lambda point: point.rss), 0), known)


def split(problem: Problem, walls: Mapping[int, Walls], descents: list[Point]) -> list[Piece]:
    """The pieces between the ``walls``, each fitted roughly. The ``descents`` were made in the whole."""
    is_cut = [bool(walls.get(k)) for k in range(len(problem.names))]
    if not any(is_cut):
        return [piece_of(problem, descents)]
    ranges = []
    for k, (low, high) in enumerate(problem.bounds.values()):
        edges = [low, *itertools.chain(*walls.get(k, ())), high]
        ranges.append(zip(edges[::2], edges[1::2], strict=True))
    parts = [problem.within(*np.transpose(box)) for box in itertools.product(*ranges)]
    found = [Point(problem.guess(), math.inf)] * len(parts)

    # Each descent sets out from the best fit so far or from the last piece's, first forwards and then backwards.
    best = min(descents, key=lambda point: point.rss)
    least, leader = best.rss, problem.cube.values(best.u)
    last = leader
    with progress(2 * len(parts), "Fitting each step") as advance:
        for i in (*range(len(parts)), *reversed(range(len(parts)))):
            cube = parts[i].cube
            entries = cube.place(np.where(is_cut, (cube.low + cube.high) / 2, [leader, last]))
            start = min(map(parts[i].point, entries), key=lambda point: point.rss)
            if start.rss < found[i].rss:
                found[i] = parts[i].descend(start.u)
            last = cube.values(found[i].u)
            if found[i].rss < least:
                least, leader = found[i].rss, last
            advance(1)

    pieces = []
    ends = problem.cube.values(np.array([point.u for point in descents]))
    for part, point in zip(parts, found, strict=True):
        inside = ends[~part.cube.outside(ends).any(axis=1)]
        pieces.append(piece_of(part, [point, *map(part.point, part.cube.place(inside))]))
    return pieces
