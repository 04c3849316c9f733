"""What is true of a model, found by the same calls that its pages will make."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from epiproof import budget
from epiproof.companion.cells import outbreak_r0, restricted
from epiproof.companion.new.chapters.writing import prose
from epiproof.companion.new.formulas import as_text
from epiproof.errors import UndecidedError
from epiproof.evidence import Evidence
from epiproof.exact.endemic import Endemic, endemic
from epiproof.exact.invariance import positivity
from epiproof.exact.reproduction import Reproduction, r0
from epiproof.exact.statements import conditions
from epiproof.model import Model
from epiproof.report.equations import shares
from epiproof.report.failures import REFUSALS, cause
from epiproof.report.request import Request, with_open_totals
from epiproof.report.sections import DoesNotApply
from epiproof.theorems.prover import SECONDS as AMPLE
from epiproof.theorems.prover import prove
from epiproof.theorems.result import Theorem
from epiproof.theorems.search import missing
from epiproof.theorems.statements import ABOVE, BELOW, statement

T = TypeVar("T")

MARGIN = 5
"""A page has this many times the time for a decided theorem, and this many times less for an undecided one.
So a faster or a slower machine gives the same verdict."""
SECONDS = AMPLE / MARGIN
"""The processor time for one step."""
PATIENCE = 25.0
"""Once the theorems have used this much time, each further one gets half as much."""


class Answer(NamedTuple):
    """A theorem, its condition on R0, and the time that was allowed for it."""

    theorem: Theorem
    on_r0: list[str]
    seconds: float


class Study:
    """The results for one model. Each is ``None`` where it cannot be had, and ``obstacles`` then says why."""

    def __init__(self, model: Model, initial: Mapping[str, Any] | None) -> None:
        self.whole = self.model = model
        self.initial = initial
        self.obstacles: dict[str, str] = {}
        self.changes: dict[str, Any] = {}
        """The arguments of ``restricted`` that make ``model`` from ``whole``."""
        self.assumed: list[str] = []
        self.region: list[str] = []
        self._answers: dict[tuple[str, ...], Answer | None] = {}
        self._spent = 0.0
        self.attempt("assumptions", self._assume)
        self.uses_initial = False
        self.number = self.attempt("r0", self._reproduction, 2 * SECONDS)
        self.has_threshold = bool(model.autonomous and self.number and self.number.is_isolated)
        self.endemic: Endemic | None = None
        if self.has_threshold or (model.autonomous and model.infected and not self.number):
            self.endemic = self.attempt("endemic", partial(endemic, self.model))

    def attempt(self, name: str, step: Callable[[], T], seconds: float = SECONDS) -> T | None:
        """``step()``, or ``None`` if it fails in any way. One part must not cost the whole book."""
        started = budget.clock()
        try:
            return budget.within(seconds, step)
        except (DoesNotApply, *REFUSALS) as error:
            is_late = isinstance(error, UndecidedError) and budget.clock() - started >= seconds
            self.obstacles[name] = "The computation took too long." if is_late else str(error)
        except Exception as error:
            self.obstacles[name] = f"The computation failed with {cause(error)}"
        return None

    def reason(self, name: str) -> str:
        """Why a step has no result, as Markdown."""
        return prose(self.obstacles[name])

    def is_admitted(self, values: Mapping[str, float]) -> bool:
        """Whether what is assumed still holds once some parameters have other values."""
        model = self.model.at(values)
        return all(model.value(each.expr) >= 0 for each in conditions(self.assumed, model.expr))

    def _assume(self) -> None:
        """Find what a paper would assume, as a report does."""
        whole = self.whole
        self.assumed = [_not_negative(whole, share) for share in shares(whole)]
        if not whole.autonomous:
            return
        request = Request(whole, None, None, None, self.initial, None)
        level = request.on_level if self.initial else with_open_totals(request.on_level)
        usual = missing.usual(level)
        named = [name for name in usual.model.parameters if name not in whole.parameters]
        changes: dict[str, Any] = {
            "without": usual.left_out,
            "equal": {birth.name: as_text(whole, deaths) for birth, deaths in request.ties.items()},
            "totals": {
                name: str(form) for name, form in usual.model.totals.items() if name not in whole.totals
            },
            "parameters": {name: level.parameters.get(name) for name in named},
        }
        if changes := {name: each for name, each in changes.items() if each}:
            self.model, self.changes = restricted(whole, **changes), changes
        self.assumed, self.region = [], []
        for text in usual.given:
            sides = sp.Tuple(*(each.expr for each in conditions(text, self.model.expr)))
            (self.region if sides.has(*self.model.state_symbols) else self.assumed).append(text)

    def _reproduction(self) -> Reproduction:
        """R0 at the disease-free equilibrium, or else at the start of the outbreak."""
        try:
            number = r0(self.model)
        except REFUSALS:
            if self.initial is None:
                raise
            number = None
        if self.initial is not None and not (number and number.is_isolated) and "without" not in self.changes:
            number, self.uses_initial = outbreak_r0(self.model, self.initial), True
        number = number or r0(self.model)
        number._repr_latex_()  # The formula is found on first use.
        return number

    @property
    def r0_name(self) -> str:
        """A spelling of the reproduction number that the model does not use for something else, if there is one."""
        return next(
            (name for name in ("R0", "R_0") if name not in {*self.model.symbols, *self.model.helpers}), ""
        )

    @cached_property
    def signs(self) -> Evidence | None:
        """Whether no state can become negative."""
        return self.attempt("positivity", partial(positivity, self.model, self.assumed))

    @property
    def ties(self) -> list[str]:
        """The equalities between parameters under which ``model`` stands for ``whole``."""
        return [f"{name} == {value}" for name, value in self.changes.get("equal", {}).items()]

    @property
    def leading(self) -> list[str]:
        """The first state of each strain."""
        strains = self.number.strains if self.number else ()
        new = self.number.new_infections if self.number else {}
        first = [each.states[0] for each in strains if any(new.get(x, 0) != 0 for x in each.states)]
        return first or [(self.whole.infected or self.whole.states)[0]]

    def ask(self, name: str, *more: str) -> Answer | None:
        """A theorem under its usual condition on R0, what is assumed, and ``more``."""
        if (key := (name, *more)) not in self._answers:
            seconds, started = SECONDS if self._spent < PATIENCE else SECONDS / 2, budget.clock()
            self._answers[key] = self.attempt(name, partial(self._answer, name, more, seconds), 3 * seconds)
            self._spent += budget.clock() - started
        return self._answers[key]

    def _answer(self, name: str, more: tuple[str, ...], seconds: float) -> Answer:
        usual = statement(name).usual
        sign = "<" if usual == BELOW else ">" if usual == ABOVE else ""
        if sign and not self.r0_name:
            raise DoesNotApply("The model uses both R0 and R_0 as names of its own. Rename one of them.")
        on_r0 = [f"{self.r0_name} {sign} 1"] if sign else []
        theorem = prove(self.model, name, [*on_r0, *self.assumed, *self.region, *more], seconds=seconds)
        theorem._repr_html_()  # A proof that cannot be written must fail here, and not on its page.
        return Answer(theorem, on_r0, seconds)


def _not_negative(model: Model, difference: sp.Expr) -> str:
    """The condition that a difference is not negative, such as ``p <= 1``."""
    gains = sp.Add(*(term for term in sp.Add.make_args(difference) if not term.could_extract_minus_sign()))
    return f"{as_text(model, gains - difference)} <= {as_text(model, gains)}"
