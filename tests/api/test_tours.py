"""Tours from the timetable to the plan, as a depot's dispatcher posts them."""

from datetime import UTC, datetime, timedelta

import pytest

BUS = {"capacity_kwh": 300, "max_charge_kw": 100, "soc_min": 0.1, "efficiency": 1}
MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)


def at(hours):
    return (MIDNIGHT + timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%M:%SZ")


def tour(depart, back, kwh=120, vehicle="bus"):
    return {"vehicle_id": vehicle, "depart": at(depart), "return": at(back), "energy_kwh": kwh}


def stay(arrival, departure, **fields):
    return {"vehicle_id": "bus", "arrival": at(arrival), "departure": at(departure), **fields}


def post(api, fleet, *tours):
    return api.call("POST", f"/v1/fleets/{fleet}/tours", json={"tours": tours})


def stays(api, fleet):
    found = api.call("GET", f"/v1/fleets/{fleet}/sessions")["sessions"]
    return [(s["arrival"], s["departure"], s.get("trip_kwh")) for s in found]


PRICES = [{"time": at(n), "da_price": p} for n, p in enumerate([30, 20, 25, 40, *[200] * 44])]


@pytest.fixture(scope="module")
def market(api):
    return api.market(PRICES)


@pytest.fixture(params=["sessions", "tours"])
def bus(api, request):
    """It arrives at midnight with 0.2, and leaves at 04:00 and 08:00 for 120 kWh each time."""
    if request.param == "sessions":
        first = stay(0, 4, soc_arrival=0.2, trip_kwh=120, **BUS)
        return api.fleet([first, stay(6, 8, trip_kwh=120)])
    fleet = api.fleet(defaults=BUS | {"soc_arrival": 0.2, "kwh_per_km": 1.5})
    post(api, fleet, tour(8, 10, None) | {"km": 80}, tour(4, 6))
    return fleet


def plan(api, fleet, market, start=0, end=8):
    span = {"start": at(start), "end": at(end), "step_minutes": 60}
    return api.run("schedules", fleet=fleet, market=market, **span)


def test_the_night_buys_for_both_trips(api, bus, market):
    run = plan(api, bus, market)
    result = run["result"]
    assert result["power_kw"] == [10, 100, 100, 0, 0, 0, 0, 0]
    assert (result["cost"], result["shortfall_kwh"], run["warnings"]) == (4.8, 0, [])
    assert result["baseline_kw"] == [100, 100, 40, 0, 0, 0, 100, 20]
    night, morning = result["vehicles"]
    assert night["soc"][3:5] == [0.9, None]
    assert (morning["soc_arrival"], morning["soc"][7]) == (0.5, 0.5)


def test_flexibility_is_bounded_by_each_departure(api, bus):
    result = api.result("flexibility", fleet=bus, start=at(0), end=at(8), step_minutes=60)
    assert result["min_energy_kwh"] == [0, 0, 0, 90, 90, 90, 110, 210]
    assert result["max_energy_kwh"] == [100, 200, 240, 240, 240, 240, 340, 360]


def test_a_vehicle_that_is_late_and_emptier_keeps_its_tour_and_is_named_at_once(api, bus, market):
    late = {"sessions": [stay(7.5, 8, soc_arrival=0.3)]}
    receipt = api.call("POST", f"/v1/fleets/{bus}/snapshots", json=late)
    told = f"The tour of vehicle bus leaving at {at(8)} lacks 10 kWh."
    assert receipt["warnings"] == [told]
    run = plan(api, bus, market, start=7)
    assert (run["result"]["power_kw"], run["warnings"]) == ([50], [told])
    assert [risk["lacks_kwh"] for risk in run["result"]["tours_at_risk"]] == [10]
    api.call("DELETE", f"/v1/fleets/{bus}/vehicles/bus")
    assert "bus" not in str(api.call("GET", f"/v1/schedules/{run['id']}")["warnings"])


def test_a_plan_that_begins_between_stays_takes_the_earlier_as_charged_on_arrival(api, bus, market):
    [morning] = plan(api, bus, market, start=5)["result"]["vehicles"]
    assert (morning["soc_arrival"], morning["power_kw"]) == (0.6, [0, 0, 0])


def test_a_tour_too_long_and_one_that_overlaps_are_named_and_the_rest_planned(api, market):
    fleet = api.fleet(defaults=BUS | {"soc_arrival": 0.2})
    tours = tour(4, 6, 320, "far"), tour(9, 10, 50, "far"), tour(4, 6), tour(5, 7, 44)
    receipt = post(api, fleet, *tours)
    assert (receipt["accepted"], receipt["energy_kwh"]) == (3, 490)
    [skipped] = receipt["skipped"]
    assert skipped["row"] == 4
    assert f"vehicle bus leaving at {at(5)} overlaps" in skipped["reason"]
    assert f"The tour of vehicle far leaving at {at(4)} lacks 50 kWh." in receipt["warnings"]
    result = plan(api, fleet, market, end=10)["result"]
    assert (sum(result["power_kw"]), result["shortfall_kwh"]) == (240 + 50 + 90, 50)


def test_later_tours_join_on_replace_and_can_be_withdrawn(idle_api):
    api = idle_api
    fleet = api.fleet(defaults=BUS)
    post(api, fleet, tour(4, 6), tour(8, 10, 30), tour(12, 13, 40))
    first = stays(api, fleet)
    assert first[-1] == (at(13), at(25), 0)
    added = post(api, fleet, tour(30, 31, 50))
    assert post(api, fleet, tour(30, 31, 50))["id"] == added["id"]
    longer = post(api, fleet, tour(5, 11, 200))
    assert stays(api, fleet) == [
        (at(0), at(5), 200),
        (at(11), at(12), 40),
        (at(13), at(30), 50),
        (at(31), at(43), 0),
    ]
    for upload in added, longer:
        api.call("DELETE", f"/v1/uploads/{upload['id']}")
    assert stays(api, fleet) == first


def test_a_tour_that_leaves_as_the_last_returns_still_carries_the_battery(api, market):
    fleet = api.fleet(defaults=BUS | {"soc_arrival": 0.2})
    post(api, fleet, tour(4, 6), tour(6, 8))
    assert plan(api, fleet, market)["result"]["cost"] == 4.8


def test_a_dispatchers_timetable_repeats_on_the_local_clock(api):
    fleet = api.fleet(timezone="Europe/Berlin", defaults=BUS | {"kwh_per_km": 1.2})
    sheet = (
        "Umlaufplan Frühjahr\n\nUmlauf;Wagen;Verkehrstage;Ausfahrt;Einfahrt;Strecke (km)\n"
        "1;7;Fr-Mo;22:30;01:15;82,5\n2;7;Sa;09:00;10:00;10\n3;8;werktags;09:00;10:00;10\n"
    )
    path, days = f"/v1/fleets/{fleet}/tours", {"first_day": "2026-03-26", "last_day": "2026-03-31"}
    assert "first_day" in api.post(path, content=sheet.encode()).json()["detail"]
    dry = api.call("POST", path, content=sheet.encode(), params=days | {"dry_run": True})
    assert dry["preview"][0]["depart"] == "2026-03-27T21:30:00Z"
    assert not stays(api, fleet)
    receipt = api.call("POST", path, content=sheet.encode(), params=days)
    assert [(row["row"], "werktags" in row["reason"]) for row in receipt["skipped"]] == [(6, True)]
    assert [(leaves[8:16], kwh) for _, leaves, kwh in stays(api, fleet)[:-1]] == [
        ("27T21:30", 99),
        ("28T08:00", 12),
        ("28T21:30", 99),
        ("29T20:30", 99),
        ("30T20:30", 99),
    ]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"return": at(3)}, "tours[1]: return is not after depart"),
        ({"energy_kwh": None}, "energy_kwh and km are both missing"),
        ({"energy_kwh": None, "km": 5}, "km needs kwh_per_km"),
        ({"days": ["mon"]}, "needs until"),
        (
            {"back": at(9)},
            "tours[1].back is not a known field. The fields are vehicle_id, depart, return",
        ),
    ],
)
def test_a_bad_tour_refuses_the_body(api, change, told):
    fleet = api.fleet(defaults=BUS)
    answer = api.post(
        f"/v1/fleets/{fleet}/tours", json={"tours": [tour(1, 2), tour(4, 6) | change]}
    )
    assert answer.status_code == 422
    assert told in answer.json()["detail"]
    assert not stays(api, fleet)


def test_a_trip_needs_its_battery(api):
    body = {"sessions": [stay(0, 4, trip_kwh=120, energy_kwh=50)]}
    answer = api.post(f"/v1/fleets/{api.fleet()}/snapshots", json=body)
    assert "trip_kwh needs capacity_kwh" in answer.json()["detail"]


def test_a_bid_buys_both_trips_in_the_night(api, bus, market):
    scenario = {"probability": 1, "prices": PRICES[:24]}
    result = api.result(
        "bids", fleet=bus, market=market, day="2026-03-02", price_scenarios=[scenario]
    )
    bought = [curve["steps"][0]["quantity_kw"] for curve in result["curves"]]
    assert bought == [10, 100, 100, *[0] * 21]
    assert result["expected_cost"]["total"] == pytest.approx(4.8)


def call(api, fleet, market, hour, *sessions):
    body = {"market": market, "time": at(hour), "step_minutes": 60, "sessions": sessions}
    return api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=body)


def seen(arrival, soc):
    return {"vehicle_id": "bus", "arrival": at(arrival), "soc_now": soc}


def test_a_dispatch_takes_the_departure_and_the_later_tours_from_the_timetable(api, bus, market):
    soc, drawn = 0.2, 0.0
    for hour in range(4):
        answer = call(api, bus, market, hour, seen(0, soc))
        assert (answer["tours_at_risk"], answer["fallback"]) == ([], False)
        assert answer["vehicles"][0]["expected_departure"] == at(4)
        soc, drawn = soc + answer["power_kw"] / 300, drawn + answer["power_kw"]
    assert 210 - 1e-3 <= drawn <= 240
    call(api, bus, market, 4)
    # It left with what the dispatch saw, which is what the next stay now counts from.
    [morning] = plan(api, bus, market, start=5)["result"]["vehicles"]
    assert morning["soc_arrival"] == pytest.approx(soc - 0.4, abs=1e-3)
    assert call(api, bus, market, 6, seen(6, soc - 0.4))["power_kw"] == 0


def test_a_tour_is_named_while_its_vehicle_is_still_away(api, market):
    fleet = api.fleet(defaults=BUS)
    post(api, fleet, tour(4, 6, 250), tour(8, 10, 200))
    # It is back with 50 kWh at the best, and must leave with 230.
    assert call(api, fleet, market, 5)["tours_at_risk"] == []
    [risk] = call(api, fleet, market, 6.5)["tours_at_risk"]
    assert (risk["depart"], risk["lacks_kwh"]) == (at(8), 80)
    tasks = api.call("GET", f"/v1/fleets/{fleet}/today", params={"time": at(6.6)})["tasks"]
    assert "1 tour is at risk" in [task["title"] for task in tasks]
    answer = call(api, fleet, market, 7, seen(7, 0.1))
    assert (answer["power_kw"], answer["tours_at_risk"][0]["lacks_kwh"]) == (100, 100)
    assert answer["vehicles"][0]["expected_shortfall_kwh"] == 100
    call(api, fleet, market, 7.5)
    api.call("DELETE", f"/v1/fleets/{fleet}/vehicles/bus")
    assert "bus" not in api.get(f"/v1/fleets/{fleet}/today", params={"time": at(7.6)}).text


def test_a_vehicle_that_changes_chargers_keeps_its_tour(api, market):
    fleet = api.fleet(defaults=BUS)
    post(api, fleet, tour(4, 6, 240), tour(20, 21, 10))
    call(api, fleet, market, 0, seen(0, 0.1))
    call(api, fleet, market, 1)
    answer = call(api, fleet, market, 2, seen(2, 0.2))
    assert answer["vehicles"][0]["expected_departure"] == at(4)
    assert (answer["power_kw"], answer["tours_at_risk"][0]["lacks_kwh"]) == (100, 10)


def test_a_bid_starts_from_the_charge_that_the_dispatch_saw(api, market):
    fleet = api.fleet(defaults=BUS)
    post(api, fleet, tour(-20, -18, 10), tour(4, 6, 240))
    dear = [{"time": at(n), "da_price": 500} for n in range(-24, 0)]
    own = api.market(dear + PRICES)
    call(api, fleet, own, -14, seen(-18, 0.3))
    scenario = {"probability": 1, "prices": dear + PRICES}
    result = api.result(
        "bids", fleet=fleet, market=own, day="2026-03-02", price_scenarios=[scenario]
    )
    assert sum(curve["steps"][0]["quantity_kw"] for curve in result["curves"]) == 180


@pytest.mark.parametrize(("dispatch", "basis"), [("live", "planned"), ("hindsight", "history")])
def test_a_backtest_carries_the_battery_over_and_charges_for_running_it_down(api, dispatch, basis):
    """Nights cost 20 and days 200. On arrival, the morning's 120 kWh are bought by day, and
    pay a fee where quarter-hours differ from their hour's award."""
    prices = [{"time": at(n), "da_price": 20 if n % 24 < 4 else 200} for n in range(-240, 96)]
    market, fleet = api.market(prices, deviation_fee=0.2), api.fleet(defaults=BUS)
    daily = {"days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "until": "2026-03-08"}
    post(api, fleet, *(tour(h - 240, h - 238) | daily for h in (4, 8)))
    span = {"first_day": "2026-03-02", "last_day": "2026-03-03", "bid": {"basis": basis}}
    result = api.result("backtests", fleet=fleet, market=market, dispatch=dispatch, **span)
    first, second = result["days"]
    assert (result["totals"]["unserved_kwh"], result["totals"]["on_arrival"]) == (0, 48 + 2.4)
    # It begins full and ends the day emptier, which is owed at the mean price.
    assert first["parts"]["carried"] == pytest.approx(240 * 0.17)
    paid = second["bill"] - second["parts"]["carried"]
    assert 210 * 0.02 <= paid <= 240 * 0.02 + 0.2
    if basis == "history":  # With no reading, each bid fills the battery every night.
        assert (paid, second["deviation_kwh"]) == pytest.approx((4.8, 0), abs=0.01)
    else:
        assert first["deviation_kwh"] == 0


def test_an_intraday_sale_leaves_enough_for_the_later_tour(api, bus, market):
    """Of 240 kWh bought for the night, the tours need 210. The dear stay could give the rest."""
    award(api, bus, market, (0, 2, 100), (2, 3, 40), (3, 24, 0))
    call(api, bus, market, 0, seen(0, 0.2))
    quotes = [{"start": at(1), "end": at(2), "sell_price": 500}]
    result = api.result("intraday", fleet=bus, market=market, time=at(0), quotes=quotes)
    assert -sum(order["quantity_kw"] for order in result["orders"]) <= 30
    quotes.append({"start": at(6), "end": at(7), "buy_price": 100})
    result = api.result("intraday", fleet=bus, market=market, time=at(0), quotes=quotes)
    sold, rebought = (order["quantity_kw"] for order in result["orders"])
    assert (sold, rebought >= 70) == (-100, True)


def on_two_sites(api, north_kw, south_kw, **north):
    """The bus leaves from the north at 04:00 and from the south at 08:00."""
    fleet = api.fleet(defaults=BUS | {"soc_arrival": 0.2})
    api.call("PUT", f"/v1/fleets/{fleet}/sites/north", json={"limit_kw": north_kw} | north)
    api.call("PUT", f"/v1/fleets/{fleet}/sites/south", json={"limit_kw": south_kw})
    post(api, fleet, tour(4, 6) | {"site": "north"}, tour(8, 10) | {"site": "south"})
    return fleet


def award(api, fleet, market, *spans):
    awards = [
        {"product": "energy", "start": at(start), "end": at(end), "quantity_kw": kw}
        for start, end, kw in spans
    ]
    api.call("POST", f"/v1/fleets/{fleet}/awards", json={"market": market, "awards": awards})


def test_one_sites_battery_serves_a_tour_from_another(api, market):
    """Of the 210 kWh needed, the north gives 200 for 5.75 and the south 5. Later ones cost 200."""
    short = plan(api, on_two_sites(api, 50, 2.5), market)["result"]
    assert (short["cost"], [risk["lacks_kwh"] for risk in short["tours_at_risk"]]) == (6.75, [5])
    battery = {"capacity_kwh": 20, "max_charge_kw": 10, "efficiency": 1, "wear_cost_per_mwh": 0}
    served = plan(api, on_two_sites(api, 50, 2.5, battery=battery), market)["result"]
    assert (served["cost"], served["tours_at_risk"]) == (7.75, [])


def test_behind_limits_an_intraday_sale_leaves_enough_for_every_tour(api, market):
    """The first tour needs 90 of the 210 kWh bought, and the south can make up 100 of the rest."""
    fleet = on_two_sites(api, 70, 50)
    award(api, fleet, market, (0, 3, 70), (3, 24, 0))
    quotes = [
        {"start": at(0), "end": at(3), "sell_price": 500},
        {"start": at(6), "end": at(8), "buy_price": 100},
    ]
    result = api.result("intraday", fleet=fleet, market=market, time=at(-1), quotes=quotes)
    # Whole lots of 0.1 kW must cancel: three hours of the one against two of the other.
    assert [order["quantity_kw"] for order in result["orders"]] == [-33.2, 49.8]


@pytest.fixture(scope="module")
def cheap_nights(api):
    prices = [{"time": at(n), "da_price": 20 if n % 24 < 4 else 200} for n in range(96)]
    return api.market(prices, deviation_fee=0)


def charged_by_night(api, market):
    """Each night's award of 240 kWh fills the bus, which is back with 0.2 after its two tours."""
    fleet = api.fleet(defaults=BUS | {"soc_arrival": 0.2})
    post(api, fleet, *(tour(h, h + 2) for h in (4, 8, 28, 32, 52)))
    award(api, fleet, market, (0, 3, 80), (3, 24, 0), (24, 27, 80), (27, 48, 0))
    return fleet


@pytest.mark.parametrize(("soc", "deviation_kwh"), [(None, 0), (0.3, 30)])
def test_a_schedule_for_awards_finds_the_battery_as_the_day_before_leaves_it(
    api, cheap_nights, soc, deviation_kwh
):
    fleet = charged_by_night(api, cheap_nights)
    if soc:
        call(api, fleet, cheap_nights, 11.25, seen(10, soc))
    result = plan(api, fleet, cheap_nights, start=24, end=48)["result"]
    assert result["deviation_kwh"] == deviation_kwh
    assert result["vehicles"][0]["soc_arrival"] == (soc or 0.2)


@pytest.mark.parametrize("dispatched", [True, False])
def test_a_statement_counts_what_carrying_over_saved(api, cheap_nights, dispatched):
    """On arrival a day's 240 kWh cost 48. Those of the first day are a saving once they come."""
    fleet = charged_by_night(api, cheap_nights)
    night, morning, late = seen(10, 1) | {"soc_arrival": 0.2}, seen(30, 0.6), seen(34.5, 0.2)
    first = {3: [night | {"arrival": at(0)}], 4: [], 7: [seen(6, 0.6)], 8: []}
    for hour, there in (first | {27: [night], 28: [], 31: [morning], 32: [], 47: [late]}).items():
        if dispatched:
            call(api, fleet, cheap_nights, hour, *there)
    meter = [{"time": at(n), "power_kw": 80 * (n % 24 < 3)} for n in range(48)]
    api.call("POST", f"/v1/fleets/{fleet}/meter", json={"meter": meter})
    asked = {"fleet": fleet, "market": cheap_nights, "last_day": "2026-03-03"}
    both = api.result("settlements", first_day="2026-03-02", **asked)
    assert [day["saving"] for day in both["days"]] == pytest.approx([0, 43.2], abs=0.01)
    assert (both["totals"]["unserved_kwh"], len(both["sessions"])) == (0, 5)
    [bus] = api.result("settlements", first_day="2026-03-03", **asked)["vehicles"]
    assert bus["total_saving"] == pytest.approx(43.2, abs=0.01)
