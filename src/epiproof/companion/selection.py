"""The pages that a call of ``sync`` or ``audit`` means, and the books around them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from epiproof.claims.pages import SUFFIXES, UsageError, find_pages, is_notebook
from epiproof.companion import twins
from epiproof.companion.book import Book


@dataclass(frozen=True)
class Selection:
    """The notebooks at one path. Each is given as its .md file, or as its .ipynb file if it has no other."""

    pages: list[Path]
    book: Book | None
    is_whole_book: bool


def select(paths: Sequence[Path]) -> list[Selection]:
    """What each of ``paths`` holds. With no path, it is the book around the working folder."""
    if paths:
        return [_at(path) for path in paths]
    if book := Book.around(Path.cwd()):
        return [_at(book.root)]
    raise UsageError(
        "There is no book (_toc.yml with _config.yml) in this folder or above it. "
        "Pass a book's folder, or single pages."
    )


def name(file: Path) -> str:
    """A file as messages name it."""
    here = Path.cwd().resolve()
    return (file.relative_to(here) if file.is_relative_to(here) else file).as_posix()


def _at(path: Path) -> Selection:
    place = path.resolve()
    book = Book.around(place if place.is_dir() else place.parent)
    if book and place == book.root:
        return Selection(_listed(book), book, is_whole_book=True)
    listed = twins.sources(book) if book else []
    if place.is_dir():
        pages = [_source(page) for page in find_pages([place])]
        pages += [page for page in listed if page.is_relative_to(place)]
        return Selection(sorted(set(pages)), book, is_whole_book=False)
    page = _source(place) if place.suffix in SUFFIXES else place
    if not page.exists():
        raise UsageError(f"There is no file or folder {path}.")
    if not (page in listed or is_notebook(page) or _has_twin(page)):
        raise UsageError(f"{path} is not a notebook. Pass a page with code cells, or a folder of them.")
    return Selection([page], book, is_whole_book=False)


def _listed(book: Book) -> list[Path]:
    sources, pages = twins.sources(book), []
    for page in book.listed:
        source, twin, other = (book.root / f"{page}{ending}" for ending in (".md", ".ipynb", ".rst"))
        if source in sources or twin.is_file():
            pages.append(_source(twin))
        elif not (source.is_file() or other.is_file()):
            raise UsageError(
                f"_toc.yml lists {page}, and there is no {name(source)}. Write it, or remove the entry."
            )
    return pages


def _source(page: Path) -> Path:
    return page.with_suffix(".md") if page.with_suffix(".md").is_file() else page


def _has_twin(page: Path) -> bool:
    return page.suffix == ".md" and page.with_suffix(".ipynb").is_file()
