"""Each route proves what it is for, and not the false statement next to that."""

import pytest
import zoo

import epiproof as ep


@pytest.mark.parametrize(
    ("model", "name", "given", "rule"),
    [
        (zoo.SEIS, "endemic-global", ["R0 > 1"], "li-muldowney"),
        (zoo.FATAL, "endemic-global", ["R0 > 1"], "dulac"),
        (zoo.ABSORBED, "disease-free-global", ["R0 < 1"], "disease-free-lasalle"),
        (zoo.RETURNING, "disease-free-global", ["R0 < 1"], "barrier-with-memory"),
        (zoo.WAITING, "bounded", [], "boundedness"),
        (zoo.RESERVOIR, "persistent", ["R0 > 1"], "host-persistence"),
        (zoo.CROWDED, "disease-free-global", ["R0 < 1", "r > d"], "host-persistence"),
    ],
)
def test_a_route_proves_its_model(model, name, given, rule):
    theorem = ep.prove(model, name, given)
    assert theorem.holds and rule in [step["rule"] for step in theorem.certificate["steps"]], theorem
    assert "Proof" in theorem.latex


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
    zoo.unproved(zoo.model(text, infected, r=3), name, given)


def test_two_switches_on_one_line_do_not_hide_a_jump():
    rate = "b*S*I - g*I - (h*I if S + I > 2 else 0)*(1 if (S + I)/2 > 1 else 0)"
    assert "continuous" in zoo.unproved(zoo.model(f"S = L - b*S*I - m*S; I = {rate}", "I"), "bounded")
