"""What the roles of the pages point to: labels, quoted numbers and the bibliography."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import pybtex.database
import pybtex.richtext
from docutils import nodes
from sphinx.environment import BuildEnvironment

from epiproof.companion.book import Book
from epiproof.companion.extension.directives import erratum_label

DISPLAYED = re.compile(r"(?s)\$\$((?:(?!\$\$).)+)\$\$(?: *\(([\w:.-]+)\) *$)?", re.MULTILINE)
"""A displayed formula, and its label if it has one."""
EQUATION_PREFIX = "B"
"""It tells the book's own equations from those of a paper, which keep the paper's numbers."""
TARGET = re.compile(r"^\(([\w:.-]+)\)= *$", re.MULTILINE)


@dataclass(frozen=True)
class Label:
    """A place that can be referred to."""

    page: str
    text: str
    """Its number or title."""


def text_of(cell: Mapping[str, Any]) -> str:
    """The source of a stored cell."""
    return "".join(cell["source"])


def figure_of(cell: Mapping[str, Any]) -> Mapping[str, str]:
    """The name and caption of a cell's figure, if it has any."""
    return dict(cell["metadata"].get("mystnb", {}).get("figure", {}))


def _cells(book: Book, kind: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for page, twin in book.twins.items():
        yield from ((page, cell) for cell in twin["cells"] if cell["cell_type"] == kind)


@cache
def figure_numbers(book: Book) -> dict[str, str]:
    """The number of each captioned figure, by its page and the id of its cell. They run through the book."""
    captioned = [
        f"{page}#{cell['id']}" for page, cell in _cells(book, "code") if figure_of(cell).get("caption")
    ]
    return {place: str(number) for number, place in enumerate(captioned, 1)}


@dataclass(frozen=True)
class Equation:
    """A numbered formula of the prose."""

    page: str
    number: str
    formula: str


@cache
def equations(book: Book) -> dict[str, Equation]:
    """Each numbered formula, by its HTML id on the site. The numbers run through the book."""
    labelled = [
        (page, name, formula)
        for page, cell in _cells(book, "markdown")
        for formula, name in DISPLAYED.findall(text_of(cell))
        if name
    ]
    return {
        equation_label(name): Equation(page, f"{EQUATION_PREFIX}{number}", formula)
        for number, (page, name, formula) in enumerate(labelled, 1)
    }


def adopt_numbers(book: Book, env: BuildEnvironment) -> None:
    """Correct ``equations`` and ``figure_numbers`` by Sphinx's count, which has every kind of page and of markup."""
    for page, kinds in env.toc_fignumbers.items():
        formulas, figures = kinds.get("displaymath", {}), kinds.get("figure", {})
        if not (formulas or figures):
            continue
        tree = env.get_doctree(page)
        for node in tree.findall(nodes.math_block):
            if (label := equation_label(node.get("label"))) in formulas:
                equations(book)[label] = Equation(page, str(formulas[label][-1]), node.astext())
        for cell in tree.findall(lambda node: isinstance(node, nodes.container) and "cell_index" in node):
            numbers = [
                figures[name]
                for each in cell.findall(nodes.figure)
                for name in each["ids"]
                if name in figures
            ]
            if numbers and page in book.twins:
                place = f"{page}#{book.twins[page]['cells'][cell['cell_index']]['id']}"
                figure_numbers(book)[place] = ".".join(map(str, numbers[0]))


@cache
def labels(book: Book) -> dict[str, Label]:
    """Every label of the book, with the number or title that the site gives it."""
    found: dict[str, Label] = {}
    if errata := book.pages.get("errata"):
        found |= {erratum_label(record): Label(errata, "the erratum") for record in book.records}
    for role in book.pages.keys() & {"errata", "ledger"}:
        found |= {f"{role}-{work.key}": Label(book.pages[role], work.title) for work in book.groups}
    prose = [(page, text_of(cell)) for page, cell in _cells(book, "markdown")]
    found |= {target: Label(each.page, f"({each.number})") for target, each in equations(book).items()}
    for page, text in prose:
        for target in TARGET.finditer(text):
            heading = re.match(r"\s*#+ (.*)", text[target.end() :])
            found[target[1]] = Label(page, heading[1] if heading else target[1])
        for _, glossary in re.findall(r"(?ms)^([`:]{3,})\{glossary\}(.*?)^\1$", text):
            found |= {term_label(term): Label(page, term) for term in re.findall(r"(?m)^[^\s:].*", glossary)}
        for kind, title, name in re.findall(r"\{prf:(\w+)\}(.*)\n(?::.*\n)*?:label: *(\S+)", text):
            found[name] = Label(page, title.strip() or kind.title())
    for page, cell in _cells(book, "code"):
        if name := figure_of(cell).get("name"):
            number = figure_numbers(book).get(f"{page}#{cell['id']}")
            found[name] = Label(page, f"Fig. {number}" if number else "the figure")
    return found


@cache
def link_targets(book: Book) -> set[str]:
    """What follows the sign # in the links of the prose."""
    prose = (text_of(cell) for _, cell in _cells(book, "markdown"))
    return {target for text in prose for target in re.findall(r"\]\([\w./-]*#([\w-]+)\)", text)}


def equation_label(name: str) -> str:
    """The label of a numbered formula. Sphinx keeps these apart from the others, so a figure may have the same name."""
    return str(nodes.make_id(f"equation-{name}"))


def term_label(term: str) -> str:
    """The label of an entry of the glossary."""
    return "term-" + "-".join(re.findall(r"\w+", term.lower()))


def title_of(book: Book, page: str) -> str:
    """The first heading of a page."""
    prose = "\n".join(text_of(cell) for each, cell in _cells(book, "markdown") if each == page)
    heading = re.search(r"(?m)^# (.*)", prose)
    return heading[1] if heading else page


@cache
def quoted_numbers(book: Book) -> dict[tuple[str, str], str]:
    """The text of each ``ep.glue``, by its page and its name."""
    return {
        (page, scrap["name"]): _unquoted("".join(output["data"][scrap["mime_prefix"] + "text/plain"]))
        for page, cell in _cells(book, "code")
        for output in cell["outputs"]
        if (scrap := output.get("metadata", {}).get("scrapbook"))
    }


def _unquoted(shown: str) -> str:
    """A glued value as Python shows it. Text has quotes there."""
    try:
        return str(ast.literal_eval(shown))
    except (ValueError, SyntaxError):
        return shown


@dataclass(frozen=True)
class Source:
    """An entry of the bibliography."""

    authors: str
    """As a citation names them."""
    year: str
    in_full: str


@cache
def sources(book: Book) -> dict[str, Source]:
    """The bibliography, by key."""
    files = [
        pybtex.database.parse_file(book.root / name) for name in book.config.get("bibtex_bibfiles") or ()
    ]
    return {key: _source(entry) for file in files for key, entry in file.entries.items()}


def _source(entry: pybtex.database.Entry) -> Source:
    def plain(latex: str) -> str:
        latex = re.sub(r"\\(?:emph|text(?:it|bf|sc)|url)(?=\{)", "", latex)
        if "\\" not in latex:  # The decoder is slow, and only accents need it.
            return re.sub("[{}]", "", latex).replace("--", "–")
        return str(pybtex.richtext.Text.from_latex(latex).render_as("text"))

    people = entry.persons.get("author") or entry.persons.get("editor", [])
    surnames = [plain(" ".join(person.prelast_names + person.last_names)) for person in people]
    authors = f"{surnames[0]} et al." if len(surnames) > 2 else " and ".join(surnames)
    fields = {name.lower(): value for name, value in entry.fields.items()}
    venue = [
        fields[name]
        for name in ("journal", "booktitle", "publisher", "volume", "pages", "year")
        if name in fields
    ]
    address = f"https://doi.org/{fields['doi']}" if "doi" in fields else fields.get("url")
    parts = [
        "; ".join(plain(str(person)) for person in people),
        f"*{plain(fields['title'])}*" if "title" in fields else "",
        plain(", ".join(venue)),
        plain(fields.get("note", "")),
        address and f"<{address}>",
    ]
    return Source(
        authors, fields.get("year", "n.d."), ". ".join(part.rstrip(".") for part in parts if part) + "."
    )
