"""The products that can be bid, and their prices in each scenario."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.inputs import BidOptions
from fleetbid.core.bidding.problem import PricePath
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Known
from fleetbid.core.forecast.prices import forecast_price, latest_rows
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, REGULATION_PRODUCTS, RESERVES, Product
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid, iso

_RAMPING: tuple[Product, ...] = ("ramp_up", "ramp_down")
_ENOUGH_DAYS = 7


def choose_products(known: Known, options: BidOptions, warnings: list[str]) -> tuple[Product, ...]:
    """Energy, and the reserves that were asked for or else all that have prices."""
    sources = [scenario.prices for scenario in options.price_scenarios] or [_recent(known, options)]
    if options.products is not None:
        return _asked_products(known.rules, options.products, sources)
    traded = REGULATION_PRODUCTS[known.rules.regulation_given(sources[0])]
    priced = [p for p in (*traded, *_RAMPING) if all(s.has(CLEARING_PRICE[p]) for s in sources)]
    if missing := [product for product in traded if product not in priced]:
        columns = " or ".join(CLEARING_PRICE[product] for product in missing)
        warnings.append(f"The bid leaves out {' and '.join(missing)}: there is no {columns}.")
    elif not traded and known.rules.regulation is None:
        warnings.append("The bid leaves out regulation: there are no regulation prices.")
    return ("energy", *priced)


def _recent(known: Known, options: BidOptions) -> Prices:
    days = options.history_days or DEFAULT_HISTORY_DAYS
    grid = Calendar(known.day, known.rules.timezone, days, HOUR).grid
    columns = known.prices.columns.items()
    return Prices({name: series.between(grid.start, grid.end) for name, series in columns})


def _asked_products(
    rules: MarketRules, asked: Sequence[Product], sources: Sequence[Prices]
) -> tuple[Product, ...]:
    reserves = tuple(product for product in CLEARING_PRICE if product in set(asked) - {"energy"})
    traded = (*REGULATION_PRODUCTS[rules.regulation_given(sources[0])], *_RAMPING)
    for product in reserves:
        column = CLEARING_PRICE[product]
        ruled_out = rules.regulation is not None and product not in traded
        if not ruled_out and not all(prices.has(column) for prices in sources):
            raise MissingDataError(
                f"products: {product} needs {column}, and none is known at the gate. "
                f"Post those prices, or leave {product} out."
            )
        if ruled_out:
            raise InvalidInputError(
                f"products: {product} is not traded in this market, whose regulation is "
                f"{rules.regulation}. Leave it out, or change the market's rules."
            )
    return ("energy", *reserves)


def forecast_paths(
    known: Known,
    options: BidOptions,
    products: Sequence[Product],
    grid: TimeGrid,
    count: int,
    warnings: list[str],
) -> list[PricePath]:
    """`count` equally likely paths. The spread is not forecast: real time is day-ahead."""
    rules, history_days = known.rules, options.history_days or DEFAULT_HISTORY_DAYS
    calendar = Calendar(known.day, rules.timezone, history_days, rules.interval_minutes * MINUTE)
    period = calendar.locate(grid.times)[1]
    rows = {product: _whole_days(known, calendar, product, warnings) for product in products}
    prices, pays = {}, {}
    for product, own in rows.items():
        days = calendar.past_and_next(own, options.holidays)
        table = calendar.table(known.prices.sample(CLEARING_PRICE[product], calendar.grid))[own]
        paths = forecast_price(table, days).scenarios(count)
        prices[product] = paths.clip(rules.price_floor, rules.price_cap)[:, period]
        if product != "energy":
            pay = reserve_pay(product, rules, known.prices, calendar.grid, Prices.sample)
            share = rules.performance_score if RESERVES[product].scored else 1.0
            mileage_pay = forecast_price(calendar.table(pay)[own] - share * table, days).mean
            pays[product] = share * prices[product] + mileage_pay[period]
    return [
        PricePath(
            clearing={product: paths[number] for product, paths in prices.items()},
            pay={product: paths[number] for product, paths in pays.items()},
            real_time=prices["energy"][number],
            source_day=calendar.date_of(row),
        )
        for number, row in enumerate(rows["energy"][latest_rows(len(rows["energy"]), count)])
    ]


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
