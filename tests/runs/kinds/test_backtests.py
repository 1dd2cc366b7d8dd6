from datetime import UTC, datetime, timedelta

import pytest

DAYS = {"first_day": "2026-03-28", "last_day": "2026-03-30", "dispatch": "hindsight"}
BEGIN = datetime(2026, 3, 10, tzinfo=UTC)


def sessions():
    """10 kWh each day from 08:00 to 12:00 in Berlin, with no vehicle ids."""
    return [
        {"arrival": f"2026-03-{n}T08:00", "departure": f"2026-03-{n}T12:00", "energy_kwh": 10}
        for n in range(10, 32)
    ]


def prices(without_real_time=None):
    """100 at all hours but 09:00 UTC, which pays 20 to whoever draws."""
    rows = []
    for moment in (BEGIN + timedelta(hours=hour) for hour in range(22 * 24)):
        price = -20 if moment.hour == 9 else 100
        real_time = None if moment == without_real_time else price
        rows.append({"time": moment.isoformat(), "da_price": price, "rt_price": real_time})
    return rows


@pytest.fixture(scope="module")
def names(api):
    zone = {"timezone": "Europe/Berlin"}
    return {
        "fleet": api.fleet(sessions(), defaults={"max_charge_kw": 10}, **zone),
        "market": api.market(prices(), currency="EUR", **zone),
    }


def test_three_days_over_a_clock_change(api, names):
    result = api.result("backtests", **names, **DAYS, bid={"scenarios": 4})
    totals, days = result["totals"], result["days"]
    assert [day["day"] for day in days] == ["2026-03-28", "2026-03-29", "2026-03-30"]
    assert (result["currency"], result["left_out"], totals["days"]) == ("EUR", [], 3)
    assert (totals["on_arrival"], totals["foresight"]) == pytest.approx((1.0, -0.2))
    # After the change the cheap hour comes later by the local clock, which no bid could know.
    assert days[0]["bill"] == pytest.approx(-0.2, abs=0.01)
    assert days[1]["bill"] == pytest.approx(-0.2 + 0.2 * (1.0 + 0.2), abs=0.01)
    assert totals["bill"] == pytest.approx(sum(day["bill"] for day in days) / 3, abs=1e-5)
    assert totals["bill"] == pytest.approx(sum(totals["parts"].values()), abs=1e-5)
    assert totals["captured"] == pytest.approx((1 - totals["bill"]) / 1.2, abs=1e-5)
    assert totals["saving_interval"]["low"] < totals["saving"] < totals["saving_interval"]["high"]
    assert (totals["shortfall"], totals["unserved_kwh"]) == (0, 0)


def test_the_planned_basis_knows_the_day_and_the_default_does_not(api, names):
    more = [*sessions(), sessions()[18] | {"vehicle_id": "guest"}]
    fleet = api.fleet(more, timezone="Europe/Berlin", defaults={"max_charge_kw": 10})
    request = names | {
        "fleet": fleet,
        "first_day": "2026-03-28",
        "last_day": "2026-03-28",
        "dispatch": "hindsight",
    }
    forecast = api.result("backtests", **request)["totals"]
    planned = api.result("backtests", **request, bid={"basis": "planned"})["totals"]
    assert forecast["deviation_kwh"] == pytest.approx(10, abs=0.5)
    assert planned["deviation_kwh"] == pytest.approx(0, abs=0.1)
    assert planned["saving_interval"] is None


def test_a_day_with_a_gap_is_named_and_counts_in_no_total(api, names):
    market = api.market(prices(datetime(2026, 3, 29, 5, tzinfo=UTC)), timezone="Europe/Berlin")
    run = api.run("backtests", **names | {"market": market}, **DAYS, bid={"scenarios": 2})
    assert [day["day"] for day in run["result"]["left_out"]] == ["2026-03-29"]
    assert "2026-03-29: rt_price is missing from 2026-03-29T05:00:00Z" in run["warnings"][0]
    assert run["result"]["totals"]["on_arrival"] == pytest.approx(1.0)


def test_an_empty_fleet_fails_with_its_cause(api, names):
    run = api.run("backtests", **names | {"fleet": api.fleet()}, **DAYS)
    assert run["status"] == "failed"
    assert "no sessions" in str(run["error"])


def test_a_bid_that_runs_out_of_its_own_time_is_no_bid(api, names):
    run = api.run("backtests", **names, **DAYS, bid={"time_limit_s": 1e-6})
    assert "No bid could be made. The time limit of 1e-06 s" in str(run["error"])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"last_day": "2026-03-27"}, "last_day"),
        ({"last_day": "2028-03-27"}, "last_day"),
        ({"bid": {"day": "2026-03-28"}}, "day"),
        ({"bid": {"stations": ["north"]}}, "stations"),
    ],
)
def test_what_cannot_be_tested_is_refused(api, names, change, named):
    answer = api.post("/v1/backtests", json=names | DAYS | change)
    assert answer.status_code == 422
    assert named in answer.json()["detail"]


def test_the_published_method_can_be_tested_too(api, names):
    bid = {"method": "published", "history_days": 4, "scenarios": 2}
    totals = api.result("backtests", **names, **DAYS | {"last_day": "2026-03-28"}, bid=bid)[
        "totals"
    ]
    assert (totals["bill"], totals["expected"]) == pytest.approx((-0.2, -0.2), abs=0.01)


@pytest.mark.parametrize("dispatch", ["live", "hindsight"])
def test_a_station_moves_its_charging_too(api, names, dispatch):
    """Each day a battery comes in at 06:00 that lacks 20 kWh, which it can take at 09:00."""
    station = {"timezone": "UTC", "batteries": [1] * 6, "capacity_kwh": 40, "chargers": 2}
    station |= {"max_charge_kw": 20, "efficiency": 1, "wear": "none", "soc_ready": 1}
    swaps = [{"time": f"2026-03-{n}T06:00Z", "soc": 0.5} for n in range(10, 32)]
    request = {"first_day": "2026-03-25", "last_day": "2026-03-25", "dispatch": dispatch}
    request |= {"stations": [api.store("stations", station, "swaps", swaps=swaps)]}
    totals = api.result("backtests", **names, **request, bid={"scenarios": 4})["totals"]
    assert (totals["on_arrival"], totals["foresight"]) == pytest.approx((3.0, -0.6), abs=0.01)
    assert totals["bill"] == pytest.approx(-0.6, abs=0.05)
