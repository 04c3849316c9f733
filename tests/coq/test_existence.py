"""The proof that a positive equilibrium exists."""

import re
import subprocess
from importlib.resources import files

import pytest
import sympy as sp

from epiproof.checker.obligations import Unshown
from epiproof.theorems.coq.existence import positive_solution
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.syntax import claim

# Each has the states, the rates followed by the totals, and what is assumed to be positive.
MODELS = {
    "one state": ("I", "b*I*(1 - I) - g*I", "b/g - 1"),
    "standard incidence with deaths": (
        "S I Z",
        "L - b*S*I/(S + I + Z) - m*S + w*Z; b*S*I/(S + I + Z) - (g + a + m)*I; g*I - (w + m)*Z",
        "b/(g + a + m) - 1",
    ),
    "a conserved total": (
        "S I Z",
        "w*Z - b*S*I/N; b*S*I/N - g*I; g*I - w*Z; S + I + Z - N",
        "b/g - 1",
    ),
    "a leaky vaccine, whose polynomial is quadratic": (
        "S V I",
        "m - b*S*I - (m + v)*S; v*S - c*V*I - m*V; b*S*I + c*V*I - (g + m)*I",
        "(b*m + c*v)/((m + v)*(g + m)) - 1",
    ),
    "two routes of infection, and relapse": (
        "S E I",
        "L - b*S*I - c*S*E - m*S; (1 - p)*S*(b*I + c*E) + r*I - (k + m)*E; p*S*(b*I + c*E) + k*E - (r + m)*I",
        "1 - p; L*(b*(k + p*m) + c*(r + (1 - p)*m))/(m**2*(k + r + m)) - 1",
    ),
    "hosts and vectors": ("x y", "a*y*(1 - x) - r*x; c*x*(1 - y) - m*y", "a*c/(r*m) - 1"),
    "a saturated incidence": (
        "x y v",
        "L - d*x - b*x*v/(1 + m*x + n*v); b*x*v/(1 + m*x + n*v) - a*y; k*y - u*v",
        "b*k*L/(a*u*(d + m*L)) - 1",
    ),
    "logistic hosts, which are positive only on an interval": (
        "S I",
        "r*S*(1 - (S + I)/K) - b*S*I; b*S*I - m*I",
        "b*K/m - 1",
    ),
    "a logistic population, which needs the sum of the equations": (
        "S I Z",
        "r*(S + I + Z) - (d + k*(S + I + Z))*S - b*S*I; b*S*I - (g + a + d + k*(S + I + Z))*I;"
        "g*I - (d + k*(S + I + Z))*Z",
        "r - d; b*(r - d)/(k*(g + a + r)) - 1",
    ),
}
SIR = "L - b*S*I - m*S; b*S*I - g*I"
WITHOUT_EQUILIBRIUM = {
    "R0 is below 1": ("S I", SIR, "1 - b*L/(m*g)"),
    "nothing is known of R0": ("S I", SIR, ""),
    "a state has no inflow": ("S I Z", SIR + "; -m*Z", "b*L/(m*g) - 1"),
    "a state would be negative": ("S I Z", SIR + "; -g*I - m*Z", "b*L/(m*g) - 1"),
    "a total contradicts the rates": ("S I", SIR + "; S + I - N", "b*L/(m*g) - 1"),
}


def read(texts):
    names = {name: sp.Symbol(name) for name in re.findall(r"[A-Za-z]+", texts)}
    return [sp.sympify(text, names) for text in texts.split(";") if text]


def problem(states, equations, assumed):
    """The facts, the unknowns and the equations, and the start of a proof in Coq that has those facts."""
    unknowns, equations = sp.symbols(states, seq=True), read(equations)
    parameters = sorted(sp.Tuple(*equations).free_symbols - set(unknowns), key=str)
    facts, given = Facts(), [*parameters, *read(assumed)]
    for expr in given:
        facts.assume(expr, ">")
    wanted = " /\\ ".join([*(f"0 < {x}" for x in unknowns), *(claim(e, "==") for e in equations)])
    hypotheses = "".join(f"{claim(expr, '>')} -> " for expr in given)
    start = f"Goal forall {' '.join(map(str, parameters))}, {hypotheses}exists {states}, {wanted}.\nintros.\n"
    return facts, unknowns, equations, start


def proof(model):
    facts, unknowns, equations, start = problem(*model)
    positive_solution(facts, unknowns, equations)
    witnesses = ", ".join(map(str, unknowns))
    return start + "\n".join(facts.lines) + f"\nexists {witnesses}. repeat split; assumption.\nQed.\n"


def compiled(folder, text):
    library = files("epiproof.theorems.coq") / "library"
    chapters = "".join((library / f"{name}.v").read_text() for name in ("Prelude", "Signs", "Roots"))
    (folder / "Goals.v").write_text(chapters + text)
    return subprocess.run(["coqc", "Goals.v"], cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("name", MODELS)
def test_the_facts_gain_positive_unknowns_that_solve_the_equations(name):
    facts, unknowns, equations, _ = problem(*MODELS[name])
    assert not facts.holds(unknowns[0], ">")
    positive_solution(facts, unknowns, equations)
    assert all(facts.holds(x, ">") for x in unknowns)
    assert all(facts.holds(equation, "==") for equation in equations)


@pytest.mark.parametrize("name", WITHOUT_EQUILIBRIUM)
def test_an_equilibrium_that_may_not_exist_is_refused_and_nothing_is_written(name):
    facts, unknowns, equations, _ = problem(*WITHOUT_EQUILIBRIUM[name])
    with pytest.raises(Unshown, match="one equation in one unknown"):
        positive_solution(facts, unknowns, equations)
    assert not facts.lines
    assert not facts.holds(unknowns[0], ">")


@pytest.mark.coq
def test_coq_accepts_each_proof(tmp_path):
    result = compiled(tmp_path, "".join(map(proof, MODELS.values())))
    assert result.returncode == 0, result.stderr


@pytest.mark.coq
def test_coq_rejects_the_proof_under_the_opposite_hypothesis(tmp_path):
    text = proof(MODELS["one state"])
    above, below = (claim(expr, ">") for expr in read("b/g - 1; 1 - b/g"))
    assert f"{above} -> " in text
    result = compiled(tmp_path, text.replace(f"{above} -> ", f"{below} -> "))
    assert result.returncode != 0
    assert "Error" in result.stderr
