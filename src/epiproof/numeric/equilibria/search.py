"""Non-negative equilibria of any model, by a seeded search. It may miss some."""

from __future__ import annotations

import contextlib

import numpy as np
from numpy.typing import NDArray

from epiproof.errors import ConvergenceError
from epiproof.model import Array, Model
from epiproof.numeric.derivatives import derivatives, parameter_vector
from epiproof.numeric.equilibria.level_set import LevelSet
from epiproof.numeric.equilibria.newton import null_space, row_sizes, solve, state_scales
from epiproof.numeric.kernels import TINY

STARTS = 120
"""Starting points on each face, in each round."""
BETWEEN = 1500
"""Starting points on the segments between the equilibria that were found."""
STEPS, CAUTIOUS_STEPS, BISECTIONS = 80, 160, 40
TRUST_RADIUS = 0.7
"""The largest share by which a cautious step changes a state."""
MAX_FACES = 64
MANY_STATES = 24
"""With more states than this, the faces on which some state can only decay are left out."""
MAX_ENTRIES = 600_000
"""The entries of all the Jacobians of one round. This limits the starting points of a large model."""
FEWEST_STARTS = 16
SAME = 1e-6
"""Equilibria whose states all agree to this fraction are one."""


@np.errstate(all="ignore")
def searched_equilibria(model: Model) -> tuple[list[Array], bool]:
    """The equilibria found, and whether they are isolated. If not, one point of a continuum.

    On each invariant face of the non-negative states, Newton's method starts from sizes between 1e-9 and
    1e12, then around what it has found, with full steps and with cautious ones, and last between those points.
    A steep switch may hide an equilibrium from all but the last two rounds.
    """
    level = LevelSet(model)
    model = level.reduced
    p, random = parameter_vector(model), np.random.default_rng(0)
    faces = _faces(model, p, random)
    most = max(MAX_ENTRIES // len(model.states) ** 2, FEWEST_STARTS)
    counts = np.full(len(faces), max(most // len(faces), 2))
    counts[:2] = max(counts[0], most // 2)  # These faces hold the endemic and the disease-free equilibria.
    support = np.repeat(faces, np.minimum(counts, max(STARTS * 4 // max(len(faces), 4), 24)), axis=0)
    found: list[Array] = []
    sizes: list[Array] = []
    for stage in ("anywhere", "around", "cautiously", "between"):
        if stage == "between" and len(found) > 1:
            starts = _between(model, p, np.array(found), min(BETWEEN, most // 2), random)
        else:
            sizes += [state_scales(model, x) for x in found[len(sizes) :]]
            starts = support * _scattered(support.shape, sizes, random)
        tried = list(found)
        for guess in _descend(model, p, starts, stage == "cautiously"):
            if _among(guess, tried):
                continue
            tried.append(guess)
            with contextlib.suppress(ConvergenceError):
                x = solve(model, guess, p)
                if level.lift(x, p).min() >= 0 and not _among(x, found):
                    if _has_neighbour(level, x, p):
                        return [level.lift(x, p)], False
                    found.append(x)
    return [level.lift(x, p) for x in found], True


def _scattered(shape: tuple[int, ...], sizes: list[Array], random: np.random.Generator) -> Array:
    """Positive states, scattered around the given sizes or, if there are none, over all magnitudes."""
    count = shape[0]
    centres = 10 ** random.uniform(-9, 12, (count, 1))
    centres[::2] = 10 ** random.uniform(-2, 4, (len(centres[::2]), 1))
    if sizes:
        centres = np.array(sizes)[random.integers(len(sizes), size=count)]
    spread = random.uniform(0, 2.5, (count, 1))
    states: Array = centres * 10 ** (spread * random.normal(size=shape))
    return states


def _between(model: Model, p: Array, points: Array, count: int, random: np.random.Generator) -> Array:
    """States on the segments that join pairs of ``points``: some at random, and some where a rate changes sign."""
    first = random.integers(len(points), size=count)
    second = (first + random.integers(1, len(points), size=count)) % len(points)
    shares = random.uniform(size=(2, count, 1))
    near, far = (1 - shares) * points[first] + shares * points[second]
    rate = random.integers(points.shape[1], size=count)
    return np.concatenate([near, _bisected(model, p, near, far, rate)])


def _bisected(model: Model, p: Array, near: Array, far: Array, rate: NDArray[np.int64]) -> Array:
    """For each row, where the rate of that number changes sign between ``near`` and ``far``, if it does."""

    def signs(x: Array) -> Array:
        values: Array = derivatives(model).f(x.T, p)[rate, np.arange(len(x))]
        return np.sign(values)

    near_signs = signs(near)
    is_bracket = near_signs * signs(far) < 0
    for _ in range(BISECTIONS):
        middle = (near + far) / 2
        is_like_near = (signs(middle) == near_signs)[:, None]
        near, far = np.where(is_like_near, middle, near), np.where(is_like_near, far, middle)
    crossings: Array = near[is_bracket]
    return crossings


def _among(x: Array, others: list[Array]) -> bool:
    return bool(others) and bool((abs(np.array(others) - x) <= SAME * abs(x)).all(axis=1).any())


def _faces(model: Model, p: Array, random: np.random.Generator) -> NDArray[np.bool_]:
    """Sets of states that can be positive while all the others stay at zero, the whole set first."""
    n = len(model.states)
    samples = 10 ** random.uniform(-3, 1, (n, 4))

    def rates(faces: NDArray[np.bool_]) -> Array:
        points = samples[:, None] * faces.T[..., None]
        values = derivatives(model).f(points.reshape(n, -1), p)
        if np.isnan(values).any():  # Standard incidence is 0/0 in an empty group, which births may yet fill.
            nearby = derivatives(model).f(points.reshape(n, -1) + TINY, p)
            values = np.where(np.isnan(values), nearby * (abs(nearby) > TINY**0.5), values)
        return values.reshape(points.shape)

    def closures(faces: NDArray[np.bool_]) -> NDArray[np.bool_]:
        while (fed := (abs(rates(faces)) > 0).any(axis=2).T & ~faces).any():
            faces = faces | fed
        return faces

    faces = list(dict.fromkeys([(True,) * n, tuple(closures(np.zeros((1, n), bool))[0])]))
    for face in faces:
        if len(faces) < MAX_FACES and not all(face):
            larger = closures((face | np.eye(n, dtype=bool))[~np.array(face)])
            if n > MANY_STATES:
                per_head = rates(larger) / samples[:, None]
                decays = (per_head[..., 0] < 0) & (np.ptp(per_head, axis=2) <= 1e-12 * abs(per_head[..., 0]))
                larger = larger[~decays.any(axis=0)]
            faces += [each for each in dict.fromkeys(map(tuple, larger)) if each not in faces]
    return np.array(faces[:MAX_FACES])


def _descend(model: Model, p: Array, x: Array, cautious: bool) -> list[Array]:
    """Newton's method from all rows of ``x`` at once, kept positive. Returns where it came to rest.

    Full steps leap to and fro over a steep switch. If ``cautious``, they stay within a trust region that is
    halved whenever they turn back, so that they close in on the switch as bisection would. They then solve for
    the rates per head, which do not vanish with a state, so that the disease-free equilibrium cannot draw them off.
    """
    rested: list[Array] = []
    start, previous, radius = x, np.zeros_like(x), np.full(len(x), TRUST_RADIUS)
    for _ in range(CAUTIOUS_STEPS if cautious else STEPS):
        rates, matrices = _scaled_equations(model, p, x, per_head=cautious)
        done = (abs(rates) < 1e-11).all(axis=1) & ((x > 0) | (rates == 0)).all(axis=1)
        rested += list(x[done])
        going = ~done & np.isfinite(rates).all(axis=1) & np.isfinite(matrices).all(axis=(1, 2))
        x, start, previous, radius = x[going], start[going], previous[going], radius[going]
        if not len(x):
            break
        steps = _relative_steps(rates[going], matrices[going])
        if cautious:
            has_turned = (steps * previous).sum(axis=1) < 0
            radius = np.minimum(np.where(has_turned, radius / 2, 1.2 * radius), TRUST_RADIUS)
            steps = previous = steps * np.minimum(1, radius / abs(steps).max(axis=1))[:, None]
        x = x * np.clip(1 - steps, 0.1, 30)
        x[x < 1e-30 * start] = 0
    return rested


def _scaled_equations(model: Model, p: Array, x: Array, per_head: bool) -> tuple[Array, Array]:
    """For each row of ``x``, the rates and their slopes for relative changes. A state at zero stays there."""
    kernels = derivatives(model)
    rates = kernels.f(x.T, p).T
    matrices = np.where(x[:, None] > 0, kernels.jacobian(x.T, p).transpose(2, 0, 1) * x[:, None], 0)
    if per_head:
        matrices = matrices - rates[..., None] * np.eye(x.shape[1])
    sizes = row_sizes(matrices)
    return rates / sizes, np.where((x == 0)[..., None], np.eye(x.shape[1]), matrices / sizes[..., None])


def _relative_steps(rates: Array, matrices: Array) -> Array:
    """Newton's corrections, as shares of the states."""
    steps: NDArray[np.floating]
    try:
        steps = np.linalg.solve(matrices + 1e-14 * np.eye(rates.shape[1]), rates[..., None])
    except np.linalg.LinAlgError:
        steps = np.linalg.pinv(matrices) @ rates[..., None]
    return steps[..., 0].astype(float)


def _has_neighbour(level: LevelSet, x: Array, p: Array) -> bool:
    """Whether a step along a null vector of the Jacobian leads to another non-negative equilibrium."""
    model = level.reduced
    scale = state_scales(model, x)
    matrix = derivatives(model).jacobian(x, p) * scale
    for direction in null_space(matrix) if np.isfinite(matrix).all() else ():
        for step in (1e-2, -1e-2):
            with contextlib.suppress(ConvergenceError):
                other = solve(model, x + step * direction * scale, p)
                if level.lift(other, p).min() >= 0 and 5e-3 < np.linalg.norm((other - x) / scale) < 2e-2:
                    return True
    return False
