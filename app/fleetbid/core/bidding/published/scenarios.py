"""The published method's scenarios: past days just as they were, on summed batteries."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.scenarios.connections import sunny_sites, usual_sites
from fleetbid.core.bidding.scenarios.price_paths import given_paths
from fleetbid.core.bidding.scenarios.reduction import summed_batteries
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.forecast.fleet import FleetDay
from fleetbid.core.forecast.known import Known
from fleetbid.core.forecast.solar import forecast_solar, solar_power_kw
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.market.rules import reserve_pay
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.portfolio.aggregate.site_rows import AtSites, SiteRows, share_out

HISTORY_DAYS = (30, 70)
"""By default twice the scenarios, within these. The upper end is the paper's."""
STEP_MINUTES = 5
HOURS_BEFORE, HOURS_AFTER = 6, 8
"""Planned either side of the day, so that an overnight session can move its load past midnight."""


def published_problem(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    products: tuple[Product, ...],
    warnings: list[str],
) -> BidProblem:
    """A scenario for each past day: its prices, its cars and its solar power together.

    On the `planned` basis the cars are the day's own. The user's price scenarios, if any, are
    each joined with the cars of the latest days.
    """
    rules, intervals = known.rules, known.rules.intervals(known.day)
    start, end = intervals.start - HOURS_BEFORE * HOUR, intervals.end + HOURS_AFTER * HOUR
    grid = TimeGrid.between(start, end, STEP_MINUTES)
    stations = inputs.stations(grid, None, None) if inputs.stations else None
    problem = BidProblem(rules, intervals, grid, products, (), stations)
    # The day before the bid is still under way at the gate, so the history ends a day earlier.
    days = 1 + (options.history_days or int(np.clip(2 * (options.scenarios or 0), *HISTORY_DAYS)))
    past = Calendar(known.day, rules.timezone, days, grid.step_s)
    rows = _rows_with_cars(known, past)
    if options.price_scenarios:
        paths = given_paths(known, options, products, grid)
        latest = rows[-1:] if known.basis == "planned" else rows[-max(days // len(paths), 1) :]
        given = zip(options.price_scenarios, paths, strict=True)
        joined = [(row, own.probability, path) for own, path in given for row in latest]
    else:
        joined = [(r, 1.0, p) for r, p in _past_paths(known, problem, past, rows, warnings).items()]
    solar_kw = _solar_kw(known, past, grid, warnings)
    usual = usual_sites(known, inputs, options, grid, warnings)
    sites = sunny_sites(usual, inputs, solar_kw)
    sources = {row: known.day if known.basis == "planned" else past.date_of(row) for row in rows}
    sessions = {day: FleetDay(day).sessions(known) for day in set(sources.values())}
    site_rows = SiteRows.of(usual, list(sessions.values()))

    @cache
    def on_day(row: int) -> tuple[Slots, float, AtSites]:
        own = sessions[sources[row]]
        cars, missed_kwh = share_out(plug_in(own, grid), sites[row], site_rows.shared)
        summed = summed_batteries(replace(cars, site=site_rows.row[cars.site]))
        return (
            summed,
            missed_kwh + float(unreachable_kwh(own, start).sum()),
            AtSites.of(sites[row], cars),
        )

    scenarios = []
    for row, weight, path in joined:
        slots, unreachable, at_sites = on_day(row)
        prices, merged = _no_spread_outside(path, problem.in_day), site_rows.merged(at_sites)
        solar = merged.solar_kw.sum(axis=0)
        scenarios.append(
            Scenario(
                weight, slots, prices, solar, sources[row], unreachable, None, merged, at_sites
            )
        )
    return replace(problem, scenarios=tuple(scenarios), sees_real_time=True, site_rows=site_rows)


def _rows_with_cars(known: Known, past: Calendar) -> list[int]:
    """The whole days that lie within the record of the fleet's sessions."""
    rows = range(past.days - 1)
    if known.basis == "planned":
        return list(rows)
    arrivals = past.locate(known.fleet.arrival)[0]
    first, last = arrivals.min(initial=past.days), arrivals.max(initial=-1)
    if recorded := [row for row in rows if first <= row <= last]:
        return recorded
    raise MissingDataError(
        f"Too little fleet history: no stay is known from {past.date_of(0)} to "
        f"{past.date_of(rows[-1])}. Post earlier sessions, or the day's own with basis planned."
    )


def _past_paths(
    known: Known, problem: BidProblem, past: Calendar, rows: Sequence[int], warnings: list[str]
) -> dict[int, PricePath]:
    """The prices of each day that has them all."""
    prices, period = known.prices, past.locate(problem.grid.times)[1]
    size = problem.intervals.step_s // past.step_s

    def on_grid(values: Floats) -> Floats:
        return past.table(values)[:, period]

    def by_interval(product: Product) -> Floats:
        table = on_grid(prices.sample(CLEARING_PRICE[product], past.grid))
        return np.asarray(table.reshape(past.days, -1, size).mean(axis=2).repeat(size, axis=1))

    clearing = {product: by_interval(product) for product in problem.products}
    pay = {
        product: on_grid(reserve_pay(product, known.rules, prices, past.grid, Prices.sample))
        for product in problem.reserves
    }
    real_time = clearing["energy"]
    if prices.has("rt_price"):
        real_time = on_grid(prices.sample("rt_price", past.grid))
    whole = np.isfinite(np.sum([*clearing.values(), *pay.values(), real_time], axis=(0, 2)))
    _report_gaps(past, rows, whole, warnings)
    return {
        row: PricePath(
            {product: table[row] for product, table in clearing.items()},
            {product: table[row] for product, table in pay.items()},
            real_time[row],
            past.date_of(row),
        )
        for row in rows
        if whole[row]
    }


def _report_gaps(past: Calendar, rows: Sequence[int], whole: Bools, warnings: list[str]) -> None:
    priced = [row for row in rows if whole[row]]
    if not priced:
        raise MissingDataError(
            f"Too little price history: no day from {past.date_of(rows[0])} to "
            f"{past.date_of(rows[-1])} has its day-ahead, real-time and reserve prices "
            "throughout. Post those prices, or give price_scenarios."
        )
    if gaps := [str(past.date_of(row)) for row in rows if row > priced[0] and not whole[row]]:
        warnings.append(f"Prices are missing on {', '.join(gaps)}; those days are no scenarios.")


def _solar_kw(known: Known, past: Calendar, grid: TimeGrid, warnings: list[str]) -> Floats:
    """A row for each past day. Its gaps, and a planned day, take the default's forecast."""
    forecast = forecast_solar(known, grid, past.days, warnings)
    if known.basis == "planned" or not len(known.solar):
        return forecast
    own = past.table(solar_power_kw(known.solar, past.grid, past.timezone))[
        :, past.locate(grid.times)[1]
    ]
    return np.where(np.isnan(own), forecast.mean(axis=0), own)


def _no_spread_outside(path: PricePath, in_day: Bools) -> PricePath:
    """Around the day the awards are free, and a spread that is foreseen would pay without limit."""
    return replace(path, real_time=np.where(in_day, path.real_time, path.clearing["energy"]))
