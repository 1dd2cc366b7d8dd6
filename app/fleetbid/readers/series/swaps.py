"""Uploads of battery swaps."""

import numpy as np
import pandas as pd

from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.limits import check_horizon
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import SwapRow
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.rows import read_rows
from fleetbid.readers.table.columns import Vocabulary
from fleetbid.readers.table.times import single_moments

_CHARGE = "(soc|stateofcharge)"
SWAPS = Vocabulary(
    "swaps",
    {
        **SERIES_FIELDS,
        "soc": Synonyms(
            (f"{_CHARGE}(in|arrival|returned)?", f"(battery|returned|arrival){_CHARGE}"), "share"
        ),
    },
)


def read_swaps(data: bytes, options: ReadOptions) -> Reading:
    """A table of `time` and `soc`, in time order. Two drivers may come at the same time."""
    rows = read_rows(data, options, SWAPS, SwapRow)
    report, charge = rows.report, rows.values.get("soc", np.empty(0))
    times = single_moments("time", rows.timing.moments, report)
    report.fault(np.isnan(times) & ~np.isnan(charge), "time is missing")
    report.fault(np.isnan(charge) & ~np.isnan(times), "soc is missing")
    report.check_bounds(SwapRow, "soc", charge)
    report.refuse_faults()
    table = pd.DataFrame({"time": times, "soc": charge}).dropna()
    check_horizon(table["time"].to_numpy())
    table = table.astype({"time": np.int64}).sort_values("time", kind="stable", ignore_index=True)
    return report.reading(table)
