"""Decide the sign of an expression for all admissible values of its symbols.

``search`` proposes a proof or a counterexample, and ``decision`` has it checked: a proof by
``epiproof.checker.signs``, and a counterexample by ``evaluation``.
"""

from epiproof.exact.signs.decision import nonnegative, positive

__all__ = ["nonnegative", "positive"]
