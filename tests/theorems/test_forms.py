"""Each form in which a proof prints an expression has the value of that expression."""

import random

import pytest
import sympy as sp

from epiproof.checker.conditions import Condition
from epiproof.checker.signs.questions import Shown
from epiproof.checker.signs.statements import Statement
from epiproof.theorems.text import decompositions, forms

a, b, c, x, y, name = sp.symbols("a b c x y name")
PARTS = [
    a,
    b,
    c,
    x,
    y,
    a + b,
    a - c,
    x + a * y,
    sp.exp(-a * c),
    sp.exp(a * c),
    sp.sqrt(a),
    1 / (x + c * y),
    1 / b,
]
POINT = {
    a: sp.Rational(3, 7),
    b: sp.Rational(5, 3),
    c: sp.Rational(2, 9),
    x: sp.Rational(7, 5),
    y: sp.Rational(4, 11),
}


def assert_same(form, expr):
    assert float(form.xreplace(POINT)) == pytest.approx(float(expr.xreplace(POINT)), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_short_forms_keep_the_value(seed):
    rng = random.Random(seed)
    expr = sp.expand(sum(rng.choice([1, -1, 2]) * sp.Mul(*rng.sample(PARTS, 3)) for _ in range(3)))
    assert_same(forms.factored(expr), expr)
    assert_same(forms.in_fractions(expr), expr)
    assert_same(forms.collected(expr, [x, y]), expr)
    assert_same(forms.with_sums(expr, (a + b, b + c)), expr)
    assert_same(forms.with_abbreviations(expr, ((name, a + b),)).xreplace({name: a + b}), expr)


def test_a_sum_does_not_replace_its_member_inside_an_exponential():
    expr = a * sp.exp(a * c) + b * sp.exp(a * c) - b
    assert_same(forms.with_sums(expr, (a + b,)), expr)


@pytest.mark.parametrize(
    ("expr", "premises"),
    [
        (a * y * sp.exp(-a * c) - b * x * y * sp.exp(-a * c), [a / b - x]),
        ((a + b) * sp.exp(a * c) - b, []),
        (a * x + a * y - c * x * y / (1 + y), [a - c]),
    ],
)
def test_a_decomposition_keeps_the_value(expr, premises):
    brackets = {}

    def bracket(premise):
        return brackets.setdefault(premise, sp.Symbol(f"bracket{len(brackets)}"))

    statement = Statement(Condition(expr, ">="), tuple(Condition(each, ">=") for each in premises))
    found = decompositions.visible(Shown(statement, {}), [x, y], (), bracket)
    assert not any(term.could_extract_minus_sign() for term in sp.Add.make_args(found.form))
    assert_same(found.form.xreplace({symbol: premise for premise, symbol in brackets.items()}), expr)
