"""A live step over HTTP, for generated fleets: alone, and while a backtest runs."""

import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from benchmarks.measure import peak_memory, print_table, running_service

TODAY = datetime(2026, 3, 2, tzinfo=UTC)
NOW = TODAY + timedelta(hours=9)
CASES = (
    # cars, sites, whether drivers state anything, days of history, calls
    (100, 0, True, 21, 200),
    (100, 0, False, 21, 100),
    (10_000, 0, True, 8, 5),
    (10_000, 0, False, 8, 5),
    (10_000, 1_000, True, 8, 5),
    (100_000, 10_000, True, 1, 3),
)


def sessions(cars, sites, days_ago):
    """Commuters who come before 09:00 and stay for most of the day."""
    random = np.random.default_rng(days_ago)
    arrival = TODAY + pd.to_timedelta(random.uniform(6, 9, cars) - 24 * days_ago, "h").round("min")
    table = pd.DataFrame(
        {
            "vehicle_id": [f"car-{n}" for n in range(cars)],
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(random.uniform(6, 11, cars), "h").round("min"),
            "energy_kwh": random.uniform(5, 25, cars).round(2),
        }
    )
    if sites:
        table["site"] = [f"site-{n % sites}" for n in range(cars)]
    return table.astype({"arrival": str, "departure": str})


def set_up(api, cars, sites, stated, days):
    fleet = api.fleet(defaults={"max_charge_kw": 7.4, "stated": stated})
    for site in range(sites):
        api.call("PUT", f"/v1/fleets/{fleet}/sites/site-{site}", json={"limit_kw": 40})
    past = pd.concat(sessions(cars, sites, ago) for ago in range(1, days + 1))
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", content=past.to_csv(index=False))
    hours = pd.date_range(TODAY - timedelta(days=30), TODAY + timedelta(days=2), freq="h")
    price = 60 + 30 * np.cos(hours.hour / 12 * np.pi)
    prices = pd.DataFrame({"time": hours, "da_price": price, "rt_price": price})
    market = api.market(regulation="symmetric")
    prices = prices.assign(reg_capacity_price=20.0, reg_performance_price=1.0)
    api.call("POST", f"/v1/markets/{market}/prices", content=prices.to_csv(index=False))
    day = {"start": str(NOW), "end": str(NOW + timedelta(hours=7))}
    awards = [
        day | {"product": p, "quantity_kw": kw * cars}
        for p, kw in (("energy", 2), ("regulation", 1))
    ]
    api.call("POST", f"/v1/fleets/{fleet}/awards", json={"market": market, "awards": awards})
    return fleet, market


def time_calls(api, fleet, market, table, calls):
    """Half a minute apart, with meters that follow the setpoints. The first reads the history."""
    seconds, meter = [], np.zeros(len(table))
    for call in range(calls + 1):
        body = {"market": market, "time": str(NOW + timedelta(seconds=30 * call))}
        body["sessions"] = table.assign(delivered_kwh=meter).to_dict("records")
        request = api.build_request("POST", f"/v1/fleets/{fleet}/dispatch", json=body)
        began = time.perf_counter()
        answer = api.send(request)
        seconds.append(time.perf_counter() - began)
        orders = answer.raise_for_status().json()
        assert not orders["fallback"], orders["warnings"]
        meter += np.array([vehicle["power_kw"] for vehicle in orders["vehicles"]]) / 120
    return seconds[0], seconds[1:]


def row(api, server, busy, case):
    cars, sites, stated, days, calls = case
    fleet, market = set_up(api, cars, sites, stated, days)
    table = sessions(cars, sites, 0).drop(columns=[] if stated else ["departure", "energy_kwh"])
    backtest = api.call("POST", "/v1/backtests", json=busy)
    while api.status(backtest) == "queued":
        time.sleep(0.1)
    with peak_memory(server) as peak:
        first, later = time_calls(api, fleet, market, table, calls)
    assert api.status(backtest) == "running", "the backtest ended too soon"
    api.call("POST", f"/v1/runs/{backtest['id']}/cancel")
    times = (first, *np.percentile(later, [50, 99]))
    told = "Stated" if stated else "Unstated"
    return [
        f"{cars:,}",
        f"{sites or 1:,}",
        told,
        *(f"{1000 * s:,.0f}" for s in times),
        f"{peak[0]:.0f}",
    ]


def main():
    with running_service() as (api, server):
        fleet, market = set_up(api, 100, 0, True, 28)
        days = {"first_day": "2026-02-12", "last_day": "2026-02-28"}
        busy = {"fleet": fleet, "market": market, **days}
        rows = [row(api, server, busy, case) for case in CASES]
    headings = [
        "Cars",
        "Sites",
        "Departures",
        "First call, ms",
        "Median",
        "99th percentile",
        "Peak MB",
    ]
    print_table("Live dispatch while a backtest runs", headings, rows)


if __name__ == "__main__":
    main()
