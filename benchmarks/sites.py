"""Schedules of generated portfolios, ten cars to a site, and the cost of reading their sites."""

from dataclasses import replace
from datetime import time
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measure import measure, print_table, real_data
from fleetbid.core.budget import Budget
from fleetbid.core.forecast.buildings import LikeDays
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.headroom import headroom_kw
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import DAY, HOUR, UnevenGrid
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from fleetbid.service.resources.data import Data
from fleetbid.store import resources
from fleetbid.store.database import Database
from fleetbid.store.revisions import next_revision
from fleetbid.store.site_series import write_load
from fleetbid.store.sites import put_site
from tests.builders import at, hours_grid

GRID = hours_grid(24, 15)
PRICE = sample_prices(GRID)
CARS_A_SITE = 10
TARIFF = Tariff.from_periods([(time(4), time(10), 0.12), (time(10), time(4), 0.04)])


def portfolio(count, fleet_kw_a_site=np.inf, fees=False, **cars):
    """Each site has a building of 3 to 12 kW, and 30 to 45 kW for it and its cars."""
    random = np.random.default_rng(0)
    fleet = sample_fleet(count * CARS_A_SITE, GRID, **cars)
    fleet = replace(fleet, site=1 + np.arange(len(fleet)) % count)
    each = [
        Site(
            f"site-{number}",
            *[random.uniform(30, 45)] * 2,
            load=StepSeries.from_grid(GRID, random.uniform(3, 12, 24).repeat(4)),
            tariff=TARIFF if fees else None,
            demand_charge_per_kw=10.0 * fees,
        )
        for number in range(count)
    ]
    sites = Sites("UTC", fleet_kw_a_site * count, (Site(), *each))
    return fleet, connections_on(sites, GRID, None, [])


def at_least_cost(fleet, sites):
    return cheapest(PRICE, sites)


def on_target(fleet, sites):
    return nearest(make_schedule(fleet, GRID, cheapest(PRICE, sites), Budget()).total_kw, sites)


def for_awards(fleet, sites):
    """The cheapest plan's energy, and half of the room up that it leaves."""
    plan = make_schedule(fleet, GRID, cheapest(PRICE, sites), Budget())
    up_kw = plan.slots.by_step(
        headroom_kw(plan.slots, plan.power_kw, "up", 0.25).clip(0, plan.power_kw.clip(0))
    )
    awards = {"energy": plan.total_kw, "regulation_up": up_kw / 2}
    return awarded(awards, MarketRules("UTC"), GRID, PRICE, {}, sites, None, "awards")


CASES = {
    "Cheapest, charge-only": (at_least_cost, {}),
    "Cheapest, 30% V2G": (at_least_cost, {"v2g_share": 0.3}),
    "Cheapest, minimum power 1.4 kW": (at_least_cost, {"min_charge_kw": 1.4}),
    "Cheapest, tariffs and demand charges": (at_least_cost, {"fees": True}),
    "Cheapest, a fleet limit that binds": (at_least_cost, {"fleet_kw_a_site": 28}),
    "Nearest to a target": (on_target, {}),
    "Awards with a reserve": (for_awards, {}),
}


def timed(count, aim, options):
    fleet, sites = portfolio(count, **options)
    return measure(partial(make_schedule, fleet, GRID, aim(fleet, sites), Budget()))


def reading(count):
    """CPU seconds to lay out stored sites that each have a month of quarter-hourly load."""
    database, start = Database.in_memory(), GRID.start + 27 * DAY
    times = np.arange(start - 31 * DAY, start, 900)
    names, random = [f"site-{number}" for number in range(count)], np.random.default_rng(0)

    def post(connection, times):
        rows = pd.DataFrame({"site": np.repeat(names, len(times)), "start": np.tile(times, count)})
        rows = rows.assign(end=rows["start"] + 900, load_kw=random.uniform(3, 12, len(rows)))
        write_load(connection, fleet.id, next_revision(connection), rows)

    def lay_out(now):
        grid = UnevenGrid.through(
            [*range(now, now + 8 * 900, 900), *range(now + 7200, now + DAY, HOUR)], 900
        )
        return connections_on(Data.as_of_now(database).sites("all", now, grid.end), grid, now, [])

    with database.write() as connection:
        fleet = resources.put(connection, "fleet", "all", {"timezone": "Europe/Berlin"})
        for name in names:
            settings = {"limit_kw": 40, "demand_charge_per_kw": 10, "tariff_per_kwh": 0.05}
            put_site(connection, fleet.id, name, settings)
        post(connection, times)
    first = measure(partial(lay_out, start))
    with database.write() as connection:
        post(connection, [start])
    later = measure(partial(lay_out, start + 900))
    return f"{count:,}", f"{first.cpu_seconds:.3f}", f"{later.cpu_seconds:.3f}"


def forecast_errors():
    """Two real buildings, forecast for the next 24 hours at 11:00 on every third day."""
    table = pd.read_csv(real_data("data/buildings/cambridge_2022.csv"))
    times = np.array([at(text) for text in table.pop("time")])
    for name, column in table.items():
        load, found = StepSeries.layered(times, times + HOUR, column.to_numpy()), []
        for now in range(times[0] + 28 * DAY + 11 * HOUR, times[-1] - DAY, 3 * DAY):
            edges = now + HOUR * np.arange(25)
            known = load.between(now - 32 * DAY, now)
            mean, margin = LikeDays(edges, "Europe/London").load_kw(known)
            found.append([load.at(edges[:-1]), mean, margin, load.at(edges[:-1] - 7 * DAY)])
        real, mean, margin, week_ago = np.moveaxis(found, 1, 0)
        errors = (np.nanmean(np.abs(guess - real)) / np.nanmean(real) for guess in (mean, week_ago))
        over = real > mean + margin
        yield name, *(f"{share:.1%}" for share in (*errors, over.mean(), over[:, 0].mean()))


def main():
    timed(2, at_least_cost, {})
    rows = []
    for name, case in CASES.items():
        small, large = timed(100, *case), timed(1000, *case)
        plan = large.value
        proof = "none" if plan.gap is None else f"{plan.gap:.2%}"
        rows.append(
            (
                name,
                f"{large.seconds:.1f}",
                f"{large.cpu_seconds:.1f}",
                f"{large.cpu_seconds / small.cpu_seconds:.1f}",
                f"{large.peak_mb:.0f}",
                ("met" if plan.deliverable else "missed") if plan.objective.fee else proof,
            )
        )
    headings = ("Aim", "Seconds", "CPU seconds", "CPU over 100 sites'", "MB", "Proven gap")
    print_table("Schedules of 1,000 sites (target: 10 s, 12 times, 2,000 MB)", headings, rows)
    headings = ("Sites", "CPU seconds, first", "CPU seconds, a quarter-hour later")
    print_table("Reading and forecasting sites for a dispatch", headings, map(reading, (5, 1000)))
    headings = ("Building", "Error", "Error of last week's", "Over the margin", "In the first hour")
    print_table("Forecasts of building load", headings, list(forecast_errors()))


if __name__ == "__main__":
    main()
