"""The arrays of a run: how they start, and how the past is trimmed so that memory does not grow with time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from epiproof.errors import ConvergenceError, ModelError
from epiproof.model import Array, Model
from epiproof.numeric.simulation import dop853, native
from epiproof.numeric.simulation.codegen import evaluator
from epiproof.numeric.simulation.history import History
from epiproof.numeric.simulation.primitives import FAINT
from epiproof.numeric.simulation.state import FLOOR, SMOOTH, TERMS, Run
from epiproof.numeric.simulation.system import System

STEP_SHARE, STEP_SHARE_WITH_DELAYS = 0.03, 0.003
"""The share of the requested accuracy that a single step may use up. Delays feed the dense output back."""
FINEST_STEP_TOLERANCE = 5e-14
MAX_BREAKPOINTS = 5000
"""With many delays, the smoothest echoes of a jump beyond this number are left to the error control."""
MAX_STORED = 50_000_000
"""Numbers that the past within the longest delay may take up."""


def delay_lengths(model: Model, p: Sequence[float]) -> list[float]:
    """The value of each delay."""
    lengths: list[float] = evaluator(model, model.delays)((), p).tolist() if model.delays else []
    for delay, length in zip(model.delays, lengths, strict=True):
        if not 0 <= length < math.inf:
            raise ModelError(f"The delay {delay} is {length:g}. A delay must be finite and not negative.")
    return lengths


def new_run(
    model: Model, system: System, p: Sequence[float], history: History, t: Array, rtol: float, kept: list[int]
) -> Run:
    """A run that stands at ``t[0]``, with the explicit method."""
    n, span = len(history.start), float(t[-1] - t[0])
    tolerance = max(rtol * (STEP_SHARE_WITH_DELAYS if system.lags else STEP_SHARE), FINEST_STEP_TOLERANCE)
    lengths = delay_lengths(model, p)
    delays = [lengths[d] for d, _ in system.lags]
    tracked_order = _tracked_order(len(set(lengths)))
    past = history.past(max(delays, default=0.0), tolerance)
    knots = [*past.knots.tolist(), 0.0]
    orders = [0 if j in past.jumps else tracked_order - 1 for j in range(len(past.knots))]
    cursors = [max(bisect.bisect(knots[:-1], -delay) - 1, 0) for delay in delays]
    lagged = [i for _, i in system.lags]
    earlier = [history.at(-delay)[i] for delay, i in zip(delays, lagged, strict=True)]
    times = np.empty(len(t) + 1)
    times[:-1], times[-1] = t - t[0], math.inf
    out = np.empty((len(kept), len(t)))
    out[:, 0] = history.start.take(kept)
    rates, classify = system.functions
    return Run(
        rates=rates,
        roundoff=rates,
        classify=classify,
        n=n,
        p=np.array([*p, max(0.01 * rtol, 3 * FINEST_STEP_TOLERANCE)]),
        t0=float(t[0]),
        tolerance=tolerance,
        time_scale=1e-15 * span + 0.1 * max(delays, default=0.0) * history.varies,
        guard_count=len(system.guards),
        switch_count=len(system.switches),
        sides=np.zeros(len(system.guards)),
        trial_sides=np.zeros(len(system.guards)),
        lag_count=len(delays),
        delays=np.array(delays),
        lagged=np.array(lagged, np.int64),
        cursors=np.array(cursors, np.int64),
        shortest_delay=min(filter(None, delays), default=math.inf),
        tracked_order=tracked_order,
        knots=np.array(knots),
        lengths=np.array([end - start for start, end in pairwise(knots)]),
        orders=np.array([*orders, 0 if history.varies else 1], np.int64),
        pieces=past.pieces.reshape(-1, n * TERMS),
        last=len(past.knots),
        times=times,
        kept=np.array(kept, np.int64),
        kept_count=len(kept),
        out=out,
        y=history.start.copy(),
        floor=np.where((history.start == 0) & system.lenient, tolerance * FAINT, FLOOR),
        slope=np.zeros(n),
        noise=np.zeros(n),
        moved=np.zeros(n),
        y_new=np.zeros(n),
        x=np.array([*history.start.tolist(), *earlier]),
        h=1e-6 * span,
        attempt=native.compile_method(dop853.explicit_step),
        tableau=dop853.tableau(),
        stages=dop853.workspace(n),
        matrix=np.empty((0, 0)),
        block_size=2 * n,
        pivots=np.empty(0, np.int64),
    )


def _tracked_order(delays: int) -> int:
    order = SMOOTH
    while order > 2 and math.comb(delays + order - 1, delays) > MAX_BREAKPOINTS:
        order -= 1
    return order


def make_room(run: Run, steps: int) -> None:
    """See that so many more steps can be stored. The pieces that no delay will read again may go."""
    if run.last + steps < len(run.pieces):
        return
    first = min(run.cursors.tolist(), default=run.last - 1)
    count = run.last - first
    if count * run.n * TERMS > MAX_STORED:
        raise ConvergenceError(
            f"At t = {run.t0 + run.now:.6g} the steps ({run.h:.3g}) are too short to store a delay of "
            f"{run.delays.max():g}. Replace the fastest state by its quasi-steady-state value, or raise rtol."
        )
    for name in ("knots", "lengths", "orders", "pieces"):
        old = getattr(run, name)[first : run.last + 1]
        new = np.empty((2 * count + steps + 1, *old.shape[1:]), old.dtype)
        new[: len(old)] = old
        setattr(run, name, new)
    run.cursors -= first
    run.last = count
