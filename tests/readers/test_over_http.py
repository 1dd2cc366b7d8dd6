import gzip

import pytest

from fleetbid.core.market.presets import PRESETS

SESSIONS = "Bil;Inn;Ut;Strøm\n=A1;01/02/2026 18:00;02/02/2026 07:00;12500\nb;x;y;1000\n".encode()
OPTIONS = {
    "columns": "vehicle_id:Bil,arrival:Inn,departure:Ut,energy_kwh:Strøm",
    "day_first": True,
    "energy_unit": "Wh",
}


def test_a_dry_run_shows_the_reading_and_stores_nothing(api):
    fleet = f"/v1/fleets/{api.fleet(timezone='Europe/Oslo')}"
    refusal = api.post(f"{fleet}/snapshots", content=SESSIONS)
    assert refusal.status_code == 422
    assert "'Bil', 'Inn', 'Ut', 'Strøm'" in refusal.json()["detail"]

    trial = api.call(
        "POST", f"{fleet}/snapshots", content=SESSIONS, params=OPTIONS | {"dry_run": True}
    )
    assert (trial["accepted"], trial["energy_kwh"], trial["skipped"][0]["row"]) == (1, 12.5, 3)
    assert trial["preview"][0]["arrival"] == "2026-02-01T17:00:00Z"
    assert trial["understood"]["units"] == {"energy_kwh": "Wh"}
    assert api.call("GET", f"{fleet}/sessions")["sessions"] == []

    files = {"file": ("export.csv.gz", gzip.compress(SESSIONS))}
    assert api.post(f"{fleet}/snapshots", files=files, params=OPTIONS).status_code == 201
    (stored,) = api.call("GET", f"{fleet}/sessions")["sessions"]
    assert (stored["vehicle_id"], stored["energy_kwh"]) == ("=A1", 12.5)


def test_prices_in_cents_are_stored_per_mwh_and_a_foreign_currency_is_pointed_out(api):
    path = f"/v1/markets/{api.market(preset='pjm')}/prices"
    receipt = api.call("POST", path, content="time,da_price (EUR ct/kWh)\n2026-01-05 00:00,4.2")
    assert "in EUR, but the market's currency is USD" in receipt["warnings"][-1]
    (row,) = api.call("GET", path)["prices"]
    assert (row["time"], row["da_price"]) == ("2026-01-05T05:00:00Z", 42)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_is_a_valid_market_whose_rules_can_be_overridden(api, preset):
    market = api.call("GET", f"/v1/markets/{api.market(preset=preset, min_quantity_kw=5)}")
    assert (market["timezone"], market["min_quantity_kw"]) == (PRESETS[preset].timezone, 5)
    assert market["price_floor"] == PRESETS[preset].price_floor


def test_what_get_gives_can_be_posted_back(api):
    first, second = (f"/v1/markets/{api.market()}/prices" for _ in range(2))
    rows = [f"2026-01-05T0{n // 4}:{n % 4 * 15:02}Z,{'' if n % 4 else 40},{n}" for n in range(8)]
    api.call("POST", first, content="\n".join(["time,da_price,rt_price", *rows]))
    page = api.call("GET", first)
    api.call("POST", second, json=page)
    assert api.call("GET", second) == page
    assert page["prices"][0]["longer_minutes"] == {"da_price": 60}

    fleet = f"/v1/fleets/{api.fleet(defaults={'max_discharge_kw': 7, 'min_charge_kw': 4.14})}"
    session = {"vehicle_id": "a", "arrival": "2026-01-05T18:00Z", "departure": "2026-01-06T07:00Z"}
    api.call("POST", f"{fleet}/snapshots", json={"sessions": [session | {"energy_kwh": 5}]})
    page = api.call("GET", f"{fleet}/sessions")
    api.call("POST", f"{fleet}/snapshots", json=page)
    assert api.call("GET", f"{fleet}/sessions") == page


def test_advice_comes_as_fields_and_an_assumed_zone_is_named(api):
    path = f"/v1/markets/{api.market(timezone='Europe/Warsaw', currency='EUR')}/prices"
    file = "Czas,Kurs\n2026-01-05 00:00,41.5\n2026-01-05 01:00,40.25"
    advice = api.post(path, content=file).json()["advice"]
    assert (advice["headings"], advice["fields"]) == (["Czas", "Kurs"], ["da_price"])
    receipt = api.call("POST", path, content=file, params={"columns": advice["suggestion"]})
    assert receipt["start"] == "2026-01-04T23:00:00Z"
    assert "the market's, Europe/Warsaw" in receipt["warnings"][-1]
    assert receipt["advice"][-1]["parameter"] == "timezone"
