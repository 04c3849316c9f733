"""Corners and jumps in a formula, in forms whose cost stays moderate however deeply they are nested.

SymPy multiplies out the cases inside a condition, and compares the arguments of ``min`` and ``max`` afresh
whenever it rebuilds them. Each doubles the work with every further switch. So a switch that holds more than a
few others takes one of the forms here, and a condition of that kind keeps its ``abs``, ``min`` and ``max``.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

_FEW = 3
"""Switches inside another one that are left to SymPy."""
_CORNERS = (sp.Abs, sp.Min, sp.Max)


class _Unevaluated:
    """A corner that is worked out only when its arguments are numbers."""

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        base = cls.__bases__[-1]
        if all(sp.S(argument).is_number for argument in arguments):
            return base(*arguments)
        return base.__new__(cls, *arguments, evaluate=False)


class Abs(_Unevaluated, sp.Abs):  # type: ignore[misc]
    """The absolute value of a formula with many switches."""


class Min(_Unevaluated, sp.Min):  # type: ignore[misc]
    """The least of some formulas with many switches."""


class Max(_Unevaluated, sp.Max):  # type: ignore[misc]
    """The greatest of some formulas with many switches."""


_OWN = {sp.Abs: Abs, sp.Min: Min, sp.Max: Max}


class Choice(sp.Expr):  # type: ignore[misc]
    """``Choice(condition, yes, no)``: cases that stand inside a condition with many switches."""

    is_commutative = True

    def __new__(cls, condition: Any, yes: Any, no: Any) -> Any:
        condition, yes, no = map(sp.S, (condition, yes, no))
        if condition in (sp.true, sp.false):
            return yes if condition else no
        return super().__new__(cls, condition, yes, no)

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        condition, yes, no = self.args
        return Choice(condition, yes.diff(variable), no.diff(variable))

    def _printed(self, printer: Any) -> str:
        condition, yes, no = self.args
        return str(printer._print(sp.Piecewise((yes, condition), (no, True))))

    _sympystr = _latex = _numpycode = _pythoncode = _printed


def _are_many(*formulas: sp.Basic) -> bool:
    return len(sp.Tuple(*formulas).atoms(*_CORNERS, sp.Rel)) > _FEW


def corner(function: type[sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """SymPy's ``Abs``, ``Min`` or ``Max`` of the arguments, which is worked out only if they are numbers."""
    if _are_many(*arguments):
        return _unevaluated(function, arguments)
    return function(*arguments, evaluate=all(argument.is_number for argument in arguments))


def _unevaluated(function: type[sp.Expr], arguments: Sequence[sp.Basic]) -> sp.Expr:
    """``function`` of the arguments, with each corner in its form from this module."""
    own = _OWN.get(function, function)
    is_done = [isinstance(part, _Unevaluated) or not part.has(*_CORNERS) for part in arguments]
    return own(
        *(x if done else _unevaluated(x.func, x.args) for x, done in zip(arguments, is_done, strict=True))
    )


def cases(*pairs: tuple[Any, Any]) -> sp.Expr:
    """The value that goes with the first condition that holds."""
    return sp.Piecewise(*((value, _without_cases(condition)) for value, condition in pairs))


def _without_cases(condition: Any) -> Any:
    def choice(*pairs: Any) -> sp.Expr:
        value = pairs[-1].expr if pairs[-1].cond == sp.true else sp.nan
        for yes, when in reversed(pairs):
            value = Choice(when, yes, value)
        return value

    if _are_many(condition):
        return condition.replace(sp.Piecewise, choice)
    # SymPy turns cases in a condition into ITE, which its code printers try to simplify at great cost.
    return ExprCondPair(0, condition).cond.replace(sp.ITE, lambda test, yes, no: (test & yes) | (~test & no))


def step(x: sp.Expr) -> sp.Expr:
    """Heaviside's function, continuous from the right: 1 where ``x >= 0``, and 0 elsewhere."""
    return cases((1, x >= 0), (0, True))


def rebuilt(f: sp.Basic, parts: Sequence[Any]) -> sp.Expr:
    """The operation at the top of ``f``, applied to other ``parts``."""
    if isinstance(f, _CORNERS):
        return corner(f.func, *parts)
    if isinstance(f, ExprCondPair):
        return f.func(parts[0], _without_cases(parts[1]))
    return f if tuple(parts) == f.args else f.func(*parts)


def piecewise(expr: sp.Expr) -> sp.Expr:
    """``abs``, ``min`` and ``max`` as cases, which every code printer and ``diff`` understand."""

    @functools.cache
    def written(f: sp.Basic) -> sp.Expr:
        if isinstance(f, sp.logic.boolalg.Boolean) and _are_many(f):
            return f
        parts = [written(part) for part in f.args]
        if not isinstance(f, _CORNERS):
            return rebuilt(f, parts)
        is_crowded = _are_many(*f.args)
        if isinstance(f, sp.Abs):
            if is_crowded:
                return parts[0] * cases((1, f.args[0] >= 0), (-1, True))
            return cases((parts[0], parts[0] >= 0), (-parts[0], True))
        compared, beats = f.args if is_crowded else parts, sp.Le if isinstance(f, sp.Min) else sp.Ge
        wins = (sp.And(*(beats(x, y) for y in compared[k + 1 :])) for k, x in enumerate(compared))
        return cases(*zip(parts, wins, strict=True))

    return written(expr) if expr.has(*_CORNERS) else expr
