"""The `intraday` run, its standing order and its backtest, on cases worked by hand."""

import pytest

from fleetbid.service.automation.standing_orders import OrderSettings, place, serve_due
from fleetbid.service.runs.engine.queue import RunQueue
from tests.builders import at
from tests.in_process import finish_queued
from tests.runs.kinds.test_site_batteries import DAY, awards, car, depot, hour, priced


def quote(first, **prices):
    return {"start": hour(first), "end": hour(first + 1), **prices}


SWAP = [quote(0, sell_price=120), quote(1, buy_price=70)]


class Desk:
    def __init__(self, api, cars, *held, fleet=None, **rules):
        self.api, self.fleet = api, fleet or api.fleet(cars)
        self.market = priced(api, [{"da_price": 100}] * 4, **rules)
        self.post("awards", market=self.market, awards=[row for rows in held for row in rows])

    def post(self, route, **body):
        return self.api.call("POST", f"/v1/fleets/{self.fleet}/{route}", json=body)

    def trade(self, quotes, time="2026-01-04T23:00:00Z", **more):
        asked = {"fleet": self.fleet, "market": self.market, "time": time, "quotes": quotes}
        self.result = self.api.result("intraday", **asked, **more)
        return [
            (int(order["start"][11:13]), order["quantity_kw"], order["price"])
            for order in self.result["orders"]
        ]


def test_charging_moves_to_a_cheaper_hour_once(api):
    desk = Desk(api, [car(0, 2, 10, 10)], awards("energy", [10]))
    assert desk.trade(SWAP, min_gain_per_mwh=51) == []
    assert desk.trade(SWAP, min_gain_per_mwh=49) == [(0, -10, 120), (1, 10, 70)]
    assert desk.result["gain"] == desk.result["income"] == pytest.approx(0.5)
    filled = [
        {"product": "energy", "trade_id": n, **o} for n, o in enumerate(desk.result["orders"])
    ]
    desk.post("awards", market=desk.market, awards=filled)
    assert desk.trade(SWAP) == []


@pytest.mark.parametrize(
    ("leaves", "quotes", "rules", "moved_kw"),
    [
        (1, SWAP, {}, 0),
        (3, SWAP[:1], {}, 0),  # It could charge later, but only as a deviation.
        (2, [SWAP[0] | {"max_kw": 7}, SWAP[1]], {}, 7),
        (2, SWAP, {"quantity_tick_kw": 4}, 8),
        (2, [SWAP[0] | {"max_kw": 7}, SWAP[1]], {"min_quantity_kw": 8}, 0),
        (2, SWAP, {"intraday_lead_minutes": 61}, 0),
        (2, SWAP, {"intraday_lead_minutes": 60}, 10),
    ],
)
def test_only_what_can_be_traded_and_delivered_is_ordered(api, leaves, quotes, rules, moved_kw):
    desk = Desk(api, [car(0, leaves, 10, 10)], awards("energy", [10]), **rules)
    assert desk.trade(quotes) == [(0, -moved_kw, 120), (1, moved_kw, 70)][: 2 * bool(moved_kw)]


def test_crossed_quotes_are_not_traded_beyond_the_fleets_power(api):
    desk = Desk(api, [car(0, 1, 6, 10)], awards("energy", [6]))
    assert desk.trade([quote(0, sell_price=120), quote(0, buy_price=70)]) == [
        (0, -4, 120),
        (0, 4, 70),
    ]


def test_reserve_that_is_sold_is_kept(api):
    held = awards("energy", [10]), awards("regulation_up", [4])
    assert Desk(api, [car(0, 2, 10, 10)], *held).trade(SWAP) == [(0, -6, 120), (1, 6, 70)]


def test_a_car_that_cannot_go_so_low_gets_no_order(api):
    desk = Desk(api, [car(0, 2, 10, 10, min_charge_kw=6)], awards("energy", [10]))
    assert desk.trade([{**SWAP[0], "max_kw": 1}, SWAP[1]]) == []


@pytest.mark.parametrize(("kwh", "order"), [(4, (1, -6, 60)), (16, (2, 6, 130))])
def test_the_gap_that_the_last_dispatch_shows_is_closed(api, kwh, order):
    desk = Desk(api, None, awards("energy", [0, 10]))
    desk.post("dispatch", market=desk.market, time=hour(0), sessions=[car(0, 3, kwh, 10)])
    quotes = [quote(n, buy_price=130, sell_price=60) for n in (1, 2)]
    assert desk.trade(quotes, time=hour(0)) == [order]
    assert [desk.result[name] for name in ("source", "gap_kwh", "gap_left_kwh")] == [
        "dispatch",
        6,
        0,
    ]


def test_a_replan_within_a_quarter_hour_counts_what_was_drawn(api):
    desk = Desk(api, None, awards("energy", [10, 10]))
    desk.post("dispatch", market=desk.market, time=hour(0), sessions=[car(0, 3, 20, 10)])
    quotes = [quote(1, sell_price=120), quote(2, buy_price=70)]
    assert desk.trade(quotes, time=f"{DAY}T00:07:00Z") == [(1, -10, 120), (2, 10, 70)]
    assert desk.result["gap_kwh"] == 0


def test_a_sites_battery_trades_from_the_charge_that_it_has(api):
    desk = Desk(api, None, awards("energy", [0]), fleet=depot(api, [], {"soc": 0}))
    assert desk.trade(SWAP, time=hour(0)) == []
    read = [{"site": "yard", "soc_now": 0.25}]
    assert desk.trade(SWAP, time=hour(0), batteries=read) == [(0, -5, 120), (1, 5, 70)]


def test_a_tour_is_charged_in_the_stay_that_has_become_cheaper(api):
    bus = {"vehicle_id": "bus", "capacity_kwh": 100, "max_charge_kw": 10, "efficiency": 1}
    stays = [
        bus | {"arrival": hour(0), "departure": hour(1), "soc_arrival": 0.24, "trip_kwh": 20},
        bus | {"arrival": hour(2), "departure": hour(3), "trip_kwh": 14},
    ]
    desk = Desk(api, stays, awards("energy", [10, 0, 0]))
    assert desk.trade([SWAP[0], quote(2, buy_price=70)]) == [(0, -10, 120), (2, 10, 70)]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (quote(0, buy_price=70, sell_price=71), "sell_price is above buy_price"),
        (quote(0) | {"start": f"{DAY}T00:05:00Z"}, "quotes[0]: end must be after start, and both"),
    ],
)
def test_a_faulty_quote_is_named(api, bad, cause):
    asked = {"fleet": api.fleet(), "market": api.market(), "quotes": [bad]}
    answer = api.post("/v1/intraday", json=asked)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]


def test_a_standing_order_trades_once_a_period_while_there_are_prices(idle_api, database):
    desk = Desk(idle_api, [car(0, 2, 10, 10)], awards("energy", [10]))
    terms = {"spread_per_mwh": 20, "every_minutes": 30}
    settings = OrderSettings(fleet=desk.fleet, market=desk.market, intraday=terms)
    place(database, "day", settings, at("2026-01-04T22:00Z"))

    def runs_at(clock):
        serve_due(RunQueue(database, 10), at(f"2026-01-04T{clock}Z"))
        return idle_api.call("GET", "/v1/intraday")["items"]

    assert runs_at("22:01") == []
    prices = [{"time": hour(n), "id_price": price} for n, price in enumerate([130, 60])]
    idle_api.call("POST", f"/v1/markets/{desk.market}/prices", json={"prices": prices})
    assert [len(runs_at(clock)) for clock in ("22:02", "22:29", "22:30")] == [1, 1, 2]
    finish_queued(database)
    result = idle_api.call("GET", f"/v1/intraday/{runs_at('22:31')[0]['id']}")["result"]
    assert result["gain"] == pytest.approx(0.5)


@pytest.mark.parametrize(("sight_minutes", "gain"), [(120, 0.5), (60, 0)])
def test_a_backtest_trades_only_on_prices_that_are_in_sight(api, sight_minutes, gain):
    day = [{"da_price": 100, "id_price": 100}] * 24
    day[5:7] = {"da_price": 80, "id_price": 130}, {"da_price": 100, "id_price": 60}
    asked = {"fleet": api.fleet([car(5, 7, 10, 10)]), "market": priced(api, day * 6, -96)}
    totals = api.result(
        "backtests",
        **asked,
        first_day=DAY,
        last_day=DAY,
        bid={"basis": "planned", "scenarios": 2},
        intraday={"spread_per_mwh": 20, "sight_minutes": sight_minutes},
    )["totals"]
    assert totals["parts"]["day_ahead"] == pytest.approx(0.8)
    assert totals["bill"] == pytest.approx(0.8 - gain, abs=1e-4)
