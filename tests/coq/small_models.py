"""Small models for the export to Coq, one for each route of a proof, and the parts of an exported file."""

import re
from functools import cache
from typing import NamedTuple

import epiproof as ep


def model(text, infected="I", helpers=None, totals=None):
    """A model from equations such as ``S = a - m*S``, with semicolons between them. Every other name is a parameter."""
    equations = dict(map(str.strip, line.split("=")) for line in text.split(";"))
    formulas = " ".join([*equations.values(), *(helpers or {}).values(), *(totals or {})])
    words = re.findall(r"\b[^\W\d]\w*+(?!\()", formulas)
    names = [name for name in words if name not in {*equations, *(helpers or {}), "t"}]
    return ep.Model(equations, dict.fromkeys(names), infected.split(), helpers, totals=totals)


class Case(NamedTuple):
    """A theorem to prove. The other fields are worked out by hand, for comparison with its statement in Coq."""

    model: ep.Model
    name: str
    given: tuple = ()
    number: str = ""
    """The formula of R0."""
    free: tuple = ()
    """The disease-free equilibrium."""
    positive: str = ""
    """A sum of states that must be positive at first."""
    function: str | None = None
    """The author's own Lyapunov function."""


SI = "S = a - b*S*I - m*S; I = b*S*I - g*I"
PLAIN = model(SI)
STANDARD = model("S = a - f - m*S + g*I; I = f - (m + g + d)*I", helpers={"f": "b*S*I/N", "N": "S + I"})
RECOVERY = model("S = a - f - m*S + g*I; I = f - (m + g)*I", helpers={"f": "b*S*I/(S + I)"})
CLOSED = model("S = w*R - b*S*I/N; I = b*S*I/N - g*I; R = g*I - w*R", totals={"N": "S + I + R"})
VECTORS = model("x = a*y*(1 - x) - r*x; y = c*x*(1 - y) - m*y", "x y")
STRAINS = model("S = a - b*S*I - c*S*J - m*S; I = b*S*I - g*I; J = c*S*J - h*J", "I J")
VACCINE = model("S = a - b*S*I - (m + p)*S; I = b*S*I - g*I")
LOGISTIC = model("S = r*S*(1 - S/K) - b*S*I; I = b*S*I - g*I")
CROWDED = model("S = r*N - (d + k*N)*S - b*S*I; I = b*S*I - (d + k*N)*I", helpers={"N": "S + I"})
SATURATED = model("S = a - f - m*S; I = f - g*I", helpers={"f": "b*S*I/(1 + k*S)"})
EXCHANGE = model(f"{SI}; X = g*I - (m + u)*X + v*Y; Y = u*X - (m + v)*Y")
ISOLATED = model("S = a - b*S*I - m*S + g*I + e*Q; I = (b*S - g - q - m - d)*I; Q = q*I - (e + m + d)*Q")
CYCLE = model(
    "S = w*R - b*S*I - v*S; I = b*S*I - g*I; V = v*S - u*V; R = g*I + u*V - w*R",
    totals={"1": "S + I + V + R"},
)
VERTICAL = model("S = m*(1 - p*I) - b*S*I - m*S; I = b*S*I - m*(1 - p)*I", totals={"1": "S + I"})
SHARED = model("S = 1 - 2*f - S; C = f - C; I = f - g*I", "C I", helpers={"f": "b*S*(C + I)"})
CONTACTS = model("S = a - f - m*S; I = f - g*I", helpers={"f": "c*N*b*S*I/N", "N": "S + I"})
NUMBERS = model("S = 1 - 3*S*I - S; I = 3*S*I - 2*I")
ORNATE = model(
    "S = 0.25*a - f - S/m/2; I = -(g + 1.5)*I + f; R = -R^2*k^3 + g*I - (m - -0.01)*R",
    helpers={"f": "b*S*I/(1 + k^2*I^2)"},
)
POWERS = model("S = a*m**-2 - 2^2*b*S*I - 1e-2*S; I = 4*b*S*I - (g*I)**2 - I/g")
KEYWORDS = model(
    "O = fun - at*O*H - Real*O; H = at*O*H - (R0 + rates + spot)*H; S = spot*H - (vol + bound + H0)*S", "H"
)
OWN_WORDS = model(
    "S = is_solution - β*S*感染 - (S_star + S_free)*S; 感染 = β*S*感染 - (distance + radius + _x + R + Rabs)*感染",
    "感染",
)

BELOW, ABOVE, SQUARE = ("R0 < 1",), ("R0 > 1",), ("x <= 1", "y <= 1")
FREE, ENDEMIC = "disease-free-global", "endemic-global"
CASES = {
    "mass action, bounded": Case(PLAIN, "bounded"),
    "mass action, no endemic": Case(PLAIN, "no-endemic", BELOW, "a*b/(g*m)"),
    "mass action, disease-free": Case(PLAIN, FREE, BELOW, "a*b/(g*m)", ("a/m", "0")),
    "mass action, at the threshold": Case(PLAIN, FREE, ("R0 <= 1",), "a*b/(g*m)", ("a/m", "0")),
    "mass action, endemic": Case(PLAIN, ENDEMIC, ABOVE, "a*b/(g*m)"),
    "a hypothesis without R0": Case(PLAIN, FREE, ("g*m > 2.5*a*b",), free=("a/m", "0")),
    "a total, bounded": Case(CLOSED, "bounded"),
    "a total, no endemic": Case(CLOSED, "no-endemic", BELOW, "b/g"),
    "a total, disease-free": Case(CLOSED, FREE, BELOW, "b/g", ("N", "0", "0")),
    "a total, endemic": Case(CLOSED, ENDEMIC, ABOVE, "b/g"),
    "standard incidence, no endemic": Case(STANDARD, "no-endemic", BELOW, "b/(m + g + d)", positive="S + I"),
    "standard incidence, disease-free": Case(STANDARD, FREE, BELOW, "b/(m + g + d)", ("a/m", "0"), "S + I"),
    "a region, bounded": Case(VECTORS, "bounded", SQUARE),
    "a region and a root, disease-free": Case(VECTORS, FREE, BELOW + SQUARE, "sqrt(a*c/(m*r))", ("0", "0")),
    "a region, endemic": Case(VECTORS, ENDEMIC, ABOVE + SQUARE, "sqrt(a*c/(m*r))"),
    "standard incidence, endemic": Case(RECOVERY, ENDEMIC, ABOVE, "b/(m + g)"),
    "a root, endemic": Case(VECTORS, ENDEMIC, ABOVE, "sqrt(a*c/(m*r))"),
    "a maximum": Case(STRAINS, FREE, BELOW, "Max(a*b/(g*m), a*c/(h*m))", ("a/m", "0", "0")),
    "a parameter may vanish": Case(VACCINE, FREE, (*BELOW, "p >= 0"), "a*b/(g*(m + p))", ("a/(m + p)", "0")),
    "a parameter is zero": Case(VACCINE, FREE, (*BELOW, "p == 0"), "a*b/(g*(m + p))", ("a/(m + p)", "0")),
    "logistic hosts, endemic": Case(LOGISTIC, ENDEMIC, ABOVE, "b*K/g"),
    "logistic hosts, disease-free": Case(LOGISTIC, FREE, BELOW, "b*K/g", ("K", "0"), "S"),
    "a logistic population": Case(
        CROWDED, FREE, (*BELOW, "r > d"), "b*(r - d)/(k*r)", ("(r - d)/k", "0"), "S"
    ),
    "a primitive": Case(SATURATED, ENDEMIC, ABOVE, "a*b/(g*(m + a*k))"),
    "a quadratic form": Case(ISOLATED, ENDEMIC, ABOVE, "a*b/(m*(g + q + m + d))"),
    "a denominator cancels": Case(CONTACTS, "bounded"),
    "a linear block follows": Case(EXCHANGE, FREE, BELOW, "a*b/(g*m)", ("a/m", "0", "0", "0")),
    "a pair follows that is not cooperative": Case(
        CYCLE,
        FREE,
        ("b < g",),
        free=("u*w/(u*v + u*w + v*w)", "0", "v*w/(u*v + u*w + v*w)", "u*v/(u*v + u*w + v*w)"),
    ),
    "a total keeps a state non-negative": Case(VERTICAL, "bounded", ("p < 1",)),
    "new infections are shared": Case(SHARED, ENDEMIC, ABOVE, "b*(1 + 1/g)"),
    "logarithms as an author writes them": Case(
        PLAIN, ENDEMIC, ABOVE, "a*b/(g*m)", function="S - S_star*log(S) + I + I_star*log(I_star/I)"
    ),
    "no parameters": Case(NUMBERS, ENDEMIC),
    "decimals and signs, bounded": Case(ORNATE, "bounded"),
    "decimals and signs, no endemic": Case(ORNATE, "no-endemic", BELOW, "a*b*m/(2*g + 3)"),
    "powers": Case(POWERS, "bounded"),
    "names that Coq uses": Case(
        KEYWORDS, FREE, ("fun*at < Real*(R0 + rates + spot)",), free=("fun/Real", "0", "0")
    ),
    "names that the statement uses, disease-free": Case(
        OWN_WORDS,
        FREE,
        BELOW,
        "β*is_solution/((S_star + S_free)*(distance + radius + _x + R + Rabs))",
        ("is_solution/(S_star + S_free)", "0"),
    ),
    "names that the statement uses, endemic": Case(
        OWN_WORDS, ENDEMIC, ABOVE, "β*is_solution/((S_star + S_free)*(distance + radius + _x + R + Rabs))"
    ),
}


@cache
def theorem(label):
    case = CASES[label]
    return ep.prove(case.model, case.name, case.given, function=case.function, seconds=600)


class Parts(NamedTuple):
    """An exported file. Its parts, in this order, make the whole."""

    library: str
    setting: str
    statement: str
    proof: str


def parts(text):
    return Parts(
        *re.fullmatch(r"(.*\nEnd Library\.\n)(.*\n)(Theorem .*?)(\nProof\.\n.*)", text, re.DOTALL).groups()
    )


@cache
def exported(label):
    return parts(theorem(label).coq)
