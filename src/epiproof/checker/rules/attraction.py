"""Global stability of the disease-free equilibrium: it is the only entire solution.

It then attracts every bounded solution. It is stable too, since an entire solution leaves an unstable equilibrium.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from epiproof.checker.algebra import factor
from epiproof.checker.obligations import Unshown, require, require_defined, vanishes
from epiproof.checker.rules.boundedness import Bounded
from epiproof.checker.rules.cascade import cascade
from epiproof.checker.rules.comparison import Region
from epiproof.checker.rules.conclusions import Conclusion
from epiproof.checker.rules.linearisation import Linearised
from epiproof.checker.rules.lyapunov import Function, derivative
from epiproof.checker.rules.persistence import Hosts
from epiproof.checker.rules.positivity import filled, spread
from epiproof.checker.steps import rule


@rule
def disease_free_attraction(
    region: Region, free: Linearised, bounded: Bounded, hosts: Hosts | None
) -> Conclusion:
    """No infected state is positive in ``region``, and the other states follow."""
    require(set(free.system.infected) <= set(region.empty), "the infection dies out")
    require(all(free.point[x] == 0 for x in region.empty), "the disease-free equilibrium lies in the region")
    follows = cascade(free.system, free.signs, free.point, region.empty, hosts.states if hosts else ())
    return _attracts(region, bounded, hosts, cascade=follows)


@rule
def disease_free_lasalle(
    region: Region, free: Linearised, bounded: Bounded, hosts: Hosts | None, function: Function
) -> Conclusion:
    """LaSalle's principle, for a function that decreases while anyone is infected.

    On an entire solution, an irreducible block of infected states is always zero or always positive. If the
    function decreases while the block is positive, the block is zero wherever the derivative stays zero.
    """
    system, floored = region.limit, hosts.states if hosts else ()
    occupied = filled(system, floored)
    fall = -derivative(system, function)
    idle = system.held(fall, dict.fromkeys(system.infected, sp.S.Zero))
    splittings = [[fall]]
    with suppress(Unshown):
        require_defined(idle, region.is_positive)
        splittings = [[fall]] if vanishes(idle) else [[factor(fall - idle), idle], [fall]]
    tried = ([(piece, region.shows(piece, positive=occupied)) for piece in pieces] for pieces in splittings)
    signed = next((pieces for pieces in tried if all(reason for _, reason in pieces)), None)
    pieces = require(signed, "the derivative {} of the function is never positive", -fall)
    zeros: list[sp.Symbol] = []
    blocks = []
    for block in free.classes:
        without = dict.fromkeys((*block, *zeros), sp.S.Zero)
        if all(region.shows(-system.held(system.rates[x], without)) for x in block):
            there = (system.held(piece, dict.fromkeys(zeros, sp.S.Zero)) for piece, _ in pieces)
            positive = filled(system, [*block, *floored])
            if strict := next(filter(None, (region.shows_inside(piece, positive) for piece in there)), None):
                blocks.append((block, spread(bounded, block, floored), strict))
                zeros += block
    require(zeros, "the function decreases strictly while anyone is infected")
    follows = cascade(system, free.signs, free.point, zeros, floored)
    return _attracts(region, bounded, hosts, pieces=pieces, blocks=blocks, cascade=follows)


def _attracts(region: Region, bounded: Bounded, hosts: Hosts | None, **working: Any) -> Conclusion:
    bounded.require_compact()
    require(set(region.floored) <= set(hosts.states if hosts else ()), "every limit set lies in the region")
    return Conclusion(region.system, "disease-free-global", not (hosts or bounded.divisors), working=working)
