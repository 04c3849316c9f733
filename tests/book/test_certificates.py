"""Certificates: in a notebook's outputs, as downloads from the site, and as the reference describes them."""

import ast
import json
import re
from collections import defaultdict
from typing import get_args

import chromium
import pytest
from bs4 import BeautifulSoup
from checkout import BOOK, ROOT
from playwright.sync_api import expect

import epiproof as ep
from epiproof.checker import certificate as checker
from epiproof.checker import formulas
from epiproof.checker.steps import RULES, Question, is_fact, signature
from epiproof.claims.record import MIME_TYPE, steps_in
from epiproof.claims.runner import run_pages
from epiproof.companion.audit.misprints import misprints
from epiproof.companion.extension import certificates, notebooks
from epiproof.display.verdict_box import anchor
from epiproof.theorems.statements import STATEMENTS

REFERENCE = (ROOT / f"{BOOK.pages['certificates']}.md").read_text("utf-8")


def test_each_way_of_showing_a_theorem_carries_its_certificate(write_page):
    page = write_page(
        "page.md",
        "import epiproof as ep\n"
        "sir = ep.Model({'S': 'a - b*S*I - S', 'I': 'b*S*I - I'}, {'a': 1, 'b': 2}, ['I'])\n"
        "true, false = ep.prove(sir, 'bounded'), ep.prove(sir, 'no-endemic')\n"
        "undecided = ep.prove(sir, 'persistent', seconds=1e-9)",
        "true",
        "undecided",
        "type(ep.theorems(sir, seconds=1e-9))({'bounded': true, 'persistent': undecided, 'no-endemic': false})",
        "ep.table(['a', 'b'], [[undecided, false], [1, true]])",
        "ep.checklist(ep.all_of('Nested', [true]))",
        "ep.claim('a', says='', evidence=iter([false]), mended=iter([true]), expect='corrected')",
    )
    results = []
    run_pages([page], 300, 1, results.append, keep_outputs=True)
    outputs = [output for cell in results[0].outputs.values() for output in cell]
    names = [[json.loads(text)["name"] for text in certificates.carried(output)] for output in outputs]
    one, other = "bounded", "no-endemic"
    assert names == [[one], [], [one, other], [other, one], [one], [other, one]]
    # nbval compares the data of an output, so no certificate may be there.
    assert {kind for output in outputs for kind in output["data"]} == {"text/plain", "text/html", MIME_TYPE}
    assert '"steps"' not in json.dumps([output["data"] for output in outputs])


@pytest.fixture(scope="module")
def articles(site):
    """The text of each page that calls the prover."""
    return {
        page: BeautifulSoup((site / f"{page}.html").read_text("utf-8"), "html.parser").article
        for page, twin in BOOK.twins.items()
        if re.search(r"ep\.(prove|theorems|report|check)\(", code_of(twin))
    }


@pytest.fixture(scope="module")
def proofs(site):
    """The text of each page that an answer in a table leads to."""
    return {
        f"{certificates.PROOFS}/{file.stem}": BeautifulSoup(file.read_text("utf-8"), "html.parser").article
        for file in (site / certificates.PROOFS).iterdir()
    }


def code_of(twin):
    return "\n".join("".join(cell["source"]) for cell in twin["cells"] if cell["cell_type"] == "code")


def linked(site, page, place):
    return [((site / page).parent / link["href"]).resolve() for link in place.select("a.ep-certificate")]


@pytest.fixture(scope="module")
def checked(site):
    """The theorem of each file on the site."""
    return {file.resolve(): ep.check(file) for file in (site / certificates.FOLDER).iterdir()}


def test_every_file_is_accepted_and_has_a_link(site, articles, proofs, checked):
    pages = articles | proofs
    assert {file for page, article in pages.items() for file in linked(site, page, article)} == set(checked)
    assert {theorem.holds for theorem in checked.values()} == {True, False}
    for file, theorem in checked.items():
        assert f".{theorem.name}" in file.name and ("counterexample" in file.name) != theorem.holds


def test_every_decided_theorem_that_a_cell_shows_has_its_link(site, articles, checked):
    seen = set()
    for page, article in articles.items():
        for shown in article.select(".ep-theorem"):
            assert len(linked(site, page, shown)) == (not shown.text.startswith("Undecided")), page
            seen.add("theorem")
        for table in article.select(".ep-theorems"):
            rows = [(row["data-name"], row.summary.strong.text) for row in table.select(".ep-row")]
            offered = [checked[file] for file in linked(site, page, table.find_parent(class_="text_html"))]
            assert [(t.name, t.answer) for t in offered] == [row for row in rows if row[1] != "undecided"]
            seen.add("report" if table.find_parent(class_="ep-report") else "table")
    assert seen == {"theorem", "table", "report"}


def test_every_cell_of_the_gallery_leads_to_its_own_proof_or_counterexample(site, articles, proofs, checked):
    table, models = articles["book/methods/gallery"].select_one(".ep-table"), set()
    for row in table.select("tbody tr"):
        (model, *cells), equations = row.select("td"), set()
        for name, cell in zip(STATEMENTS, cells, strict=True):
            if cell.text.startswith("?"):
                assert "Undecided" in table.find(id=cell.a["href"][1:]).text
                continue
            page = cell.a["href"].removeprefix("../../").removesuffix(".html")
            [theorem] = (checked[file] for file in linked(site, page, proofs[page]))
            assert (theorem.name, theorem.holds) == (name, cell.text == "yes")
            assert proofs[page].h1.text.startswith(model.text)
            written = BeautifulSoup(theorem._repr_html_(), "html.parser").div
            assert all(block.text in proofs[page].text for block in written.find_all("div", recursive=False))
            assert "∎" in proofs[page].text and proofs[page].select(".ep-copy")
            equations.add(theorem.equations)
        assert len(equations) == 1
        models |= equations
    assert len(models) == len(table.select("tbody tr")) > 5


def test_a_reader_opens_a_counterexample_of_the_gallery_on_a_phone(tab, site_url):
    tab.set_viewport_size({"width": chromium.PHONE_WIDTH, "height": 800})
    tab.goto(f"{site_url}book/methods/gallery.html")
    tab.locator(".ep-table tr", has_text="Two strains").get_by_role("link", name="no").last.click()
    expect(tab.locator("article h1")).to_have_text("Two strains: a counterexample")
    expect(tab.locator(".ep-theorem")).to_contain_text("not uniformly persistent")
    tab.wait_for_load_state()
    chromium.unfold(tab)
    assert chromium.faults(tab) == []
    tab.locator("article").get_by_role("link", name="A gallery of classic models").click()
    tab.wait_for_url("**/gallery.html")


@pytest.mark.slow
def test_every_proof_of_the_gallery_fits_a_phone(tab, site_url, proofs):
    """All are put on one page, which is much faster than a visit to each."""
    first, *others = proofs
    shown = "".join(str(proofs[page].select_one(".ep-theorem")) for page in others)
    tab.set_viewport_size({"width": chromium.PHONE_WIDTH, "height": 800})
    tab.goto(f"{site_url}{first}.html")
    tab.evaluate(
        "(html) => document.querySelector('.ep-theorem').insertAdjacentHTML('afterend', html)", shown
    )
    tab.evaluate("MathJax.startup.promise.then(() => MathJax.typesetPromise())")
    chromium.unfold(tab)
    assert chromium.faults(tab) == []


def test_a_verdict_box_offers_the_theorems_among_its_checks(site, articles, checked):
    statements, count = {theorem.statement for theorem in checked.values()}, 0
    for record in (record for record in BOOK.records if record["page"] in articles):
        steps = (step for side in ("evidence", "mended") if record[side] for step in steps_in(record[side]))
        box = articles[record["page"]].find(id=anchor(record["id"]))
        offered = {checked[file].statement for file in linked(site, record["page"], box)}
        assert offered == {step["what"] for step in steps} & statements, record["id"]
        count += len(offered)
    assert count > 15


def test_each_call_of_the_prover_on_a_page_with_claims_gives_a_file(articles):
    for page in {record["page"] for record in BOOK.records} & articles.keys():
        assert len(certificates.files(BOOK, page)) >= code_of(BOOK.twins[page]).count("ep.prove("), page


def test_a_reader_downloads_certificates_and_the_command_accepts_them(tab, site_url, command, tmp_path):
    for page, place in [("hospital/model", ".ep-claim"), ("methods/gallery", ".ep-theorem")]:
        tab.goto(f"{site_url}book/{page}.html")
        with tab.expect_download() as started:
            tab.locator(f"{place} a.ep-certificate").first.click()
        started.value.save_as(tmp_path / started.value.suggested_filename)
    done = command("check", "hospital-model.bounded.json", started.value.suggested_filename)
    assert done.returncode == 0 and "accepted. Proved" in done.stdout and "accepted. False" in done.stdout


def test_a_readers_notebook_has_no_link_to_a_certificate_and_no_copy():
    page = "book/hospital/model"
    assert certificates.files(BOOK, page)
    assert not re.search(r"ep-certificate|epiproof\.certificates", notebooks.for_readers(BOOK, page))


def test_the_audit_plants_faults_in_a_call_that_has_a_notation():
    cell = ast.parse('ep.prove(model, "persistent", [*assumed, "R0 > 1"], notation={"R0": "R_c"})')
    planted = [ast.unparse(changed) for _, variants in misprints(cell) for _, changed in variants]
    call = "ep.prove(model, 'persistent', [*assumed, '{}'], notation={{'R0': 'R_c'}})"
    assert planted == [call.format("1 > 0"), call.format("R0 < 1")]


def test_the_reference_has_each_rule_with_its_uses_its_fields_and_its_kind():
    rows = re.findall(
        r"(?m)^\| \*\*([\w-]+)\*\*(?:<br>uses (.*?))?(?:<br>has (.*?))? \| \*(\w+)\.\*", REFERENCE
    )
    wanted, names = [], defaultdict(set)
    for rule, function in RULES.items():
        uses, own = [], []
        for name, kind in signature(function).items():
            if is_fact(kind):
                uses.append(f"`{name}`" + "?" * (type(None) in get_args(kind)))
                names[(*get_args(kind), kind)[0].__name__].add(name)
            elif kind is not Question:
                own.append(f"`{name}`")
        wanted.append((rule, ", ".join(uses), ", ".join(own), function.__annotations__["return"]))
    assert sorted(rows) == sorted(wanted)
    kinds = re.findall(r"(?m)^\| \*(\w+)\*<br>(`.*?) \|", REFERENCE)
    assert {kind: set(re.findall(r"\w+", listed)) for kind, listed in kinds} == names


def test_the_reference_has_the_format_its_fields_and_its_grammar():
    real = json.loads(next(iter(certificates.files(BOOK, "book/hospital/model"))))
    section = REFERENCE.partition("## The fields")[2].partition("## Formulas")[0]
    listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\| (`.*?) \|", section)))
    assert sorted(listed) == sorted([*real, *real["model"]])
    assert f"describes format {checker.FORMAT}." in REFERENCE
    grammar = re.search(r"```text\n(.*?)```", REFERENCE, re.DOTALL)[1]
    assert grammar.split() == formulas.__doc__.partition("::")[2].split()
