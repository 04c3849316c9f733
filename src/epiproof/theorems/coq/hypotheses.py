"""From the conditions of a statement to signs of rational functions, and back."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp

from epiproof.checker.algebra import factor, solve_linear
from epiproof.checker.conditions import Relation
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.rules.next_generation import Reproduction
from epiproof.checker.terms import affine
from epiproof.theorems.coq.equations import Stated, lifted, opaque
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.places import asserted, combine, goal, restate
from epiproof.theorems.coq.syntax import claim, real


def use(facts: Facts, condition: Stated, name: str) -> None:
    """Learn the condition that has this name in Coq."""
    if condition.left == "0" and condition.sign != "=" and condition.right == real(opaque(condition.gap)):
        facts.assume(opaque(condition.gap), condition.relation)
        return
    restate(facts, opaque(condition.gap), condition.relation, f"proj1 ({condition.lemma} _ _) {name}")


def prove(facts: Facts, conditions: Iterable[Stated]) -> None:
    """Prove the next goals, one for each condition."""
    for condition in conditions:
        with goal(facts, f"apply (proj2 ({condition.lemma} _ _)).") as inner:
            inner.close(condition.gap, condition.relation)


def rationalise(facts: Facts, gap: sp.Expr, relation: Relation, number: Reproduction | None = None) -> None:
    """Draw rational inequalities from a known one that has a maximum or a square root.

    If the root is that of a next-generation matrix with two rows, its diagonal entries are below 1 if R0 is.
    """
    parts = [
        p for p in sp.preorder_traversal(gap) if isinstance(p, sp.Max) or (p.is_Pow and not p.exp.is_Integer)
    ]
    if not parts:
        return
    part, clause = parts[0], "the hypothesis on R0 can be written without {}"
    slope, rest = require(affine(gap.xreplace({part: (dummy := sp.Dummy())}), dummy), clause, part)
    level = opaque(-rest / slope)
    is_above = facts.holds(opaque(-slope), ">")
    margin = level - opaque(part) if is_above else opaque(part) - level
    sides: list[tuple[sp.Expr, Relation]]
    sides = [(margin, ">="), (-margin, ">=")] if relation == "==" else [(margin, relation)]
    for side, sign in sides:
        with suppress(Unshown):
            _bound(facts, part, -rest / slope, side == level - opaque(part), sign)
    if number and is_above and relation == ">" and not isinstance(part, sp.Max):
        with suppress(Unshown):
            _below_one(facts, number, factor(-slope * level), factor(slope**2 * (level**2 - part.base)))


def name_root(facts: Facts, name: sp.Symbol, value: sp.Expr, equations: Iterable[sp.Expr]) -> None:
    """Give a ``name`` to the larger root of a quadratic, and learn its sign and the ``equations`` that it solves."""
    (root,) = (power for power in value.atoms(sp.Pow) if power.exp == sp.S.Half)
    q, p = require(affine(opaque(value), opaque(root)), "{} is linear in its square root", value)
    quadratic, gap = (name - p) ** 2 - q**2 * root.base, name - opaque(value)
    facts.defined(p, q, root.base)
    facts.write(f"remember ({real(opaque(value))}) as {name} eqn:is_root.")
    facts.write(f"assert ({claim(gap, '==')}) by (rewrite is_root; identity). clear is_root.")
    arguments = " ".join(f"({real(each)})" for each in (p, q, root.base, name))
    facts.write(f"destruct (larger_root {arguments}) as (? & is_root).")
    for positive in (q, q**2 * root.base - p**2):
        with goal(facts) as proof:
            proof.close(positive, ">")
    facts.write(f"{{ by_form ({real(gap)}). }}")
    facts.assume(name, ">")
    facts.write(f"assert ({claim(quadratic, '==')}) by restate is_root. clear is_root.")
    for equation in equations:
        with asserted(facts, equation, "==") as proof:
            combine(proof, [(factor(equation / quadratic), quadratic)])


def _bound(facts: Facts, part: sp.Expr, level: sp.Expr, is_above: bool, sign: Relation) -> None:
    """What follows because ``level`` lies above or below ``part``."""
    c, value, is_strict = opaque(level), opaque(part), sign == ">"
    results: list[sp.Expr]
    if isinstance(part, sp.Max):
        require(is_above, "the hypothesis bounds {} from above", part)
        terms = [part.args[0], sp.Max(*part.args[1:], evaluate=False)]
        lemma, results = "maximum_below" if is_strict else "maximum_at_most", [level - each for each in terms]
    else:
        require(part.exp == sp.S.Half, "{} is a square root", part)
        terms = [part.base]
        if is_above:
            lemma, results = "root_below" if is_strict else "root_at_most", [level, level**2 - part.base]
        else:
            lemma, results = "root_above" if is_strict else "root_at_least", [part.base - level**2]
    arguments = " ".join(f"({real(opaque(each))})" for each in (*terms, level))
    for k, result in enumerate(results, 1):
        if result.is_number:
            continue
        projected = f"(proj{k} ({lemma} {arguments} _))" if is_above else f"({lemma} {arguments} _ _)"
        facts.defined(c, *map(opaque, terms))
        with asserted(facts, opaque(result), sign) as inner:
            inner.write(f"unshelve epose proof {projected} as bound'; [..|restate bound'].")
            for expr, relation in [(c - value, sign)] if is_above else [(c, ">"), (value - c, sign)]:
                with goal(inner) as side:
                    side.close(expr, relation)
        rationalise(facts, result, sign)


def _below_one(facts: Facts, number: Reproduction, half_sum: sp.Expr, determinant: sp.Expr) -> None:
    """The two gaps to 1 have the sum ``2 * half_sum``, and their product is at least the ``determinant``."""
    diagonal = solve_linear(number.transitions.T, number.new.T).diagonal()
    gaps = [factor(1 - lifted(entry)) for entry in diagonal if factor(entry) != 0]
    if len(gaps) != 2:
        return
    facts.defined(*gaps)
    for one, other in (gaps, gaps[::-1]):
        with asserted(facts, one, ">", f"apply (both_positive _ ({real(other)})).") as inner:
            with goal(inner) as side:
                side.close(one + other, ">", 2 * half_sum)
            with goal(inner) as side:
                side.close(one * other, ">", determinant + factor(one * other - determinant))
