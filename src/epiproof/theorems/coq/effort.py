"""An estimate of the time that Coq needs for a proof, from its text. The constants are fitted to measured times."""

from __future__ import annotations

import math
import re

from epiproof.theorems.coq.syntax import bracketed

MAX_SECONDS = 42
"""With the library, and a margin for the estimate's error, a file then compiles within a minute."""
CHARACTERS_PER_SECOND = 5500
PRODUCTS_PER_SECOND = 3_000_000


def seconds(proof: str) -> float:
    """Most steps take time in proportion to their length. An identity is multiplied by all its denominators."""
    lines = [line.strip() for line in proof.splitlines()]
    products = sum(len(line) * _terms_below(line) for line in lines if "by_form" in line)
    return sum(map(len, lines)) / CHARACTERS_PER_SECOND + products / PRODUCTS_PER_SECOND


def _terms_below(line: str) -> int:
    """A bound on the number of terms in the common denominator of the fractions in ``line``."""
    powers: dict[str, int] = {}
    for division in re.finditer(r"/ (?=\()", line):
        for factor, power in re.findall(r"\(([^()]*)\)(?: \^ (\d+))?", bracketed(line, division.end())):
            powers[factor] = max(powers.get(factor, 0), int(power or 1))
    return math.prod((1 + len(re.findall(r"\S [-+] ", factor))) ** power for factor, power in powers.items())
