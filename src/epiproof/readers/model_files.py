"""The model in a file that a command is given, whether LaTeX, SBML or plain text, and the options that go with it."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from epiproof.errors import ModelError

if TYPE_CHECKING:
    from epiproof.model import Model

_LATEX = r"(?m)^[^#\n]*\\(?:begin|frac|dot|\[)"


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--infected``, ``--system`` and ``--set``, whose values :func:`read_model` takes as they are."""
    add = parser.add_argument
    add("--infected", nargs="+", metavar="STATE", help="the infected states, which R0 needs")
    add("--system", nargs="+", metavar="CHOICE", help="the number or label of a system in a manuscript")
    add(
        "--set",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="values of parameters, such as beta=0.3, or initial values, such as 'S(0)=990'",
    )


def read_model(
    file: Path,
    infected: list[str] | None,
    settings: list[str] | None,
    system: list[str] | None,
    note: Callable[[str], None],
) -> tuple[Model, dict[str, float] | None]:
    """The model in ``file``, and its initial condition if that is complete.

    ``note`` is given a sentence on each thing in the file that is left unused.
    """
    # These load SymPy, which `epiproof --help` should not wait for.
    from epiproof.model import exact_number
    from epiproof.readers.equations import read_equations
    from epiproof.readers.latex.reading import read_manuscript
    from epiproof.readers.sbml.document import read_text
    from epiproof.readers.sbml.system import read_sbml

    infected = [name for names in infected or () for name in names.replace(",", " ").split()]
    is_tex = file.suffix.lower() == ".tex"
    # The prose of a manuscript may have any encoding.
    text = read_text(file, "replace" if is_tex else "strict")
    values, starts = _settings(settings or [])
    is_xml = text.lstrip().startswith("<")
    initial: dict[str, float] | None
    if is_tex or (not is_xml and re.search(_LATEX, text)):
        model, initial, notes = read_manuscript(text, infected, values, system)
        for each in notes:
            note(each)
    elif system:
        raise ModelError("--system chooses among the systems of a manuscript in LaTeX. Leave it out.")
    else:
        model, initial = read_sbml(file, infected) if is_xml else read_equations(text, infected)
        model = model.at(values) if values else model
    initial = dict(initial or {})
    initial |= {model.state_name(name): float(exact_number(x, f"{name}(0)")) for name, x in starts.items()}
    missing = [name for name in model.states if name not in initial]
    if initial and missing:
        lack = f"The initial condition lacks {', '.join(missing)}. Add --set '{missing[0]}(0)=VALUE'."
        if starts:
            raise ModelError(lack)
        note(f"{lack} Until then, it is not used.")
    return model, None if missing else initial


def _settings(settings: list[str]) -> tuple[dict[str, str | None], dict[str, str]]:
    """The values of parameters and the initial values in ``--set``. A name alone is a constant with no value."""
    values: dict[str, str | None] = {}
    starts: dict[str, str] = {}
    for setting in settings:
        found = re.fullmatch(r"\s*(\w+)\s*(?:(\(0\))?\s*=(.+))?", setting)
        if not found:
            raise ModelError(f"--set does not understand {setting[:60]!r}. Write beta=0.3 or 'S(0)=990'.")
        name, is_start, value = found.groups()
        if name in (starts if is_start else values):
            raise ModelError(f"--set gives {name} twice. Keep one.")
        (starts if is_start else values)[name] = value
    return values, starts
