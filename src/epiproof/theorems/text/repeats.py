"""Arguments that a section has already made for other solutions or for another system, and cites instead."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

from epiproof.checker.steps import Step
from epiproof.theorems.text import claims
from epiproof.theorems.text.document import Display, Passage, reference
from epiproof.theorems.text.notation import joined
from epiproof.theorems.text.on_extinction import entire
from epiproof.theorems.text.writer import Writer, content

_BOUNDS = ("barrier", "barrier-with-memory", "upper-bounds", "extinction")


def cite_bound(w: Writer, step: Step) -> bool:
    """Cite the proof that has derived this bound from the same premises for other entire solutions, if one has."""
    if step.data["rule"] not in _BOUNDS:
        return False
    region = step.arguments["region"]
    earlier = w.earlier(
        (content(step), w.given, tuple(region.limit.rates.items()), region.faces, region.empty)
    )
    if earlier:
        entire(w, region)
        bound = "$" + claims.claim(w.tex, step).partition(", $")[2]
        is_first = w.is_first(f"citing {earlier} in {len(w.passages)}")
        w.say(
            f"The argument in {earlier} applies to it, and gives {bound}."
            if is_first
            else f"It also gives {bound}."
        )
    return bool(earlier)


def drops_delays(steps: Iterable[Step]) -> bool:
    return any(step.data["rule"] == "without-delays" for step in steps)


def _whatever_the_lags(w: Writer, step: Step) -> Hashable:
    """The same for a fact on boundedness or persistence and for that fact about the system without delays."""
    system, rule = step.fact.system, step.data["rule"]
    rates = tuple((x, system.present(rate)) for x, rate in system.rates.items())
    shown = (getattr(step.fact, name, None) for name in ("states", "is_uniform"))
    return rule, rates, w.given if rule == "persistence" else (), *shown


def remember(w: Writer, step: Step) -> None:
    """Record that the present passage proves this fact on boundedness or persistence, if the system has delays."""
    if step.fact.system.is_delayed:
        w.told.setdefault(_whatever_the_lags(w, step), w.passages[-1])


def delayed_proof(w: Writer, step: Step) -> str:
    """For a step about the system without delays, the result that proves the same fact with the delays, if any."""
    passage = None if step.fact.system.is_delayed else w.told.get(_whatever_the_lags(w, step))
    return reference(passage.label) if passage else ""


def shorten(w: Writer, passage: Passage) -> None:
    """Refer to an earlier proof, if this one differs from it only in its references."""

    def parts(each: Passage) -> list[str]:
        items = (item for paragraph in each.paragraphs for item in paragraph)
        texts = (item if isinstance(item, str) else "".join(item.formulas) for item in items)
        return re.split("(⟦.*?⟧)", "".join(texts))

    new = parts(passage)
    if (
        any(
            isinstance(item, Display) and w.may_be_cited(item) for each in passage.paragraphs for item in each
        )
        or len("".join(new)) < 400
    ):
        return
    for earlier in w.passages[:-1]:
        if earlier.kind and (old := parts(earlier))[::2] == new[::2]:
            pairs = dict.fromkeys(
                f"{a} in place of {b}" for a, b in zip(new[1::2], old[1::2], strict=True) if a != b
            )
            changes = f", with {joined(pairs)}" * bool(pairs)
            passage.paragraphs = [
                [f"The proof of {reference(earlier.label)} applies word for word{changes}."]
            ]
            return
