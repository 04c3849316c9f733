"""Stable matrices: M-matrices, and the Routh-Hurwitz criterion in the form of Liénard and Chipart."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from epiproof.checker.determinants import coefficients, determinant, hurwitz_minors, small
from epiproof.checker.signs.questions import Reason, Signs

MAX_HURWITZ_ROWS = 9


class Stable(NamedTuple):
    """An irreducible diagonal block, summed over the delays, and the positive quantities that make it stable.

    They are the leading principal minors of its negative if it is cooperative. Otherwise they are the
    coefficients of its characteristic polynomial, and then every other Hurwitz determinant.
    """

    rows: Sequence[int]
    matrix: sp.Matrix
    is_cooperative: bool
    positive: Sequence[Reason]


def leading_minors(matrix: sp.Matrix) -> Iterable[sp.Expr]:
    return (determinant(matrix[:k, :k]) for k in range(1, small(matrix).rows + 1))


def all_positive(signs: Signs, quantities: Iterable[sp.Expr]) -> list[Reason] | None:
    found = []
    for quantity in quantities:
        if (reason := signs.positive(quantity)) is None:
            return None
        found.append(reason)
    return found


def is_cooperative(signs: Signs, by_delay: Sequence[sp.Matrix]) -> bool:
    """Whether no entry is negative, apart from the diagonal of the first matrix, which acts on the present."""
    return all(
        signs.nonnegative(entry)
        for k, matrix in enumerate(by_delay)
        for (i, j), entry in sorted(matrix.todok().items())
        if k or i != j
    )


def stable_blocks(
    signs: Signs, by_delay: Sequence[sp.Matrix], cooperative: bool = False
) -> list[Stable] | None:
    r"""Why :math:`x' = \sum_k A_k x(t - \tau_k)`, with :math:`\tau_0 = 0`, is asymptotically stable for all delays.

    Each irreducible block is cooperative and stable without its delays, or it has no delay and meets the
    Routh-Hurwitz conditions. With ``cooperative``, the whole system must be so: minus its sum is then a
    non-singular M-matrix.
    """
    if cooperative and not is_cooperative(signs, by_delay):
        return None
    size, found = by_delay[0].rows, []
    pattern = sp.Matrix(size, size, lambda i, j: int(any(matrix[i, j] != 0 for matrix in by_delay)))
    for rows in map(sorted, pattern.strongly_connected_components()):
        now, *past = parts = [matrix.extract(rows, rows) for matrix in by_delay]
        whole, is_plain = sum(past, now), not (cooperative or any(matrix.values() for matrix in past))
        if is_cooperative(signs, parts) and (minors := all_positive(signs, leading_minors(-whole))):
            found.append(Stable(rows, whole, True, minors))
        elif is_plain and (conditions := all_positive(signs, _routh_hurwitz(now))):
            found.append(Stable(rows, whole, False, conditions))
        else:
            return None
    return found


def _routh_hurwitz(matrix: sp.Matrix) -> Iterable[sp.Expr]:
    a = coefficients(small(matrix))
    yield from a[1:]
    if matrix.rows > MAX_HURWITZ_ROWS:
        yield sp.nan
    elif matrix.rows > 2:
        minors = hurwitz_minors(a)
        yield from (minors[k - 1] for k in hurwitz_orders(matrix.rows))


def hurwitz_orders(size: int) -> list[int]:
    """The orders of the Hurwitz determinants that Liénard and Chipart's criterion needs."""
    return sorted(range(size - 1, 1, -2))


def negative_minor(signs: Signs, cooperative: sp.Matrix) -> tuple[list[int], Reason] | None:
    """The rows of a negative principal minor of minus this matrix. It then has a positive eigenvalue."""
    for rows in map(sorted, cooperative.strongly_connected_components()):
        for size in range(len(rows), 0, -1):
            if reason := signs.positive(-determinant(-cooperative.extract(rows[:size], rows[:size]))):
                return rows[:size], reason
    return None
