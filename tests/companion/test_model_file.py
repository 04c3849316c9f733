"""A book's ``paper.py`` defines the very model that was read."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp

import epiproof as ep
from epiproof.companion.new.model_file import source
from epiproof.readers.model_files import read_model
from epiproof.readers.sbml.conditions import RestrictedModel

TESTS = Path(__file__).parents[1]
PAPERS = json.loads((TESTS / "theorems" / "paper_models.json").read_text("utf-8"))
SIR = """
S' = mu*N - beta*S*I/N - mu*S
I' = beta*S*I/N - loss*I
R' = gamma*I - mu*R
loss = gamma + mu
S + I + R = N
N = 1000, beta = 0.3, gamma = 1/7, mu = 4e-5
S(0) = N - 1, I(0) = 1, R(0) = 0
infected: I
"""
x, y, a, b, t = sp.symbols("x y a b t")


def defined(text):
    names = {}
    exec(compile(text.encode(), "paper.py", "exec"), names)
    assert names.keys() - {"__builtins__", "__doc__"} == {"ep", "model", "initial"}
    return names


def round_trip(model, initial=None):
    """The text, after a comparison of everything that its model holds with the original."""
    text = source(model, initial, "paper.tex")
    names = defined(text)
    copy = names["model"]
    for name in vars(copy).keys() - {"_cache", "typed"}:
        assert getattr(copy, name) == getattr(model, name), name
    assert list(copy.parameters) == list(model.parameters)
    assert copy.typed.items() >= model.typed.items()
    assert copy.printed_names == model.printed_names
    assert names["initial"] == initial
    return text


@pytest.fixture
def read(tmp_path):
    def read(text, *settings, name="model.txt", infected=None):
        (tmp_path / name).write_text(text, "utf-8")
        return read_model(tmp_path / name, infected, list(settings), None, print)

    return read


@pytest.fixture(scope="module")
def sbml():
    return runpy.run_path(str(TESTS / "readers" / "sbml" / "sbml_files.py"))["sbml"]


def test_the_text_is_as_an_author_would_type_it(read):
    assert round_trip(*read(SIR)).splitlines() == [
        '"""The model, as it was read from paper.tex."""',
        "",
        "import epiproof as ep",
        "",
        "model = ep.Model(",
        "    equations={",
        '        "S": "mu*N - beta*S*I/N - mu*S",',
        '        "I": "beta*S*I/N - loss*I",',
        '        "R": "gamma*I - mu*R",',
        "    },",
        '    helpers={"loss": "gamma + mu"},',
        "    parameters={",
        '        "N": 1000,',
        '        "beta": 0.3,',
        '        "gamma": "1/7",',
        '        "mu": 4e-05,',
        "    },",
        '    infected=["I"],',
        '    totals={"N": "S + I + R"},',
        ")",
        "",
        'initial = {"S": model.initial_value("N - 1"), "I": 1, "R": 0}',
    ]


@pytest.mark.parametrize("name", [name for name, paper in PAPERS.items() if paper.get("latex")])
def test_a_manuscript_keeps_its_terms_and_its_printed_names(read, name):
    model, initial = read(PAPERS[name]["latex"], name="paper.tex", infected=PAPERS[name]["infected"])
    text = round_trip(model, initial)
    assert model.tex and max(map(len, text.splitlines())) <= 88
    assert text.count("TODO") == 2 and "TODO: Replace each None" in text


def test_an_initial_value_still_follows_the_parameters(read):
    names = defined(source(*read(SIR, "N=50"), "sir.txt"))
    assert names["initial"]["S"] == 49
    assert list(names["model"].at(N=20).vector(names["initial"])) == [19, 1, 0]


def test_an_initial_value_that_needs_an_open_value_waits_in_a_comment(read):
    text = source(*read(SIR, "N"), "sir.txt")
    assert defined(text)["initial"] is None
    filled = text.replace('"N": None', '"N": 9').replace("initial = None", "").replace("# initial", "initial")
    assert defined(filled)["initial"] == {"S": 8, "I": 1, "R": 0}


def test_missing_infected_states_are_asked_for():
    assert "TODO: Name the infected" in round_trip(ep.Model({"x": "-x"}), {"x": 1 / 3})


def test_names_may_be_keywords_or_in_any_alphabet():
    equations = {"class": "lambda - None*class(t - τ) − β₁·class", "model": "ep*class\t- model\u200b"}
    values = {"lambda": 1, "None": None, "τ": 2, "β₁": 0.5}
    tex = {"τ": r"\tau'", "None": "N_{0}\n", "lambda": "\\lambda\\"}
    round_trip(ep.Model(equations, values, ["class"], {"ep": "2*lambda"}, tex=tex))


@pytest.mark.parametrize(
    "origin", ['a"""\nimport os #.tex', "C:\\new\\N{x}\\", "it's\r\x00\udcff\u2028论文", "coding: cp037"]
)
def test_the_name_of_the_file_stays_text(origin):
    assert origin in defined(source(ep.Model({"x": "-x"}), None, origin))["__doc__"]


@pytest.mark.parametrize(
    "value",
    ["1/3", "-2/7", "0.1234567890123456789012", "log(2)/5", "sqrt(2)", "4*atan(1)", "exp(1)", 1e300, 5e-324,
     10**20 + 1, -0.5],
)  # fmt: skip
def test_a_value_stays_exact(value):
    round_trip(ep.Model({"x": "a*x"}, {"a": value}))


def test_a_long_equation_is_broken_between_its_terms():
    rate = " - ".join(f"k{n}*(x + {n}*x^2)" for n in range(60))
    lines = round_trip(ep.Model({"x": rate}, {f"k{n}": n for n in range(60)})).splitlines()
    assert max(map(len, lines)) <= 88 and all(line.count("(") == line.count(")") for line in lines[7:15])
    round_trip(ep.Model({"x": "*".join(["(1+x)"] * 40)}))


def test_events_keep_their_order():
    events = [(30, {"x": "0.4*x", "y": "y + 0.6*x"}), (30, {"x": 0}), ("2*a", {"y": "y + t"})]
    round_trip(ep.Model({"x": "-x", "y": "x"}, {"a": 3}, events=events))


@pytest.mark.parametrize(
    "rate",
    [
        a / (x + y) / 3 - x / (a * (b + y)) + 1 / x - sp.Rational(3, 10) / y**2,
        x ** sp.Rational(1, 3) + (a * x) ** -b + (x**a) ** b + sp.Rational(3, 2) ** x + 1 / sp.sqrt(x + y),
        sp.pi * x * sp.cos(2 * sp.pi * t) + sp.E * sp.exp(-a * x) + sp.log(x) / sp.log(10),
        sp.Min(x, a) + sp.Max(x, 1) * sp.Abs(x - y) ** 3,
        a * sp.Piecewise((x, (t > 1) & ((x < a) | (y >= b))), (y, t > 5), (0, True)),
        sp.Function("x")(t - a - 1) * sp.Function("y")(t - sp.Rational(1, 3)),
    ],
)
def test_a_formula_that_nobody_typed_is_read_back(rate):
    round_trip(ep.Model({"x": rate, "y": sp.S.Zero}, {"a": 1, "b": 2}))


def test_a_minimum_of_three_is_written_in_pairs():
    copy = defined(source(ep.Model({"x": sp.Min(x, a, b)}, {"a": 1, "b": 2}), None, "model.xml"))["model"]
    assert copy.equations["x"].doit() == sp.Min(x, a, b)


def test_sbml_keeps_its_rules_and_events_and_needs_no_libsbml(read, sbml):
    file = sbml(
        {"S": 990, "I": 10},
        {"beta": 0.5, "gamma": 0.2, "N": 0, "seed": 4},
        {"S -> I": "beta*S*I/N", "I -> S": "gamma*I"},
        rules={"N": "S + I"},
        starts={"I": "2*seed"},
        events=[("time >= 5", {"I": "I/2"})],
        amounts=("S", "I"),
    )
    text = round_trip(*read(file, name="model.xml", infected=["I"]))
    assert '"I": "beta*S*I/N - gamma*I"' in text and 'model.initial_value("2*seed")' in text
    script = "import sys\nsys.modules['libsbml'] = None\n" + text
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_conditions_of_an_sbml_file_are_stated(read, sbml):
    file = sbml({"S": 9}, {"k": 2}, {"S -> ": "S"}, events=[("k*time >= 5", {"S": "1"})])
    model, initial = read(file, name="model.xml")
    assert isinstance(model, RestrictedModel) and "# - k > 0" in round_trip(model, initial)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"exp": sp.exp(t - 1)}, "exp names both a function and a quantity"),
        ({"x": x**200}, "cannot be written as text for the book. In the equation for x"),
    ],
)
def test_what_text_cannot_hold_is_refused(equations, message):
    with pytest.raises(ep.ModelError, match=message):
        source(ep.Model(equations), None, "model.xml")
