"""The built site, served from loopback under a sub-path and read in headless Chromium."""

import re
from collections import Counter
from html import escape
from types import SimpleNamespace
from urllib.parse import unquote, urljoin, urlsplit

import checkout
import chromium
import pytest
from bs4 import BeautifulSoup
from checkout import BOOK
from epiproof_book import add_binder_button
from playwright.sync_api import expect

from epiproof.claims.record import FAILING
from epiproof.companion.extension import notebooks, references, settings
from epiproof.companion.extension.directives import erratum_label
from epiproof.display.verdict_box import anchor

PAGES = [checkout.name(twin.with_suffix(".html")) for twin in BOOK.listed.values()]
SAMPLE = [f"book/{name}.html" for name in ("intro", "ledger", "errata", "vector/model", "your-model")]
REST = [page for page in PAGES if page not in SAMPLE]
PLAIN_PAGE = "book/reference/cli.html"
DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": chromium.PHONE_WIDTH, "height": 800}


@pytest.fixture(scope="module")
def records():
    return BOOK.records


@pytest.fixture(scope="module")
def documents(site):
    return {page: BeautifulSoup((site / page).read_text("utf-8"), "html.parser") for page in PAGES}


def test_no_internal_link_is_broken(site, documents):
    ids = {page: {tag["id"] for tag in document.select("[id]")} for page, document in documents.items()}
    broken = []
    for page, document in documents.items():
        for link in {tag.get("href") or tag.get("src") for tag in document.select("[href], [src]")} - {None}:
            target = urlsplit(urljoin(page, link))
            path, fragment = unquote(target.path), unquote(target.fragment)
            exists = not path.startswith("/") and (site / path).is_file()
            if not target.scheme and not (exists and (not fragment or fragment in ids.get(path, ()))):
                broken.append((page, link))
    assert not broken


def test_each_page_offers_its_readers_notebook(site, documents):
    for page, document in documents.items():
        name = page.removesuffix(".html")
        assert document.select(f'a[href$="_sources/{name}.ipynb"]'), page
        assert (site / f"_sources/{name}.ipynb").read_text("utf-8") == notebooks.for_readers(BOOK, name)


def test_notebooks_number_equations_and_figures_as_the_site_does(documents):
    numbered = {
        name: label for name, label in references.labels(BOOK).items() if re.search(r"\d\)?$", label.text)
    }
    shown = {}
    for name, label in numbered.items():
        place = documents[f"{label.page}.html"].find(id=[name.lower(), f"equation-{name.lower()}"])
        if number := place and place.select_one(":scope > .eqno, :scope > figcaption .caption-number"):
            shown[name] = number.text.strip("# ")
    assert len(shown) > 50 and shown == {name: numbered[name].text for name in shown}


def test_a_claim_that_fails_says_what_holds_in_its_box_its_row_and_its_erratum(documents, records):
    failing = [r for r in records if r["verdict"] in FAILING and BOOK.work_of(r) != BOOK.own]
    assert failing
    for record in failing:
        box = anchor(record["id"])
        for place in (
            documents[f"{record['page']}.html"].find(id=box),
            documents["book/ledger.html"].select_one(f'a[href$="#{box}"]').find_parent("tr"),
            documents["book/errata.html"].find(id=erratum_label(record)),
        ):
            assert "The paper says:" in place.text and "What holds:" in place.text, record["id"]


@pytest.mark.parametrize("url", ["", "https://example.org/owner/name"])
def test_repository_buttons_need_the_address(url):
    options = {"repository_url": url} | settings.repository_buttons({"repository": {"url": url}})
    add_binder_button(None, SimpleNamespace(html_theme_options=options))
    assert bool(options.get("use_repository_button")) == bool(options["launch_buttons"]) == bool(url)


@pytest.mark.parametrize(
    "pages", [pytest.param(SAMPLE, id="sample"), pytest.param(REST, id="rest", marks=pytest.mark.slow)]
)
def test_pages_typeset_and_fit_a_desktop_and_a_phone(pages, tab, site_url):
    """Each page is loaded on a phone, unfolded, and then widened. ``tab`` also fails on any outside request."""
    faults = []
    for page in pages:
        tab.set_viewport_size(PHONE)
        tab.goto(site_url + page)
        faults += [f"{page} on a phone: {fault}" for fault in chromium.faults(tab)]
        chromium.unfold(tab)
        faults += [f"{page} unfolded: {fault}" for fault in chromium.faults(tab)]
        tab.set_viewport_size(DESKTOP)
        faults += [f"{page} on a desktop: {fault}" for fault in chromium.faults(tab)]
    assert not faults, "\n".join(faults)


def add_to_page(tab, html):
    tab.evaluate("(html) => document.querySelector('article').insertAdjacentHTML('afterbegin', html)", html)
    tab.evaluate("MathJax.startup.promise.then(() => MathJax.typesetPromise())")


def test_wide_formulas_are_broken_with_every_symbol_kept_and_are_whole_again_on_a_desktop(tab, site_url):
    terms = " + ".join(f"a_{k} x^{k}" for k in range(9))
    formulas = [
        rf"y = {terms} \tag{{8}}",
        rf"y = \frac{{{terms}}}{{1 + \left({terms}\right)^2}}",
        rf"\begin{{split}}\begin{{aligned}} y &= {terms} \\ &+ 1, & z &= 2 \end{{aligned}}\end{{split}}\tag{{9}}",
        rf"y = \begin{{cases}} {terms} & \text{{if }} x > 0, \\ 0 & \text{{otherwise.}} \end{{cases}}",
        rf"\boxed{{{terms}}}",
        r"x > 0 \quad \text{for each of the solutions whose initial condition is positive}",
    ]
    symbols = "(all) => all.map((e) => [...e.querySelectorAll('mjx-c')].map((c) => c.className).join())"
    tab.goto(site_url + PLAIN_PAGE)
    add_to_page(tab, "".join(rf'<div class="math added">\[{escape(each)}\]</div>' for each in formulas))
    added = tab.locator(".added mjx-math")
    assert chromium.faults(tab) == []
    whole = added.evaluate_all(symbols)
    tab.set_viewport_size(PHONE)
    assert chromium.faults(tab) == []
    assert tab.locator(".added mjx-math.ep-lines").count() == len(formulas)
    assert tab.locator(".added .ep-scrolling, .added.ep-scrolling").count() == 0
    # A border stands for the brace of the cases.
    assert added.evaluate_all(symbols) == [re.sub(r"mjx-c7B[^,]*,", "", each) for each in whole]
    tab.set_viewport_size(DESKTOP)
    assert chromium.faults(tab) == [] and added.evaluate_all(symbols) == whole
    assert tab.locator(".added .ep-lines").count() == 0


def test_a_wide_table_names_each_answer_and_a_wide_figure_scrolls_by_the_keyboard(tab, site_url):
    tab.set_viewport_size(PHONE)
    tab.goto(site_url + "book/methods/gallery.html")
    cell = tab.locator(".ep-table td").last
    expect(cell).to_have_text(re.compile(r"uniformly persistent\s*no"), use_inner_text=True)
    tab.set_viewport_size(DESKTOP)
    expect(cell).to_have_text("no", use_inner_text=True)
    tab.set_viewport_size(PHONE)
    tab.goto(site_url + "book/hospital/bistability.html")
    figure = tab.locator(".ep-figure.ep-scrolling").first.element_handle()
    figure.press("ArrowRight")
    tab.wait_for_function("(figure) => figure.scrollLeft > 0", arg=figure)
    tab.get_by_role("button", name="Show the whole figure").first.click()
    assert figure.evaluate("(figure) => figure.scrollWidth === figure.clientWidth")


def test_the_menu_works_on_a_phone(tab, site_url):
    tab.set_viewport_size(PHONE)
    tab.goto(site_url)
    tab.wait_for_url("**/intro.html")
    link = tab.locator('.bd-sidebar-primary a[href="ledger.html"]')
    expect(link).not_to_be_in_viewport()
    tab.locator(".bd-header-article .primary-toggle").click()
    link.click()
    tab.wait_for_url("**/ledger.html")


def test_the_ledger_filters_and_leads_to_the_claim(tab, site_url, records):
    tab.goto(site_url + "book/ledger.html")
    rows = tab.locator(".ep-ledger tbody tr:visible")
    expect(rows).to_have_count(len(records))
    hospital = [record for record in records if record["id"].startswith("hospital.")]
    tab.select_option("select[name=work]", "hospital")
    expect(rows).to_have_count(len(hospital))
    tab.select_option("select[name=verdict]", "proved")
    expect(rows).to_have_count(Counter(record["verdict"] for record in hospital)["proved"])
    tab.select_option("select[name=weight]", "result")
    expect(rows).to_have_count(0)
    tab.select_option("select[name=weight]", "")
    says = rows.first.locator("a").first.text_content()
    rows.first.locator("a").first.click()
    expect(tab.locator(".ep-claim:target")).to_contain_text(says)


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_verdict_box_has_the_colour_and_font_of_the_text(theme, tab, site_url):
    tab.emulate_media(color_scheme=theme)
    tab.goto(site_url + "book/hospital/disease-free.html")
    look = "(e) => [getComputedStyle(e).color, getComputedStyle(e).fontFamily]"
    colour, font = tab.locator(".ep-claim").first.evaluate(look)
    assert [colour, font] == tab.locator("article").first.evaluate(look)
    assert (int(re.search(r"\d+", colour)[0]) > 128) == (theme == "dark")


def test_the_page_check_can_fail(tab, site_url):
    tab.goto(site_url + PLAIN_PAGE)
    assert chromium.faults(tab) == []
    bad = (
        r'<p class="math">\(x^2^3\) \(\nosuch\)</p><img alt="" width="9"><div style="width:9000px">wide</div>'
    )
    bad += rf'<div class="math">\[\sqrt{{{"x + " * 200}x}}\]</div>'
    add_to_page(tab, bad)
    found = "\n".join(chromium.faults(tab))
    assert all(part in found for part in ("Double exponent", "nosuch", "no alt text", "px wide", "cut off"))


def test_the_check_for_a_phone_can_fail(tab, site_url):
    """Each style undoes one of the site's measures."""
    tab.set_viewport_size(PHONE)
    tab.goto(site_url + "book/your-model.html")
    add_to_page(tab, r'<p class="added"><span class="math">\(x + y + z\)</span>. Next</p>')
    chromium.unfold(tab)
    assert chromium.faults(tab) == []
    styles = {
        "a table is cut off": "table { min-width: 600px !important }",
        "cut off: ": "h1 { overflow: hidden; white-space: nowrap; width: 50px }",
        "no cue": ".ep-scrolling::before { content: '' !important }",
        "a formula is too small": "mjx-math { font-size: 9px !important }",
        "a figure is too small": "img { max-width: 100% !important }",
        "narrow column": ".ep-theorem details > div { width: 136px }",
        "punctuation": ".added span.math { display: block !important }",
    }
    tab.add_style_tag(content="\n".join(styles.values()))
    found = chromium.faults(tab)
    assert [words for words in styles if not any(words in fault for fault in found)] == []
    assert any(fault.startswith("cut off") for fault in found)


def test_a_request_that_leaves_the_site_is_noticed(tab, site_url, problems):
    tab.goto(site_url + "book/reference/speed.html")
    beside = urljoin(site_url, "/beside.png")
    with tab.expect_response(beside):
        tab.evaluate("(url) => { new Image().src = url; }", beside)
    assert problems == [f"outside request: {beside}", f"404: {beside}"]
    problems.clear()
