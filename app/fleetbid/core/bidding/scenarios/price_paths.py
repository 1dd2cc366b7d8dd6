"""Each product's prices in each scenario: forecast, or the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.inputs import BidOptions
from fleetbid.core.bidding.problem import PriceError, PricePath
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.calendar import Calendar, Days
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Known
from fleetbid.core.forecast.prices import PriceForecast, forecast_price, latest_rows, mean_errors
from fleetbid.core.forecast.public_holidays import public_holidays
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.market.rules import reserve_pay
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, iso
from fleetbid.core.tolerances import SOLVER_NOISE

_ENOUGH_DAYS = 7


@dataclass(frozen=True)
class _History:
    """One product's prices on the past days that have them all."""

    calendar: Calendar
    rows: Ints
    days: Days
    table: Floats
    own: Floats | None
    """The user's forecast, for those days and the bid's."""

    @classmethod
    def of(
        cls, known: Known, options: BidOptions, product: Product, warnings: list[str]
    ) -> "_History":
        rules, column = known.rules, CLEARING_PRICE[product]
        history_days = options.history_days or DEFAULT_HISTORY_DAYS
        calendar = Calendar(
            known.day, rules.timezone, history_days, rules.interval_minutes * MINUTE
        )
        rows = _whole_days(known, calendar, product, warnings)
        holidays = options.holidays | public_holidays(rules.country, calendar)
        table = calendar.table(known.prices.sample(column, calendar.grid))[rows]
        own = None
        if options.price_forecast is not None and options.price_forecast.has(column):
            try:
                options.price_forecast.require(column, rules.intervals(known.day))
            except MissingDataError as error:
                raise MissingDataError(f"price_forecast: {error}") from error
            longer = replace(calendar, day=known.day + timedelta(days=1), days=calendar.days + 1)
            own = longer.table(options.price_forecast.sample(column, longer.grid))[np.r_[rows, -1]]
        return cls(calendar, rows, calendar.past_and_next(rows, holidays), table, own)

    def forecast(self) -> PriceForecast:
        return forecast_price(self.table, self.days, self.own)


def forecast_paths(
    known: Known,
    options: BidOptions,
    products: Sequence[Product],
    grid: TimeGrid,
    count: int,
    warnings: list[str],
) -> list[PricePath]:
    """`count` equally likely paths. The spread is not forecast: real time is day-ahead."""
    rules = known.rules
    histories = {product: _History.of(known, options, product, warnings) for product in products}
    calendar, rows = histories["energy"].calendar, histories["energy"].rows
    period = calendar.locate(grid.times)[1]
    prices, pays = {}, {}
    for product, past in histories.items():
        paths = past.forecast().scenarios(count)
        floor = rules.price_floor if product == "energy" else min(rules.price_floor, 0)
        prices[product] = paths.clip(floor, rules.price_cap)[:, period]
        if product != "energy":
            share = rules.share_paid(product)
            pays[product] = share * prices[product]
            pay = reserve_pay(product, rules, known.prices, calendar.grid, Prices.sample)
            mileage_pay = calendar.table(pay)[past.rows] - share * past.table
            if abs(mileage_pay).max() > SOLVER_NOISE:
                pays[product] += forecast_price(mileage_pay, past.days).mean[period]
    if options.price_forecast is not None:
        read = {CLEARING_PRICE[product] for product in products}
        given = {name for name, series in options.price_forecast.columns.items() if len(series)}
        if unread := sorted(given - read):
            warnings.append(
                f"price_forecast: {' and '.join(unread)} is not read, since no product of this "
                "bid clears on it."
            )
    return [
        PricePath(
            clearing={product: paths[number] for product, paths in prices.items()},
            pay={product: paths[number] for product, paths in pays.items()},
            real_time=prices["energy"][number],
            source_day=calendar.date_of(row),
        )
        for number, row in enumerate(rows[latest_rows(len(rows), count)])
    ]


def price_errors(
    known: Known, options: BidOptions, products: Sequence[Product]
) -> tuple[PriceError, ...]:
    """For each product whose forecast has a record. The user's scenarios have none."""
    errors = []
    for product in () if options.price_scenarios else products:
        past = _History.of(known, options, product, [])
        days, error, naive_error = mean_errors(past.table, past.days, past.forecast().past)
        if days:
            errors.append(PriceError(product, past.own is not None, days, error, naive_error))
    return tuple(errors)


def _whole_days(known: Known, calendar: Calendar, product: Product, warnings: list[str]) -> Ints:
    """The past days with all of a product's prices. A gap is named, and never filled."""
    columns = [CLEARING_PRICE[product]]
    if product == "regulation" and known.prices.has("reg_performance_price"):
        columns.append("reg_performance_price")
    values = {column: known.prices.sample(column, calendar.grid) for column in columns}
    gaps = [gap for column in columns if (gap := _last_gap(column, values[column], calendar.grid))]
    tables = np.array([calendar.table(series) for series in values.values()])
    rows = np.flatnonzero(~np.isnan(tables).any(axis=(0, 2)))
    if not len(rows):
        lack = (
            f"Too little price history: none of the {calendar.days} days (history_days) before "
            f"{known.day} has {' and '.join(columns)} throughout."
        )
        advice = (
            "Post earlier prices, or give price_scenarios. The day's own prices are not read, "
            "since they are unknown at the gate."
        )
        raise MissingDataError(" ".join([lack, *gaps, advice]))
    warnings += [f"{gap} Days with a gap are left out of the price forecast." for gap in gaps]
    if len(rows) < _ENOUGH_DAYS:
        warnings.append(f"The forecast of {columns[0]} rests on only {len(rows)} of the past days.")
    return rows


def _last_gap(column: str, values: Floats, grid: TimeGrid) -> str | None:
    """Names the latest gap after the column's first value."""
    missing = np.isnan(values) & np.maximum.accumulate(~np.isnan(values))
    edges = grid.edges[np.flatnonzero(np.diff(missing, prepend=False, append=False))]
    if not len(edges):
        return None
    earlier = f", and in {len(edges) // 2 - 1} earlier gaps" if len(edges) > 2 else ""
    return f"{column} is missing from {iso(edges[-2])} to {iso(edges[-1])}{earlier}."


def given_paths(
    known: Known, options: BidOptions, products: Sequence[Product], grid: TimeGrid
) -> list[PricePath]:
    """The user's own scenarios, each of which must price the whole day."""
    paths = []
    for number, scenario in enumerate(options.price_scenarios):
        try:
            paths.append(_given_path(known, scenario.prices, products, grid))
        except MissingDataError as error:
            raise MissingDataError(f"price_scenarios[{number}]: {error}") from error
    return paths


def _given_path(
    known: Known, prices: Prices, products: Sequence[Product], grid: TimeGrid
) -> PricePath:
    rules, day = known.rules, known.rules.intervals(known.day)
    in_day = day.with_step(grid.step_s // MINUTE)
    # Around the day, a price that is neither given nor published repeats the day's own.
    same_time = in_day.step_of(grid.times) % in_day.steps

    def read(source: Prices, column: str, steps: TimeGrid) -> Floats:
        own = source.require(column, in_day)[same_time]
        published = known.prices.sample(column, steps)
        given = source.sample(column, steps)
        return np.where(np.isnan(given), np.where(np.isnan(published), own, published), given)

    def by_interval(values: Floats) -> Floats:
        steps = day.step_s // grid.step_s
        return np.repeat(values.reshape(-1, steps).mean(axis=1), steps)

    clearing = {p: by_interval(read(prices, CLEARING_PRICE[p], grid)) for p in products}
    pay = {product: reserve_pay(product, rules, prices, grid, read) for product in products[1:]}
    path = PricePath(clearing, pay, clearing["energy"])
    return (
        replace(path, real_time=read(prices, "rt_price", grid)) if prices.has("rt_price") else path
    )
