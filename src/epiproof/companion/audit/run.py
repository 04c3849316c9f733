"""Show that the checks can fail: plant one fault at a time, and see which verdicts change.

The audit fails if no fault moves some claim, or if no claim guards some term of a book's model.
A crash is not a change of verdict.
"""

from __future__ import annotations

import os
import random
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from epiproof.claims.pages import UsageError
from epiproof.companion.audit.faults import FACTORS, MISCOUNTS
from epiproof.companion.audit.forks import workers
from epiproof.companion.audit.misprints import short
from epiproof.companion.audit.sources import Site, Sources, Variable, sources_of
from epiproof.companion.audit.trials import Changes, Page
from epiproof.companion.running import JOBS, preload
from epiproof.companion.selection import select
from epiproof.formatting import counted

EXEMPT = ("undecided", "unavailable")
"""The verdicts that assert nothing."""


@dataclass
class Findings:
    """What the faults have shown so far."""

    moved: dict[str, str] = field(default_factory=dict)
    """For each claim, a fault and the verdict that it gives."""
    guards: dict[Site, str] = field(default_factory=dict)
    """For each term, a claim that notices a fault in it."""
    idle: list[str] = field(default_factory=list)
    """The printed literals whose change moves nothing."""

    def note(self, fault: str, changes: Changes, term: Site | None = None) -> None:
        for claim, verdict in changes.items():
            self.moved.setdefault(claim, f"{verdict} if we {fault}")
            if term:
                self.guards.setdefault(term, claim)

    def add(self, other: Findings) -> None:
        self.moved, self.guards = other.moved | self.moved, other.guards | self.guards
        self.idle += other.idle


def unmoved(page: Page, findings: Findings) -> list[str]:
    return [c for c, verdict in page.verdicts.items() if verdict not in EXEMPT and c not in findings.moved]


def audit_claims(sources: Sources, page: Page) -> tuple[Page, Findings]:
    """Change every printed literal of a page, then its counts, terms and flows until each claim has moved."""
    findings = Findings()
    tried = [] if page.error else page.run_as_written(with_misprints=True)
    if page.error:
        return page, findings
    for literal, fault, changes in tried:
        if fault is None:
            findings.idle.append(f"{page}: {short(literal)}")
        else:
            findings.note(fault, changes)
    for fault, change in MISCOUNTS.items():
        if (page.reads_cases or page.uses(sources.counts)) and (wanted := unmoved(page, findings)):
            findings.note(fault, page.run_with(partial(sources.plant_miscount, change), wanted))
    candidates = [(term, factor) for term in sources.sites if page.uses(term.variables) for factor in FACTORS]
    # Neighbouring terms tend to move the same claims, so a shuffled order ends sooner.
    random.Random(page.path.name).shuffle(candidates)
    for term, factor in candidates:
        if not (wanted := unmoved(page, findings)):
            break
        findings.note(f"{FACTORS[factor]} {term}", page.run_with(partial(term.plant, factor), wanted), term)
    for flow in sources.flows:
        if page.uses(flow.variables) and (wanted := unmoved(page, findings)):
            findings.note(f"add {flow}", page.run_with(partial(flow.plant, 1), wanted))
    return page, findings


def audit_terms(pages: list[Page], terms: list[Site]) -> Findings:
    """Find a guard for each of one model's terms, first on cheap pages that have caught many."""
    findings = Findings()
    caught: Counter[Path] = Counter()
    pages = [page for page in pages if page.uses(terms[0].variables)]
    for term in terms:
        pages.sort(key=lambda page: (sum(page.seconds) or float("inf")) / (1 + caught[page.path]))
        for page, factor in ((page, factor) for page in pages for factor in reversed(FACTORS)):
            if not page.seconds and not page.error:
                page.run_as_written(with_misprints=False)
            if page.places and not page.error and (changes := page.run_with(partial(term.plant, factor))):
                findings.note(f"{FACTORS[factor]} {term}", changes, term)
                caught[page.path] += 1
                break
    return findings


def report(pages: list[Page], terms: list[Site], findings: Findings) -> bool:
    """Print the findings, and return whether the audit passed."""
    failures = [f"{page} fails with no fault: {page.error}" for page in pages if page.error]
    pages = [page for page in pages if not page.error]
    if fixed := [f"No fault moves {claim} ({page})." for page in pages for claim in unmoved(page, findings)]:
        failures += [
            *fixed,
            "A claim must rest on a printed literal, a hypothesis, counts, or a model from epiproof.models in "
            "_config.yml.",
        ]
    if unguarded := [f"No claim guards {term}." for term in terms if term not in findings.guards]:
        failures += [
            *unguarded,
            "Add a claim that compares a printed formula or number with one that has the term.",
        ]
    claims = {claim: verdict for page in pages for claim, verdict in page.verdicts.items()}
    moved = [
        f"{c}: {verdict} becomes {findings.moved[c]}" for c, verdict in claims.items() if c in findings.moved
    ]
    guarded = [f"{term}: {findings.guards[term]}" for term in terms if term in findings.guards]
    for title, lines in {
        "Claims, each with a fault that changes its verdict": moved,
        "Terms, each with a claim that guards it": guarded,
        "Literals whose change moves nothing (as when a formula is wrong already)": findings.idle,
        "FAILED": failures,
    }.items():
        if lines:
            print(f"\n{title}:\n" + textwrap.indent("\n".join(lines), "  "))
    exempt = sum(verdict in EXEMPT and claim not in findings.moved for claim, verdict in claims.items())
    print(
        f"\n{counted(len(moved), 'claim')} moved, {exempt} exempt as undecided or unavailable, "
        f"{len(guarded)} of {len(terms)} terms guarded."
    )
    return not failures


def _choose(paths: Sequence[Path], with_terms: bool) -> tuple[list[Page], Sources, list[Site]]:
    """The pages with claims, the places for faults outside them, and the terms that must be guarded."""
    selections = select(paths)
    files = dict.fromkeys(file for each in selections for file in each.pages)
    pages = [page for page in map(Page, files) if page.cells or page.error]
    if not pages:
        raise UsageError(
            "These pages make no claim, so there is nothing to audit. Pass one that calls ep.claim."
        )
    books = {each.book.root: each.book for each in selections if each.book}
    whole = {each.book.root for each in selections if each.book and each.is_whole_book}
    sources, required = Sources(), []
    for root, book in books.items():
        sources += (own := sources_of(book))
        for site in own.sites:
            if root in whole or (with_terms and any(page.uses(site.variables) for page in pages)):
                required.append(site)
    if with_terms and not required:
        raise UsageError(
            "--terms needs a model, and these pages import none that is named under epiproof.models in the "
            "_config.yml of a book around them. Name its file there, or leave out --terms."
        )
    return pages, sources, list(dict.fromkeys(required))


def audit(
    paths: Sequence[Path],
    with_terms: bool = False,
    sample: int | None = None,
    seed: str = "0",
    jobs: int = JOBS,
) -> bool:
    """Audit pages and folders, or the book around the working folder. Print the findings, and say if it passed."""
    if not hasattr(os, "fork"):
        raise UsageError(
            "The audit needs to fork processes, which this system cannot do. "
            "Run it on Linux or macOS, or on Windows under WSL."
        )
    os.environ["MPLBACKEND"] = "agg"
    pages, sources, terms = _choose(paths, with_terms)
    chosen = pages
    if sample is not None:
        print(f"A sample of {sample} with --seed {seed}", flush=True)
        choose = random.Random(seed).sample
        chosen, terms = choose(pages, min(sample, len(pages))), choose(terms, min(sample, len(terms)))

    preload()
    findings, audited = Findings(), []
    with workers(jobs) as pool:
        for page, found in pool.map(partial(audit_claims, sources), chosen):
            audited.append(page)
            findings.add(found)
            print(f"[{len(audited)}/{len(chosen)}] {page}", file=sys.stderr)
        pages = list({page.path: page for page in (*pages, *audited)}.values())
        left: dict[Variable, list[Site]] = {}
        for term in (term for term in terms if term not in findings.guards):
            left.setdefault(term.variables[0], []).append(term)
        for model, found in zip(left, pool.map(partial(audit_terms, pages), left.values()), strict=True):
            findings.add(found)
            print(f"The terms of {model}", file=sys.stderr)
    return report(audited, terms, findings)
