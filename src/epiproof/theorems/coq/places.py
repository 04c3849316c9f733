"""Sets of points in a proof, with what is known on each, and the ways to write a part of the proof."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count

import sympy as sp

from epiproof.checker.conditions import Condition, Relation
from epiproof.theorems.coq.equations import Equations, opaque
from epiproof.theorems.coq.facts import Facts
from epiproof.theorems.coq.syntax import against_zero, claim, real


@contextmanager
def goal(facts: Facts, *opening: str) -> Iterator[Facts]:
    """The proof of the next goal, in braces. What it shows on the way is forgotten afterwards."""
    inner = facts.inner()
    inner.write(*opening)
    yield inner
    first, *rest = inner.lines
    lines = ["{ " + first, *("  " + line for line in rest)]
    facts.write(*lines[:-1], lines[-1] + " }")


@contextmanager
def asserted(facts: Facts, expr: sp.Expr, relation: Relation, *opening: str) -> Iterator[Facts]:
    """The proof of a sign, which is known afterwards."""
    facts.write(f"assert ({claim(expr, relation)}).")
    with goal(facts, *opening) as inner:
        yield inner
    facts.assume(expr, relation)


def restate(facts: Facts, expr: sp.Expr, relation: Relation, proof: str) -> None:
    """Learn the sign of ``expr`` from a proof about another form of the same rational function."""
    facts.defined(expr)
    facts.write(f"assert ({claim(expr, relation)}) by restate ({proof}).")
    facts.assume(expr, relation)


def combine(facts: Facts, parts: Sequence[tuple[sp.Expr, sp.Expr]]) -> None:
    """Prove the goal that something is zero, as a sum of multiples of expressions that Coq knows to be zero."""
    facts.defined(*(multiple for multiple, _ in parts))
    facts.write(
        f"by_form ({' + '.join(f'({real(multiple)}) * ({real(zero)})' for multiple, zero in parts) or 0})."
    )


def close_each(facts: Facts, exprs: Iterable[sp.Expr], relation: Relation) -> None:
    """Prove the next goal, which gives one sign to all the items of a list."""
    with goal(facts, "one_by_one.") as items:
        for expr in exprs:
            with goal(items) as item:
                item.close(expr, relation)


@dataclass
class Place:
    """A set of points, at a place in the proof where ``facts`` holds what is known of the constants.

    Attributes
    ----------
    name
        The set, as Coq knows it.
    known
        What holds at each of its points. The symbol that an equation ``frees`` is the one to eliminate by it.
    invariance
        The name of the proof that the set is invariant, if it is.
    threshold
        What follows from the hypothesis on R0. It is long and seldom needed, so ``facts`` need not know it.
    balances
        The rates at an equilibrium, which are known to be zero. Subtracted, they leave differences such as S - S*.
    """

    equations: Equations
    facts: Facts
    name: str
    known: list[Condition] = field(default_factory=list)
    invariance: str = ""
    balances: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    threshold: Facts = field(default_factory=Facts)
    numbers: Iterator[int] = field(default_factory=lambda: count(1))

    def fresh(self, word: str) -> str:
        """A name that the proof has not used."""
        return f"{word}_{next(self.numbers)}"

    @contextmanager
    def goal(self, *opening: str) -> Iterator[Place]:
        """The same set, inside the proof of the next goal."""
        with goal(self.facts, *opening) as inner:
            yield replace(self, facts=inner, known=list(self.known))

    def other(self, name: str, known: Iterable[Condition], invariance: str = "") -> Place:
        return replace(self, name=name, known=list(known), invariance=invariance)

    @contextmanager
    def point(self, premise: Condition | None = None, first: str = "") -> Iterator[Facts]:
        """The proof of the next goal, which is about every point of the set, or every one that meets ``premise``."""
        names = (f"set ({x} := spot {k}%nat) in *." for k, x in enumerate(self.equations.states))
        opening = ["intros spot member.", *[first] * bool(first), "recall spot.", " ".join(names)]
        with goal(self.facts, *opening) as facts:
            for each in self.known:
                facts.assume(opaque(each.expr), each.relation)
            facts.defined(*self.equations.rates.values())
            equalities = [each for each in self.known if each.relation == "=="]
            if premise:
                facts.write(f"intros {(name := self.fresh('premise'))}.")
                restate(facts, premise.expr, premise.relation, name)
                equalities += [premise] * (premise.relation == "==")
            solve(facts, equalities, self.equations.states)
            yield facts

    def close(
        self, expr: sp.Expr, relation: Relation, form: sp.Expr | None = None, premise: Condition | None = None
    ) -> None:
        """Prove the next goal, which says that ``expr`` has a sign at every point."""
        with self.point(premise) as facts:
            facts.close(expr, relation, form)

    def drift(self, gap: sp.Expr) -> sp.Expr:
        """The derivative of a linear function, less the balances."""
        return self.equations.rate(gap) - sum(gap.diff(x) * balance for x, balance in self.balances.items())

    def with_balances(self, text: str, gap: sp.Expr) -> str:
        """``text`` plus the balances that :meth:`drift` subtracts."""
        used = [x for x in self.balances if gap.has(x)]
        return f"({text})" + "".join(f" + ({real(gap.diff(x))}) * ({real(self.balances[x])})" for x in used)

    def close_falling(
        self, facts: Facts, bound: sp.Expr, gap: sp.Expr, relation: Relation, form: sp.Expr | None = None
    ) -> None:
        """At a point, prove the goal that the derivative of a linear ``gap`` is below ``bound``, or at most that."""
        facts.defined(bound, gap)
        facts.show(margin := bound - self.drift(gap), relation, form)
        facts.write(f"by_form ({self.with_balances(real(margin), -gap)}).")

    def everywhere(self, expr: sp.Expr, relation: Relation) -> str:
        sign = against_zero(f"value {self.equations.formula(expr)} spot", relation)
        return f"forall spot, {self.name} spot -> {sign}"

    @contextmanager
    def learn(self, condition: Condition, *opening: str) -> Iterator[Place]:
        """The proof that a condition holds on the whole set, where it is known afterwards."""
        self.facts.defined(condition.expr.xreplace(dict.fromkeys(self.equations.states, sp.S.One)))
        self.facts.write(f"assert ({self.everywhere(condition.expr, condition.relation)}).")
        with self.goal(*opening) as inner:
            yield inner
        self.known.append(condition)

    def deduce(self, condition: Condition) -> None:
        """Learn a condition that follows at each point from those that are known."""
        trial = replace(self, facts=self.facts.inner())
        trial.close(condition.expr, condition.relation)
        self.facts.write(
            f"assert ({self.everywhere(condition.expr, condition.relation)}).", *trial.facts.lines
        )
        self.known.append(condition)

    def no_poles(self, *exprs: sp.Expr) -> None:
        """Prove the next goal, which says that some formulas divide only by constants that are not zero."""
        with goal(self.facts) as facts:
            facts.defined(*exprs)
            facts.write("no_poles.")

    def defined(self) -> None:
        """Prove the next goal, which says that the rates are defined on the set."""
        with self.point() as facts:
            facts.write("no_poles.")


def solve(facts: Facts, equalities: Iterable[Condition], states: Sequence[sp.Symbol]) -> None:
    """Eliminate a state by each of these known equations that allows it, beginning with the simplest."""
    pending = sorted(equalities, key=lambda each: len(each.expr.free_symbols.intersection(states)))
    for _ in range(2):
        pending = [
            each
            for each in pending
            if facts.eliminate(each.expr, [*filter(None, [each.frees]), *reversed(states)]) is None
        ]
