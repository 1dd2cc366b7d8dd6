"""Which of a file's columns and rows hold which price, for one location and in one currency."""

import re
import unicodedata

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.market.prices import PRICE_COLUMNS
from fleetbid.readers.cells.units import is_currency, split_unit
from fleetbid.readers.report import choose_from, shown
from fleetbid.readers.series.intervals import unnamed_time
from fleetbid.readers.series.locations import choose_location, column_of_location, keep_location
from fleetbid.readers.series.price_names import market_in, price_called
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import UNIT_HEADINGS

_ZONE_CODE = r"((?-i:[A-Z]{2}(?:_[A-Z0-9]+)*|[A-Z]{2}\d))"
_KINDS = (
    "(market|markt|product|produkt|price|reserve|service|value|series|variable)(name|type)?"
    "|type|name"
)
_MOST_KINDS = 200
_MINUTES = re.compile(r"(\d{1,3})min")


def keep_priced_rows(table: Table) -> None:
    """Leave out superseded rows, rows of volumes, and rows in another currency."""
    for heading, pattern in table.source.keep.items():
        for column in table.matching(heading):
            kept = _fits(table.cells(column), pattern)
            if len(table) and not kept.any():
                raise InvalidInputError(
                    f"This {table.source.name} file has no row with a price that we read: the "
                    f"first has {table.quote(column, table.cells(column), 0)}."
                )
            table.keep(kept)
            table.used.add(column)
    for column in table.matching(f"{UNIT_HEADINGS}|currency|wahrung|valuta|devise|moneda"):
        codes, texts = pd.factorize(table.cells(column))
        units = [split_unit(text[:40])[0] for text in texts]
        currencies = sorted({unit.currency for unit in units if unit.currency})
        if currencies or any(unit.cents for unit in units):
            chosen = _currency(table, currencies) if currencies else None
            table.understood.currency = chosen
            priced = [not u or (u.currency == chosen if u.currency else u.cents) for u in units]
            table.keep(np.array(priced, bool)[codes])


def _currency(table: Table, currencies: list[str]) -> str:
    wanted = table.options.currency
    fitting = [each for each in currencies if wanted and is_currency(each, wanted)]
    if not fitting and len(currencies) > 1:
        codes = [{"$": "USD", "kr": "NOK"}.get(each, each) for each in currencies]
        raise choose_from("currency", wanted, codes)
    return (fitting or currencies)[0]


def _fits(cells: Objects, pattern: str) -> Bools:
    codes, texts = pd.factorize(cells)
    plain = (unicodedata.normalize("NFKC", text).strip() for text in texts)
    return np.array([bool(re.fullmatch(pattern, text, re.I)) for text in plain], bool)[codes]


def price_columns(table: Table) -> dict[str, int]:
    """The column of each price, with the table narrowed to one location."""
    if not any(map(table.ranked, (*PRICE_COLUMNS, "value"))) and not table.source.name:
        table.recognise(_price_by_unit(table))
    columns: dict[str, int] = {}
    for name in PRICE_COLUMNS:
        if (column := _column(table, name, is_extra=bool(columns))) is not None:
            columns[name] = column
    if not columns and (table.source.location_in_heading or not table.ranked("value")):
        # entsoe-py names the columns of a frame by their zones, such as DE_LU.
        column = column_of_location(table, table.source.location_in_heading or _ZONE_CODE)
        if column is not None:
            return {"da_price": table.use("da_price", column)}
    lacks = "da_price" not in columns and not table.mapped and table.source.name is None
    bare = _column(table, "value") if not columns or lacks else None
    if bare is None and not columns:
        _refuse_no_price(table)
    keep_location(table)
    if bare is not None:
        name = _unspecified(table, bare, columns)
        columns[name] = table.use(name, bare)
    return _in_one_currency(table, columns)


def _price_by_unit(table: Table) -> dict[str, int]:
    """The only column of money per energy, if its heading or the title says of which market."""
    priced = {
        column: market_in(heading.text)
        for column, heading in table.headings.items()
        if heading.unit.currency and heading.unit.measure in ("kWh", "MWh")
    }
    if any(priced.values()):
        priced = {column: market for column, market in priced.items() if market}
    if len(priced) != 1:
        return {}
    column, market = priced.popitem()
    market = market or _title_market(table)
    return {market: column} if market else {}


def _finest(table: Table, ranked: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Of `15 min price` and `60 min price`, the second is the first one's mean."""
    found = [_MINUTES.search(table.headings[column].key) for _, column in ranked]
    minutes = [int(each[1]) for each in found if each]
    if len(minutes) < max(len(ranked), 2):
        return ranked
    return [each for each, own in zip(ranked, minutes, strict=True) if own == min(minutes)]


def _column(table: Table, name: str, is_extra: bool = False) -> int | None:
    """Among the columns for one price, that of the wanted location and currency."""
    ranked = _finest(table, table.ranked(name))
    if name == "value" and name not in table.mapped and not table.declared(name):
        # Beside a price, a bare `value` is the volume.
        ranked = [each for each in ranked if table.headings[each[1]].says_price] or ranked
    if name not in table.mapped and name != "mileage_ratio":
        places = {c: (table.headings[c].place or ("",))[0] for _, c in ranked}
        named = dict.fromkeys(filter(None, places.values()))
        if named and (table.options.location or all(places.values())):
            chosen = choose_location(table, named) if all(places.values()) or len(named) > 1 else ""
            ranked = [each for each in ranked if places[each[1]] == chosen]
        currency_of = {c: table.headings[c].unit.currency for _, c in ranked}
        if len(currencies := sorted(set(filter(None, currency_of.values())))) > 1:
            chosen = _currency(table, currencies)
            ranked = [each for each in ranked if currency_of[each[1]] in (chosen, None)]
    try:
        return table.column(name, ranked)
    except InvalidInputError as rivals:
        # Separate prices for a surplus and a shortage do not cost a file its other prices.
        if not is_extra or ranked[0][0] <= 0 or rivals.remedy is None:
            raise
        table.report.advise(f"{name} was not read. {rivals}", rivals.remedy)
        return None


def _in_one_currency(table: Table, columns: dict[str, int]) -> dict[str, int]:
    currency_of = {name: table.headings[column].unit.currency for name, column in columns.items()}
    currencies = sorted(set(filter(None, currency_of.values())))
    chosen = _currency(table, currencies) if currencies else None
    for name in [name for name in columns if currency_of[name] not in (chosen, None)]:
        table.report.warnings.append(
            f"{shown(table.understood.columns[name])} was not read, as it is not in {chosen}."
        )
        table.release(name)
        del columns[name]
    return columns


def _title_market(table: Table) -> str | None:
    name = table.name if len(table.sheet.parts) < 2 else ""
    return market_in(f"{table.sheet.title.text} {name}")


def _refuse_no_price(table: Table) -> None:
    headings = " ".join(table.heading_texts)
    market = _title_market(table) or market_in(headings[:1000]) or "da_price"
    table.refuse(
        f"No column of prices was found; they are {', '.join(PRICE_COLUMNS)}",
        f"{unnamed_time(table)}{market}:HEADING",
    )


def _unspecified(table: Table, column: int, others: dict[str, int]) -> str:
    """Which price a bare `Price` is: what the title says, or else day-ahead."""
    table.understood.columns.pop("value")
    market, heading = _title_market(table), table.name_of(column)
    if market and market not in others:
        return market
    choices = [table.columns_with({name: heading}) for name in ("rt_price", "da_price")]
    table.report.advise(
        f"{shown(heading)} was read as the day-ahead price. If it is another, say so, as in "
        f"columns={choices[0]}.",
        Remedy("columns", choices, None, ["rt_price"], table.heading_texts),
    )
    return "da_price"


def price_rows(table: Table) -> tuple[int, Objects] | None:
    """For a file with one column of values, whose other cells say which price each is.

    Gives that column and our name for each row's price, with the table narrowed to such rows.
    """
    mapped = {name: c for name in PRICE_COLUMNS if (c := table.mapped.get(name)) is not None}
    kinds = _kind_columns(table) if not mapped or table.source.kinds else []
    if not kinds or len(mapped) > 1:
        return None
    names, found = _price_names(table, kinds)
    if mapped:
        if not np.isin(names, list(mapped)).any():
            return None
        names = np.where(np.isin(names, list(mapped)), names, "")
    if len(table) and not names.any():
        raise InvalidInputError(
            f"This {table.source.name} file has no rows for {', '.join(table.source.kinds)}. "
            f"It holds {', '.join(map(shown, found[:20]))}."
        )
    if not mapped and (not table.source.kinds or table.source.location_in_heading):
        table.report.warn(names == "", "the row's product is not one of ours, and was not read")
    table.used.update(kinds)
    table.keep(names != "")
    column = next(iter(mapped.values()), None)
    if column is None and table.source.location_in_heading:
        column = column_of_location(table, table.source.location_in_heading)
    elif column is None:
        column = _column(table, "value")
    if column is None:
        table.refuse("No column of prices was found", "value:HEADING")
    table.use("value", column)
    if not table.source.location_in_heading:
        keep_location(table)
    return column, _price_names(table, kinds)[0]


def _kind_columns(table: Table) -> list[int]:
    if table.source.kinds:
        return [table.matching(key)[0] for key in table.source.kind_columns]
    if not table.ranked("value") or any(map(table.ranked, PRICE_COLUMNS)):
        return []
    direction = table.matching("direction|richtung")[:1]
    trials = ([column, *more] for column in table.matching(_KINDS) for more in (direction, []))
    return next((kinds for kinds in trials if _price_names(table, kinds)[0].any()), [])


def _price_names(table: Table, columns: list[int]) -> tuple[Objects, list[str]]:
    """Our name for each row's price, or an empty text; and what the file calls its rows."""
    cells = zip(*(table.cells(column) for column in columns), strict=True)
    codes, kinds = pd.factorize(np.array([" ".join(map(str.strip, row)) for row in cells], object))
    names = np.full(len(kinds), "", object)
    for name, pattern in table.source.kinds.items():
        names[_fits(kinds, pattern)] = name
    if not table.source.kinds and len(kinds) <= _MOST_KINDS:
        names[:] = [price_called(kind) or "" for kind in kinds]
    return names[codes], list(kinds)
