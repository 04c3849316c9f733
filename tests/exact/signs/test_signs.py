"""Signs and identities: what is proved is true, and a certificate that was altered is refused."""

from dataclasses import replace

import pytest
import sympy as sp

import epiproof as ep
from epiproof.checker.signs.polynomials import Certificate, Factor, Rootless, check
from epiproof.checker.signs.problem import NONNEGATIVE, POSITIVE, InvalidCertificate, Problem
from epiproof.exact.signs.search.factors import certify
from epiproof.exact.signs.search.substitutions import Reformulation
from epiproof.exact.statements import read_statement

x, y, z = sp.symbols("x y z")


@pytest.mark.parametrize(
    ("expr", "given", "holds"),
    [
        ("x/(1 + y)", (), True),
        ("x^2 - x*y + y^2", (), True),
        ("4*x^2 - 12*x*y + 9*y^2 + z*y^2", (), True),
        ("1 - exp(-x)", (), True),
        ("g + m - b", "b/(g + m) < 1", True),
        ("1 - x*y", ["x < 1", "y <= 1"], True),
        ("1 - x*y", ["x <= 1", "y <= 1"], False),
        ("(x - y)^2", (), False),
        ("x - x", (), False),
        ("x^2 - 2*x + 0.999999999", (), False),
        ("x + 1/x - 1.999999999", (), True),
        ("(x - 1)^2*(x - 2)^2 + 1e-9", (), True),
        ("(x - 1)^2*(x - 2)^2 - 1e-9", (), False),
        ("1000000000 - x", (), False),
        ("-x", ["x < 1", "x > 2"], None),
    ],
)
def test_known_signs(expr, given, holds):
    assert ep.positive(expr, given).holds is holds


def test_a_symbol_that_may_vanish_is_not_positive():
    assert ep.positive(x * y, may_vanish="x").holds is False
    assert ep.nonnegative(x * y, may_vanish="x").holds is True


def test_a_true_statement_beyond_the_search_is_not_called_false():
    assert ep.positive("x - sin(x) - x^3/(20 + x^3)").holds is not False


def found(text, given=(), wanted=POSITIVE):
    problem = Problem.of(read_statement(text, ">", given))
    certificate = certify(Reformulation((), problem), wanted, thorough=True)
    assert check(problem, certificate) == wanted
    return problem, certificate


def with_terms(certificate, change):
    factors = [replace(f, terms=tuple(change(*term) for term in f.terms)) for f in certificate.factors]
    return replace(certificate, factors=tuple(factors))


@pytest.mark.parametrize(
    "tamper",
    [
        lambda c: with_terms(c, lambda weight, term: (-weight, term)),
        lambda c: with_terms(c, lambda weight, term: (100 * weight, term)),
        lambda c: with_terms(c, lambda weight, term: (weight, replace(term, middle=2 * term.middle))),
        lambda c: replace(c, factors=tuple(replace(f, terms=()) for f in c.factors)),
        lambda c: replace(c, factors=tuple(replace(f, scale=-1) for f in c.factors)),
        lambda c: replace(c, factors=(*c.factors, Factor(2 * c.factors[0].base ** 0))),
        lambda c: replace(c, factors=()),
    ],
)
def test_a_tampered_certificate_is_rejected(tamper):
    problem, certificate = found("x^3 + y^3 + z^3 - 2*x*y*z")
    with pytest.raises(InvalidCertificate):
        check(problem, tamper(certificate))


@pytest.mark.parametrize("text", ["x^2 - 3*x + 2", "x^2 - 2*x + 1", "-x^2 - 1", "1 - x*y", "1 + log(x)"])
def test_a_false_count_of_roots_is_rejected(text):
    problem = Problem.of(read_statement(text, ">"))
    factor = Factor(problem.goal.top, terms=((1, Rootless(problem.goal.top)),))
    with pytest.raises(InvalidCertificate):
        check(problem, Certificate((), (factor,)))


def test_a_certificate_proves_only_its_own_goal():
    _, certificate = found("x^2 + y^2 - 2*x*y", wanted=NONNEGATIVE)
    with pytest.raises(InvalidCertificate):
        check(Problem.of(read_statement("x^2 + y^2 - 3*x*y", ">")), certificate)


@pytest.mark.parametrize(
    ("a", "b", "holds"),
    [
        ("1/x + 1/y", "(x + y)/(x*y)", True),
        ("exp(x + y)", "exp(x)*exp(y)", True),
        ("sin(x)^2 + cos(x)^2", "1", True),
        ("x", "x + 1e-40", False),
        ("abs(x)", "x", False),
        (["x", "y"], ["x", "x"], False),
        (["x", "y"], ["x"], False),
    ],
)
def test_identities(a, b, holds):
    assert ep.identical(a, b).holds is holds


def test_conditions_on_other_symbols_do_not_lead_the_search_astray():
    bearing = ["b*h*exp(-m*u) <= m", "x + y + z <= h", "v + w <= k/m"]
    idle = [f"p{j} + q{j} + r{j} <= h" for j in range(6)] + [f"s{j} <= k/m" for j in range(4)]
    assert ep.nonnegative("k - b*x*v*exp(-m*u)", [*idle, *bearing]).holds
    assert ep.nonnegative("k - b*x*v*exp(-m*u)", [*idle, *bearing[1:]]).holds is False
