"""The SEAIR model with relapse: Chapter 3 of the thesis."""

from epiproof.model import Model

POPULATION = 11_081_000
AS_PRINTED = {"Lambda": 141836.8, "mu": 0.0057, "sigma": "1/7"}
"""Section 3.5.2. The first two are per year and the third is per day."""
PER_DAY = AS_PRINTED | {"Lambda": "141836.8/365", "mu": "0.0057/365"}

EXAMPLE = {
    "Lambda": 10, "mu": 0.01, "beta_1": 0.0003, "beta_2": 0.0002, "sigma": "1/7", "q": 0.3,
    "r_1": 0.12, "r_2": 0.1, "alpha_1": 0.005, "alpha_2": 0.02, "p": 0.005,
}  # fmt: skip
"""Our values, for illustration. The thesis's own are in its missing Table 3-1."""
HUBEI = EXAMPLE | PER_DAY | {"beta_1": 1.4e-7, "beta_2": 7e-8, "p": 0.01}
HUBEI_START = {"S": POPULATION, "E": 0, "A": 9, "I": 20, "R": 0}
"""Ours: one of the many settings that fit the counts in ``papers.hubei``, with t = 0 on 11 January 2020."""

model = Model(
    {
        "S": "Lambda - beta_1*S*I - beta_2*S*A - mu*S",
        "E": "beta_1*S*I + beta_2*S*A - (sigma + mu)*E + p*R",
        "A": "sigma*q*E - (r_1 + alpha_1 + mu)*A",
        "I": "sigma*(1 - q)*E - (r_2 + alpha_2 + mu)*I",
        "R": "r_1*A + r_2*I - (p + mu)*R",
    },
    EXAMPLE,
    infected=["E", "A", "I", "R"],
    helpers={"M_0": "sigma + mu", "M_1": "r_1 + alpha_1 + mu", "M_2": "r_2 + alpha_2 + mu"},
)
"""Model (3.1). The recovered count as infected, because they can relapse with no new contact."""

NEW_INFECTIONS = {"E": "beta_1*S*I + beta_2*S*A + p*R"}
"""The thesis's R0 counts a relapse as a new infection. Pass this to ``r0`` to count the same way."""

NOTATION = {"disease-free": "P_0", "endemic": "P^*", "R0": "Rhat_0"}
"""The thesis's symbols, for ``prove``. The prover does not count a relapse as a new infection, so its R0 has a hat."""
