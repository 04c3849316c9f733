"""The proofs of signs that one step of a certificate carries. Each is checked against the inequality that it serves."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from flint import fmpq

from epiproof.checker.algebra import Polynomial
from epiproof.checker.fields import fields, integer, items
from epiproof.checker.formulas import MAX_DEGREE, MAX_DIGITS
from epiproof.checker.model import Equations
from epiproof.checker.obligations import require, vanishes
from epiproof.checker.signs import proofs
from epiproof.checker.signs.polynomials import Certificate, Factor, Mean, Multiple, Rootless, Term
from epiproof.checker.signs.problem import Change, Problem
from epiproof.checker.signs.proofs import Cases, Direct, Empty, Expanded, Proof
from epiproof.checker.signs.statements import Condition, Statement

MAX_BITS = 20_000

_FRACTION = re.compile(rf"-?[0-9]{{1,{MAX_DIGITS}}}(/[0-9]{{1,{MAX_DIGITS}}})?")
_POWER = re.compile(r"x([0-9]{1,4})(?:\^([0-9]{1,3}))?")


class StoredProofs:
    """Looks a statement up among the stored ones, and checks its proof. ``unused`` holds those never asked for."""

    def __init__(self, model: Equations, data: object) -> None:
        self.model = model
        self.checked: dict[Statement, Proof] = {}
        self.unused = []
        for entry in items(data, "signs"):
            goal, given, may_vanish, proof = fields(entry, "a sign", "shows", "given", "may_vanish", "proof")
            zeros = {model.with_lags(model.formula(name)) for name in items(may_vanish, "may_vanish")}
            self.unused.append(
                ([self._condition(text) for text in (goal, *items(given, "given"))], zeros, proof)
            )

    def __call__(self, statement: Statement) -> Proof | None:
        asked = [statement.goal, *statement.given]
        for entry in self.unused if statement not in self.checked else ():
            conditions, zeros, stored = entry
            is_alike = zeros == statement.domain.may_vanish and len(conditions) == len(asked)
            if is_alike and all(map(_is_same, conditions, asked)):
                proof = self._proof(statement, stored)
                proofs.check(statement, proof)
                self.checked[statement] = proof
                self.unused.remove(entry)
                break
        return self.checked.get(statement)

    def _condition(self, text: object) -> Condition:
        return self.model.condition(text).rewritten(self.model.with_lags)

    def _among(self, text: object, allowed: Iterable[Condition]) -> Condition:
        wanted = self._condition(text)
        found = sorted((each for each in allowed if _is_same(each, wanted)), key=lambda c: c != wanted)
        return require(found, "{} is a lemma or a case that the checker knows", text)[0]

    def _proof(self, statement: Statement, data: Any) -> Proof:
        method = data.get("by") if isinstance(data, dict) else None
        if method == "expansion":
            _, inner = fields(data, "a proof by expansion", "by", "proof")
            return Expanded(self._proof(proofs.expanded(statement), inner))
        if method == "cases":
            _, text, if_true, if_false = fields(
                data, "a proof by cases", "by", "condition", "if_true", "if_false"
            )
            condition = self._among(text, proofs.distinctions(statement))
            one, other = proofs.cases(statement, condition)
            return Cases(condition, self._proof(one, if_true), self._proof(other, if_false))
        if method == "contradiction":
            _, variables, changes = fields(data, "a proof by contradiction", "by", "variables", "changes")
            return Empty(
                _Polynomials(self.model, proofs.conditions_alone(statement), variables).changes(changes)
            )
        require(method == "factors", "each sign has a known method of proof")
        _, lemmas, variables, changes, factors = fields(
            data, "a proof by factors", "by", "lemmas", "variables", "changes", "factors"
        )
        used = tuple(self._among(text, proofs.known(statement)) for text in items(lemmas, "lemmas"))
        ring = _Polynomials(self.model, Problem.of(statement.assuming(*used)), variables)
        return Direct(
            Certificate(ring.changes(changes), tuple(map(ring.factor, items(factors, "factors")))), used
        )


def _is_same(one: Condition, other: Condition) -> bool:
    is_similar = one.relation == other.relation and one.expr.free_symbols == other.expr.free_symbols
    return is_similar and vanishes(one.expr - other.expr)


class _Polynomials:
    """Reads polynomials in x1, x2, ..., which stand for the listed ``variables`` of a problem."""

    def __init__(self, model: Equations, problem: Problem, variables: object) -> None:
        self.ring, own = problem.field.ring, problem.field.variables
        listed = [model.with_lags(model.formula(text)) for text in items(variables, "variables")]
        self.places = [
            k for x in listed for k, leaf in enumerate(own) if leaf == x or (leaf.args and vanishes(leaf - x))
        ]
        require(sorted(self.places) == list(range(len(own))), "a proof lists each of its variables once")

    def place(self, number: object) -> int:
        return self.places[integer(number, "a variable", 1, len(self.places)) - 1]

    def changes(self, data: object) -> tuple[Change, ...]:
        pairs = (fields(change, "a change", "premise", "variable") for change in items(data, "changes"))
        return tuple(Change(integer(premise, "a premise", 1, 999) - 1, self.place(x)) for premise, x in pairs)

    def polynomial(self, text: Any) -> Polynomial:
        """Terms joined by ``" + "``, each a fraction followed by powers, as in ``3*x1^2*x2 + -1/2*x3``."""
        found = {}
        for term in text.split(" + "):
            coefficient, *powers = term.split("*")
            exponents = [0] * self.ring.nvars()
            for power in powers:
                number, exponent = require(_POWER.fullmatch(power), "each polynomial is well formed").groups()
                exponents[self.place(int(number))] += int(exponent or 1)
            is_new = tuple(exponents) not in found and sum(exponents) <= MAX_DEGREE
            require(is_new, "the terms of a polynomial are distinct, and of a moderate degree")
            found[tuple(exponents)] = _fraction(coefficient)
        return self.ring.from_dict(found)

    def factor(self, data: object) -> Factor:
        base, power, scale, terms = fields(data, "a factor", "base", "power", "scale", "terms")
        weighted = tuple((_fraction(term["weight"]), self.term(term)) for term in items(terms, "terms"))
        power = integer(power, "a power", -MAX_DEGREE, MAX_DEGREE)
        return Factor(self.polynomial(base), power, weighted, self.polynomial(scale))

    def term(self, data: dict[str, Any]) -> Term:
        if "premise" in data:
            _, premise, multiplier = fields(data, "a multiple", "weight", "premise", "multiplier")
            return Multiple(integer(premise, "a premise", 1, 999) - 1, self.polynomial(multiplier))
        if "rootless" in data:
            polynomial = self.polynomial(fields(data, "a rootless term", "weight", "rootless")[1])
            require(_bits(polynomial) <= MAX_BITS, "each rootless term is of a moderate size")
            return Rootless(polynomial)
        _, counts, monomials, mean = fields(data, "an AM-GM term", "weight", "counts", "monomials", "mean")
        weights = tuple(integer(count, "a count", 1, 10 * MAX_DEGREE) for count in items(counts, "counts"))
        entries = tuple(map(self.polynomial, [*items(monomials, "monomials"), mean]))
        require(all(len(entry) == 1 for entry in entries), "an AM-GM term is made of monomials")
        require(
            sum(weights) * sum(map(_bits, entries)) <= 50 * MAX_BITS, "each AM-GM term is of a moderate size"
        )
        return Mean(weights, entries[:-1], entries[-1])


def _bits(polynomial: Polynomial) -> int:
    return sum(c.height_bits() for c in polynomial.coeffs())


def _fraction(text: Any) -> Any:
    require(_FRACTION.fullmatch(text), "each coefficient is a fraction")
    return fmpq(*map(int, text.split("/")))
