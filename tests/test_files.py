"""Every output is written whole or not at all, and never over a file that holds something else."""

import contextlib
import json
import os
import resource
import stat
import subprocess
import sys
from pathlib import Path

import lab
import pytest

import epiproof as ep
from epiproof import cli
from epiproof.claims import runner
from epiproof.claims.runner import PageResult
from epiproof.companion import sync
from epiproof.display import report
from epiproof.files import write_whole
from epiproof.report import analysis

MODEL = "x' = r*x*(1 - x); r = 1; x(0) = 0.1"
CLAIM = "import epiproof as ep\nep.claim('a', says='', evidence=ep.argued('It is.'), expect='undecided')"
needs_full_device = pytest.mark.skipif(
    not os.path.exists("/dev/full"), reason="This system has no /dev/full."
)


@contextlib.contextmanager
def room_for(size):
    """No file can grow past ``size`` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "use_one_thread", lambda: None)


@pytest.mark.parametrize("room", [0, 1, 100, 4096, 9999])
def test_one_failed_file_leaves_all_as_they_were(room):
    Path("earlier").write_text("earlier")
    before, contents = snapshot(), {Path("earlier"): "β" * 50, Path("new/folder/long"): bytes(10_000)}
    with pytest.raises(OSError, match=r"(earlier|long) was not written.*Free some space"), room_for(room):
        write_whole(contents)
    assert snapshot() == before
    with room_for(10_000):
        write_whole(contents)
    assert Path("earlier").read_text("utf-8") == "β" * 50 and len(snapshot()) == 4


def test_links_permissions_and_long_names_are_kept():
    private, long = Path("private"), Path("n" * 250)
    private.write_text("earlier")
    private.chmod(0o640)
    Path("link").symlink_to(private)
    Path("dangling").symlink_to("elsewhere/file")
    Path("ordinary").touch()
    write_whole({Path("link"): "a", Path("dangling"): "b", long: "c"})
    assert [file.read_text() for file in (private, Path("elsewhere/file"), long)] == ["a", "b", "c"]
    assert Path("link").is_symlink() and Path("dangling").is_symlink()
    assert stat.S_IMODE(private.stat().st_mode) == 0o640
    assert long.stat().st_mode == Path("ordinary").stat().st_mode


def test_a_pipe_and_a_redirected_output_are_written_in_place(capfd):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        os.write(1, b"before ")
        write_whole({Path("pipe"): "through", Path("/dev/stdout"): "report"})
        os.write(1, b" after")
        assert pipe.read() == "through" and Path("pipe").is_fifo()
    assert capfd.readouterr().out == "before report after"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("verify page.md --json model.txt", "not an earlier JSON report"),
        ("verify page.md --json proof.json", "not an earlier JSON report"),
        ("verify page.md --junit model.xml", "not an earlier JUnit report"),
        ("verify --json _toc.yml", "not an earlier JSON report"),
        ("verify --json page.md empty.md", "a notebook"),
        ("verify page.md --json page.ipynb", "a notebook"),
        ("verify . --json sub/../PAGE.MD", "a notebook"),
        ("verify . --junit link.xml", "a notebook"),
        ("verify empty.md --json hard.json", "overwrite the input empty.md"),
        ("verify page.md --json out --junit sub/../out", "the same file"),
        ("verify page.md --json out --junit out/r.xml", "the same file"),
        ("verify page.md --json sub", "is a folder"),
        ("report model.txt --html model.txt", "ends in .html"),
        ("report --html model.txt other.txt", "ends in .html"),
        ("report model.txt --html link.html", "overwrite the input"),
        ("report other.txt --html link.html", "not an earlier HTML report"),
        ("report model.txt --html new/a.html --latex paper.tex", "not an earlier LaTeX report"),
        ("report model.txt --latex mine.tex", "mine-course.pdf exists"),
        ("new model.txt/a.md", "is not a folder"),
    ],
)
def test_a_file_that_holds_something_else_is_refused_before_any_work(line, message, monkeypatch, capsys):
    Path("sub").mkdir()
    for name, text in {
        "page.md": CLAIM,
        "empty.md": "",
        "_toc.yml": "root: page",
        "model.txt": MODEL,
        "proof.json": '{"format": 1, "holds": true, "steps": []}',
        "model.xml": '<?xml version="1.0"?>\n<sbml/>',
        "paper.tex": "\\documentclass[11pt]{article}\n\\title{Report on measles}\n\\author{Me}",
        "mine-course.pdf": "%PDF-1.4\n/Creator (Matplotlib v3) /CreationDate (D:2020)",
    }.items():
        Path(name).write_text(text)
    Path("link.xml").symlink_to("page.md")
    Path("link.html").symlink_to("model.txt")
    Path("hard.json").hardlink_to("empty.md")
    for module, work in ((runner, "run_pages"), (report, "report")):
        monkeypatch.setattr(module, work, lambda *args, **kwargs: pytest.fail("The work began."))
    before = snapshot()
    assert cli.main(line.split()) == 2
    assert message in capsys.readouterr().err and snapshot() == before


@pytest.fixture
def failed_run(monkeypatch):
    """``verify page.md`` with no kernel. The page fails with a long message."""
    Path("page.md").touch()
    results = [PageResult("page.md", errors=["It failed. " * 50])]
    monkeypatch.setattr(runner, "run_pages", lambda *args, **kwargs: results)


@pytest.mark.usefixtures("failed_run")
def test_verify_replaces_its_own_reports_together_or_not_at_all(capsys):
    line = ["verify", "page.md", "--json", "r.json", "--junit", "r.xml"]
    Path("r.json").write_bytes((Path(__file__).parent / "fixtures/report-1.json").read_bytes())
    Path("r.xml").touch()
    before = snapshot()
    with room_for(1000):
        status = cli.main(line)
    printed = capsys.readouterr()
    assert status == 2 and "r.xml was not written" in printed.err and "FAILED page.md" in printed.out
    assert snapshot() == before
    assert cli.main(line) == cli.main(line) == 1
    assert json.loads(Path("r.json").read_text())["errors"] and "<error" in Path("r.xml").read_text()


@pytest.mark.usefixtures("failed_run")
@pytest.mark.parametrize("earlier", ["old", "{}", "<old/>"])
def test_a_file_that_is_named_as_a_report_is_replaced(earlier):
    for name in ("r.json", "r.xml"):
        Path(name).write_text(earlier)
    assert cli.main(["verify", "page.md", "--json", "r.json", "--junit", "r.xml"]) == 1
    assert json.loads(Path("r.json").read_text())["errors"] and "<error" in Path("r.xml").read_text()


def test_verify_keeps_a_file_that_a_notebook_wrote_under_the_name_of_its_report(monkeypatch):
    def run_pages(*args, **kwargs):
        Path("out").write_text("[0.3]")
        return []

    Path("page.md").touch()
    monkeypatch.setattr(runner, "run_pages", run_pages)
    assert cli.main(["verify", "page.md", "--json", "out"]) == 2
    assert Path("out").read_text() == "[0.3]"


def test_report_replaces_its_own_files_together_or_not_at_all(monkeypatch, capsys):
    monkeypatch.setattr(analysis, "theorems_part", lambda *arguments: None)
    line = ["report", "model.txt", "--latex", "out/r.tex", "--html", "r.html"]
    Path("model.txt").write_text(MODEL)
    assert cli.main(line) == 0
    Path("model.txt").write_text(MODEL.replace("0.1", "0.2"))
    before = snapshot()
    with room_for(10_000):
        status = cli.main(line)
    assert status == 2 and "was not written" in capsys.readouterr().err and snapshot() == before
    assert cli.main(line) == 0
    changed = {path.name for path, content in snapshot().items() if content != before[path]}
    assert changed == {"r.tex", "r-course.pdf", "r.html"}


@pytest.mark.parametrize("name", ["new/paper.md", "paper.ipynb"])
def test_a_failed_new_does_not_block_a_second_try(name, capsys):
    with room_for(200):
        status = cli.main(["new", name])
    assert status == 2 and f"{name} was not written" in capsys.readouterr().err and not snapshot()
    assert cli.main(["new", name]) == 0


def test_a_failed_save_keeps_the_earlier_explorer():
    explorer = ep.explore(ep.Model({"x": "-k*x"}, {"k": 1}), {"x": 1}, 5)
    Path("page.html").write_text("earlier")
    with pytest.raises(OSError, match="was not written"), room_for(1000):
        explorer.save("page.html")
    assert snapshot() == {Path("page.html"): b"earlier"}


def test_a_failed_sync_keeps_the_earlier_twin(write_page, monkeypatch):
    def run_pages(pages, timeout, jobs, finish, **options):
        finish(PageResult("page.md", outputs={1: []}))

    monkeypatch.setattr(sync, "run_pages", run_pages)
    assert sync.sync([write_page("page.md", "x = 1")], print)
    page = write_page("page.md", "x = 2")
    before, messages = snapshot(), []
    with room_for(100):
        worked = sync.sync([page], messages.append)
    assert not worked and "was not written" in messages[0] and snapshot() == before


def test_a_failed_lab_leaves_nothing_that_passes_for_a_saved_notebook(monkeypatch, tmp_path):
    texts = {"short": "{}", "long": "{}" + " " * 500}
    monkeypatch.setattr(lab.BOOK, "twins", list(texts))
    monkeypatch.setattr(lab.notebooks, "for_readers", lambda book, page, address: texts[page])
    with pytest.raises(OSError, match="was not written"), room_for(300):
        lab.write_notebooks(tmp_path / "lab")
    assert not snapshot()


@needs_full_device
@pytest.mark.parametrize("lost_to", ["a full device", "a closed pipe"])
def test_a_lost_standard_output_is_a_failure(lost_to):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, open("/dev/full", "w") as full:
        stream = pipe if lost_to == "a closed pipe" else full
        line = [sys.executable, "-m", "epiproof", "new", "paper.md"]
        done = subprocess.run(line, stdout=stream, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.startswith("epiproof: ") and done.stderr.count("\n") == 1
