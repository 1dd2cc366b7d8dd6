import gzip
import json
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from fleetbid.core.errors import TooLargeError
from fleetbid.readers import limits
from tests.readers.files import intervals, prices, refused, sessions, stays, workbook, zipped

HEAD = "vehicle_id,arrival,departure,energy_kwh\n"
TIMES = "2026-01-15 18:00,2026-01-16 07:00"
STAY = ("2026-01-15T18:00", "2026-01-16T07:00", 12.5)
FILE = f"{HEAD}a,{TIMES},12.5\n"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Zoë") for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1251", "Машина для доставки заказов по городу"),
    ],
)
def test_encodings(encoding, name):
    reading = sessions(f"{HEAD}{name},{TIMES},12.5\n".encode(encoding))
    assert reading.table["vehicle_id"].tolist() == [name]


def test_a_guessed_code_page_is_said_and_can_be_overridden():
    data = f"{HEAD}Łada,{TIMES},12.5\n".encode("cp1250")
    assert "cp1252" in sessions(data).warnings[0]
    assert sessions(data, encoding="cp1250").table["vehicle_id"][0] == "Łada"
    with refused("not valid zlib"):
        sessions(data, encoding="zlib")


def test_one_stray_byte_does_not_garble_a_utf8_file():
    with refused("line 3"):
        sessions(f"{HEAD}Zoë,{TIMES},1\n".encode() + f"José,{TIMES},1\n".encode("cp1252"))


def test_titles_units_totals_and_blank_rows_keep_the_row_numbers():
    reading = sessions(f"""
        Charging report
        Start date,2026-01-01

        Vehicle,Start,End,Energy
        ,,,Wh
        a,{TIMES},12500
        ,,,
        Vehicle,Start,End,Energy
        b,{TIMES},many
        Total,,,12500
    """)
    assert stays(reading) == [STAY]
    assert [(each.row, each.reason) for each in reading.skipped] == [
        (9, "energy_kwh is not a number: 'many' under 'Energy (Wh)'")
    ]
    assert reading.understood.rows == 2


def test_a_vehicle_may_be_called_total():
    assert stays(sessions(f"{HEAD}Total,{TIMES},12.5")) == [STAY]


def test_an_unquoted_decimal_comma_is_not_cut_off():
    reading = sessions(f"{FILE}b,{TIMES},12,5\n")
    assert stays(reading) == [STAY]
    assert "more cells" in reading.skipped[0].reason


def test_an_open_quote_does_not_swallow_rows():
    with refused("Line 2 opens a quote"):
        sessions(f'{HEAD}"a,{TIMES},1\nb,{TIMES},2\n')
    assert (
        sessions(f'{HEAD}"two\nlines, here",{TIMES},1').table["vehicle_id"][0] == "two lines, here"
    )


def test_a_zip_of_days_is_one_table():
    day = "time,da_price\n2026-01-{0}T00:00Z,{0}\n2026-01-{0}T01:00Z,{1}\n"
    members = {
        "16.zip": zipped({"16.csv": day.format(16, 2)}),
        "15.csv.gz": gzip.compress(day.format(15, 1).encode()),
        "__MACOSX/._15.csv": b"\0\5\x16\7",
        "notes.txt": "Prices of two days",
    }
    reading = prices(zipped(members))
    assert [value for *_, value in intervals(reading)] == [15, 1, 16, 2]
    assert "'notes.txt'" in reading.warnings[0]
    with refused("row 3 of 'b.csv'"):
        prices(zipped({"a.csv": day.format(15, 1), "b.csv": day.format(16, "x")}))


def test_a_workbooks_typed_cells():
    midnight = datetime.fromisoformat("2026-01-16")
    rows = [
        ["User ID", "Start date", "Start time", "Duration", "kWh", "SoC start (%)"],
        [7, date(2026, 1, 15), time(18), timedelta(hours=30), 1.125, 0.4],
        [8, midnight, time(0), time(1, 30), "12,5", 0.5],
    ]
    reading = sessions(workbook(About=[["An export"]], Data=rows))
    assert stays(reading) == [
        ("2026-01-15T18:00", "2026-01-17T00:00", 1.125),
        ("2026-01-16T00:00", "2026-01-16T01:30", 12.5),
    ]
    assert reading.table["vehicle_id"].tolist() == ["7", "8"]
    assert reading.table["soc_arrival"].tolist() == [0.4, 0.5]


def test_rows_of_a_workbook_are_numbered_as_the_spreadsheet_shows_them():
    rows = [
        [],
        [],
        [None, *HEAD.strip().split(",")],
        *([None, "a", *TIMES.split(","), e] for e in (1, -1)),
    ]
    assert [each.row for each in sessions(workbook(Data=rows)).skipped] == [5]


@pytest.mark.parametrize(
    "layout",
    [
        lambda record: json.dumps([record]),
        lambda record: json.dumps({"data": [record], "page": 1}),
        lambda record: f"{json.dumps(record)}\n{json.dumps(dict.fromkeys(record))}",
        lambda record: json.dumps({"columns": list(record), "data": [list(record.values())]}),
        lambda record: json.dumps({name: {"0": value} for name, value in record.items()}),
    ],
)
def test_layouts_of_other_json(layout):
    assert stays(sessions(layout({"start": STAY[0], "end": STAY[1], "kWh": 12.5}))) == [STAY]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "empty"),
        (bytes(range(256)), "not a table"),
        (b"<html><table></table></html>", "HTML"),
        (b'{"sessions": [', "JSON is not valid"),
        (gzip.compress(FILE.encode())[:-9], "cannot be unpacked"),
        (zipped({"a.csv": FILE})[:-9], "cannot be unpacked"),
        (zipped({"xl/workbook.xml": "no"}), "workbook cannot be read"),
        (zipped({}), "no table"),
        (b"[{}]", "No arrival"),
        (f"a,{TIMES},1\n".encode(), "no table with a row of headings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(data, cause):
    with refused(cause):
        sessions(data)


@pytest.mark.parametrize(
    ("limit", "value", "data", "named"),
    [
        ("MAX_UPLOAD_BYTES", 10, FILE, "10 bytes"),
        ("MAX_UNPACKED_BYTES", 50, gzip.compress(FILE.encode()), "unpacked"),
        ("MAX_UNPACKED_BYTES", 100, zipped({"a": FILE, "b": FILE}), "unpacked"),
        ("MAX_ARCHIVE_FILES", 1, zipped({"a": FILE, "b": FILE}), "files"),
        ("MAX_ARCHIVE_DEPTH", 1, gzip.compress(zipped({"a": FILE})), "inside each other"),
        ("MAX_ROWS", 1, f"{FILE}b,{TIMES},1", "rows"),
        ("MAX_ROWS", 1, '{"sessions": [{}, {}]}', "rows"),
        ("MAX_COLUMNS", 3, FILE, "columns"),
        ("MAX_CELLS", 3, FILE, "cells"),
        ("MAX_JSON_VALUES", 2, "[[], []]", "JSON values"),
        ("MAX_JSON_DEPTH", 2, '[{"a": {"b": {"c": 1}}}]', "nested"),
        ("MAX_JSON_DEPTH", 32, "[" * 100_000, "nested"),
        ("MAX_HORIZON_YEARS", 50, f"{FILE}b,2126-01-15 18:00,2126-01-16 07:00,1", "50 years"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str | int) else "",
)
def test_limits(monkeypatch, limit, value, data, named):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(TooLargeError, match=named):
        sessions(data)


def test_a_stray_format_does_not_count_towards_the_limit(tmp_path):
    book = openpyxl.Workbook()
    for line in FILE.splitlines():
        book.active.append(line.split(","))
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "stray.xlsx")
    with zipfile.ZipFile(tmp_path / "stray.xlsx") as saved:
        members = {name: saved.read(name) for name in saved.namelist()}
    members["xl/theme/theme1.xml"] = (
        '<a:theme><a:srgbClr lastClr="FFF999999" r="ZZ999999"/></a:theme>'
    )
    assert stays(sessions(zipped(members))) == [STAY]


@pytest.mark.parametrize(
    "times", [("15-Jan-2026 18:00", "16-Jan-2026 07:00"), (46037.75, 46038.291667)]
)
def test_drivers_called_max_and_min_are_not_totals(times):
    rows = "".join(f"{name},{times[0]},{times[1]},12.5\n" for name in ("Max", "Eva", "Min"))
    reading = sessions(f"{HEAD}{rows}Max,,,12.5\nTotal,,,45000\n")
    assert (reading.table["vehicle_id"].tolist(), reading.skipped) == (["Max", "Eva", "Min"], [])


def test_a_stray_cell_at_a_workbooks_far_corner_is_refused_before_it_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "arrival", "stray"
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(TooLargeError, match="workbook cells"):
        sessions((tmp_path / "stray.xlsx").read_bytes())
