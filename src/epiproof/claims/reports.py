"""The results of a run as a table, as JSON and as JUnit XML."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from epiproof.claims.record import FORMAT, VERDICTS
from epiproof.claims.runner import PageResult
from epiproof.claims.text import as_plain_text, mismatch
from epiproof.formatting import counted

NO_CLAIM = "No claim was found. A notebook states one with ep.claim(...); `epiproof new FILE.md` shows how."
_FIELDS = ("where", "says", "verdict", "expected", "weight", "argued", "values")
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def passed(results: Sequence[PageResult]) -> bool:
    """Whether there was a claim, every notebook ran, and every verdict was the expected one."""
    return any(result.records for result in results) and all(result.passed for result in results)


def as_table(results: Sequence[PageResult]) -> str:
    """Every verdict, then each failure in full, then the counts."""
    rows = [(record, result.page) for result in results for record in result.records]
    width = max([len("claim"), *(len(record["id"]) for record, _ in rows)])
    lines = [f"{'claim':{width}}  {'verdict':11}  page"] if rows else []
    for record, page in rows:
        note = "" if record["verdict"] == record["expected"] else f"  <- expected {record['expected']}"
        lines.append(f"{record['id']:{width}}  {record['verdict']:11}  {page}{note}")
    for result in results:
        lines += [f"\nFAILED {result.page}: {mismatch(r)}\n{as_plain_text(r)}" for r in result.wrong]
        lines += [f"\nFAILED {result.page}: {error}" for error in result.errors]
        lines += [f"\nNote: {note}" for note in result.notes]
    counts = Counter(record["verdict"] for record, _ in rows)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    lines.append(f"\n{counted(len(rows), 'claim')}: {tally}." if rows else f"\n{NO_CLAIM}")
    if failed := sum(not result.passed for result in results):
        lines.append(f"{failed} of {counted(len(results), 'notebook')} failed.")
    elif rows:
        lines.append("Every verdict is as expected.")
    return "\n".join(lines).strip()


def as_json(results: Sequence[PageResult]) -> str:
    """The claims, and under ``errors`` the notebooks that failed for another reason, if any did."""
    claims = [
        {"id": record["id"], "page": result.page} | {field: record[field] for field in _FIELDS}
        for result in results
        for record in result.records
    ]
    errors = [{"page": result.page, "message": error} for result in results for error in result.errors]
    report = {"format": FORMAT, "claims": claims} | ({"errors": errors} if errors else {})
    return json.dumps(report, indent=2) + "\n"


def as_junit(results: Sequence[PageResult]) -> str:
    """A suite for each notebook, with a test case for each claim and each error."""
    root = ElementTree.Element("testsuites", name="epiproof")
    if not any(result.records or result.errors for result in results):
        results = [PageResult("epiproof verify", errors=[NO_CLAIM])]
    for result in results:
        suite = ElementTree.SubElement(root, "testsuite", name=result.page, time=f"{result.seconds:.2f}")
        for record in result.records:
            case = ElementTree.SubElement(suite, "testcase", classname=result.page, name=record["id"])
            if record in result.wrong:
                ElementTree.SubElement(case, "failure", message=mismatch(record)).text = as_plain_text(record)
            else:
                ElementTree.SubElement(case, "system-out").text = as_plain_text(record)
        for error in result.errors:
            case = ElementTree.SubElement(suite, "testcase", classname=result.page, name="notebook")
            ElementTree.SubElement(case, "error", message=error.partition("\n")[0]).text = error
    for group in (root, *root):
        for total, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            group.set(total, str(len(list(group.iter(tag)))))
    ElementTree.indent(root)
    xml = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n'
