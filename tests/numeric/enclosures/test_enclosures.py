"""Enclosures hold the exact answers where those are known, and wrong candidates are rejected."""

from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp
from flint import arb, ctx

import epiproof as ep
from epiproof.checker.balls import PRECISION, System, krawczyk
from epiproof.numeric.enclosures.balls import interval, isolate
from epiproof.papers import hospital, vector


def points(model, near, ranges):
    return {p.kind: p for p in ep.continue_equilibrium(model, near, ranges).bifurcations}


def holds(interval, exact):
    return str(sp.N(exact, 90)) in interval and interval.width < 1e-30


@pytest.fixture(scope="module")
def backward():
    model = hospital.model.at(hospital.FIGURE_3A)
    return model, points(model, ep.equilibria(model)[-1], {"beta": (0.0004, 0.0007)})


def test_lorenz():
    model = ep.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}, {"r": 20, "b": "8/3"})
    box = ep.enclose(model, points(model, {"x": 7, "y": 7, "z": 19}, {"r": (2, 30)})["hopf"])
    assert Fraction(470, 19) in box["r"] and 470 / 19 not in box["r"]
    assert holds(box.omega, sp.sqrt(sp.Rational(1760, 19)))
    assert Fraction(0) in box.value("x^2 - b*(r - 1)")
    assert float(box.l1) == pytest.approx(2.65519e-4, abs=5e-10)
    assert (box.l1.sign, box.speed.sign, box.unstable) == (1, 1, 0)


def test_wright():
    model = ep.Model({"x": "-a*x(t - 1)*(1 + x)"}, {"a": 1})
    box = ep.enclose(model, points(model, {"x": 0}, {"a": (1, 2)})["hopf"])
    assert holds(box["a"], sp.pi / 2) and holds(box.omega, sp.pi / 2) and 0 in box["x"]
    assert holds(box.l1, 2 * (2 - 3 * sp.pi) / (5 * (4 + sp.pi**2)))
    assert holds(box.speed, 2 * sp.pi / (4 + sp.pi**2))
    assert box.unstable is None


def test_mackey_glass_in_its_delay():
    model = ep.Model({"x": "2*x(t - tau)/(1 + x(t - tau)^n) - x"}, {"tau": 0.1, "n": 10})
    box = ep.enclose(model, points(model, {"x": 1}, {"tau": (0, 1)})["hopf"])
    assert holds(box["tau"], sp.acos(sp.Rational(-1, 4)) / sp.sqrt(15)) and holds(box.omega, sp.sqrt(15))
    assert float(box.l1) == pytest.approx(-13.3425166, abs=5e-8)


def test_dde_biftool_neuron():
    model = ep.Model(
        {
            "x": "-0.5*x - tanh(x(t - 1.5)) + tanh(y(t - 0.2))",
            "y": "-0.5*y - tanh(y(t - 1.5)) + a*tanh(x(t - 0.2))",
        },
        {"a": 0.5},
    )
    box = ep.enclose(model, points(model, {"x": 0, "y": 0}, {"a": (0.5, 1)})["hopf"])
    assert [float(box["a"]), float(box.omega), float(box.l1)] == pytest.approx(
        [0.807123225, 0.781965162, -0.39615712], abs=5e-9
    )


@pytest.mark.parametrize("size", ["1e-9", "1", "1e9"])
def test_fold_starts_from_exact_decimals(size):
    model = ep.Model({"x": "p*K*exp(x(t - 0.1)/K) - c*abs(x)"}, {"p": 0.01, "c": 0.1, "K": size})
    box = ep.enclose(model, points(model, {"x": 0.1 * float(size)}, {"p": (0.005, 1)})["fold"])
    assert holds(box["p"], 1 / (10 * sp.E)) and size in box["x"]
    assert box.omega is box.l1 is None


def test_hospital_fold_is_a_root_of_the_discriminant(backward):
    model, found = backward
    box = ep.enclose(model, found["fold"])
    _, I, H, M = model.state_symbols
    rates = [
        model.subs(f, {k: v for k, v in model.exact_parameters.items() if k != "beta"})
        for f in model.equations.values()
    ]
    (rest,) = sp.solve([rates[0], rates[2], rates[3]], [model.symbols["S"], H, M], dict=True)
    quadratic = sp.numer(sp.cancel(rates[1].subs(rest) / I))
    roots = sp.real_roots(sp.discriminant(quadratic, I))
    assert sum(holds(box["beta"], root) for root in roots) == 1
    assert float(box.value(ep.r0(model).expr)) == pytest.approx(0.94318925, abs=5e-9)


def test_vector_model_agrees_with_floating_point():
    model = vector.model.at(vector.FIGURE_4, tau_m=12)
    point = points(model, ep.equilibria(model)[-1], {"tau_m": (12, 13)})["hopf"]
    box = ep.enclose(model, point)
    assert float(box["tau_m"]) == pytest.approx(12.4847059, abs=5e-8)
    assert (float(box.l1), float(box.speed)) == pytest.approx((point.l1, point.speed.real), rel=1e-7, abs=0)


def test_the_sign_of_a_vanishing_l1_is_left_open():
    model = ep.Model({"x": "p*x - y - x^5", "y": "x + p*y", "z": "z"}, {"p": -1})
    box = ep.enclose(model, points(model, {"x": 0, "y": 0, "z": 0}, {"p": (-1, 1)})["hopf"])
    assert (box.l1.sign, box.unstable) == (None, 1)


@pytest.mark.parametrize("kind", ["fold", "hopf"])
@pytest.mark.parametrize("factor", [1.00001, 1.01, 3, 0])
def test_a_wrong_candidate_is_rejected(backward, kind, factor):
    model, found = backward
    point = found[kind]
    wrong = [
        replace(point, parameters=point.parameters | {"beta": point["beta"] * factor}),
        replace(point, state=point.state | {"H": point["H"] * factor}),
    ]
    if kind == "hopf" and factor:
        wrong.append(replace(point, omega=point.omega * factor))
    for candidate in wrong:
        with pytest.raises(ep.ConvergenceError, match="rejected"):
            ep.enclose(model, candidate)


def test_a_point_of_another_kind_is_rejected(backward):
    model, found = backward
    for candidate in (
        replace(found["hopf"], kind="fold"),
        replace(found["branch"], kind="fold"),
        replace(found["fold"], kind="hopf", omega=1e-9),
    ):
        with pytest.raises(ep.ConvergenceError, match="rejected"):
            ep.enclose(model, candidate)
    with pytest.raises(ep.ModelError, match="fold or Hopf"):
        ep.enclose(model, found["branch"])
    with pytest.raises(ep.ModelError, match="other values of K"):
        ep.enclose(model.at(K=3), found["hopf"])


def test_krawczyk_needs_exactly_one_root_in_the_box():
    z = sp.Symbol("z")
    system = System.of([z], [z**2 - 2])
    boxes = [arb(1.4, 0.1), arb(1.4, 0.01), arb(0.1, 2), arb(0, 2)]
    assert [krawczyk(system, [box], {}) for box in boxes] == [True, False, False, False]


def test_krawczyk_needs_the_interior_and_a_function_on_the_whole_box():
    z, box = sp.Symbol("z"), arb(1, 4)
    edge = sp.Rational(interval(box).upper)
    equations = [z - edge + sp.Rational(1, 2**30), z - edge, z + sp.log(2 * z) - sp.log(z)]
    assert [krawczyk(System.of([z], [f]), [box], {}) for f in equations] == [True, False, False]


def test_a_tiny_newton_step_is_no_proof_of_a_root():
    z = sp.Symbol("z")
    with ctx.workprec(PRECISION):
        assert isolate(System.of([z], [z**2 + sp.Rational(1, 10**200)]), [1e-60], {}) is None


def test_a_hopf_point_on_a_fold_is_named(backward):
    model = ep.Model({"x": "p - x^2", "y": "x*y - z", "z": "y + x*z"}, {"p": 0})
    origin = dict.fromkeys(model.states, 0.0)
    point = replace(backward[1]["hopf"], parameters={"p": 0.0}, state=origin, varied=("p",), omega=1.0)
    with pytest.raises(ep.UndecidedError, match="fold as well"):
        ep.enclose(model, point)


def test_printed_ends_are_rounded_outwards_and_precision_is_restored(backward):
    model, found = backward
    box = ep.enclose(model, found["hopf"])
    assert box.value("-1/3").text(3) == "[-0.334, -0.333]"
    assert ctx.prec == 53
    with pytest.raises(ep.UndecidedError, match="cannot be bounded"):
        box.value("log(-I)")
