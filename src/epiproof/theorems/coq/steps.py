"""Finding steps in a checked certificate, and naming the one that cannot be exported."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from epiproof.checker.steps import Fact, Step
from epiproof.errors import UndecidedError

Kind = TypeVar("Kind", bound=Fact)


class Outside(Exception):
    """A step of the certificate has no proof in Coq, because of this ``gap``."""

    def __init__(self, step: Step, gap: UndecidedError) -> None:
        super().__init__(gap)
        self.step, self.gap = step, gap


@contextmanager
def taking(step: Step) -> Iterator[None]:
    """Name ``step`` if its translation fails."""
    try:
        yield
    except UndecidedError as gap:
        raise Outside(step, gap) from None


def ancestors(step: Step) -> list[Step]:
    """A step and all that it uses, each once and after those that it uses."""
    found: dict[int, Step] = {}

    def visit(each: Step) -> None:
        if id(each) not in found:
            for earlier in each.uses.values():
                visit(earlier)
            found[id(each)] = each

    visit(step)
    return list(found.values())


def applying(steps: Iterable[Step], *rules: str) -> list[Step]:
    """The steps that apply one of these rules."""
    return [step for step in steps if step.data["rule"] in rules]


def established(steps: Iterable[Step], kind: type[Kind]) -> list[Kind]:
    """The facts of one kind that the steps establish."""
    return [step.fact for step in steps if isinstance(step.fact, kind)]
