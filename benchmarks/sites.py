"""Schedules of generated portfolios, ten cars to a site, and the cost of reading their sites."""

from dataclasses import replace
from datetime import time
from functools import partial

import numpy as np

from benchmarks.measure import measure, print_table
from fleetbid.core.budget import Budget
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.room import room_kw
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from tests.builders import hours_grid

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
        room_kw(plan.slots, plan.power_kw, "up", 0.25).clip(0, plan.power_kw.clip(0))
    )
    awards = {"energy": plan.total_kw, "regulation_up": up_kw / 2}
    return awarded(awards, MarketRules("UTC"), GRID, PRICE, {}, sites, None, "awards")


CASES = {
    "Cheapest, charge-only": (at_least_cost, {}),
    "Cheapest, 30% V2G": (at_least_cost, {"v2g_share": 0.3}),
    "Cheapest, least power 1.4 kW": (at_least_cost, {"min_charge_kw": 1.4}),
    "Cheapest, tariffs and demand charges": (at_least_cost, {"fees": True}),
    "Cheapest, a fleet limit that binds": (at_least_cost, {"fleet_kw_a_site": 28}),
    "Nearest to a target": (on_target, {}),
    "Awards with a reserve": (for_awards, {}),
}


def timed(count, aim, options):
    fleet, sites = portfolio(count, **options)
    return measure(partial(make_schedule, fleet, GRID, aim(fleet, sites), Budget()))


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


if __name__ == "__main__":
    main()
