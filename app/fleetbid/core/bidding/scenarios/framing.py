"""Frames the default bid's problem: its grid, and scenarios of the fleet, prices and sun."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np

from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.scenarios.cars import Cars, Layout, peak_kw, pooled_cars
from fleetbid.core.bidding.scenarios.connections import sunny_sites, usual_sites
from fleetbid.core.bidding.scenarios.price_paths import forecast_paths, given_paths
from fleetbid.core.bidding.scenarios.site_batteries import batteries_in_bid
from fleetbid.core.bidding.scenarios.tours import lead_in_start, with_tours
from fleetbid.core.forecast.calendar import sessions_moved
from fleetbid.core.forecast.fleet import FleetDay, forecast_fleet
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Known
from fleetbid.core.forecast.solar import forecast_solar
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid
from fleetbid.core.portfolio.aggregate.site_rows import OWN_ROWS, SiteRows

# The figures below are our own choices.
_SCENARIOS = {"history": 16, "blended": 16, "planned": 8}
_UNEVEN_SCENARIOS = 32
"""A small fleet's days differ so much that reserves fitted to fewer fit their chance gaps."""
_UNSEEN_DAYS = 24
"""On which reserves are sized. With far fewer, the cut would fit their chance gaps in turn."""
_EVEN_FLEET_SESSIONS = 4_000
"""In its history. So large a fleet's days are alike, and half as many of them will do."""
_VAST_FLEET_SESSIONS = 1_000_000
"""Laying such a fleet's days out takes most of a bid's time, so each serves two scenarios."""
_POOL_INTERVALS = 3100
"""Scenarios x pools x intervals of the day, which sets the size of the program."""
_LEAST_POOLS = 4
_POOLS_BY_SESSION_H = (7.0, 11.0), (2.5, 1.0)
"""Mean lengths of a session, and the multiple of those pools that each gets."""
_POOLS_PER_SITE = 2
"""For each row of sites after the first."""
_SITE_ROWS = 48
"""Scenarios x sites with rows of their own."""
_STATION_SLOTS = 50_000
"""Scenarios x batteries x steps of the swap stations."""
LEAD_IN_HOURS = 12
_LOOK_AHEAD_HOURS = {"history": 12, "blended": 12, "planned": 24}
_FLEETS_PER_GIVEN_PRICE = 3
_MOST_SCENARIOS = 100


def scenario_count(known: Known, sells_reserves: bool) -> int:
    uneven = known.basis != "planned" and len(known.fleet) < _EVEN_FLEET_SESSIONS
    return _UNEVEN_SCENARIOS if uneven and sells_reserves else _SCENARIOS[known.basis]


def frame_problem(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    products: tuple[Product, ...],
    count: int,
    warnings: list[str],
    with_evening: bool = False,
) -> BidProblem:
    """About `count` scenarios. The user's own prices each meet the same days of the fleet.

    `with_evening` adds the cars that leave before the day, which the evening's awards also cover.
    """
    given = len(options.price_scenarios)
    if given:
        count = _fleets_per_given_price(known, given, count)
    unseen = _UNSEEN_DAYS if len(products) > 1 else 0
    if len(known.fleet) >= _EVEN_FLEET_SESSIONS:
        unseen //= 2
    shared = 2 if len(known.fleet) >= _VAST_FLEET_SESSIONS else 1
    distinct = -(-count // shared)
    days = _fleet_days(known, inputs, options, distinct, unseen // shared, warnings)
    days = (days[:distinct] * shared)[:count] + days[distinct:]
    sessions = {
        day: with_tours(day.sessions(known), known, inputs.fleet, day.source)
        for day in dict.fromkeys(days)
    }
    grid = _span(known, [sessions[day] for day in days[:count]])
    if with_evening:
        sessions = {
            day: Fleet.joined([own, _evening(known, inputs, day, grid)])
            for day, own in sessions.items()
        }
    usual = usual_sites(known, inputs, options, grid, warnings)
    sites = sunny_sites(usual, inputs, forecast_solar(known, grid, count, warnings))
    batteries = batteries_in_bid(known, inputs.sites or Sites("UTC"), grid, with_evening)
    rows = SiteRows.of(
        usual, [*sessions.values(), batteries], _own_rows(usual, count * max(given, 1))
    )
    reserves = [known.rules.reserve(product) for product in products[1:]]
    sustain_minutes = min((reserve.sustain_minutes for reserve in reserves), default=0.0)
    pools = _pools(known, count * max(given, 1)) + _POOLS_PER_SITE * (rows.count - 1)
    layout = Layout(known, grid, rows, pools, sustain_minutes, batteries)

    @cache
    def cars_of(day: FleetDay, sun: int) -> Cars:
        return pooled_cars(layout, sessions[day], day.scale_left(known), sites[sun])

    sunny = any(own.solar_kw.any() for own in sites)
    cars = [cars_of(day, sunny * n % len(sites)) for n, day in enumerate(days)]
    merged = [rows.merged(own.at_sites) for own in cars]

    def with_cars(weight: float, path: PricePath, n: int) -> Scenario:
        return Scenario(
            weight=weight,
            cars=cars[n].slots,
            prices=path,
            solar_kw=merged[n].solar_kw.sum(axis=0),
            fleet_day=None if known.basis == "planned" else days[n].source,
            unreachable_kwh=cars[n].unreachable_kwh,
            crowded_kwh=cars[n].crowded_kwh,
            steady_kw=cars[n].steady_kw,
            sites=merged[n],
            at_sites=cars[n].at_sites,
        )

    pairs = _pairs(known, options, products, grid, count, warnings)
    scenarios = tuple(with_cars(*pair) for pair in pairs)
    stations, blended = None, known.basis == "blended"
    if inputs.stations is not None:
        prices = [scenario.prices.clearing["energy"] for scenario in scenarios]
        mean = np.average(prices, axis=0, weights=[scenario.weight for scenario in scenarios])
        stations = inputs.stations(grid, mean, _STATION_SLOTS // len(scenarios))
    real = Fleet.joined([known.fleet, known.booked]) if blended else known.fleet
    fed_kw, drawn_kw = np.add(peak_kw(real), peak_kw(batteries))
    return BidProblem(
        rules=known.rules,
        intervals=known.rules.intervals(known.day),
        grid=grid,
        products=products,
        scenarios=scenarios,
        site_rows=rows,
        evidence=replace(inputs.evidence, guesses_energy=not given),
        unserved_per_mwh=KW_PER_MW * inputs.unserved_cost_per_kwh,
        stations=stations,
        peak_kw=(fed_kw, drawn_kw),
        unseen=tuple(with_cars(1.0, scenarios[0].prices, n) for n in range(count, len(days))),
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
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    count: int,
    unseen: int,
    warnings: list[str],
) -> list[FleetDay]:
    no_cars = not len(known.fleet) and (inputs.has_other_assets or len(known.solar) > 0)
    if known.basis == "planned" or no_cars:
        return [FleetDay(known.day)] * count
    history_days = options.history_days or DEFAULT_HISTORY_DAYS
    return forecast_fleet(known, history_days, options.holidays, count, warnings, unseen)


def _evening(known: Known, inputs: BidInputs, day: FleetDay, grid: TimeGrid) -> Fleet:
    """The sessions that end between the grid's start and the day's."""
    before, start = timedelta(days=1), known.rules.intervals(known.day).start
    fleet = inputs.fleet if known.basis == "planned" else known.fleet
    moved = sessions_moved(fleet, day.source - before, known.day - before, known.rules.timezone)
    return moved.take((moved.departure > grid.start) & (moved.departure <= start) & ~moved.on_tours)


def _own_rows(sites: Connections, scenarios: int) -> int:
    """A limit can be shared out at little loss, but a demand charge needs the site's own peak."""
    if sites.fees and sites.fees.demand_charge_per_kw.any():
        return OWN_ROWS
    return int(np.clip(_SITE_ROWS // scenarios, 1, OWN_ROWS))


def _pools(known: Known, scenarios: int) -> int:
    """Fewer scenarios leave room for more pools. So do short sessions, whose pools are short."""
    fleet, intervals = known.fleet, scenarios * known.rules.intervals(known.day).steps
    mean_h = (fleet.departure - fleet.arrival).sum() / max(len(fleet), 1) / HOUR
    brevity = np.interp(mean_h, *_POOLS_BY_SESSION_H)
    return max(int(brevity * _POOL_INTERVALS / intervals), _LEAST_POOLS)


def _span(known: Known, fleets: Sequence[Fleet]) -> TimeGrid:
    """The day's intervals and those of its overnight sessions."""
    day = known.rules.intervals(known.day)
    first = min(int(sessions.arrival.min(initial=day.start)) for sessions in fleets)
    lead_in = min(known.gate, day.start - LEAD_IN_HOURS * HOUR)
    first = max(first, lead_in_start(known, fleets[0], lead_in))
    last = max(int(sessions.departure.max(initial=day.end)) for sessions in fleets)
    last = min(last, day.end + _LOOK_AHEAD_HOURS[known.basis] * HOUR)
    start, end = first - (first - day.start) % day.step_s, last + (day.end - last) % day.step_s
    return TimeGrid.between(start, end, day.step_s // MINUTE)
