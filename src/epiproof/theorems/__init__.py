"""The standard theorems of a compartment model: ``search`` finds a certificate, and ``text`` writes it out.

Neither is trusted, and neither knows the other. ``prover`` gives an answer only once ``epiproof.checker`` accepts.
"""
