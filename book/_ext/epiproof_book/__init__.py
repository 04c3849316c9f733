"""The book's Sphinx extension: generated findings, theorem numbers, search entries and downloads."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from epiproof.display.verdict_box import anchor

from . import certificates, contents, findings, notebooks, theorems, wheel
from .generated import DIRECTIVES

LAB_FOLDER = "_build/lab"
"""Where ``make lab`` and Binder keep the readers' notebooks."""


class Generated(SphinxDirective):
    """A directive that the claims' records fill."""

    optional_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        for page in contents.twins():
            self.env.note_dependency(str(contents.ROOT / f"{page}.ipynb"))
        request = findings.Request(self.env.docname, ".html", "".join(self.arguments), list(self.content))
        try:
            return [self.node(block) for block in DIRECTIVES[self.name](request)]
        except ValueError as error:
            raise self.error(str(error)) from error

    def node(self, block: findings.Block) -> nodes.Node:
        if isinstance(block, str):
            return nodes.raw("", block, format="html")
        section = nodes.section("", nodes.title("", block.title), ids=[block.label], names=[block.label])
        self.state.document.note_explicit_target(section)
        section.extend(map(self.node, block.blocks))
        return section


def index_claims(app: Sphinx, doctree: nodes.document) -> None:
    """Let a search for "Theorem 3" find its box. Sphinx's search of the text ignores numbers."""
    boxes: dict[str, str] = {}
    for record in contents.records():
        if record["page"] == app.env.docname and not record["id"].startswith("example."):
            for item in contents.items_in(record["where"]):
                boxes.setdefault(contents.without_panel(item), anchor(record["id"]))
    doctree += addnodes.index(entries=[("single", item, box, "main", None) for item, box in boxes.items()])


def add_repository_buttons(app: Sphinx, config: Config) -> None:
    """Show the buttons that need the repository's address, once _config.yml gives it."""
    options = config.html_theme_options
    if options.get("repository_url"):
        options.update(use_repository_button=True, use_issues_button=True, path_to_docs=LAB_FOLDER)
        options["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }
    else:
        options["launch_buttons"] = {}


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Jupyter Book adds the scripts of Thebe twice, which is a script error. This book does not use Thebe."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes.get('body')}"]


def add_downloads(app: Sphinx, error: Exception | None) -> None:
    """Put the wheel and the certificates on the site, and the readers' notebooks behind the pages' download buttons."""
    if error is None and app.builder.format == "html":
        wheel.build(Path(app.outdir))
        for page in app.env.found_docs & contents.twins().keys():
            Path(app.outdir, "_sources", f"{page}.ipynb").write_text(notebooks.for_readers(page), "utf-8")
            certificates.write(page, Path(app.outdir))


def setup(app: Sphinx) -> dict[str, Any]:
    theorems.setup(app)
    for name in DIRECTIVES:
        app.add_directive(name, Generated)
    app.connect("config-inited", add_repository_buttons, priority=100)
    app.connect("source-read", certificates.add_links)
    app.connect("doctree-read", index_claims)
    app.connect("html-page-context", drop_thebe)
    app.connect("build-finished", add_downloads)
    # Sphinx cannot see the formulas inside HTML outputs, and would leave MathJax off such pages.
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
