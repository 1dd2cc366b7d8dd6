"""Small stations for tests. Efficiency is 1 and wear 0 unless a test says otherwise."""

from dataclasses import asdict

import numpy as np
import pytest

from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.swapping.station.model import Station, Swaps, Wear
from fleetbid.core.swapping.station.plan import StationProblem
from tests.builders import T0, hours_grid
from tests.core.swapping.simulator import simulate


def station_of(*soc, **fields):
    usual = {"capacity_kwh": 50.0, "chargers": len(soc), "max_charge_kw": 20.0, "efficiency": 1.0}
    return Station(np.array(soc, float), **{**usual, "soc_ready": 1.0, "soc_min": 0.0, **fields})


def swaps_of(*swaps):
    """From (hours after T0, charge handed in)."""
    hours, soc = np.array(swaps, float).reshape(-1, 2).T
    return Swaps.of(T0 + np.round(hours * HOUR).astype(int), soc)


def random_problem(seed):
    """Any station, often overloaded, with batteries under their floor and over their ceiling."""
    random = np.random.default_rng(seed)
    bays, rated_kw = random.integers(1, 7), random.choice([11.0, 25.0, 60.0])
    station = station_of(
        *random.uniform(0, 1, bays),
        chargers=int(random.integers(1, bays + 2)),
        max_charge_kw=rated_kw,
        fast_charge_kw=random.choice([0, 1.7 * rated_kw]),
        max_discharge_kw=random.choice([0, 9.0, 30.0]),
        grid_limit_kw=random.choice([np.inf, 1.3 * rated_kw]),
        efficiency=random.choice([0.9, 1.0]),
        soc_ready=random.choice([0.7, 0.85]),
        soc_min=0.15,
        soc_max=random.choice([0.85, 0.93]),
        wear=[Wear(), Wear.typical(50.0)][seed % 2],
    )
    count = random.integers(0, 9)
    swaps = swaps_of(*np.c_[random.integers(0, 32, count) / 4, random.uniform(0, 1, count) ** 2])
    grid = hours_grid(8, int(random.choice([30, 60])))
    spare = random.integers(0, 2, grid.steps) * (seed % 3 == 0)
    problem = StationProblem.of(station, grid, swaps, spare, restore=seed % 5 > 0)
    return problem, random.uniform(-30, 150, grid.steps)


def replay(plan):
    """Have the simulator judge a plan, and compare what it finds with what the plan claims."""
    problem, station = plan.problem, plan.problem.station
    before = np.c_[np.arange(station.bays), plan.battery]
    visits = [
        (
            (time - problem.grid.start) / problem.grid.step_s,
            soc,
            wanted,
            before[bay, step] if ok else None,
        )
        for time, soc, wanted, bay, step, ok in zip(
            problem.swaps.time,
            problem.swaps.soc,
            np.nan_to_num(problem.swaps.soc_wanted, nan=station.soc_ready),
            plan.bay,
            problem.step,
            plan.served,
            strict=True,
        )
    ]
    power_kw = {
        number: (plan.power_kw * (plan.battery == number)).sum(axis=0).tolist()
        for number in range(station.bays + len(visits))
    }
    settings = {**asdict(station), "batteries": station.soc.tolist()}
    taken, left = simulate(settings, problem.grid.step_hours, visits, power_kw)
    assert taken == pytest.approx(plan.handed_out_kwh[plan.served] / station.capacity_kwh)
    assert sum(left) * station.capacity_kwh == pytest.approx(plan.end_kwh)
