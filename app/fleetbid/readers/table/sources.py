"""What is peculiar to one publisher's files. Everything else is read the same way for all."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fleetbid.readers.cells.headings import parse_heading


@dataclass(frozen=True)
class Source:
    """Headings are given as patterns for their keys: lower case, letters and digits, no unit."""

    name: str | None = None
    marks: tuple[str, ...] = ()
    """A file is this publisher's if it has a heading for each of these."""
    title: str = ""
    """A pattern that the lines above its headings must also hold."""
    fields: Mapping[str, str] = field(default_factory=dict)
    """Each field's heading, whose unit is ours unless it names another."""
    timezone: str | None = None
    day_first: bool | None = None
    keep: Mapping[str, str] = field(default_factory=dict)
    """Where one of these columns is there, only rows whose cell fits the pattern count."""
    kind_columns: tuple[str, ...] = ()
    """In a file with one `value` a row, the columns that say which price it is."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    """For each price, a pattern for the cells of `kind_columns`, joined by spaces."""
    location_in_heading: str | None = None
    """In a file with a column for each location: a pattern whose first group is its name."""
    price_unit: str | None = None
    period_minutes: int | None = None
    """The length of its numbered periods of the day."""
    fills_skipped_hour: bool = False
    """The day on which spring skips an hour has 24 rows, of which the second is made up."""
    stars_repeated_hour: bool = False
    real_time_under_an_hour: bool = False
    """Its files for both markets have the same headings, and day-ahead prices are hourly."""
    real_time_by_ends: bool = False
    """Rows under an hour apart are real-time prices, stamped with their interval's end."""


def recognise(headings: Sequence[str], sources: Sequence[Source], title: str = "") -> Source:
    keys = {parse_heading(heading).key for heading in headings}
    for source in sources:
        marked = all(any(re.fullmatch(mark, key) for key in keys) for mark in source.marks)
        if marked and re.search(source.title, title, re.I):
            return source
    return Source()
