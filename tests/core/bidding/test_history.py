"""Whole bids on the `history` basis, on a generated depot."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from fleetbid.core.bidding import expected
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, Risk
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.datasets import depot as samples

TUESDAY = date(2026, 6, 2)


def depot(day=TUESDAY, every=8, **rules):
    sessions = samples.generated_sessions(day, 21)
    some = sessions[sessions.vehicle_id.str[-2:].astype(int) % every == 0]
    prices = Prices.from_table(samples.generated_prices(day, 21))
    return BidInputs(day, MarketRules(samples.TIMEZONE, **rules), prices, Fleet.from_table(some))


def bid_for(inputs, **options):
    options = {"basis": "history", "scenarios": 4, "products": ("regulation",)} | options
    return make_bid(inputs, BidOptions(**options), Budget())


def scrambled(series, since, rng):
    values = np.where(series.end > since, rng.uniform(0, 900, len(series)), series.values)
    return replace(series, values=values)


def test_nothing_after_the_gate_changes_the_curves():
    inputs, rng = depot(), np.random.default_rng(0)
    gate, day = inputs.rules.gate(TUESDAY), inputs.rules.intervals(TUESDAY)
    hours = TimeGrid(day.start - 9 * DAY, HOUR, 240)
    inputs = replace(inputs, solar=StepSeries.from_grid(hours, rng.uniform(0, 5, 240)))
    fleet = inputs.fleet
    later = fleet.departure > gate
    changed = replace(
        inputs,
        fleet=replace(
            fleet,
            arrival=fleet.arrival + HOUR * (fleet.arrival >= gate),
            departure=fleet.departure + 5 * HOUR * later,
            target_kwh=fleet.target_kwh + 7 * later,
            max_charge_kw=fleet.max_charge_kw + 50 * later,
        ),
        prices=Prices(
            {
                name: scrambled(series, gate if name == "rt_price" else day.start, rng)
                for name, series in inputs.prices.columns.items()
            }
        ),
        solar=scrambled(inputs.solar, gate, rng),
    )
    curves = bid_for(inputs).curves
    assert bid_for(changed).curves == curves
    assert (
        bid_for(replace(inputs, prices=changed.prices, fleet=fleet.shifted(HOUR))).curves != curves
    )


def test_a_lower_max_shortfall_is_kept_and_costs_more():
    inputs = depot()
    bids = {most: bid_for(inputs, risk=Risk(most), scenarios=6) for most in (0, 0.01, 1)}
    shares = [expected.shortfall_share(bid) for bid in bids.values()]
    assert shares[0] < 1e-4 < shares[1] <= 0.0101 < shares[2]
    assert not expected.shortfall_chance(bids[0]).any()
    assert 0 < expected.shortfall_chance(bids[1]).max() <= 1
    objectives = [
        bid.problem.weights @ [o.objective for o in bid.outcomes] for bid in bids.values()
    ]
    assert objectives[0] > objectives[1] > objectives[2]


@pytest.mark.parametrize(
    ("day", "minutes", "intervals"), [(date(2026, 3, 8), 30, 46), (date(2026, 11, 1), 15, 100)]
)
def test_a_clock_change_day_has_a_curve_for_each_interval(day, minutes, intervals):
    inputs = depot(day, interval_minutes=minutes)
    bid = bid_for(inputs, scenarios=2)
    for product in ("energy", "regulation"):
        starts = [curve.start for curve in bid.curves if curve.product == product]
        assert starts == inputs.rules.intervals(day).times.tolist()
        assert len(starts) == intervals
    assert bid.expected_cost < expected.on_arrival_cost(bid.problem)


def test_a_growing_fleet_never_bids_more_than_it_has_plugged_in():
    inputs = depot(every=30)
    fleet = inputs.fleet
    growth = np.linspace(0.2, 2, len(fleet))
    grown = replace(fleet, target_kwh=fleet.target_kwh * growth, ceiling_kwh=60 + 0 * growth)
    bid = bid_for(replace(inputs, fleet=grown), products=("energy",))
    assert max(curve.quantities_kw[0] for curve in bid.curves) == 11


def test_a_reduction_keeps_as_many_scenarios_as_asked():
    bid = bid_for(depot(), scenarios=3, reduction="data")
    assert len(bid.problem.scenarios) == 3
    assert bid.problem.weights.sum() == pytest.approx(1)
