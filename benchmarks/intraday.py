"""An `intraday` run for 1,000 generated cars, from the request to the answer."""

from contextlib import closing
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import measure, print_table
from fleetbid.core.model.timegrid import iso
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.database import Database
from tests.builders import hours_grid
from tests.in_process import serve_in_thread, work_in_thread

GRID, CARS, HALF_SPREAD = hours_grid(24, 15), 1000, 3
SPAN = {"start": iso(GRID.start), "end": iso(GRID.end)}
CASES = {
    "Lots of 0.1 kW": {},
    "Lots of 100 kW": {"tick_kw": 100},
    "Lots of 100 kW, by the hour": {"tick_kw": 100, "quarters": 4},
    "Lots of 100 kW, a tenth sold as reserve": {"tick_kw": 100, "reserve": 0.1},
    "Lots of 100 kW, a battery of 1 MW and 2 MWh": {"tick_kw": 100, "battery": True},
    "Lots of 100 kW, 30% V2G": {"tick_kw": 100, "v2g": 0.3},
    "Lots of 0.1 kW, 30% V2G": {"v2g": 0.3},
}


def sessions(v2g):
    fleet = sample_fleet(CARS, GRID, v2g)
    columns = {
        "vehicle_id": fleet.vehicle_id,
        "arrival": np.array([iso(moment) for moment in fleet.arrival]),
        "departure": np.array([iso(moment) for moment in fleet.departure]),
        "energy_kwh": fleet.target_kwh / fleet.efficiency,
    }
    for name in ("max_charge_kw", "max_discharge_kw", "capacity_kwh", "soc_arrival"):
        columns[name] = getattr(fleet, name)
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def spans(quarters, **columns):
    edges = [iso(moment) for moment in GRID.edges[::quarters]]
    return [
        {"start": edges[n], "end": edges[n + 1]} | {k: float(v[n]) for k, v in columns.items()}
        for n in range(len(edges) - 1)
    ]


def case(api, tick_kw=0.1, quarters=1, reserve=0.0, v2g=0.0, battery=False):
    price = sample_prices(GRID)
    rows = [{"time": iso(t), "da_price": p} for t, p in zip(GRID.times, price, strict=True)]
    fleet = api.fleet(sessions(v2g), site_limit_kw=2.5 * CARS)
    if battery:
        site = {"battery": {"capacity_kwh": 2000, "max_charge_kw": 1000}}
        api.call("PUT", f"/v1/fleets/{fleet}/sites/store", json=site)
    asked = {"fleet": fleet, "market": api.market(rows, quantity_tick_kw=tick_kw)}
    kw = (
        np.round(np.array(api.result("schedules", **asked, **SPAN)["power_kw"]) / tick_kw) * tick_kw
    )

    def post(product, awards):
        body = {"market": asked["market"], "awards": [{"product": product} | a for a in awards]}
        api.call("POST", f"/v1/fleets/{fleet}/awards", json=body)

    post("energy", spans(1, quantity_kw=kw))
    if reserve:
        post("regulation_up", spans(1, quantity_kw=reserve * kw.clip(0)))
    now = (price + np.random.default_rng(0).normal(0, 20, GRID.steps))[::quarters]
    quotes = spans(quarters, buy_price=now + HALF_SPREAD, sell_price=now - HALF_SPREAD)
    run = measure(partial(api.result, "intraday", **asked, time=SPAN["start"], quotes=quotes), 3)
    figures = run.cpu_seconds, *(run.value[name] for name in ("gain", "gap_kwh", "gap_left_kwh"))
    return [f"{figure:.1f}" for figure in figures]


def main():
    with (
        TemporaryDirectory() as folder,
        closing(Database.open(f"sqlite:///{folder}/fleetbid.sqlite")) as database,
    ):
        prepare(database)
        with work_in_thread(database), serve_in_thread(database) as api:
            print_table(
                f"Intraday orders for {CARS:,} cars",
                ["Case", "CPU seconds", "Gain", "Gap, kWh", "Gap left, kWh"],
                [[name, *case(api, **options)] for name, options in CASES.items()],
            )


if __name__ == "__main__":
    main()
