"""`ep.report` on the usual shapes of model. Expected values are worked out by hand."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy as sp

import epiproof as ep
from epiproof import budget
from epiproof.display import report
from epiproof.display.sections import section_html
from epiproof.exact import threshold
from epiproof.exact.reproduction import next_generation
from epiproof.report import equations
from epiproof.report.elasticities import elasticities_section
from epiproof.report.sections import Line, Section, Table

BETA = {"beta": (0, 1)}
THRESHOLD, DIAGRAM = "Bifurcation at R0 = 1", "Bifurcation diagram"
SIS = ep.Model({"I": "beta*(1 - I)*I - gamma*I"}, {"beta": 0.3, "gamma": 0.1}, ["I"])


def special(found):
    return [(point.kind, float(f"{point[point.varied[0]]:.6g}")) for point in found.bifurcations]


def staged(n):
    stages = [f"I{k}" for k in range(n)]
    equations = {"S": "L - force*S - mu*S", "I0": "force*S - (g0 + mu)*I0"}
    equations |= {f"I{k}": f"g{k - 1}*I{k - 1} - (g{k} + mu)*I{k}" for k in range(1, n)}
    equations["R"] = f"g{n - 1}*I{n - 1} - mu*R"
    total = " + ".join(stages)
    values = {"L": 10, "mu": 0.1, "beta": 0.5} | {f"g{k}": 0.9 for k in range(n)}
    return ep.Model(equations, values, stages, {"N": f"S + R + {total}", "force": f"beta*({total})/N"})


def test_every_part_appears_for_a_model_pasted_from_a_paper():
    model = ep.Model(
        {"S": "Λ − β·S·I/N − μ·S", "I": "β·S·I/N − (γ + δ + μ)·I", "R": "γ·I − μ·R", "D": "δ·I"},
        {"Λ": 10, "β": 0.3, "γ": 0.1, "μ": 0.01, "δ": 0.04},
        ["I"],
        {"N": "S + I + R"},
    )
    with pytest.raises(ep.ModelError, match="Did you mean 'β'"):
        ep.report(model, vary=BETA)
    found = ep.report(model, vary={"β": (0, 1)})
    assert found.undecided == {}
    assert found.positivity.holds and found.positivity.kind == "exact"
    assert ep.identical(found.formulas["R0"], model.expr("β/(γ + δ + μ)"))
    assert ep.identical(model.expr(found.formulas["I'"]), model.equations["I"])
    assert {"S'", "N", "S^0", "F", "V", "R0", "β*", "a", "b"} <= set(found.latex) == set(found.formulas)
    assert found.threshold.direction == "forward"
    assert [(round(e["I"], 6), e.stable) for e in found.equilibria] == [
        (0, False),
        (round(500 / 13, 6), True),
    ]
    assert special(found) == [("branch", 0.15)] and len(found.branches) == 2
    assert "R0 = β/(γ + δ + μ) = 2" in str(found) and "no rate depends on them: D" in str(found)
    assert '<img style="max-width:100%" alt="Bifurcation diagram: I against β"' in found._repr_html_()


def test_a_notebook_gets_the_text_and_the_picture_as_separate_outputs(monkeypatch):
    outputs = []
    monkeypatch.setattr(report, "publish", lambda bundle, metadata=None: outputs.append(bundle))
    ep.report(SIS, vary=BETA)._ipython_display_()
    assert [sorted(bundle) for bundle in outputs] == [
        ["text/html", "text/plain"],
        ["image/png", "text/plain"],
        ["text/html", "text/plain"],
    ]
    assert (
        r"R_0 = \frac{\beta}{\gamma}" in outputs[0]["text/html"] and "base64" not in outputs[0]["text/html"]
    )


def test_a_closed_epidemic_says_what_is_missing_and_shows_the_rest():
    model = ep.Model(
        {"S": "-beta*S*I", "E": "beta*S*I - k*E", "I": "k*E - g*I", "R": "g*I"},
        {"beta": 0.3, "k": 0.2, "g": 0.1},
        ["E", "I"],
    )
    found = ep.report(model, vary=BETA)
    assert "disease_free={'S': ...}" in found.undecided["Disease-free state"]
    assert found.positivity and found.r0 is None and "Undecided." in str(found)
    with pytest.raises(ep.UndecidedError, match="no diagram"):
        found.figure()
    found = ep.report(model, vary=BETA, disease_free={"S": 1})
    assert found.r0.value == pytest.approx(3)
    assert found.undecided == {} and {THRESHOLD, "Equilibria", DIAGRAM} <= set(found.left_out)


@pytest.mark.parametrize("infectious", ["I", "I(t - 1)"])
def test_a_constant_total_is_kept_at_its_disease_free_value(infectious):
    new = f"beta*S*{infectious}/N"
    model = ep.Model(
        {"S": f"mu*N - {new} - mu*S", "I": f"{new} - (g + mu)*I", "R": "g*I - mu*R"},
        {"beta": 0.4, "g": 0.15, "mu": 0.05},
        ["I"],
        {"N": "S + I + R"},
    )
    found = ep.report(model, vary=BETA, disease_free={"S": 1000})
    assert found.undecided == {}
    assert found.equilibria[-1].state == pytest.approx({"S": 500, "I": 125}) and found.equilibria[-1].stable
    assert re.search(r"500 +125 +375 +stable", str(found))
    assert ep.identical(found.threshold.a, model.expr("-2*(g + mu)^2/(1000*mu)"))


def test_two_strains_exchange_stability_where_their_numbers_are_equal():
    model = ep.Model(
        {"S": "1 - b1*S*I1 - b2*S*I2 - S", "I1": "b1*S*I1 - 2*I1", "I2": "b2*S*I2 - 3*I2"},
        {"b1": 5, "b2": 6},
        ["I1", "I2"],
    )
    found = ep.report(model, vary={"b1": (0, 8)})
    assert found.r0.value == pytest.approx(2.5)
    assert found.undecided == {} and "stays above 1 through I2" in found.left_out[THRESHOLD]
    assert [found.model.value(found.formulas[f"R0(I{k})"]) for k in (1, 2)] == [2.5, 2]
    assert re.search(r"I1 alone.* stable", str(found)) and re.search(r"I2 alone.*unstable", str(found))
    assert special(found) == [("branch", 2), ("branch", 4), ("branch", 4)]  # One on each strain's branch.
    assert [ax.get_ylabel() for ax in found.figure().axes] == ["$I_{1}$", "$I_{2}$"]


@pytest.mark.parametrize(("parameters", "helpers"), [({"N": 1000}, {}), ({}, {"N": "S + I + R"})])
def test_a_constant_total_is_taken_from_the_start(parameters, helpers):
    rates = {"S": "w*R - beta*S*I/N", "I": "beta*S*I/N - g*I", "R": "g*I - w*R", "C": "beta*S*I/N"}
    model = ep.Model(rates, {"beta": 0.4, "g": 0.1, "w": 0.05} | parameters, ["I"], helpers)
    found = ep.report(model, vary=BETA, initial={"S": 900, "I": 40, "R": 60, "C": 0})
    assert found.undecided == {} and found.r0.expr == model.expr("beta/g")
    assert found.equilibria[-1].state == pytest.approx({"S": 250, "I": 250, "R": 500})
    assert found.course.final["I"] == pytest.approx(250) and found.course.final_size is None
    assert special(found) == [("branch", 0.1)]


def test_a_cycle_that_needs_negative_cases_is_not_listed():
    rates = {"S": "1 - beta*S*I(t - 30) - S", "I": "beta*S*I(t - 30) - 0.2*I"}
    found = ep.report(ep.Model(rates, {"beta": 0.5}, ["I"]), vary=BETA)
    assert special(found) == [("branch", 0.2)] and re.search(r"branch point +disease-free", str(found))


@pytest.mark.usefixtures("with_theorems")
def test_the_theorems_are_those_on_the_level_set_and_with_each_share_positive():
    rates = {"S": "g*I - (1 - p)*b*S*I", "I": "(1 - p)*b*S*I - g*I"}
    found = ep.report(ep.Model(rates, {"b": 1, "g": 1, "p": 0.5}, ["I"]), initial={"S": 7, "I": 1})
    assert [name for name, theorem in found.theorems.items() if not theorem.holds] == []
    assert "S + I" in found.theorems["endemic-global"].statement
    assert re.search(r"endemic-global.*proved", str(found)) and "ep-row" in found._repr_html_()


def test_ten_compartments():
    found = ep.report(staged(8), vary=BETA)
    per_beta = sum(0.9**k for k in range(8))
    assert found.undecided == {}
    assert found.r0.value == pytest.approx(0.5 * per_beta)
    assert found.equilibria[-1]["S"] == pytest.approx(100 / (0.5 * per_beta))
    assert special(found) == [("branch", pytest.approx(1 / per_beta, rel=1e-5))]


@pytest.mark.parametrize("births", ["1 - 0.01*S{k}", "S{k}*(1 - S{k}/100)"])
def test_a_hundred_compartments_have_a_numerical_r0(births):
    equations = {}
    for k in range(50):
        left, right = (k - 1) % 50, (k + 1) % 50
        equations[f"S{k}"] = births.format(k=k) + f" - b*S{k}*I{k} + m*(S{left} + S{right} - 2*S{k})"
        equations[f"I{k}"] = f"b*S{k}*I{k} - g*I{k} + m*(I{left} + I{right} - 2*I{k})"
    model = ep.Model(equations, {"b": 0.003, "g": 0.1, "m": 0.05}, [f"I{k}" for k in range(50)])
    assert ep.r0(model).value == pytest.approx(3)


def test_a_force_of_infection_over_many_groups_needs_no_common_denominator():
    force = " + ".join(f"c{k}*I{k}/(S{k} + I{k})" for k in range(25))
    rates = {f"S{k}": f"1 - f*S{k} - S{k}" for k in range(25)} | {
        f"I{k}": f"f*S{k} - I{k}" for k in range(25)
    }
    model = ep.Model(rates, {f"c{k}": (k + 1) / 100 for k in range(25)}, list(rates)[25:], {"f": force})
    assert ep.positivity(model).holds
    section = elasticities_section(ep.r0(model), None, 60)
    expected = [pytest.approx(k / 325, abs=6e-5) for k in range(25, 0, -1)]
    assert [row[-1] for row in section.items[-1].rows] == expected


def test_patches_of_nearly_equal_size_have_a_disease_free_state():
    equations = {
        f"S{k}": f"S{k}*(1 - S{k}/{1000 + k}) + m*(S{(k - 1) % 13} + S{(k + 1) % 13} - 2*S{k})"
        for k in range(13)
    }
    model = ep.Model(equations | {"I": "b*S6*I - I"}, {"b": 0.002, "m": 0.05}, ["I"])
    assert ep.r0(model).value == pytest.approx(2.012)


def test_formulas_that_take_too_long_give_way_to_numbers(monkeypatch):
    def forever(*args):
        while True:
            pass

    monkeypatch.setattr(budget, "SECONDS", 0.2)
    monkeypatch.setattr(next_generation, "radius_formula", forever)
    monkeypatch.setattr(threshold, "_critical_formula", forever)
    found = ep.report(SIS, vary=BETA)
    assert found.undecided == {} and "No closed form for R0" in str(found)
    assert [float(found.formulas[name]) for name in ("R0", "beta*", "a")] == pytest.approx([3, 0.1, -0.2])

    monkeypatch.undo()
    monkeypatch.setattr(equations, "positivity", forever)
    found = ep.report(SIS, vary=BETA, seconds=3)
    assert found.undecided == {"Positivity": "Its share of the time ran out. Pass more `seconds`."}


def test_a_delay_model_with_no_infected_states_still_has_its_diagram():
    found = ep.report(ep.Model({"x": "r*x*(1 - x(t - 1))"}, {"r": 3}), vary={"r": (2, 0.5)})
    assert special(found) == [("hopf", pytest.approx(np.pi / 2, rel=1e-5))]
    assert "supercritical, period 4" in str(found) and "infected=" in found.undecided["Disease-free state"]


def test_an_equilibrium_with_no_derivative_hides_no_other():
    found = ep.report(ep.Model({"I": "beta*sqrt(I) - I"}, {"beta": 0.5}, ["I"]), vary={"beta": (0.1, 1)})
    assert "no derivative" in found.undecided[DIAGRAM]
    assert found.branches[0].at(0.8)[0]["I"] == pytest.approx(0.64)


def test_positivity_states_its_reach():
    def positivity(rate, p=0.5):
        return ep.report(ep.Model({"x": rate}, {"p": p, "q": 1})).sections[1].as_text()

    assert "all positive parameters with 1 - p >= 0" in positivity("(1 - p)*q - x")
    assert "at these parameter values" in positivity("q - p - x")
    assert "\n  x can become negative" in positivity("(1 - p)*q - x", p=2)
    assert "\n  x can become negative" in positivity("p - x", p=-1)


def test_a_virus_that_is_used_up_by_infecting_still_infects():
    model = ep.Model(
        {"T": "s - d*T - k*V*T", "I": "k*V*T - a*I", "V": "n*a*I - k*V*T - c*V"},
        {"s": 10, "d": 0.01, "k": 1e-4, "a": 0.5, "n": 100, "c": 3},
        ["I", "V"],
    )
    assert ep.identical(ep.r0(model).expr, model.expr("n*k*s/(k*s + c*d)"))


def test_a_limit_on_treatment_leaves_no_cases_in_the_formulas():
    model = ep.Model({"I": "b*(1 - I)*I - g*I - k*min(I, c)"}, {"b": 2, "g": 1, "k": 0.5, "c": 0.1}, ["I"])
    found = ep.threshold_bifurcation(model, "b")
    assert (ep.r0(model).expr, found.critical) == (model.expr("b/(g + k)"), model.expr("g + k"))
    assert not found.a.has(sp.Piecewise)


def test_text_stays_text():
    class Tags(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)

    tags, text = set(), '<script>"&'
    section = Section(text, [text, Table([text], [[text]]), Line(text, "x", sp.Symbol("y") < 1)], text)
    found = ep.report(SIS, disease_free={text: 1})
    assert text in found.undecided["Disease-free state"]
    Tags().feed(section_html(section) + found._repr_html_())
    assert "table" in tags and "script" not in tags


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"betta": (0, 1)}}, "Did you mean 'beta'"),
        ({"vary": "beta"}, "exactly one range"),
        ({"vary": {"beta": 1}}, "as a pair"),
        ({"vary": {"beta": (0, np.inf)}}, "finite"),
        ({"show": "J"}, "Unknown state"),
        ({"initial": {"S": 1}}, "Unknown state"),
        ({"t_end": -1}, "must be positive"),
        ({"seconds": 0}, "must be positive"),
    ],
)
def test_a_wrong_call_is_refused(options, message):
    with pytest.raises(ep.ModelError, match=message):
        ep.report(SIS, **options)
