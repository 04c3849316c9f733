"""The prover's limits on time and size. Time is a fake clock here, and nothing is measured."""

from itertools import pairwise
from typing import NamedTuple

import flint
import pytest
import sympy as sp
import zoo

import epiproof as ep
from epiproof import budget
from epiproof.checker import algebra
from epiproof.checker.algebra import Field, Ratio
from epiproof.checker.obligations import Unshown
from epiproof.checker.signs.problem import POSITIVE, Problem
from epiproof.theorems import prover
from epiproof.theorems.result import Theorem

ENDLESS = 1e9
COSTS = {
    "bounded": (1, ENDLESS),
    "disease-free-local": (2, 1),
    "disease-free-global": (6, ENDLESS),
    "no-endemic": (ENDLESS, 5),
    "endemic-unique": (20, 2),
    "endemic-local": (1, 50),
    "endemic-global": (ENDLESS, ENDLESS),
    "persistent": (150, 10),
}
"""The pretended seconds of each search for a proof, and of that for a counterexample."""
FALSE = {"no-endemic", "endemic-local"}
SECONDS = (0.5, 2, 9, 30, 50, 120, 400, 2000)


class Turn(NamedTuple):
    name: str
    holds: bool
    start: float
    allowed: float


class Pretence:
    """A clock that only the searches advance, each by its cost, and a record of their turns."""

    def __init__(self, monkeypatch, costs):
        self.costs, self.now, self.allowed, self.turns = costs, 0.0, None, []
        monkeypatch.setattr(budget, "clock", lambda: self.now)
        monkeypatch.setattr(budget, "within", self.within)
        monkeypatch.setattr(prover._Call, "_certificate", lambda call, *arguments: self.search(*arguments))
        monkeypatch.setattr(prover.result, "check", lambda found: Theorem(found["holds"], "exact", "."))

    def within(self, seconds, step):
        self.allowed = seconds
        try:
            return step()
        except TimeoutError:
            raise ep.UndecidedError("The step did not finish.") from None

    def search(self, data, subject, task, holds):
        cost = self.costs[task.name][not holds]
        self.turns.append(Turn(task.name, holds, self.now, self.allowed))
        self.now += min(cost, self.allowed)
        if cost > self.allowed:
            raise TimeoutError
        if holds == (task.name in FALSE):
            raise Unshown("this side is the right one")
        return {"holds": holds}


@pytest.fixture(scope="module")
def runs():
    """For each of ``SECONDS``, the turns, the time at the end, and the answers."""
    found = {}
    for seconds in SECONDS:
        with pytest.MonkeyPatch.context() as monkeypatch:
            pretence = Pretence(monkeypatch, COSTS)
            table = ep.theorems(zoo.SIR, seconds=seconds)
        answers = {name: theorem.holds for name, theorem in table.items() if theorem.holds is not None}
        found[seconds] = pretence.turns, pretence.now, answers
    return found


@pytest.mark.parametrize(("less", "more"), list(pairwise(SECONDS)))
def test_the_turns_of_a_longer_call_extend_those_of_a_shorter(runs, less, more):
    before_deadline = [turn for turn in runs[more][0] if turn.start < less]
    cut = [turn._replace(allowed=min(turn.allowed, less - turn.start)) for turn in before_deadline]
    assert runs[less][0] == cut


def test_more_time_never_loses_an_answer(runs):
    answers = [runs[seconds][2] for seconds in SECONDS]
    assert all(fewer.items() <= more.items() for fewer, more in pairwise(answers))
    assert answers[0] == {}
    assert answers[-1] == {name: name not in FALSE for name in COSTS if name != "endemic-global"}


@pytest.mark.parametrize("seconds", SECONDS)
def test_no_turn_reaches_beyond_the_deadline(runs, seconds):
    turns, end, _ = runs[seconds]
    assert max(turn.start + turn.allowed for turn in turns) == end == seconds


def test_every_search_has_a_turn_before_any_has_a_longer_one(runs):
    *turns, _ = runs[SECONDS[-1]][0]
    lengths = [turn.allowed for turn in turns]
    assert lengths == sorted(lengths)
    assert sorted(set(lengths))[:3] == [prover.FIRST_TURN * prover.GROWTH**k for k in range(3)]
    assert {turn.name for turn in turns if turn.allowed == prover.FIRST_TURN} == set(COSTS)


def test_a_search_that_has_ended_gets_no_further_turn(runs):
    turns = runs[SECONDS[-1]][0]
    assert [turn.holds for turn in turns if turn.name == "bounded"] == [True]
    assert [turn.holds for turn in turns if turn.name == "endemic-unique"] == [True, False, True, True]


def test_the_last_search_gets_all_the_time_that_is_left(monkeypatch):
    pretence = Pretence(monkeypatch, {"bounded": (90, 1)})
    assert ep.prove(zoo.SIR, "bounded", seconds=100).holds
    last = pretence.turns[-1]
    assert len(pretence.turns) == 3 and last.start + last.allowed == 100


def long_sums(terms, variables=2):
    """Two polynomials of alternating signs, whose product has ``terms`` squared terms."""
    ring = flint.fmpq_mpoly_ctx.get(("v", variables), "lex")
    return [
        ring.from_dict({tuple(k * (i == own) for i in range(variables)): (-1) ** k for k in range(terms)})
        for own in (0, 1)
    ]


class NeverMultiplied:
    """A polynomial that fails the test if it is multiplied."""

    def __init__(self, polynomial):
        self.polynomial = polynomial

    def __len__(self):
        return len(self.polynomial)

    def __getattr__(self, name):
        return getattr(self.polynomial, name)

    def __mul__(self, other):
        pytest.fail("The product was built.")


@pytest.mark.parametrize(("terms", "variables"), [(3000, 2), (500, 1000)], ids=["long", "many variables"])
def test_a_huge_product_is_refused_before_it_is_built(terms, variables):
    with pytest.raises(ep.UndecidedError, match="too large"):
        algebra.times(*map(NeverMultiplied, long_sums(terms, variables)))


def test_a_product_is_kept_up_to_the_limit_on_its_terms(monkeypatch):
    monkeypatch.setattr(algebra, "MAX_TERMS", 100)
    a, b = long_sums(10)
    assert algebra.times(a, b) == a * b
    with pytest.raises(ep.UndecidedError, match="too large"):
        algebra.times(*long_sums(11))


def test_a_huge_premise_is_refused_before_its_denominator_is_cleared():
    field = Field(sp.symbols("x y"))
    variables = tuple(map(Ratio.of, field.ring.gens()))
    problem = Problem(field, variables[0], (POSITIVE, POSITIVE), (), variables)
    top, bottom = long_sums(4)
    assert len(problem.assuming(Ratio(top, bottom), ">").premises) == 1
    with pytest.raises(ep.UndecidedError, match="too large"):
        problem.assuming(Ratio(*map(NeverMultiplied, long_sums(3000))), ">")


@pytest.mark.parametrize(
    "operation",
    [
        lambda a, b: Ratio.of(a) * Ratio.of(b),
        lambda a, b: Ratio.of(a) / Ratio.of(b**0, b),
        lambda a, b: Ratio.of(a**0, a) + Ratio.of(b**0, b),
        lambda a, b: Ratio.of(a + b) ** 2,
        lambda a, b: Ratio.of(b * b.context().gen(0)).replace(0, Ratio.of(a)),
    ],
    ids=["product", "quotient", "sum", "power", "substitution"],
)
def test_each_operation_on_rational_functions_keeps_the_limit(monkeypatch, operation):
    monkeypatch.setattr(algebra, "MAX_WORK", 10_000)
    assert operation(*long_sums(5))
    with pytest.raises(ep.UndecidedError, match="too large"):
        operation(*long_sums(50))


def test_too_many_brackets_are_not_multiplied_out():
    states = sp.symbols("x:13")
    brackets = [1 + x for x in states]
    assert len(algebra.summands(sp.Mul(*brackets[:4]), set(states))) == 16
    with pytest.raises(ep.UndecidedError, match="too large"):
        algebra.summands(sp.Mul(*brackets), set(states))


def test_six_groups_are_bounded():
    groups = range(1, 7)
    helpers = {f"N{i}": f"S{i} + E{i} + I{i} + R{i}" for i in groups}
    helpers |= {f"f{i}": " + ".join(f"c{i}_{j}*I{j}/N{j}" for j in groups) for i in groups}
    rates = "S# = L - f#*S# - m*S#; E# = f#*S# - (s + m)*E#; I# = s*E# - (g + m)*I#; R# = g*I# - m*R#"
    text = ";".join(rates.replace("#", str(i)) for i in groups)
    model = zoo.model(text, " ".join(f"E{i} I{i}" for i in groups), helpers)
    assert ep.prove(model, "bounded").holds
