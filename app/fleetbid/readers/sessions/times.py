"""When the stays in a file begin and end."""

import re
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.timegrid import DAY
from fleetbid.readers.cells.durations import SECONDS, parse_durations, time_unit
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    read_moments,
    settle_day_first,
    single_moments,
    time_column,
)
from fleetbid.readers.table.twins import check_twins, shows_utc

_NIGHTS_OF_PROOF = 5
_A_MONTH = 27 * DAY
_EONS = 1e12
_SHORT_YEAR = re.compile(r"\s*00\d\d-")


def read_stay_times(table: Table, also_missing: str = "") -> dict[str, Floats]:
    """`arrival` and `departure`; the other times and `charging_s` where the file has them.

    `also_missing` ends the mapping in a refusal, so that following it once is enough.
    """
    arrival = _arrival(table)
    if arrival is None:
        named = table.ranked("departure") or table.ranked("duration")
        departs = "" if named else ",departure:HEADING"
        table.refuse("No arrival time was found", f"arrival:HEADING{departs}{also_missing}")
    by_duration = table.mapped.get("duration") is not None and "departure" not in table.mapped
    departure = None if by_duration else find_time(table, "departure", "departure_date")
    _require_clocks(table, arrival, departure, also_missing)
    if departure and departure.is_clock_only:
        departure = next_after(arrival, departure)
    further = (find_time(table, name) for name in ("measured_at", "stated_departure"))
    times = list(filter(None, (arrival, departure, *further)))
    day_first = settle_day_first(table, times, _order_by_stays(arrival, departure))
    zones = table.column("arrival_timezone")
    end_zones = table.column("departure_timezone")
    shared_zone = arrival.zone or (
        _witnessed_zone(table, arrival, day_first) if zones is None else None
    )
    columns = {}
    for time in times:
        if time.name == "stated_departure" and not table.is_named(time.name, time.column):
            # A stay is not lost over a statement that we matched ourselves.
            unread = ~time.stamps.dated & ~time.stamps.empty
            table.report.warn(unread, "stated_departure is not a time, and was left out")
            time = replace(time, stamps=replace(time.stamps, empty=~time.stamps.dated))
        own_zones = end_zones if time is departure and end_zones is not None else zones
        _check_against_twins(table, time, day_first)
        time = replace(time, zone=time.zone or (shared_zone if own_zones is None else None))
        moments = read_moments(table, time, time.stamps.wall(day_first), own_zones)
        columns[time.name] = single_moments(time.name, moments, table.report)
    if _SHORT_YEAR.match("".join(arrival.cells[:1])):
        table.report.warnings.append(f"The year in {arrival.text(0)} was read as one after 2000.")
    if departure is None:
        columns["departure"] = columns["arrival"] + _duration(table, also_missing)
    return columns | _charging_seconds(table, arrival, day_first)


def _arrival(table: Table) -> TimeColumn | None:
    """Where nothing else tells, a session began when its record was created."""
    arrival = find_time(table, "arrival", "arrival_date")
    if "arrival" in table.mapped or (arrival and (arrival.has_dates or arrival.is_clock_only)):
        return arrival
    for column in table.matching("created(at|on|date)?|erstellt"):
        created = time_column(table, "arrival", column)
        if created.has_dates and created.has_clock and not _has_unknown_times(table, column):
            table.release("arrival")
            table.use("arrival", column)
            table.report.warnings.append(f"{shown(table.name_of(column))} was read as the arrival.")
            return created
    return arrival


def _has_unknown_times(table: Table, besides: int) -> bool:
    known = {besides, *(column for _, column in table.ranked("departure"))}
    return any(table.kind_of(column) == "moment" for column in table.headings.keys() - known)


def _witnessed_zone(table: Table, arrival: TimeColumn, day_first: bool) -> str | None:
    """UTC, if another column with an offset shows that the arrivals are on that clock."""
    if arrival.states_zone or table.source.timezone:
        return None
    for column in table.headings.keys() - table.used:
        if table.kind_of(column) == "moment":
            witness = time_column(table, "arrival", column)
            if shows_utc(arrival, witness, day_first):
                table.report.warnings.append(
                    f"The times were read as UTC, as {shown(table.name_of(column))} shows."
                )
                return "UTC"
    return None


def _check_against_twins(table: Table, time: TimeColumn, day_first: bool) -> None:
    """Such as `Start (UTC)` against `Start (local)`."""
    key = table.headings[time.column].key
    for _, column in table.ranked(time.name) if time.name not in table.mapped else []:
        if table.headings[column].key == key and table.kind_of(column) == "moment":
            check_twins(table, time, time_column(table, time.name, column), day_first)


def _require_clocks(
    table: Table, arrival: TimeColumn, departure: TimeColumn | None, also_missing: str
) -> None:
    if arrival.is_clock_only:
        clock = table.name_of(arrival.column)
        table.refuse(
            "The arrivals have no date", f"arrival_date:HEADING,arrival:{clock}{also_missing}"
        )
    for time in filter(None, (arrival, departure)):
        # One or two bare dates may be midnights, as a spreadsheet writes them.
        other_timed = any(each.stamps.timed.any() for each in filter(None, (arrival, departure)))
        if time.has_dates and not time.stamps.timed.any() and (len(table) > 2 or not other_timed):
            name, date = time.name, table.name_of(time.column)
            unnamed = departure is None and not table.ranked("duration")
            table.refuse(
                f"The {name}s have no time of day",
                f"{name}_date:{date},{name}:HEADING{',departure:HEADING' * unnamed}{also_missing}",
            )


def next_after(arrival: TimeColumn, departure: TimeColumn) -> TimeColumn:
    """A departure with no date is the next time that the clock shows it."""
    clock = departure.stamps.clock
    days = np.where(np.isnan(clock), np.nan, clock < arrival.stamps.clock)
    stamps = replace(
        departure.stamps,
        day_first=arrival.stamps.day_first + days,
        month_first=arrival.stamps.month_first + days,
        offset=arrival.stamps.offset,
        dotted=arrival.stamps.dotted,
    )
    return replace(departure, stamps=stamps)


def _order_by_stays(arrival: TimeColumn, departure: TimeColumn | None) -> bool | None:
    """Read in the wrong order, every stay over midnight lasts a month."""
    if departure is None:
        return None
    lengths = {o: departure.stamps.wall(o) - arrival.stamps.wall(o) for o in (True, False)}
    proofs = {
        order: ((own > 0) & (own < 2 * DAY) & (np.abs(lengths[not order]) > _A_MONTH)).sum()
        for order, own in lengths.items()
    }
    proven = (o for o in proofs if proofs[o] >= _NIGHTS_OF_PROOF and not proofs[not o])
    return next(proven, None)


def _duration(table: Table, also_missing: str) -> Floats:
    column = table.column("duration")
    if column is None:
        charging = "".join(
            f"; {shown(table.headings[column].text)} is the time spent charging, not the stay"
            for _, column in table.ranked("charging_time")[:1]
        )
        table.refuse(
            f"The file has no departure time, and no length of stay{charging}",
            f"departure:HEADING{also_missing}",
            f"duration:HEADING{also_missing}",
        )
    cells, text = table.cells(column), table.headings[column].text
    seconds = parse_durations(cells)
    if "mmss" in table.headings[column].key and "hmmss" not in table.headings[column].key:
        raise InvalidInputError(f"{shown(text)} is in minutes and seconds. Give it as h:mm:ss.")
    if np.isnan(seconds).all() and not parse_numbers(cells).empty.all():
        unit = time_unit(text) or table.options.duration_unit
        if unit is None:
            raise InvalidInputError(
                f"{shown(text)} names no unit. Send duration_unit as hours, minutes or seconds.",
                Remedy("duration_unit", ["hours", "minutes", "seconds"]),
            )
        table.understood.units["duration"] = unit
        seconds = np.clip(read_numbers(table, "duration", column), -_EONS, _EONS) * SECONDS[unit]
    table.report.fault(
        np.isnan(seconds), lambda row: f"duration cannot be read: {table.quote(column, cells, row)}"
    )
    return np.rint(seconds, dtype=np.float64)


def _charging_seconds(table: Table, arrival: TimeColumn, day_first: bool) -> dict[str, Floats]:
    """How long each car drew power. It only helps to infer that power, so it is never a fault."""
    if table.ranked("max_charge_kw"):
        return {}
    if end := find_time(table, "charging_end"):
        return {"charging_s": end.stamps.wall(day_first) - arrival.stamps.wall(day_first)}
    for _, column in table.ranked("charging_time")[:1]:
        cells, unit = table.cells(column), time_unit(table.headings[column].text)
        seconds = parse_durations(cells)
        if unit and np.isnan(seconds).all():
            seconds = np.clip(parse_numbers(cells).read(None), 0, _EONS) * SECONDS[unit]
        if not np.isnan(seconds).all():
            table.use("charging_time", column)
            return {"charging_s": seconds}
    return {}
