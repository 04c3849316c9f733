"""Read the code cells of a notebook, wherever its Markdown puts them."""

from __future__ import annotations

import contextlib
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml  # type: ignore[import-untyped]
from markdown_it import MarkdownIt
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.front_matter import front_matter_plugin

_PYTHON = re.compile(r"i?python[\d.]*|py3?|xpython", re.IGNORECASE)
_OTHER_LANGUAGES = re.compile(r"i?r|julia.*|octave|matlab|bash|sage.*|wolfram.*|maxima", re.IGNORECASE)
_LITERAL_DIRECTIVES = ("code", "code-block", "sourcecode", "raw", "raw-cell", "math", "eval-rst")
_CELL_OPENING = re.compile(r"^[ >]*(?:`{3,}|~{3,}|:{3,}) *\{(?:code-cell|python)\b", re.MULTILINE)
_CELL_OR_INCLUSION = re.compile(r"\{[{ ]*(?:code-cell|include|[ix]?py)", re.IGNORECASE)
_JUPYTEXT_REGION = re.compile(r"(?ms)^<!-- #(region|markdown|md|raw)\b.*?^<!-- #end\1 -->$")
_HEADER = re.compile(r"\A---\n.*?\n---\n", re.DOTALL)
_RUN_TAGS = {"skip-execution", "raises-exception"}
_MARKDOWN = MarkdownIt().use(colon_fence_plugin)
_DOCUMENT = MarkdownIt().use(colon_fence_plugin).use(front_matter_plugin)


class UnfitNotebook(ValueError):
    """The file can be read, but not run as a Python notebook."""


@dataclass(frozen=True)
class Cell:
    """The code of one cell, with its tags."""

    source: str
    tags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fence:
    """A fenced block of Markdown."""

    name: str
    """Its directive, or else its language."""
    is_directive: bool
    argument: str
    content: str

    @classmethod
    def read(cls, info: str, content: str) -> Fence:
        """The block that opens with ``info``, such as "python", "{note} Title" or "{python, echo=False}"."""
        opening = re.match(r"\s*(\{(?!\.))?[{. ]*([\w:-]*)\}?(.*)", info)
        assert opening is not None
        return cls(opening[2], bool(opening[1]), opening[3].strip(), content)

    def options_and_body(self) -> tuple[dict[str, Any], str]:
        """A directive's options, given as a YAML block or as lines like ``:tags: [a]``, and the rest."""
        if block := re.match(r"\s*---+ *\n(.*?)^---+ *$\n?", self.content, re.DOTALL | re.MULTILINE):
            listed = block[1]
        elif block := re.match(r"\s*(?: *:[\w-]+:.*\n?)+", self.content):
            listed = re.sub(r"(?m)^ *:", "", block[0])
        else:
            return {}, self.content
        return dict(yaml.safe_load(listed) or {}), self.content[block.end() :]


def read_cells(page: Path) -> list[Cell]:
    """The code cells of a notebook. In plain Markdown, the Python blocks count as cells.

    Jupytext takes about a second to load. It is asked about its own Markdown format, and about any other page
    that seems to differ from its twin.
    """
    text = page.read_text("utf-8-sig")
    if page.suffix == ".ipynb":
        return list(_in_json(json.loads(text), page))
    is_for_jupytext = _is_jupytext_markdown(text)
    # A twin that is absent or unreadable, or a page that Jupytext cannot read, settles nothing.
    with contextlib.suppress(Exception):
        twin = page.with_suffix(".ipynb")
        of_twin = read_cells(twin)
        with contextlib.suppress(Exception):
            if not is_for_jupytext and code_of(cells := list(_in_markdown(text, page))) == code_of(of_twin):
                return cells
        if _is_written_from(twin, text) or code_of(_by_jupytext(text, page)) == code_of(of_twin):
            return of_twin
    return _by_jupytext(text, page) if is_for_jupytext else list(_in_markdown(text, page))


def code_of(cells: Iterable[Cell]) -> list[tuple[list[str], set[str]]]:
    """What decides how cells run: their lines and two of their tags."""
    return [(cell.source.strip().splitlines(), set(cell.tags) & _RUN_TAGS) for cell in cells]


def has_cells(text: str) -> bool:
    """Whether Markdown is written as a notebook."""
    return bool(_CELL_OPENING.search(text)) or "{code-cell}" in text or _declares_myst(text)


def _declares_myst(text: str) -> bool:
    return re.search(r"^ +format_name: myst$", text, re.MULTILINE) is not None


def _is_jupytext_markdown(text: str) -> bool:
    """Whether the header names Jupytext's own Markdown format."""
    header = _HEADER.match(text)
    return header is not None and "format_name: markdown\n" in header[0]


def _by_jupytext(text: str, page: Path) -> list[Cell]:
    import jupytext

    is_myst = bool(_CELL_OPENING.search(text) or _declares_myst(text)) and not _is_jupytext_markdown(text)
    with warnings.catch_warnings(action="ignore"):
        notebook = jupytext.reads(text, fmt="md:myst" if is_myst else "md:markdown")
    if not is_myst:
        _require_claims_kept(text, [cell.source for cell in notebook.cells if cell.cell_type != "markdown"])
    return list(_in_json(notebook, page))


def _require_claims_kept(text: str, sources: list[str]) -> None:
    """After a fence within a fence, Jupytext can take the next cell for prose. Its claims must not vanish."""
    for token in _DOCUMENT.parse(_JUPYTEXT_REGION.sub("", text)):
        is_cell = token.markup.startswith("```") and re.fullmatch(r"python( .*=.*)?", token.info)
        code = token.content.strip()
        if is_cell and token.level == 0 and ".claim(" in code and not any(code in each for each in sources):
            raise UnfitNotebook(
                f"Jupytext takes the block that begins with {code.splitlines()[0][:40]} for prose. Put the "
                "Markdown before it between the lines <!-- #region --> and <!-- #endregion -->."
            )


def _is_written_from(twin: Path, text: str) -> bool:
    """Whether Jupytext writes ``text`` for this notebook. It cannot read back all that it writes."""
    import jupytext

    with warnings.catch_warnings(action="ignore"):
        notebook = jupytext.reads(twin.read_text("utf-8-sig"), fmt="ipynb")
        written = (jupytext.writes(notebook, fmt=fmt) for fmt in ("md:markdown", "md:myst"))
        return any(_HEADER.sub("", each).strip() == _HEADER.sub("", text).strip() for each in written)


def _in_json(notebook: Mapping[str, Any], page: Path) -> Iterator[Cell]:
    _require_python(notebook.get("metadata", {}))
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            yield _cell(source, cell.get("metadata", {}), page)
        elif cell["cell_type"] == "markdown" and _CELL_OR_INCLUSION.search(source):
            yield from _cells_of(list(_fences(source, page)), page, with_blocks=False)


def _in_markdown(text: str, page: Path) -> Iterator[Cell]:
    tokens = _DOCUMENT.parse(text)
    if tokens and tokens[0].type == "front_matter":
        header = yaml.safe_load(tokens[0].content)
        if isinstance(header, dict):
            _require_python(header["jupyter"] if isinstance(header.get("jupyter"), dict) else header)
    fences = list(_fences(text, page, _DOCUMENT))
    is_myst = _declares_myst(text) or any(fence.name == "code-cell" for fence in fences)
    yield from _cells_of(fences, page, with_blocks=not is_myst)


def _fences(text: str, page: Path, parser: MarkdownIt = _MARKDOWN) -> Iterator[Fence]:
    """Every fenced block, also inside lists, quotations, HTML, directives and included files."""
    for token in parser.parse(text):
        if token.type == "html_block" and not token.content.lstrip().startswith("<!--"):
            if opening := _CELL_OPENING.search(token.content):
                raise UnfitNotebook(
                    f"The cell that opens with {opening[0].strip()} is inside HTML "
                    f"({token.content.strip().splitlines()[0][:40]}). Put a blank line before it."
                )
        elif token.type in ("fence", "colon_fence"):
            fence = Fence.read(token.info, token.content)
            yield fence
            if fence.is_directive and fence.name == "include":
                yield from _included(page.parent / fence.argument)
            elif _holds_markdown(fence) or (token.type == "colon_fence" and not fence.is_directive):
                yield from _fences(fence.content, page)


def _holds_markdown(fence: Fence) -> bool:
    is_code = fence.name == "code-cell" or _PYTHON.fullmatch(fence.name)
    return fence.is_directive and not is_code and fence.name not in _LITERAL_DIRECTIVES


def _included(file: Path) -> Iterator[Fence]:
    if file.suffix == ".md" and file.is_file():
        yield from (f for f in _fences(file.read_text("utf-8-sig"), file, _DOCUMENT) if f.is_directive)


def _cells_of(fences: list[Fence], page: Path, with_blocks: bool) -> Iterator[Cell]:
    for fence in fences:
        language = fence.argument if fence.name == "code-cell" else fence.name
        options, body = fence.options_and_body() if fence.name == "code-cell" else ({}, "")
        is_cell = fence.name == "code-cell" or (fence.is_directive and with_blocks)
        is_magic = language == "bash" or body.lstrip().startswith("%%")
        if is_cell and _OTHER_LANGUAGES.fullmatch(language) and not is_magic:
            raise _not_python(language)
        if fence.name == "code-cell":
            yield _cell(body.strip("\n"), options, page)
        elif _PYTHON.fullmatch(fence.name) and (fence.is_directive or with_blocks):
            tags = re.search(r"\btags=(\[.*?\])", fence.argument)
            yield Cell(fence.content, tuple(json.loads(tags[1])) if tags else ())


def _cell(source: str, options: Mapping[str, Any], page: Path) -> Cell:
    if "load" in options:
        file = page.parent / str(options["load"])
        if not file.is_file():
            raise UnfitNotebook(f"A cell has `:load: {options['load']}`, and there is no such file.")
        source = file.read_text("utf-8-sig")
    tags = options.get("tags") or ()
    return Cell(source, tuple(re.split(r"[,\s]+", tags) if isinstance(tags, str) else tags))


def _require_python(metadata: Mapping[str, Any]) -> None:
    kernel = metadata.get("kernelspec") or {}
    language = kernel.get("language") or (metadata.get("language_info") or {}).get("name")
    if language and not _PYTHON.match(str(language)):
        raise _not_python(language)
    if not language and _OTHER_LANGUAGES.fullmatch(str(kernel.get("name"))):
        raise _not_python(kernel.get("display_name") or kernel["name"])


def _not_python(language: str) -> UnfitNotebook:
    return UnfitNotebook(f"It is not Python: its code is in {language}. Only Python notebooks can be run.")
