"""The steps of a certificate on its entire solutions, taken on an invariant set: it is the equilibrium alone."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from epiproof.checker.algebra import factor
from epiproof.checker.conditions import Condition
from epiproof.checker.model import Point
from epiproof.checker.obligations import require
from epiproof.checker.rules.comparison import Region, eliminated
from epiproof.checker.rules.equilibria import Chart, balances
from epiproof.checker.steps import Step
from epiproof.theorems.coq.comparison import compare, cut, irreducible_blocks, weights_for
from epiproof.theorems.coq.equations import lifted
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.invariant_sets import arrive, barrier, extinguish, fill, follow, returns, squeeze
from epiproof.theorems.coq.lyapunov import endemic_lasalle, explicit, while_infected
from epiproof.theorems.coq.places import Place, asserted, combine
from epiproof.theorems.coq.steps import established, taking


def narrow(place: Place, step: Step) -> None:
    """Learn on an invariant set all that a step with a region says of the entire solutions."""
    if earlier := step.uses.get("region"):
        narrow(place, earlier)
    rule, arguments = step.data["rule"], step.arguments
    with taking(step):
        if rule != "entire-solutions" or arguments["totals"]:
            place.facts.write(f"(* The certificate's rule {rule}. *)")
        if rule == "entire-solutions":
            _converge(place, step)
        elif rule == "barrier":
            _bound(place, step)
        elif rule == "extinction":
            block = arguments["block"]
            extinguish(place, list(map(lifted, block)), lifted(arguments["free"].jacobian(block)))
        elif rule == "upper-bounds":
            _bound_together(place, step)
        else:
            _extinguish_at_threshold(place, step)


def _converge(place: Place, step: Step) -> None:
    laws = step.fact.working["laws"]
    for (total, is_logistic, _, decay, level), (_, last) in zip(laws, step.arguments["totals"], strict=True):
        returns(place, lifted(total - level), lifted(last), lifted(decay * total if is_logistic else decay))


def _bound(place: Place, step: Step) -> None:
    face = lifted(step.arguments["level"] - step.arguments["form"])
    if "implied" in step.fact.working:
        place.deduce(Condition(face, ">="))
    else:
        barrier(place, face)
    for x in map(lifted, established([step], Region)[0].empty[len(step.arguments["region"].empty) :]):
        squeeze(place, x, x)


def _bound_together(place: Place, step: Step) -> None:
    free, block = step.arguments["free"], step.arguments["block"]
    gaps = {lifted(x): lifted(x - free.point[x]) for x in block}
    matrix = lifted(free.jacobians(block, on_level_set=False)[0])
    for states, part in irreducible_blocks(list(gaps), matrix):
        compare(place, [gaps[x] for x in states], part, weights_for(place, part, -1))


def _extinguish_at_threshold(place: Place, step: Step) -> None:
    """The weights of a cut give a sum that never increases, and that decreases while the block is positive."""
    states = list(map(lifted, step.arguments["block"]))
    found = cut(place.facts, lifted(step.arguments["free"].jacobian(step.arguments["block"])), -1, ">=")
    excess = [lifted(step.fact.working["excess"][x]) for x in step.arguments["block"]]
    pieces = [w * factor(each) for w, each in zip(found.weights, excess, strict=True)]
    pieces.append(-found.growth * sp.Matrix(found.row).dot(states))
    function, zeros = sp.Matrix(found.weights).dot(states), dict.fromkeys(states, sp.S.Zero)
    for weight in found.weights:
        place.facts.show(weight, ">")
    gaps = " /\\ ".join(f"value {place.equations.formula(x)} spot - 0 = 0" for x in states)
    place.facts.write(f"assert (forall spot, {place.name} spot -> {gaps} /\\ True).")
    with place.goal() as proof, while_infected(proof, function, pieces, [states], zeros) as part:
        arrive(part, zeros)
    for x in states:
        with place.learn(Condition(x, "==", x), "intros spot member; recall spot.") as proof:
            proof.facts.write(f"by_form (spot {place.equations.states.index(x)}%nat - 0).")


def isolate(place: Place, step: Step, target: Point) -> None:
    """Prove the goal that every point of an invariant set is ``target``, as the last step concludes."""
    arguments, working = step.arguments, step.fact.working
    if step.data["rule"] == "endemic-lasalle":
        with taking(chart := step.uses["chart"]):
            pivot = _pivots(place, chart, target)
        narrow(place, chart.uses["region"])
        with taking(step):
            fill(place, list(map(lifted, eliminated(step.fact.system))))
            endemic_lasalle(place, step, target, pivot)
        return
    narrow(place, step.uses["region"])
    with taking(step):
        if step.data["rule"] == "disease-free-attraction":
            follow(place, working["cascade"], target)
            arrive(place, target)
            return
        function = explicit(arguments["function"], target)
        fill(place, [x for x in target if not function.is_polynomial(x)])
        blocks = [list(map(lifted, block)) for block, _, _ in working["blocks"]]
        pieces = [lifted(piece) for piece, _ in working["pieces"]]
        with while_infected(place, function, pieces, blocks, target) as part:
            follow(part, working["cascade"], target)
            arrive(part, target)


def _pivots(place: Place, chart: Step, target: Point) -> Callable[[Facts], None]:
    """Learn the chart's equations. The result lets each eliminate the symbol that the certificate solves it for."""
    facts, equations = place.facts, place.equations
    rates = {x: rate.xreplace(target) for x, rate in equations.rates.items()}
    region, totals = chart.uses["region"], []
    while "region" in region.uses:
        region = region.uses["region"]
    for total, is_logistic, _, decay, level in region.fact.working["laws"]:
        gap, pull = lifted(total - level), lifted(decay * total if is_logistic else decay)
        used = [x for x in rates if gap.has(x)]
        totals.append(gap.xreplace(target))
        facts.defined(totals[-1])
        with asserted(facts, totals[-1], "==") as proof:
            combine(proof, [(-gap.diff(x) / pull.xreplace(target), rates[x]) for x in used])
    totals += [each.gap.xreplace(target) for each in equations.totals]
    limit = established([chart], Chart)[0].limit
    laws = list(map(lifted, balances(limit)))
    for x, law in zip(map(lifted, limit.free), laws, strict=False):
        if law != rates[x]:
            with asserted(facts, law, "==") as proof:
                for each in (*totals, rates[x]):
                    proof.eliminate(each, [*list(target.values())[::-1], *equations.parameters])
                proof.close(law, "==")

    def pivot(facts: Facts) -> None:
        for number, symbol in chart.arguments["pivots"]:
            law = laws[number - 1]
            require(facts.eliminate(law, [lifted(symbol)]), "the equation {} = 0 determines {}", law, symbol)

    return pivot
