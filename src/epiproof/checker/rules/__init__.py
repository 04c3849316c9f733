"""The rules that a step may apply. Each checks the hypotheses of one classical theorem, and returns its conclusion.

An *entire solution* is defined, bounded and non-negative for all real t, and keeps every denominator of the
equations away from zero. Equilibria are entire solutions, and the limit set of a bounded solution consists of them.
"""
