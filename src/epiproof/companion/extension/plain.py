"""MyST as plain Markdown, which JupyterLab and other notebook viewers can show.

A directive or role that is not known here stays as it was typed.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from html import escape, unescape
from textwrap import dedent

from markdown_it import MarkdownIt
from mdit_py_plugins.colon_fence import colon_fence_plugin
from myst_parser.mdit_to_docutils.base import default_slugify

from epiproof.claims.cells import Fence
from epiproof.companion.book import Book
from epiproof.companion.extension import references
from epiproof.companion.extension.directives import DIRECTIVES, Block, Request

TRANSLATIONS: dict[str, Callable[[str], str]] = {"math": lambda formula: f"$$\n{formula.strip()}\n$$"}
"""For a directive that Sphinx itself shows on the site, the function from its content to Markdown."""

_MARKDOWN = MarkdownIt().use(colon_fence_plugin)
_NOTICES = ("note", "tip", "hint", "seealso", "admonition")
_WARNINGS = ("important", "warning", "caution", "attention", "danger")
_ROLE_OR_CODE = re.compile(r"(?:\{([a-z][\w:-]*)\})?(`+)(.+?)\2", re.DOTALL)
_LINK = re.compile(r"(\[\]|\])\((#?[\w./:-]+(?:#[\w-]+)?)\)")
_GLOSSARY_ENTRY = re.compile(r"((?:^\S.*\n)+)((?:^ .*\n|^\n)+)", re.MULTILINE)
_MATH_SPAN = re.compile(r'<span class="math[^"]*">\\\((.*?)\\\)</span>', re.DOTALL)


@dataclass(frozen=True)
class Translator:
    """Writes the prose of one page as plain Markdown."""

    book: Book
    page: str

    @property
    def request(self) -> Request:
        return Request(self.book, self.page, ".ipynb")

    def markdown(self, myst: str) -> str:
        """``myst`` with its directives and roles written out."""
        lines, parts, done = myst.splitlines(), [], 0
        level = 2
        for token in _MARKDOWN.parse(myst):
            if token.type in ("fence", "colon_fence") and token.map:
                start, end = token.map
                fence = Fence.read(token.info, token.content)
                parts.append(self._prose("\n".join(lines[done:start])))
                if before := parts[-1].strip():
                    # Generated sections get the level that they have on the site.
                    heading = re.match("#+(?= )", before.splitlines()[-1])
                    level = len(heading[0]) + 1 if heading else 2
                if fence.is_directive and (text := self._directive(fence, level)) is not None:
                    margin = lines[start][: lines[start].index(token.markup)]
                    parts += [margin + line for line in text.splitlines()]
                    parts.append("")
                else:
                    parts += lines[start:end]
                done = end
        return "\n".join([*parts, self._prose("\n".join(lines[done:]))]).strip()

    def _directive(self, fence: Fence, level: int) -> str | None:
        name, title = fence.name, self._prose(fence.argument)
        if name == "eval-rst":  # Its lines that begin with a colon are no options.
            return TRANSLATIONS[name](fence.content) if name in TRANSLATIONS else None
        options, body = fence.options_and_body()
        if name in TRANSLATIONS:
            written, label = TRANSLATIONS[name](f"{fence.argument}\n{body}"), options.get("label")
            is_numbered = label and references.equation_label(label) in references.equations(self.book)
            return self._prose(f"{written} ({label})") if is_numbered else written
        if name in DIRECTIVES:
            request = replace(self.request, argument=fence.argument, lines=body.splitlines())
            try:
                return "\n\n".join(_blocks(DIRECTIVES[name](request), level))
            except ValueError:  # Sphinx has reported it.
                return None
        if name == "bibliography":
            return "\n".join(
                sorted((f"- {s.in_full}" for s in references.sources(self.book).values()), key=str.lower)
            )
        if name == "glossary":
            return "\n\n".join(self._glossary_entry(*entry) for entry in _GLOSSARY_ENTRY.findall(body + "\n"))
        if name.startswith("prf:"):
            kind = name.removeprefix("prf:").title()
            heading = title if title.startswith(kind) else f"{kind} ({title})" if title else kind
            return _anchor(options.get("label")) + _box("info", heading, self.markdown(body))
        if name == "dropdown" or "dropdown" in str(options.get("class")):
            summary = _MARKDOWN.renderInline(title or name.title())
            return f"<details><summary><strong>{summary}</strong></summary>\n\n{self.markdown(body)}\n\n</details>"
        if name in _NOTICES + _WARNINGS:
            heading = title if name == "admonition" else name.title().replace("Seealso", "See also")
            text = self.markdown(body if name == "admonition" else f"{fence.argument}\n{body}")
            return _box("warning" if name in _WARNINGS else "info", heading, text)
        return None

    def _glossary_entry(self, terms: str, definition: str) -> str:
        targets = "".join(_anchor(references.term_label(term)).strip() for term in terms.splitlines())
        return f"{targets}**{', '.join(terms.splitlines())}**: {self.markdown(dedent(definition))}"

    def _prose(self, text: str) -> str:
        text = re.sub(r"(?m)(?:^%.*\n?)+\n?", "", text)  # A comment, which the site does not show either.
        text = references.TARGET.sub(lambda found: _anchor(found[1]), text)
        text = re.sub(r"(?m)^#+ (.*)", self._heading, text)
        text = re.sub(r"(?m)^(\S.*)\n+: +", r"**\1**: ", text)  # An entry of a definition list.
        text = references.DISPLAYED.sub(self._equation, text)
        text = _LINK.sub(self._link, text)
        return _ROLE_OR_CODE.sub(lambda found: self._role(found[1], found[3]) or found[0], text)

    def _heading(self, found: re.Match[str]) -> str:
        """Jupyter names a heading differently from MyST, so one that a link leads to gets MyST's name too."""
        name = default_slugify(re.sub(r"\$.*?\$", "", found[1]))
        return _anchor(name) * (name in references.link_targets(self.book)) + found[0]

    def _equation(self, found: re.Match[str]) -> str:
        formula, name = found.groups()
        if name is None:
            return found[0]
        label = references.equation_label(name)
        return f"{_anchor(label)}$${formula.rstrip()} \\tag{{{references.equations(self.book)[label].number}}}\n$$"

    def _link(self, found: re.Match[str]) -> str:
        """A link to a label or to a page's source becomes one to a notebook."""
        opening, target = found.groups()
        path, _, place = target.partition("#")
        names = (name := target.removeprefix("#"), references.equation_label(name))
        if name := next((each for each in names if each in references.labels(self.book)), ""):
            text, url = references.labels(self.book)[name].text, self._url(name)
        elif (page := self._page_at(path)) in self.book.listed:
            text, url = references.title_of(self.book, page), self.request.url(page, place)
        else:
            return found[0]
        return f"[{text}]({url})" if opening == "[]" else f"]({url})"

    def _page_at(self, path: str) -> str:
        folder = "" if path.startswith("/") else posixpath.dirname(self.page)
        return posixpath.normpath(posixpath.join(folder, re.sub(r"^/|\.(md|ipynb)$", "", path)))

    def _url(self, label: str) -> str:
        page = references.labels(self.book)[label].page
        return f"#{label}" if page == self.page else self.request.url(page, label)

    def _role(self, role: str | None, content: str) -> str | None:
        titled = re.fullmatch(r"(?s)(.*?)\s*<(.+)>", content)
        text, target = titled.groups() if titled else ("", content)
        try:
            if role == "eq":
                target = references.equation_label(target)
            if role in ("eq", "numref", "ref", "prf:ref"):
                return f"[{text or references.labels(self.book)[target].text}]({self._url(target)})"
            if role == "term":
                return f"[{text or target}]({self._url(references.term_label(target))})"
            if role == "doc":
                page = self._page_at(target)
                return f"[{text or references.title_of(self.book, page)}]({self.request.url(page)})"
            if role == "glue:text":
                return references.quoted_numbers(self.book)[self.page, content]
            if role in ("cite", "cite:t", "cite:p"):
                return self._citation(
                    role, [references.sources(self.book)[key.strip()] for key in content.split(",")]
                )
        except KeyError:  # The target is on a page that is no notebook, or else Sphinx has reported it.
            return None
        return f"${content}$" if role == "math" else None

    def _citation(self, role: str, sources: list[references.Source]) -> str:
        def year(source: references.Source) -> str:
            page = self.book.pages.get("bibliography")
            return f"[{source.year}]({self.request.url(page)})" if page else source.year

        if role == "cite:t":
            return ", ".join(f"{source.authors} ({year(source)})" for source in sources)
        return "(" + "; ".join(f"{source.authors}, {year(source)}" for source in sources) + ")"


def _anchor(label: str | None) -> str:
    return f'<a id="{escape(label)}"></a>\n\n' if label else ""


def _box(style: str, heading: str, text: str) -> str:
    return f'<div class="alert alert-block alert-{style}">\n\n**{heading}**\n\n{text}\n\n</div>'


def _blocks(blocks: list[Block], level: int) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, str):
            yield _MATH_SPAN.sub(lambda found: f"${unescape(found[1]).strip()}$", block.replace("\n", " "))
        else:
            yield f"{_anchor(block.label)}{'#' * level} {escape(block.title, quote=False)}"
            yield from _blocks(list(block.blocks), level + 1)
