"""A table's times: which columns hold them, whether the day comes first, and in which zone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.readers.cells.dates import Stamps, parse_stamps
from fleetbid.readers.cells.zones import Moments, is_zone, localise, offset_named, standard_zone
from fleetbid.readers.report import Report, shown
from fleetbid.readers.table.columns import Table

_MOST_ZONES = 100
_DAY_FIRST = Remedy("day_first", ["true", "false"])


@dataclass(frozen=True)
class TimeColumn:
    name: str
    column: int
    cells: Objects
    stamps: Stamps
    zone: str | None
    """As the heading names it."""
    clock_cells: Objects | None = None

    @property
    def has_dates(self) -> bool:
        return self.stamps.mostly(self.stamps.dated)

    @property
    def is_clock_only(self) -> bool:
        return not self.stamps.dated.any() and self.stamps.mostly(self.stamps.timed)

    @property
    def has_clock(self) -> bool:
        """Midnight does not count: a spreadsheet adds it to any date."""
        return bool((self.stamps.clock > 0).any())

    @property
    def states_zone(self) -> bool:
        return self.zone is not None or self.stamps.mostly(~np.isnan(self.stamps.offset))

    def text(self, row: int) -> str:
        clock = "" if self.clock_cells is None else self.clock_cells[row]
        return shown(f"{self.cells[row]} {clock}".strip())

    def at_clock(self, cells: Objects, clock: Floats) -> "TimeColumn":
        return replace(self, stamps=self.stamps.at(clock), clock_cells=cells)


def time_column(table: Table, name: str, column: int, cells: Objects | None = None) -> TimeColumn:
    cells = table.cells(column) if cells is None else cells
    if table.source.stars_repeated_hour:
        cells = np.array([cell.rstrip("* ") for cell in cells], object)
    stamps = parse_stamps(cells, table.source.timezone or table.options.timezone)
    return TimeColumn(name, column, cells, stamps, table.headings[column].zone)


def find_time(table: Table, name: str, *parts: str) -> TimeColumn | None:
    """A field's time from one column, or from a date and a time of day.

    `parts` are the fields that may hold half of it. Headings such as `Start Time` are used for
    both, so the cells decide.
    """
    found: list[TimeColumn] = []
    half_named = False
    for column in _candidates(table, name, parts):
        each = time_column(table, name, column)
        if each.has_dates and each.has_clock and not half_named:
            return _used(table, each)
        named = column in table.mapped.values()
        if not (each.has_dates or each.is_clock_only) and (
            named or table.headings[column].key == name
        ):
            return _used(table, each)  # Its rows will say what is wrong with it.
        half_named |= named
        found.append(each)
    date = next((each for each in found if each.has_dates), None)
    clock = next((each for each in found if each.is_clock_only), None)
    if date and clock:
        table.use(f"{name}_date", date.column)
        table.use(name, clock.column)
        return replace(date.at_clock(clock.cells, clock.stamps.clock), zone=clock.zone or date.zone)
    best = date or clock or next(iter(found), None)
    return _used(table, best) if best else None


def _candidates(table: Table, name: str, parts: Sequence[str]) -> list[int]:
    """What the user named comes first; then, of equal headings, one that states its zone."""
    ranked = [
        (rank > -2, index, rank, table.headings[column].zone != "UTC", column)
        for index, field in enumerate((name, *parts))
        for rank, column in table.ranked(field)
    ]
    return list(dict.fromkeys(each[-1] for each in sorted(ranked)))


def _used(table: Table, time: TimeColumn) -> TimeColumn:
    table.use(time.name, time.column)
    return time


def settle_day_first(table: Table, times: Sequence[TimeColumn], hint: bool | None = None) -> bool:
    """One order for the whole file: the user's, the one its dates prove, or its publisher's."""
    open_cells = [np.abs(t.stamps.day_first - t.stamps.month_first) > 0 for t in times]
    proofs = {order: _proof(table, times, order) for order in (True, False)}
    if not any(proofs.values()) and not any(cells.any() for cells in open_cells):
        return True
    order = table.options.day_first
    if order is None and all(proofs.values()):
        raise InvalidInputError(
            f"The dates are in mixed order: {proofs[True]} has the day first, but {proofs[False]} "
            "the month. A spreadsheet may have swapped some. Export the file again, or send "
            "day_first to read one kind only.",
            _DAY_FIRST,
        )
    if order is None and any(proofs.values()):
        order = bool(proofs[True])
    if order is None:
        order = _usual_order(table, times, open_cells, hint)
    table.understood.day_first = order
    return order


def _proof(table: Table, times: Sequence[TimeColumn], day_first: bool) -> str | None:
    """A date that can only be read in this order."""
    for time in times:
        only = time.stamps.dated & np.isnan(time.stamps.wall(not day_first))
        if only.any():
            return f"{time.text(int(only.argmax()))} in {table.report.label(int(only.argmax()))}"
    return None


def _usual_order(
    table: Table, times: Sequence[TimeColumn], open_cells: Sequence[Bools], hint: bool | None
) -> bool:
    if all(time.stamps.dotted[cells].all() for time, cells in zip(times, open_cells, strict=True)):
        return True
    if hint is not None:
        return hint
    time, cells = next((t, c) for t, c in zip(times, open_cells, strict=True) if c.any())
    row = int(cells.argmax())
    fitting = [order for order in (True, False) if _are_consecutive(times, order)]
    if len(fitting) == 1:
        table.report.advise(
            f"{time.text(row)} was read with the {'day' if fitting[0] else 'month'} first, as only "
            "then do the days follow each other. If that is wrong, send day_first.",
            _DAY_FIRST,
        )
        return fitting[0]
    # In the wrong order, days that follow each other lie a month apart.
    days, months = (np.ptp(wall[~np.isnan(wall)]) for wall in map(time.stamps.wall, (True, False)))
    likelier = None if days == months else str(days < months).lower()
    raise InvalidInputError(
        f"In {table.report.label(row)}, {time.text(row)} could have the day or the month first, "
        "and no date in the file tells. Send day_first=true or day_first=false.",
        replace(_DAY_FIRST, suggestion=likelier),
    )


def _are_consecutive(times: Sequence[TimeColumn], day_first: bool) -> bool:
    """A series must run on through midnight. Events need three days, with none or a weekend out."""
    walls = np.unique(np.concatenate([time.stamps.wall(day_first) for time in times]))
    walls = walls[~np.isnan(walls)]
    days = np.diff(np.unique(walls // DAY))
    if times[0].name in ("time", "end"):
        return bool((days == 1).all())
    return len(days) > 1 and bool((days <= 3).all()) and 2 * int((days == 1).sum()) > len(days)


def zone_of(table: Table, time: TimeColumn) -> str | None:
    """The zone of its times that have no offset. The user may pin a heading's to winter time."""
    stated = time.zone or table.source.timezone or table.title_zone
    if stated is None or table.options.timezone == standard_zone(stated):
        return table.options.timezone or stated
    return stated


def _checked_zone(table: Table, time: TimeColumn, local: Floats) -> str | None:
    """`EST` or `CET` in a heading may mean the clock on the wall, or winter time all year."""
    zone, heading = zone_of(table, time), table.headings[time.column]
    standard = standard_zone(zone) if zone else None
    if not (zone and standard and heading.is_winter_time) or table.source.name:
        return zone
    moments = localise(local, zone).early
    if (np.isnan(moments) & ~np.isnan(local)).any():
        table.report.warnings.append(
            f"{shown(heading.text)} was read as winter time all year ({standard}), as it has the "
            "hour that spring skips."
        )
        return standard
    if zone.startswith("America") and (localise(local, standard).early - moments == HOUR).any():
        table.report.advise(
            f"{shown(heading.text)} was read as {zone}, with summer time. If it keeps standard "
            f"time all year, send timezone={standard}.",
            Remedy("timezone", [standard]),
        )
    return zone


def read_moments(
    table: Table, time: TimeColumn, wall: Floats, zones: int | None, valued: Bools | bool = True
) -> Moments:
    """The zone is the cell's own, else its row's, its heading's, its publisher's or the user's."""
    table.report.fault(
        np.isnan(wall) & ~time.stamps.empty,
        lambda row: f"{time.name} cannot be read as a date and time: {time.text(row)}",
    )
    offset = time.stamps.offset
    local = np.isnan(offset) & ~np.isnan(wall)
    zone = _checked_zone(table, time, np.where(local & valued, wall, np.nan))
    if zones is None or time.zone or not local.any():
        stated = time.zone or table.source.timezone or table.title_zone
        table.understood.timezone_assumed |= bool(local.any() and not stated)
        return in_zone(time.name, wall, offset, zone, table.report)
    codes, names = pd.factorize(table.cells(zones))
    early, late = np.full((2, len(wall)), np.nan)
    for code, text in enumerate(names[:_MOST_ZONES]):
        rows = np.where(codes == code, wall, np.nan)
        moments = _in_named_zone(table, time, rows, text.strip()[:80], zone)
        early, late = np.fmin(early, moments.early), np.fmin(late, moments.late)
    table.report.fault(codes >= _MOST_ZONES, "its time zone is not known")
    return Moments(early, late)


def _in_named_zone(
    table: Table, time: TimeColumn, wall: Floats, name: str, otherwise: str | None
) -> Moments:
    offset = time.stamps.offset
    if not name or (is_zone(name) and "/" in name):
        return in_zone(time.name, wall, offset, name or otherwise, table.report)
    named = offset_named(name, otherwise)
    if named is None:
        unknown = np.isnan(offset) & ~np.isnan(wall)
        table.report.fault(unknown, f"its time zone, {shown(name)}, is not known")
    moments = wall - np.where(np.isnan(offset), np.nan if named is None else named, offset)
    return Moments(moments, moments)


def in_zone(name: str, wall: Floats, offset: Floats, zone: str | None, report: Report) -> Moments:
    """Clock times with an offset stand as they are; the others are read in `zone`."""
    early, late = wall - offset, wall - offset
    local = np.isnan(offset) & ~np.isnan(wall)
    if local.any():
        if zone is None:
            raise InvalidInputError(
                f"{name} has times without an offset. Send their timezone.", Remedy("timezone")
            )
        moments = localise(wall[local], zone)
        early[local], late[local] = moments.early, moments.late
        report.understood.timezone = zone
        others = [
            *filter(None, [standard_zone(zone)]),
            *["UTC"] * report.understood.timezone_assumed,
        ]
        such_as = f", such as {others[0]} if it keeps winter time all year" if others else ""
        report.fault(
            local & np.isnan(early),
            lambda row: (
                f"{name} is {_clock(wall[row])}, which the clock in {zone} skips; "
                f"give it an offset, or send the file's timezone{such_as}"
            ),
            Remedy("timezone", others),
        )
    return Moments(early, late)


def single_moments(name: str, moments: Moments, report: Report) -> Floats:
    """For events, where the order of rows says nothing about which pass of an hour is meant."""
    report.fault(
        moments.repeated,
        f"{name} is in the hour that a clock change repeats; give it with its offset",
    )
    return moments.early


def _clock(wall: float) -> str:
    return str(np.datetime64(int(wall), "s")).replace("T", " ").removesuffix(":00")
