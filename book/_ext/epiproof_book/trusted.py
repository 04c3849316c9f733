"""The files of the checker, with their sizes as they are when the book is built."""

from __future__ import annotations

import ast
import re
from pathlib import Path

from epiproof import checker
from epiproof.companion.extension.directives import Block, Request
from epiproof.display.typeset import table_html

FOLDER = Path(checker.__file__).parent


def trusted_files(request: Request) -> list[Block]:
    """The total, and a folded table with the first sentence of each file."""
    sources = {file: file.read_text("utf-8") for file in FOLDER.rglob("*.py")}
    rows = [
        (file.relative_to(FOLDER).as_posix(), len(sources[file].splitlines()), _subject(sources[file]))
        for file in sorted(sources, key=lambda file: (file.parent, file.name))
    ]
    summary = f"The checker has {sum(row[1] for row in rows):,} lines in {len(rows)} files."
    table = table_html(["File", "Lines", "Subject"], rows)
    return [f'<details class="ep-trusted"><summary>{summary}</summary>{table}</details>']


def _subject(source: str) -> str:
    line = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
    return re.sub(r":math:`(.*?)`", r"$\1$", re.split(r"(?<=\.) (?=[A-Z])", line)[0]).replace("``", "")
