r"""How data scatter about a curve: normal errors, or Poisson or negative-binomial counts.

Each kind gives residuals whose sum of squares is least where the likelihood is greatest, so that one search
serves all three. For counts they are deviance residuals. A negative-binomial count with the mean :math:`\mu`
and the dispersion :math:`k` has the variance :math:`\mu + \mu^2/k`, and :math:`k = \infty` is Poisson's.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize import brentq

from epiproof.errors import DataError, ModelError
from epiproof.model import Array

NOISES = ("normal", "poisson", "negative-binomial")
NOISE_FLOOR = 1e-6
"""The least error that normal data are taken to have, as a share of their size. The solver's is far below."""
TINY = 1e-300
"""A curve is raised to this before its logarithm is taken."""
_LEAST_DISPERSION = 1e-3
_POISSON_BEYOND = 1e6
"""A dispersion of this many times the largest count is infinite."""
_STIRLING_FROM = 100.0
_DEVIATES = np.linspace(-5, 5, 201)

SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "linear": (lambda y: y, lambda z: z),
    "sqrt": (lambda y: np.sqrt(np.maximum(y, 0)), lambda z: np.maximum(z, 0) ** 2),
    "log": (lambda y: np.log(np.maximum(y, TINY)), np.exp),
}


class Normal:
    """Independent normal errors of one unknown size, on a scale. Residuals are in units of the data's size."""

    name = "normal"

    def __init__(self, data: Array, scale: str, unknowns: int) -> None:
        self.data, self.freedom = data, len(data) - unknowns
        self.scale = scale
        self.unit = 1.0 if scale == "log" else float(np.abs(self.forward(data)).max()) or 1.0
        self.rss_unit, self.needs_positive = self.unit**2, scale == "log"

    def forward(self, values: Array) -> Array:
        """To the scale of the errors."""
        return SCALES[self.scale][0](values)

    def scaled(self, curves: Array) -> Array:
        """Values on the scale of the errors, in units of the data's size."""
        return self.forward(curves) / self.unit

    def residuals(self, curves: Array) -> Array:
        """One row for each curve."""
        return (self.forward(curves) - self.forward(self.data)) / self.unit

    def allowance(self, rss: float, level: float) -> float:
        """How far the sum of squares may rise above its least value ``rss`` within an interval."""
        return _student(self.freedom, level) ** 2 * max(rss / self.freedom, NOISE_FLOOR**2)

    def log_likelihood(self, curve: Array) -> float:
        """Of the data on their scale, at the best size of the errors."""
        variance = float(np.mean(self.residuals(curve) ** 2)) * self.rss_unit
        return -len(self.data) / 2 * (math.log(2 * math.pi * max(variance, TINY)) + 1)

    def band(self, value: Array, low: Array, high: Array, allowance: float) -> tuple[Array, Array]:
        """The band for new data, from that of the curve."""
        centre, error = self.forward(value), math.sqrt(allowance) * self.unit
        below, above = (np.hypot(self.forward(end) - centre, error) for end in (low, high))
        backward = SCALES[self.scale][1]
        return backward(centre - below), backward(centre + above)


class Counts:
    """Independent counts. The sum of squares is -2 log L, less its value for a perfect Poisson fit."""

    rss_unit, needs_positive = 1.0, True

    def __init__(self, data: Array, name: str, unknowns: int) -> None:
        self.data, self.name, self.freedom = data, name, len(data) - unknowns
        self.largest = max(float(data.max()), 1.0)

    def scaled(self, curves: Array) -> Array:
        """Square roots, in units of the data's size."""
        return np.sqrt(np.maximum(curves, 0) / self.largest)

    def dispersion(self, curve: Array) -> float:
        """The likeliest :math:`k` for these means."""
        if self.name == "poisson" or not np.isfinite(curve).all():
            return math.inf
        y, mean = self.data, np.maximum(curve, TINY)

        def score(log_k: float) -> float:
            k = math.exp(log_k)
            gaps = _digamma_less_log(np.append(y, 0) + k)
            return k * float(np.sum(gaps[:-1] - gaps[-1] - _gap_to_log(y + k, mean + k, y - mean)))

        least, greatest = math.log(_LEAST_DISPERSION), math.log(_POISSON_BEYOND * self.largest)
        if score(greatest) >= 0:
            return math.inf
        return math.exp(least if score(least) <= 0 else brentq(score, least, greatest, xtol=1e-8))

    def residuals(self, curves: Array) -> Array:
        """One row for each curve, with a last entry for what the dispersion costs.

        All rows take the dispersion of the first. Differences between close rows then give the gradient of
        the likelihood with the dispersion profiled out, and the curvature of Fisher's scoring.
        """
        y, mean, k = self.data, np.clip(curves, TINY, 1e100), self.dispersion(curves[0])
        seen = np.maximum(y, 1)
        if math.isinf(k):
            half, cost = np.where(y > 0, y * _gap_to_log(mean, seen, mean - y), mean), 0.0
        else:
            pull = k * (mean - y) / (mean + k)
            half = np.where(y > 0, y * _gap_to_log(mean * (y + k) / (mean + k), seen, pull), pull)
            half += k * _gap_to_log(y + k, mean + k, y - mean)
            remainders = _stirling_remainder(np.append(y, 0) + k)
            cost = float(np.sum(np.log1p(y / k) + 2 * (remainders[-1] - remainders[:-1])))
        deviances = np.sign(mean - y) * np.sqrt(2 * np.maximum(half, 0))
        return np.column_stack([deviances, np.full(len(curves), math.sqrt(max(cost, 0)))])

    def allowance(self, rss: float, level: float) -> float:
        """Wilks's rule. With an unknown dispersion, the form that is exact for a normal linear model."""
        if self.name == "poisson":
            return self._reach(level) ** 2
        return len(self.data) * math.log1p(self._reach(level) ** 2 / len(self.data))

    def _reach(self, level: float) -> float:
        """Half an interval in standard errors. Those at the likeliest dispersion are too small."""
        if self.name == "poisson":
            return float(special.ndtri((1 + level) / 2))
        return _student(self.freedom, level) * math.sqrt(len(self.data) / self.freedom)

    def log_likelihood(self, curve: Array) -> float:
        """At the likeliest dispersion."""
        perfect = special.xlogy(self.data, self.data) - self.data - special.gammaln(self.data + 1)
        return float(perfect.sum() - np.sum(self.residuals(curve[None]) ** 2) / 2)

    def band(self, value: Array, low: Array, high: Array, k: Array, level: float) -> tuple[Array, Array]:
        """Quantiles of a new count whose mean is itself uncertain.

        The root of the mean is taken as normal on each side of ``value``, so as to span ``low`` to ``high``.
        """
        reach = self._reach(level)
        centre, below, above = (np.sqrt(np.maximum(each, 0))[:, None] for each in (value, low, high))
        spread = np.where(_DEVIATES < 0, centre - below, above - centre) / reach
        means = np.maximum(centre + spread * _DEVIATES, 0) ** 2
        weights = special.softmax(-(_DEVIATES**2) / 2)

        def chance_up_to(count: Array) -> Array:
            if np.isinf(k).all():
                return np.asarray(special.pdtr(count[:, None], means) @ weights)
            more = special.betainc(count[:, None] + 1, k[:, None], means / (means + k[:, None]))
            return np.asarray(1 - more @ weights)

        tail, guess = float(special.ndtr(-reach)), np.ceil(np.maximum(high, 1))
        return _quantile(chance_up_to, tail, guess), _quantile(chance_up_to, 1 - tail, guess)


def noise_of(name: str, scale: str, t: Array, data: Array, unknowns: int) -> Normal | Counts:
    """The noise that the arguments of ``fit`` name, once the data are known to suit it."""
    if name not in NOISES:
        raise ModelError(f"noise is {name!r}. Choose one of {', '.join(map(repr, NOISES))}.")
    if scale not in SCALES:
        raise ModelError(f"scale is {scale!r}. Choose one of {', '.join(map(repr, SCALES))}.")
    if name == "normal":
        if scale != "linear" and (data.min() < 0 or (scale == "log" and data.min() == 0)):
            raise DataError(
                f"The data hold {data.min():g} at t = {t[data.argmin()]:g}, which has no {scale}. "
                f"Use scale={'linear' if data.min() < 0 else 'sqrt'!r}."
            )
        return Normal(data, scale, unknowns)
    if scale != "linear":
        raise ModelError(f"noise={name!r} sets the variance of the counts. Leave out scale={scale!r}.")
    whole = np.round(data)
    if (faulty := (whole < 0) | (np.abs(data - whole) > 1e-6)).any():
        k = faulty.argmax()
        raise DataError(
            f"noise={name!r} needs counts, which are whole and not negative, but the count at t = {t[k]:g} is "
            f"{data[k]:.10g}. If that count is a later revision, leave it out or correct it. "
            "For rates and averages use noise='normal'."
        )
    return Counts(whole, name, unknowns)


def _student(freedom: int, level: float) -> float:
    return float(special.stdtrit(freedom, (1 + level) / 2))


def _quantile(cdf: Callable[[Array], Array], chance: float, guess: Array) -> Array:
    """The least counts at which ``cdf`` reaches ``chance``, by bisection."""
    low, high = np.full(len(guess), -1.0), guess
    while (short := (cdf(high) < min(chance, 1 - 1e-12)) & (high < 1e150)).any():
        high = np.where(short, 4 * high, high)
    while (high - low > np.maximum(1, 1e-6 * high)).any():
        middle = np.ceil((low + high) / 2)
        reached = cdf(middle) >= chance
        low, high = np.where(reached | (middle == high), low, middle), np.where(reached, middle, high)
    return high


# The three functions below are small differences of large terms, so each turns to its series.


def _gap_to_log(top: Array, bottom: Array, difference: Array) -> Array:
    """x - log(1 + x), where 1 + x is ``top / bottom`` and x is ``difference / bottom``."""
    x = difference / bottom
    near = np.clip(x, -0.5, 0.5)
    logarithm = np.where(x == near, np.log1p(near), np.log(np.maximum(top / bottom, TINY)))
    return np.where(np.abs(x) < 1e-4, near**2 * (1 / 2 - near / 3 + near**2 / 4), x - logarithm)


def _digamma_less_log(x: Array) -> Array:
    series = -1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4)
    return np.where(x < _STIRLING_FROM, special.digamma(x) - np.log(x), series)


def _stirling_remainder(x: Array) -> Array:
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - math.log(2 * math.pi) / 2
    return np.where(x < _STIRLING_FROM, direct, 1 / (12 * x) - 1 / (360 * x**3))
