"""An exported file comes from the certificate alone and admits nothing, and a refusal names its step."""

import json
import os
import re
import subprocess
import sys
from importlib.resources import files

import pytest
from small_models import CASES, PLAIN, model, parts, theorem

import epiproof as ep
from epiproof.theorems.coq import effort

CHAPTERS = {
    file.name: file.read_text("utf-8")
    for file in (files("epiproof.theorems.coq") / "library").iterdir()
    if file.name.endswith(".v")
}
FOUR = [f"mass action, {name}" for name in ("bounded", "no endemic", "disease-free", "endemic")]
TRUSTING = r"\b(?:admit|give_up|Admitted|Abort|Unset|(?:Axiom|Parameter|Variable|Conjecture)s?|Hypothes[ie]s|Context)\b"
DECLARATION = r"(?:Lemma|Theorem|Corollary|Fact|Remark|Definition|Fixpoint|Inductive|Record|Ltac) ([\w']+)"


@pytest.mark.parametrize("label", FOUR)
def test_the_certificate_alone_gives_the_same_file(label):
    assert ep.check(theorem(label).certificate).coq == theorem(label).coq


def test_another_process_writes_the_same_file_without_the_search(tmp_path):
    proved = theorem("a total, endemic")
    (tmp_path / "proof.json").write_text(json.dumps(proved.certificate), "utf-8")
    script = (
        "import sys\n"
        "for name in ('theorems.search', 'theorems.prover', 'exact', 'numeric'):\n"
        "    sys.modules[f'epiproof.{name}'] = None\n"
        "import epiproof as ep\n"
        "sys.stdout.buffer.write(ep.check(sys.argv[1]).coq.encode())"
    )
    os.environ["PYTHONHASHSEED"] = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "proof.json"], capture_output=True)
    assert done.stdout.decode() == proved.coq, done.stderr.decode()


@pytest.mark.parametrize("label", FOUR)
def test_a_file_admits_nothing_and_prints_its_assumptions(label):
    text = theorem(label).coq
    assert re.findall(TRUSTING, text) == []
    assert text.endswith(f"Qed.\n\nPrint Assumptions {re.findall(DECLARATION, text)[-1]}.\n")


@pytest.mark.parametrize("label", FOUR)
def test_a_file_says_what_it_takes_as_given(label):
    header, name = " ".join(theorem(label).coq.partition("*)")[0].split()), CASES[label].name
    assert ("a solution exists for all positive time" in header) == (name != "no-endemic")
    assert ("initial condition in which all states are positive" in header) == (name == "endemic-global")


def test_the_library_admits_nothing():
    assert len(CHAPTERS) > 5
    assert [(name, word) for name, text in CHAPTERS.items() for word in re.findall(TRUSTING, text)] == []


def test_the_library_names_no_model():
    words = r"\b(?:SE?I[RS]S?|hospital\w*|relapse\w*|susceptible\w*|vaccin\w+|malaria|cholera|Macdonald)\b"
    assert [(name, word) for name, text in CHAPTERS.items() for word in re.findall(words, text, re.I)] == []


def unexplained(text):
    """The lemmas and definitions that do not come straight after a comment."""
    found = re.finditer(rf"^ *(?:Local )?{DECLARATION}", text, re.MULTILINE)
    return [each[1] for each in found if not text[: each.start()].endswith("*)\n")]


def test_each_chapter_and_each_of_its_lemmas_has_its_words():
    assert [name for name, text in CHAPTERS.items() if not text.startswith("(** * ")] == []
    assert [(name, lemma) for name, text in CHAPTERS.items() for lemma in unexplained(text)] == []


def test_a_lemma_without_words_is_seen():
    assert unexplained("(** True. *)\nLemma one : True.\nProof. auto. Qed.\n\nLemma two : True.\n") == ["two"]


IMMUNE = model("S = a - b*S*I - m*S; I = b*S*I - g*I - p*I*Z; Z = c*I*Z - u*Z")
OUTSIDE = {
    "a counterexample": (PLAIN, "endemic-global", ["R0 < 1"], None, "counterexample"),
    "a delay": (
        model("S = a - b*S*I(t - tau) - m*S; I = b*S*I(t - tau) - g*I"),
        "bounded",
        [],
        None,
        "delay",
    ),
    "an exponential": (
        model("S = a - f - m*S; I = f - g*I", helpers={"f": "b*exp(-k*I)*S*I"}),
        "bounded",
        [],
        None,
        "rational function",
    ),
    "a minimum": (
        model("S = a - b*S*I - m*S; I = b*S*I - g*I - k*min(I, K)"),
        "bounded",
        [],
        None,
        "rational function",
    ),
    "Hurwitz": (PLAIN, "endemic-local", ["R0 > 1"], None, "hurwitz"),
    "persistence": (PLAIN, "persistent", ["R0 > 1"], None, "persistent"),
    "Dulac": (
        model("S = a - b*S*I - m*S + g*I; I = b*S*I - (g + m + d)*I - k*I^2"),
        "endemic-global",
        ["R0 > 1"],
        None,
        "index|dulac",
    ),
    "an absent state": (IMMUNE, "endemic-global", ["R0 > 1", "c*(a*b - g*m) < g*b*u"], ["Z"], "face"),
}


@pytest.mark.parametrize(("system", "name", "given", "absent", "cause"), OUTSIDE.values(), ids=OUTSIDE)
def test_a_refusal_names_the_step_of_the_certificate(system, name, given, absent, cause):
    decided = ep.prove(system, name, given, absent=absent, seconds=600)
    with pytest.raises(ep.UndecidedError, match=cause) as raised:
        _ = decided.coq
    number, rule = re.match(r"Step (\d+) \((\S+)\) lies outside", message := str(raised.value)).groups()
    assert decided.certificate["steps"][int(number) - 1]["rule"] == rule
    assert not re.search(r"[«»{}$\0]|\.\.|Dummy", message) and message.endswith(".")


def test_an_undecided_theorem_gives_its_reason_and_no_file():
    undecided = ep.prove(model("S = -b*S*I; I = b*S*I - g*I"), "disease-free-global", ["R0 < 1"], seconds=600)
    assert undecided.holds is None
    with pytest.raises(
        ep.UndecidedError, match=r"is undecided, so there is no proof to export\. \w"
    ) as raised:
        _ = undecided.coq
    assert not re.search(r"[«»$\0]", str(raised.value))


@pytest.mark.slow
def test_a_coefficient_is_not_factored_where_that_makes_it_long():
    carriers = model(
        "S = A - f - m*S; C = p*f - (m + k)*C; I = (1 - p)*f + k*C - (m + g)*I", "C I", {"f": "S*(b*I + c*C)"}
    )
    assert (
        len(parts(ep.prove(carriers, "endemic-global", ["p < 1", "R0 > 1"], seconds=600).coq).proof) < 150_000
    )


def test_denominators_count_towards_the_time_that_coq_needs():
    sums = [" + ".join(f"{letter}{k}" for k in range(12)) for letter in "abcdef"]
    above, below = (f"by_form ({' + '.join(f'x {sign} ({each})' for each in sums)})." for sign in "*/")
    assert effort.seconds(above) < 1 and effort.seconds(below) > effort.MAX_SECONDS


def test_a_proof_that_would_take_coq_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(effort, "MAX_SECONDS", 0.1)
    with pytest.raises(ep.UndecidedError, match=r"bounded-solutions.*within a minute"):
        _ = ep.prove(model("S = a - b*S*I - m*S; I = b*S*I - g*I"), "bounded").coq
