"""A claim's record as a box in the page."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape

from epiproof.claims.record import FAILING, Record, as_step, steps_in
from epiproof.claims.text import ERRATUM_LABELS, top_steps
from epiproof.display.typeset import math_html, publish
from epiproof.evidence import Evidence, certificates_metadata

VERDICT_STYLES = {
    "proved": ("∎", "#009E73"),
    "reproduced": ("✓", "#0072B2"),
    "supported": ("≈", "#56B4E9"),
    "corrected": ("✎", "#E69F00"),
    "refuted": ("✗", "#D55E00"),
    "unavailable": ("∅", "#888888"),
    "undecided": ("?", "#CC79A7"),
}
"""A sign and a colour for each verdict. The word always stands beside them."""

WEIGHT_LABELS = {"result": "a result changes", "proof": "a gap in a proof", "misprint": "a misprint"}

_ERRATUM_COLOURS = {"printed": "#D55E00", "mended": "#009E73", "conclusion": "#888888"}
_SIGNS = {"holds": "✓", "fails": "✗", "undecided": "?", "argued": "¶", "missing": "∅"}
_REACH = {
    "exact": "exact",
    "instance": "at the stated values",
    "sampled": "numerical evidence",
    "argued": "argued in the text, not computed",
    "missing": "missing from the source",
}
_MOST_STEPS_SHOWN = 6
_BELOW = "display:block;margin-left:1.2em"


def anchor(claim_id: str) -> str:
    """The HTML id of a claim's box."""
    return "claim-" + re.sub(r"[^\w-]", "-", claim_id)


def badge(verdict: str) -> str:
    """The verdict's sign and word."""
    sign, colour = VERDICT_STYLES[verdict]
    style = f"border:2px solid {colour};border-radius:1em;padding:0 .6em;font-weight:600;white-space:nowrap"
    return f'<span class="ep-badge" style="{style}"><span aria-hidden="true">{sign}</span> {verdict}</span>'


def weight_tag(weight: str | None) -> str:
    """The weight of an erratum in words. A changed result stands out."""
    if weight is None:
        return ""
    style = "white-space:nowrap;" + ("font-weight:700" if weight == "result" else "font-style:italic")
    return f'<span class="ep-weight" style="{style}">{WEIGHT_LABELS[weight]}</span>'


def erratum_html(erratum: Record, fields: Iterable[str] = ERRATUM_LABELS) -> str:
    """What the paper says, what holds and what follows, one below the other."""
    panels = "".join(
        f'<div class="ep-{field}" style="border-left:3px solid {_ERRATUM_COLOURS[field]};'
        f'padding-left:.7em;margin:.5em 0"><strong>{ERRATUM_LABELS[field]}:</strong> '
        f"{math_html(erratum[field])}</div>"
        for field in fields
    )
    return f'<div class="ep-erratum">{panels}</div>'


def as_html(record: Record) -> str:
    """The verdict box. Its styles are inline, so it looks the same in the book and in JupyterLab."""
    colour = VERDICT_STYLES[record["verdict"]][1]
    source = escape(" · ".join(filter(None, [record["where"], record["id"]])))
    head = [badge(record["verdict"]), weight_tag(record.get("weight")), f"<small>{source}</small>"]
    parts = [f'<div class="mathjax_ignore">{" ".join(filter(None, head))}</div>', _statement(record)]
    if record["verdict"] != record["expected"]:
        parts.append(f"<p><strong>The page expected: {record['expected']}.</strong></p>")
    may_open = record["erratum"] is None
    parts.append(_checks("Checks as printed" if record["mended"] else "Checks", record["evidence"], may_open))
    if record["mended"]:
        parts.append(_checks("Checks of what holds", record["mended"], may_open))
    style = (
        f"border:1px solid {colour};border-left-width:6px;border-radius:4px;background:{colour}14;"
        "padding:.7em 1em;margin:.5em 0;overflow-wrap:anywhere;overflow-x:auto"
    )
    return f'<div class="ep-claim" id="{anchor(record["id"])}" style="{style}">{"".join(parts)}</div>'


def _statement(record: Record) -> str:
    """The claim in words. A statement that fails is never set in bold, where it would pass for the result."""
    says, erratum = escape(record["says"]), record["erratum"]
    if record["verdict"] not in FAILING:
        lines = [f"<strong>{says}</strong>"]
    elif erratum and erratum.get("title"):
        lines = [f"<strong>{escape(erratum['title'])}</strong>", f"<small>Tested, and false: {says}</small>"]
    else:
        lines = [f"<strong>False as stated:</strong> {says}"]
    lead = f'<p class="mathjax_ignore" style="margin:.5em 0">{"<br>".join(lines)}</p>'
    return lead + (erratum_html(erratum) if erratum else "")


def _checks(title: str, check: Record, may_open: bool) -> str:
    leaves = [step for step in steps_in(check) if not step["parts"]]
    argued = sum(leaf["kind"] == "argued" for leaf in leaves)
    count = f": {len(leaves) - argued} computed" + (f", {argued} argued in the text" if argued else "")
    summary = title + ("" if check["kind"] == "missing" else count)
    is_short_list = len(leaves) <= _MOST_STEPS_SHOWN and not any(step["parts"] for step in top_steps(check))
    is_open = " open" if may_open and is_short_list else ""
    return f"<details{is_open}><summary>{summary}</summary>{_list(top_steps(check))}</details>"


def _list(steps: list[Record]) -> str:
    items = []
    for step in steps:
        values = "; ".join(f"{name}: {value}" for name, value in step["values"].items() if value != "")
        reach = "" if step["parts"] else f" <small>({_REACH[step['kind']]})</small>"
        items.append(
            f'<li><span role="img" aria-label="{step["outcome"]}">{_SIGNS[step["outcome"]]}</span> '
            + math_html(step["what"])
            + reach
            + (f'<small class="mathjax_ignore" style="{_BELOW}">{escape(values)}</small>' if values else "")
            + _list(step["parts"])
            + "</li>"
        )
    return (
        f'<ul style="list-style:none;margin:.2em 0;padding-left:1.2em">{"".join(items)}</ul>' if items else ""
    )


def checklist(*checks: Evidence) -> None:
    """Show evidence step by step, with its values and counterexamples, without making a claim of it."""
    steps = _list([as_step(check) for check in checks])
    publish(
        {"text/plain": "\n".join(map(repr, checks)), "text/html": f'<div class="ep-checks">{steps}</div>'},
        certificates_metadata(checks),
    )
