"""From the subset of Python that ``native`` describes to LLVM's assembly language."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import math
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

from epiproof.numeric.simulation.instructions import (
    ANY,
    BOOL,
    COUNT,
    FLOAT,
    INT,
    Instructions,
    Span,
    Value,
    hull,
)

RECORD, FUNCTION, VECTOR, INDICES = "i8*", "i16*", "double*", "i64*"
TYPES = {"float": FLOAT, "int": INT, "Count": INT, "bool": BOOL}
TYPES |= {"Function": FUNCTION, "Vector": VECTOR, "Indices": INDICES}
"""By annotation. A matrix can only be a field, and any other annotation names the dataclass."""
GROUPS = (("float", "int", "Count", "bool"), ("Vector", "Matrix", "Indices"), ("Function",))
WIDTH = ".width"
C_LIBRARY = {name: name for name in ("exp", "log", "pow", "erf", "erfc", "atan2", "lgamma")}
C_LIBRARY |= {f"{a}{f}{h}": f"{a}{f}{h}" for a in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h")}
C_LIBRARY |= {"gamma": "tgamma", "abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "floor": "llvm.floor.f64"}
_FROM_MATH = {name: getattr(math, name) for name in C_LIBRARY if name not in ("abs", "floor")}
"""Those that a scope may hold. Python's ``floor`` is not among them, since it returns an integer."""
_LONGEST_BLOCK = 32
"""Statements in one basic block, whose cost to compile grows as the square of its length."""
_LONGEST_STRIDE = 64
"""A counter may go up or down by so much at a time."""


def slots(record: type) -> dict[str, tuple[str, int]]:
    """The annotation and the place of each field, in words of 8 bytes: by groups, then the matrices' widths."""
    fields = [(field.name, str(field.type)) for field in dataclasses.fields(record)]
    words = [(name, kind) for group in GROUPS for name, kind in fields if kind in group]
    words += [(name + WIDTH, "int") for name, kind in fields if kind == "Matrix"]
    return {name: (kind, slot) for slot, (name, kind) in enumerate(words)}


class Module:
    """Functions that call one another.

    If it ``fuses``, a product and a sum may be rounded as one. That is faster, but a*b - a*b need not be zero.
    """

    def __init__(self, fuses: bool) -> None:
        self.float_flags = "contract" if fuses else ""
        self.functions: dict[object, _Function] = {}
        self.declarations: set[str] = set()

    def include(self, function: Any, scope: Mapping[str, Any]) -> _Function:
        """Translate, once, a Python function, or a definition whose global names are in ``scope``."""
        if function not in self.functions:
            definition = function
            if inspect.isfunction(function) and not function.__closure__:
                definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
                scope = function.__globals__
            if not isinstance(definition, ast.FunctionDef):
                raise SyntaxError(f"Outside the subset that can be compiled: {function}")
            self.functions[function] = _Function(self, definition, scope)
            self.functions[function].translate(definition)
        return self.functions[function]

    def text(self, public: Collection[str]) -> str:
        """The assembly. The functions that are not public may be inlined."""
        functions = self.functions.values()
        bodies = [f"define {'' if f.name in public else 'internal'} {f.text}" for f in functions]
        return "\n".join([*sorted(self.declarations), *bodies])


class _Function(Instructions):
    """Each variable is a cell on the stack, which LLVM then moves into a register."""

    def __init__(self, module: Module, definition: ast.FunctionDef, scope: Mapping[str, Any]) -> None:
        super().__init__(module.float_flags, definition)
        self.module, self.scope, self.name, self.text = module, scope, f"f{len(module.functions)}", ""
        self.cells: dict[str, Value] = {}
        self.bound: dict[str, Span] = {}
        """The variables that have a value here, whichever way led here."""
        self.globals: set[str] = set()
        self.loops: list[tuple[str, dict[str, Span]]] = []
        """The exit of each enclosing loop, and the spans that its variables were taken to have."""
        self.fields: dict[str, tuple[str, int]] = {}
        self.arguments: list[Value] = []
        self.result = TYPES.get(ast.unparse(definition.returns or ast.Constant(None)), "void")
        self.result_span = COUNT

    def translate(self, definition: ast.FunctionDef) -> None:
        given = definition.args
        unusual = (given.posonlyargs, given.vararg, given.kwonlyargs, given.kwarg, definition.decorator_list)
        self.require(not any(unusual), "a function is decorated or has other than plain arguments")
        for k, argument in enumerate(given.args):
            annotation = ast.unparse(argument.annotation or ast.Name("float"))
            if annotation not in TYPES:
                is_record = dataclasses.is_dataclass(self.scope.get(annotation))
                self.require(is_record and not self.fields, f"an argument cannot be of type {annotation}")
                self.fields = slots(self.scope[annotation])
            self.arguments.append(Value(TYPES.get(annotation, RECORD), f"%given{k}", _span(annotation)))
            self.assign(ast.Name(argument.arg), self.arguments[-1])
        self.require(self.result == "void" or _returns(definition), "a function may end without a value")
        self.block(definition.body)
        self.source = definition
        self.require(self.globals.isdisjoint(self.cells), "a variable is used before it has a value")
        self.lines.append("ret void" if self.result == "void" else "unreachable")
        cells = [f"{cell.name} = alloca {cell.type[:-1]}" for cell in self.cells.values()]
        arguments = (f"{a.type} {'noalias' if a.type == RECORD else ''} {a.name}" for a in self.arguments)
        head = f"{self.result} @{self.name}({', '.join(arguments)}) nounwind {{"
        self.text = "\n".join([head, *cells, *self.lines, "}"])

    def block(self, statements: list[ast.stmt]) -> None:
        for count, statement in enumerate(statements, 1):
            if count % _LONGEST_BLOCK == 0:
                self.leave(f"br label %after{len(self.lines)}")
            self.source = statement
            self.statement(statement, f"b{len(self.lines)}")

    def statement(self, node: ast.stmt, label: str) -> None:
        match node:
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(call):
                self.value(call)
            case ast.AugAssign(target, operator, value):
                place = None if isinstance(target, ast.Name) else self.address(target)
                old = self.load(place) if place else self.value(target)
                self.assign(target, self.arithmetic(type(operator), old, self.value(value)), place)
            case ast.Return(value):
                result = self.value(value) if value else Value("void", "")
                self.require(result.type == self.result, "a result is not of the annotated type")
                self.result_span = hull(self.result_span, result.span)
                self.leave("ret void" if result.type == "void" else f"ret {result}")
            case ast.Break() if self.loops:
                self.leave(f"br label %{self.loops[-1][0]}")
            case ast.If():
                self.conditional(node, label)
            case ast.While(test, body, []):
                self.begin_loop(node, label)
                self.branch(self.value(test), f"{label}.body", f"{label}.end")
                self.end_loop(body, label, dict(self.bound))
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), [_, *_] as ends, []), body, []):
                self.require(self.is_standard("range"), "range is not Python's own")
                self.count(target, [self.value(each) for each in ends], node, label)
            case _:
                raise self.refusal("a statement is not supported")

    def conditional(self, node: ast.If, label: str) -> None:
        self.branch(self.value(node.test), f"{label}.yes", f"{label}.no")
        before = dict(self.bound)
        self.block(node.body)
        self.leave(f"br label %{label}.end", f"{label}.no")
        yes, self.bound = self.bound, before
        self.block(node.orelse)
        self.leave(f"br label %{label}.end", f"{label}.end")
        self.bound = {name: hull(span, yes[name]) for name, span in self.bound.items() if name in yes}

    def count(self, target: ast.Name, ends: list[Value], node: ast.For, label: str) -> None:
        """A loop over a range. It has a counter of its own, which the body cannot change."""
        defaults = [self.constant(0), *ends, self.constant(1)]
        start, stop, step = defaults[len(ends) > 1 :][:3]
        self.require(len(ends) <= 3 and all(end.type == INT for end in ends), "a range takes integers")
        self.require(step.span[0] == step.span[1] != 0, "the step of a range is zero or not constant")
        rises = step.span[0] > 0
        span = (start.span[0], stop.span[1]) if rises else (stop.span[0] + 1, start.span[1])
        counter = self.cell(label + ".counter", INT)
        self.store(start, counter)
        self.begin_loop(node, label)
        turn = self.load(counter, (min(span), max(span)))
        self.branch(self.compare(ast.Lt if rises else ast.Gt, turn, stop), f"{label}.body", f"{label}.end")
        self.store(self.arithmetic(ast.Add, turn, step), counter)
        before = dict(self.bound)
        self.assign(target, turn)
        self.end_loop(node.body, label, before)

    def begin_loop(self, node: ast.stmt, label: str) -> None:
        """An integer that the loop changes is taken to be a count, which only a minus sign can make negative."""
        integers = {name for name in self.bound if self.cells[name].type == f"{INT}*"}
        spans: dict[str, Span] = {}
        for part in ast.walk(node):
            for name in integers & _targets(part):
                falls = any(isinstance(each, ast.Sub | ast.USub) for each in ast.walk(part))
                widest = (-COUNT[1], COUNT[1]) if falls else COUNT
                spans[name] = self.bound[name] = hull(self.bound[name], widest)
        self.loops.append((f"{label}.end", spans))
        self.leave(f"br label %{label}.test", f"{label}.test")

    def end_loop(self, body: list[ast.stmt], label: str, before: dict[str, Span]) -> None:
        """The body may never run, so only the variables from ``before`` have a value after it."""
        self.block(body)
        self.bound = before
        self.leave(f"br label %{label}.test", self.loops.pop()[0])

    def cell(self, name: str, kind: str) -> Value:
        self.require(kind != "void", "a function that returns nothing is used as a value")
        return self.cells.setdefault(name, Value(f"{kind}*", f"%cell{len(self.cells)}"))

    def assign(self, target: ast.expr, value: Value, place: Value | None = None) -> None:
        if isinstance(target, ast.Name):
            for _, spans in self.loops:
                self.keep_within(value, spans.get(target.id, value.span))
            self.store(value, self.cell(target.id, value.type))
            self.bound[target.id] = value.span
            return
        place = place or self.address(target)
        self.require(value.type in (FLOAT, INT, BOOL), "a field that is no number is replaced")
        if isinstance(target, ast.Subscript) and place.type == VECTOR:
            value = self.floating(value)
        self.keep_within(value, place.span)
        self.store(value, place)

    def keep_within(self, value: Value, span: Span) -> None:
        """An integer may pass the end of a span by one stride, unless that end is zero."""
        widened = (span[0] - _LONGEST_STRIDE if span[0] < 0 else span[0], span[1] + _LONGEST_STRIDE)
        self.require(
            value.type != INT or hull(value.span, widened) == widened, "an integer may leave its range"
        )

    def field(self, record: ast.expr, name: str) -> Value:
        start = self.value(record)
        self.require(start.type == RECORD and name in self.fields, f"there is no field {name}")
        annotation, slot = self.fields[name]
        kind, place = TYPES.get(annotation, VECTOR), self.offset(start, self.constant(8 * slot))
        return self.emit(f"{kind}*", f"bitcast {place} to {kind}*", _span(annotation))

    def row(self, matrix: ast.Attribute, index: Value) -> Value:
        start, width = (self.load(self.field(matrix.value, matrix.attr + part)) for part in ("", WIDTH))
        self.require(index.type == INT, "an index is no integer")
        return self.offset(start, self.emit(INT, f"mul {width}, {index.name}", index.span))

    def address(self, node: ast.expr) -> Value:
        """The place of a field or an entry. Its span is that of the integers that it may hold."""
        match node:
            case ast.Attribute(record, name) if name + WIDTH not in self.fields:
                return self.field(record, name)
            case ast.Subscript(matrix, ast.Tuple([row, column])):
                return self.address(ast.Subscript(ast.Subscript(matrix, row), column))
            case ast.Subscript(array, index):
                start = self.value(array)
                self.require(start.type in (VECTOR, INDICES), "only an array has an index")
                return self.offset(start, self.value(index))
        raise self.refusal("an expression is not supported")

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name) if name in self.bound:
                return self.load(self.cells[name], self.bound[name])
            case ast.Name(name):
                self.require(name in self.scope, f"{name} may have no value")
                self.globals.add(name)
                return self.constant(self.scope[name])
            case ast.BinOp(left, operator, right):
                return self.arithmetic(type(operator), self.value(left), self.value(right))
            case ast.Constant(number):
                return self.constant(number)
            case ast.Subscript(ast.Attribute(_, name) as matrix, row) if name + WIDTH in self.fields:
                if not isinstance(row, ast.Tuple):
                    return self.row(matrix, self.value(row))
            case ast.UnaryOp(ast.Not(), operand):
                return self.either(operand, ast.Constant(False), ast.Constant(True))
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic(ast.Mult, self.constant(-1), self.value(operand))
            case ast.Compare(left, [test], [right]):
                return self.compare(type(test), self.value(left), self.value(right))
            case ast.BoolOp(operator, [first, *others]):
                rest = ast.BoolOp(operator, others) if others[1:] else others[0]
                if isinstance(operator, ast.And):
                    return self.either(first, rest, ast.Constant(False))
                return self.either(first, ast.Constant(True), rest)
            case ast.IfExp(condition, yes, no):
                return self.either(condition, yes, no)
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(name, [self.value(each) for each in arguments])
            case ast.Call(function, arguments, []):
                pointer, values = self.value(function), [self.value(each) for each in arguments]
                self.require(pointer.type == FUNCTION, "only a function can be called")
                types = ", ".join(value.type for value in values)
                typed = self.emit("", f"bitcast {pointer} to void ({types})*")
                return self.invoke("void", typed.name, values)
        return self.load(self.address(node))

    def either(self, condition: ast.expr, yes: ast.expr, no: ast.expr) -> Value:
        """Only the chosen side is evaluated."""
        test, spans = self.value(condition), []
        label = f"c{len(self.lines)}"
        self.branch(test, f"{label}.yes", f"{label}.no")
        for side, following in ((yes, "no"), (no, "end")):
            value = self.value(side)
            self.store(value, result := self.cell(f"{label}.result", value.type))
            spans.append(value.span)
            self.leave(f"br label %{label}.end", f"{label}.{following}")
        return self.load(result, hull(*spans))

    def is_standard(self, name: str) -> bool:
        """Whether the name of a function has its usual meaning."""
        self.globals.add(name)
        return name not in self.scope or (name in _FROM_MATH and self.scope[name] is _FROM_MATH[name])

    def call(self, name: str, arguments: list[Value]) -> Value:
        types = [argument.type for argument in arguments]
        if not self.is_standard(name):
            callee = self.module.include(self.scope[name], self.scope)
            self.require(callee.text, "a function calls itself")
            fits = types == [each.type for each in callee.arguments] and callee.fields in ({}, self.fields)
            self.require(fits, f"the arguments do not match those of {name}")
            for argument, expected in zip(arguments, callee.arguments, strict=True):
                self.keep_within(argument, expected.span)
            return self.invoke(callee.result, f"@{callee.name}", arguments)._replace(span=callee.result_span)
        if name in ("min", "max") and len(arguments) == 2:
            return self.extreme(name, *arguments)
        is_known = name in C_LIBRARY and types == [FLOAT] * (2 if name in ("pow", "atan2") else 1)
        self.require(is_known, f"{name} is not known for these arguments")
        self.module.declarations.add(f"declare {FLOAT} @{C_LIBRARY[name]}({', '.join(types)})")
        return self.invoke(FLOAT, f"@{C_LIBRARY[name]}", arguments)

    def invoke(self, result: str, function: str, arguments: list[Value]) -> Value:
        return self.emit(result, f"call {result} {function}({', '.join(map(str, arguments))})")


def _span(annotation: str) -> Span:
    return ANY if annotation == "int" else COUNT


def _returns(node: ast.FunctionDef | ast.If) -> bool:
    """Whether each way through the statement ends in a return."""
    ends = [block[-1] if block else None for block in (node.body, getattr(node, "orelse", node.body))]
    return all(isinstance(end, ast.Return) or (isinstance(end, ast.If) and _returns(end)) for end in ends)


def _targets(node: ast.AST) -> set[str]:
    """The variables that a statement itself assigns to."""
    targets = [*getattr(node, "targets", ()), getattr(node, "target", None)]
    return {target.id for target in targets if isinstance(target, ast.Name)}
