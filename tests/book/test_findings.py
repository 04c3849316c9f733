"""The generated tables, on invented claims, and the rules that the book's own claims keep."""

from collections import Counter

import checkout
import density
import pytest
from bs4 import BeautifulSoup
from checkout import BOOK, ROOT

import epiproof as ep
from epiproof.claims.record import FAILING, make_record
from epiproof.companion.extension import findings, items
from epiproof.companion.extension.directives import Request

RIGHT, WRONG = ep.matches("1.5", 1.5), ep.matches("1.6", 1.5)


def record(name, where, weight=None):
    erratum = weight and ep.Erratum("$a < b$", "$a > b$", f"So {name} falls", weight, f"<{name}> is reversed")
    checks = [WRONG if weight else RIGHT, ep.argued("In words")]
    return make_record(name, where, f"{name} holds", "proved", checks, None, erratum) | {"page": "book/x/p"}


@pytest.fixture
def invented(monkeypatch):
    records = [
        record("vector.slip", "Equation (2)", "misprint"),
        record("vector.panel", "Figure 1(a)"),
        record("vector.ten", "Theorem 10"),
        record("vector.one", "Theorem 1", "result"),
        record("new.vector.one", "Theorem 1, corrected"),
        record("new.vector.far", "Beyond Theorem 1"),
        record("hospital.one", "Theorem 1"),
    ]
    monkeypatch.setattr(BOOK, "records", records)


def shown(directive, *arguments):
    blocks = directive(Request(BOOK, "book/x/index", ".html", *arguments))
    return BeautifulSoup("".join(blocks), "html.parser")


@pytest.mark.parametrize(
    ("where", "named"),
    [
        ("Proof of Theorem 3.2", ["Theorem 3.2"]),
        ("Equations (13) and (14)", ["Equation (13)", "Equation (14)"]),
        ("Section 3.5.2, Table 3-1", ["Section 3.5.2", "Table 3-1"]),
        ("Figures 2 to 4, and Lemma 1 (iii)", ["Figure 2", "Figure 3", "Figure 4", "Lemma 1 (iii)"]),
        ("Equations (3.9) to (3.10)", ["Equation (3.9)", "Equation (3.10)"]),
        ("Abstract", []),
    ],
)
def test_a_place_names_its_items(where, named):
    assert items.items_in(where) == named


def test_a_works_table_keeps_its_order_and_loses_no_claim(invented):
    rows = shown(findings.work_table, "vector", ["Theorem 1", "Figure 1"]).select("tbody tr")
    assert [(row.th.text, row.a["href"].removeprefix("p.html#claim-")) for row in rows] == [
        ("Theorem 1", "vector-one"),
        ("", "new-vector-one"),
        ("Figure 1", "vector-panel"),
        ("Equation (2)", "vector-slip"),
        ("Theorem 10", "vector-ten"),
    ]
    assert "<vector.one> is reversed" in rows[0].text and "vector.one holds" not in rows[0].text


def test_an_item_that_no_claim_checks_is_an_error(invented):
    with pytest.raises(ValueError, match="Theorem 2"):
        shown(findings.work_table, "vector", ["Theorem 2"])


def test_results_that_change_come_first(invented):
    for page in (shown(findings.errata_in_brief), shown(findings.results_that_change, "vector")):
        assert "So vector.one falls" in page.text and "vector.slip" not in page.text
    assert "1 misprint" in page.text
    _, vector, _ = findings.errata(Request(BOOK, "book/errata", ".html"))
    assert [entry.label for entry in vector.blocks] == ["erratum-vector-one", "erratum-vector-slip"]


def test_a_ledger_row_has_the_weight_and_the_steps_in_prose(invented):
    _, _, vector, *_ = findings.ledger(Request(BOOK, "book/ledger", ".html"))
    row = BeautifulSoup(vector.blocks[0], "html.parser").select_one("[data-weight=result]")
    assert "a result changes" in row.text and "1 step argued" in row.text and r"\(a > b\)" in row.text


def test_every_erratum_of_the_works_is_weighed_and_has_its_own_heading():
    failing = [r for work in BOOK.works for r in BOOK.claims_of(work) if r["verdict"] in FAILING]
    assert failing and [r["id"] for r in failing if not (r["weight"] and r["erratum"]["title"])] == []
    assert Counter(r["erratum"]["title"] for r in failing).most_common(1)[0][1] == 1


@pytest.mark.parametrize("work", BOOK.works, ids=lambda work: work.key)
def test_each_work_has_an_opening_page(work):
    page = (ROOT / "book" / work.prefixes[0] / "index.md").read_text("utf-8")
    assert f"{{results-that-change}} {work.key}" in page and f"{{work-table}} {work.key}" in page


def test_the_works_pages_show_more_than_twelve_words_for_each_line_of_code():
    folders = [ROOT / "book" / prefix for work in BOOK.works for prefix in work.prefixes]
    assert density.density(checkout.sources(folders)).words_per_line > 12


def test_folded_cells_and_blank_lines_are_no_visible_code(write_page):
    page = write_page("page.md", "a = 1\n\nb = 2", ":tags: [hide-input]\nc = 3")
    page.write_text(page.read_text() + "\nSo $a + b = c$ [holds](other.md).\n")
    assert density.density([page]) == density.Density(words=5, lines=2)
