"""The layouts in which agencies publish counts, with invented rows."""

import os
import random
import tracemalloc
from datetime import date, timedelta

import pytest

import epiproof as ep
from epiproof.readers import cases as reader
from epiproof.readers import series

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
LONG = """date,state,fips,cases,deaths
2021-03-13,Alba,06,4,0
2021-03-13,Nova Terra,11,70,1
2021-03-14,Alba,06,9,1
2021-03-14,Nova Terra,11,,2
2021-03-16,Nova Terra,11,85,2
"""
WIDE = """Province,Country,Lat,3/13/21,3/14/21,3/15/21
,"Terra, South",1.5,4,9,12
North,Alba,-2.25,1,,3
,Alba,7,20,30,40
"""


def shown(cases):
    return [str(day) for day in cases.dates], cases.counts.tolist()


def test_where_picks_one_series_of_a_long_table(read):
    alba = read(LONG, where={"state": "Alba"}, count="cases")
    assert shown(alba) == (["2021-03-13", "2021-03-14"], [4, 9])
    for where in ({"STATE": " alba"}, {"fips": 6}, {"fips": "6"}, {1: "Alba", "fips": 6.0}):
        assert read(LONG, where=where, count="cases") == alba


def test_days_without_a_report_are_left_out_only_on_request(read):
    options = {"where": {"state": "Nova Terra"}, "count": "cases"}
    for mark in ("", "NA", "n/a", "NaN", "-", "X", "#N/A"):
        text = LONG.replace(",,", f",{mark},")
        with pytest.raises(ep.DataError, match=r"Row 5.*missing='skip'"):
            read(text, **options)
        cases = read(text, missing="skip", **options)
        assert (cases.days.tolist(), cases.counts.tolist()) == ([0, 3], [70, 85])
    with pytest.raises(ep.DataError, match=r"Row 5: '<5' is not a number"):
        read(LONG.replace(",,", ",<5,"), missing="skip", **options)


def test_dates_across_the_columns(read):
    south = read(WIDE, where={"Country": "Terra, South"})
    assert shown(south) == (["2021-03-13", "2021-03-14", "2021-03-15"], [4, 9, 12])
    assert read(WIDE, where={"Country": "Alba", "Province": ""}).counts.tolist() == [20, 30, 40]
    assert read(WIDE, where={"Province": "North"}, missing="skip").days.tolist() == [0, 2]
    assert read("place,X3.13.21,X3.14.21,X3.15.21\nA,4,9,12\n") == south
    assert read("date,2021-03-13,2021-03-14,2021-03-15\ncases,4,9,12\ndeaths,0,0,1\n", count="cases") == south
    assert read("Country,1990,1991,1992\nAlba,4,9,12\n").dates[-1] == date(1992, 1, 1)
    assert read("day,1,2,4\ncases,4,9,12\n").days.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("text", "options", "dates"),
    [
        ("YEAR,WEEK,n\n2014,53,4\n2015,1,9\n", {}, ["2014-12-28", "2015-01-04"]),
        ("YEAR,WEEK,n\n2015,52,4\n2016,1,9\n", {}, ["2015-12-27", "2016-01-03"]),
        ("Jahr;KW;n\n2015;53;4\n2016;1;9\n", {}, ["2015-12-28", "2016-01-04"]),
        ("ISO_YEAR,ISO_WEEK,n\n2019,10,4\n2019,11,9\n", {}, ["2019-03-04", "2019-03-11"]),
        (
            "year,week,n\n2019,10,4\n2019,11,9\n",
            {"weeks": "iso", "date": "week"},
            ["2019-03-04", "2019-03-11"],
        ),
        ("a,b,n\n2019,14,4\n2019,15,9\n", {"date": ("a", "b")}, ["2019-03-31", "2019-04-07"]),
        ("epiweek,n\n201910,4\n201911,9\n", {}, ["2019-03-03", "2019-03-10"]),
        ("when,n\n2019-W10,4\n2019-W11,9\n", {}, ["2019-03-04", "2019-03-11"]),
        ("year_week,n\n2020-53,4\n2021-01,9\n", {"weeks": "iso"}, ["2020-12-28", "2021-01-04"]),
        ("week,n\n52,4\n1,9\n", {"year": 2018}, ["2018-12-23", "2018-12-30"]),
        ("day,month,year,n\n31,12,2019,4\n1,1,2020,9\n", {}, ["2019-12-31", "2020-01-01"]),
        ("Year,Month,n\n1950,Dec,4\n1951,January,9\n", {}, ["1950-12-01", "1951-01-01"]),
        ("year,day,n\n2020,60,4\n2020,366,9\n", {}, ["2020-02-29", "2020-12-31"]),
        ("month,n\n1950-12,4\n1951-01,9\n", {}, ["1950-12-01", "1951-01-01"]),
        ("# note\ntime,n\n1950.5,4\n1951,9\n", {}, ["1950-07-02", "1951-01-01"]),
        ("time;n\n2020,0027;4\n2020,0055;9\n", {}, ["2020-01-02", "2020-01-03"]),
        ("date,n\n43891,4\n43892,9\n", {}, ["2020-03-01", "2020-03-02"]),
        (",n\n31.12,4\n01.01,9\n", {"year": 2019}, ["2019-12-31", "2020-01-01"]),
        (",0\n3/13/21,4\n3/14/21,9\n", {}, ["2021-03-13", "2021-03-14"]),
        ('## note\n"B" "day"\n"1978-01-22" 4 1\n"1978-01-23" 9 2\n', {}, ["1978-01-22", "1978-01-23"]),
        ("date n\n2020-03-01 18:00:00 4\n2020-03-02 18:00:00 9\n", {}, ["2020-03-01", "2020-03-02"]),
        (
            "date        new cases\n1 Mar 2020          4\n2 Mar 2020          9\n",
            {},
            ["2020-03-01", "2020-03-02"],
        ),
        (
            "| date | n |\n|---|--:|\n| 2020-03-01 | 4 |\n| 2020-03-02 | 9 |\n",
            {},
            ["2020-03-01", "2020-03-02"],
        ),
    ],
)
def test_ways_to_write_a_date(read, text, options, dates):
    assert shown(read(text, **options)) == (dates, [4, 9])


@pytest.mark.parametrize(
    ("text", "options", "days"),
    [
        ("day,flu\n1,4\n3,9\n", {}, [0, 2]),
        ("# day flu\n1.0e+00 4.0e+00\n3.0e+00 9.0e+00\n", {}, [0, 2]),
        ('"t" "flu"\n"1" 0.5 4\n"2" 3 9\n', {}, [0, 2.5]),
        ("week,flu\n1,4\n3,9\n", {}, [0, 14]),
        ("1\t4\n3\t9\n", {"date": 0}, [0, 2]),
        (",n\n29.02,4\n01.03,9\n", {}, [0, 1]),
        ("date,n\n30 Dec,4\n2 Jan,9\n", {}, [0, 3]),
    ],
)
def test_files_with_no_year_give_days_and_no_dates(read, text, options, days):
    cases = read(text, **options)
    assert (cases.dates, cases.days.tolist(), cases.counts.tolist(), len(cases)) == ((), days, [4, 9], 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {}, r"where=\{'state': 'Alba'\}.*count='cases'"),
        (LONG, {"where": {"state": "Albo"}}, "Did you mean 'Alba'"),
        (LONG, {"where": {"region": "Alba"}}, "no column 'region'.*where="),
        (LONG, {"where": {"state": "Alba", "fips": 11}}, "at once"),
        (LONG, {"where": {"state": ["Alba"]}}, "one value for each column"),
        (LONG, {"missing": "zero"}, "'skip'"),
        (LONG, {"sheet": 0}, "no sheets"),
        (WIDE, {"where": {"Country": "Alba"}}, r"where=\{'Country': 'Alba', 'Province': 'North'\}"),
        (WIDE, {"where": {"Province": "North"}}, "Column 5.*missing='skip'"),
        (WIDE.replace("3/14/21", "3/1x/21"), {"where": {"Lat": 7}}, "Column 5.*not a date"),
        (WIDE.replace(",20,", ",1,020,"), {"where": {"Lat": 7}}, "Row 4 has 7 cells"),
        ("date,cases,deaths\n2021-03-01,,410\n2021-03-02,19870415,425\n2021-03-03,20110312,440\n",
         {"date": "date"}, "count='cases'"),
        ("date,a,b\n" + "".join(f"{date(2020, 1, 1) + timedelta(k)},,1\n" for k in range(300)), {}, "count='a'"),
        ("date,region,code,cases\n2021-03-01,A,7,4\n", {}, "count='cases'"),
        ("year,week,n\n2015,50,4\n2016,2,9\n", {}, "weeks='cdc'"),
        ("year,week,n\n2016,53,4\n", {}, "Row 2: 2016 has no week 53"),
        ("week,n\n51,4\n52,4\n1,9\n2,9\n", {}, "Row 4.*year="),
        (",n\n28.02,4\n01.03,9\n", {}, "year="),
        (",n\n29.02,4\n01.03,9\n", {"year": 2021}, "29 February"),
        ("date,n\n1/2,4\n1/3,9\n", {}, "dayfirst="),
        ("1,4\n3,9\n", {}, "date=0"),
        ("Y;M;D;n\n2001;3;4;5\n", {}, "date=.*year, month, day"),
        ("Season,Week,n\n2019-20,40,5\n2019-20,41,7\n", {}, "date="),
        ("year,month,day,n\n2021,2,30,4\n", {}, "Row 2.*not a date"),
        ("day place n\n1 Alba 4\n2 Alba 5\n2 Nova Terra 9\n", {"where": {"place": "Alba"}}, "Row 4.*4 cells"),
        ('day,place,n\n1,"A,4\n2,B,5\n3,B",9\n4,B,1\n', {"where": {"place": "B"}}, "Row 2.*quotation"),
    ],
    ids=lambda value: str(value)[:30],
)  # fmt: skip
def test_an_ambiguous_file_names_the_argument_to_pass(read, text, options, message):
    with pytest.raises(ep.DataError, match=message):
        read(text, **options)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(series, "MAX_ROWS", 2)
    assert len(read(LONG, where={"state": "Alba"}, count="cases")) == 2
    with pytest.raises(ep.DataError, match="over 2 rows"):
        read(LONG, where={"fips": 11}, count="deaths")
    with pytest.raises(ep.DataError, match="columns"):
        read("2020-01-01" + ",1" * reader.MAX_COLUMNS)
    monkeypatch.setattr(reader, "MAX_BYTES", 10)
    with pytest.raises(ep.DataError, match="is over"):
        read(LONG)


def test_memory_follows_the_series_kept(tmp_path):
    path, peaks = tmp_path / "long.csv", []
    for places in (500, 1500):
        rows = (f"{day},{'p' * 40}{k},{day + k}\n" for day in range(20) for k in range(places))
        path.write_text("day,place,n\n" + "".join(rows))
        tracemalloc.start()
        assert ep.read_cases(path, where={"place": "p" * 40 + "7"}).counts.tolist() == list(range(7, 27))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("seed", range(40 * EXAMPLES))
def test_every_layout_of_one_series_reads_the_same(read, seed):
    rng = random.Random(seed)
    first = date(rng.randrange(1990, 2030), rng.randrange(1, 13), rng.randrange(13, 29))
    dates = [first + timedelta(k) for k in sorted({0, *rng.sample(range(1, 400), rng.randrange(3, 20))})]
    top = 10 ** rng.randrange(1, 10)
    counts = {place: [rng.randrange(top) for _ in dates] for place in ("Région A", "B")}
    style = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"])
    times = rng.choice([None, {"date": style}, {"Year": "%Y", "Month": "%m", "Day": "%d"}])
    if times is None:
        rows = [["place", *(f"{day:{style}}" for day in dates)], *([p, *c] for p, c in counts.items())]
    else:
        body = [
            [*(f"{day:{each}}" for each in times.values()), place, count]
            for place in counts
            for day, count in zip(dates, counts[place], strict=True)
        ]
        order = rng.sample(range(len(body[0])), len(body[0]))
        rows = [[row[k] for k in order] for row in [[*times, "place", "n"], *rng.sample(body, len(body))]]
    delimiter = rng.choice(",;\t| ")
    lines = [delimiter.join(f'"{c}"' if delimiter in str(c) else str(c) for c in row) for row in rows]
    text = rng.choice(["\n", "\r\n"]).join([*rng.choice([[], ["# Counts"], ["Counts", ""]]), *lines])
    cases = read(text, rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), where={"place": "Région A"})
    assert (list(cases.dates), cases.counts.tolist()) == (dates, counts["Région A"])


def test_a_header_is_found_with_spaces_for_underscores(read):
    assert read("day,New Cases,tests\n1,4,70\n2,9,80\n", count="new_cases").counts.tolist() == [4, 9]


@pytest.mark.parametrize(
    "text", ['"","ill"\n"29.02","4"\n"01.03","9"\n', "ill,well,\n4,1,29.02\n9,2,01.03\n"]
)
def test_dates_with_no_year_and_no_header(read, text):
    cases = read(text, count="ill")
    assert (cases.days.tolist(), cases.counts.tolist()) == ([0, 1], [4, 9])


@pytest.mark.parametrize(("header", "zeros"), [("Date", "000"), ("timestamp", ""), ("day", "")])
def test_unix_times_are_dates_and_not_day_numbers(read, header, zeros):
    cases = read(f"{header},cases\n1615593600{zeros},4\n1615723200{zeros},9\n")
    assert shown(cases) == (["2021-03-13", "2021-03-14"], [4, 9])


@pytest.mark.parametrize("hour", ["12", "1200"])
def test_other_huge_numbers_are_not_day_numbers(read, hour):
    with pytest.raises(ep.DataError, match=r"Row 3.*not a date"):
        read(f"date,cases\n20210313{hour},4\n20210314{hour},9\n")
