"""Options for the whole test run: the tests, the notebooks under nbval, and the doctests."""

import os
import sys
from functools import cache
from pathlib import Path

import pytest

sys.path[:0] = [str(Path(__file__).parent / folder) for folder in ("tools", "book/_ext")]


def pytest_addoption(parser):
    parser.addoption("--require-browser", action="store_true", help="fail, not skip, without Chromium")
    parser.addoption("--installs", action="store_true", help="also install the package in new environments")


@cache
def _lack_of_coq():
    from epiproof.theorems import coqc

    try:
        return coqc.require()
    except OSError as error:
        return str(error)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    # A test that needs Coq fails without it, since a skipped one would let CI pass.
    if item.get_closest_marker("coq") and (message := _lack_of_coq()):
        item.session.shouldfail = "Coq is missing."
        pytest.fail(message, pytrace=False)
    # A notebook's kernel must draw inline, whatever backend the user or another test has chosen.
    if item.path.suffix == ".ipynb":
        os.environ.pop("MPLBACKEND", None)
