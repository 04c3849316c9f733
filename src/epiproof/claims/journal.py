"""The file in which a runner collects claims.

A notebook can hide its outputs, or make a claim in another process. So a runner does not read the outputs:
it names a file in the environment, and each claim adds its record there. A notebook can also swallow the error
of a failed write. So an empty file, the seal, stands beside the journal, and a claim that cannot be recorded
removes it, which needs no free space.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import tempfile
from pathlib import Path
from typing import ClassVar

from epiproof.claims.record import Record, current_record

VARIABLE = "EPIPROOF_JOURNAL"


def note(record: Record) -> bool:
    """Hand a record to the runner of this notebook. Returns whether there is one."""
    if not (path := Journal.listening or os.environ.get(VARIABLE)):
        return False
    try:
        _append(path, json.dumps(record).encode() + b"\n")
    except BaseException as error:
        with contextlib.suppress(OSError):
            _seal(path).unlink()
        if not isinstance(error, OSError):
            raise
        claim = f"{record['id']} ({record['verdict']})"
        raise OSError(error.errno, f"The claim {claim} could not be recorded: {error.strerror}.") from None
    return True


def _append(path: Path | str, line: bytes) -> None:
    """One unbuffered write keeps the lines of several processes apart. A deleted journal is not made anew."""
    with open(path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags & ~os.O_CREAT)) as file:
        if file.write(line) != len(line):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _seal(path: Path | str) -> Path:
    return Path(f"{path}.seal")


class Journal:
    """A temporary file of records, one to a line."""

    listening: ClassVar[Path | None] = None
    """The file of this process, which a notebook cannot lose by clearing its environment."""

    def __init__(self) -> None:
        descriptor, name = tempfile.mkstemp(prefix="epiproof-", suffix=".jsonl")
        os.close(descriptor)
        self.path = Path(name)
        try:
            _seal(name).touch(exist_ok=False)
        except OSError:
            self.path.unlink()
            raise

    def listen(self) -> None:
        """Collect the claims of this process, and of those that it starts."""
        Journal.listening = self.path
        os.environ[VARIABLE] = str(self.path)

    def close(self) -> tuple[list[Record], str | None]:
        """Remove the file. Returns its records, and an error if any may be missing."""
        # On a disk that has become read-only, the seal cannot be removed.
        is_whole = _seal(self.path).exists() and os.access(self.path, os.W_OK)
        records = []
        for line in self.path.read_bytes().splitlines() if self.path.exists() else ():
            try:
                records.append(current_record(json.loads(line)))
            except ValueError:
                is_whole = False
        self.remove()
        if is_whole:
            return records, None
        return records, (
            f"The record of a claim may be lost: a temporary file in {self.path.parent} could not be written, "
            "or was deleted. Free some space there, or set TMPDIR to another folder."
        )

    def remove(self) -> None:
        """Remove the file and its seal."""
        for file in (self.path, _seal(self.path)):
            with contextlib.suppress(OSError):
                file.unlink()
