"""The summary of each work in Chinese. The page supplies the sentences, and the records every formula and number.

An entry's text refers to the matching field of its erratum in two ways. ``[[$A_2 =]]`` stands for the formula that
begins with ``A_2 =``, and ``[[after # days]]`` for the number that stands between those words.
"""

from __future__ import annotations

import re
from collections import Counter
from itertools import takewhile
from typing import Any

from bs4 import BeautifulSoup
from docutils import nodes
from sphinx.application import Sphinx

from epiproof.claims.record import VERDICTS, Record
from epiproof.companion.book import Book, Work
from epiproof.companion.extension import copying
from epiproof.companion.extension.directives import Block, Request, Section, table
from epiproof.companion.extension.html_to_tex import latex
from epiproof.display.typeset import FORMULA, math_html
from epiproof.display.verdict_box import badge

FOLDER = "book/chinese/"
FIELDS = {"printed": "原文", "mended": "更正", "conclusion": "影响"}
MEANINGS = {
    "proved": "已证明",
    "reproduced": "已复现",
    "supported": "有数值证据",
    "corrected": "需更正",
    "refuted": "有反例",
    "unavailable": "资料缺失",
    "undecided": "尚未判定",
}
_LESSER = {"proof": "证明的缺口", "misprint": "排印错误"}
_STATEMENT = re.compile(r"Theorem [\d.]+|Lemma [\d.]+(?: \(\w+\))?")
_REFERENCE = re.compile(r"\[\[(.+?)\]\](?!\])")
_NUMBER = r"[-−]?\d+(?:[.,]\d+)*"
_RELATION = re.compile(r"[=<>]|\\(?:[lg]eq?|neq?|approx)(?![a-z])")
_NUMBERED_ITEM = re.compile(r"(?:定理|引理|图|表|第) ?[\d.-]+|\([\d.]+\)")


def outcome(request: Request) -> list[Block]:
    """The verdict on each theorem and lemma of a work, and a count of all its verdicts."""
    claims = request.book.claims_of(request.book.work_named(request.argument))
    rows = "".join(
        f"<tr><td>{request.to_check(record, _in_chinese(record['where']))}</td>"
        f"<td>{MEANINGS[record['verdict']]} {badge(record['verdict'])}</td></tr>"
        for record in sorted(claims, key=lambda record: record["where"])
        if _STATEMENT.fullmatch(record["where"])
    )
    verdicts, weights = (Counter(record[key] for record in claims) for key in ("verdict", "weight"))
    counts = "，".join(f"{MEANINGS[name]} {verdicts[name]} 条" for name in VERDICTS if verdicts[name])
    lesser = "、".join(f"{name} {weights[weight]} 处" for weight, name in _LESSER.items() if weights[weight])
    errata = request.link(request.book.pages["errata"], f"errata-{request.argument}", "英文勘误表")
    sentences = [
        f"连同公式、数值和图，共核查 {len(claims)} 条论断：{counts}。",
        f"其中影响结果的勘误有 {weights['result']} 条，都列在本页。",
        f"另有{lesser}，见{errata}。" if lesser else "",
    ]
    return [table("ep-outcome", ["原文的命题", "核查结果"], [rows]), f"<p>{''.join(sentences)}</p>"]


def _in_chinese(statement: str) -> str:
    return statement.replace("Theorem", "定理").replace("Lemma", "引理")


def results_of(book: Book, work: Work) -> list[Record]:
    """The errata that a work's summary must hold."""
    return [record for record in book.claims_of(work) if record["weight"] == "result"]


def erratum(request: Request) -> list[Block]:
    """One erratum. The directive names the claim, and holds a heading and one paragraph for each of ``FIELDS``."""
    record = next((r for r in request.book.records if r["id"] == request.argument and r["erratum"]), None)
    if record is None:
        raise ValueError(f"No claim with an erratum has the id {request.argument!r}.")
    title, *paragraphs = (
        "".join(part.splitlines()) for part in "\n".join(request.lines).strip().split("\n\n")
    )
    if len(paragraphs) != len(FIELDS):
        raise ValueError(
            f"The entry for {record['id']} needs a heading and paragraphs for {', '.join(FIELDS)}."
        )
    texts = [
        filled(request.book, text, record, field) for field, text in zip(FIELDS, paragraphs, strict=True)
    ]
    panels = "".join(
        f'<div class="ep-{field}"><strong>{label}：</strong>{math_html(text)}</div>'
        for (field, label), text in zip(FIELDS.items(), texts, strict=True)
    )
    check = f"<p><small>推导和验算见 {request.to_check(record, record['id'])}。</small></p>"
    label = "chinese-" + record["id"].replace(".", "-").lower()
    return [Section(label, title, [f'<div class="ep-chinese">{panels}</div>{check}'])]


def filled(book: Book, text: str, record: Record, field: str) -> str:
    """``text`` with the formulas and numbers that it refers to. It may type symbols, but no relation and no decimal."""
    source, place = record["erratum"][field], f"`{field}` of {record['id']}"
    own = _REFERENCE.sub("", text)
    typed = [formula for formula in _formulas_in(own) if _RELATION.search(formula) or "." in formula]
    if typed := typed + re.findall(r"\d[\d.]+", _NUMBERED_ITEM.sub("", FORMULA.sub("", own))):
        raise ValueError(f"The Chinese for {place} types {typed[0]}. Refer to the record with [[...]].")
    result = _REFERENCE.sub(lambda found: _referred_to(found[1], source, place), text)
    if field == "mended" and (
        absent := [formula for formula in _owed(book, record) if formula not in result]
    ):
        raise ValueError(f"The Chinese for {place} leaves out {absent[0]}. Refer to it with [[$...]].")
    return result


def _owed(book: Book, record: Record) -> list[str]:
    """The replacement formulas that an entry must show: all that no earlier entry of the same work has."""
    earlier = takewhile(lambda other: other["id"] != record["id"], results_of(book, book.work_of(record)))
    shown = {_bare(formula) for other in earlier for formula in _formulas_in(other["erratum"]["mended"])}
    return [
        formula
        for formula in _formulas_in(record["erratum"]["mended"])
        if (formula.startswith("$$") or _RELATION.search(formula)) and _bare(formula) not in shown
    ]


def _referred_to(reference: str, source: str, place: str) -> str:
    if "#" not in reference:
        beginning = _bare(reference)
        found = {formula for formula in _formulas_in(source) if _bare(formula).startswith(beginning)}
        found = {formula for formula in found if _bare(formula) == beginning} or found
    else:
        before, _, after = map(re.escape, reference.partition("#"))
        found = set(re.findall(rf"{before}(?<![\d.])({_NUMBER}){after}", source))
    if len(found) != 1:
        raise ValueError(f"[[{reference}]] fits {len(found)} places in {place}, and must fit one: {source}")
    return found.pop()


def _formulas_in(text: str) -> list[str]:
    """Each formula, with its dollar signs."""
    return [found[0] for found in FORMULA.finditer(text)]


def _bare(formula: str) -> str:
    """A formula without what does not show: its dollar signs, spaces, marks of alignment and last punctuation."""
    return re.sub(r"\\(?:begin|end)\{\w+\}|[\s$&]", "", formula).rstrip(".,")


def add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Give each entry a button that copies it for a document in Chinese, with its characters as they are."""
    if page.startswith(FOLDER):
        body = BeautifulSoup(context["body"], "html.parser")
        for entry in body.select(".ep-chinese"):
            title = rf"\noindent\textbf{{{latex(entry.find_previous(re.compile('^h[1-6]$')).children)}}}"
            text = re.sub(r"\\inChinese\{(.*?)\}", r"\1", title + latex([entry])).strip()
            entry.append(copying.button(body, "chinese", f"% 中文需要 ctex 宏包。\n{text}", "复制为 LaTeX"))
            entry.button.attrs |= {"data-copied": "已复制。", "data-selected": "请复制下面选中的文字。"}
        context["body"] = str(body)


def mark_language(app: Sphinx, doctree: nodes.document) -> None:
    """Browsers choose fonts, and screen readers a voice, by the attribute ``lang``, which this class becomes."""
    if app.env.docname.startswith(FOLDER):
        for section in doctree.findall(nodes.section):
            section["classes"].append("language-zh-CN")
