"""The templates in ``text/``, and a model's names as Markdown or as Python."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from epiproof.companion.sentences import as_words
from epiproof.model import Model
from epiproof.theorems.text.notation import joined

_WIDTH = 84
_LONGEST_SAID = 160
_LONGEST_REASON = 600
_VERBATIM = re.compile(r"(\$[^$]+\$|`[^`]+`)")


@cache
def _passages(file: str) -> dict[str, str]:
    """The passages of a template. Each follows a line such as ``<!-- name -->``."""
    text = (Path(__file__).with_name("text") / f"{file}.md").read_text("utf-8")
    _, *parts = re.split(r"(?m)^<!-- ([\w -]+) -->\n", text)
    return {name: passage.strip() for name, passage in zip(parts[::2], parts[1::2], strict=True)}


def text(place: str, /, **values: object) -> str:
    """The passage ``"file/name"``, with each ``@name@`` replaced. A value is never searched for more."""
    file, name = place.split("/")
    return re.sub(r"@(\w+)@", lambda found: str(values[found[1]]), _passages(file)[name])


def text_if(condition: object, place: str, /, **values: object) -> str:
    """The passage if ``condition`` is true, and otherwise nothing."""
    return text(place, **values) if condition else ""


def paragraphs(*parts: str | None) -> str:
    """The parts that are not empty, with a blank line between them."""
    return re.sub(r"(?m) +$", "", "\n\n".join(filter(None, parts)))


def prose(message: str) -> str:
    """A message of the package as Markdown. Only its formulas and its code keep their marks."""
    parts = _VERBATIM.split(textwrap.shorten(message, _LONGEST_REASON, placeholder=" …"))
    parts[::2] = [re.sub(r"[\\`*_{}\[\]<>$|&#]", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def math(model: Model, formula: Any) -> str:
    """A name or a formula as mathematics within a line."""
    return f"${model.latex(model.expr(formula))}$"


def listed(model: Model, formulas: Iterable[Any]) -> str:
    """Names or formulas as mathematics, in a list with "and"."""
    return joined(math(model, each) for each in formulas)


def said(formula: str, instead: str) -> str:
    """A formula for the sentence of a claim, or other words if it is long."""
    return as_words(formula) if len(formula) <= _LONGEST_SAID else instead


def says(sentence: str) -> str:
    """The argument ``says`` of a claim."""
    return code(sentence, len("    says="))


def rounded(value: float, digits: int = 2) -> float:
    """``value`` with so many significant digits."""
    return float(f"{value:.{digits}g}")


def code(value: Any, indent: int = 4) -> str:
    """Texts and numbers, and lists and dicts of them, as Python. What is long is broken into lines."""
    inner, outer = "\n" + " " * indent, "\n" + " " * (indent - 4)
    if isinstance(value, str):
        lines = textwrap.wrap(value, _WIDTH, drop_whitespace=False, break_on_hyphens=False) or [""]
        return inner.join(json.dumps(line, ensure_ascii=False) for line in lines)
    if isinstance(value, Mapping):
        items, (left, right) = [f"{code(k)}: {code(v, indent + 4)}" for k, v in value.items()], "{}"
    elif isinstance(value, list):
        items, (left, right) = [code(each, indent) for each in value], "[]"
    else:
        return repr(value)
    if len(line := ", ".join(items)) <= _WIDTH - 20:
        return left + line + right
    return left + "".join(f"{inner}{item}," for item in items) + outer + right
