"""Everything that must be right for an answer of the prover to be right. Nothing here searches.

``certificate`` checks a whole proof. ``model`` and ``hypothesis`` read its statement, and ``steps`` applies the
``rules``, each of which is a classical theorem with its hypotheses. ``signs`` checks the inequalities that they
need. The folder imports SymPy and FLINT, and of this package only its errors.
"""
