"""One case of a hypothesis: what is assumed in it, and the regions of which its proof speaks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from epiproof.checker.algebra import factor
from epiproof.checker.conditions import Condition
from epiproof.checker.model import R0, Point, healthy
from epiproof.checker.obligations import require
from epiproof.checker.rules.next_generation import Equilibrium, Reproduction
from epiproof.checker.steps import Step
from epiproof.theorems.coq import hypotheses
from epiproof.theorems.coq.equations import lifted, listed, opaque
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.places import Place, goal
from epiproof.theorems.coq.solutions import Area
from epiproof.theorems.coq.statement import Statement
from epiproof.theorems.coq.steps import ancestors, applying, established, taking


class Case:
    """The steps of a certificate that lead to ``last``, and the place in the proof where they are taken.

    Attributes
    ----------
    area, basin
        Solutions stay in the area. They begin in its part ``basin``, where the equilibrium is the only invariant set.
    free
        The disease-free equilibrium. A root of a quadratic in it has a name.
    """

    def __init__(self, statement: Statement, facts: Facts, last: Step) -> None:
        self.statement, self.equations, self.facts = statement, statement.equations, facts
        self.last = last.uses["closed"] if last.data["rule"] == "open-region" else last
        self.steps, self.system = ancestors(self.last), last.fact.system
        self.place = Place(self.equations, facts, "")
        levels = zip(self.equations.totals, self.system.relations, strict=True)
        totals = [Condition(total.gap, "==", lifted(determined)) for total, determined in levels]
        faces = list(dict.fromkeys([*self.equations.states, *(each.gap for each in self.equations.region)]))
        self.area = Area(faces, totals, list(dict.fromkeys([*statement.divisors, *statement.hosts])))
        self.basin = Area(faces, totals, list(dict.fromkeys([*self.area.positive, *statement.positive])))
        self.free: Point = {}

    def step(self, rule: str) -> Step:
        return applying(self.steps, rule)[0]

    def begin(self) -> None:
        """Draw the first consequences of the hypotheses, and name the regions."""
        with taking(self.steps[0]):
            self._fix_parameters()
        roots: Point = {}
        for step in applying(self.steps, "disease-free-equilibrium"):
            with taking(step):
                roots = self._name_roots()
        for step in applying(self.steps, "next-generation"):
            with taking(step):
                self._use_threshold(roots)
        self.facts.write(
            f"pose (area := {self.area.text(self.equations)}).",
            f"pose (basin := {self.basin.text(self.equations)}).",
        )
        with taking(self.step("lipschitz")):
            self._allow()

    def _fix_parameters(self) -> None:
        """Eliminate the parameters that equalities among the hypotheses determine."""
        stated = [each.gap for each in self.statement.conditions if each.sign == "="]
        for p, value in self.system.fixed.items():
            for zero in (lifted(p - value), *stated):
                if self.facts.holds(zero, "==") and self.facts.eliminate(zero, [lifted(p)]):
                    break

    def _name_roots(self) -> Point:
        """Set ``free``, and return the value of each name in it."""
        point, written = established(self.steps, Equilibrium)[0].point, self.statement.free
        names = {lifted(x): lifted(value) for x, value in point.items() if value == healthy(x)}
        require(len(names) <= 1, "at most one disease-free value is the root of a quadratic")
        self.free = {**written, **names}
        for x, name in names.items():
            rates = (factor(rate.xreplace(self.free)) for rate in self.equations.rates.values())
            hypotheses.name_root(self.facts, name, written[x], [rate for rate in rates if rate != 0])
        return {name: written[x] for x, name in names.items()}

    def _use_threshold(self, roots: Point) -> None:
        """Turn the hypothesis on R0 into signs of rational functions, which the place keeps apart."""
        statement = self.statement
        self.place.threshold = threshold = self.facts.inner()
        for name, value in roots.items():
            threshold.assume(gap := name - opaque(value), "==")
            threshold.eliminate(gap, list(gap.free_symbols - value.free_symbols - {name}))
        for k, condition in enumerate(statement.on_number, len(statement.conditions)):
            gap = condition.gap.xreplace({lifted(R0): statement.number})
            threshold.defined(opaque(statement.number))
            hypotheses.use(threshold, condition._replace(gap=gap), f"given_{k}")
            hypotheses.rationalise(
                threshold, gap, condition.relation, established(self.steps, Reproduction)[0]
            )
        self.facts.write(*threshold.lines)

    def _allow(self) -> None:
        """A point that meets the statement's conditions is in the basin, where the rates are defined."""
        statement, point = self.statement, listed(self.equations.states)
        premises = " ".join(f"{each} ->" for each in statement.initial)
        self.facts.write(
            "(* The conditions of the statement describe the basin, where no denominator is zero. *)",
            f"assert (allowed_point : forall {statement.functions} : Real, {premises}"
            f" inside basin (point_of {point})).",
        )
        names = [f"initial_{k}" for k in range(len(statement.initial))]
        with goal(self.facts, f"intros {statement.functions} {' '.join(names)}.") as facts:
            for condition, name in zip(statement.initial, names, strict=True):
                hypotheses.use(facts, condition, name)
            self.basin.close(facts, {})
        self.facts.write("assert (defined_rates : defined_on (inside basin) rates).")
        self.place.other("", self.basin.conditions).defined()

    @contextmanager
    def invariant_set(self, uses_threshold: bool) -> Iterator[Place]:
        """The proof of the next goal, which is about every invariant set in the basin."""
        with self.place.goal("intros subset is_invariant ?.") as proof:
            if uses_threshold:
                proof.facts.adopt(self.place.threshold)
            yield proof.other("subset", self.basin.conditions, "is_invariant")
