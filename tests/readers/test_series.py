"""Solar power, the regulation signal and swaps."""

import json

import pytest

from fleetbid.core.model.timegrid import DAY, iso
from fleetbid.readers.series.signal import read_signal
from fleetbid.readers.series.solar import read_solar
from fleetbid.readers.series.swaps import read_swaps
from tests.builders import T0
from tests.readers.files import intervals, read, refused


def file_of(heading, rows):
    return "\n".join(
        [f"time,{heading}", *(f"{iso(T0 + second)},{value}" for second, value in rows)]
    )


def test_solar_in_watts_with_a_gap_and_a_night_draw():
    reading = read(read_solar, file_of("AC power (W)", [(0, -20), (900, ""), (1800, 4500)]))
    assert intervals(reading, "pv_kw") == [
        ("2026-01-05T00:00", 15, 0),
        ("2026-01-05T00:30", 15, 4.5),
    ]


@pytest.mark.parametrize(
    ("heading", "value", "cause"),
    [
        ("Power", 4500, "power_unit"),
        ("pv_kwh", 4, "No column for pv_kw"),
        ("pv_kw", -4, "at least 0"),
    ],
)
def test_solar_that_would_be_misread_is_refused(heading, value, cause):
    with refused(cause):
        read(read_solar, file_of(heading, [(0, value)]))


def test_solar_energy_is_not_taken_for_power_on_the_requests_word():
    with refused("gives 'Value' in kWh"):
        read(read_solar, file_of("Value,Unit", [(0, "4,kWh")]), columns="pv_kw:2", power_unit="kW")
    assert intervals(read(read_solar, file_of("Power,Unit", [(0, "4,W")])), "pv_kw")[0][2] == 0.004


def test_a_signal_is_sorted_and_may_miss_whole_days():
    rows = [(2, -1), (0, 0.125), (0, 0.125), (2 * DAY, 1), (2 * DAY + 2, 0)]
    table = read(read_signal, file_of("RegD", rows)).table
    assert (table["time"] - T0).tolist() == [0, 2, 2 * DAY, 2 * DAY + 2]
    assert table["value"].tolist() == [0.125, -1, 1, 0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, 0), (2, 1.5)], "2026-01-05T00:00:02Z"),
        ([(0, 0), (2, 0), (8, 0)], "gap from 2026-01-05T00:00:04Z to 2026-01-05T00:00:08Z"),
        ([(0, 0), (0, 0.5)], "two values for 2026-01-05T00:00:00Z"),
    ],
)
def test_a_bad_signal_is_refused_with_its_time(rows, cause):
    items = [{"time": iso(T0 + second), "value": value} for second, value in rows]
    for content in (file_of("value", rows), json.dumps({"signal": items})):
        with refused(cause):
            read(read_signal, content)


def test_swaps_may_share_a_time():
    table = read(read_swaps, file_of("SoC in (%)", [(60, 20), (0, 35), (0, 35)])).table
    assert table.to_numpy().tolist() == [[T0, 0.35], [T0, 0.35], [T0 + 60, 0.2]]


@pytest.mark.parametrize(("value", "cause"), [("", "soc is missing"), (1.2, "soc is 1.2")])
def test_a_bad_swap_refuses_the_file(value, cause):
    with refused(f"row 3: {cause}"):
        read(read_swaps, file_of("soc", [(0, 0.2), (60, value)]))


@pytest.mark.parametrize(
    ("reader", "key"), [(read_solar, "solar"), (read_signal, "signal"), (read_swaps, "swaps")]
)
def test_an_empty_list_is_an_empty_table(reader, key):
    assert read(reader, json.dumps({key: []})).table.empty
