"""Bids for several sites, in whole lots, and for drivers who state nothing."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.by_site import site_outlook
from fleetbid.core.bidding.expected import on_arrival_cost
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, PriceScenario
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.aggregate.site_rows import OWN_ROWS, share_out
from tests.builders import fleet_of, fleets, hours_grid, prices_on, stay


def bid_on(fleet, da_price, *sites, method="default", rules=None, **columns):
    da_price = [*da_price] + [500] * (24 - len(da_price))
    given = PriceScenario(1, prices_on(hours_grid(24), da_price=da_price, **columns))
    rules = MarketRules("UTC", **rules or {})
    inputs = BidInputs(
        date(2026, 1, 5), rules, Prices({}), fleet, sites=Sites("UTC", each=(Site(), *sites))
    )
    options = BidOptions("planned", method=method, price_scenarios=(given,))
    return make_bid(inputs, options, Budget(), value_stating=True)


def quantities(bid, product, price=50):
    return [curve.award_kw(price) for curve in bid.curves if curve.product == product]


@pytest.mark.parametrize("method", ["default", "published"])
@pytest.mark.parametrize("copies", [1, OWN_ROWS])
def test_each_site_keeps_its_own_limit(method, copies):
    sites = [Site(str(n), kw, kw) for n, kw in enumerate([10, 30] * copies)]
    cars = [
        stay(0, 2, energy_kwh=20, max_charge_kw=20, site_number=n + 1) for n in range(len(sites))
    ]
    bid = bid_on(fleet_of(*cars), [20, 100], *sites, method=method)
    outlook = site_outlook(bid)
    assert outlook.power_kw[1:3, 0] == pytest.approx([10, 20], abs=0.01)
    assert bid.outcomes[0].load_kw[:2] == pytest.approx([30 * copies, 10 * copies])
    assert outlook.saving.sum() == pytest.approx(on_arrival_cost(bid.problem) - bid.expected_cost)


def test_a_reserve_counts_only_as_far_as_its_own_site_carries_it():
    cars = [stay(0, 4, energy_kwh=10, site_number=n) for n in (1, 2)]
    pay = [20] + [0] * 23
    bid = bid_on(
        fleet_of(*cars), [90, 10, 10, 10], Site("a", 4, 4), Site("b", 50, 50), reg_down_price=pay
    )
    assert quantities(bid, "regulation_down")[0] == 4 + 10


def test_a_building_takes_its_part_of_the_limit():
    building = StepSeries.from_grid(hours_grid(24), [0, 6] + [0] * 22)
    car = stay(0, 3, energy_kwh=14, site_number=1)
    bid = bid_on(fleet_of(car), [50, 20, 100], Site("a", 10, 10, load=building))
    assert quantities(bid, "energy")[:3] == [10, 4, 0]
    assert bid.expected_cost == pytest.approx(0.58)


def test_a_demand_charge_flattens_the_load_and_is_in_the_cost():
    car = stay(0, 4, energy_kwh=20, max_charge_kw=20, site_number=1)
    bid = bid_on(fleet_of(car), [50, 40, 50, 50], Site("a", demand_charge_per_kw=10))
    assert quantities(bid, "energy")[:4] == [5, 5, 5, 5]
    assert bid.outcomes[0].cost["demand_charges"] == pytest.approx(50)
    assert site_outlook(bid).saving[1] == pytest.approx(150 + 1 - 0.95)


@settings(max_examples=30)
@given(fleets(8), st.lists(st.floats(0, 20), min_size=2, max_size=2))
def test_cars_at_their_shares_keep_every_limit_and_can_follow_their_own(fleet, limits_kw):
    grid = hours_grid(8)
    cars = plug_in(replace(fleet, site=np.arange(len(fleet)) % 2), grid)
    high, free = np.outer(limits_kw, np.ones(8)), np.full(8, np.inf)
    sites = Connections(-high, high, 0 * high, -free, free, np.ones(2, bool))
    held, missed_kwh = share_out(cars, sites, np.ones(2, bool))
    for kw, own_kw in [(held.charge_kw, cars.charge_kw), (held.discharge_kw, cars.discharge_kw)]:
        assert (sites.by_site(held.site, held.step, kw) <= high + 1e-6).all()
        assert (kw <= own_kw + 1e-9).all()
    assert (held.low_kwh <= held.running_sum(held.charge_kw * held.efficiency) + 1e-6).all()
    lost = held.at_close((cars.low_kwh - held.low_kwh) / held.efficiency).sum()
    assert missed_kwh == pytest.approx(max(lost, 0))


@settings(max_examples=25)
@given(fleets(6, controls=("adjust", "v2g")), st.sampled_from([[3, 20], [8, 1], [5, 5]]))
def test_a_bid_keeps_every_site_within_its_limit_with_its_reserves_called(fleet, limits_kw):
    fleet, limit_kw = replace(fleet, site=1 + np.arange(len(fleet)) % 2), np.c_[limits_kw]
    sites = [Site(str(n), kw, kw) for n, kw in enumerate(limits_kw)]
    bid = bid_on(fleet, [90, 10, 200, 40], *sites, reg_up_price=60, reg_down_price=50)
    cars, (outcome,) = plug_in(fleet, hours_grid(24)), bid.outcomes
    load_kw = site_outlook(bid).power_kw[1:]
    assert (abs(load_kw) <= limit_kw + 1e-4).all()
    for side, sign, most_kw in (("up", -1, cars.discharge_kw), ("down", 1, cars.charge_kw)):
        plugged_kw = np.array([cars.by_step(most_kw * (cars.site == site)) for site in (1, 2)])
        carried_kw = (np.minimum(limit_kw, plugged_kw) - sign * load_kw).sum(axis=0)
        held_kw = outcome.awards_kw[f"regulation_{side}"] - outcome.short_kw[f"regulation_{side}"]
        assert (held_kw <= carried_kw + 1e-4).all()


def test_a_shared_connection_goes_first_to_the_car_in_a_hurry():
    cars = plug_in(fleet_of(stay(0, 2, energy_kwh=16), stay(0, 8, energy_kwh=16)), hours_grid(8))
    held, missed_kwh = share_out(cars, Connections.limited_to(10, np.zeros(8)), np.ones(1, bool))
    assert missed_kwh == 0
    assert held.by_step(held.charge_kw) == pytest.approx(np.full(8, 10))


def test_the_cars_are_planned_around_a_whole_lot():
    """Spread over three hours, 12 kWh back 4 kW each. Only bunched do they back a lot of 10."""
    rules = {"quantity_tick_kw": 10, "sustain_minutes": 0, "deviation_fee": 0.2}
    car = stay(0, 3, energy_kwh=12, max_charge_kw=20)
    bid = bid_on(fleet_of(car), [50] * 3, rules=rules, reg_capacity_price=[40, 41, 40] + [0] * 21)

    def cost(energy, reserve):
        """By brute force over loads in whole kW. A reserve that is not whole breaks the limit."""
        loads = [kw for kw in product(range(13), repeat=3) if sum(kw) == 12]
        return min(
            (
                50 * 12 + 10 * np.abs(np.subtract(kw, energy)).sum() - np.dot([40, 41, 40], reserve)
                for kw in loads
                if all(np.greater_equal(kw, reserve))
            ),
            default=np.inf,
        )

    lots = list(product([0, 10], repeat=3))
    best = min(cost(energy, reserve) for energy in lots for reserve in lots)
    assert bid.expected_cost == pytest.approx(best / 1000)
    assert quantities(bid, "regulation")[:3] == [0, 10, 0]


def test_a_fleet_that_is_too_small_is_told_how_many_more_cars_it_needs():
    def bid_with(cars):
        fleet = fleet_of(*[stay(0, 6, energy_kwh=20, vehicle_id=str(n)) for n in range(cars)])
        return bid_on(fleet, [50] * 6, rules={"min_quantity_kw": 100}, reg_capacity_price=40)

    small = bid_with(5)
    assert [(one.product, one.more_cars) for one in small.too_small] == [
        ("energy", 5),
        ("regulation", 15),
    ]
    assert any("about 15 more cars" in text for text in small.warnings)
    assert not bid_with(20).too_small
    assert max(quantities(bid_with(20), "regulation")) == 100


def test_a_driver_who_states_nothing_is_charged_at_once_and_that_has_a_cost():
    prices = [100, 20, 20, 20]
    silent = bid_on(fleet_of(stay(0, 4, energy_kwh=10, stated=0)), prices)
    assert quantities(silent, "energy")[:4] == [10, 0, 0, 0]
    assert silent.stated_worth == pytest.approx(10 * (100 - 20) / 1000)
    assert bid_on(fleet_of(stay(0, 4, energy_kwh=10)), prices).stated_worth is None
