"""The state of a text while it is being written: what has been said, defined, numbered and cited."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import sympy as sp

from epiproof.checker.signs.questions import Reason, Shown
from epiproof.checker.signs.statements import Condition
from epiproof.checker.steps import Step
from epiproof.checker.terms import split
from epiproof.theorems.text import forms
from epiproof.theorems.text.classical import Classical
from epiproof.theorems.text.document import Display, Passage, reference
from epiproof.theorems.text.notation import Notation, joined
from epiproof.typesetting import LINE, width

LONGEST_CONSTANT = 12
"""A coefficient with more operations than this gets a name."""
MAX_COLUMNS = 8


class Writer:
    """Adds sentences and displays to the last of its ``passages``.

    Attributes
    ----------
    tex
        Prints a formula.
    told
        For the key of each step that has been argued, the passage that argues it.
    in_r0
        How to write, in terms of R0, each condition on the parameters that comes from the hypothesis on it.
    """

    def __init__(self, tex: Notation) -> None:
        self.tex = tex
        self.passages: list[Passage] = []
        self.cited: list[Classical] = []
        self.told: dict[Hashable, Passage] = {}
        self.in_r0: dict[sp.Expr, sp.Expr] = {}
        self.given: tuple[str, ...] = ()
        self.symbols: dict[Hashable, str] = {}
        self._keys: dict[int, Hashable] = {}
        self._labels: dict[Hashable, str] = {}
        self._counts: Counter[str] = Counter()
        self._names: dict[sp.Expr, sp.Symbol] = {}
        self._undefined: list[str] = []

    def key(self, step: Step) -> Hashable:
        """The same for steps of different certificates that show the same fact in the same way."""
        if id(step) not in self._keys:
            own = json.dumps(
                {name: value for name, value in step.data.items() if name not in ("uses", "signs")}
            )
            given = self.given if step.data["rule"] in ("assumption", "counterexample") else ()
            self._keys[id(step)] = hash((own, given, *map(self.key, step.uses.values())))
        return self._keys[id(step)]

    def begin(self, kind: str = "", statement: str = "", topic: str = "") -> Passage:
        self.passages.append(Passage(kind, f"{kind.lower()}{len(self.passages)}", statement, [[]], topic))
        return self.passages[-1]

    def paragraph(self) -> None:
        self.passages[-1].paragraphs.append([])

    def say(self, *sentences: str) -> None:
        self.passages[-1].paragraphs[-1] += [sentence for sentence in sentences if sentence]

    def is_first(self, topic: str) -> bool:
        """Whether this is the first time that ``topic`` comes up."""
        self._counts[topic] += 1
        return self._counts[topic] == 1

    def count(self, topic: str) -> int:
        return self._counts[topic]

    def new_letter(self, role: str, is_one_of_several: bool = False) -> str:
        """A symbol for one more thing of this role. All but a lone first one have an index."""
        is_bare = self.is_first(role) and not is_one_of_several
        letter = self.tex.letter(role)
        return letter if is_bare else f"{letter}_{{{self._counts[role]}}}"

    def display(self, formulas: Iterable[str], end: str = ".", key: Hashable = None) -> str:
        """Display formulas, and the long constants that they name. Returns a reference, which ``key`` finds again."""
        listed, definitions, self._undefined = list(formulas), self._undefined, []
        self._counts["display"] += 1
        label = f"eq{self._counts['display']}"
        marks = [","] * (len(listed) - 1) + ["," if definitions else end]
        self.passages[-1].paragraphs[-1].append(
            Display([f + m for f, m in zip(listed, marks, strict=True)], label)
        )
        self._labels[key] = reference(label)
        if definitions:
            self.say("where")
            self.display(definitions, end)
        return reference(label)

    def formulas(self, formulas: Sequence[str], end: str = ".") -> None:
        """Set formulas in the running text if they are short, and otherwise display them."""
        if (
            self._undefined
            or sum(map(width, formulas)) > LINE / 2
            or any("frac" in each for each in formulas)
        ):
            self.display(formulas, end)
        else:
            self.say(joined(f"${each}$" for each in formulas) + end)

    def displayed(self, key: Hashable) -> str:
        """The reference to an earlier display, or an empty text."""
        return self._labels.get(key, "")

    def classic(self, theorem: Classical, name: str = "") -> str:
        """The name of a classical theorem in mid-sentence, with its number in the closing list."""
        if theorem not in self.cited:
            self.cited.append(theorem)
        name = name or theorem.name.replace("The ", "the ", 1)
        return f"{name} [C{self.cited.index(theorem) + 1}]"

    def source(self, step: Step) -> str:
        """Where an earlier step has been shown."""
        passage = self.told[self.key(step)]
        if passage is self.passages[-1] or not passage.kind:
            return "the above"
        return ("" if self.told.get((self.key(step), "stated")) else "the proof of ") + reference(
            passage.label
        )

    def named(self, expr: sp.Expr) -> sp.Expr:
        """``expr`` with a name for each long coefficient. The next display defines the new ones."""
        found = []
        for term in self.tex.terms(expr):
            weight, shape = split(term, self.tex.lags)
            found.append(term if shape == 1 else self.constant(weight) * shape)
        return sp.Add(*found)

    def constant(self, value: sp.Expr) -> sp.Expr:
        """A constant itself if it is short, and otherwise its name."""
        if sp.count_ops(value) <= LONGEST_CONSTANT or value.is_number or width(self.tex(value)) < LINE / 4:
            return value
        if value.could_extract_minus_sign():
            return -self.constant(-value) if not (-value).could_extract_minus_sign() else value
        if value not in self._names:
            self._names[value] = self.tex.define(self.new_letter("constant", True))
            self._undefined.append(f"{self.tex(self._names[value])} = {self.tex(value)}")
        return self._names[value]

    def matrix(self, name: str, matrix: sp.Matrix) -> list[str]:
        """Formulas that give a matrix: whole if it fits a line, with names for long entries, or entry by entry."""
        matrix = matrix.applyfunc(forms.shortest)
        whole = f"{name} = {self.tex.matrix(matrix)}"
        if matrix.shape == (1, 1) or (matrix.cols <= MAX_COLUMNS and width(whole) <= LINE):
            return [whole]
        stem = f"({name})" if "_" in name else name
        entries = {place: f"{stem}_{{{place[0] + 1},{place[1] + 1}}}" for place in sorted(matrix.todok())}
        if matrix.cols > MAX_COLUMNS:
            listed = [f"{entry} = {self.tex(matrix[place])}" for place, entry in entries.items()]
            return [*listed, rf"\text{{all other entries of }} {name} \text{{ are }} 0"]
        room = (LINE - width(name) - 4) / matrix.cols - 1
        long = {place: entry for place, entry in entries.items() if width(self.tex(matrix[place])) > room}
        short = sp.Matrix(
            *matrix.shape, lambda i, j: self.tex.define(long[i, j]) if (i, j) in long else matrix[i, j]
        )
        return [
            f"{name} = {self.tex.matrix(short)}",
            *(f"{e} = {self.tex(matrix[p])}" for p, e in long.items()),
        ]

    def visible(self, shown: Shown) -> forms.Visible | None:
        """A form of a signed expression in which each premise that it needs is one bracket."""

        def bracket(premise: Condition) -> sp.Symbol:
            return self.tex.define(self.tex.bracketed(self.in_r0.get(premise.expr, premise.expr)), (7, 0))

        return forms.visible(shown, bracket)

    def signs(
        self,
        items: Iterable[tuple[str, Reason]],
        negated: bool = False,
        key: Hashable = None,
        known: Sequence[sp.Expr] = (),
    ) -> None:
        """Display ``left = formula > 0`` for each item, in a form that shows the sign, and say what that rests on.

        With ``negated``, each left side is minus the expression of its reason. It is empty for the bare inequality.
        The premises that are ``known`` have just been stated, and are not repeated.
        """
        lines, premises, hard = [], [], []
        for left, reason in items:
            for shown in reason.branches:
                goal, found = shown.statement.goal, self.visible(shown)
                form = found.form if found else forms.shortest(goal.expr, self.tex.lags)
                sides = [left] if left else []
                if not left and found and found.premises:
                    sides.append(
                        self.tex(forms.shortest(-goal.expr if negated else goal.expr, self.tex.lags))
                    )
                if found or not left or sp.count_ops(form) <= 4 * forms.LONGEST_PRINTED:
                    sides.append(self.signed(self.named(form), negated))
                sign = {">": ("> 0", "< 0"), ">=": (r"\ge 0", r"\le 0")}[goal.relation][negated]
                lines.append(" = ".join(dict.fromkeys(sides)) + (f" {sign}" if form != 0 else ""))
                premises += [each for each in found.premises if each.expr not in known] if found else []
                hard += [] if found else [(sides[0], shown)]
        self.display(dict.fromkeys(lines), "," if premises else ".", key)
        if premises:
            self.say(f"because {self.conditions(premises)}.")
        for left, shown in hard:
            self.explain(shown, f"${left}$" if width(left) < LINE / 4 else "this expression", negated)

    def signed(self, form: sp.Expr, negated: bool) -> str:
        """``form`` or its negative, term by term."""
        if form.is_Symbol and not negated:
            return self.tex(form).removeprefix(r"\left(").removesuffix(r"\right)")
        return self.tex.sum(-term if negated else term for term in self.tex.terms(form))

    def conditions(self, premises: Sequence[Condition]) -> str:
        return self.tex.hypothesis(
            dict.fromkeys(c._replace(expr=self.in_r0.get(c.expr, c.expr)) for c in premises)
        )

    def explain(self, shown: Shown, subject: str, negated: bool = False) -> None:
        """Say why an expression has its sign, where no short form of it shows that."""
        given, change = shown.statement.given, forms.substituted(shown)
        if given:
            self.say(f"For the sign of {subject}, we use that")
            self.display(self.tex.relation(c._replace(expr=self.in_r0.get(c.expr, c.expr))) for c in given)
        if change is None:
            self.say(
                f"The sign of {subject} then follows, case by case, from Taylor and Padé bounds on the functions in "
                "it. The certificate lists the cases."
            )
            return
        letter = self.tex.letter("slack") if change.slacks else ""
        slacks = {x: self.tex.define(f"{letter}_{{{k}}}") for k, x in enumerate(change.slacks, 1)}
        if change.values:
            self.say("So we may write")
            self.display(
                (
                    f"{self.tex(x)} = {self.tex(forms.shortest(v).xreplace(slacks))}"
                    for x, v in change.values.items()
                ),
                "," if slacks else ".",
            )
            self.say(
                f"with slack variables ${', '.join(map(self.tex, slacks.values()))}$ that are non-negative, or positive where the inequality is strict."
                * bool(slacks)
            )
        result, count = change.result.xreplace(slacks), forms.size(change.result)
        subject = f"minus {subject}" if negated else subject
        opening = f"{'Then, over' if change.values else 'Over'} a common denominator, {subject}"
        if count and count <= forms.LONGEST_PRINTED:
            self.say(f"{opening} is")
            self.display([self.tex(forms.factored(result))])
        else:
            self.say(
                f"{opening} is a quotient of polynomials{f' with {count} terms in all' if count else ''}, too many to print."
            )
        if change.tools:
            self.say(f"Its sign follows by {joined(change.tools)}. The certificate has the decomposition.")
        else:
            self.say("Each factor has coefficients of one sign, and the product is of the sign claimed.")
