"""Uploads of awards and of meter data: series with a row for each product or site and interval."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.ids import normal_id
from fleetbid.readers.meters.columns import (
    METER_FIELDS,
    meter_columns,
    refuse_no_values,
    value_columns,
)
from fleetbid.readers.meters.power import check_power, read_power
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import MAX_PRICE, Label
from fleetbid.readers.report import Report, shown
from fleetbid.readers.series.awards import (
    AWARD_FIELDS,
    PRODUCTS,
    products_and_sides,
    quantities,
    require_fields,
)
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.locations import keep_location
from fleetbid.readers.series.price_names import is_per_block
from fleetbid.readers.series.rows import Rows
from fleetbid.readers.series.spacing import spacing
from fleetbid.readers.series.trades import TRADE_FIELDS, lists_trades
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import single_moments
from fleetbid.schema import Model, Moment, described

MOST_KW = 1e8
_METER_INTERVAL_S = 15 * MINUTE
"""A single reading has no spacing, so it is taken to last this long."""


class AwardRow(Model):
    """What the market gave for one product and interval."""

    product: Product = described("What was traded.", "energy")
    start: Moment = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: Moment = described("The interval's end.", "2026-06-01T23:00:00Z")
    quantity_kw: float = described(
        "Energy is positive when bought.", 120.0, "kW", ge=-MOST_KW, le=MOST_KW, strict=True
    )
    price: float | None = described(
        "What it is paid at, where that is not the market's stored price.",
        42.5,
        "currency per MWh, or per MW per hour",
        default=None,
        ge=-MAX_PRICE,
        le=MAX_PRICE,
        strict=True,
    )
    trade_id: Label | None = described(
        "With one, it adds to the other awards, and replaces only the trade of that id.",
        None,
        default=None,
    )
    venue: Label | None = described(
        "Where a trade was made, for the statement. By default `intraday`.", None, default=None
    )


class MeterRow(Model):
    """What the cars drew in one interval."""

    time: Moment = described("The interval's start.", "2026-06-01T12:00:00Z")
    interval_minutes: int | None = described(
        "How long it lasts; the upload's spacing if not given.",
        15,
        "min",
        default=None,
        ge=1,
        le=1500,
    )
    site: Label | None = described(
        "Without it, the reading is of the whole fleet.", "north", default=None
    )
    power_kw: float | None = described(
        "The mean power; null where unknown.", 64.2, "kW", ge=-MOST_KW, le=MOST_KW, strict=True
    )


class MeterBody(Model):
    """Meter data of a fleet's cars."""

    meter: list[MeterRow] = described(
        "One row an interval.", [{"time": "2026-06-01T12:00:00Z", "power_kw": 64.2}]
    )


TIME_FIELDS = {name: synonyms for name, synonyms in SERIES_FIELDS.items() if name != "location"}
AWARDS = Vocabulary("awards", {**TIME_FIELDS, **AWARD_FIELDS})
METER = Vocabulary(
    "meter",
    {
        **TIME_FIELDS,
        **METER_FIELDS,
        "site": Synonyms(("(site|location)(name|id)?",)),
        "location": Synonyms(),
        "power_kw": Synonyms(("(active|mean|average)?(power|load|demand)",), "either"),
    },
)


def awards_from_records(records: Sequence[AwardRow], timezone: str) -> Reading:
    """A table of `product`, `start`, `end`, `quantity_kw`, `price`, `trade_id` and `venue`."""
    items = Items.from_records(records, AWARDS.key)
    start, end = (
        single_moments(n, items.moments(n, timezone), items.report) for n in ("start", "end")
    )
    product = items.columns.get("product", np.empty(0, object))
    trade = {n: items.columns.get(n, np.full(len(product), None)) for n in TRADE_FIELDS}
    items.report.fault(
        trade["venue"].astype(bool) & ~trade["trade_id"].astype(bool), "venue needs a trade_id"
    )
    quantity, price = items.numbers("quantity_kw"), items.numbers("price")
    return _awards(items.report, product, start, end, quantity, price, trade)


def read_awards(data: bytes, options: ReadOptions) -> Reading:
    """The same from a file. Where it has a `side`, energy that is sold may be a positive number."""
    table = AWARDS.open(data, options)
    if not isinstance(table, Table):
        raise InvalidInputError('Send awards in JSON as {"market": NAME, "awards": [...]}.')
    of_trades = lists_trades(table)
    require_fields(table, of_trades=of_trades)
    trade = {n: _texts(table, n) if of_trades else np.full(len(table), None) for n in TRADE_FIELDS}
    named = trade["trade_id"].astype(bool)
    product, side = products_and_sides(table, of_trades)
    (quantity, is_energy), price = (
        quantities(table, trade_id=trade["trade_id"]),
        numbers_of(table, "price"),
    )
    table.report.check_bounds(AwardRow, "quantity_kw", quantity)
    table.report.check_bounds(AwardRow, "price", price)
    valued, known = ~np.isnan(quantity), np.isin(product, PRODUCTS)
    missing = ~valued & (named if of_trades else known)
    table.report.fault(missing, "quantity_kw is missing; give 0 for none")
    if of_trades and table.understood.columns["trade_id"] != "trade_id":
        # In an exchange's list, a row that had lost its id would replace the auction's award.
        table.report.fault(valued & ~named, "trade_id is missing")
        table.report.fault(
            valued & (side == "") & side.astype(bool).any() & (product == "energy"),
            "side is missing",
        )
        unsigned = not (side.astype(bool).any() or (quantity < 0).any() or "side" in table.mapped)
        if unsigned and (quantity[product == "energy"] > 0).any():
            table.refuse("Nothing says which trades are sales, if any", "side:HEADING", "side:")
    table.report.fault(
        valued & ~known,
        lambda row: f"product is not one of {', '.join(PRODUCTS)}: {shown(product[row])}",
    )
    table.report.fault(
        valued & ~np.isin(side, ["", "buy", "sell"]),
        lambda row: f"side is neither buy nor sell: {shown(side[row])}",
    )
    quantity = np.where((side == "sell") & (product == "energy"), -np.abs(quantity), quantity)
    rows = Rows.from_table(
        table, {"quantity_kw": quantity}, trade["trade_id"] if of_trades else product
    )
    if of_trades and np.isnan(rows.timing.length[valued & named]).any():
        table.refuse("Trades differ in length, so each needs its delivery's end", "end:HEADING")
    if (
        is_energy.any()
        and np.isnan(rows.timing.length[valued]).all()
        and len(rows.distinct_times) < 2
    ):
        raise InvalidInputError(
            "quantity_kw is energy, so its row needs an end or interval_minutes."
        )
    start, end = spans_of(rows, HOUR)
    hours = np.where(end > start, end - start, np.nan) / HOUR
    quantity = np.where(is_energy & (hours > 0), np.round(quantity / hours, 9), quantity)
    heading = table.understood.columns.get("price", "")
    by_block = (
        np.isin(product, ("fcr", "afrr_up", "afrr_down")) & (hours > 1) & is_per_block(heading)
    )
    rows.report.warn(
        by_block & ~np.isnan(price), "price is for a whole block, and was divided by its hours"
    )
    if table.options.price_unit == "per_mw_period":
        by_block = product != "energy"
    price = np.where(by_block, price / hours, price)
    return _awards(rows.report, product, start, end, quantity, price, trade)


def _awards(
    report: Report,
    product: Objects,
    start: Floats,
    end: Floats,
    quantity: Floats,
    price: Floats,
    trade: Mapping[str, Objects],
) -> Reading:
    report.warn(
        trade["trade_id"].astype(bool) & np.isnan(price) & (np.abs(quantity) > 0),
        "the trade has no price, so it is settled at the auction's",
    )
    report.fault(
        (product != "energy") & (quantity < 0), "quantity_kw of a reserve must not be negative"
    )
    columns = {
        "product": product,
        "start": start,
        "end": end,
        "quantity_kw": quantity,
        "price": price,
        **trade,
    }
    return disjoint_reading(report, columns, "product", "quantity_kw")


def read_meter(data: bytes, options: ReadOptions) -> Reading:
    """A table of `site`, `start`, `end` and `power_kw`."""
    table = METER.open(data, options)
    if isinstance(table, Table):
        return _meter_file(table)
    items = Items.from_body(table, METER.key, MeterRow)
    site = items.columns.get("site", np.full(items.report.count, None))
    rows = Rows.from_items(items, ["power_kw"], options.timezone)
    start, end = spans_of(rows, _METER_INTERVAL_S)
    columns = {"site": site, "start": start, "end": end, "power_kw": items.numbers("power_kw")}
    return disjoint_reading(rows.report, columns, "site", "power_kw")


def _meter_file(table: Table) -> Reading:
    named = [column for _, column in table.ranked("site")]
    if table.options.location:
        keep_location(table, [*named, *meter_columns(table)])
        table.used.difference_update(named)  # The same column may name the site.
    sites, names = pd.factorize(_texts(table, "site"))
    sites = sites.astype(np.int32)
    columns = value_columns(table, "power_kw")
    if not columns:
        refuse_no_values(table, "power_kw", "power_kw")
    power, rows = read_power(table, "power_kw", columns, sites, {}, _METER_INTERVAL_S)
    check_power(rows, MeterRow, "power_kw", power)
    site = pd.Series(np.append(names, np.array([None]))[power["site"]], power.index, object)
    meter = power.assign(site=site, power_kw=power["kw"].astype(np.float64))
    return rows.report.reading(meter[["site", "start", "end", "power_kw"]].reset_index(drop=True))


def _texts(table: Table, name: str) -> Objects:
    column = table.column(name)
    if column is None:
        return np.full(len(table), None)
    codes, texts = pd.factorize(table.cells(column))
    return np.array([normal_id(text) or None for text in texts], object)[codes]


def numbers_of(table: Table, name: str) -> Floats:
    column = table.column(name)
    return np.full(len(table), np.nan) if column is None else read_numbers(table, name, column)


def spans_of(rows: Rows, alone_s: int) -> tuple[Floats, Floats]:
    """Each row's start and end. One that states no length lasts as long as the rows are spaced."""
    times, length = rows.times(), rows.timing.length
    distinct = np.unique(times[~np.isnan(times)]).astype(np.int64)
    if np.isnan(length[rows.valued]).any():
        spaced = (
            spacing(distinct, rows.timezone) if len(distinct) > 1 else np.array([float(alone_s)])
        )
        length = np.where(
            np.isnan(length), spaced.take(np.searchsorted(distinct, times), mode="clip"), length
        )
        if len(distinct) == 1 or spaced.max() > HOUR:
            rows.report.warnings.append(
                f"Each row was taken to last {spaced.max() / MINUTE:g} minutes. "
                "If that is wrong, give the rows interval_minutes."
            )
    start = times - length * rows.timing.is_end
    return start, start + length


def disjoint_reading(
    report: Report, columns: Mapping[str, Objects], key: str, value: str
) -> Reading:
    """Rows with no value are dropped. Two rows of one `key` that overlap refuse the upload."""
    table = pd.DataFrame(
        {name: pd.Series(each, dtype=each.dtype) for name, each in columns.items()}
    )
    valued, length = table[value].notna().to_numpy(), (table["end"] - table["start"]).to_numpy()
    report.fault(
        valued & ((length <= 0) | (length > 31 * DAY)),
        "end must be after start, and within 31 days",
    )
    table = table[valued].dropna(subset="start").drop_duplicates()
    keys, trade = table[key].fillna(""), table.get("trade_id")
    if trade is not None and trade.notna().any():
        # A trade with oneself has a leg on each side.
        leg = trade + np.where(table[value] < 0, "-", "+").astype(object)
        keys, key = keys + leg.fillna(""), f"{key} and trade_id"
    ordered = table.assign(key=keys).sort_values(["key", "start"])
    overlaps = (ordered["key"] == ordered["key"].shift()) & (
        ordered["start"] < ordered["end"].shift()
    )
    report.fault(
        np.isin(np.arange(report.count), ordered.index[overlaps]),
        f"it overlaps another row of the same {key}; give one for each interval",
    )
    report.refuse_faults()
    return report.reading(table.astype({"start": np.int64, "end": np.int64}).reset_index(drop=True))
