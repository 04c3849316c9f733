"""``epiproof audit`` tells the checks that can fail from those that cannot, in any book."""

import ast
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
import sympy as sp

import epiproof as ep
from epiproof import cli
from epiproof.companion.audit import faults
from epiproof.companion.audit.misprints import misprints

PAPER = """import epiproof as ep

model = ep.Model({"S": "a - b*S*I", "I": "b*S*I - g*I"}, {"a": 1, "b": 2, "g": None}, ["I"])
valued = model.at(g=3)
"""


def claim(name, evidence, expect="reproduced"):
    return f'ep.claim("{name}", says="", evidence={evidence}, expect="{expect}")'


@pytest.fixture
def write_book(tmp_path):
    """Make a folder a book that has all the pages in it and one folder down."""

    def write(models, folder="."):
        (tmp_path / folder / "_config.yml").write_text(f"epiproof: {{models: [{models}]}}")
        (tmp_path / folder / "_toc.yml").write_text("chapters: [glob: '*', glob: '*/*']")

    return write


@pytest.mark.slow
def test_a_readers_book_is_audited_from_outside(write_page, write_book, command, tmp_path):
    write_page(
        "mine/book/first.md",
        'import epiproof as ep\nfrom paper import model\nprinted = "b*S - g"',
        claim("growth", "ep.identical(model.printed(printed), model.jacobian()[1, 1])", "proved"),
        claim("open", 'ep.argued("It is.")', "undecided"),
    )
    write_page(
        "mine/book/second.md",
        "import epiproof as ep\nimport paper\ndef check(rate):\n    "
        + claim("inflow", 'ep.observed(rate > 0, "")'),
        'check(paper.valued.value(paper.valued.equations["S"], {"S": 0, "I": 0}))',
    )
    (tmp_path / "mine/book/paper.py").write_text(PAPER)
    write_book("book/paper.py", "mine")
    done = command("audit", "mine")
    assert done.returncode == 1
    passed, failed = done.stdout.split("FAILED")
    assert 'growth: proved becomes refuted if we print "1.01*(b*S - g)"' in passed
    assert "inflow: reproduced becomes refuted if we flip the sign of a in S' of paper.model" in passed
    assert "-I*g in I' of paper.model: growth" in passed
    assert "No claim guards -I*S*b in S' of paper.model." in failed and "No fault moves" not in failed
    assert "2 claims moved, 1 exempt as undecided or unavailable, 3 of 4 terms guarded." in failed
    assert command("audit", "mine/book/second.md").returncode == 0


@pytest.mark.slow
def test_a_page_that_holds_the_population_constant_gets_faults_that_keep_it(
    write_page, write_book, command, tmp_path
):
    equations = {"S": "g*I(t - 1) - b*S*I", "I": "b*S*I - g*I(t - 1)"}
    (tmp_path / "paper.py").write_text(
        f"import epiproof as ep\nmodel = ep.Model({equations}, dict(b=2, g=1))"
    )
    write_book("paper.py")
    write_page(
        "page.md",
        "import epiproof as ep\nimport paper\n"
        "model = ep.Model(paper.model.equations, paper.model.parameters, totals={'1': 'S + I'})\n"
        "def is_steady(S):\n    return ep.observed(model.value(model.equations['I'], dict(S=S, I=1 - S)) == 0, '')",
        claim("endemic", "is_steady(0.5)"),
        claim("free", "is_steady(1)"),
        claim("vacuous", 'ep.observed(model.states == ("S", "I"), "")'),
    )
    passed, failed = command("audit", "page.md").stdout.split("FAILED")
    assert "endemic: reproduced becomes refuted if we add a flow of I*S*b from S to I" in passed
    assert "free: reproduced becomes refuted if we add a flow of 1 from S to I" in passed
    assert "moves vacuous" in failed


@pytest.mark.slow
def test_pages_outside_a_book_are_audited_and_broken_ones_are_named(write_page, command):
    write_page("good.md", "import epiproof as ep", claim("digit", 'ep.matches("2.5", 2.5)'))
    write_page("wrong.md", "import epiproof as ep", claim("other", 'ep.matches("2.6", 2.5)'))
    write_page("broken.md", "ep.claim(")
    done = command("audit", ".")
    passed, failed = done.stdout.split("FAILED")
    assert done.returncode == 1 and "digit: reproduced becomes refuted" in passed
    assert "broken.md fails with no fault: It cannot be read. SyntaxError" in failed
    assert "wrong.md fails with no fault: other is refuted, but reproduced was expected." in failed


@pytest.mark.slow
def test_an_interrupt_leaves_no_process(write_page, tmp_path):
    wait = "import os, time\nos.mkdir(f'pid-{os.getpid()}')\ntime.sleep(500)"
    write_page("page.md", wait, claim("late", "None"))
    line = [sys.executable, "-m", "epiproof", "audit", "page.md"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not list(tmp_path.glob("pid-*")) and process.poll() is None:
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=60)[1].strip() == "epiproof: interrupted."
    assert process.returncode == 130 and children
    for child in psutil.wait_procs(children, timeout=5)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE


@pytest.fixture
def refusal(write_page, tmp_path, monkeypatch, capsys):
    """The message of a call of the audit that is refused."""
    write_page("page.md", claim("any", "None"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(cli, "use_one_thread", lambda: None)

    def call(*arguments):
        assert cli.main(["audit", *arguments]) == 2
        return capsys.readouterr().err

    return call


@pytest.mark.parametrize(
    ("entry", "text", "reason"),
    [
        ("absent.py", "", "does not exist"),
        ("paper.py", "1/0", "fails (ZeroDivisionError"),
        ("paper.py", "x = 1", "has no ep.Model"),
        ("book/paper", "", "cannot be imported"),
    ],
)
def test_a_wrong_entry_under_models_is_refused(entry, text, reason, write_book, refusal, tmp_path):
    (tmp_path / "paper.py").write_text(text)
    write_book(entry)
    assert f"names {entry}, which {reason}" in refusal()


def test_terms_need_a_book_and_the_audit_needs_fork(refusal, monkeypatch):
    assert "--terms needs a model" in refusal("page.md", "--terms")
    monkeypatch.delattr(os, "fork")
    assert "on Windows under WSL" in refusal("page.md")


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("p = 'a'\nmodel.printed(p)\nmodel.printed(p)", ["a"]),
        ("p = 'a'\np: str = 'b'\nmodel.printed(p)\np = 'c'", ["b"]),
        ("p = 'a'\np = derive()\nmodel.printed(p)", []),
        ("p = ' '\nif p:\n    model.printed(p)\nmodel.printed('')", []),
        ("p, q = '1.0', 'b'\nep.matches(printed=p, value=x)", ["1.0"]),
        ("p = {'S': 'a', 'I': ''}\n[model.printed(text) for name, text in p.items()]", ["a"]),
        ("for text in ('a', 'b'):\n    model.printed(text)", ["a", "b"]),
        (
            "given = ['q < 1']\nep.prove(model, 'bounded', given + ['k > 2'])",
            ["q < 1 (dropped)", "k > 2 (dropped)"],
        ),
        ("given = ['q < 1']\nep.prove(model, 'bounded', given=[*given])", ["q < 1 (dropped)"]),
    ],
)
def test_a_literal_is_followed_through_a_name(code, found):
    assert [literal for literal, _ in misprints(ast.parse(code))] == found


def test_a_fault_in_a_hypothesis_is_named():
    found = misprints(ast.parse("ep.prove(model, 'persistent', 'R0 > 1')"))
    assert [words for _, [(words, _)] in found] == [
        f'{verb} the hypothesis "R0 > 1"' for verb in ("drop", "reverse")
    ]


def test_a_literal_is_changed_in_the_cell_that_binds_it():
    [(_, variants)] = misprints(ast.parse("p = 'a'"), [ast.parse("model.printed(p) - model.printed('b')")])
    assert ast.unparse(variants[0][1]) == "p = '1.01*(a)'"


@pytest.mark.slow
def test_the_audit_tells_checks_that_can_fail_from_those_that_cannot(write_page, write_book, command):
    write_book("epiproof.papers")
    page = write_page(
        "page.md",
        "import epiproof as ep\nfrom epiproof.papers import hospital\nmodel = hospital.model\n"
        "slope = model.jacobian()[3, 3]",
        "assert model.value(slope) == -0.2\n" + claim("only-crashes", 'ep.observed(True, "")'),
        claim("by-term", 'ep.observed(model.value(slope) < 0, "")'),
        claim("by-digit", 'ep.matches("2.5", 2.5)'),
        claim("vacuous", 'ep.observed(model.printed("a") is not None, "")'),
    )
    done = command("audit", page, "--terms")
    assert done.returncode == 1
    passed, failed = done.stdout.split("FAILED")
    assert "by-term: reproduced becomes refuted if we flip the sign of -M*tau" in passed
    assert 'by-digit: reproduced becomes refuted if we print "2.6"' in passed
    assert 'page.md: "a"' in passed
    assert "moves only-crashes" in failed and "moves vacuous" in failed and "moves by-" not in failed
    assert "guards Lambda in S'" in failed and "guards -M*tau" not in failed


@pytest.mark.slow
def test_the_audit_moves_a_claim_about_data_by_changing_the_counts(write_page, write_book, command):
    write_book("epiproof.papers")
    page = write_page(
        "page.md",
        "import epiproof as ep\nfrom epiproof.papers import hubei",
        claim("of-a-paper", 'ep.observed(hubei.cases.counts[-1] > hubei.cases.counts[-2], "")'),
        claim("of-a-file", 'ep.observed(ep.read_cases(hubei.PATH).counts[0] > 20, "")'),
        claim("vacuous", 'ep.observed(len(hubei.cases.counts) > 0, "")'),
    )
    passed, failed = command("audit", page).stdout.split("FAILED")
    assert "of-a-paper: reproduced becomes refuted if we freeze the last third" in passed
    assert "of-a-file: reproduced becomes refuted if we divide the counts by ten" in passed
    assert "moves vacuous" in failed and "moves of-" not in failed


@pytest.mark.parametrize(
    ("printed", "changed"),
    [("1.6499", ["1.6500", "1.6498"]), ("-2.93e-5", ["-2.94e-5", "-2.92e-5"]), ("0.010", ["0.011", "0.009"])],
)
def test_a_misprint_is_one_unit_of_the_last_digit(printed, changed):
    [(_, variants)] = misprints(ast.parse(f"ep.matches({printed!r}, x)"))
    assert [ast.unparse(cell) for _, cell in variants] == [f"ep.matches({text!r}, x)" for text in changed]


def test_nested_summands_are_terms():
    found = [text.split(" within ")[0] for _, text in faults.summands(sp.sympify("a/(1 + b) - (c + d)*x"))]
    assert sorted(found) == ["1", "a/(b + 1)", "b", "c", "d"]


def planted(model, state, text, factor):
    [path] = [path for path, found in faults.summands(model.equations[state]) if found == text]
    return faults.Term(state, path, text).planted_in(model, factor)


def test_a_planted_fault_changes_its_term_and_nothing_else():
    equations = {"S": "-force*S", "I": "force*S - g*I"}
    values, events = {"b": "1/3", "g": None, "tau": 2}, {"2*g": {"S": "S/2"}}
    model = ep.Model(equations, values, ["I"], {"force": "I(t - tau)*b"}, events=events, tex={"g": r"\gamma"})
    faulty = planted(model, "I", "-I*g", 2)
    assert faulty.equations == {**model.equations, "I": model.expr("force*S - 2*g*I")}
    assert faulty.typed == {"S": "-force*S", "force": "I(t - tau)*b"}
    kept = vars(model).keys() - {"equations", "typed", "_cache"}
    assert {"events", "tex", "delays"} < kept
    assert faulty.lacking() == ("g",) and model.equations["I"] == model.expr(equations["I"])
    assert all(vars(faulty)[name] == vars(model)[name] for name in kept)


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
