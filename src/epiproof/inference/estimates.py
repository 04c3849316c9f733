"""The result of a fit, and what can be asked of it: profiles, derived quantities and forecasts."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc
from sympy.core.function import AppliedUndef

from epiproof.errors import ConvergenceError, ModelError
from epiproof.inference.cube import Cube
from epiproof.inference.noise import Counts
from epiproof.inference.observable import Windows, spelled, uses_time, vectorised
from epiproof.inference.pieces import Piece, fitting
from epiproof.inference.problem import Problem
from epiproof.inference.search import Path, Point, Region, extremes
from epiproof.model import Array, Formula, InitialValue, Model
from epiproof.numeric.simulation.solution import real_array
from epiproof.progress import progress

FORECAST_ANCHORS = 8
"""A band is profiled at this many of its times at most. The curves found there span it at the others."""


def rounded(value: float, digits: int) -> str:
    """``value`` to so many significant digits, with 2000 written out."""
    return f"{float(f'{value:.{digits}g}') + 0.0:.{max(digits, 6)}g}"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class Interval(NamedTuple):
    """The two ends of a confidence interval."""

    low: float
    high: float

    @property
    def digits(self) -> int:
        """The significant digits that it takes to tell the ends well apart."""
        size, width = max(map(abs, self)), self.high - self.low
        return min(int(2.5 + math.log10(size / width)), 8) if width else 4

    def __str__(self) -> str:
        return " to ".join(rounded(end, self.digits) for end in self)


@dataclass(frozen=True, eq=False)
class Profile:
    """The least sum of squares, ``rss``, with the free value ``name`` held at each of ``values``.

    The interval is where ``rss`` is at most ``threshold``. ``best`` is the fit's own sum of squares. For
    counts it is twice the negative log-likelihood, less a constant.
    """

    name: str
    values: Array
    rss: Array
    best: float
    threshold: float
    noise: str = "normal"

    def __repr__(self) -> str:
        inside = int(np.sum(self.rss <= self.threshold))
        return f"Profile of {self.name} at {len(self.values)} values, {inside} of them inside the interval"


@dataclass(frozen=True, eq=False)
class Forecast:
    """The fitted curve ``value`` at the times ``t``, in a band from ``low`` to ``high`` at each time."""

    t: Array
    value: Array
    low: Array
    high: Array

    def __repr__(self) -> str:
        rows = []
        for t, value, low, high in zip(self.t, self.value, self.low, self.high, strict=True):
            digits = max(Interval(low, high).digits - 1, 3)
            ends = f"{rounded(low, digits)} to {rounded(high, digits)}"
            rows.append(f"t = {t:g}: {rounded(value, digits + 1)} ({ends})")
        return "\n".join(rows if len(rows) <= 12 else [*rows[:4], "...", *rows[-4:]])


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates with their confidence intervals. ``fit["beta"]`` is one estimate, and printing gives a summary.

    Attributes
    ----------
    estimates, intervals, bounds
        By the name of each free value. An interval ends on a bound if the data do not end it sooner.
    level
        The confidence level.
    t, data, fitted
        The times, the data and the fitted curve at those times.
    on_bound
        The free values whose estimates lie on a bound.
    confounded
        Those whose effects on the curve cancel at the estimate, like the two factors of a product.
    """

    estimates: Mapping[str, float]
    intervals: Mapping[str, Interval]
    bounds: Mapping[str, tuple[float, float]]
    level: float
    t: Array
    data: Array
    fitted: Array
    on_bound: tuple[str, ...]
    confounded: tuple[str, ...]
    _leaning: tuple[str, ...]
    _jumping: tuple[str, ...]
    _cube: Cube
    _pieces: list[Piece]

    @property
    def _problem(self) -> Problem:
        return self._pieces[0].problem

    @property
    def _region(self) -> Region:
        return self._pieces[0].region

    def __getitem__(self, name: str) -> float:
        return self.estimates[spelled("free value", name, self.estimates)]

    @property
    def model(self) -> Model:
        """The model at the estimates."""
        model = self._problem.model
        return model.at({name: value for name, value in self.estimates.items() if name in model.parameters})

    @property
    def initial(self) -> dict[str, float]:
        """The initial condition at the estimates. A history that was given as a function is not in it."""
        model, columns = self._problem.model, self._problem.columns(self._region.best.u[None])
        values = {name: float(columns[model.symbols[name]][0]) for name in model.states}
        formulas = model.initial_formulas(self._problem.initial)
        return values | {
            n: InitialValue(values[n], f) for n, f in formulas.items() if n not in self.estimates
        }

    @property
    def residuals(self) -> Array:
        """The data minus the fitted curve."""
        return self.data - self.fitted

    @property
    def rmse(self) -> float:
        """The root mean square of the residuals."""
        return math.sqrt(np.mean(self.residuals**2))

    @property
    def rss(self) -> float:
        """The sum of squares that was minimised: on the chosen scale, or the deviance of the counts."""
        return self._region.best.rss * self._problem.noise.rss_unit

    @property
    def noise(self) -> str:
        """The distribution that was assumed for the errors."""
        return self._problem.noise.name

    @cached_property
    def _means(self) -> Array:
        """The curve that the likelihood compares: for totals of counts, its rises."""
        curve: Array = self._problem.curves(self._region.best.u[None], self._problem.observable)[0]
        return curve

    @property
    def dispersion(self) -> float | None:
        """The k of counts with the variance mean + mean²/k. It is infinite for Poisson's, and else ``None``."""
        noise = self._problem.noise
        return noise.dispersion(self._means) if isinstance(noise, Counts) else None

    @property
    def log_likelihood(self) -> float:
        """The maximum log-likelihood. It compares fits of the same counts, or of the same data on one scale."""
        return self._problem.noise.log_likelihood(self._means)

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The free values that are confounded, or whose interval reaches a bound."""
        return tuple(n for n in self.estimates if n in self.confounded + self.on_bound or any(self._open(n)))

    def _open(self, name: str) -> tuple[bool, bool]:
        low, high = self.intervals.get(name, (math.nan, math.nan))
        return low == self.bounds[name][0], high == self.bounds[name][1]

    def profile(self, name: str, values: ArrayLike | None = None) -> Profile:
        """Refit with one free value held at each of ``values``: by default, across and past its interval."""
        problem, region, name = self._problem, self._region, spelled("free value", name, self.estimates)
        k = problem.names.index(name)
        paths = [Path(replace(piece.region, allowance=region.allowance), k) for piece in self._pieces]
        if values is None:
            limits = [
                piece.problem.cube.values(Path(piece.region, k).limit(side, piece.known).u)[k]
                for piece in fitting(self._pieces)
                for side in (-1, 1)
            ]
            low, centre, high = self._cube.place(np.c_[[min(limits), self[name], max(limits)]])[:, k]
            first, last = np.clip(centre + 1.4 * (np.array([low, high]) - centre), 0, 1)
            held = self._cube.values(np.linspace(first, last, 21)[:, None])[:, k]
        else:
            held = real_array(values, f"the values of {name}")
            if held.min() < self.bounds[name][0] or held.max() > self.bounds[name][1]:
                raise ModelError(
                    f"{name} was free in {self.bounds[name]}. Choose values in that range, or fit with wider bounds."
                )
        rss = np.full(len(held), math.inf)
        with progress(len(held), "Profiling") as advance:
            for i in np.argsort(np.abs(held - self[name])):
                gaps = [piece.problem.cube.outside(held[i])[k] for piece in self._pieces]
                for j in np.flatnonzero(gaps == min(gaps)):
                    if (piece := self._pieces[j]).region.best.rss < rss[i]:
                        target = piece.problem.cube.place(held[[i]])[k]
                        rss[i] = min(rss[i], paths[j].lowest(target, piece.known).rss)
                advance(1)
        size = problem.noise.rss_unit
        return Profile(name, held, rss * size, self.rss, self.rss + region.allowance * size, self.noise)

    def interval(self, quantity: Formula) -> Interval:
        """The profile interval of a formula in parameters and initial values, such as ``"beta/gamma"``."""
        problem = self._problem
        expr = problem.model.expr(quantity)
        if expr.has(AppliedUndef) or uses_time(problem.model, expr):
            raise ModelError(f"{expr} holds a delayed state or the time. Use parameters and initial values.")
        formula = vectorised(problem.model, expr)

        def wide(part: Problem, u: Array) -> Array:
            return np.column_stack([part.residuals(u), np.broadcast_to(formula(part.columns(u)), len(u))])

        if not np.isfinite(wide(problem, self._region.best.u[None])).all():
            raise ModelError(f"{expr} is not finite at the estimates. Check the values that enter it.")
        values = []
        for part, region, known in fitting(self._pieces):
            ends = extremes(region, partial(wide, part), known)
            values += wide(part, np.array([end.u for end in ends]))[:, -1].tolist()
        return Interval(min(values), max(values))

    def predict(self, t: ArrayLike) -> Array:
        """The fitted curve at any times."""
        observable = self._problem.observing(self._problem.windows(real_array(t, "the times t")))
        curve: Array = self._problem.curves(self._region.best.u[None], observable, strict=True)[0]
        return curve

    def forecast(self, t: ArrayLike, *, noise: bool = True) -> Forecast:
        """The fitted curve at any times, with a band at the fit's level.

        At each time the band spans the curves that pass the test for an interval. With ``noise`` it is
        widened by the scatter of one measurement, so that it is a band for new data, and totals of counts go
        on from the last one seen. It takes the model as true, with no room for a change in behaviour or reporting.
        """
        problem, times = self._problem, real_array(t, "the times t")
        windows, seen = problem.windows(times), np.zeros(len(times))
        if noise and problem.by_increments:
            is_later = times > self.t.max()
            windows = Windows(times, np.where(is_later, self.t.max(), -np.inf))
            seen[is_later] = self.data.max()
        value, low, high = self._curve_band(windows)
        if noise and isinstance(problem.noise, Counts):
            k = problem.noise.dispersion(self._means) * self._counts_summed(windows)
            low, high = problem.noise.band(value, low, high, k, self.level)
        elif noise and not isinstance(problem.noise, Counts):
            low, high = problem.noise.band(value, low, high, self._region.allowance)
        return Forecast(times, seen + value, seen + low, seen + high)

    def _curve_band(self, windows: Windows) -> tuple[Array, Array, Array]:
        """The fitted curve, and the lowest and highest that pass the test for an interval."""
        pieces, observable = fitting(self._pieces), self._problem.observing(windows)
        _, order = np.unique(windows.t, return_index=True)
        anchors = order[np.unique(np.linspace(0, len(order) - 1, FORECAST_ANCHORS).round().astype(int))]
        curves = self._problem.curves(self._region.best.u[None], observable, strict=True)
        with progress(len(pieces) * len(anchors), "Forecasting") as advance:
            for part, region, known in pieces:
                ends: list[Point] = []
                for k in anchors:
                    ends += extremes(region, part.widened(windows.one(k)), [*known, *ends])
                    advance(1)
                curves = np.vstack(
                    [curves, part.curves(np.array([end.u for end in ends]), observable, strict=True)]
                )
        if not np.isfinite(curves).all():
            raise ConvergenceError(
                "A curve that fits the data is not finite at these times. Forecast over a shorter time."
            )
        return curves[0], curves.min(axis=0), curves.max(axis=0)

    def _counts_summed(self, windows: Windows) -> Array:
        """How many equal counts would scatter like each total. Their sum has that many times their dispersion."""
        if not self._problem.by_increments or windows.since is None:
            return np.ones(len(windows.t))
        start, spacing = self._problem.start, np.median(np.diff(np.sort(self.t)))
        edges = np.linspace(start, windows.t.max(), math.ceil((windows.t.max() - start) / spacing) + 1)
        rises = np.diff(curve := self.predict(edges), prepend=curve[0])
        total, squares = (
            np.interp(windows.t, edges, sums) - np.interp(windows.since, edges, sums)
            for sums in (np.cumsum(rises), np.cumsum(rises**2))
        )
        return np.asarray(np.maximum(total**2 / np.where(squares > 0, squares, np.inf), 1))

    @property
    def notes(self) -> tuple[str, ...]:
        """In plain sentences, whatever should make a reader careful with these estimates."""

        def having(ends: tuple[bool, bool]) -> list[str]:
            return [name for name in self.intervals if self._open(name) == ends]

        findings = [
            (having((True, True)), "The data do not determine {}: every value within the bounds fits."),
            (having((True, False)), "The data do not determine {} from below: the lower bound fits."),
            (having((False, True)), "The data do not determine {} from above: the upper bound fits."),
            (
                self.confounded,
                "The data do not determine {} separately: a change in one is compensated by the others.",
            ),
            (self.on_bound, "The estimate lies on a bound for {}, so the bound determines it."),
            (
                self._jumping if self.intervals else (),
                "The interval for {} spans every step of the curve that fits. Where the step is small beside the "
                "scatter, it holds the true value less often than stated.",
            ),
            (
                self._leaning,
                "The interval may be cut short for {}: at its end, another value meets a bound.",
            ),
        ]
        notes = [text.format(_listed(names)) for names, text in findings if names]
        notes += self._problem.cautions + self._doubts_on_noise()
        if not self.intervals:
            notes.append("No intervals were computed, so other values may be undetermined too.")
        return tuple(notes)

    def _doubts_on_noise(self) -> list[str]:
        """Signs that the data do not scatter as the fit takes them to."""
        problem, noise, means = self._problem, self._problem.noise, self._means
        if problem.how.cumulative and not problem.by_increments:
            return [
                "Cumulative counts have correlated errors, so intervals are too narrow. Fit daily counts with period=1."
            ]
        doubts = []
        errors = noise.residuals(means[None])[0, np.argsort(problem.observable.windows.t)]
        is_noise = self._region.best.rss * len(errors) > self._region.allowance
        if is_noise and errors[1:] @ errors[:-1] > 2 / math.sqrt(len(errors)) * (errors @ errors):
            doubts.append(
                "The residuals are autocorrelated: the model misses a pattern, and intervals are too narrow."
            )
        if self.noise == "poisson":
            pearson = np.sum((noise.data - means) ** 2 / np.maximum(means, 1))
            if chdtrc(noise.freedom, pearson) < 1e-3:
                doubts.append(
                    f"The variance is {rounded(pearson / noise.freedom, 2)} times that of Poisson counts, so "
                    "intervals are too narrow. Pass noise='negative-binomial'."
                )
        return doubts

    def _heading(self) -> str:
        if (k := self.dispersion) is None:
            return f"Fit to {len(self.t)} data, with a root mean square error of {rounded(self.rmse, 3)}"
        if self.noise == "poisson":
            return f"Poisson fit to {len(self._means)} counts"
        scatter = "no overdispersion" if math.isinf(k) else f"the dispersion k = {rounded(k, 2)}"
        return f"Negative-binomial fit to {len(self._means)} counts, with {scatter}"

    def __repr__(self) -> str:
        rows = [("", "estimate", f"{100 * self.level:g}% interval" if self.intervals else "")]
        for name, value in self.estimates.items():
            interval = self.intervals.get(name, Interval(value, value))
            ends = (
                rounded(end, interval.digits) + " (bound)" * there
                for end, there in zip(interval, self._open(name), strict=True)
            )
            rows.append((name, rounded(value, interval.digits), " to ".join(ends) if self.intervals else ""))
        first, second = (max(len(row[k]) for row in rows) for k in (0, 1))
        lines = [self._heading()]
        lines += [f"{name:{first}}  {value:{second}}  {ends}".rstrip() for name, value, ends in rows]
        return "\n".join(lines + [textwrap.fill(note, 80, subsequent_indent="  ") for note in self.notes])
