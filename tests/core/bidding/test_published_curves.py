from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from fleetbid.core.bidding.inputs import Risk
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.published.curves import choose_stepped_curves
from fleetbid.core.bidding.solve import choose_curves, value_curves
from fleetbid.core.budget import Budget
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.slots import plug_in
from tests.builders import fleet_of, hours_grid, stay

GRID = hours_grid(2, 5)


def problem_of(first_hour_prices, needs_kwh, capacity_prices=None, **rules):
    """A two-hour stay at up to 10 kW. The second hour costs 50."""
    scenarios = []
    for number, (price, need) in enumerate(zip(first_hour_prices, needs_kwh, strict=True)):
        energy = np.repeat([price, 50.0], 12)
        pay = {"regulation": np.full(24, capacity_prices[number])} if capacity_prices else {}
        cars = plug_in(fleet_of(stay(0, 2, energy_kwh=need)), GRID)
        prices = PricePath({"energy": energy, **pay}, pay, energy)
        scenarios.append(Scenario(1.0, cars, prices, np.zeros(24)))
    products = tuple(scenarios[0].prices.clearing)
    return BidProblem(MarketRules("UTC", **rules), hours_grid(2), GRID, products, tuple(scenarios))


def mean_cost(problem, curves):
    return np.mean([value_curves(problem, curves, s, Budget()).total for s in problem.scenarios])


def test_it_buys_when_cheap_and_steps_midway_between_two_prices():
    first = choose_stepped_curves(problem_of([20, 80], [10, 10]), Budget()).curves[0]
    assert (first.prices, first.quantities_kw) == ((-500, 50), (10, 0))


def test_scenarios_with_one_price_get_one_quantity():
    first = choose_stepped_curves(problem_of([30, 30, 30], [2, 4, 9]), Budget()).curves[0]
    assert first.quantities_kw == (4,)


def test_a_curve_may_not_buy_more_at_a_higher_price():
    problem = problem_of([20, 30], [2, 9])
    chosen = choose_stepped_curves(problem, Budget())
    assert len(chosen.curves[0].prices) == 1
    assert mean_cost(problem, chosen.curves) == pytest.approx((0.04 + 0.27 + 7 * 0.004) / 2)


def test_regulation_is_offered_only_at_the_price_that_pays_for_it():
    problem = problem_of([20, 20], [10, 10], [1.0, 90.0], sustain_minutes=0, deviation_fee=0)
    chosen = choose_stepped_curves(problem, Budget())
    regulation = next(curve for curve in chosen.curves if curve.product == "regulation")
    assert (regulation.award_kw(1), regulation.award_kw(90)) == (0, 5)


@pytest.mark.parametrize("max_steps", [1, 2, 3])
def test_the_binaries_find_the_best_of_all_places_to_step(max_steps):
    problem = problem_of([10, 20, 30, 40, 45], [10, 9, 6, 4, 1], max_steps=max_steps)
    tried = []
    for places in combinations([15.0, 25.0, 35.0, 42.5], max_steps - 1):
        breaks = {"energy": np.array([places, [np.inf] * len(places)])}
        curves = choose_curves(replace(problem, breaks=breaks), Risk(), Budget()).curves
        tried.append(mean_cost(problem, curves))
    chosen = choose_stepped_curves(problem, Budget(), gap=0.0)
    assert chosen.optimal
    assert len(chosen.curves[0].prices) == max_steps
    assert mean_cost(problem, chosen.curves) == pytest.approx(min(tried))


def test_with_no_time_for_the_binaries_the_curves_still_obey_the_limit():
    problem = problem_of([10, 20, 30, 40, 45], [10, 9, 6, 4, 1], max_steps=2)
    chosen = choose_stepped_curves(problem, Budget(), search_limit_s=1e-9)
    assert len(chosen.curves[0].prices) == 2
    assert chosen.curves[0].quantities_kw[0] == 10


def test_the_deviation_cap_pulls_the_award_towards_every_scenario():
    def bought(**rules):
        problem = problem_of([30, 30, 30], [4, 4, 8], **rules)
        return choose_stepped_curves(problem, Budget()).curves[0].quantities_kw[0]

    assert bought() == 4
    assert bought(deviation_cap=0.4) == 5.7  # 8 kW is 1.4 times 5.71
