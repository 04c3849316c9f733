"""Proofs that an expression is positive or non-negative, for all values of its symbols that meet some conditions.

``questions`` is what the rules call. A sign that the coefficients do not show needs one of the ``proofs``, which a
certificate has ``stored``: cases, ``lemmas`` on functions, changes of variable (``problem``), and a decomposition
of the resulting ``polynomials``.
"""
