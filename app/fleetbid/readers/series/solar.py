"""Uploads of a site's solar power."""

from dataclasses import replace

import numpy as np

from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import SolarRow
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.rows import Rows, intervals_of, read_rows
from fleetbid.readers.table.columns import Vocabulary

_POWER = "(power|output|generation|production|leistung)"
SOLAR = Vocabulary(
    "solar",
    {
        **SERIES_FIELDS,
        "pv_kw": Synonyms((f"(pv|solar){_POWER}?", f"(ac)?{_POWER}"), "power", "|value"),
    },
)
_STANDBY_SHARE = 0.02


def read_solar(data: bytes, options: ReadOptions) -> Reading:
    """A table of `start`, `end` and `pv_kw`."""
    rows = _without_standby(read_rows(data, options, SOLAR, SolarRow))
    for name, values in rows.values.items():
        rows.report.check_bounds(SolarRow, name, values)
    return rows.report.reading(intervals_of(rows).reindex(columns=["start", "end", "pv_kw"]))


def _without_standby(rows: Rows) -> Rows:
    """An inverter draws a little at night, which its meter shows as power below zero."""
    if "pv_kw" not in rows.values:
        return rows
    power = rows.values["pv_kw"]
    standby = (power < 0) & (-power <= _STANDBY_SHARE * np.nanmax(power, initial=0))
    rows.report.warn(standby, "pv_kw is a little below zero, and was read as zero")
    return replace(rows, values={"pv_kw": np.where(standby, 0.0, power)})
