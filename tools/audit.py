"""Show that the checks can fail: plant one fault at a time, and see which verdicts change.

The audit fails if no fault moves some claim, or if no claim guards some term of a paper's model.
A crash is not a change of verdict.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import random
import sys
import textwrap
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path

# These are read when NumPy and matplotlib load. Forking needs a process with no other threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", MPLBACKEND="agg")

import faults
import twins
from faults import FACTORS, MISCOUNTS, Term
from trials import Page

from epiproof.companion.running import preload


@dataclass
class Findings:
    """What the faults have shown so far."""

    moved: dict[str, str] = field(default_factory=dict)
    """For each claim, a fault and the verdict that it gives."""
    guards: dict[Term, str] = field(default_factory=dict)
    """For each term, a claim that notices a fault in it."""
    idle: list[str] = field(default_factory=list)
    """The printed literals whose change moves nothing."""

    def note(self, fault: str, changes: dict[str, str], term: Term | None = None) -> None:
        for claim, verdict in changes.items():
            self.moved.setdefault(claim, f"{verdict} if we {fault}")
            if term:
                self.guards.setdefault(term, claim)

    def add(self, other: Findings) -> None:
        self.moved, self.guards = other.moved | self.moved, other.guards | self.guards
        self.idle += other.idle


def short(literal: str) -> str:
    text = " ".join(literal.split())
    return f'"{text}"' if len(text) < 60 else f'"{text[:35]} ... {text[-20:]}"'


def unmoved(page: Page, findings: Findings) -> list[str]:
    return [c for c, verdict in page.verdicts.items() if verdict != "unavailable" and c not in findings.moved]


def audit_claims(page: Page) -> tuple[Page, Findings]:
    """Change every printed literal of a page, then its counts and its models' terms until each claim has moved."""
    findings = Findings()
    tried = page.run_as_written(with_misprints=True)
    if page.error:
        return page, findings
    for literal, text, changes in tried:
        if text is None:
            findings.idle.append(f"{page}: {short(literal)}")
        else:
            findings.note(f"print {short(text)}", changes)
    for fault, change in MISCOUNTS.items():
        if page.reads_counts and (wanted := unmoved(page, findings)):
            findings.note(fault, page.run_with(partial(faults.plant_miscount, change), wanted))
    candidates = [(term, factor) for term in faults.terms() if page.uses(term) for factor in FACTORS]
    # Neighbouring terms tend to move the same claims, so a shuffled order ends sooner.
    random.Random(page.path.name).shuffle(candidates)
    for term, factor in candidates:
        if not (wanted := unmoved(page, findings)):
            break
        findings.note(f"{FACTORS[factor]} {term}", page.run_with(partial(term.plant, factor), wanted), term)
    return page, findings


def audit_terms(terms: list[Term], pages: list[Page]) -> Findings:
    """Find a guard for each of one model's terms, first on cheap pages that have caught many."""
    findings, caught = Findings(), Counter()
    pages = [page for page in pages if page.uses(terms[0])]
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


def report(pages: list[Page], terms: list[Term], findings: Findings) -> bool:
    """Print the findings, and return whether the audit passed."""
    failures = [f"{page} fails with no fault: {page.error}" for page in pages if page.error]
    pages = [page for page in pages if not page.error]
    failures += [f"No fault moves {claim} ({page})." for page in pages for claim in unmoved(page, findings)]
    failures += [f"No claim guards {term}." for term in terms if term not in findings.guards]
    claims = {claim: verdict for page in pages for claim, verdict in page.verdicts.items()}
    moved = [
        f"{c}: {verdict} becomes {findings.moved[c]}" for c, verdict in claims.items() if c in findings.moved
    ]
    guarded = [f"{term}: {findings.guards[term]}" for term in terms if term in findings.guards]
    for title, lines in {
        "Claims, each with a fault that changes its verdict": moved,
        "Terms, each with a claim that guards it": guarded,
        "Printed literals whose change moves nothing (expected where the print is wrong already)": findings.idle,
        "FAILED": failures,
    }.items():
        if lines:
            print(f"\n{title}:\n" + textwrap.indent("\n".join(lines), "  "))
    print(f"\n{len(moved)} claims moved, {len(guarded)} of {len(terms)} terms guarded.")
    return not failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="pages or folders (default: the whole book)")
    parser.add_argument("--terms", action="store_true", help="the given pages must guard their models' terms")
    parser.add_argument(
        "--sample", type=int, metavar="N", help="audit only N random pages and N random terms"
    )
    parser.add_argument("--seed", default="0", help="any text, to choose the sample")
    parser.add_argument("--jobs", type=int, help="processes at a time (default: 2, or 1 for given pages)")
    options = parser.parse_args()
    pages = [page for page in map(Page, twins.sources(options.pages)) if page.cells]
    if not pages:
        parser.error("these pages make no claim.")
    terms = faults.terms()
    if options.pages:
        terms = [term for term in terms if options.terms and any(page.uses(term) for page in pages)]
    chosen = pages
    if options.sample is not None:
        print(f"A sample of {options.sample} with --seed {options.seed}", flush=True)
        choose = random.Random(options.seed).sample
        chosen, terms = ([*choose(group, min(options.sample, len(group)))] for group in (pages, terms))

    preload()
    findings, audited = Findings(), []
    jobs = options.jobs or (1 if options.pages else 2)
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for page, found in pool.map(audit_claims, chosen):
            audited.append(page)
            findings.add(found)
            print(f"[{len(audited)}/{len(chosen)}] {page}", file=sys.stderr)
        pages = list({page.path: page for page in (*pages, *audited)}.values())
        left = sorted(
            (term for term in terms if term not in findings.guards), key=lambda t: (t.paper, t.model)
        )
        groups = [list(group) for _, group in groupby(left, lambda term: (term.paper, term.model))]
        for group, found in zip(groups, pool.map(audit_terms, groups, [pages] * len(groups)), strict=True):
            findings.add(found)
            print(f"The terms of {group[0].paper}.{group[0].model}", file=sys.stderr)
    return 0 if report(audited, terms, findings) else 1


if __name__ == "__main__":
    sys.exit(main())
