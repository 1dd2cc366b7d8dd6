"""A fleet's day, followed hour by hour on figures that can be checked by eye."""

import pytest

from fleetbid.store import keys
from tests.bodies import DAY, hourly, refusal, session
from tests.in_process import finish_queued, on_sqlite

EVE = "2026-01-04"


class Desk:
    """A fleet and a market in UTC, whose gate closes at 11:00."""

    def __init__(self, api, **rules):
        self.api = api
        self.market = api.market(**rules)
        self.fleet = api.fleet([session(energy_kwh=20)])

    def post(self, route, **body):
        return self.api.call("POST", f"/v1/fleets/{self.fleet}/{route}", json=body)

    def get(self, route, **query):
        return self.api.call("GET", f"/v1/fleets/{self.fleet}/{route}", params=query)

    def today(self, time, **query):
        return self.get("today", market=self.market, time=time, **query)

    def tasks(self, time, *topics):
        tasks = self.today(time)["tasks"]
        return [(t["topic"], t["urgency"], t["day"]) for t in tasks if t["topic"] in topics]

    def price(self, **columns):
        prices = hourly(da_price=[50] * 24, **columns)
        self.api.call("POST", f"/v1/markets/{self.market}/prices", json={"prices": prices})

    def bid(self, **fields):
        request = {"fleet": self.fleet, "market": self.market, "day": DAY, **fields}
        return self.api.call("POST", "/v1/bids", json=request)["id"]

    def award(self, **quantities_kw):
        span = {"start": f"{DAY}T00:00Z", "end": f"{DAY}T04:00Z"}
        rows = [span | {"product": p, "quantity_kw": kw} for p, kw in quantities_kw.items()]
        self.post("awards", market=self.market, awards=rows)


@pytest.fixture
def desk(idle_api):
    return Desk(idle_api)


def test_a_day_goes_from_no_bid_to_orders_to_awards(desk, database):
    def tasks(time):
        return desk.tasks(time, "bid", "orders", "awards")

    assert tasks(f"{EVE}T08:59") == [("bid", "soon", DAY)]
    assert tasks(f"{EVE}T09:00") == [("bid", "now", DAY)]

    desk.bid()  # There are no prices to forecast from.
    assert desk.today(f"{EVE}T09:00")["days"][-1]["bid_state"] == "queued"
    assert tasks(f"{EVE}T09:00") == []
    finish_queued(database)
    failed = desk.today(f"{EVE}T09:00")["tasks"][0]
    assert failed["title"] == "The bid for Mon 5 Jan failed"
    assert "da_price" in failed["detail"]

    bid = desk.bid(price_scenarios=[{"probability": 1, "prices": hourly(da_price=[50] * 24)}])
    finish_queued(database)
    assert tasks(f"{EVE}T10:59") == [("orders", "soon", DAY)]
    next_bid = ("bid", "routine", "2026-01-06")
    assert tasks(f"{EVE}T11:00") == [next_bid]
    assert tasks(f"{EVE}T14:00") == [("awards", "soon", DAY), next_bid]
    assert tasks(f"{DAY}T00:00")[0] == ("awards", "now", DAY)

    desk.price()
    desk.post("awards", market=desk.market, bid=bid)
    state = desk.today(f"{EVE}T14:00")
    assert [(day["bid"], day["priced"], day["awarded"]) for day in state["days"]] == [
        (None, False, False),
        (bid, True, True),
        (None, False, False),
    ]
    assert tasks(f"{EVE}T14:00") == [next_bid]
    assert desk.tasks("2026-02-01T00:00", "settle") == [("settle", "routine", "2026-01-01")]
    assert desk.tasks("2026-03-01T00:00", "settle") == []


def test_the_next_gate_may_be_a_reserves(idle_api):
    desk = Desk(
        idle_api, reserves=[{"product": "fcr", "up": 1, "down": 1, "gate_closure": "08:00"}]
    )
    gates = [desk.today(f"{EVE}T{at}")["days"][-1]["gate"] for at in ("07:59", "08:00", "11:00")]
    assert gates == [f"{EVE}T08:00:00Z", f"{EVE}T11:00:00Z", f"{DAY}T08:00:00Z"]


def test_a_standing_order_is_trusted_until_it_is_late(desk):
    order = {"fleet": desk.fleet, "market": desk.market}
    placed = desk.api.call("PUT", "/v1/standing-orders/daily", json=order)
    eve = placed["next_at"][:10]
    assert desk.get("today")["market"] == desk.market
    assert desk.tasks(f"{eve}T10:04", "bid") == []
    assert desk.tasks(f"{eve}T10:05", "bid") == [("bid", "now", placed["next_day"])]


def test_old_data_is_named(desk):
    desk.price(rt_price=[60] * 3 + [None] * 21)
    desk.post("meter", meter=hourly(power_kw=[10, 10]))
    assert desk.today(f"{DAY}T12:00")["freshness"] == {
        "day_ahead_prices": "2026-01-06T00:00:00Z",
        "real_time_prices": f"{DAY}T03:00:00Z",
        "sessions": f"{DAY}T04:00:00Z",
        "meter": f"{DAY}T02:00:00Z",
    }
    stale = {
        time: [topic for topic, *_ in desk.tasks(time, "prices", "sessions", "meter")]
        for time in (f"{DAY}T23:59", "2026-01-06T00:00", "2026-01-07T02:01", "2026-01-09T04:01")
    }
    assert list(stale.values()) == [
        [],
        ["prices"],
        ["prices", "meter"],
        ["prices", "sessions", "meter"],
    ]


def test_delivery_shows_what_is_short_and_what_is_over(desk):
    desk.price(reg_capacity_price=[20] * 24)
    desk.award(energy=10, regulation=50)
    for site, limit_kw, building_kw in (("roomy", 40, 10), ("tight", 20, 25)):
        desk.api.call("PUT", f"/v1/fleets/{desk.fleet}/sites/{site}", json={"limit_kw": limit_kw})
        desk.post(f"sites/{site}/load", load=hourly(load_kw=[building_kw] * 4))
    live = ("dispatch", "sites", "reserve", "cars")
    assert [task[0] for task in desk.tasks(f"{DAY}T00:00", *live)] == ["sites", "dispatch"]

    # Four hours at 10 kW leave it 5 kWh short, so it charges flat out and can hold no reserve.
    car = session(energy_kwh=45, site="roomy")
    desk.post("dispatch", market=desk.market, time=f"{DAY}T00:00", sessions=[car])
    state = desk.today(f"{DAY}T00:19")
    assert [task[0] for task in desk.tasks(f"{DAY}T00:19", *live)] == ["sites", "reserve", "cars"]
    assert (state["awarded_kw"], state["dispatch"]["power_kw"]) == (10, pytest.approx(10))
    (short,) = state["dispatch"]["most_at_risk"]
    assert (short["vehicle_id"], short["expected_shortfall_kwh"]) == ("van", pytest.approx(5, 0.06))
    assert [(site["site"], site["used"], site["over"]) for site in state["sites"]] == [
        ("tight", 1.25, True),
        ("roomy", 0.5, False),
    ]
    assert len(desk.today(f"{DAY}T00:19", sites=1)["sites"]) == 1
    (told,) = desk.get("setpoints", time=f"{DAY}T00:19")["vehicles"]
    assert (told["vehicle_id"], told["site"], told["power_kw"]) == ("van", "roomy", 10)

    overdue = desk.today(f"{DAY}T00:20")
    assert [task[0] for task in desk.tasks(f"{DAY}T00:20", *live)] == ["sites", "dispatch"]
    assert [site["used"] for site in overdue["sites"]] == [None, None]

    reading = {"time": f"{DAY}T00:15Z", "site": "roomy", "power_kw": 7}
    desk.post("meter", meter=[reading])
    rows = desk.get("sites/roomy/series", day=DAY)["rows"]
    assert [row["total_kw"] for row in rows[:3]] == [20, 17, None]
    assert {row["limit_kw"] for row in rows} == {40}


def test_the_overview_is_paged_and_keeps_to_a_keys_fleets(idle_api, database):
    for name in "abc":
        idle_api.call("PUT", f"/v1/fleets/{name}", json={"timezone": "Asia/Tokyo"})
    first = idle_api.call("GET", "/v1/today?limit=2")
    rest = idle_api.call("GET", first["next"])
    assert [state["fleet"] for state in first["items"] + rest["items"]] == ["a", "b", "c"]
    assert [task["topic"] for task in rest["items"][0]["tasks"]] == ["no_market", "sessions"]
    assert "'none'" in refusal(idle_api.get("/v1/fleets/a/today?market=none"), 404)
    with database.write() as connection:
        key = keys.create(connection, "owner", read_only=True, fleets=["b"])
    own = idle_api.call("GET", "/v1/today?limit=1", headers={"Authorization": f"Bearer {key}"})
    assert ([state["fleet"] for state in own["items"]], own["next"]) == (["b"], None)


def titled(desk, time, topic):
    return {t["title"]: t["detail"] for t in desk.today(time)["tasks"] if t["topic"] == topic}


@on_sqlite
def test_a_missed_gate_is_an_alarm_and_a_day_is_not_in_until_all_of_it_is(desk):
    assert desk.tasks(f"{EVE}T10:59", "awards") == []
    assert desk.tasks(f"{EVE}T11:00", "awards") == [("awards", "soon", DAY)]
    desk.award(energy=10)
    assert titled(desk, f"{EVE}T14:00", "awards")["The awards for Mon 5 Jan are not all in"] == (
        "Energy has none from 04:00 to 00:00. Enter 0 where nothing was won."
    )
    rest = {"product": "energy", "start": f"{DAY}T04:00", "end": "2026-01-06T00:00"}
    desk.post("awards", market=desk.market, awards=[rest | {"quantity_kw": 0}])
    assert desk.tasks(f"{DAY}T10:59", "awards") == []
    assert desk.tasks(f"{DAY}T11:00", "awards") == [("awards", "now", "2026-01-06")]
    assert list(titled(desk, f"{DAY}T11:00", "awards")) == [
        "The gate for Tue 6 Jan closed with no bid"
    ]


@on_sqlite
def test_a_reserve_is_judged_by_its_award_as_that_now_stands(desk):
    desk.price(reg_capacity_price=[20] * 24)
    desk.award(energy=5, regulation=50)
    desk.post("dispatch", time=f"{DAY}T00:00", sessions=[session(energy_kwh=20)])
    (reserve,) = desk.today(f"{DAY}T00:05")["dispatch"]["reserves"]
    assert 0 < reserve["held_kw"] <= 5
    assert "A reserve is short" in titled(desk, f"{DAY}T00:05", "reserve")
    desk.award(regulation=reserve["held_kw"])
    assert "A reserve is short" not in titled(desk, f"{DAY}T00:05", "reserve")
    desk.award(regulation=0)
    assert titled(desk, f"{DAY}T00:05", "reserve") == {}
    desk.award(regulation_down=30)
    assert "0.0 of the 30.0 kW" in titled(desk, f"{DAY}T00:05", "reserve")["A reserve is short"]
