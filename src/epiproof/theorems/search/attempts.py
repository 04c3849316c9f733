"""Trying alternatives in turn, and remembering what has been tried."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from epiproof.checker.obligations import Unshown
from epiproof.errors import UndecidedError

T = TypeVar("T")


def first(attempts: Iterable[Callable[[], T]], otherwise: str = "") -> T:
    """The result of the first attempt that succeeds.

    If all fail, this raises ``Unshown`` with the clause ``otherwise``, or with the first failure if that is
    empty.
    """
    gaps = [Unshown(otherwise)] if otherwise else []
    for attempt in attempts:
        try:
            return attempt()
        except UndecidedError as gap:
            gaps = gaps or [as_unshown(gap)]
    raise gaps[0] if gaps else Unshown("one of the prover's methods applies")


def as_unshown(error: UndecidedError) -> Unshown:
    return (
        error if isinstance(error, Unshown) else Unshown("the formulas stay small enough for exact algebra")
    )


class Memo:
    """A cache of results and failures. Work that a deadline interrupts is not cached, so it can be tried again."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def once(self, key: Hashable, derive: Callable[[], T]) -> T:
        if key not in self._known:
            try:
                self._known[key] = derive()
            except UndecidedError as gap:
                self._known[key] = as_unshown(gap)
        known: T | Unshown = self._known[key]
        if isinstance(known, Unshown):
            raise known.with_traceback(None)
        return known
