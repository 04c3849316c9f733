"""The search for a proof of an inequality, or for a counterexample.

Nothing that it finds is trusted: the checker must accept it in exact arithmetic.
"""

from epiproof.exact.signs.search.strategy import candidates, short_proof

__all__ = ["candidates", "short_proof"]
