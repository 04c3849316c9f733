"""A model's equations in the form that the steppers take: the rates, their round-off, and the guards."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from epiproof import totals
from epiproof.model import Array, Model, piecewise
from epiproof.numeric.simulation import codegen
from epiproof.numeric.simulation.guards import BAND, Guarded, before
from epiproof.numeric.simulation.native import Compiled
from epiproof.numeric.simulation.overflow import without_overflow
from epiproof.numeric.simulation.state import EPSILON

_NOISE = 4 * EPSILON
"""The error that round-off in the rates may show as, for a unit of time and of their gross size."""


class System:
    """Generated functions of ``(t, x, p, sides, out)``.

    ``x`` holds the states and then the delayed terms, ``p`` the parameters and then the band of the guards, and
    ``sides`` the value of each guard.

    Parameters
    ----------
    sliding
        The switches along which a solution may slide. Those that allow it end up in the attribute.
    careful
        Whether to guard against overflow inside the rates.
    lenient
        Whether a forcing always counts as noisy, and powers are ``primitives.soft_power``.
    """

    def __init__(
        self, model: Model, sliding: Sequence[int] = (), careful: bool = False, lenient: bool = False
    ) -> None:
        flat, rates = model.flat, _conserving(model)
        used = set().union(*(f.free_symbols for f in rates))
        self.lags = [(d, i) for d, row in enumerate(flat.x[1:]) for i, term in enumerate(row) if term in used]
        """The delay and the state of each delayed term."""
        lagged = [flat.x[d + 1][i] for d, i in self.lags]
        guarded = Guarded.of(dict(zip(flat.x[0], rates, strict=True)), lagged)
        self.sliding = tuple(k for k in sliding if guarded.let_slide(k))
        self.careful, self.lenient = careful, lenient
        self.switches = guarded.switches
        self.guards = [*guarded.switches, *guarded.landmarks(lenient)]
        powers = _soft_powers(guarded.rates) if lenient else {}
        self.rates = [f.xreplace(powers) for f in guarded.rates.values()]
        self.inputs = codegen.inputs([*flat.x[0], *lagged], [*flat.p, BAND])

    def _listing(self, trusts_zero: bool = True) -> codegen.Listing:
        sides = {guard.symbol: f"sides[{k}]" for k, guard in enumerate(self.guards)}
        return codegen.Listing(self.inputs | sides, trusts_zero)

    def _safe(self, f: sp.Expr) -> sp.Expr:
        return without_overflow(f) if self.careful else f

    def rate_lines(self) -> list[str]:
        """The code for the rates, on the given sides."""
        return self._listing().output(map(self._safe, self.rates))

    def roundoff_lines(self, trusts_zero: bool = True) -> list[str]:
        """The code for the noise in each rate. See ``codegen.Listing`` for the argument."""
        return self._listing(trusts_zero).output(
            sp.Function("finite")(_NOISE * codegen.gross(self._safe(f))) for f in self.rates
        )

    def side_lines(self) -> list[str]:
        """The code for the sides on which a state lies, if it comes from the given ones."""
        listing = codegen.Listing(
            self.inputs | {before(g.symbol): f"sides[{k}]" for k, g in enumerate(self.guards)}
        )
        for k, guard in enumerate(self.guards):
            formula = self._safe(guard.formula) if k < len(self.switches) else guard.formula
            listing.names[guard.symbol] = listing.value(formula)
        return listing.output(guard.symbol for guard in self.guards)

    @functools.cached_property
    def functions(self) -> list[Compiled]:
        """The machine code of the rates and of the sides."""
        return codegen.compiled(self.rate_lines(), self.side_lines())

    @functools.cached_property
    def roundoff(self) -> Compiled:
        """The machine code of the noise in the rates."""
        return codegen.compiled(self.roundoff_lines(trusts_zero=not self.lenient))[0]

    def sides_at(self, t: float, x: Array, p: Array) -> Array:
        """The side of each guard, whatever went before."""
        count = len(self.guards)
        return codegen.apply(self.functions[1], count, t, x, np.append(p[:-1], 0.0), np.zeros(count))

    def rates_at(self, t: float, x: Array, p: Array, sides: Array) -> Array:
        """The rates, with NaN in just those places where they are undefined."""
        return codegen.apply(self.functions[0], len(self.rates), t, x, p, sides)

    def jacobian(self, t: float, x: Array, p: Array, sides: Array, tied: Sequence[bool]) -> Array:
        """By forward differences. The delayed terms that are ``tied`` move with their states."""
        owners = np.array(
            [*range(len(self.rates)), *(i if t else -1 for (_, i), t in zip(self.lags, tied, strict=True))]
        )
        rates, columns = self.rates_at(t, x, p, sides), []
        with np.errstate(all="ignore"):
            for j in range(len(rates)):
                change = max(1e-7 * abs(x[j]), 1e-200)
                columns.append((self.rates_at(t, x + change * (owners == j), p, sides) - rates) / change)
        jacobian: Array = np.nan_to_num(np.column_stack(columns), posinf=0.0, neginf=0.0)
        return jacobian


def system(
    model: Model, sliding: tuple[int, ...] = (), careful: bool = False, lenient: bool = False
) -> System:
    """The system of ``model``, built once for all its parameter values."""
    options = (sliding, careful, lenient)
    return model.cached((System, *options), lambda: System(model, *options))


def _soft_powers(rates: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The soft form of each power of a state that may be fractional."""
    powers = (f for f in sp.Tuple(*rates.values()).atoms(sp.Pow) if f.base in rates and not f.exp.is_Integer)
    return {f: sp.Function("soft_power")(*f.args, int(rates[f.base].has(f))) for f in powers}


def _conserving(model: Model) -> list[sp.Expr]:
    """The rates, changed off the level set of the totals so that round-off cannot drive a solution from it.

    Any drift is taken from the states in proportion to their squares, so small states keep their accuracy.
    """
    flat = model.flat
    rates, states = list(flat.rhs), flat.x[0]
    for form in model.totals.values():
        weights = totals.weights(piecewise(form.xreplace(flat.renaming)), states)
        drift = sp.Add(*(w * f for w, f in zip(weights, flat.rhs, strict=True)))
        if sp.expand(drift) != 0:
            share = drift / sp.Add(*((w * x) ** 2 for w, x in zip(weights, states, strict=True)))
            rates = [f - w * x**2 * share for f, w, x in zip(rates, weights, states, strict=True)]
    return rates
