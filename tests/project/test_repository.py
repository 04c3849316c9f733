"""The book's files agree with each other, and the publishing files are valid."""

import json
import re
import subprocess
import sys
from collections import Counter

import checkout
import pytest
from checkout import BOOK, ROOT

from epiproof.claims.record import records_in
from epiproof.companion import twins

MACHINE_PATH = re.compile(r"(?<![\w.:/-])/(?:home|Users|root|work|tmp|private/var)/\w|\b[A-Z]:\\+Users")


def test_every_page_has_a_current_executed_twin():
    faults = {checkout.name(page): twins.fault(page) for page in checkout.sources()}
    assert not {page: fault for page, fault in faults.items() if fault}, "Run `make sync`."


def test_the_table_of_contents_lists_every_page_once():
    notebooks = {p for p in (ROOT / "book").rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts}
    assert sorted(BOOK.listed.values()) == sorted(notebooks)
    assert notebooks == {page.with_suffix(".ipynb") for page in checkout.sources()}


def test_every_stored_claim_has_its_own_id_and_its_expected_verdict():
    records = [
        record for twin in BOOK.listed.values() for record in records_in(json.loads(twin.read_text("utf-8")))
    ]
    # Link targets spell dots as hyphens and ignore case.
    ids = Counter(record["id"].replace(".", "-").lower() for record in records)
    assert records and [name for name, count in ids.items() if count > 1] == []
    assert [r["id"] for r in records if r["verdict"] != r["expected"]] == []
    assert [r["id"] for r in records if r["verdict"] in ("corrected", "refuted") and not r["erratum"]] == []


def test_no_tracked_file_holds_a_machine_path():
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a git checkout.")
    listing = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True, check=True)
    files = [file for name in listing.stdout.split("\0") if (file := ROOT / name).is_file()]
    texts = {file: re.sub(r'"image/png": ".*"', "", file.read_text("utf-8", "replace")) for file in files}
    assert texts and [checkout.name(file) for file, text in texts.items() if MACHINE_PATH.search(text)] == []


@pytest.mark.parametrize(
    ("schema", "file"),
    [("github-workflows", ".github/workflows/book.yml"), ("citation-file-format", "CITATION.cff")],
)
def test_a_publishing_file_fits_its_schema(schema, file):
    line = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        f"vendor.{schema}",
        ROOT / file,
    ]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
