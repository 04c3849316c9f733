"""A SymPy formula as text that a model reads, for the equations that nobody typed, such as those of SBML."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE

from epiproof import expressions
from epiproof.errors import ModelError
from epiproof.model import Model
from epiproof.parser import FUNCTIONS
from epiproof.theorems.search.encoding import FormulaPrinter


def decimal(number: sp.Expr) -> int | float | None:
    """The Python number that a model takes for exactly ``number``, if there is one."""
    if number.is_Integer and abs(number) < 10**15:
        return int(number)
    is_decimal = number.is_Rational and abs(number) < 1e308 and Fraction(repr(float(number))) == number
    return float(number) if is_decimal else None


def as_text(model: Model, formula: sp.Basic, helper: str = "") -> str:
    """``formula`` in the grammar of ``parser``. ``helper`` names the helper that it defines, if any.

    A part that is the value of exactly one helper goes by that helper's name.
    """
    for call in expressions.parts([formula], (sp.Function, sp.Min, sp.Max, type(sp.E))):
        name = "exp" if call == sp.E else type(call).__name__.lower()
        if name in (*model.symbols, *model.helpers) and name in FUNCTIONS:
            raise ModelError(
                f"{name} names both a function and a quantity of the model. Rename the quantity."
            )
    counts = Counter(model.helpers.values())
    names = {
        value: sp.Symbol(name)
        for name, value in model.helpers.items()
        if counts[value] == 1 and value.args and not value.is_number and name != helper
    }
    return str(_Printer(model.states).doprint(expressions.substitution(names)(formula))).replace("**", "^")


class _Printer(FormulaPrinter):
    """It writes decimals as decimals, rates before states and gains before losses."""

    def __init__(self, states: tuple[str, ...]) -> None:
        super().__init__(None)
        self.states = states
        self.angles = 0

    def _rank(self, part: sp.Expr) -> Any:
        name = part.name if isinstance(part, sp.Symbol | AppliedUndef) else None
        place = self.states.index(name) if name in self.states else -1
        return not part.is_number, name is None, place, part.as_coeff_Mul()[1].sort_key()

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return sorted(expr.args, key=lambda term: (term.as_coeff_Mul()[0].is_negative, self._rank(term)))

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{expr.p}/{expr.q}" if decimal(expr) is None else str(decimal(expr))

    def _print_Mul(self, expr: sp.Mul) -> str:
        number, rest = expr.as_coeff_Mul()
        above, below = [], []
        for factor in sorted(sp.Mul.make_args(rest), key=self._rank):
            if factor.is_Pow and factor.exp.is_negative:
                below.append(self.parenthesize(factor.base**-factor.exp, PRECEDENCE["Mul"]))
            else:
                above.append(self.parenthesize(factor, PRECEDENCE["Mul"]))
        top, _, bottom = self._print(abs(number)).partition("/")
        if top != "1" or not above:
            above.insert(0, top)
        below = [f"({'*'.join(below)})"] if below[1:] else below
        return "-" * bool(number < 0) + "/".join(["*".join(above), *below, *filter(None, [bottom])])

    def _print_Pow(self, power: sp.Pow, rational: bool = True) -> str:
        return self._print_Mul(power) if power.exp.is_negative else super()._print_Pow(power)

    def _print_Function(self, expr: sp.Function) -> str:
        is_angular = isinstance(expr, sp.sin | sp.cos | sp.tan)
        self.angles += is_angular
        text = str(super()._print_Function(expr))
        self.angles -= is_angular
        return text

    def _print_Pi(self, _: sp.Expr) -> str:
        """The parser knows the constant by its name only in an angle."""
        return "pi" if self.angles else "(4*atan(1))"

    def _print_And(self, expr: sp.And | sp.Or) -> str:
        parts = (f"({self._print(x)})" if isinstance(x, sp.Or) else self._print(x) for x in expr.args)
        return " and ".join(parts)
