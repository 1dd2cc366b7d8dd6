import json

import pytest

from tests.readers.files import intervals, prices, refused

DAY = "2026-01-05"


def series(*clocks, heading="da_price", value=50):
    return "\n".join([f"time,{heading}", *(f"{DAY} {clock},{value}" for clock in clocks)])


def minutes(reading, column="da_price"):
    return [length for _, length, _ in intervals(reading, column)]


def body(*rows):
    return json.dumps({"prices": rows})


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("da_price (EUR/kWh)", 0.0693),
        ("da_price_per_kwh", 0.0693),
        ("Price in ct/kWh", 6.93),
        ("Spot price [öre/kWh]", 6.93),
        ("price (p/kWh)", 6.93),
        ("DA price (cents per MWh)", 6930),
        ("da_price", "6.93 ct/kWh"),
        ("Price", 69.3),
    ],
)
def test_a_price_is_converted_by_its_heading(heading, value):
    assert intervals(prices(series("00:00", heading=heading, value=value)))[0][2] == 69.3


def test_a_unit_may_stand_in_the_title_or_in_a_column():
    assert intervals(prices("Prices in EUR/kWh\n" + series("00:00", value=0.05)))[0][2] == 50
    assert intervals(prices(series("00:00", heading="price,unit", value="5,ct/kWh")))[0][2] == 50


@pytest.mark.parametrize(
    ("heading", "value", "unit"),
    [("da_price (cents)", 5, "cents_per_kwh"), ("Price", 0.05, "per_kwh")],
)
def test_a_price_whose_unit_is_open_is_refused_until_it_is_stated(heading, value, unit):
    file = series("00:00", heading=heading, value=value)
    with refused("price_unit"):
        prices(file)
    assert intervals(prices(file, price_unit=unit))[0][2] == 50


def test_a_heading_with_an_unknown_unit_is_not_read_as_it_is():
    with refused(r"'da_price \(EUR/GJ\)'.*columns="):
        prices(series("00:00", heading="da_price (EUR/GJ)"))


def test_an_open_decimal_mark_is_refused_until_it_is_stated():
    file = f"time;da_price\n{DAY} 00:00;1.234\n{DAY} 01:00;987"
    with refused("row 2, '1.234'.*decimal=comma"):
        prices(file)
    assert intervals(prices(file, decimal="comma"))[0][2] == 1234
    assert intervals(prices(f"{file}\n{DAY} 02:00;5,5"))[0][2] == 1234
    assert intervals(prices(f"{file}\n{DAY} 02:00;5.5"))[0][2] == 1.234


def test_the_order_of_day_and_month():
    file = "time,da_price\n01/02/2026 00:00,50\n"
    with refused("'01/02/2026 00:00'.*day_first"):
        prices(file)
    assert intervals(prices(file, day_first=False))[0][0] == "2026-01-02T00:00"
    assert intervals(prices(f"{file}13/02/2026 00:00,50"))[0][0] == "2026-02-01T00:00"
    assert intervals(prices(file.replace("/", ".")))[0][0] == "2026-02-01T00:00"
    with refused("mixed order"):
        prices(f"{file}13/02/2026 00:00,50\n02/14/2026 00:00,50")


@pytest.mark.parametrize(
    ("clocks", "lengths"),
    [
        ("00:00 01:00 03:00", [60, 60, 60]),
        ("00:00 02:00 03:00", [60, 60, 60]),
        ("00:00 00:15 00:45 01:15 01:45 02:00", [15] * 6),
        ("00:00 01:00 02:00 03:00 03:15 03:30", [60, 60, 60, 15, 15, 15]),
        ("00:00 01:00 02:00 03:00 05:00 06:00 06:15", [60, 60, 60, 60, 60, 15, 15]),
        ("00:30 00:45 01:00 02:00 03:00 04:00", [15, 15, 60, 60, 60, 60]),
        ("00:00 04:00 08:00", [240] * 3),
        ("00:00 03:00 10:00", [60] * 3),
        ("07:00", [60]),
        ("07:15", [15]),
    ],
)
def test_a_price_lasts_the_spacing_of_its_upload_and_a_gap_stays_a_gap(clocks, lengths):
    assert minutes(prices(series(*clocks.split()))) == lengths


def test_an_empty_cell_is_a_gap_and_is_said():
    reading = prices(f"time,da_price\n{DAY} 00:00,10\n{DAY} 01:00,\n{DAY} 02:00,30")
    assert intervals(reading) == [(f"{DAY}T00:00", 60, 10), (f"{DAY}T02:00", 60, 30)]
    assert f"from {DAY}T01:00:00Z to {DAY}T02:00:00Z" in reading.warnings[0]


def test_columns_keep_their_own_resolution():
    rows = [f"{DAY} 0{n // 4}:{n % 4 * 15:02},{'' if n % 4 else 40},{n + 30}" for n in range(8)]
    reading = prices("\n".join(["time,da_price,rt_price", *rows]))
    assert (minutes(reading), minutes(reading, "rt_price")) == ([60, 60], [15] * 8)


@pytest.mark.parametrize("order", [1, -1])
def test_a_repeated_hour_is_told_by_the_order_of_rows(order):
    rows = [f"2026-11-01 0{hour}:00,{price}" for hour, price in ((0, 5), (1, 10), (1, 90), (2, 7))]
    reading = prices("\n".join(["time,da_price", *rows[::order]]), timezone="America/New_York")
    assert intervals(reading)[1:3] == [("2026-11-01T05:00", 60, 10), ("2026-11-01T06:00", 60, 90)]


def test_a_repeated_hour_that_stands_once_is_not_guessed():
    rows = [{"time": f"2026-11-01T0{hour}:00", "da_price": 50} for hour in range(4)]
    with refused(r"prices\[1\].*offset"):
        prices(body(*rows), timezone="America/New_York")
    reading = prices(json.dumps(rows), timezone="America/New_York")
    assert [each.row for each in reading.skipped] == [2]
    assert [start[11:] for start, *_ in intervals(reading)] == ["04:00", "07:00", "08:00"]


def test_a_price_in_the_hour_that_spring_skips_shows_a_wrong_zone():
    with refused("2026-03-29 02:00.*Europe/Berlin skips"):
        prices("time,da_price\n2026-03-29 02:00,50", timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("headings", "cells", "first"),
    [
        ("Date,Hour Ending", [f"{DAY},3", f"{DAY},4"], "02:00"),
        ("Date,Hour", [f"{DAY},23", f"{DAY},24"], "22:00"),
        ("Date,Hour", [f"{DAY},0", f"{DAY},1"], "00:00"),
        ("Date,Time", [f"{DAY},03:00", f"{DAY},04:00"], "03:00"),
        ("Date,Period", [f"{DAY},03:00-04:00", f"{DAY},04:00-05:00"], "03:00"),
        ("Date,Time", [f"{DAY},03:00 - 04:00", f"{DAY},04:00 - 05:00"], "03:00"),
        ("Start (Eastern Time)", [f"{DAY} 03:00", f"{DAY} 04:00"], "08:00"),
        ("Date,From,To", [f"{DAY},22:00,23:00", f"{DAY},23:00,00:00"], "22:00"),
        ("Date,Time", [f"{DAY},23:00", f"{DAY},24:00"], "22:00"),
        ("Date,End time", [f"{DAY},23:00", f"{DAY},00:00"], "22:00"),
        ("From,To", [f"{DAY} 03:00,{DAY} 03:59", f"{DAY} 04:00,{DAY} 04:59:59"], "03:00"),
        ("Year,Month,Day,Hour", ["2026,1,5,23", "2026,1,5,24"], "22:00"),
        ("Time,Period end", [f"{DAY} 04:00,{DAY} 04:00", f"{DAY} 05:00,{DAY} 05:00"], "03:00"),
        ("Reading ends (local)", [f"{DAY} 04:00", f"{DAY} 05:00"], "03:00"),
        ("Fecha,Hora fin", [f"{DAY},04:00", f"{DAY},05:00"], "03:00"),
        ("Interval Ending", [f"{DAY} 23:00", f"{DAY} 24:00"], "22:00"),
        (
            "Time (CET),Time (UTC)",
            [f"{DAY} 04:00,{DAY} 03:00", f"{DAY} 05:00,{DAY} 04:00"],
            "03:00",
        ),
    ],
)
def test_ways_to_say_which_hour(headings, cells, first):
    reading = prices("\n".join([f"{headings},da_price", *(f"{cell},50" for cell in cells)]))
    assert (intervals(reading)[0][0], minutes(reading)) == (f"{DAY}T{first}", [60, 60])


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (f"date,hour,da_price\n{DAY},3,50", "hour_ending:hour"),
        (f"date,time,da_price\n{DAY},00:00,50\n{DAY},24:00,50", "end of an interval"),
        (f"time,da_price\n{DAY} 00:00,50\n{DAY} 00:00,51", "50 in row 2, but 51 in row 3"),
        (f"time,da_price\n{DAY} 00:00,#REF!", "row 2: da_price is not a number"),
        (f"time,da_price\n{DAY} 00:00,1e9", "at most"),
        (f"time,da_price\n{DAY} 00:00,50\nsoon,50", "row 3: time cannot be read"),
        (f"time,da_price\n{DAY} 00:00,50\n,50", "row 3: time is missing"),
        (f"time,da_price,da_price\n{DAY} 00:00,50,51", "could each be da_price"),
        (f"start,end,da_price\n{DAY} 01:00,{DAY} 00:00,50", "must end after it starts"),
        ("time,da_price\n", "no value"),
        (body({"time": f"{DAY}T00:00", "da_prize": 1}), r"prices\[0\].da_prize is not a known"),
        (body({"time": f"{DAY}T00:00", "da_price": True}), r"prices\[0\].da_price"),
        (json.dumps({"prices": [], "unit": "kWh"}), "'unit' is not a known field"),
    ],
)
def test_a_fault_refuses_the_upload_and_names_its_place(file, cause):
    with refused(cause):
        prices(file)


def test_in_our_json_a_later_row_replaces_what_it_covers():
    reading = prices(
        body(
            {"time": f"{DAY}T00:00Z", "interval_minutes": 60, "da_price": 10},
            {"time": f"{DAY}T00:15Z", "interval_minutes": 15, "da_price": 20},
        )
    )
    assert [row[1:] for row in intervals(reading)] == [(15, 10), (15, 20), (30, 10)]
    assert "later row counts" in reading.warnings[0]
