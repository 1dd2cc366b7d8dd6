import itertools

import numpy as np
import pytest

MODES = ("delay", "adjust", "v2g")
PRICES = {"da_price": 50, "ramp_up_price": 20, "ramp_down_price": 10}


def at(hour, day="2026-01-05"):
    return f"{day}T{hour:02}:00:00Z"


def day_of_prices(**changes):
    return [{"time": at(hour), **PRICES, **changes} for hour in range(24)]


def car(arrival, departure, energy_kwh, **fields):
    stay = {"arrival": at(arrival), "departure": at(departure), "max_charge_kw": 10}
    return {**stay, "energy_kwh": energy_kwh, "efficiency": 1, **fields}


@pytest.fixture(scope="module")
def case(api):
    battery = {"capacity_kwh": 60, "soc_arrival": 0.4, "soc_max": 0.9, "max_discharge_kw": 10}
    cars = [car(0, 4, 10), car(2, 9, 25), car(8, 20, 12, **battery), car(1, 5, 5, control="none")]
    names = {"fleet": api.fleet(cars), "market": api.market(day_of_prices())}
    return {**names, "day": "2026-01-05", "tariff_per_kwh": 0.2}


def awards(result, product, price):
    curves = [curve for curve in result["curves"] if curve["product"] == product]
    return [[s["quantity_kw"] for s in c["steps"] if s["price"] <= price][-1] for c in curves]


def test_exact_is_the_best_of_every_offer_on_its_grid(api, case):
    best = api.result("incentives", **case, max_incentive=0.1, incentive_step=0.1)
    offers = [dict(zip(MODES, o, strict=True)) for o in itertools.product([0, 0.1], repeat=3)]
    profits = [api.result("incentives", **case, offer=offer)["profit"] for offer in offers]
    assert best["profit"] == max(profits) > best["profit_without"] == profits[0]
    assert (best["proven"], best["grid"]) == (True, {"step": 0.1, "max_incentive": 0.1})


def test_the_curves_earn_the_profit(api, case):
    result = api.result("incentives", **case)
    energy, up, down = (sum(awards(result, p, 10)) for p in ("energy", "ramp_up", "ramp_down"))
    paid = sum(result["incentives"][mode] * result["counts"][mode] for mode in MODES)
    assert (energy, len(result["curves"])) == (pytest.approx(52), 72)
    assert result["profit"] == pytest.approx(
        0.15 * energy + 0.02 * up + 0.01 * down - paid, abs=0.01
    )
    assert sum(result["counts"].values()) + result["opted_out"] == 4


def test_the_surrogate_is_valued_on_the_true_model_and_never_beats_exact(api, case):
    learnt = api.result("incentives", **case, method="surrogate", samples=100)
    assert (
        learnt["profit"] == api.result("incentives", **case, offer=learnt["incentives"])["profit"]
    )
    assert learnt["profit"] <= api.result("incentives", **case)["profit"]
    assert all(value == round(value, 3) for value in learnt["incentives"].values())
    assert learnt["surrogate"]["held_out"] == 20
    assert not learnt["proven"]


def test_a_record_is_enough_to_learn_from(api, case):
    offers = np.random.default_rng(0).uniform(0, 5, (200, 3))
    record = [
        {**dict(zip(MODES, offer, strict=True)), "profit": 90 - ((offer - [1, 2, 3]) ** 2).sum()}
        for offer in offers
    ]
    alone = api.result("incentives", record=record)
    assert list(alone["incentives"].values()) == pytest.approx([1, 2, 3], abs=0.2)
    assert alone["profit"] is None
    valued = api.run("incentives", **case, record=record)
    assert valued["result"]["incentives"] == alone["incentives"]
    assert "less than offering nothing" in valued["warnings"][0]


def test_a_station_adds_its_energy_and_ramping_and_changes_no_incentive(api, case):
    settings = {"timezone": "UTC", "batteries": [0.9, 0.9], "capacity_kwh": 50, "chargers": 2}
    settings |= {"max_charge_kw": 20, "efficiency": 1, "wear": "none"}
    station = api.store("stations", settings, "swaps", swaps=[{"time": at(9), "soc": 0.3}])
    alone, both = (
        api.result("incentives", **case),
        api.result("incentives", **case, stations=[station]),
    )
    assert both["incentives"] == alone["incentives"]
    assert (sum(both["energy_kw"]) - sum(alone["energy_kw"])) / 4 >= 30 - 1e-3
    assert sum(both["ramp_down_kw"]) > sum(alone["ramp_down_kw"])
    assert both["profit"] - alone["profit"] == pytest.approx(both["station_profit"], abs=1e-5)
    assert both["station_profit"] > 30 * 0.15


def test_each_site_keeps_its_limit_with_the_ramping_called(api, case):
    fleet = api.fleet()
    for site, limit_kw in (("small", 6), ("large", 30)):
        api.call("PUT", f"/v1/fleets/{fleet}/sites/{site}", json={"limit_kw": limit_kw})
    cars = [
        car(0, 4, 10, capacity_kwh=60, soc_arrival=0.1, soc_max=1, site="small"),
        car(8, 9, 10, site="large"),
    ]
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", json={"sessions": cars})
    run = api.run("incentives", **case | {"fleet": fleet})
    result = run["result"]
    assert {each["site"]: max(each["power_kw"]) for each in result["sites"]} == {
        "small": 6,
        "large": 10,
    }
    assert np.add(result["energy_kw"], result["ramp_down_kw"])[:16].max() == pytest.approx(6)
    assert "site_limit_kw" in run["warnings"][0]


def test_each_driver_gets_an_offer_a_mode_and_a_schedule_that_can_be_stored(api, case):
    nights = [
        {
            **car(0, 0, 21),
            "arrival": at(19, f"2026-01-0{n}"),
            "departure": at(7, f"2026-01-0{n + 1}"),
            "vehicle_id": "a",
        }
        for n in (4, 5)
    ]
    tariff = [
        {"from": "00:00", "to": "07:00", "price": 0.15},
        {"from": "07:00", "to": "00:00", "price": 0.25},
    ]
    fleet, offer = api.fleet(nights), {"delay": 0, "adjust": 0.1, "v2g": 0}
    request = case | {
        "fleet": fleet,
        "tariff_per_kwh": tariff,
        "offer": offer,
        "steering": "tariff",
    }
    run = api.run("incentives", **request)
    result = run["result"]
    last_night, tonight = result["vehicles"]
    assert sum(awards(result, "energy", 10)) == pytest.approx(21)
    assert (result["incentives_paid"], result["counts"]["adjust"]) == (0.1, 1)
    assert (last_night["offer"], last_night["power_kw"]) == (None, result["energy_kw"])
    assert (tonight["offer"], tonight["mode"]) == (offer | {"v2g": None}, "adjust")
    assert tonight["bill"] == pytest.approx(21 * 0.15)
    assert tonight["schedule"][0] == {
        "start": at(0, "2026-01-06"),
        "end": at(2, "2026-01-06"),
        "power_kw": 10,
    }
    api.call("POST", f"/v1/fleets/{fleet}/drivers", json={"run": run["id"]})
    assert api.call("GET", f"/v1/fleets/{fleet}/drivers/a")["mode"] == "adjust"


def test_the_next_offer_is_fitted_to_the_posted_answers(api, case):
    fleet = api.fleet([car(0, 12, 40, vehicle_id=f"car-{n}") for n in range(20)])
    request, random = case | {"fleet": fleet}, np.random.default_rng(0)
    modelled = api.result("incentives", **request)
    refused = api.run("incentives", **request, acceptance="fitted")
    assert "Post drivers' answers" in refused["error"]["detail"]
    # These drivers want about 0.40 for any mode, where the model thinks that 0.08 will do.
    answers = []
    for n, pay in enumerate(random.uniform(0, 0.8, (200, 3)).round(2)):
        appeal = np.r_[0, pay[:2] - 0.4] + 0.05 * random.gumbel(size=3)
        answers.append(
            {
                "vehicle_id": f"car-{n % 20}",
                "time": f"2026-01-04T00:{n // 20:02}:00Z",
                "offer": dict(zip(MODES, pay, strict=True)),
                "mode": ("none", *MODES)[appeal.argmax()],
            }
        )
    api.call("POST", f"/v1/fleets/{fleet}/answers", json={"answers": answers})
    fitted = api.result("incentives", **request)
    assert max(modelled["incentives"].values()) < 0.15
    assert 0.4 < max(fitted["incentives"].values()) < 0.6
    fit = fitted["acceptance"]
    assert fit["profit_low"] < fitted["profit"] < fit["profit_high"]
    opting_out = fit["shares"][0]
    assert opting_out["low"] < opting_out["expected"] < opting_out["high"] < 0.5
    assert fitted["opted_out"] == pytest.approx(20 * opting_out["expected"], abs=1)
    assert api.result("incentives", **request, acceptance="modelled") == modelled


def test_an_empty_fleet_on_a_long_day_is_offered_nothing(api, case):
    prices = [{"time": "2026-10-24T00:00Z", "interval_minutes": 1440, **PRICES}]
    prices.append({**prices[0], "time": "2026-10-25T00:00Z"})
    names = {"fleet": api.fleet(), "market": api.market(prices, timezone="Europe/Berlin")}
    result = api.result("incentives", **case | names | {"day": "2026-10-25"})
    assert (result["profit"], len(result["times"]), len(result["curves"])) == (0, 100, 75)
    assert result["incentives"] == dict.fromkeys(MODES, 0)


@pytest.mark.parametrize("column", list(PRICES))
def test_a_missing_price_is_refused_by_name(api, case, column):
    prices = day_of_prices()
    del prices[7][column]
    run = api.run("incentives", **case | {"market": api.market(prices)})
    assert f"{column} is missing from {at(7)} to {at(8)}" in run["error"]["detail"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"market": None}, "give market"),
        ({"max_incentive": 100, "incentive_step": 0.001}, "incentive_step"),
        ({"offer": {"delay": -1, "adjust": 0, "v2g": 0}}, "offer.delay"),
        ({"method": "exact", "record": [dict.fromkeys((*MODES, "profit"), 1)] * 15}, "record"),
    ],
)
def test_bad_requests_are_refused_by_name(api, case, fields, named):
    answer = api.post("/v1/incentives", json=case | fields)
    assert answer.status_code == 422
    assert named in answer.json()["detail"]
