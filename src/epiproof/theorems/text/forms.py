"""Short forms of an expression, and forms in which its sign can be seen."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import UNDEFINED, Field, factor
from epiproof.checker.signs.problem import NONNEGATIVE, POSITIVE, Problem
from epiproof.checker.signs.proofs import Direct
from epiproof.checker.signs.questions import Shown, as_written
from epiproof.checker.signs.statements import Condition
from epiproof.checker.terms import has_switches, linear_in, terms
from epiproof.errors import UndecidedError

LONGEST_PRINTED = 45
"""The most terms of a polynomial that is printed in full."""
MAX_TRIALS = 40
"""The most divisions by a premise that are tried for one sign."""


def size(expr: sp.Expr) -> int | None:
    """The number of terms above and below the line once ``expr`` is one quotient, or ``None`` if that is too large."""
    try:
        ratio = Field([expr]).ratio(expr)
    except UndecidedError:
        return None
    return len(ratio.top) + len(ratio.bottom)


def factored(expr: sp.Expr) -> sp.Expr:
    """``expr`` in factors, with a minus sign in front absorbed by a factor that has terms of both signs."""
    if has_switches(expr) or (size(expr) or 10**9) > 20 * LONGEST_PRINTED:
        return expr
    product = factor(expr)
    if product.is_Mul and product.could_extract_minus_sign():
        for part in product.args:
            if part.is_Add and len({term.could_extract_minus_sign() for term in part.args}) == 2:
                return sp.Mul(-product / part, -part)
    return product


def collected(expr: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Expr:
    """``expr`` as a sum of functions of the ``variables``, each with its coefficient in a short form."""
    if has_switches(expr):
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
    """The shortest of ``expr`` as it is, in factors, and collected by the ``variables``."""
    forms = [expr, factored(expr)]
    if not expr.free_symbols.isdisjoint(variables):
        forms.insert(0, collected(expr, variables))
    return min(forms, key=sp.count_ops)


class Visible(NamedTuple):
    """A form of an expression whose terms are plainly non-negative, given that the ``premises`` are."""

    form: sp.Expr
    premises: list[Condition]


def visible(shown: Shown, name: Callable[[Condition], sp.Symbol]) -> Visible | None:
    """``expr`` as non-negative multiples of its premises, plus a non-negative remainder, if division finds that.

    ``name`` gives the symbol that stands for a premise in the result.
    """
    goal, vanishing = shown.statement.goal, set(shown.statement.domain.may_vanish)
    names = {premise: name(premise) for premise in shown.statement.given if premise.relation != "=="}
    zeros = frozenset(vanishing | {symbol for premise, symbol in names.items() if premise.relation == ">="})
    trials = iter(range(MAX_TRIALS))

    def plain(expr: sp.Expr) -> sp.Expr | None:
        is_short = (size(expr) or 10**9) <= LONGEST_PRINTED
        forms = [expr, factored(expr), *([sp.together(sp.expand(expr))] if is_short else [])]
        forms = [
            form for form in forms if as_written(form, zeros) and sp.count_ops(form) <= 8 * LONGEST_PRINTED
        ]
        return min(forms, key=sp.count_ops, default=None)

    def divided(expr: sp.Expr, premises: Sequence[Condition]) -> Visible | None:
        if (form := plain(expr)) is not None:
            return Visible(form, [])
        for premise in premises if (size(expr) or 10**9) <= 4 * LONGEST_PRINTED else ():
            others, top = [each for each in premises if each != premise], sp.numer(factor(premise.expr))
            for symbol in sorted(
                top.free_symbols & expr.free_symbols, key=lambda x: (x not in vanishing, x.name)
            ):
                if not (line := linear_in(top, symbol)) or line[0].has(symbol) or next(trials, None) is None:
                    continue
                rest = expr.xreplace({symbol: -line[1] / line[0]})
                if (
                    rest.has(*UNDEFINED)
                    or size(rest) is None
                    or not (remainder := divided(factor(rest), others))
                ):
                    continue
                if premise.relation == "==":
                    return Visible(remainder.form, [premise, *remainder.premises])
                if multiple := divided(factored((expr - rest) / premise.expr), others):
                    used = [premise, *multiple.premises, *remainder.premises]
                    return Visible(multiple.form * names[premise] + remainder.form, list(dict.fromkeys(used)))
        return None

    try:
        found = divided(goal.expr, shown.statement.given)
    except UndecidedError:
        return None
    return (
        found
        if found and as_written(found.form, zeros) >= (POSITIVE if goal.relation == ">" else NONNEGATIVE)
        else None
    )


class Substituted(NamedTuple):
    """Symbols in terms of slack variables, the expression that results, and what else its sign needs."""

    values: dict[sp.Symbol, sp.Expr]
    slacks: list[sp.Symbol]
    result: sp.Expr
    tools: list[str]


def substituted(shown: Shown) -> Substituted | None:
    """The change of variables behind a sign, unless its proof goes by cases."""
    statement, proof = shown.statement, shown.proof
    values, tools = dict(shown.substitution), []
    if proof is not None:
        if not isinstance(proof, Direct):
            return None
        problem = Problem.of(statement.assuming(*proof.lemmas)).changed(proof.certificate.changes)
        field = problem.field
        changed = dict.fromkeys(field.variables[change.variable] for change in proof.certificate.changes)
        slacks = {leaf: sp.Symbol(f"slack.{k}") for k, leaf in enumerate(changed)}
        pairs = zip(field.variables, problem.originals, strict=False)
        values = {leaf: field.factored(value).xreplace(slacks) for leaf, value in pairs if leaf in changed}
        kinds = {type(term).__name__ for each in proof.certificate.factors for _, term in each.terms}
        kinds |= {"Scale" for each in proof.certificate.factors if not each.scale.is_constant()}
        kinds |= {"Lemma"} if proof.lemmas else set()
        tools = [tool for kind, tool in _TOOLS.items() if kind in kinds]
    if any(not leaf.is_Symbol for leaf in values):
        tools, values = [*tools, "the bounds on the exponentials and roots in it"], {}
    values = {x: value for x, value in values.items() if statement.goal.expr.has(x)}
    used = {x for value in values.values() for x in value.free_symbols if x.name.startswith("slack.")}
    return Substituted(values, sorted(used, key=str), statement.goal.expr.xreplace(values), tools)


_TOOLS = {
    "Lemma": "Taylor and Padé bounds on the functions in it",
    "Scale": "multiplication by a polynomial with positive coefficients",
    "Multiple": "non-negative multiples of the remaining conditions",
    "Mean": "the inequality of arithmetic and geometric means",
    "Rootless": "Sturm's count of real roots",
}
