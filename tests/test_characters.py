"""Pasted characters and forms of numbers: each has its right meaning, or is refused with advice."""

import sys
import unicodedata

import pytest

import epiproof as ep
from epiproof.characters import plain
from epiproof.readers.equations import read_equations

MODEL = ep.Model({"I": "-I"}, {"x": 3, "a": 5, "xa": 7, "e": 11, "β1": 13, "Sʰ": 17, "R0": 2})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0·25", 0.25),
        ("0⋅5e-3", 5e-4),
        ("0·5×10⁻³", 5e-4),
        ("4·10⁻³", 4e-3),
        ("4·10^-3", 4e-3),
        ("2 · 3", 6),
        ("2.5·3", 7.5),
        ("1e-3·2", 2e-3),
        ("16^¼", 2),
        ("16^1⁄4", 2),
        ("3¾", 3.75),
        ("-3 ¾", -3.75),
        ("1 1⁄2", 1.5),
        ("1/½", 2),
        ("2³·3²", 72),
        ("１２．５", 12.5),
        ("1e–3", 1e-3),
        ("1 – 0.3", 0.7),
        ("1-0.3", 0.7),
        ("007", 7),
        ("max(0,3)", 3),
    ],
)
def test_a_number_has_its_value_wherever_it_is_typed(text, value):
    model, initial = read_equations(f"y' = {text}\nk = {text}, y(0) = {text}")
    read = [MODEL.at(x=text).parameters["x"], MODEL.vector({"I": text})[0], MODEL.value(text)]
    read += [model.parameters["k"], initial["y"], float(model.equations["y"])]
    assert read == pytest.approx([value] * 6)


@pytest.mark.parametrize(
    ("text", "value"),
    [("R0·3", 6), ("β₁·2", 26), ("x²·3", 27), ("x^2–4*a", -11), ("Sʰ + Sh", 34), ("xˆ2", 9), ("x*-a", -15)],
)
def test_signs_beside_names_keep_their_meaning(text, value):
    assert MODEL.value(text) == value


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2·3", r"2\.3 or 2\*3"),
        ("12∙75e-3", r"12\.75 or 12\*75"),
        ("2·5×10⁻³", r"2\.5 or 2\*5"),
        ("0 · 3", r"0\.3"),
        ("１·５", r"1\.5"),
        ("2*·5", "two signs"),
        ("2.5×10−3", "lost its superscript"),
        ("2.5×105", "lost its superscript"),
        ("10⁻³·⁵", "exponent"),
        ("2²⁺³", "exponent"),
        ("2²^3", "exponent"),
        ("2ⁿ", "exponent"),
        ("2¹/₂", "no clear meaning"),
        ("2₁", "no clear meaning"),
        ("1.5½", "no clear meaning"),
        ("⑵", "no clear meaning"),
        ("21⁄2", "mixed number"),
        ("0.1–0.3", "range"),
        ("1/(5 – 7)", "range"),
        ("1e-3—1e-2", "range"),
        ("1,000", "as 1000"),
        ("0,3", "with a point"),
        ("1\u2009000", "as 1000"),
        ("1\u200b000", "as 1000"),
        ("5%", "as a decimal"),
    ],
)
def test_a_number_with_two_readings_is_refused_wherever_it_is_typed(text, advice):
    for read in (
        lambda: ep.Model({"I": f"-({text})*I"}),
        lambda: MODEL.at(x=text),
        lambda: MODEL.vector({"I": text}),
        lambda: read_equations(f"y' = -k*y\nk = {text}, j = 2"),
        lambda: read_equations(f"y' = -y\ny(0) = {text}"),
    ):
        with pytest.raises(ep.ModelError, match=advice):
            read()


@pytest.mark.parametrize("text", ["xᵃ", "xª", "e⁻ᵃ", "x⁺ - a", "x∗ − a", "x* - a", "xˆ − 1", "x½", "x₋₁"])
def test_a_mark_on_a_name_is_not_read_as_arithmetic(text):
    with pytest.raises(ep.ModelError):
        MODEL.expr(text)


def test_a_hyphenated_range_is_no_value():
    for text in ("y' = -k*y\nk = 5-7", "y' = -y\ny(0) = 0.1 - 0.3"):
        with pytest.raises(ep.ModelError, match="range"):
            read_equations(text)


def test_a_power_is_not_another_spelling_of_a_name():
    with pytest.raises(ep.ModelError, match="Unknown parameter"):
        MODEL.at({"β¹": 1})


def test_conditions_and_printed_numbers_are_read_alike():
    sis = ep.Model({"I": "b*I*(1 - I) - g*I"}, {"b": 3, "g": 1}, ["I"])
    for given in ("b < 1·5*g", "b < 1 ∧ g < 2"):
        with pytest.raises(ep.ModelError, match="Write"):
            ep.prove(sis, "bounded", given)
    assert ep.matches("0·35", 0.352).holds and not ep.matches("0·35", 0.356).holds
    for printed in ("1₂", "⑫", "1·2"):
        with pytest.raises(ValueError, match="Write"):
            ep.matches(printed, 12)


def meaning(character):
    """What Unicode's name or numerical value for a character allows it to be read as, between two digits."""
    name, number = unicodedata.name(character, ""), unicodedata.numeric(character, None)
    if character.isdecimal():
        return f"7{number:.0f}2"
    signs = {
        "+": ["PLUS SIGN"],
        "-": ["MINUS", "HYPHEN"],
        "*": ["ASTERISK", "MULTIPLICATION SIGN"],
        "/": ["SOLIDUS", "DIVISION", "FRACTION SLASH"],
        "**": ["CIRCUMFLEX ACCENT", "LOGICAL AND"],
        ".": ["FULL STOP"],
        "e": [" SMALL E", " CAPITAL E", " LETTER E"],
    }
    sign = next((sign for sign, words in signs.items() if any(word in name for word in words)), None)
    return None if sign is None or "SCRIPT PLUS" in name or "SCRIPT MINUS" in name else f"7{sign}2"


def test_every_character_is_read_rightly_or_refused():
    """A character that ``plain`` leaves alone is ASCII, part of a name, or refused by the parser as foreign."""
    assigned = (
        c for c in map(chr, range(128, sys.maxunicode + 1)) if unicodedata.category(c) not in "CnCoCs"
    )
    candidates = [c for c in assigned if not c.isalpha() or unicodedata.decomposition(c)[:1] == "<"]
    candidates += ["ˆ"]
    expected = {"7+2": 9, "7-2": 5, "7*2": 14, "7/2": 3.5, "7**2": 49}
    read = 0
    for c in candidates:
        try:
            alone = plain(f"7{c}2")
            value = MODEL.value(f"7{c}2") if alone.isascii() else None
        except ep.ModelError:
            continue
        if value is None:
            assert plain(alone) == alone, repr(c)
        else:
            assert (typed := meaning(c)), repr(c)
            assert value == (expected.get(typed) or float(typed)), repr(c)
            read += 1
    assert read > 90


def test_every_numeral_has_its_value_or_is_refused():
    for c in filter(str.isnumeric, map(chr, range(128, sys.maxunicode + 1))):
        number, kind = unicodedata.numeric(c), unicodedata.decomposition(c).partition(" ")[0]
        right = {"<super>": 2**number if number < 10 else None, "<fraction>": 2 + number}.get(
            kind, 20 + number
        )
        for text, value in ((c, number), (f"2{c}", right)):
            try:
                found = MODEL.value(text)
            except ep.ModelError:
                continue
            assert found == pytest.approx(value), text
            assert c.isdecimal() or kind in ("<super>", "<fraction>"), text
