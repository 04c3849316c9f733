"""Batches of ODE runs by heyoka's Taylor method, one run in each vector lane.

heyoka bounds the error against the largest state, so the states are scaled to a common size first.
A row in which one still falls far below the others is handed back, and so is one that is stiff or fails.
"""

from __future__ import annotations

import copy
import functools
import operator
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiproof.model import Array, Model
from epiproof.numeric.simulation.state import EPSILON
from epiproof.numeric.simulation.system import system

Rows = NDArray[np.intp]

MAX_STEPS = 20_000
"""Past this many steps a row is taken to be stiff."""
_PROBES = np.concatenate([np.linspace(0, 1, 13)[1:], 2.0 ** -np.arange(4, 8)])
"""Shares of the time span at which troughs are looked for, whatever the output times."""
_BLOCK_VALUES = 500_000
_COMPACT_FROM = 400
"""Operations in the equations from which heyoka's loops compile much sooner than its unrolled code."""
_HIGHEST_POWER = 8
"""Near the zero of its base, a higher power may lie beyond the terms of the series that choose the step."""
_FUNCTIONS = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh)


def applies(model: Model) -> bool:
    """Whether heyoka is installed, and the model is an ODE with no switch, pulse, branch point or total.

    A Taylor series runs on through the zero under a root, onto the wrong branch.
    """
    if model.delays or model.totals or not model.autonomous or system(model).guards:
        return False
    nodes = set().union(*(f.atoms(sp.Function, sp.Pow) for f in model.flat.rhs))
    powers = (f for f in nodes if f.is_Pow and f.base.has(*model.flat.x[0]))
    functions = (f for f in nodes if not f.is_Pow)
    is_low = all(f.exp.is_Integer and f.exp <= _HIGHEST_POWER for f in powers)
    is_smooth = is_low and all(isinstance(f, _FUNCTIONS) for f in functions)
    return is_smooth and bool(find_spec("heyoka"))


def _integrator(model: Model) -> tuple[Any, list[sp.Expr], tuple[sp.Symbol, ...]]:
    """The equations for ``x / scale``, their coefficients, and the symbols of the scales in those.

    Each part of a rate that is free of the states is one coefficient, worked out before the run.
    """
    import heyoka

    flat, states = model.flat, model.flat.x[0]
    scales = sp.symbols(f"s:{len(states)}")
    coefficients: dict[sp.Expr, int] = {}

    def product(factors: Iterable[sp.Expr]) -> Any:
        return functools.reduce(operator.mul, map(translate, factors), heyoka.expression(1.0))

    def translate(f: sp.Expr) -> Any:
        if f.is_number:
            return heyoka.expression(float(f))
        if not f.has(*states):
            return heyoka.par[coefficients.setdefault(f, len(coefficients))]
        if f.is_Symbol:
            return heyoka.expression(f.name)
        if f.is_Add:
            fixed, moving = f.as_independent(*states, as_Add=True)
            return heyoka.sum([translate(a) for a in (fixed, *sp.Add.make_args(moving)) if a != 0])
        if f.is_Mul:
            fixed, moving = f.as_independent(*states, as_Add=False)
            factors = sp.Mul.make_args(moving)
            below = [a for a in factors if a.is_Pow and a.exp == -1]
            return translate(fixed) * (
                product(a for a in factors if a not in below) / product(a.base for a in below)
            )
        if f.is_Pow and f.exp.is_Integer and f.exp > 0:
            # The recurrence for a general power divides by the base, which may be zero.
            return product([f.base] * int(f.exp))
        if f.is_Pow and f.exp.has(*states):
            return heyoka.exp(translate(f.exp) * heyoka.log(translate(f.base)))
        if f.is_Pow:
            return translate(f.base) ** translate(f.exp)
        return getattr(heyoka, f.func.__name__)(translate(f.args[0]))

    scaled = {x: scale * x for x, scale in zip(states, scales, strict=True)}
    equations = [
        (translate(x), translate(sp.Add(*(term / scale for term in sp.Add.make_args(f.xreplace(scaled))))))
        for x, scale, f in zip(states, scales, flat.rhs, strict=True)
    ]
    compact = sum(sp.count_ops(f) for f in flat.rhs) >= _COMPACT_FROM
    start = np.zeros((len(states), heyoka.recommended_simd_size()))
    integrator = heyoka.taylor_adaptive_batch(equations, start, compact_mode=compact)
    return integrator, list(coefficients), scales


def _value(f: sp.Expr, columns: Mapping[sp.Symbol, Any]) -> Any:
    """``f`` for arrays of values. Generating code for it would take as long as a thousand runs."""
    if f.is_Atom:
        return columns[f] if f.is_Symbol else float(f)
    parts = [_value(a, columns) for a in f.args]
    if f.is_Function:
        return getattr(np, f.func.__name__)(*parts)
    return functools.reduce(np.add if f.is_Add else np.multiply if f.is_Mul else np.power, parts)


class Batches:
    """Solves rows of ``p`` and ``x`` into ``out[state, row, time]``. Threads may share it."""

    def __init__(
        self, model: Model, p: Array, x: Array, t: Array, rtol: float, kept: list[int], out: Array
    ) -> None:
        self.p, self.x, self.rtol, self.kept, self.out = p, x, rtol, kept, out
        self.template, self.coefficients, scales = model.cached("solvers.taylor", lambda: _integrator(model))
        self.symbols = (*model.flat.p, *scales)
        bases = sp.Tuple(
            *(f.base for f in sp.Tuple(*model.flat.rhs).atoms(sp.Pow) if (f.exp - 1).is_positive)
        )
        self.raised = [k for k, state in enumerate(model.flat.x[0]) if state in bases.free_symbols]
        """The states under a power. From zero, a chain of such powers may lie beyond the series too."""
        self.lanes: int = self.template.batch_size
        self.spare: list[Any] = []
        times = t - t[0]
        probes = _PROBES * times[-1]
        following = times[np.searchsorted(times, probes)]
        apart = following - probes > np.minimum(probes, times[-1] / 24)
        probes = np.where(apart, probes, following)  # An output time that lies near serves as the probe.
        self.grid = np.sort(np.append(times, probes[apart]))
        self.wanted = slice(None) if len(self.grid) == len(times) else np.searchsorted(self.grid, times)
        self.scale: Array = np.ones(x.shape[1])
        values, steps = self._run(np.linspace(0, len(x) - 1, self.lanes).astype(np.intp))
        self.stiff = bool(steps.min() >= MAX_STEPS / 2 and np.isnan(values).any())
        sizes = np.sort(np.nan_to_num(np.abs(values)).max(axis=2))[:, self.lanes // 2]
        self.scale = np.exp2(np.round(np.log2(np.where(sizes > 1e-100, sizes, 1.0))))

    def blocks(self, cores: int) -> list[Rows]:
        """The rows in groups that are small enough to share out and to hold in memory."""
        count = len(self.x)
        rows = min(256, _BLOCK_VALUES // (len(self.grid) * self.x.shape[1]), count // (2 * cores))
        size = self.lanes * max(1, rows // self.lanes)
        return [np.arange(k, min(k + size, count)) for k in range(0, count, size)]

    def solve(self, rows: Rows) -> tuple[int, list[int]]:
        """Fill in a block of rows. Returns their number, and those that are left for another solver."""
        if self.stiff:
            return len(rows), rows.tolist()
        values, _ = self._run(rows)
        sizes = np.abs(values)
        peaks, troughs = sizes.max(axis=2), sizes[:, :, 1:].min(axis=2)
        troughs = np.where(sizes[:, :, 0] > 0, np.minimum(troughs, sizes[:, :, 0]), troughs)
        is_resolved = self.rtol * troughs >= 3 * EPSILON * np.maximum(peaks.max(axis=0), 1)
        failed = ~(is_resolved | (peaks == 0)).all(axis=0) | (sizes[self.raised, :, 0] == 0).any(axis=0)
        for k, state in enumerate(self.kept):
            block = self.out[k, rows[0] : rows[-1] + 1]
            np.multiply(values[state][:, self.wanted], self.scale[state], out=block)
        return len(rows), rows[failed].tolist()

    def _run(self, rows: Rows) -> tuple[Array, Array]:
        """Scaled values ``[state, row, time]``, NaN where a batch failed, and the steps of each row."""
        import heyoka

        try:
            integrator = self.spare.pop()
        except IndexError:
            integrator = copy.copy(self.template)
        padded = np.minimum(np.arange(-(-len(rows) // self.lanes) * self.lanes), len(rows) - 1)
        x, grid = (self.x[rows[padded]] / self.scale).T, np.repeat(self.grid[:, None], self.lanes, axis=1)
        p = np.empty((len(integrator.pars), len(padded)))
        columns = dict(zip(self.symbols, (*self.p[rows[padded]].T, *self.scale), strict=True))
        with np.errstate(all="ignore"):
            for row, coefficient in zip(p, self.coefficients, strict=False):
                row[:] = _value(coefficient, columns)
        values, steps = np.empty((len(x), len(padded), len(grid))), np.zeros(len(padded))
        for k in range(0, len(padded), self.lanes):
            batch = slice(k, k + self.lanes)
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = x[:, batch], p[:, batch]
            result = integrator.propagate_grid(grid, max_steps=MAX_STEPS)[-1]
            outcomes, _, _, steps[batch] = zip(*integrator.propagate_res, strict=True)
            solved = outcomes.count(heyoka.taylor_outcome.time_limit) == self.lanes
            values[:, batch] = result.transpose(1, 2, 0) if solved else np.nan
        self.spare.append(integrator)
        return values[:, : len(rows)], steps[: len(rows)]
