r"""The infection dies out where it obeys :math:`x' \le (F - V)x` (Shuai and van den Driessche, 2013)."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from epiproof.checker.matrices import stable_blocks
from epiproof.checker.obligations import require
from epiproof.checker.rules.boundedness import Bounded
from epiproof.checker.rules.comparison import Region, excesses, require_below
from epiproof.checker.rules.conclusions import Conclusion
from epiproof.checker.rules.linearisation import Linearised
from epiproof.checker.rules.next_generation import Threshold
from epiproof.checker.rules.positivity import Positive, filled, spread
from epiproof.checker.steps import rule


@rule
def extinction(region: Region, free: Linearised, below: Threshold | None, block: list[sp.Symbol]) -> Region:
    """The infected ``block`` is zero. Its part of F - V is stable because R0 < 1, or by its own minors."""
    require(block and set(block) <= set(free.system.infected), "{} are infected", block)
    stable = None if below else stable_blocks(free.signs, [free.jacobian(block)], cooperative=True)
    require(stable or (below and below.relation == "<"), "the block of F - V in {} is stable", block)
    excess = excesses(free, block)
    working = {"stable": stable, "excess": excess, "reasons": require_below(region, excess)}
    return replace(region, empty=(*region.empty, *block), working=working)


@rule
def extinction_at_threshold(
    region: Region, free: Linearised, positive: Positive, at_most: Threshold, block: list[sp.Symbol]
) -> Region:
    """The same where only R0 <= 1. The left Perron vector gives a sum that must then decrease strictly."""
    require(block and set(block) <= set(free.system.infected), "{} are infected", block)
    require(at_most.relation in ("<", "<="), "R0 is at most 1")
    free.require_irreducible(block)
    excess = excesses(free, block)
    working = {"excess": excess, "reasons": require_below(region, excess), "spread": spread(positive, block)}
    strict = region.shows_inside(sp.Add(*excess.values()), filled(region.limit, block))
    require(strict, "some rate is below its linearisation while {} are positive", block)
    return replace(region, empty=(*region.empty, *block), working=working | {"strict": strict})


def _extinct(region: Region) -> list[sp.Symbol]:
    found = [x for x in region.system.infected if x in region.empty]
    require(found and not region.floored, "an infected state is zero on every entire solution")
    return found


@rule
def no_endemic_solution(region: Region) -> Conclusion:
    """An equilibrium is an entire solution."""
    return Conclusion(region.system, "no-endemic", working={"extinct": _extinct(region)})


@rule
def dies_out(region: Region, bounded: Bounded) -> Conclusion:
    """Every limit set consists of entire solutions."""
    bounded.require_compact()
    return Conclusion(region.system, "extinction", working={"extinct": _extinct(region)})
