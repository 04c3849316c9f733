"""The proof in Coq that an endemic equilibrium exists, by the intermediate value theorem."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from epiproof.checker.obligations import require
from epiproof.theorems.coq.curves import Curve, U, find_curve, without_denominator
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.syntax import claim, real


def positive_solution(facts: Facts, unknowns: Sequence[sp.Symbol], equations: Sequence[sp.Expr]) -> None:
    """Add positive ``unknowns`` to the context, at which all the ``equations`` are zero.

    The equations are the rates, in the order of the unknowns, and then the conserved totals. If no proof is
    found, this raises :class:`Unshown` and writes nothing.
    """
    trial = facts.inner()
    for x in (U, *unknowns):
        trial.assume(x, ">")
    curve = require(
        find_curve(unknowns, equations, cache(lambda expr: trial.holds(expr, ">", expr))),
        "the equilibrium equations reduce to one equation in one unknown, with a positive root",
    )
    proof = facts.inner()
    _construct(proof, curve)
    for equation, multiple in zip(equations, curve.multiples, strict=True):
        _verify(proof, curve, equation, multiple)
    claims = [*((x, ">") for x in unknowns), *((e, "==") for e in equations)]
    names = [x.name for x in unknowns]
    conjunction = " /\\ ".join(claim(*each) for each in claims)
    facts.write(
        f"assert (exists {' '.join(names)}, {conjunction}) as ({' & '.join(names + ['?'] * len(claims))}).",
        "{",
        *(f"  {line}" for line in proof.lines),
        f"  exists {', '.join(names)}. repeat split; assumption.",
        "}",
    )
    for each in claims:
        facts.assume(*each)


def _construct(proof: Facts, curve: Curve) -> None:
    """Introduce a positive root of the polynomial, and then each state as a positive number."""
    constant, *middle, lead = curve.coefficients
    proof.defined(*curve.coefficients)
    proof.show(-constant, ">", -constant)
    proof.show(lead, ">", lead)
    proof.write(
        f"destruct (positive_root ({real(constant)}) [{'; '.join(map(real, middle))}] ({real(lead)}))"
        f" as ({U} & ? & is'root); [by_form ({real(-constant)}) | assumption |].",
        "cbn [horner app] in is'root.",
    )
    proof.assume(U, ">")
    for k, (x, value) in enumerate(curve.values.items()):
        proof.show(value, ">", value)
        proof.defined(value)
        proof.write(f"destruct (positive_name ({real(value)})) as ({x} & ? & is'{k}); [assumption |].")
        proof.assume(x, ">")


def _verify(proof: Facts, curve: Curve, equation: sp.Expr, multiple: sp.Expr) -> None:
    """Show that ``equation`` is zero. With the states' values, its numerator is a multiple of the polynomial."""
    top, bottom = without_denominator(equation, list(curve.values))
    proof.defined(equation, top, 1 / bottom, multiple)
    values = ", ".join(f"?is'{k}" for k in reversed(range(len(curve.values))))
    check = "" if multiple == 0 else f"apply (multiple_of_root ({real(multiple)}) _ _ is'root); "
    divide = f"apply (multiple_of_root ({real(1 / bottom)}) _ _ is'numerator)"
    proof.write(
        f"assert ({claim(top, '==')}) as is'numerator by (rewrite {values}; {check}identity).",
        f"assert ({claim(equation, '==')}) by ({divide}; identity).",
        "clear is'numerator.",
    )
