"""Maximum-likelihood estimates from many starts, with profile-likelihood intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from epiproof.errors import ConvergenceError, DataError, ModelError
from epiproof.inference.estimates import Fit, Interval
from epiproof.inference.noise import NOISE_FLOOR, TINY
from epiproof.inference.problem import Measurement, Problem, checked_level
from epiproof.inference.search import ON_BOUND, Path, Point, Region, minimise
from epiproof.inference.steps import Cells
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
    start, so it can miss a narrow optimum: raise ``starts`` and see whether anything changes. Where a free value
    moves a switch or an event past the data, each step is fitted in turn, and intervals span all that pass.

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

    def region_at(point: Point) -> Region:
        best = _polished(problem, point)
        allowance = problem.noise.allowance(best.rss, level)
        return Region(problem.residuals, _snapped(problem, best, allowance), allowance)

    with progress(starts + 2 * len(problem.names) * intervals, "Fitting") as advance:
        known = _descents(problem, starts, seed, advance)
        for _ in range(_MAX_REFINEMENTS):
            if not problem.refine(min(known, key=lambda point: point.rss).u):
                break
            known = _descents(problem, starts, seed, lambda _: None)
        if problem.switches.gaps:
            known = _across_steps(problem, known, level)
        region, ends = region_at(min(known, key=lambda point: point.rss)), {}
        _check_possible(problem, region.best)
        for _ in range(_MAX_RESTARTS * intervals):
            ends = _profile_ends(problem, region, known, advance)
            better = min(known, key=lambda point: point.rss)
            if better.rss > region.best.rss - _BETTER * region.allowance:
                break
            region, ends = region_at(better), {}
        if intervals and not ends:
            raise ConvergenceError(
                "The profiles keep finding better fits. Raise `starts`, or narrow the bounds."
            )
    return _result(problem, region, known, ends, level)


def _descents(problem: Problem, starts: int, seed: int, advance: Callable[[float], None]) -> list[Point]:
    """Where a rough search from each start ends."""
    ends = []
    for u in _starting_points(problem, starts, seed):
        ends.append(minimise(problem.residuals, u, 1e-3 / len(problem.data), 40 + 10 * len(u)))
        advance(1)
    return ends


def _across_steps(problem: Problem, descents: list[Point], level: float) -> list[Point]:
    """The best points between the steps of the curve, which no descent can see across."""
    best = Cells(problem, 0).search([_polished(problem, min(descents, key=lambda point: point.rss)).u])
    cells = Cells(problem, problem.noise.allowance(best.rss, level), [best])
    cells.combine(best.u)
    cells.search(point.u for point in descents)
    if not cells.is_exhaustive:
        problem.cautions.append(
            f"The curve has steps in {', '.join(problem.switches.moved_by)}, and not every combination of them "
            "could be tried, so a better fit or a wider interval may exist. Raise `starts` and compare."
        )
    return cells.known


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


def _polished(problem: Problem, point: Point) -> Point:
    def descend(start: Point, budget: int) -> Point:
        if problem.switches.gaps:
            return Cells(problem, 0).polished(start)
        return minimise(problem.residuals, start.u, 1e-12, budget * len(start.u))

    best = descend(point, 100)
    if not best.converged:
        # Along a flat valley the steps never end, although the sum of squares has settled.
        again = descend(best, 20)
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
        if (rss := float(np.sum(problem.residuals(u[None]) ** 2))) < point.rss + 2.5e-5 * allowance:
            point = Point(u, rss)
    return point


def _check_possible(problem: Problem, best: Point) -> None:
    """A curve at 0 gives a positive count, or a logarithm, no likelihood at all."""
    noise, curve = problem.noise, problem.curves(best.u[None], problem.observable)[0]
    for k in np.flatnonzero(noise.needs_positive & (curve <= TINY) & (noise.data > 0))[:1]:
        raise DataError(
            f"The best curve is not positive at t = {problem.observable.windows.t[k]:g}, where the data have "
            f"{noise.data[k]:.10g}. Give an earlier `start`, or free an initial value or the offset."
        )


def _profile_ends(
    problem: Problem, region: Region, known: list[Point], advance: Callable[[float], None]
) -> dict[str, tuple[Point, Point]]:
    """The points at both ends of each interval. Every point visited is added to ``known``."""
    ends = {}
    if problem.switches.gaps:
        cells = Cells(problem, region.allowance, known)
        for k, name in enumerate(problem.names):
            ends[name] = cells.limits(region, k)
            advance(2)
        known[:] = [*cells.known, *(end for pair in ends.values() for end in pair)]
        return ends
    for k, name in enumerate(problem.names):
        path = Path(region, k)
        ends[name] = path.limit(-1, known), path.limit(1, known)
        known += path.visited
        advance(2)
    # A later walk may have found a valley that an earlier one missed.
    for k, name in enumerate(problem.names):
        reach = [point.u[k] for point in known if region.holds(point)]
        low, high = ends[name]
        slack, path = 0.01 * (high.u[k] - low.u[k]), Path(region, k)
        low = path.limit(-1, known) if min(reach, default=1) < low.u[k] - slack else low
        high = path.limit(1, known) if max(reach, default=0) > high.u[k] + slack else high
        ends[name] = low, high
        known += path.visited
    return ends


def _confounded(problem: Problem, u: Array) -> tuple[str, ...]:
    """The free values in the null space of the Jacobian, taken by central differences."""
    step = 1e-4 * np.eye(len(u))
    centre = np.clip(u, 1e-4, 1 - 1e-4)
    ahead, behind = np.split(problem.residuals(np.vstack([centre + step, centre - step])), 2)
    slopes = np.nan_to_num(ahead - behind, posinf=0, neginf=0)
    if problem.switches.gaps:  # Slopes say nothing about steps.
        crosses = ((problem.gaps(centre + step) >= 0) != (problem.gaps(centre - step) >= 0)).any(axis=1)
        slopes[crosses | np.isin(problem.names, problem.switches.named)] = 0
    sizes = np.linalg.norm(slopes, axis=1)
    acting = sizes > 1e-6 * sizes.max()
    if acting.sum() < 2:
        return ()
    directions, strengths, _ = np.linalg.svd(slopes[acting] / sizes[acting, None], full_matrices=False)
    involved = np.linalg.norm(directions[:, strengths < CONFOUNDED], axis=1) > 0.01
    return tuple(np.array(problem.names)[acting][involved].tolist())


def _result(
    problem: Problem,
    region: Region,
    known: list[Point],
    ends: Mapping[str, tuple[Point, Point]],
    level: float,
) -> Fit:
    u, names = region.best.u, problem.names

    intervals, leaning = {}, []
    for k, (name, (low, high)) in enumerate(ends.items()):
        ends_at = np.array([low.u, high.u])
        ends_at = np.where(np.minimum(ends_at, 1 - ends_at) < 1e-10, ends_at.round(), ends_at)
        limits = problem.cube.values(ends_at)[:, k].tolist()
        if name in problem.switches.named:  # An end lies on a step, which the search stops just short of.
            digits = 10 - math.ceil(math.log10(max(map(abs, limits)) or 1))
            limits = [x if x in problem.bounds[name] else round(x, digits) + 0.0 for x in limits]
        intervals[name] = Interval(*limits)
        if set(limits).isdisjoint(problem.bounds[name]) and np.minimum(ends_at, 1 - ends_at).min() < ON_BOUND:
            leaning.append(name)
    fitted = problem.curves(u[None], problem.observing(problem.windows(problem.t)), strict=True)[0]
    return Fit(
        estimates=dict(zip(names, problem.cube.values(u).tolist(), strict=True)),
        intervals=intervals,
        bounds=problem.bounds,
        level=level,
        t=problem.t,
        data=problem.data,
        fitted=fitted,
        on_bound=tuple(name for name, place in zip(names, u, strict=True) if place in (0, 1)),
        confounded=_confounded(problem, u),
        _leaning=tuple(leaning),
        _problem=problem,
        _region=region,
        _known=tuple(known),
    )
