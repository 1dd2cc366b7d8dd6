"""Trades that add up, and the bids of a day with several gates. All values are invented."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.market.awards import Awarded, Trades, with_trades
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid

DAY = "2026-01-05"


def hour(n):
    return f"{DAY}T{n:02}:00:00Z"


def award(first, kw, price=None, product="energy", hours=1, **more):
    times = {"start": hour(first), "end": hour(first + hours)}
    return {"product": product, **times, "quantity_kw": kw, "price": price, **more}


class Desk:
    def __init__(self, api, **prices):
        whole = {"time": hour(0), "interval_minutes": 1440, "da_price": 100, "rt_price": 500}
        self.api, self.fleet, self.market = api, api.fleet(), api.market([whole | prices])
        self.path = f"/v1/fleets/{self.fleet}"

    def post(self, *awards):
        body = {"market": self.market, "awards": awards}
        return self.api.call("POST", f"{self.path}/awards", json=body)

    def listed(self, **query):
        return self.api.call("GET", f"{self.path}/awards", params=query)["awards"]

    def position(self, **query):
        return {int(a["start"][11:13]): a["quantity_kw"] for a in self.listed(net=True, **query)}

    def settle(self, kw_in_first_hour):
        meter = [{"time": hour(n), "power_kw": kw_in_first_hour * (n == 0)} for n in range(24)]
        self.api.call("POST", f"{self.path}/meter", json={"meter": meter})
        days = {"first_day": DAY, "last_day": DAY}
        return self.api.run("settlements", fleet=self.fleet, market=self.market, **days)


@pytest.mark.parametrize(("sold_kw", "bill"), [(40, 2.0), (100, -10.0), (130, -16.0)])
def test_a_trade_that_is_posted_twice_counts_once_at_its_own_price(api, sold_kw, bill):
    desk = Desk(api)
    desk.post(award(0, 100, 100))
    desk.post(award(0, -sold_kw, 200, trade_id="t1"))
    desk.post(award(0, -sold_kw, 200, trade_id="t1"), award(5, 0))
    assert desk.position()[0] == 100 - sold_kw
    result = desk.settle(100 - sold_kw)["result"]
    totals, venues = result["totals"], [tuple(own.values()) for own in result["venues"]]
    assert venues == [("day_ahead", 100, 0, 10), ("intraday", 0, sold_kw, -sold_kw / 5)]
    assert (totals["bill"], totals["deviation_kwh"]) == pytest.approx((bill, 0))
    assert (totals["parts"]["day_ahead"], totals["parts"]["intraday"]) == (10, -sold_kw / 5)


def test_charging_on_arrival_is_not_credited_with_the_trades(api):
    desk = Desk(api)
    stay = {"arrival": hour(0), "departure": hour(1), "energy_kwh": 10, "max_charge_kw": 10}
    api.call("POST", f"{desk.path}/snapshots", json={"sessions": [stay]})
    desk.post(award(0, 10, 30, trade_id="a", venue="EPEX"))
    result = desk.settle(10)["result"]
    # With no history it has bought nothing ahead: 10 kWh at 500, and a fifth.
    assert (result["totals"]["bill"], result["totals"]["on_arrival"]) == pytest.approx((0.3, 6))
    assert result["venues"][1] == {"venue": "EPEX", "bought_kwh": 10, "sold_kwh": 0, "cost": 0.3}


def test_a_trade_replaces_only_itself_wherever_it_was(idle_api):
    desk = Desk(idle_api)
    desk.post(award(0, 100, hours=2), award(0, -40, 200, trade_id="a"), award(0, 5, 9, trade_id=7))
    assert desk.position() == {0: 65, 1: 100}
    moved = desk.post(award(3, -10, 200, trade_id="a"))
    assert desk.position(end=hour(1)) == {0: 105, 1: 100}
    desk.post(award(0, 50, hours=2))
    assert desk.position() == {0: 55, 1: 50, 3: -10}
    desk.post(*desk.listed())
    assert desk.position() == {0: 55, 1: 50, 3: -10}
    again = desk.post(award(0, 0, trade_id="7"), award(0, 0, trade_id="a"))
    assert desk.position() == {0: 50}
    idle_api.call("DELETE", f"/v1/uploads/{again['id']}")
    idle_api.call("DELETE", f"/v1/uploads/{moved['id']}")
    assert desk.position() == {0: 55, 1: 50, 3: -10}


def test_reserve_from_two_auctions_is_paid_at_each_price_and_a_new_price_is_noticed(api):
    desk = Desk(api, fcr_price=10)
    desk.post(award(0, 1000, product="fcr"), award(0, 500, 40, product="fcr", trade_id="late"))
    run = desk.settle(0)
    assert run["result"]["totals"]["parts"]["reserve_pay"] == pytest.approx(-30)
    desk.post(award(0, 500, 50, product="fcr", trade_id="late"))
    changed = api.call("GET", f"/v1/settlements/{run['id']}")["changed_since"]
    assert changed == [{"what": "awards", "days": [DAY]}]


spans = st.tuples(st.integers(0, 7), st.integers(1, 4), st.integers(-9, 9), st.integers(-5, 50))


@given(st.lists(spans, min_size=1, max_size=6))
def test_the_position_and_its_cost_are_sums_over_the_quarter_hours(rows):
    grid, kw, paid = TimeGrid(0, 900, 12), np.r_[[3.0] * 4, [0] * 8], np.r_[[21.0] * 4, [0] * 8]
    held = Awarded(StepSeries.from_grid(TimeGrid(0, 3600, 1), np.array([3.0])), np.array([np.nan]))
    for first, count, quantity, price in rows:
        trade = first * 900, (first + count) * 900, quantity, price, "t", None
        held = with_trades(held, Trades.of([trade]))
        kw[first : first + count] += quantity
        paid[first : first + count] += quantity * price
    assert held.mean_kw(grid) == pytest.approx(kw)
    assert held.entries.summed(grid, np.full(12, 7.0))[2] == pytest.approx(paid)


def test_curves_and_schedules_cover_every_gate(api):
    prices = [
        {"time": f"2026-01-{day:02}T{n:02}:00Z", "da_price": 50 + n, "fcr_price": 90}
        for day in range(1, 7)
        for n in range(24)
    ]
    market = api.market(prices, reserves=[{"product": "fcr", "gate_closure": "08:00"}])
    stay = {"arrival": hour(0), "departure": hour(8), "energy_kwh": 40, "max_charge_kw": 10}
    fleet = api.fleet([stay])
    asked = {"fleet": fleet, "market": market, "day": DAY, "scenarios": 2}
    early, late = (api.run("bids", **asked, gate=gate) for gate in ("08:00", "11:00"))

    def of(product, answer):
        return [curve for curve in answer["curves"] if curve["product"] == product]

    def curves():
        query = {"market": market, "day": DAY}
        return api.call("GET", f"/v1/fleets/{fleet}/curves", params=query)

    def held_kw():
        window = {"start": hour(0), "end": hour(8), "step_minutes": 60}
        plan = api.result("schedules", fleet=fleet, bid=late["id"], **window)
        return {each["product"]: each["award_kw"] for each in plan["reserves"]}["fcr"]

    day = curves()
    assert of("fcr", day) == of("fcr", early["result"])
    assert of("energy", day) == of("energy", late["result"]) != of("energy", early["result"])
    assert [(g["bid"], g["products"]) for g in day["gates"]] == [
        (late["id"], ["energy"]),
        (early["id"], ["fcr"]),
    ]
    assert held_kw() == [c["steps"][-1]["quantity_kw"] for c in of("fcr", day)[:8]] != [0] * 8
    body = {"market": market, "awards": [award(1, 2, product="fcr")]}
    api.call("POST", f"/v1/fleets/{fleet}/awards", json=body)
    assert held_kw() == [0, 2, 0, 0, 0, 0, 0, 0]
    again = api.run("bids", **asked, gate="08:00")
    assert [gate["bid"] for gate in curves()["gates"]] == [again["id"], late["id"]]
