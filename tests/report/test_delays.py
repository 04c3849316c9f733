"""Reports on the usual models with delays, against their characteristic equations and first integrals."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, fsolve

import epiproof as ep

SEIRS = ep.Model(
    {
        "S": "b - k*S*I + waning - b*S",
        "E": "k*S*I - onset - b*E",
        "I": "onset - (g + b)*I",
        "R": "g*I - waning - b*R",
    },
    {"b": 0.01, "k": 2, "g": 1, "w": 0.2, "tau": 10},
    ["E", "I"],
    {"onset": "k*S(t - w)*I(t - w)*exp(-b*w)", "waning": "g*I(t - tau)*exp(-b*tau)"},
)


def special(found):
    return [(point.kind, point[point.varied[0]]) for point in found.bifurcations]


def test_latency_and_immunity_of_fixed_lengths():
    b, g, w, tau = 0.01, 1, 0.2, 10
    critical = (g + b) * math.exp(b * w)

    def characteristic(unknowns):
        k, z = unknowns[0], 1j * unknowns[1]
        s = critical / k
        i = b * (1 - s) / (critical - g * math.exp(-b * tau))
        latent, immune = np.exp(-(b + z) * w), np.exp(-(b + z) * tau)
        value = (z + b + k * i) * (z + g + b - critical * latent) + k * i * latent * (critical - g * immune)
        return value.real, value.imag

    hopf = fsolve(characteristic, [1.9, 0.35], xtol=1e-12)[0]
    found = ep.report(SEIRS, vary={"k": (0.5, 3)})
    assert found.undecided == {} and found.r0.value == approx(2 / critical)
    assert SEIRS.value(found.threshold.critical) == approx(critical)
    assert special(found) == [("branch", approx(critical)), ("hopf", approx(hopf))]
    assert (found.r0.value, critical, hopf) == approx((1.976242, 1.01202, 1.90848), abs=5e-6)


@pytest.mark.parametrize("name", ["k", "w"])
def test_the_threshold_does_not_depend_on_a_stage_that_infects_nobody(name):
    rates = {state: SEIRS.equations[state] for state in "SIR"}
    without = ep.threshold_bifurcation(ep.Model(rates, SEIRS.parameters, ["I"]), name)
    found = ep.threshold_bifurcation(SEIRS, name)
    assert (found.direction, found.right["I"], SEIRS.value(found.left["E"])) == ("forward", 1, 0)
    for field in ("critical", "a", "b"):
        assert SEIRS.value(getattr(found, field)) == approx(SEIRS.value(getattr(without, field)))


def test_the_threshold_belongs_to_the_strain_that_reaches_it():
    rates = {"S": "1 - (b*I + c*J)*S - S", "I": "b*S*I - 2*I", "J": "c*S*J - 3*J"}
    model = ep.Model(rates, {"b": 1, "c": 4}, ["I", "J"])
    found = ep.threshold_bifurcation(model, "c")
    assert (found.critical, found.a, found.right["I"]) == (3, -18, 0)
    with pytest.raises(ep.UndecidedError, match="two strains"):
        ep.threshold_bifurcation(ep.Model(rates | {"I": "c*S*I - 3*I"}, model.parameters, ["I", "J"]), "c")


def test_an_eclipse_phase_whose_length_is_varied():
    rates = {"T": "s - d*T - k*V*T", "E": "k*V*T - F - m*E", "I": "F - a*I", "V": "n*a*I - c*V"}
    values = {"s": 10, "d": 0.01, "k": 1e-4, "m": 0.3, "tau": 1, "a": 0.5, "n": 100, "c": 3}
    model = ep.Model(rates, values, ["E", "I", "V"], {"F": "k*exp(-m*tau)*V(t - tau)*T(t - tau)"})
    found, critical = ep.report(model, vary={"tau": (0, 8)}), math.log(10 / 3) / 0.3
    assert found.undecided == {} and float(found.threshold.critical) == approx(critical)
    assert special(found) == [("branch", approx(critical))]


@pytest.mark.parametrize(
    ("rates", "start"),
    [
        ({"I": "2*I(t - 3)*(1 - I) - I"}, {"I": 0.1}),
        ({"I": "2*(1 - I(t - 3))*J(t - 3) - I", "J": "I(t - 1)*(1 - J(t - 1)) - J"}, {"I": 0.1, "J": 0.2}),
        ({"S": "1 - 3*S*I - S", "I": "3*S*I - S(t - 1)*I(t - 1)/2 - 2*I"}, {"S": 1, "I": 0.1}),
    ],
)
def test_a_delayed_loss_alone_makes_no_stage_of_fixed_length(rates, start):
    model = ep.Model(rates, {}, [name for name in rates if name != "S"])
    found = ep.report(model, initial=start, t_end=5)
    assert "fixed length" not in str(found)
    assert found.course.final == approx(ep.simulate(model, start, [0, 5]).final, rel=1e-6)


@pytest.mark.parametrize("immune", [0, 0.1])
def test_immunity_of_fixed_length_ends_for_everyone(immune):
    rates = {"S": "I(t - 2) - 2*S*I", "I": "2*S*I - I", "R": "I - I(t - 2)"}
    found = ep.report(ep.Model(rates, {}, ["I"]), initial={"S": 0.99 - immune, "I": 0.01, "R": immune})
    assert found.course.final == approx({"S": 1 / 2, "I": 1 / 6, "R": 1 / 3}, rel=1e-5)


@pytest.mark.parametrize(("latent", "infectious"), [(0, 10), (10, 0), (3, 7)])
def test_two_stages_of_fixed_length_both_empty(latent, infectious):
    rates = {"S": "-F", "E": "F - F(t - 2)", "I": "F(t - 2) - F(t - 6)", "R": "F(t - 6)"}
    model = ep.Model(rates, {"b": 0.0005}, ["E", "I"], {"F": "b*S*I"})
    found = ep.report(model, initial={"S": 990, "E": latent, "I": infectious, "R": 0})
    # The first infectious cases are, on average, halfway through their stage.
    size = brentq(lambda z: z - 10 + 990 * math.expm1(-0.0005 * (4 * z - 2 * infectious)), 100, 1000)
    assert found.course.final_size == approx(size, rel=1e-5)


@pytest.mark.parametrize(
    "rates",
    [
        {"S": "-b*S*I(t - 3)", "I": "b*S*I(t - 3) - I"},
        {"S": "-F", "E": "F - F(t - 3)", "I": "F(t - 3) - I"},
        {"S": "-F", "E": "F - exp(-0.3)*F(t - 3) - E/10", "I": "exp(-0.3)*F(t - 3) - I"},
        {"S": "-G", "E": "G - G(t - 3)", "I": "G(t - 3) - I"},
    ],
)
def test_the_final_size_counts_each_person_once(rates):
    helpers = {"F": "b*S*I", "G": "b*(1 - step(t - 20)/2)*S*I"}
    model = ep.Model(rates, {"b": 0.003}, list(rates)[1:], helpers)
    course = ep.report(model, initial=dict.fromkeys(rates, 0) | {"S": 990, "I": 10}).course
    assert course.final_size == approx(1000 - course.final["S"], rel=1e-6) and course.final_size > 100


def test_a_stage_that_the_history_cannot_fill_is_named():
    rates = {"J": "2*A - 2*exp(-1)*A(t - 2) - J/2", "A": "2*exp(-1)*A(t - 2) - A^2/2 - A*I", "I": "A*I - I"}
    text = str(ep.report(ep.Model(rates, {}, ["I"]), initial={"J": 1, "A": 2, "I": 0.1}, t_end=1))
    assert f"puts {8 * (1 - math.exp(-1)):.4g} into the stage J, which starts at 1" in text


def vaccinated(start):
    rates = {"S": "-v*S + v*S(t - w)", "V": "v*S - v*S(t - w)", "I": "b*S*I - I"}
    return ep.report(ep.Model(rates, {"v": 0.05, "w": 20, "b": 0.5}, ["I"]), initial=start, t_end=20)


def test_nobody_leaves_an_empty_stage_of_vaccination_before_its_length():
    found = vaccinated({"S": 1, "V": 0, "I": 0.01})
    assert found.course.final["V"] == approx(1 - math.exp(-1))


def test_a_stage_that_fills_without_infection_leaves_the_history_constant():
    found = vaccinated({"S": 1, "V": 0.5, "I": 0.01})
    assert found.course.final["V"] == approx(0.5) and "This history puts 1 into the stage V" in repr(found)
