"""Newton's method for an equilibrium, in units that the equations themselves supply."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from epiproof.errors import ConvergenceError
from epiproof.formatting import as_text
from epiproof.model import Array, Model
from epiproof.numeric.derivatives import derivatives, parameter_vector
from epiproof.numeric.iteration import Newton
from epiproof.numeric.totals import conserved

NEWTON = Newton(tolerance=1e-13, most_steps=200, growth=math.inf)
"""Newton's method ends when it moves each state by less than this fraction of its size."""
RESIDUAL_TOLERANCE = 1e-11
"""At an equilibrium each rate is below this fraction of the terms that cancel in it."""
SINGULAR = 1e-13
"""A singular value below this fraction of the largest counts as zero."""
_LADDER = 4.0 ** np.arange(-60, 60)


def guess_vector(model: Model, near: Any) -> Array:
    """The states in ``near``, which is a mapping or a result with a ``state``."""
    return model.vector(getattr(near, "state", near), "the guess `near`")


@np.errstate(all="ignore")
def state_scales(model: Model, x: Array, p: Array | None = None, push: Array | float = 0.0) -> Array:
    """A positive size for each state, which changes with its unit.

    It is ``|x|``. For a state at zero it is the least amount that would rival the other terms of some
    equation. ``push`` adds to those terms.
    """
    kernels = derivatives(model)
    p = parameter_vector(model) if p is None else p
    slopes = np.nan_to_num(abs(kernels.blocks(x, p)).sum(axis=0), posinf=0)
    here = kernels.f(x, p)
    rates = np.nan_to_num(abs(here) + push, posinf=0)
    terms = slopes * abs(x)
    felt = (terms > 1e-9 * (terms.sum(axis=1) + rates)[:, None]).any(axis=0) | ~slopes.any(axis=0)
    scale = np.where(felt, abs(x), 0.0)
    while not scale.all():
        others = (slopes @ scale + rates)[:, None]
        least = np.where(others * slopes > 0, others / slopes, np.inf).min(axis=0)
        for k in np.flatnonzero(scale == 0):  # Where the slopes nearly vanish, higher terms set the size.
            change = kernels.f(x[:, None] + np.outer(np.arange(len(x)) == k, _LADDER), p) - here[:, None]
            least[k] = _LADDER[((abs(change) > others) & (others > 0)).any(axis=0)].min(initial=least[k])
        new = (scale == 0) & np.isfinite(least)
        if new.any():
            scale[new] = least[new]
        else:
            first = scale.argmin()
            scale[first] = abs(x[first]) or 1.0
    return scale


def row_sizes(matrix: Array) -> Array:
    """The largest entry of each row, or 1 for a row of zeros."""
    sizes: Array = abs(matrix).max(axis=-1)
    sizes[sizes == 0] = 1
    return sizes


def null_space(matrix: Array, tolerance: float = 1e-11) -> Array:
    """Rows that span the null space of a matrix whose columns are already scaled."""
    _, values, vectors = np.linalg.svd(matrix / row_sizes(matrix)[:, None])
    basis: Array = vectors[(values > tolerance).sum() :]
    return basis


def is_steady(model: Model, x: Array, p: Array, scale: Array) -> bool:
    """Whether every rate at ``x`` is round-off."""
    kernels = derivatives(model)
    terms = np.nan_to_num(abs(kernels.blocks(x, p)).sum(axis=0), posinf=0) @ scale
    return bool((abs(kernels.f(x, p)) <= RESIDUAL_TOLERANCE * terms).all())


@np.errstate(all="ignore")
def solve(model: Model, guess: Array, p: Array) -> Array:
    """The equilibrium that Newton's method reaches from ``guess``. Round-off about zero becomes zero.

    Damped steps stay near the guess, but they stall where the Jacobian is singular. Bold ones come second.
    A total that the model conserves keeps the value that it has in the guess.
    """
    least = state_scales(model, guess, p)
    for bold in (False, True):
        try:
            x = NEWTON.solve(functools.partial(_damped_step, model, p, least, bold), guess)
        except ConvergenceError:
            continue
        rounded = np.where(abs(x) < 1e-11 * least, 0.0, x)
        for candidate in (rounded, x):
            if is_steady(model, candidate, p, abs(candidate)):
                return candidate
        # Near an empty population, standard incidence makes every rate small, and is 0/0 in the limit.
        is_defined = np.isfinite(derivatives(model).f(rounded, p)).all()
        if is_defined and is_steady(model, x, p, np.maximum(abs(x), 1e-3 * least)):
            return x
    raise ConvergenceError(
        f"Newton's method found no equilibrium near {as_text(model.named(guess))}. Give a closer guess, "
        "such as the end of a simulation, or list the non-negative equilibria with ep.equilibria(model)."
    )


def _damped_step(model: Model, p: Array, least: Array, bold: bool, x: Array) -> tuple[Array, float]:
    """One Newton step, halved until it passes Deuflhard's test of monotonicity. Size 0 means a standstill."""
    kernels, scale = derivatives(model), np.maximum(abs(x), least)
    rates, jacobian = kernels.f(x, p), kernels.jacobian(x, p)
    matrix = np.r_[jacobian, conserved(model)] * scale
    if not (rates.any() and np.isfinite(rates).all() and np.isfinite(matrix).all()):
        return x, 0.0
    rows = row_sizes(matrix)
    inverse = (np.linalg.pinv(matrix / rows[:, None], SINGULAR) / rows)[:, : len(x)]
    correction = inverse @ rates
    size = float(np.linalg.norm(correction))
    for damping in 0.5 ** np.arange(30 if size > 1e-8 else 1):
        trial = x - damping * correction * scale
        left = np.linalg.norm(inverse @ kernels.f(trial, p))
        contracts = left <= (1 - damping / 4) * size
        if contracts or (bold and np.isfinite(left) and damping * size < 2):
            return trial, size
    return x, 0.0
