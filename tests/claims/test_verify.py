"""`epiproof verify` and `epiproof new`, run as a user runs them."""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import psutil
import pytest

from epiproof.claims.cells import read_cells
from epiproof.claims.pages import find_pages
from epiproof.cli import main

AWKWARD = "R0 < 1 & \"β\" > '0' ]]> </b> \x1b"
EARLIER = '{"format": 1, "claims": []}'
# This cell starts a process of its own, writes both ids, and waits.
SLEEPER = """
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
pathlib.Path("draft").write_text(f"{os.getpid()} {child.pid}")
os.rename("draft", "pids")
time.sleep(600)
"""


def claim(name, printed="1.5", says="x is 1.5"):
    evidence = f"ep.matches({printed!r}, 1.5)"
    return (
        f"import epiproof as ep\nep.claim({name!r}, says={says!r}, evidence={evidence}, expect='reproduced')"
    )


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def have_ended(pids):
    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return eventually(lambda: not any(is_running(int(pid)) for pid in pids.read_text().split()), 20)


def test_new_notebooks_verify_together_whatever_kernels_are_installed(command, tmp_path):
    decoy = tmp_path / ".jupyter/kernels/python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "", "language": "python"})
    )
    assert main(["new", str(tmp_path / "my paper.md")]) == main(["new", str(tmp_path / "sub/β.ipynb")]) == 0
    done = command(
        "verify", ".", "--json", "out/r.json", env=os.environ | {"JUPYTER_PATH": str(decoy.parents[1])}
    )
    assert done.returncode == 0, done.stdout
    assert "4 claims: 2 proved, 2 reproduced." in done.stdout
    report = json.loads((tmp_path / "out/r.json").read_text())
    assert list(report) == ["format", "claims"]
    assert list(report["claims"][0]) == [
        "id",
        "page",
        "where",
        "says",
        "verdict",
        "expected",
        "weight",
        "argued",
        "values",
    ]
    assert [c["id"] for c in report["claims"]] == ["my-paper.r0", "my-paper.r0-value", "β.r0", "β.r0-value"]


def test_each_failure_is_named_and_hides_nothing_else(command, write_page, tmp_path):
    write_page("a-wrong.md", claim("wrong", "1.6", AWKWARD) + "\n" + claim("same-cell"), claim("next-cell"))
    write_page("b-crash.md", claim("before-crash"), "x = 1\nx / 0", claim("after-crash"))
    write_page("c-dead.md", claim("before-death"), "import os; os._exit(7)")
    write_page("d-exit.md", "import sys; sys.exit(0)")
    write_page("e-syntax.md", "def f(:")
    write_page("f-figure.md", "import matplotlib.pyplot as plt\nplt.plot()\nplt.xlabel(r'$\\nosuch$');")
    write_page("g-again.md", claim("next-cell"))
    (tmp_path / "h-broken.ipynb").write_text("{")
    (tmp_path / "helper.py").write_text("")
    write_page(
        "i-good.md", "%matplotlib inline\nimport helper", ":tags: [raises-exception]\n1 / 0", claim("good")
    )
    before = {page: page.read_bytes() for page in tmp_path.iterdir()}

    done = command("verify", ".", "--json", "r.json", "--junit", "r.xml")

    assert done.returncode == 1
    for message in [
        "a-wrong.md: wrong is refuted, but reproduced was expected",
        "b-crash.md: code cell 2 (x = 1): ZeroDivisionError",
        "c-dead.md: code cell 2 (import os; os._exit(7)): The kernel died (exit status 7)",
        "d-exit.md: code cell 1",
        "e-syntax.md: code cell 1",
        "f-figure.md: code cell 1",
        "g-again.md: Duplicate id next-cell: a-wrong.md",
        "h-broken.ipynb: It cannot be read",
        "8 of 9 notebooks failed",
    ]:
        assert message in done.stdout
    claims = json.loads((tmp_path / "r.json").read_text())["claims"]
    ids = ["wrong", "same-cell", "next-cell", "before-crash", "before-death", "next-cell", "good"]
    assert [each["id"] for each in claims] == ids
    assert claims[0]["says"] == AWKWARD
    junit = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert [junit.get(total) for total in ("tests", "failures", "errors")] == ["14", "1", "7"]
    assert AWKWARD[:-1] in junit.find(".//failure").text
    assert all(page.read_bytes() == content for page, content in before.items())


def test_no_claim_is_a_failure(command, write_page, tmp_path):
    write_page("empty.md", "x = 1")
    done = command("verify", "empty.md", "--junit", "r.xml")
    assert done.returncode == 1
    assert "No claim was found" in done.stdout
    assert ElementTree.parse(tmp_path / "r.xml").getroot().get("errors") == "1"


@pytest.mark.slow
def test_the_time_limit_ends_the_kernel_and_its_children(command, write_page, tmp_path):
    write_page("slow.md", SLEEPER)
    done = command("verify", "slow.md", "--timeout", "12")  # The kernel must start within it.
    assert done.returncode == 1
    assert "slow.md: code cell 1" in done.stdout and "time limit of 12 s" in done.stdout
    assert have_ended(tmp_path / "pids")


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_an_interrupt_leaves_no_process_and_the_old_report(stop, status, write_page, tmp_path):
    write_page("slow.md", SLEEPER)
    (tmp_path / "r.json").write_text(EARLIER)
    line = [sys.executable, "-m", "epiproof", "verify", "slow.md", "--json", "r.json"]
    # A shell's background job ignores SIGINT, and would hand that down.
    as_in_a_terminal = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal
    ) as process:
        started = eventually((tmp_path / "pids").exists)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert started and process.returncode == status
    assert have_ended(tmp_path / "pids")
    assert (tmp_path / "r.json").read_text() == EARLIER
    assert sorted(file.name for file in tmp_path.iterdir()) == ["pids", "r.json", "slow.md"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("verify", "Pass a notebook or a folder"),
        ("verify absent.md", "no file or folder absent.md"),
        ("verify notes.txt", "not a notebook"),
        ("verify page.md --json page.md", "A report cannot go to page.md"),
        ("verify page.md --json r --junit r", "the same file"),
        ("verify page.md --json notes.txt/r.json", "notes.txt"),
        ("new page.md", "page.md already exists"),
        ("new page.ipynb", "page.md already exists"),
        ("new paper", "must end in .md"),
    ],
)
def test_a_wrong_call_says_what_to_do(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("page.md", "notes.txt"):
        Path(name).write_text("mine")
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine", "mine"]


@pytest.mark.parametrize("option", ["--timeout=0", "--timeout=nan", "--jobs=0", "--jobs=1.5"])
def test_limits_must_be_positive(option):
    with pytest.raises(SystemExit, match="2"):
        main(["verify", option])


def test_a_folder_gives_each_notebook_once(write_page, tmp_path):
    for name in ("a.md", "deep/b.md", "_build/a.md", ".ipynb_checkpoints/a.md", "env/lib/a.md"):
        write_page(name, "x = 1")
    for name in ("a.ipynb", "c.ipynb", "env/pyvenv.cfg"):
        (tmp_path / name).write_text("")
    (tmp_path / "README.md").write_text("```python\nep.claim(...)\n```")
    found = find_pages([tmp_path, tmp_path / "a.ipynb", tmp_path / "deep"])
    assert [page.relative_to(tmp_path).as_posix() for page in found] == ["a.md", "c.ipynb", "deep/b.md"]


def test_with_no_path_the_nearest_book_is_meant(write_page, tmp_path, monkeypatch):
    for name in ("intro.md", "part/v1.2.md", "part/unlisted.md", "more/x.md"):
        write_page(name, "x = 1")
    toc = "root: intro.ipynb\nparts:\n- chapters: [{file: part/v1.2}, {glob: more/*}, {file: lost.md}]"
    (tmp_path / "_toc.yml").write_text(toc)
    monkeypatch.chdir(tmp_path / "part")
    assert [page.name for page in find_pages([])] == ["intro.md", "v1.2.md", "x.md", "lost.md"]


def test_plain_markdown_runs_its_python_blocks_only(tmp_path):
    page = tmp_path / "plain.md"
    page.write_bytes(b"\xef\xbb\xbf```python\r\nx = 1\r\n```\r\n\r\n```bash\r\nls\r\n```\r\n")
    assert [cell.source for cell in read_cells(page)] == ["x = 1\n"]


def write_twin(page, *sources, **metadata):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), page)


def test_no_way_of_hiding_a_claim_hides_it(command, write_page, tmp_path):
    (tmp_path / "checks.py").write_text(claim("script", "1.6"))
    (tmp_path / "by_magic.py").write_text(claim("run", "1.6"))
    write_page(
        "hidden.md",
        "%%capture shown\n" + claim("magic", "1.6"),
        "shown.show()\nfrom IPython.utils.capture import capture_output",
        f"with capture_output():\n    exec({claim('context', '1.6')!r})",
        f"import threading\nt = threading.Thread(target=exec, args=[{claim('thread', '1.6')!r}, {{}}])\n"
        "t.start(); t.join()",
        "!python checks.py",
        "import os\nos.environ.clear()\n%run by_magic.py",
        "raise ep.ClaimError('by hand')",
    )
    done = command("verify", "hidden.md", "--json", "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert done.returncode == 1
    assert [(c["id"], c["verdict"]) for c in report["claims"]] == [
        (name, "refuted") for name in ("magic", "context", "thread", "script", "run")
    ]
    [error] = report["errors"]
    assert "code cell 7" in error["message"] and "by hand" in error["message"]


def test_magics_and_exit_work_as_in_jupyter(command, write_page, tmp_path):
    magics = ["a = 1\n%store a", "del a\n%store -r a\nassert a == 1", "%clear", "len?", "%autosave 0"]
    write_page("a.md", *magics, "import asyncio\nawait asyncio.sleep(0)", "exit(keep_kernel=True)", "exit()")
    write_page("b.md", "quit()", "x = 1")
    done = command("verify", ".", env=os.environ | {"IPYTHONDIR": str(tmp_path / ".ipython")})
    assert "FAILED a.md" not in done.stdout
    assert "FAILED b.md: code cell 1 (quit()): It calls exit()" in done.stdout


def test_twins_that_differ_are_both_run(command, write_page, tmp_path):
    for name, printed in (("wrong", "1.6"), ("right", "1.50")):
        write_page(f"{name}.md", claim(name))
        write_twin(tmp_path / f"{name}.ipynb", claim(name, printed))
    write_page("same.md", claim("same"))
    write_twin(tmp_path / "same.ipynb", claim("same") + "\n")
    done = command("verify", "wrong.md", "wrong.ipynb", ".")
    assert done.returncode == 1
    assert "FAILED wrong.ipynb: wrong is refuted" in done.stdout
    assert (
        "FAILED wrong.ipynb: The twins wrong.md and wrong.ipynb differ (first in code cell 1)" in done.stdout
    )
    assert "Note: The twins right.md and right.ipynb differ" in done.stdout
    assert "1 of 5 notebooks failed" in done.stdout and "Duplicate" not in done.stdout


@pytest.mark.parametrize(
    "text",
    [
        "````{note}\nSee:\n```{code-cell}\nx = 1\n```\n````",
        "::::{tab-set}\n:::{tab-item} One\n:sync: a\n```{code-cell} python\nx = 1\n```\n:::\n::::",
        "- An item\n\n  ```{code-cell} ipython3\n  x = 1\n  ```",
        "> ```{code-cell}\n> x = 1\n> ```",
        ":::{code-cell} ipython3\n:tags: [hide-input]\n\nx = 1\n:::",
        "~~~ {code-cell}\n---\ntags: [a]\n---\nx = 1\n~~~",
        "```{code-cell}\n:load: code.py\n```",
        "```{python}\nx = 1\n```",
        "```{python, echo=False}\nx = 1\n```",
        "```{include} part.md\n```",
        "<details>\n\n```{code-cell}\nx = 1\n```\n\n</details>",
    ],
)
def test_a_cell_is_found_wherever_it_stands(text, tmp_path):
    (tmp_path / "code.py").write_text("x = 1")
    (tmp_path / "part.md").write_text("```{code-cell}\nx = 1\n```")
    quoted = "````md\n```{code-cell}\nquoted\n```\n````\n\n<!--\n```{code-cell}\nhidden\n```\n-->"
    page = tmp_path / "page.md"
    page.write_text(f"```{{code-cell}}\nfirst\n```\n\n{text}\n\n{quoted}\n\n```{{code-cell}}\nlast\n```\n")
    assert [cell.source.strip() for cell in read_cells(page)] == ["first", "x = 1", "last"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ipynb", '{"cells": [], "metadata": {"kernelspec": {"language": "R"}}}', "not Python"),
        ("a.ipynb", '{"cells": [], "metadata": {"language_info": {"name": "julia"}}}', "not Python"),
        ("a.md", "---\nkernelspec: {name: ir}\n---\n```{code-cell}\nx <- 1\n```", "not Python"),
        ("a.md", "```{r}\nx <- 1\n```", "not Python"),
        ("a.md", "```{code-cell}\n:load: lost.py\n```", "lost.py"),
        ("a.md", "<div>\n```{code-cell}\nx = 1\n```\n</div>", "inside HTML"),
    ],
)
def test_a_notebook_that_cannot_be_run_says_why(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_cells(tmp_path / name)
