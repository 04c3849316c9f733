"""The package works from a wheel and from a git URL, in a new environment outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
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


def run(*line, folder):
    # With no bytecode, every command would compile SymPy and SciPy again.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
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
    """Both origins declare the same dependencies, so they share an environment and install those once."""
    scripts = tmp_path / "env/bin"
    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=tmp_path)
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python"]
    requirements = []
    for origin, target in {"wheel": wheel, "git": f"git+{source.as_uri()}"}.items():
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
    shutil.rmtree(tmp_path / "env")
    assert len(requirements) == 2 and requirements[0] == requirements[1]
