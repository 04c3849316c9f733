"""``epiproof new``: a notebook to start from, or a whole companion book."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import sys
import unicodedata
from importlib.util import find_spec
from pathlib import Path

from epiproof.claims.pages import SUFFIXES, UsageError
from epiproof.companion.new.folder import PageFailure, check_place, example, write_book
from epiproof.companion.running import use_one_thread
from epiproof.errors import ModelError
from epiproof.files import Output, check_outputs, write_whole
from epiproof.readers.model_files import add_model_options, read_model

TITLE = "A companion to the paper"
_MODEL_OPTIONS = ("infected", "system", "set")
_EXTRA = ("jupyter_book", "nbval", "sphinx_proof", "sphinx-mathjax-offline")
"""Modules that the extra ``book`` installs."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("file", type=Path, metavar="NAME", help="a file that ends in .md or .ipynb, or with --book a folder")
    add("--book", action="store_true", help="write a companion book, with all that verifies and publishes it")
    add("--title", metavar="TEXT", help="the title of the book")
    add("--model", type=Path, metavar="FILE", help="the book's model, in LaTeX, SBML or plain text")
    add_model_options(parser)


def run(options: argparse.Namespace) -> int:
    """Write the notebook or the book, and return the exit status."""
    given = [name for name in ("model", "title", *_MODEL_OPTIONS) if getattr(options, name) is not None]
    if not options.book:
        if given:
            raise UsageError(f"--{given[0]} is for a book. Name a folder, and add --book.")
        _notebook(options.file)
        return 0
    if not options.model and (idle := [name for name in given if name in _MODEL_OPTIONS]):
        raise UsageError(f"--{idle[0]} describes a model. Name its file with --model FILE.")
    return _book(options)


def _notebook(file: Path) -> None:
    if file.suffix not in SUFFIXES:
        raise UsageError(
            f"The name must end in .md or .ipynb, as in `epiproof new {file.name or 'paper'}.md`. "
            "For a whole book in a folder, add --book."
        )
    for twin in map(file.with_suffix, SUFFIXES):
        if os.path.lexists(twin):
            raise UsageError(f"{twin} already exists, and is left as it is. Choose another name.")
    # Ids start with the file's name, so that two new notebooks can be verified together.
    text = example(re.sub(r"[^\w.-]+", "-", file.stem).strip(".-") or "paper")
    if file.suffix == ".ipynb":
        import jupytext

        text = jupytext.writes(jupytext.reads(text, fmt="md:myst"), fmt="ipynb")
    check_outputs([Output(file, "notebook", rb"\Z")], [])
    write_whole({file: text})
    print(f"Wrote {file}. Check its claims with: epiproof verify {file}")


def _book(options: argparse.Namespace) -> int:
    folder: Path = options.file
    if folder.suffix in (*SUFFIXES, ".tex") and not folder.is_dir():
        raise UsageError(
            f"A book is a folder, and {folder} is the name of a file. Write, for example, "
            "`epiproof new companion --book --model paper.tex`. For a single notebook, leave out --book."
        )
    if ".." in folder.parts[1:]:  # The folder before it may not exist, which would hide what is there.
        folder = Path(os.path.realpath(folder))
    title = TITLE if options.title is None else _title(options.title)
    check_place(folder)
    use_one_thread()
    try:
        write_book(folder, title, _model_source(options) if options.model else None)
    except ModelError as error:
        raise UsageError(f"{options.model}: {error}") from None
    except PageFailure as error:
        print(f"epiproof: No book was written, because a page failed: {error}", file=sys.stderr)
        return 1

    is_here = folder.samefile(".")
    steps = [] if is_here else [f"cd {shlex.quote(str(folder))}"]
    steps += [] if all(map(find_spec, _EXTRA)) else ["pip install -r requirements.txt"]
    steps += ["epiproof verify && jupyter-book build -W ."]
    place = "this folder" if is_here else folder
    print(
        f"Wrote a book in {place}. Its README.md says how to type in the paper's formulas. To build it, run:"
    )
    print(*(f"    {step}" for step in steps), sep="\n")
    return 0


def _title(typed: str) -> str:
    title = " ".join(typed.split())
    if not title or any(unicodedata.category(sign) in ("Cc", "Cs") for sign in title):
        raise UsageError("--title is empty, or has a character that cannot be printed. Type it again.")
    if tag := re.search("<[A-Za-z/!?]", title):  # Jupyter Book's theme does not escape titles.
        raise UsageError(f"The site would read {tag[0]!r} in --title as HTML. Put a space after '<'.")
    return title


def _model_source(options: argparse.Namespace) -> str:
    """The text of a module that defines the model in the file of ``--model``."""
    # This loads SymPy, which `epiproof --help` should not wait for.
    from epiproof.companion.new.model_file import source

    def note(text: str) -> None:
        print(f"epiproof: {options.model}: {text}", file=sys.stderr)

    model, initial = read_model(options.model, options.infected, options.set, options.system, note)
    if not model.infected:
        raise ModelError(
            f"A book needs the infected states. Add --infected, with some of {', '.join(model.states)}."
        )
    return source(model, initial, options.model.name)
