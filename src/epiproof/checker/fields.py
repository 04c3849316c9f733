"""The shape of the plain data in a certificate. A missing, surplus or mistyped field is refused."""

from __future__ import annotations

from typing import Any

from epiproof.checker.obligations import require

MAX_ITEMS = 5000


def fields(data: object, what: str, *names: str) -> list[Any]:
    """The values of a mapping that has exactly these keys."""
    require(
        isinstance(data, dict) and data.keys() == set(names), f"{what} has just the fields {', '.join(names)}"
    )
    assert isinstance(data, dict)
    return [data[name] for name in names]


def items(data: object, what: str) -> list[Any]:
    require(
        isinstance(data, list) and len(data) <= MAX_ITEMS, f"{what} is a list of at most {MAX_ITEMS} items"
    )
    assert isinstance(data, list)
    return data


def entries(data: object, what: str) -> list[tuple[str, Any]]:
    """The items of a mapping, sorted by key, since JSON promises no order."""
    require(
        isinstance(data, dict) and len(data) <= MAX_ITEMS, f"{what} is a mapping of at most {MAX_ITEMS} items"
    )
    assert isinstance(data, dict)
    return sorted(data.items())


def integer(data: object, what: str, low: int, high: int) -> int:
    require(type(data) is int and low <= data <= high, f"{what} is a whole number from {low} to {high}")
    assert isinstance(data, int)
    return data
