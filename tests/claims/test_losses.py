"""No record is lost, and no page is cut short, while ``verify`` stays green."""

import json
import os
import tempfile
from pathlib import Path

import pytest

import epiproof as ep
from epiproof.claims import journal, kernel, runner
from epiproof.claims.pages import UsageError, find_pages
from epiproof.claims.record import make_record

START = """
import contextlib, multiprocessing, os, resource, subprocess, sys, threading, time
import epiproof as ep
from epiproof.claims.journal import Journal

def claim(name="wrong"):
    ep.claim(name, says="", evidence=ep.observed(name != "wrong", ""), expect="reproduced")

def limit(kind, value):
    resource.setrlimit(kind, (value, resource.getrlimit(kind)[1]))

def fill(room=0):
    limit(resource.RLIMIT_FSIZE, Journal.listening.stat().st_size + room)

def free():
    limit(resource.RLIMIT_FSIZE, 2**30)

def quietly():
    with contextlib.suppress(Exception):
        claim()

claim("first")
"""
SCRIPT = "import epiproof as ep; ep.claim('wrong', says='', evidence=ep.argued(''), expect='proved')"


@pytest.fixture
def run(write_page, tmp_path, monkeypatch):
    """Run cells after ``START``, and see that no temporary file is left."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setenv("MPLBACKEND", "agg")  # The runner sets it, and this puts it back.
    assert ep.claim and ep.observed  # Loaded once, they are inherited by every kernel.

    def run(*cells):
        [result] = runner.run_pages([write_page("page.md", START, *cells)], 120, 1, lambda result: None)
        assert not list(scratch.glob("epiproof-*"))
        return result

    return run


@pytest.mark.parametrize(
    "cell",
    [
        "fill(); quietly()",
        "fill(1); quietly()",
        "fill(40); quietly(); free(); claim('later')",
        "fill(); quietly(); free(); claim('later')",
        ":tags: [raises-exception]\nfill(); claim()",
        "fill(); thread = threading.Thread(target=quietly); thread.start(); thread.join()",
        "fill(); child = multiprocessing.get_context('fork').Process(target=claim); child.start(); child.join()",
        "limit(resource.RLIMIT_NOFILE, 3); quietly(); limit(resource.RLIMIT_NOFILE, 256)",
        "claim(); Journal.listening.unlink()",
        "claim(); Journal.listening.unlink(); quietly()",
    ],
)
def test_a_lost_record_fails_the_page_although_the_error_is_swallowed(run, cell):
    result = run(cell)
    assert not result.passed and "may be lost" in result.errors[-1]
    assert "unlink" in cell or result.records[0]["id"] == "first"


def test_a_journal_cut_at_any_byte_gives_the_record_or_an_error():
    record = make_record("a", "", "", "proved", ep.argued(""), None, None)
    line = json.dumps(record).encode()
    for size in range(1, len(line) + 1):
        book = journal.Journal()
        book.path.write_bytes(line[:size])
        records, loss = book.close()
        assert (records, loss is None) == (([record], True) if size == len(line) else ([], False))


@pytest.mark.parametrize(
    "cell",
    [
        "threading.Timer(0.3, claim).start()",
        "multiprocessing.get_context('fork').Process(target=lambda: (time.sleep(0.3), claim())).start()",
        f"subprocess.Popen([sys.executable, '-c', {SCRIPT!r}]);",
        "if os.fork():\n    os.wait(); claim()",
    ],
)
def test_a_claim_that_comes_late_is_waited_for(run, monkeypatch, cell):
    monkeypatch.setattr(kernel, "PATIENCE_SECONDS", 100)
    result = run(cell)
    assert [record["id"] for record in result.wrong] == ["wrong"] and not result.errors + result.notes


@pytest.mark.parametrize("daemon", [False, True])
def test_a_thread_that_never_ends_is_no_failure(run, monkeypatch, daemon):
    monkeypatch.setattr(kernel, "PATIENCE_SECONDS", 0.1)
    result = run(f"threading.Thread(target=time.sleep, args=[600], daemon={daemon}).start()")
    assert result.passed and ("was stopped" in "".join(result.notes)) is not daemon


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("os._exit(0)\nclaim()", "The kernel died"),
        (":tags: [raises-exception]\nos.kill(os.getpid(), 9)", "The kernel died"),
        ("sys.exit()\nclaim()", "SystemExit"),
        ("t = threading.Thread(target=lambda: (1 / 0, claim())); t.start(); t.join()", "ZeroDivisionError"),
        ("threading.Timer(0.3, lambda: (1 / 0, claim())).start()", "ZeroDivisionError"),
    ],
)
def test_a_page_that_ends_before_its_claim_fails(run, cell, message):
    [error] = run(cell).errors
    assert message in error


def test_a_folder_that_cannot_be_read_is_not_passed_over(write_page, tmp_path, monkeypatch):
    write_page("closed/page.md", "x = 1")
    scandir = os.scandir

    def refuse(path):
        if Path(path).name == "closed":
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse)
    with pytest.raises(UsageError, match="closed cannot be read"):
        find_pages([tmp_path])
