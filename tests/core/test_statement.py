"""Statements of generated fleets whose every car's power is known, and is then hidden."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.statement.balancing import Cells, Sums, balanced
from fleetbid.core.statement.days import make_statement
from fleetbid.core.statement.traded import Setpoints, Traded

FIRST = date(2026, 1, 5)
RULES = MarketRules("UTC", deviation_fee=0)
GRID = TimeGrid(RULES.intervals(FIRST).start, 900, 3 * 96)


def generated(seed, cars):
    """A fleet, and each car's power by step: now and on arrival."""
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 2 * 96, cars)
    stop = first + rng.integers(2, 60, cars)
    steps = np.arange(GRID.steps)
    there = (first[:, None] <= steps) & (steps < stop[:, None])
    kw = there * rng.choice([0, 0, 0, 4, 10], there.shape)
    so_far = np.minimum((10 * there).cumsum(axis=1), kw.sum(axis=1, keepdims=True))
    table = {
        "arrival": GRID.edges[first],
        "departure": GRID.edges[stop],
        "energy_kwh": kw.sum(axis=1) / 4,
        "max_charge_kw": np.full(cars, 10),
    }
    return Fleet.from_table(table), kw, np.diff(so_far, prepend=0), there


def statement(fleet, meter_kw, prices, **more):
    priced = Prices({"da_price": StepSeries.from_grid(GRID, prices)})
    traded = Traded({}, {None: StepSeries.from_grid(GRID, meter_kw)}, **more)
    inputs = BidInputs(FIRST, RULES, priced, fleet)
    return make_statement(inputs, traded, FIRST + timedelta(days=2), Budget())[0]


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([1, 0.9, 0.3]))
def test_at_flat_prices_no_day_saves_and_what_the_meter_lacks_is_unserved(seed, cars, share):
    fleet, kw, _, _ = generated(seed, cars)
    days = statement(fleet, share * kw.sum(axis=0), np.full(GRID.steps, 100))
    assert [day.saving for day in days] == pytest.approx([0, 0, 0], abs=0.003)
    unserved = sum(day.unserved_kwh.sum() for day in days)
    assert unserved == pytest.approx((1 - share) * kw.sum() / 4, abs=0.03)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(1, 30))
def test_each_car_is_credited_with_its_own_power_at_the_prices(seed, cars):
    fleet, kw, usual_kw, there = generated(seed, cars)
    prices = np.random.default_rng(seed).uniform(-20, 200, GRID.steps)

    def setpoints(start, end):
        car, step = np.nonzero(there & (start <= GRID.times) & (end > GRID.times))
        none = np.zeros(len(car))
        return Setpoints(
            car, GRID.edges[step], GRID.edges[step + 1], kw[car, step], none, none, none + 1
        )

    credited = np.zeros(cars)
    for day in statement(fleet, kw.sum(axis=0), prices, setpoints=setpoints):
        credited[day.sessions] += sum(day.credits)
        assert np.sum(day.credits) == pytest.approx(day.saving, abs=1e-6)
    assert credited == pytest.approx((usual_kw - kw) @ prices / 4000, abs=1e-4)


@pytest.mark.parametrize("columns", [6, 300])
def test_balancing_finds_the_one_table_that_has_the_sums(columns):
    """The cells form a staircase, so the first decides all the others."""
    known = np.random.default_rng(0).uniform(1, 9, 2 * columns - 1)
    row, column = (np.arange(len(known)) + 1) // 2, np.arange(len(known)) // 2
    cells = Cells(*(np.full(len(known), value) for value in (5.0, 10.0, 0.0, 10.0)))
    dear = np.full(columns, 1e4)
    sums = (Sums(index, np.bincount(index, known), dear, dear) for index in (row, column))
    assert balanced(cells, *sums) == pytest.approx(known, abs=1e-3)
