"""Scenario reduction: keep a few of a bid's scenarios, and give them the weight of the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.bidding.inputs import Reduction, Risk
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.scenarios.transport import (
    select_at_random,
    select_by_transport,
    standardised,
)
from fleetbid.core.bidding.solve import choose_curves, value_curves
from fleetbid.core.budget import Budget
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.portfolio.aggregate.pools import pool_slots


def reduce_scenarios(
    problem: BidProblem, how: Reduction, count: int, seed: int, budget: Budget
) -> BidProblem:
    """The same problem with at most `count` scenarios.

    `problem` keeps those whose best bids behave most differently, `data` those that differ most
    in prices, solar power and cars, and `random` any.
    """
    if how == "none" or len(problem.scenarios) <= count:
        return problem
    if how == "random":
        return keep_scenarios(problem, None, count, seed)
    points = cross_costs(problem, budget) if how == "problem" else data_points(problem)
    return keep_scenarios(problem, points, count, seed)


def keep_scenarios(problem: BidProblem, points: Floats | None, count: int, seed: int) -> BidProblem:
    """Keep the scenarios that best stand for all `points`, a row each; without points, any."""
    rng = np.random.default_rng(seed)
    if points is None:
        kept = select_at_random(problem.weights, count, rng)
    else:
        kept = select_by_transport(points, problem.weights, count, rng)
    scenarios = (
        replace(problem.scenarios[index], weight=weight)
        for index, weight in zip(kept.indices.tolist(), kept.weights.tolist(), strict=True)
    )
    return replace(problem, scenarios=tuple(scenarios))


def cross_costs(problem: BidProblem, budget: Budget) -> Floats:
    """Row i, column j: what the bid that is best for scenario i alone costs in scenario j."""
    rough, rows = sketch(problem), []
    for own in rough.scenarios:
        alone = replace(rough, scenarios=(replace(own, weight=1.0),))
        curves = choose_curves(alone, Risk(max_shortfall=1.0), budget).curves
        rows.append([value_curves(rough, curves, s, budget).objective for s in rough.scenarios])
        budget.progress(len(rows) / len(rough.scenarios))
    return np.array(rows)


def data_points(problem: BidProblem) -> Floats:
    """A row for each scenario: its prices, solar power and summed batteries within the day."""
    series = np.array([_series(scenario) for scenario in problem.scenarios])[:, :, problem.in_day]
    return standardised(list(series.swapaxes(0, 1)))


def _series(scenario: Scenario) -> list[Floats]:
    prices, cars = scenario.prices, scenario.cars
    series = [*prices.clearing.values(), *prices.pay.values(), prices.real_time, scenario.solar_kw]
    feeds = (cars.by_battery(cars.discharge_kw) > 0)[cars.battery]
    for kind in (feeds, ~feeds):
        series += [cars.by_step(kw * kind) for kw in (cars.charge_kw, cars.discharge_kw)]
        for level in (cars.low_kwh * kind, cars.high_kwh * kind):
            last = cars.by_step(level * cars.closes)
            series.append(cars.by_step(level) + np.cumsum(last) - last)
    return series


def summed_batteries(cars: Slots) -> Slots:
    """At each site, one battery for the cars that can feed the grid and one for the others."""
    site = np.zeros(cars.batteries, np.int64)
    site[cars.battery] = cars.site
    return pool_slots(cars, 2 * site + (cars.by_battery(cars.discharge_kw) > 0))


def sketch(problem: BidProblem) -> BidProblem:
    """A likeness that solves in milliseconds: summed batteries, whole intervals and no fees."""
    size = problem.intervals.step_s // problem.grid.step_s
    grid = TimeGrid(problem.grid.start, problem.intervals.step_s, problem.grid.steps // size)

    def mean(values: Floats) -> Floats:
        return np.asarray(values.reshape(*values.shape[:-1], -1, size).mean(axis=-1))

    def limits(sites: Connections) -> Connections:
        tables = (
            sites.low_kw,
            sites.high_kw,
            sites.solar_kw,
            sites.fleet_low_kw,
            sites.fleet_high_kw,
        )
        low, high, solar, fleet_low, fleet_high = map(mean, tables)
        return Connections(low, high, solar, fleet_low, fleet_high, sites.in_fleet)

    scenarios = tuple(
        replace(
            scenario,
            cars=_in_longer_steps(summed_batteries(scenario.cars), grid),
            prices=_each_series(scenario.prices, mean),
            solar_kw=mean(scenario.solar_kw),
            sites=limits(scenario.connections),
            steady_kw=None if scenario.steady_kw is None else mean(scenario.steady_kw),
        )
        for scenario in problem.scenarios
    )
    stations = None if problem.stations is None else _in_longer_steps(problem.stations, grid)
    return replace(problem, grid=grid, scenarios=scenarios, stations=stations, breaks={})


def _each_series(prices: PricePath, change: Callable[[Floats], Floats]) -> PricePath:
    return replace(
        prices,
        clearing={product: change(price) for product, price in prices.clearing.items()},
        pay={product: change(pay) for product, pay in prices.pay.items()},
        real_time=change(prices.real_time),
    )


def _in_longer_steps(slots: Slots, grid: TimeGrid) -> Slots:
    """Power limits are averaged, and the limits of the level are those at the long step's end."""
    size = grid.step_s // slots.grid.step_s
    step = slots.step // size
    last = slots.closes | (np.diff(step, append=-1) != 0)
    cell = np.cumsum(last) - last

    def mean(values: Floats) -> Floats:
        return sum_by(cell, values, int(last.sum())) / size

    return Slots(
        grid=grid,
        batteries=slots.batteries,
        battery=slots.battery[last],
        step=step[last],
        charge_kw=mean(slots.charge_kw),
        discharge_kw=mean(slots.discharge_kw),
        low_kwh=slots.low_kwh[last],
        high_kwh=slots.high_kwh[last],
        baseline_kw=mean(slots.baseline_kw),
        efficiency=slots.efficiency[last],
        wear_cost_per_mwh=slots.wear_cost_per_mwh[last],
        site=slots.site[last],
        slack_h=slots.slack_h[last],
        min_share=slots.min_share[last],
    )
