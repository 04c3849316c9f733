"""Find the notebooks that a call means."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import yaml  # type: ignore[import-untyped]

from epiproof.claims.cells import code_of, has_cells, read_cells

SUFFIXES = (".md", ".ipynb")
_ENDINGS = (*SUFFIXES, ".rst")
_GENERATED = ("_build", "node_modules", "site-packages")


class UsageError(Exception):
    """The command cannot be carried out as it was given."""


def find_pages(paths: Sequence[Path]) -> list[Path]:
    """The notebooks at ``paths``, or with no path those of the nearest book.

    Of two twins with the same code, only the .md file is listed.
    """
    twins: dict[Path, dict[str, Path]] = {}
    for page in (page for path in paths for page in _at(path)) if paths else _book():
        twins.setdefault(stem_of(page), {}).setdefault(page.suffix, page)
    pages = []
    for found in twins.values():
        if len(found) == 2 and all(suffix in found for suffix in SUFFIXES):
            source, twin = found[".md"], found[".ipynb"]
            pages += [source, twin] if difference(source, twin) else [source]
        else:
            pages += found.values()
    return pages


def stem_of(page: Path) -> Path:
    """What the two twins of a page have in common."""
    return page.resolve().with_suffix("")


def difference(source: Path, twin: Path) -> str | None:
    """Where the code of ``twin`` departs from that of ``source``, if it does."""
    try:
        if twin.stat().st_size == 0:
            return None
        codes = [code_of(read_cells(page)) for page in (source, twin)]
    except Exception:  # Running the file reports the error, which may be one of JSON, YAML or the system.
        return "one of them cannot be read"
    for number, (ours, theirs) in enumerate(zip_longest(*codes), 1):
        if ours != theirs:
            return f"first in code cell {number}"
    return None


def _at(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for folder, folders, files in os.walk(path, onerror=_refuse_folder):
            folders[:] = sorted(name for name in folders if not _is_skipped(Path(folder, name)))
            yield from filter(is_notebook, (Path(folder, name) for name in sorted(files)))
    elif not path.exists():
        raise UsageError(f"There is no file or folder {path}.")
    elif path.suffix not in SUFFIXES:
        raise UsageError(f"{path} is not a notebook. Pass a .md or .ipynb file, or a folder of them.")
    else:
        yield path


def _refuse_folder(error: OSError) -> None:
    raise UsageError(
        f"The folder {error.filename} cannot be read ({error.strerror}), and it may hold notebooks. "
        "Make it readable, or pass the other pages and folders by name."
    )


def _is_skipped(folder: Path) -> bool:
    return folder.name.startswith(".") or folder.name in _GENERATED or (folder / "pyvenv.cfg").exists()


def is_notebook(file: Path) -> bool:
    """Whether a file met in a folder is meant to be run. A README's examples are not."""
    if file.name.startswith(".") or file.suffix not in SUFFIXES:
        return False
    if file.suffix == ".ipynb":
        return True
    try:
        text = file.read_text("utf-8-sig", errors="replace")
    except OSError:
        return True  # Running it reports why it cannot be read.
    has_header = text.startswith("---") and "kernelspec:" in text
    return has_cells(text) or has_header or (".claim(" in text and file.stem.upper() != "README")


def _book() -> Iterator[Path]:
    root = root_around(Path.cwd())
    if root is None:
        raise UsageError(
            "There is no book (_toc.yml) in this folder or above it. Pass a notebook or a folder, as in "
            "`epiproof verify paper.md`. `epiproof new paper.md` writes one to start from."
        )
    for entry in listed_in(root):
        files = [file for suffix in _ENDINGS if (file := Path(f"{without_ending(entry)}{suffix}")).is_file()]
        # A listed page that is missing is kept, so that it is reported.
        yield from filter(is_notebook, files) if files else [entry]


def root_around(folder: Path) -> Path | None:
    """The nearest folder with a table of contents, from ``folder`` upwards."""
    return next((each for each in (folder, *folder.parents) if (each / "_toc.yml").is_file()), None)


def read_yaml(file: Path) -> Any:
    """The content of a book's ``_toc.yml`` or ``_config.yml``."""
    try:
        return yaml.safe_load(file.read_text("utf-8"))
    except (yaml.YAMLError, UnicodeError, OSError) as error:
        raise UsageError(f"Cannot read {file}: {error}") from None


def listed_in(root: Path) -> list[Path]:
    """The entries of a book's table of contents, in reading order. An entry may lack its ending."""
    return list(entries_of(read_yaml(root / "_toc.yml"), root))


def without_ending(entry: Path) -> Path:
    """An entry of a table of contents as the name of its page, which may itself hold a dot."""
    return entry.with_suffix("") if entry.suffix in _ENDINGS else entry


def entries_of(entry: Any, folder: Path) -> Iterable[Path]:
    """The pages that a table of contents lists, or one part of it."""
    for key, value in entry.items() if isinstance(entry, dict) else enumerate(entry or ()):
        if key in ("root", "file"):
            yield folder / str(value)
        elif key == "glob":
            yield from sorted(file for suffix in SUFFIXES for file in folder.glob(f"{value}{suffix}"))
        elif isinstance(value, dict | list):
            yield from entries_of(value, folder)
