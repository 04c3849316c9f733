"""Data that is no certificate, or is too large, gets a CertificateError. Its text is never run."""

import copy
import json
import math

import pytest
from forge import CASE, POSITIVITY, REGULAR, STORED, assert_rejected, bounded_by, step, written

import epiproof as ep
from epiproof.checker.certificate import MAX_BYTES, MAX_STEPS
from epiproof.checker.model import MAX_STATES

SMALL = STORED["arithmetic and geometric means"]
BRACKETS = "*".join(f"(a + {k}*b + 1)" for k in range(1, 60))


def nested(pattern, depth, core="x"):
    for _ in range(depth):
        core = pattern.format(core)
    return core


def with_model(**fields):
    return SMALL | {"model": SMALL["model"] | fields}


def with_term(term):
    certificate = copy.deepcopy(SMALL)
    (sign,) = (sign for each in certificate["steps"] for sign in each["signs"])
    sign["proof"]["factors"][0]["terms"] = [{"weight": "1", **term}]
    return certificate


FORMULAS = {
    "empty": ("", "ends too early"),
    "unbalanced": ("(x", "well formed"),
    "unknown name": ("y", "declared"),
    "division by zero": ("x/(a - a)", "divides by zero"),
    "complex": ("(-1)^(1/2)*x", ""),
    "advanced": ("x(t + a)", "delay"),
    "state-dependent delay": ("x(t - x)", "constant"),
    "long": ("x + " * 60_000 + "x", "longer than"),
    "deep": (nested("({})", 5000), "nested"),
    "minus signs": ("-" * 5000 + "x", "nested"),
    "digits": ("9" * 5000, "digits"),
    "product of numbers": ("*".join(["9" * 1000] * 20), "too large"),
    "tower": ("9^9^9^9", "too large"),
    "powers of a sum": (nested("({} + 1)^200", 4), "degree"),
    "powers of a small constant": (nested("({})^200", 5, "1/pi"), "degree"),
    "exponentials": (nested("exp({})", 9, "9"), "moderate size"),
    "a power as an exponential": ("exp(-10^18*log(2))", "too large"),
    "a long exponent": (f"exp({BRACKETS})", "few terms"),
    "a long exponent of a power": (f"a^({BRACKETS})", "few terms"),
    "many cases": ("".join(f"{k} if x > {k}*a else " for k in range(5000)) + "x", "cases"),
    "cases in conditions": (nested("(x if {} > a else b)", 25), "cases inside"),
    "many switches": (" + ".join(f"max(x, {k}*a)" for k in range(1, 40)), "switches"),
    "nested switches": (nested("abs({} - a)", 10), "switches inside"),
    "nested maxima": (nested("max(2*{} - a, b*x)", 10), "switches inside"),
}


@pytest.mark.parametrize(("formula", "cause"), FORMULAS.values(), ids=FORMULAS)
def test_a_formula_that_is_malformed_or_too_large(formula, cause):
    with pytest.raises(ep.CertificateError, match=f"rejected.*{cause}"):
        ep.check(with_model(equations={"x": formula}))


MANY = [f"x{k}" for k in range(MAX_STATES + 1)]
HUGE = "9" * 1000
OVERSIZED = {
    "steps": (SMALL | {"steps": SMALL["steps"][:1] * (MAX_STEPS + 1)}, "steps"),
    "states": (with_model(states=MANY, equations=dict.fromkeys(MANY, "0")), "states"),
    "text": (SMALL | {"given": ["a" * MAX_BYTES]}, "characters"),
    "total": (with_model(totals={BRACKETS: "x"}), "few terms"),
    "mean": (with_term({"counts": [2000] * 900, "monomials": [HUGE] * 900, "mean": HUGE}), "moderate size"),
    "rootless": (with_term({"rootless": " + ".join(f"{HUGE}*x1^{k}" for k in range(31))}), "moderate size"),
    "value": (
        with_model(parameters=["a", "b", "c"]) | {"given": ["c > 1"], "example": dict.fromkeys("abc", HUGE)},
        "moderate size",
    ),
    "cases": (
        with_model(parameters=["a", "b", *MANY[:90]])
        | {"given": [f"{p} >= 0" for p in MANY[:90]], "example": dict.fromkeys(["a", "b", *MANY[:90]], "1")},
        "each case",
    ),
}


@pytest.mark.parametrize(("certificate", "cause"), OVERSIZED.values(), ids=OVERSIZED)
def test_a_certificate_that_is_too_large(certificate, cause):
    with pytest.raises(ep.CertificateError, match=cause):
        ep.check(certificate)


@pytest.mark.parametrize(
    ("power", "listed"),
    [
        ("2^x", [CASE, step("disease-free-equilibrium", state={"x": "10^18", "I": "0"})]),
        ("exp(x*log(2))", [CASE, step("disease-free-equilibrium", state={"x": "10^18", "I": "0"})]),
        ("exp(x*log(2))", [*REGULAR, POSITIVITY, bounded_by({"x": "1"}, capacity="10^18")]),
    ],
)
def test_a_power_that_a_step_would_make_too_large(power, listed):
    certificate = written("bounded", f"x = 1/(1 + {power}) - x; I = -I", "I", listed)
    assert_rejected(certificate, listed[-1]["rule"], "too large")


def test_data_that_is_not_json():
    ring = {"format": 1}
    ring["steps"] = [ring]
    for data in (None, 3, [], {}, b"{}", ring, SMALL | {"holds": math.nan}, SMALL | {"given": {"a > 1"}}):
        with pytest.raises(ep.CertificateError):
            ep.check(data)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\xfe\xfd",
        b"[" * 100_000,
        b'{"format": ' + b"9" * 10_000 + b"}",
        json.dumps(SMALL).encode()[:-9],
        json.dumps(SMALL).encode()[:-1] + b', "holds": true}',
        b" " * MAX_BYTES + json.dumps(SMALL).encode(),
    ],
    ids=["empty", "binary", "deep", "digits", "cut short", "repeated key", "large"],
)
def test_a_file_that_is_no_certificate(tmp_path, content):
    (tmp_path / "proof.json").write_bytes(content)
    with pytest.raises(ep.CertificateError):
        ep.check(tmp_path / "proof.json")


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(ep.CertificateError, match="Upgrade"):
        ep.check({"format": 2})


def test_text_is_never_run(tmp_path, monkeypatch):
    """The text would leave a file behind if anything evaluated it."""
    monkeypatch.chdir(tmp_path)
    code = "open('ran', 'w').close()"
    certificates = [
        with_model(equations={"x": code}),
        with_model(helpers={"h": code}),
        with_model(totals={code: "x"}),
        with_model(parameters=["a", "b", code]),
        with_term({"rootless": code}),
        SMALL | {"given": [f"{code} > 0"]},
        SMALL | {"given": ["a > 0"], "example": {"a": code, "b": "1"}},
        SMALL | {"notation": {"function": code}},
        SMALL | {"steps": [{"rule": code, "uses": {}, "signs": []}]},
    ]
    number = STORED["vaccination"]
    for field in ("F", "R0"):
        value = [[code]] if field == "F" else code
        listed = [each | {field: value} if field in each else each for each in number["steps"]]
        certificates.append(number | {"steps": listed})
    for certificate in certificates:
        with pytest.raises(ep.CertificateError):
            ep.check(certificate)
    assert not list(tmp_path.iterdir())
