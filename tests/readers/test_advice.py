"""Someone who knows what a file holds, and does as each error says, gets the right series."""

import ast
import os
import random
import re
from datetime import date, timedelta

import pytest

import epiproof as ep

EXAMPLES = int(os.environ.get("EPIPROOF_EXAMPLES", "1"))
ADVICE = re.compile(r"(\w+)=(True|False|\d+|'[^']*'|\([^)]*\)|\{[^}]*\})?")


def followed(read, text, known, **options):
    """Read as the errors advise. ``known`` picks between the values on offer, and gives those left to the user."""
    for _ in range(8):
        try:
            return read(text, **options)
        except ep.DataError as error:
            message = str(error)
        if left_out := re.search(r"Leave out (\w+)=", message):
            del options[left_out[1]]
            continue
        offers = [
            (name, ast.literal_eval(shown) if shown else known.get(name))
            for name, shown in ADVICE.findall(message)
        ]
        true = [
            (name, value)
            for name, value in offers
            if value is not None and known.get(name) == value and name not in options
        ]
        assert true, (message, options, text)
        options.update(true[:1])
    raise AssertionError(f"The advice does not end: {message}")


def days_of(rng):
    first = date(rng.randrange(1995, 2030), 1, 1) + timedelta(rng.randrange(365))
    days = [first + timedelta(k) for k in range(rng.randrange(3, 45))]
    style, order = rng.choice(
        [
            ("%d/%m/%Y", {"dayfirst": True}), ("%m/%d/%y", {"dayfirst": False}), ("%d.%m.%y", {"dayfirst": True}),
            ("%y-%m-%d", {"yearfirst": True}), ("%y%m%d", {"yearfirst": True}), ("%d%m%y", {"dayfirst": True}),
            ("%Y%j", {}), ("%Y%m%d", {}),
        ]
    )  # fmt: skip
    return rng.choice(["date", "Datum", "onset"]), [f"{day:{style}}" for day in days], days, order


def weeks_of(rng):
    first = date.fromisocalendar(rng.randrange(1995, 2030), rng.randrange(1, 53), 1)
    days = [first + timedelta(7 * k) for k in range(rng.randrange(3, 45))]
    header, style = rng.choice(
        [
            ("SE", "%G%V"), ("date", "%G%V"), ("SE", "%G-%V"), ("week", "%G.%V"), ("SE", "%G.%V"), ("SE", "%G-W%V"),
            ("year;week", "%G;%V"), ("year;SE", "%G;%V"), ("week_report", "%G%V"),
        ]
    )  # fmt: skip
    return header, [f"{day:{style}}" for day in days], days, {"unit": "week", "weeks": "iso"}


def months_of(rng):
    first = rng.randrange(12 * 1950, 12 * 2030)
    days = [date(k // 12, k % 12 + 1, 1) for k in range(first, first + rng.randrange(3, 30))]
    header, style = rng.choice(
        [
            ("date", "%Y%m"),
            ("x", "%Y%m"),
            ("x", "%Y-%m"),
            ("time", "%Y.%m"),
            ("year;x", "%Y;%m"),
            ("年;月", "%Y;%m"),
        ]
    )
    return header, [f"{day:{style}}" for day in days], days, {"unit": "month"}


def seasons_of(rng):
    first = rng.randrange(1990, 2020)
    years = range(first, first + rng.randrange(2, 9))
    times = [f"{year}/{year + 1}" for year in years]
    times = rng.choice([times, [time[:5] + time[7:] for time in times]])
    return (
        rng.choice(["season", "date", "winter"]),
        times,
        [date(year, 1, 1) for year in years],
        {"unit": "year"},
    )


@pytest.mark.parametrize("seed", range(100 * EXAMPLES))
def test_advice_leads_to_the_series_that_was_written(read, seed):
    rng = random.Random(seed)
    header, times, days, known = rng.choice([days_of, days_of, weeks_of, weeks_of, months_of, seasons_of])(
        rng
    )
    counts = [rng.randrange(1000, 9000) for _ in days]
    cells = rng.choice([[str(count) for count in counts], [f"{count / 1000:.3f}" for count in counts]])
    if rng.random() < 0.3:
        cells[1] = "NA"
        del counts[1], days[1]
    places, deaths = rng.choice([[""], [";A", ";B"]]), rng.choice(["", ";3"])
    text = f"{header}{';place' * bool(places[0])};cases{';deaths' * bool(deaths)}\n"
    text += "".join(
        f"{time}{place};{cell}{deaths}\n" for time, cell in zip(times, cells, strict=True) for place in places
    )
    columns = tuple(header.split(";"))
    known |= {"date": columns if len(columns) > 1 else header, "count": "cases", "where": {"place": "A"}}
    cases = followed(read, text, known | {"decimal": ",", "missing": "skip"})
    # Where both numberings space the weeks alike, those from Sunday are taken.
    early = days[0] - cases.dates[0] if "weeks" in known else timedelta(0)
    assert early.days in (0, 1, -6)
    assert ([day + early for day in cases.dates], cases.counts.tolist()) == (days, counts), text


@pytest.mark.parametrize(
    ("text", "known", "options", "days"),
    [
        ("place,x,n\nA,1,4\nA,3,9\n", {"date": "x", "unit": "week"}, {}, [0, 14]),
        ("1,4\n3,9\n", {"date": 0}, {}, [0, 2]),
        ("week,n\n52,4\n1,9\n2,\n", {"year": 2018, "missing": "skip"}, {}, [0, 7]),
        (
            "SE,n\n52,4\n1,9\n2,\n",
            {"missing": "skip", "date": "SE", "unit": "week", "year": 2018},
            {},
            [0, 7],
        ),
        ("date,n\n28 Feb,4\n1 Mar,9\n", {"year": 2020}, {}, [0, 2]),
        ("month,n\n28 Mar,4\n1 Apr,9\n", {"unit": "day"}, {}, [0, 4]),
        ("month,n\n2019-20,4\n2019-21,9\n", {"unit": "week"}, {}, [0, 7]),
        ("year,week,n\n2015,50,4\n2016,2,9\n", {"weeks": "iso"}, {}, [0, 35]),
        ("onset,report,n\n2020-03-01,2020-03-04,4\n2020-03-03,2020-03-05,9\n", {"date": "onset"}, {}, [0, 2]),
        ("day,Cases,cases\n1,4,0\n3,9,0\n", {"count": 1}, {}, [0, 2]),
        (f"day,{'new cases ' * 9},x\n1,4,0\n3,9,0\n", {"count": 1}, {}, [0, 2]),
        (
            "day,cases,deaths,age\n1,4,0,5\n1,7,1,15\n3,9,0,5\n",
            {"where": {"age": "5"}, "count": "cases"},
            {},
            [0, 2],
        ),
        ("day,n\n1,4\n3,9\n", {}, {"sheet": 0, "weeks": "iso", "dayfirst": True}, [0, 2]),
    ],
)
def test_advice_on_other_files_works(read, text, known, options, days):
    cases = followed(read, text, known, **options)
    assert (cases.days.tolist(), cases.counts.tolist()) == (days, [4, 9])
