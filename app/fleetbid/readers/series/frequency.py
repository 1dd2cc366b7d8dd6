"""Uploads of the grid's frequency."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.activation import HIGHEST_HZ, LOWEST_HZ, NOMINAL_HZ
from fleetbid.core.model.timegrid import MINUTE, iso
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Reading
from fleetbid.readers.report import Report
from fleetbid.readers.series.intervals import SERIES_FIELDS
from fleetbid.readers.series.rows import Rows, read_rows, warn_of_gaps
from fleetbid.readers.table.columns import Vocabulary
from fleetbid.schema import Model, Moment, described


class FrequencyRow(Model):
    """One sample of the grid's frequency."""

    time: Moment = described("When it was measured.", "2026-06-01T12:00:01Z")
    frequency_hz: float | None = described(
        "Null where unknown.", 49.98, "Hz", ge=LOWEST_HZ, le=HIGHEST_HZ, strict=True
    )


class FrequencyBody(Model):
    """The recorded frequency of a 50 Hz grid."""

    frequency: list[FrequencyRow] = described(
        "One row a sample.", [{"time": "2026-06-01T12:00:01Z", "frequency_hz": 49.98}]
    )


_NAME = "(grid|net|netz|system|mains)?(frequen(cy|z|ce|tie|za)|frekvens|frecuencia|taajuus|freq|f)"
_DEVIATION = "deviation|abweichung|delta|ecart"
FREQUENCY = Vocabulary(
    "frequency",
    {
        **SERIES_FIELDS,
        "frequency_hz": Synonyms(
            (
                f"{_NAME}(in|en)?(m?hz)?",
                f"(delta)?{_NAME}({_DEVIATION})?(in|en)?(m?hz)?",
                "m?hz|(value|wert)(hz)?",
            )
        ),
    },
)
_LONGEST_S = 15 * MINUTE
_BRIDGED = 3
"""Our choice: a logger that misses a sample or two leaves no gap."""


def read_frequency(data: bytes, options: ReadOptions) -> Reading:
    """A table of `start`, `end` and `frequency_hz`, in time order. A gap stays a gap."""
    rows = read_rows(data, options, FREQUENCY, FrequencyRow)
    rows = replace(rows, timing=replace(rows.timing, doubt=None))  # A sample has no start or end.
    report, times, hertz = rows.report, rows.times(), _in_hertz(rows)
    report.check_bounds(FrequencyRow, "frequency_hz", hertz)
    report.refuse_faults()
    samples = pd.Series(hertz, np.floor(times)).dropna()
    seconds = samples.groupby(level=0).agg(["mean", "nunique"])
    if seconds.empty and not report.own_list:
        raise InvalidInputError("The file has headings, but no value under them.")
    start = seconds.index.to_numpy(np.int64)
    end = start + _lengths(start, np.unique(np.floor(times[~np.isnan(times)])), report)
    shared = (seconds["nunique"] > 1).to_numpy()
    if shared.any():
        if (end - start)[shared].min() > 1:
            raise InvalidInputError(
                f"The frequency has two values for {iso(start[shared][0])}. Send one for each "
                "time, with its seconds."
            )
        report.warnings.append("Samples within one second were stored as their mean.")
    warn_of_gaps(report, "frequency_hz", start, end)
    values = seconds["mean"].to_numpy().round(9)
    return report.reading(pd.DataFrame({"start": start, "end": end, "frequency_hz": values}))


def _in_hertz(rows: Rows) -> Floats:
    """A file may give millihertz, or the deviation from 50 Hz, if its heading says so."""
    values = rows.values.get("frequency_hz", np.full(rows.report.count, np.nan))
    if rows.table is None:
        return values
    heading = rows.report.understood.columns["frequency_hz"].lower()
    if "mhz" in heading:
        rows.report.understood.units["frequency_hz"], values = "mHz", values / 1000
    if re.search(_DEVIATION, heading):
        return values + NOMINAL_HZ
    rows.report.warn(values == 0, "frequency_hz is 0, which was read as no value")
    return np.where(values == 0, np.nan, values)


def _lengths(start: Ints, listed: Floats, report: Report) -> Ints:
    """Each sample lasts until the next row, or the usual period where that is far off."""
    gaps = np.diff(listed).astype(np.int64)
    period = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1
    if period > _LONGEST_S:
        raise InvalidInputError(
            f"The frequency has a value every {period:,} s. Send one at least every 15 minutes, "
            "and check that the times have their seconds."
        )
    if period >= MINUTE:
        report.warnings.append(f"A value every {period} s hides most of what a reserve must do.")
    lengths = np.append(np.where(gaps <= _BRIDGED * period, gaps, period), period)
    return lengths[np.searchsorted(listed, start)]
