"""The unit of time comes from an argument, a header or values with one reading. Otherwise the reader asks."""

from datetime import date

import pytest

import epiproof as ep


def table(header, times):
    """A table whose counts number its rows. The times are separated by spaces, or by bars if they hold spaces."""
    rows = times.split("|" if "|" in times else None)
    return f"{header},n\n" + "".join(f"{time},{k}\n" for k, time in enumerate(rows))


@pytest.mark.parametrize(
    ("days", "headers"),
    [
        (
            1,
            "day|Day|t|time|Zeit|date|Tage|dia|天数|time (d)|days_since|DayOfOutbreak|weekday|days since week 3",
        ),
        (7, "week|KW|semana|semaine|Berichtswoche|周|week_report|ReportWeekNo|time since onset (weeks)"),
        (14, "fortnight|biweek|Bi-week"),
        (365.25 / 12, "mes|mois|Monate|月|report_month|month_of_onset"),
        (365.25 / 4, "quarter|Quartal|季度|fiscal quarter"),
        (365.25, "year|years since vaccination|study_year"),
        (1 / 24, "hour|time (h)|hours_post_infection|小时"),
    ],
)
def test_a_header_says_what_the_numbers_count(read, days, headers):
    for header in headers.split("|"):
        assert read(table(header, "1 2 4"), date=0).days.tolist() == pytest.approx([0, days, 3 * days]), (
            header
        )


@pytest.mark.parametrize(
    "text",
    [
        *(
            table(h, "1 2 4")
            for h in ["x", "SE", "period", "season", "time (min)", "period (4 weeks)", "half year"]
        ),
        table("week_ending", "7 14 21"),
        table("date", "330 331 401"),
        table("time,unit", "1,week 2,week 4,week"),
        table("time", "1 2 4").replace(",n", ",weekly cases"),
        table("time", "1 2 4").replace(",n", ",n\n(weeks),(people)"),
        "Deaths per week\n" + table("t", "1 2 4"),
        "# time: weeks\n" + table("t", "1 2 4"),
        table("time [s]", "0 30 60"),
        table("time since onset (min)", "0 30 60"),
    ],
)
def test_numbers_of_an_unknown_unit_are_asked_about(read, text):
    with pytest.raises(ep.DataError, match=r"Pass .*unit='week'"):
        read(text, date=0)
    assert read(text, date=0, unit="week").days[1] == 7 * read(text, date=0, unit="day").days[1]


@pytest.mark.parametrize("place", ["MO", "KW", "周口", "5 years"])
def test_a_label_is_not_taken_for_a_unit(read, place):
    assert read(f"t,place,n\n1,{place},4\n2,{place},9\n").days.tolist() == [0, 1]


def test_dates_that_were_sorted_as_text_are_read(read):
    days = sorted(f"{date.fromordinal(737425 + k):%d/%m/%Y}" for k in range(400))
    assert read(table("date", " ".join(days))).days.tolist() == list(range(400))


def test_weekly_counts_may_be_numbered_in_days(read):
    assert read("t,weekly cases\n0,4\n7,9\n").days.tolist() == [0, 7]


@pytest.mark.parametrize(
    ("header", "times", "options", "first", "days"),
    [
        ("SE", "202451 202452 202501", {"date": 0}, "2024-12-15", [0, 7, 14]),
        ("SE", "202401 202402 202403", {"date": 0, "weeks": "iso"}, "2024-01-01", [0, 7, 14]),
        ("date", "2020-01 2020-02 2020-03", {"weeks": "cdc"}, "2019-12-29", [0, 7, 14]),
        ("date", "2020-01 2020-02 2020-03", {}, "2020-01-01", [0, 31, 60]),
        ("x", "2019-11 2019-12 2020-01", {}, "2019-11-01", [0, 30, 61]),
        ("date", "2019-51 2019-52 2020-01", {}, "2019-12-15", [0, 7, 14]),
        ("date", "201911.0 201912.0 202001.0", {"unit": "month"}, "2019-11-01", [0, 30, 61]),
        ("年月", "201911 201912 202001", {"date": 0}, "2019-11-01", [0, 30, 61]),
        ("month", "2.01911e+05 2.01912e+05 2.02001e+05", {}, "2019-11-01", [0, 30, 61]),
        ("month", '"201,911" "201,912" "202,001"', {"decimal": "."}, "2019-11-01", [0, 30, 61]),
        ("week", "20198 20199 201910", {}, "2019-02-17", [0, 7, 14]),
        ("week", "2020.52 2020.53 2021.01", {}, "2020-12-20", [0, 7, 14]),
        ("week", "2020.09 2020.1 2020.11", {}, "2020-02-23", [0, 7, 14]),
        ("week", "2020.49 2020.5 2020.51", {}, "2020-11-29", [0, 7, 14]),
        ("week", "2019.52 2020.1 2020.2", {}, "2019-12-22", [0, 7, 14]),
        ("month", "2020.9 2020.10 2020.11", {}, "2020-09-01", [0, 30, 61]),
        ("month", "2021.0 2021.0849 2021.1616", {}, "2021-01-01", [0, 31, 59]),
        ("time", "2021.25 2021.5 2021.75", {}, "2021-04-02", [0, 91, 183]),
        ("when", "2020-Q1 2020-Q2 2020-Q3", {}, "2020-01-01", [0, 91, 182]),
        ("year,quarter", "2019,Q4 2020,Q1 2020,Q2", {}, "2019-10-01", [0, 92, 183]),
        ("year,biweek", "2019,25 2019,26 2020,1", {}, "2019-12-03", [0, 14, 29]),
        ("season", "2008/09 2009/10 2010/11", {}, "2008-01-01", [0, 366, 731]),
        ("winter", "1998-99 1999-00 2000-01", {}, "1998-01-01", [0, 365, 730]),
        ("winter", "2008/2009 2009/2010 2010/2011", {}, "2008-01-01", [0, 366, 731]),
        ("date", "2019365 2020001 2020002", {}, "2019-12-31", [0, 1, 2]),
        ("date", "200331 200401 200402", {"yearfirst": True}, "2020-03-31", [0, 1, 2]),
        ("date", "310320 010420 020420", {"dayfirst": True}, "2020-03-31", [0, 1, 2]),
        ("date", "20-03-14 20-03-15 20-03-16", {"yearfirst": True}, "2020-03-14", [0, 1, 2]),
        ("date", "20-Mar-31 20-Apr-01 20-Apr-02", {"yearfirst": True}, "2020-03-31", [0, 1, 2]),
        ("date", "33020 33120 40120", {}, "2020-03-30", [0, 1, 2]),
        ("week", "70320 140320 210320", {"dayfirst": True}, "2020-03-07", [0, 7, 14]),
        ("date", "20199 20200 20201", {}, "1955-04-20", [0, 1, 2]),
        ("quarter", "2020-01 2020-04 2020-07", {}, "2020-01-01", [0, 91, 182]),
        ("ym", "2020-01 2020-02 2020-03", {}, "2020-01-01", [0, 31, 60]),
        ("date", "2010/11 2011/12 2012/13", {"unit": "year"}, "2010-01-01", [0, 365, 730]),
        ("year,month,date", "2020,1,31.0 2020,2,1.0", {}, "2020-01-31", [0, 1]),
        ("date", "30.3 31.3 1.4", {"year": 2020}, "2020-03-30", [0, 1, 2]),
        ("week_ending", "43897 43904 43911", {"date": 0}, "2020-03-07", [0, 7, 14]),
        ("week", "43897 43904 43911", {}, "2020-03-07", [0, 7, 14]),
        ("week_ending", "2020-03-07 2020-03-14 2020-03-21", {"weeks": "cdc"}, "2020-03-07", [0, 7, 14]),
        ("year,month,date", "2020,1,31 2020,2,1 2020,2,2", {}, "2020-01-31", [0, 1, 2]),
        ("m,yr", "11,2019 12,2019 1,2020", {"date": (0, 1), "unit": "month"}, "2019-11-01", [0, 30, 61]),
        ("year,t,unit", "2019,1,weekly 2019,2,weekly", {"date": (0, 1)}, "2018-12-30", [0, 7]),
        ("t", "32 33 34", {"year": 2020}, "2020-02-01", [0, 1, 2]),
        ("week", "1 2 3 40", {"year": 2019}, "2018-12-30", [0, 7, 14, 273]),
        ("week", "30 31 32 10 11", {"year": 2018}, "2018-07-22", [0, 7, 14, 224, 231]),
        ("year,week", "2020,1 2020,2", {"year": 2020}, "2019-12-29", [0, 7]),
    ],
)
def test_ways_to_write_a_period(read, header, times, options, first, days):
    cases = read(table(header, times), **options)
    assert (str(cases.dates[0]), cases.days.tolist()) == (first, days)
    assert cases.counts.tolist() == list(range(len(days)))


@pytest.mark.parametrize(
    ("header", "times", "options", "message"),
    [
        ("year,t,unit", "2016,12,monthly 2017,1,monthly", {"date": (0, 1)}, "Pass unit='month'"),
        ("a,b", "2019,10 2019,11", {"date": (0, 1)}, "unit='month' or unit='week'"),
        ("a,b", "2019,25 2019,26 2020,1", {"date": (0, 1)}, "unit='fortnight'"),
        ("year,week,day", "2019,3,1 2019,3,2", {"date": (0, 1, 2)}, "Give date="),
        ("date", "201911 201912 202001", {}, "Pass unit='month'"),
        ("date", "2019.11 2019.12 2020.01", {}, "Pass unit='month'"),
        ("date", "20163 20164 20171", {}, "unit='quarter' or unit='day'"),
        ("date", "200314 200315", {}, "unit='week'.*yearfirst=True"),
        ("week", "2020.00 2020.01 2020.02", {}, "Row 2.*from 1 up"),
        ("week", "70320 140320 210320", {}, "dayfirst=True"),
        ("SE", "2020-05 2020-06", {}, "unit='week'"),
        ("quarter", "2020-01 2020-04", {}, "unit='quarter'"),
        ("date", "2008-09 2009-10", {}, "unit='year'"),
        ("date", "2020-01 2020-02 2020-33 2020-04 2020-05", {}, "Row 4: 2020 has no month 33"),
        ("day", "200314 200315", {}, "yearfirst=True"),
        ("date", "20-03-14 20-03-15", {}, "Pass dayfirst=True or yearfirst=True,"),
        ("week", "201951 301952 202001", {}, "Row 3.*like the others"),
        ("year,week", "2020,1 2020,NA", {}, "Row 3.*whole number"),
        ("year", '"2,019" "2,020"', {}, "decimal='.'"),
        ("week", "2020.1 2020.3", {}, "Row 2.*last zero"),
        ("日期", "1.19 1.2 1.21", {}, "Row 3.*last zero"),
        ("week", "2051 2052 2101", {}, "hold a year"),
        ("week", "20.51 20.52", {}, "hold a year"),
        ("KW", "51.2020 52.2020", {}, "hold a year"),
        ("week", "20-05 20-06", {}, "whole weeks"),
        ("month", "12/19 01/20", {"dayfirst": False}, "whole months"),
        ("year,time", "2016,11 2016,12", {}, r"date=\('year', 'time'\)"),
        ("season", "12/13 13/14", {}, "not a date"),
    ],
)
def test_a_time_with_two_readings_is_refused(read, header, times, options, message):
    with pytest.raises(ep.DataError, match=message):
        read(table(header, times), **options)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("year,week", "2025,51 2025,52 2026,53 2026,1 2026,2"),
        ("year,week", "2025,51 2025,52 2026,53"),
        ("year,week", "2021,53 2021,1 2021,2"),
        ("year,week", "2019,51 2019,52 2019,1 2020,2"),
        ("year,week", "2019,1 2020,2 2020,3"),
        ("year,week", " ".join(f"2018,{week}" for week in [*range(40, 53), *range(1, 21)])),
        ("year,month", "2019,11 2019,12 2019,1 2019,2"),
        ("date", "2019-12-30 2019-12-31 2019-01-01 2019-01-02"),
        ("year,month,day", "2019,12,21 2019,12,28 2019,1,4 2019,1,11"),
        ("epiweek", "201951 201952 201901 202002"),
    ],
)
def test_a_period_under_the_wrong_year_is_not_moved(read, header, times):
    for rows in (times.split(), times.split()[::-1]):
        with pytest.raises(ep.DataError, match="out of order"):
            read(table(header, " ".join(rows)))


@pytest.mark.parametrize("order", [str, lambda week: -week, lambda week: week * 19 % 53])
def test_weeks_in_another_order_are_sorted(read, order):
    weeks = sorted(range(1, 53), key=order)
    cases = read("year,week,n\n" + "".join(f"2019,{week},{week}\n" for week in weeks))
    assert cases.counts.tolist() == list(range(1, 53))


@pytest.mark.parametrize(
    ("header", "times", "name", "value"),
    [
        ("day", "1 2 3", "weeks", "iso"),
        ("day", "1 2 3", "dayfirst", True),
        ("day", "0 1 2", "year", 2020),
        ("hour", "1 2 3", "year", 2020),
        ("date", "2020-03-01 2020-03-02", "year", 2019),
        ("date", "2020-03-01 2020-03-02", "weeks", "cdc"),
        ("date", "2020-03-01 2020-03-02", "unit", "month"),
        ("date", "2020-W01 2020-W02", "unit", "month"),
        ("date", "2020-01 2020-02", "unit", "day"),
        ("year,month", "2020,1 2020,2", "weeks", "iso"),
        ("year,month", "2020,1 2020,2", "unit", "hour"),
        ("year,week", "2020,1 2020,2", "yearfirst", True),
    ],
)
def test_an_argument_that_does_not_fit_is_refused(read, header, times, name, value):
    with pytest.raises(ep.DataError, match=f"Leave out {name}="):
        read(table(header, times), date=0, **{name: value})
    assert len(read(table(header, times), date=0)) == len(times.split())


def test_the_decimal_mark_holds_for_the_times_too(read):
    assert read("day;n\n999;4\n1.000;9\n", decimal=",").days.tolist() == [0, 1]


def test_a_wide_table_obeys_its_corner_and_date(read):
    assert read("week,1,2,3\ncases,4,9,12\n", date="week").days.tolist() == [0, 7, 14]
    by_year = "week,2018,2019,2020\n1,4,9,12\n2,5,6,7\n"
    assert read(by_year, where={"week": 1}).dates[1] == date(2019, 1, 1)
    assert read("week,2017/2018,2018/2019\n1,4,9\n2,5,6\n", count="2018/2019").counts.tolist() == [9, 6]
    with pytest.raises(ep.DataError, match="date="):
        read("place,2020-03-01,2020-03-02\nAlba,4,9\n", date="onset")
