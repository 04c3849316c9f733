"""The conditions and events that free values move, and that put steps into what is measured."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.inference.observable import CLOCK, Observable, uses_time


class Switches(NamedTuple):
    """Formulas, the ``gaps``, that change sign at the time of a datum when a switch passes that datum."""

    gaps: tuple[sp.Expr, ...]
    named: tuple[str, ...]
    """The free values that occur in the gaps."""
    moved_by: tuple[str, ...]
    """Those, and the free values that move a state which occurs in a gap."""
    has_states: bool

    @classmethod
    def of(cls, observable: Observable) -> Switches:
        """A switch on the time or on a state that is only in the rates leaves the curve continuous."""
        model, expr = observable.totalled, observable.expr
        states, free = set(model.state_symbols), [model.symbols[name] for name in observable.names]
        jumps = [formula for event in model.events for formula in event.assignments.values()]
        gaps = set(_gaps(expr, *jumps, *observable.formulas.values()))
        gaps |= {
            gap
            for gap in _gaps(*model.equations.values())
            if not gap.has(AppliedUndef, *states) and not uses_time(model, gap)
        }
        delayed = [term.args[0] for term in expr.atoms(AppliedUndef)]
        gaps |= {time - event.time for time in (CLOCK, *delayed) for event in model.events}
        gaps |= {time - observable.grid[0] for time in delayed if observable.jumps_at_start}
        in_solution = [symbol for symbol in free if symbol in observable.solved_with]
        in_solution += [s for s in free if any(formula.has(s) for formula in observable.formulas.values())]
        on_states = {gap for gap in gaps if in_solution and gap.has(AppliedUndef, *states)}
        gaps = {gap for gap in gaps if gap.has(*free)} | on_states
        named = [s for s in free if s not in states and any(gap.has(s) for gap in gaps)]
        moved_by = [s for s in free if s in named or (on_states and s in in_solution)]
        ordered = tuple(sorted(gaps, key=sp.default_sort_key))
        return cls(ordered, tuple(map(str, named)), tuple(map(str, moved_by)), bool(on_states))


def _gaps(*formulas: sp.Expr) -> Iterator[sp.Expr]:
    """For each discontinuity a formula that is negative on one side of it, and only there."""
    for formula in formulas:
        for test in formula.atoms(sp.Rel):
            yield test.lhs - test.rhs if test.rel_op in (">=", "<") else test.rhs - test.lhs
        yield from (term.args[0] for term in formula.atoms(sp.sign))
        for term in formula.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod):
            yield sp.sin(sp.pi * term.args[0] / (term.args[1] if isinstance(term, sp.Mod) else 1))
