"""Whether a file is valid SBML, as far as that bears on its equations."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from epiproof.errors import ModelError

MAX_DEPTH = 200
"""Elements inside one another. libSBML recurses over them, and would overflow its stack."""

_HARMLESS = {
    *(10307, 10308, 10309, 10312),  # metaid, sboTerm and name
    *(*range(10400, 10500), *range(10800, 10900), 99104, *range(99400, 99500)),  # annotations and notes
    *(10221, 10311, 10313, *range(20400, 20500), 99225),  # units
    *(20202, 21102, 21122, 21205),  # the order of the lists
    *(20203, 21103, 21123),  # empty lists
}
"""libSBML's numbers for errors that have no bearing on the equations."""
_HARMLESS_DETAIL = re.compile(
    r"Attribute '(metaid|sboTerm|name|units|substanceUnits|timeUnits|spatialSizeUnits)'"
    r"|(ordering of|Only one) <(annotation|notes)>| unit (exponent|scale|multiplier) attribute"
)
"""Errors of those kinds that share their number with others."""

_WHOLE = r"\s*[+-]?[0-9]+(\.0*)?\s*"
_REAL = r"\s*[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?|(?i:inf|nan))\s*"
_NUMBERS = {"real": _REAL, "integer": _WHOLE, "rational": f"{_WHOLE}<sep/>{_WHOLE}"}
_NUMBERS["e-notation"] = f"{_REAL}<sep/>{_WHOLE}"
_ATTRIBUTES = {
    **dict.fromkeys(("value", "size", "volume", "initialAmount", "initialConcentration"), _REAL),
    **dict.fromkeys(("stoichiometry", "denominator", "spatialDimensions"), _REAL),
    **dict.fromkeys(("constant", "boundaryCondition", "hasOnlySubstanceUnits"), r"\s*(true|false|0|1)\s*"),
    "base": "10",
}
_VALUED = re.compile(r"parameter|localParameter|compartment|species?(Reference)?|cn")
_LEVEL_1_CONSTANTS = ("pi", "exponentiale", "true", "false")
"""libSBML reads these as constants in the formulas of Level 1, even where the file declares them."""
_MOST_PARTS = {"math": 1, "piece": 2, "otherwise": 1, "bvar": 1, "degree": 1, "logbase": 1, "ci": 0}


def refuse_errors(document: Any) -> None:
    """Raise for the first error that libSBML logged in SBML's core. It reads on past them, and leaves parts out."""
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = error.getPackage() not in ("", "core") or error.getErrorId() in _HARMLESS
        is_harmless |= bool(_HARMLESS_DETAIL.search(error.getMessage()))
        if (error.isError() or error.isFatal()) and not is_harmless:
            detail = re.split(r"Reference: .*", error.getMessage())[-1].split()
            cause = f"{error.getShortMessage()}. {' '.join(detail)[-300:]}"
            raise _invalid(error.getLine(), cause.rstrip(". "))


def _invalid(line: int, cause: str) -> ModelError:
    return ModelError(f"Line {line} is not valid SBML: {cause}. Correct it, or export the file again.")


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    is_read: bool
    """False in notes and annotations."""
    text: str = ""
    parts: int = 0


class Screen:
    """Refuses what must not reach libSBML: entities, deep nesting, and what it would misread with no error."""

    def __init__(self) -> None:
        self.open: list[_Element] = []
        self.parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = self._enter
        parser.EndElementHandler = self._leave
        parser.CharacterDataHandler = self._add_text
        parser.CommentHandler = lambda _: self._add_text(" ")

    def check(self, text: str) -> None:
        """Raise unless ``text`` is plain XML of SBML's kind, with well-formed numbers and formulas."""
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise ModelError(
                f"The file is not SBML, as it is not whole XML: {error}. Export it again."
            ) from None

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self.open and name != "sbml":
            raise ModelError(f"The file is not SBML: it starts with <{tag[:40]}>. Export the model as SBML.")
        if len(self.open) == MAX_DEPTH:
            raise ModelError(f"The file nests deeper than the limit of {MAX_DEPTH}. Simplify its formulas.")
        is_read = name not in ("notes", "annotation", "annotation-xml") and all(
            e.is_read for e in self.open[-1:]
        )
        if self.open:
            self.open[-1].parts += 1
            self._add_text(f"<{name}/>")
        self.open.append(_Element(name, attributes, is_read))

    def _add_text(self, text: str) -> None:
        if self.open and self.open[-1].tag == "cn":
            self.open[-1].text += text

    def _leave(self, _: str) -> None:
        element, line = self.open.pop(), self.parser.CurrentLineNumber
        if not element.is_read:
            return
        for name, value in element.attributes.items() if _VALUED.fullmatch(element.tag) else ():
            if name in _ATTRIBUTES and not re.fullmatch(_ATTRIBUTES[name], value):
                raise _invalid(line, f'<{element.tag}> cannot have {name}="{value[:40]}"')
        is_level_1 = bool(self.open) and self.open[0].attributes.get("level") == "1"
        if is_level_1 and (name := element.attributes.get("name", "")).lower() in _LEVEL_1_CONSTANTS:
            raise ModelError(f"In Level 1, the name {name!r} would be read as a constant. Rename it.")
        if element.parts > _MOST_PARTS.get(element.tag, element.parts):
            raise _invalid(line, f"MathML's <{element.tag}> has too many elements in it")
        kind = element.attributes.get("type", "real")
        if element.tag == "cn" and not (kind in _NUMBERS and re.fullmatch(_NUMBERS[kind], element.text)):
            raise _invalid(line, f"{element.text.strip()[:40]!r} is no number of MathML's type {kind[:40]!r}")


def _refuse_doctype(name: str, *_: object) -> None:
    if name.lower() == "html":
        raise ModelError("The file is a web page in HTML, not SBML. Download the model's own file.")
    raise ModelError("The file has a DOCTYPE, which can declare an entity. Entities are refused: remove it.")
