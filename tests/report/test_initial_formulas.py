"""A report follows the formula of an initial value wherever it changes the parameters."""

from dataclasses import replace

import pytest
import sympy as sp
from pytest import approx

import epiproof as ep
from epiproof.model import InitialValue
from epiproof.report.elasticities import elasticities_section
from epiproof.report.sections import Table

SIS = ep.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 0.01, "g": 1, "K": 100, "seed": 2}, ["I"])
SIR = ep.Model(
    {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, {"b": 0.01, "g": 1, "K": 400, "v": 0.2}, ["I"]
)


def following(model, **formulas):
    return {name: InitialValue(model.value(text), model.expr(text)) for name, text in formulas.items()}


@pytest.mark.parametrize(
    ("options", "critical", "size"),
    [
        ({"initial": following(SIS, S="K - seed", I="seed")}, 100, 300),
        ({"initial": following(SIS, S="2*K") | {"I": 10}}, 45, 610),
        ({"disease_free": {"S": "2*K"}}, 50, 600),
    ],
)
def test_a_constant_total_changes_with_the_varied_parameter(options, critical, size):
    found = ep.report(SIS.at(K=150), vary={"K": (10, 300)}, **options)
    assert found.undecided == {} and SIS.value(found.threshold.critical) == approx(critical)
    assert [point["K"] for point in found.bifurcations] == approx([critical])
    assert max(point["I"] for branch in found.branches for point in branch.at(300)) == approx(size - 100)


def test_the_course_starts_where_the_formulas_say():
    found = ep.report(SIS.at(K=300), initial=following(SIS, S="K - seed", I="seed"))
    assert found.course.solution["S"][0] == 298 and found.course.final["I"] == approx(200)


def test_two_equal_totals_stay_apart():
    rates = {"S": "g*I - b*S*J", "I": "b*S*J - g*I", "U": "g*J - b*U*I", "J": "b*U*I - g*J"}
    model = ep.Model(rates, SIS.parameters, ["I", "J"])
    found = ep.report(model, vary={"K": (10, 300)}, initial=following(model, S="K - 1", I="1", U="K", J="0"))
    assert [point["K"] for point in found.bifurcations] == approx([100])


@pytest.mark.parametrize("is_symbolic", [True, False])
def test_the_elasticities_count_the_parameters_of_the_start(is_symbolic):
    initial = following(SIR, S="(1 - v)*K - 1", R="v*K") | {"I": 1}
    number = ep.report(SIR, initial=initial, t_end=1).r0
    section = elasticities_section(replace(number, is_symbolic=is_symbolic), initial, 60)
    (table,) = (item for item in section.items if isinstance(item, Table))
    expected = {"b": 1, "g": -1, "K": 1, "v": -0.25}
    assert {row[0]: row[-1] for row in table.rows} == {sp.Symbol(name): x for name, x in expected.items()}
