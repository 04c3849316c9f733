"""``epiproof report FILE``: a report on a model in LaTeX, SBML or plain text, with no notebook."""

from __future__ import annotations

import argparse
import hashlib
import os
import re
import sys
from pathlib import Path

from epiproof.errors import ModelError
from epiproof.files import Output, check_outputs, write_whole
from epiproof.readers.model_files import add_model_options, read_model

_PAGE_START = rb"<!DOCTYPE html>\s*<html [^\n]*<title>Report on "
_DOCUMENT_START = rb"\\documentclass.*\n\\title\{Report on [^\n]*\n\\author\{\}"
_FIGURE_START = rb"%PDF(?!.*/CreationDate).*Matplotlib"
"""A user's own figure from Matplotlib has a date, and those of a report have none."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a manuscript in LaTeX, SBML, or equations in plain text")
    add_model_options(parser)
    add("--vary", nargs=3, metavar=("NAME", "LOW", "HIGH"), help="a parameter and its range, for the diagram")
    add(
        "--t-end",
        type=float,
        metavar="TIME",
        help="how long to follow the outbreak (default: until it settles)",
    )
    add("--seconds", type=float, metavar="SECONDS", help="processor time for the analysis")
    add(
        "--html",
        "--output",
        "-o",
        type=Path,
        metavar="PAGE",
        help="write one self-contained page instead of text",
    )
    add(
        "--latex", type=Path, metavar="OUT.tex", help="write a LaTeX document and its figures instead of text"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the report or write its files. Returns the exit status: 2 for a file or an option that cannot be used."""
    try:
        _report(arguments)
    except ModelError as error:
        print(f"epiproof: {arguments.file}: {error}", file=sys.stderr)
        return 2
    return 0


def _report(arguments: argparse.Namespace) -> None:
    # These load SymPy, which `epiproof --help` should not wait for.
    from epiproof.display.page import standalone
    from epiproof.display.report import SECONDS, report
    from epiproof.display.report_latex import document
    from epiproof.report.elasticities import elasticities_section

    page, source = arguments.html, arguments.latex
    if page and page.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"The page cannot go to {page}. Name a new file that ends in .html.")
    if source and source.suffix.lower() != ".tex":
        raise ModelError(f"The LaTeX document cannot go to {source}. Name a file that ends in .tex.")
    figures = _figure_files(source) if source else {}
    outputs = [Output(page, "HTML report", _PAGE_START, (".html", ".htm"))] if page else []
    outputs += [Output(source, "LaTeX report", _DOCUMENT_START, (".tex",))] if source else []
    outputs += [Output(pdf, "figure", _FIGURE_START) for pdf in figures.values()]
    check_outputs(outputs, [arguments.file])

    def note(text: str) -> None:
        print(f"epiproof: {arguments.file}: {text}", file=sys.stderr)

    model, initial = read_model(arguments.file, arguments.infected, arguments.set, arguments.system, note)
    if not model.infected:
        states = ", ".join(model.states)
        print(f"epiproof: R0 and the theorems need --infected, with some of {states}.", file=sys.stderr)
    vary = arguments.vary and {arguments.vary[0]: tuple(arguments.vary[1:])}
    seconds = SECONDS if arguments.seconds is None else arguments.seconds
    found = report(model, vary, initial=initial, t_end=arguments.t_end, seconds=seconds)
    if not (page or source):
        print(found)
        return
    import matplotlib

    matplotlib.use("agg")
    title = f"Report on {arguments.file.name}"
    contents = {page: standalone(title, found._repr_html_()).encode("utf-8", "replace")} if page else {}
    if source:
        elasticities = elasticities_section(found.r0, initial, seconds) if found.r0 else None
        text, drawn = document(
            title, found, elasticities, {which: pdf.name for which, pdf in figures.items()}
        )
        # The document comes last, so that it never names a figure that is not there.
        contents |= {figures[which]: pdf for which, pdf in drawn.items()} | {source: text.encode()}
    write_whole(contents)
    for target in contents:
        print(f"Wrote {target}.")


def _figure_files(source: Path) -> dict[str, Path]:
    """Where each figure of a document goes. The names hold only characters that are safe in LaTeX."""
    stem = re.sub("[^A-Za-z0-9_]+", "-", source.stem).strip("-")[:60]
    if stem != source.stem:  # Documents whose names differ only in other characters keep separate figures.
        stem = f"{stem or 'report'}-{hashlib.sha256(os.fsencode(source.stem)).hexdigest()[:6]}"
    return {which: source.with_name(f"{stem}-{which}.pdf") for which in ("course", "diagram")}
