"""This checkout and its book, for the tools and the tests."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from epiproof.claims.pages import UsageError
from epiproof.companion.book import Book
from epiproof.companion.sync import sources_at

ROOT = Path(__file__).resolve().parents[1]
BOOK = Book(ROOT)


def sources(paths: Sequence[Path] = ()) -> list[Path]:
    """The MyST files for the given pages or folders, or for the whole book."""
    try:
        return [page.resolve() for page in sources_at(paths or [ROOT])]
    except UsageError as error:
        raise SystemExit(str(error)) from None


def name(page: Path) -> str:
    """A file as messages name it."""
    return (page.relative_to(ROOT) if page.is_relative_to(ROOT) else page).as_posix()
