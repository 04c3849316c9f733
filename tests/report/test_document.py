"""``epiproof report FILE --latex OUT.tex``."""

import re
from pathlib import Path

import pytest
import sympy as sp
from tex import compiled, faults, needs_tex

from epiproof import cli
from epiproof.display import report
from epiproof.display.report_latex import document
from epiproof.display.report_notation import Notation
from epiproof.model import Model
from epiproof.report.findings import Findings
from epiproof.report.sections import Line, Section, Table

SIR = """
S' = Lambda - beta*S*I - mu*S
I' = beta*S*I - (gamma + mu)*I
Lambda = 141836.8; beta = 1e-7; gamma = 1/7; mu = 0.02
S(0) = 7e6; I(0) = 1
infected: I
"""
CLOSED = """
易感' = -скорость*易感*infectés/N
infectés' = скорость*易感*infectés/N - (beta1 + beta_1 + β_1 + β1 + rate_of_exit)*infectés
R_' = (beta1 + beta_1 + β_1 + β1 + rate_of_exit)*infectés
скорость = 0.6; beta1 = 0.05; beta_1 = 0.02; β_1 = 0.02; β1 = 0.01; rate_of_exit = 0.1; N = 1000
易感(0) = 999; infectés(0) = 1; R_(0) = 0
infected: infectés
"""
SEASONS = """
S' = mu - b*S*I - mu*S
I' = b*S*I - (g + mu)*I
b = b0*(1 + a*cos(2*pi*t))
b0 = 5; a = 0.3; mu = 0.1; g = 2
infected: I
"""
NO_INFECTED = "x' = r*x*(1 - x); r = 1; x(0) = 0.1"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Write a model to a file in the test's folder, and run the command on it."""
    monkeypatch.chdir(tmp_path)

    def run(text, *options, file="model.txt"):
        Path(file).write_text(text, "utf-8")
        return cli.main(["report", file, *options])

    return run


@needs_tex
def test_the_document_holds_the_whole_report_beside_the_page(run, tmp_path):
    options = ["--vary", "beta", "1e-9", "2e-7", "--latex", "out/a b%.c.tex", "--html", "page.html"]
    assert run(SIR, *options, file="R&D_#1 é.txt") == 0
    source = tmp_path / "out/a b%.c.tex"
    text = source.read_text("ascii")
    assert r"R\&D\_\#1 \'{e}.txt" in text and "$141836.8$" in text and "$1/7$" in text
    assert r"R_{0} = \frac{\Lambda \beta}{\mu \left(\gamma + \mu\right)} \approx 4.35464" in text
    assert r"- \frac{\gamma}{\gamma + \mu}$ & $-0.8772$" in text
    figures = re.findall(r"\\includegraphics\[.*\]\{([\w-]+\.pdf)\}", text)
    assert len(figures) == 2 and {path.name for path in source.parent.iterdir()} == {source.name, *figures}
    assert (tmp_path / "page.html").exists()
    assert faults(compiled(source.rename(source.with_name("renamed.tex")))) == []


@needs_tex
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLOSED, r"\mathrm{beta1} + \mathrm{beta\_1}"),
        (SEASONS, r"\bar{R}_{0}"),
        (NO_INFECTED, "Name them with -{}-infected"),
    ],
    ids=["closed", "seasons", "no infected"],
)
def test_unlike_models_fit_the_page(run, tmp_path, text, expected):
    assert run(text, "--latex", "out.tex") == 0
    assert expected in (tmp_path / "out.tex").read_text("ascii")
    assert faults(compiled(tmp_path / "out.tex")) == []


@needs_tex
def test_the_theorems_are_those_that_the_report_shows(run, tmp_path, with_theorems):
    closed = "S' = -b*S*I; I' = b*S*I - g*I; b = 2; g = 1; S(0) = 1; I(0) = 0.1; infected: I"
    assert run(closed, "--latex", "out.tex") == 0
    text = (tmp_path / "out.tex").read_text("ascii")
    assert "bounded" in text and "The other seven are left out" in text and "endemic" not in text
    assert faults(compiled(tmp_path / "out.tex")) == []


@needs_tex
@pytest.mark.parametrize(("recovery", "r0"), [("gamma", "R_{0}"), ("R_0", r"\mathcal{R}_{0}")])
def test_the_theorems_fit_the_page_and_write_r0_as_the_other_sections_do(
    run, tmp_path, with_theorems, recovery, r0
):
    assert run(SIR.replace("gamma", recovery), "--seconds", "600", "--latex", "out.tex") == 0
    text = (tmp_path / "out.tex").read_text("ascii")
    analysis, theorems = text.split(r"\section{Qualitative analysis}")
    assert theorems.count(r"\begin{theorem}") == 8
    assert f"Elasticities of ${r0}$" in analysis and f"{r0} < 1" in theorems
    assert re.search(rf"{re.escape(r0)} &?= \\frac", analysis)
    assert (r"\mathcal{R}_" in text) == (recovery == "R_0")
    compiled(tmp_path / "out.tex")  # The references have their final widths on the second run.
    assert faults(compiled(tmp_path / "out.tex")) == []


@needs_tex
def test_the_matrices_have_the_letters_that_the_theorems_give_them():
    assert Notation(["S", "I"]).marked("The rows of F and V.") == "The rows of $F$ and $V$."
    assert Notation(["S", "V"]).marked("The rows of F and V.") == r"The rows of $F$ and $\mathcal{V}$."


def test_wide_tables_and_matrices_are_rearranged_and_lose_no_entry(tmp_path):
    names = [f"compartment_number_{k}" for k in range(40)]
    wide = Table(
        ["", *map(sp.Symbol, names)], [["a b " * 30, *range(k, k + 40)] for k in range(1000, 1400, 40)]
    )
    matrix = Line("V", "V", sp.ImmutableMatrix(sp.diag(*range(2000, 2012))))
    found = Findings(Model(dict.fromkeys(names, "1")), [], [Section("Large", [wide, matrix])])
    text, _ = document("Large", found, None, {})
    assert all(f"${k}$" in text for k in range(1000, 1400)) and "V_{12,12} &= 2011." in text
    (tmp_path / "out.tex").write_text(text, "ascii")
    assert faults(compiled(tmp_path / "out.tex")) == []


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        (
            "It holds with 1 - p >= 0, beta**2 < 1e-05.",
            r"It holds with $1 - p \ge 0$, $\beta ^{2} < 1 \cdot 10^{-5}$.",
        ),
        ("A search found 2 for a Hopf point.", "A search found 2 for a Hopf point."),
        ("Equilibria for a from 1 to 2.", "Equilibria for $a$ from 1 to 2."),
        ("A can become negative: A' < 0.", "$A$ can become negative: $A' < 0$."),
        ("The rate keeps R0 > 1.", r"The rate keeps $R_{0} > 1$."),
    ],
)
def test_names_in_a_sentence_become_mathematics_and_words_do_not(sentence, expected):
    assert Notation(["a", "A", "p", "beta", "rate"]).marked(sentence) == expected


@pytest.mark.parametrize(
    ("file", "target", "message"),
    [
        ("model.txt", "out.pdf", "ends in .tex"),
        ("model.tex", "./model.tex", "overwrite the input"),
        ("out-course.pdf", "out.tex", "overwrite the input"),
        ("model.txt", "folder.tex", "is a folder"),
        ("model.txt", "model.txt/out.tex", "is not a folder"),
    ],
)
def test_a_bad_target_is_refused_before_the_analysis(run, monkeypatch, capsys, file, target, message):
    Path("folder.tex").mkdir()
    monkeypatch.setattr(report, "analyse", lambda *arguments: pytest.fail("The analysis began."))
    assert run(SIR, "--latex", target, file=file) == 2
    assert message in capsys.readouterr().err and Path(file).read_text("utf-8") == SIR


def test_a_decimal_in_a_formula_is_printed_as_it_was_typed():
    model = Model({"x": "0.057*x + x^2/7 + sqrt(x)"})
    printed = Notation(["x"]).formula(model.equations["x"])
    assert "0.057 x" in printed and r"\frac{x^{2}}{7}" in printed and r"\sqrt{x}" in printed
