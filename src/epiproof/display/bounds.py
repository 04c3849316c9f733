"""Which values a reader may type beside a slider, and what to say about the others.

``explorer.js`` reads typed text by the same rules as :func:`read_number`.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp

from epiproof.errors import ModelError
from epiproof.model import Model, exact_number

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)


class Bound(NamedTuple):
    """A lower bound (``side`` is 1) or an upper bound (``side`` is -1), and the reason for it as a clause."""

    side: int
    value: float
    reason: str
    is_strict: bool = False

    def admits(self, value: float) -> bool:
        return self.side * (value - self.value) > 0 or (value == self.value and not self.is_strict)

    @property
    def refusal(self) -> str:
        """The cause and the remedy."""
        strict, weak = ("greater than", "of at least") if self.side > 0 else ("less than", "of at most")
        return f"{self.reason}. Type a number {strict if self.is_strict else weak} {self.value:.12g}."


def bounds_of(model: Model, name: str, offered: Collection[float], given: Any = None) -> list[Bound]:
    """The bounds on a parameter or an initial state, the tightest first.

    ``offered`` holds the ends of its slider and its values in the presets, none of which is ever refused.
    ``given`` is the caller's ``(low, high)``, which replaces the bounds that the model suggests.
    """
    if given is None:
        found = [bound for bound in _suggested(model, name) if all(map(bound.admits, offered))]
        return sorted(found, key=lambda bound: -bound.side * bound.value)
    found = _given(name, given)
    if outside := [value for value in offered for bound in found if not bound.admits(value)]:
        raise ModelError(
            f"The slider or a preset gives {name} the value {outside[0]:g}, outside its bounds {given!r}. "
            "Widen the bounds, or change that value."
        )
    return found


def _given(name: str, given: Any) -> list[Bound]:
    ends = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if len(ends) != 2:
        raise ModelError(f"Give the bounds of {name} as (low, high), with None for no bound, not {given!r}.")
    return [
        Bound(
            side,
            float(exact_number(end, f"A bound of {name}")),
            f"the model does not allow so {size} a value",
        )
        for side, size, end in zip((1, -1), ("small", "large"), ends, strict=True)
        if end is not None and end != -side * math.inf
    ]


def _suggested(model: Model, name: str) -> Iterator[Bound]:
    symbol = model.symbols[name]
    powers = (power for rate in model.equations.values() for power in rate.atoms(sp.Pow))
    if any(power.base == symbol and power.exp.is_negative for power in powers):
        yield Bound(1, 0.0, "the equations divide by this quantity, which must be positive", is_strict=True)
    kind = (
        "an initial value" if name in model.states else "a delay" if symbol in model.delays else "a parameter"
    )
    yield Bound(1, 0.0, f"it is {kind} that cannot be negative")
    for factor in sp.ordered(set(_factors_of_flows(model))):
        if factor.free_symbols == {symbol} and (slope := factor.diff(symbol)).is_Rational and slope:
            root = sp.expand(symbol - factor / slope)
            reason = f"the factor {factor} in the equations would change its sign and reverse a flow"
            yield from (Bound(side, float(root), reason) for side in (1, -1) if root.is_Rational)


def _factors_of_flows(model: Model) -> Iterator[sp.Expr]:
    """Sums such as ``1 - q`` that multiply a flow. A state's own net growth, as in ``(r - 1)*x``, is no flow."""
    for state, rate in model.equations.items():
        own = model.symbols[state]
        for term in sp.Add.make_args(model.steady(rate)):
            is_growth = term.free_symbols & set(model.state_symbols) == {own}
            for factor in (part for product in term.atoms(sp.Mul) for part in product.args if part.is_Add):
                if not is_growth or (state in model.infected and factor.has(own)):
                    yield factor


def read_number(typed: str, bounds: Sequence[Bound]) -> float:
    """The number that a reader typed. If it is refused, a ``ModelError`` gives the cause and the remedy."""
    # Only full-width forms are folded. Folding everything would read 10² as 102.
    text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), typed)
    text = text.replace("−", "-").strip()
    if not text:
        raise ModelError("the box is empty. Type a number.")
    if "," in text:
        raise ModelError(
            "it has a comma. Write decimals with a point, as in 0.004, and thousands as in 4000."
        )
    if not (parts := _NUMBER.fullmatch(text)):
        raise ModelError("it is not a number. Type one such as 0.004 or 4e-3.")
    if math.isinf(value := float(text)):
        raise ModelError("it is too large to compute with. Type a number nearer to the range of the slider.")
    if value == 0 and parts[1].strip("0."):
        raise ModelError("it is too close to 0 to compute with. Type 0, or a number further from 0.")
    if broken := [bound for bound in bounds if not bound.admits(value)]:
        raise ModelError(broken[0].refusal)
    return value
