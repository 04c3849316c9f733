"""One HTML page that needs no script, font or other file: its formulas are MathML, which browsers typeset."""

from __future__ import annotations

import re
from html import escape, unescape

from latex2mathml.converter import convert

from epiproof.report.failures import shown_or

_FORMULA = re.compile(r'<(span|div) class="math[^"]*"[^>]*>\\([(\[])(.*?)\\[)\]]</\1>', re.DOTALL)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 50em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; margin: .5em 0 }
th, td { padding: .25em .8em; border-bottom: 1px solid #ddd; vertical-align: top }
math { font-size: 1.1em }
mtd { padding: .25em .4em }
"""


def standalone(title: str, body: str) -> str:
    """The page for ``body``, which is HTML as a notebook shows it."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>{_FORMULA.sub(_mathml, body)}</body></html>\n"
    )


def _mathml(formula: re.Match[str]) -> str:
    source, display = unescape(formula[3]), "block" if formula[2] == "[" else "inline"
    return shown_or(f"the formula {source}", lambda: convert(source, display=display), escape)
