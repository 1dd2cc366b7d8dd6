"""A site's battery in each kind of run. Efficiency is 1 and wear 0 unless a test says otherwise."""

import numpy as np
import pytest

DAY = "2026-01-05"
IDEAL = {"efficiency": 1, "wear_cost_per_mwh": 0}
BATTERY = {"capacity_kwh": 20, "max_charge_kw": 10, **IDEAL}


def hour(n):
    return f"2026-01-{5 + n // 24:02}T{n % 24:02}:00:00Z"


def car(first, last, kwh, kw=20, **more):
    times = {"arrival": hour(first), "departure": hour(last)}
    return {"vehicle_id": "a", **times, "energy_kwh": kwh, "max_charge_kw": kw, **IDEAL, **more}


def depot(api, cars, battery, **site):
    fleet = api.fleet([{"site": "yard"} | own for own in cars])
    api.call("PUT", f"/v1/fleets/{fleet}/sites/yard", json={"battery": BATTERY | battery, **site})
    return fleet


def priced(api, prices, first=0, **rules):
    return api.market([{"time": hour(n), **row} for n, row in enumerate(prices, first)], **rules)


def awards(product, kw, first=0):
    return [
        {"product": product, "start": hour(n), "end": hour(n + 1), "quantity_kw": own}
        for n, own in enumerate(kw, first)
    ]


def hours(count):
    return {"start": hour(0), "end": hour(count), "step_minutes": 60}


@pytest.mark.parametrize("awarded", [False, True])
def test_it_serves_a_car_that_the_connection_could_not(api, awarded):
    fleet = depot(api, [car(2, 3, 20)], {"soc": 0}, limit_kw=10)
    market = priced(api, [{"da_price": price} for price in (20, 50, 100)])
    asked = {"awards": awards("energy", [10, 0, 10])} if awarded else {}
    plan = api.result("schedules", fleet=fleet, market=market, **hours(3), **asked)
    assert plan["power_kw"] == plan["sites"][0]["power_kw"] == [10, 0, 10]
    assert plan["sites"][0]["battery_kw"] == [10, 0, -10]
    assert [own["power_kw"] for own in plan["vehicles"]] == [[0, 0, 20]]
    assert (plan["cost"], plan["shortfall_kwh"]) == (pytest.approx(1.2), 0)


@pytest.mark.parametrize(
    ("prices", "battery", "power_kw"),
    [
        ([100, -50], {}, [-10, 10]),
        ([-50, -60], {}, [-10, 10]),  # It ends as it began, though more would be paid for.
        ([20, 50], {"wear_cost_per_mwh": 31}, [0, 0]),
        ([20, 100], {"efficiency": 0.9}, [10, -8.1]),
        ([20, 100], {"soc_max": 0.7, "soc": 0.5}, [4, -4]),
    ],
)
def test_it_trades_what_pays_for_its_wear_and_losses(api, prices, battery, power_kw):
    market = priced(api, [{"da_price": price} for price in prices])
    plan = api.result("schedules", fleet=depot(api, [], battery), market=market, **hours(2))
    assert plan["power_kw"] == pytest.approx(power_kw)


def test_it_shaves_a_buildings_peak_and_widens_the_envelope(api):
    fleet = depot(api, [], {}, demand_charge_per_kw=10)
    load = [{"time": hour(n), "load_kw": kw} for n, kw in enumerate([10, 26, 12])]
    api.call("POST", f"/v1/fleets/{fleet}/sites/yard/load", json={"load": load})
    market = priced(api, [{"da_price": 50}] * 3)
    (site,) = api.result("schedules", fleet=fleet, market=market, **hours(3))["sites"]
    assert (site["battery_kw"], site["peak_kw"]) == ([6, -10, 4], 16)
    bounds = api.result("flexibility", fleet=fleet, **hours(3))
    assert (bounds["min_energy_kwh"], bounds["max_energy_kwh"]) == ([-10, -10, 0], [10, 10, 0])
    assert (bounds["up_kw"], bounds["sites"][0]["battery_kw"]) == ([10, 10, 0], [0, 0, 0])


def test_it_is_bid_for_reserve_up_to_midnight(api):
    rows = [{"da_price": 50, "fcr_price": 40}] * 72
    market = priced(api, rows, -48, reserves=[{"product": "fcr", "interval_minutes": 240}])
    bid = api.result("bids", fleet=depot(api, [], {}), market=market, day=DAY, scenarios=2)
    sold = [c["steps"][-1]["quantity_kw"] for c in bid["curves"] if c["product"] == "fcr"]
    assert sold == [10] * 6
    assert bid["sites"][0]["battery_kw"] == [0] * 24


def test_it_is_dispatched_beside_the_cars_and_remembered(api):
    fleet = depot(api, [], {"soc": 0}, limit_kw=10)
    market = priced(api, [{"da_price": 50}] * 48)
    body = {"market": market, "awards": awards("energy", [10] + [0] * 47)}
    api.call("POST", f"/v1/fleets/{fleet}/awards", json=body)

    def call(time, *cars, **more):
        body = {"time": time, "step_minutes": 60, "sessions": cars, **more}
        return api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=body)

    read = [{"site": "yard", "soc_now": 0.5}]
    answer = call(hour(0), car(0, 1, 20, site="yard"), batteries=read)
    assert [own["power_kw"] for own in answer["vehicles"]] == [20]
    assert (answer["power_kw"], answer["cars"], answer["sites"][0]["battery_kw"]) == (10, 1, -10)
    answer = call(hour(1))
    assert [(own["soc"], own["power_kw"]) for own in answer["batteries"]] == [(0, 0)]
    assert any("'yard' has no soc_now" in warning for warning in answer["warnings"])
    assert len(api.call("GET", f"/v1/fleets/{fleet}/sessions")["sessions"]) == 1


@pytest.mark.parametrize("dispatch", ["live", "hindsight"])
def test_a_backtest_earns_what_a_known_spread_gives(api, dispatch):
    day = np.r_[[50] * 3, 10, [50] * 14, 110, [50] * 5]
    market = priced(api, [{"da_price": int(price)} for price in np.tile(day, 7)], -96)
    fleet = depot(api, [], {"wear_cost_per_mwh": 5})
    days = {"first_day": DAY, "last_day": DAY, "bid": {"scenarios": 2}}
    totals = api.result("backtests", fleet=fleet, market=market, dispatch=dispatch, **days)[
        "totals"
    ]
    # 10 kWh are bought at 10 and sold at 110, for 5 a MWh of wear.
    assert (totals["bill"], totals["on_arrival"]) == pytest.approx((-0.95, 0), abs=0.005)


def test_it_follows_a_call(api):
    fleet, market = depot(api, [], {}), priced(api, [{"da_price": 50}] * 24)
    body = {"market": market, "awards": awards("energy", [0] * 24) + awards("fcr", [8])}
    api.call("POST", f"/v1/fleets/{fleet}/awards", json=body)
    read = [{"site": "yard", "soc_now": 0.5}]
    body = {"time": hour(0), "sessions": [], "batteries": read}
    assert (
        api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=body)["reserves"][0]["held_kw"] == 8
    )
    body = {"market": market, "time": hour(0), "frequency_hz": 49.8}
    answer = api.call("POST", f"/v1/fleets/{fleet}/calls", json=body)
    assert (answer["batteries"], answer["missing_kw"]) == ([{"site": "yard", "power_kw": -8}], 0)


def test_what_it_earns_goes_to_its_site_and_to_no_driver(api):
    fleet = depot(api, [car(8, 9, 10, 10)], {})
    prices, load = np.full(24, 50), np.zeros(24, int)
    prices[[3, 18]], load[[3, 8, 18]] = (10, 110), (10, 10, -10)
    market = priced(api, [{"da_price": price} for price in prices.tolist()], deviation_fee=0)
    meter = [{"time": hour(n), "power_kw": kw} for n, kw in enumerate(load.tolist())]
    api.call("POST", f"/v1/fleets/{fleet}/meter", json={"meter": meter})
    result = api.result("settlements", fleet=fleet, market=market, first_day=DAY, last_day=DAY)
    assert [own["vehicle_id"] for own in result["sessions"]] == ["a"]
    savings = {own["vehicle_id"]: own["saving"] for own in result["vehicles"]}
    assert savings == pytest.approx({None: 1, "a": 0}, abs=1e-4)
    (site,) = (own for own in result["sites"] if own["site"] == "yard")
    assert (site["saving"], site["battery_saving"]) == pytest.approx((1, 1), abs=1e-4)


def test_a_battery_that_starts_outside_its_limits_is_refused(api):
    body = {"battery": BATTERY | {"soc": 0.05, "soc_min": 0.1}}
    answer = api.put(f"/v1/fleets/{api.fleet()}/sites/yard", json=body)
    assert answer.status_code == 422
    assert "soc must lie between" in answer.json()["detail"]


def test_what_it_feeds_in_the_evening_is_not_put_down_to_the_cars(api):
    day = np.r_[[50] * 3, 10, [50] * 14, 110, 20, [50] * 4].astype(int)
    market = priced(api, [{"da_price": price} for price in np.tile(day, 4).tolist()], -96)
    fleet, bought = depot(api, [car(-6, 6, 20, 10)], {"wear_cost_per_mwh": 45}), np.zeros(24)
    # The evening's second award is the car's: the battery has been back at its `soc` since 19:00.
    bought[[3, 18, 19]] = 10, -10, 10
    body = {"market": market, "awards": awards("energy", bought.tolist(), -24)}
    api.call("POST", f"/v1/fleets/{fleet}/awards", json=body)
    bid = api.result("bids", fleet=fleet, market=market, day=DAY, basis="planned", scenarios=2)
    (site,) = bid["sites"]
    assert (site["battery_kw"][3], site["battery_kw"][18]) == (10, -10)
    assert sum(site["power_kw"]) == pytest.approx(10, abs=0.01)
