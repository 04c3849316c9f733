"""A curve F(u) = 0 to be followed through a box of parameters. The unknowns are states, then parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from epiproof.formatting import as_text
from epiproof.model import Array
from epiproof.numeric.continuation.bifurcations import Bifurcation
from epiproof.numeric.continuation.scaling import Scaling
from epiproof.numeric.derivatives import Derivatives, derivatives, parameter_vector
from epiproof.numeric.equilibria.level_set import LevelSet
from epiproof.numeric.equilibria.spectrum import Linearisation
from epiproof.numeric.equilibria.states import look_up

NEGLIGIBLE = 1e-7
"""A scaled state, or a scaled entry of an eigenvector, that counts as zero."""


@dataclass(eq=False)
class Node:
    """A point of the curve."""

    u: Array
    tangent: Array
    orientation: float
    """The sign of the Jacobian bordered by the tangent. It changes, or is 0, where another curve crosses."""
    point: Bifurcation | None = None


class CurveProblem(ABC):
    """What the continuation needs to know of a curve. A subclass gives F, and finds the special points."""

    def __init__(
        self, level: LevelSet, x: Array, ranges: dict[str, tuple[float, float]], negative: bool = False
    ) -> None:
        self.level = level
        self.model = level.reduced
        self.n = len(x)
        self.names = tuple(ranges)
        self.indices = [list(self.model.parameters).index(name) for name in ranges]
        self.values = parameter_vector(self.model)
        self.negative = negative
        self.infected = [] if negative else [level.model.states.index(name) for name in level.model.infected]
        low, high = np.array(list(ranges.values())).T
        self.origin = np.r_[x, np.clip(self.values[self.indices], low, high)]
        self.low = np.r_[np.full(self.n, -np.inf), low]
        self.high = np.r_[np.full(self.n, np.inf), high]
        self.scaling = Scaling.of(self.model, x, self.indices, low, high)

    @property
    def kernels(self) -> Derivatives:
        """They are kept by the model, which leaves them behind when it is pickled."""
        return derivatives(self.model)

    @abstractmethod
    def system(self, u: Array) -> tuple[Array, Array]:
        """F and its derivative."""

    @abstractmethod
    def special_points(self, a: Node, b: Node) -> list[Node]:
        """Nodes strictly between ``a`` and ``b``, in order, among them all that are special points."""

    def branch_point(self, u: Array) -> Bifurcation | None:
        """The special point at which another curve crosses, if that is of interest."""
        return None

    def corner_point(self, before: Node, after: Node) -> Bifurcation | None:
        """The special point at a corner of ``min``, ``max`` or ``abs``, if anything changes there."""
        return None

    def rescale(self, u: Array) -> None:
        """Prepare for a step from ``u``."""
        self.scaling.update(u)

    def scaled_jacobian(self, u: Array) -> Array:
        """The derivative of F by the scaled unknowns."""
        return self.system(u)[1] * self.scaling.units

    def distance(self, a: Node, b: Node) -> float:
        """The scaled length of the chord between two nodes."""
        return self.scaling.norm(a.u - b.u)

    def turn(self, a: Node, b: Node) -> float:
        """The distance between two unit tangents, which is about their angle."""
        return float(np.linalg.norm(self.scaling.direction(a.tangent) - self.scaling.direction(b.tangent)))

    def split(self, u: Array) -> tuple[Array, Array]:
        """The state on the level set, and the values of all parameters."""
        p = self.values.copy()
        p[self.indices] = u[self.n : self.n + len(self.indices)]
        return u[: self.n], p

    def states(self, u: Array) -> Array:
        """All states, those that the totals determine included."""
        return self.level.lift(*self.split(u)) if self.level.model.totals else u[: self.n]

    def state_sizes(self, u: Array, sizes: Array) -> Array:
        """Sizes of the unknowns at ``u``, carried over to all states."""
        return abs(self.level.embedding(self.split(u)[1])) @ sizes[: self.n]

    def linearisation(self, u: Array) -> Linearisation:
        """The linearisation at ``u``, in the present units."""
        return Linearisation.of(self.model, *self.split(u), self.scaling.units[: self.n])

    def bifurcation(self, kind: str, u: Array, omega: float | None = None) -> Bifurcation:
        """The special point at ``u``."""
        x, p = self.split(u)
        parameters = dict(zip(self.model.parameters, map(float, p), strict=True))
        feasible = self._is_feasible(u, kind, omega)
        return Bifurcation(kind, parameters, self.level.named(x, p), self.names, omega, feasible=feasible)

    def _is_feasible(self, u: Array, kind: str, omega: float | None) -> bool:
        """Whether the equilibrium is non-negative, and so are some of the solutions that bifurcate."""
        states = self.states(u) / self.state_sizes(u, self.scaling.floor)
        absent = abs(states) <= NEGLIGIBLE
        if states.min() < -NEGLIGIBLE or not absent.any() or not (omega or kind == "branch"):
            return bool(states.min() >= -NEGLIGIBLE)
        units = self.scaling.units
        embedding = self.level.embedding(self.split(u)[1]) * units[: self.n]
        modes = self.linearisation(u).null_vectors(1j * omega if omega else 0.0)
        on_absent = (embedding @ modes / self.state_sizes(u, units)[:, None])[absent]
        if np.linalg.matrix_rank(on_absent, NEGLIGIBLE) < modes.shape[1]:
            return True  # Some critical mode leaves the absent states at zero.
        return not omega and _meets_orthant(on_absent.real)

    def column(self, nodes: list[Node], name: str) -> Array:
        """A state or a varied parameter at each node."""
        index = look_up(name, {key: k for k, key in enumerate((*self.level.model.states, *self.names))})
        return np.array([np.append(self.states(node.u), node.u[self.n :])[index] for node in nodes])

    def place(self, u: Array) -> str:
        """The parameters at ``u``, for a message."""
        return as_text(dict(zip(self.names, u[self.n :], strict=False)))


def _meets_orthant(basis: Array) -> bool:
    """Whether the span of the columns holds a non-negative vector other than zero."""
    if basis.shape[1] == 1:
        return bool(basis.min() >= -NEGLIGIBLE or basis.max() <= NEGLIGIBLE)
    from scipy.optimize import linprog  # It is slow to load, and only a multiple root needs it.

    total, zeros = basis.sum(axis=0), np.zeros(len(basis))
    return bool(linprog(0 * total, -basis, zeros, [total], [1], bounds=(None, None)).success)
