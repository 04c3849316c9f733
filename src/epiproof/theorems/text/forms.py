"""Short forms of an expression."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

import sympy as sp

from epiproof.checker.algebra import Field, Ratio, factor
from epiproof.checker.signs.questions import as_written
from epiproof.checker.terms import has_switches, linear_in, terms
from epiproof.errors import UndecidedError

LONGEST_PRINTED = 32
"""The most terms of a polynomial that is multiplied out for print."""
MAX_OPERATIONS = 220
"""The most operations in a printed formula."""
MAX_REGROUPED = 600
"""The most terms of a polynomial for which a shorter form is sought."""


@lru_cache(maxsize=1024)
def size(expr: sp.Expr) -> float:
    """The number of terms above and below the line once ``expr`` is one quotient. It is infinite if that is huge."""
    try:
        ratio = Field([expr]).ratio(expr)
    except UndecidedError:
        return float("inf")
    return len(ratio.top) + len(ratio.bottom)


def decays(expr: sp.Basic) -> dict[sp.Expr, sp.Symbol]:
    """A symbol for each exponential such as ``exp(-mu*tau)``, which factoring would turn upside down."""
    found = (each for each in sp.ordered(expr.atoms(sp.exp)) if as_written(-each.exp, frozenset()))
    return {each: sp.Symbol(f"exp.{k}") for k, each in enumerate(found)}


@lru_cache(maxsize=1024)
def factored(expr: sp.Expr) -> sp.Expr:
    """``expr`` in factors, with a minus sign in front absorbed by a factor that has terms of both signs."""
    if has_switches(expr) or size(expr) > MAX_REGROUPED:
        return expr
    expr = sp.expand(expr, power_exp=False, log=False, deep=False) if expr.has(sp.exp) else expr
    names = decays(expr)
    product = factor(expr.xreplace(names)).xreplace({name: each for each, name in names.items()})
    if product.is_Mul and product.could_extract_minus_sign():
        for part in sorted(product.args, key=lambda each: each.is_Pow):
            base, power = part.as_base_exp()
            if (
                base.is_Add
                and power.is_odd
                and len({term.could_extract_minus_sign() for term in base.args}) == 2
            ):
                return sp.Mul(-product / part, (-base) ** power)
    return product


@lru_cache(maxsize=256)
def regrouped(polynomial: sp.Expr, sums: tuple[sp.Expr, ...]) -> sp.Expr:
    """A long sum in terms of the author's own ``sums`` of rates, such as ``gamma + mu``, where that shortens it."""
    usable = [each for each in sums if each.free_symbols <= polynomial.free_symbols]
    if not (polynomial.is_Add and len(polynomial.args) > 2 and usable) or size(polynomial) > MAX_REGROUPED:
        return polynomial
    field = Field([polynomial])
    ratio = field.ratio(polynomial)
    back: dict[sp.Symbol, sp.Expr] = {}
    # A symbol inside a function or a root is not a variable of the polynomial there, and cannot stand for a sum.
    inside = set().union(*(leaf.free_symbols for leaf in field.variables if not leaf.is_Symbol))
    if not ratio.bottom.is_one():
        return polynomial

    def length(each: Ratio) -> tuple[bool, int]:
        return min(each.top.coeffs(), default=0) < 0, len(each.top)

    for total in usable:
        # The variable of one member of the sum is made to stand for the whole sum.
        members = (
            [x for x in total.args if x in field.variables and x not in inside]
            if back.keys().isdisjoint(total.free_symbols)
            else []
        )
        options = {x: ratio.replace(field.variables.index(x), field.ratio(2 * x - total)) for x in members}
        if options and length(options[best := min(options, key=lambda x: length(options[x]))]) < length(
            ratio
        ):
            ratio, back[best] = options[best], total
    return field.factored(ratio).xreplace(back) if back else polynomial


def with_sums(expr: sp.Expr, sums: tuple[sp.Expr, ...]) -> sp.Expr:
    """A product with each of its factors ``regrouped``."""
    powers = (part.as_base_exp() for part in sp.Mul.make_args(expr))
    return min(
        expr, sp.Mul(*(regrouped(base, sums) ** exponent for base, exponent in powers)), key=sp.count_ops
    )


@lru_cache(maxsize=1024)
def with_abbreviations(expr: sp.Expr, abbreviations: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> sp.Expr:
    """``expr`` with a symbol for each of these sums. Where one is multiplied out, a parameter in it is eliminated."""
    for name, value in abbreviations:
        expr = expr.xreplace({value: name, -value: -name})
        if (
            not value.free_symbols <= expr.free_symbols
            or has_switches(expr)
            or size(expr) > 10 * MAX_REGROUPED
        ):
            continue
        for x in sorted(value.free_symbols, key=str):
            if line := linear_in(value, x):
                trial = factor(expr.xreplace({x: (name - line[1]) / line[0]}))
                if size(trial) < size(expr):
                    expr = factored(trial)
                    break
    return expr


@lru_cache(maxsize=1024)
def in_fractions(expr: sp.Expr) -> sp.Expr:
    """A quotient as a sum of fractions in lowest terms, by the symbols that are not in its denominator."""
    if has_switches(expr) or expr.has(sp.exp, sp.log) or not 4 < size(expr) <= 4 * LONGEST_PRINTED:
        return expr
    top, bottom = sp.fraction(factored(expr))
    if not bottom.has(sp.Add):
        return expr
    multiples: dict[sp.Expr, sp.Expr] = {}
    for shape, coefficient in terms(top, top.free_symbols - bottom.free_symbols).items():
        fraction = factored(coefficient / bottom)
        key = sp.Mul(
            *(f for f in sp.Mul.make_args(fraction) if f.has(sp.Add) or f.as_base_exp()[1].is_negative)
        )
        multiples[key] = multiples.get(key, 0) + shape * fraction / key
    return sp.Add(*(times(factored(multiple), key) for key, multiple in multiples.items()))


def over_a_sum(expr: sp.Expr) -> sp.Expr:
    """A quotient in factors, or as a monomial over a sum of fractions if that is shorter."""
    whole = factored(expr)
    top = sp.Mul(*(part for part in sp.Mul.make_args(sp.numer(whole)) if not part.has(sp.Add)))
    if top == 0 or not sp.denom(whole).has(sp.Add):
        return whole
    return min(whole, top / in_fractions(top / whole), key=sp.count_ops)


def essence(positive: sp.Expr) -> sp.Expr | None:
    """The one factor of a positive product whose sign is not plain, with the sign that makes it positive."""
    number, product = factored(positive).as_coeff_Mul()
    unclear = [part.as_base_exp() for part in sp.Mul.make_args(product) if not as_written(part, frozenset())]
    if len(unclear) == 1 and unclear[0][0].is_Add and len(unclear[0][0].args) <= 3 and unclear[0][1].is_odd:
        return sp.sign(number) * unclear[0][0]
    return None


def collected(expr: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Expr:
    """``expr`` as a sum of functions of the ``variables``, each with its coefficient in a short form."""
    if has_switches(expr) or sp.count_ops(expr) > 2 * MAX_OPERATIONS:
        return expr
    return sp.Add(*(times(shortest(c), shape) for shape, c in terms(expr, variables).items()))


def times(coefficient: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """The product, with the minus signs of a coefficient such as ``-a - b`` taken outside its bracket."""
    if (
        coefficient.is_Add
        and shape != 1
        and all(term.could_extract_minus_sign() for term in coefficient.args)
    ):
        return sp.Mul(-1, -coefficient, shape)
    return coefficient * shape


def shortest(expr: sp.Expr, variables: Collection[sp.Symbol] = ()) -> sp.Expr:
    """The shortest of ``expr`` collected by the ``variables``, as it is, in factors, and in fractions."""
    if expr.is_Atom or sp.count_ops(expr) > 10 * MAX_OPERATIONS:
        return expr
    forms = [expr, factored(expr), in_fractions(expr)]
    if not expr.free_symbols.isdisjoint(variables):
        forms.insert(0, collected(expr, variables))
    return min(forms, key=sp.count_ops)
