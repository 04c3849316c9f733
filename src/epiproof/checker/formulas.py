"""The formulas of a certificate, read by recursive descent within limits on their size. No text is ever run.

::

    formula    = sum {"if" condition "else" sum}
    condition  = both {"or" both}
    both       = comparison {"and" comparison}
    comparison = sum ("<" | "<=" | ">" | ">=") sum
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/") signed}
    signed     = "-" signed | atom ["^" signed]
    atom       = number | name | name "(" formula {"," formula} ")" | "(" formula ")"
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import lru_cache

import sympy as sp

from epiproof.checker.algebra import MAX_SUMMANDS, UNDEFINED
from epiproof.checker.balls import value_of
from epiproof.checker.conditions import Condition, Relation
from epiproof.checker.obligations import VOLTERRA, require

MAX_LENGTH = 200_000
MAX_NESTING = 60
MAX_DIGITS = 1000
MAX_DEGREE = 200
MAX_COMPARISONS = 12

TIME = sp.Symbol("t", real=True)
"""The time in ``I(t - tau)``. Its assumption sets it apart from a parameter named t."""

_FUNCTIONS = {
    name: getattr(sp, name) for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
} | {"abs": sp.Abs, "min": sp.Min, "max": sp.Max, "volterra": VOLTERRA}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_RELATIONS: dict[str, Relation] = {">": ">", ">=": ">=", "==": "==", "<": ">", "<=": ">="}
_TOKEN = re.compile(r"[<>=]=|[-+*/^(),<>=]|[^-+*/^(),<>=\s]+")
_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")


class Reader:
    """Reads one text, in which only ``names`` mean anything, and only ``states`` may be taken at an earlier time."""

    def __init__(self, text: object, names: Mapping[str, sp.Expr], states: Collection[str]) -> None:
        require(isinstance(text, str), "each formula is text")
        require(len(str(text)) <= MAX_LENGTH, f"no formula is longer than {MAX_LENGTH} characters")
        self.pending = ["", *reversed(_TOKEN.findall(str(text)))]
        self.names, self.states = names, states
        self.depth = 0

    def whole_formula(self) -> sp.Expr:
        value = self.formula()
        self.expect("")
        return _moderate(value)

    def whole_condition(self) -> Condition:
        left, sign = self.sum(), self.expect(*_RELATIONS)
        gap = _moderate(left - self.whole_formula())
        return Condition(-gap if "<" in sign else gap, _RELATIONS[sign])

    def take(self, *tokens: str) -> str:
        return self.pending.pop() if self.pending[-1] in tokens else ""

    def expect(self, *tokens: str) -> str:
        found = self.pending[-1][:30]
        require(found in tokens, "a formula is well formed: {} is unexpected", repr(found or "its end"))
        return self.pending.pop()

    def formula(self) -> sp.Expr:
        value, cases = self.sum(), []
        while self.take("if"):
            cases.append((value, self.condition()))
            require(len(cases) <= MAX_COMPARISONS, f"no formula has over {MAX_COMPARISONS} cases")
            self.expect("else")
            value = self.sum()
        return sp.Piecewise(*cases, (value, True)) if cases else value

    def condition(self) -> sp.Basic:
        alternatives = [[self.comparison()]]
        while word := self.take("and", "or"):
            if word == "or":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        is_short = sum(map(len, alternatives)) <= MAX_COMPARISONS
        require(is_short, f"no condition has over {MAX_COMPARISONS} comparisons")
        return sp.Or(*(sp.And(*both) for both in alternatives))

    def comparison(self) -> sp.Basic:
        left, sign, right = self.sum(), self.expect(*_COMPARISONS), self.sum()
        require(not sp.Tuple(left, right).has(sp.Piecewise), "no comparison has cases inside it")
        return _COMPARISONS[sign](left, right)

    def sum(self) -> sp.Expr:
        return sp.Add(*self.summands())

    def summands(self) -> list[sp.Expr]:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return terms

    def product(self) -> sp.Expr:
        factors = [sp.S.NegativeOne if self.take("-") else sp.S.One, self.signed()]
        while sign := self.take("*", "/"):
            factors.append(self.signed() if sign == "*" else _built(sp.Pow, self.signed(), sp.S.NegativeOne))
        return sp.Mul(*factors)

    def signed(self) -> sp.Expr:
        self.depth += 1
        require(self.depth <= MAX_NESTING, f"no formula is nested over {MAX_NESTING} deep")
        value = -self.signed() if self.take("-") else self.atom()
        if self.take("^"):
            value = _built(sp.Pow, value, self.signed())
        self.depth -= 1
        return value

    def atom(self) -> sp.Expr:
        if self.take("("):
            value = self.formula()
            self.expect(")")
            return value
        require(self.pending[-1], "no formula ends too early")
        token = self.pending.pop()
        if _NUMBER.fullmatch(token):
            require(len(token) <= MAX_DIGITS, f"no number has over {MAX_DIGITS} digits")
            return sp.Rational(Fraction(token))
        if self.take("("):
            return self.delayed(token) if token in self.states else self.call(token)
        require(token in self.names or token == "pi", "the name {} is declared", repr(token[:30]))
        return self.names.get(token, sp.pi)

    def delayed(self, state: str) -> sp.Expr:
        names, self.names = self.names, {**self.names, "t": TIME}
        time, self.names = self.sum(), names
        self.expect(")")
        is_constant = all(
            symbol.name not in self.states and symbol != TIME for symbol in (TIME - time).free_symbols
        )
        require(is_constant and not time.has(sp.core.function.AppliedUndef), "each delay is constant")
        return sp.Function(state)(time)

    def call(self, name: str) -> sp.Expr:
        require(name in _FUNCTIONS, "{} is a known function", repr(name[:30]))
        arguments = [self.formula()]
        while self.take(","):
            arguments.append(self.formula())
        self.expect(")")
        require(len(arguments) == (2 if name in ("min", "max") else 1), f"{name} has its number of arguments")
        return _built(_FUNCTIONS[name], *arguments)


def substituted(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """``expr`` with ``values`` for some symbols. Each part must stay real, finite and of a moderate size."""
    if expr in values:
        return values[expr]
    if expr.free_symbols.isdisjoint(values):
        return expr
    return _built(expr.func, *(substituted(part, values) for part in expr.args))


def _built(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """``function(*arguments)``, within limits that keep SymPy's automatic evaluation quick."""
    if function is sp.exp and not arguments[0].has(sp.log):
        multiplied_out(arguments[0])
    elif function in (sp.exp, sp.Pow):
        base, exponent = arguments[0], arguments[-1]
        size = max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(multiplied_out(exponent)))
        bits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sp.Rational)), default=1)
        require(size <= MAX_DEGREE and bits * size <= 10 * MAX_DIGITS, "no power is too large to compute")
        if base.is_Rational and base > 0 and base != 1 and exponent.is_Rational and exponent.q > MAX_DEGREE:
            return sp.exp(exponent * sp.log(base), evaluate=False)
    is_number = all(argument.is_number for argument in arguments)
    is_slow = (function in (sp.Abs, sp.Min, sp.Max) and not is_number) or (
        function is sp.exp and arguments[0].has(sp.log)
    )
    value = function(*arguments, evaluate=False) if is_slow else function(*arguments)
    require(value not in UNDEFINED, "no formula divides by zero")
    if value.is_number and not value.is_Rational and not value.has(sp.Abs, sp.Min, sp.Max, VOLTERRA):
        require(abs(value_of(_moderate(value))) < 1e300, "each constant is real and of a moderate size")
    return value


def _moderate(expr: sp.Expr) -> sp.Expr:
    require(_degree(expr) <= MAX_DEGREE, f"no formula has a degree above {MAX_DEGREE}")
    return expr


def multiplied_out(expr: sp.Expr) -> sp.Expr:
    """``expr`` with its products of sums multiplied out, which must give few terms."""

    def count(part: sp.Basic) -> int:
        return math.prod(map(count, part.args)) if part.is_Mul else sum(map(count, part.args)) or 1

    require(count(expr) <= MAX_SUMMANDS, "each exponent and each total has few terms")
    return sp.expand_mul(expr)


@lru_cache(maxsize=4096)
def _degree(expr: sp.Basic) -> int:
    """A measure of the degree that multiplying ``expr`` out would reach."""
    inner = [_degree(part) for part in expr.args]
    if expr.is_Pow and expr.exp.is_Rational:
        return inner[0] * max(abs(int(expr.exp)), 1)
    if expr.is_Rational:
        require(max(abs(expr.p), expr.q).bit_length() <= 10 * MAX_DIGITS, "no number is too large to compute")
    return sum(inner) if expr.is_Mul else max(inner, default=0 if expr.is_Rational else 1)
