"""The basic reproduction number.

``disease_free``, ``populations`` and ``balance`` find the disease-free equilibrium. ``terms``, ``infections`` and
``stages`` separate new infections from transitions. ``next_generation`` builds the matrices F and V. ``forcing``
and ``periodic`` handle time-dependent rates. ``number`` computes R0 from these parts, and ``result`` holds the
class that it returns. ``hypotheses`` proves the conditions of the next-generation theorem for all parameter
values. ``evaluation`` turns formulas into numbers.
"""

from epiproof.exact.reproduction.evaluation import MAX_SYMBOLIC_STATES
from epiproof.exact.reproduction.number import elasticities, r0
from epiproof.exact.reproduction.result import Reproduction, Strain

__all__ = ["MAX_SYMBOLIC_STATES", "Reproduction", "Strain", "elasticities", "r0"]
