"""A certificate as a theorem for the proof assistant Coq, with the library of lemmas that its proof applies."""
