"""What the first rows of a table show: its header, and where its times and counts stand."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from epiproof.errors import DataError
from epiproof.readers.cells import is_no_report, label, looks_like_number, quoted, tidied
from epiproof.readers.dates import is_day_dot_month, kind_of, starts_like_data
from epiproof.readers.tables import ALIGNED, SPACE, Table
from epiproof.readers.units import DAYS_IN, unit_in, unit_of

SAMPLE_ROWS = 200
"""The layout is told from this many rows, and the column of counts from this many rows of the series."""

Place = str | int
"""A column, by its header or by its position from 0."""
Rows = dict[int, list[str]]

_TIME_HEADER = re.compile(r"date|day|time|week|year|datum|fecha|日期|时间")
_COUNT_HEADER = re.compile(r"case|confirmed|cumulative|counts?\b|incidence|病例|确诊|累计")
_LIKELY_COUNT = re.compile(r"cas[io]|fälle|positiv|infect|total|value")
_CODE_HEADER = re.compile(r"code|fips|\bid\b|_id|zip|\blat|\blon|pop")
_PARTS = (
    ("year", "month", "day"),
    *(("year", unit) for unit in ("week", "fortnight", "month", "quarter", "day")),
    ("month", "day"),
)
"""Columns that make one date together, the most exact first."""
_ROWS_ABOVE_WIDE_HEADER = 30


class NotHere(DataError):
    """The table has no series, or lacks a column that was named. Another sheet may do."""


class Layout(NamedTuple):
    """A header, padded to the table's width, and where the times are."""

    header: list[str]
    top: int
    """The last line that is not data."""
    time: dict[str, int]
    """The columns that make up a row's time, by their units. Empty if the times run across."""
    across: dict[int, str]
    """The time at the head of each column, if the times run across."""
    width: int | None
    """The cells in every row, where spaces delimit them and so none can be empty."""

    def name(self, k: int) -> str:
        """Column ``k`` as an argument would name it."""
        name = self.header[k]
        is_unique = name and [*map(label, self.header)].count(label(name)) == 1
        return repr(name) if is_unique and quoted(name) == repr(name) else str(k)

    def listed(self, places: Sequence[int]) -> str:
        """Columns, for a message."""
        return ", ".join(map(self.name, places[:30])) + ", ..." * (len(places) > 30)

    def find(self, asked: Place, argument: str) -> int:
        """The position of the column that ``argument`` names."""
        everything = range(len(self.header))
        if isinstance(asked, str):
            found = [k for k in everything if label(self.header[k]) == label(asked)]
            found = found or [k for k in everything if _run_together(self.header[k]) == _run_together(asked)]
        else:
            found = [k for k in everything if k == asked]
        if len(found) > 1:
            raise DataError(
                f"Several columns are called {asked!r}. Give {argument}= one of the positions {found}."
            )
        if not found:
            columns = self.listed([k for k in everything if k not in self.across])
            raise NotHere(f"There is no column {asked!r}. The columns are {columns}. Use one in {argument}=.")
        return found[0]


def _run_together(name: str) -> str:
    """``new_cases`` and ``New Cases`` are one name."""
    return re.sub("[ _]", "", label(name))


def is_blank(cells: list[str]) -> bool:
    """Empty rows, rules and comments. A spreadsheet's #N/A or ##### beside a count is no comment."""
    if re.fullmatch(r"[-=:+ ]*|```\w*", "".join(cells)) or re.match("##?( |$)", cells[0]):
        return True
    return cells[0].startswith("#") and not any(map(looks_like_number, cells))


def layout_of(table: Table, date: Place | Sequence[Place] | None) -> Layout:
    """Titles and units are passed over. Whatever might be data stays, to be read or refused."""
    tidy = ((line, list(map(tidied, cells))) for line, cells in table.rows())
    opening = dict(islice(((line, cells) for line, cells in tidy if any(cells)), SAMPLE_ROWS))
    rows = {line: cells for line, cells in opening.items() if not is_blank(cells)}
    is_spaced = table.delimiter in (SPACE, ALIGNED)
    # In a table whose times run across, date= can only name the head of their row.
    if (wide := _wide(rows)) and (
        date in (None, 0) or label(str(date)) in map(label, wide.header[: min(wide.across)][:1])
    ):
        return wide._replace(width=len(wide.header) if is_spaced else None)

    header, top = _header(rows)
    body = [cells for line, cells in rows.items() if line > top]
    usual = Counter(map(len, body)).most_common(1)[0][0]
    header = header or _commented_header(opening, min(line for line in rows if line > top), usual)
    if header and usual == len(header) + 1 and _has_row_names(header, body, table.delimiter):
        header = ["", *header]
    _check_header(header, usual, max(map(len, body)), table.delimiter)
    header = header + [""] * (max(map(len, body)) - len(header))
    layout = Layout(header, top, {}, {}, usual if is_spaced else None)
    return layout._replace(time=_time_columns(layout, columns_of(body, len(header)), date))


def columns_of(rows: Sequence[list[str]], width: int) -> list[list[str]]:
    """The rows turned into columns, with empty cells where a row is short."""
    return [[row[k] if k < len(row) else "" for row in rows] for k in range(width)]


def _wide(rows: Rows) -> Layout | None:
    """The layout if some row holds times, and the next holds counts below them."""
    for position, (line, following) in enumerate(islice(pairwise(rows), _ROWS_ABOVE_WIDE_HEADER)):
        header = rows[line]
        # R puts an X before a name that starts with a digit.
        names = [re.sub(r"^X(?=\d)", "", cell) for cell in header]
        across = {k: name for k, name in enumerate(names) if kind_of(name) not in (None, "season")}
        is_first = all(sum(map(bool, cells)) < 3 for cells in islice(rows.values(), position))
        if len(across) < 2 and is_first:
            across = _numbered_columns(names)
        elif any(looks_like_number(name) for k, name in enumerate(names) if k not in across):
            continue
        below = [cell for k, cell in enumerate(rows[following]) if k in across]
        has_counts = any(map(looks_like_number, below)) or all(map(is_no_report, below))
        has_times = any(kind_of(cell) and not cell.isdigit() for cell in below)
        is_mixed = len({name.isdigit() for name in across.values()}) > 1 and "date" in map(kind_of, names)
        could_be_data = not is_first and all(map(str.isdigit, across.values()))
        if len(across) > 1 and below and has_counts and not (has_times or is_mixed or could_be_data):
            return Layout(header, line, {}, across, None)
    return None


def _numbered_columns(names: list[str]) -> dict[int, str]:
    """Years, dates like 28.02, or the numbers that follow a word such as "day"."""
    numbered = {k: name for k, name in enumerate(names) if looks_like_number(name)}
    cells = list(numbered.values())
    if len(cells) < 3 or 0 in numbered:
        return {}
    are_years = all(re.fullmatch(r"(1[5-9]|20)\d\d", cell) for cell in cells)
    return numbered if are_years or unit_of(names[0]) or is_day_dot_month(cells) else {}


def _header(rows: Rows) -> tuple[list[str], int]:
    """The header, if there is one, and the last line before the data."""
    numbers = {line: sum(map(looks_like_number, cells)) for line, cells in rows.items()}
    timed = {line: [k for k, cell in enumerate(cells) if kind_of(cell)] for line, cells in rows.items()}
    dated = [line for line in rows if timed[line] and sum(map(bool, rows[line])) > 1]
    numeric = [line for line in rows if numbers[line] > 1 and not timed[line]]
    if not dated and not numeric:
        raise _no_series(rows)
    if len(dated) >= len(numeric):
        place = Counter(k for line in dated for k in timed[line]).most_common(1)[0][0]
        dated = [line for line in rows if place in timed[line]]
        start = next((line for line in dated if numbers[line]), dated[-1])
        clues = {line: cells[place : place + 1] for line, cells in rows.items() if line < start}
    else:
        start = numeric[0]
        clues = {line: cells for line, cells in rows.items() if line < start}

    def names_time(line: int) -> bool:
        return any(_TIME_HEADER.search(cell.casefold()) or unit_of(cell) for cell in clues[line])

    def is_header(line: int) -> bool:
        cells = rows[line]
        if cells == ["", *map(str, range(len(cells) - 1))]:  # pandas numbers the columns that have no name
            return True
        is_damaged = any(map(starts_like_data, clues[line][:1])) or "date" in map(kind_of, cells)
        return not is_damaged and (names_time(line) or not numbers[line])

    above = [line for line in clues if is_header(line)]
    full = [line for line in above if sum(map(bool, rows[line])) > 1 or not all(clues[line][:1])]
    named = [line for line in full if names_time(line)]
    worded = [line for line in above if not numbers[line]]
    # A row of units may name a time too, but it stands in brackets or below the fuller header.
    best = [line for line in named if line in worded] or named or full
    best = [line for line in best if not re.match(r"[(\[]", "".join(rows[line]))] or best
    top = header_line = max(best, default=0)
    for line in rows:
        if line > top and line not in worded:
            break
        top = max(top, line)
    return rows.get(header_line, []), top


def _commented_header(opening: Rows, start: int, width: int) -> list[str]:
    """NumPy writes the header as a comment."""
    cells = opening.get(start - 1, [""])
    names = [name for name in [cells[0].lstrip("# "), *cells[1:]] if name]
    return names if len(names) == width and any(map(unit_of, names)) else []


def _has_row_names(header: list[str], body: list[list[str]], delimiter: str) -> bool:
    """R gives its first column no header at all."""
    first = [cells[0] for cells in body]
    if delimiter != "," and all(map(kind_of, first[:3])):
        return not (_TIME_HEADER.search(header[0].casefold()) or unit_of(header[0]))
    is_numbered = first[:3] == ["1", "2", "3"][: len(first)]
    return is_numbered and (delimiter != "," or any(map(kind_of, body[0])))


def _check_header(header: list[str], usual: int, widest: int, delimiter: str) -> None:
    named = [name for name in header if name]
    shown = quoted(delimiter.join(header))
    if len(named) > widest and looks_like_number(named[-1]):
        raise DataError(f"The header {shown} seems to run into the first row. Break the line.")
    if header and delimiter in (SPACE, ALIGNED) and len(header) != usual:
        raise DataError(
            f"The header {shown} has {len(header)} words, and the rows have {usual}. "
            "Put quotation marks around whatever holds a space, or save the table with commas."
        )


def _no_series(rows: Rows) -> DataError:
    remedy = "Each row needs a time and a count, like 2020-01-23,549."
    for line, cells in rows.items():
        if any(cell[:1].isdigit() for cell in cells):
            lacking = "count" if any(map(kind_of, cells)) else "date"
            return NotHere(f"Row {line}: {quoted(' | '.join(cells))} has no {lacking}. {remedy}")
    return NotHere(f"The file has no data. {remedy}")


def _holds_times(cells: list[str]) -> set[str | None]:
    """The kinds of time in a column. A count such as 19870415 is a date only if most of its column is."""
    kinds = {kind_of(cell) for cell in cells if not looks_like_number(cell)} - {None}
    if "date" not in kinds and 2 * sum(kind_of(cell) is not None for cell in cells) <= sum(map(bool, cells)):
        return set()
    return kinds or {"digits"}


def _time_columns(
    layout: Layout, columns: list[list[str]], date: Place | Sequence[Place] | None
) -> dict[str, int]:
    units = [unit_of(name) for name in layout.header]
    kinds = [_holds_times(cells) for cells in columns]
    if "month" in units and "day" not in units:
        are_days = [all(len(cell.removesuffix(".0")) <= 2 for cell in cells[:3]) for cells in columns]
        units = ["day" if unit == "date" and are_days[k] else unit for k, unit in enumerate(units)]
    plain = {
        unit: k for k, unit in reversed(list(enumerate(units))) if unit and not kinds[k] and any(columns[k])
    }
    parts = next(({unit: plain[unit] for unit in each} for each in _PARTS if set(each) <= set(plain)), {})
    for unit, k in list(parts.items())[1:]:
        if all(re.fullmatch(r"\d{4}[.,]?\d\d?", cell) for cell in columns[k][:3]):  # it holds the year too
            parts = {unit: k}

    if isinstance(date, list | tuple) and len(date) != 1:
        return _named_parts([layout.find(each, "date") for each in date], units, layout.header)
    if date is not None:
        k = layout.find(date[0] if isinstance(date, list | tuple) else date, "date")  # type: ignore[arg-type]
        return parts if k in parts.values() else {units[k] or "date": k}

    everything = range(len(columns))
    found = [k for k in everything if "date" in kinds[k]]
    found = found or [k for k in everything if "digits" in kinds[k] and (units[k] or not plain)]
    found = found or [k for k in everything if kinds[k] & {"week", "month"}]
    if not found and parts:
        return parts
    found = found or [k for k in everything if "yearless" in kinds[k] and (units[k] or k == 0 or not plain)]
    found = found or [k for k in everything if "quarter" in kinds[k]]
    found = found or [k for k in plain.values() if any(map(looks_like_number, columns[k]))]
    found = found or [
        k for k in everything if (k == 0 or not layout.header[k]) and is_day_dot_month(columns[k])
    ]
    found = found or [k for k in everything if "season" in kinds[k]]
    if len(found) == 1:
        return {units[found[0]] or "date": found[0]}
    if found:
        found.sort()
        example = layout.name(found[0])
        year = plain.get("year")
        if len(found) == 2 and year in found and len(set(columns[year])) < len(columns[year]):
            example = f"({layout.listed(found)})"  # A year that repeats is only a part of the time.
        raise DataError(
            f"Several columns could hold the dates: {layout.listed(found)}. "
            f"Name one or give its position, as in date={example}."
        )
    numeric = [k for k in everything if any(map(looks_like_number, columns[k]))]
    likeliest = min(numeric, key=lambda k: not unit_in(layout.header[k]), default=0)
    raise NotHere(
        f"No column holds dates. The columns are {layout.listed(everything)}. "
        f"If one numbers the times, pass it, as in date={layout.name(likeliest)}. "
        "For a date in parts, pass the columns of (year, week) or of (year, month, day)."
    )


def _named_parts(places: list[int], units: list[str | None], header: list[str]) -> dict[str, int]:
    """By their headers where these tell, and otherwise as (year, period) or (year, month, day)."""
    said = {k: unit for k in places if (unit := unit_in(header[k]) or units[k]) in DAYS_IN}
    for parts in (_PARTS[0], ("year", "period"), *_PARTS[1:]):
        by_header = {unit: k for k, unit in said.items() if unit in parts}
        if len(parts) == len(set(places)) == len(places) and len(by_header) == len(said):
            others = (k for k in places if k not in said)
            return {unit: by_header[unit] if unit in by_header else next(others) for unit in parts}
    raise DataError("Give date= one column, or the columns of (year, week) or of (year, month, day).")


def count_column(layout: Layout, sample: list[list[str]], count: Place | None, taken: Sequence[int]) -> int:
    """The column asked for, or the only one that could hold counts. ``taken`` are those that pick the series."""
    header, times = layout.header, layout.time.values()
    if count is not None:
        if (k := layout.find(count, "count")) in times:
            raise DataError("The dates and the counts cannot be the same column. Name two columns.")
        return k

    def could_count(k: int, cells: list[str]) -> bool:
        is_time = k in times or unit_of(header[k]) not in (None, "date") or _holds_times(cells) - {"digits"}
        if is_time or k in taken:
            return False
        if k == 0 and any(header) and header[0] in ("", "Unnamed: 0") and all(map(str.isdigit, cells)):
            return False  # the index that pandas and R write first
        may_start_later = len(cells) == SAMPLE_ROWS and header[k] and all(map(is_no_report, cells))
        return bool(
            any(map(looks_like_number, cells)) or _COUNT_HEADER.search(label(header[k])) or may_start_later
        )

    found = [k for k, cells in enumerate(columns_of(sample, len(header))) if could_count(k, cells)]
    if len(found) == 1:
        return found[0]
    if not found:
        columns = layout.listed(range(len(header)))
        raise NotHere(f"No column holds counts. The columns are {columns}. Pass one of them as count=.")
    likeliest = min(found, key=lambda k: _unlike_a_count(header[k]))
    raise DataError(
        f"Several columns could hold the counts: {layout.listed(found)}. "
        f"Name one or give its position, as in count={layout.name(likeliest)}."
    )


def names_counts(header: str) -> bool:
    """Whether a header is that of counts, and so not of a code that tells series apart."""
    return bool(re.search("death|tests|recovered|死亡", label(header)) or _COUNT_HEADER.search(label(header)))


def _unlike_a_count(name: str) -> tuple[bool, ...]:
    name = label(name)
    return bool(_CODE_HEADER.search(name)), not _COUNT_HEADER.search(name), not _LIKELY_COUNT.search(name)
