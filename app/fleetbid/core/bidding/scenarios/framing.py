"""Frames the default bid's problem: its grid, and scenarios of the fleet, prices and sun."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.scenarios.cars import Cars, peak_kw, pooled_cars
from fleetbid.core.bidding.scenarios.price_paths import forecast_paths, given_paths
from fleetbid.core.forecast.calendar import sessions_moved
from fleetbid.core.forecast.fleet import FleetDay, forecast_fleet
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Known
from fleetbid.core.forecast.solar import forecast_solar
from fleetbid.core.market.products import Product
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid

# The figures below are our own choices.
SCENARIOS = {"history": 16, "planned": 8}
_POOL_INTERVALS = 3100
"""Scenarios x pools x intervals of the day, which sets the size of the program."""
_LEAST_POOLS = 4
_STATION_SLOTS = 50_000
"""Scenarios x batteries x steps of the swap stations."""
_LEAD_IN_HOURS = 12
_LOOK_AHEAD_HOURS = {"history": 12, "planned": 24}
_FLEETS_PER_GIVEN_PRICE = 3
_MOST_SCENARIOS = 100


def frame_problem(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    products: tuple[Product, ...],
    count: int,
    warnings: list[str],
) -> BidProblem:
    """About `count` scenarios. The user's own prices each meet the same days of the fleet."""
    given = len(options.price_scenarios)
    if given:
        count = _fleets_per_given_price(known, given, count)
    days = _fleet_days(known, inputs, options, count, warnings)
    grid, cars = _lay_out(known, days, count * max(given, 1))
    solar = forecast_solar(known, grid, count, warnings)
    scenarios = tuple(
        Scenario(
            weight=weight,
            cars=cars[n].slots,
            prices=path,
            solar_kw=solar[n],
            fleet_day=days[n].source if known.basis == "history" else None,
            unreachable_kwh=cars[n].unreachable_kwh,
            steady_kw=cars[n].steady_kw,
        )
        for weight, path, n in _pairs(known, options, products, grid, count, warnings)
    )
    stations = None
    if inputs.stations is not None:
        prices = [scenario.prices.clearing["energy"] for scenario in scenarios]
        mean = np.average(prices, axis=0, weights=[scenario.weight for scenario in scenarios])
        stations = inputs.stations(grid, mean, _STATION_SLOTS // len(scenarios))
    return BidProblem(
        rules=known.rules,
        intervals=known.rules.intervals(known.day),
        grid=grid,
        products=products,
        scenarios=scenarios,
        site_limit_kw=inputs.site_limit_kw,
        stations=stations,
        peak_kw=peak_kw(known.fleet),
    )


def _fleets_per_given_price(known: Known, given: int, count: int) -> int:
    if known.basis == "planned" and not len(known.solar):
        return 1
    return max(count // given, min(_FLEETS_PER_GIVEN_PRICE, _MOST_SCENARIOS // given), 1)


def _pairs(
    known: Known,
    options: BidOptions,
    products: tuple[Product, ...],
    grid: TimeGrid,
    fleets: int,
    warnings: list[str],
) -> list[tuple[float, PricePath, int]]:
    """Each scenario's weight, its prices, and which of the fleet's days it takes."""
    if not options.price_scenarios:
        paths = forecast_paths(known, options, products, grid, fleets, warnings)
        return [(1.0, path, n) for n, path in enumerate(paths)]
    paths = given_paths(known, options, products, grid)
    return [
        (given.probability, path, n)
        for given, path in zip(options.price_scenarios, paths, strict=True)
        for n in range(fleets)
        if given.probability > 0
    ]


def _fleet_days(
    known: Known, inputs: BidInputs, options: BidOptions, count: int, warnings: list[str]
) -> list[FleetDay]:
    no_cars = not len(known.fleet) and (inputs.stations is not None or len(known.solar) > 0)
    if known.basis == "planned" or no_cars:
        return [FleetDay(known.day)] * count
    history_days = options.history_days or DEFAULT_HISTORY_DAYS
    return forecast_fleet(known, history_days, options.holidays, count, warnings)


def _lay_out(known: Known, days: Sequence[FleetDay], scenarios: int) -> tuple[TimeGrid, list[Cars]]:
    """The grid, and each day's cars on it."""
    zone = known.rules.timezone
    sessions = {day: sessions_moved(known.fleet, day.source, known.day, zone) for day in set(days)}
    grid = _span(known, list(sessions.values()))
    pools = _pools(known, scenarios)
    cars = {day: pooled_cars(known, own, day.scale, grid, pools) for day, own in sessions.items()}
    return grid, [cars[day] for day in days]


def _pools(known: Known, scenarios: int) -> int:
    """Fewer scenarios leave room for more pools."""
    return max(
        _POOL_INTERVALS // (scenarios * known.rules.intervals(known.day).steps), _LEAST_POOLS
    )


def _span(known: Known, fleets: Sequence[Fleet]) -> TimeGrid:
    """The day's intervals and those of its overnight sessions."""
    day = known.rules.intervals(known.day)
    first = min(int(sessions.arrival.min(initial=day.start)) for sessions in fleets)
    first = max(first, min(known.gate, day.start - _LEAD_IN_HOURS * HOUR))
    last = max(int(sessions.departure.max(initial=day.end)) for sessions in fleets)
    last = min(last, day.end + _LOOK_AHEAD_HOURS[known.basis] * HOUR)
    start, end = first - (first - day.start) % day.step_s, last + (day.end - last) % day.step_s
    return TimeGrid.between(start, end, day.step_s // MINUTE)
