"""Equilibria, their derivatives and their characteristic roots."""

import ast
import re

import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

import epiproof as ep
from epiproof.numeric.derivatives import derivatives, parameter_vector
from epiproof.numeric.equilibria.search import searched_equilibria
from epiproof.numeric.equilibria.spectrum import Linearisation, characteristic_roots
from epiproof.papers import hospital, vector


def states(found):
    return np.array([list(e.state.values()) for e in found])


def test_second_and_third_derivatives_agree_with_sympy():
    model = ep.Model(
        {"x": "x^n*tanh(y(t - 1))/(1 + x*y) + sqrt(y)*abs(x - 2)", "y": "y^x + exp(-n*x(t - 1))*min(x, y^2)"},
        {"n": 2.5},
    )
    flat, x = model.flat, np.array([0.7, 0.6])
    directions = np.random.default_rng(0).normal(size=(3, 2, 2, 2)) @ [1, 1j]
    symbols = [s for row in flat.x for s in row]
    values = dict(zip(symbols, [*x, *x], strict=True)) | {flat.p[0]: 2.5}
    rhs = flat.rhs
    for order, direction in enumerate(directions, 1):
        rhs = [sum(f.diff(s) * d for s, d in zip(symbols, direction.ravel(), strict=True)) for f in rhs]
        computed = derivatives(model).form(x, parameter_vector(model), *directions[:order])
        assert computed == pytest.approx([complex(sp.N(f.xreplace(values))) for f in rhs], rel=1e-11)


def test_a_power_with_a_parameter_has_a_derivative_at_zero():
    model = ep.Model({"x": "(x/K)^n/(1 + (x/K)^n) - x"}, {"n": 2, "K": 0.25})
    assert ep.equilibrium(model, {"x": 0}).eigenvalues == pytest.approx([-1])
    assert ep.continue_equilibrium(model, {"x": 0}, {"n": (1.5, 3)}).stable.all()


def test_the_bistable_hospital_model_has_three_equilibria_in_order():
    found = ep.equilibria(hospital.model.at(hospital.FIGURE_4))
    assert found.exhaustive
    assert [e.stable for e in found] == [True, False, True]
    assert found[0].state == {"S": 12500, "I": 0, "H": 0, "M": 0}
    assert 0 < found[1]["I"] < found[2]["I"]


def test_elimination_separates_roots_that_floats_barely_can():
    found = ep.equilibria(ep.Model({"x": "(x - 1)^2 - 1e-24", "y": "x - y"}))
    assert states(found)[:, 0] - 1 == pytest.approx([-1e-12, 1e-12], rel=1e-3, abs=0)
    assert not ep.equilibria(ep.Model({"x": "(x - 1)^2 + 1e-24"}))


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "x^2 + y^2 - 5", "y": "x^2*y^2 - 4"}, [[1, 2], [2, 1]]),
        ({"x": "x^2 - 2", "y": "y^2 - x"}, [[2**0.5, 2**0.25]]),
        ({"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, [[0, 0], [0, 2], [3, 0], [1, 1]]),
        ({"x": "(x - 1)*y + x - 1", "y": "(x - 1)*y^2 + y - 3"}, [[1, 3]]),
        ({"x": "x*(x - 1)/(x + y)", "y": "-y"}, [[1, 0]]),
        ({"x": "x + y", "y": "x^2 + y^2 + x + y"}, [[0, 0]]),
        ({"x": "1 + x"}, []),
    ],
)
def test_small_systems(equations, expected):
    assert states(ep.equilibria(ep.Model(equations))) == pytest.approx(np.array(expected))


def staged(stages, incidence):
    infected = [f"I{k}" for k in range(stages)]
    force = " + ".join(f"{0.3 + 0.07 * k:.2f}*{name}" for k, name in enumerate(infected))
    equations = {"S": "1e4 - new - 0.001*S + 0.01*R", "I0": "new - 0.203*I0"}
    equations |= {f"I{k}": f"0.2*I{k - 1} - 0.20{k}1*I{k}" for k in range(1, stages)}
    equations["R"] = f"0.2*{infected[-1]} - 0.011*R"
    helpers = {"N": " + ".join(equations), "F": force, "new": incidence}
    return ep.Model(equations, infected=infected, helpers=helpers)


@pytest.mark.parametrize(("incidence", "exact"), [("S*F/N", True), ("S*F*exp(-I3/1e4)/N", False)])
def test_ten_compartments(incidence, exact):
    found = ep.equilibria(staged(8, incidence))
    assert found.exhaustive is exact
    assert [e["I0"] > 0 for e in found] == [False, True]


def two_strains(random):
    equations = {
        "S": "L - b1*S*I/(1 + a*I) - b2*S*J - m*S + w*R",
        "I": "b1*S*I/(1 + a*I) + s*b1*R*I - (g + m)*I - r*I/(1 + c*I)",
        "J": "b2*S*J - (g + m)*J",
        "R": "g*(I + J) + r*I/(1 + c*I) - s*b1*R*I - (m + w)*R",
    }
    size = 10 ** random.uniform(-2, 8)
    typical = {"L": 0.01 * size, "m": 0.01, "w": 0.01, "g": 0.1, "r": 0.3, "s": 0.5}
    typical |= {"b1": 0.4 / size, "b2": 0.2 / size, "a": 10 / size, "c": 300 / size}
    values = {name: f"{v * 10 ** random.uniform(-0.5, 0.5):.3g}" for name, v in typical.items()}
    return ep.Model(equations, values, infected=["I", "J"])


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_what_elimination_does(seed):
    model = two_strains(np.random.default_rng(seed))
    exact, (searched, _) = ep.equilibria(model), searched_equilibria(model)
    assert exact.exhaustive
    assert np.array(sorted(map(tuple, np.round(np.log1p(searched), 9)))) == pytest.approx(
        np.array(sorted(map(tuple, np.round(np.log1p(states(exact)), 9))))
    )


@pytest.mark.parametrize("incidence", ["S*I", "S*I*exp(-I)"])
def test_a_continuum_is_refused(incidence):
    model = ep.Model({"S": f"-{incidence}", "I": f"{incidence} - g*I", "R": "g*I"}, {"g": 0.5})
    with pytest.raises(ep.ModelError, match="continuum"):
        ep.equilibria(model)
    with pytest.raises(ep.ModelError, match="not isolated"):
        ep.continue_equilibrium(model, {"S": 1, "I": 0, "R": 0}, {"g": (0.1, 0.8)})
    assert not ep.equilibrium(model, {"S": 0.1, "I": 0, "R": 0.9}).stable


def test_a_constant_total_keeps_its_value_and_the_error_says_how_to_remove_it():
    equations = {"S": "m*N - b*S*I/N - m*S", "I": "b*S*I/N - (g + m)*I", "R": "g*I - m*R"}
    values = {"b": 0.5, "g": 0.1, "m": 0.01}
    model = ep.Model(equations, values, ["I"], {"N": "S + I + R"})
    found = ep.equilibrium(model, {"S": 300, "I": 100, "R": 600})
    assert found.state == pytest.approx({"S": 220, "I": 780 / 11, "R": 7800 / 11})
    assert "imaginary axis" in repr(found)
    with pytest.raises(ep.ModelError, match=r"I \+ R \+ S is constant") as error:
        ep.continue_equilibrium(model, found, {"b": (0, 1)})
    totals = ast.literal_eval(re.search(r"totals=(\{.*\})", str(error.value))[1])
    mended = ep.equilibria(
        ep.Model(equations, values | {"total": 1000}, ["I"], model.helpers, totals=totals)
    )[-1]
    assert (mended["I"], mended.stable) == (pytest.approx(found["I"]), True)


@pytest.mark.parametrize("rate", ["1 + x^2", "exp(x)", "1/x", "sqrt(x - 5)", "1e-30*(1 + x^2)", "1"])
@pytest.mark.parametrize("guess", [0, 1])
def test_no_equilibrium_raises(rate, guess):
    with pytest.raises(ep.ConvergenceError, match="no equilibrium"):
        ep.equilibrium(ep.Model({"x": rate}), {"x": guess})


def test_round_off_about_zero_becomes_zero():
    found = ep.equilibrium(hospital.model.at(beta=1e-5), {"S": 9000, "I": 3, "H": 1, "M": 2})
    assert [found[name] for name in "IHM"] == [0, 0, 0]


def test_a_guess_from_which_damped_steps_stall():
    model = hospital.model.at(hospital.FIGURE_5)
    assert ep.equilibrium(model, hospital.INITIAL_5).state == pytest.approx(ep.equilibria(model)[-1].state)


def test_a_centre_is_not_stable():
    assert not ep.equilibrium(
        ep.Model({"x": "x*(1.1 - 0.3*y)", "y": "y*(0.7*x - 1)"}), {"x": 1, "y": 3}
    ).stable


@pytest.mark.parametrize("a", [1e-3, 0.3, 1, np.pi / 2, 40])
def test_wright_roots_are_lambert_values(a):
    roots = characteristic_roots(ep.Model({"x": "-a*x(t - 1)*(1 + x)"}, {"a": a}), {"x": 0}, 20)
    expected = sorted(lambertw(-a, np.arange(-10, 10)), key=lambda z: (-round(z.real, 9), -z.imag))
    assert roots == pytest.approx(expected, abs=1e-12)


def test_a_slow_root_beside_oscillatory_ones():
    free, endemic = ep.equilibria(vector.model.at(vector.FIGURE_4))
    assert endemic.eigenvalues[:3].real == pytest.approx([9.856692e-3, 9.856692e-3, -5.002680e-5], rel=1e-6)
    assert len(free.eigenvalues) == 5  # With no infection, the media delay is in no feedback loop.


@pytest.mark.parametrize("tau", [0, 1e-14, 1e-9, 1e-6, 1e-3])
def test_a_short_delay_gives_nearly_the_ode(tau):
    found = ep.equilibrium(ep.Model({"x": "1 - x(t - tau)"}, {"tau": tau}), {"x": 2})
    assert found.eigenvalues[0] == pytest.approx(lambertw(-tau) / tau if tau else -1, abs=1e-12)


def test_a_fast_decay_beside_a_long_delay():
    found = ep.equilibrium(ep.Model({"x": "-y(t - 10)/10", "y": "1e5*(x - y)"}), {"x": 0, "y": 0})
    assert found.eigenvalues[0] == pytest.approx(lambertw(-1) / 10, rel=1e-5)


def test_a_double_root_is_listed_twice():
    roots = characteristic_roots(ep.Model({"x": "-exp(-1)*x(t - 1)"}), {"x": 0}, 2)
    assert roots == pytest.approx([-1, -1], abs=1e-6)


def test_the_argument_principle_counts_without_knowing_the_roots():
    wright = Linearisation(np.array([[[0.0]], [[-40.0]]]), np.array([0.0, 1.0]))
    for edge in (-1, 0, 1, 3):
        assert (
            wright.count_right_of(edge, np.empty(0)) == (lambertw(-40, np.arange(-99, 99)).real > edge).sum()
        )


@pytest.mark.parametrize("saturation", ["1/(1 + {}/5)", "exp(-{}/50)"])
def test_each_set_of_strains_has_its_boundary_equilibrium(saturation):
    forces = {
        x: f"{b}*S*{x}*{saturation.format(x)}" for x, b in zip("ABC", (0.002, 0.0021, 0.0022), strict=True)
    }
    equations = {"S": f"10 - 0.02*S - {' - '.join(forces.values())}"}
    model = ep.Model(
        equations | {x: f"{force} - 0.12*{x}" for x, force in forces.items()}, infected=list("ABC")
    )
    found = ep.equilibria(model)
    present = ["".join(x for x in "ABC" if each[x] > 0) for each in found]
    assert sorted(present) == ["", "A", "AB", "ABC", "AC", "B", "BC", "C"]
    assert [strains for strains, each in zip(present, found, strict=True) if each.stable] == ["ABC"]


def test_a_faint_delayed_term_leaves_the_leading_roots():
    model = ep.Model({"x": "-x/30 - y/7000", "y": "x/200 - 1e-8*y(t - 8.5)"})
    roots = ep.equilibrium(model, {"x": 0, "y": 0}).eigenvalues
    assert roots[:2] == pytest.approx(
        np.sort(np.linalg.eigvals([[-1 / 30, -1 / 7000], [1 / 200, -1e-8]]))[::-1]
    )


@pytest.mark.parametrize("call", ["equilibria", "equilibrium", "continue_equilibrium", "delay_crossings"])
def test_a_model_with_time_is_refused_by_name(call):
    model = ep.Model({"x": "a*(1 + sin(t)) - x(t - tau)"}, {"a": 1, "tau": 1})
    more = {"continue_equilibrium": [{"a": (0, 2)}], "delay_crossings": ["tau"]}.get(call, [])
    with pytest.raises(ep.ModelError, match=f"{call} needs an autonomous model"):
        getattr(ep, call)(model, *([] if call == "equilibria" else [{"x": 1}]), *more)


@pytest.mark.parametrize(("size", "level"), [(1e9, 0.3), (1, 0.05), (1e4, 0.6)])
@pytest.mark.parametrize("switch", ["1/(1 + exp(u))", "(1 - tanh(u))/2"])
def test_the_only_endemic_state_is_found_inside_a_steep_switch(size, level, switch):
    """Contacts fall to a tenth, and R0 from 5 to 1/2, once the cases pass K. So the cases settle at K."""
    ceiling = size * 1e-4 / 0.1001
    values = {"L": size * 1e-4, "mu": 1e-4, "b": 0.5005 / size, "K": level * ceiling}
    helpers = {"u": "1e5*(I/K - 1)", "f": f"b*S*I*(0.1 + 0.9*{switch})"}
    model = ep.Model({"S": "L - f - mu*S", "I": "f - (0.1 + mu)*I"}, values, ["I"], helpers)
    _, endemic = ep.equilibria(model)
    assert (endemic["S"], endemic["I"]) == pytest.approx((size * (1 - level), values["K"]), rel=1e-4)


def test_the_saddle_inside_a_steep_rising_switch_is_found():
    """R0 rises from 1.05 to 10.5 as the cases pass 300, so a stable state lies on either side."""
    helpers = {"f": "0.000105*S*I*(1 + 9/(1 + exp(1e4*(300 - I))))"}
    model = ep.Model({"S": "100 - f - 0.1*S", "I": "f - 0.1*I"}, {}, ["I"], helpers)
    found = [point["I"] for point in ep.equilibria(model)]
    assert found == pytest.approx([0, 1000 - 1000 / 1.05, 300, 1000 - 1000 / 10.5], rel=1e-5)


@pytest.mark.parametrize("delay", [1, 4, 9])
def test_an_empty_population_is_no_equilibrium(delay):
    """With Ricker births, N = ln(5) - T/5 without disease, and N = ln(4) - T/5 with it, if these are positive."""
    births = "p*N(t - T)*exp(-N(t - T) - T/5)"
    equations = {"S": f"{births} - S - 4*S*I/N + I/2", "I": "4*S*I/N - 2*I"}
    model = ep.Model(equations, {"p": 5, "T": delay}, ["I"], {"N": "S + I"})
    sizes = sorted(point["S"] + point["I"] for point in ep.equilibria(model))
    assert sizes == pytest.approx([size for size in np.log([4, 5]) - delay / 5 if size > 0])
