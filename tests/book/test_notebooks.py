"""The readers' notebooks: as text, in JupyterLab, and run where there is no checkout."""

import json
import os
import posixpath
import re
import secrets
import socket
import subprocess
import sys
import time

import lab
import nbformat
import pytest
from checkout import BOOK, ROOT
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from playwright.sync_api import expect
from quick import without_typesetting

from epiproof.companion import twins, wheel
from epiproof.companion.extension import links, notebooks, references
from epiproof.companion.extension.directives import DIRECTIVES
from epiproof.companion.extension.plain import Translator

RAW_MYST = re.compile(
    r"\{(?:prf|cite|glue):\w+\}|(?<![\w}])\{[a-z:-]+\}`|(?:```|:::) *\{|^:\w+:|^\([\w-]+\)=", re.MULTILINE
)
MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True)
translate = Translator(BOOK, "book/vector/model").markdown


def prose_of(page):
    cells = json.loads(notebooks.for_readers(BOOK, page))["cells"]
    return "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def test_no_notebook_holds_a_raw_directive_or_role():
    assert RAW_MYST.search((ROOT / "book/intro.md").read_text("utf-8").replace("code-cell", ""))
    assert {page: raw for page in BOOK.twins if (raw := RAW_MYST.findall(prose_of(page)))} == {}


def test_a_notebook_keeps_its_code_and_folds_what_the_site_folds():
    page = "book/vector/disease-free"
    notebook = nbformat.reads(notebooks.for_readers(BOOK, page), 4)
    nbformat.validate(notebook)
    source = twins.read_source(ROOT / f"{page}.md")
    ours, theirs = ([cell for cell in each.cells if cell.cell_type == "code"] for each in (notebook, source))
    assert [cell.source for cell in ours] == [cell.source for cell in theirs]
    folded = ["hide-input" in cell.metadata.get("tags", ()) for cell in theirs]
    assert any(folded) and all(
        cell.metadata.jupyter.source_hidden for cell, f in zip(ours, folded, strict=True) if f
    )
    assert "jupytext" not in notebook.metadata


def test_the_errata_notebook_holds_the_errata():
    text = prose_of("book/errata")
    errata = [r for work in BOOK.works for r in BOOK.claims_of(work) if r["erratum"]]
    assert text.count("What holds:") == len(errata) > 0


def test_theorems_citations_and_numbers_are_written_out(monkeypatch):
    monkeypatch.setattr(references, "quoted_numbers", lambda book: {("book/vector/model", "r0"): "1.50"})
    text = translate(
        ":::{dropdown} Answer\n```{prf:theorem} Theorem 2\n:nonumber:\n\n"
        "By {cite:t}`hao2024`, it is {glue:text}`r0`. Type `{eq}` or see [](../errata.md).\n```\n:::"
    )
    assert text.startswith("<details><summary><strong>Answer") and "**Theorem 2**" in text
    assert "By Hao and Nie ([2024](../reference/bibliography.ipynb)), it is 1.50." in text
    assert "Type `{eq}` or see [Errata](../errata.ipynb)." in text and "nonumber" not in text


@pytest.mark.parametrize("myst", ["```{unheard-of}\n```", "{unheard-of}`x`", "{eq}`lost`", "{cite:t}`lost`"])
def test_what_cannot_be_written_out_stays_as_typed_and_is_seen(myst):
    assert translate(myst) == myst and RAW_MYST.search(myst)


def test_make_lab_keeps_a_notebook_that_a_reader_has_saved(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    monkeypatch.setattr(BOOK, "twins", ["mine", "fresh"])
    for edition in ("first", "second"):
        text = nbformat.writes(nbformat.v4.new_notebook(metadata={"edition": edition}))
        monkeypatch.setattr(lab.notebooks, "for_readers", lambda book, page, address, text=text: text)
        kept = lab.write_notebooks(tmp_path)
        (tmp_path / "mine.ipynb").write_text("edited")
    assert kept == [tmp_path / "mine.ipynb"] and "second" in (tmp_path / "fresh.ipynb").read_text()


def test_the_example_of_the_record_format_runs(tmp_path, monkeypatch, capsys):
    [code] = re.findall(r"```python\n(.*?)```", prose_of("book/reference/records"), re.DOTALL)
    (tmp_path / "paper.ipynb").write_text(notebooks.for_readers(BOOK, "book/hospital/disease-free"), "utf-8")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert "hospital.r0 proved" in capsys.readouterr().out


@pytest.fixture
def lab_address(tmp_path):
    """JupyterLab as ``make lab`` starts it, with settings of its own. Gives the address of a page."""
    settings = tmp_path / "settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text('{"windowingMode": "none"}')  # Otherwise only the cells in view are drawn.
    folders = ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR")
    environment = {name: str(tmp_path / name) for name in folders}
    environment |= {
        "JUPYTERLAB_SETTINGS_DIR": str(tmp_path / "settings"),
        "JUPYTER_TOKEN": secrets.token_hex(),
    }
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    line = [sys.executable, ROOT / "tools/lab.py", "--folder", tmp_path / "lab", "--no-browser"]
    line += ["--allow-root", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    line += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    line += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(line, env=os.environ | environment) as server:
        while server.poll() is None and not list(
            tmp_path.glob("JUPYTER_DATA_DIR/runtime/jpserver-*-open.html")
        ):
            time.sleep(0.2)
        yield (
            lambda page: f"http://127.0.0.1:{port}/doc/tree/{page}.ipynb?token={environment['JUPYTER_TOKEN']}"
        )
        server.kill()  # Asked politely while a kernel starts, it may never stop. Kernels follow their server.


@pytest.mark.slow
def test_jupyterlab_shows_theorems_citations_numbers_and_explorers(browser, lab_address):
    quoted = next(
        text for (page, _), text in references.quoted_numbers(BOOK).items() if page == "book/relapse/fit"
    )
    wanted = {
        "book/vector/disease-free": ["Theorem 2 of the paper", "Hao and Nie (2024)", "Fig. "],
        "book/relapse/fit": [quoted],
        "book/errata": ["Results that change", "The paper says:", "What holds:"],
        "book/intro": ["All claims", f"pip install jupyterlab {wheel.name()}"],
    }
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    for page, phrases in wanted.items():
        tab.goto(lab_address(page))
        notebook = tab.locator(".jp-Notebook:visible")
        cells = json.loads(notebooks.for_readers(BOOK, page))["cells"]
        prose = notebook.locator(".jp-MarkdownCell .jp-RenderedMarkdown:not(:empty)")
        expect(prose).to_have_count(sum(cell["cell_type"] == "markdown" for cell in cells))
        for phrase in phrases:
            expect(notebook).to_contain_text(phrase)
        expect(prose.filter(has_text=re.compile(r"\$|\\[(\[a-z]"))).to_have_count(0)  # All is typeset.
        assert not RAW_MYST.findall(notebook.inner_text()) and notebook.locator("mjx-merror").count() == 0
        folded = sum("source_hidden" in cell["metadata"].get("jupyter", ()) for cell in cells)
        expect(notebook.locator(".jp-InputPlaceholder")).to_have_count(folded)
    expect(notebook.locator(".ep-explorer input[type=range]").first).to_be_visible()


@pytest.mark.slow
def test_jupyterlab_follows_a_link_to_a_neighbour_and_one_within_a_notebook(browser, lab_address):
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    tab.goto(lab_address("book/ledger").replace("/doc/", "/lab/"))
    notebook = tab.locator(".jp-Notebook:visible")
    notebook.get_by_role("link", name="errata", exact=True).first.click()
    link = notebook.locator(".ep-changes a").last
    title = link.inner_text()
    link.click()
    expect(notebook.locator("h3", has_text=title)).to_be_in_viewport()


def download(tab, address, file):
    """Save a page's notebook with the button at its top."""
    tab.goto(address)
    tab.locator(".dropdown-download-buttons > button").hover()
    with tab.expect_download() as started:
        tab.locator(".btn-download-source-button").click()
    assert started.value.suggested_filename == address.rpartition("/")[2].replace(".html", ".ipynb")
    started.value.save_as(file)


def dead_links(notebook, is_alive):
    """The links of a notebook that lead neither to a place in it nor to something that ``is_alive``."""
    cells = json.loads(notebook)["cells"]
    prose = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    outputs = (output.get("data", {}).get("text/html", "") for c in cells for output in c.get("outputs", ()))
    html = "".join([*map(MARKDOWN.render, prose), *map("".join, outputs)])
    own = {f"#{name}" for name in re.findall(r'\sid="(.*?)"', html)}
    urls = set(re.findall(r'<(?:a|img)\b[^>]* (?:href|src)="(?!data:)(.*?)"', html))
    return sorted(url for url in urls - own if url.startswith("#") or not is_alive(url))


def is_on_the_web(url):
    return url.startswith(("https://", "http://")) and not url.startswith(links.SITE)


def leads_into(site, address):
    """Whether a link leads to a place on the site at ``address``, or to another site."""

    def is_alive(url):
        if not url.startswith(address):
            return is_on_the_web(url)
        path, _, place = url.removeprefix(address).partition("#")
        return (site / path).is_file() and (not place or f'id="{place}"' in (site / path).read_text("utf-8"))

    return is_alive


def test_a_dead_link_is_noticed():
    cell = nbformat.v4.new_markdown_cell(
        '[a](b.ipynb) [c](#d) <a id="e" href="#e">f</a> <https://example.org>'
    )
    notebook = nbformat.writes(nbformat.v4.new_notebook(cells=[cell]))
    assert dead_links(notebook, is_on_the_web) == ["#d", "b.ipynb"]


def test_no_notebook_has_a_dead_link_alone_or_beside_the_others(site):
    beside = {page: notebooks.for_readers(BOOK, page, links.side_by_side) for page in BOOK.twins}
    for page, notebook in beside.items():

        def is_a_neighbour(url, page=page):
            path, _, place = url.partition("#")
            other = beside.get(posixpath.normpath(f"{page}/../{path}").removesuffix(".ipynb"), "")
            return is_on_the_web(url) or (other and (not place or f'id=\\"{place}\\"' in other))

        plain, linked = ((site / f"_sources/{page}.ipynb{end}").read_text("utf-8") for end in ("", ".linked"))
        assert not dead_links(notebook, is_a_neighbour), page
        assert not dead_links(plain, is_on_the_web), page
        assert not dead_links(linked, leads_into(site, links.SITE)), page
        assert linked.count(".html#") == notebook.count(".ipynb#"), page


def test_a_download_links_to_the_site_that_it_came_from(tab, site, site_url, tmp_path):
    download(tab, site_url + "book/intro.html", tmp_path / "page.ipynb")
    notebook = (tmp_path / "page.ipynb").read_text("utf-8")
    assert f"]({site_url}book/" in notebook and not dead_links(notebook, leads_into(site, site_url))
    line = f"pip install jupyterlab {site_url}{wheel.name()}"
    assert line in notebook
    expect(tab.locator(".ep-install")).to_have_text(line)
    assert tab.request.get(site_url + wheel.name()).body().startswith(b"PK")


@pytest.mark.slow
def test_every_download_runs_after_the_sites_install_line_alone(request, tab, site, site_url, tmp_path):
    if not request.config.getoption("--installs"):
        pytest.skip("Installing needs the network. Pass --installs, as .ci/run does.")
    without_typesetting(tab)
    for page in BOOK.twins:
        file = tmp_path / "downloads" / page.replace("/", "-") / "page.ipynb"  # No notebook has a neighbour.
        download(tab, f"{site_url}{page}.html", file)
        assert not dead_links(file.read_text("utf-8"), leads_into(site, site_url)), page
    tab.goto(site_url + "book/intro.html")
    pip, *arguments = tab.locator(".ep-install").inner_text().split()
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PATH"] = os.pathsep.join([str(tmp_path / "env/bin"), os.defpath])
    for line in (
        [sys.executable, "-m", "venv", "--without-pip", "env"],
        [sys.executable, "-m", pip, "--python", "env/bin/python", *arguments],
        ["env/bin/jupyter", "lab", "--version"],
        ["env/bin/jupyter", "execute", "downloads/book-intro/page.ipynb"],
        ["env/bin/epiproof", "verify", "downloads", "--json", "claims.json"],
    ):
        done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    claims = json.loads((tmp_path / "claims.json").read_text("utf-8"))["claims"]
    assert {c["id"]: c["verdict"] for c in claims} == {r["id"]: r["verdict"] for r in BOOK.records}


def test_generated_sections_have_the_same_levels_in_a_notebook_and_on_the_site(site):
    for page, twin in BOOK.twins.items():
        if any(f"{{{name}}}" in references.text_of(cell) for cell in twin["cells"] for name in DIRECTIVES):
            article = re.search("(?s)<article.*</article>", (site / f"{page}.html").read_text("utf-8"))[0]
            on_site, in_notebook = (
                re.findall(r"<h(\d)>", html) for html in (article, MARKDOWN.render(prose_of(page)))
            )
            assert on_site == in_notebook, page
            assert not re.search(r"</h\d>\s*</section>", article), (
                f"{page} has a heading with nothing under it."
            )
