"""Build some pages alone, in a temporary folder, and save screenshots of them."""

from __future__ import annotations

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

import checkout
import chromium
import yaml
from checkout import BOOK, ROOT
from playwright.sync_api import sync_playwright
from website import JUPYTER_BOOK

ALWAYS_BUILT = [ROOT / "book/reference/bibliography.md", ROOT / "book/methods/glossary.md"]
"""The pages that citations and terms lead to."""
SLICE_HEIGHT = 1500


def build(pages: list[Path], folder: Path) -> list[str]:
    """Build the twins of ``pages`` with the book's configuration. Returns the warnings."""
    names = [checkout.name(page.with_suffix(".ipynb")) for page in dict.fromkeys([*pages, *ALWAYS_BUILT])]
    toc = {"format": "jb-book", "root": names[0], "chapters": [{"file": name} for name in names[1:]]}
    (folder / "toc.yml").write_text(yaml.safe_dump(toc))
    command = [*JUPYTER_BOOK, "build", "-q", ROOT, "--toc", folder / "toc.yml", "--path-output", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    lines = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{ROOT}/", "").splitlines()
    return [line for line in lines if line.strip() and not points_elsewhere(line)]


def points_elsewhere(warning: str) -> bool:
    """Whether a warning is about a link to a page or label that the rest of the book has."""
    warning = re.sub(r"\.ip\.rst: WARNING: label ('.*') not found.", r".ipynb: not found \1", warning)
    link = re.search(
        r"^(\S+?\.ipynb).*(?:not found|[Uu]nknown \w+ ?\w*|undefined label):? '?([^'\s]+)", warning
    )
    if link is None:
        return False
    target = link[2].split("#")[0]
    places = [base / target for base in (ROOT, (ROOT / link[1]).parent)]
    if target.startswith("erratum-") or any(
        p.resolve().with_suffix(".ipynb") in BOOK.listed.values() for p in places
    ):
        return True
    label = re.compile(
        rf"\({re.escape(target)}\)=|\$\$ *\({re.escape(target)}\)|(label|name): {re.escape(target)}\b"
    )
    return any(label.search(page.read_text("utf-8")) for page in checkout.sources())


def photograph(pages: list[Path], folder: Path, width: int, dark: bool, unfold: bool) -> None:
    """Save each page in slices, and print their names and what went wrong in the browser."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium.find(playwright))
        tab = browser.new_page(
            viewport={"width": width, "height": 900}, color_scheme="dark" if dark else "light"
        )
        tab.set_default_timeout(180_000)
        for page in pages:
            name = checkout.name(page.with_suffix(".html"))
            tab.goto((folder / "_build/html" / name).as_uri())
            if unfold:
                chromium.unfold(tab)
            for fault in chromium.faults(tab):
                print(f"{checkout.name(page)}: {fault}")
            height = tab.evaluate("document.documentElement.scrollHeight")
            stem = name.removeprefix("book/").removesuffix(".html").replace("/", "-")
            for number, top in enumerate(range(0, height, SLICE_HEIGHT), 1):
                file = folder / f"{stem}-{number}.png"
                clip = {"x": 0, "y": top, "width": width, "height": SLICE_HEIGHT}
                tab.screenshot(path=file, full_page=True, clip=clip)
                print(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path, help="pages or folders of the book")
    parser.add_argument("--dark", action="store_true", help="use the dark theme")
    parser.add_argument("--phone", action="store_true", help="use a window 390 px wide")
    parser.add_argument("--unfold", action="store_true", help="open the folded code, checks and proofs")
    parser.add_argument("--no-screenshots", action="store_true", help="only build, and show the warnings")
    options = parser.parse_args()
    pages = checkout.sources(options.pages)
    for page in pages:
        if not page.is_relative_to(ROOT / "book"):
            parser.error(f"{page} is not in the book.")
    folder = Path(tempfile.mkdtemp(prefix="epiproof-preview-")).resolve()
    print("\n".join(build(pages, folder)) or "No warnings.")
    print(f"The site is in {folder / '_build/html'}")
    if not options.no_screenshots:
        photograph(
            pages, folder, chromium.PHONE_WIDTH if options.phone else 900, options.dark, options.unfold
        )


if __name__ == "__main__":
    main()
