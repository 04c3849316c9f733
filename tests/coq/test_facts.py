"""The signs that the exporter shows, and the tactics that it writes for them."""

import re
import subprocess
from importlib.resources import files

import pytest
import sympy as sp

from epiproof.checker.obligations import Unshown
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.syntax import claim

HEADER = """From Coq Require Import Reals Psatz.
From Coquelicot Require Import Coquelicot.
Open Scope R_scope.
"""
POSITIVE, NONNEGATIVE = sp.symbols("a b c d p q K N"), sp.symbols("x y z")
NAMES = {symbol.name: symbol for symbol in (*POSITIVE, *NONNEGATIVE, *sp.symbols("u v"))}

# Each has what is assumed, and what follows. An equation may name the symbol that it eliminates.
TRUE = [
    ("", "a*x/(1 + y/K) + (u - v)**2 >= 0"),
    ("", "(a + b)**2 - a*b > 0"),
    ("", "a*x - a*x/(1 + b*y) >= 0"),
    ("", "1/(1 + b*(a/d)) - 1/(2 + b*a/d) > 0"),
    ("1 - p > 0", "a/(1 - p) - a > 0"),
    ("1 - p > 0", "-a/(p - 1) > 0"),
    ("1 - p > 0", "1/(a + b/(1 - p)) > 0"),
    ("1 - p > 0", "-1/(b/(p - 1) - a/2) > 0"),
    ("1 - x/K > 0", "a/(1 - x/K) - a >= 0"),
    ("1 - x/K > 0", "1/(a + b*(1 - x/K)/c) > 0"),
    ("1 - p > 0", "a*p + b*(1 - p) - a*b/(a + b) > 0"),
    ("a/d - x >= 0", "b*a/(d + c*a) - b*x/(1 + c*x + p*y) >= 0"),
    ("N - x - y >= 0; K - y >= 0", "a*N + b*K - a*x - (a + b)*y >= 0"),
    ("1 - a*(1 - q)/(b - b*q*c/(c + d)) > 0; 1 - q > 0", "b*(c + d) - b*q*c - a*(1 - q)*c > 0"),
    ("x + y > 0", "a*x + b*y + z > 0"),
    ("x + y > 0", "1 - x/(x + y + z) >= 0"),
    ("x + y + z - N == 0", "x + y + z > 0"),
    ("x + y + z - N == 0", "1/(a*x + b*y + z) > 0"),
    ("x + y + z - N == 0 for x", "N - y >= 0"),
    ("a*x > 0", "x > 0"),
    ("-a*u > 0", "1/u**2 > 0"),
    ("a*u**2 == 0", "u == 0"),
    ("x == 0", "u*x + y >= 0"),
    ("a*x + b*y == 0", "y == 0"),
    ("a*(u - 1)**2 + b*(v - u)**2/c == 0", "b*(v - u)**2/c == 0"),
    ("a - b*K - c*K*N == 0 for a; c*K - d == 0 for d", "(a - b*K)/d - N == 0"),
    ("a - b - c == 0 for c", "a/b - 1 > 0"),
    ("a - b*N + c*N*(1 - N/K) == 0; x - N > 0", "b*x - c*x*(1 - (x + y)/K) - a > 0"),
    ("N - x - y >= 0; (a + b + c + N + 1)**4 - d*(a + b + N + 1)**4 > 0", "a*N - a*x + b*y >= 0"),
]
FALSE = [
    ("", "x > 0"),
    ("", "u >= 0"),
    ("", "x/y >= 0"),
    ("", "(a - b)**2 > 0"),
    ("1 - p >= 0", "1/(1 - p) > 0"),
    ("x + y > 0", "a*x + z > 0"),
    ("N - x - y >= 0", "N - 2*x >= 0"),
    ("x*y == 0", "x == 0"),
    ("a*x - b*y == 0", "y == 0"),
]


def read(text):
    left, relation, pivot = re.fullmatch(r"(.*) (>|>=|==) 0(?: for (\w+))?", text.strip()).groups()
    return sp.sympify(left, NAMES), relation, NAMES.get(pivot)


def context(assumed):
    """The facts, and the same as Coq's hypotheses."""
    given = [(a, ">", None) for a in POSITIVE] + [(x, ">=", None) for x in NONNEGATIVE]
    given += [read(text) for text in assumed.split(";") if text]
    facts = Facts()
    for expr, relation, pivot in given:
        facts.assume(expr, relation)
        if pivot:
            assert facts.eliminate(expr, [pivot]) == pivot
    return facts, "".join(f"{claim(expr, relation)} -> " for expr, relation, _ in given)


def goal(assumed, wanted, method):
    facts, hypotheses = context(assumed)
    expr, relation, _ = read(wanted)
    getattr(facts, method)(expr, relation)
    lines = "\n".join(facts.lines + ["assumption."] * (method == "show"))
    return (
        f"Goal forall {' '.join(NAMES)} : R, {hypotheses}{claim(expr, relation)}.\nintros.\n{lines}\nQed.\n"
    )


def compiled(folder, text):
    chapter = (files("epiproof.theorems.coq") / "library" / "Signs.v").read_text()
    (folder / "Goals.v").write_text(HEADER + chapter + text)
    return subprocess.run(["coqc", "Goals.v"], cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(("assumed", "wanted"), TRUE)
def test_a_true_sign_holds_and_asking_writes_nothing(assumed, wanted):
    facts, _ = context(assumed)
    assert facts.holds(*read(wanted)[:2])
    assert not facts.lines


@pytest.mark.parametrize(("assumed", "wanted"), FALSE)
def test_a_sign_that_does_not_follow_is_refused_and_nothing_is_written(assumed, wanted):
    facts, _ = context(assumed)
    with pytest.raises(Unshown):
        facts.show(*read(wanted)[:2])
    assert not facts.lines


@pytest.mark.coq
def test_coq_accepts_each_proof(tmp_path):
    result = compiled(tmp_path, "".join(goal(*case, method) for case in TRUE for method in ("show", "close")))
    assert result.returncode == 0, result.stderr


@pytest.mark.coq
def test_coq_rejects_a_proof_without_its_hypothesis(tmp_path):
    text = goal("1 - p > 0", "a/(1 - p) - a > 0", "close")
    result = compiled(tmp_path, text.replace("0 < 1 - p -> ", "", 1))
    assert "Error" in result.stderr


def test_a_sub_proof_changes_nothing_outside():
    facts, _ = context("")
    inner = facts.inner()
    inner.assume(*read("1 - p > 0")[:2])
    inner.show(*read("a - a*p > 0")[:2])
    assert inner.lines
    assert not facts.lines
    assert not facts.holds(*read("a - a*p > 0")[:2])


def test_a_symbol_is_eliminated_only_by_a_coefficient_that_is_not_zero():
    facts, _ = context("x*u - a*v**2 + b*y == 0")
    equation, (u, v, y) = read("x*u - a*v**2 + b*y == 0")[0], sp.symbols("u v y")
    assert facts.eliminate(equation, [u, v]) is None
    assert facts.eliminate(equation, [u, v, y]) == y
    assert facts.reduced(equation) == 0


def test_a_hint_must_equal_the_expression():
    facts, _ = context("")
    u, v = sp.symbols("u v")
    assert not facts.holds(u**2 - 3 * u * v + v**2, ">=", (u - v) ** 2)
    assert facts.holds(2 * u**2 - 2 * u * v + v**2, ">=", (u - v) ** 2 + u**2)
