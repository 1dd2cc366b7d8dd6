"""How quickly Today loads for a large generated fleet, late in a day of quarter-hourly calls."""

import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import sync_playwright

from benchmarks.measure import measure, print_table
from fleetbid.core.model.timegrid import DAY, HOUR, iso, local_day, local_moment
from fleetbid.service.resources.sites import SiteSettings
from fleetbid.store import dispatches, resources, site_series, sites, trading
from fleetbid.store.database import Database
from tests.dashboard.conftest import QUIET
from tests.dashboard.visitor import Visitor
from tests.service import Service

CARS, SITES, STEP_S = 10_000, 1_000, 900
NAMES = [f"generated-site-{n:04}" for n in range(SITES)]


def late_zone():
    """One in which it is now after 22:00, so that the day holds nearly all of its records."""
    ahead = (22 - datetime.now(UTC).hour + 11) % 24 - 11
    return f"Etc/GMT{-ahead:+}"


def by_site(start, end, step_s, **values):
    starts = np.arange(start, end, step_s).repeat(SITES)
    rows = {"site": np.resize(NAMES, len(starts)), "start": starts, "end": starts + step_s}
    return pd.DataFrame(rows | values)


def store_fleet(api, database):
    zone, now = late_zone(), int(time.time()) // STEP_S * STEP_S
    midnight = local_moment(local_day(now, zone), zone)
    hours = range(midnight - 15 * DAY, midnight + 2 * DAY, HOUR)
    prices = [{"time": iso(t), "da_price": 40 + t // HOUR % 24, "rt_price": 50} for t in hours]
    market, fleet = api.market(prices, timezone=zone), api.fleet(timezone=zone)
    with database.write() as connection:
        owner = resources.get(connection, "fleet", fleet).id
        for name in NAMES:
            sites.put_site(connection, owner, name, SiteSettings(limit_kw=80).model_dump())
        revision = resources.next_revision(connection)
        load = by_site(midnight, midnight + 2 * DAY, HOUR, load_kw=20.0)
        site_series.write_load(connection, owner, revision, load)
        readings = by_site(midnight - DAY, now, STEP_S, power_kw=30.0)
        trading.write_meter(connection, owner, revision, readings)
    award = {"product": "energy", "quantity_kw": 3 * CARS}
    awards = [award | {"start": iso(t), "end": iso(t + HOUR)} for t in hours[-72:]]
    api.call("POST", f"/v1/fleets/{fleet}/awards", json={"market": market, "awards": awards})
    random = np.random.default_rng(0)
    cars = [
        {
            "vehicle_id": f"generated-{n}",
            "site": NAMES[n % SITES],
            "arrival": iso(now - int(random.integers(HOUR))),
            "departure": iso(now + int(random.integers(2 * HOUR, 12 * HOUR))),
            "energy_kwh": round(random.uniform(5, 30), 1),
            "max_charge_kw": 11,
        }
        for n in range(CARS)
    ]
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", json={"sessions": cars})
    call = {"market": market, "time": iso(now), "sessions": cars}
    api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=call)
    # The day's earlier records are copies of that one, since only their size matters here.
    with database.write() as connection:
        last = dispatches.latest(connection, owner)
        for start in range(midnight, now, STEP_S):
            dispatches.put(connection, owner, replace(last, start=start, end=start + STEP_S))
    return fleet, f"start={iso(midnight)}&end={iso(midnight + DAY)}&step_minutes=15"


def time_page(api, fleet):
    """From the click to the tasks, figures and sites, and then to the chart and the month."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        visitor, shown, whole = Visitor(browser, str(api.base_url)), [], []
        for _ in range(5):
            visitor.open("#/key")
            began = time.perf_counter()
            visitor.page.goto(f"{visitor.url}#/today?fleet={fleet}")
            visitor.page.wait_for_selector(".gauge")
            shown.append(time.perf_counter() - began)
            visitor.page.wait_for_selector("[aria-busy=true]", state="detached", strict=False)
            whole.append(time.perf_counter() - began)
        assert visitor.faults == []
    return [
        ["The page, to its tasks, figures and sites", f"{np.median(shown):.2f}", ""],
        ["The page, with its chart and the month's money", f"{np.median(whole):.2f}", ""],
    ]


def main():
    with TemporaryDirectory() as folder, Service(folder) as service:
        api = service.serve(workers=0)
        fleet, day = store_fleet(api, Database.open(service.database_url))
        state = api.call("GET", f"/v1/fleets/{fleet}/today")
        assert (state["dispatch"]["cars"], state["site_count"]) == (CARS, SITES)
        server, rows = psutil.Process(service.processes[0].pid), []
        for what, path in {
            "`today`": f"fleets/{fleet}/today",
            "`today` with every site": f"fleets/{fleet}/today?sites={SITES}",
            "`series`, for the chart": f"fleets/{fleet}/series?{day}",
            "`month`": f"fleets/{fleet}/month",
        }.items():
            before = sum(server.cpu_times()[:2])
            timed = measure(lambda path=path: api.call("GET", f"/v1/{path}"), repeats=5)
            cpu_s = (sum(server.cpu_times()[:2]) - before) / 5
            rows.append([what, f"{timed.seconds:.2f}", f"{cpu_s:.2f}"])
        if shutil.which("chromium"):
            rows += time_page(api, fleet)
    title = f"Today, for {CARS:,} generated cars on {SITES:,} sites"
    print_table(title, ["What", "Seconds, median of 5", "The server's CPU seconds, mean"], rows)


if __name__ == "__main__":
    main()
