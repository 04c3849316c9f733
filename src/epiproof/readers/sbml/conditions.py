"""Conditions on the parameters: those that the reading of a file rests on, and those that hold at a given time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.model import Model
from epiproof.readers.sbml.mathml import CLOCK, UNDEFINED

BEFORE, AT, AFTER = -1, 0, 1


class RestrictedModel(Model):
    """A model that stands for its file only at the parameter values that satisfy its ``requirements``."""

    requirements: tuple[tuple[sp.Basic, str], ...] = ()
    """Conditions on the parameters, each with the error's message."""

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        other = super().at(values, **named)
        self.check_values(other.parameters.values())
        return other

    def check_values(self, p: Iterable[float]) -> None:
        """Raise if the file would be refused with the parameter values ``p``."""
        from epiproof.numeric.simulation.codegen import evaluator

        p = list(p)
        holds = evaluator(self, (formula for formula, _ in self.requirements))((), p)
        if not holds.all():
            formula, message = self.requirements[holds.argmin()]
            named = zip(self.parameters, p, strict=True)
            values = ", ".join(f"{name} = {x:g}" for name, x in named if formula.has(self.symbols[name]))
            raise ModelError(f"{message} This is so at {values}.")


class Turn(NamedTuple):
    """A comparison that changes its truth at ``time``."""

    time: sp.Expr
    holds_later: bool
    holds_at_time: bool

    def truth(self, time: sp.Expr, side: int) -> sp.Basic:
        """Whether the comparison holds just before, at or just after ``time``."""
        counts_as_later = side == AFTER or (side == AT and self.holds_at_time == self.holds_later)
        is_later = time - self.time >= 0 if counts_as_later else time - self.time > 0
        return is_later if self.holds_later else ~is_later


class Timeline(NamedTuple):
    """A condition whose comparisons are linear in time, so that it can change only where one of them turns."""

    condition: sp.Basic
    turns: Mapping[sp.Basic, Turn]

    def times(self) -> list[sp.Expr]:
        """The distinct times of the turns, which may be negative."""
        return list(dict.fromkeys(turn.time for turn in self.turns.values()))

    def truth(self, time: sp.Expr, side: int) -> sp.Basic:
        """Whether the condition holds just before, at or just after ``time``."""
        return self.condition.xreplace({k: turn.truth(time, side) for k, turn in self.turns.items()})


class Requirements:
    """Collects what must hold of the parameters. ``value`` evaluates a formula at the file's own."""

    def __init__(self, value: Callable[[sp.Basic], sp.Basic], changing: set[sp.Symbol]) -> None:
        self.value, self.changing = value, changing
        self.messages: dict[sp.Basic, str] = {}

    def add(self, condition: sp.Basic, message: str) -> None:
        """Refuse with ``message``, in the file or after a change of parameters, unless ``condition`` holds."""
        if self.value(condition) != sp.true:
            raise ModelError(message)
        if condition != sp.true:
            self.messages.setdefault(condition, message)

    def timeline(self, condition: sp.Basic, message: str) -> Timeline:
        """``message`` is for a condition that is not linear in time."""
        turns = {}
        timed = (each for each in condition.atoms(sp.Rel) if each.has(CLOCK))
        for comparison in sorted(timed, key=sp.default_sort_key):
            margin = comparison.gts - comparison.lts
            slope = margin.diff(CLOCK)
            if slope.has(CLOCK) or any(each.has(CLOCK) for each in margin.atoms(sp.Rel)):
                raise ModelError(message)
            rises = bool(self.value(slope > 0))
            self.add(slope > 0 if rises else slope < 0, f"{message} The factor {slope} must keep its sign.")
            time = -margin.xreplace({CLOCK: sp.S.Zero}) / slope
            turns[comparison] = Turn(time, rises, isinstance(comparison, sp.Le | sp.Ge))
        return Timeline(condition, turns)

    def completed(self, formula: sp.Basic, what: str) -> sp.Basic:
        """Each piecewise term with no ``otherwise`` ends in its last piece, if the pieces leave no interval out."""
        message = f"In {what}, a piecewise term is undefined in some cases. Give it an <otherwise>."

        def complete(term: sp.Piecewise) -> sp.Expr:
            pieces = term.args[:-1]
            gap = sp.to_nnf(~sp.Or(*(condition for _, condition in pieces)))
            variables = gap.free_symbols & {CLOCK, *self.changing}
            if len(variables) > 1 or gap.has(UNDEFINED, AppliedUndef):
                raise ModelError(message)
            # A state is followed like the time, from 0 to either side.
            for direction in (CLOCK, -CLOCK) if variables - {CLOCK} else (CLOCK,):
                line = self.timeline(gap.xreplace(dict.fromkeys(variables, direction)), message)
                for time in (sp.S.Zero, *line.times()):
                    self.add(~((time >= 0) & line.truth(time, AFTER)), message)
            return sp.Piecewise(*pieces[:-1], (pieces[-1][0], True))

        formula = formula.replace(lambda term: term.is_Piecewise and term.args[-1][0] == UNDEFINED, complete)
        if formula.has(UNDEFINED):
            raise ModelError(message)
        return formula
