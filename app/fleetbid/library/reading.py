"""Files and data frames in, and data frames out."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import MINUTE
from fleetbid.readers.reading import Reading
from fleetbid.readers.series import prices
from fleetbid.readers.sessions import read as sessions
from fleetbid.readers.sessions.files import TIME_FIELDS
from fleetbid.service.ingest.uploads import UploadOptions
from fleetbid.service.problems import explain
from fleetbid.service.workspace import reading_notes

Source = str | PathLike[str] | pd.DataFrame


def read_sessions(source: Source, *, timezone: str | None = None, **options: Any) -> pd.DataFrame:
    """A row for each session, with a session's fields as columns and times in UTC.

    `timezone` is that of times without an offset, and `options` are an upload's parameters.
    Skipped rows and assumptions are warned of, and listed in `attrs["skipped"]` and `["warnings"]`.

    >>> export = pd.DataFrame({
    ...     "Vehicle": ["van"], "Start": ["2026-01-05 18:00"], "End": ["2026-01-06 07:00"],
    ...     "Energy (Wh)": [15500], "Max power (kW)": [11],
    ... })
    >>> sessions = read_sessions(export, timezone="Europe/Berlin")
    >>> sessions[["vehicle_id", "arrival", "energy_kwh", "max_charge_kw"]]
      vehicle_id                   arrival  energy_kwh  max_charge_kw
    0        van 2026-01-05 17:00:00+00:00        15.5           11.0
    """
    with explained():
        reading = sessions.read_sessions(*as_upload(source, {"timezone": timezone, **options}), {})
    return _frame(reading, reading.table, TIME_FIELDS)


def read_prices(source: Source, *, timezone: str | None = None, **options: Any) -> pd.DataFrame:
    """A row for each interval: `time` in UTC, `interval_minutes`, and the price columns found.

    The parameters and warnings are those of `read_sessions`.

    >>> hours = pd.date_range("2026-01-05", periods=2, freq="h")
    >>> read_prices(pd.DataFrame({"da_price": [80, -5]}, hours), timezone="Europe/Berlin")
                           time  interval_minutes  da_price
    0 2026-01-04 23:00:00+00:00                60      80.0
    1 2026-01-05 00:00:00+00:00                60      -5.0
    """
    with explained():
        reading = prices.read_prices(*as_upload(source, {"timezone": timezone, **options}))
    table = reading.table.rename(columns={"start": "time"})
    table.insert(1, "interval_minutes", (table.pop("end") - table["time"]) // MINUTE)
    return _frame(reading, table, ("time",))


def _frame(reading: Reading, table: pd.DataFrame, times: Sequence[str]) -> pd.DataFrame:
    frame = table.dropna(axis="columns", how="all").reset_index(drop=True)
    for name in frame.columns.intersection(list(times)):
        frame[name] = pd.to_datetime(frame[name], unit="s", utc=True)
    frame.attrs = {
        "skipped": [s.model_dump() for s in reading.skipped],
        "warnings": reading.warnings,
    }
    for note in reading_notes(reading.skipped, reading.warnings):
        warnings.warn(note, stacklevel=3)
    return frame


def as_upload(source: Source, options: Mapping[str, Any]) -> tuple[bytes, UploadOptions]:
    """A data frame goes through the same reader as a file, so its headings may be a publisher's."""
    given = UploadOptions.model_validate(dict(options))
    if not isinstance(source, pd.DataFrame):
        return Path(source).read_bytes(), given
    labelled = isinstance(source.index, pd.DatetimeIndex) or any(source.index.names)
    if labelled and not set(source.index.names) & set(source.columns):
        source = source.rename_axis([name or "time" for name in source.index.names]).reset_index()
    frame = source.convert_dtypes()
    if any(pd.api.types.is_float_dtype(dtype) for dtype in frame.dtypes):
        given = given.model_copy(update={"decimal": given.decimal or "point"})
    return frame.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S%z").encode(), given


@contextmanager
def explained() -> Iterator[None]:
    """Wrong arguments raise the package's own error, in the API's words."""
    try:
        yield
    except ValidationError as error:
        raise InvalidInputError(explain(error)) from None
