"""Conditions on the parameters: those that the reading of a file rests on, and those that hold at a given time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.model import Model, piecewise
from epiproof.parser import FUNCTIONS
from epiproof.readers.sbml.mathml import CLOCK, UNDEFINED

BEFORE, AT, AFTER = -1, 0, 1


class RestrictedModel(Model):
    """A model that stands for its file only at the parameter values that satisfy its ``requirements``."""

    requirements: list[tuple[sp.Basic, str]]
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


def close(x: sp.Expr, y: sp.Expr) -> sp.Basic:
    """Whether ``x`` equals ``y`` but for round-off."""
    return FUNCTIONS["abs"](x - y) <= FUNCTIONS["abs"](y) / 10**12


class Requirements:
    """Collects what must hold of the parameters.

    ``value`` evaluates a formula at the file's own. ``changing`` are the ids that change, and ``signed`` those of
    them that may become negative.
    """

    def __init__(
        self, value: Callable[[sp.Basic], sp.Basic], changing: set[sp.Symbol], signed: set[sp.Symbol]
    ) -> None:
        self.value, self.changing, self.signed = value, changing, signed
        self.messages: dict[sp.Basic, str] = {}

    def add(self, condition: sp.Basic, message: str) -> None:
        """Refuse with ``message``, in the file or after a change of parameters, unless ``condition`` holds."""
        if self.value(condition) != sp.true:
            raise ModelError(message)
        if condition != sp.true:
            self.messages.setdefault(condition, message)

    def completed(self, formula: sp.Basic, what: str) -> sp.Basic:
        """Each piecewise term with no ``otherwise`` ends in its last piece, if the pieces leave no interval out."""
        message = f"In {what}, a piecewise term is undefined in some cases. Give it an <otherwise>."

        def complete(term: sp.Piecewise) -> sp.Expr:
            pieces = term.args[:-1]
            gap = sp.to_nnf(~sp.Or(*(piecewise(piece).cond for piece in pieces)))
            variables = gap.free_symbols & {CLOCK, *self.changing}
            if len(variables) > 1 or gap.has(UNDEFINED, AppliedUndef):
                raise ModelError(message)
            # A state is followed like the time, from 0 to each side that it can reach.
            for direction in (CLOCK, -CLOCK) if variables & self.signed else (CLOCK,):
                line = Timeline(gap.xreplace(dict.fromkeys(variables, direction)), self, message)
                for time in (sp.S.Zero, *line.times):
                    self.add(~((time >= 0) & line.truth(time, AFTER)), message)
            return sp.Piecewise(*pieces[:-1], (pieces[-1][0], True))

        formula = formula.replace(lambda term: term.is_Piecewise and term.args[-1][0] == UNDEFINED, complete)
        if formula.has(UNDEFINED):
            raise ModelError(message)
        return formula


class Timeline:
    """A condition whose comparisons are linear in time, so that it can change only at the ``times`` where one turns.

    Any other condition is refused with ``message``.
    """

    def __init__(self, condition: sp.Basic, required: Requirements, message: str) -> None:
        self.condition = condition
        self.turns: dict[sp.Rel, tuple[sp.Expr, int]] = {}
        """For each comparison, the time of its turn and the side on which it holds."""
        for comparison in sp.ordered(each for each in condition.atoms(sp.Rel) if each.has(CLOCK)):
            margin = comparison.gts - comparison.lts
            slope = margin.diff(CLOCK)
            if slope.has(CLOCK) or any(each.has(CLOCK) for each in margin.atoms(sp.Rel)):
                raise ModelError(message)
            holds = AFTER if required.value(slope > 0) else BEFORE
            required.add(holds * slope > 0, f"{message} The factor {slope} must keep its sign.")
            self.turns[comparison] = -margin.xreplace({CLOCK: sp.S.Zero}) / slope, holds
        self.times = list(dict.fromkeys(time for time, _ in self.turns.values()))

    def truth(self, time: sp.Expr, side: int) -> sp.Basic:
        """Whether the condition holds just before, at or just after ``time``."""
        truths = {}
        for comparison, (turn, holds) in self.turns.items():
            includes_turn = isinstance(comparison, sp.Le | sp.Ge) if side == AT else side == holds
            early, late = (turn, time) if holds == AFTER else (time, turn)
            truths[comparison] = late - early >= 0 if includes_turn else late - early > 0
        return self.condition.xreplace(truths)
