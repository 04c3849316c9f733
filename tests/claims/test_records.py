"""Records and reports of every format. The fixtures stand for readers' files: never regenerate them."""

import io
import json
import sys
from pathlib import Path

import pytest

import epiproof as ep
from epiproof.claims import reports
from epiproof.claims.record import FORMAT, MIME_TYPE, current_report, make_record, records_in, steps_in
from epiproof.claims.runner import PageResult
from epiproof.claims.text import as_plain_text
from epiproof.display.typeset import math_html
from epiproof.display.verdict_box import as_html

FIXTURES = Path(__file__).parents[1] / "fixtures"
WRONG, RIGHT = ep.matches("8.433", 25 / 3), ep.matches("8.333", 25 / 3)


def stored(name):
    return json.loads((FIXTURES / name).read_text("utf-8"))


def opened(record):
    [found] = records_in({"cells": [{"outputs": [{"data": {MIME_TYPE: record}}]}]})
    return found


def test_a_record_of_format_1_opens_whole():
    old = stored("record-1.json")
    record = opened(old)
    assert (record["format"], record["weight"], record["argued"]) == (FORMAT, None, 1)
    assert all(record[field] == old[field] for field in old.keys() - {"format", "erratum"})
    assert old["erratum"].items() <= record["erratum"].items()
    assert old == stored("record-1.json") and opened(record) == record
    assert "corrected" in as_html(record) and "It survives" in as_plain_text(record)


def test_migration_gives_what_the_same_call_gives_today():
    old = stored("record-1.json")
    evidence = [WRONG, ep.argued("The values are those of Section 4")]
    erratum = ep.Erratum(*old["erratum"].values())
    assert opened(old) == make_record(
        old["id"], old["where"], old["says"], "corrected", evidence, RIGHT, erratum
    )


def test_a_report_of_format_1_opens_whole():
    today = json.loads(reports.as_json([PageResult("paper.md", [opened(stored("record-1.json"))])]))
    assert current_report(today) == today
    today["claims"][0]["argued"] = None  # The old report does not hold the steps.
    assert current_report(stored("report-1.json")) == today


def holds_all_of(new, old):
    """Whether everything in ``old`` is still in its place. A later format may add fields at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], old[key]) for key in old.keys() - {"format"})
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


@pytest.mark.parametrize("place", range(3), ids=["proof", "counterexample", "misprint"])
def test_a_record_of_format_2_opens_whole(place):
    """The evidence of the first two is a result of ``ep.prove``. The last two have an erratum with a weight."""
    old = stored("record-2.json")[place]
    record = opened(old)
    assert record["format"] == FORMAT and holds_all_of(record, old)
    assert old == stored("record-2.json")[place] and opened(record) == record
    text, box = as_plain_text(record), as_html(record)
    checks = filter(None, [old["evidence"], old["mended"]])
    assert all(step["what"] in text for check in checks for step in steps_in(check))
    assert old["verdict"] in box
    if erratum := old["erratum"]:
        assert all(field in text for field in erratum.values())
    assert ("a result changes" in box) is (old["weight"] == "result")


def test_a_record_of_format_2_is_what_the_same_call_gives_today():
    old = stored("record-2.json")[2]
    evidence = [WRONG, ep.argued("The values are those of Section 4")]
    assert opened(old) == make_record(
        old["id"], old["where"], old["says"], "corrected", evidence, RIGHT, ep.Erratum(**old["erratum"])
    )


def test_a_report_of_format_2_opens_whole():
    old = stored("report-2.json")
    report = current_report(old)
    assert report["format"] == FORMAT and holds_all_of(report, old) and old == stored("report-2.json")
    results = [
        PageResult("paper.md", [opened(record) for record in stored("record-2.json")]),
        PageResult("broken.md", errors=[old["errors"][0]["message"]]),
    ]
    assert report == json.loads(reports.as_json(results))


@pytest.mark.parametrize("read", [opened, current_report])
def test_a_later_format_asks_for_an_upgrade(read):
    with pytest.raises(ValueError, match="Upgrade epiproof"):
        read({"format": FORMAT + 1})


def test_weight_and_steps_in_prose_reach_the_report_and_the_box():
    erratum = ep.Erratum("It is 8.433", "It is 8.333", "Use less", weight="result", title="Too large")
    record = make_record("a", "", "So.", "corrected", WRONG, [RIGHT, ep.argued("In words")], erratum)
    [row] = json.loads(reports.as_json([PageResult("paper.md", [record])]))["claims"]
    assert (row["weight"], row["argued"]) == ("result", 1)
    box = as_html(record)
    assert "The paper says:</strong> It is 8.433" in box and "What holds:</strong> It is 8.333" in box
    assert "a result changes" in box and "<strong>So." not in box


def test_an_unknown_weight_is_refused():
    with pytest.raises(ValueError, match="result, proof, misprint"):
        ep.Erratum("a", "b", "c", weight="grave")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_verdict_is_printed_in_any_encoding(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    ep.claim("a", says="β is 8.333", evidence=RIGHT, expect="reproduced")
    assert sys.stdout.buffer.getvalue().startswith(rb"reproduced: a: \u03b2 is 8.333")


def test_a_long_formula_can_break_between_terms_but_not_inside_a_group():
    shown = math_html(r"$B_2 = \frac{a_1 a_2 a_3 + b}{c} + \left(d_1 d_2 d_3 d_4 - e\right) - f < 1$")
    assert shown.count("<wbr>") == 2
    assert r"\frac{a_1 a_2 a_3 + b}{c}" in shown and r"\left(d_1 d_2 d_3 d_4 - e\right)" in shown
