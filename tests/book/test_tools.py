"""The tools that keep the book honest: twins, nbval and the audit."""

import ast
import subprocess
import sys

import faults
import pytest
import sympy as sp
import twins

import epiproof as ep


def python(*arguments, folder):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def claim(name, evidence):
    return f'ep.claim("{name}", says="", evidence={evidence}, expect="reproduced")'


def tool(name, *arguments):
    return python(twins.ROOT / "tools" / name, *arguments, folder=twins.ROOT)


@pytest.mark.slow
def test_the_audit_tells_checks_that_can_fail_from_those_that_cannot(write_page):
    page = write_page(
        "page.md",
        "import epiproof as ep\nfrom epiproof.papers import hospital\nmodel = hospital.model\n"
        "slope = model.jacobian()[3, 3]",
        "assert model.value(slope) == -0.2\n" + claim("only-crashes", 'ep.observed(True, "")'),
        claim("by-term", 'ep.observed(model.value(slope) < 0, "")'),
        claim("by-digit", 'ep.matches("2.5", 2.5)'),
        claim("vacuous", 'ep.observed(model.printed("a") is not None, "")'),
    )
    done = tool("audit.py", page, "--terms")
    assert done.returncode == 1
    passed, failed = done.stdout.split("FAILED")
    assert "by-term: reproduced becomes refuted if we flip the sign of -M*tau" in passed
    assert 'by-digit: reproduced becomes refuted if we print "2.6"' in passed
    assert 'page.md: "a"' in passed
    assert "moves only-crashes" in failed and "moves vacuous" in failed and "moves by-" not in failed
    assert "guards Lambda in S'" in failed and "guards -M*tau" not in failed


@pytest.mark.slow
def test_the_audit_moves_a_claim_about_data_by_changing_the_counts(write_page):
    page = write_page(
        "page.md",
        "import epiproof as ep\nfrom epiproof.papers import hubei",
        claim("of-a-paper", 'ep.observed(hubei.cases.counts[-1] > hubei.cases.counts[-2], "")'),
        claim("of-a-file", 'ep.observed(ep.read_cases(hubei.PATH).counts[0] > 20, "")'),
        claim("vacuous", 'ep.observed(len(hubei.cases.counts) > 0, "")'),
    )
    passed, failed = tool("audit.py", page).stdout.split("FAILED")
    assert "of-a-paper: reproduced becomes refuted if we freeze the last third" in passed
    assert "of-a-file: reproduced becomes refuted if we divide the counts by ten" in passed
    assert "moves vacuous" in failed and "moves of-" not in failed


@pytest.mark.parametrize(
    ("printed", "changed"),
    [("1.6499", ["1.6500", "1.6498"]), ("-2.93e-5", ["-2.94e-5", "-2.92e-5"]), ("0.010", ["0.011", "0.009"])],
)
def test_a_misprint_is_one_unit_of_the_last_digit(printed, changed):
    [(_, variants)] = faults.misprints(ast.parse(f"ep.matches({printed!r}, x)"))
    assert [ast.unparse(cell) for _, cell in variants] == [f"ep.matches({text!r}, x)" for text in changed]


def test_nested_summands_are_terms():
    found = [text.split(" within ")[0] for _, text in faults.summands(sp.sympify("a/(1 + b) - (c + d)*x"))]
    assert sorted(found) == ["1", "a/(b + 1)", "b", "c", "d"]


def planted(model, state, text, factor):
    [path] = [path for path, found in faults.summands(model.equations[state]) if found == text]
    return faults.Term("toy", "model", state, path, text).planted_in(model, factor)


def test_a_planted_fault_changes_its_term_and_nothing_else():
    equations = {"S": "-force*S", "I": "force*S - g*I"}
    model = ep.Model(equations, {"b": "1/3", "g": 1}, ["I"], {"force": "I*b"}, events={"2*g": {"S": "S/2"}})
    faulty = planted(model, "I", "-I*g", 2)
    assert faulty.equations == {**model.equations, "I": model.expr("force*S - 2*g*I")}
    assert faulty.typed == {"S": "-force*S", "force": "I*b"}
    kept = vars(model).keys() - {"equations", "typed", "_cache"}
    assert "events" in kept and all(vars(faulty)[name] == vars(model)[name] for name in kept)


def test_a_fault_in_a_conserved_flow_is_planted_at_both_of_its_ends():
    equations = {"S": "m*N - b*S*I - m*S", "I": "b*S*I - (g + m)*I", "R": "g*I - m*R", "C": "g*I"}
    values = {"b": 2, "g": 1, "m": 0.1, "N": 1}
    model = ep.Model(equations, values, ["I"], totals={"N": "S + I + R"}, events={3: {"S": 0, "R": "R + S"}})
    ends = {}
    for state, rate in model.equations.items():
        for _, text in faults.summands(rate):
            for factor in faults.FACTORS:
                faulty = planted(model, state, text, factor)
                assert (faulty.totals, faulty.events) == (model.totals, model.events)
                assert faulty.on_level_set.equations != model.on_level_set.equations
                changed = (name for name in equations if faulty.equations[name] != model.equations[name])
                ends[state, text] = "".join(changed)
    assert (ends["S", "-I*S*b"], ends["R", "I*g"], ends["C", "I*g"]) == ("SI", "IR", "C")
