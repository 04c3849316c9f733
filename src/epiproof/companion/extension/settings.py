"""The book that Sphinx is building, and the options that every companion has unless it sets them itself."""

from __future__ import annotations

import glob
from copy import deepcopy
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from sphinx.application import Sphinx
from sphinx.config import Config

from epiproof.companion.book import Book

STATIC = Path(__file__).with_name("static")
_STYLES = ("book.css", "copy.css")
_SCRIPTS = ("book.js", "copy.js", "download.js", "linebreaks.js", "formulas.js", "layout.js")
_BEFORE_THE_BOOKS_OWN = 790
"""Sphinx loads the styles and scripts of ``_config.yml`` with the priority 800."""
_OPTIONS = {
    "bibtex_default_style": "plain",
    "bibtex_reference_style": "author_year",
    "mathjax3_config": {"options": {"ignoreHtmlClass": "tex2jax_ignore|mathjax_ignore"}},
    "myst_heading_anchors": 3,
    "nb_code_prompt_hide": "Hide the code",
    "nb_code_prompt_show": "Show the code",
    "nb_merge_streams": True,
    "proof_title_format": "%t",
}
_BOOKS: WeakKeyDictionary[Sphinx, Book] = WeakKeyDictionary()


def book_of(app: Sphinx) -> Book:
    """The book, which is read once for each build."""
    if app not in _BOOKS:
        _BOOKS[app] = Book(Path(app.srcdir))
    return _BOOKS[app]


def apply(app: Sphinx, config: Config) -> None:
    """Set the options, and add the styles and the scripts."""
    chosen = book_of(app).config
    for name, value in _OPTIONS.items():
        if name in config and name not in ((chosen.get("sphinx") or {}).get("config") or {}):
            config[name] = deepcopy(value)
    # A claim's record travels beside its box, in a media type that is not meant to be shown.
    config.suppress_warnings = [*config.suppress_warnings, "mystnb.unknown_mime_type"]
    # A page that is listed is read, wherever it stands.
    config.include_patterns = [
        *config.include_patterns,
        *(f"{glob.escape(p)}.*" for p in book_of(app).listed),
    ]
    config.html_static_path = [str(STATIC), *config.html_static_path]
    config.html_favicon = config.html_favicon or str(STATIC / "favicon.svg")
    for name in _STYLES:
        app.add_css_file(name, priority=_BEFORE_THE_BOOKS_OWN)
    for name in _SCRIPTS:
        app.add_js_file(name, priority=_BEFORE_THE_BOOKS_OWN)
    config.html_theme_options.update(repository_buttons(chosen))


def repository_buttons(chosen: dict[str, Any]) -> dict[str, Any]:
    """The options of the theme for the buttons that need the repository's address, once ``_config.yml`` gives it."""
    options: dict[str, Any] = {} if "launch_buttons" in chosen else {"launch_buttons": {}}
    if (chosen.get("repository") or {}).get("url"):
        buttons = ("use_repository_button", "use_issues_button")
        options |= {name: (chosen.get("html") or {}).get(name, True) for name in buttons}
    return options


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Jupyter Book adds the scripts of Thebe twice, which is a script error. They stay only if the book uses Thebe."""
    if not app.config.html_theme_options["launch_buttons"].get("thebe"):
        scripts = context["script_files"]
        scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes.get('body')}"]
