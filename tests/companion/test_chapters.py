"""The pages that are written for a model, run as a reader runs them."""

import ast
import re
import sys
import types

import jupytext
import matplotlib.pyplot as plt
import pytest

import epiproof as ep
from epiproof.claims.journal import Journal
from epiproof.companion import cells
from epiproof.companion.new.chapters import chapters, equilibria, reproduction, study
from epiproof.companion.new.chapters.writing import code, prose

SIR = {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"}
VALUES = {"Lambda": 10, "beta": 0.001, "mu": 0.01, "gamma": 0.2}
R0 = "beta*Lambda/(mu*(gamma + mu))"
sir = ep.Model(SIR, VALUES, ["I"])


@pytest.fixture
def run(monkeypatch):
    """Runs a page, and returns its claims by id."""
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def records(page, model=sir, initial=None):
        monkeypatch.setitem(sys.modules, "paper", types.SimpleNamespace(model=model, initial=initial))
        journal, names = Journal(), {}
        journal.listen()
        try:
            for cell in jupytext.reads(page, fmt="md:myst").cells:
                if cell.cell_type == "code":
                    exec(cell.source, names)
        finally:
            found, _ = journal.close()
        return {record["id"]: record for record in found}

    return records


@pytest.fixture
def book(run):
    """Writes and runs all pages, and returns them with their claims. Every verdict must be the expected one."""

    def written(model, initial=None):
        pages = chapters(model, initial)
        claims = {key: claim for page in pages.values() for key, claim in run(page, model, initial).items()}
        assert [key for key, claim in claims.items() if claim["verdict"] != claim["expected"]] == []
        assert all(key.startswith("new.") and claim["erratum"] is None for key, claim in claims.items())
        return pages, claims

    return written


@pytest.fixture(scope="module")
def pages():
    return chapters(sir, None)


def typed(page, place, value):
    """The page with ``value`` in the place whose mark ends in ``place``."""
    if isinstance(value, str):
        mark = f"\"  # TODO: the paper's {place}"
        assert mark in page
        return page.replace(mark, value + mark)
    before, mark, after = page.partition(f"# TODO: the paper's {place}")
    for name, formula in value.items():
        after = after.replace(f'"{name}": ""', f'"{name}": "{formula}"', 1)
    return before + mark + after


def test_every_usual_theorem_of_the_sir_model_is_proved(book):
    pages, claims = book(sir)
    assert len(pages) == 8 and len(claims) == 15
    assert {claim["verdict"] for claim in claims.values()} == {"proved", "reproduced"}
    assert claims["new.r0-value"]["says"].endswith("R₀ = 4.762.")
    assert "printed" not in claims["new.r0-value"]["values"]
    assert "this one is ours" in pages["explorer"] and "\\beta = 0.00021$" in pages["bifurcation"]


@pytest.mark.parametrize(
    ("stem", "place", "value"),
    [
        ("reproduction-number", "formula for R0", R0),
        ("reproduction-number", "formula for R0", f"sqrt({R0})"),
        ("reproduction-number", "formula for R0", "(beta*Lambda/mu + gamma)/(2*gamma + mu)"),
        ("reproduction-number", "value of R0", "4.76"),
        ("equilibria", "disease-free equilibrium", {"S": "Lambda/mu"}),
        (
            "equilibria",
            "endemic equilibrium",
            {"S": "(gamma + mu)/beta", "I": "Lambda/(beta*S) - mu/beta", "R": "gamma*I/mu"},
        ),
        ("equilibria", "endemic equilibrium", {"S": "Lambda/(beta*I + mu)"}),
    ],
)
def test_a_right_formula_passes_with_no_other_edit(run, pages, stem, place, value):
    (claim,) = (c for key, c in run(typed(pages[stem], place, value)).items() if key.startswith("paper."))
    assert claim["verdict"] == claim["expected"] and claim["erratum"] is None
    assert ("same threshold" in claim["says"]) == (place == "formula for R0" and value != R0)


@pytest.mark.parametrize(
    ("stem", "place", "value", "printed", "derived"),
    [
        ("reproduction-number", "formula for R0", "beta*Lambda/(mu*gamma)", r"\gamma", r"\gamma + \mu"),
        ("reproduction-number", "formula for R0", f"1.01*{R0}", "1.01", r"\gamma + \mu"),
        ("reproduction-number", "formula for R0", f"-sqrt({R0})", "sqrt", r"\gamma + \mu"),
        ("reproduction-number", "value of R0", "4.77", "4.77", "4.7619"),
        ("equilibria", "disease-free equilibrium", {"S": "Lambda"}, r"S = \Lambda", r"\frac{\Lambda}{\mu}"),
        ("equilibria", "endemic equilibrium", {"S": "gamma/beta"}, r"{\gamma}", r"\gamma + \mu"),
        ("equilibria", "endemic equilibrium", {"S": "gamma/beta", "I": "mu", "R": "gamma"}, "I =", "I ="),
        ("equilibria", "endemic equilibrium", {"S": "Lambda/mu", "I": "0", "R": "0"}, "I = 0", r"\beta"),
    ],
)
def test_a_wrong_formula_gets_an_erratum_with_both(run, pages, stem, place, value, printed, derived):
    (claim,) = (c for key, c in run(typed(pages[stem], place, value)).items() if key.startswith("paper."))
    assert claim["verdict"] == "corrected" != claim["expected"]
    assert printed in claim["erratum"]["printed"] and derived in claim["erratum"]["mended"]


def test_the_stated_formulas_fail_for_another_model(run, pages):
    other = ep.Model(SIR | {"S": "Lambda - beta*S*I - 2*mu*S"}, VALUES, ["I"])
    claims = (
        run(pages["model"], other)
        | run(pages["reproduction-number"], other)
        | run(pages["equilibria"], other)
    )
    failing = {key for key, claim in claims.items() if claim["verdict"] == "refuted"}
    assert failing == {"new.sum", "new.r0", "new.r0-value", "new.disease-free", "new.endemic"}


@pytest.mark.slow
def test_a_backward_bifurcation_has_its_condition_and_each_argument_is_shown_once(book):
    equations = {
        "S": "mu - beta*S*I - (mu + phi)*S + c*I",
        "I": "beta*(S + (1 - e)*V)*I - (mu + c)*I",
        "V": "phi*S - (1 - e)*beta*V*I - mu*V",
    }
    pages, claims = book(ep.Model(equations, dict.fromkeys(["mu", "beta", "phi", "c", "e"]), ["I"]))
    verdicts = [claims[f"new.{name}"]["verdict"] for name in ("no-endemic", "backward", "forward")]
    assert verdicts == ["refuted", "proved", "proved"]
    assert all("e < 1" in claim["says"] for key, claim in claims.items() if key != "new.sum")
    assert pages["bifurcation"].count("\ntheorem\n") == 1
    assert "refutes this statement too" in pages["global-stability"]
    assert "explorer" not in pages and "assumes $e < 1$" in pages["local-stability"]


@pytest.mark.slow
def test_a_constant_total_and_a_counter_are_stated_in_each_theorem(book):
    rates = {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R", "C": "b*S*I"}
    model = ep.Model(rates, {"b": 0.001, "g": 0.2, "w": 0.01}, ["I"])
    _, claims = book(model, {"S": 990, "I": 10, "R": 0, "C": 0})
    claim = claims["new.endemic-global"]
    assert claim["verdict"] == "proved" and "S + I + R = N, and with C left out" in claim["says"]
    assert claims["new.r0-value"]["says"].endswith("R₀ = 5.")


@pytest.mark.slow
def test_names_are_never_taken_for_the_variables_of_a_page_or_for_r0(book):
    rates = {"model": "lambda - ep*model*R0 - assumed*model", "R0": "ep*model*R0 - printed*R0"}
    pages, claims = book(ep.Model(rates, {"lambda": 1, "ep": 1, "assumed": 1, "printed": 0.5}, ["R0"]))
    assert claims["new.endemic-global"]["verdict"] == "proved" and '"R_0 > 1"' in pages["global-stability"]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ep.Model(SIR, VALUES, ["I"], events={30: {"S": "0.4*S"}}), "The states jump"),
        (ep.Model(SIR | {"I": f"{SIR['I']} + mu"}, VALUES, ["I"]), "cases keep arriving"),
        (ep.Model(SIR, VALUES), "names no infected states"),
        (
            ep.Model({"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}, {"b": 2, "g": 1, "N": 9}, ["I"]),
            "continuum",
        ),
    ],
)
def test_what_does_not_apply_is_left_out_with_its_reason(book, model, reason):
    pages, _ = book(model)
    assert reason in pages["model"] and "explorer" in pages and "local-stability" not in pages


def test_an_undecided_theorem_keeps_its_reason_out_of_the_outputs(run, monkeypatch):
    monkeypatch.setattr(study, "prove", lambda *given, seconds: ep.prove(*given, seconds=1e-9))
    page = chapters(sir, None)["positivity"]
    assert "> The time ran out" in page
    claim = run(re.sub(r"seconds=\d+", "seconds=1e-9", page))["new.bounded"]
    assert (claim["verdict"], claim["expected"], claim["values"]) == ("undecided", "undecided", {})
    assert run(page)["new.bounded"]["verdict"] == "proved"


def test_an_unexpected_error_costs_only_its_part(monkeypatch, report_failures):
    monkeypatch.setattr(study, "prove", lambda *given, seconds: 1 / 0)
    pages = chapters(sir, None)
    assert "ZeroDivisionError" in pages["local-stability"] and "ep.claim" not in pages["local-stability"]
    assert '"new.r0"' in pages["reproduction-number"]
    report_failures.clear()


def test_a_total_that_is_not_conserved_is_not_declared():
    assert cells.restricted(sir, totals={"N": "S + I + R"}, parameters={"N": 1000}).totals == {}


def test_text_stays_text():
    assert prose("a*b_c <i> {x} $a_b$ `a_b` $5") == r"a\*b\_c \<i\> \{x\} $a_b$ `a_b` \$5"
    value = {'a"b': ["x \\ " * 60, None, 1.5]}
    assert ast.literal_eval(code(value)) == value


def test_the_endemic_formulas_are_checked_when_they_use_the_authors_abbreviations():
    model = ep.Model(SIR | {"I": "beta*S*I - k*I"}, VALUES, ["I"], {"k": "gamma + mu"})
    assert '"new.endemic"' in equilibria.page(study.Study(model, None))


def test_the_printed_r0_of_one_outbreak_may_use_the_initial_number_of_susceptibles(run):
    model, initial = (
        ep.Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, {"b": 0.01, "g": 2}, ["I"]),
        {"S": 990, "I": 7},
    )
    page = chapters(model, initial)["reproduction-number"]
    claims = [
        run(typed(page, "formula for R0", each), model, initial)["paper.r0"] for each in ("b*S/g", "2*b*S/g")
    ]
    assert [claim["verdict"] for claim in claims] == ["proved", "corrected"]


def test_the_notes_for_the_author_are_comments(pages):
    parts = (cell for page in pages.values() for cell in jupytext.reads(page, fmt="md:myst").cells)
    lines = [line for cell in parts if cell.cell_type != "code" for line in cell.source.splitlines()]
    notes = [line for line in lines if re.search("TODO|`expect`|author", line)]
    assert notes and all(line.startswith("% ") for line in notes)


def test_values_that_are_given_later_bring_the_sliders_and_the_value_of_r0(run, monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda *things, **_: shown.extend(map(repr, things)))
    pages = chapters(ep.Model(SIR, dict.fromkeys(VALUES), ["I"]), None)
    for model, initial in [(ep.Model(SIR, dict.fromkeys(VALUES), ["I"]), None), (sir, dict.fromkeys(SIR, 1))]:
        run(pages["model"], model, initial)
        assert any(each.startswith("Explorer") for each in shown) == (model is sir)
    claims = run(typed(pages["reproduction-number"], "value of R0", "4.76"))
    assert claims["paper.r0-value"]["verdict"] == "reproduced"
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gca().get_xlabel()) or plt.close("all"))
    run(pages["bifurcation"].replace("vary = {}", 'vary = {"beta": (0.0001, 0.001)}'))
    assert "beta" in shown[-1] and "alt: " in pages["bifurcation"]


@pytest.mark.slow
def test_each_strain_is_in_the_diagram_and_in_the_first_cases(book):
    rates = {"S": "1 - a*S*I - b*S*J - S", "I": "a*S*I - I", "J": "b*S*J - J"}
    pages, _ = book(ep.Model(rates, {"a": 0.5, "b": 3}, ["I", "J"]))
    assert '"I": 0.001, "J": 0.001' in pages["explorer"] and 'show=["I", "J"]' in pages["bifurcation"]
    assert "not endemic in our sense" in pages["equilibria"]


@pytest.mark.parametrize(
    "change", [{"I": "beta*S(t - 1)*I(t - 1) - (gamma + mu)*I"}, {"S": "Lambda - beta*S*I - mu*S - mu*R"}]
)
def test_the_next_generation_theorem_is_not_cited_with_a_delay_or_a_negative_state(change):
    model = ep.Model(SIR | change, VALUES, ["I"])
    page = reproduction.page(study.Study(model, None))
    assert '"new.r0"' in page and "Watmough" not in page


def test_a_sum_that_the_model_declares_constant_is_no_claim(pages):
    closed = ep.Model(
        {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, dict.fromkeys("bgN"), ["I"], totals={"N": "S + I"}
    )
    assert "new.sum" in pages["model"] and "new.sum" not in chapters(closed, None)["model"]
