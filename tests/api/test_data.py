from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from tests.bodies import DAY, hourly, refusal, session


def stays(api, fleet):
    found = api.call("GET", f"/v1/fleets/{fleet}/sessions")["sessions"]
    return [(stay.get("vehicle_id"), stay["energy_kwh"]) for stay in found]


def post(api, fleet, *sessions):
    return api.call("POST", f"/v1/fleets/{fleet}/snapshots", json={"sessions": sessions})


def test_a_fleet_is_put_listed_and_deleted(idle_api):
    name = "Dépôt'; DROP TABLE runs; <b>"
    path, body = f"/v1/fleets/{quote(name, '')}", {"timezone": "Asia/Tokyo", "site_limit_kw": 50}
    stored = idle_api.call("PUT", path, json=body | {"defaults": {"max_charge_kw": 11}})
    assert stored == {
        "name": name,
        "defaults": {"max_charge_kw": 11},
        "unserved_cost_per_kwh": 0.4,
        "driver_share": 0,
        **body,
    }
    assert idle_api.call("GET", path) == stored
    assert idle_api.call("GET", "/v1/fleets") == {"items": [stored], "next": None}
    idle_api.call("DELETE", path)
    assert name in refusal(idle_api.get(path), 404)


def test_lists_are_paged(idle_api):
    names, seen, page = {idle_api.market() for _ in range(5)}, [], {"next": "/v1/markets?limit=2"}
    while page["next"]:
        page = idle_api.call("GET", page["next"])
        seen += [market["name"] for market in page["items"]]
    assert sorted(seen) == sorted(names)


def test_a_later_snapshot_replaces_only_overlapping_stays_of_the_same_vehicle(idle_api):
    fleet = idle_api.fleet([session("a", 0, 4, 1), session("b", 1, 4, 2), session("a", 6, 9, 3)])
    post(idle_api, fleet, session("a", 3, 6, 4))
    assert stays(idle_api, fleet) == [("b", 2), ("a", 4), ("a", 3)]
    page = idle_api.call("GET", f"/v1/fleets/{fleet}/sessions?limit=1&start={DAY}T04:00")
    post(idle_api, fleet, session("c", 4, 5, 9))
    assert idle_api.call("GET", page["next"])["sessions"][0]["energy_kwh"] == 3


def test_repeating_an_upload_is_harmless_even_without_vehicle_ids(idle_api):
    fleet, twins = idle_api.fleet(), [session(None, 0, 4, 5)] * 2
    assert post(idle_api, fleet, *twins)["id"] == post(idle_api, fleet, *twins)["id"]
    post(idle_api, fleet, *twins, session(None, 0, 4, 6))
    assert stays(idle_api, fleet) == [(None, 5), (None, 5), (None, 6)]
    assert len(idle_api.call("GET", f"/v1/fleets/{fleet}/snapshots")["items"]) == 2


def test_uploads_at_the_same_moment_make_one_fleet_and_lose_nothing(idle_api):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: post(idle_api, "new", session(f"car {n}")), range(6)))
    assert len(stays(idle_api, "new")) == 6
    assert len(idle_api.call("GET", "/v1/fleets")["items"]) == 1


def test_one_bad_session_stores_nothing(idle_api):
    body = {"sessions": [session("a"), session("b", arrival=5, departure=4)]}
    assert "departure" in refusal(idle_api.post("/v1/fleets/new/snapshots", json=body), 422)
    refusal(idle_api.get("/v1/fleets/new"), 404)


def test_later_prices_replace_what_they_cover_column_by_column(idle_api):
    market = idle_api.market(hourly(da_price=[10, 20], rt_price=[11, 21]))
    quarter = {"time": f"{DAY}T01:00:00Z", "interval_minutes": 15, "rt_price": 99}
    idle_api.call("POST", f"/v1/markets/{market}/prices", json={"prices": [quarter]})
    assert idle_api.call("GET", f"/v1/markets/{market}/prices")["prices"] == [
        {"time": f"{DAY}T00:00:00Z", "interval_minutes": 60, "da_price": 10, "rt_price": 11},
        quarter | {"da_price": 20, "longer_minutes": {"da_price": 60}},
        {"time": f"{DAY}T01:15:00Z", "interval_minutes": 45, "rt_price": 21},
    ]


def test_both_hours_of_a_clock_change_come_back(idle_api):
    times = {"2026-11-01T01:00-04:00": 10, "2026-11-01T01:00-05:00": 90}
    rows = [{"time": time, "da_price": price} for time, price in times.items()]
    market = idle_api.market(rows, timezone="America/New_York")
    found = idle_api.call("GET", f"/v1/markets/{market}/prices?start=2026-11-01T00:00")["prices"]
    assert [(row["time"], row["da_price"]) for row in found] == [
        ("2026-11-01T05:00:00Z", 10),
        ("2026-11-01T06:00:00Z", 90),
    ]


def test_prices_years_apart_come_on_two_pages(idle_api):
    rows = [
        {"time": f"{y}-01-01T00:00Z", "interval_minutes": 60, "da_price": y} for y in (2020, 2026)
    ]
    first = idle_api.call("GET", f"/v1/markets/{idle_api.market(rows)}/prices")
    second = idle_api.call("GET", first["next"])
    assert [row["da_price"] for row in first["prices"] + second["prices"]] == [2020, 2026]
    assert second["next"] is None


def test_a_preset_takes_overrides(api):
    market = api.call("GET", f"/v1/markets/{api.market(preset='ercot', gate_closure='09:30')}")
    assert (market["timezone"], market["gate_closure"]) == ("America/Chicago", "09:30")


@pytest.mark.parametrize(
    ("collection", "body", "named"),
    [
        ("fleets", '{"timezone": "Mars/Olympus"}', "timezone: 'Mars/Olympus' is not a time zone"),
        ("fleets", '{"timezone": "UTC", "site_limit_kw": NaN}', "site_limit_kw"),
        ("fleets", '{"timezone": "UTC", "site_limit": 5}', "site_limit: unknown field"),
        ("fleets", '{"timezone": ', "not JSON"),
        ("markets", "{}", "timezone or preset"),
        ("markets", '{"preset": "moon"}', "preset 'moon'"),
        ("markets", '{"timezone": "UTC", "price_floor": 9000}', "price_floor"),
    ],
)
def test_bad_settings_are_refused_by_name(api, collection, body, named):
    headers = {"Content-Type": "application/json"}
    assert named in refusal(api.put(f"/v1/{collection}/bad", content=body, headers=headers), 422)


def test_an_endless_body_is_cut_off(api):
    chunks = (b" " * 2**20 for _ in range(33))
    assert "32 MB" in refusal(api.put("/v1/fleets/large", content=chunks), 413)
