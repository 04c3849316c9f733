"""The text of a book's ``paper.py``: its model as Python that an author can read and edit."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import sympy as sp

from epiproof.companion.new.formulas import as_text, decimal
from epiproof.errors import ModelError
from epiproof.model import Model, exact_number
from epiproof.readers.sbml.conditions import RestrictedModel

_WIDTH = 88
_INDENT = " " * 4


class _InitialValue(tuple[str]):
    """The argument of a call of ``model.initial_value``."""


def source(model: Model, initial: Mapping[str, float] | None, origin: str) -> str:
    """A module that defines ``model`` and ``initial``, and needs only epiproof. ``origin`` names the model's file."""
    arguments = _arguments(model)
    try:
        Model(**arguments)
    except ModelError as error:
        raise ModelError(f"The model cannot be written as text for the book. {error}") from None
    name = "".join(c if c.isprintable() and c not in '\\"' else _escaped(c) for c in origin)
    lines = [f'"""The model, as it was read from {name}."""', "", "import epiproof as ep", ""]
    lines += _conditions(model)
    lines.append("model = ep.Model(")
    for keyword, value in arguments.items():
        lines += _comment(_remark(model, keyword), _INDENT)
        written = _lines(f"{keyword}=", value, _INDENT, ",", spread=keyword in ("equations", "parameters"))
        lines += _packed(written) if keyword in ("infected", "tex") else written
    return "\n".join([*lines, ")", "", *_initial(model, initial), ""])


def _arguments(model: Model) -> dict[str, Any]:
    """The arguments of ``Model`` as plain data."""

    def written(formula: sp.Expr) -> str | float:
        return as_text(model, formula) if (number := decimal(formula)) is None else number

    arguments = {
        "equations": {
            name: model.typed.get(name) or as_text(model, f) for name, f in model.equations.items()
        },
        "helpers": {
            name: model.typed.get(name) or as_text(model, f, name) for name, f in model.helpers.items()
        },
        "parameters": {
            name: None if x.is_Symbol else written(x) for name, x in model.exact_parameters.items()
        },
        "infected": list(model.infected),
        "totals": {level: as_text(model, form) for level, form in model.totals.items()},
        "events": [(written(time), {x: written(f) for x, f in jump.items()}) for time, jump in model.events],
        "tex": dict(model.tex),
    }
    return {keyword: value for keyword, value in arguments.items() if value or keyword == "infected"}


def _remark(model: Model, keyword: str) -> str:
    if keyword == "parameters" and model.lacking():
        return 'TODO: Replace each None by a value, such as 0.3 or "1/7". The proofs need none, but simulations do.'
    if keyword == "infected" and not model.infected:
        return (
            "TODO: Name the infected states. The reproduction number and the theorems on stability need them."
        )
    if keyword == "helpers" and not model.helpers.keys() <= model.typed.keys():
        return "The file's rules. Where an equation has one written out, a change here does not reach it."
    return "How the paper prints each name." if keyword == "tex" else ""


def _conditions(model: Model) -> list[str]:
    """A comment on the parameter values for which the equations stand for an SBML file."""
    if not isinstance(model, RestrictedModel):
        return []
    lines = _comment("These equations are those of the file only while the parameters satisfy:")
    return lines + [line for each, _ in model.requirements for line in _comment(f"- {as_text(model, each)}")]


def _initial(model: Model, initial: Mapping[str, float] | None) -> list[str]:
    formulas = {name: f for name, f in model.initial_formulas(initial).items() if f.free_symbols}
    values: dict[str, Any] = dict.fromkeys(model.states, ...)
    for name, value in (initial or {}).items():
        if name in formulas:
            values[name] = _InitialValue([as_text(model, formulas[name])])
        else:
            values[name] = decimal(exact_number(value, name))
    lines = _lines("initial = ", values, "", "")
    if initial and not (formulas and model.lacking(*formulas.values())):
        return lines
    todo = "TODO: Replace None by the initial condition, which simulations need:"
    return [*(f"# {line}" for line in (todo, *lines)), "initial = None"]


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _lines(lead: str, value: Any, indent: str, end: str, spread: bool = False) -> list[str]:
    """``value`` between ``lead`` and ``end``, on one line if it fits and is not to be ``spread``."""
    line = f"{indent}{lead}{_literal(value)}{end}"
    inner = indent + _INDENT
    if len(line) <= _WIDTH and not spread:
        return [line]
    if isinstance(value, str):
        opening, body, closing = (
            "(",
            [inner + _string(x) for x in _pieces(value, _WIDTH - len(inner) - 2)],
            ")",
        )
    elif isinstance(value, dict | list | tuple):
        opening, closing = _brackets(value)
        body = [each for key, item in _items(value) for each in _lines(key, item, inner, ",")]
    else:
        return [line]
    return [f"{indent}{lead}{opening}", *body, f"{indent}{closing}{end}"]


def _packed(lines: list[str]) -> list[str]:
    """The lines of a container, with as many items to a line as fit."""
    packed = lines[:2]
    for line in lines[2:]:
        joined = f"{packed[-1]} {line.lstrip()}"
        if line.startswith(2 * _INDENT) and len(joined) <= _WIDTH:
            packed[-1] = joined
        else:
            packed.append(line)
    return packed


def _pieces(text: str, width: int) -> list[str]:
    """Parts that join to ``text``. It breaks before a sign or after ``else``, in as few brackets as will do."""
    breaks = [found.start() for found in re.finditer(r"(?<= )(?=[-+] )|(?<= else )", text)]
    levels = {k: text.count("(", 0, k) - text.count(")", 0, k) for k in breaks}
    pieces, start = [], 0
    while len(text) - start > width and (later := [k for k in breaks if k > start]):
        fitting = [k for k in later if k - start <= width] or later[:1]
        stop = min(reversed(fitting), key=levels.__getitem__)
        pieces.append(text[start:stop])
        start = stop
    return [*pieces, text[start:]]


def _literal(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        opening, closing = _brackets(value)
        return opening + ", ".join(key + _literal(item) for key, item in _items(value)) + closing
    return _string(value) if isinstance(value, str) else "..." if value is ... else repr(value)


def _brackets(value: Any) -> tuple[str, str]:
    if isinstance(value, _InitialValue):
        return "model.initial_value(", ")"
    return ("{", "}") if isinstance(value, dict) else ("[", "]") if isinstance(value, list) else ("(", ")")


def _items(value: Any) -> list[tuple[str, Any]]:
    """Each item of a container, after the text that leads it."""
    if isinstance(value, dict):
        return [(f"{_string(key)}: ", item) for key, item in value.items()]
    return [("", item) for item in value]


def _string(text: str) -> str:
    if not text.isprintable() or '"' in text or text.endswith("\\"):
        return repr(text)
    return f'r"{text}"' if "\\" in text else f'"{text}"'


def _escaped(character: str) -> str:
    return '\\"' if character == '"' else repr(character)[1:-1]
