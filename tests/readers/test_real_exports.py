"""Files as their publishers wrote them, against what an independent reading found."""

import json

import pytest

from fleetbid.core.model.timegrid import iso
from tests.builders import real_data
from tests.readers.files import prices, refused, sessions

LISTINGS = pytest.mark.parametrize("listing", ["expected.json", "expected-more.json"])


def exports(listing, kind):
    path = real_data(f"data/exports/{listing}")
    for case in json.loads(path.read_text(encoding="utf-8"))[kind]:
        yield case, (path.parent / case["file"]).read_bytes()


@LISTINGS
def test_price_exports(listing):
    for case, data in exports(listing, "prices"):
        reading = prices(
            data, **{name: case.get(name) for name in ("timezone", "location", "currency")}
        )
        table = reading.table.dropna(subset=case["column"])
        found = iso(table["start"].min()), len(table), table[case["column"]].sum()
        assert found == (case["first"], case["count"], pytest.approx(case["sum"], abs=0.01)), case


@LISTINGS
def test_session_exports(listing):
    for case, data in exports(listing, "sessions"):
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
        if "first" in case:
            assert iso(reading.table["arrival"].min()) == case["first"], case
