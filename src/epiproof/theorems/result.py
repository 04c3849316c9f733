"""What the prover returns: one theorem, or the table of all eight. A decided one comes only from a certificate."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sympy as sp

from epiproof import typesetting
from epiproof.checker import certificate as checker
from epiproof.checker.certificate import Checked
from epiproof.checker.hypothesis import Hypothesis
from epiproof.errors import CertificateError, UndecidedError
from epiproof.evidence import Evidence, certificates_metadata
from epiproof.theorems.coq.export import export
from epiproof.theorems.text import claims, on_counterexamples, section
from epiproof.theorems.text.classical import GRONWALL, POSITIVITY
from epiproof.theorems.text.document import RULE, Document, framed, marked, unmarked
from epiproof.theorems.text.notation import Notation, is_decimal
from epiproof.theorems.text.outline import Step, outline
from epiproof.theorems.text.table import TITLES, table_row, title

_ANSWERS = {True: "proved", False: "false", None: "undecided"}
VACUOUS = "No parameter values were found that satisfy both `given` and this statement's condition on $R_0$."
"""The reason in a row of the table that ``given`` excludes. A manuscript does not list it as an open question."""


@dataclass(frozen=True, repr=False)
class Theorem(Evidence):
    """A statement about a model, for all positive parameters that satisfy a hypothesis.

    Attributes
    ----------
    holds
        ``True`` with a proof, ``False`` with a certified counterexample, or ``None``.
    name, hypothesis
        Which of the eight statements it is, and its conditions as mathematics.
    counterexample
        A value for each parameter at which the statement fails, or ``None``.
    reason
        One sentence: what the proof rests on, why the statement fails, or what could not be shown.
    steps
        An outline of the proof, or of the refutation.
    """

    name: str = ""
    hypothesis: str = ""
    counterexample: Mapping[str, Any] | None = None
    reason: str = ""
    steps: Sequence[Step] = ()
    equations: Sequence[str] = field(default=(), compare=False)
    _json: str = field(default="", compare=False)
    _cache: dict[str, Checked] = field(default_factory=dict, compare=False)
    _advice: str = field(default="", compare=False)
    """The end of a refutation's ``reason``, which names what would make the statement true."""
    _title: str = field(default="", compare=False)
    """The short form of the statement, without its hypothesis."""

    @property
    def statement(self) -> str:
        """The sentence that was checked."""
        return self.what

    @property
    def answer(self) -> str:
        """``"proved"``, ``"false"`` or ``"undecided"``."""
        return _ANSWERS[self.holds]

    @property
    def certificate(self) -> dict[str, Any] | None:
        """The proof or the refutation as plain data, for :func:`check`. It is ``None`` if there is neither."""
        return json.loads(self._json) if self._json else None

    @property
    def latex(self) -> str:
        """The model, the statement and its proof, for a manuscript that loads ``amsmath``."""
        if self._json:
            return section.document([self._checked()]).latex()
        model = typesetting.display(
            [line.replace("&", "") + ("." if line is self.equations[-1] else ",") for line in self.equations]
        )
        text = r"\noindent\textbf{Undecided.} " + typesetting.prose(f"{self.what} {self.reason}")
        return "\n".join(
            [r"\begingroup\sloppy", *["Consider the system", model] * bool(model), text, "\\par\\endgroup\n"]
        )

    @property
    def coq(self) -> str:
        """The theorem and its proof as one file for Coq, written from the certificate alone.

        Raises
        ------
        UndecidedError
            If there is no proof, or one of its steps lies outside the export. The message names that step.
        """
        if not self._json:
            raise UndecidedError(
                f"The theorem is undecided, so there is no proof to export. {unmarked(self.reason)}"
            )
        return export(self._checked())

    def _checked(self) -> Checked:
        if not self._cache:
            self._cache["checked"] = checker.check(self._json)
        return self._cache["checked"]

    def __getstate__(self) -> dict[str, Any]:
        """What the checker worked out stays behind. The certificate gives it again."""
        return vars(self) | {"_cache": {}}

    def __repr__(self) -> str:
        lines = (
            f"{k}. {step.conclusion}" + (f" [{step.theorem.name}]" if step.theorem else "")
            for k, step in enumerate(self.steps, 1)
        )
        return f"{self.answer.capitalize()}: {self.what}\n" + (
            "\n".join(filter(None, [*lines, self._advice])) or self.reason
        )

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, certificates_metadata([self])

    def _repr_html_(self) -> str:
        if not self._json:
            return framed("ep-theorem", self._without_proof())
        text = section.document([self._checked()])
        return framed("ep-theorem", text.html() + self._advice_html() + text.cited_html())

    def _advice_html(self) -> str:
        return f"<p>{marked(self._advice)}</p>" if self._advice else ""

    def _without_proof(self) -> str:
        return f"<p><strong>{self.answer.capitalize()}.</strong> {marked(self.what)}</p><p>{marked(self.reason)}</p>"


@dataclass(frozen=True, repr=False, eq=False)
class Theorems(Mapping[str, Theorem]):
    """Each theorem by its name. It prints as a table, in which a row unfolds to its proof."""

    _by_name: Mapping[str, Theorem]

    def __getitem__(self, name: str) -> Theorem:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    @property
    def latex(self) -> str:
        """One section with numbered theorems, for a manuscript that loads ``amsmath`` and ``amsthm``."""
        remarks = [
            self._left_open(each)
            for each in self.values()
            if each.holds is None and VACUOUS not in each.reason
        ]
        return self._document(remarks).latex("Qualitative analysis")

    def _left_open(self, theorem: Theorem) -> str:
        unique, stability = self.get("endemic-unique"), theorem.name.removeprefix("endemic-")
        is_usual = theorem._title == TITLES[theorem.name]
        if unique is not None and unique.holds and is_usual and stability in ("local", "global"):
            stable = f"{stability}ly asymptotically stable"
            return f"We have not decided whether the unique endemic equilibrium is always {stable}."
        return f"We have not decided whether, {theorem.what[0].lower()}{theorem.what[1:]}"

    def _document(self, remarks: Sequence[str] = ()) -> Document:
        return section.document([each._checked() for each in self.values() if each._json], remarks)

    def __repr__(self) -> str:
        rows = [("theorem", "given", "answer", "why")]
        rows += [
            (name, unmarked(each.hypothesis), each.answer, unmarked(each.reason))
            for name, each in self.items()
        ]
        widths = [max(len(row[k]) for row in rows) for k in range(3)]
        lines = ["  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows]
        meanings = [
            f"{name.ljust(widths[0])}  {unmarked(each._title)}."
            for name, each in self.items()
            if each._title != TITLES[name]
        ]
        return "\n".join([*lines, *["", "With `absent`, these rows state:"] * bool(meanings), *meanings])

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, certificates_metadata(self.values())

    def _repr_html_(self) -> str:
        text = self._document()
        rows = "".join(
            table_row(
                name,
                each._title,
                each.hypothesis,
                each.answer,
                text.html(name) + each._advice_html() or each._without_proof(),
            )
            for name, each in self.items()
        )
        rows = f'<div style="border-bottom:{RULE};margin:.6em 0">{rows}</div>'
        return framed("ep-theorems", text.setting_html() + rows + text.cited_html())


def check(certificate: Mapping[str, Any] | str | os.PathLike[str]) -> Theorem:
    """The theorem of a certificate, by the checker alone. It takes ``theorem.certificate``, or the path of a JSON file.

    Nothing is searched for, and no text is run. The statement is derived from the certificate's own model and
    hypothesis, so compare those with the ones that you meant.

    Raises
    ------
    CertificateError
        If the certificate is malformed or too large, or a step does not follow. The message names the step.

    Examples
    --------
    >>> import epiproof as ep
    >>> decay = ep.Model({"x": "a - b*x"}, {"a": 1, "b": 2})
    >>> check(ep.prove(decay, "bounded").certificate).holds
    True
    """
    text = _as_json(certificate)
    checked = checker.check(text)
    name, holds, (model, hypothesis) = checked.data["name"], checked.data["holds"], checked.question
    tex = Notation.of(checked.data, model)
    statement, steps = claims.theorem(tex, checked), outline(tex, checked)
    if holds:
        cited = list(dict.fromkeys(step.theorem for step in steps if step.theorem))
        chief = [each for each in cited if each not in (POSITIVITY, GRONWALL)] or cited
        reason, values = "; ".join(each.name for each in chief[-2:]) + ".", None
    else:
        reason = on_counterexamples.reason(tex, checked.last[0], name)
        fixed = checked.last[0].fact.system.fixed
        values = {p.name: _plain(fixed[p]) for p in model.parameters}
    return Theorem(
        holds,
        "exact",
        statement,
        {} if holds else {"counterexample": values},
        tuple(
            Evidence(True, "exact", step.conclusion + (f" ({step.theorem.name}.)" if step.theorem else ""))
            for step in steps
        ),
        name=name,
        hypothesis=tex.hypothesis([*hypothesis.stated, *hypothesis.region]),
        counterexample=values,
        reason=reason,
        steps=steps,
        equations=tuple(f"{tex(x)}' &= {tex(model.with_lags(rate))}" for x, rate in model.rates.items()),
        _json=text,
        _cache={"checked": checked},
        _title=title(tex, name, hypothesis.absent),
    )


def _as_json(certificate: object) -> str:
    try:
        if isinstance(certificate, str | os.PathLike):
            with Path(certificate).open("rb") as file:
                content = file.read(checker.MAX_BYTES + 1)
            if len(content) > checker.MAX_BYTES:
                raise CertificateError(
                    f"The file is larger than a certificate may be: {checker.MAX_BYTES} bytes."
                )
            return content.decode(json.detect_encoding(content))
        text = ""
        for chunk in json.JSONEncoder(allow_nan=False).iterencode(certificate):
            if len(text := text + chunk) > checker.MAX_BYTES:
                break  # The checker refuses it.
        return text
    except CertificateError:
        raise
    except OSError as error:
        raise CertificateError(
            f"The file cannot be read: {error.strerror}. Pass a certificate, or its path."
        ) from None
    except (TypeError, ValueError, RecursionError) as error:
        raise CertificateError(
            f"A certificate is plain data in JSON, and this is not: {str(error)[:200]}"
        ) from None


def _plain(value: sp.Expr) -> Any:
    """A float if its decimals are the exact value, and otherwise that value."""
    return float(value) if is_decimal(value) else value


def undecided(
    name: str,
    tex: Notation,
    assumed: Hypothesis,
    totals: Sequence[tuple[sp.Expr, sp.Expr]],
    reason: str,
    equations: Sequence[str] = (),
) -> Theorem:
    """The answer for a statement that has no certificate."""
    statement, hypothesis = (
        claims.sentence(tex, name, assumed, totals),
        tex.hypothesis([*assumed.stated, *assumed.region]),
    )
    return Theorem(
        None,
        "exact",
        statement,
        {"reason": reason},
        name=name,
        hypothesis=hypothesis,
        reason=reason,
        equations=equations,
        _title=title(tex, name, assumed.absent),
    )
