"""The disease-free equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from epiproof import budget
from epiproof.checker.algebra import is_zero, solve_linear
from epiproof.errors import ModelError, UndecidedError
from epiproof.exact.linearisation import ROUNDING, is_singular, settled
from epiproof.exact.reproduction import populations
from epiproof.exact.reproduction.evaluation import MAX_SYMBOLIC_STATES, at_values, numbers, slopes_of
from epiproof.exact.statements import expression
from epiproof.expressions import substitution
from epiproof.model import Array, Formula, Model, piecewise

MAX_SYMBOLIC_BLOCK = 6
"""The largest number of coupled states that are solved for symbolically. Larger blocks are solved numerically."""
MAX_OPERATIONS = {6: 1000, MAX_SYMBOLIC_STATES: 40}
"""For a model with more than so many infected states, the longest formula that is kept for one state.

Ageing makes the formula of each group longer than the last. Past the limit, all values are numbers.
"""
_SIZES = (0.0, *np.logspace(-15, 15, 61))
"""The initial guesses of the numerical root finder. In each guess, all states have the same value."""
_ROUND_OFF = 1e-12
_OR_A_START = "Or give the initial condition of the outbreak as `initial`."


class DiseaseFree(NamedTuple):
    """A disease-free equilibrium.

    ``is_formula`` says whether its values are symbolic, and ``is_isolated`` whether the equations and the
    declared totals alone determine them.
    """

    state: dict[str, sp.Expr]
    is_formula: bool
    is_isolated: bool


class OpenStatesError(ModelError):
    """The equations do not determine the disease-free values of the states in ``names``."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        reason = "the equations do not determine it, as when the population is closed"
        super().__init__(f"{_not_unique(self.names, reason)} {_OR_A_START}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.names,)


class UnsettledError(ModelError):
    """The population has no disease-free equilibrium size, so R0 is defined only at an initial condition."""


def disease_free_state(
    model: Model, stated: Mapping[str, Formula] | None = None, initial: Mapping[str, Any] | None = None
) -> DiseaseFree:
    """The non-negative equilibrium with no infection. Of several, it is the one that is stable without disease.

    ``stated`` fixes some or all states. If the equations and the totals do not determine the rest, they are taken
    from the initial condition ``initial``, with its cases counted as susceptible. Without ``initial``, the states
    that only infection can fill, such as the recovered, are zero. A state that is still undetermined raises
    ``OpenStatesError``.
    """
    model.require_autonomous("The disease-free equilibrium")
    if not model.infected:
        raise ModelError("The model names no infected states. Pass them: Model(..., infected=['E', 'I']).")
    given = _read(model, stated or {})
    fixed = populations.fixed_states(model, given, initial)
    rates = populations.healthy_rates(model)
    entering = populations.healthy_states(model)
    counters = [x for x in rates if x.name not in entering]
    pending = {x: f.xreplace(fixed) for x, f in rates.items() if x not in fixed}
    solved, is_formula = _solve(model, pending)
    state = {model.symbols[name]: sp.S.Zero for name in model.infected}
    state |= solved | {x: _remainder(model, value, solved, is_formula) for x, value in fixed.items()}
    _check(model, state, counters, is_formula)
    named = {name: state[model.symbols[name]] for name in model.states}
    return DiseaseFree(named, is_formula, populations.is_isolated(model))


def _remainder(
    model: Model, value: sp.Expr, solved: Mapping[sp.Symbol, sp.Expr], is_formula: bool
) -> sp.Expr:
    """What a total leaves for one state. It is exactly zero if the ``solved`` states add up to the total."""
    terms = [term.xreplace(solved) for term in sp.Add.make_args(value)]
    sizes, left = numbers(model, terms), sp.Add(*terms)
    is_round_off = abs(sizes.sum()) < _ROUND_OFF * abs(sizes).sum()
    return sp.S.Zero if is_round_off and (not is_formula or is_zero(left)) else left


def _read(model: Model, stated: Mapping[str, Formula]) -> dict[sp.Symbol, sp.Expr]:
    """The stated values of the uninfected states."""
    if not isinstance(stated, Mapping):
        raise ModelError("Give `disease_free` as a mapping by name, such as {'S': 1000}.")
    given = {model.symbols[model.state_name(name)]: model.expr(value) for name, value in stated.items()}
    constants = {model.symbols[name] for name in model.parameters}
    for x, value in given.items():
        if not value.free_symbols <= constants or (x.name in model.infected and value != 0):
            raise ModelError(
                f"In `disease_free`, {x} = {value}. Use parameters only, and 0 for infected states."
            )
    return {x: value for x, value in given.items() if x.name not in model.infected}


def _solve(model: Model, rates: Mapping[sp.Symbol, sp.Expr]) -> tuple[dict[sp.Symbol, sp.Expr], bool]:
    """The zero of ``rates``, and whether it is symbolic. The blocks of coupled states are solved in turn."""
    known: dict[sp.Symbol, sp.Expr] = {}
    is_formula, is_too_long = True, False
    limits = [length for size, length in MAX_OPERATIONS.items() if len(model.infected) > size]
    solve = _by_pattern if len(model.infected) > MAX_SYMBOLIC_STATES else _by_algebra
    left_open: list[sp.Symbol] = []
    groups = populations.coupled_groups(rates)
    while groups:
        # The values that are known may uncouple the states of a group.
        pending = {x: rates[x].xreplace(known) for x in sorted(groups[0], key=list(rates).index)}
        block, *rest = populations.coupled_groups(pending)
        groups[:1] = rest
        equations = sp.Matrix([pending[x] for x in block])
        if is_too_long:
            equations = at_values(model, equations)
        if equations.has(sp.nan, sp.zoo):
            raise ModelError(_not_unique(block, "the equations divide by zero there"))
        if not equations.has(*block) and numbers(model, equations).any():
            raise ModelError(
                f"With no infected, {block[0]}' = {equations[0]} is not zero, so there is no disease-free "
                "equilibrium. For a clock, write the time t in the rates instead, or pass `initial`."
            )
        try:
            found = budget.within(budget.SECONDS, lambda: solve(equations, block))  # noqa: B023
        except UndecidedError:
            found, is_formula = _by_numbers(model, equations, block), False
        if found is None:
            # Continue with an arbitrary value, so that one error lists all undetermined states.
            left_open += block
            found = [[sp.S.One] * len(block)]
        values = dict(zip(block, _choose(model, equations, block, found), strict=True))
        if limits and not is_too_long and max(map(sp.count_ops, values.values())) > min(limits):
            is_formula, is_too_long, values = False, True, known | values
        if is_too_long:
            values = {x: expression(numbers(model, [value]).item()) for x, value in values.items()}
        known |= values
    if left_open:
        raise OpenStatesError([name for name in model.states if model.symbols[name] in left_open])
    return known, is_formula


def _check(
    model: Model, state: Mapping[sp.Symbol, sp.Expr], counters: Sequence[sp.Symbol], is_formula: bool
) -> None:
    """Raise unless ``state`` is a non-negative equilibrium on the level set of the totals."""
    remedy = "Check `infected` and `disease_free`. For a population that is still changing, pass `initial`."
    there, empty = substitution(state), populations.without_infected(model)
    for x, rate in populations.steady_rates(model).items():
        if x in counters:
            continue
        terms = list(map(there, sp.Add.make_args(rate)))
        if sp.Tuple(*terms).has(sp.nan, sp.zoo):
            if empty(rate).has(sp.nan, sp.zoo):
                raise ModelError(
                    f"With no infected, {x}' divides by zero, so R0 is not defined. Add a constant to that denominator."
                )
            raise UnsettledError(
                f"Without disease the only equilibrium is the empty population, and there {x}' divides by zero. "
                "For R0 in a population that grows or shrinks, pass the initial condition of the outbreak as `initial`."
            )
        if not _cancel(model, terms, terms):
            # The rounding error of each state contributes to the tolerance.
            slopes = slopes_of([empty(piecewise(rate))], list(state))
            errors = [there(y * slope) for y, slope in zip(state, slopes, strict=True) if slope != 0]
            if not is_formula and _cancel(model, terms, terms + errors):
                continue
            fault = f"With no infected, {x}' = {settled(model, rate.xreplace(state))} is not zero"
            if x.name in model.infected:
                raise ModelError(
                    f"{fault}: cases keep arriving, so there is no disease-free equilibrium and no threshold. "
                    "For the R0 of local spread, leave that term out. Otherwise check `infected`."
                )
            raise ModelError(f"{fault}, so this is not a disease-free equilibrium. {remedy}")
    for (x, value), size in zip(state.items(), numbers(model, list(state.values())).flat, strict=True):
        if not size >= 0:
            raise ModelError(
                f"The disease-free equilibrium would have {x} = {value}, which is negative. {remedy}"
            )
    model.check_totals({x.name: value for x, value in state.items()})


def _cancel(model: Model, terms: Sequence[sp.Expr], scales: Sequence[sp.Expr]) -> bool:
    """Whether the sum of ``terms`` is round-off, compared with the ``scales``."""
    return bool(abs(numbers(model, terms).sum()) <= ROUNDING * np.nansum(abs(numbers(model, scales))))


def _by_pattern(equations: sp.Matrix, block: Sequence[sp.Symbol]) -> list[list[sp.Expr]] | None:
    """Like :func:`_by_algebra`. Groups whose equations differ only in their names are solved once."""
    if len(block) > MAX_SYMBOLIC_BLOCK:
        raise UndecidedError
    own = sorted(equations.free_symbols.union(block), key=str)
    common = sp.symbols(f"x:{len(own)}")
    there, back = dict(zip(own, common, strict=True)), dict(zip(common, own, strict=True))
    found = _solved_pattern(equations.xreplace(there).as_immutable(), tuple(there[x] for x in block))
    return found and [[value.xreplace(back) for value in values] for values in found]


def _by_algebra(equations: sp.Matrix, block: Sequence[sp.Symbol]) -> list[list[sp.Expr]] | None:
    """All solutions of the ``equations`` in closed form, or ``None`` if they form a continuum."""
    if len(block) > MAX_SYMBOLIC_BLOCK:
        raise UndecidedError
    if any(map(is_zero, equations)):
        return None
    jacobian = equations.jacobian(block)
    if not jacobian.has(*block):
        try:
            return [list(solve_linear(jacobian, -equations.xreplace(dict.fromkeys(block, sp.S.Zero))))]
        except ZeroDivisionError:
            return None
    if not all(f.is_rational_function(*block) for f in equations):
        raise UndecidedError
    with suppress(NotImplementedError):
        if solutions := sp.solve(list(equations), block, dict=True, cubics=False, quartics=False):
            if any(len(solution) < len(block) for solution in solutions):
                return None
            degree = max(sp.Poly(sp.numer(sp.together(f)), *block).total_degree() for f in equations)
            if len(block) > 1 or len(solutions) == degree:
                return [[solution[x] for x in block] for solution in solutions]
    raise UndecidedError


_solved_pattern = lru_cache(maxsize=64)(_by_algebra)


def _by_numbers(model: Model, equations: sp.Matrix, block: list[sp.Symbol]) -> list[list[sp.Expr]] | None:
    slopes = slopes_of(equations, block)
    if slopes.free_symbols.isdisjoint(block) or not at_values(model, slopes).free_symbols:
        at_zero = substitution(dict.fromkeys(block, sp.S.Zero))
        matrix, inflow = (numbers(model, each.applyfunc(at_zero)) for each in (slopes, equations))
        if is_singular(matrix):
            return None
        return [[expression(float(value)) for value in np.linalg.solve(matrix, -inflow.ravel())]]

    from scipy.optimize import root

    local = sp.symbols(f"x:{len(block)}")
    system = at_values(model, equations).xreplace(dict(zip(block, local, strict=True)))
    entries = slopes_of(system, local).todok()
    f, nonzero = sp.lambdify([local], list(system)), sp.lambdify([local], list(entries.values()))

    def jacobian(x: Array) -> Array:
        matrix = np.zeros(slopes.shape)
        matrix[tuple(zip(*entries, strict=True))] = nonzero(x)
        return matrix

    found: list[Array] = []
    with np.errstate(all="ignore"):
        for size in _SIZES:
            x = root(f, np.full(len(block), size), jac=jacobian, tol=1e-13).x
            x[abs(x) < 1e-12 * size] = 0
            slope = jacobian(x)
            if (
                not np.isfinite(slope).all()
                or not (abs(np.array(f(x))) <= ROUNDING * abs(slope) @ abs(x)).all()
            ):
                continue
            if len(block) > 1 and is_singular(slope):
                return None
            if not any(np.allclose(x, other, rtol=1e-7, atol=0) for other in found):
                found.append(x)
    return [[expression(float(value)) for value in x] for x in found]


def _choose(
    model: Model, equations: sp.Matrix, block: list[sp.Symbol], found: list[list[sp.Expr]]
) -> list[sp.Expr]:
    candidates = [values for values in found if (numbers(model, values) >= 0).all()]
    if len(candidates) > 1:
        slopes = (
            numbers(model, slopes_of(equations, block).xreplace(dict(zip(block, c, strict=True))))
            for c in candidates
        )
        stable = [
            candidate
            for candidate, slope in zip(candidates, slopes, strict=True)
            if np.isfinite(slope).all() and np.linalg.eigvals(slope).real.max() < 0
        ]
        if len(stable) != 1:
            choices = " or ".join(", ".join(map(str, c)) for c in candidates)
            raise ModelError(_not_unique(block, f"it can be {choices}"))
        return stable[0]
    if not candidates:
        reason = "no single non-negative value fits at these parameter values"
        if any(np.isnan(numbers(model, values)).any() for values in found):
            raise UnsettledError(f"{_not_unique(block, reason)} {_OR_A_START}")
        raise ModelError(_not_unique(block, reason))
    return candidates[0]


def _not_unique(block: Sequence[object], reason: str) -> str:
    names = ", ".join(map(str, block))
    example = ", ".join(f"{str(x)!r}: ..." for x in block)
    return (
        f"The disease-free equilibrium is not unique: for {names}, {reason}. Pass disease_free={{{example}}}."
    )
