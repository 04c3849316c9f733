"""The ranges of the parameters that a continuation varies, as the user gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiproof.errors import ModelError
from epiproof.model import Model, exact_number


def read_ranges(model: Model, ranges: Any, count: int) -> dict[str, tuple[float, float]]:
    """``ranges`` checked, with declared names and rising ends."""
    if not isinstance(ranges, Mapping) or len({model.parameter_name(k) for k in ranges}) != count:
        example = ", ".join(f"{name!r}: (low, high)" for name in [*model.parameters, "p", "q"][:count])
        raise ModelError(f"Give exactly {('one range', 'two ranges')[count - 1]}, as in {{{example}}}.")
    checked = {}
    for key, ends in ranges.items():
        name = model.parameter_name(key)
        model.require_free(name)
        if np.shape(np.array(ends, dtype=object)) != (2,):
            raise ModelError(f"Give the range of {name} as a pair (low, high), not {ends!r}.")
        low, high = sorted(float(exact_number(end, f"An end of the range of {name}")) for end in ends)
        if low == high:
            raise ModelError(f"The range of {name} is empty. Give two different ends.")
        if not low - 1e-12 * abs(low) <= model.parameters[name] <= high + 1e-12 * abs(high):
            raise ModelError(
                f"The starting value {name} = {model.parameters[name]:.8g} is outside the range "
                f"({low:.8g}, {high:.8g}). Widen the range, or start inside it with model.at(...)."
            )
        if any(delay.has(model.symbols[name]) for delay in model.delays):
            for end in (low, high):
                model.at({name: end})  # This refuses a negative delay.
        checked[name] = (low, high)
    return checked
