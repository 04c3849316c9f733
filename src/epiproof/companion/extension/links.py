"""Where the links of a reader's notebook lead: to its neighbours, to the site, or nowhere."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

SITE = "https://address-of-the-site.invalid/"
"""The mark that download.js replaces by the address of the site."""

Address = Callable[[str, str, str], str | None]
"""Takes a page, another page and a label on that one. Returns the link's address, or None for no link."""

_NOTEBOOK = r"(?P<path>[\w ./-]+)\.ipynb(?:#(?P<label>[^\s\")]+))?"
_MARKDOWN_LINK = re.compile(rf"\[(?P<text>(?:\$[^$\n]*\$|\[[^\[\]]*\]|[^\[\]$])*)\]\((?P<url>{_NOTEBOOK})\)")
_HTML_LINK = re.compile(rf'<a\b[^>]*\bhref="(?P<url>{_NOTEBOOK})"[^>]*>(?P<text>.*?)</a>', re.DOTALL)


def nowhere(page: str, other: str, label: str) -> None:
    """For a notebook that stands alone, and does not know the site."""


def side_by_side(page: str, other: str, label: str) -> str:
    """For notebooks in the folders of the book, as JupyterLab opens them."""
    return posixpath.relpath(other, posixpath.dirname(page) or ".") + ".ipynb" + f"#{label}" * bool(label)


def on_site(site: Path, page: str, other: str, label: str) -> str:
    """For a notebook that stands alone, and leads to the site that was built in the folder ``site``."""
    ids = _ids_in(site / f"{other}.html")
    alike = (each for each in ids if _letters(each) == _letters(label))
    target = label if label in ids else next(alike, "")
    return f"{SITE}{other}.html" + f"#{target}" * bool(label and target)


@cache
def _ids_in(file: Path) -> list[str]:
    # A preview builds only some of the pages.
    return re.findall(r'\sid="([^"]+)"', file.read_text("utf-8")) if file.is_file() else []


def _letters(label: str) -> str:
    """Sphinx and MyST change the case and the punctuation of a label, each in its own way."""
    return re.sub("[^a-z0-9]", "", label.lower())


def redirected(markdown: str, page: str, address: Address) -> str:
    """The prose of ``page``, with each link to a notebook sent to its ``address``."""

    def redirect(link: re.Match[str]) -> str:
        other = posixpath.normpath(posixpath.join(posixpath.dirname(page), link["path"]))
        label = link["label"] or ""
        url = f"#{label}" if other == page and label else address(page, other, label)
        if url is None:
            return link["text"]
        return link.string[link.start() : link.start("url")] + url + link.string[link.end("url") : link.end()]

    return _HTML_LINK.sub(redirect, _MARKDOWN_LINK.sub(redirect, markdown))
