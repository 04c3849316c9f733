"""Whether a file is valid SBML, as far as that bears on its equations."""

from __future__ import annotations

import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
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
_TERM = "((apply|cn|ci|csymbol|piecewise|lambda|semantics|true|false|pi|exponentiale|infinity|notanumber) )"
_PARTS = {
    **dict.fromkeys(("math", "otherwise", "bvar", "degree", "logbase"), f"{_TERM}?"),
    "apply": rf"(root degree |log logbase |\w+ ){_TERM}*",
    "piecewise": "(piece )*(otherwise )?",
    "piece": f"{_TERM}{{2}}",
    **dict.fromkeys(("ci", "csymbol", "plus", "times", "and", "or", "xor"), ""),
}
"""The elements that may stand in each of MathML's, in order. libSBML drops or misplaces any others."""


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


def screen(text: str) -> None:
    """Refuse what must not reach libSBML: entities, deep nesting, and what it would misread with no error."""
    parser, tree = expat.ParserCreate(), TreeBuilder()
    path: list[Element] = []

    def enter(tag: str, attributes: dict[str, str]) -> None:
        path.append(tree.start(tag.rpartition(":")[2], attributes))
        if path[0].tag != "sbml":
            raise ModelError(f"The file is not SBML: it starts with <{tag[:40]}>. Export the model as SBML.")
        if len(path) > MAX_DEPTH:
            raise ModelError(f"The file nests deeper than the limit of {MAX_DEPTH}. Simplify its formulas.")

    def leave(_: str) -> None:
        element = tree.end(path[-1].tag)
        if not any(each.tag in ("notes", "annotation", "annotation-xml") for each in path):
            _refuse_misread(element, path[0].get("level"), parser.CurrentLineNumber)
        path.pop()

    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.CharacterDataHandler = tree.data
    parser.CommentHandler = lambda _: tree.data(" ")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"The file is not SBML, as it is not whole XML: {error}. Export it again.") from None


def _refuse_misread(element: Element, level: str | None, line: int) -> None:
    for name, value in element.items() if _VALUED.fullmatch(element.tag) else ():
        if name in _ATTRIBUTES and not re.fullmatch(_ATTRIBUTES[name], value):
            raise _invalid(line, f'<{element.tag}> cannot have {name}="{value[:40]}"')
    if level == "1" and (name := element.get("name", "")).lower() in _LEVEL_1_CONSTANTS:
        raise ModelError(f"In Level 1, the name {name!r} would be read as a constant. Rename it.")
    parts = "".join(f"{part.tag} " for part in element)
    if element.tag in _PARTS and not re.fullmatch(_PARTS[element.tag], parts):
        raise _invalid(
            line, f"MathML's <{element.tag}> cannot hold {', '.join(parts.split()[:9]) or 'nothing'}"
        )
    if element.tag == "cn":
        kind = element.get("type", "real")
        text = (element.text or "") + "".join(f"<{part.tag}/>{part.tail or ''}" for part in element)
        if kind not in _NUMBERS or not re.fullmatch(_NUMBERS[kind], text):
            raise _invalid(line, f"{text.strip()[:40]!r} is no number of MathML's type {kind[:40]!r}")


def _refuse_doctype(name: str, *_: object) -> None:
    if name.lower() == "html":
        raise ModelError("The file is a web page in HTML, not SBML. Download the model's own file.")
    raise ModelError("The file has a DOCTYPE, which can declare an entity. Entities are refused: remove it.")
