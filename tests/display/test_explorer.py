"""The explorer's HTML, and its behaviour on a standalone page in Chromium."""

import os
import subprocess
import sys

import explorer_probe as probe
import numpy as np
import pytest
from typed_values import ACCEPTED, REFUSED, SHARES

import epiproof as ep
from epiproof.model import InitialValue
from epiproof.papers import hospital, vector

SIS = ep.Model({"I": "beta*(1 - I)*I - gamma*I"}, {"beta": 0.3, "gamma": 0.1}, infected=["I"])


@pytest.fixture
def opened(browser, tmp_path):
    """Open explorers on one page and return their elements. A script error or any request fails the test."""
    problems, contexts = [], []

    def open_page(*explorers, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: request.url.endswith("page.html") or problems.append(request.url))
        file = tmp_path / "page.html"
        explorers[0].save(file)
        file.write_text(file.read_text("utf-8") + "".join(each.html for each in explorers[1:]), "utf-8")
        page.goto(file.as_uri())
        return page.query_selector_all(".ep-explorer")

    yield open_page
    for context in contexts:
        context.close()
    assert not problems


def hospital_explorer():
    bistable = hospital.FIGURE_4 | {"S": 12500, "I": 5, "H": 0, "M": 0, "t_end": 4000}
    return ep.explore(
        hospital.model.at(hospital.FIGURE_5),
        hospital.INITIAL_5,
        5000,
        sliders={"beta": (0.002, 0.004), "I": (0.01, 100), "t_end": (100, 10000)},
        presets={"Figure 4": bistable | {"sliders": {"beta": (5e-5, 7e-5)}}},
    )


def refusal(root, name):
    return root.query_selector(f'[data-name="{name}"] .ep-refusal').inner_text()


def is_faded(root):
    return root.eval_on_selector(".ep-plot", "(plot) => getComputedStyle(plot).opacity < 0.5")


def swing(root, state, start, end):
    return np.ptp(probe.states(root, np.linspace(start, end, 200))[state])


def test_the_html_is_the_same_in_every_process():
    code = "import epiproof as ep; from epiproof.papers import siqr; print(ep.explore(siqr.model).html)"
    outputs = {
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sliders": {"bta": (0, 1)}}, "Did you mean 'beta'"),
        ({"sliders": {"beta": (1, 0)}}, "low < high"),
        ({"sliders": {"beta": (0, 1, "log")}}, "low > 0"),
        ({"sliders": {"beta": 3}}, r"\(low, high\)"),
        ({"sliders": {"beta": (0, np.inf)}}, "not finite"),
        ({"sliders": ["beta"]}, "mapping"),
        ({"sliders": {}, "presets": {"A": {"sliders": {"beta": (0, 1)}}}}, "no slider"),
        ({"presets": {"A": {"delta": 1}}}, "Unknown"),
        ({"t_end": 0}, "positive"),
        ({"bounds": {"beta": 1}}, r"as \(low, high\)"),
        ({"bounds": {"I": (0, 1)}}, "no slider"),
        ({"sliders": {"beta": (0, 2)}, "bounds": {"beta": (0, 1)}}, "outside its bounds"),
        ({"initial": lambda t: {"I": 1}}, "constant history"),
        ({"show": ["I(t - 1)"]}, "past state"),
    ],
)
def test_bad_calls_are_explained(options, words):
    with pytest.raises(ep.ModelError, match=words):
        ep.explore(SIS, **options)


def test_hospital_sliders_cross_both_hopf_points_and_flip_the_outcome(opened):
    (root,) = opened(hospital_explorer())
    probe.assert_sliders_work(root, hospital.model)
    probe.click(root, "Reset")
    for r0, cycles in [(1.02, False), (1.3, True), (1.6, False)]:
        probe.type_value(root, "beta", r0 / 1.3 * hospital.FIGURE_5["beta"])
        assert float(root.query_selector("output").inner_text()) == pytest.approx(r0, abs=1e-4)
        assert (swing(root, 1, 4000, 5000) > 0.1) == cycles
    probe.click(root, "Figure 4")
    assert root.query_selector("output").inner_text() == "0.98945"
    assert probe.states(root, [4000])[1, 0] > 12
    root.query_selector('[data-name="I"] input[type=range]').press("Home")
    probe.settle(root)
    assert probe.states(root, [4000])[1, 0] < 1e-3
    root.query_selector('[data-name="beta"] input[type=range]').press("End")
    assert probe.setting(root, hospital.model)[0].parameters["beta"] == 7e-5


def test_the_vector_slider_crosses_the_critical_delay(opened):
    start = {"S_h": 36300, "S_p": 37850, "I_h": 50, "M": 4, "I_v": 750}
    sliders = {"tau_m": (0, 30), "tau_v": (0, 20)}
    (root,) = opened(ep.explore(vector.model.at(vector.FIGURE_4), start, 3000, sliders))
    for delay, cycles in [(12, False), (13, True), (0, False), (0.01, False)]:
        probe.type_value(root, "tau_m", delay)
        assert (swing(root, 2, 2700, 3000) > 10) == cycles
        probe.assert_agrees(root, vector.model)
    probe.type_value(root, "tau_v", 7)
    probe.assert_agrees(root, vector.model)
    probe.type_value(root, "tau_v", -1)
    assert "a delay that cannot be negative" in refusal(root, "tau_v")


def test_awkward_models_share_a_page(opened):
    cases = [
        ({"S": "m - b*S*I - m*S", "I": "b*S*I - I/5 - m*I"}, {"b": 0.6, "m": 4e-4}, [1, 1e-6], 9000),
        ({"Math": "-λ*abs(x)", "x": "min(1, Math) - x/2", "out": "max(0, x - 0.2)"}, {"λ": 1}, [2, -1, 0], 9),
        ({"x": "y", "y": "-x + exp(1)*tanh(y(t - 1)) - y"}, {}, [1, 0], 30),
        ({"x": "1 - exp(x)"}, {}, [1], 15),
        ({"x": "0"}, {}, [0], 1),
    ]
    models = [ep.Model(equations, parameters) for equations, parameters, *_ in cases]
    explorers = [ep.explore(m, m.named(x), end) for m, (*_, x, end) in zip(models, cases, strict=True)]
    roots = opened(*explorers, explorers[0])
    for root, model in zip(roots, [*models, models[0]], strict=True):
        probe.assert_agrees(root, model)
        assert root.query_selector("output") is None
    assert probe.states(roots[0], np.arange(9000))[1].min() < 1e-25
    untouched = probe.paths(roots[0])
    probe.type_value(roots[-1], "b", 0.5)
    assert probe.paths(roots[0]) == untouched != probe.paths(roots[-1])


def test_time_switches_pulses_and_events_reach_the_browser(opened):
    logistic = "exp(9*(t - 60))/(1 + exp(9*(t - 60)))"
    campaign = {30: {"S": "0.4*S", "R": "R + 0.6*S"}}
    cases = [
        (ep.Model({"S": "-S*max(0, 1 - abs(T - 200)/0.3)", "T": "1"}), [1, 0]),
        (ep.Model({"x": "exp(-((t - 100)/0.2)^2) - x/9", "y": "x(t - 150)"}), [1e-9, 0]),
        (ep.Model({"x": "step(t - 100)*step(107 - t) - x", "y": "x(t - 90)", "z": "y - z"}), [0, 0, 0]),
        (ep.Model({"x": f"x*({logistic} - 0.5 + sin(2*pi*t/50))/50"}), [1]),
        (
            ep.Model({"S": "-F", "I": "F - 0.1*I"}, helpers={"F": "(0.3 if I < 0.03 else 0.05)*S*I"}),
            [1, 1e-3],
        ),
        (ep.Model({"S": "R(t - 9)/99 - S/50", "R": "S/50 - R/99"}, events=campaign), [1, 0]),
    ]
    roots = opened(*(ep.explore(model, model.named(x), 365) for model, x in cases))
    for root, (model, _) in zip(roots, cases, strict=True):
        probe.assert_agrees(root, model)


def test_the_browser_stops_at_a_branch_point_and_names_a_trough(opened):
    births = ep.Model({"S": "m - b*S*I - m*S", "I": "b*S*I - (0.25 + m)*I"}, {"m": "1/25550", "b": 0.75})
    root, deep = opened(
        ep.explore(ep.Model({"I": "-sqrt(I)"}), {"I": 1}, 9), ep.explore(births, {"S": 1, "I": 1e-6}, 36500)
    )
    np.testing.assert_allclose(probe.states(root, [1, 5, 9])[0], [0.25, 0, 0], rtol=1e-5)
    assert "I grows again from a value too small" in probe.message(deep)
    probe.type_value(deep, "b", 0.1)
    assert probe.message(deep) == ""


def test_sliders_keep_a_total(opened):
    model = ep.Model({"S": "I - 2*S*I/N", "I": "2*S*I/N - I"}, {"N": 100}, totals={"N": "S + I"})
    with pytest.raises(ep.ModelError, match="The initial condition has"):
        ep.explore(model, {"S": 100, "I": 1})
    (root,) = opened(ep.explore(model, {"S": 99, "I": 1}, 20, {"N": (10, 500), "I": (1, 50)}))
    probe.type_value(root, "N", 300)
    probe.type_value(root, "I", 20)
    np.testing.assert_allclose(probe.states(root, [0, 20]), [[280, 150], [20, 150]], rtol=1e-5)
    probe.type_value(root, "N", 10)
    assert "negative S" in probe.message(root)


def test_an_initial_value_follows_the_slider_of_its_parameter(opened):
    model = ep.Model({"S": "0", "I": "-g*I"}, {"g": 0.1, "I0": 5, "N": 100})
    initial = {"S": InitialValue(95, model.expr("N - I0")), "I": InitialValue(5, model.expr("I0"))}
    presets = {"large": {"N": 1000, "I0": 7}}
    followed, own = opened(
        ep.explore(model, initial, 10, {"I0": (1, 50)}, presets),
        ep.explore(model, initial, 10, {"I": (1, 50)}, presets),
    )
    probe.type_value(followed, "I0", 20)
    np.testing.assert_allclose(probe.states(followed, [0])[:, 0], [80, 20])
    for root in (followed, own):
        probe.click(root, "large")
        np.testing.assert_allclose(probe.states(root, [0])[:, 0], [993, 7])
    probe.type_value(own, "I", 30)
    np.testing.assert_allclose(probe.states(own, [0])[:, 0], [993, 30])
    with pytest.raises(ep.ModelError, match="Add I to `sliders`"):
        ep.explore(model, initial, 10, {"I0": (1, 50)}, {"few": {"I": 1}})


def test_a_state_that_sinks_into_round_off_is_no_obstacle(opened):
    noisy = ep.Model({"x": "1 - exp(x)", "a": "1 - a", "b": "2 - 2*b", "y": "a - b - y"})
    (root,) = opened(ep.explore(noisy, {"x": 1, "a": 0, "b": 3, "y": 0}, 500))
    np.testing.assert_allclose(probe.states(root, [500])[:, 0], [0, 1, 1, 0], atol=1e-5)


def test_a_setting_that_cannot_be_integrated_says_so_and_reset_recovers(opened):
    model = ep.Model({"x": "a*x^2 - k*(x - 1)"}, {"a": 0, "k": 0})
    (root,) = opened(ep.explore(model, {"x": 2}, 10))
    before = probe.paths(root)
    probe.type_value(root, "a", 1)
    assert "x blows up" in probe.message(root) and "t = 0.5" in probe.message(root)
    assert probe.paths(root) == before and is_faded(root) and "with a = 0." in probe.message(root)
    probe.type_value(root, "k", 1e9)
    assert "too many steps" in probe.message(root)
    probe.click(root, "Reset")
    probe.assert_agrees(root, model)


def test_an_impossible_value_is_refused_and_the_last_result_is_marked(opened):
    sliders = {"beta": (0.1, 1), "q": (0, 1), "K": (1, 9), "c": (0, 0.5), "I": (0, 5), "t_end": (1, 90)}
    (root,) = opened(ep.explore(SHARES, {"S": 9, "A": 0, "I": 1}, 30, sliders, bounds={"c": (None, 1)}))
    before, r0 = probe.paths(root), root.query_selector("output").inner_text()
    for name, typed, words in [*REFUSED, ("I", "-1", "initial value"), ("t_end", "0", "greater than 0")]:
        probe.type_value(root, name, typed)
        assert words in refusal(root, name), typed
        assert is_faded(root) and "last valid one" in probe.message(root)
        assert (probe.paths(root), root.query_selector("output").inner_text()) == (before, r0)
        probe.click(root, "Reset")
        assert not (is_faded(root) or probe.message(root) or refusal(root, name))
    for name, typed, value in ACCEPTED:
        probe.type_value(root, name, typed)
        assert probe.setting(root, SHARES)[0].parameters[name] == value and not is_faded(root)


def test_a_refusal_lasts_until_its_own_box_or_slider_changes(opened):
    (root,) = opened(ep.explore(SIS, {"I": 0.1}, 50, {"beta": (0, 1), "gamma": (0, 1), "I": (0, 1)}))
    probe.type_value(root, "I", 2)
    probe.type_value(root, "gamma", 0.2)
    assert "at most 1" in refusal(root, "I") and "with I(0) = 0.1." in probe.message(root)
    root.query_selector('[data-name="I"] input[type=range]').press("PageUp")
    probe.settle(root)
    probe.assert_agrees(root, SIS)


def test_a_quantity_that_may_have_either_sign_is_not_bounded(opened):
    model = ep.Model({"x": "(r - 1)*x + a"}, {"r": 0.5, "a": 0.5})
    (root,) = opened(ep.explore(model, {"x": 1}, 5, {"r": (0, 0.9), "a": (-1, 1)}))
    probe.type_value(root, "r", 1.5)
    probe.type_value(root, "a", -3)
    probe.assert_agrees(root, model)


def test_a_default_slider_ends_at_the_bound_of_a_share(opened):
    (root,) = opened(ep.explore(SHARES, {"S": 9, "A": 0, "I": 1}, 30))
    root.query_selector('[data-name="q"] input[type=range]').press("End")
    assert probe.setting(root, SHARES)[0].parameters["q"] == 1


def test_text_is_never_markup_and_formulas_can_be_shown(opened):
    name = "</script><b>&amp; $x$ // y"
    explorer = ep.explore(SIS, {"I": 0.5}, 50, presets={name: {}}, show=["1 - I"], r0="beta/gamma", unit=name)
    (root,) = opened(explorer)
    assert root.query_selector("button").inner_text() == name
    assert root.query_selector("output").inner_text() == "3.0000"
    assert probe.drawn(root, 0)[1][-1] == pytest.approx(1 / 3, abs=1e-3)


def test_on_a_dark_phone(opened):
    phone = {"viewport": {"width": 390, "height": 900}, "has_touch": True, "is_mobile": True}
    (root,) = opened(hospital_explorer(), color_scheme="dark", **phone)
    assert root.evaluate("() => document.documentElement.scrollWidth") <= 390
    assert root.eval_on_selector("text", "(text) => getComputedStyle(text).fill") == "rgb(255, 255, 255)"
    before = probe.paths(root)
    root.query_selector("input[type=range]").tap(position={"x": 20, "y": 16})
    probe.settle(root)
    assert probe.paths(root) != before
    probe.assert_agrees(root, hospital.model)
    linear = probe.paths(root)
    root.query_selector("input[type=checkbox]").tap()
    assert probe.paths(root) != linear and "NaN" not in "".join(probe.paths(root))


def test_states_rise_from_zero_in_the_browser(opened):
    cases = [
        {"a": "1", "b": "a^h", "c": "b^h", "d": "c^h"},
        {"a": "1 + tanh(900*(t - 25.1)) - a", "b": "a^h - b", "c": "b - c"},
        {"a": "max(t - 3, 0)^2/999", "b": "a(t - 1)^h", "c": "sqrt(b)"},
        {"a": "max(sin(t/4), 0)^3 - 30*a", "b": "a^(4*h) - 90*b"},
        {"a": "exp(t/9) - 1 - t/9"},
    ]
    models = [ep.Model(equations, {"h": 1.5}) for equations in cases]
    roots = opened(*(ep.explore(model, dict.fromkeys(model.states, 0), 35) for model in models))
    for root, model in zip(roots, models, strict=True):
        probe.assert_agrees(root, model)
