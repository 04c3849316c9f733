"""Candidates for the disease-free equilibrium and the next-generation matrices F and V, from the equations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiproof.checker.model import R0, Point
from epiproof.checker.obligations import Unshown, require
from epiproof.checker.signs.statements import Condition
from epiproof.errors import ConvergenceError, ModelError, UndecidedError
from epiproof.exact.reproduction import Reproduction, r0
from epiproof.model import Model
from epiproof.theorems.search.parameter_space import ParameterSpace

MAX_TRIALS = 8


class Splitting(NamedTuple):
    """The disease-free equilibrium, F, V and R0 as formulas, which :func:`epiproof.r0` found at ``centre``."""

    state: Point
    new: sp.Matrix
    transitions: sp.Matrix
    formula: sp.Expr | None
    centre: Model


def typical(model: Model) -> Model:
    """The model at distinct values between 0 and 1, which depend only on the order of its parameters."""
    values = [
        sp.Rational(31 + 37 * k % 61, 100) + sp.Rational(k // 61, 10**4) for k in range(len(model.parameters))
    ]
    for ordered in (values, sorted(values), sorted(values, reverse=True)):
        with suppress(ModelError):  # A delay that is a difference may be negative.
            return model.at(dict(zip(model.parameters, ordered, strict=True)))
    return model


def splitting(model: Model, stated: Sequence[Condition]) -> Splitting:
    """Find the disease-free equilibrium, F and V by calling ``r0`` at typical values that satisfy ``stated``.

    ``r0`` picks the equilibrium that is stable at the values it is given, and typical values keep that choice
    independent of the model's own. An equilibrium at which infection is possible is preferred to one without
    hosts. The model's own values are the last resort.
    """
    require(model.infected, "the model names its infected states")
    found: list[tuple[Reproduction, Model]] = []
    causes = []
    for centre in chain(islice(_centres(model, stated), MAX_TRIALS), [model]):
        if found and centre is model:
            break
        try:
            number = r0(centre)
        except (ModelError, UndecidedError, ConvergenceError) as error:
            # Only the first sentence is kept. The rest suggests an argument of r0 that the prover does not take.
            causes.append(str(error).split(". ")[0].rstrip("."))
            continue
        if not number.is_symbolic or number.provided:
            causes.append(
                "The formulas hold only for some values" if number.is_symbolic else "It has no formula"
            )
            continue
        found.append((number, centre))
        if number.value > 0:
            break
    if not found:
        raise Unshown(f"the model has one disease-free equilibrium and an R0 ({causes[0]})")
    number, centre = max(found, key=lambda each: each[0].value > 0)
    state = {x: sp.S(number.disease_free[x.name]) for x in model.state_symbols}
    return Splitting(state, number.F, number.V, number.expr, centre)


def _centres(model: Model, stated: Sequence[Condition]) -> Iterator[Model]:
    """The model at values that satisfy the conditions on its parameters."""
    conditions = [c for c in stated if not c.expr.has(R0)]
    rng = np.random.default_rng(0)
    for decades in (0, 0.3, 0.3, 0.3, 1, 1, 1, 1, 3, 3, 12, 12):
        try:
            space = ParameterSpace(typical(model), conditions, {}, decades)
            point = space.draw(rng) if decades else np.zeros(len(space.axes))
            if point is not None:
                values = {name: float(f"{value:.3g}") for name, value in space.projected(point).items()}
                if space.admits(values):
                    yield model.at(space.completed(values))
        except ModelError:
            continue
