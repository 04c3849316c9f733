"""The numbered items of a work, such as "Theorem 2", that a claim's ``where`` names."""

from __future__ import annotations

import re

from epiproof.claims.record import Record

_KINDS = "theorem|lemma|proposition|corollary|remark|definition|figure|table|equation|system|section|chapter"
_NUMBER = r"(?:\(\d+(?:[.-]\d+)*\)|\d+(?:[.-]\d+)*)(?: ?\([a-z]+\))?"
_NUMBERED = re.compile(rf"\b({_KINDS})s? ({_NUMBER}(?:(?:,? and |, | to ){_NUMBER})*)", re.IGNORECASE)


def items_in(where: str) -> list[str]:
    """The numbered items that a place names: "Figures 2 to 4" has "Figure 2", "Figure 3" and "Figure 4"."""
    return [
        f"{kind.title()} {number}"
        for kind, numbers in _NUMBERED.findall(where)
        for number in re.findall(_NUMBER, _with_ranges_spelt_out(numbers))
    ]


def _with_ranges_spelt_out(numbers: str) -> str:
    def spell(found: re.Match[str]) -> str:
        before, first, after, last = found.groups()
        return ", ".join(f"{before}{number}{after}" for number in range(int(first), int(last) + 1))

    return re.sub(r"(\(?(?:\d+[.-])*)(\d+)(\)?) to \1(\d+)\3", spell, numbers)


def is_about(record: Record, item: str) -> bool:
    """Whether a claim's place names an item, such as "Abstract" or "Figure 3". A panel counts for its figure."""
    wanted = items_in(item)
    if not wanted:
        return item.lower() in record["where"].lower()
    named = items_in(record["where"])
    return bool(set(wanted) & {*named, *map(without_panel, named)})


def without_panel(item: str) -> str:
    """The whole of which an item such as "Figure 3(a)" is a part."""
    return re.sub(r" ?\([a-z]+\)$", "", item)
