"""The conditions of van den Driessche and Watmough (2002), under which R0 = 1 is the threshold of stability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import sympy as sp

from epiproof.checker.algebra import is_zero
from epiproof.checker.signs.statements import Condition
from epiproof.evidence import Evidence, all_of
from epiproof.exact.hurwitz import coefficients, hurwitz_stable
from epiproof.exact.identities import identical
from epiproof.exact.linearisation import Germ, settled
from epiproof.exact.reproduction import next_generation as generation
from epiproof.exact.signs.decision import nonnegative, positive
from epiproof.exact.signs.evaluation import meets
from epiproof.model import Model, latex


def checks(
    germ: Germ, new: Mapping[str, sp.Expr], flows: sp.Matrix, given: list[Condition]
) -> list[Evidence]:
    """The evidence for each hypothesis of the next-generation theorem, at the disease-free ``germ``.

    ``new`` holds the rates of new infections, and ``flows`` is the transition matrix V.
    """
    model = germ.model
    on_parameters = [condition for condition in given if not condition.expr.has(*model.state_symbols)]
    empty = dict.fromkeys(model.infected, 0)
    at_rest = [settled(model, model.subs(model.equations[name], empty)) for name in model.infected]
    return [
        *_signs(model, new, given),
        identical(at_rest, [0] * len(at_rest), "If nobody is infected, nobody becomes infected"),
        _m_matrix(flows, on_parameters),
        *_delayed_losses(germ, on_parameters),
        *_stable_without_disease(germ, on_parameters),
    ]


def _signs(model: Model, new: Mapping[str, sp.Expr], given: list[Condition]) -> Iterator[Evidence]:
    states = model.state_symbols
    for name, gain in new.items():
        x = latex(model.symbols[name])
        if gain != 0:
            yield nonnegative(
                gain, given, may_vanish=states, what=f"New infections in ${x}$ are not negative"
            )
        others = model.subs(model.equations[name] - gain, {name: 0})
        on_face = [condition._replace(expr=model.subs(condition.expr, {name: 0})) for condition in given]
        yield nonnegative(others, on_face, may_vanish=states, what=f"An empty ${x}$ loses nobody")


def _m_matrix(flows: sp.Matrix, given: list[Condition]) -> Evidence:
    """Evidence that V is a non-singular M-matrix.

    Its off-diagonal entries must be non-positive, and the leading principal minors of each irreducible diagonal
    block positive.
    """
    couplings = [nonnegative(-entry, given) for (i, j), entry in flows.todok().items() if i != j]
    blocks = [flows.extract(group, group) for group in flows.strongly_connected_components()]
    corners = [block[:k, :k] for block in blocks for k in range(1, block.rows + 1)]
    minors = [positive((-1) ** corner.rows * coefficients(corner)[-1], given) for corner in corners]
    return Evidence(all_of("", couplings + minors).holds, "exact", "$V$ is a non-singular M-matrix")


def _delayed_losses(germ: Germ, given: list[Condition]) -> list[Evidence]:
    """Undecided evidence, unless the delayed Jacobians of the infected states are non-negative.

    If they are, the delays do not change the threshold, and the list is empty.
    """
    by_delay = generation.blocks(germ, germ.model.infected)
    delayed = (entry for delay, block in by_delay.items() if delay != 0 for entry in block.values())
    if all(nonnegative(entry, given) for entry in delayed):
        return []
    reason = {"reason": "A delayed term is an outflow, which the theorem does not cover."}
    return [Evidence(None, "exact", "The delays do not change the threshold", reason)]


def _stable_without_disease(germ: Germ, given: list[Condition]) -> list[Evidence]:
    """Evidence that the disease-free equilibrium is asymptotically stable in the absence of infection.

    Each irreducible diagonal block of the Jacobian of the uninfected states is checked separately.
    """
    what = "Without disease, the disease-free equilibrium is stable"
    level, names = generation.healthy_germ(germ)
    by_delay = generation.blocks(level, names)
    pattern = sum(
        (block.applyfunc(lambda entry: int(entry != 0)) for block in by_delay.values()), sp.zeros(len(names))
    )
    results = [
        _stable({delay: block.extract(group, group) for delay, block in by_delay.items()}, given)
        for group in pattern.strongly_connected_components()
    ]
    if not results:
        return []
    holds = all_of(what, results).holds
    values = {germ.model.symbols[name]: value for name, value in germ.model.exact_parameters.items()}
    is_rational = all(value.is_Rational for value in values.values())
    if holds is None and is_rational and meets(values, given) and generation.growth_without_disease(germ):
        return [Evidence(False, "instance", what, {"reason": "It is unstable at the model's own values."})]
    return [Evidence(holds, "exact", what, next((r.values for r in results if r.holds is holds), {}))]


def _stable(by_delay: Mapping[sp.Expr, sp.Matrix], given: list[Condition]) -> Evidence:
    """Evidence that the linear system with the coefficient matrices ``by_delay`` is asymptotically stable."""
    present = by_delay[sp.S.Zero]
    delayed = {delay: block for delay, block in by_delay.items() if delay != 0 and block.values()}
    couplings = [entry for block in delayed.values() for entry in block.values()]
    couplings += [entry for (i, j), entry in present.todok().items() if i != j]
    # A cooperative delay equation is stable exactly when its undelayed form is.
    if not delayed or all(nonnegative(entry, given) for entry in couplings):
        return hurwitz_stable(coefficients(sum(delayed.values(), present)), given)
    if present.shape == (1, 1) and len(delayed) == 1 and is_zero(present[0]):
        # x' = -a x(t - tau) is stable exactly when 0 < a tau < pi/2.
        ((delay, block),) = delayed.items()
        return positive(-block[0] * (sp.pi / 2 + block[0] * delay), given)
    reason = "There is a delayed negative feedback, so its stability may depend on the delay."
    return Evidence(None, "exact", "It is stable", {"reason": reason})
