"""Case counts from a table as an agency, a person or a spreadsheet saved it."""

from __future__ import annotations

import datetime
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiproof.errors import DataError
from epiproof.readers import series, tables, workbooks
from epiproof.readers.cells import is_no_report, label, quoted, read_numbers
from epiproof.readers.dates import Conventions
from epiproof.readers.layout import NotHere, Place, layout_of
from epiproof.readers.series import MAX_ROWS as MAX_ROWS
from epiproof.readers.tables import MAX_BYTES as MAX_BYTES
from epiproof.readers.tables import MAX_COLUMNS as MAX_COLUMNS
from epiproof.readers.times import TimeColumns, read_times
from epiproof.readers.units import DAYS_IN


@dataclass(frozen=True, eq=False)
class Cases:
    """A series of counts, earliest first. Days may be missing, and none is repeated.

    Attributes
    ----------
    dates
        One ``datetime.date`` for each count: for a week, a month or a year, its first day. Empty if the file
        names no year.
    counts
        The numbers as the file has them, be they daily or cumulative.
    day_numbers
        Where there are no ``dates``, the time of each count in days, as the file numbers them.
    """

    dates: tuple[datetime.date, ...]
    counts: NDArray[np.float64]
    day_numbers: tuple[float, ...] = ()

    @property
    def days(self) -> NDArray[np.float64]:
        """The days since the first count, which are the times to pass to ``fit``."""
        days = np.array(self.day_numbers or [day.toordinal() for day in self.dates], dtype=float)
        return np.asarray(days - days[:1])

    def __len__(self) -> int:
        return len(self.counts)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Cases)
            and (self.dates, self.day_numbers) == (other.dates, other.day_numbers)
            and np.array_equal(self.counts, other.counts)
        )

    def __repr__(self) -> str:
        def listed(counts: NDArray[np.float64]) -> str:
            return ", ".join(f"{count:.10g}" for count in counts)

        counts = self.counts
        shown = listed(counts) if len(self) <= 8 else f"{listed(counts[:4])}, ..., {listed(counts[-3:])}"
        first, last = (self.dates[k] if self.dates else f"day {self.day_numbers[k]:.10g}" for k in (0, -1))
        return f"Counts from {first} to {last}, {len(self)} in all: {shown}"


@dataclass(frozen=True)
class _Request:
    date: Place | Sequence[Place] | None
    count: Place | None
    where: Mapping[Any, Any]
    missing: str
    conventions: Conventions


def read_cases(
    path: str | os.PathLike[str],
    *,
    date: str | int | Sequence[str | int] | None = None,
    count: str | int | None = None,
    where: Mapping[Any, Any] | None = None,
    missing: str = "error",
    sheet: str | int | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    yearfirst: bool | None = None,
    year: int | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Cases:
    """Read one series of counts from a text table or a workbook.

    The encoding, the delimiter, the header, the direction of the table and the style of times and numbers are
    found from the file. Where it could mean two things, the error names the argument that settles it.
    An argument that does not fit the file is refused.

    Parameters
    ----------
    path
        The file.
    date, count
        The two columns, by header in any letter case, or by position from 0. Needed where there are several.
        ``date`` may also name the columns of (year, week), of (year, month) or of (year, month, day).
    where
        Keep the rows that have these values, as in ``{"state": "Ohio"}``.
    missing
        ``"skip"`` leaves out the days whose count is empty or a mark such as NA. They never become zeros.
    sheet
        The sheet of a workbook, by name or by position from 0. Needed if several hold a series.
    unit
        What the times count, where the header does not say: ``"hour"``, ``"day"``, ``"week"``, ``"fortnight"``,
        ``"month"``, ``"quarter"`` or ``"year"``. It overrides the header.
    dayfirst
        Whether 01/02/2020 is 1 February (``True``) or 2 January (``False``).
    yearfirst
        Whether 20-03-14 is 14 March 2020.
    year
        The year of the earliest row, for dates, weeks or months that have none.
    weeks
        ``"cdc"`` for epidemiological weeks from Sunday (MMWR), or ``"iso"`` for weeks from Monday.
    decimal
        The decimal mark, ``"."`` or ``","``. The other one then separates thousands.
    encoding
        A codec's name, for a file that is not in UTF-8, UTF-16, GBK or Windows-1252.

    Raises
    ------
    DataError
        If the file cannot be read without a guess.
    """
    _check_choice("decimal", decimal, (".", ","))
    _check_choice("dayfirst", dayfirst, (True, False))
    _check_choice("yearfirst", yearfirst, (True, False))
    _check_choice("unit", unit, tuple(DAYS_IN))
    _check_choice("missing", missing, ("skip", "error"))
    _check_choice("weeks", weeks, ("cdc", "iso"))
    if dayfirst and yearfirst:
        raise DataError("The day and the year cannot both come first. Leave out dayfirst= or yearfirst=.")
    if year is not None and not (isinstance(year, numbers.Integral) and 1000 <= year <= 9000):
        raise DataError(f"year must be a whole year such as 2020, not {year!r}.")
    where = {} if where is None else where
    if not isinstance(where, Mapping) or any(np.ndim(v) or isinstance(v, set) for v in where.values()):
        raise DataError("Give where= one value for each column, such as where={'state': 'Ohio'}.")
    request = _Request(
        date, count, where, missing, Conventions(unit, weeks, year, dayfirst, yearfirst, decimal)
    )
    file = Path(path).expanduser()
    try:
        if file.stat().st_size > MAX_BYTES:
            raise DataError(f"The file is over {MAX_BYTES // 10**6} MB. Save the part that you need.")
        if workbooks.is_workbook(file):
            if encoding is not None:
                raise DataError("This is a workbook, which states its own encoding. Leave out encoding=.")
            return _from_workbook(workbooks.sheets(file), sheet, request)
        if sheet is not None:
            raise DataError("This is text, which has no sheets. Leave out sheet=.")
        return _from_text(tables.texts(file, encoding), request)
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None


def _check_choice(argument: str, value: object, choices: tuple[object, ...]) -> None:
    if value is not None and value not in choices:
        raise DataError(f"{argument} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def _attempt(table: tables.Table, request: _Request) -> Cases | DataError:
    try:
        return _read(table, request)
    except DataError as error:
        return error


def _from_text(decodings: list[tables.Table], request: _Request) -> Cases:
    outcomes = [_attempt(table, request) for table in decodings]
    readings = [each for each in outcomes if isinstance(each, Cases)]
    if not readings:
        raise DataError(str(outcomes[0]))
    if len(readings) > 1 and readings[0] != readings[1]:
        raise DataError("It reads differently as GBK and as Windows-1252. Pass encoding='gbk' or 'cp1252'.")
    return readings[0]


def _from_workbook(sheets: list[tables.Table], sheet: str | int | None, request: _Request) -> Cases:
    asked = [
        each for k, each in enumerate(sheets) if sheet in (None, k) or label(each.name) == label(str(sheet))
    ]
    if not asked:
        names = ", ".join(quoted(each.name) for each in sheets)
        raise DataError(f"There is no sheet {sheet!r}. Give sheet= one of {names}.")
    outcomes = {each.name: _attempt(each, request) for each in asked}
    holding = [name for name, outcome in outcomes.items() if not isinstance(outcome, NotHere)]
    if len(holding) > 1:
        names = ", ".join(map(quoted, holding))
        best = min(holding, key=lambda name: isinstance(outcomes[name], DataError))
        raise DataError(f"Several sheets could hold the series: {names}. Name one, as in sheet={best!r}.")
    if holding and isinstance(found := outcomes[holding[0]], Cases):
        return found
    raise DataError(
        " ".join(f"Sheet {quoted(name)}: {outcomes[name]}" for name in holding or list(outcomes)[:5])
    )


def _read(table: tables.Table, request: _Request) -> Cases:
    layout = layout_of(table, request.date)
    if not layout.across:
        selection = series.Selection(table, layout, request.where)
        return _parsed(selection, series.down(selection, request.count), request)
    # In a table that was turned on its side, the name of the counts stands at the head of their row.
    where = request.where if request.count is None else {0: request.count, **request.where}
    selection = series.Selection(table, layout, where)
    cells = series.across(selection)
    try:
        return _parsed(selection, cells, request)
    except DataError as error:
        raise DataError(re.sub("^Row", "Column", str(error))) from None


def _parsed(selection: series.Selection, cells: series.Series, request: _Request) -> Cases:
    table, given = selection.table, request.conventions
    times = read_times(TimeColumns(cells.times, cells.heading, cells.hints, table.epoch, given))
    row_of: dict[Any, int] = {}
    for row in cells.counts:
        if (first := row_of.setdefault(times[row], row)) != row:
            raise series.repeated(selection, times[row], first, row)

    reported = {row: text for row, text in cells.counts.items() if text.isdigit() or not is_no_report(text)}
    if not reported:
        raise DataError("Every count of this series is missing. Choose another with count= or where=.")
    if len(reported) < len(cells.counts) and request.missing != "skip":
        row, text = next(cell for cell in cells.counts.items() if cell[0] not in reported)
        fault = f"{quoted(text)} is not a number" if text else "the count is empty, which is not a number"
        raise DataError(f"Row {row}: {fault}. Pass missing='skip' to leave out the days without a report.")
    counts = read_numbers(reported, given.decimal, table.delimiter)
    kept = tuple(sorted(time for time, row in row_of.items() if row in reported))
    values = np.array([counts[row_of[time]] for time in kept])
    return Cases(kept, values) if isinstance(kept[0], datetime.date) else Cases((), values, kept)
