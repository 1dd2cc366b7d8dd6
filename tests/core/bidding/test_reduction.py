from dataclasses import replace
from datetime import date
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings

from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, PriceScenario
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.scenarios.reduction import cross_costs, reduce_scenarios, sketch
from fleetbid.core.bidding.solve import value_curves
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.slots import plug_in
from tests.builders import fleet_of, fleets, hours_grid, prices_on, stay

GRID = hours_grid(3, 15)
CAR = fleet_of(stay(0, 2, energy_kwh=10))


def problem_of(*hourly_prices, fleet=CAR):
    paths = [np.repeat(np.array(prices, float), 4) for prices in hourly_prices]
    cars, dark = plug_in(fleet, GRID), np.zeros(GRID.steps)
    scenarios = tuple(Scenario(1.0, cars, PricePath({"energy": p}, {}, p), dark) for p in paths)
    return BidProblem(MarketRules("UTC"), hours_grid(3), GRID, ("energy",), scenarios)


def test_the_matrix_worked_by_hand():
    # The wrong hour's award is sold back and the right one bought: a fee of 0.2 on both.
    assert cross_costs(problem_of([20, 50, 0], [80, 50, 0]), Budget()) == pytest.approx(
        np.array([[0.2, 0.5 + 0.26], [0.2 + 0.14, 0.5]]), abs=1e-3
    )


# The last hour has no car, so its price changes the data a lot and the bid not at all.
FOUR = problem_of([49, 50, 0], [49, 50, 900], [51, 50, 0], [51, 50, 900])
FOUR = replace(FOUR, scenarios=(*FOUR.scenarios[:3], replace(FOUR.scenarios[3], weight=2.0)))


@pytest.mark.parametrize(
    ("how", "step", "prices"), [("problem", 0, [49, 51]), ("data", -1, [0, 900])]
)
def test_problem_tells_bids_apart_and_data_tells_prices_apart(how, step, prices):
    kept = reduce_scenarios(FOUR, how, 2, 0, Budget())
    weights = {s.prices.real_time[step]: s.weight for s in kept.scenarios}
    assert weights == pytest.approx(dict(zip(prices, [0.4, 0.6], strict=True)))


def test_random_keeps_as_many_as_asked_and_none_keeps_all():
    def drawn(seed):
        kept = reduce_scenarios(FOUR, "random", 3, seed, Budget()).scenarios
        assert sum(s.weight for s in kept) == pytest.approx(1)
        return frozenset(tuple(s.prices.real_time[[0, -1]]) for s in kept)

    draws = [drawn(seed) for seed in range(30)]
    assert set(draws) == set(map(frozenset, combinations(product([49, 51], [0, 900]), 3)))
    assert [drawn(seed) for seed in range(30)] == draws
    assert reduce_scenarios(FOUR, "none", 1, 0, Budget()) is FOUR
    assert reduce_scenarios(FOUR, "problem", 9, 0, Budget()) is FOUR


def rough_and_exact_costs(prices, fleet):
    problem = problem_of(prices, fleet=fleet)
    problem = replace(problem, rules=replace(problem.rules, deviation_fee=0.0))
    return [value_curves(p, [], p.scenarios[0], Budget()).total for p in (sketch(problem), problem)]


def test_a_sketch_lets_one_car_charge_for_another():
    # The car of the dear hour pays 0.9, where a summed battery takes both cheap hours.
    cars = fleet_of(stay(0, 3, energy_kwh=10), stay(1, 2, energy_kwh=10))
    assert rough_and_exact_costs([20, 90, 30], cars) == pytest.approx([0.5, 1.1], abs=1e-5)


@settings(max_examples=20)
@given(fleets(most=1, hours=3, controls=("none", "adjust")))
def test_a_sketch_of_one_charging_car_costs_what_the_car_does(car):
    rough, exact = rough_and_exact_costs([90, 20, 50], car)
    assert rough == pytest.approx(exact, abs=1e-5)


@settings(max_examples=20)
@given(fleets(hours=3, controls=("none", "adjust")))
def test_a_sketch_of_charging_cars_buys_their_energy_and_is_never_dearer(fleet):
    fleet = replace(fleet, efficiency=np.full(len(fleet), 0.9))  # A summed battery has only one.
    rough, exact = rough_and_exact_costs([90, 20, 50], fleet)
    rough_if_flat, exact_if_flat = rough_and_exact_costs([20, 20, 20], fleet)
    assert rough_if_flat == pytest.approx(exact_if_flat, abs=1e-5)
    assert exact_if_flat - 1e-5 <= rough <= exact + 1e-6


@pytest.mark.parametrize("how", ["problem", "data", "random"])
def test_the_default_method_takes_each_reduction(how):
    day = hours_grid(24)
    given = tuple(
        PriceScenario(0.25, prices_on(day, da_price=np.r_[p, [50] * 23], reg_capacity_price=5))
        for p in (10, 20, 80, 90)
    )
    fleet = fleet_of(stay(0.25, 2, energy_kwh=5))
    inputs = BidInputs(date(2026, 1, 5), MarketRules("UTC"), Prices({}), fleet)
    options = BidOptions(price_scenarios=given, scenarios=2, reduction=how)
    kept = make_bid(inputs, options, Budget()).problem
    first = sorted(s.prices.clearing["energy"][kept.in_day][0] for s in kept.scenarios)
    allowed = combinations((10, 20, 80, 90), 2) if how == "random" else product((10, 20), (80, 90))
    assert tuple(first) in set(allowed)
    assert kept.weights == pytest.approx([0.5, 0.5])
