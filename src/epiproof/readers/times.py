"""The time of each row. Its unit comes from an argument, from the header, or from values with one reading."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import islice, pairwise
from typing import Any, NamedTuple

from epiproof.errors import DataError
from epiproof.readers import dates, periods
from epiproof.readers.cells import Column, Undecided, looks_like_number, quoted, read_numbers
from epiproof.readers.dates import Conventions, Times
from epiproof.readers.periods import PER_YEAR
from epiproof.readers.units import DAYS_IN, unit_in, unit_of

_PACKED_PERIOD = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(\d\d?|[0-3]\d\d)")
_PACKED_DATE = re.compile(r"(\d?\d)(0[1-9]|[12]\d|3[01])(\d\d)")
_HEADER_OF_DATES = re.compile(r"dat[aeu]|time|period|fecha|zeit|日期|时间|^(ds|when|)$", re.IGNORECASE)
_MOST_DAYS = 1e6
_CELLS_TO_TELL_KIND = 50

Reading = tuple[str, Times]
"""The unit in which times were written, or "date", and the times."""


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

    def first_days(self, numbered: periods.Numbered, unit: str, weeks: str | None = None) -> Reading:
        """The periods as dates. Weeks are numbered as an argument or the header says, or else by ``weeks``."""
        if found := re.search(r"(?<![a-z])iso|mmwr|cdc", self.heading.casefold()):
            weeks = "iso" if found[0] == "iso" else "cdc"
        return unit, periods.first_days(numbered, unit, self.given.weeks or weeks)


def read_times(source: TimeColumns) -> Times:
    """The time of each row. An argument that does not fit the times is refused."""
    unit, times = _from_parts(source) if len(source.columns) > 1 else _from_column(source)
    given, first = source.given, min(times.values())

    def are_in(asked: str) -> bool:
        return asked == unit or (unit == "date" and _are_apart(times, asked))

    if unit == "date":
        periods.check_dates(times)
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


def _only_reading(source: TimeColumns, units: list[str], could_be_dates: bool = False) -> Reading:
    """Try each argument that could settle the times. If several work, ask for one of those."""
    row, text = next(iter(source.column.items()))
    options: list[tuple[str, Any]] = [("unit", u) for u in sorted(units, key=lambda u: u not in source.hints)]
    working, fault = {}, None
    for name, value in options + [*dates.ARGUMENTS.values()] * could_be_dates:
        if getattr(source.given, name) is None:
            settled = source._replace(given=source.given._replace(**{name: value}))
            try:
                read_times(settled)
            except Undecided:
                pass  # A further question follows, such as which numbering of weeks.
            except DataError as error:
                fault = fault or error
                continue
            working[f"{name}={value!r}"] = settled
    if len(working) > 1:
        raise Undecided(
            f"Row {row}: neither the header nor the values settle what unit of time {quoted(text)} is in. "
            f"Pass {' or '.join(working)}."
        )
    for settled in working.values():
        return settled.given.unit or "date", read_times(settled)
    raise fault or DataError(f"Row {row}: {quoted(text)} is no time in that unit. Leave out unit=.")


def _from_parts(source: TimeColumns) -> Reading:
    """A month and a day, with or without the year; or a year and the number of a period in it."""
    columns, unit = source.columns, source.unit
    parts = {row: {name[0]: column[row] for name, column in columns.items()} for row in source.column}
    shown = {row: " ".join(each.values()) for row, each in parts.items()}
    if "year" not in columns:
        return "date", dates.yearless(parts, shown, source.given)
    if len(columns) == 3:
        return "date", dates.on_calendar(shown, parts)
    years = dates.on_calendar(shown, {row: {"y": text} for row, text in columns["year"].items()})
    numbered = {row: (years[row].year, dates.whole(text)) for row, text in source.column.items()}
    # The two columns of date= are a year and a week, where the numbers are unlike those of longer periods.
    are_like_weeks = (13 if len(set(years.values())) == 1 else 31) < max(n for _, n in numbered.values()) < 54
    if not unit and (source.hints == {"week"} or (are_like_weeks and not source.hints)):
        unit = "week"
    return source.first_days(numbered, unit) if unit in PER_YEAR else _only_reading(source, [*PER_YEAR])


def _from_column(source: TimeColumns) -> Reading:
    column, given, unit, header = source.column, source.given, source.unit, unit_of(source.heading)
    sample = list(islice(column.values(), _CELLS_TO_TELL_KIND))
    kinds = Counter(dates.kind_of(t) or ("number" if looks_like_number(t) else "date") for t in sample)
    kind = kinds.most_common(1)[0][0]
    if kind == "date":
        return "date", dates.read_dates(column, given)
    if kind == "number":
        wants_dates = (header == "date" and not given.unit) or given.dayfirst is not None
        are_dates = header != "time" and dates.is_day_dot_month(sample)
        if not (are_dates or (wants_dates and dates.are_dotted(column))):
            return _from_numbers(source)
    if kind in ("number", "yearless"):
        times = dates.yearless(dates.shaped("yearless", column), column, given)
        # Under the header "month", 12/19 is likelier a month of 2019 than a day in December.
        are_months = unit != "month" or all(re.search(r"(?<!\d)0?1(?!\d)", text) for text in sample)
        if unit and not (given.unit == "day" or given.weeks or (are_months and _are_apart(times, unit))):
            raise DataError(
                f"As dates, times such as {quoted(sample[0])} do not mark whole {unit}s. "
                "If they hold a year, write it in full. If they are days and months, pass unit='day'."
            )
        return "date", times
    parts = dates.shaped(kind, column)
    numbered = {row: (int(p["y"]), dates.whole(p["n"])) for row, p in parts.items()}
    if all("mark" in p for p in parts.values()):
        return _from_year_and_number(source, numbered, is_iso_month=kind == "month")
    return source.first_days(numbered, kind, "iso" if "-w" in sample[0].lower() else None)


def _from_year_and_number(source: TimeColumns, numbered: periods.Numbered, is_iso_month: bool) -> Reading:
    """Cells such as 2008-09, 2008.09 or 200809, which may be months, weeks or the seasons of a disease."""
    unit, pairs = source.unit, set(numbered.values())
    are_seasons = all(year and number in (year + 1, (year + 1) % 100) for year, number in pairs)
    if are_seasons and unit in ("year", "season"):
        return "year", {row: date(year, 1, 1) for row, (year, _) in numbered.items()}
    # Under the header "quarter", 2020-04 may be the fourth quarter or the one that starts in April.
    if unit in ("week", "fortnight", "month") or source.given.unit == "quarter":
        return source.first_days(numbered, unit or "quarter")
    is_calendar = unit or unit_of(source.heading) or _HEADER_OF_DATES.search(source.heading)
    are_mostly_months = 4 * sum(number > 12 for _, number in pairs) < len(pairs)
    passes_december = any(number == 12 and (year + 1, 1) in pairs for year, number in pairs)
    could_be_weeks = source.hints & {"week", "fortnight"}
    is_doubtful = could_be_weeks or unit == "quarter" or (are_seasons and len(pairs) > 1)
    if is_iso_month and (is_calendar or passes_december) and not is_doubtful and are_mostly_months:
        return source.first_days(numbered, "month")
    could_be_dates = not source.given.unit and all(map(_PACKED_DATE.fullmatch, source.column.values()))
    return _only_reading(source, ["month", "week", "fortnight", "quarter", "year"], could_be_dates)


def _from_numbers(source: TimeColumns) -> Reading:
    given, unit, header = source.given, source.unit, unit_of(source.heading)
    texts = _with_decimal_point(source.column, given.decimal)
    numbers = read_numbers(texts, ".", "")
    low, high = min(numbers.values()), max(numbers.values())
    step = min((later - earlier for earlier, later in pairwise(sorted(numbers.values()))), default=1)
    is_period, is_count = unit in ("week", "fortnight", "month", "quarter"), unit in ("day", "hour")
    are_numbered = is_count or (is_period and low % 1 == high % 1 == 0 and step >= 1)
    if 1500 <= low <= high < 2200 and not are_numbered:
        if unit != "year" and (numbered := periods.after_the_point(texts, unit in ("week", "month"))):
            return _from_year_and_number(source, numbered, is_iso_month=False)
        return "year", {row: dates.from_decimal_year(number) for row, number in numbers.items()}
    is_count = is_count or (header == "time" and not unit)
    # A spreadsheet's day numbers have five digits, and so have 20205 for week 5 and 10520 for 1 May.
    has_zeros = all(re.fullmatch(r"0\d{5}", text) for text in texts.values())
    are_packed = has_zeros or step % 10_000 == 0 or (is_period and step < 7)
    if 10_000 <= low <= high < 70_000 and not (is_count or are_packed):
        return "date", {row: source.epoch + timedelta(n // 1) for row, n in numbers.items()}
    if has_zeros or high >= (100_000 if is_count else 10_000):
        digits = {row: texts[row] if texts[row].isdigit() else f"{n:.15g}" for row, n in numbers.items()}
        if packed := _from_packed(source._replace(columns={"date": digits})):
            return packed
    if high > _MOST_DAYS:
        return "date", dates.from_unix_time(numbers, source.column)

    # A model's time is in days, whether it is headed or not, and so is a date that counts from a month's start.
    are_days = header == "time" or not source.heading or (header == "date" and low <= 31)
    if not unit and are_days and all(u == "day" or step > 0.9 * DAYS_IN[u] > 1 for u in source.hints):
        unit = "day"
    periods.check_no_short_year(texts, unit)
    if unit not in DAYS_IN:
        return _only_reading(source, [*DAYS_IN])
    if given.year and unit in PER_YEAR:
        return source.first_days(periods.from_year(given.year, numbers, unit), unit)
    periods.check_no_restart(numbers, unit)
    return unit, {row: number * DAYS_IN[unit] for row, number in numbers.items()}


def _with_decimal_point(column: Column, decimal: str | None) -> Column:
    """A point or a comma in a time is the decimal mark, unless ``decimal`` or years such as 2,020 speak against it."""
    grouped = {row: text for row, text in column.items() if re.fullmatch(r"[1-9]\d?\d?[.,]\d{3}", text)}
    texts = {row: text.replace(",", ".") for row, text in column.items()}
    thousands = {int(text[:-4]) for text in grouped.values()}
    if decimal or (len(grouped) == len(column) > len(thousands) and max(thousands) - min(thousands) < 2):
        return texts | {row: f"{n:.15g}" for row, n in read_numbers(grouped, decimal, "").items()}
    return texts


def _from_packed(source: TimeColumns) -> Reading | None:
    """Numbers such as 202005, 2020135 and 200514, or ``None`` if they are not of these forms."""
    digits, given = source.column, source.given
    could_be_dates = source.unit in (None, "day") and all(map(_PACKED_DATE.fullmatch, digits.values()))
    has_order = given.yearfirst or given.dayfirst is not None
    if could_be_dates and (given.unit == "day" or has_order):
        dashed = {row: _PACKED_DATE.sub(r"\1-\2-\3", text.zfill(6)) for row, text in digits.items()}
        return "date", dates.read_dates(dashed, given)
    if others := [row for row, text in digits.items() if not _PACKED_PERIOD.fullmatch(text)]:
        if not could_be_dates and 2 * len(others) < len(digits) and len(digits[min(digits)]) > 5:
            raise DataError(f"Row {others[0]}: {digits[others[0]]} is not a time like the others. Check it.")
        return _only_reading(source, [], could_be_dates) if could_be_dates else None
    numbered = {row: (int(text[:4]), int(text[4:])) for row, text in digits.items()}
    if min(map(len, digits.values())) == len("2020135") and source.unit in (None, "day"):
        return "date", periods.first_days(numbered, "day", None)
    return _from_year_and_number(source, numbered, is_iso_month=False)
