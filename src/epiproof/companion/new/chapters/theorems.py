"""The passage for one theorem: what it means, its proof or counterexample, and its claim."""

from __future__ import annotations

import re
from collections.abc import Sequence

from epiproof.claims.record import verdict
from epiproof.companion.cells import as_words
from epiproof.companion.new.chapters.study import MARGIN, Answer, Study
from epiproof.companion.new.chapters.writing import code, paragraphs, prose, text
from epiproof.printing import plain
from epiproof.theorems.result import Theorem
from epiproof.theorems.statements import DIRECTIONS, statement
from epiproof.theorems.text.document import unmarked
from epiproof.theorems.text.notation import joined

_STRONGER = {
    "no-endemic": "disease-free-global",
    "endemic-unique": "endemic-global",
    "endemic-local": "endemic-global",
}
"""The global theorem that implies each of these."""
_PAGES = {"no-endemic": "equilibria", "endemic-unique": "equilibria", "endemic-local": "local-stability"}


def scope(study: Study, given: Sequence[str], region: Sequence[str] = ()) -> str:
    """The opening of a claim's sentence, with every hypothesis."""
    ties = [f"{name} = {value}" for name, value in study.changes.get("equal", {}).items()]
    conditions = joined(map(as_words, [*given, *ties]))
    states = [*(f"{plain(form)} = {level}" for level, form in study.model.totals.items()), *region]
    left_out = joined(study.changes.get("without", ()))
    return (
        "For all positive parameters"
        + f" with {conditions}" * bool(conditions)
        + f", on the set where {joined(map(as_words, states))}" * bool(states)
        + f", and with {left_out} left out" * bool(left_out)
    )


def _says(study: Study, answer: Answer, more: Sequence[str]) -> str:
    theorem = answer.theorem
    on_r0 = ["R₀ = 1"] if theorem.name in DIRECTIONS else [f"R₀ {each[-3:]}" for each in answer.on_r0]
    conclusion = statement(theorem.name).conclusion
    if study.region:
        conclusion = conclusion.replace("stays non-negative", "stays in that set")
    provisos = [unmarked(each) for each in re.split(r"(?<=\.) (?=[A-Z])", theorem.statement)[1:]]
    return " ".join(
        [f"{scope(study, [*on_r0, *study.assumed, *more], study.region)}, {conclusion}.", *provisos]
    )


def _rules(theorem: Theorem) -> list[str]:
    return [step["rule"] for step in (theorem.certificate or {"steps": ()})["steps"]]


def _shown_elsewhere(study: Study, theorem: Theorem) -> str:
    """A sentence that points to another page, if that has the same argument."""
    for weak, strong in _STRONGER.items():
        if theorem.holds and theorem.name == weak:
            other = study.ask(strong)
            if other and other.theorem.holds and set(_rules(other.theorem)[:-1]) <= set(_rules(theorem)):
                return text("theorems/by the global theorem")
        elif theorem.holds is False and theorem.name == strong:
            other = study.ask(weak)
            if other and other.theorem.counterexample == theorem.counterexample:
                return text("theorems/by the same counterexample", page=_PAGES[weak])
    return ""


def result(study: Study, name: str, where: str, more: Sequence[str] = (), instead: str = "") -> str:
    """The outcome for this model, the proof and the claim.

    ``more`` are further hypotheses. ``instead`` is a sentence that takes the place of a proof.
    """
    if (answer := study.ask(name, more)) is None:
        return text("theorems/refused", reason=prose(study.obstacles[name]))
    theorem = answer.theorem
    given = [*map(code, answer.on_r0), *["*assumed"] * bool(study.assumed), *["*region"] * bool(study.region)]
    listed = ", ".join([*given, *map(code, more)])
    call = f"model, {code(name)}" + f", [{listed}]" * bool(listed)
    claim = {"id": code(f"new.{name}"), "where": code(where), "says": code(_says(study, answer, more), 9)}
    if theorem.holds is None:
        reason = prose(theorem.reason.replace(" Allow more with `seconds`.", ""))
        times = {"allowed": f"{answer.seconds:g}", "seconds": f"{answer.seconds / MARGIN:g}"}
        return text("theorems/undecided", call=call, reason=reason, **times, **claim)
    elsewhere = (instead if theorem.holds else "") or _shown_elsewhere(study, theorem)
    return paragraphs(
        f"{text(f'outcomes/{name} {theorem.answer}')} {elsewhere}".strip(),
        text("theorems/unshown" if elsewhere else "theorems/shown", call=call),
        text("theorems/claim", expect=verdict(theorem), **claim),
    )
