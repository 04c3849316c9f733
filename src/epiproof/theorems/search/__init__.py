"""The search for certificates. It returns plain data, and nothing that it finds counts until the checker accepts it.

``routes`` and ``refutations`` chain the checker's rules. The other files propose what those rules need: totals,
regions, eliminations, Lyapunov functions, parameter values and equilibria.
"""
