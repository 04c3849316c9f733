"""Models for the prover's tests, with the answers known for them in the order of the table: T, F or ? for either."""

import re
from typing import NamedTuple
from unittest import mock

import epiproof as ep
from epiproof.checker.obligations import Unshown
from epiproof.theorems.statements import STATEMENTS


def model(text, infected, helpers=None, totals=None, **values):
    """A model from lines such as ``S = mu - mu*S``. Parameters take arbitrary values unless they are given."""
    equations = dict(map(str.strip, line.split("=", 1)) for line in text.split(";"))
    words = re.findall(
        r"[A-Za-z]\w*", " ".join([*equations.values(), *(helpers or {}).values(), *(totals or {})])
    )
    reserved = {*equations, *(helpers or {}), "t", "exp", "min", "max", "if", "else", "sqrt", "step"}
    names = [name for name in dict.fromkeys(words) if name not in reserved]
    parameters = {name: values.get(name, round(0.3 + 0.07 * (k % 7), 2)) for k, name in enumerate(names)}
    return ep.Model(equations, parameters, infected.split(), helpers, totals=totals)


def without_refuting(*arguments, **options):
    """``ep.prove`` with no search for a counterexample, which is slow where there is none."""
    with mock.patch("epiproof.theorems.prover.refute", side_effect=Unshown("there is a counterexample")):
        return ep.prove(*arguments, **options)


def unproved(model, name, given=()):
    """Why the search for a proof fails. It must come to its end."""
    theorem = without_refuting(model, name, given, seconds=600)
    assert theorem.holds is None and not ran_out_of_time(theorem), theorem
    return theorem.reason


def ran_out_of_time(theorem):
    return theorem.holds is None and re.search("time ran out|ran out of time", theorem.reason)


class Case(NamedTuple):
    model: ep.Model
    answers: str
    given: tuple = ()

    @property
    def expected(self):
        return {name: word == "T" for name, word in zip(STATEMENTS, self.answers, strict=True) if word != "?"}


SIR = model("S = L - beta*S*I - mu*S; I = beta*S*I - (gamma + mu)*I; R = gamma*I - mu*R", "I")
SEIR = model("S = L - beta*S*I - mu*S; E = beta*S*I - (s + mu)*E; I = s*E - (gamma + mu)*I", "E I")
SIRS = model("S = L - beta*S*I - mu*S + w*R; I = beta*S*I - (mu + g + a)*I; R = g*I - (mu + w)*R", "I")
DELAYED = model("S = L - beta*S*I(t - tau) - mu*S; I = beta*S*I(t - tau) - k*I", "I")
TREATED = model("S = L - beta*S*I - mu*S; I = beta*S*I - (g + mu)*I - r*I/(1 + a*I)", "I")
SEIS = model("S = A - b*S*I - d*S + g*I; E = b*S*I - (e + d)*E; I = e*E - (g + a + d)*I", "E I")
FATAL = model("S = A - f - d*S; I = f - (g + a + d)*I; R = g*I - d*R", "I", {"f": "b*S*I/(S + I + R)"})
ABSORBED = model("x = s - d*x - b*x*v; y = b*x*v - a*y; v = k*y - u*v - b*x*v", "y v")
RETURNING = model("S = m - m*S - b*S*I + g*exp(-m*tau)*I(t - tau); I = b*S*I - (m + g)*I", "I")
WAITING = model("S = L - b*S*I - m*S + g*I; I = b*exp(-m*tau)*S(t - tau)*I(t - tau) - (g + m + a)*I", "I")
RESERVOIR = model("X = r*X*(1 - X/K) - b*X*Y; Y = b*X*Y - d*Y; S = L - c*S*Y - m*S; I = c*S*Y - g*I", "Y I")
CROWDED = model(
    "S = r*N - (d + k*N)*S - b*S*I; I = b*S*I - (g + d + k*N)*I; R = g*I - (d + k*N)*R",
    "I",
    {"N": "S + I + R"},
    r=3,
)
GROUPS = model(
    "x = (1 - x)*(a*x + b*y) - g*x; y = (1 - y)*(c*x + d*z) - h*y; z = (1 - z)*(e*y + f*x) - k*z", "x y z"
)

QUICK = {
    "SEIR": Case(SEIR, "TTTTTTTT"),
    "waning immunity": Case(SIRS, "TTTTTTTT"),
    "delay": Case(DELAYED, "TTTTTTTT"),
    "saturated treatment": Case(TREATED, "TTFFTFFT"),
    "vectors": Case(model("x = a*y*(1 - x) - r*x; y = c*x*(1 - y) - mu*y", "x y"), "TTTTTTTT"),
    "constant population": Case(
        model("S = w*R - b*S*I/N; I = b*S*I/N - g*I; R = g*I - w*R", "I", totals={"N": "S + I + R"}),
        "TTTTTTTT",
    ),
    "standard incidence": Case(
        model("S = L - b*S*I/(S + I) - mu*S + g*I; I = b*S*I/(S + I) - (mu + g + a)*I", "I"), "TTTTTTTT"
    ),
    "Beddington-DeAngelis": Case(
        model("x = s - d*x - f; y = f - a*y; v = k*y - u*v", "y v", {"f": "b*x*v/(1 + m*x + n*v)"}),
        "TTTTTTTT",
    ),
    "media": Case(model("S = L - f - mu*S; I = f - k*I", "I", {"f": "b*exp(-m*I)*S*I"}), "TTTTTTTT"),
    "a kink": Case(model("S = A - d*S - b*S*I; I = b*S*I - g*I - k*min(I, K)", "I"), "TTFFF?FT"),
    "two strains": Case(
        model("S = L - a*S*I - b*S*J - mu*S; I = a*S*I - g*I; J = b*S*J - c*J", "I J"), "TTTTFFFF"
    ),
    "logistic hosts with a delay": Case(
        model("S = r*S*(1 - S/K) - b*S*I(t - tau); I = b*S*I(t - tau) - g*I", "I"), "TTTTTFFT"
    ),
    "a fixed latent period": Case(
        model(
            "S = L - b*S*I - mu*S; E = b*S*I - out - mu*E; I = out - g*I",
            "E I",
            {"out": "b*exp(-mu*tau)*S(t - tau)*I(t - tau)"},
        ),
        "FTTTTTTT",
    ),
}

_FORCE = {"f1": "S1*(b11*I1 + b12*I2)", "f2": "S2*(b21*I1 + b22*I2)"}
SLOW = {
    "cholera": Case(
        model("S = n*(H - S) - f; I = f - r*I; B = e*I - m*B", "I B", {"f": "a*S*B/(K + B)"}), "TTTTTTTT"
    ),
    "quarantine": Case(
        model("S = A - b*S*I - d*S + g*I + e*Q; I = (b*S - g - q - d - a)*I; Q = q*I - (e + d + a)*Q", "I Q"),
        "TTTTTTTT",
    ),
    "malaria": Case(
        model(
            "S = L - b*S*Z - m*S; E = b*S*Z - (m + n)*E; I = n*E - (m + g)*I; R = g*I - m*R;"
            "X = A - c*X*I - u*X; Y = c*X*I - (u + v)*Y; Z = v*Y - u*Z",
            "E I Y Z",
        ),
        "TTTTTTTT",
    ),
    "reinfection": Case(
        model(
            "S = L - f*S - mu*S; E = f*(S + s*T - p*E) - (mu + k)*E; I = p*f*E + k*E - (mu + r + d)*I;"
            "T = r*I - s*f*T - mu*T",
            "E I",
            {"f": "b*I/(S + E + I + T)"},
        ),
        "TTFF???T",
        ("s < 1",),
    ),
    "a leaky vaccine": Case(
        model(
            "S = mu*N - b*S*I/N - (mu + v)*S + c*I + w*V; I = b*(S + s*V)*I/N - (mu + c)*I;"
            "V = v*S - s*b*V*I/N - (mu + w)*V",
            "I",
            totals={"N": "S + I + V"},
        ),
        "TTFFTTTT",
        ("s < 1",),
    ),
    "two groups": Case(
        model(
            "S1 = L1 - d1*S1 - f1; E1 = f1 - (d1 + e1)*E1; I1 = e1*E1 - k1*I1;"
            "S2 = L2 - d2*S2 - f2; E2 = f2 - (d2 + e2)*E2; I2 = e2*E2 - k2*I2",
            "E1 I1 E2 I2",
            _FORCE,
        ),
        "TTTTTTTT",
    ),
    "two patches": Case(
        model(
            "S1 = L1 - b1*S1*I1 - d*S1 + a12*S2 - a21*S1; I1 = b1*S1*I1 - (d + g1)*I1 + c12*I2 - c21*I1;"
            "S2 = L2 - b2*S2*I2 - d*S2 + a21*S1 - a12*S2; I2 = b2*S2*I2 - (d + g2)*I2 + c21*I1 - c12*I2",
            "I1 I2",
        ),
        "TTTTT??T",
    ),
    "logistic cells": Case(
        model("T = s - a*T + r*T*(1 - (T + Y)/K) - k*V*T; Y = k*V*T - b*Y; V = n*b*Y - g*V", "Y V"),
        "TTTTTFFT",
    ),
    "an immune response": Case(
        model("x = s - d*x - b*x*y; y = b*x*y - a*y - p*y*z; z = c*y*z - u*z", "y"), "TTTTFF?T"
    ),
    "three immune stages": Case(
        model(
            "S = w*Z - b*S*I; I = b*S*I - g*I; X = g*I - w*X; Y = w*X - w*Y; Z = w*Y - w*Z",
            "I",
            totals={"1": "S + I + X + Y + Z"},
        ),
        "TTTTTFFT",
    ),
    "fast progression": Case(
        model(
            "S = L - b*S*I - mu*S; E = (1 - p)*b*S*I + r*I - (mu + k)*E; I = p*b*S*I + k*E - (mu + r)*I",
            "E I",
        ),
        "TTTTTTTT",
        ("p < 1",),
    ),
    "a latent class and no immunity": Case(SEIS, "TTTTTTTT"),
    "standard incidence with deaths": Case(FATAL, "TTTTTTTT"),
    "absorbed virus": Case(ABSORBED, "TTTTTT?T"),
    "a fixed immune period": Case(RETURNING, "TTTTTFFT"),
    "a fixed latent period and no immunity": Case(WAITING, "TTTTT??T"),
    "a logistic reservoir": Case(RESERVOIR, "TTTTTTTT"),
    "a logistic population": Case(CROWDED, "TTTTTTTT", ("r > d",)),
    "three groups": Case(GROUPS, "TTTTTTTT"),
}
