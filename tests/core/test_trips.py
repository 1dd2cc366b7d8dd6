"""Batteries that carry over from stay to stay, against a program written apart."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.fleet import fleet_flexibility
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid
from fleetbid.core.model.tours.risks import risks_at_full_power
from fleetbid.core.model.tours.sessions import fleet_with_trips
from fleetbid.core.scheduling.objective import cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule

GRID = TimeGrid(0, HOUR, 16)
ON_THE_ROAD = 1e5
seeds = st.integers(0, 2**32)
quick = settings(max_examples=40, deadline=None, derandomize=True)


@dataclass
class Bus:
    """Energy is in kWh in the battery."""

    stays: list
    trips: list
    capacity: float
    begins: float
    low: float
    high: float
    kw: float
    feeds_kw: float
    efficiency: float

    def rows(self, name):
        return [
            {
                "vehicle_id": name,
                "arrival": arrival,
                "departure": departure,
                "trip_kwh": trip,
                "capacity_kwh": self.capacity,
                "soc_arrival": self.begins / self.capacity if n == 0 else np.nan,
                "soc_min": self.low / self.capacity,
                "soc_max": self.high / self.capacity,
                "max_charge_kw": self.kw,
                "max_discharge_kw": self.feeds_kw,
                "efficiency": self.efficiency,
            }
            for n, ((arrival, departure), trip) in enumerate(
                zip(self.stays, self.trips, strict=True)
            )
        ]


def some_buses(rng, feeding=0.3, longest_trip=0.9):
    """Their times fall within steps, and some trips begin and end in the same one."""
    buses = []
    for _ in range(rng.integers(1, 4)):
        count, capacity = rng.integers(1, 5), rng.uniform(100, 300)
        times = np.sort(rng.choice(16 * 6 + 1, 2 * count, replace=False)) * 10 * MINUTE
        kw = rng.uniform(20, 150)
        buses.append(
            Bus(
                times.reshape(-1, 2).tolist(),
                (rng.uniform(0.05, longest_trip, count) * capacity).tolist(),
                capacity,
                *(capacity * rng.uniform([0.2, 0, 0.9], [0.9, 0.2, 1])),
                kw,
                kw * (rng.random() < feeding),
                rng.choice([1.0, 0.9]),
            )
        )
    return buses


def table_of(buses):
    rows = [row for n, bus in enumerate(buses) for row in bus.rows(f"bus-{n}")]
    return pd.DataFrame(rows).sort_values("arrival", ignore_index=True)


def least_cost(buses, price, limit_kw=None, road=ON_THE_ROAD):
    """The cost at the depot, and the kWh at the meter that tours must find on the road.

    Each vehicle's charge is written out as the sum of all that came before.
    """
    cost, bounds, steps, rows, roads = [], [], [], [], []

    def variable(price, most, step=None, sign=0):
        cost.append(price), bounds.append((0, most)), steps.append((step, sign))
        return len(cost) - 1

    for bus in buses:
        terms, rest = {}, bus.begins
        for (arrival, departure), trip in zip(bus.stays, bus.trips, strict=True):
            for step in range(GRID.steps):
                hours = (min(departure, (step + 1) * HOUR) - max(arrival, step * HOUR)) / HOUR
                if hours > 0:
                    terms[variable(price[step], bus.kw * hours, step, 1)] = bus.efficiency
                    fed = variable(30 - price[step], bus.feeds_kw * hours, step, -1)
                    terms[fed] = -1 / bus.efficiency
                    rows.append((dict(terms), bus.low - rest, bus.high - rest))
            roads.append(variable(road, None))
            terms[roads[-1]], rest = bus.efficiency, rest - trip
            rows.append((dict(terms), bus.low - rest, 1e9))
    for step in range(GRID.steps if limit_kw else 0):
        rows.append(({n: s for n, (at, s) in enumerate(steps) if at == step}, -limit_kw, limit_kw))
    matrix = np.array([[terms.get(n, 0) for n in range(len(cost))] for terms, *_ in rows])
    low, high = np.array([row[1:] for row in rows]).T
    found = linprog(cost, np.r_[matrix, -matrix], np.r_[high, -low], bounds=bounds)
    short = found.x[roads].sum()
    return (found.fun - road * short) / 1000, short


def schedule(fleet, price, limit_kw=None):
    return make_schedule(fleet, GRID, cheapest(price, limit_kw), Budget())


@quick
@given(seeds, st.sampled_from([None, 40.0, 120.0]))
def test_a_schedule_agrees_with_a_program_written_apart(seed, limit_kw):
    rng = np.random.default_rng(seed)
    buses, price = some_buses(rng), rng.uniform(5, 200, GRID.steps)
    cost, short_kwh = least_cost(buses, price, limit_kw)
    plan = schedule(fleet_with_trips(table_of(buses)), price, limit_kw)
    assert plan.shortfall_kwh.sum() == pytest.approx(short_kwh, abs=1e-2)
    assert plan.cost == pytest.approx(cost, abs=1e-2)
    lacking = sum(r.lacks_kwh / plan.fleet.efficiency[r.session] for r in plan.tours_at_risk)
    assert lacking == pytest.approx(short_kwh, abs=1e-2)


@quick
@given(seeds, st.sampled_from([None, 200.0]))
def test_carrying_over_never_costs_more_than_refilling_each_trip(seed, limit_kw):
    """Both end with the charge that they began with, so the saving is no emptied battery."""
    rng = np.random.default_rng(seed)
    buses, price = some_buses(rng, 0, 0.15), rng.uniform(-30, 200, GRID.steps)
    refills = []
    for bus in buses:
        bus.begins, bus.trips[-1] = 0.6 * bus.capacity, 0.0
        for (arrival, departure), used in zip(bus.stays, [0, *bus.trips], strict=False):
            refills.append((arrival, departure, used / bus.efficiency, bus.kw, bus.efficiency))
    names = ["arrival", "departure", "energy_kwh", "max_charge_kw", "efficiency"]
    refilled = schedule(Fleet.from_table(pd.DataFrame(refills, columns=names)), price, limit_kw)
    carried = schedule(fleet_with_trips(table_of(buses), last_soc=0.6), price, limit_kw)
    assert carried.shortfall_kwh.sum() <= refilled.shortfall_kwh.sum() + 1e-3
    if not refilled.shortfall_kwh.any():
        assert carried.cost <= refilled.cost + 1e-4
        assert carried.total_kw.sum() >= refilled.total_kw.sum() - 1e-3


@quick
@given(seeds)
def test_the_envelopes_energy_is_the_least_and_the_most_that_any_plan_draws(seed):
    rng = np.random.default_rng(seed)
    buses, step = some_buses(rng, 0), rng.integers(GRID.steps)
    bounds = fleet_flexibility(fleet_with_trips(table_of(buses)), GRID, None, Budget()).total
    so_far = 1000.0 * (np.arange(GRID.steps) <= step)
    assert bounds.min_energy_kwh[step] == pytest.approx(least_cost(buses, so_far)[0], abs=1e-3)
    assert bounds.max_energy_kwh[step] == pytest.approx(-least_cost(buses, -so_far)[0], abs=1e-3)
    assert bounds.baseline_kw.cumsum() == pytest.approx(bounds.max_energy_kwh, abs=1e-3)


@quick
@given(seeds, st.sampled_from(["min_charge_kw", "charge_curve", "delay", "none", "soc_reserve"]))
def test_real_chargers_serve_the_tours_and_never_overfill(seed, trait):
    rng = np.random.default_rng(seed)
    buses, price = some_buses(rng, 0, 0.5), rng.uniform(-20, 200, GRID.steps)
    table = table_of(buses)
    extra = {
        "min_charge_kw": 5.0,
        "charge_curve": '[{"soc": 0.7, "max_charge_kw": 18}]',
        "soc_reserve": 0.3,
    }
    table = table.assign(**{trait: extra[trait]} if trait in extra else {"control": trait})
    fleet = fleet_with_trips(table)
    plan = schedule(fleet, price)
    drawn, lacking = plan.slots.table(plan.power_kw).sum(axis=1), 0.0
    for n, bus in enumerate(buses):
        held = bus.begins
        for row, trip in zip(table.index[table.vehicle_id == f"bus-{n}"], bus.trips, strict=True):
            held += drawn[row] * bus.efficiency
            assert held <= bus.high + 1e-3
            lacking += max(bus.low + trip - held, 0)
            held = max(held - trip, bus.low)
    assert sum(risk.lacks_kwh for risk in plan.tours_at_risk) == pytest.approx(lacking, abs=1e-2)
    anyway = sum(risk.lacks_kwh for risk in risks_at_full_power(fleet, 0))
    # A minimum power may not fit into the last of a battery.
    assert anyway - 1e-2 <= lacking <= anyway + (5.0 if trait == "min_charge_kw" else 1e-2)


BUS = Bus([[0, 4 * HOUR], [6 * HOUR, 8 * HOUR]], [120, 120], 300, 60, 30, 300, 100, 0, 1.0)
PRICE = np.r_[30.0, 20, 25, 40, np.full(12, 200.0)]


def test_the_margin_is_kept_at_each_departure_but_bought_once():
    plan = schedule(fleet_with_trips(table_of([BUS]), margin=0.2), PRICE)
    assert plan.total_kw[:8] == pytest.approx([34, 100, 100, 0, 0, 0, 0, 0])
    assert not plan.tours_at_risk


def test_a_margin_that_does_not_fit_is_named_but_is_no_shortfall():
    fleet = fleet_with_trips(table_of([replace(BUS, trips=[250, 20])]), margin=0.2)
    plan = schedule(fleet, PRICE)
    [risk] = plan.tours_at_risk
    assert risk[1:] == ("bus-0", 4 * HOUR, 0, pytest.approx(30))
    assert not plan.shortfall_kwh.any()


def test_a_target_may_move_energy_between_stays():
    target = np.r_[50.0, 50, 0, 0, 0, 0, 55, 55, np.zeros(8)]
    plan = make_schedule(fleet_with_trips(table_of([BUS])), GRID, nearest(target, None), Budget())
    assert plan.deliverable
    assert not plan.shortfall_kwh.any()


def test_out_of_time_each_stay_fills_the_battery(monkeypatch):
    def too_slow(chargers, objective, budget):
        raise budget.exceeded()

    monkeypatch.setattr("fleetbid.core.scheduling.schedule.plan_sites", too_slow)
    plan = schedule(fleet_with_trips(table_of([BUS])), PRICE, 90.0)
    assert plan.cut_short
    assert plan.total_kw[:8] == pytest.approx([60, 90, 90, 0, 0, 0, 90, 30])
