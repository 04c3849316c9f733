"""Certificates of false statements, each of which needs just one hypothesis of one rule to be overlooked."""

import pytest
from forge import (
    CASE,
    EVERYWHERE,
    LIPSCHITZ,
    POSITIVITY,
    REGULAR,
    assert_follows,
    assert_rejected,
    bounded_by,
    generation,
    searched,
    step,
    written,
)

import epiproof as ep

SIR = "S = L - b*S*I - m*S; I = b*S*I - g*I"
SIR_R0 = generation({"S": "L/m", "I": "0"}, "b*L/m", "g", "b*L/(m*g)")
STABLE = [step("linearisation"), step("threshold", relation="<"), step("disease-free-stability")]
BOUNDED = step("bounded-solutions")


def test_delayed_terms_that_cancel_in_the_sum_still_destabilise():
    """With a large k, the difference of the two delayed terms makes S oscillate ever more widely."""

    def stable(more):
        listed = [*REGULAR, *generation({"S": "L/m", "I": "0"}, "0", "g"), *STABLE]
        return written("disease-free-local", f"S = L - m*S{more}; I = -g*I", "I", listed)

    assert ep.check(stable("")).holds
    assert_rejected(stable(" + k*S(t - u) - k*S(t - v)"), "disease-free-stability", "is stable")


def test_a_barrier_does_not_empty_a_state_whose_weight_is_zero_in_disguise():
    form = "Z + (a*(g + 1) - a*g - a)*I"
    listed = [*REGULAR, EVERYWHERE, step("barrier", form=form, level="0"), step("no-endemic-solution")]
    assert_rejected(written("no-endemic", "Z = -g*Z; I = a*I*(1 - I)", "I", listed), "barrier", "linear")


def test_a_past_state_that_only_a_premise_mentions_may_be_zero():
    """S = c and R = 0 make every I an equilibrium."""
    bounds = [step("barrier", form="S + R", level="c"), step("barrier", form="I", level="0")]
    listed = [*REGULAR, EVERYWHERE, *bounds, step("no-endemic-solution")]
    certificate = written("no-endemic", "S = c - S; R = -R; I = (S(t - u) - c)*I", "I", listed)
    assert_rejected(certificate, "barrier", "I decreases")


def test_two_delays_that_print_alike_are_not_one():
    """SymPy prints the parameter E and Euler's number alike."""
    listed = [*REGULAR, POSITIVITY, bounded_by({"x": "1"}), BOUNDED]
    certificate = written("bounded", "x = k*x(t - E) - k*x(t - exp(1)) - x", "", listed)
    assert_rejected(certificate, "case", "different delays")


def test_two_logarithms_that_print_alike_do_not_cancel():
    listed = [*REGULAR, *generation({"E": "0"}, "1", "1/2"), step("linearisation"), POSITIVITY]
    listed += [
        bounded_by({"E": "1"}),
        step("threshold", relation=">"),
        step("persistence"),
        step("coexistence"),
    ]
    listed += [EVERYWHERE, step("equilibrium-equations", pivots=[{"equation": 1, "symbol": "E.star"}])]

    def attracting(weight):
        function = {"formula": "E - E.star*log(E)", "primitives": {}, "memories": []}
        square = {"weight": "1", "outer": f"{weight}*(E - E.star)^2", "inner": None}
        last = step("endemic-lasalle", function=function, pieces=[square])
        return written("endemic-global", "E = E/2 - E^2 + 0*a", "E", [*listed, last])

    assert ep.check(attracting("1")).holds
    wrong = attracting("(1 + (log(E*a + 1) - log(exp(1)*a + 1))^2)")
    assert_rejected(wrong, "endemic-lasalle", "sum of the pieces")


def test_two_delays_of_equal_value_leave_one_past_state():
    """The delayed terms cancel, since log(4) = 2 log(2)."""

    def refuted(delay):
        initial = {"x": "0", "x(t - log(4))": "0", f"x(t - {delay})": "1"}
        listed = [step("values", values={}), step("negative-state", state="x", initial=initial)]
        text = f"x = x(t - log(4)) - x(t - {delay}) - x"
        return written("bounded", text, "", [*listed, step("counterexample")], holds=False)

    assert ep.check(refuted("log(5)")).holds is False
    assert_rejected(refuted("(log(12) - log(3))"), "negative-state", "delays differ")


def test_a_hypothesis_on_r0_that_jumps_is_not_taken_for_a_linear_one():
    """It says R0 >= 1/2, and has the slope of R0 - 1, and its value at zero."""
    number = generation(
        {"x": "0", "y": "0"}, [["0", "a"], ["c", "0"]], [["1", "0"], ["0", "1"]], "(a*c)^(1/2)"
    )
    listed = [*REGULAR, *number, step("linearisation"), step("assumption"), step("threshold", relation=">")]

    def unstable(given):
        text, last = "x = a*y - x; y = c*x - y", step("disease-free-instability")
        return written("disease-free-unstable", text, "x y", [*listed, last], given=given, example={"a": "4"})

    assert ep.check(unstable(["R0 > 1"])).holds
    assert_rejected(unstable(["(R0 - 1 if R0 < 1/2 else R0 + 5) > 0"]), "threshold")


def test_a_total_that_jumps_is_not_a_weighted_sum():
    totals = {"N": "S + I + (1 if S > 1 else 0)"}
    assert_rejected(written("bounded", "S = -S; I = S", "", [CASE], totals=totals), "case", "weighted sum")


def test_two_totals_must_not_coincide_for_any_parameters():
    """At p = 1 the second total says no more than the first, and x is free."""
    totals = {"2": "x + I", "3 - p": "(2 - p)*x + I"}
    listed = [*REGULAR, POSITIVITY, bounded_by({"y": "1"}), BOUNDED]
    certificate = written(
        "bounded", "y = 1 - x - y; x = 0; I = 0", "I", listed, totals=totals, given=["p < 2"]
    )
    assert_rejected(certificate, "case", "never vanishes")


def test_a_pole_in_the_condition_of_a_switch_makes_a_jump():
    """The rate jumps by 1 where y passes 1."""
    text = "x = (x*(y - 1) - 1 if x > 1/(y - 1) else 0); y = -y"
    assert_rejected(written("bounded", text, "", REGULAR), "lipschitz", "denominator")


def test_a_constant_that_appears_without_the_delays_must_be_defined():
    """At p = 1 the rate has no value at any equilibrium."""
    text = "I = 1/(I - I(t - u) + 1 - p) - I"
    certificate = written("no-endemic", text, "I", [CASE, step("without-delays")], given=["p <= 1"])
    assert_rejected(certificate, "without-delays", "never vanishes")


@pytest.mark.parametrize(
    ("rule", "listed"),
    [
        ("boundedness", [POSITIVITY, bounded_by({"x": "1"}, capacity="1 + 1/(1 - p)")]),
        ("boundedness", [POSITIVITY, bounded_by({"x": "1"}, capacity="1 + 1/(1 - p)^2")]),
        ("boundedness", [POSITIVITY, bounded_by({"x": "1/(1 - p)"})]),
        ("boundedness", [POSITIVITY, bounded_by({"x": "1 - p"})]),
        ("barrier", [EVERYWHERE, step("barrier", form="x", level="1/(1 - p)")]),
        ("barrier", [EVERYWHERE, step("barrier", form="x/(1 - p)", level="1/(1 - p)^2")]),
    ],
)
def test_no_capacity_weight_or_level_has_a_pole_inside_the_hypothesis(rule, listed):
    """At p = 1, x grows exponentially."""

    def under(given):
        text = "x = x - (1 - p)*x^2"
        return written("bounded", text, "", [*REGULAR, *listed], given=[given], example={"p": "1/2"})

    assert_follows(under("p < 1"))
    assert_rejected(under("p <= 1"), rule, "(never vanishes|positive constant)")


def test_a_fact_serves_only_its_own_equations():
    """Without its delay the equation is stable, and with it not."""
    number = generation({"S": "L/m", "I": "0"}, "0", "g")
    listed = [CASE, *number, step("without-delays"), LIPSCHITZ, *STABLE]
    text = "S = L - m*S(t - u); I = -g*I"
    with pytest.raises(ep.CertificateError, match="concludes `disease-free-local` for the model"):
        ep.check(written("disease-free-local", text, "I", listed))
    for rule in ("same-equilibria", "of-a-part"):
        assert_rejected(written("disease-free-local", text, "I", [*listed, step(rule)]), rule)


def test_a_fact_of_one_case_does_not_serve_another():
    listed = [CASE, *SIR_R0, step("case", zero=["b"]), LIPSCHITZ, step("linearisation")]
    assert_rejected(
        written("persistent", SIR, "I", listed, given=["b >= 0"]), "linearisation", "same equations"
    )


@pytest.mark.parametrize("cases", [[[]], [[], []]])
def test_no_case_of_the_hypothesis_may_be_missing(cases):
    proof = [LIPSCHITZ, POSITIVITY, bounded_by({"x": "1"}), BOUNDED]
    listed = [each for zero in cases for each in (step("case", zero=zero), *proof)]
    with pytest.raises(ep.CertificateError, match="once in each case"):
        ep.check(written("bounded", "x = 1 - m*x", "", listed, given=["m >= 0"]))


def test_a_proof_at_some_values_is_no_proof_for_all():
    listed = [step("values", values={"a": "1/2"}), LIPSCHITZ, POSITIVITY, bounded_by({"x": "1"}), BOUNDED]
    with pytest.raises(ep.CertificateError, match="for the model"):
        ep.check(written("bounded", "x = a*x - x", "", listed))


@pytest.mark.parametrize(
    ("new", "transitions", "formula", "cause"),
    [
        ("b*L/(2*m)", "g", None, "Jacobian"),
        ("-g", "-b*L/m", None, "non-negative"),
        ("0", "g - b*L/m", None, "M-matrix"),
        ("b*S", "g", None, "constant"),
        ("b*L/m", "g", "2*b*L/(m*g)", "spectral radius"),
    ],
)
def test_f_v_and_r0_are_those_of_the_equations(new, transitions, formula, cause):
    listed = [CASE, *generation({"S": "L/m", "I": "0"}, new, transitions, formula)]
    assert_rejected(written("no-endemic", SIR, "I", listed), "next-generation", cause)


@pytest.mark.parametrize("given", [["R0 < 1", "R0 > 2"], ["R0 < 1", "b < 0"], ["R0 < 1", "b*g == 0"]])
def test_a_hypothesis_that_nothing_meets_has_no_example(given):
    listed = [*REGULAR, *SIR_R0, step("assumption"), *STABLE]
    with pytest.raises(ep.CertificateError):
        ep.check(written("disease-free-local", SIR, "I", listed, given=given, example={"b": "1/2"}))
    assert ep.check(
        written("disease-free-local", SIR, "I", listed, given=given[:1], example={"b": "1/2"})
    ).holds


def test_a_region_above_a_floor_says_nothing_of_the_equilibria_below_it():
    """x = 0 and I = 1 is an endemic equilibrium."""
    region = step("entire-solutions", floored=["x"], totals=[{"weights": {"x": "1"}, "determines": "x"}])
    listed = [*REGULAR, region, step("barrier", form="I", level="0"), step("no-endemic-solution")]
    certificate = written("no-endemic", "x = x*(1 - x); I = I*(1 - x - I)", "I", listed)
    assert_rejected(certificate, "no-endemic-solution")


def test_the_statement_names_one_of_many_disease_free_equilibria():
    """Every value of S is an equilibrium, and those below g/b are not unstable."""
    listed = [*REGULAR, *generation({"S": "2*g/b", "I": "0"}, "2*g", "g", "2")]
    listed += [step("linearisation"), step("threshold", relation=">"), step("disease-free-instability")]
    theorem = ep.check(written("disease-free-unstable", "S = -b*S*I; I = b*S*I - g*I", "I", listed))
    assert r"is the one with $S = \frac{2 g}{b}$" in theorem.statement


def test_a_refutation_says_what_it_means_by_r0():
    """Unlike a comparison with 1, this hypothesis depends on what counts as a new infection."""
    theorem = ep.check(searched("disease-free-local", SIR, "I", ["R0 < 3"]))
    assert theorem.holds is False
    assert r"Here $R_{0} = \frac{L b}{m g}$" in theorem.statement


def test_the_formula_for_r0_is_not_that_of_a_special_case():
    text = "S = L - b*S*I - m*S; I = b*S*I - (g + d)*I"
    certificate = searched("disease-free-local", text, "I", ["R0 < 1/2", "d >= 0"])
    assert ep.check(certificate).statement.endswith(r"Here $R_{0} = \frac{L b}{m \left(g + d\right)}$.")


def test_a_coefficient_beyond_the_range_of_floats_is_printed():
    listed = [*REGULAR, POSITIVITY, bounded_by({"x": "1"}), BOUNDED]
    theorem = ep.check(written("bounded", f"x = {'9' * 400} - x", "", listed))
    assert theorem.holds
    assert "9" * 400 in theorem.equations[0]
