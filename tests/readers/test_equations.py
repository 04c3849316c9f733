"""Models in plain text files, and `epiproof report` on them."""

import re

import pytest

import epiproof as ep
from epiproof.readers.equations import read_equations

SIRS = """\
# An SIRS model
S' = w*R - force*S
I' = force*S - g*I
R' = g*I - w*R
force = b*I/N
S + I + R = N
b = 0.4, g = 1/10, w = 0.05
N = 1000
S(0) = 990; I(0) = 10; R(0) = 0
infected: I
"""


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(\w)'", r"d\1/dt", SIRS),
        SIRS.replace("'", "′(t)").replace("\n", "  # a note\r\n\r\n"),
        SIRS.replace(" - ", "\n    − ").replace("infected:", "Infected ="),
        SIRS.replace(" - ", "\n    – ").replace("force = b*I/N", "force = b·µ²/µ\nμ = I/N"),
        SIRS.replace("force = b*I/N", "force = b*share\nshare = min(I, I)/N"),
    ],
)
def test_other_spellings_give_the_same_model(text):
    (model, initial), (expected, _) = read_equations(text), read_equations(SIRS)
    assert initial == {"S": 990, "I": 10, "R": 0} and model.infected == ("I",)
    assert model.parameters == expected.parameters and model.totals == expected.totals
    assert ep.r0(model).value == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = -x\nplot x", "Line 2: 'plot x' is not understood"),
        ("x' = -x\nx' = x", "x is given twice"),
        ("x[n] = x", "cannot stand left"),
        ("a = 1", "no differential equation"),
        ("x' = -y\ny' = x\nx(0) = 1", r"y\(0\) = 0"),
        ("x1' = 1\nx1(0) = 1\nx₁(0) = 2", "x1 is given twice"),
        ("x' = -k*x\nk = 1·5", r"Line 2: .*1\.5 or 1\*5"),
        ("x' = 1\ny' = 1\nx(0) = 1\ny(0) = 1 - x", r"y\(0\) depends on x. Write it with numbers"),
        ("x' = a\na = b\nb = a", "through itself"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ep.ModelError, match=message):
        read_equations(text)


def test_an_initial_value_follows_the_parameters_in_its_formula():
    model, initial = read_equations(SIRS.replace("990", "N - 10"))
    assert initial["S"] == 990 and list(model.at(N=500).vector(initial)) == [490, 10, 0]


def test_the_command_writes_one_page_that_needs_nothing_else(command, tmp_path):
    (tmp_path / "a<b>.txt").write_text(SIRS, "utf-8")
    done = command("report", "a<b>.txt", "--vary", "b", "0.01", "1", "--html", "out/page.html")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "out/page.html").read_text("utf-8")
    assert "<mfrac>" in page and page.count('src="data:image/png') == page.count("src=") == 2
    assert "a&lt;b&gt;.txt" in page and "<script" not in page and "\\(" not in page


def test_the_command_prints_or_says_what_is_wrong(command, tmp_path):
    (tmp_path / "sis.txt").write_text("I' = 3*I*(1 - I) - I", "utf-8")
    assert "R0 = 3" in command("report", "sis.txt", "--infected", "I").stdout
    done = command("report", "sis.txt", "--infected", "J")
    assert done.returncode == 2 and "Unknown state 'J'" in done.stderr and "Traceback" not in done.stderr
