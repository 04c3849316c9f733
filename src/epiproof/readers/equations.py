"""A model typed in a plain text file, one statement to a line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from epiproof.errors import ModelError
from epiproof.model import Model, exact_number
from epiproof.parser import canonical, is_name, names_in, parse

_NAME = r"([^\W\d]\w*)"
_RATE = re.compile(rf"{_NAME}\s*['′’](?:\(t\))?|d\s*{_NAME}(?:\(t\))?\s*/\s*dt")
_START = re.compile(rf"{_NAME}\s*\(\s*0\s*\)")
_INFECTED = re.compile(r"infected\s*[:=](.*)", re.IGNORECASE)
_NEXT_STATEMENT = re.compile(r";|,(?=\s*[^\W\d][\w'′’/]*\s*(?:\(0\))?\s*=(?!=))")
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_SIGNS = "+-−–*·×/"
_FORMS = "Write S' = ..., beta = 0.3, N = S + I + R, S(0) = 990 or infected: E, I."


@dataclass
class _Statements:
    rates: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    totals: dict[str, str] = field(default_factory=dict)
    starts: dict[str, str] = field(default_factory=dict)
    infected: list[str] = field(default_factory=list)

    def add(self, statement: str) -> None:
        if listed := _INFECTED.fullmatch(statement):
            self.infected += listed[1].replace(",", " ").split()
            return
        sides = [side.strip() for side in _EQUALS.split(statement)]
        if len(sides) != 2 or not all(sides):
            raise ModelError(f"{statement[:60]!r} is not understood. {_FORMS}")
        left, right = sides
        if rate := _RATE.fullmatch(left):
            _define(self.rates, rate[1] or rate[2], right)
        elif start := _START.fullmatch(left):
            _define(self.starts, canonical(start[1]), right)
        elif is_name(left):
            _define(self.definitions, left, right)
        elif "+" in left:
            _define(self.totals, right, left)
        else:
            raise ModelError(f"{left[:60]!r} cannot stand left of '='. {_FORMS}")


def _define(known: dict[str, str], name: str, formula: str) -> None:
    if name in known:
        raise ModelError(f"{name} is given twice. Keep one.")
    names_in(formula)  # A form with two readings is refused here, where its line is known.
    known[name] = formula


def read_equations(text: str, infected: list[str] | None = None) -> tuple[Model, dict[str, float] | None]:
    """The model in ``text``, and its initial condition if it has one. ``infected`` overrides the text's list."""
    found = _Statements()
    for number, statement in _statements(text):
        try:
            found.add(statement)
        except ModelError as error:
            raise ModelError(f"Line {number}: {error}") from None
    if not found.rates:
        raise ModelError(f"The file holds no differential equation. {_FORMS}")
    parameters = {name: formula for name, formula in found.definitions.items() if _is_number(formula)}
    helpers = {name: formula for name, formula in found.definitions.items() if name not in parameters}
    model = Model(found.rates, parameters, infected or found.infected, helpers, totals=found.totals)
    if not found.starts:
        return model, None
    initial = {model.state_name(name): _start(model, name, text) for name, text in found.starts.items()}
    if missing := [name for name in model.states if name not in initial]:
        raise ModelError(
            f"The initial condition lacks {', '.join(missing)}. Add a line such as {missing[0]}(0) = 0."
        )
    return model, initial


def _start(model: Model, name: str, formula: str) -> float:
    if _is_number(formula):
        return float(exact_number(formula, f"{name}(0)"))
    value = model.expr(formula)
    if others := sorted({x.name for x in value.free_symbols} - model.parameters.keys()):
        raise ModelError(f"{name}(0) depends on {others[0]}. Write it with numbers and parameters alone.")
    return model.initial_value(value)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its line's number. A line that starts with a sign goes on with the one before it."""
    lines: list[tuple[int, str]] = []
    for number, whole in enumerate(text.splitlines(), 1):
        line = whole.partition("#")[0].strip()
        if lines and line and (line[0] in _SIGNS or lines[-1][1][-1] in f"{_SIGNS}(="):
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {line}")
        elif line:
            lines.append((number, line))
    for number, line in lines:
        statements = (part.strip().rstrip(",") for part in _NEXT_STATEMENT.split(line))
        yield from ((number, statement) for statement in statements if statement)


def _is_number(formula: str) -> bool:
    try:
        return bool(parse(formula, {}).is_number)
    except ModelError:
        return False
