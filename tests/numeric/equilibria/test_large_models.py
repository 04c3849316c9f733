"""The equilibria of long chains and of many groups: the right ones, or a refusal."""

import pytest

import epiproof as ep
from epiproof.numeric.equilibria import states


def chain(n, divisor="1"):
    """SIR with ``n`` infectious stages, and the mean time that a case spends in them."""
    stages = [f"J{k}" for k in range(n)]
    incidence = f"b*S*({' + '.join(stages)})/({divisor})"
    inflows = [incidence, *(f"r*{stage}" for stage in stages)]
    rates = {stage: f"{inflow} - (r + d)*{stage}" for stage, inflow in zip(stages, inflows, strict=False)}
    rates |= {"S": f"d - {incidence} - d*S", "R": f"{inflows[-1]} - d*R"}
    model = ep.Model(rates, {"b": 0.6, "r": n / 5, "d": 0.02}, stages, {"N": " + ".join(rates)})
    return model, (1 - (n / (n + 0.1)) ** n) / 0.02


def test_a_chain_of_100_stages_is_solved_by_elimination():
    model, duration = chain(100)
    free, endemic = found = ep.equilibria(model)
    assert found.exhaustive and free["S"] == 1 and not free.stable and endemic.stable
    assert endemic["S"] == pytest.approx(1 / (0.6 * duration), rel=1e-12)


@pytest.mark.parametrize("n", [20, 60])
def test_a_long_chain_with_standard_incidence_has_its_endemic_equilibrium(n):
    model, duration = chain(n, "N")
    assert [each["S"] for each in ep.equilibria(model)] == pytest.approx([1, 1 / (0.6 * duration)])


def test_the_search_of_many_groups_finds_the_disease_free_equilibrium_too():
    rates = {}
    for i in range(9):
        force = " + ".join(f"I{j}/(S{j} + V{j} + I{j})" for j in range(9))
        rates[f"S{i}"] = f"{i + 1} - S{i}*({force}) - 2*S{i}"
        rates[f"V{i}"] = f"S{i} - V{i}"
        rates[f"I{i}"] = f"S{i}*({force}) - I{i}"
    found = ep.equilibria(ep.Model(rates, infected=[x for x in rates if x[0] == "I"]))
    # The force of infection f solves f = 9 f/(f + 2), so it is 0 or 7.
    assert [each["S3"] for each in found] == pytest.approx([4 / 2, 4 / 9])


@pytest.mark.slow
def test_the_search_of_a_large_model_finds_the_equilibrium_of_each_strain():
    strains = {x: [f"{x}{k}" for k in range(14)] for x in "AB"}
    rates = {"S": "d - d*S"}
    for x, stages in strains.items():
        incidence = f"b{x}*S*({' + '.join(stages)})*exp(-{stages[0]}/10^12)"
        inflows = [incidence, *(f"r*{stage}" for stage in stages)]
        rates |= {stage: f"{inflow} - r*{stage}" for stage, inflow in zip(stages, inflows, strict=False)}
        rates["S"] += f" - {incidence}"
    found = ep.equilibria(ep.Model(rates, {"bA": 2, "bB": 4, "r": 14, "d": 0.1}))
    assert sorted(each["S"] for each in found) == pytest.approx([0.25, 0.5, 1])


def test_a_model_past_a_limit_is_refused_with_a_remedy_that_works(monkeypatch):
    model, duration = chain(25, "exp(J0/10^12)")
    monkeypatch.setattr(states, "MAX_COUPLINGS", 10)
    with pytest.raises(ep.UndecidedError, match=r"at most 10\. .*ep\.equilibrium\(model, near\)"):
        ep.equilibria(model)
    monkeypatch.undo()
    monkeypatch.setattr(states, "SEARCH_SECONDS", 0)
    with pytest.raises(ep.UndecidedError, match=r"ran out of time\. .*ep\.equilibrium"):
        ep.equilibria(model)
    end = ep.simulate(model, dict.fromkeys(model.states, 0.1), [0, 2000]).final
    assert ep.equilibrium(model, end)["S"] == pytest.approx(1 / (0.6 * duration))
    with pytest.raises(ep.UndecidedError, match="more than 400 states"):
        ep.equilibria(ep.Model({f"x{k}": f"1 - x{k}" for k in range(401)}))
