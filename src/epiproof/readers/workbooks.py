"""The sheets of a workbook as rows of text."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from epiproof.errors import DataError
from epiproof.readers.cells import TO_ASCII
from epiproof.readers.dates import whole
from epiproof.readers.tables import CHUNK, MAX_BYTES, SPREADSHEET_EPOCH, Row, Table

MAX_CELLS = 20_000_000
"""In the rectangle around a sheet's cells. A sheet is held whole."""

_UNREADABLE = "This is an archive, or a damaged or locked workbook. Save the sheet as CSV."
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FROM_1904 = re.compile(
    rb"""date1904=["'](1|true)|null-date[^>]*["']1904-01-01|\x22\0\x02\0\x01\0\x0e\0\x02\0"""
)
"""How .xlsx, .ods and .xls say that their day numbers count from 1904. The library does not tell."""

Ranges = list[tuple[tuple[int, int], tuple[int, int]]]
"""The row and column, from 0, at which each merged cell starts and at which it ends."""


def is_workbook(path: Path) -> bool:
    """By its first bytes, whatever its name."""
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheets(path: Path) -> list[Table]:
    """Each sheet of a workbook. It is loaded when its rows are first asked for."""
    import python_calamine
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    @lru_cache(maxsize=1)
    def load(name: str) -> Any:
        # From version 0.12, the library must be asked for merged cells.
        asked = {"load_merged_cells": not is_ods} if hasattr(python_calamine, "MergedCellsNotLoaded") else {}
        try:
            return book.get_sheet_by_name(name, **asked)
        except CalamineError:
            raise DataError(_UNREADABLE) from None

    def rows(name: str, copied: set[tuple[int, int]]) -> Iterator[Row]:
        ranges = in_ods.get(name, []) if is_ods else load(name).merged_cell_ranges or []
        return _sheet_rows(load(name), ranges, copied)

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _check_unpacked_size(archive)
                parts = {"xl/workbook.xml", "content.xml"} & set(archive.namelist())
                settings = b"".join(map(archive.read, parts))
        else:
            settings = path.read_bytes()
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        is_ods = b"opendocument:xmlns:table" in settings
        in_ods = _merged_in_ods(settings) if is_ods and b":number-rows-spanned" in settings else {}
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, RuntimeError):
        raise DataError(_UNREADABLE) from None
    epoch = datetime.date(1904, 1, 1) if _FROM_1904.search(settings) else SPREADSHEET_EPOCH
    worksheets = (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    copied: dict[str, set[tuple[int, int]]] = {name: set() for name in worksheets}
    return [Table(name, "\t", partial(rows, name, cells), cells, epoch) for name, cells in copied.items()]


def _merged_in_ods(content: bytes) -> dict[str, Ranges]:
    """By sheet. The library does not give them for this format."""
    merged: dict[str, Ranges] = {}
    ranges, row = [], 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag == f"{_ODS}table-row":
            column = 0
            for cell in element:
                if (height := whole(cell.get(f"{_ODS}number-rows-spanned", "1"))) > 1:
                    ranges.append(((row, column), (row + height - 1, column)))
                column += whole(cell.get(f"{_ODS}number-columns-repeated", "1"))
            row += whole(element.get(f"{_ODS}number-rows-repeated", "1"))
            element.clear()
        elif element.tag == f"{_ODS}table":
            merged[element.get(f"{_ODS}name", "")], ranges, row = ranges, [], 0
    return merged


def _check_unpacked_size(archive: zipfile.ZipFile) -> None:
    """One stray cell in a far corner would make the library allocate all the cells up to it."""
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise DataError(f"The workbook unpacks to over {MAX_BYTES // 10**6} MB. Save the sheet as CSV.")
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        width = height = 0
        with archive.open(name) as member:
            while text := member.read(CHUNK) + member.readline(200):
                filled = re.findall(rb'\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>', text)
                for letters in {letters for letters, _ in filled}:
                    width = max(width, sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])))
                height = max([height, *(int(row) for _, row in filled)])
        if width * height > MAX_CELLS:
            raise DataError(
                f"A sheet spans {height:,} rows and {width:,} columns. Delete stray cells, or save it as CSV."
            )


def _sheet_rows(sheet: Any, ranges: Ranges, copied: set[tuple[int, int]]) -> Iterator[Row]:
    """A cell that is merged over several rows belongs to each of them."""
    if not sheet.height:
        return
    merged = {(top, column - sheet.start[1]): bottom for (top, column), (bottom, _) in ranges}
    carried: dict[int, tuple[int, str]] = {}
    for row, values in enumerate(sheet.iter_rows()):
        cells = [_cell_text(value) for value in values]
        for k, text in enumerate(cells if merged else ()):
            if (row, k) in merged:
                carried[k] = merged[row, k], text
            elif k in carried and row <= carried[k][0]:
                cells[k] = carried[k][1]
                copied.add((row + 1, k))
        yield row + 1, cells


def _cell_text(value: object) -> str:
    """A stored 1.052 is written 1.0520, so that its point cannot be taken to set off thousands."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float):
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return str(value).translate(TO_ASCII)
