"""Theorem environments that keep the number a paper gave them: "Theorem 2", not "Theorem (Theorem 2)"."""

from __future__ import annotations

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_proof.directive import ElementDirective
from sphinx_proof.domain import ProofDomain


def default_label(page: str, kind: str, number: int) -> str:
    """The label of a box that is given none. Those that sphinx-proof makes up collide from page to page."""
    return f"{page.replace('/', '-')}-{kind}-{number}"


class Statement(ElementDirective):  # type: ignore[misc]
    """A box of sphinx-proof, whose title may hold its number."""

    arguments: list[str]

    def run(self) -> list[nodes.Node]:
        kind = self.name.split(":")[1]
        if label := self.options.get("label"):
            # A Markdown link finds only the labels that Sphinx itself knows.
            title = "".join(self.arguments) or kind.title()
            self.env.get_domain("std").note_hyperlink_target(label, self.env.docname, label, title)
        self.options.setdefault("label", default_label(self.env.docname, kind, self.env.new_serialno(kind)))
        for title in self.arguments:
            rest = title.removeprefix(f"{kind.title()} ")
            self.arguments = [f"({title})" if rest == title else rest]
            if rest != title:
                self.options["nonumber"] = None
        return list(super().run())


def setup(app: Sphinx) -> None:
    """Load sphinx-proof, and replace its boxes."""
    app.setup_extension("sphinx_proof")
    for name, directive in list(ProofDomain.directives.items()):
        if issubclass(directive, ElementDirective):
            app.add_directive_to_domain("prf", name, Statement, override=True)
