r"""LaTeX that fits the page of the ``article`` class at 10, 11 or 12pt, and needs only ``amsmath``.

The formulas come in as SymPy's printer writes them. Their widths are estimated from the Computer Modern fonts.
A display always fits. A paragraph is broken by TeX, which lets even ordinary text overrun the margin rather
than loosen a line, so put the output of ``prose`` and ``inline`` under ``\sloppy`` or in a ``sloppypar``.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest

from epiproof.printing import letter_latex

LINE = 29.0
"""The usable width of a numbered display, in em. The narrowest page, at 12pt, is 32.5 em wide."""

_LONGEST_UNBROKEN_DISPLAY = 8
"""Lines of a display that stays on one page."""
_LONGEST_UNBROKEN_INLINE = 10.0
"""The width in em of a piece that TeX can always move to the next line of a sloppy paragraph."""
_LONGEST_UNBROKEN_WORD = 20
"""Characters of a word, such as a file name, inside which no line needs to break."""

_SHORTEST_LINE = 6.0
"""The width in em below which the last line of a formula looks stranded."""
_WIDEST_ON_SCREEN = 28.0
"""The width in em of a fraction, a root or a matrix that fits the column of a notebook or of the book."""
_WIDEST_ON_A_PHONE = 15.0

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\*?\}|\\[bB]igg?[lrm]?(?![A-Za-z])\s*(?:\\[A-Za-z]+|\\.|.)"
                    r"|\\[A-Za-z]+|\\.|.", re.DOTALL)  # fmt: skip
_RELATIONS = {"=", "<", ">", ":"} | {
    "\\" + name
    for name in ("le", "leq", "ge", "geq", "ne", "neq", "approx", "equiv", "sim", "in", "notin", "subset",
        "subseteq", "to", "rightarrow", "leftarrow", "mapsto", "Rightarrow", "iff", "implies", "mid", "ll", "gg")
}  # fmt: skip
_SIGNS = {"+", "-", r"\pm", r"\mp", r"\wedge", r"\vee", r"\cup", r"\cap", r"\setminus"}
_TIMES = {r"\cdot", r"\times"}
_PUNCTUATION = {",", ";"}
_SPACES = {
    r"\,": 0.17,
    r"\:": 0.23,
    r"\;": 0.28,
    "\\ ": 0.34,
    "~": 0.34,
    r"\quad": 1.0,
    r"\qquad": 2.0,
    r"\!": 0.0,
}
_FUNCTIONS = re.compile(r"\\(exp|ln|log|(arc)?(sin|cos|tan|cot)h?|min|max|lim(inf|sup)?|inf|sup|det|arg|deg)")
_FRACTIONS = {r"\frac", r"\dfrac", r"\tfrac"}
_TEXTS = {r"\text", r"\textrm", r"\textit", r"\textbf", r"\mbox"}
_FONTS = {r"\mathrm": 1.0, r"\mathit": 1.0, r"\mathsf": 1.0, r"\mathtt": 1.1, r"\mathbf": 1.2, r"\mathcal": 1.2,
    r"\boldsymbol": 1.2, r"\operatorname": 1.0}  # fmt: skip
"""How much wider than math italic the letters of each font may be."""
_ACCENTS = {"\\" + name for name in ("hat", "bar", "tilde", "dot", "ddot", "check", "breve", "acute", "grave",
    "vec", "mathring", "overline", "underline", "widehat", "widetilde")}  # fmt: skip
_STACKS = {r"\underset", r"\overset", r"\binom"}
_GLYPHS = {
    0.29: r". , ; : ! ' | \cdot",
    0.40: r"i l t ( ) [ ] \iota \prime \_",
    0.51: r"0 1 2 3 4 5 6 7 8 9 / * b c e g j o q p r s z \delta \epsilon \varepsilon \theta \xi \tau \{ \}",
    0.61: r"a d f h k n u v x y I \gamma \zeta \eta \kappa \lambda \mu \nu \pi \rho \sigma \phi",
    0.70: r"J L S \alpha \beta \varphi \chi \psi \omega \Gamma \Lambda",
    0.81: r"w A B C E F G O P Q R T U V Y Z + - = < > \le \leq \ge \geq \times \Theta \Pi \Sigma \Phi \Psi \Omega",
    0.92: r"m D H K N X \Delta",
    1.50: r"\sum \prod \int \dots \ldots \cdots",
    2.20: r"\iff \implies",
}
_WIDTHS = {glyph: size for size, glyphs in _GLYPHS.items() for glyph in glyphs.split()}
_WIDEST_GLYPH = 1.1
_DISPLAY, _TEXT, _SCRIPT, _SCRIPT_OF_SCRIPT = range(4)
_SCALES = (1.0, 1.0, 0.85, 0.76)
"""The width of a letter in each of TeX's four styles. Small fonts are wide for their size."""

_SYMBOLS = {
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "±": r"\pm", "×": r"\times", "·": r"\cdot",
    "−": "-", "→": r"\to", "←": r"\leftarrow", "∞": r"\infty", "∈": r"\in", "′": "'", "…": r"\dots",
}  # fmt: skip
_ESCAPES = {c: "\\" + c for c in "&%#_{}"} | {
    "\\": r"$\backslash$", "$": r"$\$$", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$",
    '"': "''", "`": "{`}", "–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "``", "”": "''", "\u00a0": "~",
    "ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ø": r"{\o}", "Ø": r"{\O}",
    "ł": r"{\l}", "Ł": r"{\L}", "ı": r"{\i}",
}  # fmt: skip
_TEXT_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


@dataclass
class _Atom:
    """A character, or a command with its arguments, together with its subscript and superscript."""

    head: str
    nucleus: str
    """The source without the scripts."""
    arguments: list[list[_Atom]] = field(default_factory=list)
    delimiters: tuple[str, str] = ("", "")
    below: list[_Atom] = field(default_factory=list)
    above: list[_Atom] = field(default_factory=list)
    scripts: str = ""
    """The source of the scripts and of the blanks that follow."""

    @property
    def is_operator(self) -> bool:
        return self.head in _RELATIONS or self.head in _SIGNS or self.head in _TIMES

    @property
    def is_function(self) -> bool:
        return self.head in (r"\operatorname", r"\int", r"\sum") or bool(_FUNCTIONS.fullmatch(self.head))

    @property
    def nesting(self) -> int:
        """1 for an opening bracket that stands by itself, -1 for a closing one, and otherwise 0."""
        opens = re.fullmatch(r"\\[bB]igg?l.+|(\\[bB]igg?\s*)?(\(|\[|\\\{)", self.head)
        closes = re.fullmatch(r"\\[bB]igg?r.+|(\\[bB]igg?\s*)?(\)|\]|\\\})", self.head)
        return bool(opens) - bool(closes)


class _Reader:
    """Reads a formula into atoms by recursive descent."""

    def __init__(self, tex: str) -> None:
        self.tokens: list[str] = _TOKEN.findall(tex)
        self.position = 0

    def peek(self) -> str:
        """The next token that is not blank, or an empty string at the end."""
        while self.position < len(self.tokens) and self.tokens[self.position].isspace():
            self.position += 1
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def since(self, start: int) -> str:
        return "".join(self.tokens[start : self.position])

    def until(self, closing: str) -> list[_Atom]:
        atoms = []
        while self.peek() not in (closing, ""):
            atoms.append(self.with_scripts())
        self.take()
        return atoms

    def argument(self) -> list[_Atom]:
        atom = self.atom()
        return atom.arguments[0] if atom.head == "{" else [atom]

    def with_scripts(self) -> _Atom:
        atom = _Atom("", "") if self.peek() in ("^", "_") else self.atom()
        start = self.position
        while self.peek() in ("^", "_", "'", r"\limits"):
            mark = self.take()
            if mark == "_":
                atom.below += self.argument()
            elif mark != r"\limits":
                atom.above += self.argument() if mark == "^" else [_Atom(r"\prime", r"\prime ")]
        atom.scripts = self.since(start)
        return atom

    def atom(self) -> _Atom:
        self.peek()
        start = self.position
        atom = _Atom(head := self.take(), "")
        if head == "{":
            atom.arguments = [self.until("}")]
        elif head == r"\left":
            opening = self.take()
            atom.arguments = [self.until(r"\right")]
            atom.delimiters = (opening, self.take())
        elif head.startswith(r"\begin{"):
            atom.arguments = [self.until(head.replace("begin", "end", 1))]
        elif head == r"\sqrt":
            degree = self.until("]") if self.peek() == "[" and self.take() else []
            atom.arguments = [self.argument(), degree]
        elif head in _FRACTIONS or head in _STACKS:
            atom.arguments = [self.argument(), self.argument()]
        elif head in _FONTS or head in _ACCENTS or head in _TEXTS:
            atom.arguments = [self.argument()]
        atom.nucleus = self.since(start)
        return atom


def _read(tex: str) -> list[_Atom]:
    ascii_tex = "".join(c if c.isascii() else _in_mathematics(c) + " " for c in tex)
    return _Reader(ascii_tex).until("")


def _in_mathematics(character: str) -> str:
    return _SYMBOLS.get(character) or letter_latex(character)


def _source(atoms: Sequence[_Atom]) -> str:
    tex = "".join(atom.nucleus + atom.scripts for atom in atoms)
    return re.sub(r"(?<!\\)\s+$", "", tex)


def width(tex: str) -> float:
    """A slightly pessimistic estimate of the width of a formula in display style, in em."""
    return _width(_read(tex))


def _width(atoms: Sequence[_Atom], style: int = _DISPLAY) -> float:
    return sum(_widths(atoms, style))


def _widths(atoms: Sequence[_Atom], style: int) -> Iterator[float]:
    """The width of each atom, with the space that TeX puts around it."""
    for atom in atoms:
        smaller = min(max(style + 1, _SCRIPT), _SCRIPT_OF_SCRIPT)
        scripts = max(_width(atom.below, smaller), _width(atom.above, smaller))
        space = 0.0
        if atom.is_function:
            space = 0.34
        elif style <= _TEXT and atom.is_operator:
            space = 0.56 if atom.head in _RELATIONS else 0.45
        elif style <= _TEXT and atom.head in (r"\left", *_PUNCTUATION):
            space = 0.25
        yield _nucleus_width(atom, style) + (scripts + 0.05 if scripts else 0.0) + space


def _nucleus_width(atom: _Atom, style: int) -> float:
    head, scale = atom.head, _SCALES[style]
    if head in _FRACTIONS:
        inner = {r"\dfrac": _TEXT, r"\tfrac": _SCRIPT}.get(head, min(style + 1, _SCRIPT_OF_SCRIPT))
        return max(_width(part, inner) for part in atom.arguments) + 0.25
    if head in _TEXTS:
        return scale * sum(0.34 if c == " " else _WIDTHS.get(c, _WIDEST_GLYPH) for c in _argument(atom))
    if head.startswith(r"\begin{"):
        rows = [
            [_width(cell, _TEXT) for cell in _split(row, "&")] for row in _split(atom.arguments[0], r"\\")
        ]
        columns = [max(column) for column in zip_longest(*rows, fillvalue=0.0)]
        return sum(columns) + len(columns) - 1 + (0.0 if head == r"\begin{matrix}" else 1.9)
    if atom.arguments:
        inside = max(_width(part, style) for part in atom.arguments)
        if head == r"\left":
            bracket = 0.9 if _is_tall(atom.nucleus) else 0.62 if re.search(r"\^|sqrt", atom.nucleus) else 0.46
            return inside + 2 * bracket + (0.2 if r"\{" in atom.delimiters else 0.0)
        if head == r"\sqrt":
            return inside + 1.1 + _width(atom.arguments[1], _SCRIPT_OF_SCRIPT)
        return inside * _FONTS.get(head, 1.0) + (1.5 if head == r"\binom" else 0.0)
    if _FUNCTIONS.fullmatch(head):
        return scale * sum(_WIDTHS[letter] for letter in head[1:])
    if head.lower().startswith(r"\big"):
        return 0.6 if re.match(r"\\big[lr]?\W", head) else 0.85
    return _SPACES.get(head, scale * _WIDTHS.get(head, _WIDEST_GLYPH) if head else 0.0)


def _is_tall(tex: str) -> bool:
    return bool(re.search(r"\\(d?frac|begin|int|sum|prod|binom)", tex))


def _argument(atom: _Atom) -> str:
    """The source of a command's only argument, with its blanks."""
    return atom.nucleus[len(atom.head) :].strip().removeprefix("{").removesuffix("}")


def _split(atoms: Sequence[_Atom], separator: str) -> list[list[_Atom]]:
    parts: list[list[_Atom]] = [[]]
    for atom in atoms:
        if atom.head == separator:
            parts.append([])
        else:
            parts[-1].append(atom)
    return parts


def _bracketed(tex: str, style: int, opening: str = "(", closing: str = ")") -> str:
    """``tex`` between brackets of a fixed size, which may stand on different lines."""
    size = r"\bigg" if style == _DISPLAY and _is_tall(tex) else r"\big"
    return f"{size}l{opening} {tex} {size}r{closing}"


def _factor(atoms: Sequence[_Atom], style: int) -> str:
    """The atoms in brackets, unless they are one bracketed group already."""
    is_group = len(atoms) == 1 and atoms[0].head == r"\left" and not atoms[0].scripts.strip()
    return _source(atoms) if is_group else _bracketed(_source(atoms), style)


def _opened(atom: _Atom, room: float, style: int) -> str | None:
    """The same mathematics written with smaller atoms, or ``None`` if there is no such way."""
    bare = replace(atom, below=[], above=[], scripts="")
    below = f"_{{{_source(atom.below)}}}" if atom.below else ""
    if _width(atom.above, _SCRIPT) > room / 2:
        if atom.nucleus + below == "e":
            return r"\exp" + _bracketed(_source(atom.above), style)
        return r"\operatorname{pow}" + _bracketed(f"{atom.nucleus}{below}, {_source(atom.above)}", style)
    if _width(atom.below, _SCRIPT) > room / 2:
        above = f"^{{{_source(atom.above)}}}" if atom.above else ""
        return rf"{atom.nucleus}\_{_bracketed(_source(atom.below), style)}{above}"
    if atom.head == r"\left":
        return _bracketed(_source(atom.arguments[0]), style, *atom.delimiters) + atom.scripts
    if atom.head in _FONTS and len(atom.arguments[0]) > 1:
        return "".join(f"{atom.head}{{{_source([letter])}}}" for letter in atom.arguments[0]) + atom.scripts
    if atom.head in _TEXTS and len(words := re.findall(r"\s*\S+\s*", _argument(atom))) > 1:
        return "".join(f"{atom.head}{{{word}}}" for word in words) + atom.scripts
    if atom.arguments and atom.scripts.strip():
        return _bracketed(_source([bare]), style) + atom.scripts
    if atom.head == "{" or atom.head in _FONTS:
        return _source(atom.arguments[0])
    if atom.head == r"\sqrt":
        return f"{_factor(atom.arguments[0], style)}^{{1/{_source(atom.arguments[1]) or 2}}}"
    if atom.head in _FRACTIONS:
        top, bottom = atom.arguments
        inverse = _factor(bottom, style) + "^{-1}"
        if _source(top) == "1":
            return inverse
        if _width(bottom, style) < room / 2:
            return rf"\frac{{1}}{{{_source(bottom)}}} {_factor(top, style)}"
        is_symbol = len(top) == 1 and not top[0].head.isdigit()
        return f"{_source(top) if is_symbol else _factor(top, style)} {inverse}"
    if atom.head == r"\begin{cases}":
        cases = (r" \ ".join(map(_source, _split(row, "&"))) for row in _split(atom.arguments[0], r"\\"))
        return _bracketed(r";\ ".join(cases), style, r"\{", r"\}")
    return None


def _narrowed(atoms: Sequence[_Atom], room: float, style: int) -> list[_Atom]:
    """The atoms, with each one that is wider than ``room`` opened up."""
    result: list[_Atom] = []
    for atom, size in zip(atoms, _widths(atoms, style), strict=True):
        if size <= room or (tex := _opened(atom, room, style)) is None:
            result.append(atom)
            continue
        if atom.head in _FRACTIONS and result and (result[-1].is_function or result[-1].head == "/"):
            tex = _bracketed(tex, style)  # The function or the division applies to both of the factors.
        # The brackets that open here need some of the room, so that none is left alone on a line.
        result += _narrowed(_read(tex + " "), max(room - 1.5, min(room, _LONGEST_UNBROKEN_INLINE)), style)
    return result


def _depths(atoms: Sequence[_Atom]) -> list[int]:
    """How many brackets are open before each atom."""
    depths = [0]
    for atom in atoms:
        depths.append(max(0, depths[-1] + atom.nesting))
    return depths[:-1]


def _is_product(before: _Atom, after: _Atom) -> bool:
    """Whether two neighbouring atoms are factors. SymPy puts a space between factors, and none within a name."""
    ends = not (before.is_operator or before.is_function or before.nesting > 0 or before.head in _PUNCTUATION)
    begins = not (after.is_operator or after.nesting < 0 or after.head in (".", *_PUNCTUATION, *_SPACES))
    is_text = (
        before.head in _TEXTS or after.head in _TEXTS or (before.head in _SPACES and before.head != r"\,")
    )
    return ends and begins and not is_text and before.scripts.endswith(" ")


def _penalty(before: _Atom, after: _Atom) -> float:
    """How bad it is to break a line between two atoms. One more line costs 10."""
    if before.is_operator or before.is_function or before.nesting > 0 or after.head in (".", *_PUNCTUATION):
        return 1000
    if after.head in _SPACES:
        return 1000
    if after.head in _RELATIONS:
        return -4
    if after.head in _SIGNS or before.head in (*_PUNCTUATION, r"\quad", r"\qquad", "\\ "):
        return 0
    if after.head in _TEXTS or before.head in _TEXTS:
        return 5
    return 25 if after.head in _TIMES or _is_product(before, after) else 300


def _lines(atoms: Sequence[_Atom], room: float) -> list[str]:
    """A formula as lines no wider than ``room``. The breaks minimise the total penalty, as TeX's own do."""
    if _width(atoms) <= room:
        return [_source(atoms)]
    # An atom must fit beside the indentation, a sign and the closing punctuation.
    atoms = _narrowed(atoms, room - (4 if atoms[0].head in _RELATIONS else 5), _DISPLAY)
    sizes, depths = list(_widths(atoms, _DISPLAY)), _depths(atoms)
    leads, penalties = [""], [0.0]
    has_left_side, is_on_the_right = atoms[0].head not in _RELATIONS, False
    for (before, after), depth in zip(pairwise(atoms), depths[1:], strict=True):
        is_relation = after.head in _RELATIONS
        # The terms of a side stand further in than its relation, and those within brackets further still.
        if is_relation and not depth:
            indent, is_on_the_right = r"\quad " * has_left_side, has_left_side
        else:
            indent = (r"\quad ", r"\qquad ", r"\qquad \quad ")[is_on_the_right + bool(depth)]
        leads.append(indent + (r"\times " if _is_product(before, after) else ""))
        # A relation inside brackets is a condition, which should stay in one piece.
        penalties.append((40 if is_relation and depth else _penalty(before, after)) + 6 * depth)
        if (rest := sum(sizes[len(penalties) - 1 :])) < _SHORTEST_LINE:
            penalties[-1] += 60 if rest < _SHORTEST_LINE / 2 else 20
    lead_widths = {lead: width(lead) for lead in set(leads)}

    # cost[k] is the least cost of setting the atoms from k on, and the first of those lines ends at ends[k].
    count = len(atoms)
    cost, ends = [math.inf] * count + [0.0], [count] * count
    for start in reversed(range(count)):
        used = lead_widths[leads[start]]
        for end in range(start + 1, count + 1):
            used += sizes[end - 1]
            if used > room and end > start + 1:
                break
            slack = (1 - used / room) ** 2
            total = penalties[start] + 10 + slack * (2 if end == count else 6) + cost[end]
            if total < cost[start]:
                cost[start], ends[start] = total, end
    lines, start = [], 0
    while start < count:
        lines.append(leads[start] + _source(atoms[start : ends[start]]))
        start = ends[start]
    return lines


def _sides(atoms: list[_Atom]) -> tuple[list[_Atom], list[_Atom]]:
    """What precedes the first relation, and the rest. A formula with no relation has an empty left side."""
    outer = (k for k, depth in enumerate(_depths(atoms)) if not depth and atoms[k].head in _RELATIONS)
    first = next(outer, 0)
    return atoms[:first], atoms[first:]


def _aligned(formulas: Sequence[list[_Atom]]) -> list[str]:
    """Rows that meet at the first relations, or at the left margin if the left sides leave too little room."""
    sides = [_sides(formula) for formula in formulas]
    left = max(_width(side) for side, _ in sides)
    if left > LINE / 4 and left + max(_width(side) for _, side in sides) > LINE:
        sides, left = [([], formula) for formula in formulas], 0.0
    rows = []
    for before, after in sides:
        first, *others = _lines(after, LINE - left)
        first = re.sub("^-", "{-}", first)  # After an ampersand, TeX would space it as a subtraction.
        rows += [f"{_source(before)} &{first}".lstrip(), *(f"&{line}" for line in others)]
    return rows


def _in_columns(formulas: Sequence[list[_Atom]]) -> list[str]:
    """The fewest rows that hold short formulas, in columns that meet at their first relations."""
    sides = [_sides(formula) for formula in formulas]

    def needed(count: int) -> float:
        columns = (zip(*sides[k::count], strict=True) for k in range(count))
        return sum(max(map(_width, side)) for column in columns for side in column) + count - 1

    even = {math.ceil(len(sides) / rows) for rows in range(1, len(sides) + 1)}
    count = max((count for count in even if count <= LINE and needed(count) <= LINE), default=1)
    cells = [f"{_source(before)} &{_source(after)}".lstrip() for before, after in sides]
    return [" & ".join(cells[k : k + count]) for k in range(0, len(cells), count)]


def _with_room_for_fractions(tex: str) -> str:
    """``tex`` with the rows of each matrix set further apart, if they hold fractions."""
    return re.sub(
        r"\\begin\{(\w?matrix)\}.*?\\end\{\1\}",
        lambda matrix: (
            re.sub(r"\\\\(?!\[)", r"\\\\[1.2ex]", matrix[0]) if _is_tall(matrix[0][1:]) else matrix[0]
        ),
        tex,
    )


def display(formulas: Sequence[str], label: str = "") -> str:
    r"""One displayed environment for equations or inequalities that already carry their punctuation.

    Short formulas share a line. Longer ones get a line each, aligned at their first relation, and are broken
    where they are too wide. With a ``label`` the display has one number, and without it none. A matrix is never
    broken.

    Examples
    --------
    >>> print(display(["x = 1,", "y = 2."], "eq:point"))
    \begin{equation}\label{eq:point}
    x = 1, \quad y = 2.
    \end{equation}
    """
    read = [_read(formula) for formula in formulas]
    if not read:
        return ""
    sizes = [_width(formula) for formula in read]
    is_one_line = sum(sizes) + len(sizes) - 1 <= LINE
    if is_one_line:
        rows = [r" \quad ".join(map(_source, read))]
    else:
        rows = _in_columns(read) if max(sizes) <= LINE / 3 else _aligned(read)
    rows = [_with_room_for_fractions(row) for row in rows]
    star, mark = ("", rf"\label{{{label}}}") if label else ("*", "")
    if len(rows) > _LONGEST_UNBROKEN_DISPLAY:
        name = "align" + star
        body = ((r" \notag" if label else "") + " \\displaybreak[0]\\\\\n").join(rows)
        return f"\\begin{{{name}}}\n{body}{mark}\n\\end{{{name}}}"
    body = " \\\\\n".join(rows)
    if not is_one_line:
        body = f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
    return f"\\begin{{equation{star}}}{mark}\n{body}\n\\end{{equation{star}}}"


def inline(tex: str) -> str:
    """The formula between ``$`` signs. A long one is opened up, so that TeX can break the line within it."""
    atoms = _narrowed(_read(tex), _LONGEST_UNBROKEN_INLINE, _TEXT)
    sizes = list(_widths(atoms, _TEXT))
    if sum(sizes) <= _LONGEST_UNBROKEN_INLINE:
        return f"${_source(atoms) or '{}'}$"
    pieces, unbroken = [atoms[0].nucleus + atoms[0].scripts], sizes[0]
    for (before, after), size in zip(pairwise(atoms), sizes[1:], strict=True):
        # TeX breaks after an operator by itself. A break between factors is offered sooner than a bad one.
        longest = _LONGEST_UNBROKEN_INLINE * (0.6 if _penalty(before, after) < 100 else 1.3)
        if before.is_operator:
            unbroken = 0.0
        elif unbroken + size > longest and not after.is_operator and after.head not in (".", *_PUNCTUATION):
            pieces.append(r"\allowbreak ")
            unbroken = 0.0
        pieces.append(after.nucleus + after.scripts)
        unbroken += size
    if match := re.search(r"(?:[<>=]|\\[lgn]eq?) (?=\d[.,]?$)", tex := "".join(pieces)):
        return rf"${tex[: match.end()]}\nobreak {tex[match.end() :]}$"
    return f"${tex}$"


def escaped(text: str) -> str:
    r"""Text with no mathematics, as ASCII that pdfLaTeX prints as it was typed.

    Examples
    --------
    >>> print(escaped("Poincaré & β_1, 5%"))
    Poincar\'{e} \& $\beta$\_1, 5\%
    """
    words = []
    for word in re.split(r"[^\S\u00a0]+", unicodedata.normalize("NFC", text)):
        letters = [_in_text(character) for character in word]
        if len(word) > _LONGEST_UNBROKEN_WORD or r"\mathtt" in "".join(letters):
            letters = _with_breaks(letters)
        # Two hyphens would print as a dash, and a bracket may be taken for an optional argument.
        tex = "".join(a + "{}" if a == b == "-" else a for a, b in pairwise([*letters, ""]))
        words.append(re.sub(r"^\[", "{[}", tex))
    return " ".join(words)


def _with_breaks(letters: Sequence[str]) -> list[str]:
    """The letters of a long word, which may break after a separator or a code point, or else after 15 letters."""
    result, unbroken = [], 0
    for tex in letters[:-1]:
        may_break = tex in (r"\_", "/", "=") or r"\mathtt" in tex or unbroken == 14
        result.append(tex + r"\allowbreak{}" if may_break else tex)
        unbroken = 0 if may_break else unbroken + 1
    return [*result, letters[-1]]


def _in_text(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii():
        return character if character.isprintable() else " "
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and base.isalpha() and all(mark in _TEXT_ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_TEXT_ACCENTS[mark]}{{{base}}}"
        return base
    kind, ordinary = (
        unicodedata.decomposition(character).partition(" ")[0],
        unicodedata.normalize("NFKC", character),
    )
    if kind in ("<sub>", "<super>"):
        return f"${{}}{'_' if kind == '<sub>' else '^'}{{{''.join(map(_in_mathematics, ordinary))}}}$"
    if ordinary != character and ordinary.isascii():
        return "".join(map(_in_text, ordinary))
    return f"${_in_mathematics(character)}$"


def prose(text: str) -> str:
    """A sentence with mathematics between ``$`` signs, with its text escaped and its formulas made breakable."""
    parts = re.split(r"\$([^$]*)\$", text)
    return "".join(inline(part) if k % 2 else escaped(part) for k, part in enumerate(parts))


def _on_screen(atoms: Sequence[_Atom], style: int) -> Iterator[_Atom]:
    """Atoms that fit a column. Brackets open sooner than fractions do, since that changes nothing for the eye."""
    for atom in _narrowed(atoms, _WIDEST_ON_SCREEN, style):
        size, inside = _width([atom], style), atom.arguments[0] if atom.arguments else []
        if atom.head.endswith("matrix}") and size > _WIDEST_ON_SCREEN:
            rows = (", ".join(map(_source, _split(row, "&"))) for row in _split(inside, r"\\"))
            listed = r";\ ".join(_bracketed(row, style) for row in rows)
            tex = r"\operatorname{rows}" + _bracketed(listed, style, "[", "]") + atom.scripts
            yield from _on_screen(_read(tex + " "), style)
        elif atom.head == r"\left" and size > _WIDEST_ON_A_PHONE and r"\begin" not in atom.nucleus:
            tex = _bracketed(_source(inside), style, *atom.delimiters) + atom.scripts
            yield from _on_screen(_read(tex + " "), style)
        else:
            yield atom


def in_pieces(formula: str, is_displayed: bool = False) -> list[str]:
    """A formula as pieces that each fit the column of a web page, and between which a line may break.

    Unlike :func:`breakable`, it rewrites what is too wide, as :func:`display` does.
    """
    style, atoms = _DISPLAY if is_displayed else _TEXT, _Reader(formula).until("")
    if _width(atoms, style) <= _LONGEST_UNBROKEN_INLINE:
        return [formula]
    atoms = list(_on_screen(atoms, style))
    sizes = list(_widths(atoms, style))
    pieces, used = [[atoms[0]]], sizes[0]
    for k, (before, after) in enumerate(pairwise(atoms), 1):
        penalty, reach = _penalty(before, after), used + sizes[k]
        is_wanted = penalty <= 5 and used > 3 and sum(sizes[k:]) > _SHORTEST_LINE / 2
        is_needed = after.nesting >= 0 and (
            (penalty == 25 and reach > _WIDEST_ON_A_PHONE and used > 3)
            or (penalty < 1000 and reach > _WIDEST_ON_SCREEN + 3)
        )
        if is_wanted or is_needed:
            # An empty group keeps the space before a sign, and a thin space that after a comma or a factor.
            pieces.append(_read("{}" if after.is_operator else r"\," * (penalty < 300)))
            used = 0.0
        pieces[-1].append(after)
        used += sizes[k]
    return [_source(piece) for piece in pieces]


_LATEX_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_OPENS, _CLOSES = ("{", r"\left", r"\begin"), ("}", r"\right", r"\end")
_BREAKS_BEFORE = ("+", "-", "=", "<", ">", r"\le", r"\ge", r"\leq", r"\geq", r"\quad", r"\qquad")
_SHORT_FORMULA = 45
"""Characters of LaTeX that fit a line of a phone."""


def breakable(formula: str) -> list[str]:
    """A long formula in parts between which a line may break. MathJax itself breaks none."""
    if len(formula) <= _SHORT_FORMULA:
        return [formula]
    parts, depth = [""], 0
    for token in _LATEX_TOKEN.findall(formula):
        follows_a_term = parts[-1].endswith(" ") and re.search(r"[\w)\]}*,|] +$", parts[-1])
        if depth == 0 and token in _BREAKS_BEFORE and follows_a_term and len(parts[-1]) > 12:
            parts.append("{}")  # The empty group keeps the space before a sign.
        parts[-1] += token
        depth += (token in _OPENS) - (token in _CLOSES)
    return parts
