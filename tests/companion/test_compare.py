"""Printed formulas: a right one is never charged with an erratum, and a wrong one never passes."""

import pytest

import epiproof as ep
from epiproof.companion import cells, compare


def general(rates, parameters, infected):
    return ep.Model(rates, dict.fromkeys(parameters.split()), infected)


sir = ep.Model(
    {"S": "L - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I", "R": "g*I - mu*R"},
    {"L": 10, "b": 0.001, "mu": 0.01, "g": 0.2},
    ["I"],
)
vector = ep.Model(
    {"x": "a*y*(1 - x) - r*x", "y": "c*x*(1 - y) - mu*y"}, {"a": 3, "r": 1, "c": 2, "mu": 1}, ["x", "y"]
)
direct = general({"x": "(a*y + d*x)*(1 - x) - r*x", "y": "c*x*(1 - y) - mu*y"}, "a d r c mu", ["x", "y"])
strains = general(
    {"S": "1 - a*S*I - b*S*J - S", "I": "a*S*I - g*I", "J": "b*S*J - h*J"}, "a b g h", ["I", "J"]
)
treated = general({"I": "b*(1 - I)*I - g*I - r*I/(1 + a*I)"}, "b g r a", ["I"])
closed = ep.Model({"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "D": "g*I"}, {"b": 2, "g": 1, "N": 60e6}, ["I"])
START = {"S": 60e6 - 1 / 3, "I": 7, "D": 0}
QUADRATIC = {"A": "a*b", "B": "b + a*g - a*b", "C": "g + r - b"}


def holds(claim):
    assert ("erratum" in claim) == (claim["evidence"].holds is False)
    return claim["evidence"].holds


@pytest.mark.parametrize(
    ("model", "printed", "more", "expected"),
    [
        (sir, "b*S/k", {"abbreviations": {"m": "mu", "k": "g + m"}}, True),
        (sir, "b/(g + mu)", {}, False),
        (sir, "b/(g + mu)", {"given": ["L == mu"]}, True),
        (sir, "2*b/(g + mu)", {"given": ["L = mu"]}, False),
        (sir, "b*L/mu^2", {"given": ["g == 0"]}, True),
        (sir, "b*L/mu", {"given": ["g == 0"]}, False),
        (vector, "a*c/(r*mu)", {}, True),
        (vector, "sqrt(a/r)*sqrt(c/mu)", {}, True),
        (vector, "sqrt(2*a*c/(r*mu))", {}, False),
        (direct, "d/r + a*c/(r*mu)", {}, True),
        (direct, "(d/r + sqrt(d^2/r^2 + 4*a*c/(r*mu)))/2", {}, True),
        (direct, "d/r + sqrt(a*c/(r*mu))", {}, False),
        (strains, "max(b/h, a/g)", {}, True),
        (strains, "max(b/h, a/g)^2", {}, True),
        (strains, "a/g + b/h", {}, False),
        (strains, "a/g", {}, False),
    ],
)
def test_r0(model, printed, more, expected):
    assert holds(compare.r0_formula(ep.r0(model), printed, **more)) is expected


def test_a_formula_is_not_charged_while_its_threshold_is_undecided(monkeypatch):
    monkeypatch.setattr(compare, "positive", lambda *_, what="": ep.Evidence(None, "exact", what))
    assert holds(compare.r0_formula(ep.r0(vector), "a*c/(r*mu)")) is None


def test_a_claim_quotes_what_was_typed_and_states_its_hypotheses():
    model = cells.restricted(sir, equal={"L": "mu"})
    claim = compare.r0_formula(ep.r0(model), "L*b*S/k", abbreviations={"k": "g + mu"}, given=["L == mu"])
    assert claim["says"].startswith("For all positive parameters with L = μ, R₀ = L·b·S/k, where k = g + μ")
    assert claim["erratum"].printed == r"$R_{0} = \frac{L b S}{k}$, where $k = g + \mu$."


def test_the_size_of_a_closed_population_has_a_name_and_is_asked_about():
    number = cells.outbreak_r0(closed, START)
    assert number.expr == number.model.expr("b*S_0/(g*N)")
    assert number.value == pytest.approx(ep.r0(closed, initial=START).value, rel=1e-14)
    with pytest.raises(ep.ModelError, match="S_0 == N"):
        compare.r0_formula(number, "b/g")
    assert holds(compare.r0_formula(number, "b/g", given=["S_0 == N"]))
    assert holds(compare.r0_formula(number, "b*S/(g*N)"))
    assert holds(compare.r0_formula(number, "b*S_0/g")) is False


def test_a_rate_that_changes_is_taken_at_the_time_of_the_derived_number():
    model = ep.Model({"I": "b*(1 - I)*I - g*I"}, {"c": 3, "g": 1}, ["I"], {"b": "c*exp(-t)"})
    claim = compare.r0_formula(ep.r0(model), "b/g")
    assert holds(claim) and claim["says"].endswith("with the rates at t = 0.")
    assert holds(compare.r0_formula(ep.r0(model), "2*b/g")) is False


def test_a_seasonal_model_may_print_the_number_of_the_averaged_one():
    rates = {"E": "b*(1 - E - I)*I - 4*E", "I": "4*E - 2*I"}
    number = ep.r0(ep.Model(rates, {"c": 6}, ["E", "I"], {"b": "c*(1 + 0.9*cos(t))"}))
    claim = compare.r0_value(number, "3.000")
    assert holds(claim) and "averaged rates" in claim["says"] and abs(number.value - 3) > 0.01


@pytest.mark.parametrize(
    ("printed", "formula", "expected"),
    [("2.45", "", True), ("6.0", "a*c/(r*mu)", True), ("6.0", "", False), ("0.5", "mu/c", False)],
)
def test_a_value_may_be_that_of_the_papers_own_formula(printed, formula, expected):
    assert holds(compare.r0_value(ep.r0(vector), printed, formula=formula)) is expected


@pytest.mark.parametrize(
    ("printed", "given", "expected"),
    [
        ({"S": "1", "R": "0"}, ["L == mu"], True),
        ({"S": "1"}, [], False),
        ({"S": "L/mu", "R": "S"}, [], False),
    ],
)
def test_the_disease_free_point(printed, given, expected):
    assert holds(compare.disease_free_point(ep.r0(sir), printed, given=given)) is expected


@pytest.mark.parametrize(
    ("model", "printed", "more", "expected"),
    [
        (sir, {"S": "1/R0", "I": "mu*(R0 - 1)/b", "R": "1 - S - I"}, {"given": ["L == mu"]}, True),
        (sir, {"S": "1/R0", "I": "mu*(R0 - 1)/b", "R": "1 - S - I"}, {}, False),
        (sir, {"I": "mu*(R0 - 1)/b"}, {"given": ["L == mu"]}, True),
        (sir, {"I": "mu*(1 - R0)/b"}, {"given": ["L == mu"]}, False),
        (strains, {"S": "g/a", "I": "1/g - 1/a", "J": "0"}, {}, True),
        (treated, {"I": "(-B + sqrt(B^2 - 4*A*C))/(2*A)"}, {}, True),
        (treated, {"I": "(-B + sqrt(B^2 - 2*A*C))/(2*A)"}, {}, False),
        (treated, {"I": "(-B - sqrt(B^2 - 4*A*C))/(2*A)"}, {"given": ["R0 < 1"]}, True),
    ],
)
def test_the_endemic_point(model, printed, more, expected):
    names = QUADRATIC if model is treated else {"R0": "b/(g + mu)"} if model is sir else {}
    derived = None if model is strains else ep.endemic(model)
    arguments = {"derived": derived, "abbreviations": names, "given": ["R0 > 1"]} | more
    assert holds(compare.endemic_point(model, printed, **arguments)) is expected


def test_the_root_that_is_negative_above_the_threshold_does_not_pass():
    printed = {"I": "(-B - sqrt(B^2 - 4*A*C))/(2*A)"}
    assert not holds(compare.endemic_point(treated, printed, abbreviations=QUADRATIC, given=["R0 > 1"]))


@pytest.mark.parametrize(
    ("printed", "error", "words"),
    [
        ({"S": "L/(mu*R0)"}, ep.ModelError, "define it in `abbreviations`"),
        ({"S": "S = g/b"}, ep.ModelError, "only what follows"),
        ({"S": "S"}, ep.ModelError, "nothing could fail"),
        ({"Z": "1"}, ep.ModelError, "Z"),
        ({"S": 0}, TypeError, "between quotes"),
    ],
)
def test_a_slip_in_the_typing_is_an_error_and_no_erratum(printed, error, words):
    with pytest.raises(error, match=words):
        compare.endemic_point(sir, printed, derived=ep.endemic(sir))
