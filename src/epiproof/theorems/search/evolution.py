"""Minimisation without derivatives: the (1+1) evolution strategy with covariance matrix adaptation.

It only compares values of the objective, so their scale does not matter, and an undefined value can be given as
infinity.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from epiproof.model import Array

FIRST_STEP = 0.2
"""The initial step size, as a fraction of the half-width of the box."""
LAST_STEP = 1e-10
TARGET_SUCCESS = 2 / 11
"""The step grows if more trials than this succeed, and shrinks if fewer do."""


def descend(
    objective: Callable[[Array], float], point: Array, value: float, rng: np.random.Generator
) -> Iterator[tuple[Array, float]]:
    """The best point of the box :math:`[-1, 1]^n` and its value, after each call of ``objective``.

    A trial is the best point plus ``step * shape @ z``, for a standard normal ``z``. Each success stretches
    ``shape`` along the recent path, so that the trials come to follow a narrow valley.
    """
    n = len(point)
    damping, path_rate, shape_rate = 1 + n / 2, 2 / (n + 2), 2 / (n**2 + 6)
    step, success_rate = FIRST_STEP, TARGET_SUCCESS
    shape, path = np.eye(n), np.zeros(n)
    while n and step * abs(shape).max() > LAST_STEP:
        move = shape @ rng.standard_normal(n)
        trial = _reflected(point + step * move)
        trial_value = objective(trial)
        success_rate += ((trial_value <= value) - success_rate) / 12
        step *= math.exp((success_rate - TARGET_SUCCESS) / (1 - TARGET_SUCCESS) / damping)
        if trial_value < value:
            path = (1 - path_rate) * path + math.sqrt(path_rate * (2 - path_rate)) * move
            shape = _stretched(shape, path, shape_rate)
        if trial_value <= value:
            point, value = trial, trial_value
        step = min(step, 2 * FIRST_STEP / abs(shape).max())
        yield point, value


def _reflected(point: Array) -> Array:
    """``point`` mirrored at the faces of the box until it lies inside."""
    return np.asarray(1 - abs((point + 1) % 4 - 2))


def _stretched(shape: Array, path: Array, rate: float) -> Array:
    """A square root of ``(1 - rate) * shape @ shape.T + rate * outer(path, path)``."""
    direction = np.linalg.solve(shape, path)
    length = direction @ direction
    gain = (math.sqrt(1 + rate * length / (1 - rate)) - 1) / length
    return np.asarray(math.sqrt(1 - rate) * (shape + gain * np.outer(path, direction)))
