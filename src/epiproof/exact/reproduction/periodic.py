r"""The reproduction number of a periodic model.

The infected obey :math:`x' = (F(t) - V(t))\,x` near the periodic disease-free solution. :math:`R_0` is the number
by which :math:`F` must be divided for the dominant Floquet multiplier to be 1 (Wang and Zhao, 2008). That is the
spectral radius of the next-generation operator on periodic functions (Bacaër and Guernaoui, 2006).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from epiproof.checker.algebra import is_zero
from epiproof.errors import ConvergenceError, ModelError
from epiproof.exact.linearisation import ROUNDING, Copies, Germ, settled
from epiproof.exact.reproduction import next_generation as generation
from epiproof.exact.reproduction.forcing import mesh, sampled
from epiproof.exact.reproduction.infections import Split
from epiproof.exact.reproduction.populations import healthy_states, without_infected
from epiproof.model import Array, Model
from epiproof.numeric.scalar import find_zero
from epiproof.numeric.simulation.solution import simulate
from epiproof.numeric.totals import conserved
from epiproof.parser import TIME

TOLERANCE = 1e-8
"""The mesh is refined until R0 changes by less than this fraction."""
MAX_INFECTED = 100
"""The most infected states of a periodic model. The work grows with the cube of their number."""
MAX_CELLS = 2**14
MAX_UNKNOWNS = 1600
"""The largest dimension of the collocation eigenvalue problem that is solved for a model with delays."""

ByDelay = Sequence[tuple[float, sp.Matrix]]

_SEASONS_AND_DELAYS = (
    "The uninfected states have both seasons and delays, and their periodic solution is not computed. "
    "Pass time= for the rates frozen at one time."
)
_NEAR = 1e-4
"""The relative change of R0 over which the Floquet exponent is taken to be linear."""
_SAFE_EXPONENT = 20.0
"""The exponential of a matrix with a smaller norm needs no rescaling."""
_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MAGNUS = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
"""The weights of the commutator-free Magnus method of order 4, at the two Gauss points."""


@dataclass(frozen=True)
class Orbit:
    """The periodic disease-free solution. ``start`` is its state at time 0."""

    model: Model
    period: float
    start: Mapping[str, sp.Expr]
    healthy: Model | None
    """The subsystem of the uninfected states, or ``None`` if the solution is constant."""

    @property
    def germ(self) -> Germ:
        """The germ of the model at this solution. The states that vary in time remain symbols."""
        varying = self.healthy.states if self.healthy else ()
        return Germ(self.model, {self.model.symbols[n]: x for n, x in self.start.items() if n not in varying})

    def sample(self, matrix: sp.Matrix, times: Array) -> Array:
        """The values of ``matrix`` along the solution, with the ``times`` on the first axis."""
        states = {}
        if self.healthy:
            phases, places = np.unique(np.r_[0, times % self.period], return_inverse=True)
            start = {name: float(self.start[name]) for name in self.healthy.states}
            states = {name: x[places[1:]] for name, x in simulate(self.healthy, start, phases).items()}
        return sampled(self.model, matrix, times, states)


def disease_free_orbit(model: Model, period: float, mean: Mapping[str, sp.Expr]) -> Orbit:
    """The periodic disease-free solution, found by shooting from ``mean``, the averaged model's equilibrium."""
    from scipy.optimize import least_squares

    copies, names = Copies.of(model), healthy_states(model)
    empty = without_infected(model)
    rates = {name: settled(model, copies.plain(empty(model.equations[name]))) for name in names}
    resting = [model.subs(copies.steady(rate), mean) for rate in rates.values() if rate.has(TIME)]
    if all(map(is_zero, resting)):
        return Orbit(model, period, mean, None)
    if any(copies.delay.get(x, 0) != 0 for rate in rates.values() for x in rate.free_symbols):
        raise ModelError(_SEASONS_AND_DELAYS)
    healthy = Model(rates, model.exact_parameters)
    guess = np.array([model.value(mean[name]) for name in names])
    scale = np.where(guess > 0, guess, guess.max() or 1)
    declared = [
        [model.value(form.diff(model.symbols[name])) for name in names] for form in model.totals.values()
    ]
    totals = np.array([*conserved(healthy), *declared]).reshape(-1, len(names))

    def advanced(x: Array) -> Array:
        return healthy.vector(simulate(healthy, healthy.named(x), [0, period]).final)

    def mismatch(relative: Array) -> Array:
        x = relative * scale
        return np.concatenate([(advanced(x) - x) / scale, totals @ (x - guess) / (abs(totals) @ scale)])

    first = advanced(advanced(guess)) / scale
    found = least_squares(
        mismatch, first, diff_step=[1e-5] * len(names), xtol=1e-11, ftol=None, gtol=None, max_nfev=30
    )
    if not abs(found.fun).max() < TOLERANCE or found.x.min() < -TOLERANCE:
        raise ConvergenceError(
            "No periodic solution without disease was found near the averaged model's disease-free equilibrium. "
            "Simulate the model with nobody infected to see what it does."
        )
    start = dict(zip(names, map(sp.Float, np.maximum(found.x, 0) * scale), strict=True))
    return Orbit(model, period, {**mean, **start}, healthy)


def check_conditions(orbit: Orbit, split: Split, gains: sp.Matrix, flows: sp.Matrix) -> None:
    """Raise ``ModelError`` unless the hypotheses of Wang and Zhao (2008) hold at the model's values.

    F and V must have the required signs throughout the period, the infected must die out without new infections,
    and the periodic solution must be stable in the absence of disease.
    """
    model, germ = orbit.model, orbit.germ
    if split.gains != split.new:
        raise ModelError(
            "R0 is not computed for seasons together with a stage of fixed length. If that stage is not "
            "infectious, leave its equation out. Or pass time= for the rates frozen at one time."
        )
    times = np.linspace(0, orbit.period, 513)
    generation.check_signs(model, orbit.sample(gains, times), orbit.sample(flows, times))
    growth, size = _growth_rate(orbit, -flows)
    if not growth < -1e-14 * size:
        raise ModelError(generation.PERSISTING)
    level, names = generation.healthy_germ(germ)
    by_delay = generation.blocks(level, names)
    if orbit.healthy or any(block.has(TIME) for block in by_delay.values()):
        if any(block.values() for delay, block in by_delay.items() if delay != 0):
            raise ModelError(_SEASONS_AND_DELAYS)
        growth, size = _growth_rate(orbit, by_delay[0]) if names else (0.0, 1.0)
        if growth > TOLERANCE * size:
            raise generation.unstable_without_disease(growth)


def radius(orbit: Orbit, germ: Germ, split: Split, names: Sequence[str], guess: float) -> float:
    """The periodic reproduction number of the subsystem of the named infected states. ``germ`` is the orbit's."""
    model = orbit.model
    rates = [split.rates[name] for name in names]
    whole = {delay: germ.jacobian(rates, names, delay) for delay in germ.copies.by_delay}
    gains = germ.jacobian([split.gains[name] for name in names], names)
    delayed = {delay: block for delay, block in whole.items() if delay != 0 and block.values()}
    if not delayed:
        return _floquet_radius(orbit, gains, generation.difference(gains, whole[0]), guess)
    times = np.linspace(0, orbit.period, 513)
    if any((orbit.sample(block, times) < 0).any() for block in delayed.values()):
        raise ModelError("R0 is not computed for seasons together with a delayed outflow of the infected.")
    parts = _gains_by_delay(gains, whole)
    return _fourier_radius(
        orbit,
        [(model.value(delay), parts[delay]) for delay in whole],
        [(model.value(delay), parts[delay] - whole[delay]) for delay in whole],
    )


def _gains_by_delay(gains: sp.Matrix, whole: Mapping[sp.Expr, sp.Matrix]) -> dict[sp.Expr, sp.Matrix]:
    """The part of F at each delay. A delayed term counts as a new infection where F has a non-zero entry."""
    has_gain = gains.applyfunc(lambda entry: int(entry != 0))
    parts = {delay: block.multiply_elementwise(has_gain) for delay, block in whole.items() if delay != 0}
    return {sp.S.Zero: gains - sum(parts.values(), 0 * gains)} | parts


def _growth_rate(orbit: Orbit, matrix: sp.Matrix) -> tuple[float, float]:
    """The dominant Floquet exponent of ``x' = matrix x`` along the orbit, and the largest modulus of an entry."""
    values = orbit.sample(matrix, np.linspace(0, orbit.period, 65))
    size = abs(values).max()
    if np.isfinite(size) and all(x.name in orbit.model.parameters for x in matrix.free_symbols):
        return float(np.linalg.eigvals(values[0]).real.max()), float(size)
    steps = _steps(orbit, [matrix], int(np.clip(size * orbit.period, 256, MAX_CELLS)))
    return _log_multiplier(steps[0]) / orbit.period, float(size)


def _floquet_radius(orbit: Orbit, gains: sp.Matrix, flows: sp.Matrix, guess: float) -> float:
    """R0 of an ODE: the r for which ``x' = (F/r - V) x`` has the dominant Floquet multiplier 1."""
    radius, slope, cells = guess or 1.0, math.nan, 64
    while cells <= MAX_CELLS:
        f, v = _steps(orbit, [gains, flows], cells)
        if not f.any():
            return 0.0
        growth = cache(lambda r: _log_multiplier(f / r - v))  # noqa: B023
        # A finer mesh moves the zero so little that one Newton step with the earlier slope finds it.
        step = -growth(radius) / slope
        if abs(step) <= TOLERANCE * radius:
            return radius + step
        if abs(step) < _NEAR * radius:
            radius += step
        elif radius := _zero(growth, radius):
            slope = growth((1 + _NEAR) * radius) / (_NEAR * radius)
        else:
            return 0.0
        cells *= 2
    raise ConvergenceError(
        "The periodic R0 did not converge as the mesh was refined. Remove the fastest time scale, or pass "
        "time= for the rates frozen at one time."
    )


def _steps(orbit: Orbit, matrices: Sequence[sp.Matrix], cells: int) -> list[Array]:
    """For each matrix, the exponents of the commutator-free Magnus method on a mesh of one period.

    The ordered product of their exponentials approximates the monodromy matrix.
    """
    joined = sp.Matrix.vstack(*matrices)
    edges = mesh(orbit.model, joined, orbit.period, cells)
    widths = np.diff(edges)
    times = edges[:-1, None] + widths[:, None] * _GAUSS
    values = orbit.sample(joined, times.ravel()).reshape(*times.shape, *joined.shape)
    if not np.isfinite(values).all():
        raise ModelError("The model has no finite derivative along its disease-free solution.")
    exponents = np.einsum("c,sg,cgij->csij", widths, _MAGNUS, values).reshape(-1, *joined.shape)
    return np.split(exponents, len(matrices), axis=1)


def _log_multiplier(exponents: Array) -> float:
    """The logarithm of the spectral radius of the monodromy matrix, computed with rescaling to avoid overflow."""
    from scipy.linalg import expm

    size = exponents.shape[1]
    shifts = np.zeros(len(exponents))
    is_large = abs(exponents).sum(axis=2).max(axis=1) > _SAFE_EXPONENT
    shifts[is_large] = np.linalg.eigvals(exponents[is_large]).real.max(axis=1)
    factors = expm(exponents - shifts[:, None, None] * np.eye(size))
    total = shifts.sum()
    while len(factors) > 1:
        if len(factors) % 2:
            factors = np.concatenate([factors, np.eye(size)[None]])
        factors = factors[1::2] @ factors[::2]
        norms = np.maximum(abs(factors).max(axis=(1, 2)), 1e-300)
        factors /= norms[:, None, None]
        total += np.log(norms).sum()
    return float(total + math.log(max(abs(np.linalg.eigvals(factors[0])).max(), 1e-300)))


def _zero(falling: Callable[[float], float], guess: float) -> float:
    """The positive zero of a decreasing function, or 0 if the function is negative everywhere."""
    rises = falling(guess) > 0
    near = guess
    for factor in (1.001, 1.1, *[2.0] * 60):
        far = near * factor if rises else near / factor
        if (falling(far) > 0) != rises:
            return find_zero(falling, near, far)
        near = far
    if rises:
        raise ModelError(
            "The infected persist with no new infection, so R0 is not defined. Check `infected`."
        )
    return 0.0


def _fourier_radius(orbit: Orbit, gains: ByDelay, flows: ByDelay) -> float:
    r"""R0 as the spectral radius of :math:`(d/dt + V)^{-1} F` on periodic functions, by Fourier collocation.

    ``gains`` and ``flows`` hold the part of F and V at each delay.
    """
    size = gains[0][1].rows
    previous, points = math.nan, 25
    while size * points <= MAX_UNKNOWNS:
        times = np.arange(points) * orbit.period / points
        frequencies = 2j * np.pi * np.fft.fftfreq(points, orbit.period / points)
        change = np.kron(_circulant(frequencies), np.eye(size))
        f, v = (_collocated(orbit, parts, times, frequencies) for parts in (gains, flows))
        eigenvalues = np.linalg.eigvals(np.linalg.solve(change + v, f))
        radius = float(abs(eigenvalues).max())
        if abs(radius - previous) <= 100 * TOLERANCE * radius:
            if eigenvalues.real.max() < (1 - 1e3 * ROUNDING) * radius:
                break
            return radius
        previous, points = radius, 2 * points + 1
    raise ConvergenceError(
        "The periodic R0 did not converge. With delays it needs smooth seasons: "
        "replace a switch by a steep smooth function, or pass time= for the rates frozen at one time."
    )


def _circulant(multipliers: Array) -> Array:
    """The circulant matrix that multiplies the Fourier coefficients of a sampled function by ``multipliers``."""
    return np.fft.ifft(multipliers[:, None] * np.fft.fft(np.eye(len(multipliers)), axis=0), axis=0).real


def _collocated(orbit: Orbit, parts: ByDelay, times: Array, frequencies: Array) -> Array:
    r"""The operator :math:`x \mapsto \sum_k A_k(t)\, x(t - \tau_k)` on the values of ``x`` at ``times``."""
    blocks = sum(
        np.einsum("sij,st->sitj", orbit.sample(matrix, times), _circulant(np.exp(-frequencies * delay)))
        for delay, matrix in parts
    )
    size = len(times) * parts[0][1].rows
    return np.reshape(blocks, (size, size))
