"""Time each job beside its peers. book/reference/speed.md gives the method, and --save updates its tables."""

import argparse
import functools
import io
import json
import os
import platform
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
from cases import CHECKED_ROWS, megabytes

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "book/reference/speed.md"
RUNS, DAYS = 10_000, 60_000
ROUNDS, QUICK_ROUNDS = 7, 2
RELEASE = "9fe1feb"
"""The commit of version 0.1, which takes turns with today's code."""
ROADRUNNER_DIGITS = 12
"""The tolerance at which its error comes nearest to ours without being smaller."""
SLOW_JOBS = ("prover", "verify", "tests")
GROUPS, PROVER_SECONDS = (16, 30), (1, 10, 50)
BUSY = 0.15
"""A job's figures are marked when other programs take more than this share just before or after it."""
TABLES = {
    "targets": "| job | target | measured | outcome |\n|---|---|---|---|",
    "figures": "| job | imports | first call | its CPU time | later calls | peak memory | error |\n"
    "|---|--:|--:|--:|--:|--:|--:|",
    "prover": "| `ep.theorems` with | CPU time | peak memory | decided |\n|---|--:|--:|---|",
}
TARGETS = {
    "single": [
        ("One run, warm, against version 0.1", "10 times as fast"),
        ("One run, warm, against libRoadRunner", "faster"),
        ("One run, new process", "no slower than version 0.1"),
    ],
    "sweep": [
        ("10,000 runs, against `solve_ivp`", "50 times as fast"),
        ("10,000 runs, against heyoka by hand", "at most 1.3 times as long"),
        ("10,000 runs, processor", "two cores, and the vector lanes"),
        ("10,000 runs, against version 0.1", "no slower"),
    ],
    "delay": [
        ("Delay run, warm", "10 times as fast as jitcdde"),
        ("Delay run, just installed", "a result before jitcdde's"),
        ("Delay run, warm, against version 0.1", "no slower"),
    ],
    "branch": [("Figure 3(a), special points", "0.5 s"), ("Figure 3(a), against version 0.1", "no slower")],
    "cycles": [("Figure 3(b), branch of cycles", "4 times as fast as version 0.1")],
    "delay-cycles": [("Branch of cycles with a delay", "5 s")],
    "critical-delay": [
        ("Critical media delay and `l1`", "0.5 s"),
        ("Critical media delay, against version 0.1", "no slower"),
    ],
    "package": [("`import epiproof`", "1 s")],
    "explorer": [("Explorer, one redraw", "50 ms")],
    "scaling": [
        ("Ten times the runs", "12 times the time, 40 MB beyond the output"),
        ("Ten times the days", "12 times the time, 40 MB more"),
    ],
    "prover": [
        ("`ep.check`, one certificate", "1 s"),
        ("`ep.theorems`, many groups, time", "at most 1 s beyond `seconds`"),
        ("`ep.theorems`, many groups, memory", "600 MB"),
    ],
    "verify": [("`epiproof verify`, the whole book", "120 s; 20 s and 1 GB a page")],
    "tests": [("`make test`", "360 s")],
}
"""Each job is the function of that name. For each of its targets it returns ``(holds, measured)``, where
``holds`` is None if it could not be tried. It adds its rows of figures to the list that it is given. They go
in the table of the job's own name, if there is one."""

PEERS = {"heyoka": "fast", "jitcdde": "bench", "roadrunner": "bench", "libsbml": "sbml", "numba": "bench"}
"""The extra that installs each."""
NO_RELEASE = None, f"needs a clone with commit {RELEASE}"
NOISE = 1.1
"""A job that takes less than this many times as long counts as no slower."""
settings = SimpleNamespace(rounds=ROUNDS)


def lacks(*peers):
    """What to report if one of the peers is not installed."""
    extras = sorted({PEERS[name] for name in peers if not find_spec(name)})
    return (None, f'needs `pip install -e ".[{",".join(extras)}]"`') if extras else None


@functools.cache
def release():
    """A folder with the source of version 0.1, or None if git does not have it."""
    try:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "src"], cwd=ROOT, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder.name], check=True)
    return folder


def in_new_process(case, argument=0, released=False):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "measured.json")
        source = {"PYTHONPATH": str(Path(release().name, "src"))} if released else {}
        line = [sys.executable, ROOT / "benchmarks/cases.py", case, str(argument), file]
        subprocess.run(line, check=True, cwd=folder, env=os.environ | source)
        return json.loads(file.read_text())


def best_of(runs, reference):
    """The best times, and the largest relative error of the result."""
    best = {key: (max if key == "cores" else min)(run[key] for run in runs) for key in runs[0]}
    error = None if reference is None else np.abs(np.divide(best["result"], reference) - 1).max()
    return SimpleNamespace(**best, error=error)


def measure(case, argument=0, reference=None):
    return best_of([in_new_process(case, argument)], reference)


def race(reference, *calls):
    """Rivals take turns, so that a change in the machine's speed meets them all. An absent one stays None."""
    rounds = [[call and in_new_process(*call) for call in calls] for _ in range(settings.rounds)]
    return [runs[0] and best_of(runs, reference) for runs in zip(*rounds, strict=True)]


def released(case, argument=0):
    return release() and (case, argument, True)


def seconds(value):
    if 0 < value < 0.01:
        return f"{float(f'{1000 * value:.2g}'):g} ms"
    return f"{float(f'{value:.2g}' if value < 1 else f'{value:.3g}'):g} s"


def figures(measured):
    """A row for each case, by name, that could be measured."""
    return [
        (
            name,
            *map(seconds, (m.imports, m.first, m.cpu, m.warm)),
            f"{m.peak:.0f} MB",
            "" if m.error is None else f"{m.error:.0e}",
        )
        for name, m in measured.items()
        if m
    ]


def if_accurate(m, allowed, holds, measured):
    """Speed counts only with the right answer."""
    return (holds, measured) if m.error <= allowed else (False, f"{measured}, with an error of {m.error:.0e}")


def gain(ours, theirs, wanted, clock="warm"):
    """Whether we are so many times as fast, with an error no more than twice theirs."""
    times = getattr(theirs, clock) / getattr(ours, clock)
    measured = f"{times:.0f} times as fast" if times >= 20 else f"{times:.1f} times as fast"
    return if_accurate(ours, max(2 * theirs.error, 1e-11), times >= wanted, measured)


def no_slower(ours, old, clock="first"):
    return gain(ours, old, 1 / NOISE, clock) if old else NO_RELEASE


def sooner(ours, theirs):
    """The race from a new process to its first result."""
    own, other = (m.imports + m.first for m in (ours, theirs))
    return if_accurate(ours, 2 * theirs.error, own < other, f"{seconds(own)} against {seconds(other)}")


def single(rows):
    reference, absent = in_new_process("single_reference")["result"], lacks("roadrunner", "libsbml")
    rival = None if absent else ("single_by_roadrunner", ROADRUNNER_DIGITS)
    ours, old, peer = race(reference, ("single",), released("single"), rival)
    rows += figures({"One run": ours, "One run, version 0.1": old, "One run, libRoadRunner": peer})
    return [
        gain(ours, old, 10) if old else NO_RELEASE,
        absent or gain(ours, peer, 1),
        sooner(ours, old) if old else NO_RELEASE,
    ]


def sweep(rows):
    if absent := lacks("heyoka"):
        return [absent] * 4
    reference = in_new_process("sweep_reference", RUNS)["result"]
    ours, hand, old = race(reference, ("sweep", RUNS), ("sweep_by_hand", RUNS), released("sweep", RUNS))
    loop = measure("sweep_by_loop", RUNS, reference)
    loop.cpu *= RUNS / CHECKED_ROWS
    loop.first = loop.warm = loop.warm * RUNS / CHECKED_ROWS
    rivals = {"version 0.1": old, "`solve_ivp`": loop, "heyoka by hand": hand}
    rows += figures({"10,000 runs": ours} | {f"10,000 runs, {name}": m for name, m in rivals.items()})
    ratio, lanes = ours.first / hand.first, vector_lanes()
    return [
        gain(ours, loop, 50, "first"),
        if_accurate(ours, 2 * hand.error, ratio <= 1.3, f"{ratio:.2f} times"),
        (ours.cores >= 1.6 and lanes > 1, f"{ours.cores:.1f} cores, {lanes} lanes"),
        no_slower(ours, old),
    ]


def delay(rows):
    reference = in_new_process("delay_reference", DAYS)["result"]
    no_jitcdde, no_numba = lacks("jitcdde"), lacks("numba")
    rivals = None if no_numba else released("delay", DAYS), None if no_jitcdde else ("delay_by_jitcdde", DAYS)
    ours, old, peer = race(reference, ("delay", DAYS), *rivals)
    rows += figures({"Delay run": ours, "Delay run, version 0.1": old, "Delay run, jitcdde": peer})
    return [
        no_jitcdde or gain(ours, peer, 10),
        no_jitcdde or sooner(ours, peer),
        no_numba or no_slower(ours, old, "warm"),
    ]


def _beside_release(rows, name, case, known):
    ours, old = race(known, (case,), released(case))
    rows += figures({name: ours, f"{name}, version 0.1": old})
    return ours, old


def _within(limit, m, allowed):
    return if_accurate(m, allowed, m.first <= limit, seconds(m.first))


def branch(rows):
    ours, old = _beside_release(rows, "Figure 3(a)", "branch", [0.94318925, 0.94937789])
    return [_within(0.5, ours, 1e-8), no_slower(ours, old)]


def cycles(rows):
    ours, old = _beside_release(rows, "Figure 3(b)", "cycles", [291.5903998])
    return [gain(ours, old, 4, "first") if old else NO_RELEASE]


def delay_cycles(rows):
    (ours,) = race([126.5560], ("delay_cycles",))
    rows += figures({"Cycles with a delay": ours})
    return [_within(5, ours, 1e-6)]


def critical_delay(rows):
    ours, old = _beside_release(rows, "Critical media delay", "critical_delay", [12.4847059])
    return [_within(0.5, ours, 1e-8), no_slower(ours, old)]


def _command(*line):
    """The seconds that a command takes, and the memory of its largest process in MB."""
    started = time.perf_counter()
    process = subprocess.Popen(line, cwd=ROOT, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), line)
    return time.perf_counter() - started, megabytes(usage)


def package(rows):
    bare, used = (
        min(_command(sys.executable, "-c", code)[0] for _ in range(3))
        for code in ("import epiproof", "import epiproof; epiproof.Model({'x': '-x'})")
    )
    return [(bare <= 1, f"{seconds(bare)}; {seconds(used)} with a first `Model`")]


def explorer(rows):
    if (took := in_new_process("redraws")) is None:
        return [(None, "needs Chromium")]
    return [(max(took) <= 0.05, f"{1000 * took[0]:.0f} ms; {1000 * took[1]:.0f} ms with a delay")]


def scaling(rows):
    def tenfold(name, case, size, output):
        small, large = (measure(case, each) for each in (size, 10 * size))
        rows.extend(figures({name: large}))
        ratio, extra = large.warm / small.warm, max(large.peak - small.peak - output, 0)
        return ratio <= 12 and extra <= 40, f"{ratio:.1f} times, {extra:.0f} MB"

    output = 9 * RUNS * 4 * 201 * 8 / 2**20
    return [
        lacks("heyoka") or tenfold("100,000 runs", "sweep", RUNS, output),
        tenfold("Delay run to day 600,000", "delay", DAYS, 0),
    ]


def prover(rows):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "certificates.json")
        file.write_text(json.dumps(in_new_process("certificates")))
        took = np.min([in_new_process("checks", file) for _ in range(settings.rounds)], axis=0)
    calls = {
        (size, limit): SimpleNamespace(**in_new_process("groups", [size, limit]))
        for size in GROUPS
        for limit in PROVER_SECONDS
    }
    for (size, limit), m in calls.items():
        decided = ", ".join(f"`{name}`" for name in m.decided) or "none"
        rows.append((f"{size} groups, `seconds={limit}`", seconds(m.cpu), f"{m.peak:.0f} MB", decided))
    over = max(0, *(m.cpu - limit for (_, limit), m in calls.items()))
    peak = max(m.peak for m in calls.values())
    return [
        (took.max() <= 1, f"{seconds(np.median(took))} in the median; at most {seconds(took.max())}"),
        (over <= 1, f"at most {seconds(over)}"),
        (peak <= 600, f"at most {peak:.0f} MB"),
    ]


def verify(rows, *pages):
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        took, peak = _command(sys.executable, "-m", "epiproof", "verify", *pages, "--junit", report)
        slowest = max(float(suite.get("time")) for suite in ElementTree.parse(report).iter("testsuite"))
    holds = took <= 120 and slowest <= 20 and peak <= 1024
    return [(holds, f"{seconds(took)}; at most {seconds(slowest)} and {peak:.0f} MB a page")]


def tests(rows):
    took, _ = _command("make", "test", "ARGS=")  # Or it would inherit the ARGS of `make bench`.
    return [(took <= 360, seconds(took))]


def vector_lanes():
    """Asked of another process, because a child's peak memory starts from that of its parent."""
    code = "import heyoka; print(heyoka.recommended_simd_size())"
    return int(subprocess.check_output([sys.executable, "-c", code]))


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


def run(job):
    """The rows that one job adds to each table."""
    rows, before = [], load()
    try:
        outcomes = globals()[job.replace("-", "_")](rows)
    except subprocess.CalledProcessError as error:
        print(error, file=sys.stderr)
        outcomes = [(False, "the command failed")] * len(TARGETS[job])
    busy = max(before, load()) > BUSY
    words = {True: "met", False: "**missed**", None: "not measured"}
    judged = [
        (*target, measured, words[None if holds is None else bool(holds)] + " (busy machine)" * busy)
        for target, (holds, measured) in zip(TARGETS[job], outcomes, strict=True)
    ]
    return {"targets": judged, job if job in TABLES else "figures": rows}


def table(name, rows):
    return "\n".join([TABLES[name], *(f"| {' | '.join(cells)} |" for cells in rows)])


def saved(page, tables):
    """The page with these rows in place of those of the same name. Rows from another machine are dropped."""
    same_machine = machine() in page
    unmeasured = [(*target, "", "not measured") for targets in TARGETS.values() for target in targets]
    for name, rows in tables.items():
        block = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        old = [line[2:-2].split(" | ") for line in block[1].strip().splitlines()[2:] if same_machine]
        merged = {cells[0]: cells for cells in (*(unmeasured if name == "targets" else ()), *old, *rows)}
        page = f"{page[: block.start(1)]}\n{table(name, merged.values())}\n\n{page[block.end(1) :]}"
    return re.sub(r"(?m)^Measured on .*", lambda _: machine(), page)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--save", action="store_true", help="write the figures into the book's page on speed")
    quick = f"{QUICK_ROUNDS} rounds and not {ROUNDS}, and without {', '.join(SLOW_JOBS)}: under 4 minutes"
    parser.add_argument("--quick", action="store_true", help=quick)
    options = parser.parse_args()
    if unknown := [job for job in options.jobs if job not in TARGETS]:
        parser.error(f"there is no job {unknown[0]!r}: choose from {', '.join(TARGETS)}")
    tables = {name: [] for name in TABLES}
    settings.rounds = QUICK_ROUNDS if options.quick else ROUNDS
    for job in options.jobs or [job for job in TARGETS if not (options.quick and job in SLOW_JOBS)]:
        print(f"Timing {job} ...", file=sys.stderr, flush=True)
        for name, rows in run(job).items():
            tables[name] += rows
    print(*(table(name, rows) for name, rows in tables.items() if rows), machine(), sep="\n\n", flush=True)
    if options.save:
        PAGE.write_text(saved(PAGE.read_text("utf-8"), tables), "utf-8")
        subprocess.run([sys.executable, ROOT / "tools/sync.py", PAGE], check=True)


if __name__ == "__main__":
    main()
