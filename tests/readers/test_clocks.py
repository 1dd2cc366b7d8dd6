"""Ends, publishers' own clocks, numbered hours at a clock change, and second columns of times."""

from itertools import product

import pandas as pd
import pytest

from fleetbid.readers.cells.headings import parse_heading
from fleetbid.readers.cells.words import CLOCK, DATE, END
from fleetbid.readers.series.intervals import SERIES_FIELDS
from tests.readers.files import followed, intervals, prices, refusal, refused

NEW_YORK, BERLIN = "America/New_York", "Europe/Berlin"


def table(heading, rows):
    """Each row's price is its place in the file."""
    return "\n".join([heading, *(f"{row},{10 + n}" for n, row in enumerate(rows))])


def unbroken(first, count, minutes=60):
    starts = pd.date_range(first, periods=count, freq=f"{minutes}min")
    return [(f"{start:%Y-%m-%dT%H:%M}", minutes, 10 + n) for n, start in enumerate(starts)]


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2026-03-08", [1, 2, *range(4, 25)], "05:00"),
        ("2026-03-08", [1, *range(3, 25)], "05:00"),
        ("2026-03-08", range(1, 24), "05:00"),
        ("2026-11-01", [1, 2, *range(2, 25)], "04:00"),
        ("2026-11-01", [1, "02", "02X", *range(3, 25)], "04:00"),
        ("2026-11-01", range(1, 26), "04:00"),
    ],
)
def test_hours_at_a_clock_change_by_the_clock_or_by_count(day, hours, first):
    file = table("Date,Hour Ending,da_price", [f"{day},{hour}" for hour in hours])
    assert intervals(prices(file, timezone=NEW_YORK)) == unbroken(f"{day} {first}", len(hours))


@pytest.mark.parametrize(
    ("day", "count", "minutes", "first"),
    [
        ("2026-03-29", 92, 15, "2026-03-28 23:00"),
        ("2026-10-25", 50, 30, "2026-10-24 22:00"),
        ("2026-06-01", 96, 15, "2026-05-31 22:00"),
    ],
)
def test_numbered_periods_are_counted_from_midnight(day, count, minutes, first):
    file = table("Fecha,Periodo,Precio (€/MWh)", [f"{day},{n + 1}" for n in range(count)])
    assert intervals(prices(file, timezone=BERLIN)) == unbroken(first, count, minutes)


def test_periods_of_unknown_length_are_refused():
    with refused("how long the periods"):
        prices(table("Date,Period,da_price", ["2026-06-01,1", "2026-06-01,2"]))


@pytest.mark.parametrize(
    ("day", "ends", "first"),
    [
        ("2026-11-01", "01 01 02 03", "04:00"),
        ("2026-11-01", "01 02 02 03", "04:00"),
        ("2026-03-08", "01 03 04 05", "05:00"),
        ("2026-03-08", "01 02 04 05", "05:00"),
    ],
)
def test_an_end_at_a_clock_change_may_be_on_either_clock(day, ends, first):
    file = table("Interval End,da_price", [f"{day} {end}:00" for end in ends.split()])
    assert intervals(prices(file, timezone=NEW_YORK)) == unbroken(f"{day} {first}", 4)


def test_an_end_stays_an_end_when_it_is_called_the_time():
    file = table("Interval End,da_price", ["2026-06-01 01:00", "2026-06-01 02:00"])
    assert intervals(prices(file, columns="time:Interval End")) == unbroken("2026-06-01", 2)


def test_a_day_that_runs_from_one_to_midnight_is_not_taken_for_starts():
    stamps = pd.date_range("2026-06-01 01:00", periods=24, freq="h")
    file = table("Timestamp,da_price", stamps)
    assert refusal(prices, file).remedy.choices == ["end:Timestamp", "time:Timestamp"]
    assert intervals(followed(prices, file)) == unbroken("2026-06-01", 24)
    assert intervals(followed(prices, table("Czas,Cena", stamps))) == unbroken("2026-06-01", 24)
    # The exchange's day in Finland.
    assert intervals(prices(file, timezone="Europe/Helsinki")) == unbroken("2026-05-31 22:00", 24)


def test_standard_time_all_year():
    spring = [f"2026-03-08 0{hour}:00" for hour in range(5)]
    expected = unbroken("2026-03-08 05:00", 5)
    assert intervals(prices(table("Time (EST),da_price", spring))) == expected
    unnamed = table("Time,da_price", spring)
    zone = refusal(prices, unnamed, timezone=NEW_YORK).remedy.choices[0]
    assert intervals(prices(unnamed, timezone=zone)) == expected

    summer = table("Time (EST),da_price", ["2026-07-01 00:00", "2026-07-01 01:00"])
    (zone,) = prices(summer).remedies[0].choices
    titled = "All times are Eastern Standard Time\n" + summer.replace(" (EST)", "")
    for reading in (prices(summer, timezone=zone), prices(titled)):
        assert intervals(reading) == unbroken("2026-07-01 05:00", 2)


def two_clocks(heading, first="2026-10-24 20:00"):
    moments = pd.date_range(first, periods=12, freq="h", tz="UTC")
    rows = [f"{each.tz_convert(BERLIN):%F %R},{each:%F %R}" for each in moments]
    return table(f"{heading},da_price", rows)


def test_of_two_time_columns_the_one_with_a_zone_is_read_and_the_other_checks_it():
    file = two_clocks("time,Timestamp UTC")
    reading = prices(file, timezone=NEW_YORK)
    assert intervals(reading) == unbroken("2026-10-24 20:00", 12)
    assert not reading.understood.timezone_assumed

    slipped = two_clocks("time,Timestamp UTC", "2026-06-01 00:00").replace("08:00,2", "09:00,2")
    remedy = refusal(prices, slipped, match="row 8.*not the same time").remedy
    assert intervals(prices(slipped, columns=remedy.choices[0])) == unbroken("2026-06-01", 12)
    with refused("not the same time"):
        prices(two_clocks("Time (EET),Time (UTC)", "2026-01-05 00:00"))


def test_a_time_of_publication_is_no_second_clock():
    rows = [f"2026-06-01 0{hour}:00,2026-05-31 12:47" for hour in range(6)]
    assert intervals(prices(table("time,Timestamp UTC,da_price", rows))) == unbroken(
        "2026-06-01", 6
    )


def test_one_wrong_offset_between_two_right_ones_is_mended_and_said():
    rows = [f"2026-01-05T0{hour}:00+0{int(hour != 2)}:00" for hour in range(1, 5)]
    reading = prices(table("time,da_price", rows))
    assert intervals(reading) == unbroken("2026-01-05", 4)
    assert reading.warnings[0].startswith("In row 3: '2026-01-05T02:00+00:00' has another offset")


def test_rows_that_overlap_are_refused():
    rows = ["2026-01-05 00:00,2026-01-05 01:00", "2026-01-05 00:30,2026-01-05 01:30"]
    with refused("row 2 lasts until 2026-01-05T01:00:00Z, and so overlaps that in row 3"):
        prices(table("start,end,da_price", rows))


def test_no_heading_with_a_word_for_end_can_be_the_start():
    for end, other in product(END.split("|"), f"{CLOCK}|{DATE}|interval|period".split("|")):
        for text in (f"{end} {other}", f"{other} {end}"):
            ranks = [SERIES_FIELDS[n].rank(n, parse_heading(text)) for n in ("time", "date", "end")]
            assert [rank is not None for rank in ranks] == [False, False, True], text


def test_ends_without_a_date_beside_a_column_of_zones():
    rows = ["01:00,CEST,02:00", "02:00,CEST,02:00", "02:00,CET,03:00", "03:00,CET,04:00"]
    file = table("Datum,von,Zeitzone von,bis,da_price", [f"25.10.2026,{row}" for row in rows])
    assert intervals(prices(file)) == unbroken("2026-10-24 23:00", 4)
