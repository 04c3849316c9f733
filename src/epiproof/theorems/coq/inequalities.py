"""The search for a form that shows the sign of a rational function.

The function is factored. A factor with coefficients of both signs is written in the powers of a premise, and
the search goes on with the coefficients. Each denominator of a form is a product of polynomials that Coq knows
to be positive, so the conditions of ``field`` need no thought.
"""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from epiproof.checker.algebra import Polynomial, Ratio, by_powers, rational
from epiproof.checker.obligations import require
from epiproof.errors import UndecidedError
from epiproof.theorems.coq.forms import ONE, ZERO, Form, total
from epiproof.theorems.coq.polynomials import (
    MAX_TERMS,
    TOO_LONG,
    Premise,
    Ring,
    bernstein,
    degrees,
    divided,
    growth,
    has_sign,
    points,
    taylor,
)

MAX_WORK = 4000
"""The work for one question. Each expansion counts for one, and a long one for more."""
MAX_TOTAL_WORK = 30_000
"""The work for all the questions of one proof, so that a refusal comes soon."""
SHORT_PREMISE = 30
"""A premise with more terms, as that on R0 may be, is tried only if the others fail."""
MAX_PREMISE = 200
"""A premise is dropped if an elimination gives it more terms."""
SHORT_FORM = 1500
"""A form with fewer characters is not worth improving."""
DEPTHS = (1, 2, 3, 5, 8)
"""How deeply expansions are nested, in successive attempts. Shallow proofs are the short ones."""

Expansion = list[tuple[Ratio, Form]]
"""A sum of coefficients, each times a form."""


class Search:
    """What is known of polynomials, and what follows from it."""

    def __init__(self) -> None:
        self.ring = Ring()
        self.symbols: dict[int, Form] = {}
        """The variables that are positive or non-negative."""
        self.premises: list[Premise] = []
        self.pivots: dict[int, Premise] = {}
        """The equation for each eliminated variable. No premise and no later equation has that variable."""
        self._equations: tuple[Premise, ...] = ()
        """The equations of the pivots, as they were given."""
        self._shown: dict[tuple[str, str], Form] = {}
        self._points: list[list[Any]] | None = None
        self._work = self._depth = self._longest = 0
        self._spent = [0]
        """The work done so far. All copies share it."""
        self._failed: dict[tuple[str, str], int] = {}
        """The depth at which the search for each claim of this question began."""

    def copy(self) -> Search:
        other = copy.copy(self)
        other.symbols, other.premises = dict(self.symbols), list(self.premises)
        other.pivots, other._shown = dict(self.pivots), dict(self._shown)
        return other

    def prove(self, ratio: Ratio, relation: str) -> Form | None:
        """A form of ``ratio`` that shows the relation."""
        longest = max((len(premise.polynomial) for premise in self.premises), default=0)
        for length in sorted({SHORT_PREMISE, max(SHORT_PREMISE, longest)}):
            self._work, self._longest = MAX_WORK, length
            for depth in DEPTHS:
                self._depth, self._failed = depth, {}
                if form := self._sign(ratio, relation):
                    return form
        return None

    def _allow(self) -> None:
        """Allow a short search for the signs of factors."""
        self._work, self._depth, self._failed = MAX_WORK // 10, 3, {}
        self._longest = MAX_PREMISE

    def learn(self, ratio: Ratio, form: Form) -> None:
        """Take ``ratio``, which is equal to ``form``, as a premise."""
        if not (premise := self._cleared(ratio, form)):
            return
        polynomial, form, _ = premise
        self._remember(polynomial, form)
        is_news = not self._is_plain(polynomial, form.relation)
        for x in premise.linear:
            if is_news and form.relation != "==" and polynomial == self.ring.ring.gen(x):
                self.symbols[x], self._points, is_news = form, None, False
        if self.pivots.keys() & degrees(polynomial):
            self._learn_reduced(premise)
        elif is_news and not any(p[0] == polynomial and p.form.shows(form.relation) for p in self.premises):
            self.premises.append(premise)
            self._points = None

    def _learn_reduced(self, premise: Premise) -> None:
        """Learn the premise without the eliminated variables, unless that makes it too long to be of use."""
        with suppress(UndecidedError):
            rest, zero = self._reduced(Ratio.of(premise.polynomial), sign=-1)
            if len(rest.top) <= MAX_PREMISE and not self.pivots.keys() & degrees(rest.top):
                self.learn(rest, premise.form + zero)

    def _cleared(self, ratio: Ratio, form: Form) -> Premise | None:
        """What ``form`` says of the factors of ``ratio`` whose sign is not known, if there are any."""
        self._allow()
        unknown = [(f, n) for f, n in self.ring.factors(ratio.top)[1] if not self._is_plain(f, ">")]
        kept: list[tuple[Polynomial, int]] = []
        for k, (f, n) in enumerate(unknown, 1):
            if (k == len(unknown) and not kept) or not self._signed(f, ">"):
                kept.append((f, n))
        if not kept:
            return None
        if form.relation == "==":
            core, power = math.prod(f for f, _ in kept), max(n for _, n in kept)
            zero = self._multiple(Ratio.of(core**power) / ratio, form)
            tactic = f"apply (zero_of_power {power}); {zero.tactic}" if zero and power > 1 else None
            return Premise.of(core, zero.stated(self.ring.expanded(core), tactic)) if zero else None
        core = math.prod(f**n for f, n in kept)
        for side in (core, -core):
            if scale := self._sign(Ratio.of(ratio.bottom, ratio.top / side), ">"):
                return Premise.of(side, (form * scale).stated(self.ring.expanded(side)))
        return None

    def eliminate(self, ratio: Ratio, form: Form, among: Sequence[int]) -> int | None:
        """Let the equation ``ratio == 0`` determine the first variable of ``among`` that it can."""
        taken = {x for equation in self.pivots.values() for x in degrees(equation.polynomial)}
        written = self._cleared(ratio, form)

        @cache
        def reduced() -> Premise | None:
            rest, zero = self._reduced(ratio, sign=-1)
            return self._cleared(rest, form + zero)

        for x in among:
            # A variable that is in no other equation is replaced first, and so its own equation stays short.
            is_first = x not in taken and written and self._determines(written, x)
            if (equation := written if is_first else reduced()) and self._determines(equation, x):
                self.pivots = {x: equation} | self.pivots if is_first else self.pivots | {x: equation}
                self._equations = (*self._equations, written or equation)
                self._restate(x)
                return x
        return None

    def _determines(self, equation: Premise, x: int) -> bool:
        return x in equation.linear and bool(self._divisor(equation.linear[x][1]))

    def _restate(self, x: int) -> None:
        """Say in the other variables what was known of one that has been eliminated."""
        old = [p for p in self.premises if x in degrees(p.polynomial)]
        self.premises = [p for p in self.premises if x not in degrees(p.polynomial)]
        if x in self.symbols:
            old.insert(0, Premise.of(self.ring.ring.gen(x), self.symbols[x]))
        self._points = None
        for premise in old:
            self._learn_reduced(premise)

    def _reduced(self, ratio: Ratio, sign: int = 1) -> tuple[Ratio, Form]:
        """``ratio`` without eliminated variables in its numerator, and ``sign`` times the difference."""
        zero = ZERO
        for x, equation in self.pivots.items():
            if x in degrees(ratio.top):
                quotient, remainder = divided(ratio, equation, x)
                if multiple := self._multiple(quotient if sign > 0 else -quotient, equation.form):
                    ratio, zero = remainder, zero + multiple
        return ratio, zero

    def _shortest_reduction(self, ratio: Ratio) -> tuple[Ratio, Form]:
        found = []
        for reduce in (self._reduced, self._by_equations):
            with suppress(UndecidedError):
                found.append(reduce(ratio))
                if len(found[0][1].text) < SHORT_FORM:
                    break
        return min(require(found, TOO_LONG), key=lambda pair: len(pair[1].text))

    def _by_equations(self, ratio: Ratio) -> tuple[Ratio, Form]:
        """The same by the equations as they were given, whose multipliers may be far shorter.

        Each step removes a variable that just one of the remaining equations has, while there is such a variable.
        """
        zero, left = ZERO, list(self._equations)
        while ratio:
            counts = Counter(x for equation in left for x in degrees(equation.polynomial))
            choices = [(k, x) for k, equation in enumerate(left) for x in equation.linear if counts[x] == 1]
            choices.sort(key=lambda choice: growth(ratio.top, left[choice[0]], choice[1]))
            if not (choice := next(((k, x) for k, x in choices if self._determines(left[k], x)), None)):
                break
            equation = left.pop(choice[0])
            quotient, remainder = divided(ratio, equation, choice[1])
            if quotient and (multiple := self._multiple(quotient, equation.form)):
                ratio, zero = remainder, zero + multiple
        rest, more = self._reduced(ratio)
        return rest, zero + more

    def _sign(self, ratio: Ratio, relation: str) -> Form | None:
        if not ratio:
            return ZERO if relation != ">" else None
        if relation == "==" and self.pivots.keys() & degrees(ratio.top):
            rest, zero = self._shortest_reduction(ratio)
            if not self.pivots.keys() & degrees(rest.top):
                return (form := self._sign(rest, relation)) and form + zero
        if not (below := self._divisor(ratio.bottom)):
            return None
        top = ratio.top * below[0]
        above = None if relation == "==" else self._by_factors(top, relation)
        above = above or self._polynomial(top, relation)
        return above and above / below[1]

    def _divisor(self, polynomial: Polynomial) -> tuple[Any, Form] | None:
        """A number, and a positive form of ``polynomial`` times it by which one may divide."""
        constant, factors = self.ring.factors(polynomial)
        number, form = 1 / constant, ONE
        for f, n in factors:
            if not (found := self._signed(f, ">")):
                return None
            short = self._remember(found[0] * f, found[1].stated(self.ring.expanded(found[0] * f)))
            number, form = number * found[0] ** n, form * short**n
        return number, form

    def _signed(self, polynomial: Polynomial, relation: str) -> tuple[int, Form] | None:
        """1 or -1, and a form that shows the relation for ``polynomial`` times it."""
        for find in (self._recall, self._polynomial):
            for sign in (1, -1):
                if form := find(sign * polynomial, relation):
                    return sign, form
        return None

    def _by_factors(self, polynomial: Polynomial, relation: str) -> Form | None:
        (constant, factors), form = self.ring.factors(polynomial), ONE
        for f, n in factors:
            if n % 2 == 0 and relation == ">=" and not self._recall(f, ">"):
                form *= Form.of(self.ring.expanded(f), ">=") ** n
            elif found := self._signed(f, relation):
                constant, form = constant * found[0] ** n, form * found[1] ** n
            else:
                return None
        return Form.of(rational(constant), ">") * form if constant > 0 else None

    def _polynomial(self, polynomial: Polynomial, relation: str) -> Form | None:
        key = (str(polynomial), relation)
        if (form := self._recall(polynomial, relation)) or self._failed.get(key, 0) >= self._depth:
            return form
        if polynomial.is_constant() or self._work < 0 or self._is_refuted(Ratio.of(polynomial), relation):
            return None
        self._failed[key] = self._depth
        self._depth -= 1
        form = self._by_covering(polynomial) if relation == ">" else None
        form = form or self._by_expansion(polynomial, relation)
        self._depth += 1
        return form and self._remember(polynomial, form)

    def _by_expansion(self, polynomial: Polynomial, relation: str) -> Form | None:
        rest, zero = self._reduced(Ratio.of(polynomial))
        if zero != ZERO:
            return (form := self._sign(rest, relation)) and form + zero
        weak, hopeful = "==" if relation == "==" else ">=", []
        for expansion in self._expansions(polynomial, relation):
            self._work -= (work := 1 + sum(len(c.top) for c, _ in expansion) // 20)
            self._spent[0] += work
            require(self._spent[0] <= MAX_TOTAL_WORK, TOO_LONG)
            if self._work < 0:
                return None
            if not any(self._is_refuted(c, weak) for c, form in expansion if form.relation != "=="):
                hopeful.append([(c, form) for c, form in expansion if c])
        for expansion in sorted(hopeful, key=_difficulty):
            if form := self._by_terms(expansion, relation):
                return form
        return None

    def _expansions(self, polynomial: Polynomial, relation: str) -> Iterator[Expansion]:
        present = degrees(polynomial)
        for premise in (p for p in self.premises if len(p.polynomial) <= self._longest):
            s = premise.form
            if s.relation == "==" and not polynomial % premise.polynomial:
                yield [(Ratio.of(polynomial / premise.polynomial), s)]
            for x in (x for x in premise.linear if x in present):
                if len(polynomial) + growth(polynomial, premise, x) > MAX_TERMS:
                    continue
                if s.relation == "==":
                    quotient, remainder = divided(Ratio.of(polynomial), premise, x)
                    yield [(remainder, ONE), (quotient, s)]
                elif relation != "==":
                    yield [(c, s**k) for k, c in enumerate(taylor(polynomial, premise, x))]
                    if x in self.symbols and premise.linear[x][0] and max(premise.linear[x][1].coeffs()) < 0:
                        terms = enumerate(bernstein(polynomial, premise, x))
                        yield [(c, self.symbols[x] ** k * s ** (present[x] - k)) for k, c in terms]
        for x in (x for x in present if x in self.symbols and relation != "==" and len(polynomial) > 1):
            yield [(Ratio.of(c), self.symbols[x] ** k) for k, c in enumerate(by_powers(polynomial, x))]

    def _by_terms(self, expansion: Expansion, relation: str) -> Form | None:
        """No term is negative, and for a strict sign one of them is positive."""
        terms = []
        for c, form in expansion:
            if form.relation == "==":
                term = self._multiple(c, form)
            else:
                term = (found := self._sign(c, "==" if relation == "==" else ">=")) and found * form
            if not term:
                return None
            terms.append(term)
        for k, (c, form) in enumerate(expansion):
            if not total(terms).shows(relation) and form.relation == ">" and (found := self._sign(c, ">")):
                terms[k] = found * form
        return total(terms) if total(terms).shows(relation) else None

    def _by_covering(self, polynomial: Polynomial) -> Form | None:
        """A sum ``N`` of non-negative terms is positive if ``M N - P`` is one too, with ``M`` and ``P`` positive.

        So ``0 < x + y`` gives ``0 < a x + b y``, with ``M = 1/a + 1/b``.
        """
        if not self._is_plain(polynomial, ">="):
            return None
        terms, one = self._terms(polynomial), polynomial**0
        for premise in (*self.premises, *self.pivots.values()):
            for side in (1, -1) if premise.form.relation == "==" else (1,):
                p, scale = side * premise.polynomial, Ratio.of(0 * one)
                for term in (t for t in self._terms(p) if t.leading_coefficient() > 0):
                    ratios = (Ratio.of(term, mine) for mine in terms)
                    fits = (
                        r for r in ratios if self._is_plain(r.top, ">=") and self._is_plain(r.bottom, ">")
                    )
                    scale += next(fits, Ratio.of(0 * one))
                rest = scale.top * polynomial - scale.bottom * p
                if self._is_plain(scale.top, ">") and self._is_plain(rest, ">="):
                    known = self._multiple(Ratio.of(side * one), premise.form) if side < 0 else premise.form
                    form = known and self._plain(scale.bottom) * known + self._plain(rest)
                    if form and form.shows(">"):
                        return form / self._plain(scale.top)
        return None

    def _multiple(self, ratio: Ratio, zero: Form) -> Form | None:
        """``ratio`` times an expression that Coq knows to be zero."""
        if not (below := self._divisor(ratio.bottom)):
            return None
        above = self.ring.product(ratio.top * below[0])
        return Form.of(above, ">") / below[1] * zero

    def _terms(self, polynomial: Polynomial) -> list[Polynomial]:
        return [self.ring.ring.from_dict({powers: c}) for powers, c in polynomial.terms()]

    def _is_plain(self, polynomial: Polynomial, relation: str) -> bool:
        """Whether the signs of the coefficients and of the variables show the relation."""
        present = degrees(polynomial)
        if (
            relation == "=="
            or min(polynomial.coeffs(), default=0) < 0
            or present.keys() - self.symbols.keys()
        ):
            return False
        vanishing = {x: 0 for x in present if self.symbols[x].relation != ">"}
        return relation == ">=" or not polynomial.subs(vanishing).is_zero()

    def _plain(self, polynomial: Polynomial) -> Form:
        form = Form.of(self.ring.expanded(polynomial), ">" if self._is_plain(polynomial, ">") else ">=")
        return form.after(*(self.symbols[x] for x in degrees(polynomial)))

    def _recall(self, polynomial: Polynomial, relation: str) -> Form | None:
        if self._is_plain(polynomial, ">") and relation != "==":
            return self._plain(polynomial)
        text = str(polynomial)
        known = (self._shown.get((text, each)) for each in (">", ">=", "=="))
        found = next((form for form in known if form and form.shows(relation)), None)
        return found or (self._plain(polynomial) if self._is_plain(polynomial, relation) else None)

    def _remember(self, polynomial: Polynomial, form: Form) -> Form:
        self._shown[str(polynomial), form.relation] = form
        return form

    def _is_refuted(self, ratio: Ratio, relation: str) -> bool:
        if self._points is None:
            signs = {x: form.relation for x, form in self.symbols.items()}
            self._points = points(signs, self.premises, self.pivots)
        return any(
            not (below := ratio.bottom(*point)) or not has_sign(ratio.top(*point) / below, relation)
            for point in self._points
        )


def _difficulty(expansion: Expansion) -> tuple[int, int]:
    """The number of negative terms that are left to explain, and then the number of all terms."""
    signs = [
        [a < 0 for a in p.coeffs()] for c, f in expansion if f.relation != "==" for p in (c.top, c.bottom)
    ]
    return sum(min(sum(s), len(s) - sum(s)) for s in signs), sum(map(len, signs))
