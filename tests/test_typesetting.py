"""Formulas fit the page, as pdflatex measures them, and keep their meaning when they are broken."""

import os
import random
import re

import pytest
import sympy as sp
from tex import article, faults, needs_tex

from epiproof.printing import latex
from epiproof.typesetting import LINE, display, escaped, in_pieces, inline, prose, width

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
SYMBOLS = sp.symbols(
    "S I W M m w beta_hv mu gamma_1 Lambda Omega alpha f l rate_of_exit MMWW k_transmission b__c xhat",
    positive=True,
)
SUM = " + ".join(f"a_{{{k}}} x" for k in range(30))


def formula(rng, size):
    """A random expression with about ``size`` leaves."""
    if size <= 1:
        return rng.choice([*SYMBOLS, sp.Integer(rng.randrange(2, 999))])
    kind = rng.choice(["sum"] * 5 + ["product"] * 3 + ["fraction"] * 3 + ["function"] * 2)
    if kind == "function":
        inner = formula(rng, size - 1) + SYMBOLS[0]
        cases = sp.Piecewise((inner, SYMBOLS[1] > 1), (0, True))
        others = [sp.sqrt(inner), inner**2, sp.cbrt(inner), sp.log(inner), sp.exp(inner), SYMBOLS[2] ** inner]
        return rng.choice([*others, cases])
    if kind == "fraction":
        top = rng.randrange(1, size)
        return formula(rng, top) / (formula(rng, size - top) + SYMBOLS[3])
    count = rng.randint(2, min(size, 9))
    parts = [formula(rng, size // count) for _ in range(count)]
    return sp.Mul(*parts) if kind == "product" else sp.Add(*(rng.choice([1, 1, -1]) * part for part in parts))


@pytest.fixture(scope="module")
def formulas():
    rng = random.Random(1)
    drawn = [latex(formula(rng, rng.choice([2, 4, 8, 16, 30, 60]))) for _ in range(60 * EXAMPLES)]
    return [
        *drawn,
        latex(sp.Symbol("a_very_long_name" * 8) ** 2 + sp.Symbol("k_" + "index" * 30)),
        latex(sp.Mul(*sp.symbols("W1:60"))),
        str(7**200),
        rf"\min\left({SUM}, 1\right) \quad \text{{{'for all of the values ' * 8}}}",
        rf"\int\limits_{{0}}^{{\tau}} \left({SUM}\right)\, ds",
        ", ".join(f"x_{{{k}}}" for k in range(60)),
    ]


@needs_tex
@pytest.mark.parametrize("size", [10, 11, 12])
def test_no_line_is_too_wide(tmp_path, formulas, size):
    rng = random.Random(size)
    parts = []
    for k, tex in enumerate(formulas):
        left = rng.choice(["S'", r"\mathcal{R}_{0}", rng.choice(formulas)])
        others = [rf"I' \le {other}," for other in rng.sample(formulas, rng.choice([0, 0, 2]))]
        parts.append(display([*others, f"{left} = {tex}."], rng.choice(["", f"eq:{k}"])))
        parts.append(
            rf"\begin{{sloppypar}}{prose(f'It follows that ${tex} > 0$ in the region.')}\end{{sloppypar}}"
        )
    assert faults(article(tmp_path, "\n".join(parts), size)) == []


@needs_tex
@pytest.mark.parametrize("size", [10, 11, 12])
def test_the_estimate_of_a_width_is_slightly_pessimistic(tmp_path, formulas, size):
    sample = [tex for tex in formulas if width(tex) < 200]
    sample.append(r"\begin{pmatrix} a + b & \frac{1}{2} \\ 0 & \beta S \end{pmatrix}")
    body = "\n".join(
        rf"\setbox0\hbox{{$\displaystyle {tex}$}}\typeout{{measured \the\wd0}}" for tex in sample
    )
    measured = re.findall(r"measured ([\d.]+)pt", article(tmp_path, body, size))
    ratios = [width(tex) * size / float(points) for tex, points in zip(sample, measured, strict=True)]
    assert min(ratios) > 0.98 and sum(ratios) / len(ratios) < 1.25


@needs_tex
@pytest.mark.parametrize("count", [1, 5, 120])
@pytest.mark.parametrize("right", ["1", "a + b + c + d + e + f + g + h + i + j"])
def test_a_display_has_one_number_or_none_and_breaks_across_pages(tmp_path, count, right):
    rows = [f"x_{{{k}}} = {right}," for k in range(count)]
    log = article(tmp_path, display(rows, "eq:a") + display(rows) + r"\typeout{numbers: \theequation.}")
    assert "numbers: 1." in log and faults(log) == []
    assert r"\newlabel{eq:a}{{1}" in (tmp_path / "output.aux").read_text()


def test_longer_formulas_are_aligned_and_continued_before_a_sign():
    rows = display([f"S' = {SUM},", r"I' \le 0."]).splitlines()[2:-2]
    assert rows[0].startswith("S' &= a_{0} x") and rows[-1] == r"I' &\le 0."
    assert len(rows) > 3 and all(row.startswith(r"&\quad + a_") for row in rows[1:-1])
    assert max(width(row.replace("&", "").removesuffix(r"\\")) for row in rows) <= LINE


@pytest.mark.parametrize(
    ("tex", "expected"),
    [
        (r"\frac{X}{X + 1}", "(X)(X+1)^{-1}"),
        (r"\frac{X}{2}", r"\frac{1}{2}(X)"),
        (r"\frac{1}{X}", "(X)^{-1}"),
        (r"\ln \frac{X}{2}", r"\ln(\frac{1}{2}(X))"),
        (r"\sqrt[3]{X}", "(X)^{1/3}"),
        (r"\sqrt{X}^{3}", "((X)^{1/2})^{3}"),
        (r"b \left(X\right)^{2}", "b(X)^{2}"),
        (r"e^{X}", r"\exp(X)"),
    ],
)
def test_an_opened_formula_keeps_its_meaning(tex, expected):
    for typeset in (display([tex.replace("X", SUM)]), inline(tex.replace("X", SUM))):
        layout = (
            r"\\(begin|end)\{.*?\}|\\bigg?[lr]|\\q?quad|\\times|\\allowbreak|\\displaybreak\[0\]|\\\\|[&$\s]"
        )
        assert re.sub(layout, "", typeset).replace(SUM.replace(" ", ""), "X") == expected


def test_a_product_is_continued_with_a_multiplication_sign_and_a_number_is_not():
    assert r"\times W" in display([latex(sp.Mul(*sp.symbols("W1:60")))])
    assert r"\times" not in display([str(7**200)])


@pytest.mark.parametrize("end", ["< 0,", r"\ge 0.", "- x."])
def test_a_short_end_is_not_left_on_a_line_of_its_own(end):
    for count in range(5, 30):
        terms = " + ".join(f"a_{{{k}}} x" for k in range(count))
        assert "a_" in display([f"y = {terms} {end}"]).split(r"\\")[-1]
    assert inline(f"{SUM} < 0").endswith(r"< \nobreak 0$")


def test_the_terms_of_a_side_stand_further_in_than_its_relation():
    rows = display([f"{SUM} = {SUM.replace('a', 'b')}"]).splitlines()
    assert {row.split("_")[0] for row in rows if "quad" in row} <= {
        r"&\quad + a",
        r"&\quad = b",
        r"&\qquad + b",
    }


def test_short_formulas_on_several_lines_stand_in_columns():
    rows = display([f"x_{{{k}}} = a + b + c," for k in range(6)]).splitlines()[2:-2]
    assert [row.count("&=") for row in rows] == [3, 3]


def test_the_rows_of_a_matrix_move_apart_for_fractions():
    matrix = r"A = \begin{pmatrix} X & 0 \\ 0 & X \end{pmatrix}"
    assert "ex]" in display([matrix.replace("X", r"\frac{a}{b}")]) and "ex]" not in display([matrix])


@pytest.mark.parametrize("is_displayed", [False, True])
def test_each_piece_of_a_formula_fits_a_web_page(formulas, is_displayed):
    for tex in [*formulas, rf"\begin{{pmatrix}} {SUM} & 0 \\ 1 & \frac{{{SUM}}}{{2}} \end{{pmatrix}}"]:
        for piece in in_pieces(tex, is_displayed):
            assert width(piece) < (36 if is_displayed else 45), piece
            assert piece.count(r"\left") == piece.count(r"\right")
    assert "".join(in_pieces(SUM, is_displayed)).replace("{}", " ") == SUM


def test_a_short_formula_is_left_alone():
    assert prose(r"Poincaré: $\frac{a}{b} \le 1$, 5%.") == r"Poincar\'{e}: $\frac{a}{b} \le 1$, 5\%."


@needs_tex
def test_any_text_compiles(tmp_path):
    text = " ".join(map(chr, [*range(0x250), *range(0x370, 0x460), *range(0x2000, 0x2300), 0x611F, 0xDC80]))
    body = r"\sloppy " + escaped(text + " " + "a_long_file_name" * 12) + prose(" $β ≤ 感$ costs 5$")
    assert faults(article(tmp_path, body)) == []
