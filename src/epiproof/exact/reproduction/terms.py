"""The expansion of the rates into terms, so that their classification does not depend on how they are bracketed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import sympy as sp
from sympy.utilities.iterables import sift

from epiproof.checker.algebra import factor, summands
from epiproof.errors import UndecidedError
from epiproof.exact.linearisation import ROUNDING, Germ, at_time, by_indicators, products
from epiproof.exact.reproduction.evaluation import is_outflow, numbers

_LONGEST_FACTORED = 60
"""The largest number of terms in a denominator that is factorised before it is compared with others."""


@lru_cache(maxsize=2**14)
def _symbols(formula: sp.Expr) -> set[sp.Symbol]:
    return set(formula.free_symbols)


class Term(NamedTuple):
    """One term ``coefficient * shape`` of an expanded rate. Only ``shape`` depends on the states."""

    row: str
    coefficient: sp.Expr
    shape: sp.Expr
    size: float
    """The coefficient at the model's values."""
    written: sp.Expr
    """The term of the unexpanded equation from which this term comes."""

    @property
    def expr(self) -> sp.Expr:
        return self.coefficient * self.shape

    @property
    def symbols(self) -> set[sp.Symbol]:
        return _symbols(self.coefficient) | _symbols(self.shape)

    @property
    def is_gain(self) -> bool:
        return self.size > 0 if self.size else not self.coefficient.could_extract_minus_sign()

    def resembles(self, other: Term) -> bool:
        """Whether the two coefficients share a parameter, or are both plain numbers."""
        mine, theirs = _symbols(self.coefficient), _symbols(other.coefficient)
        return not mine.isdisjoint(theirs) or not (mine or theirs)


class Flow(NamedTuple):
    """The terms of one equation that have the same dependence on the states."""

    row: str
    shape: sp.Expr
    terms: list[Term]

    @property
    def is_gain(self) -> bool:
        sizes = [term.size for term in self.terms]
        return any(term.is_gain for term in self.terms) and sum(sizes) >= -ROUNDING * max(map(abs, sizes))

    def resembles(self, other: Flow) -> bool:
        return any(mine.resembles(theirs) for mine in self.terms for theirs in other.terms)


def terms_of(germ: Germ, rates: Mapping[str, sp.Expr], time: sp.Expr) -> list[Term]:
    """The expanded terms of ``rates``, in the form that they take near the disease-free equilibrium."""
    states = set(germ.copies.state)
    expand = products(states)

    @cache
    def pieces(part: sp.Expr) -> list[sp.Expr]:
        return [part] if part.is_Atom else _multiplied_out(germ.smooth(part, at_values=True), states)

    @cache
    def is_constant(part: sp.Expr) -> bool:
        return states.isdisjoint(part.free_symbols)

    found = []
    for row, rate in rates.items():
        for parts in expand(_over_own_denominators(germ, rate, expand(rate))):
            written = sp.Mul(*parts)
            for choice in product(*map(pieces, sp.Mul.make_args(written))):
                factors = sp.Mul.make_args(written if choice == written.args else sp.Mul(*choice))
                constant, shape = (
                    sp.Mul(*each, evaluate=False) for each in sift(factors, is_constant, binary=True)
                )
                found += [(row, coefficient, shape, written) for coefficient in _monomials(constant)]
    coefficients = [coefficient for _, coefficient, _, _ in found]
    sizes = numbers(germ.model, at_time(germ.model, coefficients, time))
    return [
        Term(row, coefficient, shape, float(size), written)
        for (row, coefficient, shape, written), size in zip(found, sizes.flat, strict=True)
    ]


def steady_term(germ: Germ, term: Term) -> Term:
    if not germ.model.delays:
        return term
    return term._replace(shape=germ.copies.steady(term.shape), written=germ.copies.steady(term.written))


def flows_of(terms: Iterable[Term]) -> list[Flow]:
    grouped: dict[tuple[str, sp.Expr], list[Term]] = {}
    for term in terms:
        grouped.setdefault((term.row, term.shape), []).append(term)
    return [Flow(row, shape, members) for (row, shape), members in grouped.items()]


def as_written(rows: Sequence[str], chosen: Sequence[Term], terms: Sequence[Term]) -> dict[str, sp.Expr]:
    """The sum of the ``chosen`` terms in each equation.

    Where all parts of a bracketed term are chosen, it keeps the form in which the user wrote it.
    """
    left_out = {(term.row, term.written) for term in Counter(terms) - Counter(chosen)}
    parts: dict[str, list[sp.Expr]] = {row: [] for row in rows}
    for (row, written), members in _by_written(chosen).items():
        is_whole = (row, written) not in left_out and len(set(members)) == len(members)
        parts[row].append(written if is_whole else sp.Add(*(term.expr for term in members)))
    return {row: sp.Add(*parts[row]) for row in rows}


def _over_own_denominators(germ: Germ, rate: sp.Expr, expanded: Sequence[tuple[sp.Expr, ...]]) -> sp.Expr:
    """``rate`` regrouped as contact terms plus other terms, if both stand over one denominator such as ``S + I``."""
    states = germ.copies.state.keys()
    if not any(part.is_Pow for parts in expanded if is_outflow(parts) for part in parts):
        return rate
    healthy = {x: sp.S.Zero for x in rate.free_symbols & states if x.name not in germ.model.infected}
    terms = summands(rate, states)
    is_mixed = any(term.could_extract_minus_sign() and sp.denom(term).has(*healthy) for term in terms)
    if is_mixed:
        with suppress(UndecidedError):
            rest = factor(rate.xreplace(healthy))
            regrouped = rest + factor(rate - rest)
            if len(summands(regrouped, states)) < len(terms) or _cancelled(terms, rest, healthy):
                return regrouped
    return rate


def _cancelled(terms: Sequence[sp.Expr], rest: sp.Expr, healthy: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether a term without contact has a denominator such as ``S + I`` that cancels in the sum ``rest``."""
    fractions = (sp.fraction(term) for term in terms)
    below = {part for top, bottom in fractions if not top.has(*healthy) for part in sp.Mul.make_args(bottom)}
    left = {part.xreplace(healthy) for part in below if part.has(*healthy)}
    return bool(left) and all(sp.gcd(part, sp.denom(rest)) == 1 and part.free_symbols for part in left)


def _multiplied_out(expr: sp.Expr, states: set[sp.Symbol]) -> list[sp.Expr]:
    """The terms of the expansion of ``expr``. Piecewise terms become indicators, and denominators are factorised."""
    if not expr.free_symbols & states:
        return [expr]
    if isinstance(expr, sp.Piecewise):
        return _multiplied_out(by_indicators(expr), states)
    if expr.is_Add:
        return [term for part in expr.args for term in _multiplied_out(part, states)]
    if expr.is_Mul:
        return [sp.Mul(*choice) for choice in product(*(_multiplied_out(f, states) for f in expr.args))]
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp < 0:
        return [_standard(expr.base) ** expr.exp]
    return [expr]


@lru_cache(maxsize=256)
def _standard(denominator: sp.Expr) -> sp.Expr:
    with suppress(UndecidedError):
        if len(denominator.args) <= _LONGEST_FACTORED:
            return factor(denominator)
    return denominator


def _monomials(constant: sp.Expr) -> list[sp.Expr]:
    sums, others = sift(sp.Mul.make_args(constant), lambda part: part.is_Add, binary=True)
    if not sums:
        return [constant]
    return [sp.Mul(*others, *choice) for choice in product(*map(_expanded, sums))]


@lru_cache(maxsize=256)
def _expanded(total: sp.Expr) -> list[sp.Expr]:
    return summands(total, total.free_symbols)


def _by_written(terms: Iterable[Term]) -> dict[tuple[str, sp.Expr], list[Term]]:
    grouped: dict[tuple[str, sp.Expr], list[Term]] = {}
    for term in terms:
        grouped.setdefault((term.row, term.written), []).append(term)
    return grouped
