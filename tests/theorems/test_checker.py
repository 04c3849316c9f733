"""The checker accepts a right certificate, and rejects one with any part changed."""

import numpy as np
import pytest
import sympy as sp
import zoo
from epiproof.theorems.equilibria import chart
from epiproof.theorems.hypothesis import Hypothesis
from epiproof.theorems.lyapunov import Certificate, Function, Piece
from epiproof.theorems.proof import Unshown
from epiproof.theorems.study import Study
from epiproof.theorems.system import star

from epiproof.theorems import comparison, dissipation, dulac, lyapunov, witnesses
from epiproof.theorems.search import charts, squares, volterra
from epiproof.theorems.statements import ABOVE, BELOW

S, E, I, L, mu, beta = sp.symbols("S E I L mu beta")


def study(model):
    return Study.of(model, Hypothesis.of([]))


def tampered(certificate):
    function, pieces = certificate
    for k, piece in enumerate(pieces):
        for changed in (
            [],
            [piece._replace(weight=2 * piece.weight)],
            [piece._replace(outer=2 * piece.outer)],
        ):
            yield Certificate(function, [*pieces[:k], *changed, *pieces[k + 1 :]])
    for term in sp.Add.make_args(function.smooth):
        yield Certificate(function._replace(smooth=function.smooth + term), pieces)
    if function.memories or function.primitives:
        yield Certificate(Function(function.smooth), pieces)
    negated = Function(
        -function.smooth,
        {x: -slope for x, slope in function.primitives.items()},
        [memory._replace(integrand=-memory.integrand) for memory in function.memories],
    )
    yield Certificate(negated, [piece._replace(weight=-piece.weight) for piece in pieces])
    yield Certificate(Function(sp.S.Zero), [])


@pytest.mark.parametrize(
    ("model", "search"), [(zoo.SEIR, volterra), (zoo.DELAYED, volterra), (zoo.SIRS, squares)]
)
def test_a_tampered_lyapunov_certificate_is_rejected(model, search):
    endemic = next(charts.flux_charts(study(model).system))
    certificate = next(search.certificates(endemic))
    assert lyapunov.check(endemic, certificate, ()).theorem is lyapunov.LASALLE
    for wrong in tampered(certificate):
        with pytest.raises(Unshown):
            lyapunov.check(endemic, wrong, ())


def test_pieces_that_cancel_must_each_be_non_negative():
    endemic = next(charts.flux_charts(study(zoo.SEIR).system))
    function, pieces = next(volterra.certificates(endemic))
    u, one = I / star(I), sp.S.One
    for extra in ([Piece(one, u - 1), Piece(one, 1 - u)], [Piece(one, u, u**2), Piece(one, u**2, u)]):
        with pytest.raises(Unshown, match="never positive"):
            lyapunov.check(endemic, Certificate(function, [*pieces, *extra]), ())


def test_a_conserved_function_proves_no_attraction():
    """Lotka and Volterra's cycles."""
    endemic = next(charts.flux_charts(study(zoo.model("S = r*S - b*S*I; I = b*S*I - g*I", "I")).system))
    function = Function(S - star(S) * sp.log(S) + I - star(I) * sp.log(I))
    with pytest.raises(Unshown, match="holds some state"):
        lyapunov.check(endemic, Certificate(function, []), ())


def test_a_wrong_total_bounds_nothing():
    system = study(zoo.SEIR).system
    assert dissipation.check(system, [{S: sp.S.One, E: sp.S.One}, {I: sp.S.One}]).is_uniform
    for weights in ([{S: 1, E: 2}, {I: 1}], [{S: 1, E: -1}, {I: 1}], [{I: 1}, {S: 1, E: 1}], [{S: 1, E: 1}]):
        with pytest.raises(Unshown):
            dissipation.check(system, [{x: sp.S(w) for x, w in total.items()} for total in weights])


def test_a_barrier_that_is_too_low_is_rejected():
    system = study(zoo.SEIR).system
    region = comparison.Region(system, system.signs)
    assert comparison.barrier(region, S, L / mu).faces == (L / mu - S,)
    for form, level in ((S, L / (2 * mu)), (I, sp.S.Zero), (S * I, L / mu)):
        with pytest.raises(Unshown):
            comparison.barrier(region, form, level)


def test_a_wrong_dulac_function_is_rejected():
    system = study(zoo.SIR).system
    assert dulac.check(system, [S, I], 1 / I)
    for multiplier in (sp.S.One, -1 / I, 1 / (I - 1)):
        with pytest.raises(Unshown):
            dulac.check(system, [S, I], multiplier)


def test_a_chart_cannot_solve_for_a_symbol_that_the_balance_does_not_determine():
    system = study(zoo.SIR).system
    assert chart(system, [(1, beta)]).solved.keys() == {beta}
    with pytest.raises(Unshown):
        chart(system, [(1, star(I))])


def test_a_witness_must_meet_the_hypothesis_and_be_what_it_claims():
    values = {
        zoo.SIR.symbols[name]: sp.S(value) for name, value in {"L": 4, "beta": 1, "mu": 1, "gamma": 1}.items()
    }
    for wrong in (
        lambda: study(zoo.SIR).with_r0(BELOW).at(values),
        lambda: study(zoo.SIR).at(values | {L: sp.S(-4)}),
    ):
        with pytest.raises(Unshown):
            wrong()
    system = study(zoo.SIR).with_r0(ABOVE).at(values).system
    point = witnesses.equilibrium(system, [2.01, 0.99, 1.0], ())
    assert [float(ball) for ball in point.states.values()] == [2, 1, 1]
    with pytest.raises(Unshown):
        witnesses.distinct(point, witnesses.equilibrium(system, [1.99, 1.01, 1.0], ()))
    roots, vectors = np.linalg.eig([[-2, -1, 0], [2, 0, 0], [0, 1, -1]])
    for root, vector in zip(roots, vectors.T, strict=True):
        for claimed in (root, -root):
            with pytest.raises(Unshown):
                witnesses.unstable(point, witnesses.Mode(complex(claimed), vector.tolist()))
    with pytest.raises(Unshown):
        witnesses.leaves_cone(system, S, dict.fromkeys(system.states, sp.S.Zero), ())
