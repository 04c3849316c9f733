"""The cells of one series, picked out of a table that may hold many."""

from __future__ import annotations

import functools
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from itertools import chain, islice, pairwise, takewhile
from typing import NamedTuple

from epiproof.errors import DataError
from epiproof.readers.cells import Column, is_no_report, label, looks_like_number, quoted, tidied
from epiproof.readers.dates import looks_like_date, starts_like_data
from epiproof.readers.layout import SAMPLE_ROWS, Layout, NotHere, Place, count_column, is_blank, names_counts
from epiproof.readers.tables import Row, Table
from epiproof.readers.units import unit_in, unit_of, units_hinted

MAX_ROWS = 2_000_000
"""In the series that is kept. The file may have any number."""

_TOTAL = re.compile(r"(grand )?(totals?|sum|合计|总计):?")
_NO_HEADER = re.compile(r"[\W\d]*|Unnamed: \d+|[VX]\d+")
_LABELS_TO_LIST = 5_000


class Series(NamedTuple):
    """Cells by their rows or, where the times run across, by their columns."""

    times: Mapping[str, Column]
    """By unit."""
    counts: Column
    heading: str
    """What stands at the head of the times. The name that a program gives an unnamed column is left out."""
    hints: set[str]


class Selection:
    """The rows of a table that ``where`` keeps."""

    def __init__(self, table: Table, layout: Layout, where: Mapping[Place, object]) -> None:
        self.table, self.layout = table, layout
        self.where = {layout.find(place, "where"): value for place, value in where.items()}

    def _body(self) -> Iterator[Row]:
        """Every row below the header. A short one is checked, since it may have lost a cell before its label."""
        top, width = self.layout.top, self.layout.width
        for line, cells in self.table.rows():
            if line <= top:
                continue
            if width and len(cells) != width and not _is_note(list(map(tidied, cells))):
                raise DataError(
                    f"Row {line}: {quoted(' '.join(cells))} has {len(cells)} cells, and the others {width}. "
                    "Write NA for a missing value, and put quotation marks around whatever holds a space."
                )
            yield line, cells

    def rows(self) -> Iterator[Row]:
        """The rows that match, tidied. A header that is repeated further down is none of them."""
        tests = [(k, _matcher(value)) for k, value in self.where.items()]
        for line, cells in self._body():
            for k, matches in tests:
                if not matches(cells[k] if k < len(cells) else ""):
                    break
            else:
                cells = [cell if cell.isalnum() else tidied(cell) for cell in cells]
                if cells != self.layout.header and (cells[0][:1].isalnum() or not is_blank(cells)):
                    yield line, cells

    def hints(self, first: list[str]) -> set[str]:
        """The units of time that the titles, the headers, a row of units or the first row of the series mention."""
        above = [cells for _, cells in takewhile(lambda row: row[0] <= self.layout.top, self.table.rows())]
        below = [cells for cells in above[-1:] if tidied(cells[0]) != self.layout.header[0]]
        return units_hinted(chain(*above), [*chain(first, *below)])

    def nothing_kept(self) -> DataError:
        """The error for a selection without rows, with the values that the table does have."""
        seen: dict[int, dict[str, None]] = {k: {} for k in self.where}
        found = dict.fromkeys(self.where, False)
        tests = {k: _matcher(value) for k, value in self.where.items()}
        for _, cells in self._body():
            for k, values in seen.items():
                cell = cells[k] if k < len(cells) else ""
                found[k] = found[k] or tests[k](cell)
                if len(values) < _LABELS_TO_LIST:
                    values[cell] = None
        for k in (k for k in self.where if not found[k]):
            labels = [tidied(each) for each in seen[k]]
            near = get_close_matches(str(self.where[k])[:100], labels, n=1)
            hint = f" Did you mean {quoted(near[0])}?" if near else ""
            listed = ", ".join(map(quoted, labels[:8])) + ", ..." * (len(labels) > 8)
            return NotHere(
                f"No row has {self.where[k]!r} in the column {self.layout.name(k)}.{hint} "
                f"Give where= one of {listed}."
            )
        return NotHere(
            "No row has all the values of where= at once." if self.where else "The file has no data."
        )

    def several(self, fault: str, first: int, second: int) -> DataError:
        """The error for two rows that give one time, with a ``where`` that would tell them apart."""
        pair = (cells for line, cells in self.rows() if line in (first, second))
        one, other = islice(pair, 2)
        layout = self.layout
        times = {*layout.time.values(), *layout.across}
        differing = [k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b and k not in times]
        names = [k for k in differing if _is_name(one[k]) or _is_name(other[k])]
        codes = [
            k
            for k in differing
            if (layout.across or len(differing) > 1) and not names_counts("".join(layout.header[k : k + 1]))
        ]
        if len(layout.time) == 1 and not looks_like_date(one[min(times)]):
            is_part = "year" in layout.time and codes and not names
            example = f"({layout.name(min(times))}, {layout.name(codes[0])})" if is_part else ""
            fault += f" If the time is in other columns, or in several, name them with date={example}."
        if not (names or codes):
            return DataError(
                f"{fault} Keep one row for each: delete one, or add them up. "
                "If the file holds several series, pick one with where=."
            )
        filled = [k for k in names if one[k]]
        chosen = {**self.where, **{k: one[k] for k in (filled or names or codes)[:1]}}
        example = ", ".join(f"{layout.name(k)}: {value!r}" for k, value in chosen.items())
        return DataError(f"{fault} If the file holds several series, pick one, as in where={{{example}}}.")


def _is_name(cell: str) -> bool:
    return not (looks_like_number(cell) or is_no_report(cell))


def _matcher(wanted: object) -> Callable[[str], bool]:
    """A test of a cell. Numbers match by value, so that 6 finds the code 06, and None finds an empty cell."""
    text = "" if wanted is None else label(str(wanted))
    is_number = isinstance(wanted, numbers.Real) or re.fullmatch(r"\d{1,15}", text, re.ASCII)

    @functools.lru_cache(maxsize=8192)
    def matches(cell: str) -> bool:
        cell = label(cell)
        if is_number and cell != text and re.fullmatch(r"\d{1,15}(\.\d+)?", cell, re.ASCII):
            return looks_like_number(text) and float(cell) == float(text)
        return cell == text

    return matches


def _is_note(cells: list[str]) -> bool:
    """Whether a row could be a total or a note, if it stands at the foot."""
    filled = [cell for cell in cells if cell]
    if not filled or is_blank(cells) or _TOTAL.fullmatch(filled[0].casefold()):
        return True
    return not any(starts_like_data(cell) or looks_like_number(cell) for cell in filled)


def across(selection: Selection) -> Series:
    """The one row that is kept of a table with a column for each time."""
    layout = selection.layout
    data = (row for row in selection.rows() if selection.where or not _is_note(row[1]))
    kept = list(islice(data, 2))
    if not kept:
        raise selection.nothing_kept()
    if len(kept) > 1:
        first, second = (line for line, _ in kept)
        raise selection.several(f"Rows {first} and {second} both have a count for each date.", first, second)
    [(line, cells)] = kept
    if any(cells[len(layout.header) :]) or len(cells) <= max(layout.across):
        raise DataError(
            f"Row {line} has {len(cells)} cells, and the header {len(layout.header)}. "
            "Give each date one cell, and put quotation marks around whatever holds a comma."
        )
    # A damaged date between the others must be refused, and not passed over.
    places = range(min(layout.across), max(layout.across) + 1)
    heads = {k + 1: layout.across.get(k, layout.header[k]) for k in places if layout.header[k] or cells[k]}
    counts = {k: "" if (line, k - 1) in selection.table.copied else cells[k - 1] for k in heads}
    # The corner heads the times if it names a unit, but not in a table of weeks or months by year.
    are_years = all(re.fullmatch(r"(1[5-9]|20)\d\d", head) for head in heads.values())
    corner = layout.header[0] if min(layout.across) and not are_years else ""
    heading = corner if unit_in(corner) or unit_of(corner) else ""
    return Series({"date": heads}, counts, heading, selection.hints(cells[: min(layout.across)]))


def down(selection: Selection, count: Place | None) -> Series:
    """The times and counts of a table with a row for each time. It stops at the first time that is repeated."""
    layout, rows = selection.layout, selection.rows()
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        raise selection.nothing_kept()
    data = [row for row in sample if not _is_note(row[1])] if len(sample) < SAMPLE_ROWS else sample
    shortest = min((len(cells) for _, cells in data), default=0)
    try:
        place = count_column(layout, [cells for _, cells in data], count, list(selection.where))
    except NotHere:
        raise
    except DataError as error:
        try:
            _gathered(selection, iter(sample), 0, shortest)
        except DataError as earlier:
            needs_both = "where=" in str(earlier)
            raise DataError(f"{earlier} {error}" if needs_both else str(earlier)) from None
        raise
    return _gathered(selection, chain(sample, rows), place, shortest)


def _gathered(selection: Selection, rows: Iterator[Row], place: int, shortest: int) -> Series:
    layout = selection.layout
    places, width = list(layout.time.values()), len(layout.header)
    named = max((k + 1 for k, name in enumerate(layout.header) if name), default=width)
    named = max(named, max(places) + 1)
    times: dict[str, dict[int, str]] = {unit: {} for unit in layout.time}
    counts: dict[int, str] = {}
    line_of: dict[str, int] = {}
    foot: list[int] = []
    hints: set[str] = set()
    for line, cells in rows:
        if len(cells) > min(shortest, named):
            _check_alignment(line, cells, shortest, named, selection.table.delimiter)
        cells += [""] * (width - len(cells))
        time = " ".join([cells[k] for k in places])
        if not time[:1].isdigit() and _is_note(cells):
            foot.append(line)
        else:
            foot.clear()
            if (first := line_of.setdefault(time, line)) != line and starts_like_data(time):
                raise repeated(selection, time, first, line)
        if not counts:
            hints = selection.hints(cells)
        for unit, k in layout.time.items():
            times[unit][line] = cells[k]
        counts[line] = "" if (line, place) in selection.table.copied else cells[place]
        if len(counts) > MAX_ROWS:
            raise DataError(f"The series is over {MAX_ROWS:,} rows long. Pick a part of it with where=.")
    for column in (counts, *times.values()):
        for line in foot:
            del column[line]
    if not counts:
        raise selection.nothing_kept()
    heading = " ".join(layout.header[k] for k in places)
    return Series(times, counts, "" if _NO_HEADER.fullmatch(heading) else heading, hints)


def repeated(selection: Selection, time: object, first: int, second: int) -> DataError:
    """The error for a time that two rows, or two columns, have."""
    if selection.layout.across:
        return DataError(f"Column {second}: the date {time} is repeated from column {first}. Delete one.")
    return selection.several(f"Row {second}: the date {time} is repeated from row {first}.", first, second)


def _check_alignment(line: int, cells: list[str], shortest: int, named: int, delimiter: str) -> None:
    """Refuse a row that an unquoted 1,052 or 41,5 may have shifted."""
    pairs = (delimiter.join(pair) for pair in pairwise(cells))
    is_split = len(cells) > shortest and any(re.fullmatch(r"\d{1,3},\d{3}(\.\d+)?", each) for each in pairs)
    if is_split or any(map(looks_like_number, cells[named:])):
        raise DataError(
            f"Row {line}: {quoted(delimiter.join(cells))} has more cells than the header or the other rows. "
            'Put a number such as "1,052" in quotation marks, and give every column a header.'
        )
