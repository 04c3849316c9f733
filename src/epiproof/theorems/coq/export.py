"""The whole file for Coq: what it claims, the library, the theorem and its proof."""

from __future__ import annotations

import re
import textwrap
from importlib import resources

from epiproof.checker.certificate import Checked
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.steps import Step
from epiproof.errors import UndecidedError
from epiproof.theorems.coq import effort
from epiproof.theorems.coq.equations import Equations
from epiproof.theorems.coq.names import unquoted
from epiproof.theorems.coq.polynomials import TOO_LONG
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

CLAIMS = {
    "bounded": "each solution stays non-negative and is bounded",
    "no-endemic": "there is no endemic equilibrium: at each equilibrium that meets its conditions, the "
    "infected states in its last line are zero",
    "disease-free-global": "the disease-free equilibrium is globally asymptotically stable",
    "endemic-global": "there is an equilibrium with all states positive, and that it is globally asymptotically stable",
}
"""The statements that are exported, and what each says."""


def export(checked: Checked) -> str:
    """The text of one file that ``coqc`` accepts, or an ``UndecidedError`` that names the step that lies outside."""
    _require_known_rules(checked)
    try:
        with taking(checked.steps[0]):
            equations = Equations(checked)
        with taking(checked.last[0]):
            statement = Statement(checked, equations)
            text = statement.text()
        proof = unquoted("\n".join("  " + line for line in tactics(checked, statement)), is_proof=True)
        with taking(checked.last[0]):
            require(effort.seconds(proof) <= effort.MAX_SECONDS, TOO_LONG)
    except Outside as failure:
        why = f"It is not shown that {failure.gap}" if isinstance(failure.gap, Unshown) else str(failure.gap)
        raise _outside(checked, failure.step, why) from None
    return "\n".join(
        [
            _header(statement),
            _chapter("Prelude"),
            "Module Library.\n",
            *map(_chapter, CHAPTERS),
            "End Library.\n",
            "(** * The theorem\n\n    The real numbers are called Real here, since a model may have a state R. *)",
            "Notation Real := Rdefinitions.R.\n",
            wrapped(unquoted(text)),
            f"Proof.\n  (* The library comes into scope only now, so it cannot alter the statement. *)\n"
            f"  Import Library.\n{proof}\nQed.\n",
            f"Print Assumptions {statement.title}.\n",
        ]
    )


def _require_known_rules(checked: Checked) -> None:
    last = checked.last[0]
    if not checked.data["holds"]:
        raise _outside(checked, last, "Only proofs are exported, and this is a counterexample")
    if checked.data["name"] not in CLAIMS:
        raise _outside(checked, last, f"The statements that are exported are {', '.join(CLAIMS)}")
    if any(step.fact.system.is_delayed for step in checked.steps):
        raise _outside(checked, checked.steps[0], "The equations have a delay")
    if beyond := [step for step in checked.steps if step.data["rule"] not in RULES]:
        raise _outside(checked, beyond[-1], "The library has no lemma for that rule")


def _outside(checked: Checked, step: Step, why: str) -> UndecidedError:
    number = next(k for k, each in enumerate(checked.steps, 1) if each is step)
    why = re.sub("[«»]", "", why)
    return UndecidedError(
        f"Step {number} ({step.data['rule']}) lies outside the export to Coq. {why.removesuffix('.')}."
    )


def _chapter(name: str) -> str:
    return (resources.files(__package__) / "library" / f"{name}.v").read_text("utf-8")


def _header(statement: Statement) -> str:
    """A comment that says what the theorem claims, and what it takes as given."""
    paragraphs = [
        "epiproof wrote this file from a certificate. The theorem is at its end, after a library of lemmas that "
        "know no model. Its statement uses no definition of that library. Check it with coqc, which needs Coquelicot.",
        f"The theorem says that {CLAIMS[statement.name]}.",
    ]
    if statement.name != "no-endemic":
        paragraphs.append(
            "It takes as given that a solution exists for all positive time: it speaks of functions that are "
            "differentiable and satisfy the equations at each t >= 0. It does not show that no solution blows up "
            f"in a finite time. It assumes an initial condition {_initial(statement)}. The definition of "
            "is_solution has all the conditions, with any feasible region and any conserved totals."
        )
    paragraphs.append("Coq cannot know that these are the equations of your paper, so compare them yourself.")
    filled = "\n\n".join(textwrap.fill(each, 104, break_on_hyphens=False) for each in paragraphs)
    return f"(* {textwrap.indent(filled, '   ').lstrip()} *)\n"


def _initial(statement: Statement) -> str:
    if statement.name == "endemic-global":
        return "in which all states are positive"
    divisors = " and makes no denominator zero" * bool(statement.divisors)
    return f"that is non-negative{divisors}" + ", with the hosts present" * bool(statement.hosts)
