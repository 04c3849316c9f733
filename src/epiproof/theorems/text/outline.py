"""A proof in outline: one sentence for each step that shows something."""

from __future__ import annotations

from dataclasses import dataclass

from epiproof.checker.certificate import Checked
from epiproof.checker.system import System
from epiproof.theorems.text import claims
from epiproof.theorems.text.classical import BY_RULE, Classical
from epiproof.theorems.text.notation import Notation, joined


@dataclass(frozen=True)
class Step:
    """One step of the outline. Text holds mathematics between ``$`` signs.

    Attributes
    ----------
    theorem
        The classical theorem that it applies, or ``None`` for a step that needs only the definitions.
    conclusion
        What follows for this model.
    uses, checked
        The earlier steps that supply its hypotheses, and their conclusions.
    """

    theorem: Classical | None
    conclusion: str
    checked: tuple[str, ...] = ()
    uses: tuple[Step, ...] = ()


def outline(tex: Notation, checked: Checked) -> tuple[Step, ...]:
    """The steps of a certificate in words. A step that only prepares others passes on what it uses."""
    told: dict[int, tuple[Step, ...]] = {}
    steps = []
    for step in checked.steps:
        uses = tuple({id(each): each for used in step.uses.values() for each in told[id(used)]}.values())
        tex.is_rounded = not checked.data["holds"] and step.data["rule"] != "values"
        if clause := claims.claim(tex, step):
            conclusion = f"{_scope(tex, checked, step.fact.system)}{claims.capitalised(clause)}."
            steps.append(
                Step(
                    BY_RULE.get(step.data["rule"]), conclusion, tuple(each.conclusion for each in uses), uses
                )
            )
        told[id(step)] = (steps[-1],) if clause else uses
    tex.is_rounded = False
    return tuple(steps)


def _scope(tex: Notation, checked: Checked, system: System) -> str:
    """How the system of a step differs from the model, in brackets."""
    optional = checked.question.hypothesis.may_vanish if checked.data["holds"] else []
    changes = [f"with ${tex(p)} = 0$" for p in optional if system.fixed.get(p) == 0]
    changes += ["without the delays"] * (system.root.is_delayed and not system.is_delayed)
    if dropped := [x for x in system.root.states if x not in system.rates]:
        changes.append(f"without {tex.listed(dropped)}")
    return f"({claims.capitalised(joined(changes))}.) " if changes else ""
