"""Everyday inequalities with exp, log, powers and min, and the table of bounds that proves them."""

from dataclasses import replace

import pytest
import sympy as sp

import epiproof as ep
from epiproof.checker.signs import lemmas, proofs
from epiproof.checker.signs.problem import InvalidCertificate
from epiproof.checker.signs.statements import Condition, Domain, Statement
from epiproof.exact.signs.evaluation import evaluate, meets
from epiproof.exact.signs.search.cases import proof_by_cases
from epiproof.exact.statements import expression, read_statement


def decided(statement, given=()):
    expr, relation, _ = statement.rsplit(" ", 2)
    return (ep.positive if relation == ">" else ep.nonnegative)(expr, given).holds


@pytest.mark.parametrize(
    ("statement", "given"),
    [
        ("x - 1 - log(x) >= 0", ()),
        ("x - log(x) > 0", ()),
        ("x - y - y*log(x/y) >= 0", ()),
        ("x - y - y*log(x) + y*log(y) >= 0", ()),
        ("a*(x - 1 - log(x)) + b*(y - 1 - log(y)) + z - 1 - log(z) >= 0", ()),
        ("x*log(x) - x + 1 >= 0", ()),
        ("(x - 1)*log(x) >= 0", ()),
        ("(x - y)*(log(x) - log(y)) >= 0", ()),
        ("log(1 + x) - x/(1 + x) > 0", ()),
        ("log(1 + x) - x + x^2/2 > 0", ()),
        ("x - log(1 + x) >= 0", "x > -1"),
        ("log(b/g) > 0", "b > g"),
        ("1 - (1 + log(R))/R > 0", "R > 1"),
        ("-log(1 - p) - p > 0", "p < 1"),
        ("sqrt(x) - log(x) > 0", ()),
        ("log(a*b) - log(a) - log(b) >= 0", ()),
        ("x - 1 > 0", "log(x) > 0"),
        ("exp(x) - 1 - x > 0", ()),
        ("exp(x) - 1 - x >= 0", "-5 <= x <= 5"),
        ("exp(x) - 1 - x - x^2/2 > 0", ()),
        ("exp(-x) - 1 + x > 0", ()),
        ("1 - (1 + x)*exp(-x) > 0", ()),
        ("tau - (1 - exp(-mu*tau))/mu > 0", ()),
        ("2*x - 1 + exp(-2*x) > 0", ()),
        ("exp(x) - exp(x/2) > 0", ()),
        ("exp(-a*s) - exp(-b*s) > 0", "a < b"),
        ("exp(x) + exp(-x) - 2 > 0", ()),
        ("exp(-2*log(1 - p)) > 0", "p < 1"),
        ("1 - p^n > 0", "p < 1"),
        ("1 - p^n > 0", "0 <= p < 1"),
        ("1 - (1 - p)^n > 0", "p < 1"),
        ("1 - (g/(g + mu))^n > 0", ()),
        ("x^n - 1 >= 0", "x >= 1"),
        ("p - p^n >= 0", ["p <= 1", "n >= 1"]),
        ("x^n - y^n > 0", "x > y"),
        ("p^m - p^n > 0", ["p < 1", "m < n"]),
        ("(1 + x)^n - 1 - n*x >= 0", "n >= 1"),
        ("1 + n*x - (1 + x)^n >= 0", "n <= 1"),
        ("(1 - p)^n - 1 + n*p >= 0", ["n >= 1", "p < 1"]),
        ("(a + b)/2 - sqrt(a*b) >= 0", ()),
        ("a - min(a, b) >= 0", ()),
        ("min(k*I, c) > 0", ()),
        ("min(1 - p, q) > 0", "p < 1"),
        ("max(a, b) - (a + b)/2 >= 0", ()),
        ("min(a, min(b, c)) - a*b*c/(a*b + b*c + a*c) > 0", ()),
        ("abs(x - y) + abs(y - z) - abs(x - z) >= 0", ()),
        ("k*I - (k*I if I <= c else k*c) >= 0", ()),
        ("1 - q*step(x - 3) > 0", "q < 1"),
        ("1 + a*cos(w*s) > 0", "a < 1"),
        ("x - tanh(x) > 0", ()),
        ("x - sin(x) > 0", ()),
        ("x + 0.7 - log(2) > 0", ()),
    ],
)
def test_everyday_inequalities_are_proved(statement, given):
    assert decided(statement, given) is True


@pytest.mark.parametrize(
    ("statement", "given"),
    [
        ("x - 1 - log(x) > 0", ()),
        ("x - 1.000001 - log(x) >= 0", ()),
        ("exp(x) - 1 - x > 0", "x >= 0"),
        ("exp(x) - 1 - x - x^2/2 >= 0", "x > -1"),
        ("1 - p^n > 0", "p <= 1"),
        ("p - p^n >= 0", "p <= 1"),
        ("(1 + x)^n - 1 - n*x >= 0", ()),
        ("(1 - p)^(2*n) >= 0", ["p == 2", "n == 1/2"]),
        ("a - min(a, b) > 0", ()),
        ("1 + a*cos(w*s) > 0", "a < 2"),
        ("x - 1 + (sqrt(sqrt(x - 1) + 1) if x > 1 else 0) >= 0", ()),
    ],
)
def test_their_near_misses_are_refuted(statement, given):
    assert decided(statement, given) is False


def test_taking_a_root_apart_loses_no_point():
    statement = read_statement("1 - p + sqrt(x*(1 - p))", ">=", may_vanish="x")
    assert proof_by_cases(statement, thorough=True) is None


def test_a_point_at_which_a_part_is_not_real_is_no_counterexample():
    assert decided("x - 1 + sqrt(x - 1)*sqrt(x - 2) >= 0") is True


@pytest.mark.parametrize(
    "text",
    ["exp(x) + exp(y)", "log(x) + log(y) + sqrt(x)", "x^n + y^n + x^y"]
    + [f"{name}(x)" for name in ("sin", "cos", "tanh", "atan", "sinh", "cosh")],
)
def test_each_bound_in_the_table_holds_on_a_grid(text):
    expr = expression(text)
    symbols = sorted(expr.free_symbols, key=str)
    grid = [sp.Rational(x) for x in ("-30", "-1", "0", "1/3", "1", "5/2")]
    grid += [sp.Rational(x) for x in ("-1/9", "1/1000", "9/10", "11/10", "1000")] if len(symbols) < 3 else []
    statement = Statement(Condition(expr, ">"), domain=Domain(any_sign=frozenset(symbols)))
    table = [bounds for function in lemmas.functions(statement) for bounds in function.bounds]
    used = set()
    for values in sp.utilities.iterables.cartes(grid, repeat=len(symbols)):
        point = dict(zip(symbols, values, strict=True))
        for bounds in table if evaluate(expr, point) is not None else ():
            hypotheses = [Condition(p, relation) for p in bounds.pivots for relation in (">", ">=")]
            given = tuple(c for c in (*hypotheses, *bounds.requires) if meets(point, [c]))
            for gap in (gap for side in bounds.under(given) for gap in side):
                used.add(bounds)
                assert evaluate(gap.expr, point) is not None and not meets(point, [gap.opposite]), (
                    gap,
                    point,
                )
    assert used == set(table)


def test_a_tampered_proof_is_rejected():
    statement = read_statement("log(x)", ">", "x > 1")
    proof = proof_by_cases(statement, thorough=False)
    proofs.check(statement, proof)
    with pytest.raises(InvalidCertificate, match="lemma"):
        proofs.check(replace(statement, given=()), proof_leaf(proof))
    with pytest.raises(InvalidCertificate, match="empty"):
        proofs.check(statement, proofs.Empty(()))
    with pytest.raises(InvalidCertificate, match="defined"):
        proofs.check(statement, proofs.Cases(Condition(expression("sqrt(x - 5)"), ">="), proof, proof))


def proof_leaf(proof):
    return proof_leaf(proof.if_true) if isinstance(proof, proofs.Cases) else proof
