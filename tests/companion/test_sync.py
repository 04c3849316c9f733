"""``epiproof sync`` writes the twins of the right pages, and never loses an author's work."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from epiproof.claims.pages import UsageError
from epiproof.companion import twins
from epiproof.companion.sync import sources_at, sync

CELLS = [
    'import epiproof as ep\nmodel = ep.Model({"I": "beta*I - gamma*I"}, {"beta": 0.3, "gamma": 0.1})',
    "growth = model.value(model.jacobian()[0])",
    'ep.claim("toy.growth", says="It grows", evidence=ep.matches("0.20", growth), expect="reproduced")',
]
FAULTS = {
    "digit": ("0.20", "0.21"),
    "term": ("- gamma*I", "+ gamma*I"),
    "crash": ("jacobian()[0]", "jacobian()[5]"),
}


def python(*arguments, folder):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def synced(page):
    messages = []
    worked = sync([page], messages.append)
    [message] = messages
    assert worked != message.startswith("FAILED")
    return message


@pytest.mark.slow
def test_a_wrong_digit_a_wrong_term_and_a_crash_fail_both_nbval_and_verify(write_page, command, tmp_path):
    page = write_page("good.md", *CELLS)
    assert command("sync", page).returncode == 0
    for name, (right, wrong) in FAULTS.items():
        notebook = nbformat.read(page.with_suffix(".ipynb"), 4)
        for cell in notebook.cells:
            cell.source = cell.source.replace(right, wrong)
        nbformat.write(notebook, tmp_path / f"{name}.ipynb")

    nbval = python("-m", "pytest", "--nbval", "--nbval-current-env", "-rf", "--tb=no", folder=tmp_path)
    failed = {
        line.split()[1].split(".")[0] for line in nbval.stdout.splitlines() if line.startswith("FAILED")
    }
    assert (nbval.returncode, failed) == (1, set(FAULTS))

    verify = command("verify", ".")
    assert verify.returncode == 1
    assert "FAILED digit.ipynb: toy.growth is refuted" in verify.stdout
    assert "FAILED term.ipynb: toy.growth is refuted" in verify.stdout
    assert "FAILED crash.ipynb: code cell 2" in verify.stdout
    assert "reproduced   good.md" in verify.stdout


def test_a_twin_is_byte_stable_and_survives_a_failure(write_page, command):
    page = write_page("page.md", "import ipywidgets\nipywidgets.IntSlider()", "print(1)\nprint(2)")
    twin = page.with_suffix(".ipynb")
    assert twins.fault(page) == "it has no twin"
    nbformat.write(twins.read_source(page), twin)
    assert "not executed" in twins.fault(page)
    assert synced(page) == "wrote page.ipynb"
    assert synced(page) == "unchanged page.ipynb"
    assert twins.fault(page) is None

    content = twin.read_bytes()
    write_page("page.md", "x = 1", "x / 0")
    assert twins.fault(page) == "it differs from its twin"
    done = command("sync", "page.ipynb")
    assert done.returncode == 1
    assert "page.md, code cell 2" in done.stdout
    assert twin.read_bytes() == content


def retype(notebook):
    notebook.cells[1].source = "x = 3"


def add_prose(notebook):
    notebook.cells.append(nbformat.v4.new_markdown_cell("An hour of work."))


def delete_in_jupyter(notebook):
    del notebook.cells[2]
    notebook.metadata.language_info.version = "3.11"


@pytest.mark.parametrize("edit", [retype, add_prose, delete_in_jupyter])
def test_an_edited_twin_is_kept_until_the_page_has_its_changes(edit, write_page):
    page, twin = write_page("page.md", "x = 1", "x = 1"), Path("page.ipynb")
    notebook = twins.read_source(page)
    edit(notebook)
    nbformat.write(notebook, twin)
    os.utime(page, (0, 0))
    content = twin.read_bytes()
    message = synced(page)
    assert "its twin was edited" in message and twin.read_bytes() == content
    assert python("-m", *message.split("`")[1].split(), folder=".").returncode == 0
    assert synced(page) == "wrote page.ipynb"
    assert twins.inputs(nbformat.read(twin, 4)) == twins.inputs(notebook)


def test_an_edited_page_replaces_its_twin_whichever_file_is_newer(write_page):
    nbformat.write(twins.read_source(write_page("page.md", "x = 1", "x = 1")), "page.ipynb")
    page = write_page("page.md", "x = 2")
    os.utime(page, (0, 0))
    assert synced(page) == "wrote page.ipynb"


def test_a_twin_that_cannot_be_read_is_kept(write_page):
    Path("page.ipynb").write_text("<<<<<<< HEAD")
    assert "Delete the twin" in synced(write_page("page.md", "x = 1"))
    assert Path("page.ipynb").read_text() == "<<<<<<< HEAD"


def test_a_page_that_changes_while_it_runs_gets_no_twin(write_page):
    page = write_page("page.md", "with open('page.md', 'a') as page:\n    page.write('More.')")
    assert "changed while it ran" in synced(page) and not Path("page.ipynb").exists()


def test_a_wrong_verdict_comes_with_both_remedies(write_page):
    message = synced(write_page("page.md", *(cell.replace("0.20", "0.21") for cell in CELLS)))
    assert "toy.growth is refuted" in message and "correct it" in message and 'expect="refuted"' in message


def test_the_pages_of_a_book_are_those_of_its_contents(write_page, tmp_path, monkeypatch):
    root = tmp_path / "mine"
    code, unlisted = (write_page(f"mine/book/{name}.md", "x = 1") for name in ("code", "unlisted"))
    prose = write_page("mine/book/prose.md")
    for name in ("README.md", "book/plain.md", "_config.yml"):
        (root / name).write_text("# Text")
    contents = "root: README\nchapters: [file: book/prose.ipynb, file: book/plain, file: book/code.ipynb]"
    (root / "_toc.yml").write_text(contents)
    assert sources_at([Path("mine")]) == [prose, code]
    assert sources_at([Path("mine/book")]) == [code, prose, unlisted]
    assert sources_at([Path("mine/book/prose.ipynb")]) == [prose]
    for paths, message in ([], "no book"), (["mine/README.md"], "not a notebook"), (["x.md"], "no file"):
        with pytest.raises(UsageError, match=message):
            sources_at([Path(path) for path in paths])
    monkeypatch.chdir(root / "book")
    assert sources_at([]) == [prose, code]
    prose.unlink()
    with pytest.raises(UsageError, match="lists book/prose"):
        sources_at([])


def test_a_claim_that_leaves_no_output_is_not_lost(write_page):
    page = write_page("page.md", *CELLS[:2], f"%%capture\n{CELLS[2]}")
    assert "toy.growth leaves no output" in synced(page) and not page.with_suffix(".ipynb").exists()
