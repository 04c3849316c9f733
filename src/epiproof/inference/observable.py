"""What is measured of a model, as a function of the parameters and initial values that vary."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ConvergenceError, ModelError, unknown
from epiproof.model import Array, Formula, Model, piecewise
from epiproof.numeric.simulation.driver import solve
from epiproof.numeric.simulation.history import History, Initial
from epiproof.numeric.simulation.solution import RTOL
from epiproof.numeric.simulation.sweeps import sweep
from epiproof.parser import TIME, canonical
from epiproof.totals import check_start

Columns = Mapping[sp.Expr, Any]
"""A value, or an array of values, for each symbol."""

CLOCK = sp.Symbol("the time")
"""The time, for formulas in a model that may have a ``t`` of its own."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Windows(NamedTuple):
    """The times of measurements and, for integrals, the times ``since`` which they run. -inf is the start."""

    t: Array
    since: Array | None = None

    def one(self, k: int) -> Windows:
        """Number ``k`` alone."""
        return Windows(self.t[[k]], None if self.since is None else self.since[[k]])

    def joined(self, other: Windows) -> Windows:
        """These and then the ``other``, which are of the same kind."""
        since = None if self.since is None or other.since is None else np.append(self.since, other.since)
        return Windows(np.append(self.t, other.t), since)


def spelled(kind: str, name: str, known: Collection[str]) -> str:
    """The spelling that ``name`` has in ``known``, or an error that suggests the nearest."""
    for each in known:
        if canonical(each) == canonical(str(name)):
            return each
    raise unknown(kind, name, known)


def declared(model: Model, names: Iterable[str]) -> tuple[str, ...]:
    """The model's own spelling of each parameter or state."""
    found = [spelled("parameter or state", name, model.symbols) for name in names]
    if len(set(found)) < len(found):
        raise ModelError(f"One name appears twice in {', '.join(found)}. Give each once.")
    for name in (name for name in found if name in model.parameters):
        model.require_free(name)
    return tuple(found)


def uses_time(model: Model, expr: sp.Expr) -> bool:
    """Whether ``expr`` holds the time, which a model may have hidden with a ``t`` of its own."""
    return bool(expr.has(TIME)) and TIME.name not in model.symbols


def time_column(model: Model, t: Array) -> dict[sp.Expr, Array]:
    """The column of the time."""
    return {TIME: t} if uses_time(model, TIME) else {}


def vectorised(model: Model, expr: sp.Expr) -> Callable[[Columns], Array]:
    """``expr`` as a function of arrays. Where it is undefined the result is NaN."""

    def build() -> Callable[[Columns], Array]:
        lagged = sorted(expr.atoms(AppliedUndef), key=sp.default_sort_key)
        terms = [
            *lagged,
            *(symbol for symbol in dict.fromkeys([*model.symbols.values(), TIME, CLOCK]) if expr.has(symbol)),
        ]
        safe = sp.symbols(f"v:{len(terms)}")
        formula = piecewise(expr.xreplace(dict(zip(terms, safe, strict=True))).replace(sp.Mul, _gated))
        has_cases = formula.has(sp.Piecewise)
        kernel = sp.lambdify(safe, formula, "numpy", cse=not has_cases)

        def evaluate(columns: Columns) -> Array:
            values = [np.asarray(columns[term], float) for term in terms]
            with np.errstate(all="ignore"):
                # SymPy's code for "and" and "or" stacks the conditions, so they need one shape.
                return np.asarray(kernel(*(np.broadcast_arrays(*values) if has_cases else values)), float)

        return evaluate

    return model.cached(("inference.vectorised", expr), build)


def _gated(*factors: sp.Expr) -> sp.Expr:
    """Their product. Where a step is zero the other factors need not be defined, as in step(t - 9)*log(t - 8)."""
    for k, gate in enumerate(factors):
        if isinstance(gate, sp.Piecewise) and any(value == 0 for value, _ in gate.args):
            rest = _gated(*factors[:k], *factors[k + 1 :])
            return sp.Piecewise(*((value * rest, condition) for value, condition in gate.args))
    return sp.Mul(*factors)


def columns_of(model: Model, names: Sequence[str], rows: Array) -> dict[sp.Expr, Array]:
    """Every parameter, and each varied state, with one value for each row."""
    fixed = {model.symbols[name]: np.full(len(rows), value) for name, value in model.parameters.items()}
    return fixed | {model.symbols[name]: rows[:, k] for k, name in enumerate(names)}


class Observable:
    """An expression along the solution from ``start``, or its integrals over the ``windows``."""

    def __init__(
        self,
        model: Model,
        initial: Initial,
        windows: Windows,
        observed: Formula,
        names: Sequence[str],
        start: float,
    ) -> None:
        self.names, self.windows, self.totalled = tuple(names), windows, model
        self.expr, self.model, extra = model.expr(observed), model, {}
        t, since = windows
        earliest = np.where(np.isfinite(since), since, t).min() if since is not None else t.min()
        if earliest < start - 1e-9 * (abs(start) + t.min() - earliest):
            raise ModelError(
                f"The solution starts at t = {start:g}, but is needed at t = {earliest:g}. "
                "Give later times or an earlier start."
            )
        t = np.maximum(t, start)
        opening = t if since is None else np.maximum(since, start)
        if since is not None:
            self.model = _with_counter(model, self.expr)
            extra = {self.model.states[-1]: 0.0}
        self.short = np.flatnonzero((start < opening) & (opening < t))
        self.halves = (t - opening)[self.short] / 2
        nodes = opening[self.short, None] + self.halves[:, None] * (1 + _NODES)
        self.grid = np.unique(np.concatenate([[start], opening, t, nodes.ravel()]))
        self.ends, self.openings, self.nodes = (np.searchsorted(self.grid, at) for at in (t, opening, nodes))
        self.counter = self.model.state_symbols[-1:] if extra else ()
        self.needs_rate = not extra or bool(self.short.size)
        self.lagged = sorted(self.expr.atoms(AppliedUndef), key=sp.default_sort_key)

        given = {model.state_name(k): v for k, v in initial.items()} if isinstance(initial, Mapping) else {}
        first = (
            initial(start)
            if callable(initial)
            else {k: v(start) if callable(v) else v for k, v in given.items()}
        )
        self.formulas = _initial_formulas(model, first, names)
        self.moving = [name for name in model.states if name in names or name in self.formulas]
        # A history that is a function stays, and the state then jumps to its varied value at the start.
        kept = {name: value for name, value in given.items() if name not in self.moving or callable(value)}
        self.initial: Any = initial
        if isinstance(initial, Mapping):
            self.initial = kept | extra
        elif callable(initial) and extra:
            self.initial = partial(_with_values, initial, extra)

    def __getstate__(self) -> dict[str, Any]:
        """The history cannot be pickled, so a copy builds its own."""
        return {name: value for name, value in vars(self).items() if name != "history"}

    @cached_property
    def history(self) -> History:
        """The states up to the start, with 0 for those that vary."""
        return History(self.model, self.initial, self.grid[0], dict.fromkeys(self.moving, 0.0))

    def inputs(self, rows: Array) -> dict[sp.Expr, Array]:
        """Every parameter and initial value, with one entry for each row."""
        model = self.model
        starts = zip(model.state_symbols, self.history.start, strict=True)
        columns = {s: np.full(len(rows), x) for s, x in starts} | columns_of(model, self.names, rows)
        at_start = time_column(model, self.grid[:1])
        for name, formula in self.formulas.items():
            columns[model.symbols[name]] = np.full(len(rows), vectorised(model, formula)(columns | at_start))
        self._check_totals(columns)
        return columns

    def _check_totals(self, columns: Columns) -> None:
        model = self.totalled
        for name, form in model.totals.items():
            level = model.cached(("inference.level", name), partial(model.expr, name))
            levels, starts = np.broadcast_arrays(*(vectorised(model, f)(columns) for f in (level, form)))
            worst = np.abs(starts - levels).argmax()
            try:
                check_start(name, form, levels[worst], starts[worst])
            except ModelError as error:
                fixed = [s for s in model.state_symbols if form.has(s) and s.name not in self.moving]
                if not fixed:
                    raise
                largest = max(fixed, key=lambda state: columns[state][worst])
                [formula] = sp.solve(form - level, largest)
                raise ModelError(
                    f"{error} A formula in `initial` follows the values that vary: '{largest}': '{formula}'."
                ) from None

    def _measure(self, columns: Columns, states: Mapping[sp.Expr, Array], count: int) -> Array:
        constants = {symbol: column[:, None] for symbol, column in columns.items()}
        if self.needs_rate:
            everything = constants | time_column(self.model, self.grid) | dict(states)
            values = np.broadcast_to(vectorised(self.model, self.expr)(everything), (count, len(self.grid)))
        if not self.counter:
            return values[:, self.ends]
        totals = states[self.counter[0]]
        integrals = totals[:, self.ends] - totals[:, self.openings]
        if self.short.size:
            # A small count is lost in the difference of two large totals. Gauss's rule keeps its digits, and
            # the difference shows where the rule has missed a switch or a pulse.
            gauss, differences = self.halves * (values[:, self.nodes] @ _WEIGHTS), integrals[:, self.short]
            agree = np.abs(gauss - differences) <= 10 * RTOL * np.abs(totals[:, self.ends[self.short]])
            integrals[:, self.short] = np.where(agree, gauss, differences)
        return integrals

    def swept(self, rows: Array, rtol: float = RTOL) -> Array:
        """One row of values for each of very many rows of inputs. A run that fails raises."""
        if self.lagged and self.needs_rate:
            return self(rows, strict=True, rtol=rtol)
        model, columns = self.model, self.inputs(rows)
        vary = {name: columns[model.symbols[name]] for name in (*self.names, *self.formulas)}
        used = [*self.counter, *(s for s in model.state_symbols if self.needs_rate and self.expr.has(s))]
        keep = [state.name for state in used] or model.states[:1]
        for p in zip(*(columns[model.symbols[name]] for name in model.parameters), strict=True):
            self.totalled.check_values(p)
        runs = sweep(model, self.initial, self.grid, vary, keep=keep, rtol=rtol)
        return self._measure(columns, {model.symbols[name]: runs[name] for name in keep}, len(rows))

    def __call__(self, rows: Array, strict: bool = False, rtol: float = RTOL) -> Array:
        """The same for a few rows, cheaply enough to be called thousands of times. A failed run is NaN."""
        columns = self.inputs(rows)
        return self._measure(columns, self._solved(columns, len(rows), strict, rtol), len(rows))

    def at_ends(self, rows: Array, formulas: Sequence[sp.Expr]) -> Array:
        """Other formulas side by side, each at the start and at both ends of every window."""
        columns, at = self.inputs(rows), np.unique(np.r_[0, self.openings, self.ends])
        everything = {symbol: column[:, None] for symbol, column in columns.items()}
        everything |= time_column(self.model, self.grid[at]) | {CLOCK: self.grid[at]}
        if any(formula.has(AppliedUndef, *self.model.state_symbols) for formula in formulas):
            everything |= {
                term: y[:, at] for term, y in self._solved(columns, len(rows), False, RTOL).items()
            }
        shape = len(rows), len(at)
        return np.hstack([np.broadcast_to(vectorised(self.model, f)(everything), shape) for f in formulas])

    def _solved(self, columns: Columns, count: int, strict: bool, rtol: float) -> dict[sp.Expr, Array]:
        """The states and the delayed terms, with one row for each run."""
        model = self.model
        x = np.array([columns[symbol] for symbol in model.state_symbols]).T
        p = np.array([columns[model.symbols[name]] for name in model.parameters]).reshape(-1, count).T
        out = np.full((len(model.states) + len(self.lagged), count, len(self.grid)), np.nan)
        for row in range(count):
            with contextlib.suppress(*(() if strict else (ConvergenceError, ModelError))):
                self.totalled.check_values(p[row])
                out[:, row] = self._run(p[row], x[row], {s: c[row] for s, c in columns.items()}, rtol)
        return dict(zip((*model.state_symbols, *self.lagged), out, strict=True))

    def _run(self, p: Array, x: Array, values: Columns, rtol: float) -> Array:
        """The states on the grid, and below them the delayed terms of the expression."""
        model, start, history = self.model, self.grid[0], self.history
        if self.formulas and history.varies and history.formulas():
            changed = model.at(dict(zip(model.parameters, p, strict=True)))
            history = History(changed, self.initial, start, history.defaults)
        history = history.holding({k: x[k] for k, name in enumerate(model.states) if name in self.moving})
        every = list(range(len(x)))
        if not self.lagged:
            return solve(model, p.tolist(), history, self.grid, rtol, every, lambda _: None)
        lags = [float(vectorised(model, TIME - term.args[0])(values)) for term in self.lagged]
        if not all(lag >= 0 for lag in lags):
            raise ModelError(f"A delay in {self.expr} is negative. Keep its range at 0 or above.")
        times = np.unique([self.grid - lag for lag in (0.0, *lags)])
        past = times[times < start]
        later = solve(model, p.tolist(), history, times[len(past) :], rtol, every, lambda _: None)
        earlier = [history.at(time - start) if history.varies else x for time in past]
        path = np.column_stack([*earlier, later])
        delayed = [
            path[model.states.index(term.name), np.searchsorted(times, self.grid - lag)]
            for term, lag in zip(self.lagged, lags, strict=True)
        ]
        return np.vstack([path[:, np.searchsorted(times, self.grid)], *delayed])


def _initial_formulas(model: Model, given: Any, varied: Sequence[str]) -> dict[str, sp.Expr]:
    """The initial values that are typed as formulas, or that carry a formula in a varied parameter."""
    carried = {
        name: model.expr(formula)
        for name, formula in model.initial_formulas(given).items()
        if name not in varied and any(symbol.name in varied for symbol in formula.free_symbols)
    }
    typed = {
        name: formula.xreplace({model.symbols[each]: value for each, value in carried.items()})
        for name, value in (given.items() if isinstance(given, Mapping) else ())
        if name not in varied and isinstance(value, str | sp.Expr)
        if (formula := model.expr(value)).free_symbols
    }
    for name, formula in typed.items():
        if formula.has(AppliedUndef, *(model.symbols[each] for each in typed)):
            raise ModelError(
                f"The initial value {name} = {formula} uses a delay or another formula. Write it in the "
                "parameters and in the initial values that are numbers or free."
            )
    return typed | carried


def _with_values(history: Callable[[float], Any], extra: Mapping[str, float], time: float) -> dict[str, Any]:
    return {**history(time), **extra}


def _with_counter(model: Model, rate: sp.Expr) -> Model:
    """The model with one more state, the integral of ``rate``."""
    name = "total"
    while name in map(canonical, model.symbols):
        name += "0"
    counting = model.cached(
        ("inference.counter", rate),
        lambda: Model({**model.equations, name: rate}, model.exact_parameters, events=model.events),
    )
    return counting.at(model.exact_parameters)
