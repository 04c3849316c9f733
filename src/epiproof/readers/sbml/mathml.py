"""libSBML's syntax trees as SymPy, node by node. Each id becomes the symbol of that name."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from epiproof.errors import ModelError
from epiproof.expressions import check_size
from epiproof.model import exact_number
from epiproof.parser import FUNCTIONS, MAX_DIGITS
from epiproof.switches import cases, corner

CLOCK = sp.Dummy("time")
"""SBML's time, apart from any id ``t``."""
UNDEFINED = sp.Dummy("undefined")
"""The value of a piecewise term where none of its conditions holds."""
DELAY = sp.Function("delay of")
RATE = sp.Function("rate of")

MAX_NODES = 200_000
"""Nodes in all the formulas of a file, with its function definitions written out."""


def equal(x: sp.Expr, y: sp.Expr) -> sp.Basic:
    """``x = y`` in the inequalities that a model's conditions are made of."""
    return sp.And(x <= y, x >= y)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base.is_number and exponent.is_number and not (exponent.is_Integer and abs(exponent) <= MAX_DIGITS):
        return exact_number(math.pow(base, exponent), "A power")
    return base**exponent


def _rounded(name: str, rounding: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    def of_numbers(*arguments: sp.Expr) -> sp.Expr:
        if not all(argument.is_number for argument in arguments):
            raise ModelError(f"The function {name} is read only for numbers. Write it as a piecewise term.")
        return rounding(*arguments)

    return of_numbers


_ARITHMETIC: Mapping[str, Callable[..., sp.Expr]] = {
    "PLUS": sp.Add,
    "TIMES": sp.Mul,
    "MINUS": lambda x, y=None: -x if y is None else x - y,
    "DIVIDE": lambda x, y: x / y,
    "POWER": _power,
    "ROOT": lambda *given: _power(given[-1], 1 / given[0] if len(given) == 2 else sp.S.Half),
    "LOG": lambda *given: sp.log(given[-1]) / sp.log(given[0] if len(given) == 2 else 10),
    "MIN": lambda *given: corner(sp.Min, *given),
    "MAX": lambda *given: corner(sp.Max, *given),
    "ARCTAN": sp.atan,
    "SEC": lambda x: 1 / sp.cos(x),
    "CSC": lambda x: 1 / sp.sin(x),
    "COT": lambda x: sp.cos(x) / sp.sin(x),
    "SECH": lambda x: 1 / sp.cosh(x),
    "CSCH": lambda x: 1 / sp.sinh(x),
    "COTH": lambda x: 1 / sp.tanh(x),
    "FLOOR": _rounded("floor", sp.floor),
    "CEILING": _rounded("ceiling", sp.ceiling),
    "DELAY": DELAY,
    "RATE_OF": RATE,
    "NAME_TIME": lambda: CLOCK,
    "CONSTANT_E": lambda: sp.E,
    "CONSTANT_PI": lambda: sp.pi,
    **{name.upper(): FUNCTIONS[name] for name in "exp ln abs sin cos tan sinh cosh tanh".split()},  # noqa: SIM905
}
_COMPARISONS: Mapping[str, Callable[..., sp.Basic]] = {
    "LT": sp.Lt,
    "LEQ": sp.Le,
    "GT": sp.Gt,
    "GEQ": sp.Ge,
    "EQ": equal,
    "NEQ": lambda x, y: sp.Or(x < y, x > y),
}
_LOGIC: Mapping[str, Callable[..., sp.Basic]] = {
    "AND": sp.And,
    "OR": sp.Or,
    "NOT": sp.Not,
    "XOR": sp.Xor,
    "IMPLIES": sp.Implies,
    "CONSTANT_TRUE": lambda: sp.true,
    "CONSTANT_FALSE": lambda: sp.false,
}


@cache
def _kinds() -> dict[int, str]:
    """The name of each type of node, without its family: ``AST_FUNCTION_EXP`` is ``EXP``."""
    import libsbml

    names = (name for name in dir(libsbml) if name.startswith("AST_"))
    kinds = {getattr(libsbml, name): name.removeprefix("AST_") for name in names}
    for family in ("FUNCTION_", "RELATIONAL_", "LOGICAL_"):
        kinds = {code: name.removeprefix(family) for code, name in kinds.items()}
    return kinds


def _is_condition(value: sp.Basic) -> bool:
    return isinstance(value, sp.Rel | BooleanFunction | BooleanAtom)


def _as_number(value: sp.Basic) -> sp.Expr:
    return cases((1, value), (0, True)) if _is_condition(value) else value


def _as_condition(value: sp.Basic) -> sp.Basic:
    return value if _is_condition(value) else sp.Or(value < 0, value > 0)


class Formulas:
    """Reads the formulas of one file, with its function definitions written out."""

    def __init__(self, model: Any) -> None:
        self.definitions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        if len(self.definitions) < model.getNumFunctionDefinitions():
            raise ModelError("The file defines two functions with one id. Rename one.")
        self.calls: list[str] = []
        self.nodes = 0

    def number(self, element: Any, what: str, local: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """The formula of an SBML element. ``what`` names it in an error, and ``local`` names hide the file's."""
        return _as_number(self._whole(element, what, local or {}))

    def condition(self, element: Any, what: str) -> sp.Basic:
        """The formula of a trigger."""
        return _as_condition(self._whole(element, what, {}))

    def _whole(self, element: Any, what: str, local: Mapping[str, sp.Expr]) -> sp.Basic:
        if element is None or element.getMath() is None:
            raise ModelError(f"The formula of {what} is missing. Give it one.")
        try:
            return self._node(element.getMath(), local)
        except ModelError as error:
            raise ModelError(f"In {what}: {error}") from None
        except (TypeError, ValueError, OverflowError, IndexError):
            raise ModelError(
                f"In {what}, a function has the wrong number of arguments, or no finite real value. Correct it."
            ) from None

    def _node(self, node: Any, local: Mapping[str, sp.Basic]) -> sp.Basic:
        self.nodes += 1
        if self.nodes > MAX_NODES:
            raise ModelError(f"The formulas exceed the limit of {MAX_NODES} terms. Give a smaller model.")
        kind = _kinds().get(node.getType(), "")
        if kind == "NAME":
            return local.get(node.getName(), sp.Symbol(node.getName()))
        if kind == "RATIONAL":
            return sp.Rational(node.getNumerator(), node.getDenominator())
        if kind in ("INTEGER", "REAL", "REAL_E", "NAME_AVOGADRO"):
            # Fifteen digits undo the rounding in libSBML's product of a mantissa and a power of ten.
            value = float(f"{node.getValue():.15g}") if kind == "REAL_E" else node.getValue()
            return exact_number(value, "A number")
        if not node.hasCorrectNumberArguments():
            raise TypeError
        arguments = [self._node(node.getChild(k), local) for k in range(node.getNumChildren())]
        if kind == "FUNCTION":
            return self._call(node.getName(), arguments)
        if kind == "PIECEWISE":
            return check_size(_piecewise(arguments))
        if kind in _LOGIC:
            return sp.to_nnf(_LOGIC[kind](*map(_as_condition, arguments)), simplify=False)
        numbers = [_as_number(argument) for argument in arguments]
        if kind in _COMPARISONS:
            return sp.And(*(_COMPARISONS[kind](x, y) for x, y in pairwise(numbers)))
        if kind in _ARITHMETIC:
            return check_size(_ARITHMETIC[kind](*numbers))
        raise ModelError(f"The function {node.getName() or kind.lower()} is not read. Write it with others.")

    def _call(self, name: str, arguments: list[sp.Basic]) -> sp.Basic:
        definition = self.definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise ModelError(f"The function {name} has no definition. Add one.")
        if name in self.calls:
            raise ModelError(f"The function {name} calls itself, which SBML forbids. Write it out.")
        names = [definition.getArgument(k).getName() for k in range(definition.getNumArguments())]
        self.calls.append(name)
        value = self._node(definition.getBody(), dict(zip(names, arguments, strict=True)))
        self.calls.pop()
        return value


def _piecewise(arguments: list[sp.Basic]) -> sp.Expr:
    """MathML lists each value before its condition, and last the value otherwise, if there is one."""
    values = [_as_number(value) for value in arguments[::2]]
    conditions = [_as_condition(condition) for condition in arguments[1::2]]
    otherwise = values.pop() if len(values) > len(conditions) else UNDEFINED
    return cases(*zip(values, conditions, strict=True), (otherwise, True))
