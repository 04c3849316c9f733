"""The page "Make a companion for your paper" agrees with the code."""

import re
import shlex
from dataclasses import fields

from checkout import ROOT

import epiproof as ep
from epiproof import cli
from epiproof.companion import compare
from epiproof.companion.book import PAGES, SETTINGS, Work
from epiproof.companion.extension.directives import DIRECTIVES
from epiproof.companion.new.folder import MODEL_FILE, TEMPLATES

PAGE = (ROOT / "book/companion.md").read_text("utf-8")


def first_column(heading):
    """The pieces of code in the first column of a section's table."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return {code for cell in re.findall(r"(?m)^\| (.*?) \|", section) for code in re.findall("`(.*?)`", cell)}


def test_every_setting_is_listed():
    of_own = {field.name for field in fields(Work)} - {"key"}
    parts = {"works": [f"KEY.{name}" for name in of_own - {"in_errata"}], "own": of_own, "pages": PAGES}
    settings = {f"{key}.{part}".rstrip(".") for key in SETTINGS for part in parts.get(key, [""])}
    assert first_column("Settings") == settings


def test_every_directive_is_listed():
    ours = {name for name, writer in DIRECTIVES.items() if writer.__module__.startswith("epiproof.")}
    assert {code.split()[0] for code in first_column("Directives")} == ours


def test_the_files_that_are_named_are_written():
    named = first_column("Write the book") - {"book/*.md", "book/*.ipynb", "vendor/"}
    assert MODEL_FILE in named and named <= {MODEL_FILE, *TEMPLATES}


def test_the_commands_are_understood():
    text = PAGE + (ROOT / "README.md").read_text("utf-8")
    calls = [shlex.split(line) for line in re.findall(r"(?m)^\$ epiproof ([^&\n]*)", text)]
    assert {cli._parser().parse_args(call).command for call in calls} == {"new", "verify", "sync", "audit"}


def test_the_printed_formula_fails_and_gets_an_erratum():
    model = ep.read_latex(re.search(r"(?s)```latex\n(.*?)```", PAGE)[1], infected=["I"])
    claim = compare.r0_formula(ep.r0(model), re.search('printed = "(.*)"', PAGE)[1])
    assert claim["evidence"].holds is False and claim["erratum"]
