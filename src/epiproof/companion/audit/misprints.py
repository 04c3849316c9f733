"""The faults that the audit plants in what a page typed: printed numbers and formulas, and hypotheses."""

from __future__ import annotations

import ast
import copy
import re
from collections.abc import Iterator, Sequence

Variants = list[tuple[str, ast.Module]]
"""Changes to a literal, each in words and as the cell that it leaves."""
_VERBS = {"dropped": "drop", "reversed": "reverse"}
_ARGUMENTS = {
    "matches": (0, "printed"),
    "printed": (0, "formula"),
    "prove": (2, "given"),
    **dict.fromkeys(("r0_formula", "r0_value", "disease_free_point", "endemic_point"), (1, "printed")),
}
"""The position and the name of the argument that holds typed text, for each function that takes some."""


def called(node: ast.AST) -> str | None:
    """The last name of the function, if ``node`` is a call."""
    if isinstance(node, ast.Call):
        return getattr(node.func, "attr", None) or getattr(node.func, "id", None)
    return None


def short(literal: str) -> str:
    """A literal between quotes, on one line and cut short if it is long."""
    text = " ".join(literal.split())
    return f'"{text}"' if len(text) < 60 else f'"{text[:35]} ... {text[-20:]}"'


def misprints(cell: ast.Module, later: Sequence[ast.Module] = ()) -> Iterator[tuple[str, Variants]]:
    """Each printed literal or hypothesis of a cell, with its changes. A ``later`` cell may be what uses it."""
    nodes = list(ast.walk(cell))
    typed = _Typed()
    for each in (cell, *later):
        typed.visit(each)

    def with_text(literal: ast.Constant, text: str) -> ast.Module:
        changed = copy.deepcopy(cell)
        vars(list(ast.walk(changed))[nodes.index(literal)])["value"] = text
        return changed

    for literal, function in sorted(typed.uses.items(), key=lambda use: use[1] != "prove"):
        if literal not in nodes:
            continue
        text = str(literal.value)
        if function == "prove":
            for fault, other in _other_hypotheses(text).items():
                words = f"{_VERBS[fault]} the hypothesis {short(text)}"
                yield f"{text} ({fault})", [(words, with_text(literal, other))]
        else:
            others = _other_numbers(text) if function in ("matches", "r0_value") else _other_formulas(text)
            yield text, [(f"print {short(other)}", with_text(literal, other)) for other in others]


class _Typed(ast.NodeVisitor):
    """Follows texts through names, lists, dicts and loops to the calls that take them, in the order of the code."""

    def __init__(self) -> None:
        self.uses: dict[ast.Constant, str] = {}
        """The function that each literal reaches."""
        self.names: dict[str, list[ast.Constant]] = {}

    def literals(self, node: ast.AST | None) -> list[ast.Constant]:
        """The texts that an expression may stand for or hold. An empty one is a place yet to be filled in."""
        match node:
            case ast.Constant(value=str(text)) if text.strip():
                return [node]
            case ast.Name(id=name):
                return self.names.get(name, [])
            case ast.List(elts=parts) | ast.Tuple(elts=parts) | ast.Dict(values=parts):
                return [literal for part in parts for literal in self.literals(part)]
            case ast.Starred(value=whole) | ast.Subscript(value=whole):
                return self.literals(whole)
            case ast.Call(func=ast.Attribute(value=whole, attr="items" | "values")):
                return self.literals(whole)
            case ast.BinOp(left, ast.Add(), right) if ast.List in (type(left), type(right)):
                return self.literals(left) + self.literals(right)
        return []

    def bind(self, target: ast.expr, value: ast.expr | None) -> None:
        """Note an assignment, or a loop over ``value``."""
        match target, value:
            case ast.Name(id=name), _:
                self.names[name] = self.literals(value)
            case ast.Tuple(elts=[key, item]), ast.Call(func=ast.Attribute(attr="items")):
                self.bind(key, None)
                self.bind(item, value)
            case ast.Tuple(elts=targets), ast.Tuple(elts=values) if len(targets) == len(values):
                for each, its_value in zip(targets, values, strict=True):
                    self.bind(each, its_value)
            case ast.Tuple(elts=targets), _:
                for each in targets:
                    self.bind(each, None)

    def visit(self, node: ast.AST) -> None:
        match node:
            case ast.For():
                self.bind(node.target, node.iter)
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                outside = dict(self.names)
                for loop in node.generators:
                    self.bind(loop.target, loop.iter)
                self.generic_visit(node)
                self.names = outside
                return
            case ast.Call() if (function := called(node)) in _ARGUMENTS:
                position, name = _ARGUMENTS[function]
                named = (keyword.value for keyword in node.keywords if keyword.arg == name)
                for argument in (*node.args[position : position + 1], *named):
                    self.uses |= dict.fromkeys(self.literals(argument), function)
        self.generic_visit(node)
        match node:
            case ast.Assign(targets=[target, *_]) | ast.AnnAssign(target=target):
                self.bind(target, node.value)


def _other_hypotheses(condition: str) -> dict[str, str]:
    """The condition dropped, and reversed if it is on R0."""
    others = {"dropped": "1 > 0"}
    if re.match(r"\s*R_?0\s*[<>=]", condition):
        others["reversed"] = re.sub(r"[<>=]+", lambda sign: "<" if ">" in sign[0] else ">", condition)
    return others


def _other_numbers(printed: str) -> list[str]:
    """The neighbours in the last printed digit."""
    digits = re.search(r"[\d.]*\d", printed)
    if digits is None:
        return []
    whole, _, decimals = digits[0].partition(".")
    neighbours = (int(whole + decimals) + step for step in (1, -1))
    texts = [str(number).zfill(len(decimals) + 1) for number in neighbours if number >= 0]
    texts = [f"{t[: -len(decimals)]}.{t[-len(decimals) :]}" if decimals else t for t in texts]
    return [printed[: digits.start()] + text + printed[digits.end() :] for text in texts]


def _other_formulas(printed: str) -> list[str]:
    """A factor shows in an identity, a shift in an equation to be solved, and a sign in an inequality."""
    return [f"1.01*({printed})", f"({printed}) + 0.01", f"-({printed})"]
