"""Uploads of a site's building load, and of a limit that changes with time."""

from collections.abc import Callable

from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import MAX_KW
from fleetbid.readers.series.intervals import SERIES_FIELDS, unnamed_time
from fleetbid.readers.series.locations import keep_location
from fleetbid.readers.series.rows import Rows, intervals_of
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.schema import Model, Moment, described

_VALUES = ("load_kw", "limit_kw")
_MOST_KW = 100 * MAX_KW
LOAD = Vocabulary(
    "load",
    {
        **SERIES_FIELDS,
        "load_kw": Synonyms(
            ("(building|site|base)(load|demand|power)?", "demand|consumption|power|last|leistung"),
            "power",
            "|value",
        ),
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
        keep_location(table)
        columns = {name: table.column(name) for name in _VALUES}
        values = {n: read_numbers(table, n, c) for n, c in columns.items() if c is not None}
        if not values:
            table.refuse(
                "No column for load_kw or limit_kw was found",
                f"{unnamed_time(table)}load_kw:HEADING",
            )
        rows = Rows.from_table(table, values)
    else:
        rows = Rows.from_items(Items.from_body(table, LOAD.key, LoadRow), _VALUES, options.timezone)
    for name, given in rows.values.items():
        rows.report.check_bounds(LoadRow, name, given)
    return rows.report.reading(intervals_of(rows).reindex(columns=["start", "end", *_VALUES]))


def read_at_site(
    read: Callable[[bytes, ReadOptions], Reading], site: str, data: bytes, options: ReadOptions
) -> Reading:
    """A series whose rows all belong to one site."""
    reading = read(data, options)
    reading.table["site"] = site
    return reading
