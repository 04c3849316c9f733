"""A site that would leave out a claim or an erratum, or show an outdated one, is not built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from epiproof.claims.cells import read_cells
from epiproof.claims.pages import SUFFIXES, UsageError, find_pages, is_notebook
from epiproof.claims.record import Record
from epiproof.companion import twins
from epiproof.companion.book import Book, BookError
from epiproof.companion.extension import findings, references
from epiproof.companion.extension.directives import erratum_label
from epiproof.companion.extension.settings import book_of
from epiproof.display.verdict_box import anchor


def check_sources(app: Sphinx, config: Config) -> None:
    """Stop before any page is read, if the settings, the twins or the claims' ids are at fault."""
    try:
        book = book_of(app)
        faults = [*_unlisted_pages(book), *_outdated_twins(book)]
        faults = faults or [*_earlier_models(book), *_unplaced_claims(book)]
    except (UsageError, ValueError) as error:
        faults = [str(error)]
    if faults:
        _stop(faults)


def check_pages(app: Sphinx, env: BuildEnvironment) -> None:
    """Stop if a page was not read, or if those that were leave out a claim or an erratum."""
    book = book_of(app)
    is_whole_book = (book.root / app.config.external_toc_path).resolve() == (book.root / "_toc.yml").resolve()
    if is_whole_book and (unread := [page for page in book.listed if page not in env.found_docs]):
        _stop(
            f"_toc.yml lists {page}, which does not exist or which _config.yml excludes. "
            "Restore the page, or remove the entry."
            for page in unread
        )
    on_errata_page = [record for record in book.records if findings.is_in_errata(book, record)]
    in_ledger = [record for record in book.records if record["erratum"] and record not in on_errata_page]
    labels = {
        "errata": [(record, erratum_label(record)) for record in on_errata_page],
        "ledger": [(record, f"ledger-{book.work_of(record).key}") for record in in_ledger],
    }
    faults = [fault for role, wanted in labels.items() for fault in _left_out(book, env, role, wanted)]
    if faults := [*_removed_boxes(book, env), *faults]:
        _stop(faults)


def _stop(faults: Iterable[str]) -> NoReturn:
    # Jupyter Book would bury any other exception under two tracebacks.
    raise SystemExit("\nepiproof: the book cannot be built.\n" + "\n".join(f"  {fault}" for fault in faults))


def _removed_boxes(book: Book, env: BuildEnvironment) -> Iterator[str]:
    for page in sorted({record["page"] for record in book.records} & env.found_docs):
        html = "".join(node.astext() for node in env.get_doctree(page).findall(nodes.raw))
        for record in book.records:
            if record["page"] == page and f'id="{anchor(record["id"])}"' not in html:
                yield (
                    f"{page}: the output of the claim {record['id']} is removed, so the ledger cannot lead to its "
                    "check. To fold it away, tag its cell `hide-cell` instead."
                )


def _left_out(
    book: Book, env: BuildEnvironment, role: str, wanted: list[tuple[Record, str]]
) -> Iterator[str]:
    page, shown = book.pages.get(role), set()
    if page is None:
        remedy = f"Name a page with the directive {{{role}}} under epiproof.pages.{role} in _config.yml."
    elif page in env.found_docs:
        remedy = f"Put the directive {{{role}}} on the page {page}."
        shown = {name for section in env.get_doctree(page).findall(nodes.section) for name in section["ids"]}
    else:
        return  # Only some pages are being built, from another table of contents.
    for record, label in wanted:
        if label not in shown:
            yield f"{record['page']}: the erratum of {record['id']} reaches no page. {remedy}"


def _unlisted_pages(book: Book) -> Iterator[str]:
    for role, page in book.pages.items():
        if page not in book.listed:
            yield f"_config.yml names {page} as epiproof.pages.{role}, and _toc.yml lacks it. Correct one of them."
    folders = {file.parent for file in book.listed.values() if file.parent.is_dir()}
    # The other folders at the top may be those of a repository that only houses the book.
    inner = sorted(folders - {book.root})
    files = find_pages(inner) if inner else []
    files += book.root.iterdir() if book.root in folders else []
    for page in sorted({_name(book, file) for file in files if _may_be_a_page(file)} - book.listed.keys()):
        if any(_states_a_claim(book.root / f"{page}{suffix}") for suffix in SUFFIXES):
            yield (
                f"{page} states a claim, which would reach no page. List {page}.ipynb in _toc.yml and run "
                "`epiproof sync`, or move the page and its twin out of the folders that hold the book's pages."
            )


def _name(book: Book, file: Path) -> str:
    return file.with_suffix("").relative_to(book.root).as_posix()


def _may_be_a_page(file: Path) -> bool:
    return file.is_file() and file.stem.upper() not in ("README", "CONTRIBUTING") and is_notebook(file)


def _states_a_claim(file: Path) -> bool:
    return file.is_file() and ".claim(" in file.read_text("utf-8", "replace")


def _outdated_twins(book: Book) -> Iterator[str]:
    for source in twins.sources(book):
        page = _name(book, source)
        if book.listed[page].suffix == ".ipynb":
            if fault := twins.fault(source):
                yield f"{page}.md: {fault}. The site shows the twins, so run `epiproof sync`."
        elif source.with_suffix(".ipynb").is_file() or read_cells(source):
            yield f"{page}.md: the site shows the twin of a notebook. In _toc.yml, list it as {page}.ipynb."
    for page, twin in book.twins.items():
        code = [cell for cell in twin["cells"] if cell["cell_type"] == "code"]
        is_unrun = any(".claim(" in references.text_of(cell) and not cell["execution_count"] for cell in code)
        if is_unrun and not (book.root / f"{page}.md").is_file():
            yield f"{page}.ipynb: a cell with a claim has not been run. Run the notebook, and save it."


def _earlier_models(book: Book) -> Iterator[str]:
    ran_on = [book.twins[_name(book, page)]["metadata"].get(twins.MODELS, {}) for page in twins.sources(book)]
    for file, digest in twins.model_digests(book).items():
        if any(digests.get(file) != digest for digests in ran_on):
            yield f"{file} has changed since the pages ran. The site shows their outputs, so run `epiproof sync`."


def _unplaced_claims(book: Book) -> Iterator[str]:
    first: dict[str, Record] = {}
    for record in book.records:
        try:
            book.work_of(record)
        except BookError as error:
            yield str(error)
        # Link targets spell dots as hyphens, and ignore case.
        if (other := first.setdefault(erratum_label(record), record)) is record:
            continue
        if other["id"] == record["id"]:
            yield f"{record['page']}: the id {record['id']} is already used in {other['page']}. Rename one."
        else:
            yield (
                f"{record['page']}: links cannot tell the claim {record['id']} from {other['id']} "
                f"in {other['page']}. Rename one."
            )
