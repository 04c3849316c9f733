"""A vector-borne disease with a media delay and an incubation delay: Hao and Nie (2024).

doi:10.13568/j.cnki.651094.651316.2023.08.24.0001
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import sympy as sp

from epiproof.errors import ModelError
from epiproof.exact.hurwitz import characteristic
from epiproof.model import Array, Model
from epiproof.numeric.scalar import find_zero

FIGURE_1 = {
    "lambda_h": 5.7882, "lambda_v": 22500, "mu_h": "1/(71*365)", "mu_v": 0.05, "a": 0.3,
    "beta_vh": "0.205/150000", "beta_hv": "0.205/150000", "gamma_h": 0.3, "rho": 0.1, "alpha": 0.2,
    "kappa": 0.002, "eta": 0.002, "mu_0": 0.5, "tau_v": 10, "tau_m": 10,
}  # fmt: skip
# The paper gives no delays for Figure 2. tau_v = 10 fits its R0; tau_m = 1 is that of Figure 3.
FIGURE_2 = FIGURE_1 | {
    "a": 0.8, "beta_vh": "0.375/150000", "beta_hv": "0.375/150000", "gamma_h": 0.07, "rho": 0.7,
    "eta": 0.005, "mu_0": 0.05, "tau_m": 1,
}  # fmt: skip
FIGURE_3 = FIGURE_2
FIGURE_4 = FIGURE_2 | {"alpha": 0.02, "kappa": 0.005, "tau_v": 0, "tau_m": 20}

# The paper gives no initial states. These two are ours.
OUTBREAK = {"S_h": 149000, "S_p": 500, "I_h": 10, "M": 0, "I_v": 100}
NEAR_ENDEMIC = {"S_h": 36300, "S_p": 37850, "I_h": 60, "M": 4, "I_v": 750}
"""Close to the endemic state of Figure 4, and a good enough guess for that of Figure 2."""

HARSH = FIGURE_1 | {"a": 5, "beta_hv": "1/150000", "beta_vh": "0.0002/150000"}
"""Ours: many bites, easy infection of vectors and rare infection of people, with R0 below 1."""
HALF_ILL = {"S_h": 70000, "S_p": 5000, "I_h": 75000, "M": 0, "I_v": 0}
"""Ours: a constant history from which the solution at ``HARSH`` turns negative and runs away."""

NOTATION = {"disease-free": "E_0", "endemic": "E^*", "R0": "Rtilde_0"}
"""The paper's symbols, for ``prove``. The prover's R0 is the square root of the paper's, so it has a tilde."""

_HOSTS = {
    "S_h": "lambda_h - a*beta_vh*exp(-rho*M)*S_h*I_v - kappa*S_h*M + alpha*S_p - mu_h*S_h",
    "S_p": "kappa*S_h*M - (alpha + mu_h)*S_p",
    "I_h": "a*beta_vh*exp(-rho*M)*S_h*I_v - (gamma_h + mu_h)*I_h",
}
_MEDIA = {"M": "eta*I_h(t - tau_m) - mu_0*M"}
_INCUBATED = "a*beta_hv*exp(-mu_v*tau_v)*S_v(t - tau_v)*I_h(t - tau_v)"

full = Model(
    {
        **_HOSTS,
        "R_h": "gamma_h*I_h - mu_h*R_h",
        **_MEDIA,
        "S_v": f"lambda_v - {_INCUBATED} - mu_v*S_v",
        "I_v": f"{_INCUBATED} - mu_v*I_v",
    },
    FIGURE_1,
    infected=["I_h", "I_v"],
)
"""Model (1)."""

model = Model(
    {
        **_HOSTS,
        **_MEDIA,
        "I_v": "a*beta_hv*exp(-mu_v*tau_v)*(lambda_v/mu_v - I_v(t - tau_v))*I_h(t - tau_v) - mu_v*I_v",
    },
    FIGURE_1,
    infected=["I_h", "I_v"],
)
"""Model (2): no recovered class, and the vectors' total at its limit."""

_BITTEN = "a*beta_hv*S_v*I_h"

usual = Model(
    {
        **_HOSTS,
        **_MEDIA,
        "S_v": f"lambda_v - {_BITTEN} - mu_v*S_v",
        "E_v": f"{_BITTEN} - {_INCUBATED} - mu_v*E_v",
        "I_v": f"{_INCUBATED} - mu_v*I_v",
    },
    FIGURE_1,
    infected=["I_h", "E_v", "I_v"],
)
"""Not in the paper: vectors leave ``S_v`` when they bite a patient, and incubate in ``E_v``."""

SLOPES = {
    "A": "a*beta_vh*exp(-rho*M)*I_v",
    "B": "rho*a*beta_vh*exp(-rho*M)*S_h*I_v",
    "C": "a*beta_vh*exp(-rho*M)*S_h",
    "D": "a*beta_hv*exp(-mu_v*tau_v)*(lambda_v/mu_v - I_v)",
    "P": "a*beta_hv*exp(-mu_v*tau_v)*I_h",
}
"""The abbreviations of equation (6), as printed."""

GROUPS = {
    "g": "gamma_h + mu_h",
    "u": "A + mu_h + kappa*M + alpha + mu_h",
    "v0": "(A + mu_h + kappa*M)*(alpha + mu_h)",
    "v": "(A + mu_h + kappa*M)*(alpha + mu_h) - kappa*M*alpha",
}
"""Our names for the groups of terms that recur in equation (8)."""

EQUATION_8 = {
    "A_1": "u + mu_v + mu_0 + g",
    "A_2": "v + (mu_v + mu_0 + g)*u + mu_v*(mu_0 + g) + mu_0*g",
    "A_3": "(mu_v + mu_0 + g)*v + (mu_0*g + mu_v*(mu_0 + g))*u + mu_v*mu_0*g",
    "A_4": "(mu_v*(mu_0 + g) + mu_0*g)*v + mu_v*mu_0*g*u",
    "A_5": "mu_v*mu_0*g*v",
    "B_1": "P",
    "B_2": "P*(u + mu_0 + g)",
    "B_3": "P*(v + (mu_0 + g)*u + mu_0*g)",
    "B_4": "P*((mu_0 + g)*v + mu_0*g*u)",
    "B_5": "P*mu_0*g*v",
    "C_1": "B*eta",
    "C_2": "B*eta*(u + mu_v) + A*eta*(kappa*S_h - B)",
    "C_3": "B*eta*v0 - kappa*M*alpha + mu_v*u + A*eta*kappa*S_h*(mu_h + mu_v) - A*eta*B*(alpha + mu_h + mu_v)",
    "C_4": "mu_v*B*eta*v0 - kappa*M*alpha + mu_v*A*eta*(kappa*S_h - B)*(alpha + mu_h)",
    "D_1": "B*P*eta",
    "D_2": "B*P*eta*u + A*P*eta*(kappa*S_h - B)",
    "D_3": "B*P*eta*v0 - kappa*M*alpha + mu_h*A*P*eta*kappa*S_h - A*B*P*eta*(alpha + mu_h)",
}
"""The coefficients of the characteristic equation, as our copy prints them."""

WITH_BRACKETS = EQUATION_8 | {
    "C_3": "B*eta*(v + mu_v*u) + A*eta*kappa*S_h*(mu_h + mu_v) - A*eta*B*(alpha + mu_h + mu_v)",
    "C_4": "mu_v*B*eta*v + mu_v*A*eta*(kappa*S_h - B)*(alpha + mu_h)",
    "D_3": "B*P*eta*v + mu_h*A*P*eta*kappa*S_h - A*B*P*eta*(alpha + mu_h)",
}
"""The same, with three pairs of brackets that the units demand."""

Source = Literal["derived", "printed", "bracketed"]


def endemic_state(setting: Model) -> dict[str, float]:
    """The endemic equilibrium of model (2), from the equation "cases per case = 1". It needs no guess."""
    p = setting.parameters
    removal = p["gamma_h"] + p["mu_h"]
    uptake = p["a"] * p["beta_hv"] * math.exp(-p["mu_v"] * p["tau_v"])

    def state(cases: float) -> dict[str, float]:
        news = p["eta"] * cases / p["mu_0"]
        healthy = (p["lambda_h"] - removal * cases) / p["mu_h"]
        share = p["kappa"] * news / (p["alpha"] + p["mu_h"])
        vectors = p["lambda_v"] / p["mu_v"] * uptake * cases / (uptake * cases + p["mu_v"])
        unaware = healthy / (1 + share)
        return {"S_h": unaware, "S_p": share * unaware, "I_h": cases, "M": news, "I_v": vectors}

    def excess(log_cases: float) -> float:
        x = state(math.exp(log_cases))
        infections = p["a"] * p["beta_vh"] * math.exp(-p["rho"] * x["M"]) * x["S_h"] * x["I_v"]
        return math.tanh(infections / (removal * x["I_h"]) - 1)

    most = math.log(p["lambda_h"] / removal) + 1e-9  # Just past the last susceptible, whatever the round-off.
    if excess(most - 100) <= 0:
        raise ModelError("There is no endemic state, as R0 is at most 1.")
    return state(math.exp(find_zero(excess, most - 100, most)))


def equation_8(setting: Model, source: Source = "derived") -> list[np.poly1d]:
    """The polynomials A, B, C and D of the characteristic equation at the endemic state of model (2).

    They multiply 1, exp(-λτ_v), exp(-λτ_m) and exp(-λ(τ_m + τ_v)). Their coefficients are derived from
    the model, or taken from ``EQUATION_8`` or ``WITH_BRACKETS``.
    """
    kernel = setting.cached(("equation 8", source), lambda: _compiled(setting, source))
    values = endemic_state(setting) | dict(setting.parameters)
    return [np.poly1d(row) for row in kernel(*(values[name] for name in setting.symbols))]


def _compiled(setting: Model, source: Source) -> Callable[..., list[Array]]:
    if source == "derived":
        parts = characteristic(setting).parts
        rows = [list(parts[setting.expr(delay)]) for delay in (0, "tau_v", "tau_m", "tau_m + tau_v")]
    else:
        names = {name: setting.printed(text) for name, text in SLOPES.items()}
        names |= {name: setting.printed(text, **names) for name, text in GROUPS.items()}
        typed = EQUATION_8 if source == "printed" else WITH_BRACKETS
        rows = [
            [setting.printed(f, **names) for name, f in typed.items() if name[0] == row] for row in "ABCD"
        ]
        rows[0].insert(0, sp.S.One)
    kernel: Callable[..., list[Array]] = sp.lambdify(list(setting.symbols.values()), rows, "math")
    return kernel


def gain_polynomial(now: np.poly1d, late: np.poly1d) -> np.poly1d:
    """``|now(iω)|² - |late(iω)|²`` as a polynomial in ω²: the left side of equations (10) and (13)."""

    def squared_modulus(p: np.poly1d) -> Array:
        signs = (-1.0) ** np.arange(p.order, -1, -1)
        return np.asarray(np.convolve(p.coeffs, signs * p.coeffs)[::2] * signs)

    return np.poly1d(np.polysub(squared_modulus(now), squared_modulus(late)))


def damping(polynomial: np.poly1d) -> float:
    """The least of ``-Re λ/|λ|`` over the roots: a margin that is positive where Routh-Hurwitz holds."""
    return float(min(-polynomial.roots.real / abs(polynomial.roots)))


def at_endemic_state(expr: sp.Expr) -> sp.Expr:
    """``expr`` where ``I_h' = I_v' = 0`` with both states positive. These fix ``beta_vh`` and ``lambda_v``."""
    for state, name in [("I_h", "beta_vh"), ("I_v", "lambda_v")]:
        rate, symbol = model.steady(model.equations[state]), model.symbols[name]
        expr = expr.xreplace({symbol: -rate.subs(symbol, 0) / rate.diff(symbol)})
    return expr
