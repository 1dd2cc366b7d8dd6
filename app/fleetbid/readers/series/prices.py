"""Uploads of prices."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.prices import PRICE_COLUMNS
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.zones import Moments
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import PriceRow
from fleetbid.readers.report import shown
from fleetbid.readers.series.intervals import SERIES_FIELDS, Timing, by_order
from fleetbid.readers.series.locations import column_of_location, keep_location
from fleetbid.readers.series.price_sources import PRICE_SOURCES
from fleetbid.readers.series.rows import Rows, intervals_of
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers


def _price(*patterns: str) -> Synonyms:
    return Synonyms(patterns, "price")


_REGULATION = "reg(ulation)?"
PRICES = Vocabulary(
    "prices",
    {
        **SERIES_FIELDS,
        "da_price": _price(
            "(da|dam|dayahead|spot)(auction|market)?(price|lmp|preis)?s?",
            "(price|lmp)(da|dayahead)",
        ),
        "rt_price": _price("(rt|rtm|realtime)(price|lmp)?s?", "(price|lmp)(rt|realtime)"),
        "reg_capacity_price": _price(f"{_REGULATION}(capacity|capability)(price)?"),
        "reg_performance_price": _price(f"{_REGULATION}(performance|movement)(price)?"),
        "mileage_ratio": Synonyms(),
        "reg_up_price": _price(f"{_REGULATION}up(price)?"),
        "reg_down_price": _price(f"{_REGULATION}(down|dn)(price)?"),
        "ramp_up_price": _price("ramp(ing)?up(price)?"),
        "ramp_down_price": _price("ramp(ing)?down(price)?"),
        "fcr_price": _price("fcr(price)?"),
        "fcr_n_price": _price("fcrn(price)?"),
        "fcr_d_up_price": _price("fcrdup(price)?"),
        "fcr_d_down_price": _price("fcrddown(price)?"),
        "afrr_up_price": _price("afrrup(price)?"),
        "afrr_down_price": _price("afrrdown(price)?"),
        "value": _price("(energy|electricity|market)?(price|preis|prix|pris|prijs)s?", "lmp", "0"),
        "location": Synonyms(
            (
                "locationname|pnodename|settlementpoint(name)?|busname|node(name)?|ancregion",
                "(bidding|price)?(zone|area)|hub|region|locale",
                "locationid|pnodeid|ptid|nodeid",
            )
        ),
    },
    PRICE_SOURCES,
)
_ZONE_CODE = r"((?-i:[A-Z]{2}(?:_[A-Z0-9]+)*|[A-Z]{2}\d))"
_DISPATCH = 5 * MINUTE


def read_prices(data: bytes, options: ReadOptions) -> Reading:
    """A table of `start`, `end` and the price columns given."""
    table = PRICES.open(data, options)
    if isinstance(table, Table):
        return _reading(_from_file(table))
    items = Items.from_body(table, PRICES.key, PriceRow)
    return _reading(Rows.from_items(items, PRICE_COLUMNS, options.timezone))


def prices_from_records(records: Sequence[PriceRow], timezone: str) -> Reading:
    return _reading(
        Rows.from_items(Items.from_records(records, PRICES.key), PRICE_COLUMNS, timezone)
    )


def _reading(rows: Rows) -> Reading:
    for name, values in rows.values.items():
        rows.report.check_bounds(PriceRow, name, values)
    return rows.report.reading(intervals_of(rows))


def _from_file(table: Table) -> Rows:
    for heading, pattern in table.source.keep.items():
        for column in table.matching(heading):
            table.keep(_fits(table.cells(column), pattern))
            table.used.add(column)
    if table.source.kinds and not table.mapped.keys() & set(PRICE_COLUMNS):
        return _one_price_a_row(table)
    values = {name: read_numbers(table, name, column) for name, column in _columns(table).items()}
    rows = Rows.from_table(table, values)
    return _real_time_by_ends(table, rows) if table.source.real_time_by_ends else rows


def _fits(cells: Objects, pattern: str) -> Bools:
    codes, texts = pd.factorize(cells)
    plain = (unicodedata.normalize("NFKC", text).strip() for text in texts)
    return np.array([bool(re.fullmatch(pattern, text, re.I)) for text in plain], bool)[codes]


def _columns(table: Table) -> dict[str, int]:
    """The column of each price, with the table narrowed to one location."""
    columns = {name: c for name in PRICE_COLUMNS if (c := table.column(name)) is not None}
    if not columns and (table.source.location_in_heading or not table.ranked("value")):
        # entsoe-py names the columns of a frame by their zones, such as DE_LU.
        column = column_of_location(table, table.source.location_in_heading or _ZONE_CODE)
        if column is not None:
            return {"da_price": table.use("da_price", column)}
    keep_location(table)
    if not columns or (not table.mapped and table.source.name is None and _lacks_day_ahead(table)):
        columns["da_price"] = _unspecified_price(table)
    return columns


def _lacks_day_ahead(table: Table) -> bool:
    return "da_price" not in table.understood.columns and bool(table.ranked("value"))


def _unspecified_price(table: Table) -> int:
    column = table.column("value") if table.source.name is None else None
    if column is None:
        table.refuse(
            f"No column of prices was found; they are {', '.join(PRICE_COLUMNS)}",
            f"da_price:{table.only_with_unit('price')}",
        )
    text = table.understood.columns.pop("value")
    table.report.warnings.append(
        f"{shown(text)} was read as the day-ahead price. If it is another, say so, as in "
        f"columns=rt_price:{text}."
    )
    return table.use("da_price", column)


def _one_price_a_row(table: Table) -> Rows:
    """A file with one column of values, whose other cells say which price each is."""
    names, found = _price_names(table)
    if len(table) and not names.any():
        raise InvalidInputError(
            f"This {table.source.name} file has no rows for {', '.join(table.source.kinds)}. "
            f"It holds {', '.join(map(shown, found[:20]))}."
        )
    table.keep(names != "")
    keep_location(table)
    names = _price_names(table)[0]
    column = table.column("value")
    if column is None:
        table.refuse("No column of prices was found", "value:HEADING")
    values = read_numbers(table, "value", column)
    heading, unit = table.understood.columns.pop("value"), table.understood.units.pop("value", None)
    prices: dict[str, Floats] = {}
    for name in filter(lambda name: (names == name).any(), PRICE_COLUMNS):
        prices[name] = np.where(names == name, values, np.nan)
        table.understood.columns[name] = heading
        if unit and name != "mileage_ratio":
            table.understood.units[name] = unit
    return Rows.from_table(table, prices, names)


def _price_names(table: Table) -> tuple[Objects, list[str]]:
    """Our name for each row's price, or an empty text; and what the file calls its rows."""
    columns = [table.matching(key)[0] for key in table.source.kind_columns]
    table.used.update(columns)
    cells = zip(*(table.cells(column) for column in columns), strict=True)
    codes, kinds = pd.factorize(np.array([" ".join(map(str.strip, row)) for row in cells], object))
    names = np.full(len(kinds), "", object)
    for name, pattern in table.source.kinds.items():
        names[_fits(kinds, pattern)] = name
    return names[codes], list(kinds)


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
