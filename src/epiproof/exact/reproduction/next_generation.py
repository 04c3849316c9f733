r"""The matrices :math:`F` and :math:`V` of the next-generation method, and the spectral radius of :math:`FV^{-1}`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from epiproof.checker.algebra import factor, is_zero, summands
from epiproof.checker.determinants import radius_formula as radius_formula
from epiproof.errors import ModelError
from epiproof.exact.linearisation import ROUNDING, Germ
from epiproof.exact.reproduction.evaluation import MAX_SYMBOLIC_STATES, numbers
from epiproof.exact.reproduction.infections import Split
from epiproof.exact.reproduction.populations import healthy_states
from epiproof.model import Array, Model
from epiproof.numeric.equilibria.spectrum import Linearisation

NEAR_THRESHOLD = 1e-6
"""Within this distance of 1, R0 is not compared with the rightmost root."""

_REMEDY = "Check `infected`, and say which terms are infections with new_infections={...}."
PERSISTING = f"V is not a non-singular M-matrix: the infected persist with no new infection. {_REMEDY}"


def matrices(germ: Germ, split: Split) -> tuple[sp.Matrix, sp.Matrix]:
    """F and V at the germ's point."""
    names = germ.model.infected
    f, whole = (germ.jacobian(list(rates.values()), names) for rates in (split.gains, split.rates))
    v = difference(f, whole)
    if len(names) > MAX_SYMBOLIC_STATES:
        return f, v
    shortest = f.applyfunc(lambda entry: min(entry, sp.factor_terms(entry), key=sp.count_ops))
    return shortest, v.applyfunc(_tidied)


def difference(first: sp.Matrix, second: sp.Matrix) -> sp.Matrix:
    """``first - second``, with no work on the many entries that are equal."""
    these, those = first.todok(), second.todok()
    unequal = (place for place in these | those if these.get(place) != those.get(place))
    return sp.Matrix(
        sp.SparseMatrix(*first.shape, {place: first[place] - second[place] for place in unequal})
    )


def _tidied(entry: sp.Expr) -> sp.Expr:
    """A rate of infection may be bracketed otherwise than the equation, and then cancels only in full."""
    is_mixed = entry.is_Add and any(term.could_extract_minus_sign() for term in entry.args)
    if not is_mixed or entry.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return entry
    return min(entry, factor(entry), key=sp.count_ops)


def per_capita(germ: Germ, gains: Sequence[sp.Expr]) -> sp.Matrix:
    """F with the infected left in its coefficients, as in the ``beta*S/(S + I + R)`` of standard incidence."""
    model, states = germ.model, set(germ.model.state_symbols)
    columns = {model.symbols[name]: j for j, name in enumerate(model.infected)}
    matrix = sp.zeros(len(columns))
    for i, rate in enumerate(gains):
        terms = summands(germ.copies.steady(rate), states)
        slopes = germ.jacobian([rate], model.infected)
        for term in terms:
            factors = [f.as_base_exp() for f in sp.Mul.make_args(term)]
            infectious = [x for x, n in factors if x in columns and n.is_Integer and n > 0]
            if infectious:
                # In (N - I)*J, the infectious factor is the one whose own slope has this term's rate constants.
                x = max(infectious, key=lambda x: len(slopes[columns[x]].free_symbols & term.free_symbols))
                matrix[i, columns[x]] += term / x
            else:
                matrix[i, :] += germ.jacobian([term], model.infected)
    return matrix


def check_signs(model: Model, gains: Array, flows: Array) -> None:
    """Raise unless F is non-negative and V has no positive entry off its diagonal. The last axes are theirs."""
    if not (np.isfinite(gains).all() and np.isfinite(flows).all()):
        raise ModelError(
            "The model has no finite derivative at the disease-free equilibrium, so R0 is not defined."
        )
    moves = -flows * (1 - np.eye(len(model.infected)))
    for matrix, problem in (
        (gains, "F has a negative entry"),
        (moves, "V has a positive entry off its diagonal"),
    ):
        # Scaling one state scales its row and column, so an entry is judged against those with the same unit.
        slack = 1e-3 * ROUNDING * (abs(gains) + abs(flows) + abs(np.diagonal(flows, 0, -2, -1))[..., None, :])
        if len(breaches := np.argwhere(matrix < -slack)):
            row, column = (model.infected[k] for k in breaches[0][-2:])
            raise ModelError(f"{problem} (row {row}, column {column}), which the method forbids. {_REMEDY}")


def check_dies_out(model: Model, flows: Array) -> None:
    """Raise unless V, which has the right signs, is a non-singular M-matrix. No unit matters to this."""
    exits = np.diag(flows)
    for name in (name for name, rate in zip(model.infected, exits, strict=True) if rate == 0):
        if not any(model.steady(rate).has(model.symbols[name]) for rate in model.equations.values()):
            raise ModelError(f"Nobody leaves {name}, and it acts on nothing. Leave it out of `infected`.")
    if (exits <= 0).any() or abs(np.linalg.eigvals(np.eye(len(exits)) - flows / exits)).max() > 1 - 1e-14:
        raise ModelError(PERSISTING)


def radius(gains: Array, flows: Array) -> Array:
    r""":math:`\rho(FV^{-1})`, for one pair of matrices or for many along the first axis."""
    radii: Array = abs(np.linalg.eigvals(np.linalg.solve(flows, gains))).max(axis=-1)
    return radii


def may_have_formula(gains: Array, flows: Array) -> bool:
    """False if the numbers of one irreducible block show that ``radius_formula`` must fail.

    That needs a characteristic polynomial with one term after the first, or with the next two alone.
    """
    if len(gains) > MAX_SYMBOLIC_STATES:
        return False
    rows = np.flatnonzero(gains.any(axis=1))
    roots = np.linalg.eigvals(np.linalg.solve(flows.T, gains.T)[np.ix_(rows, rows)])
    if not roots.any():
        return True
    present = np.flatnonzero(abs(np.poly(roots / abs(roots).max())) > 1e-8)
    return bool(len(present) <= 2 or present[-1] <= 2)


def check_closed(germ: Germ) -> None:
    """Raise if an infected state's rate is not zero near the point, or an unlisted state carries infection."""
    model, copies = germ.model, germ.copies
    rates = [model.equations[name] for name in model.infected]
    for name, rate in zip(model.infected, rates, strict=True):
        if not rate.has(sp.Piecewise):
            continue
        smooth = germ.smooth(rate, at_values=True)
        jump = (smooth - copies.plain(rate)).xreplace(germ.point)
        if smooth.free_symbols and (abs(numbers(model, [jump])) > 0).any():
            raise ModelError(
                f"{name}' jumps as the infected leave zero, "
                "so there is no linearisation and R0 is not defined. "
                "Replace the switch by a steep rise, such as min(k*I, c) in place of c."
            )
    if carriers := _unlisted_carriers(germ):
        raise ModelError(
            f"{', '.join(carriers)} can start an infection with none of {', '.join(model.infected)} present. "
            f"List every state that carries it: infected={[*model.infected, *carriers]}."
        )


def _unlisted_carriers(germ: Germ) -> list[str]:
    """The empty states, not listed as infected, that cause an inflow to an infected state or to such a carrier."""
    model = germ.model
    empty = [name for name in healthy_states(model) if germ.point.get(model.symbols[name]) == 0]
    fed = list(model.infected)
    while True:
        slopes = germ.jacobian([model.equations[name] for name in fed], empty)
        feeding = [name for j, name in enumerate(empty) if not all(map(is_zero, slopes[:, j].values()))]
        if not set(feeding) - set(fed):
            return feeding
        fed = [*model.infected, *feeding]


def blocks(germ: Germ, names: Sequence[str]) -> dict[sp.Expr, sp.Matrix]:
    """The Jacobian of the named states' own equations, at each delay."""
    rates = [germ.model.equations[name] for name in names]
    return {delay: germ.jacobian(rates, names, delay) for delay in germ.copies.by_delay}


def rightmost(model: Model, by_delay: Mapping[sp.Expr, sp.Matrix]) -> tuple[float, float]:
    """The largest real part of a characteristic root, and the size of the rates against which it counts."""
    return _rightmost(*_in_numbers(model, by_delay))


def growth_of_infected(germ: Germ) -> tuple[float, float]:
    """A rate that has the sign of the growth rate of the infected, and the size against which it counts."""
    values, delays = _in_numbers(germ.model, blocks(germ, germ.model.infected))
    # A cooperative delay equation grows exactly when its undelayed form does.
    is_diagonal = (delays == 0)[:, None, None] & np.eye(values.shape[1], dtype=bool)
    return _rightmost(values, 0 * delays if (values[~is_diagonal] >= 0).all() else delays)


def _in_numbers(model: Model, by_delay: Mapping[sp.Expr, sp.Matrix]) -> tuple[Array, Array]:
    values = np.array([numbers(model, block) for block in by_delay.values()])
    return values, np.array([model.value(delay) for delay in by_delay])


def _rightmost(values: Array, delays: Array) -> tuple[float, float]:
    if not np.isfinite(values).all():
        raise ModelError(
            "The model has no finite derivative at the disease-free equilibrium, so R0 is not defined."
        )
    from scipy.linalg import matrix_balance
    from scipy.sparse.csgraph import connected_components

    sizes = abs(values).sum(axis=0)
    count, labels = connected_components(sizes > 0, connection="strong")
    growth = -np.inf
    # Each group of states that act on each other is balanced, so that their units do not matter.
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        scale = matrix_balance(sizes[np.ix_(group, group)], permute=False, separate=True)[1][0]
        balanced = values[:, group[:, None], group] * scale / scale[:, None]
        growth = max(growth, Linearisation(balanced, delays).roots(1).real.max())
    return float(growth), float(abs(np.linalg.eigvals(sizes)).max())


def healthy_germ(germ: Germ) -> tuple[Germ, list[str]]:
    """The germ on the level set of the totals, and the uninfected states that have an equation there."""
    level = germ.model.on_level_set
    return Germ(level, germ.point), healthy_states(level)


def growth_without_disease(germ: Germ) -> float:
    """The rate at which the uninfected move away from the germ's point, or 0 if they do not."""
    level, names = healthy_germ(germ)
    growth, size = rightmost(level.model, blocks(level, names)) if names else (0.0, 0.0)
    return growth if growth > ROUNDING * size else 0.0


def unstable_without_disease(growth: float) -> ModelError:
    return ModelError(
        f"The disease-free equilibrium is unstable even without disease, with a growth rate of {growth:.3g}, so no "
        "R0 decides its stability. If the model has a stable one, pass it as `disease_free`. For a population "
        "that grows without bound, pass the initial condition of the outbreak as `initial`."
    )


def check_threshold(value: float, growth: float, size: float) -> None:
    """Raise if R0 - 1 and the growth rate of the infected have opposite signs."""
    grows, shrinks = growth > ROUNDING * size, growth < -ROUNDING * size
    if (value < 1 - NEAR_THRESHOLD and grows) or (value > 1 + NEAR_THRESHOLD and shrinks):
        raise ModelError(
            f"The next-generation matrix gives {value:.6g}, but near the disease-free equilibrium the infected "
            f"change at the rate {growth:.3g}, so it is not a threshold here. "
            "The usual cause is a delayed outflow that does not repeat an earlier inflow. "
            "For a stage of fixed length write B - exp(-mu*tau)*B(t - tau) - mu*I. For stability "
            "alone, use ep.equilibrium."
        )


def strain_blocks(f: sp.Matrix, v: sp.Matrix) -> list[list[int]]:
    """The irreducible blocks of infected states that have new infections of their own."""
    from scipy.sparse.csgraph import connected_components

    pattern = np.zeros(f.shape, bool)
    for place in (*f.todok(), *v.todok()):
        pattern[place] = True
    labels = connected_components(pattern, connection="strong")[1]
    infecting = {labels[i] for i, j in f.todok() if labels[i] == labels[j]}
    return sorted(np.flatnonzero(labels == label).tolist() for label in infecting)
