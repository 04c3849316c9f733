"""Build the site into _build/html with warnings as errors, unless it was built from the same files."""

from __future__ import annotations

import fcntl
import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

import checkout
from checkout import ROOT

BUILD = ROOT / "_build"
JUPYTER_BOOK = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]


class BuildError(Exception):
    """The site could not be built cleanly."""


def fingerprint() -> str:
    """A digest of everything that the site is made from."""
    files = [ROOT / name for name in ("_config.yml", "_toc.yml", "requirements.txt")]
    files += sorted(file for folder in ("book", "src/epiproof") for file in (ROOT / folder).rglob("*"))
    digest = hashlib.sha256()
    for file in files:
        if file.is_file() and not {"__pycache__", ".ipynb_checkpoints"} & set(file.parts):
            digest.update(checkout.name(file).encode() + file.read_bytes())
    return digest.hexdigest()


def site() -> Path:
    """The folder of the current site. It is built afresh, so that it holds no page that the book has dropped."""
    BUILD.mkdir(exist_ok=True)
    stamp, html = BUILD / "fingerprint", BUILD / "html"
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Two test processes may ask at once.
        current = fingerprint()
        if not (stamp.is_file() and stamp.read_text() == current and (html / "index.html").is_file()):
            stamp.unlink(missing_ok=True)
            for folder in (html, BUILD / ".doctrees", BUILD / "jupyter_execute"):
                shutil.rmtree(folder, ignore_errors=True)
            command = [*JUPYTER_BOOK, "build", "-q", "-W", "--keep-going", ROOT]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise BuildError(done.stdout + done.stderr)
            stamp.write_text(current)
    return html


if __name__ == "__main__":
    print("Building the site.", flush=True)
    try:
        print(f"Open {site() / 'index.html'}")
    except BuildError as error:
        sys.exit(str(error))
