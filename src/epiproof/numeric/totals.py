"""Weighted sums of the states that never change, such as the size of a closed population."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiproof.model import Array, Model

_MAX_FLOWS = 2000
"""A product is multiplied out if that gives at most this many terms."""


def conserved(model: Model) -> Array:
    """Rows ``c`` with ``c @ x`` constant along every solution, whatever the parameters.

    They are found from the flows that cancel between the equations, so a disguised one can be missed.
    """
    return model.cached(conserved, lambda: _as_array(_weights(model)))


def _as_array(weights: DomainMatrix) -> Array:
    return np.array(weights.to_Matrix().tolist(), dtype=float).reshape(weights.shape)


def forms(model: Model) -> list[sp.Expr]:
    """The conserved totals as formulas, in echelon form, so that totals with no state in common stay apart."""
    return as_forms(_weights(model), model.state_symbols)


def as_forms(weights: DomainMatrix, states: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The weighted sums of ``states`` that the rows of ``weights`` span, in echelon form."""
    return list(weights.rref()[0].to_Matrix() * sp.Matrix(states))


def _weights(model: Model) -> DomainMatrix:
    return model.cached(cancelling, lambda: cancelling(list(model.equations.values())))


def cancelling(rates: Sequence[sp.Expr]) -> DomainMatrix:
    """Rows of rational weights with which the flows in ``rates`` cancel."""

    @functools.cache
    def flows(rate: sp.Expr) -> list[tuple[sp.Rational, sp.Expr]]:
        if rate.is_Add:
            return [flow for term in rate.args for flow in flows(term)]
        number, rest = rate.as_coeff_Mul(rational=True)
        if number != 1:
            return [(number * c, flow) for c, flow in ([(1, rest)] if rest == 1 else flows(rest))]
        parts = [flows(factor) if factor.is_Add else [(1, factor)] for factor in sp.Mul.make_args(rate)]
        if not 1 < math.prod(map(len, parts)) <= _MAX_FLOWS:
            return [(number, rate)]
        choices = (zip(*choice, strict=True) for choice in product(*parts))
        terms = (
            (math.prod(numbers), sp.Mul(*factors).as_coeff_Mul(rational=True)) for numbers, factors in choices
        )
        return [(c * more, flow) for c, (more, flow) in terms]

    table: dict[sp.Expr, dict[int, sp.Rational]] = {}
    for column, rate in enumerate(rates):
        for number, flow in flows(rate):
            row = table.setdefault(flow, {})
            row[column] = row.get(column, 0) + number
    rows = dict.fromkeys(tuple((k, c) for k, c in row.items() if c) for row in table.values())
    entries = {(i, k): sp.QQ.convert(c) for i, row in enumerate(rows) for k, c in row}
    return DomainMatrix.from_dok(entries, (len(rows), len(rates)), sp.QQ).nullspace(divide_last=True)


def remedy(model: Model) -> str:
    """For a message: a constant total that the model does not declare and how to do so, or nothing."""
    if not (found := forms(model.on_level_set)):
        return ""
    return (
        f"{found[0]} is constant, and each value of it has its own equilibria. Give its value as a parameter "
        f"`total`, and pass totals={{'total': '{found[0]}'}} to the model."
    )
