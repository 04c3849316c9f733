"""The equations f(x, p) = 0 of a branch of equilibria, and the detection of its special points.

The characteristic roots themselves are monitored, so a neutral saddle raises no alarm.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from epiproof.errors import ConvergenceError, ModelError
from epiproof.model import Array
from epiproof.numeric.continuation.bifurcations import Bifurcation, Hopf, normal_form
from epiproof.numeric.continuation.corrector import between, correct_along, correct_at, initial_node, locate
from epiproof.numeric.continuation.problem import CurveProblem, Node
from epiproof.numeric.continuation.singularities import examine, multiple_branch_point
from epiproof.numeric.derivatives import Complex
from epiproof.numeric.equilibria.level_set import LevelSet
from epiproof.numeric.equilibria.newton import null_space, solve
from epiproof.numeric.equilibria.spectrum import DEPTH, Linearisation
from epiproof.numeric.equilibria.states import Equilibrium, classify
from epiproof.numeric.totals import remedy

RESOLUTION = 1e-8
"""Special points closer than this, in scaled arclength, are not told apart."""
MAX_BISECTIONS = 400
"""Within one step. After that, only a change in the number of unstable roots is pursued."""
MONITORED = 20
"""How many of the roots nearest to the imaginary axis have their speeds computed."""


class Spectrum(NamedTuple):
    """The rightmost characteristic roots at a node."""

    roots: Complex
    speeds: Complex
    """Per unit of the node's tangent. Zero for a root that is multiple or far from the axis."""
    noise: float

    @property
    def unstable(self) -> int:
        """The number of roots to the right of the axis."""
        return int((self.roots.real > self.noise).sum())


class BranchProblem(CurveProblem):
    """Equilibria in one parameter."""

    def __init__(
        self, level: LevelSet, x: Array, ranges: dict[str, tuple[float, float]], negative: bool
    ) -> None:
        super().__init__(level, x, ranges, negative)
        self._bisections = 0
        self._spectra: dict[Node, Spectrum] = {}
        self._stable: dict[bytes, bool] = {}

    def system(self, u: Array) -> tuple[Array, Array]:
        """The rates and their derivative."""
        x, p = self.split(u)
        jacobian = np.empty((self.n, self.n + 1))
        jacobian[:, :-1] = self.kernels.jacobian(x, p)
        jacobian[:, -1] = self.kernels.by_parameter(x, p, self.indices[0])
        return self.kernels.f(x, p), jacobian

    def rescale(self, u: Array) -> None:
        """Prepare for a step from ``u``."""
        super().rescale(u)
        self._bisections = 0

    def special_points(self, a: Node, b: Node) -> list[Node]:
        """Bisect until the roots' speeds at both ends foretell just what happens between them."""
        before, after = self._spectrum(a).unstable, self._spectrum(b).unstable
        if not self._is_resolved(a, b):
            if nodes := multiple_branch_point(self, a, b):
                return nodes
            if self.distance(a, b) > RESOLUTION and (before != after or self._bisections < MAX_BISECTIONS):
                self._bisections += 1
                middle = between(self, a, b, 0.4999)
                return [*examine(self, a, middle), middle, *examine(self, middle, b)]
        if before == after:
            return []
        if (after - before) % 2 and a.orientation and b.orientation:
            fold = locate(self, a, b, lambda node: self.scaling.direction(node.tangent)[-1])
            fold.point = self.bifurcation("fold", fold.u)
            return [fold]
        return [self._crossing(a, b, min(before, after))]

    def branch_point(self, u: Array) -> Bifurcation:
        """The point at which another branch crosses."""
        return self.bifurcation("branch", u)

    def corner_point(self, before: Node, after: Node) -> Bifurcation | None:
        """A fold if the branch turns back, a corner if only its roots jump over the axis, and else none."""
        if before.tangent[-1] * after.tangent[-1] < 0:
            return self.bifurcation("fold", before.u)
        if self._spectrum(before).unstable != self._spectrum(after).unstable:
            return self.bifurcation("corner", before.u)
        return None

    def _is_resolved(self, a: Node, b: Node) -> bool:
        """Whether at most one crossing lies in a step, by the count of unstable roots and by their speeds.

        A root that crosses the axis and returns within the step is heading for it at either end.
        """
        length = self.distance(a, b)
        change = self._spectrum(b).unstable - self._spectrum(a).unstable
        seen = [change] if change else []
        forwards = self._extrapolated_crossings(a, length)
        backwards = [-each for each in self._extrapolated_crossings(b, -length)]
        turns = a.tangent[-1] * b.tangent[-1] < 0
        return bool(forwards == seen == backwards and turns == (abs(change) == 1))

    def _extrapolated_crossings(self, node: Node, length: float) -> list[int]:
        """The changes in the number of unstable roots if each root kept its speed over ``length``."""
        roots, speeds, noise = self._spectrum(node)
        later = roots.real + speeds.real * length / self.scaling.norm(node.tangent)
        changes = (later > noise).astype(int) - (roots.real > noise)
        with_conjugates = changes * np.where(roots.imag, 2, 1)
        return [int(change) for change in with_conjugates if change]

    def _crossing(self, a: Node, b: Node, rank: int) -> Node:
        """The special point at which the root with ``rank`` others to its right meets the axis."""

        def real_part(node: Node) -> float:
            return float(self._spectrum(node).roots[rank].real)

        node = locate(self, a, b, real_part)
        roots, _, noise = self._spectrum(node)
        omega = abs(float(roots[rank].imag))
        if abs(real_part(node)) > 1e6 * noise + 1e-3 * abs(real_part(a) - real_part(b)):
            node.point = self.bifurcation("corner", node.u)
        elif omega <= 1e6 * noise:
            node.point = self.branch_point(node.u)
        else:
            node.point = self._hopf(node, omega)
        return node

    def _hopf(self, node: Node, omega: float) -> Hopf:
        c1, q = normal_form(self.level, *self.split(node.u), self.scaling.units[:-1], omega)
        speed = complex(self._speeds(node, self.linearisation(node.u), 1j * omega) / node.tangent[-1])
        fields: dict[str, Any] = vars(self.bifurcation("hopf", node.u, omega)) | {"l1": c1.real / omega}
        return Hopf(**fields, c1=c1, eigenvector=q, speed=speed)

    def _spectrum(self, node: Node) -> Spectrum:
        if node not in self._spectra:
            linear = self.linearisation(node.u)
            roots, noise = linear.roots(self.n + 2), linear.noise
            monitored = _monitored(roots, linear.lags.max())
            speeds = np.zeros_like(roots)
            speeds[monitored] = self._speeds(node, linear, roots[monitored])
            speeds[~np.isfinite(speeds)] = 0
            self._spectra[node] = Spectrum(roots, speeds, noise)
            self._stable[node.u.tobytes()] = bool((roots.real < -noise).all())
        return self._spectra[node]

    def _speeds(self, node: Node, linear: Linearisation, roots: Any) -> Complex:
        units, dp = self.scaling.units[:-1], np.zeros_like(self.values)
        dp[self.indices] = node.tangent[-1]
        blocks, lags = self.kernels.drift(*self.split(node.u), node.tangent[:-1], dp)
        return linear.speeds(roots, blocks * units / units[:, None], lags)

    def equilibrium(self, node: Node) -> Equilibrium:
        """The equilibrium at a node, with its roots."""
        return classify(self.level, self.states(node.u), self.split(node.u)[1])

    def is_stable(self, node: Node) -> bool:
        """Whether the equilibrium at a node is stable. A special point is not."""
        if node.point is not None:
            return False
        known = self._stable.get(node.u.tobytes())
        return self.equilibrium(node).stable if known is None else known

    def first_node(self) -> Node:
        """The start, or a point next to it if the start is a branch point."""
        self.rescale(self.origin)
        for shift in (0, 1e-3, -1e-3):
            u = self.origin.copy()
            u[-1] += shift * self.scaling.units[-1]
            with suppress(ConvergenceError, np.linalg.LinAlgError):
                if shift:
                    u[:-1] = solve(self.model, *self.split(u))
                node = initial_node(self, u) if self.low[-1] <= u[-1] <= self.high[-1] else None
                if node and node.orientation and not self._is_vertical(node):
                    return node
        advice = remedy(self.model) or "If a total is constant, declare it with `totals`."
        raise ModelError(
            f"No single branch passes through the equilibrium at {self.place(self.origin)}: it is not "
            f"isolated, or the equations have no derivative there. {advice} Otherwise start from another "
            "value with model.at(...)."
        )

    def _is_vertical(self, node: Node) -> bool:
        """Whether the parameter stays constant along the curve. At a fold it does so only to first order."""
        if not null_space(self.scaled_jacobian(node.u)[:, :-1]).size:
            return False
        move = 0.01 * node.tangent / self.scaling.norm(node.tangent)
        further = correct_along(self, node.u + move, move)
        return bool(abs(further.u[-1] - node.u[-1]) < 1e-14 * self.scaling.units[-1])


def special_points_near(level: LevelSet, x: Array, name: str, shift: float) -> list[Bifurcation]:
    """The special points within one short step, from the equilibrium near ``x`` to ``name`` plus ``shift``."""
    value = level.model.parameters[name]
    low, high = sorted([value - shift / 4, value + shift])
    problem = BranchProblem(level, x, {name: (low, high)}, negative=True)
    problem.rescale(problem.origin)
    heading = np.append(0 * x, 1)
    a, b = (correct_at(problem, problem.origin, len(x), end, heading) for end in (low, high))
    return [node.point for node in examine(problem, a, b) if node.point is not None]


def _monitored(roots: Complex, longest_delay: float) -> Any:
    """The indices of the simple roots in the upper half-plane that lie nearest to the imaginary axis."""
    gaps = abs(roots - roots[:, None]) + np.diag(np.full(len(roots), np.inf))
    simple = gaps.min(axis=0, initial=np.inf) > 1e-3 * abs(roots.real) + 1e-9 * abs(roots)
    indices = np.flatnonzero(simple & (roots.real * longest_delay > -DEPTH) & (roots.imag >= 0))
    return indices[abs(roots.real[indices]).argsort()[:MONITORED]]
