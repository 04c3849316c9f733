"""``epiproof new FOLDER --book`` writes a whole book or nothing, and never touches a file that is there."""

import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from bs4 import BeautifulSoup

from epiproof import cli
from epiproof.companion import twins, wheel
from epiproof.companion.book import Book
from epiproof.companion.new import command as new
from epiproof.companion.new import folder

NAME = '论文 (v2): it\'s "é"' if os.name == "posix" else "论文 (v2) it's é"
TITLE = "1. R0 < 1: *$x$* & {{ y }} [z](a) \\ @WHEEL@ ü #"
THEIRS = {
    "paper.tex": "Mine.",
    "notes [old].md": "# Mine",
    ".git/HEAD": "ref",
    ".github/workflows/own.yml": "on:",
}
SIR = "S' = L - b*S*I - m*S\nI' = b*S*I - (g + m)*I\nL = 10; b = 0.002; g = 0.1; m = 0.02\n"


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def write(files, root=Path()):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, "utf-8")


def python(*line, cwd):
    done = subprocess.run([sys.executable, *line], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """A book without a model, written beside an author's own files."""
    root = tmp_path_factory.mktemp("new") / NAME
    write(THEIRS, root)
    python("-m", "epiproof", "new", ".", "--book", "--title", TITLE, cwd=root)
    return root


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder that also holds the temporary one, so that a snapshot sees any draft."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(new, "use_one_thread", lambda: None)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    Path("temporary").mkdir()


@pytest.fixture
def unexecuted(here, monkeypatch):
    """Pages are not run, for the tests of what happens before and after that."""
    monkeypatch.setattr(folder, "_execute", lambda draft, stems: None)


def test_the_book_has_current_twins_and_claims_of_the_paper(book):
    read = Book(book)
    assert read.config["title"] == TITLE and len(read.twins) == len(read.listed) == 4
    assert [twins.fault(page) for page in twins.sources(read)] == [None] * 4
    assert [record["verdict"] for record in read.claims_of(read.works[0])] == ["proved", "reproduced"]
    assert {name: (book / name).read_text() for name in THEIRS} == THEIRS


def test_no_file_holds_a_path_of_this_machine_or_an_unfilled_place(book):
    for file in (file for file in book.rglob("*") if file.is_file() and file.suffix != ".whl"):
        if "_build" not in file.parts and "__pycache__" not in file.parts:
            text = file.read_text("utf-8").replace("@WHEEL@ ü", "")
            assert tempfile.gettempdir() + os.sep not in text and not re.search("@[A-Z]+@", text), file


def test_the_requirements_name_the_carried_wheel_and_the_installed_versions(book):
    carried, *pins = re.findall(r"(?m)^[^#\n].*", (book / "requirements.txt").read_text())
    assert (book / carried.removesuffix("[book]")).read_bytes() == wheel.content()
    assert f"sympy=={metadata.version('sympy')}" in pins


def test_the_workflow_is_valid_and_runs_the_commands_of_the_readme(book):
    file = book / ".github/workflows/book.yml"
    python("-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows", file, cwd=book)
    steps = yaml.safe_load(file.read_text())["jobs"]["check"]["steps"]
    readme = (book / "README.md").read_text("utf-8")
    install, *commands = (step["run"] for step in steps if "run" in step)
    assert f"`{install}`" in readme and commands == re.findall(r"(?m)^(\S.*?) {3,}# ", readme)
    assert steps[1]["with"]["python-version"] == "{}.{}".format(*sys.version_info)


@pytest.mark.slow
def test_the_book_verifies_builds_and_passes_nbval(book, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert "1 proved, 1 reproduced" in python("-m", "epiproof", "verify", cwd=book)
    python("-c", "from jupyter_book.cli.main import main; main()", "build", "-W", book, cwd=book.parent)
    page = BeautifulSoup((book / "_build/html/book/intro.html").read_text("utf-8"), "html.parser")
    assert page.select_one("article h1").find(string=True) == TITLE
    assert "3 passed" in python("-m", "pytest", "--nbval", "-p", "no:cacheprovider", cwd=book)


@pytest.mark.parametrize(
    ("line", "there", "message"),
    [
        ("a.md --model m.txt", {}, "--model is for a book"),
        ("a.md --title T", {}, "--title is for a book"),
        ("a", {}, "add --book"),
        ("a.md --book", {}, "leave out --book"),
        ("paper.tex --book", {"paper.tex": "x"}, "--model paper.tex"),
        ("a --book --infected I", {}, "--model FILE"),
        ("a --book --title=", {}, "--title is empty"),
        ("a --book --title S<I", {}, "Put a space"),
        ("a[1]/b --book", {}, "square brackets"),
        ("a --book", {"a": ""}, "is not a folder"),
        ("a/b --book", {"a": ""}, "is not a folder"),
        ("a --book", {"a/.github": ""}, "is not a folder"),
        (". --book", {"README.md": "", ".gitignore": "x"}, "has README.md, .gitignore, which"),
        ("a --book", {"a/book/mine.ipynb": ""}, "has book/, which"),
        ("none/../a --book", {"a/_toc.yml": ""}, "has _toc.yml, which"),
        ("none/../a.md", {"a.md": "Mine."}, "leads through a folder that does not exist"),
        ("a/b --book --model m.txt", {}, "m.txt"),
        ("a/b --book --model m.txt", {"m.txt": SIR}, "Add --infected, with some of S, I."),
        ("a/b --book --model m.txt --infected J", {"m.txt": SIR}, "'J'"),
        ("a/b --book --model m.txt --infected I", {"m.txt": "I' = (("}, "m.txt: "),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(here, monkeypatch, capsys, line, there, message):
    monkeypatch.setattr(new, "write_book", lambda *arguments: pytest.fail("The work began."))
    write(there)
    before = snapshot()
    assert cli.main(["new", *line.split()]) == 2
    assert message in capsys.readouterr().err and snapshot() == before


@pytest.mark.parametrize("has_extra", [True, False])
def test_the_last_message_says_what_to_run(unexecuted, monkeypatch, capsys, has_extra):
    monkeypatch.setattr(new, "find_spec", lambda name: has_extra)
    assert cli.main(["new", "a/my book", "--book"]) == 0
    first, *middle, last = map(str.strip, capsys.readouterr().out.splitlines()[1:])
    assert first == "cd 'a/my book'" and last in Path("a/my book/README.md").read_text("utf-8")
    assert middle == ([] if has_extra else ["pip install -r requirements.txt"])


def test_a_failing_page_leaves_nothing(here, monkeypatch, capsys):
    page = "---\n---\n# A page\n\n```{code-cell}\nimport os\nraise ValueError(os.path.abspath('lost'))\n```\n"
    monkeypatch.setattr(folder, "example", lambda prefix: page)
    before = snapshot()
    assert cli.main(["new", "a/b", "--book"]) == 1
    assert re.search(r"book/claims.md, .*ValueError: book.lost\n$", capsys.readouterr().err)
    assert snapshot() == before


@pytest.mark.parametrize(("room", "message"), [(100, "set TMPDIR"), (100_000, ".whl was not written")])
def test_a_full_disk_leaves_nothing(unexecuted, capsys, room, message):
    before, limits = snapshot(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status = cli.main(["new", "a/b", "--book"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and message in capsys.readouterr().err and snapshot() == before


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_a_page_runs_leaves_nothing(here, monkeypatch, sent):
    cell = f"import os, time\nos.kill({os.getpid()}, {int(sent)})\ntime.sleep(600)"
    monkeypatch.setattr(folder, "example", lambda prefix: f"---\n---\n```{{code-cell}}\n{cell}\n```\n")
    before, handler = snapshot(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli.main(["new", "a/b", "--book"]) == 130 and snapshot() == before
    finally:
        signal.signal(signal.SIGINT, handler)


def test_an_interrupt_among_the_last_renames_takes_back_the_earlier_ones(unexecuted, monkeypatch):
    replace = Path.replace

    def interrupted(draft, place):
        replace(draft, place)
        if place.name == "ledger.md" and "temporary" not in place.parts:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    write(THEIRS, Path("a"))
    before = snapshot()
    assert cli.main(["new", "a", "--book"]) == 130 and snapshot() == before


def test_a_file_that_appears_while_the_pages_run_is_kept(here, monkeypatch):
    monkeypatch.setattr(folder, "_execute", lambda draft, stems: write({"a/README.md": "Mine."}))
    assert cli.main(["new", "a", "--book"]) == 2
    assert os.listdir("a") == ["README.md"] and Path("a/README.md").read_text() == "Mine."


def test_a_book_without_r0_is_not_written_in_silence(command, tmp_path):
    equations = "S' = L - b*S*(I + A) - m*S\nI' = b*S*(I + A) - g*I\nA' = g*I - m*A\n"
    (tmp_path / "model.txt").write_text(equations + "L = 1, b = 1, m = 1, g = 2\n")
    done = command("new", "book", "--book", "--model", "model.txt", "--infected", "I")
    assert done.returncode == 0 and "R0 could not be derived" in done.stderr, done.stderr
    assert "A can start an infection" in (tmp_path / "book/book/model.md").read_text("utf-8")
