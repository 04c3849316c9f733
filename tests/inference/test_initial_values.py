"""Initial values that carry a formula follow the parameters that a fit or a sensitivity analysis varies."""

import numpy as np
import pytest

import epiproof as ep
from epiproof.model import InitialValue

SIR = ep.Model(
    {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    {"beta": 0.5, "gamma": 0.2, "N": 1000, "I0": 2},
    totals={"N": "S + I + R"},
)
T = np.arange(0.0, 30, 2)
ILL = ep.simulate(SIR, {"S": 983, "I": 17, "R": 0}, T)["I"]


def carrying(model, formula):
    return InitialValue(model.value(formula), model.expr(formula))


START = {"S": carrying(SIR, "N - I0"), "I": carrying(SIR, "I0"), "R": 0}


@pytest.mark.parametrize("start", [START, START | {"S": "N - I"}])
def test_a_fit_recovers_a_parameter_that_occurs_in_no_rate(start):
    free = {"I0": (0, 100), "beta": (0, 2)}
    found = ep.fit(SIR.at(beta=1), start, T, ILL, observed="I", free=free, starts=2)
    assert found.estimates == pytest.approx({"I0": 17, "beta": 0.5}, rel=1e-5)
    assert found.initial == pytest.approx({"S": 983, "I": 17, "R": 0}, rel=1e-5)
    assert found.predict(T) == pytest.approx(ILL, rel=1e-5)
    assert ep.simulate(found.model, found.initial, T)["I"] == pytest.approx(ILL, rel=1e-5)
    assert found.undetermined == ()


def test_intervals_and_bands_are_those_of_the_free_state():
    data = ILL + np.random.default_rng(0).normal(0, 5, len(T))
    options = {"observed": "I", "starts": 1}
    found = ep.fit(SIR, START, T, data, free={"I0": (1, 100)}, **options)
    direct = ep.fit(SIR, {"S": "N - I", "R": 0}, T, data, free={"I": (1, 100)}, **options)
    assert found.intervals["I0"] == pytest.approx(direct.intervals["I"], rel=1e-4)
    assert found.interval("S") == pytest.approx(direct.interval("S"), rel=1e-4)
    assert found.forecast([40]).high == pytest.approx(direct.forecast([40]).high, rel=1e-4)
    assert ep.simulate(found.model.at(I0=40), found.initial, [0, 1])["I"][0] == 40


def test_a_free_state_leaves_its_formula():
    decay = ep.Model({"x": "-k*x"}, {"k": 1})
    free = {"k": (0, 2), "x": (1, 100)}
    found = ep.fit(decay, {"x": carrying(decay, "5/k")}, T, 40 * np.exp(-0.1 * T), observed="x", free=free)
    assert found.estimates == pytest.approx({"k": 0.1, "x": 40}, rel=1e-5)
    assert ep.simulate(found.model, found.initial, [0, 1])["x"][0] == pytest.approx(40, rel=1e-5)


def test_a_formula_is_taken_at_the_values_of_the_model_that_is_fitted():
    found = ep.fit(SIR.at(I0=17), START, T, ILL, observed="I", free={"beta": (0, 2)}, starts=1)
    assert (found["beta"], found.initial["I"]) == pytest.approx((0.5, 17), rel=1e-5)


def test_the_history_of_a_delay_model_follows_its_formula():
    model = ep.Model({"x": "-x(t - 4)/10"}, {"x0": 1})
    data = ep.simulate(model, {"x": 6}, T)["x"]
    found = ep.fit(
        model, {"x": carrying(model, "2*x0")}, T, data, observed="x", free={"x0": (0, 9)}, starts=1
    )
    assert found["x0"] == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize("cumulative", [False, True])
def test_prcc_sees_a_parameter_that_occurs_in_no_rate(cumulative):
    options = {"t": [0, 5], "samples": 40, "cumulative": cumulative}
    found = ep.prcc(SIR, "I", {"I0": (1, 20), "beta": (0.4, 0.6)}, initial=START, **options)
    direct = ep.prcc(SIR, "I", {"I": (1, 20), "beta": (0.4, 0.6)}, initial={"S": "N - I", "R": 0}, **options)
    assert found.outputs == pytest.approx(direct.outputs)
    assert found["I0"][-1] > 0.9


def test_so_does_a_history_that_is_a_function():
    model = ep.Model({"x": "-x(t - 4)/10"}, {"x0": 1})
    data, start = ep.simulate(model, {"x": 6}, T)["x"], {"x": carrying(model, "2*x0")}
    found = ep.fit(
        model, lambda t: start, T, data, observed="x", free={"x0": (0, 9)}, starts=1, intervals=False
    )
    assert found["x0"] == pytest.approx(3, rel=1e-6)
