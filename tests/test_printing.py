"""Names as LaTeX."""

import pytest
import sympy as sp
from latex2mathml.converter import convert
from matplotlib.mathtext import MathTextParser
from tex import article, faults, needs_tex

from epiproof.parser import TIME, is_name
from epiproof.printing import latex, name_latex, names_latex

ORDINARY = [
    "S",
    "beta_1",
    "R0",
    "beta_hv",
    "Lambda",
    "lambda_h",
    "beta_00",
    "tau_m",
    "I_beta",
    "betahat",
]
UNUSUAL = {
    "β₁": r"\beta_{1}",
    "Nₕ": "N_{h}",
    "N_max": r"N_{\mathrm{max}}",
    "rate_max": r"\mathrm{rate}_{\mathrm{max}}",
    "φ": r"\varphi",
    "ϕ": r"\phi",
    "𝜙": r"\phi",
    "ε": r"\varepsilon",
    "ϵ": r"\epsilon",
    "µ": r"\mu",
    "𝑆": "S",
    "ℛ0": r"\mathcal{R}_{0}",
    "décès": r"\mathrm{d\acute{e}c\grave{e}s}",
    "βh": r"\mathrm{\beta h}",
    "S_h_1": "S_{h,1}",
    "S_": r"\mathrm{S\_}",
    "_I": r"\mathrm{\_I}",
    "Sprime": r"\mathrm{Sprime}",
    "betaprime": r"{\beta^{\prime}}",
    "xddot": r"\ddot{x}",
    "Nmag": r"\mathrm{Nmag}",
    "local": r"\mathrm{local}",
    "Beta": r"\mathrm{Beta}",
    "Ж": r"\mathsf{\check{Z}}",
    "感": r"\mathtt{u611F}",
}
OTHERS = ["b__c", "xhat__2", "é_1__a", "a___b", "a__b__c", "_", "abs", "ϰ", "ℝ", "Größe", "reçu", "染", "скорость",
    "ế", "x٣", "Α", "ǆ", "k_on_rate", "hat", "xhatbar_1", "ℏ", "ª"]  # fmt: skip
NAMES = [*ORDINARY, *UNUSUAL, *OTHERS]


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_name_prints_as_sympy_prints_it(name):
    assert name_latex(name) == latex(sp.Symbol(name)) == sp.latex(sp.Symbol(name))


@pytest.mark.parametrize(("name", "expected"), UNUSUAL.items())
def test_an_unusual_name_prints_as_itself(name, expected):
    assert is_name(name) and name_latex(name) == expected


@needs_tex
def test_every_name_compiles_with_a_superscript_or_a_prime(tmp_path):
    letters = [chr(code) for code in [*range(0xAA, 0x500), *range(0x1D00, 0x2190), *range(0x1D400, 0x1D800)]]
    printed = names_latex([*NAMES, *filter(is_name, letters)]).values()
    body = "\n\n".join(f"${tex}^{{*}} {tex}^{{2}} {tex}'$" for tex in printed)
    assert faults(article(tmp_path, body)) == []


@pytest.mark.parametrize("name", NAMES)
def test_a_name_renders_in_mathml_and_on_an_axis(name):
    assert "\\" not in convert(name_latex(name) + "^{2}")
    assert MathTextParser("path").parse(f"${name_latex(name)}$").width > 0


def test_distinct_names_print_differently_in_any_order():
    names = [
        "beta1",
        "beta_1",
        "β_1",
        "β1",
        "beta",
        "β",
        "R0",
        "R_0",
        "lamda",
        "lambda",
        "𝑆",
        "S",
        "感",
        "染",
    ]
    printed = names_latex(names)
    assert len(set(printed.values())) == len(names)
    assert printed == names_latex(reversed(names))
    assert (printed["β"], printed["beta"], printed["R_0"]) == (r"\beta", r"\mathrm{beta}", "R_{0}")


def test_a_formula_uses_the_given_names_for_delayed_states_too():
    formula = sp.Symbol("β") * sp.Function("感")(TIME - 1)
    assert latex(formula) == r"\beta\, \mathrm{感}{\left(t - 1 \right)}"
    assert latex(formula, names_latex(["感"])) == r"\beta \mathtt{u611F}{\left(t - 1 \right)}"


def test_the_words_of_a_product_are_kept_apart():
    assert latex(sp.Symbol("rate") * sp.Symbol("Sh")) == r"\mathrm{Sh}\, \mathrm{rate}"
