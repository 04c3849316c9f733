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
    BOOL,
    COUNT,
    FLOAT,
    INT,
    LARGEST_COUNT,
    Instructions,
    Span,
    Value,
    hull,
)

RECORD, FUNCTION = "i8*", "i16*"
TYPES = {
    "float": FLOAT,
    "int": INT,
    "bool": BOOL,
    "Function": FUNCTION,
    "Vector": "double*",
    "Indices": "i64*",
}
"""By annotation. A matrix can only be a field, and any other annotation names the dataclass."""
GROUPS = (("float", "int", "bool"), ("Vector", "Matrix", "Indices"), ("Function",))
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
                raise SyntaxError(
                    f"Outside the subset that can be compiled: {function} is no plain function."
                )
            self.functions[function] = _Function(self, definition, scope)
            self.functions[function].translate(definition)
        return self.functions[function]

    def text(self, public: Collection[str]) -> str:
        """The assembly. The functions that are not public may be inlined."""
        bodies = [
            f"define {'' if f.name in public else 'internal'} {f.text}" for f in self.functions.values()
        ]
        return "\n".join([*sorted(self.declarations), *bodies])


class _Function(Instructions):
    """Each variable is a cell on the stack, which LLVM then moves into a register."""

    def __init__(self, module: Module, definition: ast.FunctionDef, scope: Mapping[str, Any]) -> None:
        super().__init__(module.float_flags, definition)
        self.module, self.scope, self.name, self.text = module, scope, f"f{len(module.functions)}", ""
        self.cells: dict[str, Value] = {}
        self.bound: dict[str, Span] = {}
        """The variables that have a value here, whichever way led here."""
        self.is_reached = True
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
            self.arguments.append(Value(TYPES.get(annotation, RECORD), f"%given{k}"))
            self.assign(ast.Name(argument.arg), self.arguments[-1])
        self.block(definition.body)
        self.source = definition
        self.require(self.result == "void" or not self.is_reached, "a function may end without a value")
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
            self.require(self.is_reached, "a statement is never reached")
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
                self.result_span, self.is_reached = hull(self.result_span, result.span), False
                self.leave("ret void" if result.type == "void" else f"ret {result}")
            case ast.Break() if self.loops:
                self.is_reached = False
                self.leave(f"br label %{self.loops[-1][0]}")
            case ast.If(test, body, otherwise):
                self.conditional(test, body, otherwise, label)
            case ast.While(test, body, []):
                self.loop(node, test, body, label)
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), [_, *_] as ends, []), body, []):
                self.require(self.is_standard("range"), "range is not Python's own")
                self.count(target, [self.value(each) for each in ends], node, label)
            case _:
                raise self.refusal("a statement is not supported")

    def conditional(
        self, test: ast.expr, body: list[ast.stmt], otherwise: list[ast.stmt], label: str
    ) -> None:
        self.branch(self.value(test), f"{label}.yes", f"{label}.no")
        before, after = self.bound, []
        for statements, following in ((body, "no"), (otherwise, "end")):
            self.bound, self.is_reached = dict(before), True
            self.block(statements)
            after += [self.bound] if self.is_reached else []
            self.leave(f"br label %{label}.end", f"{label}.{following}")
        self.is_reached = bool(after)
        if after:
            first, last = after[0], after[-1]
            self.bound = {name: hull(first[name], last[name]) for name in first if name in last}

    def count(self, target: ast.Name, ends: list[Value], node: ast.For, label: str) -> None:
        """A loop over a range. It has a counter of its own, which the body cannot change."""
        defaults = [self.constant(0), *ends, self.constant(1)]
        start, stop, step = defaults[len(ends) > 1 :][:3]
        self.require(len(ends) <= 3 and all(end.type == INT for end in ends), "a range takes integers")
        self.require(0 < abs(step.span[0]) <= _LONGEST_STRIDE, "the step of a range is zero or too long")
        self.require(step.span[0] == step.span[1], "the step of a range is not constant")
        rises = step.span[0] > 0
        span = (start.span[0], stop.span[1]) if rises else (stop.span[0] + 1, start.span[1])
        counter = self.cell(label + ".counter", INT)
        self.store(start, counter)
        self.begin_loop(node, label)
        turn = self.load(counter, (min(span), max(span)))
        self.branch(self.compare(ast.Lt if rises else ast.Gt, turn, stop), f"{label}.body", f"{label}.end")
        self.store(self.arithmetic(ast.Add, turn, step), counter)
        self.end_loop(node.body, label, {target.id: turn})

    def loop(self, node: ast.stmt, test: ast.expr, body: list[ast.stmt], label: str) -> None:
        self.begin_loop(node, label)
        self.branch(self.value(test), f"{label}.body", f"{label}.end")
        self.end_loop(body, label, {})

    def begin_loop(self, node: ast.stmt, label: str) -> None:
        """An integer that the loop changes is taken to be a count, which only a minus sign can make negative."""
        integers = {name for name in self.bound if self.cells[name].type == f"{INT}*"}
        spans: dict[str, Span] = {}
        for part in ast.walk(node):
            for name in integers & _targets(part):
                falls = any(isinstance(each, ast.Sub | ast.USub) for each in ast.walk(part))
                widest = (-LARGEST_COUNT if falls else 0, LARGEST_COUNT)
                spans[name] = self.bound[name] = hull(self.bound[name], widest)
        self.loops.append((f"{label}.end", spans))
        self.leave(f"br label %{label}.test", f"{label}.test")

    def end_loop(self, body: list[ast.stmt], label: str, targets: Mapping[str, Value]) -> None:
        before = dict(self.bound)
        for name, value in targets.items():
            self.assign(ast.Name(name), value)
        self.block(body)
        self.bound, self.is_reached = before, True
        self.leave(f"br label %{label}.test", self.loops.pop()[0])

    def cell(self, name: str, kind: str) -> Value:
        self.require(kind != "void", "a function that returns nothing is used as a value")
        return self.cells.setdefault(name, Value(f"{kind}*", f"%cell{len(self.cells)}"))

    def assign(self, target: ast.expr, value: Value, place: Value | None = None) -> None:
        if isinstance(target, ast.Name):
            for _, spans in self.loops:
                self.keep_within(value, spans.get(target.id, value.span))
            place, self.bound[target.id] = self.cell(target.id, value.type), value.span
        elif isinstance(target, ast.Attribute):
            self.require(value.type in (FLOAT, INT, BOOL), "a field that is no number is replaced")
            self.keep_within(value, (-LARGEST_COUNT, LARGEST_COUNT))
        place = place or self.address(target)
        converts = isinstance(target, ast.Subscript) and place.type == f"{FLOAT}*"
        self.store(self.floating(value) if converts else value, place)

    def keep_within(self, value: Value, span: Span) -> None:
        low, high = span[0] - (span[0] < 0) * _LONGEST_STRIDE, span[1] + _LONGEST_STRIDE
        is_within = low <= value.span[0] and value.span[1] <= high
        self.require(value.type != INT or is_within, "an integer may outgrow a count")

    def field(self, record: ast.expr, name: str) -> Value:
        start = self.value(record)
        self.require(start.type == RECORD and name in self.fields, f"there is no field {name}")
        annotation, slot = self.fields[name]
        kind = TYPES["Vector" if annotation == "Matrix" else annotation]
        return self.emit(f"{kind}*", f"bitcast {self.offset(start, self.constant(8 * slot))} to {kind}*")

    def is_matrix(self, name: str) -> bool:
        return name + WIDTH in self.fields

    def address(self, node: ast.expr) -> Value:
        match node:
            case ast.Attribute(record, name) if not self.is_matrix(name):
                return self.field(record, name)
            case ast.Subscript(ast.Attribute(_, name) as matrix, ast.Tuple([row, column])) if self.is_matrix(
                name
            ):
                return self.offset(self.value(ast.Subscript(matrix, row)), self.value(column))
            case ast.Subscript(array, index):
                start = self.value(array)
                self.require(start.type in (TYPES["Vector"], TYPES["Indices"]), "only an array has an index")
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
            case ast.Subscript(ast.Attribute(record, name), row) if self.is_matrix(name) and not isinstance(
                row, ast.Tuple
            ):
                start, width = (
                    self.load(self.field(record, name)),
                    self.load(self.field(record, name + WIDTH)),
                )
                index = self.value(row)
                self.require(index.type == INT, "an index is no integer")
                return self.offset(start, self.emit(INT, f"mul {width}, {index.name}", index.span))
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
                return self.invoke(
                    "void", self.emit("", f"bitcast {pointer} to void ({types})*").name, values
                )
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
            for argument in arguments:
                self.keep_within(argument, COUNT)
            return self.invoke(callee.result, f"@{callee.name}", arguments)._replace(span=callee.result_span)
        if name in ("min", "max") and len(arguments) == 2:
            return self.extreme(name, *arguments)
        is_known = name in C_LIBRARY and types == [FLOAT] * (2 if name in ("pow", "atan2") else 1)
        self.require(is_known, f"{name} is not known for these arguments")
        self.module.declarations.add(f"declare {FLOAT} @{C_LIBRARY[name]}({', '.join(types)})")
        return self.invoke(FLOAT, f"@{C_LIBRARY[name]}", arguments)

    def invoke(self, result: str, function: str, arguments: list[Value]) -> Value:
        return self.emit(result, f"call {result} {function}({', '.join(map(str, arguments))})")


def _targets(node: ast.AST) -> set[str]:
    """The variables that a statement itself assigns to."""
    targets = [*getattr(node, "targets", ()), getattr(node, "target", None)]
    return {target.id for target in targets if isinstance(target, ast.Name)}
