"""The principle of linearised stability at the disease-free equilibrium, with cooperative delays."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from epiproof.checker.matrices import is_cooperative, stable_blocks
from epiproof.checker.obligations import require
from epiproof.checker.rules.conclusions import Conclusion
from epiproof.checker.rules.next_generation import Equilibrium, Reproduction, Threshold
from epiproof.checker.rules.positivity import Lipschitz
from epiproof.checker.steps import rule
from epiproof.checker.system import blocks


@dataclass(frozen=True, eq=False)
class Linearised(Equilibrium):
    """The infected have a cooperative linearisation, whose spectral abscissa has the sign of R0 - 1."""

    number: Reproduction

    @property
    def classes(self) -> list[list[sp.Symbol]]:
        """The irreducible blocks of F - V, each after those that feed it."""
        infected = self.system.infected
        jacobian = self.jacobian(infected)
        return blocks(infected, lambda y, x: jacobian[infected.index(x), infected.index(y)] != 0)

    def require_irreducible(self, block: list[sp.Symbol]) -> None:
        """The block is irreducible for all admissible parameters, and not only for typical ones."""
        jacobian = self.jacobian(block)
        linked = blocks(block, lambda y, x: self.signs.positive(jacobian[block.index(x), block.index(y)]))
        require(len(linked) == 1, "the block of F - V in {} is irreducible", block)


@rule
def linearisation(regular: Lipschitz, number: Reproduction) -> Linearised:
    """The linearisation of the model, or of a system made from it.

    Leaving out the delays keeps F - V. Leaving out states that decay and act on no other removes only negative
    eigenvalues from it.
    """
    system, whole = regular.system, number.free
    state, point = ({x: values[x] for x in system.states} for values in (whole.state, whole.point))
    smooth = {
        x: whole.smooth[x] if system.is_delayed else system.present(whole.smooth[x]) for x in system.states
    }
    for divisor in regular.divisors:
        require(system.signs.positive(system.held(divisor, point)), "the rates are defined without disease")
    free = Linearised(system, state, point, whole.signs, smooth, number)
    if system.is_delayed:
        require(
            is_cooperative(free.signs, free.jacobians(system.infected)),
            "each delayed term of F - V is a gain",
        )
    return free


@rule
def disease_free_stability(free: Linearised, below: Threshold) -> Conclusion:
    """The linearisation is block triangular: F - V, which R0 < 1 makes stable, and the uninfected states."""
    require(below.relation == "<", "R0 is below 1")
    others = [x for x in free.system.free if x not in free.system.infected]
    stable = stable_blocks(free.signs, free.jacobians(others)) if others else []
    require(stable is not None, "the linearisation in {} at the disease-free equilibrium is stable", others)
    return Conclusion(free.system, "disease-free-local", working={"others": others, "stable": stable})


@rule
def disease_free_instability(free: Linearised, above: Threshold) -> Conclusion:
    """A cooperative linear system has a positive characteristic root if it has one without its delays."""
    require(above.relation == ">", "R0 is above 1")
    return Conclusion(free.system, "disease-free-unstable")
