"""SBML's events, as jumps at fixed times.

An event fires when its trigger turns from false to true. A trigger made of comparisons that are linear in time
can turn only at time 0 or where one of them does, so its firings are found by reading it around those times.
Each firing has a condition on the parameters, so that the list holds for all their values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, groupby
from typing import Any, NamedTuple

import sympy as sp

from epiproof.errors import ModelError
from epiproof.parser import FUNCTIONS
from epiproof.readers.sbml.conditions import AFTER, AT, BEFORE, Timeline, close
from epiproof.readers.sbml.mathml import CLOCK, RATE, equal
from epiproof.readers.sbml.quantities import Quantities


class Firing(NamedTuple):
    """At ``time``, if the constants satisfy ``condition``, each id in ``values`` takes its new value."""

    event: str
    time: sp.Expr
    condition: sp.Basic
    values: dict[str, sp.Expr]


class Events:
    """The events of a file.

    Attributes
    ----------
    firings
        In order of time, at the file's values.
    floors
        The states that an event puts back whenever they fall below a constant, with that constant.
    """

    def __init__(self, file: Quantities) -> None:
        self.file, self.changing = file, file.changing
        self.firings: list[Firing] = []
        self.floors: dict[str, sp.Expr] = {}
        self._reads_early: set[str] = set()
        for number, event in enumerate(file.model.getListOfEvents(), 1):
            self._read(event, event.getId() or f"number {number}")
        self.firings.sort(key=lambda firing: file.number(firing.time, f"The time of event {firing.event}"))
        for first, second in combinations(self.firings, 2):
            self._refuse_race(first, second)
        # A jump below a floor sets off the floor's event at once.
        for firing in self.firings:
            for name in firing.values.keys() & self.floors.keys():
                firing.values[name] = FUNCTIONS["max"](firing.values[name], self.floors[name])

    def _formula(self, read: Callable[[Any, str], sp.Basic], element: Any, what: str) -> sp.Basic:
        formula = self.file.reduced(read(element, what))
        if formula.has(RATE):
            raise ModelError(f"In {what}, rateOf is not read. Write the rate out.")
        return self.file.required.completed(formula, what)

    def _read(self, event: Any, name: str) -> None:
        formulas, required = self.file.formulas, self.file.required
        trigger = self._formula(formulas.condition, event.getTrigger(), f"the trigger of event {name}")
        delay = sp.S.Zero
        if event.isSetDelay():
            delay = self._formula(formulas.number, event.getDelay(), f"the delay of event {name}")
        values = {
            each.getVariable(): self._formula(formulas.number, each, f"the event {name}")
            for each in event.getListOfEventAssignments()
        }
        if len(values) < event.getNumEventAssignments():
            raise ModelError(f"The event {name} assigns to one id twice. Keep one assignment.")
        if delay == 0 and self._is_floor(trigger, values):
            ((target, floor),) = values.items()
            message = (
                f"{target} starts below the bound that event {name} resets it to. Raise its initial value."
            )
            required.add(self.file.start(target) >= floor, message)
            self.floors[target] = floor
            return
        if watched := sorted(x.name for x in self.changing if trigger.has(x) or delay.has(x)):
            raise ModelError(
                f"The event {name} is triggered or delayed by {watched[0]}, which changes. Only events at fixed "
                "times are read. Give it a time, or write its effect as a piecewise rate."
            )
        reads_early = event.getUseValuesFromTriggerTime()
        is_remembered = reads_early and any(value.has(*self.changing) for value in values.values())
        if delay != 0 and (is_remembered or not event.getTrigger().getPersistent()):
            raise ModelError(
                f"The event {name} has a delay, and depends on what happens before it acts. That is not read. "
                "Move the delay into the trigger's time."
            )
        if reads_early:
            self._reads_early.add(name)
        for time, condition in self._rising_edges(trigger, event.getTrigger().getInitialValue(), name):
            if (condition := sp.to_nnf(condition)) == sp.false:
                continue
            wait = delay.xreplace({CLOCK: time})
            required.add(
                ~condition | (wait >= 0), f"The delay of event {name} is negative. Make it 0 or more."
            )
            clock = {CLOCK: time if reads_early else time + wait}
            timed = {target: value.xreplace(clock) for target, value in values.items()}
            self.firings.append(Firing(name, time + wait, condition, timed))

    def _is_floor(self, trigger: sp.Basic, values: Mapping[str, sp.Expr]) -> bool:
        """Whether the event says: when ``x < c``, set ``x`` to ``c``. A second such event for ``x`` does not count."""
        if len(values) != 1 or not isinstance(trigger, sp.Lt | sp.Gt):
            return False
        ((name, floor),) = values.items()
        is_shaped = (trigger.lts, trigger.gts) == (sp.Symbol(name), floor)
        return is_shaped and not floor.has(CLOCK, *self.changing) and self.floors.get(name, floor) == floor

    def _rising_edges(
        self, trigger: sp.Basic, was_true: bool, name: str
    ) -> Iterator[tuple[sp.Expr, sp.Basic]]:
        """Each time at which ``trigger`` may turn true, with the condition on the constants under which it does."""
        message = (
            f"The trigger of event {name} is not linear in time. Write it as a comparison such as time >= 30."
        )
        line = Timeline(trigger, self.file.required, message)
        if not was_true:
            yield sp.S.Zero, line.truth(sp.S.Zero, AT)
        for k, time in enumerate(line.times):
            before, at, after = (line.truth(time, side) for side in (BEFORE, AT, AFTER))
            rises = ((time > 0) & at & ~before) | ((time >= 0) & after & ~at)
            yield time, sp.And(rises, *(~equal(time, earlier) for earlier in line.times[:k]))

    def _refuse_race(self, first: Firing, second: Firing) -> None:
        """Two events at one time must give the same result in either order."""
        both_write = any(first.values[x] != second.values[x] for x in {*first.values} & {*second.values})
        are_parallel = first.time == second.time and {first.event, second.event} <= self._reads_early
        if both_write or (not are_parallel and (_reads(first, second) or _reads(second, first))):
            self.file.required.add(
                ~(first.condition & second.condition & close(second.time, first.time)),
                f"The events {first.event} and {second.event} act at one time, and their order or priority "
                "matters. That is not read. Give them different times, or merge them into one event.",
            )

    def is_setting(self, name: str) -> bool:
        """Whether events give ``name`` only constant values, which no event reads."""
        values = [(target, value) for firing in self.firings for target, value in firing.values.items()]
        is_read = any(value.has(sp.Symbol(name)) for _, value in values)
        return not is_read and not any(
            value.has(*self.changing) for target, value in values if target == name
        )

    def schedule(self, name: str, start: sp.Expr) -> sp.Expr:
        """A setting as a function of time: the value from its latest firing, or ``start``."""
        latest_first = [firing for firing in reversed(self.firings) if name in firing.values]
        pieces = []
        for k, firing in enumerate(latest_first):
            # Other parameter values may put the firings in another order, but none before time 0.
            others = (other for other in latest_first[k + 1 :] if other.time != 0)
            overtaken = (_has_fired(other) & (other.time > firing.time) for other in others)
            pieces.append((firing.values[name], sp.to_nnf(_has_fired(firing) & ~sp.Or(*overtaken))))
        # SymPy would join neighbours of one value in conjunctive form, which grows exponentially.
        joined = [
            (value, sp.Or(*(x for _, x in run))) for value, run in groupby(pieces, lambda piece: piece[0])
        ]
        return sp.Piecewise(*joined, (start, True))

    def jumps(self, states: list[str]) -> dict[sp.Expr, dict[str, sp.Expr]]:
        """The new values of ``states``, by time."""
        found: dict[sp.Expr, dict[str, sp.Expr]] = {}
        for firing in self.firings:
            for name in (name for name in firing.values if name in states):
                jump = found.setdefault(firing.time, {})
                otherwise = jump.get(name, sp.Symbol(name))
                jump[name] = sp.Piecewise((firing.values[name], firing.condition), (otherwise, True))
        return found


def _has_fired(firing: Firing) -> sp.Basic:
    return firing.condition & (firing.time <= CLOCK)


def _reads(reader: Firing, writer: Firing) -> bool:
    return any(value.has(*map(sp.Symbol, writer.values)) for value in reader.values.values())
