"""The certificates that the outputs carry in their metadata: a JSON file for each, and a link to it."""

from __future__ import annotations

import json
import posixpath
import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from epiproof.evidence import CERTIFICATES

from . import contents

FOLDER = "certificates"
REFERENCE_PAGE = "book/reference/certificates"
_ANSWER = re.compile(r'<span class="ep-certified">(\w+)</span>')
"""A decided theorem in a cell of ``ep.table``."""


def carried(output: dict[str, Any]) -> list[str]:
    """The JSON text of each certificate of one output."""
    return output.get("metadata", {}).get(CERTIFICATES, [])


def _outputs(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    return [output for cell in notebook["cells"] for output in cell.get("outputs", ()) if carried(output)]


@cache
def files(page: str) -> dict[str, str]:
    """The path on the site of each certificate of a page. Those of one statement are numbered from the second on."""
    paths, seen = {}, Counter[str]()
    for text in dict.fromkeys(
        text for output in _outputs(contents.twins()[page]) for text in carried(output)
    ):
        data = json.loads(text)
        name = data["name"] + ("" if data["holds"] else "-counterexample")
        seen[name] += 1
        number = f"-{seen[name]}" if seen[name] > 1 else ""
        paths[text] = f"{FOLDER}/{page.removeprefix('book/').replace('/', '-')}.{name}{number}.json"
    return paths


def add_links(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the links into the outputs as Sphinx reads a twin. The twin itself, and so the download, has none."""
    if page in contents.twins() and files(page):
        notebook = json.loads(source[0])
        for output in _outputs(notebook):
            output["data"]["text/html"] = _with_links(
                page, "".join(output["data"]["text/html"]), carried(output)
            )
        source[0] = json.dumps(notebook)


def _with_links(page: str, html: str, texts: list[str]) -> str:
    def url(path: str) -> str:
        return posixpath.relpath(path, posixpath.dirname(page))

    def link(text: str, words: str = "") -> str:
        path = files(page)[text]
        words = words or re.sub(r"-\d+$", "", path.split(".")[-2]).replace("-counterexample", " (false)")
        return f'<a class="ep-certificate" href="{url(path)}" title="Download the certificate" download>{words}</a>'

    if _ANSWER.search(html):
        remaining = iter(texts)
        return _ANSWER.sub(lambda answer: link(next(remaining), answer[1]), html)
    links = [link(text) for text in dict.fromkeys(texts)]
    noun = "certificate" if len(links) == 1 else "certificates"
    line = (
        f'Download the {noun}: {", ".join(links)}. <a href="{url(REFERENCE_PAGE)}.html">How to check one</a>.'
    )
    inside, end, after = html.rpartition("</div>")
    return f'{inside}<p class="ep-certificates">{line}</p>{end}{after}'


def write(page: str, site: Path) -> None:
    """Write the files of a page."""
    (site / FOLDER).mkdir(exist_ok=True)
    for text, path in files(page).items():
        (site / path).write_text(json.dumps(json.loads(text), indent=2) + "\n", "ascii")
