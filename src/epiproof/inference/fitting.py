"""Maximum-likelihood estimates from many starts, with profile-likelihood intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epiproof.errors import ConvergenceError, DataError, ModelError
from epiproof.inference.estimates import Fit, Interval
from epiproof.inference.noise import NOISE_FLOOR, TINY
from epiproof.inference.pieces import Piece, fitting, split
from epiproof.inference.problem import Measurement, Problem, checked_level
from epiproof.inference.search import ON_BOUND, Path, Point, Region, minimise
from epiproof.inference.switches import walls_of
from epiproof.model import Array, Formula, Model
from epiproof.numeric.simulation.history import Initial
from epiproof.progress import progress

CANDIDATES_PER_START = 16
ABSURD = 1e6
"""The user's values are an initial guess, unless one is this many times the size at which it matters."""
CONFOUNDED = 1e-5
"""Free values are confounded if their effects on the curve cancel to this share."""
_BETTER = 3e-4
"""The search starts afresh from a profile's point that gains this share of the allowance."""
_PROMISING = 3
"""A piece is fitted finely if its rough fit comes within this many allowances of the best."""
_PROBES = 3
_MAX_RESTARTS = 10
_MAX_REFINEMENTS = 4


def fit(
    model: Model,
    initial: Initial,
    t: ArrayLike,
    data: ArrayLike,
    *,
    observed: Formula,
    free: Mapping[str, tuple[float, float]],
    cumulative: bool = False,
    period: float | None = None,
    offset: float | tuple[float, float] = 0.0,
    start: float | None = None,
    noise: str = "normal",
    scale: str = "linear",
    starts: int = 8,
    seed: int = 0,
    level: float = 0.95,
    intervals: bool = True,
) -> Fit:
    r"""Maximum likelihood estimates within the given bounds, each with its profile-likelihood interval.

    An interval holds every value for which the others can be chosen so that
    :math:`2 \log(L_{\max}/L) \le n \log(1 + t^2_{n-k} / (n - k))`, with :math:`n` data, :math:`k` free values
    and Student's quantile. For normal errors this is least squares, and the rule is
    :math:`\mathrm{RSS} \le \mathrm{RSS}_{\min} (1 + t^2_{n-k} / (n - k))`. Poisson counts have no unknown size
    of the errors, and the right side is the quantile of :math:`\chi^2_1`. The search is local from each
    start, so it can miss a narrow optimum: raise ``starts`` and see whether anything changes.

    If a free value moves a switch or an event past the data, as the day of a step does, each range between two
    data is fitted in turn, and the intervals span all the ranges that fit.

    Parameters
    ----------
    model
        The equations, with or without delays, and the values of the parameters that stay fixed.
    initial
        The state at ``start``, as for :func:`simulate`. It may leave out the free states, and a value may
        be a formula in parameters and other initial values, as in ``{"S": "N - I"}``.
    t, data
        The times, in any order, and the value measured at each. Masked entries are left out.
    observed
        The expression that was measured, such as ``"I"`` or ``"beta*S*I"``.
    free
        Finite bounds for each parameter or initial state to estimate.
    cumulative
        The data are the running integral of ``observed`` from ``start``. With count noise, the increments from each
        total to the next are fitted.
    period
        Each datum is the integral of ``observed`` over the period that ends at its time: 1 for daily counts.
    offset
        A constant added to the curve, such as the total already reached at ``start``. Given bounds, it is
        estimated under the name ``"offset"``.
    start
        The time of ``initial``. By default the first time, less the ``period``.
    noise
        ``"normal"``; ``"poisson"`` for counts whose variance is their mean :math:`\mu`; or
        ``"negative-binomial"`` for the variance :math:`\mu + \mu^2/k`, with :math:`k` estimated too. Reported
        cases are nearly always overdispersed.
    scale
        The scale on which normal errors have constant variance: ``"linear"``, ``"sqrt"``, or ``"log"``
        for relative errors.
    starts, seed
        Local searches start from the model's own values and from the best points of a seeded Latin hypercube.
    level
        The confidence level of the intervals and of the forecast band.
    intervals
        Pass ``False`` to skip the profiles, which take most of the time.

    Raises
    ------
    ModelError
        If the curve jumps at a time that depends on several free values together.
    ConvergenceError
        If the model cannot be solved at any initial guess, or the best search does not converge.

    Examples
    --------
    >>> decay = Model({"x": "-k*x"}, {"k": 1})
    >>> found = fit(decay, {"x": 8}, [1, 2, 3, 4], [4.1, 1.9, 1.0, 0.5], start=0, observed="x", free={"k": (0, 5)})
    >>> round(found["k"], 2), found.undetermined
    (0.69, ())
    """
    how = Measurement(observed, cumulative, period, offset, start, noise, scale)
    problem, level = Problem(model, initial, t, data, free, how), checked_level(level)
    if not isinstance(starts, int | np.integer) or starts < 1:
        raise ModelError(f"starts is {starts!r}. Give a whole number, at least 1.")

    known = _descents(problem, starts, seed)
    for _ in range(_MAX_REFINEMENTS):
        if not problem.refine(min(known, key=lambda point: point.rss).u):
            break
        known = _descents(problem, starts, seed)
    walls, jumping = walls_of(problem, lambda: _starting_points(problem, _PROBES + 1, seed)[1:])
    pieces = _ranked(split(problem, walls, known), level)
    _check_possible(pieces[0].problem, pieces[0].region.best)
    if not intervals:
        return _result(problem, pieces, {}, jumping, level)
    for _ in range(_MAX_RESTARTS):
        ends, region = _ends(pieces), pieces[0].region
        if min(piece.lowest.rss for piece in pieces) > region.best.rss - _BETTER * region.allowance:
            return _result(problem, pieces, ends, jumping, level)
        pieces = _ranked(pieces, level)
    raise ConvergenceError("The profiles keep finding better fits. Raise `starts`, or narrow the bounds.")


def _descents(problem: Problem, starts: int, seed: int) -> list[Point]:
    """Where a rough search from each start ends."""
    ends = []
    with progress(starts, "Fitting") as advance:
        for u in _starting_points(problem, starts, seed):
            ends.append(problem.descend(u))
            advance(1)
    return ends


def _starting_points(problem: Problem, starts: int, seed: int) -> Array:
    """The user's values and the best candidates."""
    from scipy.stats import qmc

    u = qmc.LatinHypercube(len(problem.names), rng=seed).random(CANDIDATES_PER_START * starts)
    u = problem.cube.spread(u, problem.sizes)
    u[0] = problem.guess()
    with np.errstate(all="ignore"):
        curves = problem.curves(u, problem.observing(problem.observable.windows))
        rss = np.array([np.sum(problem.noise.residuals(curve[None]) ** 2) for curve in curves])
    if not np.isfinite(rss).any():
        problem.curves(u[:1], problem.observable, strict=True)
        raise ConvergenceError(
            "The observed expression is not finite at any initial guess. Check it and the bounds."
        )
    if not (np.abs(problem.own) > ABSURD * problem.sizes).any():
        rss[0] *= 0
    return u[np.argsort(rss, kind="stable")[:starts]]


def _ranked(pieces: list[Piece], level: float) -> list[Piece]:
    """The pieces from the best on. The promising ones are fitted finely, and each gets its allowance."""
    noise, least = pieces[0].problem.noise, min(piece.lowest.rss for piece in pieces)
    fitted = []
    for piece in pieces:
        best, allowance = piece.lowest, noise.allowance(least, level)
        if best.rss <= least + _PROMISING * allowance:
            best = _polished(piece.problem, best)
            allowance = noise.allowance(best.rss, level)
            best = _snapped(piece.problem, best, allowance)
        fitted.append(piece._replace(region=Region(piece.problem.residuals, best, allowance)))
    fitted.sort(key=lambda piece: piece.region.best.rss)
    top = fitted[0].region
    for i, (problem, region, known) in enumerate(fitted):
        left = top.allowance - (region.best.rss - top.best.rss)
        fitted[i] = Piece(problem, replace(region, allowance=left), known)
    return fitted


def _polished(problem: Problem, point: Point) -> Point:
    best = minimise(problem.residuals, point.u, 1e-12, 100 * len(point.u))
    if not best.converged:
        # Along a flat valley the steps never end, although the sum of squares has settled.
        again = minimise(problem.residuals, best.u, 1e-12, 20 * len(point.u))
        settled = best.rss - again.rss < 1e-3 * max(best.rss / len(problem.data), NOISE_FLOOR**2)
        best = again._replace(converged=settled)
    if not best.converged or math.isinf(best.rss):
        raise ConvergenceError(
            "The search for the best fit did not converge. Narrow the bounds, or estimate fewer values."
        )
    return best


def _snapped(problem: Problem, point: Point, allowance: float) -> Point:
    """SciPy approaches a bound and never arrives. This takes the last step."""
    for k in np.flatnonzero(np.minimum(point.u, 1 - point.u) < ON_BOUND):
        u = point.u.copy()
        u[k] = round(u[k])
        if (snapped := problem.point(u)).rss < point.rss + 2.5e-5 * allowance:
            point = snapped
    return point


def _check_possible(problem: Problem, best: Point) -> None:
    """A curve at 0 gives a positive count, or a logarithm, no likelihood at all."""
    noise, curve = problem.noise, problem.curves(best.u[None], problem.observable)[0]
    for k in np.flatnonzero(noise.needs_positive & (curve <= TINY) & (noise.data > 0))[:1]:
        raise DataError(
            f"The best curve is not positive at t = {problem.observable.windows.t[k]:g}, where the data have "
            f"{noise.data[k]:.10g}. Give an earlier `start`, or free an initial value or the offset."
        )


def _ends(pieces: list[Piece]) -> dict[str, Array]:
    """For each interval, two rows of free values: at its lower and at its upper end."""
    first, *others = fitting(pieces)
    with progress(len(first.problem.names) + len(others), "Fitting the intervals") as advance:
        ends = _profile_ends(first, advance)
        for piece in others:
            _widen(ends, piece)
            advance(1)
    return ends


def _profile_ends(piece: Piece, advance: Callable[[float], None]) -> dict[str, Array]:
    """The ends within one piece. Every point visited is added to those that it knows."""
    problem, region, known = piece
    ends = {}
    for k, name in enumerate(problem.names):
        path = Path(region, k)
        ends[name] = path.limit(-1, known), path.limit(1, known)
        known += path.visited
        advance(1)
    # A later walk may have found a valley that an earlier one missed.
    for k, name in enumerate(problem.names):
        reach = [point.u[k] for point in known if region.holds(point)]
        low, high = ends[name]
        slack, path = 0.01 * (high.u[k] - low.u[k]), Path(region, k)
        low = path.limit(-1, known) if min(reach, default=1) < low.u[k] - slack else low
        high = path.limit(1, known) if max(reach, default=0) > high.u[k] + slack else high
        ends[name] = low, high
        known += path.visited
    return {name: problem.cube.values(np.array([low.u, high.u])) for name, (low, high) in ends.items()}


def _widen(ends: dict[str, Array], piece: Piece) -> None:
    """Move out the ``ends`` beyond which this piece still fits."""
    problem, region, known = piece
    for k, rows in enumerate(ends.values()):
        for end, side, edge in zip(rows, (-1, 1), (problem.cube.low, problem.cube.high), strict=True):
            if side * edge[k] <= side * end[k]:
                continue
            path, place = Path(region, k), problem.cube.place(end)[k]
            if side * region.best.u[k] >= side * place or region.holds(path.held(place, region.best.u)):
                end[:] = problem.cube.values(path.limit(side, [*known, *path.visited]).u)
            known += path.visited


def _confounded(problem: Problem, u: Array, jumping: list[int]) -> tuple[str, ...]:
    """The free values in the null space of the Jacobian, taken by central differences."""
    step = 1e-4 * np.eye(len(u))
    centre = np.clip(u, 1e-4, 1 - 1e-4)
    ahead, behind = np.split(problem.residuals(np.vstack([centre + step, centre - step])), 2)
    slopes = np.nan_to_num(ahead - behind, posinf=0, neginf=0)
    slopes[jumping] = 0  # The jumps determine these, whatever the slopes within one piece say.
    sizes = np.linalg.norm(slopes, axis=1)
    acting = sizes > 1e-6 * sizes.max()
    if acting.sum() < 2:
        return ()
    directions, strengths, _ = np.linalg.svd(slopes[acting] / sizes[acting, None], full_matrices=False)
    involved = np.linalg.norm(directions[:, strengths < CONFOUNDED], axis=1) > 0.01
    return tuple(np.array(problem.names)[acting][involved].tolist())


def _result(
    whole: Problem, pieces: list[Piece], ends: Mapping[str, Array], jumping: list[int], level: float
) -> Fit:
    problem, u = pieces[0].problem, pieces[0].region.best.u
    estimates = dict(zip(problem.names, problem.cube.values(u).tolist(), strict=True))
    intervals, leaning = {}, []
    for k, (name, rows) in enumerate(ends.items()):
        intervals[name], places = Interval(*rows[:, k].tolist()), whole.cube.place(rows)
        if (
            set(intervals[name]).isdisjoint(whole.bounds[name])
            and np.minimum(places, 1 - places).min() < ON_BOUND
        ):
            leaning.append(name)
    fitted = problem.curves(u[None], problem.observing(problem.windows(problem.t)), strict=True)[0]
    return Fit(
        estimates=estimates,
        intervals=intervals,
        bounds=problem.bounds,
        level=level,
        t=problem.t,
        data=problem.data,
        fitted=fitted,
        on_bound=tuple(name for name, value in estimates.items() if value in problem.bounds[name]),
        confounded=_confounded(problem, u, jumping),
        _leaning=tuple(leaning),
        _jumping=tuple(problem.names[k] for k in jumping),
        _cube=whole.cube,
        _pieces=pieces,
    )
