"""What to expect of a bid: means, spreads and chances over its scenarios."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import Bid, BidProblem, Scenario
from fleetbid.core.bidding.recourse import grid_fees
from fleetbid.core.market.settlement import bill_by_step
from fleetbid.core.tolerances import NOTICEABLE


def cost_quantile(bid: Bid, level: float) -> float:
    totals = [outcome.total for outcome in bid.outcomes]
    return float(np.quantile(totals, level, weights=bid.problem.weights, method="inverted_cdf"))


def tail_cost(bid: Bid, level: float) -> float:
    """The mean cost of the dearest 1 - `level` of the scenarios."""
    threshold = cost_quantile(bid, level)
    excess = [max(outcome.total - threshold, 0) for outcome in bid.outcomes]
    return threshold + float(bid.problem.weights @ excess) / (1 - level)


def _reserve_kw(bid: Bid) -> tuple[Floats, Floats]:
    """Reserve sold and reserve missing, all products together, by scenario and interval."""
    sold, short = np.zeros((2, len(bid.outcomes), bid.problem.intervals.steps))
    for product in bid.problem.reserves:
        sold += [outcome.awards_kw[product] for outcome in bid.outcomes]
        short += [outcome.short_kw[product] for outcome in bid.outcomes]
    return sold, short


def shortfall_share(bid: Bid) -> float:
    """The expected share of the reserve sold that is not there.

    The scenarios flatter curves that were fitted to them, so it is at least that of unseen days.
    """
    sold, short = (float((bid.problem.weights @ kw).sum()) for kw in _reserve_kw(bid))
    kept_kwh = np.array([one.factor * one.sold_kwh for one in bid.safety])
    unseen = float(kept_kwh @ [one.shortfall for one in bid.safety] / (kept_kwh.sum() or 1.0))
    return max(short / sold, unseen) if sold else 0.0


def shortfall_chance(bid: Bid) -> Floats:
    """By interval: the chance that any of the reserve sold is not there."""
    chance: Floats = bid.problem.weights @ (_reserve_kw(bid)[1] > NOTICEABLE)
    return chance


def baseline_kw(problem: BidProblem) -> Floats:
    """By scenario and step: the load if everything charges on arrival, less the solar power."""
    load: Floats = np.array(
        [s.cars.by_step(s.cars.baseline_kw) - s.solar_kw for s in problem.scenarios]
    )
    if problem.stations is not None:
        load += problem.stations.by_step(problem.stations.baseline_kw)
    return load


def on_arrival_cost(problem: BidProblem) -> float:
    """The expected bill of charging on arrival, with its mean load bought day-ahead."""
    loads, hours = baseline_kw(problem), problem.grid.step_hours
    bought = problem.by_interval(problem.weights @ loads).take(
        problem.interval_of_step, mode="clip"
    )
    bills = [
        bill_by_step(problem.rules, scenario.prices.settled, hours, {"energy": bought}, load, {})
        for scenario, load in zip(problem.scenarios, loads, strict=True)
    ]
    market = [sum(part[problem.in_day].sum() for part in bill.values()) for bill in bills]
    return float(
        problem.weights @ np.add(market, [_grid_fees(problem, s) for s in problem.scenarios])
    )


def _grid_fees(problem: BidProblem, scenario: Scenario) -> float:
    """Of charging on arrival, on the same rows of sites as the bid's own."""
    cars, sites = scenario.cars, scenario.connections
    load_kw = sites.by_site(cars.site, cars.step, cars.baseline_kw) - sites.solar_kw
    return sum(grid_fees(problem, sites, load_kw).values())
