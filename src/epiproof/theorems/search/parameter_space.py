"""The parameter values that satisfy a hypothesis, in coordinates that a search can move in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epiproof.checker.model import R0
from epiproof.checker.signs.statements import Condition
from epiproof.errors import ModelError
from epiproof.exact.reproduction import r0
from epiproof.model import Array, Model, exact_number, piecewise
from epiproof.theorems.search.evolution import descend

Values = dict[str, Any]
"""Parameter values by name: floats, and exact fractions where an equality fixes them."""
Range = tuple[float, float]

ROUNDING = 1e-12
"""The least relative difference between the sides of a strict inequality, and the greatest for an equality."""
NEAR_ZERO = 1e-3
"""A range that reaches zero is linear below this fraction of its size, and logarithmic above."""
DRAWS = 20
"""How many random points are tried before the violation of the hypothesis is minimised from the best one."""
STEPS_PER_AXIS = 60
"""The number of steps in that minimisation, for each parameter that varies."""
NEWTON_STEPS = 25


class Axis(NamedTuple):
    """A parameter that varies from ``low`` at the coordinate -1 to ``high`` at 1."""

    name: str
    low: float
    high: float
    is_stated: bool
    """Whether the caller chose the range."""

    def value(self, coordinate: float) -> float:
        """The value at ``coordinate``, on a logarithmic scale."""
        fraction = (coordinate + 1) / 2
        if self.low > 0 or self.high < 0:
            log_ratio = math.log(abs(self.high)) - math.log(abs(self.low))
            value = math.copysign(math.exp(math.log(abs(self.low)) + fraction * log_ratio), self.low)
        else:
            unit = NEAR_ZERO * max(-self.low, self.high)
            start, end = math.asinh(self.low / unit), math.asinh(self.high / unit)
            value = unit * math.sinh(start + fraction * (end - start))
        return min(max(value, self.low), self.high)


class ParameterSpace:
    """The box :math:`[-1, 1]^n`, with a map to the parameter values that satisfy ``given``.

    An equality that is linear in some parameter is solved for it, exactly. The others are met by Newton's
    method. A parameter without a range varies by ``decades`` either way from the model's value, so a zero
    stays zero unless ``given`` names it.
    """

    def __init__(
        self, model: Model, given: Sequence[Condition], ranges: Mapping[str, Any], decades: float
    ) -> None:
        self.model = model
        self.ranges = {model.parameter_name(name): _range(name, ends) for name, ends in ranges.items()}
        named = {symbol.name for condition in given for symbol in condition.expr.free_symbols - {R0}}
        self.fixed: Values = {
            name: value for name, value in model.parameters.items() if not value and name not in named
        }
        self.fixed = {name: value for name, value in self.fixed.items() if name not in self.ranges}
        self.fixed |= {name: low for name, (low, high) in self.ranges.items() if low == high}

        formula = r0(model).expr if any(condition.expr.has(R0) for condition in given) else None
        if formula is not None:
            given = [Condition(c.expr.xreplace({R0: formula}), c.relation) for c in given]
        self.solved: dict[str, sp.Expr] = {}
        unsolved = [c for c in given if not (c.relation == "==" and self._solve(c.expr))]
        remaining = [Condition(model.subs(c.expr, self.solved), c.relation) for c in unsolved]
        remaining += self._bounds_on_solved()
        self.needs_r0 = any(c.expr.has(R0) for c in remaining)
        self.relations = np.array([c.relation for c in remaining], dtype=str)
        self.terms = self._compiled([list(sp.Add.make_args(c.expr)) for c in remaining])
        varied = [name for name in model.parameters if name not in self.fixed and name not in self.solved]
        self.axes = [self._axis(name, decades) for name in varied]

    def _axis(self, name: str, decades: float) -> Axis:
        if name in self.ranges:
            return Axis(name, *self.ranges[name], is_stated=True)
        centre = self.model.parameters[name] or 1.0
        low, high = sorted([centre / 10**decades, centre * 10**decades])
        return Axis(name, low, high, is_stated=False)

    def _solve(self, equation: sp.Expr) -> bool:
        """Eliminate a parameter in which ``equation`` is linear, if there is one."""
        numerator = (
            sp.numer(sp.together(self.model.subs(equation, self.solved))) if not equation.has(R0) else R0
        )
        if numerator == 0:
            return True
        free = [name for name in self.model.parameters if name not in self.fixed]
        for name in sorted(free, key=lambda name: name in self.ranges):
            symbol = self.model.symbols[name]
            slope = numerator.diff(symbol)
            if slope == 0 or slope.has(symbol) or numerator.has(sp.Piecewise):
                continue
            value = -numerator.xreplace({symbol: sp.S.Zero}) / slope
            self.solved = {other: each.xreplace({symbol: value}) for other, each in self.solved.items()}
            self.solved[name] = value
            return True
        return False

    def _bounds_on_solved(self) -> list[Condition]:
        """The conditions that keep each eliminated parameter in its range.

        A parameter with no stated range must keep its sign, unless an equality sets it to zero.
        """
        bounds = []
        for name, value in self.solved.items():
            if name in self.ranges:
                low, high = (exact_number(end, name) for end in self.ranges[name])
                bounds += [Condition(value - low, ">="), Condition(high - value, ">=")]
            elif value != 0:
                bounds.append(Condition(-value if self.model.parameters[name] < 0 else value, ">"))
        return bounds

    def _compiled(self, rows: list[list[sp.Expr]]) -> Callable[..., list[list[float]]]:
        own = [R0, *(self.model.symbols[name] for name in self.model.parameters)]
        safe = {symbol: sp.Symbol(f"p{k}") for k, symbol in enumerate(own)}
        renamed = [[piecewise(term.xreplace(safe)) for term in row] for row in rows]
        kernel: Callable[..., list[list[float]]] = sp.lambdify(list(safe.values()), renamed, "math")
        return kernel

    def free_values(self, point: Array) -> Values:
        """The parameters that no equality is solved for."""
        return self.fixed | {
            axis.name: axis.value(x) for axis, x in zip(self.axes, point.tolist(), strict=True)
        }

    def completed(self, free: Values) -> Values:
        """Every parameter, in the model's order."""
        exact = {name: exact_number(value, name) for name, value in free.items()} if self.solved else {}
        values = dict(free)
        for name, formula in self.solved.items():
            value = self.model.subs(formula, exact)
            is_fraction = value.is_Rational and exact_number(float(value), name) != value
            values[name] = value if is_fraction else float(value)
        return {name: values[name] for name in self.model.parameters}

    def gaps(self, free: Values) -> Array:
        """For each condition, the log of the ratio of its positive terms to its negative ones, or NaN if undefined."""
        try:
            number = r0(self.model.at(self.completed(free))).value if self.needs_r0 else math.nan
            rows = self.terms(number, *(free.get(name, math.nan) for name in self.model.parameters))
            return np.array([_log_ratio(row) for row in rows])
        except (ArithmeticError, TypeError, ValueError):
            return np.full(len(self.relations), math.nan)

    def violation(self, free: Values) -> float:
        """How far the values are from the hypothesis: zero if they satisfy it."""
        gaps = self.gaps(free)
        shortfall = np.where(self.relations == ">", ROUNDING - gaps, -gaps)
        shortfall = np.where(self.relations == "==", abs(gaps) - ROUNDING, shortfall)
        total = float(np.maximum(shortfall, 0).sum())
        return math.inf if math.isnan(total) else total

    def projected(self, point: Array) -> Values:
        """The free values at ``point``, moved by Gauss-Newton steps onto the equalities that are not solved."""
        equalities = self.relations == "=="

        def residual(at: Array) -> Array:
            return np.asarray(self.gaps(self.free_values(at))[equalities])

        for _ in range(NEWTON_STEPS if equalities.any() and self.axes else 0):
            gaps = residual(point)
            if not abs(gaps).max() > ROUNDING / 100:
                break
            inwards = np.where(point > 0, -1e-7, 1e-7)
            jacobian = np.array([residual(point + nudge) - gaps for nudge in np.diag(inwards)]).T / inwards
            if not np.isfinite(jacobian).all():
                break
            point = np.clip(point - np.linalg.lstsq(jacobian, gaps, rcond=None)[0], -1, 1)
            if not np.linalg.norm(residual(point)) < 0.9 * np.linalg.norm(gaps):
                break
        return self.free_values(point)

    def draw(self, rng: np.random.Generator) -> Array | None:
        """A random point that satisfies the hypothesis, or ``None`` if this attempt found none."""

        def violation(point: Array) -> float:
            return self.violation(self.projected(point))

        best, least = np.zeros(len(self.axes)), math.inf
        for _ in range(DRAWS):
            # In many dimensions nearly every uniform point is extreme, so some draws stay nearer the model.
            spread = rng.choice([1 / 3, 2 / 3, 1])
            point = rng.uniform(-1, 1, len(self.axes)) * [
                1 if axis.is_stated else spread for axis in self.axes
            ]
            if (value := violation(point)) == 0:
                return np.asarray(point)
            if value <= least:
                best, least = point, value
        walk = islice(descend(violation, best, least, rng), STEPS_PER_AXIS * (len(self.axes) + 2))
        return next((point for point, value in walk if value == 0), None)

    def admits(self, free: Values) -> bool:
        """Whether the values satisfy the hypothesis and lie in the stated ranges."""
        is_inside = all(low <= free.get(name, low) <= high for name, (low, high) in self.ranges.items())
        return is_inside and self.violation(free) == 0


def _log_ratio(terms: list[float]) -> float:
    if not all(map(math.isfinite, terms)):
        return math.nan
    gain, loss = sum(t for t in terms if t > 0), -sum(t for t in terms if t < 0)
    if gain and loss:
        return math.log(gain) - math.log(loss)
    return math.copysign(1e4, gain - loss) if gain != loss else 0.0


def _range(name: str, ends: Any) -> Range:
    pair = list(ends) if isinstance(ends, Sequence | np.ndarray) and not isinstance(ends, str) else [ends] * 2
    if len(pair) != 2:
        raise ModelError(f"Give the range of {name} as (low, high), or as one number to hold it fixed.")
    low, high = (float(exact_number(end, f"An end of the range of {name}")) for end in pair)
    if low > high:
        raise ModelError(f"The range of {name} runs from {low:g} down to {high:g}. Put the lower end first.")
    return low, high
