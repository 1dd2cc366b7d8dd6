"""What a reader answers: the clean table, and an account of how it got there."""

from dataclasses import dataclass, field

import pandas as pd

from fleetbid.core.errors import Remedy
from fleetbid.schema import Model, described


class SkippedRow(Model):
    """A row of a file that could not be used."""

    row: int = described(
        "Its number as a spreadsheet shows it; in JSON, counted from 1.", 17, "count"
    )
    reason: str = described("Why it was skipped.", "departure is not after arrival")


class Understood(Model):
    """How an upload was read."""

    format: str = described("The format, after any packing around it.", "zip, csv")
    encoding: str | None = described("The text's encoding.", "utf-8", default=None)
    delimiter: str | None = described("What parts the cells of a row.", ";", default=None)
    source: str | None = described("The publisher's layout, if recognised.", "PJM", default=None)
    location: str | None = described("The node or zone read.", "WESTERN HUB", default=None)
    columns: dict[str, str] = described(
        "The heading read for each field.", {"arrival": "Plug in"}, default_factory=dict
    )
    units: dict[str, str] = described(
        "The unit that each field was converted from.", {"energy_kwh": "Wh"}, default_factory=dict
    )
    currency: str | None = described("The currency that the file names.", "EUR", default=None)
    ignored: list[str] = described("Headings that were not read.", ["Cost"], default_factory=list)
    timezone: str | None = described(
        "The zone in which times without an offset were read.", "Europe/Oslo", default=None
    )
    timezone_assumed: bool = described(
        "True if that zone is the fleet's, market's or request's, as the file names none.",
        True,
        default=False,
    )
    day_first: bool | None = described(
        "Whether the day came before the month, where that was open.", True, default=None
    )
    decimal: str | None = described("The decimal mark.", ",", default=None)
    rows: int = described("Rows of data found, used or not.", 300, "count", default=0)


@dataclass(frozen=True)
class Reading:
    """A table with times in seconds since 1970 UTC, in our units, and NaN or None for no value."""

    table: pd.DataFrame
    skipped: list[SkippedRow]
    warnings: list[str]
    understood: Understood
    remedies: list[Remedy] = field(default_factory=list)
    """For the warnings that name a parameter."""
