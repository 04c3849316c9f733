"""The small functions that generated code calls. ``display/explorer_solver.js`` has the same in JavaScript.

The side of a condition is 1 where it holds, 0 where it fails, and ``UNKNOWN`` where it compares a NaN.
"""

from __future__ import annotations

from math import inf, log, nan, pow

UNKNOWN = 0.5
FAINT = 1e-20
"""A lenient run does not follow a state that rises from zero until it has this size. See ``driver.solve``."""
SLIDING = 2.0
"""The side of a switch along which the solution slides."""


def pick(condition: float, yes: float, no: float) -> float:
    """A NaN never picks a branch."""
    return yes if condition == 1 else no if condition == 0 else nan


def side(gap: float, is_strict: float, band: float, before: float) -> float:
    """Whether ``gap > 0``, or ``gap >= 0``. Within the band, which is noise, the side stays as it was."""
    if abs(gap) < band and (before == 0 or before == 1):
        return before
    if gap == 0:
        return 1 - is_strict
    return 1.0 if gap > 0 else 0.0 if gap < 0 else UNKNOWN


def sliding_side(plain: float, before: float, distance: float, below: float, above: float) -> float:
    """A switch traps a solution that reaches it if the gap rises on the side below, and falls above.

    ``distance`` is the gap in units of its noise, and ``plain`` is its side if nothing slides.
    """
    if before == SLIDING and abs(distance) < 1000:
        return 0.0 if below <= 0 else 1.0 if above >= 0 else SLIDING
    return SLIDING if plain != before and abs(distance) < 4 and below > 0 and above < 0 else plain


def finite(x: float) -> float:
    """A bound that has overflowed says nothing."""
    return x if abs(x) < inf else 0.0


def radicand(x: float) -> float:
    """A state that has died out may end a little below zero, which must not make its root fail."""
    return 0.0 if x < 0 and x > -1e-250 else x


def soft_power(x: float, exponent: float, drains: float) -> float:
    """A power of a faint state, which may be noise of either sign. The browser has no use for it.

    A root that drains the state is linear there, since its slope would be infinite.
    """
    if abs(x) >= FAINT:
        return pow(x, exponent)
    is_linear = drains == 1 and exponent > 0 and exponent < 1
    return x * pow(FAINT, exponent - 1) if is_linear else pow(max(x, 0.0), exponent)


def signum(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x


def log_size(x: float) -> float:
    """The logarithm of ``abs(x)``, kept finite at zero."""
    return -1e200 if x == 0 else log(abs(x))
