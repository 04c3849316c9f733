"""Pulses, switches, events, troughs, overflow and stiffness, each against a value found another way."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import epiproof as ep
from epiproof.numeric.simulation import driver, native, sweeps

ROOT_PI = math.sqrt(math.pi)
PULSES = {
    "max(0, 1 - abs(T - 200)/w)": lambda w: w,
    "exp(-((T - 200)/w)^2)": lambda w: w * ROOT_PI,
    "exp(-(T^2 - 400*T + 40000)/w^2)": lambda w: w * ROOT_PI,
    "2^(-((T - 200)/w)^2)": lambda w: w * ROOT_PI / math.sqrt(math.log(2)),
    "(tanh(5*(T - 200)/w) - tanh(5*(T - 200 - w)/w))/2": lambda w: w,
    "1/cosh((T - 200)/w)^2": lambda w: 2 * w,
    "exp((T - 200)/w)/(1 + exp((T - 200)/w))^2": lambda w: w,
    "step(T - 200) - step(T - 200 - w)": lambda w: w,
    "1 if (T - 200)*(200 + w - T) > 0 else 0": lambda w: w,
    "(T - 200)/w*exp(-(T - 200)/w) if T > 200 else 0": lambda w: w,
    "step(T - 200)*exp(-abs(T - 200)/w)": lambda w: w,
}


@pytest.mark.parametrize("clock", ["t", "T"])
@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_is_stepped_over(pulse, clock):
    model = ep.Model({"S": f"-S*({pulse.replace('T', clock)})/w", "T": "1"}, {"w": 1})
    for w in (5, 0.05):
        runs = [ep.simulate(model.at(w=w), {"S": 1, "T": 0}, t) for t in ([0, 3650], np.arange(3651))]
        assert runs[0].final == runs[1].final
        assert runs[0].final["S"] == pytest.approx(math.exp(-PULSES[pulse](w) / w), rel=1e-7)


@pytest.mark.parametrize("pulse", ["exp(2000*(cos(2*pi*t/365 - 1) - 1))", "step(sin(2*pi*t/365) - 0.9999)"])
def test_a_short_pulse_is_met_every_year(pulse):
    rate = sp.lambdify(sp.Symbol("t"), (model := ep.Model({"x": pulse})).equations["x"])
    edge = 365 / (2 * math.pi) * math.asin(0.9999)
    yearly = quad(rate, 0, 365, points=[50, 58, 66, edge, 182.5 - edge], limit=200)[0]
    assert ep.simulate(model, {"x": 0}, [0, 36500]).final["x"] == pytest.approx(100 * yearly, rel=1e-7)


@pytest.mark.parametrize("pulse", ["C*exp(-((C - 100)/0.01)^2)", "100*exp(-(1e4*log(C/100))^2)"])
def test_a_pulse_in_a_state_that_is_no_clock(pulse):
    model = ep.Model({"C": "0.01*C", "x": pulse})
    assert ep.simulate(model, {"C": 1, "x": 0}, [0, 900]).final["x"] == pytest.approx(ROOT_PI, rel=1e-7)


def test_a_threshold_that_the_peak_barely_passes():
    model = ep.Model({"x": "y", "y": "-x", "above": "step(x - 0.999999)"})
    result = ep.simulate(model, {"x": 0, "y": 1, "above": 0}, [0, 3])
    assert result.final["above"] == pytest.approx(2 * math.acos(0.999999), rel=1e-4)


@pytest.mark.parametrize("rows", [3, 48])
def test_imported_cases_start_an_epidemic_in_any_sweep(rows, monkeypatch):
    monkeypatch.setattr(sweeps, "FEWEST_BATCHED_RUNS", 48)
    rates = {"S": "-b*S*I", "I": "b*S*I - 0.1*I + 1e-4*exp(-((T - 100)/2)^2)", "T": "1"}
    result = ep.sweep(ep.Model(rates, {"b": 0.3}), {"S": 1, "I": 0, "T": 0}, [0, 365], {"b": [0.3] * rows})
    np.testing.assert_allclose(result["S"][:, 1], 0.0594432, atol=1e-7)


@pytest.mark.parametrize("window", ["step(t - 100)*step(107 - t)", "max(0, 2 - abs(T - 103.5)*4/7)"])
def test_a_delay_passes_on_a_pulse_that_began_after_the_start(window):
    model = ep.Model({"x": f"{window} - x", "y": "x(t - 300)", "T": "1"})
    result = ep.simulate(model, {"x": 0, "y": 0, "T": 0}, [0, 399, 5000])
    np.testing.assert_allclose(result["y"], [0, 0, 7], rtol=1e-8)


def test_a_delay_passes_on_a_smooth_pulse():
    model = ep.Model({"x": "-2*(t - 100)*exp(-(t - 100)^2)", "y": "x(t - 300)"})
    assert ep.simulate(model, {"x": 0, "y": 0}, [0, 5000]).final["y"] == pytest.approx(ROOT_PI, rel=1e-6)


@pytest.mark.parametrize("start", [0, 100])
def test_a_long_chain_fills_from_zero(start):
    rates = {"x0": f"step(t - {start}) - x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 20)}
    result = ep.simulate(ep.Model(rates), dict.fromkeys(rates, 0), [0, start + 1])
    assert result.final["x19"] == pytest.approx(
        sum(1 / math.factorial(k) for k in range(20, 40)) / math.e, 1e-8, 0
    )


def test_time_counts_from_the_first_output_and_is_delayed_with_a_helper():
    model = ep.Model({"x": "F(t - 2)", "y": "y(t - 1)*0"}, helpers={"F": "step(t - 1000)"})
    assert ep.simulate(model, {"x": 0, "y": 1}, [990, 1005]).final["x"] == pytest.approx(3, abs=1e-11)


def test_a_long_table_of_rates():
    t = sp.Symbol("t")
    table = sp.Piecewise(*[(k, t < k) for k in range(1, 41)], (0, True), evaluate=False)
    assert ep.simulate(ep.Model({"x": table}), {"x": 0}, [0, 50]).final["x"] == pytest.approx(820, rel=1e-12)


def test_a_relay_with_a_delay():
    result = ep.simulate(ep.Model({"x": "-1 if x(t - 1) > 0 else 1"}), {"x": 1}, [0, 2, 4, 401, 402])
    np.testing.assert_allclose(result["x"], [1, -1, 1, 0, -1], atol=1e-8)


def test_a_solution_slides_along_a_threshold_and_leaves_it():
    model = ep.Model({"S": "-F", "I": "F - 0.1*I"}, helpers={"F": "(0.3 if I < 0.01 else 0.05)*S*I"})
    result = ep.simulate(model, {"S": 0.99, "I": 0.01}, [0, 100, 600, 900])
    np.testing.assert_allclose(result.array[:, 1:3], [[0.89, 0.39], [0.01, 0.01]], rtol=1e-7)
    S, I = result.array[:, 3]
    assert I < 0.008 and I + S - math.log(S) / 3 == pytest.approx(0.01 + (1 + math.log(3)) / 3, rel=1e-7)


def test_behind_a_latent_stage_a_threshold_is_held_on_average():
    model = ep.Model({"E": "(0.4 if I < 1 else 0.04)*I - 0.4*E", "I": "0.4*E - 0.2*I"})
    result = ep.simulate(model, {"E": 0, "I": 0.5}, [0, 150])
    assert result.final == {"E": pytest.approx(0.5, rel=2e-3), "I": pytest.approx(1, rel=1e-6)}


def test_two_conditions_on_one_threshold_slide_together():
    model = ep.Model({"x": "(1 if x < 1 else 0) - (2 if x > 1 else 0) + 0.1"})
    assert ep.simulate(model, {"x": 0}, [0, 10]).final["x"] == pytest.approx(1, rel=1e-9)


def test_a_stock_stays_empty_while_demand_exceeds_supply():
    model = ep.Model({"S": "1 - v", "V": "v"}, helpers={"v": "3 if S > 0 and t < 50 else 0"})
    result = ep.simulate(model, {"S": 10, "V": 0}, [0, 20, 60])
    np.testing.assert_allclose(result.array, [[10, 0, 10], [0, 30, 60]], atol=1e-8)


def test_a_switch_that_cannot_be_followed_is_named(monkeypatch):
    monkeypatch.setattr(driver, "PATIENCE", 10_000)
    model = ep.Model({"x": "-1 if x(t - tau) > 1 else 1"}, {"tau": 1e-12})
    with pytest.raises(ep.ConvergenceError, match=r"switch at x\(t - tau\) - 1 = 0 flips"):
        ep.simulate(model, {"x": 0}, [0, 10])


@pytest.mark.parametrize("tau", [0, 3])
def test_events_happen_in_order_and_are_passed_on_by_delays(tau):
    events = [(0, {"x": "x + 1"}), ("when", {"x": "2*x"}), (5, {"x": "x + 1"}), (-1, {"x": "0"})]
    model = ep.Model({"x": "0", "y": "x(t - tau)"}, {"tau": tau, "when": 5}, events=events)
    result = ep.simulate(model, {"x": 0, "y": 0}, [0, 4, 5, 10])
    assert result["x"].tolist() == [1, 1, 3, 3]
    assert result.final["y"] == pytest.approx(20 - 3 * tau)
    assert ep.sweep(model, {"x": 0, "y": 0}, [0, 10], {"when": [4, 6, 11]})["x"][:, 1].tolist() == [3, 4, 2]


def test_a_total_is_checked_in_each_row_and_holds_where_it_is_unstable():
    rates = {"s": "m - m*s - b*s*i + a*s*i", "i": "b*s*i - (m + a)*i + a*i^2"}
    model = ep.Model(rates, {"m": 0.01, "b": 0.9, "a": 0.5}, totals={"1": "s + i"})
    result = ep.simulate(model, {"s": 0.9, "i": 0.1}, [0, 5000])
    np.testing.assert_allclose(result.array[:, 1], [0.025, 0.975], rtol=1e-8)
    with pytest.raises(ep.ModelError, match=r"row 1 .*The initial condition has i \+ s = 1.1"):
        ep.sweep(model, {"s": 0.9}, [0, 1], {"i": [0.1, 0.2]})


BIRTHS = ep.Model({"S": "m - b*S*I - m*S", "I": "b*S*I - (0.25 + m)*I"}, {"m": "1/25550", "b": 0.75})


@pytest.mark.parametrize("b", [0.75, 1])
def test_a_trough_below_the_floats_is_named(b):
    with pytest.raises(ep.ConvergenceError, match="I falls into a trough"):
        ep.simulate(BIRTHS.at(b=b), {"S": 1, "I": 1e-6}, [0, 36500])


def test_a_trough_that_a_switch_ends_is_named():
    with pytest.raises(ep.ConvergenceError, match="I falls into a trough"):
        ep.simulate(ep.Model({"I": "(-1 if t < 2000 or t > 5000 else 1)*I"}), {"I": 1}, [0, 1e6])


def test_a_trough_within_the_floats_is_followed():
    logged = ep.Model({"S": "m - b*S*exp(z) - m*S", "z": "b*S - 0.25 - m"}, {"m": 1e-4, "b": 0.75})
    t = np.linspace(0, 36500, 101)
    result = ep.simulate(BIRTHS.at(m=1e-4), {"S": 1, "I": 1e-6}, t)
    assert result["I"].min() < 1e-100
    expected = ep.simulate(logged, {"S": 1, "z": math.log(1e-6)}, t, rtol=1e-12)
    np.testing.assert_allclose(np.log(result["I"]), expected["z"], atol=1e-5)


def test_a_state_may_die_out_and_be_imported_again():
    assert ep.simulate(BIRTHS.at(b=0.1), {"S": 1, "I": 1e-6}, [0, 36500]).final["I"] == 0
    model = ep.Model({"I": "step(t - 2000) - I"})
    assert ep.simulate(model, {"I": 1}, [0, 2001]).final["I"] == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize(
    "late", ["1 - 1/(1 + exp(3*(T - 60)))", "exp(3*(T - 60))/(1 + exp(3*(T - 60)))", "T^n/(60^n + T^n)"]
)
def test_an_overflow_inside_a_finite_rate_is_harmless(late):
    def final(late):
        helpers = {"F": f"0.15*(1 + {late})*S*I"}
        model = ep.Model({"S": "-F", "I": "F - 0.1*I", "T": "1"}, {"n": 180}, helpers=helpers)
        return ep.simulate(model, {"S": 1, "I": 1e-4, "T": 0}, [0, 365]).final["S"]

    assert final(late) == pytest.approx(0.0599130, abs=1e-6 if "^" in late else 1e-7)


def test_the_logarithm_of_an_overflow():
    result = ep.simulate(ep.Model({"x": "log(1 + exp(10*(t - 100)))"}), {"x": 0}, [0, 300])
    assert result.final["x"] == pytest.approx(200_000 + math.pi**2 / 60, rel=1e-9)


def test_a_state_that_reaches_a_branch_point_stays_there(monkeypatch):
    monkeypatch.setattr(sweeps, "FEWEST_BATCHED_RUNS", 48)
    b, t = np.linspace(0.11, 0.14, 48), np.arange(21)
    result = ep.sweep(ep.Model({"I": "-b*sqrt(I)"}, {"b": 1}), {"I": 1}, t, {"b": b})
    np.testing.assert_allclose(result["I"], np.maximum(1 - np.outer(b, t) / 2, 0) ** 2, atol=1e-10)
    assert not result["I"][:, -1].any()
    corner = ep.sweep(
        ep.Model({"x": "b*sqrt((T - 5)^2)", "T": "1"}, {"b": 1}), {"x": 0, "T": 0}, [0, 10], {"b": b}
    )
    np.testing.assert_allclose(corner["x"][:, 1], 25 * b, rtol=1e-9)


@pytest.mark.parametrize(
    "rate", ["sqrt(max(0, 4 - t))", "sqrt(4 - t) if t < 4 else 0", "step(4 - t)*sqrt(4 - t)"]
)
def test_a_root_that_a_switch_guards(rate):
    assert ep.simulate(ep.Model({"x": rate}), {"x": 0}, [0, 9]).final["x"] == pytest.approx(16 / 3, rel=1e-9)


@pytest.mark.parametrize(
    "rate", ["min(1, sqrt(2 - t))", "1/(t - 2)", "1/(t^2 - 5)", "1/(t - 2.1)^2", "tan(t)"]
)
def test_an_undefined_rate_is_not_passed(rate):
    with pytest.raises(ep.ConvergenceError, match=r"t = (2|1\.57)"):
        ep.simulate(ep.Model({"x": rate}), {"x": 1}, [0, 9])


def test_a_varied_start_keeps_its_history_function():
    model = ep.Model({"I": "F - F(t - 5)", "S": "-F"}, helpers={"F": "0.4*S*I/500"})
    by_state = {"S": 495, "I": lambda t: 3.0 * (t >= 0)}
    for history in (by_state, lambda t: {"S": 495, "I": 3.0 * (t >= 0)}):
        assert ep.sweep(model, history, [0, 4], {"I": [5]})["I"][0, 1] == pytest.approx(23.823415, abs=1e-6)


@pytest.mark.parametrize(
    ("history", "area"),
    [
        (lambda t: float(-55 <= t < -54), 1),
        (lambda t: float(-45 <= t < -39.375), 5.625),
        (lambda t: math.exp(-(((t + 33) / 0.05) ** 2)), 0.05 * ROOT_PI),
    ],
)
def test_a_short_pulse_in_the_history_is_read(history, area):
    result = ep.simulate(ep.Model({"x": "0", "y": "x(t - 90)"}), {"x": history, "y": 0}, [0, 90])
    assert result.final["y"] == pytest.approx(area, rel=1e-9)


ROBERTSON = ep.Model(
    {"x": "-0.04*x(t - tau) + 1e4*y*z", "y": "0.04*x(t - tau) - 1e4*y*z - 3e7*y^2", "z": "3e7*y^2"},
    {"tau": 0},
)


@pytest.mark.parametrize("tau", [0, 1e-16, 1e-6])
def test_a_stiff_system_with_a_lag(tau):
    result = ep.simulate(ROBERTSON.at(tau=tau), {"x": 1, "y": 0, "z": 0}, [0, 1e5, 1e11])
    np.testing.assert_allclose(result["x"][1:], [0.01786592, 2.08334015e-8], rtol=1e-6)


def test_a_stiff_state_that_follows_its_own_past():
    result = ep.simulate(ep.Model({"x": "1e5 - 1e6*(x - 0.9*x(t - 1))"}), {"x": 2}, [0, 50.5])
    assert result.final["x"] == pytest.approx(1 + 0.9**51, rel=1e-9)


def test_outputs_between_steps_at_the_limit_of_stability():
    model, t = ep.Model({"x": "-x/50", "y": "3*(x - y)"}), np.linspace(0, 500, 2001)
    result = ep.simulate(model, {"x": 1, "y": 150 / 149}, t)
    np.testing.assert_allclose(result["y"], 150 / 149 * np.exp(-t / 50), rtol=3e-10)


def test_a_stiff_state_follows_its_forcing_and_switches_between_the_steps():
    model, t = ep.Model({"x": "1e8*(2 + sin(t) + step(t - 20) - x)"}), np.linspace(0, 50, 998)
    expected = 2 + np.sin(t - 1e-8) + (t > 20)
    np.testing.assert_allclose(ep.simulate(model, {"x": 2}, t)["x"][1:], expected[1:], rtol=1e-9)


def test_stiffness_that_no_method_cures_is_named(monkeypatch):
    monkeypatch.setattr(driver, "PATIENCE", 10_000)
    model = ep.Model({"x": "1e9*y", "y": "-1e9*x"})
    with pytest.raises(ep.ConvergenceError, match=r"too (stiff|fast)"):
        ep.simulate(model, {"x": 1, "y": 0}, [0, 100])


def test_a_sweep_leaves_the_warning_filters_alone():
    filters = list(warnings.filters)
    ep.sweep(ROBERTSON, {"x": 1, "y": 0, "z": 0}, [0, 1], {"tau": [0, 1e-3, 0, 1e-2] * 3})
    assert warnings.filters == filters


def test_functions_that_only_sympy_can_write():
    t = sp.Symbol("t")
    model = ep.Model({"x": sp.floor(t) + sp.sign(t - 1) + sp.Mod(t, 2), "y": sp.erf(t) * sp.exp(-(t**2))})
    np.testing.assert_allclose(ep.simulate(model, {"x": 0, "y": 0}, [0, 10]).array[:, 1], [63, ROOT_PI / 4])
    with pytest.raises(ep.ModelError, match="besselj cannot be simulated"):
        ep.simulate(ep.Model({"x": sp.besselj(1, t)}), {"x": 0}, [0, 1])


@pytest.mark.parametrize(
    "layer", ["max(min(F, 2 - x/K), x/(K + 1))", "abs(F - 1/K)", "x/K + (1 if F > 0.6 else 0.25)"]
)
def test_deeply_nested_switches(layer):
    formula = "x"
    for k in range(1, 8):
        formula = layer.replace("K", str(k)).replace("F", formula)
    model = ep.Model({"x": "1", "y": formula})
    values = [ep.Model({"x": formula}).value(formula, {"x": x}) for x in (0.4371, 1.15)]
    result = ep.simulate(model, {"x": 0, "y": 0}, [0, 0.437, 0.4372, 1.1499, 1.1501])
    np.testing.assert_allclose(np.diff(result["y"])[[1, 3]] / 2e-4, values, rtol=1e-5)


def test_long_code_gives_the_same_answer_without_optimisation(monkeypatch):
    monkeypatch.setattr(native, "_LONG", 0)
    model = ep.Model({f"x{k}": f"-{k}*x{k}/41 if t < 1 else 0" for k in range(41)})
    final = ep.simulate(model, dict.fromkeys(model.states, 1), [0, 2]).array[:, 1]
    np.testing.assert_allclose(final, np.exp(-np.arange(41) / 41), rtol=1e-9)
