"""States that rise from zero, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import gammainc

import epiproof as ep


def chain(first, link, length=4):
    """``link`` is the rate of each later state ``V``, in terms of the state ``U`` before it."""
    rates = [link.replace("U", f"x{k - 1}").replace("V", f"x{k}") for k in range(1, length)]
    return {f"x{k}": rate for k, rate in enumerate([first, *rates])}


def from_zero(equations, parameters, t, **options):
    return ep.simulate(ep.Model(equations, parameters, **options), dict.fromkeys(equations, 0), t).array


def powers(first, h, ages):
    """The solution of x0' = t^first and V' = U^h, each state at its own time since the onset."""
    factor, exponent, values = 1.0, first, []
    for age in ages:
        factor, exponent = factor / (exponent + 1), exponent + 1
        values.append(factor * age**exponent)
        factor, exponent = factor**h, exponent * h
    return values


@pytest.mark.parametrize("h", [0.25, 0.5, 1.5, 2.5, 4, 7])
@pytest.mark.parametrize(
    ("first", "power", "onset"), [("1", 0, 0), ("step(t - 3)", 0, 3), ("max(t - 3, 0)^(1/3)", 1 / 3, 3)]
)
def test_a_chain_of_powers(first, power, onset, h):
    values = from_zero(chain(first, "U^h"), {"h": h}, [0, onset + 0.5, onset + 2])
    expected = [powers(power, h, [age] * 4) for age in (0.5, 2)]
    np.testing.assert_allclose(values[:, 1:].T, expected, rtol=1e-8, atol=1e-280)


@pytest.mark.parametrize("h", [0.25, 1.5, 4])
@pytest.mark.parametrize(("first", "power", "onset"), [("1", 0, 0), ("max(t - 3, 0)^2", 2, 3)])
def test_delays_pass_an_onset_on(first, power, onset, h):
    values = from_zero(chain(first, "U(t - 0.7)^h"), {"h": h}, [0, onset + 4])
    np.testing.assert_allclose(values[:, 1], powers(power, h, 4 - 0.7 * np.arange(4)), rtol=1e-8)


def test_an_event_sets_off_a_chain_in_each_row_of_a_sweep():
    equations, hs = chain("u", "U^h") | {"u": "0"}, [0.5, 2.5, 4]
    model = ep.Model(equations, {"h": 1}, events={100: {"u": "1"}})
    result = ep.sweep(model, dict.fromkeys(equations, 0), [0, 102], {"h": hs})
    np.testing.assert_allclose(result.array[:4, :, 1].T, [powers(0, h, [2] * 4) for h in hs], rtol=1e-8)


@pytest.mark.parametrize(("h", "speed"), [(1.5, 1), (4, 1), (20, 1), (4, 1e5)])
def test_a_cascade_of_hill_functions(h, speed):
    def rates(t, x):
        inputs = np.maximum(x[:-1], 0) ** h
        return [1 - x[0], *(speed * (inputs / (0.5**h + inputs) - x[1:]))]

    expected = solve_ivp(rates, (0, 6), np.zeros(5), "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
    values = from_zero(chain("1 - x0", "k*(U^h/(0.5^h + U^h) - V)", 5), {"h": h, "k": speed}, [0, 6])
    np.testing.assert_allclose(values[:, 1], expected, rtol=1e-8)


PULSES = {
    "1 + tanh(t - 30)": lambda t: 2 / (1 + math.exp(60 - 2 * t)),
    "1 - tanh(t - 30)^2": lambda t: math.cosh(t - 30) ** -2,
    "1 - 1/(1 + exp(5*(t - 30)))": lambda t: 1 / (1 + math.exp(150 - 5 * t)),
    "exp(-(t - 30)^2)": lambda t: math.exp(-((t - 30) ** 2)),
    "(1 - cos(t/10))^(2*h)": lambda t: (1 - math.cos(t / 10)) ** 3,
    "exp(-1/t)": lambda t: math.exp(-1 / t),
    "1 - exp(-t)": lambda t: -math.expm1(-t),
}


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("link", ["U^h", "U(t - 1)^h"])
def test_a_chain_behind_a_tail_that_begins_in_round_off(pulse, link):
    def rates(t, x):
        return [PULSES[pulse](t), max(x[0], 0) ** 1.5, max(x[1], 0) ** 1.5]

    run = solve_ivp(rates, (1e-9, 35), [0, 0, 0], "DOP853", dense_output=True, rtol=1e-12, atol=1e-30)
    expected = [run.sol(35 - k * ("t" in link))[k] for k in range(3)]
    np.testing.assert_allclose(from_zero(chain(pulse, link, 3), {"h": 1.5}, [0, 35])[:, 1], expected, 1e-8)


def test_a_root_of_a_tail_that_begins_in_underflow():
    values = from_zero(chain("exp(-(t - 30)^2)", "U^h", 3), {"h": 0.25}, [0, 32])
    expected = quad(lambda t: (math.sqrt(math.pi) / 2 * math.erfc(30 - t)) ** 0.25, 10, 32, epsabs=1e-13)[0]
    assert values[1, 1] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("rate", ["(a - 1)^h", "max(a - 1, 0)^h", "max(a - 1.5, 0)^h"])
def test_a_rate_that_leaves_zero_when_another_state_moves(rate):
    model = ep.Model({"c": "b^h", "b": rate, "a": "1"}, {"h": 2.5})
    final = ep.simulate(model, {"a": 1, "b": 0, "c": 0}, [0, 2]).final
    expected = powers(2.5, 2.5, [1.5 if "1.5" in rate else 2] * 2)
    np.testing.assert_allclose([final["b"], final["c"]], expected, rtol=1e-8)


@pytest.mark.parametrize(("power", "q"), [(2, 0.5), (1, 0.25)])
def test_a_loss_by_a_root_is_infinitely_stiff_at_zero(power, q):
    def rates(t, x):
        flows = np.sign(x) * np.abs(x) ** q
        return [t**power - flows[0], flows[0] - flows[1]]

    expected = solve_ivp(rates, (0.01, 3), [0.01 ** (power / q)] * 2, "LSODA", rtol=1e-11, atol=1e-18).y[
        :, -1
    ]
    values = from_zero(chain(f"t^{power} - x0^q", "U^q - V^q", 2), {"q": q}, [0, 3])
    np.testing.assert_allclose(values[:, 1], expected, rtol=1e-8)


FLICKERING = {
    "exp(t) - 1 - t": lambda t: math.expm1(t) - t,
    "1 - exp(-t)*(1 + t + t^2/2)": lambda t: gammainc(3, t),
    "t - tanh(t)": lambda t: t - math.tanh(t),
}


@pytest.mark.parametrize("source", FLICKERING)
@pytest.mark.parametrize("length", [1, 3])
def test_a_source_whose_round_off_flickers_about_zero(source, length):
    def rates(t, x):
        return [FLICKERING[source](t), *np.abs(x[:-1]) ** 2.5]

    expected = solve_ivp(rates, (0, 3), np.zeros(length), "DOP853", rtol=1e-12, atol=1e-22).y[:, -1]
    values = from_zero(chain(source, "U^h", length), {"h": 2.5}, [0, 3])
    np.testing.assert_allclose(values[:, 1], expected, rtol=1e-8)


def drained(source):
    """x' = source - sqrt(x) at t = 31. What came before t = 26 is forgotten by then."""
    run = solve_ivp(
        lambda t, x: source(t) - np.sqrt(abs(x)), (26, 31), [1e-6], "LSODA", rtol=1e-12, atol=1e-20
    )
    return run.y[0, -1]


@pytest.mark.parametrize("pulse", ["1 + tanh(t - 30)", "exp(-(t - 30)^2)"])
def test_a_root_drains_a_state_behind_a_flat_source(pulse):
    values = from_zero({"x": f"{pulse} - sqrt(x)"}, {}, np.linspace(0, 31, 32))
    assert values[0, -1] == pytest.approx(drained(PULSES[pulse]), rel=1e-8)


def test_the_advice_for_a_root_that_is_too_steep_works():
    with pytest.raises(ep.ConvergenceError, match=r"x\*\(abs\(x\) \+ 1e-12\)\^\(q - 1\)"):
        from_zero({"x": "1 + tanh(t - 30) - x^0.25"}, {}, [0, 400])
    values = from_zero({"x": "1 + tanh(t - 30) - x*(abs(x) + 1e-12)^(0.25 - 1)"}, {}, [0, 900])
    assert values[0, 1] == pytest.approx(16, rel=1e-8)


def test_growth_from_a_faint_seed_is_not_passed_off_as_accurate():
    with pytest.raises(ep.ConvergenceError):
        from_zero({"a": "t - tanh(t)", "I": "1e-60 + 2*I*(1 - I)"}, {}, [0, 69])


def test_a_root_of_a_product_that_begins_in_underflow():
    values = from_zero({"a": "1", "b": "a^6", "c": "a*b^6", "d": "sqrt(b*c)"}, {}, [0, 2])
    assert values[3, 1] == pytest.approx(2**26.5 / 26.5 / math.sqrt(44 * 7**7), rel=1e-8)


@pytest.mark.parametrize("h", [0.5, 3, 12])
def test_a_delayed_feedback_loop_from_zero(h):
    def rates(t, x):
        m, e, p = np.maximum(x, 0)
        return [1 / (1 + max(past(t - 2)[2], 0) ** h) - m / 3, m**h / (1 + m**h) - e / 3, e**h - p / 3]

    past, expected = (lambda t: np.zeros(3)), np.zeros(3)
    for start in range(0, 10, 2):
        run = solve_ivp(
            rates, (start, start + 2), expected, "DOP853", dense_output=True, rtol=1e-11, atol=1e-18
        )
        past, expected = run.sol, run.y[:, -1]
    equations = {"m": "1/(1 + p(t - 2)^h) - m/3", "e": "m^h/(1 + m^h) - e/3", "p": "e^h - p/3"}
    np.testing.assert_allclose(from_zero(equations, {"h": h}, [0, 10])[:, 1], expected, rtol=1e-8)


def test_tiny_states_keep_their_accuracy_beside_an_onset_and_after_a_pulse():
    pulse = "(tanh(5*(t - 10)) - tanh(5*(t - 11)))/2"
    equations = chain(f"{pulse} - x0", "U^h - 9*V", 3) | {"y": "-2*y"}
    values = ep.simulate(ep.Model(equations, {"h": 2.5}), dict.fromkeys(equations, 0) | {"y": 1}, [0, 300])
    area = (math.exp(11) - math.exp(10)) * (math.pi / 10) / math.sin(math.pi / 10)
    assert values["x0"][1] == pytest.approx(area * math.exp(-300), rel=1e-7, abs=0)
    assert values["y"][1] == pytest.approx(math.exp(-600), rel=1e-7, abs=0)


@pytest.mark.parametrize("rate", ["x3^h + z^2", "x3 + 1/(2 - t)", "x3(t - 0.1) + tan(t)", "x3 + sqrt(2 - t)"])
def test_a_run_that_cannot_go_on_still_raises_after_an_onset(rate):
    with pytest.raises(ep.ConvergenceError, match=r"t = [1-4]"):
        from_zero(chain("1", "U^h") | {"z": rate}, {"h": 1.5}, [0, 9])


@pytest.mark.slow
def test_the_exponent_of_a_cascade_can_be_fitted():
    equations, t = chain("1 - x0", "U^h/(0.5^h + U^h) - V"), np.linspace(0, 8, 17)
    counts = from_zero(equations, {"h": 3.3}, t)[-1]
    model, initial = ep.Model(equations, {"h": 2}), dict.fromkeys(equations, 0)
    assert ep.fit(model, initial, t, counts, observed="x3", free={"h": (1, 6)})["h"] == pytest.approx(3.3)
