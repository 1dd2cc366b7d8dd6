import numpy as np
import pytest

from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.model.timegrid import HOUR, iso
from tests.builders import at

TARIFF = [
    {"from": "00:00", "to": "08:00", "price": 0.2982},
    {"from": "08:00", "to": "00:00", "price": 0.4545},
]
CAR = {
    "vehicle_id": "a",
    "arrival": "2026-06-01T13:00:00",
    "departure": "2026-06-01T18:00:00",
    "capacity_kwh": 30,
    "soc_arrival": 0.35,
    "soc_target": 0.75,
    "soc_min": 0.15,
    "soc_max": 0.95,
    "max_charge_kw": 7,
    "max_discharge_kw": 7,
    "efficiency": 0.92,
}
CHARGE_ONLY = {"arrival": "2026-06-01T20:10:00", "departure": "2026-06-02T06:00:00"}
CHARGE_ONLY |= {"energy_kwh": 20, "max_charge_kw": 7}


def hourly(first, hours, **columns):
    return [{"time": iso(at(first) + HOUR * n), **columns} for n in range(hours)]


def post_signal(api, market, first, values, period_s=20):
    rows = [{"time": iso(at(first) + period_s * n), "value": v} for n, v in enumerate(values)]
    return api.post(f"/v1/markets/{market}/signal", json={"signal": rows})


def new_market(api, **rules):
    pay = {"reg_capacity_price": 120, "reg_performance_price": 10.5}
    return api.market(hourly("2026-05-22T00:00Z", 240, **pay), **rules)


@pytest.fixture(scope="module")
def market(api):
    return new_market(api, currency="CNY")


@pytest.fixture(scope="module")
def one_car(api, market):
    return api.run("recommendations", vehicle=CAR, market=market, tariff_per_kwh=TARIFF)


@pytest.fixture(scope="module")
def whole_fleet(api, market):
    hurried = {**CAR, "vehicle_id": "b", "departure": "2026-06-01T14:00:00"}
    yesterday = {**CAR, "vehicle_id": "c", "arrival": "2026-05-31T13:00:00"}
    fleet = api.fleet([CAR, hurried, CHARGE_ONLY, yesterday], site_limit_kw=13)
    request = {"fleet": fleet, "day": "2026-06-01", "market": market, "tariff_per_kwh": TARIFF}
    return api.run("recommendations", **request)


def test_one_car_gets_three_modes_whose_money_adds_up(one_car):
    [car] = one_car["result"]["vehicles"]
    base, charging, feeding = car["modes"].values()
    assert round(base["charging_cost"], 2) == 5.93
    assert base["net_revenue"] < charging["net_revenue"] < feeding["net_revenue"]
    assert car["recommended"] == "bidirectional"
    assert "5.93 CNY" in car["reason"]
    for mode in (base, charging, feeding):
        credits, spread = (
            mode["capacity_credit"] + mode["mileage_credit"],
            mode["net_revenue_range"],
        )
        costs = mode["charging_cost"] + mode["wear_cost"]
        assert mode["net_revenue"] == pytest.approx(credits - costs)
        assert spread["low"] <= mode["net_revenue"] <= spread["high"]
        assert 0.75 <= mode["soc_departure"] <= 0.95
        assert [hour["start"][11:13] for hour in mode["hours"]] == ["13", "14", "15", "16", "17"]


def test_the_result_says_where_its_signal_and_quotes_came_from(one_car):
    assert one_car["result"]["signal"] == {"source": "generated", "days": []}
    assert "generated" in one_car["warnings"][0]
    assert one_car["result"]["quotes"]["source"] == "history"
    assert len(one_car["result"]["quotes"]["days"]) == 10


def test_a_fleet_gets_totals_and_the_reserve_of_its_recommended_plans(whole_fleet):
    result = whole_fleet["result"]
    assert [car["vehicle_id"] for car in result["vehicles"]] == ["a", "b", None]
    assert [total["vehicles"] for total in result["totals"].values()] == [3, 2, 1, 3]
    assert [total["recommended"] for total in result["totals"].values()] == [1, 1, 1, 3]
    plans = [car["modes"][car["recommended"]] for car in result["vehicles"]]
    followed = result["totals"]["recommended"]
    assert followed["net_revenue"] == pytest.approx(sum(plan["net_revenue"] for plan in plans))
    hours = [hour for plan in plans for hour in plan["hours"]]
    offered = [sum(h["up_kw"] for h in hours if h["start"] == time) for time in result["times"]]
    assert result["reserve"]["up_kw"] == pytest.approx(offered, abs=1e-5)
    assert max(offered) > 0


def test_a_fleets_odd_stays_are_pointed_out(whole_fleet):
    _, hurried, charge_only = whole_fleet["result"]["vehicles"]
    assert hurried["shortfall_kwh"] == pytest.approx(12 / 0.92 - 7)
    assert charge_only["modes"]["unidirectional"]["soc_departure"] is None
    for words in ("vehicle b arriving", "capacity_kwh is missing for 1", "site_limit_kw"):
        assert any(words in warning for warning in whole_fleet["warnings"])


def test_a_day_with_no_stays_gets_an_empty_answer(api, market):
    run = api.run(
        "recommendations", fleet=api.fleet(), day="2026-06-01", market=market, tariff_per_kwh=0.2
    )
    assert run["result"]["vehicles"] == []
    assert "No stay" in run["warnings"][0]


def test_a_market_without_regulation_leaves_the_base_mode(api):
    result = api.result("recommendations", vehicle=CAR, market=api.market(), tariff_per_kwh=-0.1)
    modes = result["vehicles"][0]["modes"]
    assert modes["unidirectional"] is modes["bidirectional"] is result["quotes"] is None
    assert modes["base"]["soc_departure"] == 0.95


def test_the_night_of_a_clock_change_has_its_real_hours(api):
    prices = hourly("2026-03-28T00:00Z", 48, reg_up_price=40, reg_down_price=20)
    night = {**CAR, "arrival": "2026-03-28T22:00:00", "departure": "2026-03-29T06:00:00"}
    market = api.market(prices, timezone="Europe/Berlin")
    result = api.result("recommendations", vehicle=night, market=market, tariff_per_kwh=TARIFF)
    hours = result["vehicles"][0]["modes"]["bidirectional"]["hours"]
    assert len(hours) == 7
    assert any(hour["up_kw"] != hour["down_kw"] for hour in hours)
    assert result["quotes"]["source"] == "truncated_normal"


def test_old_prices_are_used_with_a_warning(api, market):
    later = {**CAR, "arrival": "2027-06-01T13:00:00", "departure": "2027-06-01T18:00:00"}
    run = api.run("recommendations", vehicle=later, market=market, tariff_per_kwh=TARIFF)
    assert any("end at 2026-06-01T00:00:00Z" in warning for warning in run["warnings"])


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({}, "vehicle"),
        ({"vehicle": CAR, "day": "2026-06-01"}, "day"),
        ({"vehicle": {**CAR, "departure": "2026-06-01T12:00:00"}}, "departure"),
        ({"vehicle": {**CAR, "departure": "2027-06-01T12:00:00"}}, "departure"),
        ({"vehicle": {**CAR, "soc_target": None}}, "energy_kwh"),
        ({"vehicle": CAR, "tariff_per_kwh": TARIFF[:1]}, "08:00"),
    ],
)
def test_a_bad_request_is_refused_by_name(api, market, fields, named):
    request = {"market": market, "tariff_per_kwh": 0.2, **fields}
    answer = api.post("/v1/recommendations", json=request)
    assert answer.status_code == 422
    assert named in answer.json()["detail"]


def test_a_replay_shows_the_power_that_makes_the_charge(api, one_car):
    path = f"/v1/recommendations/{one_car['id']}/replay"
    played = api.call("GET", path, params={"step_seconds": 2})
    power = np.array(played["power_kw"])
    stored = np.cumsum(np.where(power > 0, power * 0.92, power / 0.92)) / 1800
    assert len(played["times"]) == 5 * 1800
    assert played["soc"] == pytest.approx(0.35 + stored / 30, abs=1e-6)
    assert power.min() < 0
    assert np.corrcoef(played["signal"], power)[0, 1] < -0.5
    days = one_car["result"]["vehicles"][0]["modes"]["bidirectional"]["net_revenue_range"]
    assert days["signal_days"]["low"] <= played["net_revenue"] <= days["signal_days"]["high"]
    rows = api.get(path, params={"format": "csv", "mode": "base"}).text.splitlines()
    assert (rows[0], len(rows)) == ("time,signal,power_kw,stored_kwh,soc", 301)


def test_a_plan_can_be_replayed_on_a_signal_posted_afterwards(api):
    market = new_market(api)
    post_signal(api, market, "2026-05-01T00:00Z", SignalDays.generated().values[0].flat[::10])
    run = api.run("recommendations", vehicle=CAR, market=market, tariff_per_kwh=TARIFF)
    assert run["result"]["signal"] == {"source": "uploaded", "days": ["2026-05-01"]}
    post_signal(api, market, "2026-05-03T00:00Z", [1.0] * 4320)
    path = f"/v1/recommendations/{run['id']}/replay"
    played = api.call("GET", path, params={"signal_day": "2026-05-03"})
    assert set(played["signal"]) == {1.0}
    assert min(played["soc"]) >= 0.15
    assert played["soc"][-1] == pytest.approx(0.75)
    assert api.call("GET", path)["signal_day"] == "2026-05-01"


@pytest.mark.parametrize(
    ("query", "status", "named"),
    [
        ({"vehicle_id": "b", "mode": "bidirectional"}, 404, "base"),
        ({"vehicle_id": "z"}, 404, "'z'"),
        ({"stay": 3}, 404, "has 3"),
        ({"signal_day": "2026-05-01"}, 404, "no signal"),
        ({"step_seconds": 7}, 422, "step_seconds"),
    ],
)
def test_a_replay_that_cannot_be_had_says_why(api, whole_fleet, query, status, named):
    answer = api.get(f"/v1/recommendations/{whole_fleet['id']}/replay", params=query)
    assert answer.status_code == status
    assert named in answer.json()["detail"]


def test_a_signal_out_of_range_or_with_a_gap_gets_a_message_that_names_the_time(api):
    market = api.market()
    assert "00:00:04" in post_signal(api, market, "2026-05-01T00:00Z", [0, 0, 1.2], 2).text
    rows = [{"time": iso(at("2026-05-01T00:00Z") + s), "value": 0} for s in (0, 2, 4, 40, 42)]
    assert "00:00:40" in api.post(f"/v1/markets/{market}/signal", json={"signal": rows}).text
