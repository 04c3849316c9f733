"""The time of each row.

The shape of the cells gives a list of readings, one for each unit that they could be in. The arguments and the
header narrow the list, and the values strike out more. The reader asks if several readings are left.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from datetime import date, timedelta
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

from epiproof.errors import DataError
from epiproof.readers import dates, periods
from epiproof.readers.cells import Column, Undecided, looks_like_number, quoted, read_numbers
from epiproof.readers.dates import Conventions, Times
from epiproof.readers.periods import PER_YEAR, Numbered
from epiproof.readers.units import DAYS_IN, unit_in, unit_of

_PERIODS = ("month", "week", "fortnight", "quarter")
_PACKED_PERIOD = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(\d\d?|[0-3]\d\d)")
_PACKED_DATE = re.compile(r"(\d?\d)(0[1-9]|[12]\d|3[01])(\d\d)")
_HEADER_OF_DATES = re.compile(r"dat[aeu]|time|period|fecha|zeit|日期|时间|^(ds|when|)$", re.IGNORECASE)
_MOST_DAYS = 1e6
_CELLS_TO_TELL_KIND = 50

Readings = dict[str, Callable[[], Times]]
"""The ways to read the times, by their unit or as a whole "date". Each raises if the values rule it out."""


class TimeColumns(NamedTuple):
    """The cells that give the times, with all that the table and the user say about them."""

    columns: Mapping[str, Column]
    """By unit, the year first."""
    heading: str
    hints: set[str]
    """The units that the rest of the table mentions."""
    epoch: date
    given: Conventions

    @property
    def column(self) -> Column:
        """The column with the finest unit."""
        return [*self.columns.values()][-1]

    @property
    def unit(self) -> str | None:
        """The unit that an argument or the header states."""
        named = unit_in(self.heading if len(self.columns) == 1 else [*self.columns][-1])
        return self.given.unit or named or (self.given.weeks and "week")

    def first_days(self, numbered: Numbered, unit: str, weeks: str | None = None) -> Times:
        """The periods as dates. Weeks are numbered as an argument or the header says, or else by ``weeks``."""
        if found := re.search(r"(?<![a-z])iso|mmwr|cdc", self.heading.casefold()):
            weeks = "iso" if found[0] == "iso" else "cdc"
        return periods.first_days(numbered, unit, self.given.weeks or weeks)


def read_times(source: TimeColumns) -> Times:
    """The time of each row, by the one reading that is left."""
    left: dict[str, Times | Undecided] = {}
    faults = []
    for unit, read in (_of_parts(source) if len(source.columns) > 1 else _of_column(source)).items():
        try:
            left[unit] = _checked(read(), unit, source.given)
        except Undecided as question:  # such as which numbering of weeks
            left[unit] = question
        except DataError as fault:
            faults.append(fault)
    if len(left) > 1:
        row, text = next(iter(source.column.items()))
        advice = " or ".join(f"unit={unit.replace('date', 'day')!r}" for unit in left)
        raise DataError(
            f"Row {row}: neither the header nor the values settle what unit of time {quoted(text)} is in. "
            f"Pass {advice}." + (f" {left['date']}" if isinstance(left.get("date"), Undecided) else "")
        )
    outcome = [*left.values(), *faults][0]
    if isinstance(outcome, DataError):
        raise outcome
    return outcome


def _narrowed(source: TimeColumns, readings: Readings, usual: Collection[str] = ()) -> Readings:
    """The reading that is stated; or else the usual ones, with any that the table hints at; or else all."""
    if "date" in readings and (source.unit == "day" or source.given.orders):
        return {"date": readings["date"]}
    if source.unit in readings:
        return {source.unit: readings[source.unit]}
    return {unit: read for unit, read in readings.items() if not usual or unit in (*usual, *source.hints)}


def _checked(times: Times, unit: str, given: Conventions) -> Times:
    """The times, unless an argument does not fit them."""

    def are_in(asked: str) -> bool:
        return asked == unit or (unit == "date" and _are_apart(times, asked))

    if unit == "date":
        periods.check_dates(times)
    first = min(times.values())
    # The first week of a year may start in December.
    years = (first.year, (first + timedelta(3 * (unit == "week"))).year) if isinstance(first, date) else ()
    misfits = {
        "unit": given.unit and not are_in(given.unit),
        "weeks": given.weeks and not are_in("week"),
        "year": given.year and given.year not in years,
        "dayfirst": given.dayfirst is not None and unit != "date",
        "yearfirst": given.yearfirst is not None and unit != "date",
    }
    for name in filter(misfits.get, misfits):
        start = f" from {first}" if years else ""
        raise DataError(f"The times are {unit}s{start}. Leave out {name}=, which does not fit them.")
    return times


def _are_apart(times: Times, unit: str) -> bool:
    """Whether the times are whole units apart, allowing for months of unequal length."""
    length, days = DAYS_IN.get(unit, DAYS_IN["year"]), dates.days_since_first(times).values()
    return all(abs(math.remainder(day, length)) < min(length / 8, day / 2, 5) for day in days if day)


def _of_parts(source: TimeColumns) -> Readings:
    """A month and a day, with or without the year; or a year and the number of a period in it."""
    columns = source.columns
    parts = {row: {name[0]: column[row] for name, column in columns.items()} for row in source.column}
    shown = {row: " ".join(each.values()) for row, each in parts.items()}
    if "year" not in columns:
        return {"date": partial(dates.yearless, parts, shown, source.given)}
    if len(columns) == 3:
        return {"date": partial(dates.on_calendar, shown, parts)}
    years = dates.on_calendar(shown, {row: {"y": text} for row, text in columns["year"].items()})
    numbered = {row: (years[row].year, dates.whole(text)) for row, text in source.column.items()}
    # The two columns of date= are a year and a week, where the numbers are unlike those of longer periods.
    are_like_weeks = (13 if len(set(years.values())) == 1 else 31) < max(n for _, n in numbered.values()) < 54
    readings: Readings = {unit: partial(source.first_days, numbered, unit) for unit in PER_YEAR}
    return _narrowed(source, readings, ["week"] if are_like_weeks or "week" in source.hints else [])


def _of_column(source: TimeColumns) -> Readings:
    column, given, header = source.column, source.given, unit_of(source.heading)
    sample = list(islice(column.values(), _CELLS_TO_TELL_KIND))
    kinds = Counter(dates.kind_of(t) or ("number" if looks_like_number(t) else "date") for t in sample)
    kind = kinds.most_common(1)[0][0]
    if kind == "number":
        wants_dates = (header == "date" and not given.unit) or given.dayfirst is not None
        are_dates = header != "time" and dates.is_day_dot_month(sample)
        if not (are_dates or (wants_dates and dates.are_dotted(column))):
            return _of_numbers(source)
    if kind in ("number", "yearless"):
        return {"date": partial(_yearless, source)}
    if kind == "date":
        return {"date": partial(dates.read_dates, column, given)}
    parts = dates.shaped(kind, column)
    numbered = {row: (int(p["y"]), dates.whole(p["n"])) for row, p in parts.items()}
    if not all("mark" in p for p in parts.values()):  # The cells name their unit, as 2020-W04 does.
        return {
            kind: partial(source.first_days, numbered, kind, "iso" if "-w" in sample[0].lower() else None)
        }

    # 2020-04 is a month, as in ISO 8601, under a header of dates or if January follows December.
    pairs = set(numbered.values())
    is_calendar = source.unit or header or _HEADER_OF_DATES.search(source.heading)
    passes_december = any(number == 12 and (year + 1, 1) in pairs for year, number in pairs)
    are_mostly_months = 4 * sum(number > 12 for _, number in pairs) < len(pairs)
    usual = ["month"] if (is_calendar or passes_december) and are_mostly_months else []
    return _of_year_and_number(source, numbered, {}, usual)


def _yearless(source: TimeColumns) -> Times:
    """Under the header "month", 12/19 is likelier a month of 2019 than a day in December."""
    column, given, unit = source.column, source.given, source.unit
    times = dates.yearless(dates.shaped("yearless", column), column, given)
    are_firsts = unit != "month" or all(re.search(r"(?<!\d)0?1(?!\d)", text) for text in column.values())
    if unit and not given.weeks and not (are_firsts and _are_apart(times, unit)):
        raise DataError(
            f"As dates, times such as {quoted(column[min(column)])} do not mark whole {unit}s. "
            "If they hold a year, write it in full. If they are days and months, pass unit='day'."
        )
    return times


def _of_year_and_number(
    source: TimeColumns, numbered: Numbered, others: Readings, usual: list[str]
) -> Readings:
    """Cells such as 2008-09, 2008.09 or 200809, which may be months, weeks or the seasons of a disease."""
    readings: Readings = {unit: partial(source.first_days, numbered, unit) for unit in _PERIODS}
    readings |= others
    if all(year and number in (year + 1, (year + 1) % 100) for year, number in numbered.values()):
        readings["year"] = lambda: {row: date(year, 1, 1) for row, (year, _) in numbered.items()}
        usual = ["year"] if source.unit == "season" else usual and [*usual, "year"]
    # Under the header "quarter", 2020-04 may be the fourth quarter or the one that starts in April.
    if source.unit == "quarter" and not source.given.unit:
        return {unit: readings[unit] for unit in ("quarter", "month")}
    return _narrowed(source, readings, usual)


def _of_numbers(source: TimeColumns) -> Readings:
    unit, header = source.unit, unit_of(source.heading)
    texts = _with_decimal_point(source.column, source.given.decimal)
    numbers = read_numbers(texts, ".", "")
    low, high = min(numbers.values()), max(numbers.values())
    step = min((later - earlier for earlier, later in pairwise(sorted(numbers.values()))), default=1)
    are_counted = unit in ("day", "hour")
    are_whole_periods = unit in _PERIODS and low % 1 == high % 1 == 0 and step >= 1
    if 1500 <= low <= high < 2200 and not (are_counted or are_whole_periods):
        years: Readings = {"year": lambda: {row: dates.from_decimal_year(n) for row, n in numbers.items()}}
        numbered = unit != "year" and periods.after_the_point(texts, unit in ("week", "month"))
        return _of_year_and_number(source, numbered, years, []) if numbered else years

    is_long = high >= (100_000 if are_counted or (header == "time" and not unit) else 10_000)
    has_zeros = all(re.fullmatch(r"0\d{5}", text) for text in texts.values())
    if (is_long or has_zeros) and (readings := _of_long_numbers(source, numbers, step)):
        return readings

    def counted(unit: str) -> Times:
        periods.check_no_short_year(texts, unit)
        if source.given.year and unit in PER_YEAR:
            return source.first_days(periods.from_year(source.given.year, numbers, unit), unit)
        periods.check_no_restart(numbers, unit)
        return {row: number * DAYS_IN[unit] for row, number in numbers.items()}

    # A model's time is in days, whether it is headed or not, and so is a date that counts from a month's start.
    are_days = header == "time" or not source.heading or (header == "date" and low <= 31)
    # "Weekly cases" raise no doubt about times that are 7 apart.
    source = source._replace(hints={hint for hint in source.hints if not step > 0.9 * DAYS_IN[hint] > 1})
    return _narrowed(source, {unit: partial(counted, unit) for unit in DAYS_IN}, ["day"] if are_days else [])


def _with_decimal_point(column: Column, decimal: str | None) -> Column:
    """A point or a comma in a time is the decimal mark, unless ``decimal`` or years such as 2,020 speak against it."""
    grouped = {row: text for row, text in column.items() if re.fullmatch(r"[1-9]\d?\d?[.,]\d{3}", text)}
    texts = {row: text.replace(",", ".") for row, text in column.items()}
    thousands = {int(text[:-4]) for text in grouped.values()}
    if decimal or (len(grouped) == len(column) > len(thousands) and max(thousands) - min(thousands) < 2):
        return texts | {row: f"{n:.15g}" for row, n in read_numbers(grouped, decimal, "").items()}
    return texts


def _of_long_numbers(source: TimeColumns, numbers: Mapping[int, float], step: float) -> Readings:
    """Numbers such as 200514, 43965, 1589414400, 202005 and 2020135. Those of no such form have no reading."""
    digits = {row: text if text.isdigit() else f"{numbers[row]:.15g}" for row, text in source.column.items()}
    could_be_serial = all(re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text) for text in digits.values())
    as_dates: Readings = {}
    # Dates that end in their year, as 51420 does, are hundreds apart.
    if all(map(_PACKED_DATE.fullmatch, digits.values())) and not (could_be_serial and step % 100):
        dashed = {row: _PACKED_DATE.sub(r"\1-\2-\3", text.zfill(6)) for row, text in digits.items()}
        as_dates["date"] = partial(dates.read_dates, dashed, source.given)
    elif could_be_serial:
        as_dates["date"] = lambda: {row: source.epoch + timedelta(n // 1) for row, n in numbers.items()}
    elif max(numbers.values()) > _MOST_DAYS:
        as_dates["date"] = partial(dates.from_unix_time, numbers, source.column)

    if could_be_serial and step >= 7:  # 20205 and 20206 may be weeks, but hardly 20205 and 20212.
        return as_dates
    odd = [row for row, text in digits.items() if not _PACKED_PERIOD.fullmatch(text)]
    if 0 < 2 * len(odd) < len(digits) and (source.unit in _PERIODS or not as_dates):
        raise DataError(f"Row {odd[0]}: {digits[odd[0]]} is not a time like the others. Check it.")
    if odd:
        return as_dates
    numbered = {row: (int(text[:4]), int(text[4:])) for row, text in digits.items()}
    if min(map(len, digits.values())) == len("2020135") and source.unit in (None, "day"):
        return {"date": partial(source.first_days, numbered, "day")}
    return _of_year_and_number(source, numbered, as_dates, [])
