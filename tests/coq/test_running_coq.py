"""What counts as accepted by Coq, and ``epiproof check --coq``."""

import json
import os

import pytest

import epiproof as ep
from epiproof.cli import main
from epiproof.theorems import coqc
from epiproof.theorems.result import Theorem

SIR = ep.Model({"S": "a - b*S*I - m*S", "I": "b*S*I - m*I"}, {"a": 1, "b": 2, "m": 1}, ["I"])


def file_with(statement, proof, before=""):
    return f"{before}\nTheorem small :\n  {statement}.\nProof.\n  {proof}\nPrint Assumptions small.\n"


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command on the certificates of the named theorems. It gives the status and what was printed."""

    def run(*names):
        files = [tmp_path / f"{name}.json" for name in names]
        for file in files:
            file.write_text(json.dumps(ep.prove(SIR, file.stem, ["R0 < 1"]).certificate), "utf-8")
        status = main(["check", *map(str, files), "--coq"])
        return status, *capsys.readouterr()

    return run


def test_the_statement_runs_from_the_theorem_to_its_proof():
    text = file_with("True", "auto. Qed.", before="Lemma first : True.\nProof.\n  auto. Qed.")
    assert coqc.statement(text) == "Theorem small :\n  True."


def test_the_librarys_own_theorems_are_not_the_statement():
    assert coqc.statement(ep.prove(SIR, "bounded").coq).startswith("Theorem bounded_solutions :")


@pytest.mark.parametrize(
    "text",
    [
        file_with("True", "auto. Qed.").replace("Print Assumptions small.", ""),
        file_with("True", "auto. Qed.").replace("Assumptions small", "Assumptions I"),
        file_with("True", "auto. Qed.", before="Theorem other : True.\nProof.\n  auto. Qed."),
    ],
)
def test_a_file_must_print_the_assumptions_of_its_one_theorem(text):
    with pytest.raises(ep.CertificateError, match="one theorem"):
        coqc.check(text)


@pytest.mark.coq
@pytest.mark.parametrize(
    ("statement", "proof", "before"),
    [
        ("True", "auto. Qed.", ""),
        ("forall P, P \\/ ~ P", "exact classic. Qed.", "Require Import Classical."),
        ("(0 < exp 1)%R", "apply exp_pos. Qed.", "Require Import Reals."),
    ],
)
def test_a_proof_from_the_standard_axioms_is_accepted(statement, proof, before):
    assert coqc.check(file_with(statement, proof, before)) == f"Theorem small :\n  {statement}."


@pytest.mark.coq
@pytest.mark.parametrize(
    ("proof", "before", "message"),
    [
        ("exact I. Qed.", "", 'at line 5. The term "I" has type "True"'),
        ("Admitted.", "", "assumes small,"),
        ("exact wish. Qed.", "Axiom wish : False.", "assumes wish,"),
        ("exact classic. Qed.", "Lemma classic : False. Admitted.", "assumes classic,"),
        (
            "exact (loop 0). Qed.",
            "Unset Guard Checking. Fixpoint loop (n : nat) : False := loop n.",
            "assumes .*loop",
        ),
    ],
)
def test_anything_else_is_rejected(proof, before, message):
    with pytest.raises(ep.CertificateError, match=message):
        coqc.check(file_with("False", proof, before))


@pytest.mark.coq
def test_another_axiom_of_the_standard_library_is_rejected():
    text = file_with(
        "forall p q : True, p = q", "apply proof_irrelevance. Qed.", "Require Import ProofIrrelevance."
    )
    with pytest.raises(ep.CertificateError, match="assumes proof_irrelevance"):
        coqc.check(text)


@pytest.mark.coq
def test_a_proof_that_never_ends_is_stopped():
    with pytest.raises(ep.CertificateError, match="did not finish within 1 sec"):
        coqc.check(file_with("True", "do 100000 do 100000 idtac. auto. Qed."), seconds=1)


@pytest.mark.parametrize(
    ("script", "missing"), [(None, "`coqc` is not on the PATH"), ("exit 1", "cannot load it")]
)
def test_the_command_says_first_how_to_install_what_is_missing(run, tmp_path, script, missing):
    if script:
        (tmp_path / "coqc").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "coqc").chmod(0o755)
    os.environ["PATH"] = str(tmp_path)
    status, printed, error = run("bounded")
    assert (status, printed) == (2, "")
    assert missing in error and "apt-get install coq libcoq-coquelicot" in error and "opam install" in error


@pytest.mark.coq
def test_the_command_prints_the_statement_that_coq_accepts(run):
    status, printed, _ = run("bounded")
    shown = printed.partition("bounded.json: Coq accepts this statement.\n")[2]
    assert status == 0 and "is_derive" in shown
    assert shown.split() == coqc.statement(ep.prove(SIR, "bounded", ["R0 < 1"]).coq).split()


@pytest.mark.coq
def test_a_certificate_outside_the_export_does_not_pass(run):
    with pytest.raises(ep.UndecidedError) as raised:
        _ = ep.prove(SIR, "disease-free-local", ["R0 < 1"]).coq
    status, printed, _ = run("disease-free-local")
    assert status == 1 and f"not checked by Coq. {raised.value}" in printed and "Coq accepts" not in printed


@pytest.mark.coq
def test_a_file_that_coq_rejects_does_not_pass(run, monkeypatch):
    monkeypatch.setattr(Theorem, "coq", file_with("False", "Admitted."))
    status, printed, _ = run("bounded")
    assert (
        status == 1 and "rejected by Coq. The proof assumes small" in printed and "Coq accepts" not in printed
    )
