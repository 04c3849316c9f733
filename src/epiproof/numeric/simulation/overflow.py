"""Rates rewritten so that an overflow inside a finite value is harmless, as in exp(u)/(1 + exp(u)).

Products and quotients of such parts are worked out from signs and logarithms. That is slower and costs a few
digits, so it is used only for a run that fails without it.
"""

from __future__ import annotations

import functools

import sympy as sp

from epiproof.numeric.simulation.codegen import larger, log_size, signum

_exp = functools.partial(sp.exp, evaluate=False)


def without_overflow(f: sp.Expr) -> sp.Expr:
    """``f``, with the same value wherever that was finite."""
    if not may_overflow(f):
        return f
    if f.is_Mul or f.is_Pow:
        sign, logarithm = _polar(f)
        return sp.Mul(sign, _exp(logarithm), evaluate=False)
    if isinstance(f, sp.log):
        sign, logarithm = _polar(f.args[0])
        return sp.log(sign) + logarithm
    return f.func(*map(without_overflow, f.args))


def may_overflow(f: sp.Expr) -> bool:
    """Whether ``f`` holds an exponential, or a power that may be high."""
    return bool(f.has(sp.exp, sp.sinh, sp.cosh)) or has_high_power(f)


def has_high_power(f: sp.Expr) -> bool:
    """Whether ``f`` holds a power whose exponent is large, or is no plain number."""
    return any(not (power.exp.is_number and abs(power.exp) <= 8) for power in f.atoms(sp.Pow))


def _polar(f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The sign of ``f``, and the logarithm of its size."""
    if isinstance(f, sp.exp):
        return sp.S.One, without_overflow(f.args[0])
    if isinstance(f, sp.sinh | sp.cosh):
        return _polar(f.rewrite(sp.exp, deep=False))
    if not may_overflow(f) or f.is_Function:
        value = without_overflow(f)
        return signum(value), log_size(value)
    if f.is_Pow:
        sign, logarithm = _polar(f.base)
        exponent = without_overflow(f.exp)
        return sign**exponent, exponent * logarithm
    signs, logarithms = zip(*map(_polar, f.args), strict=True)
    if f.is_Mul:
        return sp.Mul(*signs), sp.Add(*logarithms)
    largest = functools.reduce(larger, logarithms)
    scaled = sp.Add(*(sign * _exp(each - largest) for sign, each in zip(signs, logarithms, strict=True)))
    return signum(scaled), largest + log_size(scaled)
