"""Results and errors survive pickling, as they must to come back from another process."""

import pickle

import pytest

import epiproof as ep
from epiproof.claims.record import make_record
from epiproof.papers import hubei

SIR = ep.Model(
    {"S": "L - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I"}, {"L": 10, "b": 0.002, "g": 0.1, "mu": 0.02}, ["I"]
)
CLOSED = ep.Model({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, {"b": 2, "g": 1}, ["I"])
DELAYED = ep.Model({"x": "x*(1 - x(t - tau))"}, {"tau": 1})
START = {"S": 499, "I": 1}
RESULTS = {
    "model": lambda: ep.Model(
        CLOSED.equations, CLOSED.parameters, totals={"1": "S + I + R"}, events={5: {"S": 0, "R": "R + S"}}
    ),
    "evidence": lambda: ep.all_of("Both", [ep.matches("1.5", 1.5), ep.positivity(SIR)], rate=SIR.expr("b")),
    "record": lambda: make_record("a", "", "", "proved", ep.argued(""), None, ep.Erratum("a", "b", "c")),
    "erratum": lambda: ep.Erratum("a", "b", "c", "proof"),
    "theorem": lambda: ep.prove(SIR, "bounded"),
    "false theorem": lambda: ep.prove(SIR, "disease-free-global", "b < 1"),
    "checked theorem": lambda: ep.check(ep.prove(SIR, "bounded").certificate),
    "theorems": lambda: ep.theorems(SIR),
    "r0": lambda: ep.r0(SIR),
    "threshold": lambda: ep.threshold_bifurcation(SIR, "b"),
    "Volterra function": lambda: ep.find_volterra(SIR),
    "equilibria": lambda: ep.equilibria(SIR),
    "equilibria with a delay": lambda: ep.equilibria(DELAYED),
    "crossings": lambda: ep.delay_crossings(DELAYED, {"x": 1}, "tau"),
    "solution": lambda: ep.simulate(DELAYED, {"x": 0.5}, [0, 1, 2]),
    "sweep": lambda: ep.sweep(SIR, START, [0, 1], {"b": [0.001, 0.002]}),
    "cases": lambda: ep.read_cases(hubei.PATH),
    "explorer": lambda: ep.explore(SIR, START, 10),
}


def copied(value):
    return pickle.loads(pickle.dumps(value))


def appearance(result):
    html = result._repr_html_() if hasattr(result, "_repr_html_") else None
    return type(result), repr(result), html, getattr(result, "certificate", None)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_looks_the_same_after_pickling(name):
    result = RESULTS[name]()
    fresh = copied(result)
    assert appearance(result) == appearance(fresh) == appearance(copied(result))


@pytest.mark.parametrize(
    "fail",
    [
        lambda: SIR.at(beta=1),
        lambda: ep.r0(CLOSED),
        lambda: ep.simulate(SIR, START, [0, 1])["J"],
        lambda: ep.simulate(ep.Model({"x": "x^2"}), {"x": 1}, [0, 2]),
        lambda: ep.read_cases(__file__),
        lambda: ep.check({"format": 1}),
        lambda: ep.claim("a", says="", evidence=ep.argued(""), expect="proved"),
    ],
)
def test_an_error_keeps_its_type_message_and_attributes(fail):
    kinds = (ep.ModelError, ep.DataError, ep.ConvergenceError, ep.CertificateError, ep.ClaimError)
    with pytest.raises(kinds) as caught:
        fail()
    error, copy = caught.value, copied(caught.value)
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
