"""Branches, curves, cycles and reports keep working after they are pickled or copied."""

import copy
import pickle
import subprocess
import sys

import pytest

import epiproof as ep

USES = {
    "branch": "repr(x), x['I'].tolist(), x.stable.tolist(), [point.state for point in x.at(4)]",
    "curve": "repr(x), x['g'].tolist(), [point.parameters for point in x.at('g', 1.01)]",
    "cycles": "repr(x), [(cycle.period, abs(cycle.multipliers[:2]).tolist()) for cycle in x.at(x['b'][-2] - 1e-3)]",
    "cycle": "x(1.0), x.extremes('R'), abs(x.multipliers[:2]).tolist()",
    "report": "str(x), x.latex, x.r0.expr, x.branches[-1].at(0.8)[0].state, len(x._repr_html_()), x.course.peak",
    "seasons": "str(x), x.r0.over_time([0.1, 0.6]).tolist(), x.r0.along(x.course.solution).tolist()",
}


def used(results):
    return {name: repr(eval(USES[name], {"x": x})) for name, x in results.items()}


@pytest.mark.slow
@pytest.mark.usefixtures("with_theorems")
def test_every_result_works_as_a_copy_and_in_another_process():
    rates = {"S": "m - b*S*I + W - m*S", "I": "b*S*I - (g + m)*I", "R": "g*I - W - m*R"}
    waning = {"W": "g*I(t - 10)*exp(-10*m)"}
    model = ep.Model(rates, {"b": 2, "g": 1, "m": 0.01}, ["I"], waning, totals={"1": "S + I + R"})
    branch = ep.continue_equilibrium(model, {"S": 0.5, "I": 0.047}, {"b": (1.05, 5)})
    hopf = next(point for point in branch.bifurcations if point.kind == "hopf")
    cycles = ep.continue_cycle(model, hopf, {"b": (hopf["b"] - 0.05, hopf["b"] + 0.05)})
    sis = ep.Model({"I": "b*(1 - I)*I - g*I"}, {"b": 0.3, "g": 0.1}, ["I"])
    seasons = {"S": "1 + cos(2*pi*t)/2 - 5*S*I - S", "I": "5*S*I - 2*I"}
    results = {
        "branch": branch,
        "curve": ep.continue_bifurcation(model, hopf, {"b": (1.05, 5), "g": (0.95, 1.05)}),
        "cycles": cycles,
        "cycle": cycles.cycles[-1],
        "report": ep.report(sis, vary={"b": (0, 1)}, initial={"I": 0.01}),
        "seasons": ep.report(ep.Model(seasons, {}, ["I"]), initial={"S": 1, "I": 0.1}, t_end=2),
    }
    stored, duplicate, expected = pickle.dumps(results), copy.deepcopy(results), used(results)
    assert (
        used(duplicate) == used(pickle.loads(stored)) == used(pickle.loads(pickle.dumps(results))) == expected
    )
    code = (
        f"import pickle, sys; results = pickle.load(sys.stdin.buffer); uses = {USES}\n"
        "print({name: repr(eval(uses[name], {'x': x})) for name, x in results.items()})"
    )
    done = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True, check=True)
    assert done.stdout.decode().strip() == str(expected)
