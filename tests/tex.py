"""Compile LaTeX in a test, and read the log."""

import re
import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")


def compiled(path):
    """The log of pdflatex, which runs in the file's folder and must succeed."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-jobname=output", f"./{path.name}"]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return (path.parent / "output.log").read_text("latin-1")


def article(folder, body, size=10):
    """The log for ``body`` in an article that loads only amsmath."""
    path = folder / "article.tex"
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage{{amsmath}}\begin{{document}}"
    path.write_text(f"{preamble}\n{body}\n\\end{{document}}\n", "ascii")
    return compiled(path)


def faults(log):
    """The lines of a log about text that overruns the page or is missing from it."""
    return re.findall(r"^(?:Overfull|Missing character|LaTeX Warning: Float too large).*", log, re.MULTILINE)
