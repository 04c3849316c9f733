"""Formulas as straight-line code that reads the same in Python and JavaScript.

Only generated names and numbers reach it. Each function has the arguments ``(t, x, p, sides, out)``.
"""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef

from epiproof.errors import ModelError
from epiproof.model import Array, Model, piecewise
from epiproof.numeric.simulation import native, primitives
from epiproof.numeric.simulation.translation import C_LIBRARY
from epiproof.parser import FUNCTIONS, TIME
from epiproof.switches import Choice

side, smaller, larger = sp.Function("side"), sp.Function("min"), sp.Function("max")
signum, log_size = sp.Function("signum"), sp.Function("log_size")
gross = sp.Function("gross")
"""A bound on the round-off in its argument, in units of the machine epsilon."""

_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc)
_RECIPROCALS = {
    sp.sec: sp.cos,
    sp.csc: sp.sin,
    sp.cot: sp.tan,
    sp.sech: sp.cosh,
    sp.csch: sp.sinh,
    sp.coth: sp.tanh,
}
_UNDEFINED = sp.Function("log")(-1)
"""A NaN that SymPy does not spread."""
_LONGEST_LINE = 20
"""Terms in one sum."""


class pick(sp.Function):  # type: ignore[misc]
    """``pick(condition, yes, no)``, where the condition is a number: see ``primitives``."""

    @classmethod
    def eval(cls, condition: sp.Expr, yes: sp.Expr, no: sp.Expr) -> sp.Expr | None:
        return yes if condition == 1 or yes == no else no if condition == 0 else None

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        condition, yes, no = self.args
        return pick(condition, yes.diff(variable), no.diff(variable))


class Cases(NamedTuple):
    """Rewrites formulas with cases in terms of ``pick``. The fields say what stands for each discontinuity."""

    test: Callable[[sp.Expr, bool], sp.Expr] = lambda gap, strict: side(gap, int(strict), 0, 0)
    """For ``gap > 0`` if strict, and else for ``gap >= 0``."""
    floor: Callable[[sp.Expr], sp.Expr] = sp.floor

    def __call__(self, f: Any) -> Any:
        if f.is_Atom:
            return sp.Integer(bool(f)) if f in (sp.true, sp.false) else f
        if isinstance(f, sp.Piecewise):
            return _first_that_holds([(self(condition), self(value)) for value, condition in f.args])
        parts = [self(part) for part in f.args]
        if f.is_Relational:
            return self._comparison(f.rel_op, parts[0] - parts[1])
        if isinstance(f, sp.Abs):
            return parts[0] * pick(self._comparison(">=", parts[0]), 1, -1)
        if isinstance(f, sp.Min | sp.Max):
            beats = "<=" if isinstance(f, sp.Min) else ">="
            return functools.reduce(lambda a, b: pick(self._comparison(beats, a - b), a, b), parts)
        if f.is_Mul and (gate := next((a for a in parts if isinstance(a, pick) and 0 in a.args[1:]), None)):
            # Where a step is zero the other factors need not be defined, as in step(t - 9)*sqrt(t - 9).
            parts.remove(gate)
            return pick(gate.args[0], *(sp.Mul(case, *parts) for case in gate.args[1:]))
        rule = self._rules().get(f.func)
        return rule(*parts) if rule else f if tuple(parts) == f.args else f.func(*parts)

    def _rules(self) -> Mapping[Any, Callable[..., Any]]:
        return {
            sp.And: lambda *parts: functools.reduce(smaller, parts),
            sp.Or: lambda *parts: _any(parts),
            sp.Not: lambda part: 1 - part,
            sp.Xor: lambda *parts: functools.reduce(lambda a, b: pick(a, 1 - b, b), parts),
            sp.ITE: pick,
            Choice: pick,
            sp.sign: lambda u: self._comparison(">", u) - self._comparison("<", u),
            sp.floor: self.floor,
            sp.ceiling: lambda u: -self.floor(-u),
            sp.frac: lambda u: u - self.floor(u),
            sp.Mod: lambda a, b: a - b * self.floor(a / b),
        }

    def _comparison(self, sign: str, gap: sp.Expr) -> sp.Expr:
        """All the ways to write one condition lead to one test."""
        if sign in ("==", "!="):
            equal = smaller(self._comparison(">=", gap), self._comparison("<=", gap))
            return equal if sign == "==" else 1 - equal
        gap, strict = gap if ">" in sign else -gap, "=" not in sign
        return 1 - self.test(-gap, not strict) if gap.could_extract_minus_sign() else self.test(gap, strict)


def _first_that_holds(cases: Sequence[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """The value of the first condition that holds. Halving keeps a long table shallow."""
    if len(cases) == 1:
        return pick(*cases[0], _UNDEFINED)
    early, late = cases[: len(cases) // 2], cases[len(cases) // 2 :]
    value = early[0][1] if len(early) == 1 else _first_that_holds(early)
    return pick(_any([condition for condition, _ in early]), value, _first_that_holds(late))


def _any(conditions: Sequence[sp.Expr]) -> sp.Expr:
    half = len(conditions) // 2
    return larger(_any(conditions[:half]), _any(conditions[half:])) if half else conditions[0]


class Listing:
    """Assignments that work out formulas, each shared part once."""

    def __init__(self, inputs: Mapping[sp.Expr, str], trusts_zero: bool = True) -> None:
        self.trusts_zero = trusts_zero
        """Whether a forcing that has cancelled to zero is taken to stay there, and to stir up no noise."""
        self.lines: list[str] = []
        self.names: dict[sp.Expr, str] = dict(inputs)
        self._moving = {symbol for symbol, name in inputs.items() if not name.startswith("p")}
        self._states = self._moving - {TIME}

    def output(self, formulas: Iterable[sp.Expr]) -> list[str]:
        """All the lines, once those that put ``formulas`` into ``out`` are added."""
        results = [f"out[{k}] = {self.value(f)}" for k, f in enumerate(formulas)]
        return [*self.lines, *results]

    def value(self, f: sp.Expr) -> str:
        """The name or the number that holds ``f``."""
        if f not in self.names:
            self.names[f] = self._number(f) if f.is_Atom else self._let(self._text(f))
        return self.names[f]

    def _number(self, f: sp.Expr) -> str:
        number = float(f) if f.is_real else np.nan
        return f"({number!r})" if number < 0 else repr(number)

    def _let(self, text: str) -> str:
        self.lines.append(f"v{len(self.lines)} = {text}")
        return f"v{len(self.lines) - 1}"

    def _sum(self, terms: list[str]) -> str:
        while len(terms) > _LONGEST_LINE:
            terms[:_LONGEST_LINE] = [self._let(" + ".join(terms[:_LONGEST_LINE]))]
        return " + ".join(terms)

    def _terms(self, f: sp.Expr) -> Sequence[sp.Expr]:
        """A forcing such as 1 + tanh(t) is summed first, so that it swallows no small state where it is zero."""
        forcing = [term for term in f.args if self._states.isdisjoint(term.free_symbols)]
        if 1 < len(forcing) < len(f.args) and any(term.has(TIME) for term in forcing):
            return [sp.Add(*forcing, evaluate=False), *(term for term in f.args if term not in forcing)]
        return list(f.args)

    def _text(self, f: sp.Expr) -> str:
        if f.is_Add:
            return self._sum([self.value(term) for term in self._terms(f)])
        if f.is_Mul:
            below = [self.value(a.base) for a in f.args if a.is_Pow and a.exp == -1]
            above = [self.value(a) for a in f.args if not (a.is_Pow and a.exp == -1)]
            return " / ".join([" * ".join(above) or "1.0", *below])
        if f.is_Pow:
            return self._power(self.value(f.base), f.exp)
        if f.func == gross:
            return self._gross(f.args[0])
        if f.func in _RECIPROCALS:
            return f"1.0 / {_RECIPROCALS[f.func].__name__}({self.value(f.args[0])})"
        name = {"loggamma": "lgamma"}.get(f.func.__name__, f.func.__name__)
        if name not in C_LIBRARY and not isinstance(f, AppliedUndef | pick):
            raise ModelError(
                f"The function {name} cannot be simulated. Write it with {', '.join(FUNCTIONS)}."
            )
        return f"{name}({', '.join(map(self.value, f.args))})"

    def _power(self, base: str, exponent: sp.Expr) -> str:
        if exponent.is_Integer and abs(exponent) <= 4:
            factors = [base] * abs(int(exponent))
            return " * ".join(factors) if exponent > 0 else " / ".join(["1.0", *factors])
        if exponent == sp.S.Half:
            return f"sqrt(radicand({base}))"
        return f"pow(radicand({base}), {self.value(exponent)})"

    def _gross(self, f: sp.Expr) -> str:
        """The size of ``f``, and what it inherits from each part in which terms may cancel."""

        def bound(part: sp.Expr) -> str:
            return self.value(gross(part, evaluate=False))

        def size(part: sp.Expr) -> str:
            return f"abs({self.value(part)})"

        if f.is_Atom or self._moving.isdisjoint(f.free_symbols):
            return size(f)
        if f.is_Add:
            total = self._sum([bound(term) for term in self._terms(f)])
            is_forcing = self._states.isdisjoint(f.free_symbols)
            return f"{size(signum(f))} * ({total})" if is_forcing and self.trusts_zero else total
        if isinstance(f, pick):
            return f"pick({self.value(f.args[0])}, {bound(f.args[1])}, {bound(f.args[2])})"
        slopes: list[tuple[sp.Expr, str]] = []
        if f.is_Mul:
            for k, factor in enumerate(f.args):
                if not factor.is_Atom:
                    slopes.append((factor, " * ".join(map(size, f.args[:k] + f.args[k + 1 :]))))
        elif f.is_Pow:
            slopes.append((f.base, f"{size(f)} * {size(f.exp)} / {size(f.base)}"))
            if not f.exp.is_Atom:
                slopes.append((f.exp, f"{size(f)} * abs(log({size(f.base)}))"))
        elif isinstance(f, _ELEMENTARY):
            slopes.append((f.args[0], size(f.fdiff())))
        elif f.func == log_size:
            slopes.append((f.args[0], f"1.0 / {size(f.args[0])}"))
        inherited = [f"finite({slope} * {bound(part)})" for part, slope in slopes]
        if isinstance(f, sp.tan) or (f.is_Pow and not f.exp.is_positive):
            # Near a pole the noise would excuse any error, and a step could pass through it.
            has_pole = self.value(side(-f.exp, 0, 0, 0)) if f.is_Pow and not f.exp.is_negative else "1.0"
            inherited = [f"pick({has_pole}, min({each}, 1e10 * {size(f)}), {each})" for each in inherited]
        underflow = [repr(sys.float_info.min)] if f.is_Pow or isinstance(f, sp.exp) else []
        return " + ".join([size(f), *inherited, *underflow])


def inputs(states: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]) -> dict[sp.Expr, str]:
    """Where the generated functions find each symbol."""
    slots = {s: f"x[{k}]" for k, s in enumerate(states)} | {s: f"p[{k}]" for k, s in enumerate(parameters)}
    return {TIME: "t", **slots}


_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_void_p] * 4)


def compiled(*bodies: Sequence[str]) -> list[native.Compiled]:
    """A function in machine code for each list of lines."""
    head = "(t: float, x: Vector, p: Vector, sides: Vector, out: Vector):"
    functions = [
        "\n    ".join([f"def formulas{k}{head}", *lines, "return"]) for k, lines in enumerate(bodies)
    ]
    return _compiled("\n".join(functions))


@functools.lru_cache(maxsize=64)
def _compiled(source: str) -> list[native.Compiled]:
    """Keyed by the source, so that a cell which builds its model again does not compile it again."""
    return native.compile_source(source, vars(primitives))


def apply(function: native.Compiled, size: int, t: float, *arrays: ArrayLike) -> Array:
    """The ``size`` values of a generated function at ``t, x, p, sides``."""
    out = np.empty(size)
    given = [np.ascontiguousarray(array, float) for array in arrays]
    _SIGNATURE(function.address)(t, *(array.ctypes.data for array in given), out.ctypes.data)
    return out


def plain_lines(model: Model, formulas: Iterable[sp.Expr]) -> list[str]:
    """The code for formulas in the time, the present states and the parameters. It needs no ``sides``."""
    flat = model.flat
    return Listing(inputs(flat.x[0], flat.p)).output(
        Cases()(piecewise(f.xreplace(flat.renaming))) for f in formulas
    )


def evaluator(model: Model, formulas: Iterable[sp.Expr]) -> Callable[[ArrayLike, ArrayLike], Array]:
    """Formulas in the present states and the parameters, as a function of ``x`` and ``p``."""
    key = tuple(formulas)
    (function,) = model.cached((evaluator, key), lambda: compiled(plain_lines(model, key)))
    return lambda x, p: apply(function, len(key), 0.0, x, p, ())
