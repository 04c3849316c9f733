"""Each hypothesis of the rule on the direction of a bifurcation, broken in turn."""

import pytest
import sympy as sp
from forge import CASE, STORED, assert_rejected, generation, step, with_fields, written

import epiproof as ep
from epiproof.checker.algebra import Field

TREATMENT = STORED["treatment: backward"]
SIS = "I = b*I*(1 - I) - I"
ONE = {"I": "1"}


def direction(
    text, infected, state, new, transitions, given=("R0 == 1",), name="forward", example=None, **own
):
    """A certificate in which I alone reaches the threshold, at b = 1, unless other fields are given."""
    zeros = dict.fromkeys(state, "0")
    fields = {"block": ["I"], "critical": {"b": "1"}, "right": zeros | ONE, "left": zeros | ONE}
    fields |= {"weight": "2", "margin": "1", "direction": name} | own
    assumed = [step("assumption")] * any("R0" in each for each in given)
    listed = [CASE, *generation(state, new, transitions), *assumed, step("bifurcation", **fields)]
    return written(name, text, infected, listed, given=given, example=example)


def with_another(rate, value="0", **options):
    return direction(f"{SIS}; y = {rate}", "I", {"I": "0", "y": value}, "b", "1", **options)


def test_the_unbroken_certificates_are_accepted():
    assert ep.check(direction(SIS, "I", {"I": "0"}, "b", "1")).holds
    assert ep.check(with_another("I - y", right={"I": "1", "y": "1"})).holds
    assert ep.check(with_another("y*(I - 1)")).holds


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"direction": "forward"}, "the coefficient a"),
        ({"weight": "1"}, "the coefficient a"),
        ({"right": {"S": "1", "I": "1"}}, "null vectors"),
        ({"left": {"S": "1", "I": "1"}}, "null vectors"),
        ({"right": {"I": "1"}}, "an entry for each"),
        ({"critical": {}}, "null vectors"),
        ({"critical": {"b": "r/L"}}, "determines b"),
        ({"critical": {"b": "b"}}, "determines b"),
        ({"critical": {"b": "(1 + r)/L", "r": "r"}}, "at most one"),
        ({"block": ["S"]}, "diagonal block"),
        ({"block": []}, "diagonal block"),
        ({"margin": "S"}, "constant"),
    ],
)
def test_a_wrong_field_is_rejected(fields, cause):
    assert_rejected(with_fields(TREATMENT, "bifurcation", **fields), "bifurcation", cause)


@pytest.mark.parametrize(
    "fields",
    [
        {"left": {"I": "-1"}},
        {"right": {"I": "-1"}, "weight": "-2"},
        {"weight": "-2"},
        {"weight": "2", "margin": "-1"},
    ],
)
def test_a_change_of_sign_does_not_reverse_the_direction(fields):
    assert_rejected(
        direction(SIS, "I", {"I": "0"}, "b", "1", name="backward", **fields), "bifurcation", "positive"
    )


def test_a_condition_that_is_not_strict_does_not_give_the_sign():
    text, fields = "I = b*I - I + (c - 1)*I^2", {"name": "backward", "margin": "c - 1", "example": {"c": "2"}}
    assert ep.check(direction(text, "I", {"I": "0"}, "b", "1", ["R0 == 1", "c > 1"], **fields)).holds
    weak = direction(text, "I", {"I": "0"}, "b", "1", ["R0 == 1", "c >= 1"], **fields)
    assert_rejected(weak, "bifurcation", "must be positive")


@pytest.mark.parametrize("given", [[], ["R0 >= 1"], ["R0 == 2"]])
def test_the_hypothesis_must_be_the_threshold(given):
    assert_rejected(direction(SIS, "I", {"I": "0"}, "b", "1", given), "bifurcation", "the hypothesis has")


def test_the_example_must_be_at_the_threshold():
    with pytest.raises(ep.CertificateError, match="the example meets"):
        ep.check(direction(SIS, "I", {"I": "0"}, "b", "1", example={"b": "2"}))


def test_the_rates_must_be_twice_differentiable():
    assert_rejected(direction(f"{SIS} + I^(3/2)", "I", {"I": "0"}, "b", "1"), "bifurcation", "smooth")


@pytest.mark.parametrize("rate", ["y", "0*y"])
def test_the_other_eigenvalues_must_be_negative(rate):
    assert_rejected(with_another(rate), "bifurcation", "is stable")


def test_a_second_strain_must_be_below_its_threshold():
    matrices = [["b", "0"], ["0", "c"]], [["1", "0"], ["0", "1"]]
    both = direction(f"{SIS}; J = c*J*(1 + J) - J", "I J", {"I": "0", "J": "0"}, *matrices)
    assert_rejected(both, "bifurcation", "is stable")


def test_the_block_must_be_irreducible_for_all_values():
    text = f"{SIS} + (c - 1)^2*J; J = I - J"
    matrices = [["b", "(c - 1)^2"], ["0", "0"]], [["1", "0"], ["-1", "1"]]
    loose = direction(text, "I J", {"I": "0", "J": "0"}, *matrices, block=["I", "J"])
    assert_rejected(loose, "bifurcation", "irreducible")


@pytest.mark.parametrize(
    ("rate", "new", "cause"),
    [("b^2*I*(1 - I) - I", "b^2", "linear in b"), ("(c - 1)^2*b*I - I^2 - I", "(c - 1)^2*b", "")],
)
def test_the_threshold_must_determine_the_parameter(rate, new, cause):
    assert_rejected(
        direction(f"I = {rate}", "I", {"I": "0"}, new, "1"), "bifurcation", cause or "determines b"
    )


def test_the_equilibrium_must_be_non_negative():
    assert_rejected(with_another("-I - y", right={"I": "1", "y": "-1"}), "bifurcation", "non-negative")
    assert_rejected(with_another("-I^2 - y"), "bifurcation", "stays zero")


def test_a_counterexample_must_lie_in_the_region():
    def refutation(region):
        fields = {"block": ["I"], "critical": {}, "right": {"I": "1", "y": "1"}, "left": {"I": "1", "y": "0"}}
        listed = [
            step("values", values={"b": "1"}),
            *generation({"I": "0", "y": "1"}, "b", "1"),
            step("bifurcation", weight="2", margin="1", direction="forward", **fields),
            step("counterexample"),
        ]
        return written(
            "backward", f"{SIS}; y = 1 + I - y", "I", listed, given=["R0 == 1", region], holds=False
        )

    assert ep.check(refutation("y <= 2")).holds is False
    assert_rejected(refutation("y <= 1"), "bifurcation", "non-negative")


def test_the_disease_free_state_may_have_a_square_root():
    rates = {"T": "s + r*T*(1 - T/K) - k*T*V", "I": "k*T*V - a*I", "V": "n*I - k*T*V - c*V"}
    model = ep.Model(rates, dict.fromkeys(["s", "r", "K", "k", "a", "n", "c"]), ["I", "V"])
    assert ep.prove(model, "forward").holds


def test_a_root_that_a_field_lacks_is_undecided_and_no_endless_recursion():
    x = sp.Symbol("x")
    with pytest.raises(ep.UndecidedError, match="not a rational function"):
        Field([x]).ratio(sp.sqrt(x))
