"""What this book adds to the extension: Chinese summaries, Coq's marks, the API, the checker's size and Binder."""

from __future__ import annotations

from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from epiproof.companion.extension.directives import directive
from epiproof.companion.extension.plain import TRANSLATIONS

from . import chinese, coq, docstrings, trusted

LAB_FOLDER = "_build/lab"
"""Where ``make lab`` and Binder keep the readers' notebooks."""

directive("outcome-in-chinese")(chinese.outcome)
directive("erratum-in-chinese")(chinese.erratum)
directive("trusted-files")(trusted.trusted_files)
TRANSLATIONS["eval-rst"] = docstrings.as_markdown


def add_binder_button(app: Sphinx, config: Config) -> None:
    """Show the button once _config.yml gives the repository's address."""
    options = config.html_theme_options
    if options.get("repository_url"):
        options["path_to_docs"] = LAB_FOLDER
        options["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", add_binder_button, priority=200)
    app.connect("env-before-read-docs", coq.prepare)
    app.connect("doctree-read", chinese.mark_language)
    app.connect("html-page-context", chinese.add_buttons)
    return {"parallel_read_safe": True, "parallel_write_safe": False}
