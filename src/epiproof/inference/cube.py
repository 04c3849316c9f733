"""The bounds of a fit as the unit cube, in which a rate of 1e-12 is as easy to find as a rate of 0.1."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epiproof.model import Array

DECADES = 3
"""Next to a bound of 0 the cube is logarithmic over this many decades, unless smaller values matter."""
_ROOM = 1e4
"""A value that matters from a far smaller size on is first sought up to this multiple of that size."""


@dataclass(frozen=True, eq=False)
class Cube:
    """Each value is measured from the point of its range nearest 0: evenly up to ``knee``, then in ratios."""

    low: Array
    high: Array
    knee: Array

    @classmethod
    def spanning(cls, low: Array, high: Array) -> Cube:
        """Rates may span decades, so ranges of one sign are logarithmic. The others are even."""
        origin, width = np.clip(0, low, high), high - low
        knee = np.where((low < 0) & (high > 0), 1e6 * width, width * 10.0**-DECADES)
        return cls(low, high, np.where(origin == 0, knee, np.abs(origin)))

    @property
    def origin(self) -> Array:
        """The value nearest 0 that the bounds allow."""
        return np.asarray(np.clip(0.0, self.low, self.high))

    @property
    def finest(self) -> Array:
        """The least distance from the origin that the cube resolves well."""
        return np.minimum(self.knee, (self.high - self.low) * 10.0**-DECADES)

    def resolving(self, sizes: Array) -> Cube:
        """The cube that also resolves values of these ``sizes``. NaN or 0 leaves a coordinate as it is."""
        return replace(self, knee=np.where((sizes > 0) & (sizes < self.finest), sizes, self.knee))

    def _warped(self, values: Array) -> Array:
        distance = values - self.origin
        return np.asarray(np.sign(distance) * np.log1p(np.abs(distance) / self.knee))

    def values(self, u: Array) -> Array:
        """From the cube to the free values."""
        first, last = self._warped(self.low), self._warped(self.high)
        warped = first + u * (last - first)
        inside = self.origin + np.sign(warped) * self.knee * np.expm1(np.abs(warped))
        return np.asarray(np.where(u >= 1, self.high, np.where(u <= 0, self.low, inside)))

    def place(self, values: Array) -> Array:
        """The inverse of :meth:`values`, with values outside the bounds moved onto them."""
        first, last = self._warped(self.low), self._warped(self.high)
        length = np.where(last > first, last - first, 1)
        return np.asarray((self._warped(np.clip(values, self.low, self.high)) - first) / length)

    def outside(self, values: Array) -> Array:
        """How far each value lies outside its bounds."""
        return np.asarray(np.abs(values - np.clip(values, self.low, self.high)))

    def spread(self, u: Array, sizes: Array) -> Array:
        """Candidates from uniform samples ``u``: half even in the cube, and half even in the values.

        Where values matter from ``sizes`` on that are tiny beside their bounds, most candidates stay near those.
        """
        room = np.where(_ROOM * 10 * sizes < self.high - self.low, _ROOM * sizes, np.inf)
        low, high = np.maximum(self.low, self.origin - room), np.minimum(self.high, self.origin + room)
        first, last = self.place(low), self.place(high)
        candidates = first + u * (last - first)
        candidates[::2] = self.place(low + u[::2] * (high - low))
        candidates[7::8] = u[7::8]
        return np.asarray(candidates)
