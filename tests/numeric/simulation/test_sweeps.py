"""``sweep`` run by run, by heyoka and with delays, and the progress bar of long jobs."""

import io
import math
import pickle
import sys

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import epiproof as ep
from epiproof import progress
from epiproof.model import InitialValue
from epiproof.numeric.simulation import sweeps, taylor
from epiproof.papers import hospital

DECAY = ep.Model({"x": "-k*x"}, {"k": 1})
LAGGED = ep.Model({"x": "-k*x(t - tau)"}, {"k": 1, "tau": 1})


@pytest.fixture
def both_ways(monkeypatch):
    """Sweep with heyoka and without. Returns both arrays and the number of rows that heyoka handed on."""
    pytest.importorskip("heyoka")

    def run(*arguments, **options):
        handed_on, solve = [], sweeps.solve
        monkeypatch.setattr(sweeps, "FEWEST_BATCHED_RUNS", 1)
        monkeypatch.setattr(sweeps, "solve", lambda *given: handed_on.append(1) or solve(*given))
        batched, count = ep.sweep(*arguments, **options), len(handed_on)
        monkeypatch.setattr(taylor, "find_spec", lambda name: None)
        plain = ep.sweep(*arguments, **options)
        assert len(handed_on) - count == plain.array.shape[1]
        return batched.array, plain.array, count

    return run


def test_both_back_ends_agree_on_the_hospital_model(both_ways):
    vary = {"beta": np.linspace(3e-5, 2e-4, 11), "I": np.geomspace(1, 100, 11)}
    batched, plain, handed_on = both_ways(hospital.model, hospital.INITIAL_1, np.linspace(0, 1000, 21), vary)
    assert handed_on == 2, "The infection dies out in the first two rows, far below the other states."
    np.testing.assert_allclose(batched, plain, rtol=1e-7)


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "a*exp(-b*y)*x/(1 + x^2) - x/b + sin(y)/9", "y": "a + b - y^3 - tanh(x)/y/(b + x)"},
        {"x": "a^x - x^3 + log(b*y) - atan(x)", "y": "sqrt(a)*x - y/x^2 + cosh(a)/(a + y)^2"},
        {"x": "a", "y": "0"},
        {"x": "-y", "y": "x"},
    ],
)
def test_both_back_ends_read_formulas_alike(both_ways, equations):
    model = ep.Model(equations, {"a": 1, "b": 2.5})
    batched, plain, handed_on = both_ways(model, {"x": 0.8, "y": 1}, [2, 3, 7], {"a": np.linspace(0.3, 1, 5)})
    assert handed_on == 0
    np.testing.assert_allclose(batched, plain, rtol=1e-8)


@pytest.mark.parametrize("t", [[0, 9000], np.linspace(0, 9000, 91)])
def test_an_epidemic_returns_from_a_deep_trough_on_time(both_ways, t):
    model = ep.Model({"S": "m - b*S*I - m*S", "I": "b*S*I - I/5 - m*I"}, {"b": 0.6, "m": 4e-4})
    batched, plain, _ = both_ways(model, {"S": 1, "I": 1e-6}, t, {"b": [0.5, 0.6, 0.7]})
    assert len(t) == 2 or plain[1].min() < 1e-25
    np.testing.assert_allclose(batched, plain, rtol=1e-5)


def test_stiff_rows_are_handed_on(both_ways):
    model = ep.Model({"x": "-x", "y": "k*(x - y)"}, {"k": 1})
    batched, plain, handed_on = both_ways(model, {"x": 1, "y": 0}, [0, 5], {"k": [2, 1e9]})
    assert handed_on > 0
    for values in (batched, plain):
        np.testing.assert_allclose(
            values[1, :, 1], [math.exp(-5) * 2 - 2 * math.exp(-10), math.exp(-5)], 1e-8
        )


@pytest.mark.parametrize("count", [3, 2001])
def test_every_row_has_its_own_parameter_and_start(count):
    rng, t = np.random.default_rng(0), np.linspace(0, 10, 6)
    k, x = rng.uniform(0.1, 0.5, count), rng.uniform(1, 1000, count)
    result = ep.sweep(DECAY, {}, t, {"k": k, "x": x})
    np.testing.assert_allclose(result["x"], x[:, None] * np.exp(-k[:, None] * t), rtol=1e-9)
    assert result.run(2).final == {"x": result["x"][2, -1]}
    assert repr(result) == f"Sweep of {count} runs over k, x: x at 6 times from 0 to 10"


def test_only_the_kept_states_are_stored():
    vary, t = {"beta": np.linspace(1e-4, 2e-4, 50)}, [0, 10]
    kept = ep.sweep(hospital.model, hospital.INITIAL_1, t, vary, keep="H")
    assert kept.array.shape == (1, 50, 2)
    np.testing.assert_array_equal(kept["H"], ep.sweep(hospital.model, hospital.INITIAL_1, t, vary)["H"])


@pytest.mark.parametrize("initial", [{"x": 1}, {"x": math.cos}])
def test_a_sweep_over_a_delay_equals_single_runs(initial):
    delays, t = np.linspace(0, 1.5, 13), np.linspace(0, 10, 11)
    singles = [ep.simulate(LAGGED.at(tau=tau), initial, t)["x"] for tau in delays]
    np.testing.assert_array_equal(ep.sweep(LAGGED, initial, t, {"tau": delays})["x"], singles)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [({"b": "0", "c": "a^25"}, 2**26 / 26), ({"b": "a^5", "c": "b^5"}, 2**31 / 31 / 6**5)],
)
def test_a_power_beyond_the_taylor_series_is_not_lost(both_ways, rates, expected):
    model = ep.Model({"a": "k"} | rates, {"k": 1})
    batched, _, _ = both_ways(model, {"a": 0, "b": 0, "c": 1}, [0, 2], {"k": np.ones(8)})
    np.testing.assert_allclose(batched[2, :, 1], 1 + expected, rtol=1e-8)


def formula(model, text):
    return InitialValue(model.value(text), model.expr(text))


def test_an_initial_value_follows_its_formula_in_both_back_ends(both_ways):
    k = np.linspace(1, 2, 9)
    batched, single, handed_on = both_ways(DECAY, {"x": formula(DECAY, "3*k^2")}, [0, 1], {"k": k})
    assert handed_on == 0
    for values in (batched, single):
        np.testing.assert_allclose(values[0].T, [3 * k**2, 3 * k**2 * np.exp(-k)], rtol=1e-8)


def test_a_varied_state_overrides_its_formula():
    result = ep.sweep(DECAY, {"x": formula(DECAY, "3*k")}, [0, 1], {"k": [1, 2], "x": [5, 7]})
    assert result["x"][:, 0].tolist() == [5, 7]


@pytest.mark.parametrize("form", ["numbers", "one function", "all in a function"])
def test_a_history_follows_its_formula(form):
    model = ep.Model({"x": "0", "y": "0", "z": "x(t - 1) + y(t - 1)"}, {"k": 1})
    given = {"x": formula(model, "2*k"), "y": 0, "z": 0}
    initial = {
        "numbers": given | {"y": -0.5},
        "one function": given | {"y": lambda t: t},
        "all in a function": lambda t: given | {"y": t},
    }[form]
    result = ep.sweep(model, initial, [0, 1], {"k": [1, 2, 3]})
    np.testing.assert_allclose(result["z"][:, 1], [1.5, 3.5, 5.5])
    assert ep.simulate(model.at(k=3), initial, [0, 1])["z"][1] == pytest.approx(5.5)


def test_initial_values_follow_a_varied_total():
    model = ep.Model({"S": "-S", "R": "S"}, {"N": 10}, totals={"N": "S + R"})
    result = ep.sweep(model, {"S": formula(model, "N - 1"), "R": 1}, [0, 1], {"N": [10, 20]})
    np.testing.assert_allclose(result["S"][:, 1], np.array([9, 19]) / math.e)


def test_a_row_in_which_an_initial_value_is_undefined_is_named():
    with pytest.raises(ep.ModelError, match="Entry 1 of the initial values of x = 1/k"):
        ep.sweep(DECAY, {"x": formula(DECAY, "1/k")}, [0, 1], {"k": [1, 0]})


def test_results_can_be_pickled():
    result = ep.sweep(LAGGED, {"x": lambda t: 1 + t}, [0, 1], {"k": [1, 2]})
    for each in (result, result.run(1), ep.simulate(DECAY, {"x": 1}, [0, 1])):
        copy = pickle.loads(pickle.dumps(each))
        assert repr(copy) == repr(each)
        np.testing.assert_array_equal(copy["x"], each["x"])


def test_a_varied_state_is_its_whole_history():
    np.testing.assert_allclose(ep.sweep(LAGGED, {}, [0, 2], {"x": [1, 2, 4]})["x"][:, 1], [-0.5, -1, -2])
    pair = ep.Model({"x": "y(t - 1)", "y": "-y(t - 1)"})
    result = ep.sweep(pair, {"x": math.cos}, [0, 2], {"y": [1, 2, 4]})
    np.testing.assert_allclose(result.array[:, :, 1], [[2.5, 4, 7], [-0.5, -1, -2]])


@pytest.mark.parametrize("count", [4, 100])
def test_a_row_that_blows_up_is_named(count):
    a = np.full(count, -1.0)
    a[2] = 2
    with pytest.raises(ep.ConvergenceError, match=r"row 2 of the sweep \(a = 2\).*blows up near t = 0\.5"):
        ep.sweep(ep.Model({"x": "a*x^2"}, {"a": 0}), {"x": 1}, [0, 1], {"a": a})


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"tau": [1, 2, -1]}, r"row 2 of the sweep \(tau = -1\).*not negative"),
        ({"tao": [1]}, "Did you mean 'tau'"),
        ({"k": [1, 2], "tau": [1]}, "equal lengths"),
        ({"k": [1, math.nan]}, "Entry 1 of the values of k is nan"),
        ({"k": [[1, 2], [3, 4]]}, "list of real numbers"),
        ({"k": []}, "list of real numbers"),
        ({}, "Say what to vary"),
    ],
)
def test_bad_sweeps_are_explained(vary, words):
    with pytest.raises(ep.ModelError, match=words):
        ep.sweep(LAGGED, {"x": 1}, [0, 1], vary)


def shown_on_stderr(monkeypatch, terminal, quiet_seconds):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    with progress.progress(2, "Outer") as advance:
        ep.sweep(DECAY, {"x": 1}, [0, 1], {"k": [1, 2, 3]})
        advance(1)
    nested = stream.getvalue()
    ep.sweep(DECAY, {"x": 1}, [0, 1], {"k": [1, 2, 3]})
    return nested, stream.getvalue().removeprefix(nested)


def test_a_terminal_shows_one_bar_and_erases_it(monkeypatch):
    nested, alone = shown_on_stderr(monkeypatch, terminal=True, quiet_seconds=0)
    assert "Outer:  50%" in nested and "Sweeping" not in nested
    assert "Sweeping:  33%" in alone and alone.split("\r")[-2].isspace()


def test_a_long_run_shows_how_far_it_is(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    ep.simulate(LAGGED.at(k=math.pi / 2), {"x": 1}, [0, 5000])
    assert "Simulating" in stream.getvalue()


@pytest.mark.parametrize(("terminal", "quiet_seconds"), [(False, 0), (True, math.inf)])
def test_a_log_file_or_a_short_job_gets_no_bar(monkeypatch, terminal, quiet_seconds):
    assert shown_on_stderr(monkeypatch, terminal, quiet_seconds) == ("", "")


def test_a_real_kernel_shows_a_bar_only_to_a_person_and_stores_none():
    job = (
        "from epiproof import progress; progress.QUIET_SECONDS = 0\n"
        "with progress.progress(2, 'Working') as advance: advance(1)"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(job)])
    client, seen = NotebookClient(notebook, kernel_name="python3", timeout=120), []
    with client.setup_kernel():
        client.execute_cell(notebook.cells[0], 0)
        person = client.km.blocking_client()
        person.start_channels()
        person.wait_for_ready(120)
        person.execute_interactive(job, allow_stdin=True, output_hook=seen.append, timeout=120)
        person.stop_channels()
    assert notebook.cells[0].outputs == []
    shown = [each["content"]["data"] for each in seen if each["msg_type"] == "update_display_data"]
    assert any("Working:  50%" in data.get("text/plain", "") for data in shown) and shown[-1] == {}
