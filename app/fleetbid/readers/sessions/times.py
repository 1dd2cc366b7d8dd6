"""When the stays in a file begin and end."""

import re
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY
from fleetbid.readers.cells.dates import parse_stamps
from fleetbid.readers.cells.durations import SECONDS, UNIT_WORDS, parse_durations
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    read_moments,
    settle_day_first,
    single_moments,
)

_NIGHTS_OF_PROOF = 5
_A_MONTH = 27 * DAY
_EONS = 1e12


def read_stay_times(table: Table) -> dict[str, Floats]:
    """`arrival` and `departure`; `measured_at` and `charging_s` where the file has them."""
    arrival = find_time(table, "arrival", "arrival_date")
    if arrival is None:
        table.refuse("No arrival time was found", _likely_mapping(table))
    by_duration = table.mapped.get("duration") is not None and "departure" not in table.mapped
    departure = None if by_duration else find_time(table, "departure", "departure_date")
    _require_clocks(table, arrival, departure)
    if departure and departure.is_clock_only:
        departure = _after(arrival, departure)
    times = list(filter(None, (arrival, departure, find_time(table, "measured_at"))))
    day_first = settle_day_first(table, times, _order_by_stays(arrival, departure))
    zones = table.column("arrival_timezone")
    end_zones = table.column("departure_timezone")
    columns = {}
    for time in times:
        own_zones = end_zones if time is departure and end_zones is not None else zones
        time = replace(time, zone=time.zone or (arrival.zone if own_zones is None else None))
        moments = read_moments(table, time, time.stamps.wall(day_first), own_zones)
        columns[time.name] = single_moments(time.name, moments, table.report)
    if departure is None:
        columns["departure"] = columns["arrival"] + _duration(table)
    return columns | _charging_seconds(table, arrival, day_first)


def _likely_mapping(table: Table) -> str:
    """A `columns` parameter to offer in a refusal, going by what the columns hold."""
    times = []
    for column, heading in table.headings.items():
        stamps = parse_stamps(table.sheet.first_cells(column)[:20])
        if stamps.mostly(stamps.dated & (stamps.clock > 0)):
            times.append(heading.text)

    arrival, departure = times if len(times) == 2 else ("HEADING", "HEADING")
    return f"arrival:{arrival},departure:{departure},energy_kwh:{table.only_with_unit('energy')}"


def _require_clocks(table: Table, arrival: TimeColumn, departure: TimeColumn | None) -> None:
    if arrival.is_clock_only:
        table.refuse("The arrivals have no date", "arrival_date:HEADING,arrival:HEADING")
    for time in filter(None, (arrival, departure)):
        # One or two bare dates may be midnights, as a spreadsheet writes them.
        other_timed = any(each.stamps.timed.any() for each in filter(None, (arrival, departure)))
        if time.has_dates and not time.stamps.timed.any() and (len(table) > 2 or not other_timed):
            name = time.name
            table.refuse(f"The {name}s have no time of day", f"{name}_date:HEADING,{name}:HEADING")


def _after(arrival: TimeColumn, departure: TimeColumn) -> TimeColumn:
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


def _duration(table: Table) -> Floats:
    column = table.column("duration")
    if column is None:
        charging = "".join(
            f"; {shown(table.headings[column].text)} is the time spent charging, not the stay"
            for _, column in table.ranked("charging_time")[:1]
        )
        table.refuse(
            f"The file has no departure time, and no length of stay{charging}",
            "departure:HEADING or columns=duration:HEADING",
        )
    cells, text = table.cells(column), table.headings[column].text
    seconds = parse_durations(cells)
    if "mmss" in table.headings[column].key and "hmmss" not in table.headings[column].key:
        raise InvalidInputError(f"{shown(text)} is in minutes and seconds. Give it as h:mm:ss.")
    if np.isnan(seconds).all() and not parse_numbers(cells).empty.all():
        unit = _time_unit(text) or table.options.duration_unit
        if unit is None:
            raise InvalidInputError(
                f"{shown(text)} names no unit. Send duration_unit as hours, minutes or seconds."
            )
        table.understood.units["duration"] = unit
        seconds = np.clip(read_numbers(table, "duration", column), -_EONS, _EONS) * SECONDS[unit]
    table.report.fault(
        np.isnan(seconds), lambda row: f"duration cannot be read: {table.quote(column, cells, row)}"
    )
    return np.rint(seconds, dtype=np.float64)


def _time_unit(heading: str) -> str | None:
    last = "".join(words_of(heading)[-1:])
    return next((unit for unit, words in UNIT_WORDS.items() if re.fullmatch(words, last)), None)


def _charging_seconds(table: Table, arrival: TimeColumn, day_first: bool) -> dict[str, Floats]:
    """How long each car drew power. It only helps to infer that power, so it is never a fault."""
    if table.ranked("max_charge_kw"):
        return {}
    if end := find_time(table, "charging_end"):
        return {"charging_s": end.stamps.wall(day_first) - arrival.stamps.wall(day_first)}
    for _, column in table.ranked("charging_time")[:1]:
        cells, unit = table.cells(column), _time_unit(table.headings[column].text)
        seconds = parse_durations(cells)
        if unit and np.isnan(seconds).all():
            seconds = np.clip(parse_numbers(cells).read(None), 0, _EONS) * SECONDS[unit]
        if not np.isnan(seconds).all():
            table.use("charging_time", column)
            return {"charging_s": seconds}
    return {}
