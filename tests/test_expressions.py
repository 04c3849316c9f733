"""Formulas that grow exponentially when written out: deep switches have their values, and the rest is refused."""

import pickle
import random

import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epiproof as ep
from epiproof.model import piecewise
from epiproof.readers.equations import read_equations

RULES = {
    "max(0.9*{} + x/9, y/{})": lambda f, x, y, k: max(0.9 * f + x / 9, y / k),
    "min(a*{}, {} - y)": lambda f, x, y, k: min(1.1 * f, k - y),
    "abs({} - x/{})": lambda f, x, y, k: abs(f - x / k),
    "(x*y if {} < {}/7 else x + y)": lambda f, x, y, k: x * y if f < k / 7 else x + y,
    "y*step({} - x/{})": lambda f, x, y, k: y * (f >= x / k),
}


def nested(seed, depth, kinds=5):
    """A formula of switches inside one another, and a function that gives its value without the package."""
    forms = random.Random(seed).choices(list(RULES)[:kinds], k=depth)
    text = "x"
    for k, form in enumerate(forms, 2):
        text = form.format(text, k)

    def value(x, y):
        f = x
        for k, form in enumerate(forms, 2):
            f = RULES[form](f, x, y, k)
        return f

    return text, value


@pytest.mark.parametrize(("depth", "kinds"), [(2, 5), (4, 5), (6, 5), (14, 5), (12, 3), (24, 2)])
def test_nested_switches_have_their_values_and_slopes(depth, kinds):
    text, value = nested(depth, depth, kinds)
    model = pickle.loads(pickle.dumps(ep.Model({"x": text, "y": "0"}, {"a": 1.1})))
    rate, slope = model.equations["x"], model.jacobian()[0, 1]
    for x, y in [(0.37, 1.91), (2.53, 0.23), (1.13, 3.07)]:
        state = {"x": x, "y": y}
        assert model.value(rate, state) == model.value(piecewise(rate), state) == pytest.approx(value(x, y))
        difference = (value(x, y + 1e-7) - value(x, y)) / 1e-7
        assert model.value(slope, state) == pytest.approx(difference, abs=1e-5)
    assert len(repr(model)) < 10 * len(text) and "Choice" not in repr(model) + model._repr_latex_()


def test_an_absolute_value_brings_in_no_real_part():
    model = ep.Model({"x": "-abs(exp(x))"})
    assert ep.simulate(model, {"x": 0}, [0, 1])["x"][-1] == pytest.approx(-0.693147, rel=1e-5)


def chain(form, length=25):
    return {"h0": "x"} | {f"h{k + 1}": form.format(h=f"h{k}", k=k + 2) for k in range(length)}


@pytest.mark.parametrize(
    ("form", "length", "limit"),
    [
        ("{h}/(1 + {h})", 25, 250_000),
        ("min({h}, a*{h})", 25, 250_000),
        ("{h} if {h} < a else 2*{h}", 25, 250_000),
        ("{h}*{h}", 25, 10_000),
        ("{h}^2 + x", 25, 10_000),
        ("a*{h} + x", 300, 100),
        ("1 - exp(-{h})", 25, 6),
        ("a^{h}", 25, 6),
        ("{h} + {h}(t - a/{k}^9)", 25, 500),
    ],
)
def test_a_chain_of_helpers_is_refused_at_the_limit(form, length, limit):
    with pytest.raises(ep.ModelError, match=f"In the helper .* limit (of|is) {limit}\\b"):
        ep.Model({"x": f"-h{length}"}, {"a": 1}, helpers=chain(form, length))


def test_the_limit_holds_on_every_way_in():
    helpers = chain("{h}/(1 + {h})")
    model = ep.Model({"x": "-x"}, helpers=chain("{h}/(1 + {h})", 10))
    grown = "/".join(f"({k} + h10)" for k in range(9))
    symbolic = {name: sp.sympify(text) for name, text in helpers.items()}
    huge = sp.Symbol("x")
    for _ in range(40):
        huge /= 1 + huge
    for build in (
        lambda: ep.Model({"x": "-h25"}, helpers=symbolic),
        lambda: ep.Model({"x": huge}),
        lambda: ep.Model({"x": "-x"}, helpers=model.helpers, events={1: {"x": grown}}),
        lambda: read_equations("\n".join(["x' = -h25", *(f"{name} = {f}" for name, f in helpers.items())])),
        lambda: model.expr(grown.replace("h10", "u"), u="h10"),
        lambda: model.value(huge),
    ):
        with pytest.raises(ep.ModelError, match="too large"):
            build()


def test_a_chain_under_the_limit_has_its_value():
    model = ep.Model({"x": "-h10"}, helpers=chain("{h}/(1 + {h})", 10))
    assert model.value("h10", {"x": 2}) == pytest.approx(2 / 21)
    assert model.value(model.jacobian()[0], {"x": 2}) == pytest.approx(-1 / 21**2)


def test_nested_roots_and_powers_are_evaluated_without_their_exact_form():
    roots = ep.Model({"x": "-x"}, helpers=chain("sqrt(3 + 2*{h})", 30))
    assert roots.value("h30", {"x": 1}) == pytest.approx(3)
    powers = ep.Model({"x": "-x"}, {"n": 4}, helpers=chain("({h}^n + 1)/3", 25))
    x = powers.value("h25", {"x": 0.3})
    assert 3 * x == pytest.approx(x**4 + 1)


def test_a_sum_over_a_hundred_groups_is_accepted():
    groups = range(100)
    force = " + ".join(f"c{j}*I{j}/N" for j in groups)
    equations = {f"{x}{j}": "0" for x in "SEIR" for j in groups}
    helpers = {"N": " + ".join(equations), "f": f"b*({force})"}
    model = ep.Model(equations | {"S0": "1 - f*S0"}, {"b": 2} | {f"c{j}": j for j in groups}, helpers=helpers)
    assert model.value("f", dict.fromkeys(equations, 1)) == 2 * sum(groups) / 400


def test_the_jacobian_is_the_one_that_sympy_finds():
    model = ep.Model(
        {"x": "y^x*sin(a*x)/N + min(x, y^2)", "y": "exp(-x(t - a)/N)*log(N)*sqrt(y) if x < a else 2^y"},
        {"a": 2},
        helpers={"N": "x + y"},
    )
    rates = sp.Matrix([model.steady(piecewise(f)) for f in model.equations.values()])
    assert model.jacobian() == rates.jacobian(model.state_symbols)


@pytest.mark.parametrize(("depth", "kinds"), [(2, 2), (4, 3), (8, 3), (20, 2)])
def test_nested_corners_are_simulated_and_solved(depth, kinds):
    text, value = nested(depth, depth, kinds)
    force = f"5*x*y*(1 + ({text})^2)"
    model = ep.Model({"x": f"1 - {force} - x", "y": f"{force} - 2*y"}, {"a": 1.1})

    def rates(t, state):
        x, y = state
        infections = 5 * x * y * (1 + value(x, y) ** 2)
        return [1 - infections - x, infections - 2 * y]

    expected = solve_ivp(rates, [0, 1], [1.03, 0.11], rtol=1e-10, atol=1e-12).y[1, -1]
    assert ep.simulate(model, {"x": 1.03, "y": 0.11}, [0, 1])["y"][-1] == pytest.approx(expected, rel=1e-6)
    found = [rates(0, model.vector(each.state)) for each in ep.equilibria(model)]
    assert found == [pytest.approx([0, 0], abs=1e-10)] * 2


def test_a_condition_may_join_a_state_and_a_parameter():
    (found,) = ep.equilibria(ep.Model({"x": "1 - x*(2 if x < 3 and a < 2 else 1)"}, {"a": 1}))
    assert found["x"] == pytest.approx(0.5)


def test_deeply_nested_powers_of_a_parameter_have_their_equilibria():
    def force(x):
        value = x
        for _ in range(32):
            value = x * (value + 0.5) ** 0.99
        return value

    rates = {"S": "1 - 4*S*h32 - S", "x": "4*S*h32 - 2*x"}
    model = ep.Model(rates, {"p": 0.99}, ["x"], chain("x*({h} + 0.5)^p", 32))
    x = brentq(lambda x: 4 * (1 - 2 * x) * force(x) - 2 * x, 1e-6, 0.5, xtol=1e-14)
    assert sorted(point["x"] for point in ep.equilibria(model)) == pytest.approx([0, x])


def test_nested_exponents_are_all_taken_at_their_values():
    rates = {"S": "1 - 4*S*h3 - S", "x": "4*S*h3 - 2*x"}
    number = ep.r0(ep.Model(rates, {"p": 1}, ["x"], chain("{h}^p", 3)))
    assert (number.value, number.disease_free["S"], number.provided) == (2, 1, (sp.Eq(sp.Symbol("p"), 1),))
