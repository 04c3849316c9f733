"""Intervals with exact ends, and Newton's method for the centre of a box that encloses a root."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb, arb_mat

from epiproof.checker.balls import Ball, System, krawczyk
from epiproof.errors import ConvergenceError, UndecidedError
from epiproof.numeric.iteration import Newton

RADIUS = 2.0**-170
"""Half the width of the box in which a root is shown to lie: about 7e-52."""
NEWTON = Newton(tolerance=RADIUS, most_steps=12, growth=math.inf)
"""Enough to take six right digits to more than the radius needs."""


@dataclass(frozen=True, repr=False)
class Interval:
    """The real numbers from ``lower`` to ``upper``, both exact fractions. ``x in interval`` is exact too.

    Examples
    --------
    >>> third = Interval(Fraction(1, 3), Fraction(1, 3))
    >>> third.text(4), third.sign, "1/3" in third
    ('[0.3333, 0.3334]', 1, True)
    """

    lower: Fraction
    upper: Fraction

    @property
    def width(self) -> float:
        """The distance between the two ends."""
        return float(self.upper - self.lower)

    @property
    def sign(self) -> int | None:
        """The sign, 1 or -1, that all members share. ``None`` if the interval holds zero."""
        return 1 if self.lower > 0 else -1 if self.upper < 0 else None

    def text(self, digits: int = 16) -> str:
        """The ends to ``digits`` significant digits, rounded outwards so that what is shown still holds."""
        lower, upper = (
            Context(digits, rounding).divide(Decimal(end.numerator), Decimal(end.denominator))
            for end, rounding in ((self.lower, ROUND_FLOOR), (self.upper, ROUND_CEILING))
        )
        return f"[{lower:g}, {upper:g}]"

    def __contains__(self, number: float | str | Fraction) -> bool:
        return self.lower <= Fraction(number) <= self.upper

    def __float__(self) -> float:
        return float((self.lower + self.upper) / 2)

    def __repr__(self) -> str:
        return self.text()


def interval(ball: Ball) -> Interval:
    """A real ball with its ends written out."""
    if not ball.is_finite():
        raise UndecidedError("The value cannot be bounded: it may be infinite or not real at this point.")
    mid, radius = (int(m) * Fraction(2) ** int(e) for m, e in (ball.mid().man_exp(), ball.rad().man_exp()))
    return Interval(mid - radius, mid + radius)


def as_ball(bounds: Interval) -> Ball:
    """A ball that holds an interval."""
    lower, upper = (arb(end.numerator) / end.denominator for end in (bounds.lower, bounds.upper))
    return lower.union(upper)


def isolate(system: System, guess: Sequence[float], constants: Mapping[sp.Symbol, Ball]) -> list[Ball] | None:
    """A box that holds exactly one root, centred by Newton's method from ``guess``, or ``None``."""

    def step(z: Any) -> tuple[Any, float]:
        value, slope = system.at(z.entries(), constants)
        correction = slope.mid().solve(value.mid(), nonstop=True)
        return (z - correction).mid(), sum(abs(float(entry)) for entry in correction.entries())

    try:
        centre = NEWTON.solve(step, arb_mat(len(guess), 1, guess))
    except ConvergenceError:
        return None
    box = [arb(entry, RADIUS) for entry in centre.entries()]
    return box if krawczyk(system, box, constants) else None
