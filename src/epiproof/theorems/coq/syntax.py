"""Rational expressions as the text of Coq. A symbol's name is printed as it is, so it must be valid there."""

from __future__ import annotations

import sympy as sp

from epiproof.checker.obligations import Unshown


def real(expr: sp.Expr) -> str:
    """``expr`` as a real number. Equal expressions give the same text, and no bracket is multiplied out."""
    if expr.is_Add:
        terms = sorted(
            sp.Add.make_args(expr), key=lambda term: (_is_negated(term), sp.default_sort_key(term))
        )
        rest = (
            f" - {_product(-term)}" if _is_negated(term) else f" + {_product(term)}" for term in terms[1:]
        )
        return real(terms[0]) + "".join(rest)
    return f"- {_product(-expr)}" if _is_negated(expr) else _product(expr)


def claim(expr: sp.Expr, relation: str) -> str:
    """The proposition that ``expr`` is positive, non-negative or zero, as ``relation`` is ``>``, ``>=`` or ``==``."""
    return against_zero(real(expr), relation)


def against_zero(text: str, relation: str) -> str:
    """The same proposition, for any text that is a real number."""
    return {">": "0 < {}", ">=": "0 <= {}", "==": "{} = 0"}[relation].format(text)


def item(proof: str, k: int) -> str:
    """From a ``proof`` about each item of a list, the proof about the item with the index ``k``."""
    return "proj1 (" + "proj2 (" * k + proof + ")" * (k + 1)


def bracketed(line: str, start: int) -> str:
    """The text from the bracket at ``start`` to the one that closes it."""
    depth = 0
    for end in range(start, len(line)):
        depth += {"(": 1, ")": -1}.get(line[end], 0)
        if depth == 0:
            break
    return line[start : end + 1]


def _is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _product(expr: sp.Expr) -> str:
    number, rest = expr.as_coeff_Mul(rational=True)
    above, below = [str(number.p)] * (number.p != 1), [str(number.q)] * (number.q != 1)
    for factor in sorted(sp.Mul.make_args(rest), key=sp.default_sort_key) if rest != 1 else ():
        base, power = factor.as_base_exp()
        if not (power.is_Integer and (base.is_Symbol or base.is_Add or base.is_Mul)):
            raise Unshown("{} is a rational function", factor)
        text = base.name if base.is_Symbol else f"({real(base)})"
        (above if power > 0 else below).append(text if abs(power) == 1 else f"{text} ^ {abs(power)}")
    divisor = f"({' * '.join(below)})" if below[1:] else "".join(below)
    return (" * ".join(above) or "1") + f" / {divisor}" * bool(below)
