"""Time-dependent rates: their period, and the autonomous models obtained by freezing or averaging them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8
from sympy.utilities.iterables import sift

from epiproof.checker.algebra import summands
from epiproof.errors import ModelError
from epiproof.exact.linearisation import Copies, at_time, by_indicators, products
from epiproof.exact.reproduction.evaluation import numbers
from epiproof.exact.statements import expression
from epiproof.expressions import parts, substitution
from epiproof.model import Array, Model, piecewise
from epiproof.parser import TIME

MAX_CYCLES = 1000
"""The largest ratio of the common period to the longest period of a forcing term."""
_MAX_EXPANDED = 12
"""A rate with more terms, such as the incidence of one of many groups, is averaged inside its brackets."""
_SEARCH_POINTS = 8192
_WAVES = (sp.sin, sp.cos, sp.tan)


def period(model: Model) -> float | None:
    """The common period of the rates, or ``None`` if they are not recognised as periodic.

    The time must occur only in sines, cosines and tangents with constant frequencies.
    """
    if model.autonomous or model.events:
        return None
    rates = list(map(Copies.of(model).plain, model.equations.values()))
    waves = [wave for wave in parts(rates, _WAVES) if wave.has(TIME)]
    speeds = [wave.args[0].diff(TIME) for wave in waves]
    if not waves or TIME in parts(map(substitution(dict.fromkeys(waves, sp.Dummy())), rates)):
        return None
    if any(speed.has(TIME, *Copies.of(model).state) for speed in speeds):
        return None
    frequencies = sorted({abs(model.value(speed)) for speed in speeds} - {0.0})
    if not frequencies:
        return None
    ratios = [frequency / frequencies[0] for frequency in frequencies]
    fractions = [Fraction(ratio).limit_denominator(MAX_CYCLES) for ratio in ratios]
    cycles = math.lcm(*(fraction.denominator for fraction in fractions))
    if cycles > MAX_CYCLES or any(abs(f / r - 1) > 1e-9 for f, r in zip(fractions, ratios, strict=True)):
        raise ModelError(
            "The periodic terms in the rates have no common period, so the model has no periodic R0. "
            "Round their periods to a simple ratio, or pass time= for the rates frozen at one time."
        )
    return 2 * math.pi * cycles / frequencies[0]


def rewritten(model: Model, change: Callable[[sp.Expr], sp.Expr]) -> Model:
    """The model with ``change`` applied to each rate, and without its events."""
    equations = {name: change(rate) for name, rate in model.equations.items()}
    return Model(equations, model.exact_parameters, model.infected, totals=model.totals)


def by_cohort(model: Model, rate: sp.Expr) -> sp.Expr:
    """``rate`` with the explicit time advanced by ``tau`` in each term whose states all have the delay ``tau``.

    For example, ``beta(t - tau)*I(t - tau)`` becomes ``beta(t)*I(t - tau)``. Frozen rates then describe the
    cohort that is infected at one moment, and a delayed outflow equals its inflow.
    """
    copies = Copies.of(model)
    if not model.delays or not copies.plain(rate).has(TIME):
        return rate
    terms = []
    for term in summands(copies.plain(rate), copies.state.keys()):
        delays = {copies.delay[x] for x in term.free_symbols & copies.state.keys()}
        terms.append(term.xreplace({TIME: TIME + delays.pop()}) if len(delays) == 1 else term)
    return copies.delayed(sp.Add(*terms))


def frozen(model: Model, rate: sp.Expr, time: sp.Expr) -> sp.Expr:
    """``rate`` with its coefficients held at their values at ``time``."""
    return at_time(model, [by_cohort(model, rate)], time)[0]


def averaged(model: Model, rate: sp.Expr, length: float) -> sp.Expr:
    """``rate`` with each coefficient replaced by its mean over the period ``length``."""
    copies = Copies.of(model)
    states = copies.state.keys()
    expand = products(states)

    def average(expr: sp.Expr) -> sp.Expr:
        if not expr.has(TIME):
            return expr
        if not expr.free_symbols & states:
            return _mean(model, expr, length)
        if isinstance(expr, sp.Piecewise) and not any(pair.cond.free_symbols & states for pair in expr.args):
            return average(by_indicators(expr))
        if (expr.is_Add or expr.is_Mul) and len(expand(expr)) > _MAX_EXPANDED:
            if expr.is_Add:
                return sp.Add(*map(average, expr.args))
            steady, varying = expr.as_independent(TIME, as_Add=False)
            if steady != 1:
                return steady * average(varying)
        if expr.is_Add or expr.is_Mul:
            terms = (term.as_independent(*states, as_Add=False) for term in summands(expr, states))
            return sp.Add(*(average(c) * sp.Mul(*map(inside, sp.Mul.make_args(shape))) for c, shape in terms))
        return inside(expr)

    def inside(expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, sp.Piecewise) and not any(pair.cond.free_symbols & states for pair in expr.args):
            return average(expr)
        return expr.func(*map(average, expr.args)) if expr.has(TIME) else expr

    return copies.delayed(average(copies.plain(rate)))


def has_mean_formula(expr: sp.Expr) -> bool:
    """Whether ``expr`` is a polynomial in its sines and cosines of the time."""
    waves = {wave: sp.Dummy() for wave in expr.atoms(sp.sin, sp.cos) if wave.has(TIME)}
    plain = expr.xreplace(waves)
    return not plain.has(TIME) and (not waves or bool(plain.is_polynomial(*waves.values())))


@functools.lru_cache(maxsize=64)
def _exact_mean(waves: sp.Expr) -> sp.Expr:
    """The mean of a polynomial in sines and cosines. Many groups share one."""
    waves = sp.expand(waves)
    while (sums := sp.expand(TR8(waves))) != waves:
        waves = sums
    return sp.Add(*(term for term in sp.Add.make_args(waves) if not term.has(TIME)))


def _mean(model: Model, coefficient: sp.Expr, length: float) -> sp.Expr:
    if has_mean_formula(coefficient):
        return _exact_mean(coefficient)
    constant, varying = coefficient.as_independent(TIME, as_Add=False)
    edges = mesh(model, sp.Matrix([varying]), length, 512)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None]
    times = edges[:-1, None] + widths * (nodes + 1) / 2
    values = sampled(model, sp.Matrix([varying]), times.ravel()).reshape(times.shape)
    return constant * expression(float(f"{(values * widths * weights).sum() / (2 * length):.13g}"))


def sampled(model: Model, matrix: sp.Matrix, times: Array, states: Mapping[str, Any] | None = None) -> Array:
    """The values of ``matrix`` at the ``times``, along the first axis. ``states`` gives each state at those times."""
    known = {model.symbols[name]: values for name, values in (states or {}).items()}
    known[TIME] = known.get(TIME, times)
    entries = matrix.todok()
    # Many entries differ only by a constant factor, so each distinct varying factor is compiled once.
    is_constant = functools.cache(lambda part: all(p.name in model.parameters for p in part.free_symbols))
    factors = [sift(sp.Mul.make_args(entry), is_constant, binary=True) for entry in entries.values()]
    constants, varying = ([sp.Mul(*part[k], evaluate=False) for part in factors] for k in (0, 1))
    distinct = sp.Tuple(*dict.fromkeys(varying))
    used = (p for p in distinct.free_symbols if p.name in model.parameters)
    known |= {p: np.float64(model.parameters[p.name]) for p in used}
    local = sp.symbols(f"x:{len(known)}")
    formulas = list(map(piecewise, distinct.xreplace(dict(zip(known, local, strict=True)))))
    result = np.zeros((len(times), *matrix.shape))
    with np.errstate(all="ignore"):
        arguments = (np.broadcast_to(value, times.shape) for value in known.values())
        values = dict(zip(distinct, sp.lambdify(local, formulas, "numpy")(*arguments), strict=True))
        for (i, j), constant, factor in zip(entries, numbers(model, constants).flat, varying, strict=True):
            result[:, i, j] = constant * values[factor]
    return result


def mesh(model: Model, matrix: sp.Matrix, length: float, cells: int) -> Array:
    """A mesh of about ``cells`` intervals on one period, with a mesh point wherever ``matrix`` switches."""
    states = set(model.state_symbols)
    switching = parts(matrix.values(), (sp.Piecewise, sp.Abs, sp.Min, sp.Max))
    cases = [case for case in parts(map(piecewise, switching), sp.Rel) if case.has(TIME)]
    gaps = sp.Matrix([case.lhs - case.rhs for case in cases if not case.free_symbols & states])
    switches = np.empty(0)
    if gaps.rows:
        grid = np.linspace(0, length, _SEARCH_POINTS + 1)
        signs = sampled(model, gaps, grid)[:, :, 0] > 0
        cell, which = np.nonzero(signs[1:] != signs[:-1])
        switches, width = grid[cell], grid[1]
        for _ in range(8):  # Each round narrows every bracket 32-fold.
            trials = switches[:, None] + np.linspace(0, width, 33)[1:-1]
            values = sampled(model, gaps, trials.ravel()).reshape(*trials.shape, gaps.rows)
            unchanged = (values[np.arange(len(cell)), :, which] > 0) == signs[cell, which][:, None]
            width /= 32
            switches = switches + width * unchanged.cumprod(axis=1).sum(axis=1)
    return np.unique(np.r_[np.linspace(0, length, cells + 1), switches])
