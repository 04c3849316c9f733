"""The proof of a statement: its cases, the theorems about all solutions, and the way back to the statement's words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import sympy as sp

from epiproof.checker.certificate import Checked
from epiproof.checker.conditions import Condition
from epiproof.checker.model import R0
from epiproof.checker.obligations import require
from epiproof.checker.steps import Step
from epiproof.theorems.coq import hypotheses, solutions
from epiproof.theorems.coq.argument import Outside, isolate, narrow, taking
from epiproof.theorems.coq.equations import lifted, listed, opaque
from epiproof.theorems.coq.existence import positive_solution
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.invariant_sets import Point, arrive, barrier, follow, squeeze
from epiproof.theorems.coq.persistence import fill, persist
from epiproof.theorems.coq.places import Place, close_each, goal
from epiproof.theorems.coq.solutions import Area
from epiproof.theorems.coq.statement import Statement, ancestors, applying, conjunction

_MAY_NEED_THRESHOLD = ("barrier", "equilibrium-equations", "endemic-lasalle")
_WEAKEN = "unfold inside; one_by_one; assumption."


def tactics(checked: Checked, statement: Statement) -> list[str]:
    """The lines between ``Proof.`` and ``Qed.``"""
    equations, facts = statement.equations, Facts()
    conditions = [*statement.conditions, *statement.on_number]
    names = [*map(str, equations.parameters), *(f"given_{k}" for k in range(len(conditions)))]
    facts.write("expand_abbreviations.", *[f"intros {' '.join(names)}."] * bool(names))
    facts.write(f"pose (rates := {equations.formulas(equations.written.values())}).")
    with taking(checked.steps[0]):
        for k, condition in enumerate(statement.conditions):
            hypotheses.use(facts, condition, f"given_{k}")
    _by_cases(checked, statement, facts, list(checked.question.hypothesis.may_vanish), set())
    return facts.lines


def _by_cases(
    checked: Checked, statement: Statement, facts: Facts, open_: list[sp.Symbol], zero: set[sp.Symbol]
) -> None:
    """Each parameter that may vanish is positive or zero, and the certificate has a last step for each choice."""
    if not open_:
        (last,) = (step for step in checked.last if ancestors(step)[0].fact.zero == zero)
        try:
            Case(statement, trial := facts.inner(), last, is_thorough=False).prove()
        except Outside as failure:
            if failure.args[0].data["rule"] not in _MAY_NEED_THRESHOLD:
                raise
            Case(statement, trial := facts.inner(), last, is_thorough=True).prove()
        facts.write(*trial.lines)
        return
    p, rest = lifted(open_[0]), open_[1:]
    facts.write(f"assert (0 < {p} \\/ {p} = 0) as [? | ?] by lra.")
    for is_zero in (False, True):
        with goal(facts) as case:
            case.assume(p, "==" if is_zero else ">")
            _by_cases(checked, statement, case, rest, zero | set(open_[:is_zero]))


class Case:
    """The proof for one case of the hypothesis.

    Solutions stay in the region ``area``. The equilibrium is the only invariant set in its part ``basin``. If it
    ``is_thorough``, every step may use the hypothesis on R0.
    """

    def __init__(self, statement: Statement, facts: Facts, last: Step, is_thorough: bool) -> None:
        self.is_thorough = is_thorough
        self.statement, self.equations, self.facts = statement, statement.equations, facts
        self.last = last.uses["closed"] if last.data["rule"] == "open-region" else last
        self.steps, self.system = ancestors(self.last), last.fact.system
        self.place = Place(self.equations, facts, "")
        determined = list(map(lifted, self.system.relations))
        totals = [
            Condition(each.gap, "==", x) for each, x in zip(self.equations.totals, determined, strict=True)
        ]
        faces = list(dict.fromkeys([*self.equations.states, *(each.gap for each in self.equations.region)]))
        self.area = Area(faces, totals, list(dict.fromkeys([*statement.divisors, *statement.hosts])))
        self.basin = self.area._replace(
            positive=list(dict.fromkeys([*self.area.positive, *statement.positive]))
        )

    def step(self, rule: str) -> Step:
        return applying(self.steps, rule)[0]

    def prove(self) -> None:
        with taking(self.steps[0]):
            self._assume()
        self.facts.write(f"pose (area := {self.area.text(self.equations)}).")
        self.facts.write(f"pose (basin := {self.basin.text(self.equations)}).")
        with taking(self.last):
            self._allow()
            if self.statement.name == "no-endemic":
                self._no_endemic()
                return
            self._solutions()
            if self.statement.name == "bounded":
                self._bounded()
            else:
                self._globally_stable()

    def _assume(self) -> None:
        """Use the equalities among the hypotheses, and then those on R0."""
        statement, facts = self.statement, self.facts
        for p, value in self.system.fixed.items():
            for zero in (lifted(p - value), *(each.gap for each in statement.conditions if each.sign == "=")):
                if facts.holds(zero, "==") and facts.eliminate(zero, [lifted(p)]):
                    break
        self.place.threshold = threshold = facts.inner()
        for k, condition in enumerate(statement.on_number, len(statement.conditions)):
            gap = condition.gap.xreplace({lifted(R0): statement.number})
            threshold.defined(opaque(statement.number))
            hypotheses.use(threshold, condition._replace(gap=gap), f"given_{k}")
            hypotheses.rationalise(threshold, gap, condition.relation, self.step("next-generation").fact)
        facts.write(*threshold.lines)
        if applying(self.steps, "disease-free-lasalle", "extinction-at-threshold") or self.is_thorough:
            facts.adopt(threshold)

    def _allow(self) -> None:
        """A point that meets the statement's conditions is in the basin, where the rates are defined."""
        statement, states = self.statement, self.equations.states
        premises = " ".join(f"{each} ->" for each in statement.initial)
        self.facts.write(
            f"assert (allowed_point : forall {statement.functions} : Real, {premises}"
            f" inside basin (point_of {listed(states)}))."
        )
        names = [f"initial_{k}" for k in range(len(statement.initial))]
        with goal(self.facts, f"intros {statement.functions} {' '.join(names)}.") as facts:
            for condition, name in zip(statement.initial, names, strict=True):
                hypotheses.use(facts, condition, name)
            self.basin.close(facts, {})
        self.facts.write("assert (defined_rates : defined_on (inside basin) rates).")
        self.place.other("", self.basin.conditions).defined()

    @contextmanager
    def _invariant_set(self) -> Iterator[Place]:
        with self.place.goal("intros subset is_invariant ?.") as proof:
            yield proof.other("subset", self.basin.conditions, "is_invariant")

    def _no_endemic(self) -> None:
        """An equilibrium is an invariant set of one point."""
        statement, point = self.statement, listed(self.equations.states)
        zeros = " /\\ ".join(f"value {self.equations.formula(x)} spot = 0" for x in statement.extinct)
        self.facts.write(
            "assert (extinct : forall subset, invariant rates subset -> (forall spot, subset spot -> inside basin spot) ->"
            f" forall spot, subset spot -> {zeros})."
        )
        with self._invariant_set() as place:
            narrow(place, self.last.uses["region"])
            place.facts.write("intros spot member; recall spot. one_by_one; assumption.")
        self.facts.write(
            f"intros {statement.functions}; intros.",
            f"assert (within_basin : inside basin (point_of {point})) by now apply allowed_point.",
            f"refine (extinct (fun spot => spot = point_of {point}) _ _ _ eq_refl); [|now intros spot ->].",
            f"apply (equilibrium_invariant rates {point} eq_refl (defined_rates _ within_basin)).",
            "one_by_one; assumption.",
        )

    def _solutions(self) -> None:
        """Functions that meet the statement's conditions are a solution, which stays in the area and is bounded."""
        statement, facts, states = self.statement, self.facts, self.equations.states
        path = f"(path {listed(states)})"
        facts.write(
            f"assert (as_path : forall {statement.functions} : Real -> Real, {conjunction(statement.solution())} ->"
            f" solution rates {path} /\\ inside basin ({path} 0)).",
            f"{{ intros {statement.functions} clauses. decompose [and] clauses. split.",
            "  { apply path_solution; [reflexivity|]. unfold rates; one_by_one; assumption. }",
            f"  now apply (allowed_point {' '.join(f'({x} 0)' for x in states)}). }}",
            "assert (stays : forall flow, solution rates flow -> inside basin (flow 0) ->"
            " forall spot, orbit flow spot -> inside area spot).",
        )
        with taking(self.step("positivity")):
            lowered = {lifted(x): x for x in (*self.system.states, *self.equations.model.parameters)}
            self.inflows = [
                solutions.inflow(facts, self.system, each.xreplace(lowered)) for each in self.area.positive
            ]
            with self.place.goal("intros flow solves_flow initially.") as proof:
                solutions.stay_inside(proof, self.area, self.inflows)
        facts.write(
            "assert (is_bounded : forall flow, solution rates flow -> (forall spot, orbit flow spot -> inside area spot) ->"
            " bounded_states (length rates) (orbit flow))."
        )
        with taking(step := self.step("boundedness")), self.place.goal("intros flow solves_flow ?.") as proof:
            solutions.bound(proof.other("orbit flow", self.area.conditions), self.area, step.fact)

    def _bounded(self) -> None:
        statement, states = self.statement, self.equations.states
        is_closed = all(each.sign == "<=" for each in self.equations.region)
        require(is_closed, "the region includes its boundary")
        self.facts.write(
            f"intros {statement.functions} clauses.",
            f"destruct (as_path {statement.functions} clauses) as (solves_flow & initially).",
            "specialize (stays _ solves_flow initially).",
            "destruct (one_bound _ _ (is_bounded _ solves_flow stays)) as (bound & bounds).",
            "exists bound. intros t later.",
            f"assert (within_area : inside area (path {listed(states)} t)) by (apply stays; now exists t).",
            "generalize (bounds t later) within_area. unfold inside; evaluate.",
            f"clear as_path clauses stays initially solves_flow bounds within_area.",
            " ".join(f"generalize ({x} t); clear {x}; intro {x}." for x in states),
            "intros below within_area. decompose [and] below. decompose [and] within_area.",
            f"one_by_one. 1-{2 * len(states)}: assumption.",
        )
        for condition in self.area.conditions:
            self.facts.assume(condition.expr, condition.relation)
        hypotheses.prove(self.facts, self.equations.region)

    def _globally_stable(self) -> None:
        statement, facts, target = self.statement, self.facts, self.statement.target
        point, balances = (
            listed(target.values()),
            [rate.xreplace(target) for rate in self.equations.rates.values()],
        )
        if statement.name == "endemic-global":
            with taking(self.step("coexistence")):
                totals = [each.gap.xreplace(target) for each in self.equations.totals]
                (trial := facts.inner()).adopt(self.place.threshold)
                positive_solution(trial, list(target.values()), [*balances, *totals])
            facts.write(*trial.lines)
            for value in target.values():
                facts.assume(value, ">")
            for zero in (*balances, *totals):
                facts.assume(zero, "==")
            facts.write(f"exists {', '.join(map(str, target.values()))}.")
        facts.defined(*target.values())
        facts.write(f"assert (is_isolated : isolated rates basin {point}).")
        with self._invariant_set() as place:
            isolate(place, self.last, target)
        facts.write(f"assert (in_basin : inside basin (point_of {point})).")
        with goal(facts) as proof:
            self.basin.close(proof, target)
        facts.write(f"assert (balanced : each (fun law => value law (point_of {point}) = 0) rates).")
        with goal(facts) as proof:
            proof.defined(*(_denominators(rate, target) for rate in self.equations.rates.values()))
            close_each(proof, balances, "==")
        facts.write(
            "assert (limits : forall flow, solution rates flow -> inside basin (flow 0) ->"
            " forall spot, limit_set flow spot -> inside basin spot)."
        )
        with self.place.goal("intros flow solves_flow initially.") as proof:
            self._limit_set(proof)
        self._conclude(point)

    def _limit_set(self, place: Place) -> None:
        """Prove the goal that the limit set of ``flow`` lies in the basin."""
        place.facts.write(
            "specialize (stays flow solves_flow initially).",
            "pose proof (is_bounded flow solves_flow stays) as bounded_flow.",
            "unshelve epose proof (limit_inside flow area _ stays).",
        )
        place.no_poles(*(each.expr for each in self.area.conditions))
        area = self.area._replace(positive=[])
        orbit, limit = (
            place.other("orbit flow", self.area.conditions),
            place.other("limit_set flow", area.conditions, "limit_invariance"),
        )
        with taking(self.step("boundedness")):
            for each in self.inflows[: len(self.statement.divisors)]:
                solutions.replenish(orbit, limit, each)
        area = area._replace(positive=self.statement.divisors)
        place.facts.write(
            "unshelve epose proof (limit_invariant rates flow solves_flow bounded_flow _) as limit_invariance."
        )
        limit.defined()
        for step in applying(self.steps, "host-persistence"):
            with taking(step):
                _hosts_persist(limit, area, step)
            area = area._replace(positive=[*area.positive, lifted(step.arguments["host"])])
        for step in applying(self.steps, "persistence"):
            free = self.statement.disease_free(self.steps)
            core = list(map(lifted, step.fact.working["core"]))
            with taking(step):
                with persist(limit, area, core, free) as boundary:
                    follow(boundary, step.fact.working["cascade"], free)
                    arrive(boundary, free)
                fill(limit, self.basin.positive)
        place.facts.write(f"intros spot member; recall spot. {_WEAKEN}")

    def _conclude(self, point: str) -> None:
        """The three parts of the statement."""
        statement, facts = self.statement, self.facts
        functions, target = statement.functions, statement.target
        facts.write("split; [|split].")
        with goal(
            facts, "revert balanced; evaluate; intro balanced. decompose [and] balanced. one_by_one."
        ) as constant:
            constant.write(f"1-{len(target)}: intros; now apply constant_solves.")
            constant.defined(*target.values())
            hypotheses.prove(
                constant, (each._replace(gap=each.gap.xreplace(target)) for each in statement.initial)
            )
        as_path = f"destruct (as_path {functions} clauses) as (solves_flow & initially)."
        facts.write(
            f"{{ intros {functions} clauses. {as_path}",
            f"  pose proof (attraction rates basin {point} _ is_isolated eq_refl defined_rates solves_flow",
            "    (is_bounded _ solves_flow (stays _ solves_flow initially)) (limits _ solves_flow initially)) as tends.",
            "  weaken tends. }",
            "intros distance is_distance.",
            f"unshelve edestruct (stability rates basin {point} is_isolated eq_refl) with (eps := distance)"
            " as (radius & is_radius & stable); try assumption.",
        )
        self.place.no_poles(*(each.expr for each in self.basin.conditions))
        facts.write(
            f"exists radius. split; [assumption|]. intros {functions} clauses initially_near t later. {as_path}",
            "unshelve epose proof (stable _ solves_flow _ _ t later) as still_near.",
            f"{{ specialize (stays _ solves_flow initially). intros spot member; recall spot. {_WEAKEN} }}",
            "{ weaken initially_near. }",
            "weaken still_near.",
        )


def _denominators(rate: sp.Expr, point: Point) -> sp.Expr:
    """An expression with each denominator that ``rate`` has at ``point``, even where its numerator is zero."""
    return sp.Add(*(1 / power.base.xreplace(point) for power in rate.atoms(sp.Pow) if power.exp < 0))


def _hosts_persist(limit: Place, area: Area, step: Step) -> None:
    working, host = step.fact.working, lifted(step.arguments["host"])
    rest = {lifted(x): lifted(value) for x, value in working["rest"].items()}
    with persist(limit, area, [host], rest) as boundary:
        if "cascade" in working:
            follow(boundary, working["cascade"], rest)
        else:
            others = [x for x in rest if x != host]
            barrier(boundary, -sp.Add(*others))
            for x in others:
                squeeze(boundary, x, x)
        arrive(boundary, rest)
