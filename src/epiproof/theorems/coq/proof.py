"""The proof of a statement: its cases, the theorems about all solutions, and the way back to its own words."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from epiproof.checker.certificate import Checked
from epiproof.checker.model import Point
from epiproof.checker.obligations import require
from epiproof.checker.rules.boundedness import Bounded
from epiproof.checker.rules.settings import Setting
from epiproof.theorems.coq import hypotheses, solutions
from epiproof.theorems.coq.argument import isolate, narrow
from epiproof.theorems.coq.case import Case
from epiproof.theorems.coq.equations import lifted, listed
from epiproof.theorems.coq.existence import positive_solution
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.persistence import hosts_persist, infection_persists
from epiproof.theorems.coq.places import Place, close_each, goal
from epiproof.theorems.coq.solutions import Inflow
from epiproof.theorems.coq.statement import Statement, conjunction
from epiproof.theorems.coq.steps import Outside, ancestors, applying, established, taking

_IS_INSIDE = "intros spot member; recall spot. unfold inside; one_by_one; assumption."


def tactics(checked: Checked, statement: Statement) -> list[str]:
    """The lines between ``Proof.`` and ``Qed.``"""
    equations, facts = statement.equations, Facts()
    count = len(statement.conditions) + len(statement.on_number)
    names = [*map(str, equations.parameters), *(f"given_{k}" for k in range(count))]
    facts.write("expand_abbreviations.", *[f"intros {' '.join(names)}."] * bool(names))
    facts.write(f"pose (rates := {equations.formulas(equations.written.values())}).")
    with taking(checked.steps[0]):
        for k, condition in enumerate(statement.conditions):
            hypotheses.use(facts, condition, f"given_{k}")
    _by_cases(checked, statement, facts, checked.question.hypothesis.may_vanish, set())
    return facts.lines


def _by_cases(
    checked: Checked, statement: Statement, facts: Facts, undecided: list[sp.Symbol], zero: set[sp.Symbol]
) -> None:
    """Each parameter that may vanish is positive or zero, and the certificate has a last step for each choice."""
    if not undecided:
        (last,) = (
            step for step in checked.last if established(ancestors(step), Setting)[0].zero == frozenset(zero)
        )
        (case := Case(statement, facts, last)).begin()
        with taking(case.last):
            {"no-endemic": _no_endemic, "bounded": _bounded}.get(statement.name, _globally_stable)(case)
        return
    p, *rest = undecided
    facts.write(f"assert (0 < {lifted(p)} \\/ {lifted(p)} = 0) as [? | ?] by lra.")
    for relation, vanishing in ((">", zero), ("==", {*zero, p})):
        with goal(facts) as inner:
            inner.assume(lifted(p), relation)
            _by_cases(checked, statement, inner, rest, vanishing)


def _on_invariant_sets(case: Case, argue: Callable[[Place], None]) -> None:
    """Prove the next goal. Few steps need the long hypothesis on R0 at each point, so it is first left out."""
    needs_threshold = bool(applying(case.steps, "disease-free-lasalle", "extinction-at-threshold"))
    try:
        with case.invariant_set(needs_threshold) as place:
            argue(place)
    except Outside as failure:
        if needs_threshold or failure.step.data["rule"] == "extinction":
            raise
        with case.invariant_set(True) as place:
            argue(place)


def _no_endemic(case: Case) -> None:
    statement, point = case.statement, listed(case.equations.states)
    zeros = conjunction(f"value {case.equations.formula(x)} spot = 0" for x in statement.extinct)

    def argue(place: Place) -> None:
        narrow(place, case.last.uses["region"])
        place.facts.write("intros spot member; recall spot. one_by_one; assumption.")

    case.facts.write(
        "(* The infection is absent from every invariant set. *)",
        "assert (extinct : forall subset, invariant rates subset ->",
        f"  (forall spot, subset spot -> inside basin spot) -> forall spot, subset spot -> {zeros}).",
    )
    _on_invariant_sets(case, argue)
    case.facts.write(
        "(* An equilibrium is an invariant set of one point. *)",
        f"intros {statement.functions}; intros.",
        f"assert (within_basin : inside basin (point_of {point})) by now apply allowed_point.",
        f"refine (extinct (fun spot => spot = point_of {point}) _ _ _ eq_refl); [|now intros spot ->].",
        f"apply (equilibrium_invariant rates {point} eq_refl (defined_rates _ within_basin)).",
        "one_by_one; assumption.",
    )


def _solutions(case: Case) -> list[Inflow]:
    """Functions that meet the statement's conditions are a solution, which stays in the area and is bounded."""
    statement, facts, states = case.statement, case.facts, case.equations.states
    path = f"(path {listed(states)})"
    facts.write(
        "(* The functions of the statement make up a solution in the sense of the library. *)",
        f"assert (as_path : forall {statement.functions} : Real -> Real, {conjunction(statement.solution())} ->",
        f"  solution rates {path} /\\ inside basin ({path} 0)).",
        f"{{ intros {statement.functions} clauses. decompose [and] clauses. split.",
        "  { apply path_solution; [reflexivity|]. unfold rates; one_by_one; assumption. }",
        f"  now apply (allowed_point {' '.join(f'({x} 0)' for x in states)}). }}",
        "(* Solutions stay in the area. *)",
        "assert (stays : forall flow, solution rates flow -> inside basin (flow 0) ->",
        "  forall spot, orbit flow spot -> inside area spot).",
    )
    with taking(case.step("positivity")):
        lowered = {lifted(x): x for x in (*case.system.states, *case.equations.model.parameters)}
        inflows = [
            solutions.inflow(facts, case.system, each.xreplace(lowered)) for each in case.area.positive
        ]
        with case.place.goal("intros flow solves_flow initially.") as proof:
            solutions.stay_inside(proof, case.area, inflows)
    facts.write(
        "(* They are bounded. *)",
        "assert (is_bounded : forall flow, solution rates flow ->",
        "  (forall spot, orbit flow spot -> inside area spot) -> bounded_states (length rates) (orbit flow)).",
    )
    with taking(case.step("boundedness")), case.place.goal("intros flow solves_flow ?.") as proof:
        orbit = proof.other("orbit flow", case.area.conditions)
        solutions.bound(orbit, case.area, established(case.steps, Bounded)[0])
    return inflows


def _bounded(case: Case) -> None:
    functions, states, region = case.statement.functions, case.equations.states, case.equations.region
    require(all(each.sign == "<=" for each in region), "the region includes its boundary")
    _solutions(case)
    case.facts.write(
        f"intros {functions} clauses.",
        f"destruct (as_path {functions} clauses) as (solves_flow & initially).",
        "specialize (stays _ solves_flow initially).",
        "destruct (one_bound _ _ (is_bounded _ solves_flow stays)) as (bound & bounds).",
        "exists bound. intros t later.",
        f"assert (within_area : inside area (path {listed(states)} t)) by (apply stays; now exists t).",
        "generalize (bounds t later) within_area. unfold inside; evaluate.",
        "clear as_path clauses stays initially solves_flow bounds within_area.",
        " ".join(f"generalize ({x} t); clear {x}; intro {x}." for x in states),
        "intros below within_area. decompose [and] below. decompose [and] within_area.",
        f"one_by_one. 1-{2 * len(states)}: assumption.",
    )
    for condition in case.area.conditions:
        case.facts.assume(condition.expr, condition.relation)
    hypotheses.prove(case.facts, region)


def _globally_stable(case: Case) -> None:
    facts, inflows = case.facts, _solutions(case)
    facts.write(
        "(* Their limit sets lie in the basin. *)",
        "assert (limits : forall flow, solution rates flow -> inside basin (flow 0) ->",
        "  forall spot, limit_set flow spot -> inside basin spot).",
    )
    with case.place.goal("intros flow solves_flow initially.") as proof:
        _limit_set(case, proof, inflows)
    target = _endemic_equilibrium(case) if case.statement.name == "endemic-global" else case.free
    point, rates = listed(target.values()), case.equations.rates.values()
    facts.defined(*target.values())
    facts.write(
        "(* The equilibrium is the only invariant set in the basin. *)",
        f"assert (is_isolated : isolated rates basin {point}).",
    )
    _on_invariant_sets(case, lambda place: isolate(place, case.last, target))
    facts.write(f"assert (in_basin : inside basin (point_of {point})).")
    with goal(facts) as inner:
        case.basin.close(inner, target)
    facts.write(f"assert (balanced : each (fun law => value law (point_of {point}) = 0) rates).")
    with goal(facts) as inner:
        poles = (power for rate in rates for power in sp.ordered(rate.atoms(sp.Pow)) if power.exp < 0)
        inner.defined(*(1 / power.base.xreplace(target) for power in poles))
        close_each(inner, (rate.xreplace(target) for rate in rates), "==")
    _conclude(case, target)


def _limit_set(case: Case, place: Place, inflows: Sequence[Inflow]) -> None:
    """Prove the goal that the limit set of ``flow`` lies in the basin."""
    place.facts.write(
        "specialize (stays flow solves_flow initially).",
        "pose proof (is_bounded flow solves_flow stays) as bounded_flow.",
        "unshelve epose proof (limit_inside flow area _ stays).",
    )
    place.no_poles(*(each.expr for each in case.area.conditions))
    divisors = case.statement.divisors
    orbit = place.other("orbit flow", case.area.conditions)
    limit = place.other("limit_set flow", case.area._replace(positive=[]).conditions, "is_invariant")
    with taking(case.step("boundedness")):
        for each in inflows[: len(divisors)]:
            solutions.replenish(orbit, limit, each)
    place.facts.write(
        "unshelve epose proof (limit_invariant rates flow solves_flow bounded_flow _) as is_invariant."
    )
    limit.defined()
    for step in applying(case.steps, "host-persistence"):
        with taking(step):
            hosts_persist(limit, case.area._replace(positive=divisors), step)
    for step in applying(case.steps, "persistence"):
        with taking(step):
            infection_persists(limit, case.area, step, case.free)
    place.facts.write(_IS_INSIDE)


def _endemic_equilibrium(case: Case) -> Point:
    """Give the equilibrium whose existence the statement claims."""
    facts, target, equations = case.facts, case.statement.target, case.equations
    zeros = [
        each.xreplace(target) for each in (*equations.rates.values(), *(t.gap for t in equations.totals))
    ]
    (trial := facts.inner()).adopt(case.place.threshold)
    with taking(case.step("coexistence")):
        positive_solution(trial, list(target.values()), zeros)
    facts.write("(* There is an endemic equilibrium. *)", *trial.lines)
    for value in target.values():
        facts.assume(value, ">")
    for zero in zeros:
        facts.assume(zero, "==")
    facts.write(f"exists {', '.join(map(str, target.values()))}.")
    return target


def _conclude(case: Case, target: Point) -> None:
    """The three parts of the statement: the equilibrium is a solution, it attracts, and it is stable."""
    facts, functions, point = case.facts, case.statement.functions, listed(target.values())
    facts.write("(* The three parts of the statement follow. *)", "split; [|split].")
    with goal(
        facts, "revert balanced; evaluate; intro balanced. decompose [and] balanced. one_by_one."
    ) as inner:
        inner.write(f"1-{len(target)}: intros; now apply constant_solves.")
        inner.defined(*target.values())
        hypotheses.prove(
            inner, (each._replace(gap=each.gap.xreplace(target)) for each in case.statement.initial)
        )
    as_path = f"destruct (as_path {functions} clauses) as (solves_flow & initially)."
    facts.write(
        f"{{ intros {functions} clauses. {as_path}",
        "  pose proof (is_bounded _ solves_flow (stays _ solves_flow initially)) as bounded_flow.",
        f"  pose proof (attraction rates basin {point} _ is_isolated eq_refl defined_rates solves_flow",
        "    bounded_flow (limits _ solves_flow initially)) as tends.",
        "  weaken tends. }",
        "intros distance is_distance.",
        f"unshelve edestruct (stability rates basin {point} is_isolated eq_refl) with (eps := distance)",
        "  as (radius & is_radius & stable); try assumption.",
    )
    case.place.no_poles(*(each.expr for each in case.basin.conditions))
    facts.write(
        "exists radius. split; [assumption|].",
        f"intros {functions} clauses initially_near t later. {as_path}",
        "unshelve epose proof (stable _ solves_flow _ _ t later) as still_near.",
        f"{{ specialize (stays _ solves_flow initially). {_IS_INSIDE} }}",
        "{ weaken initially_near. }",
        "weaken still_near.",
    )
