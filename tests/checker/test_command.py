"""``epiproof check``, and what checking needs to load."""

import json
import subprocess
import sys

from forge import FIXTURES, STORED

from epiproof.cli import main

UNTRUSTED = ("epiproof.theorems.search", "epiproof.theorems.prover", "epiproof.exact", "epiproof.numeric")
SOLVERS = {"scipy", "z3", "cvc5", "heyoka", "llvmlite"}


def test_the_status_tells_accepted_from_rejected_and_from_a_wrong_call(tmp_path, capsys):
    proof, refutation = STORED["vaccination"], STORED["an unstable disease-free state"]
    for name, data in {
        "proof": proof,
        "refutation": refutation,
        "wrong": proof | {"given": ["R0 < 2"]},
    }.items():
        (tmp_path / name).write_text(json.dumps(data), "utf-8")

    def run(*names):
        status = main(["check", *(str(tmp_path / name) for name in names)])
        return status, "".join(capsys.readouterr())

    status, text = run("proof", "refutation")
    assert status == 0 and "Proved" in text and "False" in text and "rejected" not in text
    status, text = run("wrong", "proof")
    assert status == 1 and "rejected. Step" in text and "accepted" in text
    status, text = run("proof", "missing")
    assert status == 2 and "is not a file" in text and "Proved" not in text


def test_a_call_with_no_file_is_wrong(command):
    assert command("check").returncode == 2


def test_checking_loads_no_search_and_no_solver():
    script = (
        "import json, sys, epiproof as ep\n"
        "for certificate in json.load(open(sys.argv[1], encoding='utf-8')).values(): ep.check(certificate)\n"
        "print(*sys.modules)"
    )
    line = [sys.executable, "-c", script, FIXTURES / "certificates-1.json"]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()
    assert "epiproof.checker.certificate" in loaded
    assert [name for name in loaded if name.startswith(UNTRUSTED) or name in SOLVERS] == []
