"""The ``epiproof`` command."""

from __future__ import annotations

import argparse
import io
import itertools
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from epiproof.claims.pages import SUFFIXES, UsageError, find_pages
from epiproof.companion.new import command as new_command
from epiproof.companion.running import JOBS, TIMEOUT_SECONDS, preload, use_one_thread
from epiproof.display import report_command
from epiproof.errors import CertificateError, UndecidedError
from epiproof.files import Output, check_outputs, write_whole
from epiproof.formatting import counted
from epiproof.theorems import coqc

if TYPE_CHECKING:
    from epiproof.theorems.result import Theorem

_JSON_START = rb'\s*\{\s*"format":\s*\d+,\s*"claims":'
_JUNIT_START = rb'<\?xml[^>]*>\s*<testsuites name="epiproof"'


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not kind(text) > 0:
            raise ValueError(text)
        return kind(text)

    return positive_number


def _add_pages(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("paths", nargs="*", type=Path, metavar="PAGE_OR_FOLDER", help="default: the book around this folder")


def _add_limits(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--timeout",
        type=_positive(float),
        default=TIMEOUT_SECONDS,
        metavar="SECONDS",
        help="time limit for each notebook (default: %(default)g)",
    )
    add("--jobs", type=_positive(int), default=JOBS, metavar="N", help="notebooks at a time (default: 2)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epiproof", description="Check the claims of epidemic-model papers."
    )
    parser.add_argument("--version", action="version", version=f"epiproof {metadata.version('epiproof')}")
    commands = parser.add_subparsers(dest="command", required=True)
    verify = commands.add_parser(
        "verify",
        help="run notebooks afresh and report the verdict of each claim",
        description="Run notebooks afresh and report the verdict of each claim. No notebook is changed.",
        epilog="Exit status: 0 when every verdict is as expected; 1 when one differs, a notebook fails "
        "or no claim is found; 2 for a wrong call or an output that cannot be written; 130 after an interrupt.",
    )
    _add_pages(verify)
    add = verify.add_argument
    add("--json", type=Path, metavar="FILE", help="write the claims as JSON")
    add("--junit", type=Path, metavar="FILE", help="write a JUnit XML report")
    _add_limits(verify)
    sync = commands.add_parser(
        "sync",
        help="run the .md pages of a book and write their .ipynb twins",
        description="Run the .md pages of a book and write their .ipynb twins, which the site shows. "
        "A twin that holds changes of its own is never overwritten.",
        epilog="Exit status: 0 when every twin is up to date; 1 when one is not; 2 for a wrong call.",
    )
    _add_pages(sync)
    _add_limits(sync)
    audit = commands.add_parser(
        "audit",
        help="plant faults to show that each claim's checks can fail",
        description="Plant one fault at a time, and see which verdicts change. No file is changed.",
        epilog="Exit status: 0 when a fault moves each claim and a claim guards each term; 1 when not; "
        "2 for a wrong call.",
    )
    _add_pages(audit)
    add = audit.add_argument
    add("--terms", action="store_true", help="the given pages must guard their models' terms, as a book must")
    add("--sample", type=_positive(int), metavar="N", help="audit only N random pages and N random terms")
    add("--seed", default="0", metavar="TEXT", help="any text, to choose the sample")
    add("--jobs", type=_positive(int), default=JOBS, metavar="N", help="pages at a time (default: 2)")
    new = commands.add_parser(
        "new",
        help="write a notebook to start from, or a companion book for a paper",
        description="Write a small working notebook to start from, or with --book a companion book for a paper. "
        "No file is ever overwritten.",
    )
    new_command.add_arguments(new)
    check = commands.add_parser(
        "check",
        help="check certificates of theorems, with no search",
        description="Check certificates of theorems, with no search, and print what each one shows.",
        epilog="Exit status: 0 when all are accepted; 1 when one is rejected, or with --coq lies outside the export; "
        "2 for a wrong call, or if Coq is needed and missing.",
    )
    check.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a certificate, as JSON")
    check.add_argument("--coq", action="store_true", help="Coq must also accept each theorem")
    report = commands.add_parser(
        "report",
        help="analyse a model given in LaTeX, SBML or plain text",
        description="Analyse a model given in LaTeX, SBML or plain text. The report is printed, or written as a page "
        "or as a LaTeX document.",
    )
    report_command.add_arguments(report)
    return parser


def _verify(options: argparse.Namespace) -> int:
    pages = find_pages(options.paths)
    outputs = []
    if options.json:
        outputs.append(Output(options.json, "JSON report", _JSON_START, (".json",)))
    if options.junit:
        outputs.append(Output(options.junit, "JUnit report", _JUNIT_START, (".xml",)))
    for file in (output.path for output in outputs):
        if any(name.lower().endswith(SUFFIXES) for name in (file.name, os.path.realpath(file))):
            raise UsageError(f"A report cannot go to {file}, a notebook. Name a .json or .xml file.")
    check_outputs(outputs, pages)

    # BLAS reads its thread count when NumPy loads, which these imports cause.
    use_one_thread()
    from epiproof.claims import reports, runner

    done = itertools.count(1)

    def show_progress(result: runner.PageResult) -> None:
        claims = counted(len(result.records), "claim")
        note = "" if result.passed else ", FAILED"
        print(
            f"[{next(done)}/{len(pages)}] {result.page}: {claims}, {result.seconds:.1f} s{note}",
            file=sys.stderr,
        )

    print(f"Running {counted(len(pages), 'notebook')}.", file=sys.stderr)
    results = runner.run_pages(pages, options.timeout, options.jobs, show_progress, preload=preload)
    renderers = ((options.json, reports.as_json), (options.junit, reports.as_junit))
    try:
        check_outputs(outputs, pages)  # A notebook may have written a file of that name.
        write_whole({file: render(results) for file, render in renderers if file})
    finally:
        print(reports.as_table(results), flush=True)
    return 0 if reports.passed(results) else 1


def _sync(options: argparse.Namespace) -> int:
    use_one_thread()
    from epiproof.companion.sync import sources_at, sync

    report = partial(print, flush=True)
    return 0 if sync(sources_at(options.paths), report, options.timeout, options.jobs) else 1


def _audit(options: argparse.Namespace) -> int:
    use_one_thread()
    from epiproof.companion.audit.run import audit

    return 0 if audit(options.paths, options.terms, options.sample, options.seed, options.jobs) else 1


def _check(files: Sequence[Path], with_coq: bool) -> int:
    from epiproof.theorems.result import check
    from epiproof.theorems.text.document import unmarked

    for file in files:
        if not file.is_file():
            raise UsageError(f"{file} is not a file. Name a certificate, saved as JSON.")
    if with_coq:
        coqc.require()
    status = 0
    for file in files:
        try:
            theorem = check(file)
        except CertificateError as error:
            print(f"{file}: rejected. {str(error).replace(' is rejected: ', ': ', 1)}")
            status = 1
            continue
        model = (theorem.certificate or {})["model"]
        print(f"{file}: accepted. {theorem.answer.capitalize()}: {unmarked(theorem.statement)}")
        for state in model["states"]:
            print(f"    {state}' = {' '.join(model['equations'][state].split())}")
        if with_coq and not _coq_accepts(file, theorem):
            status = 1
    return status


def _coq_accepts(file: Path, theorem: Theorem) -> bool:
    _flush_output()  # Coq takes a while.
    try:
        statement = coqc.check(theorem.coq)
    except UndecidedError as error:
        print(f"{file}: not checked by Coq. {error}")
        return False
    except CertificateError as error:
        print(f"{file}: rejected by Coq. {error}")
        return False
    print(f"{file}: Coq accepts this statement.\n{textwrap.indent(statement, '    ')}")
    return True


def _run(options: argparse.Namespace) -> int:
    if options.command == "report":
        return report_command.run(options)
    if options.command == "sync":
        return _sync(options)
    if options.command == "audit":
        return _audit(options)
    if options.command == "check":
        return _check(options.files, options.coq)
    return _verify(options) if options.command == "verify" else new_command.run(options)


def _flush_output() -> None:
    """Raise if the standard output cannot take what was printed, and spare Python a second try at exit."""
    try:
        print(end="", flush=True)
    except OSError as error:
        with open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), sys.stdout.fileno())
        raise OSError(f"The standard output could not be written: {error.strerror}.") from None


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # CI services cancel a job with SIGTERM. It needs the same cleaning up as Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        try:
            return _run(options)
        finally:
            _flush_output()
    except (UsageError, OSError) as error:
        print(f"epiproof: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nepiproof: interrupted.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)
