"""Write files whole or not at all, and never over an input."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import secrets
import stat
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

_LONGEST_READ = 2**24
"""The bytes of an existing file in which the signature of an earlier output is sought."""
_USERS_OWN = re.compile(rb'<(\w+:)?sbml\b|"steps"\s*:|\\documentclass')
"""The marks of an SBML model, a certificate and a manuscript, whose names may end as those of reports do."""


class OutputError(OSError):
    """An output cannot go to the file that was named for it."""


@dataclass(frozen=True)
class Output:
    """A file that a command is about to write."""

    path: Path
    kind: str
    """What it will hold, such as "JSON report"."""
    signature: bytes
    """A regular expression that matches from the start of every file of this kind, of any release."""
    suffixes: tuple[str, ...] = ()
    """The endings of a name that is plainly meant for this kind."""

    def may_replace(self, content: bytes) -> bool:
        """Whether a file of this name with this content is there to be replaced."""
        if not content.strip() or re.match(self.signature, content, re.DOTALL):
            return True
        return _real(self.path).suffix.lower() in self.suffixes and not _USERS_OWN.search(content)


def check_outputs(outputs: Sequence[Output], inputs: Sequence[Path]) -> None:
    """Raise unless each output goes to a place of its own, where it destroys nothing that the user needs."""
    places = [_real(output.path) for output in outputs]
    for number, (output, place) in enumerate(zip(outputs, places, strict=True)):
        path = output.path
        for other, its_place in zip(outputs[:number], places, strict=False):
            if place.is_relative_to(its_place) or its_place.is_relative_to(place):
                raise OutputError(f"{other.path} and {path} need the same file. Give each output its own.")
        if place.exists() and not path.exists():
            raise OutputError(f"{path} leads through a folder that does not exist. Name {place} directly.")
        for file in inputs:
            if path.exists() and file.exists() and path.samefile(file):
                raise OutputError(f"Writing {path} would overwrite the input {file}. Choose another name.")
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Choose another name.")
        if _is_stream(path):
            continue
        folder = next(parent for parent in place.parents if parent.exists())
        if not folder.is_dir():
            raise OutputError(f"{path} cannot be written, because {folder} is not a folder.")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise OutputError(f"There is no permission to write {path}.")
        if path.exists():
            with path.open("rb") as stream:
                content = stream.read(_LONGEST_READ)
            if not output.may_replace(content):
                raise OutputError(
                    f"{path} exists and is not an earlier {output.kind} of epiproof, so it is left as it is. "
                    "Choose another name, or delete the file."
                )


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Write all the files, with the folders that they need, or else leave everything as it was.

    Each is written as a draft beside its place, and the drafts are renamed in order once all are complete.
    Links are followed, and an existing file keeps its permissions. A device or a pipe is written directly.
    """
    data = {path: text.encode() if isinstance(text, str) else text for path, text in contents.items()}
    drafts = {}
    with contextlib.ExitStack() as undo:
        for path, content in data.items():
            with _naming(path):
                if not _is_stream(path):
                    drafts[path] = _write_draft(_real(path), content, undo)
        for path in (path for path in data if path not in drafts):
            # Opening a redirected standard stream by its name would erase what it has received.
            descriptor = _descriptor(path) if path.is_file() else None
            with _naming(path), open(descriptor or path, "wb", closefd=not descriptor) as stream:
                stream.write(data[path])
        for path, draft in drafts.items():
            with _naming(path):
                if not _real(path).exists():
                    undo.callback(_remove, _real(path))
                draft.replace(_real(path))
        undo.pop_all()


def _write_draft(place: Path, content: bytes, undo: contextlib.ExitStack) -> Path:
    if place.exists() and not os.access(place, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    for folder in reversed(place.parents):
        if not folder.exists():
            folder.mkdir(exist_ok=True)
            undo.callback(_remove, folder)
    draft = place.with_name(f".epiproof-{secrets.token_hex(6)}")
    undo.callback(_remove, draft)
    with draft.open("xb") as stream:
        if place.exists():
            earlier = place.stat()
            with contextlib.suppress(OSError):  # Some file systems have no permissions.
                draft.chmod(stat.S_IMODE(earlier.st_mode))
            with contextlib.suppress(OSError, AttributeError):  # This needs privileges, and Windows lacks it.
                os.chown(draft, earlier.st_uid, earlier.st_gid)
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())  # A network disk may report only here that it is full.
    return draft


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make an error name the file that was asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, or choose another place." if is_full else "Choose another place."
        raise OSError(error.errno, f"{path} was not written: {error.strerror}. {remedy}") from None


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """Whether ``path`` cannot be replaced: a device, a pipe, or an open file such as ``/dev/stdout``."""
    try:
        is_regular = stat.S_ISREG(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return not is_regular or not _real(path).exists() or _descriptor(path) is not None


def _descriptor(path: Path) -> int | None:
    """The descriptor of the standard output or error stream, if that goes to ``path``."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None
