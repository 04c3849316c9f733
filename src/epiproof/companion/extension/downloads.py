"""What the site offers to download: the package's wheel, the readers' notebooks and the certificates."""

from __future__ import annotations

import shutil
from pathlib import Path

from sphinx.application import Sphinx

from epiproof.companion import wheel
from epiproof.companion.extension import certificates, notebooks
from epiproof.companion.extension.directives import Block, Request, directive
from epiproof.companion.extension.settings import book_of


@directive("install-line")
def install_line(request: Request) -> list[Block]:
    """How to install the package and JupyterLab. On a served site, download.js fills in the wheel's address."""
    if request.suffix == ".html":
        path = "../" * request.page.count("/") + wheel.name()
        source = f'<a class="ep-wheel" href="{path}" download>its wheel</a>'
    else:
        source = "its wheel, which the first page of the book's site offers"
    return [
        f"<p>With Python {wheel.python()} or later, install JupyterLab, and the package from {source}:</p>"
        f'<div class="highlight"><pre class="ep-install">pip install jupyterlab {wheel.name()}</pre></div>'
    ]


def remove_earlier(app: Sphinx) -> None:
    """A page or a proof that an earlier build wrote must not stay on the site after the book has dropped it."""
    sources = Path(app.outdir, "_sources")
    for source in sources.rglob("*.*"):
        Path(app.outdir, source.relative_to(sources)).with_suffix(".html").unlink(missing_ok=True)
    for folder in (certificates.FOLDER, certificates.PROOFS, sources.name):
        shutil.rmtree(Path(app.outdir, folder), ignore_errors=True)


def write(app: Sphinx, error: Exception | None) -> None:
    """Put the files on the site once it is built."""
    if error is None and app.builder.name == "html":
        book, site = book_of(app), Path(app.outdir)
        (site / wheel.name()).write_bytes(wheel.content())
        for page in app.env.found_docs & book.twins.keys():
            notebooks.write_downloads(book, page, site)
            certificates.write(book, page, site)
