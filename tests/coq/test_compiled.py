"""Coq accepts a theorem by each route of the export, and rejects one that was altered."""

import os
import re
import subprocess
from functools import cache
from importlib.resources import files

import pytest
from small_models import CASES, exported, model, parts, theorem

import epiproof as ep
from epiproof.theorems import coqc

pytestmark = pytest.mark.coq

PRELUDE = (files("epiproof.theorems.coq") / "library" / "Prelude.v").read_text("utf-8")
ELSEWHERE = (
    "mass action, no",
    "mass action, disease",
    "mass action, endemic",
    "a total, no",
    "standard incidence, no",
)
"""The cases whose routes other tests here compile."""
SEVEN = model("S = a - b*S*I - m*S; I = b*S*I - 7*I")
"""The rate of removal is a number that a proof has for no other reason, so it can be altered everywhere."""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """The folder in which a library is compiled. That happens once, and not for each theorem."""

    @cache
    def folder_of(library):
        folder = tmp_path_factory.mktemp("library")
        (folder / "Chapters.v").write_text(library, "utf-8")
        subprocess.run(["coqc", "-q", "Chapters.v"], cwd=folder, check=True)
        return str(folder)

    return folder_of


@pytest.fixture
def check(compiled):
    """Check the parts of a file. An error has the number of its line, counted from the end of the library."""

    def check(file):
        folder = compiled(file.library[file.library.index(PRELUDE) :])
        os.environ["COQPATH"] = os.pathsep.join(filter(None, [folder, os.environ.get("COQPATH")]))
        return coqc.check(before_proof(file) + file.proof)

    return check


def before_proof(file):
    return f"{PRELUDE}Require Import Chapters.\n{file.setting}{file.statement}"


@pytest.fixture
def rejects(check):
    """Coq must read the statement and the tactics, and stop at a step of the proof."""

    def rejects(file):
        with pytest.raises(ep.CertificateError, match="Coq stopped at line") as raised:
            check(file)
        message = str(raised.value)
        assert int(re.search(r"\d+", message)[0]) > len(before_proof(file).splitlines()), message
        assert not re.search("Syntax error|Lexer|was not found|Unknown interpretation|No product", message)

    return rejects


@cache
def seven(name):
    given = "R0 > 1" if name == "endemic-global" else "R0 < 1"
    return parts(ep.prove(SEVEN, name, [given], seconds=600).coq)


def altered(text, pattern, new):
    result, count = re.subn(pattern, new, text)
    assert count, f"The file no longer has {pattern}."
    return result


def test_a_whole_file_compiles_by_itself():
    label = "mass action, endemic"
    assert coqc.check(theorem(label).coq) == exported(label).statement.rstrip()


@pytest.mark.parametrize("label", [label for label in CASES if not label.startswith(ELSEWHERE)])
def test_each_route_is_accepted(check, label):
    check(exported(label))


@pytest.mark.parametrize("name", ["no-endemic", "disease-free-global", "endemic-global"])
def test_the_files_that_are_altered_below_are_accepted(check, name):
    check(seven(name))


def test_another_weight_in_the_lyapunov_function_is_rejected(check, rejects):
    file, term = seven("endemic-global"), r"\((?:Volterra \(State 1|vol \(I) / #?I_star\)\) \* (#?)I_star"
    check(file._replace(proof=altered(file.proof, term, r"\g<0> * \g<1>1")))
    rejects(file._replace(proof=altered(file.proof, term, r"\g<0> * \g<1>2")))


@pytest.mark.parametrize("is_everywhere", [False, True], ids=["in the statement", "everywhere"])
@pytest.mark.parametrize(("name", "rate"), [("disease-free-global", "5"), ("endemic-global", "9")])
def test_another_rate_is_rejected(rejects, name, rate, is_everywhere):
    """The formula of R0 stays as it was, so the theorem becomes false."""
    file = seven(name)
    statement = altered(file.statement, r"\b7 \* I t", f"{rate} * I t")
    proof = altered(file.proof, r"\b7\b", rate) if is_everywhere else file.proof
    rejects(file._replace(statement=statement, proof=proof))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("no-endemic", "R0 < 1", "R0 < 2"),
        ("disease-free-global", "R0 < 1", "R0 < 2"),
        ("disease-free-global", "0 < m ->", "True ->"),
        ("endemic-global", "1 < R0", "1 <= R0"),
        ("endemic-global", "0 < I 0", "0 <= I 0"),
    ],
)
def test_a_weaker_hypothesis_is_rejected(rejects, name, old, new):
    file = seven(name)
    rejects(file._replace(statement=altered(file.statement, old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("no-endemic", r"I = 0\.", "S = 0."),
        ("disease-free-global", "is_lim I p_infty 0", "is_lim I p_infty 1"),
        ("disease-free-global", ":= a / m", ":= a / (2 * m)"),
        ("endemic-global", "is_lim S p_infty S_star", "is_lim S p_infty I_star"),
        ("endemic-global", r"I_star\) < distance", "I_star) < 0"),
    ],
)
def test_another_conclusion_is_rejected(rejects, name, old, new):
    file = seven(name)
    rejects(file._replace(statement=altered(file.statement, old, new)))
