"""The package works from a wheel and from a git URL, in a new environment outside the checkout.

There a manuscript becomes a companion book, which finds the mistake in its formula for R0.
"""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from bs4 import BeautifulSoup
from checkout import ROOT

pytestmark = pytest.mark.slow

USE = """
import sys
import epiproof as ep
from epiproof.papers import hospital, hubei, relapse, siqr, vector

assert ep.__file__.startswith(sys.prefix), ep.__file__
assert all(getattr(ep, name) for name in ep.__all__)
assert ep.matches("1.6491", ep.r0(hospital.model).value)
assert vector.model.delays and siqr.model.delays and relapse.model.infected
assert hubei.cases.counts[-1] == 4586
assert ep.sweep(hospital.model, hospital.INITIAL_1, [0, 1], {"q": [0.01, 0.02]})["I"].shape == (2, 2)
"""
REQUIREMENTS = "from importlib.metadata import requires; print(sorted(requires('epiproof')))"
VALUES = "Lambda=20 beta=0.0006 eta=0.5 mu=0.02 p=0.15 q=0.05 delta=0.1 gamma_A=0.14 gamma_I=0.1 gamma_Q=0.07"
PRINTED = "beta*Lambda/(mu*(p + q + mu))*(p/(gamma_I + mu) + eta*q/(gamma_A + mu))"
"""R0 as the manuscript prints it, without the rate of isolation."""


def run(*line, folder, status=0):
    # With no bytecode, every command would compile SymPy and SciPy again.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(request, tmp_path_factory):
    """A git repository of the package's files as they are now."""
    if not request.config.getoption("--installs"):
        pytest.skip("Installing needs the network. Pass --installs, as .ci/run does.")
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "src", folder / "src")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for line in (["init"], ["add", "."], ["clean", "-fdX"], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *line, folder=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, source, folder=folder)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_package(source, wheel):
    files = {file.relative_to(source / "src").as_posix() for file in (source / "src/epiproof").rglob("*.*")}
    assert files <= set(zipfile.ZipFile(wheel).namelist())


def test_an_installed_package_works(source, wheel, tmp_path, subtests):
    """The two origins and the book share an environment, so that the dependencies are installed once."""
    scripts = tmp_path / "env/bin"
    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python"]
    requirements = []
    for origin, target in {"git": f"git+{source.as_uri()}", "wheel": wheel}.items():
        folder = tmp_path / origin
        folder.mkdir()
        with subtests.test(origin):
            run(*pip, "uninstall", "--yes", "epiproof", folder=folder)
            assert not list(tmp_path.glob("env/lib/*/site-packages/epiproof*/**/*.py"))
            run(*pip, "install", "--no-compile", target, folder=folder)
            run(scripts / "epiproof", "new", "paper.md", folder=folder)
            assert "1 proved, 1 reproduced" in run(scripts / "epiproof", "verify", "paper.md", folder=folder)
            run(scripts / "python", "-c", USE, folder=folder)
            requirements.append(run(scripts / "python", "-c", REQUIREMENTS, folder=folder))
    with subtests.test("book"):
        book = write_book(scripts, tmp_path)
        run(*pip, "uninstall", "--yes", "epiproof", folder=book)
        run(*pip, "install", "--no-compile", "-r", "requirements.txt", folder=book)
        requirements.append(run(scripts / "python", "-c", REQUIREMENTS, folder=book))
        check_the_printed_formula(scripts, book)
    shutil.rmtree(tmp_path / "env")
    assert len(requirements) == 3 and len(set(requirements)) == 1


def write_book(scripts, folder):
    """The package alone writes the book, and says how to get the extra that builds it."""
    manuscript = shutil.copy(ROOT / "tests/companion/manuscript.tex", folder)
    options = ["--model", manuscript, "--infected", "E", "A", "I", "Q", "--set", *VALUES.split()]
    said = run(scripts / "epiproof", "new", "my book", "--book", *options, folder=folder)
    assert "pip install -r requirements.txt" in said
    os.remove(manuscript)
    return folder / "my book"


def check_the_printed_formula(scripts, book):
    """Follow the book's README."""

    def shell(line, status=0):
        return run("sh", "-c", f'. "$0"; {line}', scripts / "activate", folder=book, status=status)

    def text_of(page):
        html = (book / f"_build/html/book/{page}.html").read_text("utf-8")
        return BeautifulSoup(html, "html.parser").select_one("article").get_text(" ")

    build, test = re.search(r"```sh\n(.*?)```", (book / "README.md").read_text("utf-8"), re.S)[1].splitlines()
    said = shell(build)
    assert re.search(r"new\.r0 +proved", said) and "paper.r0" not in said
    assert re.search(r"\b[1-9]\d+ passed", shell(test))
    assert "The paper says" not in text_of("ledger") + text_of("errata")

    page = book / "book/reproduction-number.md"
    before, after = page.read_text("utf-8").split('""  # TODO: the paper\'s formula for R0')
    page.write_text(f'{before}"{PRINTED}"{after}', "utf-8")
    assert re.search(r"paper\.r0 +corrected", shell(f"epiproof verify book/{page.name}", status=1))

    after = after.replace('expect="proved"', 'expect="corrected"', 1)
    page.write_text(f'{before}"{PRINTED}"{after}', "utf-8")
    shell(f"epiproof sync book/{page.name}")
    assert re.search(r"paper\.r0 +corrected", shell(build))
    for text in map(text_of, ("ledger", "errata")):
        printed, derived = re.search(
            r"corrected.*The paper says(.*?)What holds(.*?)Copy", text, re.S
        ).groups()
        assert r"\eta q" in printed and r"\delta" not in printed and r"\delta" in derived
    for each in (book / "_build/html/book").glob("*.html"):
        assert not re.search(r"(?i)hospital|vector paper|\bthesis|three works", text_of(each.stem)), each.name
