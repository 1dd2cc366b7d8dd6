"""Which columns say when each row of a series begins, and how long it lasts."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools
from fleetbid.core.model.timegrid import MINUTE
from fleetbid.readers.cells.dates import span_in
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.cells.words import (
    CLOCK,
    DATE,
    END,
    OF_SPAN,
    OF_TIME,
    SPAN,
    START,
    around,
)
from fleetbid.readers.cells.zones import Moments
from fleetbid.readers.report import shown
from fleetbid.readers.series.periods import period_field, period_timing
from fleetbid.readers.series.stamps import is_day, stamped_timing
from fleetbid.readers.series.timing import Timing
from fleetbid.readers.series.unnamed_times import times_by_values
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    time_column,
)

_HOUR = "hours?|hr|stunde|heure|uur|hora|ora|time|timme|timmar|tunti|hodina|godzina"
# Not all joining words: `en` and `d` would spell `end`.
_AND = "of|and|et|y|und|en|og|och|loc|locale?"
SERIES_FIELDS: Mapping[str, Synonyms] = {
    "time": Synonyms(
        (
            around(START, OF_TIME),
            around(f"{CLOCK}|datetime|dt", f"{DATE}|{OF_SPAN}|{_AND}", 2) + "|unix(seconds|time)?",
            around(SPAN, f"{OF_SPAN}|time|imbalance|settlement", 2) + "|balancingtimeunit",
            "(swap|swapped|arrival)(time|at)?",
        )
    ),
    "date": Synonyms((around(DATE, f"{OF_SPAN}|trade|opr|de", 2), "hour")),
    "end": Synonyms((around(END, OF_TIME),)),
    "hour_ending": Synonyms(("he|(hour|hr)end(ing)?",)),
    "hour_beginning": Synonyms(("hb|(hour|hr)(begin|start)(n?ing)?",)),
    "hour": Synonyms((f"(delivery|liefer|operating|opr)?({_HOUR})|block|zeit|tid|tijd|uhrzeit",)),
    "period": Synonyms((f"({OF_SPAN}|settlement)?({SPAN})(no|number|id)?",)),
    "quarter": Synonyms(),
    "repeated_hour": Synonyms(("repeatedhourflag",)),
    "timezone": Synonyms(
        ("tz|zeitzone(von)?|tijdzone|tidszone?|tidssone|fuseauhoraire|zonahoraria",)
    ),
    "interval_minutes": Synonyms(),
    "location": Synonyms(("(site|station|plant)(name|id)?",)),
}
_INDEX = "|index|unnamed0"
_DATE_PARTS = (
    "year|jahr|annee|jaar|ano|ar|vuosi",
    "month|monat|mois|maand|mes|maned|manad|kuukausi",
    "day|tag|jour|dag|dia|paiva",
)
_YES = ("y", "yes", "true", "1")


def unnamed_time(table: Table) -> str:
    """For a refusal about another column: the start of a mapping, if the time needs one too."""
    return "" if _has_named_times(table) or _unnamed_times(table) else "time:HEADING,"


def _has_named_times(table: Table) -> bool:
    named = {column for name in ("time", "date", "end") for _, column in table.ranked(name)}
    kinds = set(map(table.kind_of, named))
    if "date" in kinds and ("clock" in kinds or period_field(table)):
        return True
    spans = (span_in(cell) for column in named for cell in table.sample(column)[:5])
    if "moment" in kinds or any(spans) or _time_without_heading(table):
        return True
    # A date alone is all that a table of whole days has.
    return bool(named) and not _unnamed_times(table) and "clock" not in kinds


def _unnamed_times(table: Table) -> dict[str, int]:
    profiles = table.profiles(also_named=True)
    if period_field(table):
        dates = [each for each in profiles if each.kind == "date" and not each.is_bookkeeping]
        if len(dates) == 1:
            return {"date": dates[0].column}
    texts = (each.column for each in profiles if each.kind == "text" and len(table))
    spans = [column for column in texts if all(map(span_in, table.sample(column)[:5]))]
    return times_by_values(profiles) or ({"time": spans[0]} if len(spans) == 1 else {})


def read_timing(table: Table, valued: Bools) -> Timing:
    """`valued` marks the rows that hold a value. The others prove nothing about the clock."""
    start, end = _start_and_end(table)
    name = period_field(table) if start and is_day(start) else None
    if start and name and (column := table.column(name)) is not None:
        offsets = np.full(len(table), np.nan)
        day = replace(start, stamps=replace(start.stamps, offset=offsets))
        timing = period_timing(table, day, name, column, valued)
    else:
        timing = stamped_timing(table, start, end, valued)
    if (column := table.column("interval_minutes")) is not None:
        seconds = read_numbers(table, "interval_minutes", column) * MINUTE
        timing = replace(timing, length=np.where(np.isnan(seconds), timing.length, seconds))
    if (column := table.column("repeated_hour")) is not None:
        again = np.isin([cell.strip().lower() for cell in table.cells(column)], _YES)
        flagged = np.where(again, timing.moments.late, timing.moments.early)
        timing = replace(timing, moments=Moments(flagged, flagged))
    return timing


def _start_and_end(table: Table) -> tuple[TimeColumn | None, TimeColumn | None]:
    if not _has_named_times(table):
        table.recognise(_unnamed_times(table))
    _keep_ends_as_ends(table)
    start = find_time(table, "time", "date")
    if start is not None and not start.has_dates:
        start, end = _split_range(table, start)
        if end is not None:
            return start, end
    if start is None or not start.has_dates:
        start = _dated_otherwise(table, start)
    if start is not None and is_day(start) and period_field(table):
        return start, None
    end = find_time(table, "end")
    if end and not (end.has_dates or end.is_clock_only or table.is_named("end", end.column)):
        table.release("end")  # `FIN` may be Finland.
        end = None
    return start, end or (None if start else _by_word(table, "end", END))


def _keep_ends_as_ends(table: Table) -> None:
    """A column that is known to mark ends does so even if `columns` calls it the time."""
    column = table.mapped.get("time")
    if column is None or "end" in table.mapped:
        return
    heading = table.headings[column]
    name = "end" if time_column(table, "end", column).has_dates else "hour_ending"
    if column in table.declared(name) or SERIES_FIELDS[name].rank(name, heading) is not None:
        table.mapped[name] = table.mapped.pop("time")
        table.report.warnings.append(f"{shown(heading.text)} was read as the intervals' ends.")


def _dated_otherwise(table: Table, start: TimeColumn | None) -> TimeColumn | None:
    """No usual heading has dates under it. What was taken for the time may hold its hours."""
    dates = (time_column(table, "time", column) for _, column in table.ranked("date"))
    found = next((date for date in dates if date.has_dates), None)
    found = found or _time_without_heading(table) or _by_word(table, "time", START)
    if found is None:
        if start is not None and "time" not in table.mapped and table.ranked("end"):
            table.release("time")
            return None
        if start is not None and start.is_clock_only:
            table.refuse("The times have no date", "date:HEADING")
        return start
    if start is not None and not start.is_clock_only and "time" in table.mapped:
        table.mapped["hour"] = table.mapped.pop("time")
    table.release("time")
    table.use("time", found.column)
    table.used.update(c for part in _DATE_PARTS for c in table.matching(part))
    if start is not None and start.is_clock_only and not found.has_clock:
        table.used.add(start.column)
        return replace(found.at_clock(start.cells, start.stamps.clock), zone=start.zone)
    return found


def _time_without_heading(table: Table) -> TimeColumn | None:
    """A data frame's index, or a column each for the year, the month and the day."""
    for column in table.matching(_INDEX):
        if (time := time_column(table, "time", column)).has_dates:
            return time
    parts = [table.matching(part) for part in _DATE_PARTS]
    if not all(parts):
        return None
    rows = zip(*(table.cells(columns[0]) for columns in parts), strict=True)
    cells = np.array(["-".join(map(str.strip, row)) for row in rows], object)
    time = time_column(table, "time", parts[2][0], cells)
    return time if time.has_dates else None


def _by_word(table: Table, name: str, words: str) -> TimeColumn | None:
    """The one column of dates and times whose heading has such a word among others."""
    times = [
        time_column(table, name, column)
        for column, heading in table.headings.items()
        if any(re.fullmatch(words, word) for word in words_of(heading.text))
    ]
    times = [time for time in times if time.has_dates and time.has_clock]
    if len(times) != 1 or name in table.mapped:
        return None
    table.use(name, times[0].column)
    return times[0]


def _split_range(table: Table, time: TimeColumn) -> tuple[TimeColumn, TimeColumn | None]:
    """`30.03.2024 00:00 - 30.03.2024 01:00` in one cell."""
    if not any(map(span_in, time.cells[:100])):
        return time, None
    starts, ends = np.array([span_in(cell) or (cell, "") for cell in time.cells], object).T
    start = time_column(table, "time", time.column, starts)
    return (
        (start, time_column(table, "end", time.column, ends)) if start.has_dates else (time, None)
    )
