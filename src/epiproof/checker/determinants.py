"""Characteristic polynomials, Hurwitz determinants, and the spectral radius of a next-generation matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiproof.checker.algebra import abbreviate, factor, is_zero, solve_linear
from epiproof.errors import UndecidedError

MAX_ROWS = 14
MAX_ENTRIES = 40
"""The rows and the symbolic entries of the largest determinant that a proof may expand."""


def coefficients(matrix: sp.Matrix) -> list[sp.Expr]:
    r"""``[1, a_1, ..., a_n]`` in :math:`\det(\lambda - A) = \lambda^n + a_1\lambda^{n-1} + \dots + a_n`.

    Each entry of the matrix stays in one piece, so the result is short.
    """
    matrix = sp.Matrix(matrix)
    names = {entry: sp.Dummy() for entry in matrix if not entry.is_Rational}
    generic = DomainMatrix.from_Matrix(matrix.applyfunc(lambda entry: names.get(entry, entry)))
    back = {name: entry for entry, name in names.items()}
    return [generic.domain.to_sympy(c).xreplace(back) for c in generic.charpoly()]


def small(matrix: sp.Matrix) -> sp.Matrix:
    """``matrix``, or ``UndecidedError`` if its characteristic polynomial could fill the memory."""
    symbolic = sum(not entry.is_Rational for entry in matrix)
    if symbolic > MAX_ENTRIES or (symbolic and matrix.rows > MAX_ROWS):
        raise UndecidedError("A determinant is too large for exact algebra.")
    return matrix


def determinant(matrix: sp.Matrix) -> sp.Expr:
    """The determinant, with each entry left in one piece."""
    if all(entry.is_Rational for entry in matrix):
        numbers = DomainMatrix.from_Matrix(matrix)
        return numbers.domain.to_sympy(numbers.det())
    return coefficients(-small(matrix))[-1]


def hurwitz_minors(given: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The leading principal minors of the Hurwitz matrix of these coefficients, highest power first."""
    a, n = [c if c.is_Rational else sp.Dummy() for c in given], len(given) - 1
    hurwitz = sp.Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    matrix, back = DomainMatrix.from_Matrix(hurwitz), dict(zip(a, given, strict=True))
    return [matrix.domain.to_sympy(matrix[:k, :k].det()).xreplace(back) for k in range(1, n + 1)]


def radius_formula(f: sp.Matrix, v: sp.Matrix) -> sp.Expr:
    r""":math:`\rho(FV^{-1})` in closed form, or ``UndecidedError``."""
    n = f.rows
    short, back = abbreviate([*v, *f])
    f, v = f.xreplace(short), v.xreplace(short)
    # Only the states at infection matter: the other rows of F V^-1 are zero.
    rows = [i for i in range(n) if any(f[i, :])]
    generation = f[rows, :] * solve_linear(v, sp.eye(n)[:, rows])
    radii = []
    for block in generation.strongly_connected_components():
        a = coefficients(small(generation.extract(block, block)))
        present = [k for k in range(1, len(a)) if not is_zero(a[k].xreplace(back))]
        if len(present) == 1:
            radii.append(_shortest(-a[present[0]], back) ** sp.Rational(1, present[0]))
        elif present == [1, 2]:
            trace, determinant = _shortest(-a[1], back), _shortest(a[2], back)
            radii.append((trace + sp.sqrt(trace**2 - 4 * determinant)) / 2)
        elif present:
            raise UndecidedError("R0 is a root of a polynomial of degree three or more.")
    return sp.Max(*radii, evaluate=len(radii) == 1) if radii else sp.S.Zero


def _shortest(expr: sp.Expr, back: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    return min(factor(expr).xreplace(back), expr.xreplace(back), key=sp.count_ops)
