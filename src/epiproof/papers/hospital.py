"""Media coverage and limited hospital capacity: Liu, Wang, Ren and Liu (2023).

doi:10.21656/1000-0887.430160. Here ``tau`` is the rate at which news fades, not a delay.
"""

from epiproof.model import Model

FIGURE_1 = {
    "Lambda": 100, "beta": 0.0001, "mu": 0.008, "q": 0.03, "a": 0.7, "tau": 0.2,
    "r": 0.6, "K": 20, "gamma_1": 0.09, "gamma_2": 0.3, "d_1": 0.06, "d_2": 0.001,
}  # fmt: skip
FIGURE_2 = FIGURE_1
FIGURE_4 = FIGURE_1 | {"beta": 0.00006, "q": 0.01, "K": 30}
# Figure 3 varies beta, and Figure 5 fixes it through R0 = 1.3. Both panels start here at R0 = 1.3.
FIGURE_3A = FIGURE_1 | {"Lambda": 5, "beta": 0.00057824, "K": 2, "r": 0.2, "gamma_1": 0.06, "d_1": 0.01}
FIGURE_3B = FIGURE_3A | {"Lambda": 1, "beta": 0.0028912}
FIGURE_5 = FIGURE_3B

INITIAL_1 = {"S": 11200, "I": 50, "H": 10, "M": 7}
INITIAL_2 = {"S": 10000, "I": 50, "H": 10, "M": 7}
INITIAL_5 = {"S": 100, "I": 5, "H": 2, "M": 10}

NOTATION = {"disease-free": "P_0", "endemic": "E^*"}
"""The paper's symbols, for ``prove``."""

model = Model(
    {
        "S": "Lambda - beta*S*I/(1 + q*M) - mu*S",
        "I": "beta*S*I/(1 + q*M) - r*I*(1 - H/K) - (mu + gamma_1 + d_1)*I",
        "H": "r*I*(1 - H/K) - (mu + gamma_2 + d_2)*H",
        "M": "a*I - tau*M",
    },
    FIGURE_1,
    infected=["I", "H"],
)
"""Model (2). The recovered class of model (1) feeds back into nothing and is left out."""
