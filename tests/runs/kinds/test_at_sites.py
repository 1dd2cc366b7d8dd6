"""Schedules and envelopes of fleets with sites, on cases that are worked by hand."""

import pytest

from tests.runs.kinds.test_schedules import award, car, hour, hourly, window


def portfolio(api, sessions, **sites):
    fleet = api.fleet()
    for site, settings in sites.items():
        api.call("PUT", f"/v1/fleets/{fleet}/sites/{site}", json=settings)
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", json={"sessions": sessions})
    return fleet


def post(api, fleet, path, key, column, values, first=0):
    rows = [{"time": hour(first + n), column: kw} for n, kw in enumerate(values)]
    api.call("POST", f"/v1/fleets/{fleet}/{path}", json={key: rows})


def cheapest(api, fleet, prices, first=0):
    span = window(first, first + len(prices))
    return api.result("schedules", fleet=fleet, market=api.market(hourly(prices, first)), **span)


@pytest.mark.parametrize("named", [False, True])
def test_sun_widens_a_connection_whatever_the_aim(api, named):
    session = car(0, 2, 16, max_charge_kw=8, site="a")
    fleet = (
        portfolio(api, [session], a={"limit_kw": 5})
        if named
        else api.fleet([session], site_limit_kw=5)
    )
    post(api, fleet, "solar?site=a" if named else "solar", "solar", "pv_kw", [3, 3])
    market = api.market(hourly([20, 50]))
    for aim in {"market": market}, {"target_kw": [0, 0]}, {"awards": [award("energy", 0, 2, 5)]}:
        assert api.result("schedules", fleet=fleet, **aim, **window(0, 2))["power_kw"] == [8, 8]
    assert api.result("flexibility", fleet=fleet, **window(0, 2))["baseline_kw"] == [8, 8]


def test_a_building_takes_its_part_of_the_limit(api):
    fleet = portfolio(api, [car(0, 3, 14, site="a")], a={"limit_kw": 10})
    post(api, fleet, "sites/a/load", "load", "load_kw", [0, 6, 0])
    result = cheapest(api, fleet, [50, 20, 100])
    assert (result["power_kw"], result["cost"]) == ([10, 4, 0], 0.58)
    (site,) = result["sites"]
    assert (site["room_kw"], site["load_kw"], site["peak_kw"]) == ([10, 4, 10], [0, 6, 0], 10)

    post(api, fleet, "sites/a/load", "load", "load_kw", [0, 11, 0])
    run = api.run("schedules", fleet=fleet, target_kw=[7, 7, 0], **window(0, 3))
    assert run["result"]["power_kw"][1] == 0
    assert "site 'a' alone passes its limit from 2026-01-05T01:00:00Z" in run["warnings"][0]


def test_a_demand_charge_counts_what_is_already_metered(api):
    session = car(0, 4, 20, max_charge_kw=20, site="a")
    fleet = portfolio(api, [session], a={"demand_charge_per_kw": 10})
    post(api, fleet, "meter", "meter", "power_kw", [30, 30], first=-6 * 24)
    result = cheapest(api, fleet, [50, 40, 50, 50])
    assert (result["power_kw"], result["demand_charge"], result["cost"]) == ([5] * 4, 50, 50.95)
    assert result["sites"][0]["saving"] == 201 - 50.95
    post(api, fleet, "meter", "meter", "power_kw", [0, 20], first=-48)
    result = cheapest(api, fleet, [50, 40, 50, 50])
    assert (result["power_kw"], result["cost"]) == ([0, 20, 0, 0], 0.8)


def test_a_tariff_knows_the_weekend(api):
    whole_day, friday = {"from": "00:00", "to": "24:00"}, 4 * 24 + 23
    tariff = [
        whole_day | {"price": 0.3, "days": ["mon", "tue", "wed", "thu", "fri"]},
        whole_day | {"price": 0.1, "days": ["sat", "sun"]},
    ]
    fleet = portfolio(api, [car(friday, friday + 2, 20, site="a")], a={"tariff_per_kwh": tariff})
    result = cheapest(api, fleet, [0, 0], friday)
    assert result["cost"] == result["tariff_cost"] == 4


def test_each_site_has_its_own_limit(api):
    sessions = [car(0, 2, 20, max_charge_kw=20, site=site) for site in "ab"]
    fleet = portfolio(api, sessions, a={"limit_kw": 10}, b={"limit_kw": 30})
    sites = cheapest(api, fleet, [20, 100])["sites"]
    assert {site["site"]: site["power_kw"] for site in sites} == {"a": [10, 10], "b": [20, 0]}
    bounds = api.result("flexibility", fleet=fleet, **window(0, 2))
    assert [site["up_kw"] for site in bounds["sites"]] == [[0, 0], [20, 0]]

    api.call("DELETE", f"/v1/fleets/{fleet}/sites/b")
    detail = api.run("flexibility", fleet=fleet, **window(0, 2))["error"]["detail"]
    assert "site 'b', named at 2026-01-05T00:00:00Z" in detail


def test_a_station_draws_the_award_that_the_cars_cannot(api):
    settings = {"timezone": "UTC", "batteries": [1, 1], "capacity_kwh": 40, "chargers": 2}
    settings |= {"max_charge_kw": 20, "efficiency": 1, "wear": "none"}
    station = api.store("stations", settings, "swaps", swaps=[{"time": hour(0), "soc": 0.5}])
    awards = [award("energy", 0, 2, 0), award("energy", 2, 3, 30), award("energy", 3, 4, 0)]
    request = {"fleet": api.fleet([car(0, 4, 10)]), "stations": [station], "awards": awards}
    result = api.result("schedules", **request, **window(0, 4))
    assert result["deliverable"]
    assert (result["power_kw"], result["stations"]["power_kw"]) == ([0, 0, 10, 0], [0, 0, 20, 0])
