"""The whole file for Coq: what it claims, the library, the theorem and its proof."""

from __future__ import annotations

import re
import textwrap
from importlib import resources

from epiproof.checker.certificate import Checked
from epiproof.checker.obligations import Unshown
from epiproof.checker.steps import Step
from epiproof.errors import UndecidedError
from epiproof.theorems.coq.equations import Equations
from epiproof.theorems.coq.names import unquoted
from epiproof.theorems.coq.proof import tactics
from epiproof.theorems.coq.statement import Statement, wrapped
from epiproof.theorems.coq.steps import Outside, taking

RULES = (
    "case",
    "lipschitz",
    "positivity",
    "feasible-region",
    "open-region",
    "boundedness",
    "bounded-solutions",
    "disease-free-equilibrium",
    "next-generation",
    "assumption",
    "threshold",
    "linearisation",
    "entire-solutions",
    "barrier",
    "upper-bounds",
    "extinction",
    "extinction-at-threshold",
    "no-endemic-solution",
    "disease-free-attraction",
    "disease-free-lasalle",
    "host-persistence",
    "persistence",
    "coexistence",
    "equilibrium-equations",
    "endemic-lasalle",
)
"""The rules of a certificate that have a counterpart in Coq."""

CHAPTERS = (
    "Signs",
    "Calculus",
    "Formulas",
    "Solutions",
    "Compactness",
    "Invariance",
    "Limits",
    "Stability",
    "Persistence",
    "Volterra",
    "Roots",
    "Tools",
    "Corollaries",
)

_GIVEN = {
    "bounded": "The theorem says that solutions stay non-negative and bounded.",
    "no-endemic": "The theorem says that there is no endemic equilibrium: at each non-negative equilibrium, the "
    "infected states in its last line are zero.",
    "disease-free-global": "The theorem says that the disease-free equilibrium is globally asymptotically stable.",
    "endemic-global": "The theorem says that there is an equilibrium with all states positive, and that it is "
    "globally asymptotically stable.",
}


def export(checked: Checked) -> str:
    """The text of one file that ``coqc`` accepts, or an ``UndecidedError`` that names the step that lies outside."""
    if not checked.data["holds"]:
        raise _outside(checked, checked.last[0], "Only proofs are exported, and this is a counterexample")
    try:
        with taking(checked.steps[0]):
            equations = Equations(checked)
        if beyond := [step for step in checked.steps if step.data["rule"] not in RULES]:
            raise _outside(checked, beyond[0], "The library has no lemma for that rule")
        with taking(checked.last[0]):
            statement = Statement(checked, equations)
            text = statement.text()
        lines = tactics(checked, statement)
    except Outside as failure:
        step, gap = failure.step, failure.gap
        raise _outside(
            checked, step, f"It is not shown that {gap}" if isinstance(gap, Unshown) else str(gap)
        ) from None
    proof = unquoted("\n".join("  " + line for line in lines), is_proof=True)
    return "\n".join(
        [
            _header(statement),
            _chapter("Prelude"),
            "Module Library.\n",
            *map(_chapter, CHAPTERS),
            "End Library.\nImport Library.\n",
            "(** * The theorem\n\n    The real numbers are called Real here, since a model may have a state R. *)",
            "Notation Real := Rdefinitions.R.\n",
            wrapped(unquoted(text)),
            f"Proof.\n{proof}\nQed.\n",
            f"Print Assumptions {statement.title}.\n",
        ]
    )


def _outside(checked: Checked, step: Step, why: str) -> UndecidedError:
    number = next(k for k, each in enumerate(checked.steps, 1) if each is step)
    why = re.sub("[«»]", "", why)
    return UndecidedError(
        f"Step {number} ({step.data['rule']}) lies outside the export to Coq. {why.removesuffix('.')}."
    )


def _chapter(name: str) -> str:
    return (resources.files(__package__) / "library" / f"{name}.v").read_text("utf-8")


def _header(statement: Statement) -> str:
    paragraphs = [
        "epiproof wrote this file from a certificate. The theorem is at its end, after a library of lemmas that "
        "know no model. Its statement uses no definition of that library. Check it with coqc, which needs Coquelicot.",
        _GIVEN[statement.name],
    ]
    if statement.name != "no-endemic":
        initial = (
            "in which all states are positive"
            if statement.name == "endemic-global"
            else "that is non-negative"
        )
        divisors = " and at which no denominator vanishes" * bool(
            statement.divisors and not statement.positive
        )
        hosts = ", with some hosts present" * bool(statement.hosts and statement.name != "endemic-global")
        paragraphs.append(
            "It takes as given that a solution exists for all positive time: it speaks of functions that are "
            f"differentiable and satisfy the equations at each t >= 0. It assumes an initial condition {initial}"
            f"{divisors}{hosts}. The definition of is_solution has all these conditions."
        )
    paragraphs.append("Coq cannot know that these are the equations of your paper, so compare them yourself.")
    return (
        "(* "
        + "\n\n".join(
            textwrap.fill(p, 110, initial_indent="   ", subsequent_indent="   ", break_on_hyphens=False)
            for p in paragraphs
        )[3:]
        + " *)\n"
    )
