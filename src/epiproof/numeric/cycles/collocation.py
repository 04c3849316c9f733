r"""Periodic orbits by orthogonal collocation on an adaptive mesh, with or without delays.

With time scaled to one period, an orbit solves :math:`u'(s) = T f(u(s), u(s - \tau_1/T), \dots; p)` and has
period 1. On each interval of a mesh :math:`u` is a polynomial, and the equation is imposed at the Gauss points.
A delayed time is taken modulo 1, so a delay may be longer than the period.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiproof.errors import ConvergenceError
from epiproof.model import Array, Model
from epiproof.numeric.cycles.linear import (
    AT_GAUSS,
    GAUSS,
    GAUSS_WEIGHTS,
    SLOPE_AT_GAUSS,
    Equations,
    newton_step,
)
from epiproof.numeric.cycles.mesh import coarseness, equidistributed
from epiproof.numeric.cycles.orbit import DEGREE, TROUGH, Orbit, Stencil, gather, times_within
from epiproof.numeric.derivatives import Derivatives, derivatives, parameter_vector
from epiproof.numeric.iteration import Newton

NEWTON = Newton(tolerance=1e-6, most_steps=8, growth=2.0)
"""Corrections are measured against the orbit's size."""
COARSEST = 2.0
"""An orbit is computed again if one of its intervals is so many times too long."""
MESH_ROUNDS = 8
NOT_FINITE = "the equations are not finite on the next orbit"

_PHASE = AT_GAUSS.T * GAUSS_WEIGHTS @ SLOPE_AT_GAUSS


class Corrected(NamedTuple):
    """An orbit that solves the collocation equations, with what Newton's method has found on the way."""

    orbit: Orbit
    tangent: Orbit
    transfers: Array | None = None
    """Without delays, the matrix that carries a perturbation across each interval."""
    coarseness: Array | None = None


class PeriodicProblem:
    """The collocation equations of one model, with one parameter free."""

    def __init__(self, model: Model, parameter: str) -> None:
        self.model = model
        self._index = list(model.parameters).index(parameter)
        self._values = parameter_vector(model)
        varies = any(delay.has(model.symbols[parameter]) for delay in model.delays)
        self.has_delays = varies or bool(derivatives(model).lags(self._values).any())
        self.has_corners = any(rate.has(sp.Piecewise) for rate in model.flat.rhs)

    @property
    def _kernels(self) -> Derivatives:
        """They are kept by the model, which leaves them behind when it is pickled."""
        return derivatives(self.model, steady=not self.has_delays)

    def parameters(self, value: float) -> Array:
        """All parameters, with the given value of the free one."""
        values = self._values.copy()
        values[self._index] = value
        return values

    def lags(self, orbit: Orbit) -> Array:
        """Zero and then the delays, in periods."""
        if not self.has_delays:
            return np.zeros(1)
        lags: Array = self._kernels.lags(self.parameters(orbit.value)) / orbit.period
        return lags

    def f(self, orbit: Orbit, times: Array) -> Array:
        """The right side along an orbit, one row for each time."""
        return self._kernels.f(self._arguments(orbit, times), self.parameters(orbit.value)).T

    def jacobians(self, orbit: Orbit, times: Array) -> Array:
        """The matrices of the variational equation, for each of ``lags`` and each time."""
        matrices = self._blocks(self._arguments(orbit, times), self.parameters(orbit.value))
        if not np.isfinite(matrices).all():
            raise ConvergenceError(NOT_FINITE)
        # What absent states do to the others changes no multiplier, and they have no size to measure it by.
        absent = orbit.bounds[0] == orbit.bounds[1]
        if absent.any() and not matrices[..., np.outer(absent, ~absent)].any():
            matrices[..., np.outer(~absent, absent)] = 0
        return matrices

    def at_mesh(self, orbit: Orbit) -> tuple[Array, Array]:
        """The right side of an ordinary equation and its Jacobian, at the start of each interval."""
        x, p = orbit.pieces[:, 0].T, self.parameters(orbit.value)
        return self._kernels.f(x, p).T, np.nan_to_num(self._blocks(x, p)[0])

    def _arguments(self, orbit: Orbit, times: Array) -> Array:
        return np.concatenate([orbit(times - lag).T for lag in self.lags(orbit)])

    def _blocks(self, x: Array, p: Array) -> Array:
        blocks = self._kernels.blocks(x, p)
        if len(blocks) > 1 and not self.has_delays:
            blocks = blocks.sum(axis=0, keepdims=True)
        return blocks.transpose(0, 3, 1, 2)

    def solve(self, guess: Orbit, normal: Callable[[Orbit], Array], scale: Array) -> Corrected:
        """:meth:`correct`, repeated on better meshes until the orbit is resolved."""
        for _ in range(MESH_ROUNDS):
            found = self.correct(guess, normal(guess), scale)
            parts = coarseness(found.orbit, self.has_corners)
            if parts.max() < COARSEST:
                return found._replace(coarseness=parts)
            guess = found.orbit.on(equidistributed(guess.mesh, parts))
        raise ConvergenceError("no mesh resolves the next orbit")

    def correct(self, guess: Orbit, normal: Array, scale: Array) -> Corrected:
        """Newton's method in the plane through ``guess`` that has the given normal.

        The integral phase condition keeps the correction orthogonal to the motion along the guess, with the
        states in units of ``scale``. The tangent's product with ``normal`` is 1.
        """
        border = np.zeros((2, len(normal)))
        border[0, :-2] = gather(_PHASE @ guess.pieces / scale**2).ravel()
        border[1] = normal
        sizes = guess.local_size(guess.heights)
        deep = sizes < TROUGH * guess.size
        absent = np.flatnonzero(guess.bounds[0] == guess.bounds[1])

        def step(iterate: Corrected) -> tuple[Corrected, float]:
            equations = self._linearise(iterate.orbit)
            correction, tangent, transfers = newton_step(equations, border, sizes)
            for k in absent:
                # A state that nothing moves, such as an absent strain, must not pick up round-off.
                if not (equations.residual[:, k].any() or equations.columns[:, k].any()):
                    correction[k : -2 : len(scale)] = tangent[k : -2 : len(scale)] = 0
            orbit = Orbit(guess.mesh, iterate.orbit.z + correction)
            # A change of the parameter counts by what it does to the equations.
            by_states = abs(correction[:-2].reshape(equations.residual.shape))
            by_parameter = abs(correction[-1] * equations.columns[..., 1])
            size = max((np.maximum(by_states, by_parameter) / guess.size).max(), abs(correction[-2]))
            if deep.any():
                # The depth of a trough sets the period, so it has to settle too.
                moves = by_states[::DEGREE][deep] / orbit.heights[deep]
                size = max(size, TROUGH * moves.max())
            return Corrected(orbit, Orbit(guess.mesh, tangent), transfers), size

        return NEWTON.solve(step, Corrected(guess, guess))

    def _linearise(self, orbit: Orbit) -> Equations:
        p, n = self.parameters(orbit.value), orbit.pieces.shape[2]
        x, delayed = (AT_GAUSS @ orbit.pieces).reshape(-1, n).T, []
        if self.has_delays:
            lags, times = self.lags(orbit), times_within(orbit.mesh, GAUSS.fractions)
            delayed = [Stencil.at(orbit.mesh, times - lag) for lag in lags[1:]]
            x = np.concatenate([x, *(orbit.states(stencil).T for stencil in delayed)])

        durations = (orbit.period * orbit.lengths).repeat(DEGREE)[:, None]
        flow = durations * self._kernels.f(x, p).T
        residual = (SLOPE_AT_GAUSS @ (orbit.pieces - orbit.pieces[:, :1])).reshape(-1, n) - flow
        jacobians = durations[:, None] * self._blocks(x, p)
        columns = np.empty((*flow.shape, 2))
        columns[..., 0] = -flow
        columns[..., 1] = -durations * self._kernels.by_parameter(x, p, self._index).T
        if delayed:
            # The period and the parameter also move the delayed times, s - lag.
            growth = self._kernels.lag_drift(p, 1.0 * (np.arange(len(p)) == self._index)) / orbit.period
            for k, stencil in enumerate(delayed, 1):
                columns += jacobians[k] @ orbit.slopes(stencil)[..., None] * [-lags[k], growth[k]]
        if not math.isfinite(columns.sum() + jacobians.sum()):
            raise ConvergenceError(NOT_FINITE)
        return Equations(residual, columns, jacobians, delayed)
