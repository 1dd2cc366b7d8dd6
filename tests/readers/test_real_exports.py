"""Files as their publishers wrote them, against what an independent reading found."""

import json

import pytest

from fleetbid.core.model.timegrid import iso
from tests.builders import real_data
from tests.readers.files import prices, refused, sessions


def exports(kind):
    listing = real_data("data/exports/expected.json")
    for case in json.loads(listing.read_text(encoding="utf-8"))[kind]:
        yield case, (listing.parent / case["file"]).read_bytes()


def test_price_exports():
    for case, data in exports("prices"):
        reading = prices(data, timezone=case["timezone"], location=case.get("location"))
        table = reading.table.dropna(subset=case["column"])
        found = iso(table["start"].min()), len(table), table[case["column"]].sum()
        assert found == (case["first"], case["count"], pytest.approx(case["sum"], abs=0.01)), case


def test_session_exports():
    for case, data in exports("sessions"):
        options, note = {"timezone": case["timezone"]}, case.get("note", "")
        if "refused" in note:
            with refused("energy_unit" if "energy_unit" in note else "no departure"):
                sessions(data, **options)
            if "energy_unit" not in note:
                continue
            options["energy_unit"] = "Wh"
        reading = sessions(data, **options)
        assert len(reading.table) + len(reading.skipped) == case["rows"], case
        assert len(reading.skipped) <= 3, case
        energy = pytest.approx(case["energy_kwh_in_all_rows"], abs=0.01)
        assert reading.table["energy_kwh"].sum() == energy, case
