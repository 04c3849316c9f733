"""Each route proves what it is for, and its checker rejects the false statement next to that."""

from itertools import combinations, permutations

import numpy as np
import pytest
import sympy as sp
import zoo
from epiproof.theorems.given import read
from epiproof.theorems.hypothesis import Hypothesis
from epiproof.theorems.proof import Unshown
from epiproof.theorems.study import Study

import epiproof as ep
from epiproof.theorems import comparison, compound

S, E, I, R, a, g, m, tau = sp.symbols("S E I R a g m tau")
ONE = sp.S.One


def region(model, *given):
    system = Study.of(model, Hypothesis.of(read(model, given))).system
    return comparison.Region(system, system.signs)


@pytest.mark.parametrize(
    ("model", "name", "given", "by"),
    [
        (zoo.SEIS, "endemic-global", ["R0 > 1"], "Li and Muldowney"),
        (zoo.FATAL, "endemic-global", ["R0 > 1"], "Dulac"),
        (zoo.ABSORBED, "disease-free-global", ["R0 < 1"], "LaSalle"),
        (zoo.RETURNING, "disease-free-global", ["R0 < 1"], r"\int"),
        (zoo.WAITING, "bounded", [], "integral"),
        (zoo.RESERVOIR, "persistent", ["R0 > 1"], "$E_0$ without $X$"),
        (zoo.CROWDED, "disease-free-global", ["R0 < 1", "r > d"], "above the floors"),
    ],
)
def test_a_route_proves_its_model(model, name, given, by):
    theorem = ep.prove(model, name, given)
    assert theorem.holds and by in theorem.latex, theorem


def test_the_roots_of_the_second_compound_are_the_sums_of_pairs():
    matrix = np.random.default_rng(0).integers(-9, 9, (3, 3))
    rates = sp.Matrix(matrix) * sp.Matrix([S, E, I])
    system = region(ep.Model(dict(zip("SEI", rates, strict=True)))).system
    second = np.array(compound.second_compound(system, [S, E, I]), dtype=float)
    sums = [x + y for x, y in combinations(np.linalg.eigvals(matrix), 2)]
    assert np.poly(second) == pytest.approx(np.poly(sums))


def test_areas_do_not_shrink_where_there_are_cycles():
    cells = region(zoo.SLOW["logistic cells"].model)
    for states in permutations(cells.system.states):
        with pytest.raises(Unshown):
            compound.check(cells, states)


def test_areas_count_only_in_a_closed_system():
    assert compound.check(region(zoo.SEIR), [S, E, I])
    fed = zoo.model("S = L - b*S*I - m*S + w*R; E = b*S*I - k*E; I = e*E - h*I; R = g*I - n*R", "E I")
    for model, states in ((fed, [S, E, I]), (zoo.SEIR, [S, I, I])):
        with pytest.raises(Unshown, match="closed"):
            compound.check(region(model), states)


def test_a_total_converges_only_with_its_own_weights():
    system = region(zoo.FATAL).system
    assert comparison.on_limit(system, [{S: g, I: g, R: g + a}])[0].free == (S, I)
    for weights in ({S: ONE, I: ONE, R: ONE}, {S: -g, I: -g, R: -g - a}):
        with pytest.raises(Unshown):
            comparison.on_limit(system, [weights])


def test_a_logistic_total_converges_only_above_a_floor_and_if_it_grows():
    total, growing = dict.fromkeys([S, I, R], ONE), region(zoo.CROWDED, "r > d").system
    assert comparison.on_limit(growing, [total], [S])[0].free == (S, I)
    for system, floored in ((growing, []), (region(zoo.CROWDED).system, [S])):
        with pytest.raises(Unshown):
            comparison.on_limit(system, [total], floored)


def test_a_barrier_counts_all_who_are_on_their_way_back():
    start = region(zoo.RETURNING)
    assert comparison.barrier_with_memory(start, S + I, ONE, m, {tau: g * I}).faces == (1 - S - I,)
    for level, flux in ((ONE / 2, g * I), (ONE, g * I / 2), (ONE, 2 * g * I), (ONE, g * I - 1)):
        with pytest.raises(Unshown):
            comparison.barrier_with_memory(start, S + I, level, m, {tau: flux})


@pytest.mark.parametrize(
    ("text", "infected", "name", "given"),
    [
        ("S = L - b*S*I - m*S + g*I; I = c*S(t - tau)*I(t - tau) - (g + m)*I", "I", "bounded", ()),
        ("S = r*(S + I)^2 - d*S - k*S^3 - b*S*I; I = b*S*I - g*I", "I", "persistent", "R0 > 1"),
        (
            "X = r*X*(1 - X/K) - a*X*S - b*X*Y; Y = b*X*Y - d*Y; S = L - m*S",
            "Y",
            "disease-free-global",
            "b*K < d",
        ),
    ],
)
def test_false_statements_beside_the_routes_are_never_proved(text, infected, name, given):
    assert ep.prove(zoo.model(text, infected, r=3), name, given, seconds=3).holds is not True


def test_two_switches_on_one_line_do_not_hide_a_jump():
    rate = "b*S*I - g*I - (h*I if S + I > 2 else 0)*(1 if (S + I)/2 > 1 else 0)"
    theorem = ep.prove(zoo.model(f"S = L - b*S*I - m*S; I = {rate}", "I"), "bounded", seconds=1)
    assert theorem.holds is None and "continuous" in theorem.reason
