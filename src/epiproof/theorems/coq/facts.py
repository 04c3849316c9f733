"""What Coq knows at one place of a proof, and the tactics that show more.

A relation is ``>``, ``>=`` or ``==``, always against zero. Nothing is known of a symbol but what was assumed.
Facts have no names in Coq: the tactics of ``Signs.v`` find them by their text. A lemma is written only when a
proof first needs it.
"""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Sequence

import sympy as sp

from epiproof.checker.obligations import Unshown, require
from epiproof.errors import UndecidedError
from epiproof.theorems.coq.forms import ONE, ZERO, Form, plain_sign, total
from epiproof.theorems.coq.inequalities import Search
from epiproof.theorems.coq.polynomials import TOO_LONG
from epiproof.theorems.coq.syntax import claim

MAX_CHARACTERS = 80_000
"""The longest proof of one claim."""
WORDS = {">": "positive", ">=": "non-negative", "==": "zero"}


class Facts:
    """The context of a proof. A method that fails raises :class:`Unshown`, and writes nothing."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._claims: set[str] = set()
        self._known: dict[sp.Expr, str] = {}
        """The strongest relation that the context has for each expression, as it is written."""
        self._pending: list[tuple[sp.Expr, str]] = []
        """The facts that the search has not yet learnt."""
        self._proofs: dict[tuple[sp.Expr, str], Form] = {}
        self._search = Search()

    def inner(self) -> Facts:
        """The context of a sub-proof. It knows the same, has no lines, and changes nothing outside."""
        self._learn()
        other = copy.copy(self)
        other.lines, other._claims, other._known = [], set(self._claims), dict(self._known)
        other._pending, other._proofs = list(self._pending), dict(self._proofs)
        other._search = self._search.copy()
        return other

    def write(self, *lines: str) -> None:
        self.lines += lines

    def assume(self, expr: sp.Expr, relation: str) -> None:
        """Record that Coq's context has this claim, just as ``syntax.claim`` writes it."""
        self._claims.add(claim(expr, relation))
        if self._known.get(expr) != relation:
            self._pending.append((expr, relation))
        if relation != ">=" or expr not in self._known:
            self._known[expr] = relation

    def adopt(self, other: Facts) -> None:
        """Know what ``other`` knows, whose lines were written at this place or before it."""
        for expr, relation in other._known.items():
            self.assume(expr, relation)

    def defined(self, *exprs: sp.Expr) -> None:
        """Show what ``nonzero`` needs to prove that no denominator of the expressions is zero."""
        self._learn()
        self._state(ONE.after(*map(self._denominators, exprs)))

    def holds(self, expr: sp.Expr, relation: str, form: sp.Expr | None = None) -> bool:
        """Whether :meth:`show` would succeed."""
        try:
            self._proof(expr, relation, form)
        except Unshown:
            return False
        return True

    def show(self, expr: sp.Expr, relation: str, form: sp.Expr | None = None) -> None:
        """Add the claim to the context. ``form`` is an equal expression whose parts have the signs."""
        if claim(expr, relation) not in self._claims:
            proof = self._proof(expr, relation, form)
            is_written = proof.text == Form.of(expr, relation).text and relation != "=="
            self._state(proof)
            self._assert(claim(expr, relation), "positivity" if is_written else proof.tactic)
        self.assume(expr, relation)

    def close(self, expr: sp.Expr, relation: str, form: sp.Expr | None = None) -> None:
        """Close a goal that is the claim, for any expression that equals ``expr`` and is known to be defined."""
        proof = self._proof(expr, relation, form)
        self._state(proof)
        self.write(f"{proof.tactic}.")

    def eliminate(self, expr: sp.Expr, among: Sequence[sp.Symbol]) -> sp.Symbol | None:
        """From now on let ``expr == 0`` determine the first possible symbol of ``among``, and return that."""
        proof, ring = self._proof(expr, "==", None), self._search.ring
        self._learn()
        x = self._search.eliminate(ring.ratio(expr), proof, list(map(ring.index, among)))
        return None if x is None else ring.variables[x]

    def reduced(self, expr: sp.Expr) -> sp.Expr:
        """``expr``, factored, with the eliminated symbols replaced by their values."""
        ratio = self._search.ring.ratio(expr)
        for x, equation in self._search.pivots.items():
            ratio = ratio.replace(x, equation.root(x))
        return self._search.ring.factored(ratio)

    def _assert(self, text: str, tactic: str) -> None:
        if text not in self._claims:
            self._claims.add(text)
            self.write(
                f"assert ({text}) by ({tactic})." if ";" in tactic else f"assert ({text}) by {tactic}."
            )

    def _state(self, form: Form) -> None:
        for lemma in form.lemmas:
            self._assert(*lemma)

    def _learn(self) -> None:
        """Hand the new facts to the search, short ones first. One that may be undefined has to wait."""
        pending, self._pending = self._pending, []
        for expr, relation in sorted(pending, key=lambda fact: (fact[1] == "==", len(fact[0].free_symbols))):
            try:
                form = Form.of(expr, relation).after(self._denominators(expr))
                self._search.learn(self._search.ring.ratio(expr), form)
            except UndecidedError:
                self._pending.append((expr, relation))

    def _proof(self, expr: sp.Expr, relation: str, hint: sp.Expr | None) -> Form:
        if (expr, relation) not in self._proofs:
            self._learn()
            try:
                defined = self._denominators(expr)
                form = require(self._find(expr, relation, hint), f"{{}} is {WORDS[relation]}", expr)
            except Unshown:
                raise
            except UndecidedError:
                raise Unshown(TOO_LONG) from None
            texts = (
                form.text,
                *(text for lemma in form.lemmas for text in lemma if lemma[0] not in self._claims),
            )
            require(sum(map(len, texts)) <= MAX_CHARACTERS, TOO_LONG)
            self._proofs[expr, relation] = form.after(defined)
        return self._proofs[expr, relation]

    def _find(self, expr: sp.Expr, relation: str, hint: sp.Expr | None) -> Form | None:
        if form := self._as_written(expr, relation):
            return form
        if hint is not None and (form := self._by_hint(expr, relation, hint)):
            return form
        return self._zero(expr, hint) if relation == "==" else self._by_parts(expr, relation)

    def _as_written(self, expr: sp.Expr, relation: str) -> Form | None:
        signs = (plain_sign(expr, self._known), self._known.get(expr))
        return next((f for sign in signs if sign and (f := Form.of(expr, sign)).shows(relation)), None)

    def _by_hint(self, expr: sp.Expr, relation: str, hint: sp.Expr) -> Form | None:
        defined = self._denominators(hint)
        zero = self._search.prove(self._search.ring.ratio(expr - hint), "==")
        form = zero and self._by_parts(hint, relation, first=True)
        return zero and form and (form + zero).after(defined)

    def _by_parts(self, expr: sp.Expr, relation: str, first: bool = False) -> Form | None:
        """The sign of ``expr`` as a whole, or of its terms or factors, which come ``first`` in a hint."""
        if form := self._as_written(expr, relation):
            return form
        if not first and (form := self._search.prove(self._search.ring.ratio(expr), relation)):
            return form
        form = (
            self._by_terms(expr, relation, first) if expr.is_Add else self._by_factors(expr, relation, first)
        )
        return form or (self._search.prove(self._search.ring.ratio(expr), relation) if first else None)

    def _by_terms(self, expr: sp.Expr, relation: str, first: bool) -> Form | None:
        terms = []
        for term in expr.args:
            if not (form := self._by_parts(term, "==" if relation == "==" else ">=", first)):
                return None
            terms.append(form)
        for k, term in enumerate(expr.args):
            if not total(terms).shows(relation):
                terms[k] = self._by_parts(term, ">", first) or terms[k]
        return total(terms) if total(terms).shows(relation) else None

    def _by_factors(self, expr: sp.Expr, relation: str, first: bool) -> Form | None:
        sums = [f for f in sp.Mul.make_args(expr) if f.is_Add]
        if not sums or relation == "==":
            return None
        form = ONE
        for factor in sums:
            if not (found := self._by_parts(factor, relation, first)):
                return None
            form *= found
        rest = self._by_parts(sp.Mul(*(f for f in sp.Mul.make_args(expr) if not f.is_Add)), relation)
        return rest and rest * form

    def _zero(self, expr: sp.Expr, hint: sp.Expr | None) -> Form | None:
        """``expr`` is a combination of the equations, or neither it nor its opposite is negative."""
        if form := self._search.prove(self._search.ring.ratio(expr), "=="):
            return form
        hints = [] if hint is None else [hint, -hint]
        sums = [known for known, relation in self._known.items() if relation == "==" and known.is_Add]
        sides = []
        for side in (expr, -expr):
            others = [s + side for s in sums if set(sp.Add.make_args(-side)) <= set(s.args)]
            forms = (self._by_hint(side, ">=", each) for each in (*hints, *others))
            found = (
                self._as_written(side, ">=") or next(filter(None, forms), None) or self._by_parts(side, ">=")
            )
            if not found:
                return None
            sides.append(found)
        tactic = f"apply zero_of_signs; [{sides[0].tactic} | {sides[1].tactic}]"
        return ZERO.after(*sides).stated(expr, tactic)

    def _denominators(self, expr: sp.Expr) -> Form:
        """The lemmas that give a sign to each denominator, as it is written and as ``field`` clears it."""
        lemmas, symbols = ONE, {known: sign for known, sign in self._known.items() if known.is_Symbol}
        for base in sp.ordered({power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative}):
            if plain_sign(base, symbols) == ">":
                continue
            for each in dict.fromkeys([base, _cleared(base)[0]]):
                ratio = self._search.ring.ratio(each)
                found = (
                    form.stated(side, "positivity" if plain_sign(side, self._known) == ">" else None)
                    for side, value in ((each, ratio), (-each, -ratio))
                    if (form := self._as_written(side, ">") or self._search.prove(value, ">"))
                )
                lemmas = require(next(found, None), "the denominator {} is not zero", base).after(lemmas)
        return ONE.after(lemmas)


def _cleared(expr: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr]]:
    """The numerator that ``field`` gives ``expr``, up to a number, and the factors of the denominator."""
    if expr.is_Pow:
        top, bottom = _cleared(expr.base)
        if expr.exp < 0:
            number, rest = top.as_coeff_Mul()
            top, bottom = _product(bottom) / number, Counter(rest.as_powers_dict())
        return top ** abs(expr.exp), Counter({f: n * abs(expr.exp) for f, n in bottom.items()})
    if not (expr.is_Add or expr.is_Mul):
        return expr, Counter()
    parts, common = list(map(_cleared, expr.args)), Counter[sp.Expr]()
    for _, bottom in parts:
        common = common | bottom if expr.is_Add else common + bottom
    if expr.is_Add:
        return sp.Add(*(top * _product(common - bottom) for top, bottom in parts)), common
    top = sp.Mul(*(top for top, _ in parts))
    shared = common & Counter(top.as_powers_dict())
    return top / _product(shared), common - shared


def _product(factors: Counter[sp.Expr]) -> sp.Expr:
    return math.prod((f**n for f, n in factors.items()), start=sp.S.One)
