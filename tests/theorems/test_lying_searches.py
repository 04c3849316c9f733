"""The search is not trusted. However it lies, a false statement is not proved and a true one is not refuted."""

from dataclasses import replace

import pytest
import sympy as sp
import zoo

import epiproof as ep
from epiproof.checker.hypothesis import Hypothesis
from epiproof.checker.signs.polynomials import Certificate
from epiproof.checker.signs.proofs import Direct, Empty
from epiproof.exact.reproduction import next_generation
from epiproof.theorems import prover
from epiproof.theorems.search import refutations, regions, routes, signs, subject
from epiproof.theorems.search.study import Study
from epiproof.theorems.statements import ABOVE, BELOW

S, I, L, mu = sp.symbols("S I L mu")
REJECTED = "is rejected"


def forged(searching, fact, **fields):
    """``fact`` with other fields, which the search takes for the result of the same step."""
    lie = replace(fact, **fields)
    step, proofs = searching._steps[fact]
    searching._steps[lie] = step._replace(fact=lie), proofs
    return lie


def lie_about_splitting(monkeypatch, change):
    honest = subject.splitting
    monkeypatch.setattr(subject, "splitting", lambda *arguments: change(honest(*arguments)))


@pytest.mark.parametrize("name", ["disease-free-global", "no-endemic"])
def test_a_region_that_calls_the_infected_empty(monkeypatch, name):
    monkeypatch.setattr(regions, "reach", lambda searching, start, *_: forged(searching, start, empty=(I,)))
    assert REJECTED in zoo.unproved(zoo.TREATED, name, "R0 < 1")


@pytest.mark.parametrize(
    ("factor", "name", "given"),
    [(2, "disease-free-local", "R0 < 1.5"), (sp.S.Half, "persistent", "R0 > 0.7")],
)
def test_a_wrong_formula_for_r0(monkeypatch, factor, name, given):
    honest = next_generation.radius_formula
    monkeypatch.setattr(next_generation, "radius_formula", lambda *matrices: factor * honest(*matrices))
    model = zoo.model("S = L - b*S*I - mu*S; I = b*S*I - g*I", "I", b=float(factor))
    assert ep.r0(model).expr == factor * model.expr("b*L/(mu*g)")
    zoo.unproved(model, name, given)


def test_new_infections_that_are_not_the_models(monkeypatch):
    lie_about_splitting(
        monkeypatch, lambda found: found._replace(new=found.new / 2, formula=found.formula / 2)
    )
    assert "F - V" in zoo.unproved(zoo.SIR, "disease-free-local", "beta*L < 2*mu*(gamma + mu)")


@pytest.mark.parametrize("level", [sp.S.Zero, L / (2 * mu)])
def test_a_wrong_disease_free_state(monkeypatch, level):
    def moved(found):
        scale = level / found.state[S]
        return found._replace(
            state={**found.state, S: level}, new=scale * found.new, formula=scale * found.formula
        )

    lie_about_splitting(monkeypatch, moved)
    assert "equilibrium" in zoo.unproved(zoo.SIR, "disease-free-local", "beta*L < 2*mu*(gamma + mu)")


@pytest.mark.parametrize("proof", [Direct(Certificate((), ())), Empty(())], ids=["no factors", "no points"])
@pytest.mark.parametrize(
    ("model", "name", "given"),
    [
        (zoo.TREATED, "no-endemic", "R0 < 1"),
        (zoo.SIR, "disease-free-local", ()),
        (zoo.model("x = a*x - b*x", ""), "bounded", ()),
    ],
    ids=["backward", "no threshold", "growth"],
)
def test_a_search_that_proves_every_sign(monkeypatch, proof, model, name, given):
    monkeypatch.setattr(signs, "_proof", lambda statement: proof)
    assert REJECTED in zoo.unproved(model, name, given)


@pytest.mark.parametrize(
    ("name", "given", "instead"),
    [
        ("no-endemic", "R0 < 1", ABOVE),
        ("persistent", "R0 > 1", BELOW),
        ("persistent", "beta*L > 2*mu*(gamma + mu)", BELOW),
    ],
)
def test_a_refutation_at_values_outside_the_hypothesis(monkeypatch, name, given, instead):
    found = []

    def elsewhere(searching, name):
        question = searching.question._replace(hypothesis=Hypothesis(instead))
        found.append(refutations.refute(replace(searching, question=question), name))
        return found[-1]

    monkeypatch.setattr(prover, "refute", elsewhere)
    monkeypatch.setitem(routes.ROUTES, name, routes.ROUTES["bounded"])
    theorem = ep.prove(zoo.SIR, name, given, seconds=600)
    assert found and theorem.holds is None and not zoo.ran_out_of_time(theorem)


@pytest.mark.parametrize("other", ["bounded", "disease-free-local"])
@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_route_that_returns_the_steps_of_another_statement(monkeypatch, other, is_renamed):
    def route(study):
        fact = routes.ROUTES[other](study)
        return forged(study.subject, fact, name="disease-free-global") if is_renamed else fact

    monkeypatch.setitem(routes.ROUTES, "disease-free-global", route)
    assert REJECTED in zoo.unproved(zoo.TREATED, "disease-free-global", "R0 < 1")


def test_a_route_that_strengthens_the_hypothesis(monkeypatch):
    honest = routes.ROUTES["persistent"]
    monkeypatch.setitem(
        routes.ROUTES, "persistent", lambda study: honest(Study.of_case(study.subject.with_r0(ABOVE)))
    )
    assert REJECTED in zoo.unproved(zoo.SIR, "persistent", "R0 > 0.5")


def test_a_search_that_leaves_out_a_case(monkeypatch):
    monkeypatch.setattr(prover, "in_every_case", lambda searching, route: [route(Study.of_case(searching))])
    assert REJECTED in zoo.unproved(zoo.SIR, "bounded", "mu >= 0")
