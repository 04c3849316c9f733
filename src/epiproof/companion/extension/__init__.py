"""The Sphinx extension of a companion: the ledger, the errata, theorem numbers, copy buttons, search and downloads."""

from __future__ import annotations

from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from epiproof.companion.extension import (
    certificates,
    completeness,
    copying,
    downloads,
    references,
    search,
    sections,
    settings,
    theorems,
)


def read_every_page(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
    """The ledger and the numbers depend on all the pages, and Sphinx forgets the warnings of those that it skips."""
    return env.found_docs


def take_numbers(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Number the book's equations (B1), (B2) and so on, once Sphinx has counted them and the figures."""
    for kinds in env.toc_fignumbers.values():
        numbers: dict[str, Any] = kinds.get("displaymath", {})
        numbers.update({name: (f"{references.EQUATION_PREFIX}{n[-1]}",) for name, n in numbers.items()})
    references.adopt_numbers(settings.book_of(app), env)
    return []


def setup(app: Sphinx) -> dict[str, Any]:
    """Sphinx calls this when ``_config.yml`` names the extension."""
    app.setup_extension("sphinx.ext.mathjax")
    app.setup_extension("sphinx-mathjax-offline")
    theorems.setup(app)
    app.add_transform(sections.RaiseSections)
    app.connect("config-inited", completeness.check_sources, priority=50)
    app.connect("config-inited", settings.apply, priority=100)
    app.connect("builder-inited", sections.add_directives)
    app.connect("builder-inited", downloads.remove_earlier)
    app.connect("env-get-outdated", read_every_page)
    app.connect("source-read", certificates.add_links)
    app.connect("env-updated", completeness.check_pages)
    app.connect("env-get-updated", take_numbers, priority=900)
    app.connect("html-collect-pages", certificates.proof_pages)
    app.connect("html-page-context", copying.add_buttons)
    app.connect("html-page-context", search.add_to_page)
    app.connect("html-page-context", settings.drop_thebe)
    app.connect("build-finished", downloads.write)
    # Sphinx cannot see the formulas inside HTML outputs, and would leave MathJax off such pages.
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
