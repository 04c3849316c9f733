"""Every answer on random models is attacked where a parameter, or R0, sits at the edge of its hypothesis.

The oracle is SymPy's algebra and SciPy's integrator on the typed equations, and uses nothing of the package.
"""

import os
import random
from collections import Counter
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
import zoo
from scipy.integrate import solve_ivp

import epiproof as ep

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
STATES = S, I, R = sp.symbols("S I R")
b, p, q, R0 = sp.symbols("b p q R0")
GIVEN = ["p <= 1", "q >= 0"]
QUESTIONS = [
    ("bounded", "1 > 0"),
    ("disease-free-local", "R0 < 1"),
    ("disease-free-global", "R0 <= 1"),
    ("no-endemic", "R0 <= 1"),
    ("persistent", "R0 >= 1"),
    ("persistent", "R0 > 1"),
    ("disease-free-local", "R0 <= 3"),
    ("endemic-unique", "R0 > 1"),
    ("endemic-local", "R0 > 1"),
    ("endemic-global", "R0 > 1"),
]
TINY = sp.Rational(1, 10**40)


def parsed(text):
    return sp.sympify(text, {x.name: x for x in STATES})


class Family(NamedTuple):
    """An SIRS model, and its R0 from the usual formula. Given I, the equations for S and R are linear."""

    text: str
    rates: sp.Matrix
    number: sp.Expr

    @staticmethod
    def drawn(seed):
        """One coefficient has the factor 1 - p, and another is q."""
        pairs = [(x, y) for x in "Lbmgdw" for y in "gdwar" if x != y]
        scaled, vanishing = random.Random(0).sample(pairs, len(pairs))[seed % len(pairs)]
        c = {name: name for name in "Lbmgdwar"} | {scaled: f"(1 - p)*{scaled}", vanishing: "q"}
        force = "{b}*S*I" + ("/(1 + {a}*I)" if vanishing == "a" else "")
        treated = "{r}*I/(1 + I)" if vanishing == "r" else "0"
        back = "{w}*R" if "w" in (scaled, vanishing) else "0"
        texts = [
            f"{{L}} - {force} - {{m}}*S + {back}".format(**c),
            f"{force} - ({{g}} + {{d}})*I - {treated}".format(**c),
            f"{{g}}*I - k*R - {back}".format(**c),
        ]
        number = ("{b}*{L}/({m}*({g} + {d}" + " + {r}" * (vanishing == "r") + "))").format(**c)
        text = "; ".join(f"{x} = {rate}" for x, rate in zip(STATES, texts, strict=True))
        return Family(text, sp.Matrix([parsed(each) for each in texts]), parsed(number))

    def edges(self, rng):
        """Values with p = 1, q = 0, both or neither, and b chosen to put R0 at 1 and on each side of it."""
        for corner, level in product(product((1, sp.S.Half), (0, 5)), (sp.S.Half, 1, 3)):
            values = {
                x: sp.Rational(rng.randint(2, 12), 6)
                for x in sp.ordered(self.rates.free_symbols - {*STATES, b})
            }
            values |= dict(zip((p, q), map(sp.S, corner), strict=True))
            unit = self.number.subs(values | {b: 1})
            yield values | {b: level / unit if unit.is_positive else sp.S.One}

    def meets(self, values, on_r0):
        number = self.number.subs(values)
        is_inside = (
            all(value > 0 or (x == q and value == 0) for x, value in values.items()) and values[p] <= 1
        )
        return bool(
            is_inside and ("R0" not in on_r0 or (number.is_finite and parsed(on_r0).subs(R0, number)))
        )


@cache
def consequences(rates):
    """For each statement, whether what it implies for the equilibria holds at these numerical rates."""
    (curve,) = sp.solve([rates[0], rates[2]], [S, R], dict=True)
    growth = sp.cancel(sp.cancel(rates[1] / I).subs(curve))
    top = sp.Poly(sp.numer(growth), I)
    roots = [1, 2] if top.is_zero else [root for root in set(top.real_roots()) if root > 0]
    points = [{x: sp.N(curve.get(x, I).subs(I, root), 30) for x in STATES} for root in roots]
    is_stable = all(
        np.linalg.eigvals(np.array(rates.jacobian(STATES).subs(point), dtype=float)).real.max() < 0
        for point in points
    )
    has_rest = bool(sp.solve([rate.subs(I, 0) for rate in rates if rate.subs(I, 0) != 0], [S, R], dict=True))
    at_first = growth.subs(I, TINY)
    return {
        "disease-free-local": has_rest and at_first < 0,
        "disease-free-global": has_rest and at_first < 0 and not roots,
        "no-endemic": not roots,
        "persistent": at_first > 0,
        "endemic-unique": len(roots) == 1,
        "endemic-local": bool(roots) and is_stable,
        "endemic-global": len(roots) == 1 and is_stable and at_first > 0,
    }


def stays_bounded(rates):
    field = sp.lambdify([STATES], list(rates))
    runs = (
        solve_ivp(lambda _, x: field(x), (0, 4000), x, "LSODA", [2000, 4000]).y
        for x in ([1, 1, 1], [1, 0, 0])
    )
    return all(run.min() > -1e-4 and run[:, 1].sum() < 1.5 * run[:, 0].sum() + 1 for run in runs)


def holds(family, name, values):
    rates = sp.ImmutableMatrix(family.rates.subs(values))
    return stays_bounded(rates) if name == "bounded" else bool(consequences(rates)[name])


def attack(seed):
    """The answers, and how many values were tried. A counterexample is sought where the oracle knows an inner one."""
    family, counts = Family.drawn(seed), Counter()
    model, edges = zoo.model(family.text, "I"), list(family.edges(random.Random(seed)))
    for name, on_r0 in QUESTIONS:
        admitted = [values for values in edges if family.meets(values, on_r0)]
        failing = [values for values in admitted if not holds(family, name, values)]
        ask = ep.prove if any(values[p] < 1 and values[q] > 0 for values in failing) else zoo.without_refuting
        theorem = ask(model, name, GIVEN + [on_r0] * ("R0" in on_r0), seconds=600)
        assert not zoo.ran_out_of_time(theorem) and not (theorem.holds and failing), (
            family.text,
            theorem,
            failing,
        )
        if theorem.holds is False:
            values = {sp.Symbol(x): sp.Rational(str(value)) for x, value in theorem.counterexample.items()}
            assert family.meets(values, on_r0) and not holds(family, name, values), (family.text, theorem)
        counts[theorem.answer] += 1
        counts["values"] += len(admitted) * bool(theorem.holds)
        counts["false at an edge"] += bool(failing) and ask is not ep.prove
    return counts


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 8 * EXAMPLES))]
)
def test_no_answer_fails_at_the_edge_of_its_hypothesis(seed):
    counts = attack(seed)
    assert counts["false"] and (counts["values"] or counts["false at an edge"]), counts


def test_the_oracle_sees_what_fails_only_at_an_edge():
    """Without deaths of the susceptible, S grows for ever. At R0 = 1, the infection dies out."""
    family = Family("", sp.Matrix([1 - b * S * I - (1 - p) * S, b * S * I - I, I - R]), b / (1 - p))
    inside, quarter = {p: sp.S.Half, b: sp.S.Half}, {b: sp.Rational(1, 4)}
    assert holds(family, "bounded", inside) and not holds(family, "bounded", inside | {p: 1})
    assert holds(family, "persistent", inside | {b: 1}) and not holds(family, "persistent", inside)
    assert holds(family, "no-endemic", inside | quarter) and not holds(family, "no-endemic", {p: 1} | quarter)
