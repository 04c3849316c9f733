"""The shapes of times as agencies write them, and the days for which dates stand."""

from __future__ import annotations

import calendar
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from epiproof.errors import DataError
from epiproof.readers.cells import Column, Undecided, looks_like_number, quoted

Dates = dict[int, date]
Times = Dates | dict[int, float]
"""For each row its date or, where the file names no year, a number of days."""


class Conventions(NamedTuple):
    """What the user has said of the file, as in ``read_cases``."""

    unit: str | None
    weeks: str | None
    year: int | None
    dayfirst: bool | None
    yearfirst: bool | None
    decimal: str | None

    @property
    def orders(self) -> list[str]:
        """The order of day, month and year that an argument states, if one does."""
        if self.yearfirst:
            return ["year first"]
        return [] if self.dayfirst is None else ["day first" if self.dayfirst else "month first"]


_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:letters]: k for k, name in enumerate(_MONTH_NAMES.split(), 1) for letters in (3, 4, 9)}
_NAMED_MONTH = "(?P<m>" + "|".join(_MONTHS) + r")\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_DATES = (
    r"(?P<y>\d{4})(?P<mark>[-/._]) ?(?P<m>\d\d?)(?P=mark) ?(?P<d>\d\d?)\.?",
    r"(?P<y>\d{4}) ?年 ?(?P<m>\d\d?) ?月 ?(?P<d>\d\d?) ?[日号]?",
    r"(?P<y>(?:19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)",
    r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<m>[a-z]{3,9})\.?,?[- /]?(?P<y>\d{4}|\d\d)",
    r"(?P<m>[a-z]{3,9})\.?[- ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:, ?|[- ])(?P<y>\d{4})",
    r"(?P<a>\d\d?)(?P<mark>[-/._]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)",
)
_PATTERNS = {
    "date": [rf"{_WEEKDAY}{pattern}(?:[ t]{CLOCK})?" for pattern in _DATES],
    "week": [r"(?P<y>\d{4})[-_/ ]?(?:w|ew|kw|wk|week) ?(?P<n>\d\d?)", r"(?P<y>\d{4})年第?(?P<n>\d\d?)周"],
    "month": [
        r"(?P<y>\d{4})(?P<mark>[-/_])(?P<n>\d\d?)",
        r"(?P<y>\d{4})(?:[-/_m]|-m|年)(?P<n>\d\d?)月?",
        _NAMED_MONTH.replace("<m>", "<n>") + r"[- ](?P<y>\d{4})",
    ],
    "quarter": [r"(?P<y>\d{4})[-_/ ]?q(?P<n>\d)", r"q(?P<n>\d)[-_/ ](?P<y>\d{4})"],
    "season": [r"(?P<y>(?:1[5-9]|20)\d\d)(?P<mark>[-/])(?P<n>(?:1[5-9]|20)\d\d)"],
    "yearless": [
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[- ]?" + _NAMED_MONTH,
        _NAMED_MONTH + r" (?P<d>\d\d?)(?:st|nd|rd|th)?",
        r"(?P<m>\d\d?)月(?P<d>\d\d?)[日号]?",
        r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)\.?",
    ],
}
_SHAPES = {kind: [re.compile(each, re.ASCII) for each in patterns] for kind, patterns in _PATTERNS.items()}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ORDERS = {"day first": "cba", "month first": "cab", "year first": "abc"}
"""Which of the three numbers a, b, c are the year, the month and the day."""
_ADVICE = {"day first": "dayfirst=True", "month first": "dayfirst=False", "year first": "yearfirst=True"}

_UNIX_EPOCH = date(1970, 1, 1)
_UNIX_TICKS = (86_400, 86_400_000)
"""A day in seconds and in milliseconds."""
_UNIX_DAYS = (11_000, 23_000)
"""From 2000 to 2032. A wider range would take in dates with their hours, such as 2020030112."""
_LONGEST_TIME = 60


def _parts(kind: str, text: str) -> dict[str, str] | None:
    if len(text) <= _LONGEST_TIME:
        for shape in _SHAPES[kind]:
            if found := shape.fullmatch(text.lower()):
                return found.groupdict()
    return None


def looks_like_date(text: str) -> bool:
    """Whether ``text`` has the shape of a date, on the calendar or not."""
    return _parts("date", text) is not None


def kind_of(text: str) -> str | None:
    """Whether ``text`` has the shape of a date, a period or a yearless date. 28.02 is a number first."""
    kind = next((kind for kind in _SHAPES if _parts(kind, text)), None)
    return None if kind == "yearless" and looks_like_number(text) else kind


def is_day_dot_month(cells: list[str]) -> bool:
    """Whether most cells are like 28.02, which only its column can tell from a number."""
    shape = re.compile(r"[0-3]\d\.(0[1-9]|1[0-2])|(0[1-9]|1[0-2])\.[0-3]\d")
    return 2 * sum(shape.fullmatch(cell) is not None for cell in cells) > len(cells)


def are_dotted(column: Column) -> bool:
    """Whether all cells are like 1.19. One is refused if it is like 1.2, which a spreadsheet makes of 1.20."""
    cells = set(column.values())
    if not all(re.fullmatch(r"0?[1-9]\d?\.0?[1-9]\d?", text) for text in cells):
        return False
    for row, text in column.items():
        if text[-2] == "." and f"{text}0" not in cells and {f"{text}1", f"{float(text) - 0.01:.2f}"} & cells:
            raise DataError(f"Row {row}: {quoted(text)} may have lost a last zero. Write it like 2020-01-23.")
    return True


def starts_like_data(text: str) -> bool:
    """Whether ``text`` opens with a digit or a time, as a damaged cell may and a note does not."""
    opening = text[:_LONGEST_TIME].lower()
    return text[:1].isdigit() or any(shape.match(opening) for shapes in _SHAPES.values() for shape in shapes)


def _not_a_date(row: int, text: str) -> DataError:
    return DataError(f"Row {row}: {quoted(text)} is not a date. Write it like 2020-01-23.")


def shaped(kind: str, column: Column) -> dict[int, dict[str, str]]:
    """The parts of each cell, all of which must be of one kind."""
    found = {}
    for row, text in column.items():
        if not (parts := _parts(kind, text)):
            raise DataError(f"Row {row}: {quoted(text)} is not a date like the others. Write them all alike.")
        found[row] = parts
    return found


def on_calendar(column: Column, parts: Mapping[int, Mapping[str, str]]) -> Dates:
    """The date of each row from its parts y, m and d. A part that is lacking is the first of its kind."""
    dates = {}
    for row, text in column.items():
        if not (day := _calendar(parts[row]["y"], parts[row].get("m", "1"), parts[row].get("d", "1"))):
            raise _not_a_date(row, text)
        dates[row] = day
    return dates


def whole(text: str) -> int:
    """A month's name or a whole number, also as 3.0 or W03. Anything else is 0, which no calendar has."""
    found = re.fullmatch(r"[wq]?(\d{1,8})(?:[.,]0*)?", text.lower(), re.ASCII)
    return int(found[1]) if found else _MONTHS.get(text.lower().removesuffix("."), 0)


def _calendar(year: str, month: str, day: str) -> date | None:
    full_year = whole(year)
    if len(year) == 2 and year.isdigit():
        full_year += 2000 if full_year < 69 else 1900
    try:
        return date(full_year, whole(month), whole(day))
    except ValueError:
        return None


def read_dates(column: Column, given: Conventions) -> Dates:
    """Cells such as 1/2/2020 follow the others that are punctuated alike."""
    dates: Dates = {}
    unordered: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)
    for row, text in column.items():
        if _ISO_DATE.fullmatch(text):
            try:
                dates[row] = date.fromisoformat(text)
            except ValueError:
                raise _not_a_date(row, text) from None
        elif not (parts := _parts("date", text)):
            raise _not_a_date(row, text)
        elif "a" in parts:
            unordered[parts["mark"]][row] = parts
        else:
            if given.yearfirst and len(parts["y"]) == 2:  # 20-Mar-14
                parts["y"], parts["d"] = parts["d"].zfill(2), parts["y"]
            dates |= on_calendar({row: text}, {row: parts})
    for group in unordered.values():
        dates |= _in_one_order(group, column, given)
    return dates


def _in_one_order(group: Mapping[int, Mapping[str, str]], column: Column, given: Conventions) -> Dates:
    orders = given.orders or [order for order in _ORDERS if order != "year first" or given.yearfirst is None]
    readings: dict[str, Dates] = {order: {} for order in orders}
    for row, parts in group.items():
        possible = " or ".join(readings)
        for order in list(readings):
            fields = [parts[key] for key in _ORDERS[order]]
            if len(fields[2]) <= 2 and (day := _calendar(fields[0].zfill(2), *fields[1:])):
                readings[order][row] = day
            else:
                del readings[order]
        if not readings:
            raise DataError(
                f"Row {row}: {quoted(column[row])} is not a date when read {possible}. "
                "Write all dates in one order, best like 2020-01-23."
            )
    for row in group:
        if len({reading[row] for reading in readings.values()}) > 1:
            shown = "%Y-%m-%d" if column[row].endswith(group[row]["c"]) else "%d %b"
            choices = " or ".join(f"{reading[row]:{shown}} ({order})" for order, reading in readings.items())
            advice = " or ".join(_ADVICE[order] for order in readings)
            raise Undecided(
                f"Row {row}: {quoted(column[row])} is ambiguous: it could be {choices}. "
                f"Pass {advice}, or write the dates like 2020-01-23."
            )
    return next(iter(readings.values()))


def restart(numbers: Mapping[int, float]) -> int | None:
    """The row at which numbers that are listed forwards or backwards start again, if there is just one."""
    falls = [row for earlier, row in pairwise(numbers) if numbers[row] < numbers[earlier]]
    rises = [row for earlier, row in pairwise(numbers) if numbers[row] > numbers[earlier]]
    few, many = sorted([falls, rises], key=len)
    ends_behind = (numbers[max(numbers)] < numbers[min(numbers)]) == (many is rises)
    return few[0] if len(few) == 1 and ends_behind else None


def years_passed(places: Mapping[int, float], length: float) -> dict[int, int]:
    """For places in a year of this length, listed forwards or backwards: the new years since the earliest.

    Each step takes the shorter way round the year, unless the places are sorted or start again just once.
    """
    passed, turns, turn = dict.fromkeys(places, 0), 0, restart(places)
    listed = list(places.values())
    if len(listed) > 2 and sorted(listed) in (listed, listed[::-1]):
        return passed
    for earlier, row in pairwise(places):
        fall = (places[earlier] - places[row]) / length
        if turn is None or len(listed) == 3:
            turns += round(fall)
        elif row == turn and abs(fall) > 1 / 4:
            turns += 1 if fall > 0 else -1
        passed[row] = turns
    first = min(passed.values())
    return {row: turns - first for row, turns in passed.items()}


def yearless(parts: Mapping[int, Mapping[str, str]], column: Column, given: Conventions) -> Times:
    """With no ``year``, days are counted only if no leap day could change them."""
    unordered = {row: {**p, "c": "2000"} for row, p in parts.items() if "a" in p}
    in_leap_year = _in_one_order(unordered, column, given) | on_calendar(
        {row: text for row, text in column.items() if row not in unordered},
        {row: {**p, "y": "2000"} for row, p in parts.items()},
    )
    passed = years_passed({row: in_leap_year[row].toordinal() for row in column}, 366)

    def from_year(first: int) -> Dates:
        return {row: day.replace(year=first + passed[row]) for row, day in in_leap_year.items()}

    if given.year:
        with suppress(ValueError):
            return from_year(given.year)
        raise DataError(f"The dates hold a 29 February, and year={given.year} gives none. Check the year.")
    counted = []
    for first in range(2000, 2004):
        with suppress(ValueError):
            counted.append(days_since_first(from_year(first)))
    if not counted or any(days != counted[0] for days in counted):
        raise Undecided(
            "The dates have no year, and a leap day may lie among them. Pass year= for the earliest."
        )
    return counted[0]


def days_since_first(times: Times) -> dict[int, float]:
    """For each row, the days since the earliest."""
    days = {row: time.toordinal() if isinstance(time, date) else time for row, time in times.items()}
    first = min(days.values())
    return {row: float(day - first) for row, day in days.items()}


def from_unix_time(numbers: Mapping[int, float], column: Column) -> Dates:
    """Numbers that are too large to count days, as the seconds or milliseconds that map servers export."""
    first, last = _UNIX_DAYS
    for ticks in _UNIX_TICKS:
        if all(first <= number / ticks <= last for number in numbers.values()):
            return {row: _UNIX_EPOCH + timedelta(number // ticks) for row, number in numbers.items()}
    row = max(numbers, key=numbers.__getitem__)
    raise _not_a_date(row, column[row])


def from_decimal_year(number: float) -> date:
    """The quarter of a day allows for rounding, whether the number marks the day's start or its noon."""
    year = math.floor(number)
    return date(year, 1, 1) + timedelta(math.floor((number - year) * (365 + calendar.isleap(year)) + 0.25))
