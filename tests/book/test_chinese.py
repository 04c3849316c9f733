"""The summaries in Chinese are complete, and take their formulas and numbers from the records."""

import re

import pytest
from bs4 import BeautifulSoup
from checkout import BOOK, ROOT
from epiproof_book import chinese

import epiproof as ep
from epiproof.claims.record import make_record
from epiproof.companion.extension.plain import Translator

WORKS = pytest.mark.parametrize("work", BOOK.works, ids=lambda work: work.key)


def source_of(work):
    return (ROOT / f"{chinese.FOLDER}{work.key}.md").read_text("utf-8")


@WORKS
def test_a_summary_has_each_erratum_that_changes_a_result_and_no_other(work):
    entries = re.findall(r"\{erratum-in-chinese\} (\S+)", source_of(work))
    assert entries == [record["id"] for record in chinese.results_of(BOOK, work)]


@WORKS
def test_a_summary_gives_the_outcome_and_says_that_a_model_wrote_it(work):
    page = Translator(BOOK, chinese.FOLDER + work.key).markdown(source_of(work))
    assert "model-written" in page and "语言模型撰写" in page and "[[" not in page
    theorems = [r["where"] for r in BOOK.claims_of(work) if re.fullmatch(r"Theorem [\d.]+", r["where"])]
    listed = [link.text for link in BeautifulSoup(page, "html.parser").select(".ep-outcome a")]
    assert theorems and {where.replace("Theorem", "定理") for where in theorems} <= set(listed)


@pytest.fixture
def record(monkeypatch):
    erratum = ep.Erratum(
        "$A_1 = x$", "$$A_1 = x + y,$$ $$A_2 = 2y$$ if $y > 0$.", "It takes 12.5 days, not 14.", "result"
    )
    made = make_record("vector.x", "Theorem 1", "It holds.", "refuted", ep.matches("1", 2), None, erratum)
    monkeypatch.setattr(BOOK, "records", [made])
    return made


def test_formulas_and_numbers_follow_the_record(record):
    assert chinese.filled(BOOK, "定理 3.2：[[takes # days]] 天", record, "conclusion") == "定理 3.2：12.5 天"
    record["erratum"] |= {"conclusion": "It takes 13.25 days.", "printed": "$A_1 = z$"}
    assert chinese.filled(BOOK, "[[takes # days]] 天", record, "conclusion") == "13.25 天"
    assert chinese.filled(BOOK, "$A_1$ 是 [[$A_1]]", record, "printed") == "$A_1$ 是 $A_1 = z$"


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("mended", "[[$A_1]] [[$y >]]", "leaves out .*A_2"),
        ("mended", "[[$A_1]] [[$A_2]]", "leaves out .*y > 0"),
        ("mended", "[[$A_]]", "fits 2 places"),
        ("conclusion", "[[after # days]]", "fits 0 places"),
        ("conclusion", "12.5 天", "types 12.5"),
        ("conclusion", "$12.5$ 天", "types .12.5"),
        ("printed", "$A_1 = x$", "types .A_1 = x"),
    ],
)
def test_a_missing_or_a_typed_formula_is_an_error(record, field, text, message):
    with pytest.raises(ValueError, match=message):
        chinese.filled(BOOK, text, record, field)
