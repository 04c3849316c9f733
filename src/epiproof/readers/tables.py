"""A file as rows of text. Text is read as a stream, so that a row which is not wanted is never held."""

from __future__ import annotations

import codecs
import csv
import datetime
import re
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from epiproof.errors import DataError
from epiproof.readers.cells import TO_ASCII, looks_like_number
from epiproof.readers.dates import CLOCK, kind_of, looks_like_date

MAX_BYTES = 500_000_000
"""Of a file, and of a workbook once it is unpacked."""
MAX_COLUMNS = 20_000
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)

SPACE, ALIGNED = " ", "  "
"""Delimiters: any run of spaces, and a run of two or more."""
_DELIMITERS = ",;\t|"
_LINES_TO_FIND_DELIMITER = 200
_LONGEST_LINE = 1_000_000
CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_OTHER_FORMATS = {
    r"(?is)\s*(<\?xml.*?\?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|table|div|meta|script)\b": (
        "This is HTML, a web page, and not a table. Download the raw file, or save the page's table as CSV."
    ),
    r"\s*<\?xml": "This is XML. Save the table as CSV or as a workbook.",
    r'\s*(\[\s*)?\{\s*"': "This is JSON. Save the table as CSV.",
    r"%PDF-": "This is a PDF. Save its table as CSV.",
    r"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "This file is compressed. Unpack it first.",
    r"version https://git-lfs": "This is a Git LFS pointer. Download the file that it stands for.",
}

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells as they stand."""


class Table(NamedTuple):
    """One way to read a file: a sheet of a workbook, or text in one encoding."""

    name: str
    delimiter: str
    rows: Callable[[], Iterator[Row]]
    copied: Container[tuple[int, int]] = ()
    """Among the rows read so far, each row and column that only repeats a merged cell, and so is no count."""
    epoch: datetime.date = SPREADSHEET_EPOCH
    """Day 0 of the dates that a spreadsheet shows as plain numbers."""


def texts(path: Path, encoding: str | None) -> list[Table]:
    """The table under each encoding that fits every byte, the likeliest first."""
    with path.open("rb") as file:
        _check_format(file.read(4096).removeprefix(codecs.BOM_UTF8).decode("latin-1"))
    tables = []
    for name in _encodings(path, encoding):
        opening = list(islice(_lines(path, name), _LINES_TO_FIND_DELIMITER))
        text = "".join(line[:1000] for line in opening)
        _check_format(text)
        if text.count("\0") > len(text) / 8:
            raise DataError(f"It is not text in {name}. Pass encoding=, or save it as UTF-8.")
        delimiter = _delimiter(opening)
        tables.append(Table(name, delimiter, partial(_text_rows, path, name, delimiter)))
    return tables


def _check_format(opening: str) -> None:
    for pattern, message in _OTHER_FORMATS.items():
        if re.match(pattern, opening[:4096]):
            raise DataError(message)


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, CHUNK), b"")


def _encodings(path: Path, encoding: str | None) -> list[str]:
    raw = next(_chunks(path), b"")
    if named := encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        names = [named]
    elif raw.count(0) > len(raw) / 8:
        names = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    elif _is_mostly_utf8(path):
        return ["utf-8"]
    else:
        names = ["gbk", "cp1252"] if _decodes(path, "gb2312") else ["cp1252", "gbk"]
    if fitting := [name for name in names if _decodes(path, name)]:
        return fitting
    raise DataError(f"It is not text in {' or '.join(names)}. Pass encoding=, or save it as UTF-8.")


def _is_mostly_utf8(path: Path) -> bool:
    """A stray byte should spoil its own cell, and not garble every header."""
    letters, stray = 0, path.stat().st_size
    for text in codecs.iterdecode(_chunks(path), "utf-8", "ignore"):
        letters += len(text) - len(text.encode("ascii", "ignore"))
        stray -= len(text.encode())
    return letters >= 4 * stray


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(CHUNK):
                pass
    except UnicodeError:
        return False
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Use a name such as 'gbk' or 'cp1252'.") from None
    return True


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        for line in iter(partial(file.readline, _LONGEST_LINE), ""):
            if len(line) == _LONGEST_LINE:
                raise DataError(f"A line is over {_LONGEST_LINE:,} characters long. Save the table as CSV.")
            yield line if line.isascii() else line.translate(TO_ASCII)


def _split(lines: Iterable[str], delimiter: str) -> Any:
    """A ``csv.reader``. Between spaces, a time of day would pass for a cell of its own, so it is dropped."""
    if delimiter == ALIGNED:
        lines, delimiter = (re.sub(r"\s{2,}", "\t", line.strip()) + "\n" for line in lines), "\t"
    elif delimiter == SPACE:
        clock = re.compile(rf"(?<=\d) {CLOCK}(?= |$)", re.IGNORECASE)
        lines = (" ".join((clock.sub("", line) if ":" in line else line).split()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that frees most dates and numbers. Spaces also stand within cells, so they must do far better."""

    def worth(delimiter: str) -> int:
        total = 0
        for line in lines:
            cells = [cell.strip() for cell in next(_split([line[:500]], delimiter), [])[:20]]
            if len(cells) > 1:
                kinds = set(map(kind_of, cells)) - {None}
                total += 4 if "date" in kinds else 2 if kinds else sum(map(looks_like_number, cells)) > 1
        return total

    worths = {each: worth(each) for each in (*_DELIMITERS, SPACE, ALIGNED)}
    best = max(_DELIMITERS, key=worths.__getitem__)
    if 2 * worths[best] >= max(worths[SPACE], worths[ALIGNED]):
        return best
    widths = {len(next(_split([line], ALIGNED), [])) for line in lines if line.strip() and line[0] != "#"}
    return ALIGNED if len(widths) == 1 and worths[ALIGNED] >= worths[SPACE] else SPACE


def _text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    # Only a quotation that is never closed takes in the last line, which is added here.
    reader = _split(chain(_lines(path, encoding), ["\n", "\uffff"]), delimiter)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation runs on past the end of the row")
            if len(cells) > MAX_COLUMNS:
                raise DataError(f"The table has over {MAX_COLUMNS:,} columns. Save the series that you need.")
            if cells and cells[0] != "\uffff":
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f'Row {line}: {error}. Close or delete the quotation mark (").') from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    for line in (line for cell in cells for line in cell.split("\n")[1:]):
        parts = [part.strip('" ') for part in line.split(delimiter)]
        if "\uffff" in line or any(map(looks_like_date, parts)) or sum(map(looks_like_number, parts)) > 1:
            return True
    return False
