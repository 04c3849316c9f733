"""Fits against closed forms, against linear theory, and against data whose parameters are known."""

import io

import numpy as np
import pytest
from scipy import stats

import epiproof as ep
from epiproof import progress
from epiproof.display import estimates
from epiproof.inference.estimates import Interval
from epiproof.inference.noise import NOISE_FLOOR

SIR = ep.Model({"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"}, {"beta": 1, "gamma": 1, "N": 1e6})
DECAY = ep.Model({"x": "-k*x"}, {"k": 1})
PRODUCT = ep.Model({"x": "-a*b*x"}, {"a": 1, "b": 1})
LINE = ep.Model({"x": "v"}, {"v": 0})
T = np.arange(12.0)


def noise(size, count=T.size, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def fit_decay(data, **options):
    return ep.fit(DECAY, {}, T, data, **{"observed": "x", "free": {"k": (0, 2), "x": (1, 100)}} | options)


def test_recovers_rates_and_an_initial_value_from_daily_counts():
    t = np.arange(61.0)
    counts = -np.diff(ep.simulate(SIR.at(beta=0.5, gamma=0.2), {"S": 1e6 - 20, "I": 20}, t)["S"])
    free = {"beta": (0, 5), "gamma": (0.01, 2), "I": (1, 1000)}
    found = ep.fit(SIR, {"S": "N - I"}, t[1:], counts, observed="beta*S*I/N", period=1, free=free)
    assert found.estimates == pytest.approx({"beta": 0.5, "gamma": 0.2, "I": 20}, rel=1e-5)
    assert found.initial == pytest.approx({"S": 1e6 - 20, "I": 20}, abs=1e-2)
    assert found.model.value("beta/gamma") == pytest.approx(2.5, rel=1e-5)
    assert (found.undetermined, found.notes) == ((), ())


def test_recovers_the_offset_of_a_running_total():
    total = 7 + 50 * (1 - np.exp(-0.3 * T))
    found = fit_decay(total, observed="k*x", cumulative=True, offset=(-20, 20))
    assert found.estimates == pytest.approx({"k": 0.3, "x": 50, "offset": 7}, rel=1e-6)
    assert "Cumulative counts" in repr(found)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_units_do_not_matter(size):
    data = 50 * np.exp(-0.3 * T) + noise(1)
    plain, scaled = fit_decay(data), fit_decay(size * data, free={"k": (0, 2), "x": (size, 100 * size)})
    assert scaled.intervals["k"] == pytest.approx(plain.intervals["k"], rel=1e-3)


def test_a_tiny_rate_in_wide_bounds_is_not_taken_for_zero():
    found = ep.fit(
        DECAY.at(k=1e-8), {"x": 1}, 1e7 * T, np.exp(-0.3 * T) + noise(0.01), observed="x", free={"k": (0, 1)}
    )
    assert found.intervals["k"].low < 3e-8 < found.intervals["k"].high < 3.3e-8
    assert found.undetermined == ()


def test_recovers_a_delay():
    wright = ep.Model({"x": "-a*x(t - tau)*(1 + x)"}, {"a": 1, "tau": 0.5})
    history = {"x": 0.3}
    data = ep.simulate(wright.at(a=0.8, tau=1.3), history, T)["x"]
    found = ep.fit(wright, history, T, data, observed="x", free={"a": (0.1, 1.5), "tau": (0.2, 2)}, starts=2)
    assert found.estimates == pytest.approx({"a": 0.8, "tau": 1.3}, rel=1e-5)


def test_recovers_a_reporting_delay_with_a_history_that_varies():
    model = ep.Model({"x": "-lambda*x"}, {"lambda": 0.3, "d": 1})
    found = ep.fit(
        model, lambda t: {"x": np.exp(-0.3 * t)}, T, np.exp(-0.3 * (T - 2.5)),
        observed="x(t - d)", free={"d": (0, 5)}, starts=1,
    )  # fmt: skip
    assert found["d"] == pytest.approx(2.5, rel=1e-6)


def test_intervals_and_bands_of_a_straight_line_are_the_textbook_ones():
    t = np.array([3.0, 0, 1, 1, 2, 5, 4, 7, 6, 9])
    data = 2 - 0.5 * t + noise(0.3, len(t))
    found = ep.fit(LINE, {}, t, data, observed="x", free={"v": (-5, 5), "x": (-9, 9)}, level=0.9)
    line, quantile = stats.linregress(t, data), stats.t.ppf(0.95, len(t) - 2)
    width = quantile * line.stderr
    assert found.intervals["v"] == pytest.approx((line.slope - width, line.slope + width), abs=2e-3 * width)
    assert found.residuals == pytest.approx(data - line.intercept - line.slope * t, abs=1e-6)
    later, variance = np.array([10.0, 20]), found.rss / (len(t) - 2)
    leverage = 1 / len(t) + (later - t.mean()) ** 2 / np.sum((t - t.mean()) ** 2)
    for extra in (0, 1):
        band, half = (
            found.forecast(later, noise=bool(extra)),
            quantile * np.sqrt(variance * (extra + leverage)),
        )
        assert band.high - band.value == pytest.approx(half, rel=3e-3)
        assert band.value - band.low == pytest.approx(half, rel=3e-3)
    curve = found.forecast([20], noise=False)
    assert found.interval("x + 20*v") == pytest.approx((curve.low[0], curve.high[0]), rel=1e-3)
    profile = found.profile("v", [line.slope, line.slope + width])
    assert profile.rss == pytest.approx([found.rss, profile.threshold], rel=1e-4)


def test_a_curved_profile_ends_where_the_closed_form_does():
    data = 50 * np.exp(-0.6 * T) + noise(5)
    found = fit_decay(data)
    for k in found.intervals["k"]:
        shape = np.exp(-k * T)
        rss = data @ data - (data @ shape) ** 2 / (shape @ shape)
        assert rss / found.rss - 1 == pytest.approx(stats.f.ppf(0.95, 1, 10) / 10, rel=5e-3)


@pytest.mark.slow
def test_intervals_cover_at_the_stated_rate():
    trials, level, hits = 80, 0.8, np.zeros(2)
    for seed in range(trials):
        found = fit_decay(50 * np.exp(-0.3 * T) + noise(3, seed=seed), starts=1, level=level)
        hits += [
            low < true < high for (low, high), true in zip(found.intervals.values(), (0.3, 50), strict=True)
        ]
    fewest, most = stats.binom.interval(0.99, trials, level)
    assert ((fewest <= hits) & (hits <= most)).all(), hits


@pytest.mark.parametrize(("size", "b"), [pytest.param(0, (0.5, 2), marks=pytest.mark.slow), (0.5, (0, 10))])
def test_flags_a_pair_that_enters_only_as_a_product(size, b):
    data = 50 * np.exp(-0.3 * T) + noise(size)
    found = ep.fit(PRODUCT, {}, T, data, observed="x", free={"a": (0.01, 10), "b": b, "x": (1, 100)})
    assert found.undetermined == found.confounded == ("a", "b")
    assert "do not determine a and b" in repr(found)
    assert found.intervals["b"].high == b[1]
    assert found.interval("a*b") == pytest.approx(fit_decay(data).intervals["k"], rel=2e-3)


def test_flags_a_bound_and_a_parameter_with_no_effect():
    data = 50 * np.exp(-0.3 * T) + noise(0.5)
    found = fit_decay(data, free={"k": (0.4, 2), "x": (1, 100)})
    assert (found["k"], found.on_bound) == (0.4, ("k",))
    assert "lies on a bound for k" in repr(found)
    idle = ep.Model({"x": "-k*x"}, {"k": 1, "z": 1})
    found = ep.fit(idle, {"x": 50}, T, data, observed="x", free={"k": (0, 2), "z": (0, 2)})
    assert (found.undetermined, found.intervals["z"]) == (("z",), (0, 2))


def test_many_starts_escape_a_local_minimum():
    spring, t = ep.Model({"x": "w*y", "y": "-w*x"}, {"w": 0.5}), np.linspace(0, 12, 60)
    options = {"observed": "x", "free": {"w": (0.1, 6)}, "intervals": False}
    alone = ep.fit(spring, {"x": 0, "y": 1}, t, np.sin(4 * t), starts=1, **options)
    assert alone.rmse > 0.5
    assert ep.fit(spring, {"x": 0, "y": 1}, t, np.sin(4 * t), **options)["w"] == pytest.approx(4)


def test_starts_that_blow_up_are_passed_over():
    model = ep.Model({"x": "k*x^2"}, {"k": 0.5})
    options = {"observed": "x", "starts": 2}
    assert ep.fit(model, {"x": 1}, T, 1 / (1 - 0.05 * T), free={"k": (0, 1)}, **options)[
        "k"
    ] == pytest.approx(0.05)
    with pytest.raises(ep.ConvergenceError, match="blows up"):
        ep.fit(model, {"x": 1}, T, T, free={"k": (0.2, 1)}, observed="x", starts=1)


def test_relative_errors_give_the_regression_of_logarithms():
    data = 50 * np.exp(-0.3 * T + noise(0.2))
    assert fit_decay(data, scale="log")["k"] == pytest.approx(-stats.linregress(T, np.log(data)).slope)


def test_runs_repeat_exactly():
    data = 50 * np.exp(-0.3 * T) + noise(1)
    first, second = fit_decay(data), fit_decay(data)
    assert (first.estimates, first.intervals) == (second.estimates, second.intervals)
    assert repr(fit_decay(data, starts=2)) == repr(first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": {"kk": (0, 1)}}, "Did you mean 'k'"),
        ({"free": {"k": (1, 0)}}, "lower bound first"),
        ({"free": {"k": (0, np.inf)}}, "not finite"),
        ({"free": {"k": 1}}, "as a pair"),
        ({"free": {"k": (0, 1)}}, "No value for x"),
        ({"free": {}}, "what to estimate"),
        ({"observed": "y"}, "Unknown"),
        ({"cumulative": True, "period": 1}, "not both"),
        ({"start": 1}, "earlier start"),
        ({"scale": "log"}, "hold 0 at t = 0"),
        ({"level": 95}, "probability"),
        ({"data": T[1:]}, "12 times and 11 data"),
        ({"data": T * np.nan}, "not finite"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ep.ModelError, ep.DataError), match=message):
        fit_decay(**{"data": T} | options)


def test_an_interval_prints_enough_digits_to_tell_its_ends_apart():
    assert str(Interval(1.96312, 2.04189)) == "1.96 to 2.04"
    assert str(Interval(-1.23456, 1.23456)) == "-1.2 to 1.2"
    assert str(Interval(0.0, 0.0)) == "0 to 0"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_jobs_show_a_bar_only_in_a_terminal_and_erase_it(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    fit_decay(50 * np.exp(-0.3 * T) + noise(1), starts=1).forecast([12, 13])
    ep.prcc(DECAY, "x", {"k": (0, 1)}, initial={"x": 1}, t=[0, 1], samples=12)
    shown = stream.getvalue()
    assert [job in shown for job in ("Fitting", "Forecasting", "Sweeping")] == [is_terminal] * 3
    assert not shown.rstrip("\r").rpartition("\r")[2].strip()


def test_plots_show_the_computed_numbers():
    found = fit_decay(50 * np.exp(-0.3 * T) + noise(1), starts=1)
    ax = estimates.fit(found, found.forecast([14]))
    assert ax.lines[1].get_xydata()[-1] == pytest.approx([14, found["x"] * np.exp(-14 * found["k"])])
    curve, threshold = estimates.profile(found.profile("k")).lines
    assert min(curve.get_ydata()[[0, -1]]) > threshold.get_ydata()[0] > min(curve.get_ydata())


@pytest.mark.slow
def test_the_interval_of_a_product_in_a_thin_curved_valley():
    model, data = ep.Model({"x": "-a*b*x^2"}, {"a": 1, "b": 1}), 1 / (0.1 + 0.05 * T)
    found = ep.fit(model, {"x": 10}, T, data, observed="x", free={"a": (0.01, 10), "b": (0.01, 10)})
    slopes = T * data**2
    half = stats.t.ppf(0.975, len(T) - 2) * NOISE_FLOOR * data.max() / np.linalg.norm(slopes)
    assert found.interval("a*b") == pytest.approx((0.05 - half, 0.05 + half), abs=0.01 * half)
