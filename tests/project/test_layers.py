"""Imports run one way, between folders and within them, and heavy libraries load on first use."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import epiproof

PACKAGE = Path(epiproof.__file__).parent
LAYERS = [
    {
        "as_typed",
        "budget",
        "characters",
        "declarations",
        "errors",
        "evidence",
        "expressions",
        "files",
        "formatting",
        "moved",
        "parser",
        "printed_names",
        "printing",
        "progress",
        "switches",
        "totals",
        "typesetting",
        "model",
    },
    {"checker"},
    {"numeric"},
    {"exact"},
    {"theorems"},
    {"readers"},
    {"inference"},
    {"report"},
    {"claims"},
    {"display"},
    {"companion", "cli", "__main__"},
    {"papers"},
]
DRAWING = {"matplotlib", "ipywidgets"}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {module_name(path): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def imports(source):
    """Every module that ``source`` imports, even inside a function or for its types alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Use absolute imports."
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in SOURCES else node.module


def layer(module):
    """The package's own face gathers every public name, so it counts as the command line does."""
    part = [*module.split("."), "cli"][1]
    (number,) = (k for k, parts in enumerate(LAYERS) if part in parts)
    return number


def breaches(module, source):
    """What ``module`` imports and should not."""
    for name in imports(source):
        library = name.partition(".")[0]
        if library in DRAWING and not module.startswith("epiproof.display"):
            yield name
        if library == "epiproof" and layer(name) > layer(module):
            yield name


def cycle(sources):
    """Files of one folder, or folders side by side, that import each other in a ring."""
    graph = {}
    for module, source in sources.items():
        for name in imports(source):
            ours, theirs = module.split("."), name.split(".")
            fork = next((k for k, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b), 0)
            if fork:
                graph.setdefault(".".join(ours[: fork + 1]), set()).add(".".join(theirs[: fork + 1]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_folder_imports_a_later_one():
    found = [f"{module} imports {name}" for module in SOURCES for name in breaches(module, SOURCES[module])]
    assert len(SOURCES) > 20 and found == []


def test_the_checker_imports_only_the_errors_and_exact_arithmetic():
    trusted = [module for module in SOURCES if module.startswith("epiproof.checker")]
    names = {name for module in trusted for name in imports(SOURCES[module])} - set(trusted)
    outside = {name if name.startswith("epiproof") else name.partition(".")[0] for name in names}
    assert outside - sys.stdlib_module_names == {"epiproof.errors", "flint", "sympy"}


def test_the_checker_runs_no_text_and_reads_no_clock():
    trusted = [source for module, source in SOURCES.items() if module.startswith("epiproof.checker")]
    nodes = [node for source in trusted for node in ast.walk(ast.parse(source))]
    called = {ast.unparse(node.func).rpartition(".")[2] for node in nodes if isinstance(node, ast.Call)}
    assert "require" in called and not called & {"eval", "exec", "sympify", "parse_expr", "lambdify"}
    assert not {name for source in trusted for name in imports(source)} & {"time", "signal", "random"}


def test_the_export_to_coq_imports_only_the_checker_and_only_the_result_imports_it():
    inside = {module for module in SOURCES if f"{module}.".startswith("epiproof.theorems.coq.")}
    names = {name for module in inside for name in imports(SOURCES[module])} - inside
    outside = {".".join(name.split(".")[: 2 if name.startswith("epiproof") else 1]) for name in names}
    assert outside - sys.stdlib_module_names == {"epiproof.checker", "epiproof.errors", "flint", "sympy"}
    assert not outside & {"subprocess", "time"}
    others = [module for module in SOURCES.keys() - inside if "coq" in SOURCES[module]]
    users = {module for module in others if inside & set(imports(SOURCES[module]))}
    assert users == {"epiproof.theorems.result"}


def test_no_files_or_folders_import_each_other():
    assert cycle(SOURCES) == []


def test_each_folder_says_its_job():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [
        f for f in folders if not ast.get_docstring(ast.parse(SOURCES[module_name(f / "__init__.py")]))
    ] == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("epiproof.model", "from epiproof.exact import signs"),
        ("epiproof.numeric.totals", "def f():\n    import matplotlib.pyplot"),
        ("epiproof.checker.algebra", "import epiproof"),
        ("epiproof.claims.record", "from epiproof.display.typeset import show"),
        ("epiproof.display.plots", "from epiproof import papers"),
    ],
)
def test_a_breach_is_seen(module, source):
    assert list(breaches(module, source))


def test_a_ring_is_seen_through_a_function_and_through_a_folder():
    late = {"epiproof.a": "import epiproof.b", "epiproof.b": "def f():\n    import epiproof.a"}
    folders = {"epiproof.a.x": "import epiproof.b.y", "epiproof.b.z": "import epiproof.a.w"}
    assert set(cycle(late)) == set(cycle(folders)) == {"epiproof.a", "epiproof.b"}


def test_importing_the_package_loads_no_heavy_library():
    script = "import sys, epiproof; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"sympy", "scipy", "llvmlite", "matplotlib", "heyoka", "IPython"} & set(loaded.split())
