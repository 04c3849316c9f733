"""A report survives the failure of any of its parts, and says which one failed and why."""

import copy
import re
from functools import cache
from itertools import count

import matplotlib.pyplot as plt
import numpy as np
import pytest
from tex import compiled, faults, needs_tex

import epiproof as ep
from epiproof import budget
from epiproof.display import page, report_figures, report_latex, sections
from epiproof.display import report as shown
from epiproof.report import (
    elasticities,
    equations,
    findings,
    outbreak,
    proofs,
    reproduction,
    steady,
    timeline,
)
from epiproof.report import sections as plain_sections
from epiproof.report.findings import (
    COURSE,
    DIAGRAM,
    DISEASE_FREE,
    EQUATIONS,
    EQUILIBRIA,
    POSITIVITY,
    REPRODUCTION,
    THEOREMS,
    THRESHOLD,
    TIMELINE,
)
from epiproof.theorems.result import Theorems

SIS = ep.Model({"I": "beta*(1 - I)*I - gamma*I"}, {"beta": 0.3, "gamma": 0.1}, ["I"])
OPTIONS = {"vary": {"beta": (0, 1)}, "initial": {"I": 0.01}, "t_end": 10}
CLOSED = ep.Model({"S": "-b*S*I", "I": "b*S*I - g*I"}, {"b": 0.5, "g": 0.25}, ["I"])
FILES = {"course": "course.pdf", "diagram": "diagram.pdf"}


@pytest.fixture
def fail(monkeypatch, report_failures):
    """Make a function raise. No other unexpected error may occur in the test."""
    planted = []

    def fail(owner, name, error=None):
        def raising(*arguments, **options):
            raise planted[-1]

        planted.append(error or ZeroDivisionError("100% of x_1 <b>"))
        monkeypatch.setattr(owner, name, raising)

    yield fail
    report_failures[:] = [error for error in report_failures if error not in planted]


@cache
def whole():
    return ep.report(SIS, **OPTIONS)


def texts(found):
    return {section.title: section.as_text() for section in found.sections}


@pytest.mark.parametrize(
    ("module", "name", "title", "error"),
    [
        (equations, "Values", EQUATIONS, KeyError("x")),
        (equations, "positivity", POSITIVITY, MemoryError()),
        (reproduction, "_describe_state", DISEASE_FREE, TypeError("x")),
        (reproduction, "tidy", REPRODUCTION, RecursionError("x")),
        (outbreak, "simulate", COURSE, RuntimeWarning("x")),
        (reproduction, "threshold_bifurcation", THRESHOLD, ZeroDivisionError("x")),
        (steady, "_stability", EQUILIBRIA, np.linalg.LinAlgError("x")),
        (steady, "continue_equilibrium", DIAGRAM, AssertionError("x" * 10**4)),
    ],
)
def test_a_part_that_fails_changes_no_other(fail, module, name, title, error):
    expected = texts(whole())
    fail(module, name, error)
    found = ep.report(SIS, **OPTIONS)
    assert list(found.failed) == [title] and found.undecided == found.failed
    assert type(error).__name__ in found.failed[title] and len(found.failed[title]) < 400
    assert "Failed. " in texts(found)[title] and "R0 = " in texts(found)[REPRODUCTION]
    assert texts(found) | {title: ""} == expected | {title: ""}


@pytest.mark.usefixtures("with_theorems")
def test_the_theorems_may_fail(fail):
    fail(proofs, "theorems")
    found = ep.report(SIS)
    assert list(found.failed) == [THEOREMS] and found.r0.value == pytest.approx(3)
    assert "<strong>Failed.</strong> ZeroDivisionError: 100% of x_1 &lt;b&gt;." in found._repr_html_()


def test_the_parts_that_need_r0_say_that_it_failed(fail):
    expected = texts(whole())
    fail(reproduction, "r0")
    found = ep.report(SIS, **OPTIONS)
    assert list(found.failed) == [REPRODUCTION]
    assert found.left_out == {THRESHOLD: "It needs the basic reproduction number, which failed."}
    assert all(
        texts(found)[title] == expected[title] for title in (DISEASE_FREE, COURSE, EQUILIBRIA, DIAGRAM)
    )
    closed = ep.report(CLOSED, initial={"S": 0.99, "I": 0.01})
    assert "final size needs the basic reproduction number, which failed" in str(closed)


@pytest.mark.parametrize(
    ("module", "name", "title", "words"),
    [
        (outbreak, "simulate", COURSE, "outbreak, which failed"),
        (timeline, "_first_fall", TIMELINE, "Failed."),
    ],
)
def test_the_number_over_time_says_what_it_lacks(fail, module, name, title, words):
    fail(module, name)
    found = ep.report(CLOSED, initial={"S": 0.99, "I": 0.01})
    assert list(found.failed) == [title] and words in texts(found)[TIMELINE]


def test_the_elasticities_may_fail(fail):
    number = whole().r0
    fail(elasticities, "elasticities")
    assert elasticities.elasticities_section(number, None, 60).has_failed


def test_an_interrupt_ends_the_report(fail):
    found = whole()
    fail(steady, "equilibria", KeyboardInterrupt())
    fail(plain_sections, "plain", KeyboardInterrupt())
    for call in (lambda: ep.report(SIS), found.__repr__):
        with pytest.raises(KeyboardInterrupt):
            call()


@pytest.mark.parametrize(
    ("module", "name", "write"),
    [
        (plain_sections, "plain", str),
        (plain_sections, "_columns", str),
        (plain_sections, "is_longer", str),
        (sections, "latex", shown.Report._repr_html_),
        (sections, "table_html", shown.Report._repr_html_),
        (page, "convert", lambda found: page.standalone("A", found._repr_html_())),
    ],
)
def test_an_item_that_cannot_be_shown_hides_no_other(fail, module, name, write):
    found = copy.copy(whole())
    found.course, found.branches = None, []
    fail(module, name)
    text = write(found)
    assert "Failed to show" in text and "ZeroDivisionError" in text and "<b>" not in text * (write is not str)
    assert all(title in text for title in texts(whole())) and "The bifurcation is forward" in text


def test_a_formula_that_cannot_be_typeset_keeps_its_name(fail):
    found = whole()
    fail(findings, "latex")
    assert set(found.latex) == set(found.formulas) and found.latex["R0"].startswith(
        r"\text{Failed to show R0."
    )


def test_a_figure_that_fails_is_closed_and_the_other_is_shown(fail):
    found, before = whole(), plt.get_fignums()
    fail(report_figures, "_states")
    html = found._repr_html_()
    assert html.count("<img") == 1 and "Failed to show the figure of the course. ZeroDivisionError" in html
    assert plt.get_fignums() == before


@pytest.mark.usefixtures("with_theorems")
def test_a_notebook_shows_the_report_without_its_certificates_or_figures(fail, monkeypatch):
    found, outputs = ep.report(SIS, vary=OPTIONS["vary"]), []
    monkeypatch.setattr(shown, "publish", lambda bundle, metadata=None: outputs.append(bundle))
    fail(report_figures, "diagram")
    fail(shown, "certificates_metadata")
    fail(Theorems, "_repr_html_")
    found._ipython_display_()
    text, html = ("".join(bundle[kind] for bundle in outputs) for kind in ("text/plain", "text/html"))
    assert "endemic-global" in text and "R0 = beta/gamma = 3" in text
    assert all(
        f"Failed to show {what}." in html
        for what in ("the figure of the diagram", "the certificates", "a table")
    )


@pytest.mark.usefixtures("with_theorems")
def test_proofs_that_take_too_long_to_typeset_leave_their_table(monkeypatch):
    found = ep.report(ep.Model({"x": "a - x"}, {"a": 1}))
    monkeypatch.setattr(budget, "SECONDS", 0.05)
    monkeypatch.setattr(Theorems, "_repr_html_", lambda self: all(True for _ in count()))
    assert re.search(r"bounded +proved.*too long to typeset", found._repr_html_(), re.DOTALL)


@needs_tex
@pytest.mark.parametrize(("name", "figures"), [("Notation", 0), ("table", 2), ("_pdf", 0)])
def test_a_document_compiles_whatever_fails(fail, tmp_path, name, figures):
    found = whole()
    fail(report_latex, name)
    source, drawn = report_latex.document("A", found, None, FILES)
    assert len(drawn) == source.count(r"\includegraphics") == figures
    assert "Failed to show" in source and "The bifurcation is forward" in source and "endemic" in source
    for which, pdf in drawn.items():
        (tmp_path / FILES[which]).write_bytes(pdf)
    (tmp_path / "a.tex").write_text(source)
    assert not faults(compiled(tmp_path / "a.tex"))
