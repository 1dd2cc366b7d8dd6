"""Frequency and activations, in layouts like the operators' own. All values are made up."""

import json

import pytest

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.activations import read_activations
from fleetbid.readers.series.frequency import read_frequency

NOON = 1_771_156_800  # 2026-02-15T12:00Z
BERLIN = ReadOptions(timezone="Europe/Berlin")


def rows(reading):
    table = reading.table.assign(start=reading.table.start - NOON, end=reading.table.end - NOON)
    return [tuple(row) for row in table.astype(object).fillna("").itertuples(index=False)]


@pytest.mark.parametrize(
    "text",
    [
        "DATE;TIME;FREQUENCY_[HZ]\n15.02.2026;13:00:00;49,985\n15.02.2026;13:00:01;50,012",
        "dtm,f\n2026-02-15 12:00:01 +0000,50.012\n2026-02-15 12:00:00 +0000,49.985",
        "Time,Value\n2026-02-15 13:00:00.000,49.98\n2026-02-15 13:00:00.700,49.99\n"
        "2026-02-15 13:00:01.000,50.012",
        "time,Frequency deviation (mHz)\n2026-02-15T12:00:00Z,-15\n2026-02-15T12:00:01Z,12",
    ],
)
def test_frequency_in_any_layout(text):
    assert rows(read_frequency(text.encode(), BERLIN)) == [(0, 1, 49.985), (1, 2, 50.012)]


def frequency(*samples):
    lines = [f"2026-02-15T12:{s // 60:02}:{s % 60:02}Z,{hz}" for s, hz in samples]
    return read_frequency("\n".join(["time,frequency_hz", *lines]).encode(), BERLIN)


def test_a_late_sample_is_bridged_but_a_gap_stays():
    reading = frequency((0, 50), (10, 50), (21, 0), (30, 50), (40, 50), (300, 49.9))
    assert [row[:2] for row in rows(reading)] == [(0, 10), (10, 21), (30, 40), (40, 50), (300, 310)]
    assert "no frequency_hz from 2026-02-15T12:00:21Z" in reading.warnings[-1]


def test_frequency_that_cannot_be_right_is_refused():
    with pytest.raises(InvalidInputError, match="row 3: frequency_hz is 60"):
        frequency((0, 50), (1, 60))
    with pytest.raises(InvalidInputError, match="two values for 2026-02-15T12:00:00Z"):
        frequency((0, 50), (0, 50.1), (60, 50))
    assert rows(read_frequency(json.dumps({"frequency": []}).encode(), BERLIN)) == []


@pytest.mark.parametrize(
    "text",
    [
        "product,start,end,power_kw,price\nafrr_up,2026-02-15T12:00Z,2026-02-15T12:15Z,40,300\n"
        "afrr_down,2026-02-15T12:15Z,2026-02-15T12:30Z,-20,",
        "Datum;von;bis;Produkt;Richtung;Abgerufene Energie [MWh];Arbeitspreis [EUR/MWh]\n"
        "15.02.2026;13:00;13:15;aFRR;POS;0,01;300\n15.02.2026;13:15;13:30;aFRR;NEG;0,005;",
    ],
)
def test_activations_as_power_or_energy_with_a_sign_or_a_direction(text):
    assert rows(read_activations(text.encode(), BERLIN)) == [
        ("afrr_up", 0, 900, 40, 300),
        ("afrr_down", 900, 1800, -20, ""),
    ]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("afrr_up,,-5", "up is positive"),
        ("afrr_up,,", "power_kw is missing"),
        ("energy,,5", "product is not one of"),
        ("fcr,sideways,5", "neither up nor down"),
        ("fcr_n,up,5", "overlaps"),
    ],
)
def test_a_bad_activation_is_named(row, fault):
    span = "2026-02-15T12:00Z,2026-02-15T12:15Z"
    text = f"start,end,product,direction,power_kw\n{span},fcr_n,down,3\n{span},{row}"
    with pytest.raises(InvalidInputError, match=f"row 3: .*{fault}"):
        read_activations(text.encode(), BERLIN)
