"""The README's examples run, its links lead somewhere, and the API page is complete."""

import re
import shlex

import pytest
from checkout import ROOT

import epiproof

README = (ROOT / "README.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def test_the_python_example_runs(command):
    done = command("verify", str(ROOT / "README.md"))
    assert done.returncode == 0 and re.search(r"mine\.r0 +reproduced", done.stdout), done.stdout + done.stderr


def test_the_command_line_example_runs(command, tmp_path):
    (example,) = (block for block in blocks("sh") if block.startswith("epiproof"))
    for line in example.splitlines():
        done = command(*shlex.split(line)[1:])
        assert done.returncode == 0, done.stdout + done.stderr
    assert "<testcase" in (tmp_path / "claims.xml").read_text("utf-8")


def test_ci_runs_the_two_commands_and_the_plain_ones_match_them():
    """Running these here would run this test again."""
    made, plain, _ = blocks("sh")
    ci, makefile = ((ROOT / name).read_text("utf-8") for name in (".ci/run", "Makefile"))
    assert re.findall(r"^make (\w+)", made, re.MULTILINE) == ["book", "test"]
    assert "\nmake book" in ci and "\nmake test " in ci and "\nmake test-slow" in ci and "\nmake coq\n" in ci
    assert re.search(r"^pytest (.*)", plain, re.MULTILINE)[1] in makefile


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_links_lead_to_files(name):
    links = re.findall(r"\]\(([^)#]+)", (ROOT / name).read_text("utf-8"))
    assert links and [link for link in links if not (ROOT / link).is_file()] == []


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "book/reference/api.md").read_text("utf-8")
    listed = re.findall(r"^\.\. auto\w+:: epiproof\.(\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sorted(epiproof.__all__)


def test_the_readme_and_the_api_page_open_with_the_same_ten_names():
    page = (ROOT / "book/reference/api.md").read_text("utf-8")
    names = re.findall(r"^\| `ep\.(\w+)` \|", README, re.MULTILINE)
    assert len(names) == 10 and set(names) <= set(epiproof.__all__)
    assert re.findall(r"^\| \[`(\w+)`\]", page, re.MULTILINE) == names
