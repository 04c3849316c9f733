"""A model at other parameter values is that of a file which holds them, or it is refused by name."""

import copy
import json
import os
import pickle
import random
import re

import numpy as np
import pytest
from sbml_files import SIR, roadrunner_states, sbml

import epiproof as ep

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
TIMES = np.linspace(0, 9.31, 8)
"""None but the first is the time of an event."""

CHOICES = {"room": [1, 2, 0.5], "a": [1, 2, 3.5], "b": [0.5, 1, 4], "D": [0, 1, 2], "on": [0, 1]}
CHOICES |= {"T": [-1, 0, 2, 3, 5], "U": [-2, 0, 2, 4, 5]}
STARTS = [{}, {"x": "a"}, {"x": "r", "y": "9 - x"}, {"c": "x + y", "y": "b"}, {"k": "c/2", "c": "a + b"}]
STARTS += [{"x": "piecewise(a, on == 1, b)"}, {"c": "2 + time", "x": "c"}, {"y": "k", "k": "b*room"}]
RULES = ["a + b", "a*c + time/9", "piecewise(a, time < T, b, time >= U)", "piecewise(2, on == 0, b, on == 1)"]
TRIGGERS = ["time >= T", "time >= U", "time > T + 0.25", "time >= T && time < U", "time < T || time >= U"]
TRIGGERS += [
    "a*time >= U",
    "time >= T && on == 1",
    "on > 0",
    "time >= T || time >= U",
    "time >= c",
    "time >= 2",
]
JUMPS = [{"k": "b"}, {"k": "0.3"}, {"k": "k/2"}, {"x": "x + a"}, {"x": "y", "y": "x"}, {"y": "y - 3*a"}]
JUMPS += [{"k": "r/4"}, {"x": "time"}]


def random_file(rng):
    """The text of a file, as a function of its values. ``inline`` writes them into the events' times."""
    events = [
        (rng.choice(TRIGGERS), rng.choice(JUMPS), rng.choice([None, None, "D"]), rng.random() < 0.5)
        for _ in range(rng.randrange(4))
    ]
    # libRoadRunner fires an event at the close of a window that was open before time 0.
    events = [(when, *rest, was and "&& time" not in when) for when, *rest, was in events]
    events += [("y < b - 1", {"y": "b - 1"}, None, True)] * (rng.random() < 0.25)
    species = {"x": 4, "y": 5, "B": 2}
    more = {key: [name for name in species if rng.random() < 0.25] for key in ("amounts", "by_amount")}
    more |= {"starts": rng.choice(STARTS), "rules": {"r": rng.choice(RULES)}, "fixed": ["B"]}
    reactions = {"x -> 2 y": "k*x/c", "B -> x": "r*B/10"}

    def text(values, inline=False):
        def written(formula):
            return (
                formula and inline and re.sub(r"\b([TUD])\b", lambda m: f"({values[m[1]]})", formula)
            ) or formula

        listed = [(written(trigger), jump, written(delay), was) for trigger, jump, delay, was in events]
        parameters = {name: x for name, x in values.items() if name != "room"} | {"k": 0.7, "c": 3, "r": 0}
        return sbml(species, parameters, reactions, size=values["room"], events=listed, **more)

    return text


def run(read, text, **values):
    """The states by name, or the message of a refusal."""
    try:
        model, initial = read(text)
        solution = ep.simulate(model.at(values), initial, TIMES)
    except ep.ModelError as error:
        return str(error)
    return {name: solution[name][1:] for name in model.states}


@pytest.mark.parametrize("seed", range(10 * EXAMPLES))
def test_other_values_give_the_run_of_the_edited_file(read, seed):
    rng = random.Random(seed)
    while True:
        text = random_file(rng)
        old, new = ({name: rng.choice(values) for name, values in CHOICES.items()} for _ in range(2))
        if isinstance(run(read, text(old)), dict):
            break
    if "would not follow" in str(run(read, text(old), room=7)):
        new["room"] = old["room"]
    changes = {name: value for name, value in new.items() if value != old[name]}
    found, expected = run(read, text(old), **changes), run(read, text(new))
    if isinstance(found, str):
        assert re.search(r"This is so at \w+ = ", found)
        assert isinstance(expected, str)
        return
    peer = dict(zip(found, roadrunner_states(text(new), found, TIMES)[:, 1:], strict=True))
    for other in (expected, run(read, text(new, inline=True)), peer):
        assert isinstance(other, dict), other
        for name in "xy":
            assert found[name] == pytest.approx(other[name], rel=1e-5, abs=1e-6)


@pytest.fixture
def seeded(read):
    """I(t) = 2*seed/room*exp(r*min(t, T)), for T >= 0."""
    more = {"rules": {"twice": "2*seed"}, "starts": {"I": "twice/room"}, "rates": {"I": "r*I"}}
    parameters = {"seed": 5, "twice": 0, "r": 0.2, "T": 0}
    return read(sbml({"I": 1}, parameters, {}, events=[("time >= T", {"r": "0"}, None, False)], **more))


def test_a_sweep_follows_the_start_and_the_day_of_an_event(seeded):
    runs = ep.sweep(*seeded, [0, 20], {"seed": [1, 2, 3], "room": [1, 1, 2], "T": [-3, 0, 5]})
    assert runs["I"][:, -1] == pytest.approx([2, 4, 3 * np.e])


def test_a_fit_finds_the_start_and_the_day_of_an_event(seeded):
    t = np.arange(15.0)
    data = 14 * np.exp(0.2 * np.minimum(t, 6.4))
    found = ep.fit(*seeded, t, data, observed="I", free={"seed": (1, 20), "T": (0, 12)})
    assert (found["seed"], found["T"]) == pytest.approx((7, 6.4), rel=1e-4)


def test_prcc_sees_the_start(seeded):
    model, initial = seeded
    found = ep.prcc(model, "I", {"seed": (1, 9), "T": (1, 9)}, initial=initial, t=[0, 20], samples=50)
    assert found["seed"][-1] > 0.8 and found["T"][-1] > 0.8


def test_a_run_that_starts_later_has_the_settings_of_earlier_events(seeded):
    assert ep.simulate(seeded[0].at(T=5), {"I": 1}, [3, 9])["I"][-1] == pytest.approx(np.exp(0.4))
    assert ep.simulate(seeded[0].at(T=5), {"I": 1}, [7, 9])["I"][-1] == pytest.approx(1)


def test_the_size_that_converts_a_constant_species_cannot_change(read):
    model, initial = read(sbml({"x": 0, "B": 6}, {}, {"B -> x": "B"}, size=2, fixed=["B"], by_amount=["B"]))
    assert model.parameters == {"B": 3, "room": 2}
    assert ep.simulate(model.at(B=4, room=2), initial, [0, 1])["x"][-1] == pytest.approx(2)
    with pytest.raises(ep.ModelError, match=r"B was computed from room.* room = 1"):
        ep.sweep(model, initial, [0, 1], {"room": [1, 2]})


def with_total(size=1, **starts):
    """x' = -x/N, where N is the total at time 0, and the file gives amounts."""
    starts |= {"N": "x + y"}
    more = {"size": size, "by_amount": ["x", "y"], "starts": starts, "rates": {"x": "-x/N"}}
    return sbml({"x": 6, "y": 2}, {"N": 0, "seed": 4}, {}, **more)


@pytest.mark.parametrize("size", [1, 0.1, 1e-23])
def test_a_total_of_initial_amounts_is_a_parameter(read, size):
    model, initial = read(with_total(size))
    assert model.parameters == pytest.approx({"room": size, "N": 8 / size, "seed": 4})
    assert ep.simulate(model.at(N=2), initial, [0, 1])["x"][-1] == pytest.approx(6 / size * np.exp(-0.5))
    with pytest.raises(ep.ModelError, match="N was computed from room"):
        model.at(room=2 * size)


def test_no_call_varies_a_size_that_cannot_change(read):
    model, initial = read(with_total(2))
    with pytest.raises(ep.ModelError, match="N was computed from room"):
        ep.fit(model, initial, [0, 1, 2, 3], [4, 3, 2, 1], observed="x", free={"room": (1, 3)})
    with pytest.raises(ep.ModelError, match="N was computed from room"):
        ep.prcc(model, "N*room", {"room": (1, 3)}, samples=20)
    with pytest.raises(ep.ModelError, match="N was computed from room"):
        ep.report(model, vary={"room": (1, 3)})


def test_r0_and_values_follow_the_initial_values(read):
    text = sbml(**SIR | {"parameters": SIR["parameters"] | {"N": 1000}}, starts={"S": "N - I"})
    model, initial = read(text, infected=["I"])
    assert model.at(N=2010).value("S", initial) == 2000
    assert ep.r0(model.at(N=2010), disease_free={**initial, "I": 0}).value == pytest.approx(5)


def test_a_total_follows_a_parameter_in_the_initial_values(read):
    model, initial = read(with_total(y="seed"))
    assert ep.simulate(model.at(seed=14), initial, [0, 20])["x"][-1] == pytest.approx(6 / np.e)


def test_a_constant_that_names_the_size_follows_it(read):
    model, _ = read(sbml({"x": 6}, {"N": 0}, {"x ->": "x/N"}, starts={"N": "room*x"}))
    assert model.at(room=3).value("N") == 18


@pytest.mark.parametrize("copied", [dict, copy.deepcopy, lambda initial: pickle.loads(pickle.dumps(initial))])
def test_a_copy_of_the_initial_values_follows_the_parameters(seeded, copied):
    model, initial = seeded
    assert ep.simulate(model.at(seed=8), copied(initial), [0, 1])["I"][0] == 16


def test_a_plain_number_among_the_initial_values_stays(seeded):
    model, initial = seeded
    assert ep.simulate(model.at(seed=8), {**initial, "I": 3}, [0, 1])["I"][0] == 3
    assert json.loads(json.dumps(initial)) == {"I": 10}


LIMITED = [
    ({"events": [("time >= p", {"S": "S/2"}), ("time >= 3", {"S": "S - 9"})]}, 3, "act at one time"),
    ({"events": [("time >= p", {"beta": "0"}), ("time >= 3", {"beta": "1"})]}, 3, "act at one time"),
    ({"events": [("time >= 3", {"beta": "0"}, "p")]}, -1, "delay of event number 1 is negative"),
    ({"events": [("p*time >= 3", {"beta": "0"})]}, -1, "must keep its sign"),
    ({"events": [("I < p", {"I": "p"})]}, 11, "I starts below the bound"),
    ({"rules": {"gamma": "piecewise(1, time < 2, 2, time >= p)"}}, 4, "undefined in some cases"),
]


@pytest.mark.parametrize(("more", "value", "cause"), LIMITED)
def test_a_value_at_which_the_reading_fails_is_refused_by_name(read, more, value, cause):
    model, initial = read(sbml(**SIR | {"parameters": SIR["parameters"] | {"p": 2}}, **more))
    with pytest.raises(ep.ModelError, match=f"{cause}.* p = {value}"):
        pickle.loads(pickle.dumps(model)).at(p=value)
    with pytest.raises(ep.ModelError, match=f"{cause}.* p = {value}"):
        ep.sweep(model, initial, [0, 5], {"p": [2, value]})


def test_a_fit_and_prcc_keep_out_of_values_that_are_refused(read):
    model, initial = read(
        sbml({"x": 0}, {"k": 1, "D": 1}, {"-> x": "k"}, events=[("time >= 3", {"k": "0"}, "D")])
    )
    t = np.arange(8.0)
    assert ep.fit(model, initial, t, np.minimum(t, 2), observed="x", free={"D": (-2, 2)})["D"] >= 0
    with pytest.raises(ep.ModelError, match="is negative"):
        ep.prcc(model, "x", {"D": (-2, 2)}, initial=initial, t=t, cumulative=True, samples=20)
