"""A checked certificate as a text that a journal would print. Nothing here is trusted, and nothing searches.

``section`` arranges theorems and lemmas. ``claims`` says what each step shows, and the files ``on_...`` argue it with
a ``writer``. ``notation`` chooses symbols and prints formulas, and ``document`` renders LaTeX and HTML.
"""
