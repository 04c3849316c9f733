"""R0 of models with many groups, against next-generation matrices that are written in NumPy."""

import numpy as np
import pytest
import sympy as sp

import epiproof as ep
from epiproof.exact.linearisation import Germ
from epiproof.exact.reproduction import next_generation, number
from epiproof.model import InitialValue
from epiproof.report.findings import Findings
from epiproof.report.outbreak import course_part
from epiproof.report.request import Request
from epiproof.report.sections import Section


def contacts(n):
    return np.random.default_rng(n).uniform(0.1, 1, (n, n)).round(3) / n


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def groups(n, source="I{j}/N{j}", births="B", deaths=0.02, ageing=None, scale=""):
    """SEIR in ``n`` groups. With ``ageing``, all are born into the first group."""
    values = {"k": 0.25, "r": 0.2, "d": deaths, "B": 3, "lag": 2}
    values |= {f"w{i}_{j}": w for (i, j), w in np.ndenumerate(contacts(n))}
    helpers = {f"N{i}": f"S{i} + E{i} + I{i} + R{i}" for i in range(n)}
    rates = {}
    for i in range(n):
        force = " + ".join(f"w{i}_{j}*{source.format(j=j)}" for j in range(n))
        new, born = f"S{i}*({force}){scale.format(i=i)}", births if ageing is None or i == 0 else 0
        flows = {"S": f"{born} - {new}", "E": f"{new} - k*E{i}", "I": f"k*E{i} - r*I{i}", "R": f"r*I{i}"}
        for x, flow in flows.items():
            rates[f"{x}{i}"] = flow + (f" - d*{x}{i}" if deaths else "")
            if ageing is not None:
                rates[f"{x}{i}"] += f" - a{i}*{x}{i}" * (i < n - 1) + f" + a{i - 1}*{x}{i - 1}" * (i > 0)
    values |= {f"a{i}": rate for i, rate in enumerate(() if ageing is None else ageing)}
    return ep.Model(rates, values, [x for x in rates if x[0] in "EI"], helpers)


def expected(sizes, exits):
    """R0 with standard incidence. ``exits`` is the matrix of deaths and ageing."""
    one = np.eye(len(sizes))
    stays = np.linalg.inv(exits + 0.2 * one) @ np.linalg.inv(exits + 0.25 * one) * 0.25
    return radius(sizes[:, None] * contacts(len(sizes)) / sizes @ stays)


def exits_with(ageing):
    return np.diag(0.02 + np.r_[ageing, 0]) - np.diag(ageing, -1)


@pytest.mark.parametrize("n", [5, 14, pytest.param(50, marks=pytest.mark.slow)])
def test_r0_of_many_groups_is_a_number_and_prints_briefly(n):
    result = ep.r0(groups(n))
    assert result.value == pytest.approx(expected(np.ones(n), 0.02 * np.eye(n)), rel=1e-12)
    assert result.expr is None and result.disease_free["S0"] == result.model.expr("B/d")
    assert ("too long to print" in repr(result)) == ("too long to print" in result._repr_latex_()) == (n > 5)


@pytest.mark.parametrize("limit", ["MAX_STATES", "MAX_COUPLINGS"])
def test_r0_is_refused_just_past_each_limit_on_size(limit, monkeypatch):
    model = groups(3)
    rows = [model.states.index(name) for name in model.infected]
    size = len(model.states) if limit == "MAX_STATES" else len(model.jacobian()[rows, :].todok())
    monkeypatch.setattr(number, limit, size)
    assert ep.r0(model).value > 0
    monkeypatch.setattr(number, limit, size - 1)
    with pytest.raises(ep.ModelError, match=f" {size - 1} .*Merge some groups"):
        ep.r0(model)


def test_a_delay_in_many_groups_leaves_r0_as_it_is():
    model = groups(13, "I{j}(t - lag)/N{j}")
    assert ep.r0(model).value == pytest.approx(expected(np.ones(13), 0.02 * np.eye(13)), rel=1e-12)


def test_ageing_through_many_groups_gives_a_disease_free_state_in_numbers():
    ageing = np.linspace(0.05, 0.2, 15).round(3)
    sizes = np.linalg.solve(exits_with(ageing), 3 * np.eye(16)[0])
    result = ep.r0(groups(16, ageing=ageing))
    assert result.value == pytest.approx(expected(sizes, exits_with(ageing)), rel=1e-12)
    assert not result.is_symbolic and float(result.disease_free["S15"]) == pytest.approx(sizes[-1])


@pytest.mark.parametrize("n", [2, 8])
def test_ageing_in_a_constant_population_leaves_nobody_recovered(n):
    ageing = np.linspace(0.05, 0.2, n - 1).round(3)
    model = groups(n, births=f"d*({' + '.join(f'N{i}' for i in range(n))})", ageing=ageing)
    result = ep.r0(model, initial={x: 100 * (x[0] == "S") + (x == "I0") for x in model.states})
    sizes = np.linalg.solve(exits_with(ageing), np.eye(n)[0])
    assert result.value == pytest.approx(expected(sizes, exits_with(ageing)), rel=1e-12)
    assert result.disease_free[f"R{n - 1}"] == 0


def test_closed_groups_need_their_sizes_only_if_r0_depends_on_them():
    n = 13
    sizes, model = 100.0 + 10 * np.arange(n), groups(n, births=0, deaths=0)
    with pytest.raises(ep.ModelError, match="not unique"):
        ep.r0(model)
    start = dict.fromkeys(model.states, 0) | {f"S{i}": sizes[i] - 2 for i in range(n)}
    start |= {f"I{i}": 2 for i in range(n)}
    assert ep.r0(model, initial=start).value == pytest.approx(expected(sizes, np.zeros((n, n))), rel=1e-12)
    by_own_size = groups(n, "I{j}", births=0, deaths=0, scale="/N{i}")
    assert ep.r0(by_own_size).value == pytest.approx(radius(contacts(n)) / 0.2, rel=1e-12)


def test_the_seasons_of_many_groups_are_averaged_inside_the_brackets():
    n, season = 13, "*(1 + cos(t/5)/2)"
    result = ep.r0(groups(n, scale=season))
    one = groups(1, scale=season).at(w0_0=radius(contacts(n)))
    assert result.averaged.value == pytest.approx(expected(np.ones(n), 0.02 * np.eye(n)), rel=1e-12)
    assert result.value == pytest.approx(ep.r0(one).value, rel=1e-7)


def test_seasons_in_too_many_states_are_refused_with_a_remedy_that_works():
    rates = {"S": "1 - S - 2*(1 + sin(t))*S*J100", "J0": "2*(1 + sin(t))*S*J100 - J0"}
    rates |= {f"J{k}": f"J{k - 1} - J{k}" for k in range(1, 101)}
    model = ep.Model(rates, infected=list(rates)[1:])
    with pytest.raises(ep.ModelError, match=r"at most 100 infected states.*time="):
        ep.r0(model)
    assert ep.r0(model, time=0).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("gains", "possible"),
    [
        (contacts(2), True),
        (contacts(3), False),
        (np.outer([1, 2, 3, 4], [4, 1, 1, 2]), True),
        (np.roll(np.diag([1, 2, 3, 4]), 1, axis=0), True),
    ],
)
def test_the_numbers_tell_when_no_formula_can_come(gains, possible):
    assert next_generation.may_have_formula(gains, 2.0 * np.eye(len(gains))) == possible


@pytest.mark.parametrize(
    "rate",
    [
        "b*S*(I + 2*J)/(S + I + J) - (b + c)*I",
        "b*S*I(t - c)*exp(-b*c) - I*J + S^2*J",
        "(1 - c*I)*(S + 3)*J - min(b*I, c) + b*S*(S - c)",
        "S*I^c/(1 + J) + log(1 + S*I)",
    ],
)
def test_the_jacobian_of_a_germ_is_the_one_by_differentiation(rate):
    model = ep.Model({"S": rate, "I": "-I", "J": "-J"}, {"b": 2, "c": 1})
    state = {"S": model.expr("c/b"), "I": sp.S.Zero, "J": sp.S.Zero}
    germ, near = Germ.at(model, state), state | {"I": sp.Float(1e-12), "J": sp.Float(1e-12)}
    for delay in (None, 0, *model.delays):
        slopes = germ.jacobian([model.equations["S"]], model.states, delay)
        expected = [model.value(slope) for slope in model.jacobian(near, delay)[0, :]]
        assert [model.value(slope) for slope in slopes] == pytest.approx(expected, abs=1e-10)


def test_r0_follows_an_initial_value_that_is_a_formula():
    rates = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
    model = ep.Model(rates, {"b": 0.001, "g": 0.2, "N": 500, "seed": 0}, ["I"])
    start = {"S": InitialValue(500, model.expr("N - seed")), "I": InitialValue(0, model.expr("seed")), "R": 0}
    assert ep.r0(model, initial=start).expr == model.expr("b*N/g")
    assert ep.r0(model.at(N=800, seed=5), initial=start).value == pytest.approx(4)
    assert ep.r0(model.at(N=800), initial=start | {"S": 300}).value == pytest.approx(1.5)
    with_total = ep.Model(rates, model.parameters, ["I"], totals={"N": "S + I + R"})
    assert ep.r0(with_total.at(N=800), initial=start).value == pytest.approx(4)


def test_groups_with_logistic_births_of_one_form_keep_their_own_sizes():
    n, rates = 25, {}
    for i in range(n):
        new = f"S{i}*(I{i} + I{(i + 1) % n})/100"
        rates |= {f"S{i}": f"r*S{i}*(1 - S{i}/K{i}) - {new}", f"I{i}": f"{new} - I{i}"}
    sizes = 10.0 + np.arange(n)
    values = {"r": 0.3} | {f"K{i}": size for i, size in enumerate(sizes)}
    result = ep.r0(ep.Model(rates, values, [f"I{i}" for i in range(n)]))
    assert result.value == pytest.approx(
        radius(sizes[:, None] * (np.eye(n) + np.roll(np.eye(n), 1, 1))) / 100
    )
    assert [result.disease_free[f"S{i}"].name for i in range(n)] == [f"K{i}" for i in range(n)]


def test_the_threshold_of_many_groups_is_given_in_numbers():
    n = 13
    point = ep.threshold_bifurcation(groups(n), "r")
    critical = radius(contacts(n)) * 0.25 / 0.27 - 0.02
    assert point.direction == "forward" and not point.is_symbolic
    assert float(point.critical) == pytest.approx(critical)


def test_seasons_that_groups_share_with_equal_exits_leave_the_mean_r0():
    model = ep.Model(
        {f"I{i}": f"(1 + cos(t)/2)*S*({i + 1}*I0 + I1 + I2)/10 - I{i}/4" for i in range(3)} | {"S": "1 - S"},
        infected=["I0", "I1", "I2"],
    )
    assert ep.r0(model).value == pytest.approx(0.4 * radius([[1, 1, 1], [2, 1, 1], [3, 1, 1]]), rel=1e-8)


@pytest.mark.slow
def test_the_report_follows_an_outbreak_in_many_groups_under_a_lockdown():
    n = 50
    model = groups(n, births=0, deaths=0, scale="*(1 - step(t - 1e6)/2)")
    start = {x: {"S": 999, "I": 1}.get(x[0], 0) for x in model.states}
    section, found = Section("Course"), Findings(model, [])
    found.r0 = ep.r0(model, initial=start)
    course_part(Request(model, None, None, None, start, 2000), found, section)
    escaped = np.zeros(n)
    for _ in range(200):
        escaped = 0.999 * np.exp(-contacts(n) @ (1 - escaped) / 0.2)
    assert found.course.final_size == pytest.approx(1000 * (1 - escaped).sum(), rel=1e-6)


def test_the_positivity_of_many_groups_is_decided_factor_by_factor():
    model = groups(7, "I{j}(t - lag)/N{j}", scale="*(1 - k)")
    assert ep.positivity(model, "k <= 1")
    assert not ep.positivity(groups(7, "I{j}", scale="*(1 - k)"))
