from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from fleetbid.core.backtest.references import on_arrival_curves, rule_of_thumb_curves
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, at, fleet_of, stay

MONDAY = date(2026, 1, 5)


def inputs_of(energy_by_days_ago):
    stays = [
        stay(8 - 24 * ago, 12 - 24 * ago, energy_kwh=kwh) for ago, kwh in energy_by_days_ago.items()
    ]
    return BidInputs(MONDAY, MarketRules("UTC"), Prices({}), fleet_of(*stays))


def quantities(curves, product="energy"):
    return [curve.quantities_kw[0] for curve in curves if curve.product == product]


MONDAYS = inputs_of({35: 40, 28: 4, 21: 8, 14: 12, 7: 36, 3: 40, 0: 40})


def test_on_arrival_buys_the_mean_of_four_same_weekdays():
    assert quantities(on_arrival_curves(MONDAYS, MONDAY))[7:13] == [0, 8, 3, 2.5, 1.5, 0]


def test_the_rule_of_thumb_buys_the_median_spread_evenly_and_offers_most_of_it():
    curves = rule_of_thumb_curves(MONDAYS, MONDAY, ("regulation", "ramp_up"))
    assert quantities(curves)[7:13] == [0, 2.5, 2.5, 2.5, 2.5, 0]
    assert quantities(curves, "regulation")[7:13] == [0, 2, 2, 2, 2, 0]
    assert not any(quantities(curves, "ramp_up"))


@pytest.mark.parametrize(
    ("history", "bought"), [({7: 8, 2: 1}, 8), ({3: 8, 2: 4}, 6), ({1: 8, 0: 8}, 0)]
)
def test_days_before_the_record_and_stays_open_at_the_gate_do_not_count(history, bought):
    assert sum(quantities(on_arrival_curves(inputs_of(history), MONDAY))) == bought


def test_solar_known_at_the_gate_is_netted_within_the_site_limit():
    grid = TimeGrid(T0 - 3 * DAY, HOUR, 96)
    solar = StepSeries.from_grid(grid, np.where(grid.times < T0 - 13 * HOUR, 5.0, 100.0))
    curves = on_arrival_curves(replace(MONDAYS, solar=solar, site_limit_kw=4.0), MONDAY)
    assert quantities(curves)[7:13] == [-4, -1, -2, -3, -4, -4]


def test_habits_follow_the_local_clock_over_a_clock_change():
    arrival = at("2026-03-22T08:00+01:00")
    fleet = fleet_of(stay(0, 0, energy_kwh=10) | {"arrival": arrival, "departure": arrival + HOUR})
    day = date(2026, 3, 29)
    curves = on_arrival_curves(BidInputs(day, MarketRules("Europe/Berlin"), Prices({}), fleet), day)
    assert len(curves) == 23
    assert [c.start for c in curves if c.quantities_kw[0]] == [at("2026-03-29T08:00+02:00")]
