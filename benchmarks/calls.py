"""Calls over HTTP while a backtest runs, the size of their record, and a month's statement."""

import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

from benchmarks.dispatch import NOW, sessions, set_up
from benchmarks.measure import measure, print_table, running_service
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.core.statement.days import make_statement
from fleetbid.core.statement.traded import Traded
from fleetbid.datasets.commuters import generated_commuters
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store import calls, resources
from fleetbid.store.database import Database

CASES = (
    # cars, calls, the target for the median in ms
    (100, 300, 15),
    (10_000, 30, 200),
)


def time_calls(api, server, busy, cars, count):
    fleet, market = set_up(api, cars, 0, True, 1)
    step = {"market": market, "time": str(NOW), "sessions": sessions(cars, 0, 0).to_dict("records")}
    api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=step)
    backtest = api.call("POST", "/v1/backtests", json=busy)
    while api.status(backtest) == "queued":
        time.sleep(0.1)
    seconds, process = [], psutil.Process(server)
    cpu_before = sum(process.cpu_times()[:2])
    for n in range(count + 1):
        body = {"market": market, "time": str(NOW + timedelta(seconds=2 * n))}
        body["signal"] = float(np.sin(n / 5))
        request = api.build_request("POST", f"/v1/fleets/{fleet}/calls", json=body)
        began = time.perf_counter()
        answer = api.send(request)
        seconds.append(time.perf_counter() - began)
        told = answer.raise_for_status().json()
        assert (len(told["vehicles"]), told["warnings"]) == (cars, [])
    cpu_s = (sum(process.cpu_times()[:2]) - cpu_before) / len(seconds)
    assert api.status(backtest) == "running", "the backtest ended too soon"
    api.call("POST", f"/v1/runs/{backtest['id']}/cancel")
    return [f"{1000 * s:,.1f}" for s in (seconds[0], *np.percentile(seconds[1:], [50, 99]), cpu_s)]


def megabytes_a_day():
    """What a call every two seconds, for three products, adds to a SQLite file."""
    values = dict.fromkeys(("frequency_hz", "power_kw", "missing_kw"), 50.0)
    values |= dict.fromkeys(("fcr_n", "fcr_d_up", "fcr_d_down"), 10.0)
    with (
        TemporaryDirectory() as folder,
        closing(Database.open(f"sqlite:///{Path(folder) / 'db'}")) as database,
    ):
        prepare(database)
        with database.write() as connection:
            fleet = resources.create(
                connection, "fleet", "f", {}, resources.next_revision(connection)
            )
            pages = [connection.exec_driver_sql("PRAGMA page_count").scalar()]
            for second in range(0, DAY, 2):
                calls.add(connection, fleet.id, "day-ahead", (second, second + 900), values)
            pages.append(connection.exec_driver_sql("PRAGMA page_count").scalar())
            return np.ptp(pages) * connection.exec_driver_sql("PRAGMA page_size").scalar() / 1e6


def statement_row(cars, days):
    """Generated cars that stay overnight, and charge at full power as late as they can."""
    rules, first = MarketRules("UTC"), NOW.date()
    grid = TimeGrid(rules.intervals(first).start, 900, 96 * (days + 2))
    nights = (generated_commuters(cars, grid.start + n * DAY, n) for n in range(days))
    fleet = Fleet.from_table(pd.concat(nights))
    need_s = (fleet.goal_kwh / fleet.gain_kw * HOUR).round().astype(np.int64)
    car, step, hours = grid.overlaps(
        np.maximum(fleet.departure - need_s, fleet.arrival), fleet.departure
    )
    kw = np.bincount(step, fleet.max_charge_kw[car] * hours / grid.step_hours, grid.steps)
    price = StepSeries.from_grid(grid, 60 + 30 * np.cos(grid.times / DAY * 2 * np.pi))
    inputs = BidInputs(first, rules, Prices({"da_price": price}), fleet)
    traded, last = Traded({}, {None: StepSeries.from_grid(grid, kw)}), first + timedelta(days)
    made = measure(lambda: make_statement(inputs, traded, last, Budget())[0])
    could_not = np.maximum(fleet.target_kwh - fleet.level_at(grid.end), 0) / fleet.efficiency
    unserved = sum(day.unserved_kwh.sum() for day in made.value) - could_not.sum()
    false_share = unserved / (kw.sum() * grid.step_hours)
    return [
        f"{cars:,}",
        days,
        f"{made.cpu_seconds:.1f}",
        f"{made.peak_mb:.0f}",
        f"{false_share:.3%}",
    ]


def main():
    with running_service() as (api, server):
        fleet, market = set_up(api, 100, 0, True, 28)
        busy = {
            "fleet": fleet,
            "market": market,
            "first_day": "2026-02-12",
            "last_day": "2026-02-28",
        }
        rows = [
            [f"{c:,}", *time_calls(api, server, busy, c, count), target]
            for c, count, target in CASES
        ]
    headings = ["Cars", "First call, ms", "Median", "99th percentile", "Server's CPU", "Target"]
    print_table("Calls while a backtest runs", headings, rows)
    print(f"\nA day of calls stores {megabytes_a_day():.1f} MB. The target is 5.")
    headings = ["Cars", "Nights", "CPU seconds", "Peak MB", "Wrongly named as unserved"]
    print_table("Statements", headings, [statement_row(100, 30), statement_row(10_000, 2)])


if __name__ == "__main__":
    main()
