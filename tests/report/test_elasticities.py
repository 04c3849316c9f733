"""The elasticities of R0, against values worked out by hand."""

from dataclasses import replace

import pytest
import sympy as sp

import epiproof as ep
from epiproof.report.elasticities import elasticities_section
from epiproof.report.sections import Table

SIR = ep.Model(
    {"S": "L - b*S*I - m*S + w*R", "I": "b*S*I - (g + m)*I", "R": "g*I - (m + w)*R"},
    {"L": 2, "b": 1, "g": 0.3, "m": 0.1, "w": 0.2},
    ["I"],
)
BY_HAND = {"L": 1, "b": 1, "g": -0.75, "m": -1.25}


def strains(**values):
    equations = {"S": "1 - (b*I + c*J)*S - S", "I": "b*S*I - g*I", "J": "c*S*J - g*J"}
    return ep.r0(ep.Model(equations, values, ["I", "J"]))


def rows_of(section):
    (table,) = (item for item in section.items if isinstance(item, Table))
    return {row[0].name: row[1:] for row in table.rows}


def values_of(section):
    return {name: row[-1] for name, row in rows_of(section).items()}


def test_they_come_from_the_formula_largest_first():
    section = elasticities_section(ep.r0(SIR), None, 60)
    g, m = sp.symbols("g m")
    assert values_of(section) == BY_HAND
    assert next(iter(rows_of(section))) == "m" and rows_of(section)["g"][0] == -g / (g + m)
    assert section.items[-1].endswith("every other parameter is zero.")


def test_differences_give_the_same_values_where_there_is_no_formula():
    section = elasticities_section(replace(ep.r0(SIR), is_symbolic=False), None, 60)
    assert values_of(section) == BY_HAND and "central differences" in section.items[1]


def test_only_the_strain_with_the_largest_number_counts():
    assert values_of(elasticities_section(strains(b=2, c=3, g=1), None, 60)) == {"c": 1, "g": -1}


def test_a_tie_between_strains_has_no_derivative():
    section = elasticities_section(strains(b=2, c=2, g=1), None, 60)
    assert values_of(section) == {"g": -1}
    assert section.reason == "No derivative of R0 was found with respect to b, c."


@pytest.mark.parametrize("is_symbolic", [True, False])
def test_a_closed_outbreak_is_taken_at_its_initial_condition(is_symbolic):
    model = ep.Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, {"b": 0.5, "g": 0.25}, ["I"])
    initial = {"S": 0.99, "I": 0.01}
    number = replace(ep.r0(model, initial=initial), is_symbolic=is_symbolic)
    assert values_of(elasticities_section(number, initial, 60)) == {"b": 1, "g": -1}


def test_they_are_left_out_if_r0_is_zero():
    assert "positive" in elasticities_section(ep.r0(SIR.at(b=0)), None, 60).left_out
