"""The places at which a step must stop, found from the formulas of the rates.

A *switch* is a condition in a rate. Its side is held fixed during a step, so that the method sees a smooth
equation, and the step ends where the side changes. A *landmark* stops a step in the same way, at a place where a
smooth pulse may hide: where the argument of a function passes zero or turns back. A step that ends on a pulse
cannot miss it. With each side held as a symbol, the rates are plain algebra.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.numeric.simulation.codegen import Cases, gross, pick, side
from epiproof.numeric.simulation.overflow import has_high_power
from epiproof.numeric.simulation.primitives import SLIDING
from epiproof.parser import TIME

BAND = sp.Symbol("band")
"""The relative noise in a state. A gap smaller than this does not change sides."""
_sliding_side, _finite = sp.Function("sliding_side"), sp.Function("finite")


@dataclass
class Guard:
    """Something that stays constant during a step."""

    symbol: sp.Symbol
    """Its present value."""
    gap: sp.Expr
    """What it watches."""
    formula: sp.Expr
    """Its new value, which may use the new values of the guards before it."""
    crossing_speeds: tuple[sp.Expr, ...] = ()
    """If it may slide: the rate of change of the gap on each side."""


def before(symbol: sp.Symbol) -> sp.Symbol:
    """The value that a guard has had so far."""
    return sp.Symbol(f"{symbol.name}_before")


@dataclass
class Guarded:
    """Rates in terms of the sides of their switches."""

    rates: dict[sp.Symbol, sp.Expr]
    """By state."""
    lagged: Sequence[sp.Symbol]
    switches: list[Guard] = field(default_factory=list)
    clocks: set[sp.Symbol] = field(default_factory=set)
    """The time, and the states that depend on nothing else."""

    @classmethod
    def of(cls, rates: Mapping[sp.Symbol, sp.Expr], lagged: Sequence[sp.Symbol]) -> Guarded:
        guarded = cls(dict(rates), lagged, clocks=_clocks(rates, lagged))
        cases = Cases(
            lambda gap, strict: guarded._switch(gap, side(gap, int(strict), guarded._band(gap), sp.S.Zero)),
            lambda u: guarded._switch(u, sp.floor(u, evaluate=False)),
        )
        guarded.rates = {state: cases(rate) for state, rate in rates.items()}
        return guarded

    def _switch(self, gap: sp.Expr, formula: sp.Expr) -> sp.Symbol:
        for known in self.switches:
            if known.formula.func == formula.func and known.formula.args[:2] == formula.args[:2]:
                return known.symbol
        self.switches.append(_guard(f"s{len(self.switches)}", gap, formula))
        return self.switches[-1].symbol

    def _states_in(self, f: sp.Expr) -> set[sp.Symbol]:
        return set(f.free_symbols & {TIME, *self.rates, *self.lagged})

    def _band(self, gap: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._states_in(gap) <= self.clocks else BAND * _finite(gross(gap))

    def speed(self, f: sp.Expr, rates: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The rate of change of ``f`` along solutions. It must hold no delayed term."""
        return f.diff(TIME) + sp.Add(*(f.diff(x) * rate for x, rate in rates.items() if f.has(x)))

    def landmarks(self, lenient: bool = False) -> list[Guard]:
        """The guards on which the rates do not depend. If ``lenient``, even a clock's speed counts as noisy."""
        marks: dict[sp.Expr, sp.Expr] = {}
        turning = [switch.gap for switch in self.switches if not switch.crossing_speeds]
        for f in (*self.rates.values(), *(switch.gap for switch in self.switches)):
            for node in sp.preorder_traversal(f):
                for argument in _arguments(node):
                    if self._may_hide_a_pulse(node, argument):
                        marks |= self._marks(node, argument)
                        turning.append(argument)
        for f in dict.fromkeys(turning):
            if not f.has(*self.lagged) and self._states_in(speed := self.speed(f, self.rates)):
                band = BAND * _finite(gross(speed)) if lenient else self._band(speed)
                marks.setdefault(speed, side(speed, 0, 100 * band, 0))
        return [_guard(f"m{k}", f, formula) for k, (f, formula) in enumerate(marks.items())]

    def _marks(self, node: sp.Expr, argument: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """An angle is marked at each quarter turn. An exponential is marked on its flanks too."""
        if isinstance(node, sp.sin | sp.cos | sp.tan):
            quarters = 2 * argument / sp.pi
            return {quarters: sp.floor(quarters, evaluate=False)}
        is_exponential = argument == node.exp if node.is_Pow else argument in node.args
        gaps = [argument, argument**2 - 4] if is_exponential else [argument]
        return {gap: side(gap, 0, self._band(gap), 0) for gap in gaps}

    def _may_hide_a_pulse(self, node: sp.Expr, argument: sp.Expr) -> bool:
        """Whether the argument holds the time, or may measure a state from some level.

        A plain denominator such as ``1 + q*M`` does neither, and nor does the exponent ``-m*I``.
        """
        if self._states_in(argument) & self.clocks:
            return True
        parts = [f for f in argument.atoms(sp.Add, sp.Function) if self._states_in(f)]
        if not node.is_Pow or argument != node.base:
            return bool(parts)
        return any(len({term.could_extract_minus_sign() for term in f.args}) == 2 for f in parts if f.is_Add)

    def let_slide(self, k: int) -> bool:
        """Let solutions slide along switch ``k``, by Filippov's convex combination of its two sides.

        Returns False where that is not defined by this switch alone.
        """
        switch = self.switches[k]
        symbol, gap = switch.symbol, switch.gap
        if switch.crossing_speeds or switch.formula.func != side or gap.has(*self.lagged):
            return False
        twins = [
            other.symbol for other in self.switches if other.gap == gap and other.formula.func != sp.floor
        ]
        below, above = (
            {x: f.xreplace(dict.fromkeys(twins, sp.Integer(s))) for x, f in self.rates.items()}
            for s in (0, 1)
        )
        rise, fall = self.speed(gap, below), self.speed(gap, above)
        is_used = any(f.has(*twins) for other in self.switches for f in (other.gap, *other.crossing_speeds))
        sliding = [other.symbol for other in self.switches if other.crossing_speeds]
        if is_used or rise == fall or sp.Tuple(rise, fall, *twins).has(*sliding):
            return False
        slides = side(symbol - int(SLIDING), 0, 0, 0)
        self.rates = {
            x: pick(slides, below[x] + rise / (rise - fall) * (above[x] - below[x]), f)
            if f.has(*twins)
            else f
            for x, f in self.rates.items()
        }
        so_far = {other.symbol: before(other.symbol) for other in self.switches[k:]}
        noise = BAND * gross(gap) + 1e-14 * gross(TIME * (rise - fall)) + 1e-300
        parts = (each.xreplace(so_far) for each in (gap / noise, rise, fall))
        switch.formula = _sliding_side(switch.formula, before(symbol), *parts)
        switch.crossing_speeds = (rise, fall)
        return True


def _guard(name: str, gap: sp.Expr, formula: sp.Expr) -> Guard:
    symbol = sp.Symbol(name)
    return Guard(symbol, gap, side(*formula.args[:3], before(symbol)) if formula.func == side else formula)


def _clocks(rates: Mapping[sp.Symbol, sp.Expr], lagged: Sequence[sp.Symbol]) -> set[sp.Symbol]:
    others = {*rates, *lagged}
    while found := {x for x in rates if x in others and others.isdisjoint(rates[x].free_symbols)}:
        others -= found
    return {TIME, *rates} - others


def _arguments(node: sp.Expr) -> Iterator[sp.Expr]:
    """What a function other than a polynomial is applied to, and the bases of the powers in that."""
    if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
        arguments = list(node.args)
        if node.base.is_Add and len(node.base.args) == 2 and has_high_power(node.base):
            # The knee of Hill's function is where the two terms are equal.
            arguments.append(node.base.args[0] - node.base.args[1])
    else:
        arguments = list(node.args) if node.is_Function and not isinstance(node, AppliedUndef | pick) else []
    for argument in arguments:
        yield argument
        yield from sorted((power.base for power in argument.atoms(sp.Pow)), key=sp.default_sort_key)
