"""The Sphinx extension on books that are not this one."""

import json
import subprocess
import sys
from functools import partial

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup

import epiproof as ep
from epiproof.claims.record import MIME_TYPE, make_record
from epiproof.companion import twins
from epiproof.companion.book import Book, BookError
from epiproof.companion.extension import completeness, links, notebooks, references
from epiproof.display.verdict_box import as_html

TITLE = "Rabies & <foxes>"
SETTINGS = {"works": {"fox": {"title": TITLE}}, "pages": {"ledger": "ledger", "errata": "notes/faults.ipynb"}}
ERRATUM = ep.Erratum("$a < b$", "$a > b$", "So the cull fails.", "result", "A sign is reversed")
OTHER_MYST = """
```{list-table}
* - a
  - {kbd}`b`
```

```{math}
x^2
```
"""


NUMBERED = r"""
```{math}
:label: first
a = b
```

\begin{equation} c = d \end{equation}

$$ e = f $$ (last)

```{figure} dot.svg
A picture from a file.
```

```{prf:theorem} Theorem 7 of the paper
Both {eq}`first` and {eq}`last` hold.
```
"""
DOT = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'


def claim(name, verdict="refuted", erratum=None, where="Theorem 1", tags=()):
    evidence = ep.matches("1.5" if verdict == "reproduced" else "1.6", 1.5)
    record = make_record(name, where, f"{name} holds.", verdict, evidence, None, erratum)
    output = nbformat.v4.new_output("display_data", {"text/html": as_html(record), MIME_TYPE: record})
    return nbformat.v4.new_code_cell(
        "ep.claim(...)", execution_count=1, outputs=[output], metadata={"tags": list(tags)}
    )


def write_notebook(file, *cells):
    cells = [nbformat.v4.new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    file.parent.mkdir(exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=twins.METADATA), file)


def write_book(root, *cells, settings=SETTINGS, errata="```{errata}\n```", further=(), sphinx=None):
    config = {
        "title": "Foxes",
        "only_build_toc_files": True,
        "execute": {"execute_notebooks": "off"},
        "sphinx": {"extra_extensions": ["epiproof.companion.extension"], "config": sphinx},
        "epiproof": settings,
    }
    chapters = [{"file": name} for name in ("ledger", "notes/faults.ipynb", *further)]
    (root / "_config.yml").write_text(yaml.safe_dump(config))
    (root / "_toc.yml").write_text(
        yaml.safe_dump({"format": "jb-book", "root": "start", "chapters": chapters})
    )
    (root / "ledger.md").write_text("# Ledger\n\n```{verdict-counts}\n```\n\n```{ledger}\n```\n")
    write_notebook(root / "start.ipynb", f"# Start\n{OTHER_MYST}", *cells)
    write_notebook(root / "notes/faults.ipynb", f"# Faults\n\n{errata}")


def build(root, *options):
    line = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", root, *options]
    return subprocess.run(line, capture_output=True, text=True)


def article(root, page):
    return BeautifulSoup((root / f"_build/html/{page}.html").read_text("utf-8"), "html.parser").article


def test_a_book_of_another_shape_lists_its_own_works_and_follows_a_change(tmp_path):
    write_book(tmp_path, claim("fox.a", erratum=ERRATUM), claim("fox.bare"), claim("new.usual"))
    done = build(tmp_path, "-W")
    assert done.returncode == 0, done.stdout + done.stderr
    ledger, errata = article(tmp_path, "ledger"), article(tmp_path, "notes/faults")
    assert [heading.text for heading in errata.select("h2")] == [f"{TITLE}#"]
    assert "So the cull fails." in errata.text and "False as stated: fox.bare holds." in errata.text
    assert "new.usual" in ledger.text and "new.usual" not in errata.text
    assert TITLE in [option.text for option in ledger.select("option")] and not ledger.find("foxes")
    assert ledger.find("a", string="erratum")["href"] == "notes/faults.html#erratum-fox-a"
    assert list((tmp_path / "_build/html").glob("epiproof-*.whl"))

    write_notebook(tmp_path / "start.ipynb", "# Start", claim("new.mine", erratum=ERRATUM))
    assert build(tmp_path, "-W").returncode == 0
    assert [each["id"] for each in article(tmp_path, "notes/faults").select("section[id^=erratum]")] == [
        "erratum-new-mine"
    ]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("wolf.a", {}, "wolf.a belongs to no work. Begin its id with one of `fox.`, `new.`"),
        ("fox.a", {"errata": "<!--\n```{errata}\n```\n-->"}, "fox.a reaches no page. Put the directive"),
        ("fox.a", {"settings": {"works": {"fox": None}}}, "fox.a reaches no page. Name a page"),
    ],
)
def test_a_lost_claim_or_erratum_fails_a_build_that_tolerates_warnings(name, options, message, tmp_path):
    write_book(tmp_path, claim(name, erratum=ERRATUM), **options)
    done = build(tmp_path)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr, done.stderr
    assert not list(tmp_path.rglob("*.html"))


@pytest.mark.slow
def test_an_authors_own_pages_are_numbered_alike_everywhere_and_leave_with_their_entry(tmp_path):
    drawn = nbformat.v4.new_code_cell(
        "draw()",
        execution_count=1,
        outputs=[nbformat.v4.new_output("display_data", {"image/svg+xml": DOT})],
        metadata={"mystnb": {"figure": {"caption": "A drawn picture."}}},
    )
    cells = [NUMBERED, drawn, claim("fox.a", where="", tags=["hide-cell"]), "```{work-table} fox\n```"]
    sphinx = {"include_patterns": ["notes/**"], "myst_enable_extensions": ["amsmath", "dollarmath"]}
    write_book(tmp_path, *cells, further=["more"], sphinx=sphinx)
    (tmp_path / "more.md").write_text("# More")
    (tmp_path / "dot.svg").write_text(DOT)
    done = build(tmp_path, "-W")
    assert done.returncode == 0, done.stdout + done.stderr
    page = article(tmp_path, "start")
    assert [number.text.strip("#") for number in page.select(".eqno")] == ["(B1)", "(B2)", "(B3)"]
    copied = page.select_one("button[data-kind=statement]")["data-latex"]
    assert "{Theorem 7 of the paper.}" in copied
    assert "\\tag{B1}\na = b" in copied and "\\tag{B3}\ne = f" in copied
    download = nbformat.read(tmp_path / "_build/html/_sources/start.ipynb", 4)
    prose = "\n".join(cell.source for cell in download.cells)
    for text in (r"a = b \tag{B1}", r"e = f \tag{B3}", "[(B1)](#equation-first)", "**Fig. 2.** A drawn"):
        assert text in prose
    assert "()" not in page.select_one(".ep-work").text

    assert list(tmp_path.glob("_build/html/**/more.*"))
    write_book(tmp_path, *cells, sphinx=sphinx)
    assert build(tmp_path, "-W").returncode == 0
    assert not list(tmp_path.glob("_build/html/**/more.*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tags", "sphinx", "message"),
    [
        (["remove-output"], None, "the output of the claim fox.a is removed"),
        ([], {"exclude_patterns": ["_build", "ledger.md"]}, "lists ledger, which does not exist or which"),
    ],
)
def test_a_check_or_a_page_that_the_site_would_lack_fails_the_build(tags, sphinx, message, tmp_path):
    write_book(tmp_path, claim("fox.a", tags=tags), sphinx=sphinx)
    done = build(tmp_path)
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr, done.stderr


class Build:
    """As much of Sphinx as the check of the sources needs."""

    def __init__(self, root):
        self.srcdir = root


PAGE = "# More\n\n```{code-cell}\nep.claim(...)\n```\n"


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ([], "more states a claim, which would reach no page"),
        (["more.md"], "list it as more.ipynb"),
        (["more.ipynb"], "more.md: it has no twin. .* `epiproof sync`"),
    ],
)
def test_a_page_whose_claims_the_site_would_miss_stops_the_build(listed, message, tmp_path):
    write_book(tmp_path, claim("fox.a"))
    completeness.check_sources(Build(tmp_path), None)
    write_book(tmp_path, claim("fox.a"), further=listed)
    (tmp_path / "more.md").write_text(PAGE)
    with pytest.raises(SystemExit, match=message):
        completeness.check_sources(Build(tmp_path), None)


def test_a_claim_in_a_folder_below_the_pages_is_not_forgotten(tmp_path):
    write_book(tmp_path)
    write_notebook(tmp_path / "software/demo.ipynb", claim("fox.a"))
    completeness.check_sources(Build(tmp_path), None)
    (tmp_path / "software").rename(tmp_path / "notes/appendix")
    with pytest.raises(SystemExit, match="notes/appendix/demo states a claim"):
        completeness.check_sources(Build(tmp_path), None)


def test_outputs_of_an_earlier_model_stop_the_build_and_other_line_endings_do_not(tmp_path, command):
    write_book(tmp_path, settings=SETTINGS | {"models": ["foxes.py"]}, further=["more.ipynb"])
    (tmp_path / "more.md").write_text("# More\n\n```{code-cell}\nimport foxes\nfoxes.rate\n```\n")
    (tmp_path / "foxes.py").write_text("rate = 1\n")
    assert command("sync").returncode == 0
    for file in (tmp_path / name for name in ("foxes.py", "more.md", "more.ipynb")):
        file.write_text(file.read_text(), newline="\r\n")
    completeness.check_sources(Build(tmp_path), None)
    assert "unchanged more.ipynb" in command("sync").stdout
    (tmp_path / "foxes.py").write_text("rate = 2\n")
    with pytest.raises(SystemExit, match=r"foxes\.py has changed since the pages ran"):
        completeness.check_sources(Build(tmp_path), None)


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ([claim("fox.a-b"), claim("fox.A.b")], SETTINGS, "cannot tell the claim fox.A.b from fox.a-b"),
        ([claim("fox.a"), claim("fox.a")], SETTINGS, "the id fox.a is already used in start"),
        ([nbformat.v4.new_code_cell("ep.claim(...)")], SETTINGS, "has not been run"),
        ([], {"pages": {"errata": "lost"}}, "names lost as epiproof.pages.errata"),
    ],
)
def test_other_faults_of_the_sources(cells, settings, message, tmp_path):
    write_book(tmp_path, *cells, settings=settings)
    with pytest.raises(SystemExit, match=message):
        completeness.check_sources(Build(tmp_path), None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"work": {}}, "has no setting 'work'. Use works"),
        ({"works": ["fox"]}, "epiproof.works must consist of lines"),
        ({"works": {"fox": {"title": 2024}}}, "epiproof.works.fox.title must be text"),
        ({"works": {"fox.a": {}}}, "has the name 'fox.a'"),
        ({"works": {"a": {}, "b": {"prefixes": "a"}}}, "2 groups of claims have the key or prefix 'a'"),
        ({"works": {"new": {}}}, "The book's own claims have `new`"),
        ({"own": {"in_errata": "never"}}, "must be true or false"),
    ],
)
def test_a_wrong_setting_is_named(settings, message, tmp_path):
    write_book(tmp_path, settings=settings)
    with pytest.raises(BookError, match=message):
        Book(tmp_path)


@pytest.mark.parametrize("statement", ["from foxes import model", "import foxes\nmodel = foxes.model"])
def test_a_download_needs_no_file_beside_it(statement, tmp_path, command):
    check = 'ep.claim("fox.a", says="", evidence=ep.matches("2", model.parameters["a"]), expect="reproduced")'
    cells = [nbformat.v4.new_code_cell(source) for source in (f"import epiproof as ep\n{statement}", check)]
    root = tmp_path / "book"
    root.mkdir()
    write_book(root, *cells, settings=SETTINGS | {"models": ["foxes.py"]})
    (root / "foxes.py").write_text('import epiproof as ep\n\nmodel = ep.Model({"x": "-a*x"}, {"a": 2})\n')
    download = notebooks.for_readers(Book(root), "start")
    nbformat.validate(json.loads(download))
    assert "{list-table}" in download and "{math}" not in download
    (tmp_path / "download.ipynb").write_text(download, "utf-8")
    done = command("verify", "download.ipynb")
    assert done.returncode == 0, done.stdout


def test_a_download_has_no_comment(tmp_path):
    write_book(tmp_path, "Half is 50%.\n\n% TODO: one\n% two\n\nNext.", "% TODO: three")
    cells = nbformat.reads(notebooks.for_readers(Book(tmp_path), "start"), 4).cells
    assert [cell.source for cell in cells[1:]] == ["Half is 50%.\n\nNext."]


def test_a_download_leads_to_a_page_whose_name_has_a_space(tmp_path):
    link = links.redirected('<a href="My page.ipynb">it</a>', "book/ledger", partial(links.on_site, tmp_path))
    assert link == f'<a href="{links.SITE}book/My page.html">it</a>'


def test_a_download_cites_a_title_without_its_font_commands(tmp_path):
    (tmp_path / "_config.yml").write_text("bibtex_bibfiles: [works.bib]")
    (tmp_path / "works.bib").write_text(
        r"@book{a, author={M{\"u}ller, J.}, title={On \textit{Aedes}}, year=2002}"
    )
    assert references.sources(Book(tmp_path))["a"].in_full == "Müller, J. *On Aedes*. 2002."
