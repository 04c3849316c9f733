"""Time each job beside its peers. book/reference/speed.md gives the method, and --save updates its tables."""

import argparse
import itertools
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
from cases import CHECKED_ROWS, PAPERS, megabytes

from epiproof.files import write_whole

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "book/reference/speed.md"
RUNS, DAYS = 10_000, 60_000
ROUNDS, QUICK_ROUNDS = 7, 2
ROADRUNNER_DIGITS = 12
"""The tolerance at which its error comes nearest to ours without being smaller."""
LARGEST_ERROR = 1e-6
"""No time is reported for a result with a larger relative error."""
SLOW_JOBS = ("size", "papers", "coq", "prover", "verify", "companion", "tests")
GROUPS, PROVER_SECONDS = (16, 30), (1, 10, 50)
LARGE = {
    "`ep.r0`, 5 groups": ["r0", 5],
    "`ep.r0`, 50 groups": ["r0", 50],
    "`ep.report`, 5 groups": ["report", 5],
    "`ep.report`, 50 groups": ["report", 50],
    "`ep.equilibria`, 100 stages": ["equilibria", 100],
}
BUSY = 0.15
"""A job is not saved when other programs take more than this share just before or after it."""
TABLES = {
    "figures": "| job | imports | first call | its CPU time | later calls | peak memory | error |\n"
    "|---|--:|--:|--:|--:|--:|--:|",
    "size": "| call | CPU time | peak memory |\n|---|--:|--:|",
    "papers": "| model | states | true | false | undecided | CPU time |\n|---|--:|--:|--:|--:|--:|",
    "coq": "| statement | proved | accepted by Coq | longest to write | longest to compile |\n|---|--:|--:|--:|--:|",
    "prover": "| `ep.theorems` with | CPU time | peak memory | decided |\n|---|--:|--:|---|",
    "tasks": "| task | time |\n|---|---|",
}
PEERS = {"heyoka": "fast", "jitcdde": "bench", "roadrunner": "bench", "libsbml": "sbml"}
"""The extra that installs each."""
settings = SimpleNamespace(rounds=ROUNDS)


def installed(*peers):
    """Whether all these peers are installed. If they are not, it says how to install them."""
    if extras := sorted({PEERS[name] for name in peers if not find_spec(name)}):
        print(f'Skipping a case that needs `pip install -e ".[{",".join(extras)}]"`.', file=sys.stderr)
    return not extras


def in_new_process(case, argument=0):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "measured.json")
        line = [sys.executable, ROOT / "benchmarks/cases.py", case, str(argument), file]
        subprocess.run(line, check=True, cwd=folder)
        return json.loads(file.read_text())


def best_of(runs, reference):
    """The best times, and the largest relative error of the result."""
    best = {key: min(run[key] for run in runs) for key in runs[0]}
    error = None if reference is None else np.abs(np.divide(best["result"], reference) - 1).max()
    return SimpleNamespace(**best, error=error)


def measure(case, argument=0, reference=None):
    return best_of([in_new_process(case, argument)], reference)


def race(reference, calls):
    """The best round of each named call. They take turns, so that a change in the machine's speed meets them all."""
    rounds = [{name: in_new_process(*call) for name, call in calls.items()} for _ in range(settings.rounds)]
    return {name: best_of([each[name] for each in rounds], reference) for name in calls}


def seconds(value):
    if 0 < value < 0.01:
        return f"{float(f'{1000 * value:.2g}'):g} ms"
    return f"{float(f'{value:.2g}' if value < 1 else f'{value:.3g}'):g} s"


def figures(measured):
    """The rows of the main table for some named measurements."""
    rows = []
    for name, m in measured.items():
        if m.error is not None and not m.error <= LARGEST_ERROR:
            sys.exit(f"{name} has a relative error of {m.error:.0e}. Correct the result before you time it.")
        times = map(seconds, (m.imports, m.first, m.cpu, m.warm))
        rows.append((name, *times, f"{m.peak:.0f} MB", "" if m.error is None else f"{m.error:.0e}"))
    return {"figures": rows}


def single():
    calls = {"One run": ("single",)}
    if installed("roadrunner", "libsbml"):
        calls["One run, libRoadRunner"] = ("single_by_roadrunner", ROADRUNNER_DIGITS)
    return figures(race(in_new_process("single_reference")["result"], calls))


def sweep():
    if not installed("heyoka"):
        return {}
    reference = in_new_process("sweep_reference", RUNS)["result"]
    calls = {"10,000 runs": ("sweep", RUNS), "10,000 runs, heyoka by hand": ("sweep_by_hand", RUNS)}
    loop = measure("sweep_by_loop", RUNS, reference)
    for clock in ("first", "cpu", "warm"):
        setattr(loop, clock, getattr(loop, clock) * RUNS / CHECKED_ROWS)
    return figures(race(reference, calls) | {"10,000 runs, `solve_ivp`": loop})


def delay():
    calls = {"Delay run": ("delay", DAYS)}
    if installed("jitcdde"):
        calls["Delay run, jitcdde"] = ("delay_by_jitcdde", DAYS)
    return figures(race(in_new_process("delay_reference", DAYS)["result"], calls))


def branch():
    return figures(race([0.94318925, 0.94937789], {"Figure 3(a)": ("branch",)}))


def cycles():
    return figures(race([291.5903998], {"Figure 3(b)": ("cycles",)}))


def critical_delay():
    return figures(race([12.4847059], {"Critical media delay": ("critical_delay",)}))


def delay_cycles():
    return figures(race([126.5560], {"Cycles with a delay": ("delay_cycles",)}))


def scaling():
    measured = {"100,000 runs": measure("sweep", 10 * RUNS)} if installed("heyoka") else {}
    return figures(measured | {"Delay run to day 600,000": measure("delay", 10 * DAYS)})


def _command(*line):
    """The seconds that a command takes, and the memory of its largest process in MB."""
    started = time.perf_counter()
    process = subprocess.Popen(line, cwd=ROOT, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), line)
    return time.perf_counter() - started, megabytes(usage)


def package():
    codes = {
        "`import epiproof`": "import epiproof",
        "The import and a first `Model`": "import epiproof; epiproof.Model({'x': '-x'})",
    }
    best = {
        name: min(_command(sys.executable, "-c", code)[0] for _ in range(3)) for name, code in codes.items()
    }
    return {"tasks": [(name, seconds(took)) for name, took in best.items()]}


def explorer():
    if (took := in_new_process("redraws")) is None:
        print("Skipping the explorer, which needs Chromium.", file=sys.stderr)
        return {}
    return {
        "tasks": [
            ("One redraw of an explorer", f"{1000 * took[0]:.0f} ms; {1000 * took[1]:.0f} ms with a delay")
        ]
    }


def check():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "certificates.json")
        file.write_text(json.dumps(in_new_process("certificates")))
        took = np.min([in_new_process("checks", file) for _ in range(settings.rounds)], axis=0)
    measured = f"{seconds(np.median(took))} in the median; at most {seconds(took.max())}"
    return {"tasks": [("`ep.check` on one certificate", measured)]}


def size():
    rows = []
    for name, call in LARGE.items():
        m = SimpleNamespace(**in_new_process("large", json.dumps(call)))
        if not m.error <= LARGEST_ERROR:
            sys.exit(f"{name} has a relative error of {m.error:.0e}. Correct the result before you time it.")
        rows.append((name, seconds(m.cpu), f"{m.peak:.0f} MB"))
    return {"size": rows}


def papers():
    rows, answers, times = [], [], []

    def counted(holds):
        return (str(holds.count(answer)) for answer in (True, False, None))

    for name, paper in json.loads(PAPERS.read_text("utf-8")).items():
        m = SimpleNamespace(**in_new_process("paper", name))
        if wrong := [statement for statement in paper["false"] if m.holds[statement]]:
            sys.exit(f"{name}: {wrong[0]} is proved, but listed as false. Settle that before you time it.")
        holds = list(m.holds.values())
        rows.append((f"`{name}`", str(len(paper["equations"])), *counted(holds), seconds(m.cpu)))
        answers += holds
        times.append(m.cpu)
    summary = f"{seconds(np.median(times))} in the median; at most {seconds(max(times))}"
    return {"papers": [*rows, ("All", "", *counted(answers), summary)]}


def coq():
    if not shutil.which("coqc"):
        print("Skipping the export to Coq, which needs `coqc`.", file=sys.stderr)
        return {}
    proved = defaultdict(list)
    for name in json.loads(PAPERS.read_text("utf-8")):
        for statement, took in in_new_process("exports", name).items():
            proved[statement].append(took)
    rows = []
    for statement, times in sorted(proved.items()):
        accepted = [took for took in times if took]
        longest = map(seconds, np.max(accepted, axis=0)) if accepted else ("", "")
        rows.append((f"`{statement}`", str(len(times)), str(len(accepted)), *longest))
    return {"coq": rows}


def prover():
    rows = []
    for size, limit in itertools.product(GROUPS, PROVER_SECONDS):
        m = SimpleNamespace(**in_new_process("groups", [size, limit]))
        decided = ", ".join(f"`{name}`" for name in m.decided) or "none"
        rows.append((f"{size} groups, `seconds={limit}`", seconds(m.cpu), f"{m.peak:.0f} MB", decided))
    return {"prover": rows}


def verify():
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        took, peak = _command(sys.executable, "-m", "epiproof", "verify", "--junit", report)
        slowest = max(float(suite.get("time")) for suite in ElementTree.parse(report).iter("testsuite"))
    measured = f"{seconds(took)}; at most {seconds(slowest)} and {peak:.0f} MB for one page"
    return {"tasks": [("`epiproof verify` on the whole book", measured)]}


def companion():
    paper, epiproof = json.loads(PAPERS.read_text("utf-8"))["hcv_vaccine"], (sys.executable, "-m", "epiproof")
    values = [f"{name}={value}" for name, value in paper["parameters"].items()]
    with tempfile.TemporaryDirectory() as folder:
        book, manuscript = Path(folder, "book"), Path(folder, "paper.tex")
        manuscript.write_text(paper["latex"], "utf-8")
        model = ("--model", manuscript, "--infected", *paper["infected"], "--set", *values)
        commands = {
            "to write": (*epiproof, "new", book, "--book", *model),
            "to verify": (*epiproof, "verify", book),
            "to build": (Path(sys.executable).with_name("jupyter-book"), "build", "-W", book),
        }
        measured = ", ".join(f"{seconds(_command(*line)[0])} {step}" for step, line in commands.items())
    return {"tasks": [("A companion book for six states", measured)]}


def tests():
    took, _ = _command("make", "test", "ARGS=")  # Or it would inherit the ARGS of `make bench`.
    return {"tasks": [("`make test`", seconds(took))]}


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (
        *(single, sweep, delay, branch, cycles, critical_delay, delay_cycles, scaling),
        *(package, explorer, check, size, papers, coq, prover, verify, companion, tests),
    )
}
"""Each job returns the rows that it adds to each table."""


def machine():
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("scipy", "llvmlite"))
    return (
        f"Measured on {os.cpu_count()} cores ({names[0] if names else platform.machine()}) under "
        f"{platform.system()}, with Python {platform.python_version()}, {libraries}."
    )


def load():
    """The share of the processors that other programs take while this one sleeps. Only Linux tells."""
    if not (stat := Path("/proc/stat")).exists():
        return 0.0
    before = sum(map(int, stat.read_text().split()[1:4]))
    time.sleep(1)
    return (sum(map(int, stat.read_text().split()[1:4])) - before) / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def table(name, rows):
    return "\n".join([TABLES[name], *(f"| {' | '.join(cells)} |" for cells in rows)])


def saved(page, tables):
    """The page with these rows in place of those of the same name. Rows from another machine are dropped."""
    same_machine = machine() in page
    for name in TABLES:
        block = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        old = [line[2:-2].split(" | ") for line in block[1].strip().splitlines()[2:] if same_machine]
        merged = {cells[0]: cells for cells in (*old, *tables.get(name, ()))}
        page = f"{page[: block.start(1)]}\n{table(name, merged.values())}\n\n{page[block.end(1) :]}"
    return re.sub(r"(?m)^Measured on .*", lambda _: machine(), page)


def run(job, save):
    """Time one job, and return its rows. With ``save`` they go into the page, unless the machine was busy."""
    print(f"Timing {job} ...", file=sys.stderr, flush=True)
    before, tables = load(), JOBS[job]()
    if max(before, load()) > BUSY:
        print(
            f"Other programs were running, so these times are not saved. Time {job} again.", file=sys.stderr
        )
    elif save:
        write_whole({PAGE: saved(PAGE.read_text("utf-8"), tables)})
        subprocess.run([sys.executable, "-m", "epiproof", "sync", PAGE], check=True, stdout=sys.stderr)
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; by default all")
    parser.add_argument("--save", action="store_true", help="write the figures into the book's page on speed")
    quick = f"{QUICK_ROUNDS} rounds and not {ROUNDS}, and without {', '.join(SLOW_JOBS)}: under 4 minutes"
    parser.add_argument("--quick", action="store_true", help=quick)
    options = parser.parse_args()
    if unknown := [job for job in options.jobs if job not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}: choose from {', '.join(JOBS)}")
    tables = {name: [] for name in TABLES}
    settings.rounds = QUICK_ROUNDS if options.quick else ROUNDS
    for job in options.jobs or [job for job in JOBS if not (options.quick and job in SLOW_JOBS)]:
        for name, rows in run(job, options.save).items():
            tables[name] += rows
    print(*(table(name, rows) for name, rows in tables.items() if rows), machine(), sep="\n\n", flush=True)


if __name__ == "__main__":
    main()
