"""What the words of a table say about its unit of time."""

from __future__ import annotations

import re
from collections.abc import Iterable

DAYS_IN = {
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": 365.25 / 12,
    "quarter": 365.25 / 4,
    "year": 365.25,
    "hour": 1 / 24,
}

_NAMES = {
    "year": "year|yr|jahr|anno|ano|año|année|annee|jaar|年份?",
    "quarter": "quarter|qtr|quartal|trimestre|季度",
    "month": "month|mo|monat|mese|mes|mês|mois|maand|月份?",
    "fortnight": "fortnight|biweek",
    "week": "week|wk|woche|kw|settimana|semana|semaine|周次?",
    "day": "day|dy|tag|giorno|dia|día|jour|dag|日|天数?",
    "time": "time|timestamp|t|zeit|tiempo|temps|时间",
    "date": "date|datum|data|fecha|日期",
}
_QUALIFIER = (
    "current|epi|epidemiological|mmwr|iso|cdc|calendar|report(?:ing)?|decimal|melde|kalender|time(?:in)?|year"
)
_ENDING = "s?(?:number|num|no|nr|index|iso|ofyear|ofmonth|since.*|after.*|epidemiol[oó]gica)?"
_HEADERS = {
    unit: re.compile(f"(?:{_QUALIFIER}){{0,2}}(?:{names}){_ENDING}") for unit, names in _NAMES.items()
}
"""The headers that hold nothing but a time, by their letters alone. Such a column is found without ``date=``."""

_STEMS = {
    "day": r"week ?day|day of (the )?week|\b\w*tag\b|day|日(?!期)|天"
    r"|\b(d|doy|dpi|julian|tage|giorni|dagen|день|dzień)\b",
    "fortnight": "fortnight|bi ?week|双周",
    "week": r"week|woche|周(?!期)|週|\b(w|ew|weken|settimane)\b",
    "month": r"month|monat|月|\b(mesi|meses|maanden|mth|ym|yearmon|yrmon?|yyyy ?mm)\b",
    "quarter": "quarter|季度",
    "year": r"year|annual|jahr|年|\banni\b",
    "hour": r"hour|stunde|小时|\b(h|hr|hora|heure)s?\b",
    "season": "season|saison|temporada|stagione",
}
"""What names a unit within a longer header, besides the whole words of ``_NAMES``."""
_MENTION = re.compile(
    "|".join(rf"(?P<{unit}>{stems}|\b({_NAMES.get(unit, unit)})s?\b)" for unit, stems in _STEMS.items())
)
_OTHER_UNIT = re.compile(
    r"\b([2-9]|1[0-4]|two|three|four|half|semi) ?(day|week|month|year)|\bbi ?month|半|halb"
    r"|(week|month) ?(start|end|begin|commenc)|\btime s\b|\b(sec|min|minute|seconds|generation)s?\b"
)
"""A four-week period is no week, the start of a week may be numbered in days, and "time (s)" is not "times"."""
_FREQUENCY = re.compile(r"\b(\w+ly|annual|(per|in|by|time|units?)( in)? \w+)\b|每.")
_LONGEST_HEADER = 200


def _words(text: str) -> str:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST_HEADER])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).casefold()


def unit_of(header: str) -> str | None:
    """The unit that a header names, or "time" or "date", if it names nothing else."""
    letters = "".join(filter(str.isalpha, header[:_LONGEST_HEADER].casefold()))
    unit = next((unit for unit, names in _HEADERS.items() if names.fullmatch(letters)), None)
    return None if unit == "time" and _OTHER_UNIT.search(_words(header)) else unit


def unit_in(header: str) -> str | None:
    """The one unit, or "season", that the header of a column of times mentions. A finer unit outranks a year."""
    words = _words(header)
    if _OTHER_UNIT.search(words):
        return None
    if (unit := unit_of(header)) in DAYS_IN:
        return unit
    named = {found.lastgroup for found in _MENTION.finditer(words)}
    named = named - {"year", "season"} or named - {"season"} or named
    return named.pop() if len(named) == 1 else None


def units_hinted(headings: Iterable[str], cells: list[str]) -> set[str]:
    """The units in phrases such as "weekly cases", and in cells that hold only a unit. They raise a doubt."""
    # Neither the code MO nor the city 周口 is a unit.
    lone = {c for c in cells if (re.fullmatch(r"\W?[A-Za-z]{3,}\W?", c) if c.isascii() else unit_of(c))}
    phrases = {found[0] for text in {*headings, *cells} for found in _FREQUENCY.finditer(_words(text))}
    return {unit for unit in map(unit_in, lone | phrases) if unit and unit in DAYS_IN}
