"""The book marks a theorem only if its file is one that ``make coq`` compiles."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import chromium
import compile_theorems
import pytest
from bs4 import BeautifulSoup
from checkout import BOOK, ROOT
from epiproof_book import coq as marks

import epiproof as ep
from epiproof.companion.book import Book
from epiproof.companion.extension import certificates, notebooks
from epiproof.display.verdict_box import anchor
from epiproof.theorems import coqc

PAGE = "book/methods/positivity"
"""A page with one certificate, which can be exported."""
REQUIRED = {
    "hospital.thm1": "book/hospital/model",
    "hospital.thm3": "book/hospital/disease-free",
    "relapse.thm3-3": "book/relapse/global-stability",
    "new.relapse.endemic-stability": "book/beyond/endemic-stability",
}


@pytest.fixture(scope="module")
def articles(site):
    """The text of each page that has a mark."""
    texts = {file: file.read_text("utf-8") for file in site.rglob("*.html")}
    return {
        file.relative_to(site).with_suffix("").as_posix(): BeautifulSoup(text, "html.parser").article
        for file, text in texts.items()
        if "ep-coq-badge" in text
    }


def file_of(site, page, link):
    return ((site / page).parent / link["href"]).resolve()


def names_in(place):
    return [link["href"].rpartition("/")[2] for link in place.select("a.ep-coq-file")]


@pytest.mark.parametrize(("claim", "page"), REQUIRED.items())
def test_the_global_theorems_of_the_works_are_marked(articles, claim, page):
    box = articles[page].find(id=anchor(claim))
    shown = [name for theorem in articles[page].select(".ep-theorem") for name in names_in(theorem)]
    assert len(names_in(box)) == len(box.select("a.ep-certificate")) > 0, "Run `make coq ARGS=--save`."
    assert set(names_in(box)) <= set(shown)


def test_each_mark_shows_the_statement_of_a_listed_file(site, articles):
    digests, offered = {entry["name"]: entry["sha256"] for entry in marks.listed(BOOK).values()}, set()
    for page, article in articles.items():
        for mark in article.select(".ep-coq"):
            file = file_of(site, page, mark.select_one("a.ep-coq-file"))
            assert hashlib.sha256(file.read_bytes()).hexdigest() == digests[file.name]
            assert mark.pre.text == coqc.statement(file.read_text("utf-8")) and not mark.has_attr("open")
            offered.add(file.name)
    assert offered == {file.name for file in (site / marks.FOLDER).iterdir()}


def test_each_box_and_row_has_the_mark_of_its_own_theorem(site, articles):
    on_site = {file.name for file in (site / marks.FOLDER).iterdir()}
    names = {marks.digest(text): name for text, name in marks.file_names(BOOK).items() if name in on_site}

    def expected(page, place, row=None):
        stored = (json.loads(file_of(site, page, a).read_text()) for a in place.select("a.ep-certificate"))
        texts = (json.dumps(data, separators=(",", ":")) for data in stored if row in (None, data["name"]))
        return [names[digest] for digest in map(marks.digest, texts) if digest in names]

    marked_rows = 0
    for page, article in articles.items():
        for box in article.select(".ep-theorem, .ep-claim"):
            assert names_in(box) == expected(page, box), page
        for row in article.select(".ep-row"):
            assert names_in(row) == expected(page, row.find_parent(class_="text_html"), row["data-name"])
            assert bool(row.summary.select(".ep-coq-badge")) == bool(names_in(row))
            marked_rows += len(names_in(row))
    assert marked_rows and any(page.startswith(certificates.PROOFS) for page in articles)


def test_the_ledger_has_each_claims_marks_and_they_claim_no_more(articles):
    ledger = articles[BOOK.pages["ledger"]]
    for record in BOOK.records:
        row = ledger.select_one(f'a[href$="#{anchor(record["id"])}"]').parent
        box = articles[record["page"]].find(id=anchor(record["id"])) if record["page"] in articles else None
        assert names_in(row) == (names_in(box) if box else [])
        rest = "the claim as printed" if record["verdict"] in ("corrected", "refuted") else "the rest of"
        for summary in row.select(".ep-coq > summary"):
            assert "has not checked" in summary.text and rest in summary.text


def test_a_mark_says_when_the_initial_conditions_are_positive(articles):
    def says_so(claim):
        box = articles[REQUIRED[claim]].find(id=anchor(claim))
        return "positive initial conditions" in box.select_one(".ep-coq > summary").text

    assert says_so("new.relapse.endemic-stability") and not says_so("hospital.thm1")


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ("0 <= S 0 /\\ 0 <= I 0", ""),
        ("0 < S 0 /\\\n  0 < I 0", ", for positive initial conditions only"),
        ("0 < S 0 /\\ 0 <= I 0", ", only for initial conditions with S(0) &gt; 0"),
        ("0 <= S 0 /\\ 0 <= I 0 /\\ 0 < S 0 + I 0", ", only for initial conditions with S(0) + I(0) &gt; 0"),
    ],
)
def test_a_mark_names_just_what_must_be_positive(initial, words):
    assert marks.restriction(f"0 < a -> let is_solution S I := True /\\ {initial} in True", 2) == words


def test_neither_copied_text_nor_a_readers_notebook_has_a_mark(articles):
    for page in REQUIRED.values():
        assert not [b for b in articles[page].select("[data-latex]") if "accepts th" in b["data-latex"]]
        assert "ep-coq" not in notebooks.for_readers(BOOK, page)


def test_a_reader_unfolds_a_mark_on_a_phone_and_downloads_its_file(tab, site, site_url):
    tab.set_viewport_size({"width": chromium.PHONE_WIDTH, "height": 800})
    tab.goto(f"{site_url}{REQUIRED['hospital.thm3']}.html")
    mark = tab.locator(".ep-claim .ep-coq").first
    mark.locator("summary").click()
    assert chromium.faults(tab) == []
    assert mark.locator("pre").evaluate("e => e.checkVisibility() && e.scrollWidth <= e.clientWidth")
    with tab.expect_download() as started:
        mark.locator("a.ep-coq-file").click()
    name = started.value.suggested_filename
    assert started.value.path().read_bytes() == (site / marks.FOLDER / name).read_bytes()
    assert name.removesuffix(".v").isidentifier(), "coqc refuses any other name."


@pytest.fixture
def small_book(tmp_path):
    """A book of one page, with an empty list."""
    (tmp_path / PAGE).parent.mkdir(parents=True)
    shutil.copy(ROOT / f"{PAGE}.ipynb", tmp_path / f"{PAGE}.ipynb")
    (tmp_path / "_config.yml").write_text("title: Small\n")
    (tmp_path / "_toc.yml").write_text(f"format: jb-book\nroot: {PAGE}.ipynb\n")
    (tmp_path / marks.LIST).write_text("{}")
    return Book(tmp_path)


@pytest.mark.parametrize("change", ["nothing", "certificate", "file"])
def test_a_theorem_has_no_mark_once_its_certificate_or_its_file_differs_from_the_list(small_book, change):
    [(certificate, path)] = certificates.files(small_book, PAGE).items()
    texts = {"certificate": certificate, "file": ep.check(json.loads(certificate)).coq}
    key, file = (marks.digest(text + " " * (kind == change)) for kind, text in texts.items())
    (small_book.root / marks.LIST).write_text(json.dumps({key: {"name": "small.v", "sha256": file}}))
    link = f'<a class="ep-certificate" href="../../{path}"></a>'
    built = marks.Marks(small_book, small_book.root)
    with built.pool:
        html = built.add_to(PAGE, f'<div class="ep-theorem"><p class="ep-certificates">{link}</p></div>')
    assert ("ep-coq" in html) == (small_book.root / "coq/small.v").is_file() == (change == "nothing")


@pytest.fixture
def export_as(monkeypatch):
    """Give every certificate a short file with this proof, or none. Threads see that on every platform."""
    monkeypatch.setattr(compile_theorems, "ProcessPoolExecutor", ThreadPoolExecutor)

    def export_as(proof):
        text = f"Theorem small : True.\nProof.\n  {proof}\nPrint Assumptions small.\n"
        monkeypatch.setattr(
            marks, "export", lambda _: text if proof else ep.UndecidedError("It has a delay.")
        )
        return text

    return export_as


@pytest.mark.coq
def test_make_coq_fails_unless_the_list_has_just_the_accepted_files(small_book, export_as, capsys):
    def run(save=False):
        return compile_theorems.run(small_book, save), capsys.readouterr().out

    text = export_as("auto. Qed.")
    status, printed = run()
    assert status == 1 and "positivity_bounded.v is new" in printed and marks.listed(small_book) == {}
    assert run(save=True)[0] == run()[0] == 0
    saved = marks.listed(small_book)
    assert [entry["sha256"] for entry in saved.values()] == [hashlib.sha256(text.encode()).hexdigest()]
    for proof, save, message in [
        ("exact I. Qed.", False, "has changed"),
        (None, False, "loses its mark. It has a delay."),
        ("Admitted.", True, "REJECTED"),
    ]:
        export_as(proof)
        status, printed = run(save)
        assert status == 1 and message in printed and marks.listed(small_book) == saved


def test_make_coq_says_how_to_install_coq(tmp_path):
    line = [sys.executable, compile_theorems.__file__]
    done = subprocess.run(line, env=os.environ | {"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "libcoq-coquelicot" in done.stderr and "Traceback" not in done.stderr
