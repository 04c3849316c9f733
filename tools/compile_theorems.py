"""Compile the book's theorems with Coq, and compare their files with the list of those that the site marks."""

from __future__ import annotations

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor

from checkout import BOOK, ROOT

sys.path.insert(0, str(ROOT / "book/_ext"))

from epiproof_book import coq as marks

from epiproof.companion.book import Book
from epiproof.companion.running import JOBS
from epiproof.errors import CertificateError
from epiproof.files import write_whole
from epiproof.formatting import counted
from epiproof.theorems import coqc


def rejection(text: str) -> str:
    """Why Coq rejects a file. It is empty if Coq accepts it."""
    try:
        coqc.check(text)
    except CertificateError as error:
        return str(error)
    return ""


def run(book: Book, save: bool) -> int:
    """Compile the book's theorems, and return the exit status."""
    names = marks.file_names(book)
    print(f"Exporting {counted(len(names), 'certificate')}.", flush=True)
    accepted, rejected = {}, 0
    with ProcessPoolExecutor(JOBS) as pool:
        exports = dict(zip(names, pool.map(marks.export, names), strict=True))
        texts = {certificate: text for certificate, text in exports.items() if isinstance(text, str)}
        outcomes = {text: pool.submit(rejection, text) for text in dict.fromkeys(texts.values())}
        try:
            for number, (certificate, text) in enumerate(texts.items(), 1):
                name, reason = names[certificate], outcomes[text].result()
                print(
                    f"[{number}/{len(texts)}] {name}: {'REJECTED. ' * bool(reason)}{reason or 'accepted'}",
                    flush=True,
                )
                if reason:
                    rejected += 1
                else:
                    accepted[marks.digest(certificate)] = {"name": name, "sha256": marks.digest(text)}
        finally:
            pool.shutdown(cancel_futures=True)
    print(f"{len(accepted)} accepted, {rejected} rejected, and {len(names) - len(texts)} outside the export.")
    if rejected:
        return 1
    before = marks.listed(book)
    reasons = {names[certificate]: text for certificate, text in exports.items() if certificate not in texts}
    for line in differences(before, accepted, reasons):
        print(line)
    if save:
        write_whole({book.root / marks.LIST: json.dumps(accepted, indent=2) + "\n"})
    elif before != accepted:
        print(f"{marks.LIST} is out of date. Run `make coq ARGS=--save`, and commit it.")
        return 1
    return 0


def differences(before: dict, after: dict, reasons: dict[str, object]) -> list[str]:
    """A line for each file that enters the list, changes in it, or leaves it."""
    old, new = ({entry["name"]: (key, entry) for key, entry in each.items()} for each in (before, after))
    return [
        *(
            f"{name} {'has changed' if name in old else 'is new'}."
            for name in new
            if new[name] != old.get(name)
        ),
        *(
            f"{name} loses its mark. {reasons.get(name, 'The book no longer has it.')}"
            for name in old
            if name not in new
        ),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true", help=f"write {marks.LIST} if Coq accepts every file")
    options = parser.parse_args()
    try:
        coqc.require()
    except OSError as error:
        sys.exit(str(error))
    sys.exit(run(BOOK, options.save))
