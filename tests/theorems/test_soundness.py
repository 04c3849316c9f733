"""Every True is attacked, and every False is confirmed, by routes that the prover does not use."""

import ast
import os
import random

import numpy as np
import oracle
import pytest
import zoo

import epiproof as ep
from epiproof.companion.audit.misprints import misprints
from epiproof.theorems.statements import ABOVE, BELOW, STATEMENTS

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
USUAL = {(): (), BELOW: ("R0 < 1",), ABOVE: ("R0 > 1",)}
CLEAR = {(): (), BELOW: ("R0 < 0.8",), ABOVE: ("R0 > 1.3",)}
"""A run is too short to show a solution's fate near the threshold."""


def audit(model, given, theorems, trials):
    """Raise unless the numbers agree with each answer."""
    rng, ranges = np.random.default_rng(0), dict.fromkeys(model.parameters, (0.2, 3))
    for name, theorem in theorems.items():
        usual = STATEMENTS[name].usual
        if theorem.holds is False:
            witness = model.at(theorem.counterexample)
            assert not usual or (max(oracle.growth_rates(witness)) < 0) == (usual == BELOW)
            assert oracle.confirms_false(name, witness, rng), theorem
        elif theorem.holds:
            # Where a delayed exit can empty a state, only constant histories are tried, and they stay bounded.
            if name != "bounded":
                wide = dict.fromkeys(model.parameters, (0.03, 30))
                attack = falsified(
                    model, lambda at, name=name: oracle.holds(name, at), [*given, *USUAL[usual]], wide, trials
                )
                assert attack is None, (theorem, attack)
            if name in ("bounded", "persistent") or name.endswith("global"):
                attack = falsified(
                    model,
                    lambda at, name=name: oracle.agrees_with_a_run(name, at, rng),
                    [*given, *CLEAR[usual]],
                    ranges,
                    trials,
                )
                assert attack is None, (theorem, attack)


class Enough(BaseException):
    """Ends a hunt after a set number of trials."""


def falsified(model, holds, given, ranges, trials):
    """The values at which ``ep.falsify`` sees ``holds`` fail, within a few trials."""
    outcomes = []

    def counted(at):
        if len(outcomes) == trials:
            raise Enough
        outcomes.append((bool(holds(at)), dict(at.parameters)))
        return outcomes[-1][0]

    with pytest.raises(Enough):
        ep.falsify(model, counted, given, ranges=ranges)
        raise Enough
    assert outcomes
    return next((values for is_met, values in outcomes if not is_met), None)


CASES = [pytest.param(case, id=name) for name, case in zoo.QUICK.items()]
CASES += [pytest.param(case, id=name, marks=pytest.mark.slow) for name, case in zoo.SLOW.items()]


@pytest.mark.parametrize("case", CASES)
def test_known_models_get_their_known_answers_and_the_numbers_agree(case):
    theorems = ep.theorems(case.model, case.given)
    assert {name: theorems[name].holds for name in case.expected} == case.expected
    audit(case.model, case.given, theorems, trials=2 * EXAMPLES)


def generated(seed):
    """An SIR or SEIR model with a random incidence, source of hosts, treatment, return and delay."""
    pick = random.Random(seed).choice
    lag = pick(["I", "I", "I(t - tau)"])
    incidence = pick(
        [
            "b*S*J",
            "b*S*J/(1 + a*J)",
            "b*S*J/(1 + a*J^2)",
            "b*S*J*(1 + a*J)",
            "b*S*J/(1 + a*S)",
            "b*S*J/(S + I + R)",
        ]
    )
    incidence = incidence.replace("J", lag)
    hosts = pick(["L - mu*S", "L - mu*S", "L - mu*S", "r*S*(1 - S/K)"])
    recovery = pick(["g*I", "g*I", "g*I/(1 + c*I)", "g*min(I, C)"])
    back = pick(["S", "I", "", ""])
    rates = {
        "S": f"{hosts} - {incidence}",
        "I": f"{incidence} - (mu + d)*I - {recovery}",
        "R": f"{recovery} - mu*R",
    }
    if pick([True, False, False]):
        rates |= {"E": f"{incidence} - (mu + s)*E", "I": f"s*E - (mu + d)*I - {recovery}"}
    if back:
        rates |= {back: rates[back] + " + w*R", "R": rates["R"] + " - w*R"}
    infected = [x for x in rates if x in "EI" or (x == "R" and back == "I")]
    return zoo.model(";".join(f"{x} = {rate}" for x, rate in rates.items()), " ".join(infected))


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 12 * EXAMPLES))]
)
def test_no_answer_on_a_random_model_is_contradicted(seed):
    model = generated(seed)
    theorems = ep.theorems(model, seconds=10)
    assert any(theorem.holds is not None for theorem in theorems.values())
    audit(model, (), theorems, trials=3)


@pytest.mark.parametrize("name", [name for name in STATEMENTS if name != "bounded"])
@pytest.mark.parametrize(
    "model", [zoo.SEIR, pytest.param(zoo.DELAYED, marks=pytest.mark.slow)], ids=["SEIR", "delay"]
)
def test_a_dropped_weakened_or_reversed_hypothesis_is_refuted(model, name):
    is_below = STATEMENTS[name].usual == BELOW
    for given in [(), "R0 < 1.5" if is_below else "R0 > 0.7", "R0 > 1" if is_below else "R0 < 1"]:
        theorem = ep.prove(model, name, given)
        assert theorem.holds is False, theorem
        assert oracle.confirms_false(name, model.at(theorem.counterexample), None)


@pytest.mark.parametrize(
    ("text", "name", "given"),
    [
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I", "persistent", "R0 >= 1"),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I", "endemic-unique", "R0 == 1"),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I - r*I/(1 + a*I)", "disease-free-local", "R0 <= 1"),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I", "disease-free-global", "b < g"),
        ("S = -b*S*I; I = b*S*I - g*I; R = g*I", "disease-free-global", ()),
        ("S = -b*S*I/(S + I + R); I = b*S*I/(S + I + R) - g*I; R = g*I", "persistent", "b > g"),
        ("S = r*S*(1 - S/K) - b*S*I/(S + I); I = b*S*I/(S + I) - g*I", "persistent", "R0 > 1"),
        ("S = r*S*(1 - S(t - tau)/K) - b*S*I; I = b*S*I - g*I", "disease-free-local", "R0 < 1"),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I(t - tau)", "disease-free-local", "R0 < 1"),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I - h*step(I - K)*I", "endemic-unique", "R0 > 1"),
        ("S = r*(S + I) - b*S*I - mu*S; I = b*S*I - g*I", "bounded", ()),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I + a*I^2", "bounded", ()),
        ("S = L - b*S*I - mu*S; I = b*S*I - g*I + a*I(t - tau)", "bounded", ()),
        ("S = L - b*S*I - mu*S - h; I = b*S*I - g*I", "bounded", ()),
        ("S = r*S*(S/A - 1)*(1 - S/K) - b*S*I; I = b*S*I - g*I", "disease-free-global", ("A < K", "b*K < g")),
        ("S = (1 + a)^3 - (1 + a*(1 - S))^3 - (3*a + m)*S - b*S*I; I = b*S*I - g*I", "bounded", ()),
        ("I = b*I - g*I", "disease-free-global", "b == g"),
    ],
)
def test_false_statements_near_true_ones_are_never_proved(text, name, given):
    zoo.unproved(zoo.model(text, "I", K=2), name, given)


def test_gains_from_the_past_on_one_branch_are_not_paid_for_by_another():
    """At k = 40 and m = 0.5 the solutions grow without bound."""
    model = zoo.model("E = k*max(I(t - tau) - I, 0) - (b + m)*E; I = b*E - m*I", "E I")
    zoo.unproved(model, "bounded")


def test_no_answer_rests_on_a_disease_free_state_that_other_values_replace():
    mosquitoes = zoo.model(
        "S = L - beta*S*V - mu*S; I = beta*S*V - g*I; U = (b - k*U)*(U + V) - d*U - c*U*I;"
        "V = c*U*I - d*V - k*V*(U + V)",
        "I V",
        b=0.1,
    )
    theorem = ep.prove(mosquitoes, "no-endemic", "R0 < 1", seconds=600)
    assert theorem.holds is not False and not zoo.ran_out_of_time(theorem)
    predators = zoo.model(
        "S = r*S*(1 - S/K) - b*S*I - a*S*P; I = b*S*I - g*I; P = c*S*P - d*P", "I", K=10, c=0.01
    )
    zoo.unproved(predators, "disease-free-unstable", ["b*K > g", "c*K > d", "b*d < c*g"])


def test_the_audit_drops_and_reverses_each_hypothesis_of_a_page():
    cell = ast.parse("ep.prove(model, 'persistent', given=['q < 1', 'R0 > 1'])")
    planted = [ast.unparse(changed) for _, variants in misprints(cell) for _, changed in variants]
    assert [text.partition("given=")[2] for text in planted] == [
        "['1 > 0', 'R0 > 1'])",
        "['q < 1', '1 > 0'])",
        "['q < 1', 'R0 < 1'])",
    ]
