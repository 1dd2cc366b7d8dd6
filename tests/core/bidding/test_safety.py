"""Commitments on days that a bid has not seen, on a generated fleet of a few cars."""

from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pytest

from fleetbid.core.bidding import expected
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, PriceScenario, Risk
from fleetbid.core.bidding.scenarios.pairing import _centred_distances, _least_dependent
from fleetbid.core.budget import Budget
from fleetbid.core.market.products import ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from tests.builders import T0, fleet_of, prices_on, stay

MONDAY = date(2026, 1, 5)
RULES = MarketRules("UTC", deviation_fee=0, sustain_minutes=0)
PRICES = prices_on(TimeGrid(T0 - 70 * 24 * HOUR, HOUR, 71 * 24), da_price=50, reg_capacity_price=40)
HOURS = range(6, 18)


def inputs_for(cars, *booked):
    """`cars[day, hour]` stay for that hour alone, and can each offer 5 kW in it."""
    stays = [
        stay(start := hour - 24 * (day + 1), start + 1, energy_kwh=5 * n, max_charge_kw=10 * n)
        for day, row in enumerate(cars)
        for hour, n in zip(HOURS, row, strict=True)
        if n
    ]
    return BidInputs(MONDAY, RULES, PRICES, fleet_of(*stays, *booked))


def offered_kw(bid):
    return np.array([c.award_kw(40) for c in bid.curves if c.product == "regulation"])[HOURS]


def test_an_uneven_fleet_keeps_its_commitment_on_days_to_come():
    rng = np.random.default_rng(0)
    inputs = inputs_for(rng.poisson(4, (70, 12)))
    bid = make_bid(inputs, BidOptions(basis="history", scenarios=4), Budget())
    offered = offered_kw(bid)
    missing = np.maximum(offered - 5 * rng.poisson(4, (5000, 12)), 0).mean(axis=0)
    assert bid.safety[0].fitted_shortfall > 0.08
    assert missing.sum() / offered.sum() == pytest.approx(0.05, abs=0.025)
    assert 0 < bid.safety[0].shortfall <= expected.shortfall_share(bid) <= 0.0501
    assert offered.mean() > 7


def test_a_reserve_is_as_available_as_its_rule_demands_on_days_to_come():
    rng = np.random.default_rng(0)
    inputs = inputs_for(rng.poisson(12, (70, 12)))

    def availability(chance):
        rules = replace(RULES, reserves=(ReserveRules("regulation", min_availability=chance),))
        options = BidOptions(basis="history", risk=Risk(max_shortfall=1))
        offered = offered_kw(make_bid(replace(inputs, rules=rules), options, Budget()))
        assert offered.min() > 20
        return (5 * rng.poisson(12, (5000, 12)) >= offered).mean()

    assert availability(0) < 0.8
    assert availability(0.9) >= 0.9


def test_a_steady_fleet_is_not_cut_back_at_the_users_own_prices():
    given = (PriceScenario(0.9, PRICES), PriceScenario(0.1, PRICES))
    options = BidOptions(basis="history", scenarios=4, price_scenarios=given)
    bid = make_bid(inputs_for(np.full((20, 12), 4)), options, Budget())
    assert offered_kw(bid) == pytest.approx(20, abs=0.11)
    assert (bid.safety[0].shortfall, bid.safety[0].factor) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize("method", ["default", "published"])
def test_one_booking_is_bid_among_the_rest_of_the_fleet(method):
    inputs = inputs_for(np.full((10, 12), 16), stay(20, 21, energy_kwh=20, max_charge_kw=20))
    options = BidOptions(products=("energy",), scenarios=2, method=method)
    bid = make_bid(inputs, options, Budget())
    load_kw = bid.problem.weights @ [outcome.load_kw for outcome in bid.outcomes]
    # The booking takes the place of one of the twelve sessions of 80 kWh.
    assert bid.basis == "blended"
    assert (load_kw.sum(), load_kw[20]) == pytest.approx((900, 20))
    assert any("after the gate" in warning for warning in bid.warnings)


def test_a_booked_cars_posted_charge_counts_on_the_blended_basis():
    overnight = stay(-3, 4, energy_kwh=30, delivered_kwh=5, measured_at=T0)
    inputs = inputs_for(np.full((10, 12), 1), overnight)
    bid = make_bid(inputs, BidOptions("blended", ("energy",), scenarios=2), Budget())
    assert bid.outcomes[0].load_kw[:4].sum() == pytest.approx(25)


def test_no_swap_of_prices_would_make_them_less_tied_to_the_fleet():
    values = np.random.default_rng(1).normal(size=(1, 6, 3))
    prices, fleets = _centred_distances(values), _centred_distances(values**3)

    def covariance(order):
        return (prices[np.ix_(order, order)] * fleets).sum()

    found = _least_dependent(prices, fleets)
    swapped = [order for order in permutations(range(6)) if (found != order).sum() == 2]
    assert covariance(found) <= min(map(covariance, swapped))
    assert covariance(found) < 0.6 * covariance(range(6))
