"""The pages of a companion book for any model: ``study.py`` computes, and ``pages.py`` fills in the ``text/``."""

from epiproof.companion.new.chapters.pages import chapters

__all__ = ["chapters"]
