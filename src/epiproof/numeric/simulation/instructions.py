"""Typed values, and the instructions of LLVM that give them Python's arithmetic. See ``native``."""

from __future__ import annotations

import ast
import struct
from typing import Any, NamedTuple

FLOAT, INT, BOOL = "double", "i64", "i1"

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"}
_ORDER = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_FLOAT_TESTS = {ast.Eq: "oeq", ast.NotEq: "une"} | {test: f"o{name}" for test, name in _ORDER.items()}
_INT_TESTS = {ast.Eq: "eq", ast.NotEq: "ne"} | {test: f"s{name}" for test, name in _ORDER.items()}

Span = tuple[int, int]
"""The least and the greatest value that an integer may have."""
COUNT = (0, 2**30)
"""What a size, an index or the number of turns of a loop is taken to lie within."""
ANY = (-(2**50), 2**50)
"""The same for other integers."""


class Value(NamedTuple):
    """A register or a constant."""

    type: str
    name: str
    span: Span = COUNT

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


def hull(*spans: Span) -> Span:
    """The least span that holds them all."""
    return min(low for low, _ in spans), max(high for _, high in spans)


class Instructions:
    """The body of one function."""

    def __init__(self, float_flags: str, source: ast.AST) -> None:
        self.float_flags = float_flags
        self.source = source
        """The statement that is being translated."""
        self.lines: list[str] = []

    def refusal(self, reason: str) -> SyntaxError:
        line = ast.unparse(self.source).splitlines()[0]
        return SyntaxError(f"Outside the subset that can be compiled, since {reason}: {line}")

    def require(self, condition: object, reason: str) -> None:
        if not condition:
            raise self.refusal(reason)

    def emit(self, kind: str, instruction: str, span: Span = COUNT) -> Value:
        self.require(span is COUNT or max(map(abs, span)) < 2**63, "an integer may overflow")
        value = Value(kind, f"%r{len(self.lines)}", span)
        self.lines.append(instruction if kind == "void" else f"{value.name} = {instruction}")
        return value

    def leave(self, instruction: str, following: str = "") -> None:
        """End a basic block, and begin the next."""
        self.lines += [instruction, f"{following or f'after{len(self.lines)}'}:"]

    def branch(self, condition: Value, yes: str, no: str) -> None:
        """End a basic block with a choice, and begin the block ``yes``."""
        self.require(condition.type == BOOL, "a condition is not a bool")
        self.leave(f"br {condition}, label %{yes}, label %{no}", yes)

    def constant(self, number: object) -> Value:
        if isinstance(number, float):
            return Value(FLOAT, "0x" + struct.pack(">d", number).hex())
        if isinstance(number, bool):
            return Value(BOOL, str(number).lower())
        if isinstance(number, int) and abs(number) < 2**63:
            return Value(INT, str(number), (number, number))
        raise self.refusal("a constant is not a float, a bool or an integer of 64 bits")

    def offset(self, pointer: Value, index: Value) -> Value:
        self.require(index.type == INT and index.span[0] >= 0, "an index may be negative or no integer")
        return self.emit(pointer.type, f"getelementptr inbounds {pointer.type[:-1]}, {pointer}, {index}")

    def load(self, pointer: Value, span: Span | None = None) -> Value:
        return self.emit(pointer.type[:-1], f"load {pointer.type[:-1]}, {pointer}", span or pointer.span)

    def store(self, value: Value, pointer: Value) -> None:
        self.require(pointer.type == f"{value.type}*", "a value is not of the type that its place holds")
        self.lines.append(f"store {value}, {pointer}")

    def floating(self, value: Value, exactly: bool = False) -> Value:
        if value.type == FLOAT:
            return value
        self.require(value.type == INT, "an operand is not a number")
        self.require(not exactly or max(map(abs, value.span)) <= 2**53, "an integer may not fit a float")
        return self.emit(FLOAT, f"sitofp {value} to double")

    def arithmetic(self, operator: Any, a: Value, b: Value) -> Value:
        if operator in (ast.FloorDiv, ast.Mod):
            return self._divide(operator, a, b)
        self.require(operator in _ARITHMETIC, "an operator is not supported")
        are_integers = a.type == b.type == INT
        if not are_integers or operator is ast.Div:
            a, b = self.floating(a, are_integers), self.floating(b, are_integers)
            return self.emit(FLOAT, f"f{_ARITHMETIC[operator]} {self.float_flags} {a}, {b.name}")
        ends = [{ast.Add: x + y, ast.Sub: x - y, ast.Mult: x * y}[operator] for x in a.span for y in b.span]
        return self.emit(INT, f"{_ARITHMETIC[operator]} {a}, {b.name}", (min(ends), max(ends)))

    def _divide(self, operator: Any, a: Value, b: Value) -> Value:
        """Python rounds the quotient down, and the processor towards zero."""
        divisor = b.span[0]
        self.require(
            a.type == b.type == INT and 0 < divisor == b.span[1], "a divisor is no positive constant"
        )
        remainder = self.emit(INT, f"srem {a}, {divisor}", (-divisor, divisor))
        borrow = self.emit(INT, f"lshr {remainder}, 63", (0, 1))
        if operator is ast.Mod:
            excess = self.arithmetic(ast.Mult, borrow, b)
            return self.emit(INT, f"add {remainder}, {excess.name}", (0, divisor))
        quotient = self.emit(INT, f"sdiv {a}, {divisor}")
        return self.emit(INT, f"sub {quotient}, {borrow.name}", (a.span[0] // divisor, a.span[1] // divisor))

    def compare(self, test: Any, a: Value, b: Value) -> Value:
        self.require(test in _INT_TESTS, "a comparison is not supported")
        if a.type == b.type == INT or (a.type == b.type == BOOL and test not in _ORDER):
            return self.emit(BOOL, f"icmp {_INT_TESTS[test]} {a}, {b.name}")
        a, b = self.floating(a, exactly=True), self.floating(b, exactly=True)
        return self.emit(BOOL, f"fcmp {_FLOAT_TESTS[test]} {a}, {b.name}")

    def extreme(self, which: str, a: Value, b: Value) -> Value:
        """As in Python, the first value stays unless the second is strictly beyond it."""
        self.require(a.type == b.type, f"the arguments of {which} differ in type")
        test, choose = (ast.Lt, min) if which == "min" else (ast.Gt, max)
        low, high = map(choose, zip(a.span, b.span, strict=True))
        return self.emit(a.type, f"select {self.compare(test, b, a)}, {b}, {a}", (low, high))
