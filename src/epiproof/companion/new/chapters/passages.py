"""What the pages share: their first cell, and the passage for a theorem with its proof and its claim."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from epiproof.claims.record import verdict
from epiproof.companion.new.chapters.study import MARGIN, Answer, Study
from epiproof.companion.new.chapters.writing import code, listed, paragraphs, prose, says, text, text_if
from epiproof.companion.sentences import for_all, from_latex
from epiproof.model import Model
from epiproof.theorems.result import Theorem
from epiproof.theorems.statements import DIRECTIONS, statement
from epiproof.theorems.text.notation import joined

_STRONGER = {
    "no-endemic": "disease-free-global",
    "endemic-unique": "endemic-global",
    "endemic-local": "endemic-global",
}
"""The global theorem that implies each of these."""
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "="}
_PAGES = {"no-endemic": "equilibria", "endemic-unique": "equilibria", "endemic-local": "local-stability"}


def framed(study: Study, file: str, *parts: str | None) -> str:
    """A page: its opening, a cell with just what its ``parts`` use, and those parts."""
    body = paragraphs(*parts)
    setup = [f"{name} = {code(getattr(study, name))}" for name in ("assumed", "region") if _uses(body, name)]
    if study.changes:
        changes = "".join(f"    {name}={code(value, 8)},\n" for name, value in study.changes.items())
        setup.insert(0, f"model = cells.restricted(\n    model,\n{changes})")
    cells = "\n".join([*setup, body])
    shared = [name for name in ("cells", "compare") if re.search(rf"\b{name}\.\w", cells)]
    imports = {
        "from dataclasses import replace\n": "evidence=replace(" in cells,
        "import matplotlib.pyplot as plt\n": "plt.show()" in cells,
        "import epiproof as ep": True,
        f"from epiproof.companion import {', '.join(shared)}": bool(shared),
        f"from paper import {'initial, model' if '(model, initial)' in cells else 'model'}": True,
    }
    lines = paragraphs("\n".join(line for line, is_used in imports.items() if is_used), "\n".join(setup))
    adoption = text_if("theorem = ep.prove(" in body, "theorems/adoption")
    assumed, without = hypotheses(study), study.changes.get("without", ())
    standing = [
        text_if(assumed, "theorems/standing", conditions=assumed),
        text_if(without, "theorems/without", names=listed(study.whole, without)),
    ]
    opening = paragraphs(text(f"{file}/opening"), " ".join(filter(None, standing)))
    return paragraphs(opening, text("theorems/setup", lines=lines), body, adoption)


def _uses(body: str, name: str) -> bool:
    """Whether a call in ``body`` has the variable ``name`` among its arguments."""
    return bool(re.search(rf"(\*|\(|, ){name}[],)]", body))


def sections(study: Study, file: str, theorems: Mapping[str, str]) -> str:
    """For each of the ``theorems``, which are given with their titles, what it means and then its result."""
    parts = ((text(f"{file}/{name}"), result(study, name, where)) for name, where in theorems.items())
    return paragraphs(*(part for pair in parts for part in pair))


def scope(study: Study, given: Sequence[str], region: Sequence[str] = ()) -> str:
    """The opening of a claim's sentence, with every hypothesis."""
    left_out = joined(study.changes.get("without", ()))
    return for_all(study.model, [*given, *study.ties], region) + f", and with {left_out} left out" * bool(
        left_out
    )


def hypotheses(study: Study) -> str:
    """What every general statement assumes, as a list for a sentence. It is empty if that is nothing."""
    whole, model = study.whole, study.model

    def typeset(model: Model, condition: str) -> str:
        left, sign, right = re.split(" ([<>=]=?) ", condition, maxsplit=1)
        return (
            f"${model.latex(model.expr(left))} {_RELATIONS.get(sign, sign)} {model.latex(model.expr(right))}$"
        )

    return joined(
        [
            *(typeset(model, each) for each in study.assumed),
            *(typeset(whole, each) for each in study.ties),
            *(f"${model.latex(form)} = {model.latex(model.expr(x))}$" for x, form in model.totals.items()),
            *(typeset(model, each) for each in study.region),
        ]
    )


def given_code(study: Study, *first: str) -> str:
    """The hypotheses for a printed formula, as Python."""
    return f"[{', '.join([*map(code, [*first, *study.ties]), '*assumed'])}]"


def _says(study: Study, answer: Answer, more: Sequence[str]) -> str:
    theorem = answer.theorem
    on_r0 = ["R₀ = 1"] if theorem.name in DIRECTIONS else [f"R₀ {each[-3:]}" for each in answer.on_r0]
    conclusion = statement(theorem.name).conclusion
    if study.region:
        conclusion = conclusion.replace("stays non-negative", "stays in that set")
    provisos = [from_latex(each) for each in re.split(r"(?<=\.) (?=[A-Z])", theorem.statement)[1:]]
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


def result(
    study: Study, name: str, where: str, more: Mapping[str, str] | None = None, instead: str = ""
) -> str:
    """The outcome for this model, the proof and the claim.

    ``more`` has further hypotheses, by the code that the page has for them. ``instead`` takes the place of a proof.
    """
    more = more or {}
    if (answer := study.ask(name, *more.values())) is None:
        return text("theorems/refused", reason=study.reason(name))
    theorem = answer.theorem
    lists = [f"*{each}" for each in ("assumed", "region") if getattr(study, each)]
    given = ", ".join([*map(code, answer.on_r0), *lists, *more])
    given = "assumed" if given == "*assumed" else given and f"[{given}]"
    call = f"model, {code(name)}, {given}" if given else f"model, {code(name)}"
    claim = {
        "id": code(f"new.{name}"),
        "where": code(where),
        "says": says(_says(study, answer, [*more.values()])),
    }
    if theorem.holds is None:
        reason = prose(theorem.reason.replace(" Allow more with `seconds`.", ""))
        times = {"allowed": f"{answer.seconds:g}", "seconds": f"{answer.seconds / MARGIN:g}"}
        return text("theorems/undecided", call=call, reason=reason, **times, **claim)
    elsewhere = (instead if theorem.holds else "") or _shown_elsewhere(study, theorem)
    return paragraphs(
        f"{text(f'outcomes/{name} {theorem.answer}')} {elsewhere}",
        text("theorems/unshown" if elsewhere else "theorems/shown", call=call),
        text("theorems/claim", expect=verdict(theorem), **claim),
    )
