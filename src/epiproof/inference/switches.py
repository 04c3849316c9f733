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
    jumping: tuple[str, ...]
    """The named ones at whose steps the curve may jump. At the steps of the others it has corners."""
    has_states: bool

    @classmethod
    def of(cls, observable: Observable) -> Switches:
        """Those of the model and of the observed expression. A threshold on a state in the rates is left out."""
        model, expr, starts = observable.totalled, observable.expr, observable.formulas.values()
        states, free = model.state_symbols, [model.symbols[name] for name in observable.names]
        rates = list(model.equations.values())
        jumps = [formula for event in model.events for formula in event.assignments.values()]
        delayed = [term.args[0] for term in expr.atoms(AppliedUndef)]
        seen = {*_gaps(expr, *jumps, *starts)}
        seen |= {time - event.time for time in (CLOCK, *delayed) for event in model.events}
        seen |= {time - observable.grid[0] for time in delayed if observable.jumps_at_start}

        def entering(*formulas: sp.Expr) -> list[str]:
            return [symbol.name for symbol in free if any(formula.has(symbol) for formula in formulas)]

        in_solution = entering(*states, *rates, *jumps, *starts, *delayed, *(e.time for e in model.events))
        on_states = {gap for gap in seen if in_solution and gap.has(AppliedUndef, *states)}
        in_rates = {gap for gap in _gaps(*rates) if not gap.has(AppliedUndef, *states)}
        timed = {gap for gap in in_rates if uses_time(model, gap)}
        if len(entering(*timed)) > 1:  # They only put corners in the curve, and have too many combinations.
            in_rates -= timed
        gaps = sorted({gap for gap in seen | in_rates if gap.has(*free)} | on_states, key=sp.default_sort_key)
        named = [name for name in entering(*gaps) if name not in model.states]
        moved_by = [name for name in observable.names if name in named or (on_states and name in in_solution)]
        jumping = [name for name in entering(*seen) if name in named and not observable.counter]
        return cls(tuple(gaps), tuple(named), tuple(moved_by), tuple(jumping), bool(on_states))


def _gaps(*formulas: sp.Expr) -> Iterator[sp.Expr]:
    """For each discontinuity a formula that is negative on one side of it, and only there."""
    for formula in formulas:
        for test in formula.atoms(sp.Rel):
            yield test.lhs - test.rhs if test.rel_op in (">=", "<") else test.rhs - test.lhs
        yield from (term.args[0] for term in formula.atoms(sp.sign))
        for term in formula.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod):
            yield sp.sin(sp.pi * term.args[0] / (term.args[1] if isinstance(term, sp.Mod) else 1))
