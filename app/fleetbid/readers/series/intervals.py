"""Which columns say when each row of a series begins, and how long it lasts."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.cells.words import CLOCK, DATE, END, JOINING, START, around
from fleetbid.readers.cells.zones import LARGEST_OFFSET, Moments, localise
from fleetbid.readers.report import shown
from fleetbid.readers.series.periods import period_field, period_timing
from fleetbid.readers.series.timing import Timing, end_moments
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.proposals import names_end, runs_to_midnight
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    read_moments,
    settle_day_first,
    time_column,
    zone_of,
)
from fleetbid.readers.table.twins import are_twins, check_twins

_SPAN = "interval|intervall|intervalle|intervalo|period|periode|periodo|zeitraum|mtu|isp|ptu"
_OF = "delivery|valid|gultig|liefer|livraison|levering|leverans|entrega|trading|operating|market"
_HOUR = "hours?|hr|stunde|heure|uur|hora|ora|time|timme|timmar|tunti"
_BESIDE = f"{_SPAN}|{_OF}|{DATE}|{CLOCK}|hour|{JOINING}"
SERIES_FIELDS: Mapping[str, Synonyms] = {
    "time": Synonyms(
        (
            around(START, _BESIDE),
            around(f"{CLOCK}|datetime|dt", f"{DATE}|{_OF}|of|and|et|y|und|en|og|och|loc|locale?", 2)
            + "|unix(seconds|time)?",
            around(_SPAN, f"{_OF}|time|imbalance|settlement", 2) + "|balancingtimeunit",
            "(swap|swapped|arrival)(time|at)?",
        )
    ),
    "date": Synonyms((around(DATE, f"{_OF}|trade|opr|de", 2), "hour")),
    "end": Synonyms((around(END, _BESIDE),)),
    "hour_ending": Synonyms(("he|(hour|hr)end(ing)?",)),
    "hour_beginning": Synonyms(("hb|(hour|hr)(begin|start)(n?ing)?",)),
    "hour": Synonyms((f"(delivery|liefer|operating|opr)?({_HOUR})|block|zeit|tid|tijd|uhrzeit",)),
    "period": Synonyms((f"({_OF}|settlement)?({_SPAN})(no|number|id)?",)),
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
_SECOND_CLOCK = r"(date)?(time|hour|timestamp|date)[a-z]{0,3}"
_RANGE = re.compile(r"(.*\d:\d\d.*?)\s[-\N{EN DASH}]\s(\d.*)")
_YES = ("y", "yes", "true", "1")
_NEAR_CHANGE = 2 * HOUR
_TICK = 5 * MINUTE


def unnamed_time(table: Table) -> str:
    """For a refusal about another column: the start of a mapping, if the time needs one too."""
    named = any(table.ranked(name) for name in ("time", "date", "end"))
    return "" if named or _time_without_heading(table) else "time:HEADING,"


def read_timing(table: Table, valued: Bools) -> Timing:
    """`valued` marks the rows that hold a value. The others prove nothing about the clock."""
    start, end = _start_and_end(table)
    name = period_field(table) if start and _is_day(start) else None
    if start and name and (column := table.column(name)) is not None:
        offsets = np.full(len(table), np.nan)
        day = replace(start, stamps=replace(start.stamps, offset=offsets))
        timing = period_timing(table, day, name, column, valued)
    else:
        timing = _stamped(table, start, end, valued)
    if (column := table.column("interval_minutes")) is not None:
        seconds = read_numbers(table, "interval_minutes", column) * MINUTE
        timing = replace(timing, length=np.where(np.isnan(seconds), timing.length, seconds))
    if (column := table.column("repeated_hour")) is not None:
        again = np.isin([cell.strip().lower() for cell in table.cells(column)], _YES)
        flagged = np.where(again, timing.moments.late, timing.moments.early)
        timing = replace(timing, moments=Moments(flagged, flagged))
    return timing


def _is_day(time: TimeColumn) -> bool:
    """Midnight with an offset is a moment, unless all of a day's rows have it."""
    absolute = not np.isnan(time.stamps.offset).all() and len(set(time.cells)) == len(time.cells)
    return time.has_dates and not time.has_clock and not absolute


def _start_and_end(table: Table) -> tuple[TimeColumn | None, TimeColumn | None]:
    _keep_ends_as_ends(table)
    start = find_time(table, "time", "date")
    if start is not None and not start.has_dates:
        start, end = _split_range(table, start)
        if end is not None:
            return start, end
    if start is None or not start.has_dates:
        start = _dated_otherwise(table, start)
    if start is not None and _is_day(start) and period_field(table):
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
    if not any(_RANGE.fullmatch(cell[:100]) for cell in time.cells[:100]):
        return time, None
    halves = [cell.replace("\N{EN DASH}", "-").rpartition(" - ") for cell in time.cells]
    starts = np.array([first or whole for first, _, whole in halves], object)
    ends = np.array([last if first else "" for first, _, last in halves], object)
    start = time_column(table, "time", time.column, starts)
    return (
        (start, time_column(table, "end", time.column, ends)) if start.has_dates else (time, None)
    )


def _stamped(
    table: Table, start: TimeColumn | None, end: TimeColumn | None, valued: Bools
) -> Timing:
    """Rows with a date and time of their own: a start, an end, or both."""
    time = start or end
    if time is None:
        table.refuse("No column of times was found", "time:HEADING")
    day_first = settle_day_first(table, [time], table.source.day_first)
    others = _other_times(table)
    if start is not None:
        start = _clearest(table, start, others, day_first)
        if ends := _as_ends(table, start, end, others, day_first):
            table.understood.columns.pop("time", None)
            table.use("end", ends.column)
            others = [start] if start.has_clock and _is_neutral(table, start) else []
            start, end = None, ends
    time = start or end or time
    for other in others if time.name not in table.mapped else []:
        if other.column != time.column and (start is None or not _says(table, other, END)):
            check_twins(table, time, other, day_first)
    time = _mended_offsets(table, time, day_first)
    wall, unknown = time.stamps.wall(day_first), np.full(len(table), np.nan)
    if start is None:
        return Timing(end_moments(table, time, _closing(wall), valued), unknown, is_end=True)
    moments = read_moments(table, time, wall, table.column("timezone"), valued)
    if end is not None:
        return Timing(moments, _until(table, start, end, moments, day_first))
    return Timing(moments, unknown, doubt=_doubt(table, time, wall, moments))


def _says(table: Table, time: TimeColumn, words: str) -> bool:
    heading = table.headings[time.column]
    plain = re.fullmatch(around(words, _BESIDE), heading.key)
    return bool(plain) or any(re.fullmatch(words, word) for word in words_of(heading.text))


def _is_neutral(table: Table, time: TimeColumn) -> bool:
    """Whether neither its heading, its publisher nor the user says that it is a start."""
    told = "time" in table.mapped or time.column in table.declared("time")
    return not told and not _says(table, time, START)


def _other_times(table: Table) -> list[TimeColumn]:
    """Columns that may give the rows' times again, unlike a time of publication."""
    columns = [column for name in ("time", "date", "end") for _, column in table.ranked(name)]
    columns += table.matching(_SECOND_CLOCK)
    columns += [column for column, heading in table.headings.items() if names_end(heading)]
    unread = [column for column in dict.fromkeys(columns) if column not in table.used]
    times = (time_column(table, "time", column) for column in unread)
    return [time for time in times if time.has_dates and time.has_clock]


def _clearest(
    table: Table, start: TimeColumn, others: list[TimeColumn], day_first: bool
) -> TimeColumn:
    """Of two columns with the same starts, one that states its zone needs no assumption."""
    if start.states_zone or "time" in table.mapped:
        return start
    for other in others:
        alike = _says(table, other, START) or _is_neutral(table, start)
        alike &= other.states_zone and not _says(table, other, END)
        if alike and are_twins(start, other, day_first):
            others.append(start)
            table.use("time", other.column)
            return other
    return start


def _as_ends(
    table: Table,
    start: TimeColumn,
    end: TimeColumn | None,
    others: list[TimeColumn],
    day_first: bool,
) -> TimeColumn | None:
    """The intervals' ends, if what was taken for their starts is not, or is less clear."""
    bare = not start.stamps.timed.any() or len(set(start.cells)) < len(start.cells)
    is_day = _is_day(start) and bare and start.clock_cells is None and _is_neutral(table, start)
    if end is not None and is_day and end.has_clock:
        if end.has_dates:
            return end
        return replace(start.at_clock(end.cells, end.stamps.clock), name="end", column=end.column)
    if end is not None and end.has_dates and end.zone and not start.states_zone:
        return end if "time" not in table.mapped and are_twins(start, end, day_first) else None
    neutral = _is_neutral(table, start)
    ends = [each for each in (end, *others) if each and each.has_dates and _says(table, each, END)]
    for each in ends if neutral else []:
        same = _moments(table, start, day_first) == _moments(table, each, day_first, start.zone)
        if 2 * same.sum() > start.stamps.dated.sum():
            return replace(each, name="end", zone=each.zone or start.zone)
    late = start.stamps.clock == DAY
    if late.any() and not _says(table, start, START) and not (start.stamps.clock == 0).any():
        text = start.text(int(late.argmax()))
        table.report.warnings.append(
            f"The times were read as ends, since {text} can start nothing."
        )
        return replace(start, name="end")
    table.report.fault(late, lambda row: f"{start.text(row)} looks like the end of an interval")
    return None


def _moments(table: Table, time: TimeColumn, day_first: bool, zone: str | None = None) -> Floats:
    wall, offset = time.stamps.wall(day_first), time.stamps.offset
    local = localise(wall, time.zone or zone or zone_of(table, time) or "UTC").early
    return np.where(np.isnan(offset), local, wall - offset)


def _closing(wall: Floats) -> Floats:
    """A day's last end may be written as 00:00 of that same day, right after 23:45."""
    steps = np.diff(wall)
    newest_first = np.sign(steps[np.abs(steps) < DAY / 2]).sum() < 0
    before = np.append(wall[1:], np.nan) if newest_first else np.append(np.nan, wall[:-1])
    closes = (wall % DAY == 0) & (before - wall >= DAY - HOUR) & (before - wall < DAY)
    return np.where(closes, wall + DAY, wall)


def _mended_offsets(table: Table, time: TimeColumn, day_first: bool) -> TimeColumn:
    """One row with another offset, whose clock time alone fits between its neighbours'."""
    wall, offset = time.stamps.wall(day_first), time.stamps.offset.copy()
    step = np.abs(wall[2:] - wall[1:-1])
    odd = np.zeros(len(wall), bool)
    odd[1:-1] = (offset[:-2] == offset[2:]) & (2 * wall[1:-1] == wall[:-2] + wall[2:])
    odd[1:-1] &= (np.abs(offset[1:-1] - offset[2:]) >= step) & (step > 0)
    if not odd.any():
        return time
    offset[odd] = offset[np.flatnonzero(odd) - 1]
    table.report.warn(
        odd,
        f"{time.text(int(odd.argmax()))} has another offset than the rows around it, whose offset "
        "was used, as its clock time lies right between theirs",
    )
    return replace(time, stamps=replace(time.stamps, offset=offset))


def _doubt(
    table: Table, time: TimeColumn, wall: Floats, moments: Moments
) -> InvalidInputError | None:
    """Whole local days that run from 00:15 to 00:00 are most likely stamped at their ends."""
    if not _is_neutral(table, time) or table.is_named("time", time.column):
        return None
    if time.zone == "UTC" or (time.stamps.offset == 0).all() or not runs_to_midnight(wall):
        return None
    # In Finland and the Baltics, the exchange's day does begin at 01:00.
    central = localise(np.array([np.nanmin(wall) // DAY * DAY]), "Europe/Brussels").early[0]
    if np.nanmin(moments.early) == central:
        return None
    heading = table.understood.columns["time"]
    return table.refusal(
        f"The times under {shown(heading)} run from one step after midnight to midnight, so they "
        "may mark the intervals' ends",
        f"end:{heading}",
        f"time:{heading}",
        likeliest=True,
    )


def _until(
    table: Table, start: TimeColumn, end: TimeColumn, starts: Moments, day_first: bool
) -> Floats:
    """Each row's length by its stated end."""
    wall = start.stamps.wall(day_first)
    length = end.stamps.wall(day_first) - wall
    if end.is_clock_only:
        length = (end.stamps.clock - wall - 1) % DAY + 1
    table.report.fault(
        np.isnan(length) & ~np.isnan(wall) & ~end.stamps.empty,
        lambda row: f"end cannot be read as a date and time: {end.text(row)}",
    )
    exact = length - (end.stamps.offset - start.stamps.offset)
    zone = table.understood.timezone
    if end.has_dates and end.zone and end.zone != start.zone:
        length = _moments(table, end, day_first) - _moments(table, start, day_first)
        zone = end.zone if start.zone in (None, "UTC") else zone
    if zone is not None:
        # Publishers write ends at a clock change in every way, some plainly wrong. Those rows
        # are left to the spacing of the starts, but for blocks that reach well past the change.
        reach = _NEAR_CHANGE + LARGEST_OFFSET * (end.zone != start.zone and bool(end.zone))
        before, after = (
            _offset_at(t, zone) for t in (wall - reach, wall + np.fmax(length, 0) + reach)
        )
        is_block = (length > _NEAR_CHANGE) & (length <= DAY / 2)
        block = localise(wall + length, zone).early - localise(wall, zone).early
        length = np.where(before == after, length, np.where(is_block, block, np.nan))
    elif "timezone" in table.understood.columns:
        changes = np.abs(np.diff(wall - starts.early)) > 0
        length[np.append(changes, False) | np.append(False, changes)] = np.nan
    length = np.where(np.isnan(exact), length, exact)
    # An end may be written as the interval's last second or minute.
    short = -length % _TICK
    return length + np.where((short == 1) | ((short == MINUTE) & (length > 2 * _TICK)), short, 0)


def _offset_at(wall: Floats, zone: str) -> Floats:
    return wall - localise(wall, zone).early
