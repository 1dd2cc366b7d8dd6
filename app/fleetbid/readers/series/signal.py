"""Uploads of a recorded regulation signal."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR, iso
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import SignalRow
from fleetbid.readers.report import Report
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.rows import read_rows
from fleetbid.readers.table.columns import Vocabulary

SIGNAL = Vocabulary(
    "signal",
    {**SERIES_FIELDS, "value": Synonyms(("(reg|regulation|agc)?signal(value)?", "reg[ad](test)?"))},
)
SAMPLE_SECONDS = 2
_SHORTEST_DAY = 23 * HOUR


def read_signal(data: bytes, options: ReadOptions) -> Reading:
    """A table of `time` and `value`, in time order. Whole days may be missing, but no less."""
    rows = read_rows(data, options, SIGNAL, SignalRow)
    rows = replace(rows, timing=replace(rows.timing, doubt=None))  # A sample has no start or end.
    report, times = rows.report, rows.times()
    values = rows.values.get("value", np.empty(0))
    report.fault(
        np.abs(values) > 1,
        lambda row: f"value is {values[row]:g} at {iso(int(times[row]))}, but must be from -1 to 1",
    )
    report.refuse_faults()
    table = pd.DataFrame({"time": times, "value": values}).dropna().drop_duplicates()
    table = table.astype({"time": np.int64}).sort_values("time", ignore_index=True)
    if table.empty and not report.own_list:
        raise InvalidInputError("The file has headings, but no value under them.")
    _check_spacing(table["time"].to_numpy(), report)
    return report.reading(table)


def _check_spacing(times: Ints, report: Report) -> None:
    gaps = np.diff(times)
    if (gaps == 0).any():
        raise InvalidInputError(
            f"The signal has two values for {iso(times[gaps.argmin()])}. Send one for each time, "
            "with its seconds."
        )
    within_days = gaps[gaps < _SHORTEST_DAY]
    if not len(within_days):
        return
    step = int(np.quantile(within_days, 0.5, method="lower"))
    missing = (gaps > max(step, SAMPLE_SECONDS)) & (gaps < _SHORTEST_DAY)
    if missing.any():
        at = int(missing.argmax())
        raise InvalidInputError(
            f"The signal has a gap from {iso(times[at] + step)} to {iso(times[at + 1])}, after its "
            f"value at {iso(times[at])}. Fill it, or leave that day out."
        )
    if step != SAMPLE_SECONDS:
        report.warnings.append(f"The signal has a value every {step} s, not {SAMPLE_SECONDS} s.")
