"""The pages of a companion book for any model. ``study.py`` computes, and the others fill in the ``text/``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epiproof.companion.new.chapters import (
    bifurcation,
    equations,
    equilibria,
    explorer,
    reproduction,
    stability,
)
from epiproof.companion.new.chapters.study import Study
from epiproof.model import Model
from epiproof.progress import progress

_PAGES = {
    "positivity": equations.positivity_page,
    "reproduction-number": reproduction.page,
    "equilibria": equilibria.page,
    "local-stability": stability.local_page,
    "global-stability": stability.global_page,
    "bifurcation": bifurcation.page,
    "explorer": explorer.page,
}


def chapters(model: Model, initial: Mapping[str, Any] | None) -> dict[str, str]:
    """The MyST text of each page by its stem, in reading order. The first page says why any other is left out."""
    study, pages = Study(model, initial), {}
    with progress(len(_PAGES), "Writing the pages") as advance:
        for stem, page in _PAGES.items():
            pages[stem] = page(study)
            advance(1)
    pages = {"model": equations.model_page(study), **pages}
    return {stem: f"{page}\n" for stem, page in pages.items() if page}
