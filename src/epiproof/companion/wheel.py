"""The package's wheel, made again from the installed files, so that a book can carry it to its readers."""

from __future__ import annotations

import base64
import hashlib
import io
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
SUFFIXES = (
    ".py",
    ".typed",
    ".pyi",
    ".js",
    ".css",
    ".svg",
    ".csv",
    ".md",
    ".mplstyle",
    ".yml",
    ".toml",
    ".txt",
    ".v",
)
"""The endings of the package's own files: its modules, and the package data of pyproject.toml."""
_TAG = "py3-none-any"
_WHEEL = f"Wheel-Version: 1.0\nGenerator: epiproof\nRoot-Is-Purelib: true\nTag: {_TAG}\n"


@cache
def name() -> str:
    """The name of the wheel's file."""
    return f"epiproof-{_installed().version}-{_TAG}.whl"


def python() -> str:
    """The lowest version of Python that the package supports, such as "3.11"."""
    return _installed().metadata["Requires-Python"].removeprefix(">=")


def content() -> bytes:
    """The wheel. It holds no date and no path of this machine, so equal packages give equal wheels."""
    installed = _installed()
    files = {path: (PACKAGE.parent / path).read_bytes() for path in _own_files(installed)}
    folder = f"epiproof-{installed.version}.dist-info"
    licences = [f"licenses/{file}" for file in installed.metadata.get_all("License-File", [])]
    for file in ("METADATA", "entry_points.txt", *licences):
        if (text := installed.read_text(file)) is not None:
            files[f"{folder}/{file}"] = text.encode()
    files[f"{folder}/WHEEL"] = _WHEEL.encode()
    record = "".join(f"{path},sha256={_digest(data)},{len(data)}\n" for path, data in files.items())
    files[f"{folder}/RECORD"] = f"{record}{folder}/RECORD,,\n".encode()

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for path, data in files.items():
            entry = zipfile.ZipInfo(path)
            entry.create_system, entry.external_attr = 3, 0o100644 << 16  # An ordinary file of Unix.
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _installed() -> metadata.Distribution:
    """What pip recorded of the package. The .egg-info folder that a build leaves in a checkout is not that."""
    for found in metadata.distributions(name="epiproof"):
        if found.read_text("METADATA"):
            return found
    raise OSError("epiproof is not installed, so its wheel cannot be made. Install it with pip first.")


def _own_files(installed: metadata.Distribution) -> list[str]:
    """The package's files. An editable install lists none, and then their names alone decide."""
    paths = (file.relative_to(PACKAGE.parent) for file in PACKAGE.rglob("*") if file.is_file())
    found = {
        path.as_posix()
        for path in paths
        if path.suffix in SUFFIXES and not any(part.startswith(".") for part in path.parts)
    }
    if Path(str(installed.locate_file("epiproof"))).resolve() == PACKAGE.resolve() and installed.files:
        found &= {file.as_posix() for file in installed.files}
    return sorted(found)


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
