"""The pages on local and on global stability."""

from __future__ import annotations

from epiproof.companion.new.chapters.passages import framed, sections
from epiproof.companion.new.chapters.study import Study

_LOCAL = {
    "disease-free-local": "Local stability below the threshold",
    "disease-free-unstable": "Instability above the threshold",
    "endemic-local": "Local stability above the threshold",
}
_GLOBAL = {
    "disease-free-global": "Global stability below the threshold",
    "persistent": "Persistence above the threshold",
    "endemic-global": "Global stability above the threshold",
}


def local_page(study: Study) -> str:
    """Both halves of the threshold theorem, and the stability of the endemic equilibrium."""
    return framed(study, "local", sections(study, "local", _LOCAL)) if study.has_threshold else ""


def global_page(study: Study) -> str:
    """Extinction, persistence and convergence."""
    return framed(study, "global", sections(study, "global", _GLOBAL)) if study.has_threshold else ""
