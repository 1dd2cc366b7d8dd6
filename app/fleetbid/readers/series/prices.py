"""Uploads of prices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.prices import PRICE_COLUMNS
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.readers.cells.zones import Moments
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import PriceRow
from fleetbid.readers.report import shown
from fleetbid.readers.series.price_columns import keep_priced_rows, price_columns, price_rows
from fleetbid.readers.series.price_names import PRICES, is_per_block
from fleetbid.readers.series.rows import Rows, intervals_of
from fleetbid.readers.series.timing import Timing, by_order
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers

_DISPATCH = 5 * MINUTE
_NOT_FOR_CAPACITY = {"da_price", "rt_price", "id_price", "mileage_ratio"}
_SOLD_IN_BLOCKS = ("fcr_price", "afrr_up_price", "afrr_down_price")


def read_prices(data: bytes, options: ReadOptions) -> Reading:
    """A table of `start`, `end` and the price columns given."""
    table = PRICES.open(data, options)
    if isinstance(table, Table):
        return _with_other_sheets(table)
    return _from_items(Items.from_body(table, PRICES.key, PriceRow), options.timezone)


def prices_from_records(records: Sequence[PriceRow], timezone: str) -> Reading:
    return _from_items(Items.from_records(records, PRICES.key), timezone)


def _from_items(items: Items, timezone: str | None) -> Reading:
    rows = Rows.from_items(items, PRICE_COLUMNS, timezone)
    stated = items.columns.get("longer_minutes", ())
    longer = {
        name: np.array([(row or {}).get(name, np.nan) for row in stated], np.float64) * MINUTE
        for name in rows.values
        if len(stated)
    }
    return _reading(replace(rows, longer=longer))


def _reading(rows: Rows) -> Reading:
    for name, values in rows.values.items():
        rows.report.check_bounds(PriceRow, name, values)
    return rows.report.reading(intervals_of(rows))


def _with_other_sheets(table: Table) -> Reading:
    """A workbook may hold day-ahead prices on one sheet, and reserves on the next."""
    found: list[tuple[str, Reading]] = []
    for opened in list(table.others) if not table.options.columns else []:
        if opened.sheet is None or not opened.sheet.has_times():
            continue
        other = Table(opened, opened.sheet, PRICES, table.options, {})
        names = _named_prices(other)
        earlier = _named_prices(table).union(*(each.table for _, each in found))
        if names and _named_prices(table) and names.isdisjoint(earlier):
            try:
                found.append((opened.name, _reading(_from_file(other))))
            except InvalidInputError as error:
                raise InvalidInputError(f"In {shown(opened.name)}: {error}", error.remedy) from None
            table.others.remove(opened)
    reading = _reading(_from_file(table))
    for name, each in found:
        added = [n for n in PRICE_COLUMNS if n in each.table and n not in reading.table]
        more = each.table[["start", "end", *added]]
        reading = replace(reading, table=reading.table.merge(more, "outer", ["start", "end"]))
        reading.understood.columns |= {n: f"{name}: {each.understood.columns[n]}" for n in added}
        reading.warnings.extend(f"In {shown(name)}: {warning}" for warning in each.warnings)
        reading.skipped.extend(each.skipped)
    return reading


def _named_prices(table: Table) -> set[str]:
    return set(filter(table.ranked, PRICE_COLUMNS))


def _from_file(table: Table) -> Rows:
    keep_priced_rows(table)
    if (by_row := price_rows(table)) is not None:
        return _per_hour(table, _one_price_a_row(table, *by_row))
    columns = price_columns(table)
    rows = Rows.from_table(table, {n: read_numbers(table, n, c) for n, c in columns.items()})
    if table.source.real_time_by_ends:
        return _real_time_by_ends(table, rows)
    if table.source.real_time_under_an_hour and "da_price" not in table.mapped:
        return _real_time_if_short(table, rows)
    return _per_hour(table, rows)


def _one_price_a_row(table: Table, column: int, names: Objects) -> Rows:
    # Only energy prices have a usual size, which can show a unit to be wrong.
    kind = (
        names[0] if len(names) and set(names) <= {"da_price", "rt_price", "id_price"} else "value"
    )
    values = read_numbers(table, kind, column)
    heading, unit = table.understood.columns.pop("value"), table.understood.units.pop(kind, None)
    prices: dict[str, Floats] = {}
    for name in filter(lambda name: (names == name).any(), PRICE_COLUMNS):
        prices[name] = np.where(names == name, values, np.nan)
        table.understood.columns[name] = heading
        if unit and name != "mileage_ratio":
            table.understood.units[name] = unit
    return Rows.from_table(table, prices, names)


def _per_hour(table: Table, rows: Rows) -> Rows:
    """A reserve's price per MW, and not per MW and hour, is for its whole block of hours."""
    if table.options.price_unit == "per_mw_period":
        for name in rows.values.keys() - _NOT_FOR_CAPACITY:
            rows.values[name][:] /= rows.lengths(name) / HOUR
            table.understood.units[name] = "per MW for the period"
        return rows
    for name in filter(rows.values.__contains__, _SOLD_IN_BLOCKS):
        heading = table.understood.columns[name]
        if not is_per_block(heading):
            continue
        hours = rows.lengths(name) / HOUR
        if (hours > 1).any():
            rows.values[name][:] /= np.fmax(hours, 1)
            table.understood.units[name] = "per MW for the block"
            rows.report.warnings.append(
                f"{shown(heading)} is for a whole block, and was divided by the block's hours."
            )
    return rows


def _real_time_if_short(table: Table, rows: Rows) -> Rows:
    if "da_price" not in rows.values or not (rows.timing.moments.early % HOUR > 0).any():
        return rows
    values = dict(rows.values)
    for account in (values, table.understood.columns, table.understood.units):
        _rename(account, "da_price", "rt_price")
    return replace(rows, values=values)


def _real_time_by_ends(table: Table, rows: Rows) -> Rows:
    """NYISO's files for day-ahead and real time have the same headings."""
    times, lone = by_order(rows.timing.moments)
    told = "da_price" not in rows.values or "da_price" in table.mapped
    if not (times % HOUR > 0).any():
        if not told:
            rows.report.warnings.append(
                "LBMP was read as the day-ahead price. NYISO's hourly real-time files look the "
                f"same: for those, send columns=rt_price:{table.understood.columns['da_price']}."
            )
        return rows
    # An extra dispatch run ends at an odd second. Prices are kept by the minute.
    ends = np.where(lone, np.nan, np.round(times / MINUTE) * MINUTE)
    order = np.argsort(times)
    gaps = np.empty(len(ends))
    gaps[order] = np.diff(ends[order], prepend=np.nan)
    values = {
        name: np.where(lone | (gaps == 0), np.nan, prices) for name, prices in rows.values.items()
    }
    if not told:
        for account in (values, table.understood.columns, table.understood.units):
            _rename(account, "da_price", "rt_price")
    length = np.where((gaps > 0) & (gaps < 2 * _DISPATCH), gaps, _DISPATCH)
    return replace(rows, timing=Timing(Moments(ends, ends), length, is_end=True), values=values)


def _rename(names: dict[str, Any], old: str, new: str) -> None:
    if old in names:
        names[new] = names.pop(old)
