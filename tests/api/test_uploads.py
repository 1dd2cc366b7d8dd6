"""Listing and withdrawing uploads of every kind."""

import pandas as pd
import pytest

from fleetbid.service.resources.data import Data
from fleetbid.store.site_series import read_by_site
from tests.api.test_series import at
from tests.bodies import DAY, hourly, refusal, session
from tests.in_process import on_sqlite

START, END = at(0), at(4)
STATION = {"timezone": "UTC", "batteries": [1], "capacity_kwh": 50, "chargers": 1}


def awards(*quantities):
    spans = ({"start": f"{DAY}T0{h}:00Z", "end": f"{DAY}T0{h + 1}:00Z"} for h in range(9))
    rows = zip(quantities, spans, strict=False)
    return [{"product": "energy", "quantity_kw": kw, **span} for kw, span in rows]


def by_site(data, column):
    with data.database.read() as connection:
        owner = data.resource("fleet", "f").id
        return read_by_site(connection, owner, data.revision, column, START, END)


def values(found):
    return [value for series in found for value in series.values.tolist()]


KINDS = {
    "prices": (
        "markets/m/prices",
        lambda v: {"prices": hourly(da_price=v)},
        lambda data: values(data.prices("m", START, END).columns.values()),
    ),
    "signal": (
        "markets/m/signal",
        lambda v: {
            "signal": [{"time": f"{DAY}T00:00:0{2 * n}Z", "value": x} for n, x in enumerate(v)]
        },
        lambda data: values(data.signal("m")),
    ),
    "frequency": (
        "markets/m/frequency",
        lambda v: {
            "frequency": [
                {"time": f"{DAY}T00:00:0{n}Z", "frequency_hz": 50 - x / 10} for n, x in enumerate(v)
            ]
        },
        lambda data: [
            round(share, 9)
            for share in values(data.activation_shares("m", ["fcr_n"], START, END).get("fcr_n", []))
        ],
    ),
    "activations": (
        "fleets/f/activations",
        lambda v: {
            "market": "m",
            "activations": [
                {"power_kw": row.pop("quantity_kw")} | row | {"product": "fcr"}
                for row in awards(*v)
            ],
        },
        lambda data: values(a.power_kw for a in data.activations("f", "m", START, END).values()),
    ),
    "solar": (
        "fleets/f/solar",
        lambda v: {"solar": hourly(pv_kw=v)},
        lambda data: values(by_site(data, "pv_kw").values()),
    ),
    "load": (
        "fleets/f/sites/north/load",
        lambda v: {"load": hourly(load_kw=v)},
        lambda data: values(by_site(data, "load_kw").values()),
    ),
    "meter": (
        "fleets/f/meter",
        lambda v: {"meter": hourly(power_kw=v)},
        lambda data: values(data.meter("f", START, END).values()),
    ),
    "awards": (
        "fleets/f/awards",
        lambda v: {"market": "m", "awards": awards(*v)},
        lambda data: values(a.quantity_kw for a in data.awards("f", "m", START, END).values()),
    ),
    "swaps": (
        "stations/s/swaps",
        lambda v: {"swaps": hourly(soc=v)},
        lambda data: data.swaps("s", START, END)["soc"].tolist(),
    ),
    "sessions": (
        "fleets/f/snapshots",
        lambda v: {"sessions": [session(f"van {n}", n, 4, kwh) for n, kwh in enumerate(v)]},
        lambda data: [
            round(kwh / 0.95, 6) for kwh in data.sessions("f", START, END).target_kwh.tolist()
        ],
    ),
}


@pytest.fixture
def desk(idle_api):
    for path, settings in {
        "fleets/f": {"timezone": "UTC"},
        "fleets/f/sites/north": {},
        "markets/m": {"timezone": "UTC"},
        "stations/s": STATION | {"max_charge_kw": 50},
    }.items():
        idle_api.call("PUT", f"/v1/{path}", json=settings)
    return idle_api


def listed(api, **query):
    return api.call("GET", "/v1/uploads", params=query)["items"]


def test_what_a_withdrawn_upload_replaced_counts_again_but_not_for_earlier_runs(desk, database):
    for kind, (path, body, read) in KINDS.items():
        right, wrong, later = (
            desk.call("POST", f"/v1/{path}", json=body(numbers))["id"]
            for numbers in ([0.1, 0.2, 0.3], [0.9, 0.9, 0.9, 0.9], [0.5, 0.6])
        )
        before = Data.as_of_now(database)
        assert read(before) == [0.5, 0.6, 0.9, 0.9], kind
        desk.call("DELETE", f"/v1/uploads/{wrong}")
        assert read(Data.as_of_now(database)) == [0.5, 0.6, 0.3], kind
        assert read(before) == [0.5, 0.6, 0.9, 0.9], kind
        assert [upload["id"] for upload in listed(desk, kind=kind)] == [later, right]
        assert wrong in refusal(desk.delete(f"/v1/uploads/{wrong}"), 404)

        desk.call("DELETE", f"/v1/uploads/{later}")
        again = desk.call("POST", f"/v1/{path}", json=body([0.5, 0.6]))["id"]
        assert read(Data.as_of_now(database)) == [0.5, 0.6, 0.3], kind
        for upload in (again, right):
            desk.call("DELETE", f"/v1/uploads/{upload}")
        assert read(Data.as_of_now(database)) == [], kind
    today = desk.call("GET", "/v1/fleets/f/today", params={"market": "m", "time": f"{DAY}T01:00Z"})
    assert set(today["freshness"].values()) == {None}
    assert not today["days"][0]["awarded"]
    assert desk.call("GET", "/v1/fleets/f/awards") == {"market": None, "awards": []}


@on_sqlite
def test_drivers_answers_are_an_upload_too(desk):
    offer = {"delay": 1, "adjust": 2, "v2g": 3}
    answer = {"vehicle_id": "van", "time": f"{DAY}T00:00Z", "offer": offer}
    _, wrong = (
        desk.call("POST", "/v1/fleets/f/answers", json={"answers": [answer | {"mode": mode}]})
        for mode in ("delay", "v2g")
    )
    desk.call("DELETE", f"/v1/uploads/{wrong['id']}")
    assert [a["mode"] for a in desk.call("GET", "/v1/fleets/f/answers")["answers"]] == ["delay"]


@on_sqlite
def test_the_list_says_what_each_upload_was_and_is_paged(desk):
    for path, body, _ in KINDS.values():
        desk.call("POST", f"/v1/{path}", json=body([0.1, 0.2]))
    desk.call("POST", "/v1/markets/m/prices?dry_run=true", json={"prices": hourly(da_price=[7, 8])})
    first = desk.call("GET", "/v1/uploads?fleet=f&market=m&limit=5")
    both = first["items"] + desk.call("GET", first["next"])["items"]
    assert [u["kind"] for u in both] == [kind for kind in reversed(KINDS) if kind != "swaps"]
    assert [u["kind"] for u in listed(desk, market="m")] == ["frequency", "signal", "prices"]
    (award,), (load,) = listed(desk, kind="awards"), listed(desk, kind="load")
    assert (award["fleet"], award["market"], load["site"]) == ("f", "m", "north")
    assert (load["start"], load["end"]) == (f"{DAY}T00:00:00Z", f"{DAY}T02:00:00Z")
    assert desk.call("GET", f"/v1/uploads/{load['id']}") == load
    assert "'nobody'" in refusal(desk.get("/v1/uploads?fleet=nobody"), 404)
    desk.call("DELETE", "/v1/stations/s")
    assert listed(desk, kind="swaps") == []


@on_sqlite
@pytest.mark.parametrize("ids", ["van {},", ","], ids=["named", "nameless"])
@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Berlin"])
def test_sessions_posted_again_in_the_right_zone_replace_the_misread_ones(idle_api, ids, zone):
    def post(*days):
        rows = [
            f"{ids.format(n)}2026-03-{day:02} {hour}:10,2026-03-{day:02} {hour}:55,{5 + n}"
            for day in days
            for n in range(2)
            for hour in (10, 12, 18)
        ]
        text = "\n".join(["vehicle_id,arrival,departure,energy_kwh", *rows])
        return idle_api.call("POST", "/v1/fleets/f/snapshots", content=text)

    def hours():
        stays = idle_api.call("GET", "/v1/fleets/f/sessions")["sessions"]
        arrivals = pd.to_datetime([stay["arrival"] for stay in stays])
        return len(stays), set(arrivals.tz_convert(zone).hour) == {10, 12, 18}

    post(7, 9, 28, 30)  # The clocks change between these days, in one zone and then the other.
    idle_api.call("PUT", "/v1/fleets/f", json={"timezone": zone})
    corrected = post(7, 9, 28, 30, 31)
    assert hours() == (30, True)
    assert any(warning.startswith("24 of these sessions") for warning in corrected["warnings"])
    idle_api.call("DELETE", f"/v1/uploads/{corrected['id']}")
    assert hours() == (24, False)
