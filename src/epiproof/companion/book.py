"""A companion book, as its ``_config.yml`` and ``_toc.yml`` describe it."""

from __future__ import annotations

import difflib
import json
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epiproof.claims.pages import UsageError, listed_in, read_yaml, root_around, without_ending
from epiproof.claims.record import Record, records_in

SETTINGS = ("works", "own", "pages", "models")
"""The keys under ``epiproof`` in ``_config.yml``."""
PAGES = ("ledger", "errata", "bibliography", "certificates")
"""The pages that generated links lead to."""
_WORK_SETTINGS = ("title", "short_title", "prefixes")
_OWN = {"title": "Our own results", "short_title": "Ours", "prefixes": ["new"]}
_PREFIX = re.compile(r"\w[\w-]*")


class BookError(UsageError):
    """A book's settings or pages cannot be used as they are."""


@dataclass(frozen=True)
class Work:
    """A group of claims: those of one paper, or the book's own."""

    key: str
    title: str
    short_title: str
    prefixes: tuple[str, ...]
    """The first parts of its claims' ids."""
    in_errata: bool = True
    """Whether the errata page lists its errata. The ledger always shows them."""


class Book:
    """The book in the folder ``root``. A page is named by its path from there, without an ending."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.config = _mapping(read_yaml(self.root / "_config.yml"), "the file")
        settings = _mapping(self.config.get("epiproof"), "epiproof", SETTINGS)
        works = _mapping(settings.get("works"), "epiproof.works")
        self.works = tuple(_work(key, given, f"epiproof.works.{key}") for key, given in works.items())
        own = _OWN | _mapping(settings.get("own"), "epiproof.own", (*_WORK_SETTINGS, "in_errata"))
        self.own = _work("new", own, "epiproof.own", "in_errata")
        self.groups = (*self.works, self.own)
        _refuse_repeated(self.groups)
        self.pages = {
            role: without_ending(Path(_text(page, f"epiproof.pages.{role}"))).as_posix()
            for role, page in _mapping(settings.get("pages"), "epiproof.pages", PAGES).items()
        }
        self.models = _texts(settings.get("models", []), "epiproof.models")

    @classmethod
    def around(cls, folder: Path) -> Book | None:
        """The book that ``folder`` is in, if there is one."""
        root = root_around(folder.resolve())
        return cls(root) if root and (root / "_config.yml").is_file() else None

    @cached_property
    def listed(self) -> dict[str, Path]:
        """Each page in reading order, with its file as the table of contents names it."""
        return {without_ending(file).relative_to(self.root).as_posix(): file for file in listed_in(self.root)}

    @cached_property
    def twins(self) -> dict[str, dict[str, Any]]:
        """The executed notebook of each page that has one."""
        files = {page: self.root / f"{page}.ipynb" for page in self.listed}
        return {page: _notebook(file) for page, file in files.items() if file.is_file()}

    @cached_property
    def records(self) -> tuple[Record, ...]:
        """The record of every claim, with its ``page``."""
        return tuple(
            record | {"page": page} for page, twin in self.twins.items() for record in records_in(twin)
        )

    @property
    def model_files(self) -> dict[str, Path]:
        """Those of ``models`` that are existing Python files, and not importable names."""
        files = {name: self.root / name for name in self.models if name.endswith(".py")}
        return {name: file for name, file in files.items() if file.is_file()}

    def work_with(self, prefix: str) -> Work | None:
        """The group whose claims' ids may begin with ``prefix``."""
        return next((work for work in self.groups if prefix in work.prefixes), None)

    def work_of(self, record: Record) -> Work:
        """The group that a claim belongs to."""
        prefix = record["id"].split(".")[0]
        if work := self.work_with(prefix):
            return work
        known = ", ".join(f"`{each}.`" for work in self.groups for each in work.prefixes)
        raise BookError(
            f"{record['page']}: the claim {record['id']} belongs to no work. Begin its id with one of {known}, "
            f"or add a work `{prefix}` under epiproof.works in _config.yml."
        )

    def work_named(self, key: str) -> Work:
        """The work that a directive names."""
        for work in self.works:
            if key == work.key:
                return work
        raise ValueError(
            f"There is no work {key!r}. Use one of {', '.join(work.key for work in self.works)}."
        )

    def claims_of(self, work: Work) -> list[Record]:
        """The claims of one group."""
        return [record for record in self.records if self.work_of(record) == work]


def _notebook(file: Path) -> dict[str, Any]:
    try:
        notebook: dict[str, Any] = json.loads(file.read_text("utf-8"))
        for number, cell in enumerate(notebook["cells"]):
            cell.setdefault("id", f"cell-{number}")  # Cells have had ids since format 4.5.
    except (ValueError, KeyError, TypeError) as error:
        raise BookError(f"{file} is not a notebook ({error}). Restore it, or run `epiproof sync`.") from None
    return notebook | {"nbformat_minor": 5}


def _work(key: str, given: Any, place: str, *further: str) -> Work:
    settings = _mapping(given, place, (*_WORK_SETTINGS, *further))
    title = _text(settings.get("title", key), f"{place}.title")
    short_title = _text(settings.get("short_title", title), f"{place}.short_title")
    prefixes = _texts(settings.get("prefixes", [key]), f"{place}.prefixes")
    for name in (key, *prefixes):
        if not _PREFIX.fullmatch(name):
            raise BookError(
                f"In _config.yml, {place} has the name {name!r}. Use letters, digits, '-' and '_'."
            )
    if not isinstance(in_errata := settings.get("in_errata", True), bool):
        raise BookError(f"In _config.yml, {place}.in_errata must be true or false.")
    return Work(key, title, short_title, prefixes, in_errata)


def _refuse_repeated(groups: tuple[Work, ...]) -> None:
    names = Counter(name for work in groups for name in {work.key, *work.prefixes})
    for name, count in names.items():
        if count > 1:
            raise BookError(
                f"In _config.yml, {count} groups of claims have the key or prefix {name!r}. Rename one. "
                "The book's own claims have `new`."
            )


def _mapping(value: Any, place: str, known: Collection[str] = ()) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise BookError(f"In _config.yml, {place} must consist of lines of the form `name: value`.")
    for key in map(str, value):
        if known and key not in known:
            remedy = difflib.get_close_matches(key, list(known), 1) or known
            raise BookError(f"In _config.yml, {place} has no setting {key!r}. Use {' or '.join(remedy)}.")
    return {str(key): each for key, each in value.items()}


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise BookError(f"In _config.yml, {place} must be text. Put it between quotes.")
    return value


def _texts(value: Any, place: str) -> tuple[str, ...]:
    return tuple(_text(each, place) for each in (value if isinstance(value, list) else [value]))
