"""Weeks, months and other periods that are numbered within their year."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import pairwise

from epiweeks import Week

from epiproof.errors import DataError
from epiproof.readers.cells import Column, Undecided, quoted
from epiproof.readers.dates import Dates, Times, days_since_first, restart, years_passed
from epiproof.readers.units import DAYS_IN

PER_YEAR = {"month": 12, "week": 53, "fortnight": 27, "quarter": 4, "day": 366}
"""The highest number that a period can have."""

Numbered = Mapping[int, tuple[int, int]]
"""For each row its year, and the number of its period in that year."""


def first_days(numbered: Numbered, unit: str, weeks: str | None) -> Dates:
    """The first day of each period. The two numberings put week 53 in different years, which often settles it."""
    if all(number <= PER_YEAR[unit] for _, number in numbered.values()):
        check_years(numbered, unit)
    systems = [weeks or "cdc"] if weeks or unit != "week" else ["cdc", "iso"]
    readings: dict[str, Dates] = {system: {} for system in systems}
    for row, (year, number) in numbered.items():
        if not number:
            raise DataError(f"Row {row}: the {unit} is not a whole number from 1 up. Check the row.")
        numbering = f" in the {' or '.join(map(str.upper, readings))} numbering" if unit == "week" else ""
        for system in list(readings):
            try:
                readings[system][row] = _first_day(year, number, unit, system)
            except (ValueError, OverflowError):
                del readings[system]
        if not readings:
            other = ", or pass unit='week' if these are weeks" if unit == "month" and number < 53 else ""
            raise DataError(f"Row {row}: {year} has no {unit} {number}{numbering}. Check the row{other}.")
    spacings = {system: days_since_first(days) for system, days in readings.items()}
    if len(readings) == 1 or spacings["cdc"] == spacings["iso"]:
        return next(iter(readings.values()))
    unbroken = [system for system, days in spacings.items() if max(days.values()) == 7 * (len(days) - 1)]
    if len(unbroken) == 1:
        return readings[unbroken[0]]
    raise Undecided(
        "The weeks pass a new year at which the two ways to number them differ. "
        "Pass weeks='cdc' for weeks from Sunday (MMWR), or weeks='iso' for weeks from Monday."
    )


def _first_day(year: int, number: int, unit: str, system: str) -> date:
    if unit == "week":
        first: date = Week(year, number, "iso" if system == "iso" else "cdc").startdate()
        return first
    if unit in ("month", "quarter"):
        return date(year, number if unit == "month" else 3 * number - 2, 1)
    first = date(year, 1, 1) + timedelta((number - 1) * DAYS_IN[unit])
    if first.year != year:
        raise ValueError
    return first


def check_years(numbered: Numbered, unit: str) -> None:
    """Where the numbers run on in order, the year must change as they start again, and not a row early or late."""
    as_text = [(year, str(number)) for year, number in numbered.values()]
    if len(as_text) > 9 and as_text == sorted(as_text):  # 1, 10, 11, ..., 2, 20, ...
        return
    for rows in ([*numbered], [*numbered][::-1] if len(numbered) > 2 else []):
        steps = {(a, b): (numbered[b][1] - numbered[a][1]) % PER_YEAR[unit] for a, b in pairwise(rows)}
        short = [pair for pair, step in steps.items() if 0 < step <= min(PER_YEAR[unit] / 4, 14)]
        # The numbers run on if most steps are short. Of one or two steps, that may be chance.
        if len(short) < 0.75 * len(steps) or (len(short) <= 2 and not {1, 2} & {*steps.values()}):
            continue
        for earlier, row in short:
            (last_year, last), (year, number) = numbered[earlier], numbered[row]
            is_at_the_turn = unit == "week" and year == last_year + 1 and (last, number) in ((52, 53), (1, 2))
            if (number < last and year == last_year) or is_at_the_turn:
                raise DataError(
                    f"Row {row}: the rows are out of order, since {unit} {number} of {year} follows {unit} {last} "
                    f"of {last_year}. Give each {unit} the year in which it is counted, or sort the rows."
                )


def check_dates(times: Times) -> None:
    """A spreadsheet gives one year to all dates that are typed without one, even past 31 December."""
    days = {row: day for row, day in sorted(times.items()) if isinstance(day, date)}
    if any(abs((later - earlier).days) > 350 for earlier, later in pairwise(days.values())):
        check_years({row: (day.year, day.timetuple().tm_yday) for row, day in days.items()}, "day")


def from_year(year: int, numbers: Mapping[int, float], unit: str) -> Numbered:
    """The year of each period, given the year of the earliest."""
    passed = years_passed(numbers, PER_YEAR[unit])
    for row, number in numbers.items():
        if number % 1 or not 1 <= number <= PER_YEAR[unit]:
            raise DataError(f"Row {row}: no year has a {unit} {number:g}. Leave out year=.")
    return {row: (year + passed[row], int(number)) for row, number in numbers.items()}


def check_no_restart(numbers: Mapping[int, float], unit: str) -> None:
    """Sorting weeks 51, 52, 1, 2 would put the end of a season before its start."""
    if row := restart(numbers):
        fault = f"Row {row}: the {unit} numbers start again."
        if unit != "day" and all(n in range(1, PER_YEAR.get(unit, 0) + 1) for n in numbers.values()):
            raise Undecided(f"{fault} Pass year= for the earliest, or give whole dates.")
        raise DataError(f"{fault} Number them consecutively, or give whole dates.")


def check_no_short_year(texts: Column, unit: str | None) -> None:
    """Refuse 2052 before 2101, 20.52 and 52.2020, which hold a year and would pass for a count of periods."""
    cells, highest = texts.values(), PER_YEAR[unit] if unit in ("week", "month") else 0
    have_year_last = all(re.fullmatch(r"\d\d?\.(19|20)\d\d", text) for text in cells)
    have_year_first = all(
        re.fullmatch(r"\d\d\.?\d\d", text) and 0 < int(text[-2:]) <= highest for text in cells
    )
    row, first = next(iter(texts.items()))
    if have_year_last or (have_year_first and ("." in first or len({text[:2] for text in cells}) > 1)):
        raise DataError(
            f"Row {row}: {quoted(first)} seems to hold a year. Write it like 2020-W05 or 2020-05."
        )


def after_the_point(texts: Column, are_periods: bool) -> Numbered | None:
    """The periods of cells such as 2020.09, if the header says so or the digits count up as no fraction does.

    A spreadsheet drops the last zero of 2020.10, so the neighbours of 2020.1 must tell which it is.
    """
    if not all(re.fullmatch(r"\d{4}\.([0-5]\d|[1-9])", text) for text in texts.values()):
        return None
    written = {row: (int(text[:4]), int(text[5:])) for row, text in texts.items()}
    padded = {row: (int(text[:4]), int(text[5:].ljust(2, "0"))) for row, text in texts.items()}
    if written == padded or any(text[5] == "0" for text in texts.values()):
        return padded if are_periods or _share_in_sequence(padded) > 1 / 2 else None
    for reading in (written, padded):
        if _share_in_sequence(reading) == 1:
            return reading
    if are_periods:
        row = next(row for row in texts if written[row] != padded[row])
        raise DataError(f"Row {row}: {quoted(texts[row])} may have lost a last zero. Write it like 2020-05.")
    return None


def _share_in_sequence(numbered: Numbered) -> float:
    """The share of the periods that follow the one before without a gap."""
    pairs = list(pairwise(sorted(numbered.values())))
    return sum(later in ((year, n + 1), (year + 1, 1)) for (year, n), later in pairs) / max(len(pairs), 1)
