"""Search numerically for parameter values with an endemic equilibrium, an unstable one or two of them.

The equilibrium is chosen first and the parameters are solved from it, so no trial has to find a root. A walk is
one local minimisation from a random initial point.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice, product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epiproof.checker.model import R0, Point, star
from epiproof.checker.rules.equilibria import Chart
from epiproof.checker.signs.statements import Condition
from epiproof.checker.system import System
from epiproof.checker.terms import switches
from epiproof.errors import ConvergenceError
from epiproof.model import Array, piecewise
from epiproof.numeric.equilibria.spectrum import Linearisation
from epiproof.theorems.search.charts import flux_charts
from epiproof.theorems.search.evolution import descend
from epiproof.theorems.search.subject import Subject

DECADES = (1.0, 2.0, 3.0, 4.0)
"""The powers of ten by which the symbols may differ from 1, in successive walks."""
WALKS = 16
STEPS_PER_SYMBOL = 45
CLEAR = -0.03
"""A walk stops below this margin, which stays negative when the parameters are rounded."""
MAX_SWITCHES = 3
NODES = 10
"""The number of Chebyshev nodes on the interval of the longest delay."""


class Candidate(NamedTuple):
    """Parameter values by name, the free states of an equilibrium, and the linearisation there."""

    parameters: dict[str, float]
    state: Array
    blocks: Array
    lags: Array


class Mode(NamedTuple):
    """A guess at a characteristic root, and at its eigenvector in the free states, relative to their values."""

    root: complex
    vector: Sequence[complex]


Margin = Callable[[Candidate, int], float]
"""A score between -1 and 1 for a candidate and the number of its walk. It is negative for a counterexample."""


@dataclass(frozen=True)
class Landscape:
    """The positive equilibria of one smooth branch of a system, as a function of ``size`` positive numbers."""

    subject: Subject
    size: int
    kernel: Callable[..., Any]
    hypothesis: Callable[..., Any]

    def at(self, values: Array) -> tuple[float, Candidate | None]:
        """The largest relative violation of a condition, and the candidate if that is negative, so that all hold."""
        parameters, state, conditions, new, transitions, blocks, lags = self.kernel(*values.tolist())
        worst = max(map(_violation, conditions), default=-1.0)
        if worst < 0 and new:
            number = abs(np.linalg.eigvals(np.linalg.solve(transitions, new))).max()
            worst = max(worst, *map(_violation, self.hypothesis(float(number), *parameters)))
        if not all(map(math.isfinite, [*parameters, *state])):
            return math.inf, None
        if not worst < 0:
            return worst, None
        named = dict(zip(self.subject.model.parameters, map(float, parameters), strict=True))
        return worst, Candidate(named, np.array(state, float), np.array(blocks, float), np.array(lags, float))


def _violation(terms: Sequence[float]) -> float:
    return -sum(terms) / sum(map(abs, terms))


def compiled(arguments: Sequence[sp.Symbol], results: Any) -> Callable[..., Any]:
    """Compile nested lists of formulas. The symbols are renamed, so that none of the user's text is executed."""
    names = {symbol: sp.Symbol(f"a{k}") for k, symbol in enumerate(arguments)}

    def renamed(item: Any) -> Any:
        return [*map(renamed, item)] if isinstance(item, list) else piecewise(sp.S(item).xreplace(names))

    kernel: Callable[..., Any] = sp.lambdify(
        list(names.values()), renamed(results), "math", docstring_limit=0
    )
    return kernel


def landscapes(subject: Subject) -> list[Landscape]:
    """One landscape for each smooth branch of the rates."""
    system = subject.system
    rates = sp.Tuple(*map(piecewise, system.rates.values()))
    found, forks = [], switches(rates)
    for truths in product((sp.false, sp.true), repeat=len(forks)) if len(forks) <= MAX_SWITCHES else ():
        chosen = dict(zip(forks, truths, strict=True))
        branch = (
            replace(system, rates=dict(zip(system.states, rates.xreplace(chosen), strict=True)))
            if forks
            else system
        )
        sides = [(fork.gts - fork.lts) * (1 if truth else -1) for fork, truth in chosen.items()]
        whole = (chart for _, chart in flux_charts(branch) if all(c.relation != "==" for c in chart.premises))
        found += [_landscape(subject, chart, sides) for chart in islice(whole, 1)]
    return found


def _landscape(subject: Subject, chart: Chart, sides: Sequence[sp.Expr]) -> Landscape:
    model, system, hypothesis = subject.model, chart.limit, subject.question.hypothesis
    own = [model.symbols[name] for name in model.parameters]
    symbols = [s for s in (*own, *chart.point.values()) if s not in chart.solved and s not in system.fixed]

    def on(expr: sp.Expr) -> sp.Expr:
        return chart.on(system.held(expr, chart.point))

    def split(
        conditions: Sequence[Condition], rewritten: Callable[[sp.Expr], sp.Expr]
    ) -> list[list[sp.Expr]]:
        return [[rewritten(term) for term in sp.Add.make_args(c.expr)] for c in conditions]

    premises = [
        c._replace(expr=sp.expand(sp.numer(c.expr) * sp.denom(c.expr)))
        for c in chart.premises
        if c not in system.signs.given
    ]
    conditions = [*premises, *system.signs.given, *(Condition(side, ">") for side in sides)]
    matrices = (
        [m.xreplace(system.fixed) for m in subject.splitting[1:3]] if hypothesis.on_r0 else [sp.Matrix()] * 2
    )
    blocks = [
        [[on(system.slope(system.rates[x], y, delay) * y / x) for y in system.free] for x in system.free]
        for delay in system.delays
    ]
    results = [
        [on(system.fixed.get(p, p)) for p in own],
        [on(star(x)) for x in system.free],
        split(conditions, on),
        *(matrix.applyfunc(on).tolist() for matrix in matrices),
        blocks,
        [on(delay) for delay in system.delays],
    ]
    on_r0 = compiled([R0, *own], split(hypothesis.on_r0, lambda term: term))
    return Landscape(subject, len(symbols), compiled(symbols, results), on_r0)


def hunt(subject: Subject, margin: Margin) -> Iterator[Candidate]:
    """Candidates that satisfy the hypothesis and have a negative ``margin``, one at most from each walk.

    Each walk is remembered with the state of the random generator after it, so an interrupted hunt resumes.
    """
    found, rng = subject.once(landscapes, lambda: landscapes(subject)), np.random.default_rng(0)

    def walked(landscape: Landscape, turn: int) -> tuple[Candidate | None, Any]:
        return _walk(landscape, margin, turn, rng), rng.bit_generator.state

    for walk, landscape in enumerate(islice(cycle(found), WALKS * len(found))):
        task = partial(walked, landscape, walk // len(found))
        candidate, rng.bit_generator.state = subject.once((margin, walk), task)
        if candidate is not None:
            yield candidate


def _walk(landscape: Landscape, margin: Margin, turn: int, rng: np.random.Generator) -> Candidate | None:
    decades = DECADES[turn // 2 % len(DECADES)]

    def objective(point: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                worst, candidate = landscape.at(10 ** (decades * point))
                value = 1 + worst if candidate is None else max(worst, margin(candidate, turn))
        except (ArithmeticError, ValueError, TypeError):
            return math.inf
        return math.inf if math.isnan(value) else value

    starts = rng.uniform(-1, 1, (20, landscape.size))
    value, number = min((objective(start), number) for number, start in enumerate(starts))
    point = starts[number]
    steps = descend(objective, point, value, rng)
    for _ in range(STEPS_PER_SYMBOL * landscape.size):
        if value < CLEAR:
            break
        point, value = next(steps, (point, value))
    return landscape.at(10 ** (decades * point))[1] if value < -1e-6 else None


def anywhere(candidate: Candidate, turn: int) -> float:
    return -1.0


def instability(candidate: Candidate, turn: int) -> float:
    """A margin that is negative at an unstable equilibrium: minus the spectral abscissa, scaled.

    Alternate walks scale it by the modulus of the root and by the slowest rate of the system.
    """
    roots = _roots(candidate)
    if turn % 2:
        return float(-(roots.real / abs(roots)).max())
    slowest = max(abs(np.diag(candidate.blocks[0])).min(), 0.03 * abs(roots).min())
    growth = roots.real.max() / slowest
    return float(-growth / (1 + abs(growth)))


def saddle(candidate: Candidate, turn: int) -> float:
    """A margin with the sign of det(-J). If that is negative, the index theorem implies further equilibria.

    The determinant is divided by its sensitivity to the entries, so that slow rates alone do not make it small.
    """
    jacobian = -candidate.blocks.sum(axis=0)
    sensitivity = abs(jacobian * np.linalg.inv(jacobian).T).sum() / len(jacobian)
    return float(np.linalg.slogdet(jacobian)[0] / sensitivity)


def _roots(candidate: Candidate) -> Any:
    """The eigenvalues of the Jacobian or, with delays, the characteristic roots by Chebyshev collocation.

    Roots that are too large for the nodes to resolve are left out.
    """
    blocks, lags = candidate.blocks, candidate.lags
    if len(lags) == 1:
        return np.linalg.eigvals(blocks[0])
    n, longest = blocks.shape[1], lags.max()
    nodes = np.cos(np.pi * np.arange(NODES) / (NODES - 1))
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, NODES - 1))
    slopes = np.polynomial.chebyshev.chebvander(nodes, NODES - 2) @ np.polynomial.chebyshev.chebder(inverse)
    generator = np.kron(slopes * 2 / longest, np.eye(n))
    weights = np.polynomial.chebyshev.chebvander(1 - 2 * lags / longest, NODES - 1) @ inverse
    generator[:n] = np.einsum("km,kij->imj", weights, blocks).reshape(n, -1)
    roots = np.linalg.eigvals(generator)
    return roots[abs(roots) * longest < NODES]


def leading_mode(candidate: Candidate) -> Mode:
    """The rightmost root of the candidate, and its eigenvector."""
    roots = _roots(candidate)
    root = complex(roots[roots.real.argmax()])
    return Mode(root, Linearisation(candidate.blocks, candidate.lags).null(root)[2].tolist())


def equilibria(system: System, near: Array) -> Iterator[Array]:
    """Positive equilibria at numeric parameters, by root finding from ``near`` and from random points around it."""
    from scipy.optimize import root

    rates = compiled(system.free, [system.reduced(system.present(system.rates[x])) / x for x in system.free])
    rng = np.random.default_rng(0)
    seen: list[Array] = []

    def per_capita(logs: Array) -> Array:
        return np.array(rates(*np.exp(logs).tolist()), float)

    for attempt in range(150):
        start = np.log(near) + (attempt > 0) * rng.normal(0, 1 + attempt % 5, len(near))
        with suppress(ArithmeticError, ValueError, ConvergenceError), np.errstate(all="ignore"):
            found = root(per_capita, start, tol=1e-12)
            if found.success and not any(abs(found.x - other).max() < 1e-4 for other in seen):
                seen.append(found.x)
                yield np.exp(found.x)


def negative_starts(system: System) -> Iterator[tuple[sp.Symbol, Point]]:
    """Initial values, at numeric parameters, at which one state is zero and has a negative rate."""
    rng = np.random.default_rng(0)
    variables = [system.model.at(x, delay) for delay in system.delays for x in system.states]
    rates = compiled(variables, list(system.rates.values()))
    for trial in range(400):
        k, start = trial % len(system.states), {}
        for x in variables:
            start[x] = sp.Integer(10) ** int(rng.integers(-1 - trial // 40, 2 + trial // 40))
        start[system.states[k]] = sp.S.Zero
        for total in (system.earlier(c.expr, delay) for c in system.level_set for delay in system.delays):
            members = system.variables_of(total)
            level = -total.xreplace(dict.fromkeys(members, sp.S.Zero))
            start |= {x: start[x] * level / ((total.xreplace(start) + level) or 1) for x in members}
        with suppress(ArithmeticError, ValueError):
            if rates(*(float(start[x]) for x in variables))[k] < 0:
                yield system.states[k], start
