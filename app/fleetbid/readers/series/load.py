"""Uploads of a site's building load, and of a limit that changes with time."""

from collections.abc import Callable

import numpy as np

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.headings import Synonyms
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
from fleetbid.readers.records import MAX_KW
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.locations import keep_location
from fleetbid.readers.series.rows import Rows, intervals_of
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.schema import Model, Moment, described

_VALUES = ("load_kw", "limit_kw")
_COLUMNS = ["start", "end", *_VALUES]
_MOST_KW = 100 * MAX_KW
LOAD = Vocabulary(
    "load",
    {
        **SERIES_FIELDS,
        **METER_FIELDS,
        "load_kw": Synonyms(("(building|site|base)?(load|demand|power)",), "either"),
        "limit_kw": Synonyms(("(site|grid|import|connection|power)(limit|capacity)",), "power"),
    },
)


class LoadRow(Model):
    """A site in one interval."""

    time: Moment = described("The interval's start.", "2026-06-01T12:00:00Z")
    interval_minutes: int | None = described(
        "How long the values last; the upload's spacing if not given.",
        15,
        "minutes",
        default=None,
        ge=1,
        le=1500,
    )
    load_kw: float | None = described(
        "The building's own mean load, without the cars and before any solar power.",
        64.2,
        "kW",
        default=None,
        ge=0,
        le=_MOST_KW,
        strict=True,
    )
    limit_kw: float | None = described(
        "The most that the site may draw, in place of its own limit_kw.",
        120,
        "kW",
        default=None,
        ge=0,
        le=_MOST_KW,
        strict=True,
    )


class LoadBody(Model):
    """A site's building load and limits."""

    load: list[LoadRow] = described(
        "One row an interval.", [{"time": "2026-06-01T12:00:00Z", "load_kw": 64.2}]
    )


def read_load(data: bytes, options: ReadOptions) -> Reading:
    """A table of `start`, `end`, `load_kw` and `limit_kw`."""
    table = LOAD.open(data, options)
    if isinstance(table, Table):
        return _from_file(table)
    rows = Rows.from_items(Items.from_body(table, LOAD.key, LoadRow), _VALUES, options.timezone)
    for name, given in rows.values.items():
        rows.report.check_bounds(LoadRow, name, given)
    return rows.report.reading(intervals_of(rows).reindex(columns=_COLUMNS))


def _from_file(table: Table) -> Reading:
    keep_location(table, meter_columns(table))
    limit = table.column("limit_kw")
    columns = value_columns(table, "load_kw")
    if not columns and limit is None:
        refuse_no_values(table, "load_kw", "load_kw or limit_kw")
    limits = {} if limit is None else {"limit_kw": read_numbers(table, "limit_kw", limit)}
    if limits:
        table.report.check_bounds(LoadRow, "limit_kw", limits["limit_kw"])
    power, rows = read_power(table, "load_kw", columns, np.zeros(len(table), np.int64), limits)
    check_power(rows, LoadRow, "load_kw", power)
    load = power.rename(columns={"kw": "load_kw"})
    if limits and not np.isnan(limits["limit_kw"]).all():
        limited = intervals_of(rows, ["limit_kw"])
        load = load.merge(limited, "outer", ["start", "end"])
    if load.empty:
        raise InvalidInputError("The file has headings, but no value under them.")
    return rows.report.reading(load.reindex(columns=_COLUMNS))


def read_at_site(
    read: Callable[[bytes, ReadOptions], Reading], site: str, data: bytes, options: ReadOptions
) -> Reading:
    """A series whose rows all belong to one site."""
    reading = read(data, options)
    reading.table["site"] = site
    return reading
