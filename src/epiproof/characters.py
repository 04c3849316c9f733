"""Pasted text as it is typed on a keyboard. A form with two readings is refused, with the way to write each.

Unicode's own normalisation is too bold for mathematics: it makes 21⁄2 of 2½, and e-a of e⁻ᵃ. So a character is
replaced only where its meaning is known. Any other stays as it is, and the parser refuses it.
"""

from __future__ import annotations

import functools
import re
import unicodedata

from epiproof.errors import ModelError

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("·⋅∙•×∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\ufeff", " ")
    | {"ˆ": "^", "∧": "^", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">="}
)
_TYPEFACES = ("<font>", "<wide>", "<narrow>", "<small>", "<noBreak>")

_DOT = "[·⋅∙•]"
_RAISED = "[⁰¹²³⁴⁵⁶⁷⁸⁹]"
_POWER_OF_TEN = rf"10(?:[\^ˆ⁺⁻]|\*\*|{_RAISED})"
_FRACTION = r"(?:[¼-¾⅐-⅞↉]|(?<![0-9])[0-9]+⁄[0-9]+(?![\w.]))"
_WHOLE = r"(?<![\w.])(?<![0-9.][eE][-+−–])[0-9]+"
"""Digits that end neither a name nor a longer number."""
_CONSTANT = r"(?:[-+−–—*/^×·⁻.,%\s0-9]|" + _RAISED + r"|(?<=[0-9.])[eE]){0,40}"
"""Arithmetic without names or brackets."""
_DASHED = rf"(?:[0-9%]|{_RAISED})\s*[–—]\s*[0-9.]"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_NUMBER = r"(?<![\w.])[0-9.]+"
_FLATTENED = "may be a power of ten that lost its superscript. Write it like 2.5e-3, or use * and spaces."

_AMBIGUOUS = {
    # A dot is a product if it has a space on each side, or stands before a power of ten.
    rf"({_WHOLE})(?: ?{_DOT}|{_DOT} |(?<=\b0) {_DOT} | {_DOT} (?=0))(?!{_POWER_OF_TEN})([0-9]+)(?![0-9.])": (
        "may be a decimal or a product. Write {0}.{1} or {0}*{1}."
    ),
    rf"{_NUMBER}\s*(?:(?:×|{_DOT})\s*10[-−–][0-9]+|×\s*10[1-9](?![0-9.]))": _FLATTENED,
    rf"^\s*(?:{_NUMBER}\s*\*\s*10[-−–]|10[−–])[0-9]+\s*$": _FLATTENED,
    r"[*·⋅∙•×∗][·⋅∙•×]|[·⋅∙•×][*∗]": "is two signs in a row. Write one *, or ^, or a decimal such as 0.5.",
    # Two runs of superscripts side by side, a superscript before ^, or a raised sign with no digit.
    rf"{_RAISED}(?:[\s·⋅∙•.,/⁄]*[⁺⁻]?(?<!{_RAISED}){_RAISED}|\s*(?:[\^ˆ]|\*\*))|[⁺⁻](?!{_RAISED})|[⁼⁽⁾]": (
        "is not a whole number as an exponent. Write the power with ^ and brackets, as in x^(-3.5)."
    ),
    # A dash that stands among numbers alone, in the whole text or in a bracket. A share 1 – 0.3 is no range.
    rf"(?:^|(?<=[(\[{{]))(?!\s*1\s*[–—]\s*0?\.){_CONSTANT}{_DASHED}{_CONSTANT}(?![^)\]}}])": (
        "may be a range. Give one number, or write a difference with the sign −."
    ),
    r"(?<![\w.])[^\W\d]\w*(?:ˆ\s*[-+−–]|∗\s*[-+−–]\s|\*\s+[-+−–]\s)": (
        "may be a name with a hat or a star. Give it a plain name such as S_star, or write x*(-y) or x^(-y)."
    ),
    r"[<>=≤≥⩽⩾][^<>=≤≥⩽⩾∧]*∧[^<>=≤≥⩽⩾]*[<>=≤≥⩽⩾]": "may hold a power or join two conditions. Write ^ or 'and'.",
    r"[1-9][0-9]+⁄[0-9](?![0-9.])": "may be a mixed number. Write it as a decimal, or with /.",
}


@functools.cache
def _kind(character: str) -> str:
    return unicodedata.decomposition(character).partition(" ")[0]


@functools.cache
def _in_ordinary_type(character: str) -> str:
    """The character without its typeface or width, and a ligature as its letters."""
    ordinary = unicodedata.normalize("NFKC", character)
    is_letter = character.isalpha() and ordinary.isalpha() and _kind(character) not in ("<super>", "<sub>")
    return ordinary if is_letter or character.isspace() or _kind(character) in _TYPEFACES else character


def _is_index(character: str) -> bool:
    """Whether it is a subscript or a Roman numeral, which can only continue a name."""
    return (_kind(character) == "<sub>" and character.isalnum()) or "Ⅰ" <= character <= "ⅿ"


def has_raised_letter(name: str) -> bool:
    """Whether a letter stands above the line, where it may be a label or an exponent."""
    return any(letter.isalpha() and _kind(letter) == "<super>" for letter in name)


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and mu, or ``β₁`` and ``β1``."""
    if name.isascii():
        return name
    letters = (
        unicodedata.normalize("NFKC", c) if _is_index(c) or has_raised_letter(c) else _in_ordinary_type(c)
        for c in name
    )
    return unicodedata.normalize("NFC", "".join(letters))


def _with_plain_indices(name: re.Match[str]) -> str:
    first, others = name[0][0], name[0][1:]
    is_name = not _is_index(first)
    return first + "".join(canonical(c) if is_name and _is_index(c) else c for c in others)


def plain(text: str) -> str:
    """``text`` with the signs, fractions and superscripts that come from a PDF written as on a keyboard."""
    text = unicodedata.normalize("NFC", "".join(map(_in_ordinary_type, text)))
    # Nobody multiplies a number by a bare zero, so 0·3 has one reading.
    text = re.sub(rf"(?=0{_DOT}[0-9]+(?![0-9.]|{_DOT}[0-9])){_WHOLE}{_DOT}", "0.", text)
    for pattern, advice in _AMBIGUOUS.items():
        if found := re.search(pattern, text):
            raise ModelError(f"{found[0].strip()[:40]!r} {advice.format(*found.groups())}")
    text = re.sub(rf"({_WHOLE})[ \u200b]?({_FRACTION})", lambda m: f"({m[1]} + {_spelled(m[2])})", text)
    text = re.sub(rf"(?<![\w.]){_FRACTION}", lambda m: f"({_spelled(m[0])})", text)
    text = re.sub(f"[⁺⁻]?{_RAISED}+", lambda m: f"^({_spelled(m[0])})", text)
    text = _NAME.sub(_with_plain_indices, text.translate(_SIGNS))
    for c in text:
        if _is_index(c) or (c.isnumeric() and not (c.isdecimal() or c.isalpha())):
            raise ModelError(
                f"{c!r} has no clear meaning here. Write a number with the digits 0 to 9, and a product with *."
            )
    return text


def _spelled(number: str) -> str:
    return unicodedata.normalize("NFKC", number).translate(_SIGNS)
