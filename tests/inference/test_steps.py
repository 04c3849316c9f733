"""Fits whose curve has steps, against a search of every step by linear least squares."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import epiproof as ep

VALUES = {"g": 0.02, "T": 5, "U": 9, "d": 3, "K": 90, "p": 0.5, "q": 0.5}
DECAY = ep.Model({"I": "-g*I"}, VALUES, helpers={"share": "p if t < 2*T else q"})
SHARES = {"p": (0, 1), "q": (0, 1)}
DAYS = np.arange(1.0, 25)


def ill(t):
    return 100 * np.exp(-0.02 * t)


def noisy(curve, size=3, seed=0):
    return curve + np.random.default_rng(seed).normal(0, size, len(curve))


def fit(model, t, data, observed, free, starts=2, **options):
    return ep.fit(model, {"I": 100}, t, data, observed=observed, free=free, start=0, starts=starts, **options)


def regress(data, *columns):
    """The least sum of squares, the coefficients, and their variances for errors of size 1."""
    x = np.column_stack(columns)
    coefficients = np.linalg.lstsq(x, data)[0]
    return np.sum((data - x @ coefficients) ** 2), coefficients, np.diag(np.linalg.pinv(x.T @ x))


def threshold(found):
    freedom = len(found.t) - len(found.estimates)
    return found.rss * (1 + stats.t.ppf(0.975, freedom) ** 2 / freedom)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 4))])
@pytest.mark.parametrize(("observed", "pace"), [("(p + (q - p)*step(t - T))*I", 1), ("share*I", 2)])
def test_the_day_of_a_step_and_every_interval_are_those_of_a_full_search(observed, pace, seed):
    t = DAYS + (pace - 1) * np.random.default_rng(seed).uniform(-0.4, 0.4, len(DAYS))
    data = noisy(np.where(t < 15, 0.3, 0.36) * ill(t), seed=seed)
    found = fit(DECAY, t, data, observed, {"T": (2 / pace, 23 / pace), **SHARES})
    edges = np.unique(np.clip(t, 2, 23))
    cells = [(a, b, b) for a, b in itertools.pairwise(edges)] + [(2, 2, 2)]
    fits = {(a, b): regress(data, ill(t) * (t < day), ill(t) * (t >= day)) for a, b, day in cells}
    assert found.rss == pytest.approx(min(rss for rss, *_ in fits.values()), rel=1e-7)
    room = {cell: threshold(found) - rss for cell, (rss, *_) in fits.items() if rss < threshold(found)}
    assert found.intervals["T"] == pytest.approx(np.array([min(room)[0], max(room)[1]]) / pace, rel=1e-8)
    p = [fits[c][1][0] + side * np.sqrt(left * fits[c][2][0]) for c, left in room.items() for side in (-1, 1)]
    assert found.intervals["p"] == pytest.approx((min(p), max(p)), abs=2e-3 * np.ptp(p))
    assert found.interval("2*p") == pytest.approx((2 * min(p), 2 * max(p)), abs=4e-3 * np.ptp(p))
    days = np.mean(list(fits)[:-1:5], axis=1)
    assert found.profile("T", days / pace).rss == pytest.approx([rss for rss, *_ in fits.values()][:-1:5])
    assert found.confounded == ()
    assert any("less often than stated" in note for note in found.notes)


def test_exact_data_give_the_whole_gap_between_two_measurements():
    data = np.where(DAYS < 15, 0.3, 0.4) * ill(DAYS)
    found = fit(DECAY, DAYS, data, "(p if t < T else q)*I", {"T": (0, 30), **SHARES})
    assert (found["T"], *found.intervals["T"]) == pytest.approx((14.5, 14, 15))
    assert (found.intervals["T"].high, found.undetermined) == (15, ())
    early = regress(data, ill(DAYS) * (DAYS < 14), ill(DAYS) * (DAYS >= 14))[0]
    assert found.profile("T", [14, 15]).rss == pytest.approx([early, 0], abs=1e-6)
    band = found.forecast([14.5], noise=False)
    assert (*band.low, *band.high) == pytest.approx(np.array([0.3, 0.4]) * ill(14.5), rel=1e-4)


def test_a_window_whose_end_has_two_free_values_is_refused_with_remedies_that_work():
    t = DAYS[:12]
    data = noisy(np.where((t >= 6) & (t < 9), 0.2, 0.4) * ill(t))
    windows = [(t >= a) & (t <= b) for a, b in itertools.combinations_with_replacement(t, 2)]
    least = min(regress(data, ill(t) * w, ill(t) * ~w)[0] for w in windows)
    observed, free = "(p if t >= T and t < T + d else q)*I", {"T": (1, 12), **SHARES}
    with pytest.raises(ep.ModelError, match=r"T and d together.*only one of them free.*of its own"):
        fit(DECAY, t, data, observed, free | {"d": (0, 12)})
    assert fit(DECAY, t, data, observed, free).rss == pytest.approx(least)
    found = fit(DECAY, t, data, "(p if t >= T and t < U else q)*I", free | {"U": (1, 13)})
    assert found.rss == pytest.approx(least)
    assert found.interval("U - T") == pytest.approx((2, 4), abs=1e-3)


def test_a_closed_window_holds_one_more_datum_on_a_whole_day():
    data = np.where(abs(DAYS - 14) <= 1, 0.2, 0.4) * ill(DAYS)
    found = fit(DECAY, DAYS, data, "(p if t >= T and t <= T + 2 else q)*I", {"T": (1, 20), **SHARES})
    assert found.intervals["T"] == (13, 13)
    assert found.estimates == pytest.approx({"T": 13, "p": 0.2, "q": 0.4})


def test_too_many_pairs_of_days_are_refused():
    t = np.arange(60.0)
    with pytest.raises(ep.ModelError, match=r"T and U give more than 2500 cases.*Narrow the bounds"):
        fit(DECAY.at(q=0.2), t, ill(t), "(p if t >= T and t < U else q)*I", {"T": (0, 60), "U": (0, 60)})


def test_an_event_before_the_start_does_not_happen():
    model = ep.Model({"I": "-g*I"}, VALUES, events={"T": {"I": "I + 30"}})
    assert fit(model, DAYS, noisy(ill(DAYS)), "I", {"T": (-0.01, 20)}).intervals["T"] == pytest.approx(
        (-0.01, 0)
    )


def test_a_threshold_on_a_state():
    data = noisy(np.where(ill(DAYS) < 72, 0.3, 0.45) * ill(DAYS))
    found = fit(DECAY, DAYS, data, "(p if I < K else q)*I", {"K": (10, 200), **SHARES})
    assert found.intervals["K"] == pytest.approx(ill(np.array([17, 16])), rel=1e-7)


def test_a_threshold_on_a_state_that_moves_is_refused_with_remedies_that_work():
    data, model = np.where(ill(DAYS) < 72, 0.3, 0.45) * ill(DAYS), DECAY.at(g=0.05, K=72)
    observed, free = "(p if I < K else q)*I", {"g": (0, 0.1), **SHARES}
    with pytest.raises(ep.ModelError, match=r"g and K together.*only one of them free.*smooth switch"):
        fit(model, DAYS, data, observed, free | {"K": (10, 200)})
    assert fit(model, DAYS, data, observed, free).estimates == pytest.approx({"g": 0.02, "p": 0.3, "q": 0.45})
    smooth = "(p + (q - p)*(1 + tanh(I - K))/2)*I"
    found = fit(model, DAYS, data, smooth, free | {"K": (60, 90)}, intervals=False, starts=8)
    assert found["K"] == pytest.approx(72, rel=0.05)


@pytest.mark.parametrize("observed", ["I if I < K else K", "min(I, K) if I > 0 else 0"])
def test_a_condition_that_makes_no_jump_is_not_refused(observed):
    free = {"K": (10, 200), "g": (0, 0.1)}
    found = fit(DECAY.at(g=0.05), DAYS, np.minimum(ill(DAYS), 80), observed, free, intervals=False)
    assert found.estimates == pytest.approx({"K": 80, "g": 0.02})


@pytest.mark.parametrize(("observed", "lag"), [("I", 0), ("I(t - d)", 3)])
def test_the_day_of_an_event(observed, lag):
    model = ep.Model({"I": "-g*I"}, VALUES, events={"T": {"I": "I + 30"}})
    since = np.maximum(DAYS - lag, 0)

    def curve(day):
        return ill(since) + 0.3 * ill(since - day) * (since >= day)

    data = noisy(curve(13))
    found = fit(model, DAYS, data, observed, {"T": (1, 20)})
    days = np.arange(100, 2001) / 100
    rss = np.array([np.sum((data - curve(day)) ** 2) for day in np.append(days, days[:-1] + 1e-9)])
    assert found.rss == pytest.approx(rss.min(), rel=1e-6)
    assert found.intervals["T"] == pytest.approx((12, 13))


def test_a_switch_in_a_rate_that_is_observed_as_incidence():
    model = ep.Model({"I": "-rate*I"}, VALUES, helpers={"rate": "0.02 if t < T else 0.05"})

    def curve(day):
        decay = 0.02 * np.minimum(DAYS, day) + 0.05 * np.maximum(DAYS - day, 0)
        return 1000 * np.where(day > DAYS, 0.02, 0.05) * np.exp(-decay)

    counts = np.random.default_rng(1).poisson(curve(16))
    found = fit(model, DAYS, counts, "10*rate*I", {"T": (1, 23)}, noise="poisson")
    means = np.array([curve(day + hair) for day in np.arange(100, 2300) / 100 for hair in (0, 1e-9)])
    deviances = 2 * np.sum(means - counts + special.xlogy(counts, counts / means), axis=1)
    assert found.rss == pytest.approx(deviances.min(), abs=1e-4)


@pytest.mark.parametrize("how", [{"period": 1}, pytest.param({"cumulative": True}, marks=pytest.mark.slow)])
def test_a_step_inside_the_periods_that_are_counted(how):
    opening = DAYS - 1 if "period" in how else 0 * DAYS

    def parts(day):
        middle = np.clip(day, opening, DAYS)
        return 50 * (ill(opening) - ill(middle)), 50 * (ill(middle) - ill(DAYS))

    data = noisy(np.array([0.3, 0.37]) @ parts(15.4))
    found = fit(DECAY, DAYS, data, "(p if t < T else q)*I", {"T": (2, 22), **SHARES}, **how)
    days = np.arange(200, 2201) / 100
    rss = np.array([regress(data, *parts(day))[0] for day in days])
    assert found.rss == pytest.approx(rss.min(), rel=1e-4)
    assert found.intervals["T"] == pytest.approx(days[rss < threshold(found)][[0, -1]], abs=0.03)


def test_a_reporting_delay_that_carries_a_jump_in_the_history():
    data = noisy(ill(DAYS - 9.5) * (DAYS >= 9.5), size=1)
    history = {"I": lambda t: 100.0 * (t >= 0)}
    found = ep.fit(DECAY, history, DAYS, data, observed="I(t - d)", free={"d": (0, 20)}, start=0, starts=1)
    assert 9 <= found.intervals["d"].low < 9.5 < found.intervals["d"].high <= 10


def test_a_condition_on_a_parameter_alone():
    model = ep.Model({"I": "-(0.02 if K > 190 else 0.1)*I"}, VALUES)
    assert fit(model, DAYS, noisy(ill(DAYS)), "I", {"K": (0, 200)}).intervals["K"] == pytest.approx(
        (190, 200)
    )


def test_a_step_hides_a_factor_that_is_undefined_before_it():
    data = ill(DAYS) * (1 + 0.2 * np.sqrt(np.maximum(DAYS - 15.5, 0)))
    found = fit(DECAY, DAYS, data, "I*(1 + p*step(t - T)*sqrt(t - T))", {"T": (0, 22), "p": (0, 1)})
    assert found.estimates == pytest.approx({"T": 15.5, "p": 0.2})


def test_a_day_that_only_bends_the_curve_does_not_stop_at_a_corner():
    model = ep.Model({"I": "-(0.02 + (0.05 if t >= T and t < T + 2 else 0))*I"}, VALUES)
    days = np.arange(100, 2301)[:, None] / 100
    curves = ill(DAYS) * np.exp(-0.05 * np.clip(DAYS - days, 0, 2))
    data = noisy(curves[1400])
    found = fit(model, DAYS, data, "I", {"T": (1, 23)})
    assert found.rss == pytest.approx(np.sum((curves - data) ** 2, axis=1).min(), rel=1e-5)
    assert not any("less often" in note for note in found.notes)


@pytest.mark.slow
def test_a_step_that_is_not_in_the_data_leaves_its_day_and_the_share_before_it_open():
    found = fit(
        DECAY, DAYS, noisy(0.3 * ill(DAYS), seed=1), "(p if t < T else q)*I", {"T": (0, 20), **SHARES}
    )
    assert (found.intervals["T"], found.intervals["p"]) == ((0, 20), (0, 1))
