"""What was released keeps working: names with their arguments and defaults, flags, and the book's notebooks.

``fixtures/interface-N.json`` maps each documented name of release N to its arguments, or to null if it has none.
``fixtures/commands-2.json`` maps a command line for each flag to the options that release 2 read from it. The flags
of release 1 are among them.
"""

import dis
import inspect
import io
import json
import subprocess
import tarfile
from collections.abc import Mapping
from importlib import import_module

import pytest
from checkout import BOOK, ROOT

import epiproof as ep
from epiproof import cli
from epiproof.claims.cells import read_cells
from epiproof.claims.pages import find_pages
from epiproof.claims.record import records_in


def stored(name):
    return json.loads((ROOT / "tests/fixtures" / name).read_text("utf-8"))


CLAIMS = {"9fe1feb": 132, "8511e0f": 165}
"""The commit of each release, in order, with the number of claims in its book."""
INTERFACES = {release: stored(f"interface-{number}.json") for number, release in enumerate(CLAIMS, 1)}
COMMANDS = stored("commands-2.json")
POSITIONAL = ("positional_only", "positional_or_keyword")


def attributes(cls):
    """The names that a class declares, or assigns in its own ``__init__``."""
    init = vars(cls).get("__init__")
    code = dis.get_instructions(init) if inspect.isfunction(init) else ()
    return {*inspect.get_annotations(cls), *(each.argval for each in code if each.opname == "STORE_ATTR")}


def resolve(name, interface):
    """The object of a dotted name. An attribute that only instances have resolves to ``None``."""
    owner, _, last = name.rpartition(".")
    parent = resolve(owner, interface) if owner in interface else import_module(owner)
    if inspect.isclass(parent) and any(last in attributes(each) for each in parent.__mro__):
        return getattr(parent, last, None)
    return getattr(parent, last)


def breaks(released, function):
    """How a call that the released arguments allowed would now fail, or mean something else."""
    now = inspect.signature(function).parameters
    positional = [name for name, each in now.items() if each.kind.name.lower() in POSITIONAL]
    for place, (name, kind, *default) in enumerate(released):
        if name not in now:
            yield f"{name} is gone"
            continue
        if kind in POSITIONAL and positional[place : place + 1] != [name]:
            yield f"{name} has moved"
        if now[name].kind.name.lower() not in (kind, "positional_or_keyword"):
            yield f"{name} is passed in another way"
        if default and (
            now[name].default is inspect.Parameter.empty or default[0] not in ("...", repr(now[name].default))
        ):
            yield f"{name} has another default"
    for name in now.keys() - {name for name, *_ in released}:
        if now[name].default is inspect.Parameter.empty and not now[name].kind.name.startswith("VAR"):
            yield f"{name} is newly required"


@pytest.mark.parametrize("release", CLAIMS)
def test_every_released_name_takes_its_released_arguments(release):
    interface = INTERFACES[release]
    found = {name: resolve(name, interface) for name in interface}
    callables = {name: arguments for name, arguments in interface.items() if arguments is not None}
    assert [f"{name}: {how}" for name in callables for how in breaks(callables[name], found[name])] == []


@pytest.mark.parametrize(
    "changed", [lambda x: 0, lambda y, x=1: 0, lambda x, *, y=1: 0, lambda x, y=2: 0, lambda x, y=1, *, z: 0]
)
def test_a_break_is_seen(changed):
    released = [["x", "positional_or_keyword"], ["y", "positional_or_keyword", "1"]]
    assert list(breaks(released, changed))
    assert not list(breaks(released, lambda x, y=1, z=None: 0))


@pytest.mark.parametrize("line", COMMANDS)
def test_a_released_command_line_is_read_as_it_was(line):
    options = json.loads(json.dumps(vars(cli._parser().parse_args(line.split())), default=str))
    assert COMMANDS[line].items() <= options.items()


@pytest.mark.parametrize(
    "line", ["--version", "--help", "-h", "verify --help", "new --help", "report --help"]
)
def test_the_released_flags_for_help_print_and_succeed(line, capsys):
    with pytest.raises(SystemExit) as ended:
        cli.main(line.split())
    assert ended.value.code == 0 and "epiproof" in capsys.readouterr().out


@pytest.fixture(scope="module")
def sir():
    equations = {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
    return ep.Model(equations, {"Lambda": 10, "beta": 0.002, "gamma": 0.1, "mu": 0.02}, infected=["I"])


def is_text(*values):
    return all(isinstance(value, str) and value for value in values)


def assert_reads_as_released(result, name, answer):
    """Read a theorem and its steps as a program for 8511e0f does. The wording is free to change."""
    assert isinstance(result, ep.Evidence)
    assert (result.name, result.answer) == (name, answer)
    assert result.holds is {"proved": True, "false": False, "undecided": None}[answer]
    assert bool(result) is (answer == "proved")
    assert is_text(result.statement, result.reason, result.latex) and result.statement == result.what
    assert isinstance(result.hypothesis, str)
    assert (result.counterexample is not None) is (answer == "false")
    steps = result.steps[:]
    assert bool(steps) is (answer != "undecided")
    assert all(is_text(step.conclusion) for step in steps)
    waiting = list(steps)
    while waiting:
        step = waiting.pop()
        assert isinstance(step.conclusion, str)
        assert isinstance(step.checked, tuple) and is_text(*step.checked)
        assert isinstance(step.uses, tuple)
        if step.theorem is not None:
            assert is_text(step.theorem.name, step.theorem.statement, step.theorem.source)
        waiting += step.uses


def test_the_table_of_theorems_reads_as_released(sir):
    table = ep.theorems(sir)
    assert isinstance(table, Mapping)
    assert list(table) == [
        "bounded", "disease-free-local", "disease-free-global", "no-endemic",
        "endemic-unique", "endemic-local", "endemic-global", "persistent",
    ]  # fmt: skip
    for name, result in table.items():
        assert_reads_as_released(result, name, "proved")
    result = table["endemic-global"]
    assert "> 1" in result.hypothesis
    assert any(step.theorem and "LaSalle" in step.theorem.name for step in result.steps)
    assert any(step.checked for step in result.steps) and result.steps[-1].uses


def test_a_false_theorem_reads_as_released(sir):
    result = ep.prove(sir, "disease-free-global", "beta < 1")
    assert_reads_as_released(result, "disease-free-global", "false")
    assert result.counterexample.keys() == sir.parameters.keys()
    assert ep.r0(sir.at(result.counterexample)).value > 1


def test_an_undecided_theorem_reads_as_released(sir):
    result = ep.prove(sir, "endemic-global", "R0 > 1", function="(S - S_star)**2")
    assert_reads_as_released(result, "endemic-global", "undecided")


def verdicts_in(page):
    """The verdicts that the twin of a page stores."""
    twin = json.loads(page.with_suffix(".ipynb").read_text("utf-8"))
    return {record["id"]: record["verdict"] for record in records_in(twin)}


def code_of(page):
    """The code cells of a page, with the tags that change how they run."""
    tags = {"skip-execution", "raises-exception"}
    return [(cell.source.strip(), tags & set(cell.tags)) for cell in read_cells(page)]


@pytest.mark.slow
@pytest.mark.parametrize("release", CLAIMS)
def test_the_released_notebooks_give_their_verdicts(release, command, tmp_path):
    """A notebook with the code of a page in today's book is not run again.

    ``make book`` runs that code, and ``make test`` holds today's twin to its outputs. So that twin gives the verdicts.
    """
    archive = subprocess.run(["git", "archive", release, "book"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("This checkout does not hold the release. Run `git fetch --unshallow`.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    today = [(code_of(twin), twin) for twin in BOOK.listed.values() if twin.suffix == ".ipynb"]
    released, found, changed = {}, {}, []
    for page in find_pages([tmp_path / "book"]):
        released |= verdicts_in(page)
        code = code_of(page)
        if same := next((twin for its_code, twin in today if its_code == code), None):
            found |= verdicts_in(same)
        else:
            changed.append(page)
    if changed:
        # A new notebook is run too, because `verify` fails where it finds none.
        assert command("new", "extra.md").returncode == 0
        done = command("verify", *changed, "extra.md", "--json", "claims.json", timeout=1800)
        assert done.returncode == 0, done.stdout + done.stderr
        claims = json.loads((tmp_path / "claims.json").read_text("utf-8"))["claims"]
        found |= {claim["id"]: claim["verdict"] for claim in claims if claim["page"] != "extra.md"}
    assert found == released and len(found) == CLAIMS[release]
