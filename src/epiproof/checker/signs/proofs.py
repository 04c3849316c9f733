"""Proofs of a statement by cases and lemmas, and their checker."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from epiproof.checker.signs import lemmas, polynomials
from epiproof.checker.signs.polynomials import Certificate
from epiproof.checker.signs.problem import SIGN_OF, Change, InvalidCertificate, Problem
from epiproof.checker.signs.statements import Condition, Statement


@dataclass(frozen=True)
class Direct:
    """A certificate for the goal, once the ``lemmas`` have joined the conditions."""

    certificate: Certificate
    lemmas: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Empty:
    """Changes of variable after which a condition plainly fails, so that there is nothing to prove."""

    changes: tuple[Change, ...]


@dataclass(frozen=True)
class Cases:
    """One proof for the points that meet ``condition``, and one for the rest."""

    condition: Condition
    if_true: Proof
    if_false: Proof


@dataclass(frozen=True)
class Expanded:
    """A proof of the statement with its logarithms and powers of products taken apart."""

    proof: Proof


Proof = Direct | Empty | Cases | Expanded


def check(statement: Statement, proof: Proof) -> None:
    """Raise ``InvalidCertificate`` unless ``proof`` shows ``statement``."""
    if isinstance(proof, Direct):
        if proof.lemmas and not set(proof.lemmas) <= set(known(statement)):
            raise InvalidCertificate("A lemma is not in the table, or its hypotheses are not given.")
        problem = Problem.of(statement.assuming(*proof.lemmas))
        if polynomials.check(problem, proof.certificate) < SIGN_OF[statement.goal.relation]:
            raise InvalidCertificate("The certificate leaves open that the goal is zero.")
    elif isinstance(proof, Empty):
        if not conditions_alone(statement).changed(proof.changes).is_empty:
            raise InvalidCertificate("A case that should be empty may not be.")
    elif isinstance(proof, Cases):
        if_true, if_false = cases(statement, proof.condition)
        check(if_true, proof.if_true)
        check(if_false, proof.if_false)
    else:
        check(expanded(statement), proof.proof)


def conditions_alone(statement: Statement) -> Problem:
    """The problem of the conditions, with no goal."""
    given = (*statement.given, *lemmas.definedness(statement))
    return Problem.of(Statement(Condition(sp.S.One, ">"), given, statement.domain))


def cases(statement: Statement, condition: Condition) -> tuple[Statement, Statement]:
    """The statement where ``condition`` holds, and where it fails.

    The condition must be defined wherever the statement is, or some points would be in neither case.
    """
    if_true, if_false = statement.assuming(condition), statement.assuming(condition.opposite)
    for switch in lemmas.switches(statement):
        if switch.condition == condition:
            return (
                if_true.rewritten(lambda expr: expr.xreplace(switch.if_true)),  # noqa: B023
                if_false.rewritten(lambda expr: expr.xreplace(switch.if_false)),  # noqa: B023
            )
    if condition not in distinctions(statement):
        raise InvalidCertificate("The cases turn on something that may not be defined.")
    return if_true, if_false


def distinctions(statement: Statement) -> list[Condition]:
    """The conditions on which a proof of ``statement`` may branch."""
    pivots = [expr for function in lemmas.functions(statement) for expr in hypotheses(function)]
    found = [switch.condition for switch in lemmas.switches(statement)]
    return [*found, *(Condition(expr, ">") for expr in pivots), *(Condition(expr, ">=") for expr in pivots)]


def hypotheses(function: lemmas.Function) -> list[sp.Expr]:
    """The expressions on whose signs the bounds of ``function`` depend."""
    found = (e for b in function.bounds for e in (*(condition.expr for condition in b.requires), *b.pivots))
    return list(dict.fromkeys(found))


def expanded(statement: Statement) -> Statement:
    return statement.rewritten(lambda expr: lemmas.expanded(expr, statement.domain))


def known(statement: Statement) -> list[Condition]:
    """The lemmas that apply to the functions in ``statement``, under its conditions."""
    found = lemmas.definedness(statement)
    for function in lemmas.functions(statement):
        for bounds in function.bounds:
            lower, upper = bounds.under(statement.given)
            found += [*lower, *upper]
    return found
