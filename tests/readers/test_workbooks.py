"""Workbooks: their sheets, their merged cells and the day from which they count."""

import zipfile
from datetime import date

import pytest

import epiproof as ep

MARCH = [date(2020, 3, day) for day in (1, 2, 3)]


def shown(cases):
    return [str(day) for day in cases.dates], cases.counts.tolist()


def workbook(path, merged="", corner="A1", from_1904=False, style=14, **sheets):
    """The least that makes an .xlsx file. A date is a number in the style 1."""

    epoch = date(1904, 1, 1) if from_1904 else date(1899, 12, 30)

    def cell(row, k, value):
        place = f'r="{chr(ord(corner[0]) + k)}{row}"'
        if isinstance(value, str):
            return f'<c {place} t="inlineStr"><is><t>{value}</t></is></c>' * bool(value)
        if isinstance(value, date):
            return f'<c {place} s="1"><v>{(value - epoch).days}</v></c>'
        return f"<c {place}><v>{value}</v></c>"

    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def links(targets, kind):
        listed = (
            f'<Relationship Id="r{k}" Type="{kinds}/{kind}" Target="{t}"/>' for k, t in enumerate(targets)
        )
        return f"<Relationships>{''.join(listed)}</Relationships>"

    with zipfile.ZipFile(path, "w") as file:
        listed = "".join(
            f'<sheet name="{name}" sheetId="{k + 1}" r:id="r{k}"/>' for k, name in enumerate(sheets)
        )
        settings = f'<workbookPr date1904="{from_1904:d}"/>'
        file.writestr("_rels/.rels", links(["xl/workbook.xml"], "officeDocument"))
        file.writestr(
            "xl/workbook.xml",
            f'<workbook {main} xmlns:r="{kinds}">{settings}<sheets>{listed}</sheets></workbook>',
        )
        file.writestr(
            "xl/_rels/workbook.xml.rels", links([f"worksheets/{n}.xml" for n in sheets], "worksheet")
        )
        styles = f'<cellXfs><xf numFmtId="0"/><xf numFmtId="{style}"/></cellXfs>'
        file.writestr("xl/styles.xml", f"<styleSheet {main}>{styles}</styleSheet>")
        for name, rows in sheets.items():
            data = "".join(
                f'<row r="{n}">{"".join(cell(n, k, value) for k, value in enumerate(row))}</row>'
                for n, row in enumerate(rows, int(corner[1:]))
            )
            merges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>' * bool(merged)
            xml = f"<worksheet {main}><sheetData>{data}</sheetData>{merges}</worksheet>"
            file.writestr(f"xl/worksheets/{name}.xml", xml)
    return path


def test_workbooks(tmp_path):
    path, first, second = tmp_path / "cases.xlsx", date(2020, 3, 1), date(2020, 3, 2)
    rows = [["Weekly report"], ["date", "rate"], [first, 1.052], [second, 729]]
    expected = (["2020-03-01", "2020-03-02"], [1.052, 729])
    assert shown(ep.read_cases(workbook(path, Notes=[["Read me"]], Empty=[], Cases=rows))) == expected
    workbook(path, Deaths=rows[:3], Cases=rows)
    with pytest.raises(ep.DataError, match="sheet='Deaths'"):
        ep.read_cases(path)
    assert shown(ep.read_cases(path, sheet="cases")) == shown(ep.read_cases(path, sheet=1)) == expected
    with pytest.raises(ep.DataError, match="no sheet 'Tests'"):
        ep.read_cases(path, sheet="Tests")
    grouped = [["place", "date", "n"], ["A", first, 1.052], ["", second, 729], ["B", first, 5]]
    workbook(path, merged="C4:C5", corner="C3", Cases=grouped)
    assert shown(ep.read_cases(path, where={"place": "A"})) == expected
    with pytest.raises(ep.DataError, match=r"Row 6.*repeated from row 4"):
        ep.read_cases(path)
    with pytest.raises(ep.DataError, match="stray cells"):
        ep.read_cases(workbook(path, corner="Y1000000", Cases=rows))


def ods(path, rows, merged="", corner="A1", from_1904=False):
    """The least that makes an .ods file, after a sheet of notes. Empty cells are run together, as LibreOffice does."""
    first, _, last = merged.partition(":")

    def cell(place, value):
        if value == "":
            return "<table:covered-table-cell/>"
        kind, key = {str: ("string", "string-value"), date: ("date", "date-value")}.get(
            type(value), ("float", "value")
        )
        span = f' table:number-rows-spanned="{int(last[1:]) - int(first[1:]) + 1}"' if place == first else ""
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"{span}/>'

    left, top = ord(corner[0]) - ord("A"), int(corner[1:])
    margin = f'<table:table-cell table:number-columns-repeated="{left}"/>' * bool(left)
    body = f'<table:table-row table:number-rows-repeated="{top - 1}">{margin}</table:table-row>' * (top > 1)
    for n, row in enumerate(rows, top):
        cells = (cell(f"{chr(ord(corner[0]) + k)}{n}", value) for k, value in enumerate(row))
        body += f"<table:table-row>{margin}{''.join(cells)}</table:table-row>"
    notes = f'<table:table table:name="Notes"><table:table-row>{cell("Z9", "Read me")}</table:table-row></table:table>'
    epoch = '<table:null-date table:date-value="1904-01-01"/>' * from_1904
    spaces = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table"))
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f"<table:calculation-settings>{epoch}</table:calculation-settings>"
            f'{notes}<table:table table:name="Cases">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.fixture(params=["xlsx", "ods"])
def save(request, tmp_path):
    def saved(rows, **settings):
        path = tmp_path / f"cases.{request.param}"
        return (
            ods(path, rows, **settings) if request.param == "ods" else workbook(path, Cases=rows, **settings)
        )

    return saved


@pytest.mark.parametrize("place", ["Alba", 6, 2.5])
@pytest.mark.parametrize(("corner", "merged"), [("A1", "A2:A4"), ("D3", "D4:D6")])
def test_a_merged_label_belongs_to_each_of_its_rows(save, place, corner, merged):
    rows = [
        ["place", "date", "n"],
        [place, MARCH[0], 4],
        ["", MARCH[1], 9],
        ["", MARCH[2], 12],
        [7, MARCH[0], 1],
    ]
    cases = ep.read_cases(save(rows, merged=merged, corner=corner), where={"place": place})
    assert (list(cases.dates), cases.counts.tolist()) == (MARCH, [4, 9, 12])


def test_a_merged_year_or_date_belongs_to_each_of_its_rows(save):
    rows = [["year", "month", "n"], [2019, 11, 4], ["", 12, 9], [2020, 1, 12]]
    assert ep.read_cases(save(rows, merged="A2:A3")).days.tolist() == [0, 30, 61]
    rows = [["date", "place", "n"], [MARCH[0], "A", 1], ["", "B", 4], [MARCH[1], "B", 9]]
    assert shown(ep.read_cases(save(rows, merged="A2:A3"), where={"place": "B"}))[1] == [4, 9]


def test_a_merged_count_is_counted_once(save):
    path = save([["date", "n"], [MARCH[0], 13], [MARCH[1], ""], [MARCH[2], 12]], merged="B2:B3")
    with pytest.raises(ep.DataError, match="Row 3: the count is empty"):
        ep.read_cases(path)
    assert ep.read_cases(path, missing="skip").counts.tolist() == [13, 12]
    path = save([["place", *MARCH], ["A", 1, 5, 3], ["B", 4, "", 12]], merged="C2:C3")
    assert ep.read_cases(path, where={"place": "B"}, missing="skip").counts.tolist() == [4, 12]


@pytest.mark.parametrize(("from_1904", "first"), [(False, 43891), (True, 42429)])
def test_day_numbers_count_from_the_workbooks_own_epoch(save, from_1904, first):
    for times in (MARCH, range(first, first + 3)):
        rows = [["date", "n"], *([time, 4] for time in times)]
        assert list(ep.read_cases(save(rows, from_1904=from_1904)).dates) == MARCH


@pytest.mark.parametrize("style", [31, 57, 58])
def test_the_built_in_chinese_date_formats_give_dates(tmp_path, style):
    rows = [["when", "n"], *([day, 4] for day in MARCH)]
    assert list(ep.read_cases(workbook(tmp_path / "cases.xlsx", style=style, Cases=rows)).dates) == MARCH


def test_an_encoding_is_refused(save):
    with pytest.raises(ep.DataError, match="Leave out encoding="):
        ep.read_cases(save([["date", "n"], [MARCH[0], 4]]), encoding="gbk")


def test_the_sheet_that_is_advised_can_be_read(tmp_path):
    path = workbook(
        tmp_path / "cases.xlsx", Draft=[["date", "n"], [MARCH[0], "<5"]], Final=[["date", "n"], [MARCH[0], 4]]
    )
    with pytest.raises(ep.DataError, match="sheet='Final'"):
        ep.read_cases(path)
    assert ep.read_cases(path, sheet="Final").counts.tolist() == [4]
