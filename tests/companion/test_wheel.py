"""The wheel that is made from the installed package holds that package, and nothing of this machine."""

import base64
import csv
import hashlib
import io
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from epiproof.companion import wheel

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
REMAKE = "import sys; from epiproof.companion import wheel; sys.stdout.buffer.write(wheel.content())"
STRAY = ("__pycache__/cli.pyc", "cli.py.orig", ".ipynb_checkpoints/cli-checkpoint.py", "claims/.#pages.py")


@pytest.fixture(scope="module")
def content():
    return wheel.content()


def remade_from(folder, stray):
    for file in (folder / "epiproof" / name for name in stray):
        file.parent.mkdir(exist_ok=True)
        file.write_text("stray")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output([sys.executable, "-c", REMAKE], env=environment)


def test_the_name_and_the_python_are_the_projects():
    assert wheel.name() == f"epiproof-{PROJECT['project']['version']}-py3-none-any.whl"
    assert f">={wheel.python()}" == PROJECT["project"]["requires-python"]


def test_it_takes_the_kinds_of_file_that_a_build_takes():
    patterns = PROJECT["tool"]["setuptools"]["package-data"]["*"]
    assert set(wheel.SUFFIXES) == {".py", *(Path(pattern).suffix for pattern in patterns)}


def test_the_record_lists_each_file_with_its_hash(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    *rows, last = csv.reader(archive.read(archive.namelist()[-1]).decode().splitlines())
    assert [row[0] for row in (*rows, last)] == archive.namelist()
    for path, digest, size in rows:
        data = archive.read(path)
        assert base64.urlsafe_b64decode(digest.removeprefix("sha256=") + "=") == hashlib.sha256(data).digest()
        assert int(size) == len(data)
    described = {path.partition("/")[2] for path in archive.namelist() if ".dist-info/" in path}
    assert described == {"METADATA", "WHEEL", "RECORD", "entry_points.txt", "licenses/LICENSE"}


def test_a_package_installed_from_it_makes_the_same_wheel(content, tmp_path):
    (tmp_path / wheel.name()).write_bytes(content)
    install = ["install", "--no-index", "--no-deps", "--no-compile", "--target", "site", wheel.name()]
    subprocess.run([sys.executable, "-m", "pip", *install], cwd=tmp_path, check=True)
    assert remade_from(tmp_path / "site", (*STRAY, "notes.md", "scratch.py")) == content


def test_what_else_lies_in_a_checkout_is_left_out(content, tmp_path):
    shutil.copytree(wheel.PACKAGE, tmp_path / "epiproof", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "epiproof.egg-info").mkdir()
    (tmp_path / "epiproof.egg-info/PKG-INFO").write_text("Name: epiproof\nVersion: 0.0.1\n")
    assert remade_from(tmp_path, STRAY) == content
