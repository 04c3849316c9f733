"""Our reconstruction of the delayed SIQR model of the thesis's missing Chapter 4.

The equations and the values are ours, so they verify nothing about the thesis. With the full text at
hand, change the definitions here and rerun ``book/siqr``.
"""

from epiproof.model import Model

EXAMPLE = {
    "Lambda": 10, "mu": 0.01, "beta_1": 0.002, "beta_2": 0.0005, "beta_0": 0.0019, "beta_00": 0.00045,
    "delta": 5, "epsilon": 0.1, "gamma_1": 0.1, "gamma_2": 0.1, "alpha_1": 0.01, "alpha_2": 0.01, "tau": 20,
}  # fmt: skip

model = Model(
    {
        "S": "Lambda - incidence - mu*S",
        "I": "incidence - (mu + alpha_1 + gamma_1 + epsilon)*I",
        "Q": "epsilon*I - (mu + alpha_2 + gamma_2)*Q",
        "R": "gamma_1*I + gamma_2*Q - mu*R",
    },
    EXAMPLE,
    infected=["I", "Q"],
    helpers={
        "h": "I(t - tau)/(delta + I(t - tau))",
        "incidence": "(beta_1 - beta_0*h)*S*I + (beta_2 - beta_00*h)*S*Q",
    },
)
"""The pages use the helper ``incidence``, the rate of new infections, and the media response ``h``."""

NEW_INFECTIONS = {"I": "incidence"}
"""Where the newly infected go."""

ASSUMED = ("beta_0 < beta_1", "beta_00 < beta_2")
"""The news never cuts a contact rate to zero. Every proof takes this, and that all parameters are positive."""

NOTATION = {"disease-free": "P_0", "endemic": "P^*"}
"""The pages' symbols, for ``prove``."""

START = {"S": 420, "I": 15, "Q": 15, "R": 480}
"""The constant history from which simulations start, not far from the endemic state."""

RANGES = {"tau": (0, 80), "delta": (1, 80), "beta_0": (0.0012, 0.00198), "beta_00": (0.0001, 0.00049)}
"""How far the figures and sliders move each media parameter."""
