"""Count the words of prose for each line of code that a page shows. A formula counts as one word."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import checkout

from epiproof.companion import twins

FOLDING_TAGS = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
_FORMULA = re.compile(r"\$\$.*?\$\$|\$.*?\$", re.DOTALL)
_MARKUP = re.compile(r"^ *(?:```|:).*$|\]\([^)]*\)", re.MULTILINE)


@dataclass(frozen=True)
class Density:
    """The prose and the visible code of some pages."""

    words: int
    lines: int

    @property
    def words_per_line(self) -> float:
        return self.words / self.lines if self.lines else float("inf")


def density(pages: Iterable[Path]) -> Density:
    """The counts for MyST files. Blank lines and folded cells are no visible code."""
    words = lines = 0
    for cell in (cell for page in pages for cell in twins.read_source(page).cells):
        if cell.cell_type == "markdown":
            prose = _MARKUP.sub("", _FORMULA.sub("x", cell.source))
            words += sum(any(map(str.isalnum, word)) for word in prose.split())
        elif not FOLDING_TAGS & set(cell.metadata.get("tags", ())):
            lines += sum(bool(line.strip()) for line in cell.source.splitlines())
    return Density(words, lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="pages or folders (default: the whole book)")
    pages = checkout.sources(parser.parse_args().pages)
    print("words  lines  words a line")
    for name, group in [*((checkout.name(page), [page]) for page in pages), ("all", pages)]:
        found = density(group)
        print(f"{found.words:5}  {found.lines:5}  {found.words_per_line:5.1f}  {name}")


if __name__ == "__main__":
    main()
