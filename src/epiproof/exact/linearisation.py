"""Exact one-sided derivatives at a state on the boundary of the non-negative orthant.

A rate may fail to be smooth there, as ``max(I, 0)`` and ``I^p`` do at ``I = 0``. Only non-negative states matter,
so such a rate is differentiated from the side of the positive states.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof import budget
from epiproof.checker.algebra import summands
from epiproof.errors import ModelError, UndecidedError
from epiproof.model import Array, Model, piecewise
from epiproof.parser import TIME

ROUNDING = 1e-9
"""The relative tolerance below which a sum counts as zero, compared with the size of its terms."""

_NUDGE = sp.Rational(1, 10**60)
"""The perturbation of a zero state that decides which branch of a piecewise rate applies."""


def is_singular(matrix: Array) -> bool:
    """Whether a matrix is singular to working precision, judged by its componentwise condition number.

    That number is the spectral radius of ``abs(inv(A)) @ abs(A)``, which scaling a row or a column does not
    change.
    """
    try:
        condition = abs(np.linalg.eigvals(abs(np.linalg.inv(matrix)) @ abs(matrix))).max(initial=0)
    except np.linalg.LinAlgError:
        return True
    return bool(condition > 1e13)


def settled(model: Model, expr: Any) -> Any:
    """``expr`` with the conditions and the powers of zero evaluated that the signs of the parameters decide."""
    open_parts = expr.atoms(sp.Rel) | {power for power in expr.atoms(sp.Pow) if power.base == 0}
    if not open_parts:
        return expr
    signs = {
        p: sp.Symbol(p.name, positive=True) for p in expr.free_symbols if model.parameters.get(p.name, 0) > 0
    }
    outcomes = {part: part.xreplace(signs) for part in open_parts}
    return expr.xreplace({part: value for part, value in outcomes.items() if not value.free_symbols})


@dataclass(frozen=True)
class Copies:
    """An ordinary symbol for each state at each delay, so that delayed states can be treated as variables."""

    by_delay: Mapping[sp.Expr, Mapping[str, sp.Symbol]]
    """For each delay, including 0, the symbols by the name of the state."""
    of_term: Mapping[sp.Expr, sp.Symbol]
    """The symbol for a delayed term such as ``I(t - tau)``."""
    state: Mapping[sp.Symbol, sp.Symbol]
    """The present state that each symbol is a copy of."""
    delay: Mapping[sp.Symbol, sp.Expr]

    @staticmethod
    def of(model: Model) -> Copies:
        return model.cached(Copies, lambda: Copies._build(model))

    @staticmethod
    def _build(model: Model) -> Copies:
        by_delay = {sp.S.Zero: dict(zip(model.states, model.state_symbols, strict=True))}
        of_term: dict[sp.Expr, sp.Symbol] = {}
        for delay in model.delays:
            by_delay[delay] = {name: sp.Dummy(name) for name in model.states}
            of_term |= dict(zip(model.lagged(delay), by_delay[delay].values(), strict=True))
        state = {x: model.symbols[name] for row in by_delay.values() for name, x in row.items()}
        return Copies(by_delay, of_term, state, {x: d for d, row in by_delay.items() for x in row.values()})

    def plain(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with delayed states replaced by these symbols. A delay that the model lacks is taken as zero."""
        expr = expr.xreplace(self.of_term)
        return expr.xreplace({term: sp.Symbol(term.name) for term in expr.atoms(AppliedUndef)})

    def delayed(self, expr: sp.Expr) -> sp.Expr:
        """The inverse of :meth:`plain`."""
        return expr.xreplace({symbol: term for term, symbol in self.of_term.items()})

    def steady(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` on a constant solution, where each delayed state equals the present one."""
        return expr.xreplace(self.state)


@dataclass
class Germ:
    """The germ of a model at a constant solution: its rates in a neighbourhood, within the non-negative orthant.

    ``point`` gives the value of each state in terms of the parameters. A state that it omits remains a symbol.
    """

    model: Model
    point: Mapping[sp.Symbol, sp.Expr]
    provided: list[sp.Rel] = field(default_factory=list)
    """The conditions on the parameters that the results so far assume. They hold at the model's values."""

    def __post_init__(self) -> None:
        self.copies = Copies.of(self.model)
        self.point = {copy: self.point[x] for copy, x in self.copies.state.items() if x in self.point}
        self._values = {self.model.symbols[name]: v for name, v in self.model.exact_parameters.items()}

    @staticmethod
    def at(model: Model, state: Mapping[str, sp.Expr]) -> Germ:
        """The germ at a state that is given by name."""
        return Germ(model, {model.symbols[name]: value for name, value in state.items()})

    def smooth(self, rate: sp.Expr, *, at_values: bool = False, lead: int = 1) -> sp.Expr:
        """``rate`` in ordinary symbols, with each piecewise term replaced by its branch near the point.

        A switch whose position depends on the parameters remains a condition on them, unless ``at_values`` is
        set. The branch may depend on which of the states that vanish at the point is largest nearby. That is the
        first of them if ``lead`` is 1, and the last if it is -1.
        """
        rate = piecewise(self.copies.plain(rate))
        if not rate.has(sp.Piecewise):
            return rate
        return rate.replace(lambda part: part.is_Relational, lambda case: self._side(case, at_values, lead))

    def _side(self, case: sp.Rel, at_values: bool, lead: int) -> sp.Basic:
        if not case.free_symbols & self.point.keys():
            return case
        gap = settled(self.model, (case.lhs - case.rhs).xreplace(self.point))
        if gap.has(sp.nan, sp.zoo):
            raise ModelError(f"The switch {self.copies.delayed(case)} divides by zero at this state.")
        size = gap.xreplace(self._values)
        if size.free_symbols:
            return case.func(gap, 0)
        if size != 0:
            return case.func(size, 0) if at_values else settled(self.model, case.func(gap, 0))
        if gap != 0:
            self.provide(sp.Eq(gap, 0))
        empty = [x for x in self.model.state_symbols[::lead] if self.point.get(x) == 0]
        inside = {x: _NUDGE * (1 + sp.Rational(10**6, 1000**k)) for k, x in enumerate(empty)}
        moved = self.copies.steady(case.lhs - case.rhs).xreplace(dict(self.point) | inside)
        side = case.func(moved.xreplace(self._values), 0)
        if settled(self.model, case.func(moved, 0)) != side:
            for p in sorted(moved.free_symbols & self._values.keys(), key=str):
                self.provide(sp.Eq(p, self._values[p]))
        return side

    def provide(self, condition: sp.Rel) -> None:
        if condition not in self.provided and condition is not sp.true:
            self.provided.append(condition)

    def with_exponents(self, expr: Any) -> Any:
        """``expr`` with the parameter values substituted in each exponent whose base vanishes at the point."""
        values = {}
        for power in sorted(expr.atoms(sp.Pow), key=sp.default_sort_key):
            if power.exp.free_symbols and power.base.xreplace(self.point) == 0:
                exponent = power.exp.xreplace(self._values)
                values[power] = power.base**exponent
                self.provide(sp.Eq(power.exp, exponent))
        return expr.xreplace(values)

    def jacobian(
        self, rates: Sequence[sp.Expr], names: Sequence[str], delay: sp.Expr | None = None
    ) -> sp.Matrix:
        """The Jacobian of ``rates`` with respect to the named states at ``t - delay``.

        With no ``delay``, it is the sum of these matrices over all delays, including 0.
        """
        rows = self.copies.by_delay.values() if delay is None else [self.copies.by_delay[delay]]
        columns = {row[name]: j for row in rows for j, name in enumerate(names)}
        entries: dict[tuple[int, int], list[sp.Expr]] = {}
        for i, rate in enumerate(rates):
            smooth = self.smooth(rate)
            slopes = self._slopes(smooth, columns)
            if (other := self.smooth(rate, lead=-1)) != smooth and self._slopes(other, columns) != slopes:
                raise ModelError(
                    f"The rate {self.copies.delayed(rate)} has no derivative at this state: its slope depends "
                    "on which of the empty states is the larger. Write it without that corner."
                )
            for j, slope in slopes:
                entries.setdefault((i, j), []).append(slope)
        sums = {place: settled(self.model, sp.Add(*slopes)) for place, slopes in entries.items()}
        return sp.Matrix(sp.SparseMatrix(len(rates), len(names), sums))

    def _slopes(self, rate: sp.Expr, columns: Mapping[sp.Symbol, int]) -> list[tuple[int, sp.Expr]]:
        """The non-zero partial derivatives of each term of ``rate``, each with its column in the Jacobian.

        A term that has a vanishing state as a factor is not differentiated, which saves time in large models.
        """
        slopes = []
        for term in summands(rate, self.copies.state.keys()):
            factors = sp.Mul.make_args(term)
            empty = next((x for x in factors if self.point.get(x) == 0), None)
            rest = (
                sp.nan if empty is None else sp.Mul(*(f.xreplace(self.point) for f in factors if f != empty))
            )
            if rest.has(sp.nan, sp.zoo):
                present = sorted(term.free_symbols & columns.keys(), key=columns.__getitem__)
                slopes += [(columns[x], self._slope(term, x)) for x in present]
            elif empty in columns:
                slopes.append((columns[empty], rest))
        return [(column, slope) for column, slope in slopes if slope != 0]

    def _slope(self, term: sp.Expr, x: sp.Symbol) -> sp.Expr:
        slope = term.diff(x).xreplace(self.point)
        if slope.has(sp.nan, sp.zoo):
            term = self.with_exponents(term)
            slope = term.diff(x).xreplace(self.point)
        if slope.has(sp.nan) and x in self.point:
            h = sp.Dummy(positive=True)
            along = term.xreplace(dict(self.point) | {x: self.point[x] + h})
            try:
                return budget.within(budget.SECONDS, lambda: sp.limit(along.diff(h), h, 0))
            except (UndecidedError, NotImplementedError):
                return sp.nan
        return slope


def at_time(model: Model, expr: Any, time: sp.Expr) -> Any:
    """``expr`` at the given ``time``, with the switches in time evaluated. Delayed states are left unchanged."""
    if TIME.name in model.symbols or not expr.has(TIME):
        return expr
    kept = {term: term for term in expr.atoms(AppliedUndef)}
    values = {model.symbols[name]: value for name, value in model.exact_parameters.items()} | {TIME: time}
    switches = {case: case.xreplace(values) for case in expr.atoms(sp.Rel) if case.has(TIME)}
    decided = {case: truth for case, truth in switches.items() if truth in (sp.true, sp.false)}
    return expr.xreplace(kept | decided | {TIME: time})


def by_indicators(cases: sp.Piecewise) -> sp.Expr:
    """A function by cases as the sum of each case's value times a factor that is 1 there and 0 elsewhere."""
    conditions = [pair.cond for pair in cases.args]
    terms = []
    for k, pair in enumerate(cases.args):
        indicator = sp.Piecewise(*((int(j == k), condition) for j, condition in enumerate(conditions)))
        terms.append(indicator * pair.expr)
    return sp.Add(*terms)
