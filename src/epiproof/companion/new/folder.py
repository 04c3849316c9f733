"""Write a new companion book. Its pages run in a temporary folder, and reach their own only once all have passed."""

from __future__ import annotations

import contextlib
import itertools
import os
import platform
import re
import runpy
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path

import yaml  # type: ignore[import-untyped]

from epiproof.claims.pages import UsageError
from epiproof.companion import wheel
from epiproof.files import Output, check_outputs, write_whole

TEMPLATES = {
    "README.md": "readme.md",
    "_config.yml": "config.yml",
    "_toc.yml": "toc.yml",
    "requirements.txt": "requirements.txt",
    "pytest.ini": "pytest.txt",
    ".gitignore": "gitignore.txt",
    ".github/workflows/book.yml": "workflow.yml",
    "book/jupytext.toml": "jupytext.toml",
}
"""The files of a book beside its pages, each with its template."""
MODEL_FILE = "book/paper.py"
_OPENING_PAGES = ("intro", "ledger", "errata")
_PINNED = ("ipywidgets", "latex2mathml", "matplotlib", "mpmath", "numpy", "python-flint", "scipy", "sympy")
"""The libraries on whose versions the stored outputs depend."""
_MARKDOWN = "\\`*_{}[]<>#$&~!"
_FRONT_MATTER = """---
jupytext:
  formats: ipynb,md:myst
  text_representation:
    extension: .md
    format_name: myst
kernelspec:
  display_name: Python 3
  language: python
  name: python3
---

"""


class PageFailure(Exception):
    """A page of the new book did not pass."""


def check_place(folder: Path) -> None:
    """Raise unless a book fits into ``folder`` beside all that is there."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise UsageError(f"{folder} exists and is not a folder. Choose another name.")
    if re.search(r"\[[^/\\]+\]", place := os.path.realpath(folder)):
        raise UsageError(
            f"Jupyter Book cannot build in {place}, whose path has square brackets. Choose another place."
        )
    names = [name for name in (*TEMPLATES, _wheel_file()) if not name.startswith("book/")]
    taken = [name for name in names if os.path.lexists(folder / name)]
    if (folder / "book").is_dir() and os.listdir(folder / "book"):
        taken.append("book/")
    if taken:
        raise UsageError(
            f"{folder} already has {', '.join(taken)}, which a book needs for itself. Nothing is overwritten. "
            f"Name a new folder, or move {'it' if len(taken) == 1 else 'them'} away."
        )
    check_outputs([Output(folder / name, "book", rb"\Z") for name in (*TEMPLATES, _wheel_file())], [])


def write_book(folder: Path, title: str, model_source: str | None) -> None:
    """Write a book on the model that ``model_source`` defines, or on an example, with all its twins."""
    files: dict[str, str | bytes] = {_wheel_file(): wheel.content()}
    with tempfile.TemporaryDirectory(prefix="epiproof-") as scratch:
        draft = Path(scratch).resolve()
        if model_source is None:
            chapters = {"claims": example("paper").split("---\n", 2)[2].lstrip()}
        else:
            files[MODEL_FILE] = model_source
            _write_draft(draft, {MODEL_FILE: model_source})
            chapters = _chapters(draft / MODEL_FILE)
        texts = _texts(title, chapters, has_model=model_source is not None)
        _write_draft(draft, texts)
        _execute(draft, [*_OPENING_PAGES, *chapters])
        files |= texts | {f"book/{twin.name}": twin.read_bytes() for twin in draft.glob("book/*.ipynb")}
    check_place(folder)  # Minutes may have passed.
    write_whole({folder / name: content for name, content in files.items()})


def example(prefix: str) -> str:
    """A small notebook to start from, whose claims have ids that begin with ``prefix``."""
    return (
        resources.files("epiproof.claims").joinpath("template.md").read_text("utf-8").replace("PAPER", prefix)
    )


def _wheel_file() -> str:
    return f"vendor/{wheel.name()}"


def _chapters(model_file: Path) -> dict[str, str]:
    """The pages for the model that they will import, in which terms may be ordered otherwise than in the paper."""
    from epiproof.companion.new.chapters import chapters

    print("Analysing the model. This may take a few minutes.", file=sys.stderr)
    defined = runpy.run_path(str(model_file))
    pages = chapters(defined["model"], defined["initial"])
    if "reproduction-number" not in pages:
        print(
            "epiproof: R0 could not be derived, so the book lacks the theorems that rest on it. "
            "The end of book/model.md says why. Check that --infected names every infected state.",
            file=sys.stderr,
        )
    return pages


def _texts(title: str, chapters: Mapping[str, str], has_model: bool) -> dict[str, str]:
    """The templates, filled in, and the chapters."""
    values = {
        "TITLE": yaml.safe_dump(title, default_style='"', allow_unicode=True, width=sys.maxsize).strip(),
        "HEADING": "".join(f"\\{sign}" if sign in _MARKDOWN else sign for sign in title),
        "MODELS": MODEL_FILE if has_model else "",
        "CHAPTERS": "\n".join(f"      - file: book/{stem}.ipynb" for stem in chapters),
        "WHEEL": _wheel_file(),
        "PYTHON": ".".join(platform.python_version_tuple()[:2]),
        # A package index has no build with a local label, such as 2.0+mkl.
        "PINS": "\n".join(f"{name}=={metadata.version(name).partition('+')[0]}" for name in _PINNED),
    }

    def filled(template: str) -> str:
        text = resources.files("epiproof.companion.new").joinpath("template", template).read_text("utf-8")
        return re.sub("@([A-Z]+)@", lambda found: values[found[1]], text)

    pages = {stem: filled(f"{stem}.md") for stem in _OPENING_PAGES} | dict(chapters)
    texts = {name: filled(template) for name, template in TEMPLATES.items()}
    return texts | {f"book/{stem}.md": _FRONT_MATTER + text for stem, text in pages.items()}


def _write_draft(draft: Path, texts: Mapping[str, str]) -> None:
    try:
        write_whole({draft / name: text for name, text in texts.items()})
    except OSError as error:
        raise OSError(
            f"The temporary folder {draft.parent} cannot hold the book: {os.strerror(error.errno or 0)}. "
            "Free some space, or set TMPDIR to another folder."
        ) from None


def _execute(draft: Path, stems: Sequence[str]) -> None:
    """Write the twin of each page."""
    from epiproof.companion.sync import (
        sync,  # This loads IPython, which `epiproof --help` should not wait for.
    )

    done = itertools.count(1)

    def report(message: str) -> None:
        if message.startswith("FAILED"):
            raise PageFailure(
                message.removeprefix("FAILED ").rpartition("\n")[0].replace(f"{draft}{os.sep}", "")
            )
        print(f"[{next(done)}/{len(stems)}] {message.partition(' ')[2]}", file=sys.stderr)

    print(f"Running {len(stems)} pages.", file=sys.stderr)
    with contextlib.chdir(draft):
        sync([Path(f"book/{stem}.md") for stem in stems], report)
