"""Swap stations and corridors, on generated data: `python -m benchmarks.swapping`."""

from dataclasses import replace

import numpy as np

from benchmarks.measure import measure, print_table
from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.swapping.corridor.plan import plan_corridor
from fleetbid.core.swapping.planner import plan_station
from fleetbid.core.swapping.station.greedy import charge_on_arrival
from fleetbid.core.swapping.station.model import Wear
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.datasets import swapping as sample

DAY = TimeGrid(0, 900, 96)
STATIONS = {
    "Charging only": {"max_discharge_kw": 0.0},
    "With exchange": {},
    "With exchange, no wear": {"wear": Wear()},
    "With exchange, 12 chargers": {"chargers": 12, "grid_limit_kw": np.inf},
    "With exchange, overloaded (450 kW)": {"grid_limit_kw": 450.0},
}


def seconds(measured):
    return f"{measured.seconds:.1f} s ({measured.cpu_seconds:.1f} s CPU)"


def station_row(name, changes):
    station, swaps = sample.sample_city_station(DAY)
    problem, prices = (
        StationProblem.of(replace(station, **changes), DAY, swaps),
        sample.sample_prices(DAY),
    )
    measured = measure(lambda: plan_station(problem, prices, Budget()))
    plans = (measured.value.plan, charge_on_arrival(problem))
    costs = [f"{plan.cost(prices):.0f}, {plan.unserved}" for plan in plans]
    return name, seconds(measured), f"{measured.value.gap(prices):.2%}", *costs


def corridor_row(name, make, target):
    (road, trips), prices = make(DAY), sample.sample_prices(DAY)
    measured = measure(lambda: plan_corridor(road, trips, prices, 0.8, Budget(900)))
    corridor = measured.value
    costs = [s.cost for s in (corridor.swap_only, corridor.with_exchange, corridor.with_release)]
    return (
        name,
        f"{seconds(measured)}, {measured.peak_mb:.0f} MB",
        target,
        *(f"{cost:.0f}" for cost in costs),
        f"{1 - costs[2] / costs[1]:.1%} by {len(corridor.rewards)} cars",
        len(corridor.stranded),
        f"{max(planned.gap(prices) for planned in corridor.stations):.1%}",
    )


def main():
    sample.warm_up()
    print_table(
        "A day of one station: 40 batteries, 150 swaps (target: 5 s and 1%; overloaded, 10 s)",
        ["Station", "Time", "Proven gap", "Cost, unserved", "On arrival"],
        [station_row(name, changes) for name, changes in STATIONS.items()],
    )
    costs = ["Swapping only", "With exchange", "With release", "Release saves"]
    print_table(
        "A day of a corridor",
        ["Corridor", "Time, memory", "Target", *costs, "Stranded", "Largest gap"],
        [
            corridor_row("3 stations, 400 trips", sample.sample_corridor, "30 s"),
            corridor_row("10 stations, 2,000 trips", sample.sample_long_corridor, "60 s, 2%"),
        ],
    )


if __name__ == "__main__":
    main()
