"""A question of sign as a rational function of signed variables, and the changes of variable that simplify it.

Each function that is not rational, such as ``exp(x)``, is one more variable. A change of variable uses up one
premise and loses no admissible point.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiproof.checker.algebra import MAX_POWER, Field, Polynomial, Ratio, by_powers, irreducibles, times
from epiproof.checker.signs.statements import Domain, Relation, Statement


class Sign(IntEnum):
    """What is known of a sign. A product is as well known as its least factor, so ``min`` combines them."""

    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


UNKNOWN, NONNEGATIVE, POSITIVE = Sign.UNKNOWN, Sign.NONNEGATIVE, Sign.POSITIVE
SIGN_OF = {">": POSITIVE, ">=": NONNEGATIVE, "==": NONNEGATIVE}

_OPAQUE = sp.Function("opaque")


class InvalidCertificate(ValueError):
    """A step of a certificate does not follow from the rules."""


class Premise(NamedTuple):
    """A polynomial and its relation to zero."""

    polynomial: Polynomial
    relation: Relation


class Change(NamedTuple):
    """Solve a premise for a variable. Both are given by their index."""

    premise: int
    variable: int


@dataclass(frozen=True)
class Problem:
    """The sign of ``goal``, wherever it is defined, for variables of known ``signs`` that meet ``premises``."""

    field: Field
    goal: Ratio
    signs: tuple[Sign, ...]
    premises: tuple[Premise, ...]
    originals: tuple[Ratio, ...]
    """The variables of ``field`` in terms of the present ones."""

    @staticmethod
    def of(statement: Statement) -> Problem:
        opaque = _opaque_powers(statement)
        goal, *given = (expr.xreplace(opaque) for expr in statement.expressions)
        field = _field_with_radicands([goal, *given])
        meanings = {name: power for power, name in opaque.items()}
        signs = tuple(_sign(leaf.xreplace(meanings), statement) for leaf in field.variables)
        variables = tuple(map(Ratio.of, field.ring.gens()))
        problem = Problem(field, field.ratio(goal), signs or (POSITIVE,), (), variables)
        for expr, condition in zip(given, statement.given, strict=True):
            problem = problem.assuming(field.ratio(expr), condition.relation)
        for leaf, variable in zip(field.variables, variables, strict=False):
            if isinstance(leaf, sp.exp) and (growth := _sign(leaf.exp.xreplace(meanings), statement)):
                problem = problem.assuming(variable - variable**0, ">" if growth == POSITIVE else ">=")
            elif _is_root(leaf) and leaf.exp.p == 1 and leaf.exp.q <= MAX_POWER:
                problem = problem.assuming(variable**leaf.exp.q - field.ratio(leaf.base), "==")
        return problem

    def evident(self, polynomial: Polynomial) -> Sign:
        """The sign that ``polynomial`` has term by term."""
        if min(polynomial.coeffs(), default=0) < 0:
            return UNKNOWN
        unsigned = [i for i, sign in enumerate(self.signs) if sign == UNKNOWN]
        if unsigned and any(powers[i] % 2 for powers in polynomial.monoms() for i in unsigned):
            return UNKNOWN
        least = polynomial.subs({i: 0 for i, sign in enumerate(self.signs) if sign != POSITIVE})
        return NONNEGATIVE if least.is_zero() else POSITIVE

    @property
    def is_empty(self) -> bool:
        """Whether some premise fails term by term, so that no point meets them all."""
        for polynomial, relation in self.premises:
            if self.evident(-polynomial) >= (NONNEGATIVE if relation == ">" else POSITIVE):
                return True
            if relation == "==" and self.evident(polynomial) == POSITIVE:
                return True
        return False

    def assuming(self, ratio: Ratio, relation: Relation) -> Problem:
        """The problem with one more premise, cleared of its denominator and of positive common factors."""
        top = ratio.top if relation == "==" or self.evident(ratio.bottom) else times(ratio.top, ratio.bottom)
        if top.is_zero() and relation != ">":
            return self
        if relation != "==" and self.evident(top) >= SIGN_OF[relation]:
            return self
        if relation == ">=" and self.evident(-top):
            relation = "=="
        if not top.is_zero():
            for part, power in irreducibles(top)[1]:
                if self.evident(part) == POSITIVE:
                    top /= part**power
        return replace(self, premises=(*self.premises, Premise(top, relation)))

    def changed(self, changes: Iterable[Change]) -> Problem:
        """The problem after each of the ``changes`` in turn."""
        problem = self
        for change in changes:
            problem = problem._solved(change)
        return problem

    def _solved(self, change: Change) -> Problem:
        """A slack variable takes the place of the one solved for, whose own sign becomes a premise."""
        variable, value = change.variable, self._with_slack(change)
        slack_sign = SIGN_OF[self.premises[change.premise].relation]
        signs = (*self.signs[:variable], slack_sign, *self.signs[variable + 1 :])
        originals = tuple(x.replace(variable, value) for x in self.originals)
        problem = Problem(self.field, self.goal.replace(variable, value), signs, (), originals)
        for index, (polynomial, relation) in enumerate(self.premises):
            if index != change.premise:
                problem = problem.assuming(Ratio.of(polynomial).replace(variable, value), relation)
        if self.signs[variable] == UNKNOWN:
            return problem
        return problem.assuming(value, ">" if self.signs[variable] == POSITIVE else ">=")

    def _with_slack(self, change: Change) -> Ratio:
        """The variable ``x`` of the premise ``B x + A``, in terms of a slack ``s`` with the premise's sign.

        An equality gives ``x = -A/B``. For ``B > 0`` put ``x = -A/B + s``, and for ``B < 0`` put
        ``x = (-A/B)/(1 + s)``, or ``x = -A/B - s`` if ``x`` need not be positive.
        """
        polynomial, relation = self.premises[change.premise]
        if polynomial.degrees()[change.variable] != 1:
            raise InvalidCertificate("The premise is not linear in the variable.")
        constant, slope = by_powers(polynomial, change.variable)
        rises = self.evident(slope) == POSITIVE
        if not rises and self.evident(-slope) != POSITIVE:
            raise InvalidCertificate("The coefficient of the variable has no evident sign.")
        bound = Ratio.of(-constant, slope)
        slack = Ratio.of(self.field.ring.gen(change.variable))
        if relation == "==":
            return bound
        if rises:
            return bound + slack
        return bound / (slack**0 + slack) if self.signs[change.variable] == POSITIVE else bound - slack


def _is_root(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q > 1)


def _field_with_radicands(expressions: list[sp.Expr]) -> Field:
    field = Field(expressions)
    missing = [leaf.base for leaf in field.variables if _is_root(leaf) and leaf.base not in expressions]
    return _field_with_radicands(expressions + missing) if missing else field


def _opaque_powers(statement: Statement) -> dict[sp.Expr, sp.Expr]:
    """An unknown for each power ``b^n`` whose base may not be positive, as the laws of powers may then fail."""
    powers = {power for e in statement.expressions for power in e.atoms(sp.Pow) if not power.exp.is_Rational}
    unsafe = sorted((p for p in powers if _sign_of_base(p, statement) != POSITIVE), key=sp.default_sort_key)
    return {power: _OPAQUE(k) for k, power in enumerate(unsafe)}


def _sign_of_base(power: sp.Pow, statement: Statement) -> Sign:
    stated = (SIGN_OF[condition.relation] for condition in statement.given if condition.expr == power.base)
    return max([_sign(power.base, statement), *stated])


def _sign(expr: sp.Expr, statement: Statement) -> Sign:
    """The sign that ``expr`` has by its form alone, where it is defined."""
    domain = statement.domain
    if expr.is_Symbol:
        return UNKNOWN if expr in domain.any_sign else NONNEGATIVE if expr in domain.may_vanish else POSITIVE
    if isinstance(expr, sp.exp):
        return POSITIVE
    if expr.is_Pow and not expr.exp.is_Rational:
        return _sign_of_base(expr, statement)
    known = UNKNOWN if expr.has(sp.Integral) else _sign_by_sympy(expr, domain)
    return max(known, NONNEGATIVE) if _is_root(expr) else known


@lru_cache(maxsize=1024)
def _sign_by_sympy(expr: sp.Expr, domain: Domain) -> Sign:
    signed = domain.signed(expr)
    return POSITIVE if signed.is_positive else NONNEGATIVE if signed.is_nonnegative else UNKNOWN
