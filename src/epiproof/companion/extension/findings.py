"""The ledger, the errata and the tables of each work, as HTML made from the claims' records."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from epiproof.claims.record import FAILING, VERDICTS, WEIGHTS, Record
from epiproof.companion.book import Book, Work
from epiproof.companion.extension import items
from epiproof.companion.extension.directives import Block, Request, Section, directive, erratum_label, table
from epiproof.display.typeset import math_html
from epiproof.display.verdict_box import WEIGHT_LABELS, badge, erratum_html, weight_tag
from epiproof.formatting import counted


def is_in_errata(book: Book, record: Record) -> bool:
    """Whether the errata page must list a claim. A work's false statement is listed even if it has no erratum."""
    work = book.work_of(record)
    is_wrong_in_a_work = record["verdict"] in FAILING and work != book.own
    return work.in_errata and bool(record["erratum"] or is_wrong_in_a_work)


@directive("verdict-counts")
def verdict_counts(request: Request) -> list[Block]:
    """How often each verdict and each weight was given to each work."""
    book = request.book
    columns = [*map(book.claims_of, book.groups), book.records]

    def row(heading: str, field: str, wanted: Iterable[str]) -> str:
        counts = [sum(record[field] in wanted for record in column) for column in columns]
        cells = "".join(f"<td>{count or '–'}</td>" for count in counts)
        return f'<tr><th scope="row">{heading}</th>{cells}</tr>' if counts[-1] else ""

    verdicts = [row(badge(name), "verdict", [name]) for name in VERDICTS]
    weights = [row(weight_tag(name), "weight", [name]) for name in WEIGHTS]
    if any(weights):
        weights.insert(0, f'<tr><th colspan="{len(columns) + 1}">Errata, by weight</th></tr>')
    rows = [*verdicts, row("All claims", "verdict", VERDICTS), *weights]
    headings = ["Verdict", *(work.short_title for work in book.groups), "All"]
    return [f'<div class="ep-table ep-counts">{table("", headings, rows)}</div>']


@directive("ledger")
def ledger(request: Request) -> list[Block]:
    """Every claim, linked to its box."""
    sections: list[Block] = []
    for work in request.book.groups:
        rows = [_ledger_row(request, record) for record in request.book.claims_of(work)]
        content = (
            table("ep-ledger", ["Verdict", "Claim"], rows) if rows else "<p>No claim is checked yet.</p>"
        )
        sections.append(Section(f"ledger-{work.key}", work.title, [content]))
    return [_filters(request.book), *sections] if request.suffix == ".html" else sections


def _filters(book: Book) -> str:
    """The menus above the ledger, which book.js brings to life."""
    given = {record["verdict"] for record in book.records}
    menus = [
        _menu("work", {work.key: work.short_title for work in book.groups}),
        _menu("verdict", {verdict: verdict for verdict in VERDICTS if verdict in given}),
        _menu("weight", WEIGHT_LABELS),
    ]
    return f'<form class="ep-filters">{"".join(menus)}<output></output></form>'


def _menu(name: str, options: Mapping[str, str]) -> str:
    listed = "".join(f'<option value="{value}">{escape(text)}</option>' for value, text in options.items())
    return (
        f'<label>{name.title()} <select name="{name}"><option value="">all</option>{listed}</select></label>'
    )


def _ledger_row(request: Request, record: Record) -> str:
    work, erratum = request.book.work_of(record), record["erratum"]
    notes = [escape(record["where"]), escape(record["id"])]
    if record["argued"]:
        notes.append(f"¶ {counted(record['argued'], 'step')} argued in prose")
    if is_in_errata(request.book, record):
        notes.append(request.to_erratum(record, "erratum"))
    statement = erratum_html(erratum, ("printed", "mended")) if erratum else "<br>"
    return (
        f'<tr data-work="{work.key}" data-verdict="{record["verdict"]}" data-weight="{record["weight"] or ""}">'
        f"<td>{_standing(record)}</td><td>{request.to_check(record, headline(record))}{statement}"
        f"<small>{' · '.join(filter(None, notes))}</small></td></tr>"
    )


@directive("errata-in-brief")
def errata_in_brief(request: Request) -> list[Block]:
    """The results that change, each with what that means for someone who uses the work."""
    blocks: list[Block] = []
    for work in request.book.groups:
        entries = "".join(
            f"<li><strong>{request.to_erratum(record, _heading(record))}</strong><br>"
            f"{math_html(record['erratum']['conclusion'])}</li>"
            for record in _errata_of(request.book, work)
            if record["weight"] == "result"
        )
        if entries:
            blocks.append(f'<p class="rubric">{escape(work.title)}</p><ul class="ep-changes">{entries}</ul>')
    return blocks


@directive("errata")
def errata(request: Request) -> list[Block]:
    """Each work's errata in full, the weightiest first."""
    book = request.book
    sections: list[Block] = []
    for work in book.groups:
        entries = [
            Section(erratum_label(r), _heading(r), [_entry(request, r)]) for r in _errata_of(book, work)
        ]
        if entries or (work.in_errata and work != book.own):
            blocks: Sequence[Block] = entries or [f"<p>{_nothing_found(book, work, 'an erratum')}</p>"]
            sections.append(Section(f"errata-{work.key}", work.title, blocks))
    return sections


def _nothing_found(book: Book, work: Work, what: str) -> str:
    if book.claims_of(work):
        return f"None of the claims that are checked has {what}."
    return "No claim of this work is checked yet."


@directive("results-that-change")
def results_that_change(request: Request) -> list[Block]:
    """The errata of one work that change a result, and a count of the others."""
    work = request.book.work_named(request.argument)
    found = _errata_of(request.book, work)
    blocks: list[Block] = [
        f'<div class="ep-change"><p><strong>{escape(_heading(record))}</strong></p>{_entry(request, record)}</div>'
        for record in found
        if record["weight"] == "result"
    ]
    weights = [record["weight"] for record in found]
    lesser = [
        *([f"{counted(weights.count('proof'), 'gap')} in the proofs"] if "proof" in weights else []),
        *([counted(weights.count("misprint"), "misprint")] if "misprint" in weights else []),
    ]
    if not blocks and None not in weights:
        blocks.append(f"<p>{_nothing_found(request.book, work, 'an erratum that changes a result')}</p>")
    link = request.link(request.book.pages.get("errata"), f"errata-{work.key}", "errata")
    if lesser:
        blocks.append(f"<p>The {link} also list {' and '.join(lesser)}, on which no result depends.</p>")
    if None in weights:
        blocks.append(f"<p>The {link} list {counted(weights.count(None), 'fault')} with no weight yet.</p>")
    return blocks


@directive("work-table")
def work_table(request: Request) -> list[Block]:
    """The claims of one work under its own numbers. The directive's lines give the work's order."""
    work = request.book.work_named(request.argument)
    claims = request.book.claims_of(work) + _corrected_theorems(request.book, work)
    listed = [line.strip() for line in request.lines if line.strip()]
    groups = {item: [record for record in claims if items.is_about(record, item)] for item in listed}
    if unchecked := [item for item, group in groups.items() if not group]:
        raise ValueError(f"No claim of {work.key} has {', '.join(unchecked)} in its `where`.")
    placed = {record["id"] for group in groups.values() for record in group}
    for record in (record for record in claims if record["id"] not in placed):
        item = next(iter(items.items_in(record["where"])), record["where"] or "Elsewhere")
        groups.setdefault(item, []).append(record)
    rows = [
        f'<tr><th scope="row">{"" if number else escape(item)}</th><td>{_standing(record)}</td>'
        f"<td>{_finding(request, record, item)}</td></tr>"
        for item, group in groups.items()
        for number, record in enumerate(group)
    ]
    return [table("ep-work", ["In the work", "Verdict", "Finding"], rows)]


def _finding(request: Request, record: Record, item: str) -> str:
    link = request.to_check(record, headline(record))
    if request.book.work_of(record) == request.book.own:
        return f"<small>Our corrected form:</small> {link}"
    place = "" if record["where"] in (item, "") else f" <small>({escape(record['where'])})</small>"
    erratum = f" <small>· {request.to_erratum(record, 'What holds')}</small>" if record["erratum"] else ""
    return link + place + erratum


def _corrected_theorems(book: Book, work: Work) -> list[Record]:
    """The book's own claims that correct a statement of a work, and say so in ``where``."""
    prefixes = tuple(f"{own}.{prefix}." for own in book.own.prefixes for prefix in work.prefixes)
    return [r for r in book.records if r["id"].startswith(prefixes) and "corrected" in r["where"].lower()]


def _errata_of(book: Book, work: Work) -> list[Record]:
    found = [record for record in book.claims_of(work) if is_in_errata(book, record)]
    return sorted(found, key=lambda record: [*WEIGHTS, None].index(record["weight"]))


def _entry(request: Request, record: Record) -> str:
    lead = f"<p>{_standing(record)} · {request.to_check(record, 'See the check')}</p>"
    if record["erratum"]:
        return lead + erratum_html(record["erratum"])
    return f'{lead}<p class="mathjax_ignore">{escape(headline(record))}</p>'


def _standing(record: Record) -> str:
    return f"{badge(record['verdict'])} {weight_tag(record['weight'])}".strip()


def headline(record: Record) -> str:
    """A claim in one line. A false one is named by what is wrong, so that it cannot pass for a result."""
    if record["verdict"] in FAILING:
        return _title(record) or f"False as stated: {record['says']}"
    return str(record["says"])


def _title(record: Record) -> str:
    return str(record["erratum"]["title"]) if record["erratum"] else ""


def _heading(record: Record) -> str:
    return ": ".join(filter(None, [record["where"], _title(record)])) or str(record["id"])
