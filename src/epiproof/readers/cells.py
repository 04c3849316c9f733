"""Labels and numbers as people write them. A column is read as a whole, since one cell can settle the rest."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping

from epiproof.errors import DataError

Column = Mapping[int, str]
"""The text of each cell, by its row in the file."""

TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(old): new
    for olds, new in (("−–—‐‑", "-"), ("’", "'"), ("\ufeff\u200b\u200e\u200f", ""))
    for old in olds
}
"""For ``str.translate``. Unicode's own NFKC would also turn the footnote in "41²" into a digit."""

_NO_REPORT = re.compile(r"[-.:*?x]{0,3}|#?n[/.]?[adr]\.?|nan|<na>|null|none|missing|no data", re.IGNORECASE)
_NUMBER_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LONGEST_CELL = 60


class Undecided(DataError):
    """The cells have several readings, and the message names the argument that picks one."""


def quoted(text: str) -> str:
    """A cell as a message shows it."""
    return repr(text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "...")


def tidied(text: str) -> str:
    """A cell without its padding, and with single spaces."""
    return " ".join(text.strip("\0\x1a").split())


def label(text: str) -> str:
    """What is compared of a header or a name: not its letter case, its spacing or a closing full stop."""
    return unicodedata.normalize("NFC", tidied(text.translate(TO_ASCII))).casefold().removesuffix(".")


def is_no_report(text: str) -> bool:
    """Whether the cell is empty, or holds a usual mark for a missing value."""
    return _NO_REPORT.fullmatch(text) is not None


def _number(text: str, mark: str) -> float | None:
    found = len(text) <= _LONGEST_CELL and _NUMBER_SHAPES[mark].fullmatch(text)
    if not found:
        return None
    value = float(text.replace(found["group"] or " ", "").replace(mark, "."))
    return value if math.isfinite(value) else None


def looks_like_number(text: str) -> bool:
    """Whether ``text`` is a number with either decimal mark."""
    return any(_number(text, mark) is not None for mark in _NUMBER_SHAPES)


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _LONGEST_CELL


def read_numbers(column: Column, decimal: str | None, delimiter: str) -> dict[int, float]:
    """The number in each row, with one decimal mark for all of them."""
    if all(map(_is_plain, column.values())):
        return {row: float(text) for row, text in column.items()}
    readings = {
        mark: {row: value for row, text in column.items() if (value := _number(text, mark)) is not None}
        for mark in _NUMBER_SHAPES
    }
    marks = list(decimal or _NUMBER_SHAPES)
    for row, text in column.items():
        if not any(row in reading for reading in readings.values()):
            fault = f"{quoted(text)} is not a number" if text else "the cell is empty, which is not a number"
            raise DataError(f"Row {row}: {fault}. Write it in digits, or delete the row.")
        if not (fitting := [mark for mark in marks if row in readings[mark]]):
            raise DataError(
                f"Row {row}: {quoted(text)} is not a number with the decimal mark {marks[0]!r}. "
                "Write all counts in one style, best with no thousands separators."
            )
        marks = fitting
    either = [row for row in column if row in readings["."] and row in readings[","]]
    doubtful = [row for row in either if readings["."][row] != readings[","][row]]
    if decimal or not doubtful:
        return readings[marks[0]]

    row = doubtful[0]
    separator, other = ",." if "," in column[row] else ".,"
    whole = readings[other]
    plain = max((whole[r] for r in either if whole[r] == readings[separator][r]), default=0.0)
    passes_a_thousand = 100 <= plain < 1000 <= min(whole[r] for r in doubtful) < 10_000
    if len(marks) == 1:
        # In 729, 1.052, 1.423, 2.71 the last cell is likelier a slip than the key to the others.
        if marks == [other] or not passes_a_thousand:
            return readings[marks[0]]
    elif not any(other in column[r] for r in doubtful) and (
        separator == "," if delimiter == "," else passes_a_thousand
    ):
        return whole
    raise DataError(
        f"Row {row}: {quoted(column[row])} is ambiguous: it could be {whole[row]:.15g} or "
        f"{readings[separator][row]:.15g}. Pass decimal={other!r} for the first or "
        f"decimal={separator!r} for the second."
    )
