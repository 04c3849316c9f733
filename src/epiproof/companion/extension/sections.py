"""The directives that the claims' records fill, and the level of the sections that they make."""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.docutils import SphinxDirective

from epiproof.companion.extension.directives import DIRECTIVES, Block, Request
from epiproof.companion.extension.settings import book_of

_OUTERMOST = "ep_outermost"


def add_directives(app: Sphinx) -> None:
    """Add the package's directives, and those that a book's own extension has marked."""
    for name in DIRECTIVES:
        app.add_directive(name, Generated)


class Generated(SphinxDirective):
    """A directive that the claims' records fill."""

    optional_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        request = Request(
            book_of(self.env.app), self.env.docname, ".html", "".join(self.arguments), list(self.content)
        )
        try:
            made = [self.node(block) for block in DIRECTIVES[self.name](request)]
        except ValueError as error:
            raise self.error(str(error)) from error
        for node in made:
            node[_OUTERMOST] = isinstance(node, nodes.section)
        return made

    def node(self, block: Block) -> nodes.Element:
        if isinstance(block, str):
            return nodes.raw("", block, format="html")
        section = nodes.section("", nodes.title("", block.title), ids=[block.label], names=[block.label])
        self.state.document.note_explicit_target(section)
        section.extend(map(self.node, block.blocks))
        return section


def _follows_text(section: nodes.section) -> bool:
    before = section.parent[: section.parent.index(section)]
    return not all(isinstance(node, nodes.title) or node.get(_OUTERMOST) for node in before)


class RaiseSections(SphinxTransform):
    """Generated sections that follow a heading directly are its subsections.

    After any text they have the level ``##``, and what follows a section stays after it.
    """

    default_priority = 200

    def apply(self, **options: Any) -> None:
        generated = [each for each in self.document.findall(nodes.section) if each.get(_OUTERMOST)]
        for section in list(filter(_follows_text, generated)):
            while (parent := section.parent) is not self.document and parent.parent is not self.document:
                position = parent.index(section)
                following = parent[position + 1 :]
                del parent[position:]
                section.extend(following)
                parent.parent.insert(parent.parent.index(parent) + 1, section)
