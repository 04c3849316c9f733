"""The search of the built site, in headless Chromium."""

import re
from urllib.parse import quote

import pytest
from bs4 import BeautifulSoup
from checkout import BOOK
from playwright.sync_api import expect

from epiproof.companion.extension import items, search
from epiproof.display.verdict_box import anchor

CLAIMS = [record for work in BOOK.works for record in BOOK.claims_of(work)]
THEOREMS = [record for record in CLAIMS if re.fullmatch(r"(Theorem|Lemma) [\d.]+", record["where"])]
IN_CHINESE = {"Theorem": "定理", "Lemma": "引理", "Figure": "图", "Equation": "式"}
SEARCH = """(query) => {
  const results = Search._performSearch(...Search._parseQuery(query)).reverse();
  return results.map(([page, title, anchor]) => [`${page}.html${anchor}`, title]);
}"""


def address(record):
    return f"{record['page']}.html#{anchor(record['id'])}"


@pytest.fixture
def results(tab, site_url):
    """The address and the title of each result of a query, in order. The page is loaded once."""
    tab.goto(site_url + "search.html")
    tab.wait_for_function("Search.hasIndex()")
    return lambda query: tab.evaluate(SEARCH, query)


def test_search_finds_lasalle(tab, site_url):
    tab.goto(site_url + "book/errata.html")
    tab.locator(".search-button__button:visible").first.click()
    tab.keyboard.type("LaSalle")
    tab.keyboard.press("Enter")
    tab.locator('#search-results a[href*="methods/lyapunov.html"]').first.click()
    expect(tab.locator("article")).to_contain_text("LaSalle")


def test_each_theorem_of_each_work_has_one_box_of_its_own():
    named = {
        (BOOK.work_of(record).key, items.without_panel(item))
        for record in CLAIMS
        for item in items.items_in(record["where"])
        if item.startswith("Theorem")
    }
    own = [(BOOK.work_of(r).key, r["where"]) for r in THEOREMS if r["where"].startswith("Theorem")]
    assert sorted(own) == sorted(named)


def test_a_theorems_own_box_comes_first_for_each_work_that_has_it(results):
    for record in THEOREMS:
        where, work = record["where"], BOOK.work_of(record)
        kind, number = where.split()
        works = {
            BOOK.work_of(r) for r in CLAIMS if where in map(items.without_panel, items.items_in(r["where"]))
        }
        wanted = [address(record), f"{work.title} › {where}"]
        for query in (where, where.lower(), f"{IN_CHINESE[kind]} {number}", IN_CHINESE[kind] + number):
            assert wanted in results(query)[: len(works)], query
        assert results(f"{work.key} {where}")[0] == wanted


def test_each_figure_equation_and_lemma_is_found_in_both_languages(results):
    for item in {item for record in CLAIMS for item in items.items_in(record["where"])}:
        kind, number = item.split(" ", 1)
        if kind in IN_CHINESE:
            boxes = {address(r) for r in CLAIMS if item in items.items_in(r["where"])}
            for query in (item, IN_CHINESE[kind] + number):
                found = [url for url, _ in results(query)]
                assert boxes <= set(found) and "#claim-" in found[0], query


def test_a_number_that_no_work_has_finds_no_box(results):
    assert not [url for url, _ in results("Theorem 55") if "#claim-" in url]


def test_a_chinese_word_is_found_inside_a_sentence(results):
    assert "book/methods/glossary.html" in [url for url, _ in results("再生")]


def test_results_name_their_part_and_show_no_latex(tab, site_url):
    tab.goto(site_url + "search.html?q=Hopf+theorem")
    expect(tab.locator(".search-summary")).to_contain_text("Search finished")
    links = tab.locator("#search-results li > a")
    for url, title in links.evaluate_all("(all) => all.map((a) => [a.getAttribute('href'), a.textContent])"):
        assert title.startswith(search.parts(BOOK)[url.partition(".html")[0]] + " › ")
    snippets = tab.locator("#search-results .context")
    expect(snippets.nth(9)).to_be_visible()
    assert not re.search(r"\\|as LaTeX", " ".join(snippets.all_text_contents()))


@pytest.mark.parametrize(
    "record",
    [
        pytest.param(record, id=record["id"], marks=[pytest.mark.slow] * bool(k))
        for k, record in enumerate(THEOREMS)
    ],
)
def test_a_search_lands_on_the_box_and_leads_on_to_the_statement(record, tab, site_url):
    tab.set_viewport_size({"width": 390, "height": 800})
    kind, number = record["where"].split()
    tab.goto(f"{site_url}search.html?q={quote(f'{IN_CHINESE[kind]} {number}')}")
    tab.locator("#search-results a", has_text=BOOK.work_of(record).title).first.click()
    tab.wait_for_url(site_url + address(record))
    tab.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => 0)")
    link = tab.locator(".ep-claim:target .ep-to-statement")
    expect(link).to_be_in_viewport(ratio=1)
    link.click()
    title = tab.locator("div.proof:target > .admonition-title")
    expect(title).to_contain_text(record["where"])
    expect(title).to_be_in_viewport(ratio=1)


def test_each_work_is_a_section_of_the_errata_and_of_the_ledger(site):
    for page in (BOOK.pages["errata"], "book/ledger"):
        document = BeautifulSoup((site / f"{page}.html").read_text("utf-8"), "html.parser")
        listed = [link.text for link in document.select(".bd-toc-nav > ul > li > a")]
        headings = [heading.text.removesuffix("#") for heading in document.select("article h2")]
        assert {work.title for work in BOOK.works} <= set(listed) & set(headings)
