"""SymPy expressions compiled to NumPy functions of states and parameters."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.printing.numpy import SciPyPrinter
from sympy.utilities.iterables import sift

from epiproof.numeric import overflow

Kernel = Callable[[Any, Any], NDArray[Any]]
_Fill = Callable[[Any, Any, NDArray[Any]], None]

TINY = 1e-150
"""A state that is positive, and too small to matter in any other way."""


class Above(sp.Function):  # type: ignore[misc]
    """A state, or ``TINY`` in place of zero. A condition on it picks the side of positive states."""


_FUNCTIONS = {**overflow.FUNCTIONS, "Above": lambda x: x + TINY}


def kernel(
    exprs: Sequence[sp.Expr],
    shape: tuple[int, ...],
    x: Sequence[sp.Symbol],
    p: Sequence[sp.Symbol],
    from_above: Sequence[sp.Symbol] = (),
) -> Kernel:
    """Compile ``exprs``, in generated names, to a function of ``x`` and ``p`` with an optional last axis.

    Where floating point fails inside an expression, its guarded form takes over. ``from_above`` may name one
    state for each expression, and the limit from above is then taken where that state is zero.
    """
    fill = _compile({k: expr for k, expr in enumerate(exprs) if expr is not sp.S.Zero}, x, p)

    @functools.cache
    def is_fragile(expr: sp.Expr) -> bool:
        return any(map(is_fragile, expr.args)) if expr.is_Add or expr.is_Mul else overflow.is_fragile(expr)

    fragile = [k for k, expr in enumerate(exprs) if is_fragile(expr)]
    quiet = np.errstate(all="ignore")(fill)
    attempt = np.errstate(all="raise")(fill) if fragile else quiet

    @functools.cache
    def guarded() -> _Fill:
        rewritten, singular = functools.cache(overflow.guarded), functools.cache(_singular_in)
        limits = {k: from_above[k] for k in fragile if from_above and from_above[k] in singular(exprs[k])}
        forms = {k: rewritten(exprs[k], limits.get(k)) for k in fragile}
        return _compile(forms, x, p)

    def evaluate(x: Any, p: Any) -> NDArray[Any]:
        points = x.shape[1:] or p.shape[1:]
        out = np.zeros((len(exprs), *points), np.result_type(x, p, 1.0))
        try:
            attempt(x, p, out)
        except FloatingPointError:
            quiet(x, p, out)
            _mend(guarded(), x, p, out)
        return out.reshape(shape + points)

    return evaluate


def _singular_in(expr: sp.Expr) -> set[sp.Symbol]:
    """The symbols in which ``expr`` need not be continuous. Sums, products and exponentials are."""
    if expr.is_Atom or expr.is_Add or expr.is_Mul or isinstance(expr, sp.exp):
        return set().union(*map(_singular_in, expr.args))
    return set(expr.free_symbols)


@np.errstate(all="ignore")
def _mend(guarded: _Fill, x: Any, p: Any, out: NDArray[Any]) -> None:
    """Replace the values that the guarded forms contradict. The others are more accurate as they are."""
    safe = out.copy()
    guarded(x, p, safe)
    agree = abs(out - safe) <= 1e-9 * abs(safe)
    np.copyto(out, safe, where=np.isfinite(safe) & ~agree)


class _Printer(SciPyPrinter):  # type: ignore[misc]
    """Prints each distinct part of the expressions once, as an assignment to a variable of its own.

    Sums and products are printed directly, because the Jacobian of many groups has tens of thousands.
    """

    def __init__(self) -> None:
        super().__init__({"user_functions": {name: f"call_{name}" for name in _FUNCTIONS}, "order": "none"})
        self.variables: dict[str, str] = {}
        """The variable that holds the value of each piece of code, in the order of their assignments."""
        self.code = functools.cache(self._code)

    def _print(self, expr: Any, **settings: Any) -> str:
        text: str = self.code(expr) if isinstance(expr, sp.Expr) else super()._print(expr, **settings)
        return text

    def _code(self, expr: sp.Expr) -> str:
        if expr.is_Atom:
            return str(super()._print(expr))
        if expr.is_Add:
            return self._variable(" + ".join(map(self.code, expr.args)).replace("+ -", "- "))
        if not expr.is_Mul:
            return self._variable(super()._print(expr))
        sign, factors = ("-", expr.args[1:]) if expr.args[0] is sp.S.NegativeOne else ("", expr.args)
        below, above = sift(factors, lambda f: f.is_Pow and f.exp.is_Rational and f.exp.p < 0, binary=True)
        text = "*".join(map(self.code, above)) or "1"
        return sign + self._variable("/".join([text, *(self.code(_reciprocal(f)) for f in below)]))

    def _print_ITE(self, expr: sp.ITE) -> str:
        return f"numpy.where({', '.join(map(self._print, expr.args))})"

    def _print_And(self, expr: sp.And | sp.Or) -> str:
        """Two at a time, because a condition on parameters is one value and a condition on states is many."""
        join = f"numpy.logical_{type(expr).__name__.lower()}({{}}, {{}})"
        return functools.reduce(join.format, map(self._print, expr.args))

    _print_Or = _print_And

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        values, conditions = (", ".join(map(self._print, column)) for column in zip(*expr.args, strict=True))
        return f"numpy.select([{conditions}], [{values}], default=numpy.nan)"

    def _variable(self, text: str) -> str:
        return self.variables.setdefault(text, f"c{len(self.variables)}")


@functools.lru_cache(maxsize=1024)
def _reciprocal(power: sp.Pow) -> sp.Expr:
    return power.base if power.exp == -1 else sp.Pow(power.base, -power.exp, evaluate=False)


def _calls_from_inside(exprs: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The function calls in ``exprs``, inner ones first. Printed in this order, they need no deep recursion."""
    calls, level = [], list(exprs)
    while level:
        calls += [f for f in level if isinstance(f, sp.Function)]
        level = list(dict.fromkeys(part for f in level for part in f.args))
    return calls[::-1]


def _compile(exprs: Mapping[int, sp.Expr], x: Sequence[sp.Symbol], p: Sequence[sp.Symbol]) -> _Fill:
    """A function that writes each expression to its place in ``out``."""
    printer = _Printer()
    for call in _calls_from_inside(exprs.values()):
        printer.code(call)
    results = [f"out[{k}] = {printer.code(expr)}" for k, expr in exprs.items()]
    lines = [f"[{', '.join(map(printer.code, x))}] = x", f"[{', '.join(map(printer.code, p))}] = p"]
    lines += [f"{name} = {text}" for text, name in printer.variables.items()] + results
    names: dict[str, Any] = {"numpy": np} | {f"call_{name}": call for name, call in _FUNCTIONS.items()}
    for module in printer.module_imports:
        package = module.partition(".")[0]
        names[package] = importlib.import_module(package)
    exec("def fill(x, p, out):\n    " + "\n    ".join(lines), names)
    fill: _Fill = names["fill"]
    return fill
