"""The trading day over HTTP. Efficiency is 1 and wear 0."""

import time
from contextlib import closing

import pandas as pd
import pytest

from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store import dispatches
from fleetbid.store.database import Database
from tests.in_process import finish_queued, serve_in_thread

CAR = {"max_charge_kw": 10, "efficiency": 1, "wear_cost_per_mwh": 0}


def at(hours):
    return (
        (pd.Timestamp("2026-01-05T00:00Z") + pd.Timedelta(hours=hours))
        .isoformat()
        .replace("+00:00", "Z")
    )


def hourly(*prices, **more):
    return [
        {"time": at(n), "da_price": price, "rt_price": price, **more}
        for n, price in enumerate(prices)
    ]


def award(product, start, end, kw, **more):
    return {"product": product, "start": at(start), "end": at(end), "quantity_kw": kw, **more}


def car(name="a", arrival=0, departure=None, **fields):
    return {
        "vehicle_id": name,
        "arrival": at(arrival),
        **({"departure": at(departure)} if departure else {}),
        **fields,
    }


class Desk:
    def __init__(self, api, prices=None, rules=None, **fleet):
        self.api, self.fleet = api, api.fleet(defaults=CAR, **fleet)
        self.market, self.path = api.market(prices, **(rules or {})), f"/v1/fleets/{self.fleet}"

    def award(self, *awards):
        return self.api.call(
            "POST", f"{self.path}/awards", json={"market": self.market, "awards": awards}
        )

    def dispatch(self, hours, *cars, **query):
        body = {"market": self.market, "time": at(hours), "sessions": cars}
        return self.api.call("POST", f"{self.path}/dispatch", json=body, params=query)

    def powers(self, hours, *cars):
        return [vehicle["power_kw"] for vehicle in self.dispatch(hours, *cars)["vehicles"]]

    def sessions(self):
        return self.api.call("GET", f"{self.path}/sessions")["sessions"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with closing(
        Database.open(f"sqlite:///{tmp_path_factory.mktemp('trading') / 'db'}")
    ) as database:
        prepare(database)
        with serve_in_thread(database) as api:
            api.database = database
            yield api


def settled(desk, last_day="2026-01-05", **more):
    request = {
        "fleet": desk.fleet,
        "market": desk.market,
        "first_day": "2026-01-05",
        "last_day": last_day,
        **more,
    }
    run = desk.api.call("POST", "/v1/settlements", json=request)
    finish_queued(desk.api.database)
    return desk.api.call("GET", f"/v1/runs/{run['id']}")


def test_later_awards_replace_what_they_cover_and_can_be_posted_back(idle_api):
    desk = Desk(idle_api)
    desk.award(award("energy", 0, 3, 10, price=40))
    desk.award(award("energy", 1, 2, 4))
    stored = idle_api.call("GET", f"{desk.path}/awards")
    assert [(a["start"], a["quantity_kw"], a["price"]) for a in stored["awards"]] == [
        (at(0), 10, 40),
        (at(1), 4, None),
        (at(2), 10, 40),
    ]
    idle_api.call("POST", f"{desk.path}/awards", json=stored)
    assert idle_api.call("GET", f"{desk.path}/awards") == stored


def test_a_file_of_awards_is_read_by_its_units_and_sides(local):
    desk = Desk(local, rules={"timezone": "Europe/Berlin"})
    file = "Product;Side;Start;End;Volume (MW)\n"
    file += "Energy;sell;05.01.2026 01:00;05.01.2026 02:00;0,2\n"
    file += "Regulation up;sell;05.01.2026 01:00;05.01.2026 02:00;0,1\n"
    local.call(
        "POST",
        f"{desk.path}/awards",
        content=file,
        params={"market": desk.market, "day_first": True},
    )
    stored = local.call("GET", f"{desk.path}/awards")["awards"]
    assert stored == [
        award("energy", 0, 1, -200, price=None, trade_id=None, venue=None),
        award("regulation_up", 0, 1, 100, price=None, trade_id=None, venue=None),
    ]


def test_an_award_with_no_quantity_refuses_the_file(local):
    desk = Desk(local)
    file = f"product,start,end,quantity_kw\nenergy,{at(0)},{at(1)},5\nenergy,{at(1)},{at(2)},\n"
    answer = local.post(f"{desk.path}/awards", params={"market": desk.market}, content=file)
    assert answer.status_code == 422
    assert "quantity_kw is missing" in answer.json()["detail"]


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        (award("energy", 0.5, 2, 1), "overlaps"),
        (award("regulation", 0, 1, -1), "negative"),
        (award("energy", 3, 2, 1), "after start"),
    ],
)
def test_one_bad_award_refuses_them_all(local, bad, named):
    desk = Desk(local)
    answer = local.post(
        f"{desk.path}/awards",
        json={"market": desk.market, "awards": [award("energy", 0, 1, 5), bad]},
    )
    assert answer.status_code == 422
    assert "awards[1]" in answer.json()["detail"]
    assert named in answer.json()["detail"]
    assert local.call("GET", f"{desk.path}/awards")["awards"] == []


def test_the_award_is_drawn_and_the_reserve_shared_out(local):
    desk = Desk(local, hourly(50, 50, 50, 50, reg_capacity_price=30))
    desk.award(award("energy", 0, 4, 10), award("regulation", 0, 3, 8))
    answer = desk.dispatch(0, car("a", 0, 4, energy_kwh=20), car("b", 0, 4, energy_kwh=20))
    assert [(v["power_kw"], v["up_kw"], v["down_kw"]) for v in answer["vehicles"]] == [
        pytest.approx((5, 4, 4))
    ] * 2
    assert answer["reserves"] == [{"product": "regulation", "award_kw": 8, "held_kw": 8}]
    assert (answer["valid_until"], answer["fallback"]) == (at(0.25), False)


def test_without_prices_the_cars_charge_at_once_and_it_says_so(local):
    answer = Desk(local, site_limit_kw=12).dispatch(
        0, car("a", 0, 9, energy_kwh=5), car("b", 0, 1, energy_kwh=10)
    )
    assert [vehicle["power_kw"] for vehicle in answer["vehicles"]] == pytest.approx([2, 10])
    assert answer["fallback"]
    assert "safe plan" in answer["warnings"][-1]


def test_a_short_first_step_waits_for_the_cheap_quarter(local):
    prices = [{"time": at(n / 4), "da_price": price} for n, price in enumerate([300, 20, 300, 300])]
    desk, session = Desk(local, prices), car("a", 0, 1, energy_kwh=2.5, delivered_kwh=0)
    assert desk.dispatch(7 / 60, session)["valid_until"] == at(0.25)
    assert [desk.powers(7 / 60, session), desk.powers(0.25, session)] == [[0], [10]]


def test_a_stale_charge_at_arrival_is_no_floor(local):
    desk = Desk(local, hourly(0, 300, 300, 100, 20, 50))
    session = car("a", 0, 6, capacity_kwh=50, soc_arrival=0.99, soc_target=0.8, soc_now=0.4)
    assert [desk.powers(1, session), desk.powers(4, session)] == [[0], [10]]


def test_a_car_that_overstays_gets_the_rest_at_once(local):
    desk = Desk(local, hourly(10, 10, 300, 10))
    assert desk.powers(2.25, car("a", 0, 2, energy_kwh=20, delivered_kwh=15)) == [10]


def test_hours_without_a_price_are_forecast_and_marked(local):
    desk = Desk(local, hourly(*[100] * 12, 1, *[100] * 11))
    answer = desk.dispatch(12, car("a", 8, 31, energy_kwh=10))
    assert answer["vehicles"][0]["power_kw"] == 10
    marks = dict(
        zip(answer["outlook"]["times"], answer["outlook"]["price_is_forecast"], strict=True)
    )
    assert (marks[at(12)], marks[at(24)]) == (False, True)


@pytest.mark.parametrize(
    ("reading", "warning"),
    [
        ({"delivered_kwh": 19.9}, "impossible reading"),
        ({"delivered_kwh": 0, "measured_at": at(0.25)}, "45 minutes old"),
    ],
)
def test_a_doubtful_reading_leaves_no_driver_short(local, reading, warning):
    answer = Desk(local, hourly(10, 300, 10)).dispatch(1, car("a", 0, 3, energy_kwh=20, **reading))
    assert answer["vehicles"][0]["power_kw"] == 10
    assert warning in answer["warnings"][0]


def test_an_older_reading_never_replaces_a_newer_one(local):
    desk = Desk(local, hourly(50, 50, 50, 50))
    desk.dispatch(2, car("a", 0, 4, energy_kwh=8, delivered_kwh=8))
    assert desk.powers(2.25, car("a", 0, 4, energy_kwh=8, delivered_kwh=1, measured_at=at(1))) == [
        0
    ]


def test_power_for_one_goes_to_one(local):
    cars = [car(name, 0, 9, energy_kwh=10, min_charge_kw=4.14) for name in "abc"]
    assert sorted(Desk(local, site_limit_kw=6).powers(0, *cars)) == pytest.approx(
        [0, 0, 6], abs=1e-5
    )


def test_a_site_that_cannot_serve_its_cars_is_named(local):
    desk = Desk(local, hourly(50, 50))
    local.call("PUT", f"{desk.path}/sites/north", json={"limit_kw": 4})
    answer = desk.dispatch(0, car("a", 0, 2, energy_kwh=10, site="north"))
    assert (
        answer["sites"][0]["power_kw"],
        answer["vehicles"][0]["expected_shortfall_kwh"],
    ) == pytest.approx((4, 2), abs=1e-5)
    assert "Site 'north' cannot serve" in answer["warnings"][-1]


@pytest.mark.parametrize("uploaded", ["never", "before", "after"])
def test_a_car_that_leaves_becomes_history_once(idle_api, uploaded):
    desk, whole = Desk(idle_api), {"sessions": [car("a", 0, 0.7, energy_kwh=3.3)]}
    for hours, kwh in ((0, 0), (0.25, 2.5), (0.5, 3.3)):
        desk.dispatch(hours, car("a", delivered_kwh=kwh))
    if uploaded == "before":
        idle_api.call("POST", f"{desk.path}/snapshots", json=whole)
    desk.dispatch(0.75)
    if uploaded == "after":
        idle_api.call("POST", f"{desk.path}/snapshots", json=whole)
    (session,) = desk.sessions()
    assert (session["energy_kwh"], session["departure"]) == (
        pytest.approx(3.3),
        at(0.75 if uploaded == "never" else 0.7),
    )


def test_two_transactions_of_one_number_are_two_sessions(local):
    desk = Desk(local)
    cars = [
        {"transaction_id": "500", "connector_id": n, "arrival": at(0), "energy_kwh": n}
        for n in (1, 2)
    ]
    desk.dispatch(0, *cars)
    desk.dispatch(0.25, cars[0] | {"arrival": at(40 / 3600)})
    assert [session["connector_id"] for session in desk.sessions()] == [2]


def test_nothing_after_the_time_changes_the_answer(local):
    history = [
        car(f"d{n}", 8 - 24 * day, 17 - 24 * day, energy_kwh=9 + n)
        for day in range(1, 22)
        for n in range(3)
    ]
    prices = [
        {"time": at(n), "da_price": 20 + 17 * (n % 11), "rt_price": 50} for n in range(-24 * 15, 24)
    ]
    desk, cars = (
        Desk(local, prices),
        [car("d0", 8, delivered_kwh=1), car("d1", 8.5, 16, energy_kwh=9, delivered_kwh=0)],
    )
    local.call("POST", f"{desk.path}/snapshots", json={"sessions": history})
    before = desk.dispatch(9, *cars)
    later = [
        car("d0", 8, 9.5, energy_kwh=14),
        car("x", 10, 12, energy_kwh=20, stated=False),
        car("y", 34, 40, energy_kwh=9),
    ]
    desk.dispatch(9.25, cars[0] | {"delivered_kwh": 3})
    local.call("POST", f"{desk.path}/snapshots", json={"sessions": later})
    local.call(
        "POST",
        f"{desk.path}/meter",
        json={"meter": [{"time": at(n), "power_kw": 99} for n in (9, 10)]},
    )
    future = [{"time": at(n), "rt_price": 900} for n in range(9, 24)] + [
        {"time": at(n), "da_price": -90} for n in range(24, 48)
    ]
    local.call("POST", f"/v1/markets/{desk.market}/prices", json={"prices": future})
    assert desk.dispatch(9, *cars) == before
    assert before["vehicles"][0]["expected_departure"] == at(17)


def test_a_setpoint_comes_as_a_profile_that_outlasts_the_controller(local):
    desk = Desk(local, hourly(300, 10))
    (vehicle,) = desk.dispatch(
        0, car("a", 0, 2, energy_kwh=5, transaction_id="7", connector_id=2), ocpp="1.6"
    )["vehicles"]
    periods = vehicle["request"]["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"]
    assert [(period["startPeriod"], period["limit"]) for period in periods] == [
        (0, 0),
        (900, 10_000),
        (7200, 0),
    ]


def traded_day(local, gap=None):
    """Two cars draw 20 kWh in the cheap second hour, and sell 8 kW of regulation down before it."""
    desk = Desk(local, hourly(100, 20, *[100] * 46, reg_down_price=30))
    desk.award(
        award("energy", 0, 1, 0),
        award("energy", 1, 2, 16),
        award("energy", 2, 48, 0),
        award("regulation_down", 0, 1, 8),
    )
    cars = [
        car("a", 0, 2, energy_kwh=10),
        car("b", 0, 2, energy_kwh=10),
        car("c", 30, 31, energy_kwh=0),
    ]
    local.call("POST", f"{desk.path}/snapshots", json={"sessions": cars})
    meter = [{"time": at(n / 4), "power_kw": 20 * (4 <= n < 8)} for n in range(192) if n != gap]
    local.call("POST", f"{desk.path}/meter", json={"meter": meter})
    return desk, cars


def test_a_statement_worked_by_hand(local):
    desk, cars = traded_day(local)
    for quarter in range(4):
        desk.dispatch(quarter / 4, *(cars[:2] if quarter else []))
    result = settled(desk)["result"]
    parts = {
        "day_ahead": 0.32,
        "real_time": 0.08,
        "deviation_fees": 0.016,
        "reserve_pay": -0.24,
        "reserve_forfeits": 0.12,
    }
    assert result["totals"]["parts"] == pytest.approx(
        parts | {"activation": 0, "intraday": 0, "grid_tariffs": 0, "demand_charges": 0}
    )
    # With no history nothing is bought ahead for charging on arrival: 20 kWh at 100, and a fifth.
    assert [
        result["totals"][name] for name in ("bill", "on_arrival", "shortfall")
    ] == pytest.approx([0.296, 2.4, 0.25])
    assert [vehicle["saving"] for vehicle in result["vehicles"]] == [1.052, 1.052]
    assert [site["saving"] for site in result["sites"]] == [2.104]
    assert (result["totals"]["energy_kwh"], result["sites"][0]["energy_kwh"]) == (20, 20)


def test_a_station_is_settled_by_its_own_meter(local):
    desk, _ = traded_day(local)
    station = {"timezone": "UTC", "batteries": [1, 1], "capacity_kwh": 40, "chargers": 2}
    station |= {"max_charge_kw": 20, "efficiency": 1, "wear": "none", "soc_ready": 1}
    name = local.store("stations", station, "swaps", swaps=[{"time": at(0), "soc": 0.5}])
    assert f"station {name!r}" in settled(desk, stations=[name])["error"]["detail"]
    meter = [{"time": at(n), "site": name, "power_kw": 20 * (n == 1)} for n in range(24)]
    local.call("POST", f"{desk.path}/meter", json={"meter": meter})
    alone, both = (settled(desk, **more)["result"] for more in ({}, {"stations": [name]}))
    # A further 20 kWh in real time at 20, and a fifth of that as a fee.
    assert both["totals"]["bill"] - alone["totals"]["bill"] == pytest.approx(0.48)
    savings = {vehicle["vehicle_id"]: vehicle["saving"] for vehicle in both["vehicles"]}
    assert savings[None] == pytest.approx(both["totals"]["saving"] / 2, abs=1e-5)


def test_the_cars_deliver_what_a_station_leaves_of_the_award(local):
    desk = Desk(local, hourly(*[50] * 48))
    desk.award(award("energy", 0, 1, 26), award("energy", 1, 4, 2))
    station = {"timezone": "UTC", "batteries": [1, 1], "capacity_kwh": 40, "chargers": 2}
    station |= {"max_charge_kw": 20, "efficiency": 1, "wear": "none", "soc_ready": 1}
    name = local.store("stations", station, "swaps", swaps=[{"time": at(0), "soc": 0.5}])
    cars = [car("a", 0, 4, energy_kwh=12)]
    local.call("POST", f"{desk.path}/snapshots", json={"sessions": cars})
    body = {"fleet": desk.fleet, "market": desk.market, "start": at(0), "end": at(4)}
    run = local.call("POST", "/v1/schedules", json=body | {"stations": [name]})
    finish_queued(local.database)
    planned = local.call("GET", f"/v1/runs/{run['id']}")["result"]["stations"]["power_kw"][0]
    body = {"market": desk.market, "time": at(0), "sessions": cars, "schedule": run["id"]}
    answer = local.call("POST", f"{desk.path}/dispatch", json=body)
    assert planned >= 16
    assert answer["power_kw"] == pytest.approx(26 - planned, abs=0.01)


def test_a_gap_in_the_meter_is_named_and_never_settled(local):
    desk, _ = traded_day(local, gap=5)
    run = settled(desk, "2026-01-06")
    assert [day["day"] for day in run["result"]["days"]] == ["2026-01-06"]
    assert f"no power_kw from {at(1.25)} to {at(1.5)}" in run["result"]["left_out"][0]["reason"]
    assert at(1.25) in settled(desk)["error"]["detail"]


def test_what_is_metered_can_be_read_and_posted_back(local):
    desk = Desk(local)
    local.call(
        "POST",
        f"{desk.path}/meter",
        content=f"Timestamp,Power (W)\n{at(0)},1500\n{at(0.25)},\n{at(0.5)},2500\n",
    )
    page = local.call("GET", f"{desk.path}/meter")
    assert [(row["time"], row["interval_minutes"], row["power_kw"]) for row in page["meter"]] == [
        (at(0), 15, 1.5),
        (at(0.5), 15, 2.5),
    ]
    assert local.post(f"{desk.path}/meter", json=page).status_code == 201


def test_old_records_lose_their_cars_and_then_go(idle_api, database):
    desk = Desk(idle_api)
    desk.dispatch(0, car("Kari", 0, 1, energy_kwh=50, delivered_kwh=40))

    def kept_after(days):
        with database.write() as connection:
            dispatches.prune(connection, int(time.time()) + days * 86400)
            return str(connection.exec_driver_sql("SELECT summary, cars FROM dispatches").all())

    assert "Kari" in kept_after(30)
    assert "Kari" not in kept_after(40)
    assert "power_kw" in kept_after(40)
    assert kept_after(900) == "[]"
