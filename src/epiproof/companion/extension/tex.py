"""Sentences and formulas as LaTeX that pdfLaTeX compiles with amsmath, amssymb and amsthm."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

from epiproof import typesetting
from epiproof.display.typeset import FORMULA
from epiproof.printing import letter_latex

_SYMBOLS = {
    "√": r"\surd", "÷": r"\div", "∅": r"\emptyset", "∎": r"\blacksquare", "✓": r"\checkmark", "✗": r"\times",
    "¶": r"\P", "§": r"\S", "†": r"\dagger", "ℓ": r"\ell", "∂": r"\partial", "°": r"{}^\circ", "≡": r"\equiv",
    "⇒": r"\Rightarrow", "⇔": r"\Leftrightarrow", "⊂": r"\subset", "∩": r"\cap", "∪": r"\cup", "∓": r"\mp",
    "⟨": r"\langle", "⟩": r"\rangle", "∫": r"\int", "∑": r"\sum", "″": "''",
}  # fmt: skip
"""The signs that prose may use beyond those that the package knows."""
_CHINESE = re.compile("([\u3000-\u9fff\uff01-\uff5e]+)")
_CHINESE_COMMAND = (
    "% Chinese words are printed if the document loads the package ctex.\n"
    r"\providecommand{\inChinese}[1]{\ifdefined\ctexset#1\else[in Chinese]\fi}"
)
_LETTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)
_OPERATORS = "=<>≤≥≠≈≡±∓+−×·÷/→∈⊂"
_FUNCTIONS = "arccos|arcsin|arctan|cos|sin|tan|exp|log|ln|max|min|det"
_SCRIPTS = {"<sub>": "_", "<super>": "^"}
_SUBSCRIPT = r"_(?:[A-Za-z0-9]+|[^\W_])"
_TOKEN = re.compile(rf"{_FUNCTIONS}|Re|Im|sign|{_SUBSCRIPT}|\^-?\w+|{_LETTER.pattern}")
_ENVIRONMENT = re.compile(r"\\begin\{(\w+)\}.*?\\end\{\1\}", re.DOTALL)
_TAG = re.compile(r"\\tag\*?\{((?:[^{}]|\{[^{}]*\})*)\}")


def complete(text: str) -> str:
    """``text`` with tidy blank lines, below the one definition that it may need."""
    text = re.sub(r"(?m)^ +| +$", "", re.sub(" {2,}", " ", text))
    # A blank line beside a display would start a new paragraph in the middle of a sentence.
    text = re.sub(r"\s+(?=\\begin\{(?:equation|align)\*?\})", "\n", text)
    text = re.sub(r"(\\end\{(?:equation|align)\*?\})\s+(?=[a-z])", "\\1\n", text)
    text = re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"
    return f"{_CHINESE_COMMAND}\n{text}" if r"\inChinese" in text else text


def sentence(text: str) -> str:
    r"""Plain text, in which formulas are typed in Unicode: "if R₀ ≤ 1" becomes ``if $R_{0} \le 1$``."""
    text = re.sub(r'(?<![^\s(])"(?=\S)', "“", text)
    return "".join(
        rf"\inChinese{{{part}}}" if k % 2 else "".join(_words_and_formulas(part))
        for k, part in enumerate(_CHINESE.split(text))
    )


def with_formulas(text: str) -> str:
    """A field of an erratum, which has its formulas between ``$`` or ``$$`` signs."""
    pieces = FORMULA.split(text)
    parts = [sentence(pieces[0])]
    for displayed, inside, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        parts += [f"\n{display([displayed])}\n" if displayed else inline(inside), sentence(after)]
    return re.sub(r"\n\s+", "\n", "".join(parts))


def inline(formula: str) -> str:
    """A formula within a sentence."""
    return f"${' '.join(_portable(formula).split())}$"


def display(formulas: Sequence[str], number: str = "") -> str:
    """Displayed formulas, which keep the number that the page gives them. A long line is broken."""
    formulas = [_portable(formula) for formula in formulas]
    body = r" \quad ".join(formulas)
    if re.match(r"\\begin\{(align|alignat|equation|gather|multline)\*?\}", body):
        return body
    if own := _TAG.search(body):
        number, body = own[1], _TAG.sub("", body)
    tag = rf"\tag{{{number}}}" if number else ""
    if split := re.fullmatch(r"(?s)\\begin\{split\}(.*)\\end\{split\}", body):
        # Sphinx wraps every formula that has a line break, even one inside a matrix.
        body = split[1].strip()
    if re.search(r"&|\\\\", _ENVIRONMENT.sub("", body)):
        body = f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
    elif body.isascii() and not re.search(r"\\begin\{(?!\w?matrix)", body) and _is_wide(body):
        broken = typesetting.display(formulas if len(formulas) > 1 else [body], "number" if number else "")
        return broken.replace(r"\label{number}", tag)
    return f"\\begin{{equation*}}{tag}\n{body}\n\\end{{equation*}}"


def _is_wide(formula: str) -> bool:
    return typesetting.width(formula) > typesetting.LINE


def _portable(formula: str) -> str:
    """A formula without what MathJax accepts and TeX does not: blank lines, Unicode, and two commands."""
    formula = re.sub(r"\n\s*\n", "\n", formula.strip())
    formula = re.sub(r"\\([lg])t(?![A-Za-z])", lambda found: "<" if found[1] == "l" else ">", formula)
    return "".join(
        rf"\text{{{sentence(part)}}}" if k % 2 else part
        for k, part in enumerate(re.split(r"([^\x00-\x7f]+)", formula))
    )


def _words_and_formulas(text: str) -> Iterator[str]:
    """Symbols that operators join make one formula."""
    runs: list[list[str]] = []
    for word in re.split(r"[^\S\u00a0]+", text):
        if runs and _is_symbolic(word) and _is_symbolic(last := runs[-1][-1]) and _are_joined(last, word):
            runs[-1].append(word)
        else:
            runs.append([word])
    for k, run in enumerate(runs):
        yield " " * bool(k) + _run(" ".join(run), is_symbolic=_is_symbolic(run[0]))


def _are_joined(before: str, after: str) -> bool:
    return (
        before[-1] in _OPERATORS or after in _OPERATORS or bool(re.fullmatch(f"{_FUNCTIONS}|Re|Im", before))
    )


def _is_symbolic(word: str) -> bool:
    """Whether a word may be part of a formula, which it is not if it spells a word of the language."""
    rest = re.sub(rf"{_SUBSCRIPT}|{_FUNCTIONS}|Re|Im|sign|'s\b|-[a-z]{{2,}}", "|", word)
    return bool(word) and not re.search(r"[A-Za-z][a-z]{2}|^\W*[A-Za-z][a-z]\W*$|[À-ÖØ-öø-ÿ\\{}$~]", rest)


def _run(text: str, is_symbolic: bool) -> str:
    parts = re.fullmatch(r"([“‘]*)(.*?)((?:['’]s|-[a-z]{2,})?[.,;:?!”’\"]*)", text)
    lead, core, tail = parts.groups() if parts else ("", text, "")
    if core.startswith("(") and core.count("(") > core.count(")"):
        lead, core = lead + "(", core[1:]
    if core.endswith(")") and core.count("(") < core.count(")"):
        core, tail = core[:-1], ")" + tail
    if (
        is_symbolic
        and re.search(r"[^\x00-\x7f]|[<>=]|\w[_^*]", core)
        and not re.search("[–—‘’“”\u00a0]", core)
    ):
        return f"{_text(lead)}${_formula(core)}${_text(tail)}"
    return _text(text)


def _text(text: str) -> str:
    parts = re.split(f"([{''.join(_SYMBOLS)}])", text)
    escaped = (f"${_SYMBOLS[part]}$" if k % 2 else typesetting.escaped(part) for k, part in enumerate(parts))
    return "".join(escaped).replace("{[}", "[").replace(r"\allowbreak{}", "")


def _formula(text: str) -> str:
    atoms: list[dict[str, str]] = [{"": ""}]
    for token in _TOKEN.findall(text):
        place, tex = _placed(token)
        if place:
            atoms[-1][place] = atoms[-1].get(place, "") + tex + " " * (tex[0] == "\\")
        else:
            atoms.append({"": tex})
    written = "".join(
        atom[""] + "".join(f"{place}{{{atom[place]}}}" for place in "_^" if place in atom) for atom in atoms
    )
    return re.sub(r" +(?=[ _^})/,]|$)", "", written).replace(r"^{\prime}", "'")


def _placed(token: str) -> tuple[str, str]:
    """Whether a token is a subscript, a superscript or neither, and its LaTeX."""
    if token in ("*", "'", "′"):
        return "^", "*" if token == "*" else r"\prime "
    if token[0] in "_^" and token[1:]:
        return token[0], rf"\mathrm{{{token[1:]}}}" if re.fullmatch("[A-Za-z]{3,}", token[1:]) else _formula(
            token[1:]
        )
    if token.isascii() and token[1:]:
        return "", f"\\{token} " if re.fullmatch(_FUNCTIONS, token) else rf"\operatorname{{{token}}}"
    if place := _SCRIPTS.get(unicodedata.decomposition(token[0]).partition(" ")[0]):
        return place, _placed(unicodedata.normalize("NFKC", token))[1]
    if token.isascii():
        return "", {"^": r"\wedge "}.get(token) or ("\\" + token if token in "%&#_" else token)
    is_accented = len(token) > 1
    tex = letter_latex(token) if is_accented else _SYMBOLS.get(token) or typesetting.inline(token).strip("$ ")
    return "", tex + " " * tex[-1].isalpha()
