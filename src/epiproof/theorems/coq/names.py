"""Names for Coq. A model's names stay in quotes until the proof is written, and then avoid each word that it uses."""

from __future__ import annotations

import re

import sympy as sp

NAME = "«[^»]*»"

_KEYWORDS = """
Admitted Axiom CoFixpoint Definition Fixpoint Hypothesis IF Parameter Prop SProp Set Theorem Type Variable
admit as at by cofix else end exists exists2 fix for forall fun if in is let match mod of return then using
where with
"""


def symbol(name: str) -> sp.Symbol:
    """The symbol for a name. One with a full stop, such as ``S.star``, gives way to a model's own names."""
    return sp.Symbol(f"«{name}»")


def unquoted(text: str, is_proof: bool = False) -> str:
    """``text`` with an identifier for each name: the name itself if that is free, and else with underscores added.

    In a proof, Coq also takes H, H0, H1 and so on for the facts that have no name.
    """
    code = re.sub(rf"\(\*.*?\*\)|{NAME}", " ", text, flags=re.DOTALL)
    taken = {*re.findall(r"[A-Za-z_][\w']*", code), *_KEYWORDS.split()}
    names = dict.fromkeys(re.findall(NAME, text))
    chosen = {}
    for name in sorted(names, key=lambda name: ("." in name, name[1:-1] in taken)):
        identifier = re.sub(r"[^A-Za-z0-9_α-ωΑ-Ω]|^_", _spelled, name[1:-1].rstrip(".").replace(".", "_"))
        while identifier in taken or (is_proof and re.fullmatch("H[0-9]*", identifier)):
            identifier += "_"
        taken.add(identifier)
        chosen[name] = identifier
    return re.sub(NAME, lambda found: chosen[found[0]], text)


def _spelled(character: re.Match[str]) -> str:
    return f"u{ord(character[0]):x}"
