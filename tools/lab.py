"""Write the readers' notebooks into _build/lab and open them in JupyterLab. An edited one is left alone."""

from __future__ import annotations

import argparse
import hashlib
import json
import os
import sqlite3
import sys
from pathlib import Path

import checkout
import nbformat
from checkout import BOOK, ROOT
from nbformat.sign import NotebookNotary

from epiproof.companion.extension import links, notebooks
from epiproof.files import write_whole

sys.path.insert(0, str(ROOT / "book/_ext"))

from epiproof_book import LAB_FOLDER


def write_notebooks(folder: Path) -> list[Path]:
    """Bring ``folder`` up to date. Returns the notebooks that were kept because a reader has saved them."""
    register = folder / ".written.json"
    written = json.loads(register.read_text()) if register.is_file() else {}
    kept, contents_of = [], {}
    for page in BOOK.twins:
        file = folder / f"{page}.ipynb"
        if file.is_file() and _digest(file.read_bytes()) != written.get(page):
            kept.append(file)
        else:
            contents_of[file] = notebooks.for_readers(BOOK, page, links.side_by_side).encode()
            written[page] = _digest(contents_of[file])
    # A notebook that the register does not list would count as the reader's own, so they are written together.
    write_whole({**contents_of, register: json.dumps(written)})
    with NotebookNotary() as notary:  # JupyterLab runs the explorers of trusted files only.
        for content in contents_of.values():
            notary.sign(nbformat.reads(content.decode(), as_version=4))
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to JupyterLab.")
    parser.add_argument("--folder", type=Path, default=ROOT / LAB_FOLDER, help="where the notebooks go")
    parser.add_argument("--write-only", action="store_true", help="do not start JupyterLab")
    options, for_jupyter = parser.parse_known_args()
    folder = options.folder.resolve()
    try:
        kept = write_notebooks(folder)
    except (OSError, sqlite3.Error) as error:  # Jupyter keeps its list of trusted notebooks in a database.
        sys.exit(f"The notebooks are not ready. {error}")
    for file in kept:
        print(f"Kept your {checkout.name(file)}. Delete it to get the book's again.", flush=True)
    if not options.write_only:
        # The kernel is started as `python`, which must be this one.
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [sys.executable, "-m", "jupyterlab", str(folder / "book/intro.ipynb")]
        os.execv(sys.executable, [*command, f"--ServerApp.root_dir={folder}", *for_jupyter])


if __name__ == "__main__":
    main()
