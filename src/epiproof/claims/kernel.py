"""The process that runs one notebook. It reports to the runner through a pipe."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiproof.claims.cells import Cell
from epiproof.claims.journal import Journal
from epiproof.claims.session import Session

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""SymPy makes many small objects, and Python's default has it search them for cycles too often."""
PATIENCE_SECONDS = 5.0
"""How long a thread or a process may go on after the last cell, since it may yet make a claim."""


@dataclass(frozen=True)
class Job:
    """A notebook to run."""

    cells: Sequence[Cell]
    folder: Path
    journal: Journal
    keep_outputs: bool


def run(job: Job, send: Callable[[tuple[str, Any]], None]) -> None:
    """Send ``("cell", number)`` before each cell, ``("outputs", list)`` after it, and ``("end", error)``.

    A ``("note", text)`` says what the user should know, although it is no failure.
    """
    kernel = os.getpid()
    detach(job.journal)
    job.journal.listen()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    session = Session(job.folder, job.keep_outputs)
    to_run = [
        (number, cell)
        for number, cell in enumerate(job.cells, 1)
        if cell.source.strip() and "skip-execution" not in cell.tags
    ]
    for number, cell in to_run:
        send(("cell", number))
        result = session.run(cell.source)
        if os.getpid() != kernel:  # A copy that the cell forked must not report the end of the notebook.
            os._exit(0)
        send(("outputs", result.outputs))
        if result.error and "raises-exception" not in cell.tags:
            send(("end", result.error))
            return
        if result.exits and number != to_run[-1][0]:
            send(("end", "It calls exit(), which ends the kernel, so the cells after it did not run."))
            return
    if not _background_ends():
        remedy = "Wait for it in a cell, if it makes claims."
        send(
            ("note", f"A thread or process was stopped {PATIENCE_SECONDS:g} s after the last cell. {remedy}")
        )
    send(("end", session.close()))


def _background_ends() -> bool:
    """Wait for the scripts that the notebook started, and for its threads and processes that are no daemons."""
    scripts = [each for each in gc.get_objects() if type(each) is subprocess.Popen]
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        threads = (each for each in threading.enumerate() if each is not threading.current_thread())
        workers: list[Any] = [*threads, *multiprocessing.active_children()]
        if all(each.daemon for each in workers) and all(each.poll() is not None for each in scripts):
            return True
        time.sleep(0.02)
    return False


def detach(journal: Journal | None = None) -> None:
    """Leave the terminal, lead a process group that can be ended as one, and never outlive the runner."""
    with open(os.devnull, "r+b") as nothing:
        for descriptor in (0, 1, 2):
            os.dup2(nothing.fileno(), descriptor)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    multiprocessing.set_start_method(None, force=True)
    if sys.platform != "win32":
        os.setsid()

    def follow_runner() -> None:
        if runner := multiprocessing.parent_process():
            runner.join()
            if journal:
                journal.remove()
            end_group(os.getpid())
            os._exit(1)

    threading.Thread(target=follow_runner, daemon=True).start()


def end_group(pid: int) -> None:
    """End a kernel together with every process that its notebook started."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
