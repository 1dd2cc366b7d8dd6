"""Sites on a time grid, and their fees, on cases worked by hand."""

from datetime import time

import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.tariff import Period, Tariff
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, UnevenGrid
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.schedule import make_schedule
from tests.builders import T0, at, fleet_of, hours_grid, stay


def laid_out(grid, now=None, **site):
    return connections_on(Sites("UTC", each=(Site(), Site("a", **site))), grid, now, [])


def test_a_peak_starts_afresh_with_the_month_and_the_building_pays_for_its_own():
    grid = TimeGrid(at("2026-01-31T22:00Z"), HOUR, 4)
    load = StepSeries.from_grid(TimeGrid(grid.start - HOUR, HOUR, 5), [20, 5, 5, 5, 8])
    sites = laid_out(grid, load=load, demand_charge_per_kw=10, tariff=Tariff.flat(0.1))
    bill = grid_bill(sites, grid, np.array([[0.0] * 4, [17, -9, 6, 0]]))
    assert bill.demand_charge[1] == pytest.approx([20, 0, 60, -30])
    assert bill.tariff[1] == pytest.approx([1.7, -0.5, 0.6, 0])


def test_a_demand_charge_is_on_the_mean_of_a_quarter_hour():
    grid = hours_grid(0.25, 5)
    fleet = fleet_of(stay(0, 0.25, energy_kwh=1, max_charge_kw=12, site_number=1))
    objective = cheapest(np.array([90.0, 30, 60]), laid_out(grid, demand_charge_per_kw=10))
    schedule = make_schedule(fleet, grid, objective, Budget())
    assert schedule.total_kw == pytest.approx([0, 12, 0])
    assert schedule.cost == pytest.approx(4 * 10 + 0.03)


def test_a_long_step_is_held_to_its_worst_quarter_hour():
    quarters = hours_grid(1.25, 15)
    load = StepSeries.from_grid(quarters, [1, 2, 6, 2, 2])
    limits = StepSeries.from_grid(quarters, [np.nan, np.nan, np.nan, 8, np.nan])
    grid = UnevenGrid.through([T0 + 420, T0 + 900, T0 + 4500], 900)
    sites = laid_out(grid, limit_kw=10, load=load, limits=limits)
    assert (sites.headroom_kw[1].tolist(), sites.building_kw[1].tolist()) == ([9, 2], [1, 3])


def test_a_building_is_forecast_from_days_of_its_kind_and_a_replay_reads_none_ahead():
    past = TimeGrid(T0 - 28 * DAY, HOUR, 29 * 24)
    day, hour = np.divmod(np.arange(past.steps), 24)
    kw = np.where((day % 7 < 5) & (hour >= 8), 30.0, 10.0) + 99 * (day == 28)
    sites = Sites("UTC", each=(Site(), Site("a", 200, load=StepSeries.from_grid(past, kw))))
    monday = hours_grid(24)
    assert connections_on(sites, monday, T0, []).building_kw[1, 7:9].tolist() == [109, 129]
    blind = connections_on(sites.known_at(T0), monday, T0, [])
    assert blind.building_kw[1, 7:9] == pytest.approx([10, 30], abs=0.1)


def test_a_tariff_changes_with_the_local_month():
    summer, whole_day = [6, 7, 8], (time(0), time(0))
    rest = [month for month in range(1, 13) if month not in summer]
    tariff = Tariff.from_periods(
        [Period(*whole_day, 0.3, None, summer), Period(*whole_day, 0.1, None, rest)]
    )
    grid = TimeGrid(at("2026-05-31T21:00Z"), HOUR, 2)
    assert tariff.mean_on(grid, "Europe/Berlin").tolist() == [0.1, 0.3]
