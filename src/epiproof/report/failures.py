"""What keeps an unexpected error in one part of a report from the other parts."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Callable
from typing import TypeVar

from epiproof.errors import ConvergenceError, ModelError, UndecidedError

T = TypeVar("T")

REFUSALS = (ModelError, UndecidedError, ConvergenceError)
"""The errors that explain themselves. Any other is a failure."""
LOG = logging.getLogger("epiproof.report")
"""It gets the traceback of each failure, at the level ``INFO``."""
_LONGEST_MESSAGE = 300


def cause(error: Exception) -> str:
    """The kind of an unexpected error and its message, as a short sentence."""
    LOG.info("A part of a report failed.", exc_info=error)
    text = " ".join("".join(traceback.format_exception_only(error)).split())
    return text[:_LONGEST_MESSAGE].rstrip(".") + ("..." if len(text) > _LONGEST_MESSAGE else ".")


def shown_or(what: str, show: Callable[[], T], instead: Callable[[str], T] = str) -> T:  # type: ignore[assignment]
    """``show()``, or if that fails, ``instead`` of a sentence that says why ``what`` is missing."""
    try:
        return show()
    except Exception as error:
        return instead(f"Failed to show {what}. {cause(error)}")
