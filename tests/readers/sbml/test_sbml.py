"""`ep.read_sbml` on files invented here, against closed forms and against libRoadRunner."""

import numpy as np
import pytest
from sbml_files import SIR, math, roadrunner_states, sbml

import epiproof as ep

KINDS = {
    "level 2": {"level": (2, 4)},
    "level 3, version 2": {"level": (3, 2)},
    "a large compartment": {"size": 40, "reactions": {"S -> I": "beta*S*I", "I -> R": "gamma*I"}},
    "amounts beside concentrations": {"size": 3, "amounts": ["I"]},
    "a growing compartment": {"rates": {"room": "0.02*room"}},
    "a boundary species": {"fixed": ["S"], "parameters": {"beta": 0.0002, "gamma": 0.2}},
    "stoichiometry": {"reactions": {"S + I -> 2 I": "beta*S*I", "2 I -> 0.5 R": "gamma*I"}},
    "local parameters": {"reactions": {"S -> I": ("gamma*S*I", {"gamma": 0.0007}), "I -> R": "gamma*I"}},
    "functions": {
        "functions": {"half": "lambda(S, S/2)", "mass": "lambda(I, S, k, k*I*half(S))"},
        "reactions": {"S -> I": "mass(S, I, 3*beta)", "I -> R": "gamma*I"},
    },
    "a seasonal rule": {"rules": {"beta": "0.0005*(1 + 0.5*cos(2*pi*time/7))"}},
    "a piecewise rule": {"rules": {"beta": "piecewise(0.0001, time > 9 && time < 21, 0.0006)"}},
    "pieces for a species from 0 up": {"rules": {"gamma": "piecewise(0.1, I >= 0 && I < 50, 0.2, I >= 50)"}},
    "pieces around a day": {
        "rules": {"gamma": "piecewise(0.1, abs(time - 5) <= 2, 0.2, time > 7 || time < 3)"}
    },
    "a rate rule": {"rates": {"beta": "-0.05*beta"}},
    "initial assignments": {"starts": {"beta": "2.5*gamma/(S + I)", "S": "2000 - I"}},
    "events on a parameter": {
        "events": [("time >= 8", {"beta": "0.0001"}), ("time > 20", {"beta": "0.001"})]
    },
    "events that compound": {
        "events": [("time >= 8", {"beta": "beta/2"}), ("time >= 15", {"beta": "3*beta"})]
    },
    "a pulse of vaccination": {"events": [("time >= 6.5", {"S": "0.4*S", "R": "R + 0.6*S"})]},
    "a delayed event": {"events": [("time >= 4", {"I": "I + 50"}, "2.5")]},
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_runs_as_libroadrunner_runs_it(read, kind):
    model, initial = read(text := sbml(**SIR | KINDS[kind]))
    expected = roadrunner_states(text, model.states, np.linspace(0, 41, 12))
    found = ep.simulate(model, initial, np.linspace(0, 41, 12))
    assert {"I", "R"} <= set(model.states)
    for name, column in zip(model.states, expected, strict=True):
        assert found[name] == pytest.approx(column, abs=1e-6 * abs(column).max()), name


def test_the_ids_are_the_names_and_the_formulas_stay_exact(read):
    model, initial = read(sbml(**SIR, starts={"beta": "gamma/400"}), infected=["I"])
    assert initial == {"S": 990, "I": 10, "R": 0} and model.infected == ("I",)
    assert ep.r0(model.at(gamma=7), disease_free={"S": 1000}).value == pytest.approx(2.5)


def test_an_id_t_does_not_hide_the_time(read):
    model, initial = read(sbml({"x": 0}, {"t": 3}, {"-> x": "t*time"}))
    assert ep.simulate(model, initial, [0, 2])["x"][-1] == pytest.approx(6)


def test_a_delay_is_read(read):
    model, initial = read(sbml({"x": 1}, {"tau": 1}, {}, rates={"x": "-delay(x, tau)"}))
    assert ep.simulate(model, initial, [0, 2])["x"][-1] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"edit": lambda m: m.createAlgebraicRule().setMath(math("S + I - 5"))}, "algebraic rule"),
        ({"edit": lambda m: m.getReaction(0).setFast(True)}, "flow0 is marked fast"),
        ({"edit": lambda m: m.createConstraint().setMath(math("I < 50"))}, "constraint"),
        ({"edit": lambda m: m.getReaction(1).unsetKineticLaw()}, "kinetic law of reaction flow1"),
        ({"edit": lambda m: m.getParameter("beta").unsetValue()}, "beta has no value"),
        ({"events": [("I > 100", {"beta": "0"})]}, "event number 1 is triggered or delayed by I"),
        ({"events": [("sin(time) > 0", {"beta": "0"})]}, "not linear in time"),
        ({"events": [("time > 1", {"I": "1"}), ("time > 1", {"I": "2"})]}, "order or priority"),
        ({"rules": {"beta": "factorial(I)"}}, "factorial"),
        ({"rules": {"beta": "gamma", "gamma": "beta"}}, "through itself"),
        ({"rules": {"beta": "piecewise(1, time < 5)"}}, "undefined in some cases"),
        ({"rules": {"beta": "piecewise(1, S > 5, 2, S < 4)"}}, "undefined in some cases"),
        (
            {"rules": {"beta": "piecewise(1, gamma >= 0)"}, "rates": {"gamma": "-1"}},
            "undefined in some cases",
        ),
        ({"starts": {"beta": "gamma", "gamma": "beta"}}, "through itself"),
        ({"starts": {"room": "S"}, "by_amount": ["S"], "fixed": ["S"]}, "through itself"),
        ({"rules": {"beta": "ln(-1)", "gamma": "piecewise(1, beta > 0, 2)"}}, "no finite real number"),
        ({"level": (3, 2), "rules": {"gamma": "delay(rateOf(S), 1)"}}, "A delay holds rateOf"),
        ({"level": (3, 2), "events": [("time > 1", {"R": "rateOf(S)"})]}, "rateOf is not read"),
        ({"rules": {"room": "1 + delay(beta, 1)"}, "rates": {"beta": "1"}}, "a compartment's size"),
        ({"events": [("S < 0", {"S": "0"}), ("S < 5", {"S": "5"})]}, "number 2 is triggered or delayed by S"),
        (
            {"fixed": ["S"], "rates": {"room": "1"}, "events": [("S < 500 + time", {"beta": "0"})]},
            "triggered or delayed by S",
        ),
        (
            {"edit": lambda m: m.getReaction(0).getProduct(0).setSpecies("beta")},
            "'beta', which is no species",
        ),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(read, change, named):
    with pytest.raises(ep.ModelError, match=named):
        read(sbml(**SIR | change))


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"rates": {"x": "1", "y": "delay(delay(x, 1), 0.5)"}}, 4 + 2.5**2 / 2),
        ({"rules": {"k": "time"}, "rates": {"y": "delay(delay(k, 1), 2)"}}, -4),
        ({"rates": {"y": "delay(k, 1)"}, "events": [("time >= 2", {"k": "5"})]}, 3 * 2 + 5),
        ({"rates": {"y": "delay(x, 1)"}, "events": [("time >= 0", {"x": "x + 2"}, None, False)]}, 1 + 3 * 3),
        ({"rules": {"k": "time"}, "starts": {"y": "delay(k, 3)"}, "rates": {"y": "0"}}, -3),
        ({"rules": {"k": "time"}, "events": [("time >= 3", {"y": "y + delay(k, 1)"})]}, 2),
        ({"rates": {"y": "k"}, "events": [("delay(time, 1) >= 2", {"k": "0"})]}, 6),
    ],
)
def test_a_delay_reads_the_past_of_states_rules_and_events(read, more, expected):
    model, initial = read(sbml({}, {"x": 1, "y": 0, "k": 2}, {}, **more))
    assert ep.simulate(model, initial, [0, 4])["y"][-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "more",
    [
        {"starts": {"S": "990*exp(time)"}},
        {"starts": {"S": "1000*beta"}, "rules": {"beta": "1 + sin(time)"}},
        {"starts": {"gamma": "1 + time"}},
        {"rules": {"room": "exp(time)"}},
        {"starts": {"S": "R", "R": "beta", "beta": "1 + time"}},
    ],
)
def test_a_history_that_changes_in_time_is_refused(read, more):
    with pytest.raises(ep.ModelError, match=r"A delay reads \w+ before time 0"):
        read(sbml(**SIR | {"reactions": {"S -> I": "delay(gamma*S, 2)"}}, **more))


@pytest.mark.parametrize(("jump", "expected"), [("x - 200", 5), ("x - 100", 10)])
def test_a_jump_stops_at_a_floor(read, jump, expected):
    events = [("x < 0", {"x": "0"}), ("time >= 5", {"x": jump})]
    model, initial = read(sbml({"x": 100}, {}, {"-> x": "1"}, events=events))
    assert ep.simulate(model, initial, [0, 10])["x"][-1] == pytest.approx(expected)


def test_a_parameter_that_events_set_stops_at_its_floor(read):
    events = [("k < 1", {"k": "1"}), ("time >= 5", {"k": "-4"})]
    model, initial = read(sbml({"x": 0}, {"k": 2}, {"-> x": "k"}, events=events))
    assert ep.simulate(model, initial, [0, 10])["x"][-1] == pytest.approx(15)


@pytest.mark.parametrize(
    ("level", "size", "expected"), [((3, 1), 2, 4.5), ((3, 1), None, 9), ((2, 4), None, 9)]
)
def test_a_compartment_of_no_dimensions_holds_concentrations_if_it_has_a_size(read, level, size, expected):
    def flatten(model):
        model.getCompartment(0).setSpatialDimensions(0)
        model.getCompartment(0).setConstant(True)

    model, initial = read(sbml({"x": 6}, {}, {"-> x": "3"}, level, size, by_amount=["x"], edit=flatten))
    assert ep.simulate(model, initial, [0, 1])["x"][-1] == pytest.approx(expected)


def test_a_compartment_of_level_1_has_the_volume_1_by_default(read):
    text = sbml({"x": 6}, {}, {"-> x": "3"}, (1, 2), 7, by_amount=["x"]).replace(' volume="7"', "")
    model, initial = read(text)
    assert ep.simulate(model, initial, [0, 1])["x"][-1] == pytest.approx(9)
