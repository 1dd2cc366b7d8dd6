"""Vehicles on tours in a bid.

A bid must take each battery over as the last bid left it, or neither would buy what was put off.
Where a vehicle's charge was read lately, the bid starts from that and plans into the next day.
Otherwise every bid has it full by the end of the last stay that it begins on each day, and follows
it from the midnight before.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.arrays import Bools
from fleetbid.core.forecast.calendar import days_later
from fleetbid.core.forecast.known import Known
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.readings import resumed
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.trips import Trips, carried, to_be_filled


def with_tours(sessions: Fleet, known: Known, fleet: Fleet, source: date) -> Fleet:
    """With the tours of the days around in place of the day's own.

    A timetable is whole, so no tour is forecast beside it. From history they are those of `source`.
    """
    if not fleet.has_trips:
        return sessions
    if known.basis == "history":
        stays = _around(known.fleet, known, source, looks_on=False)
        moved = days_later(stays.arrival, (known.day - source).days, known.rules.timezone)
        stays = replace(
            stays.shifted(moved - stays.arrival), present_kwh=np.full(len(stays), np.nan)
        )
    else:
        stays = _around(fleet, known, known.day, looks_on=True)
    return Fleet.joined([sessions.take(~sessions.on_tours), stays])


def _around(fleet: Fleet, known: Known, day: date, looks_on: bool) -> Fleet:
    eve, own, morrow = (known.rules.intervals(day + timedelta(days=n)) for n in (-1, 0, 1))
    stays = fleet.take(fleet.on_tours).during(eve.start, morrow.end)
    if looks_on and _is_read(stays).all():
        stays = stays.take(~(stays.departure <= _first_reading(stays)))
    read, trips = looks_on & _is_read(stays), Trips.of(stays)
    early, overnight = (stays.arrival < own.start)[trips.stay], np.zeros(len(stays), bool)
    overnight[trips.stay] = early & ~(trips.leads & np.roll(early, -1)) & (trips.goes_on > 0)
    return to_be_filled(stays, overnight & ~read).take((stays.arrival < own.end) | read)


def _is_read(stays: Fleet) -> Bools:
    """Whether a stay's charge goes back to a reading, here or in the stay just before."""
    trips, read = Trips.of(stays), np.zeros(len(stays), bool)
    first = np.maximum.accumulate(np.arange(len(trips.stay)) * ~trips.follows)
    read[trips.stay] = ((trips.leg <= 1) | ~np.isnan(stays.present_kwh[trips.stay]))[first]
    return read


def lead_in_start(known: Known, sessions: Fleet, otherwise: int) -> int:
    """As early as it takes to follow every battery from where its charge is known."""
    if not sessions.has_trips:
        return otherwise
    stays = sessions.take(sessions.on_tours)
    midnight = known.rules.intervals(known.day - timedelta(days=1)).start
    since = np.fmax(_first_reading(stays), midnight) if _is_read(stays).all() else midnight
    return min(int(since), otherwise)


def _first_reading(stays: Fleet) -> float:
    """NaN if there is none."""
    return float(np.fmin.reduce(stays.measured_at + 0 * stays.present_kwh, initial=np.nan))


def as_taken_over(stays: Fleet, grid: TimeGrid) -> Fleet:
    """As `trips.carried`. A stay that is under way and not read has had its even share."""
    read = ~np.isnan(stays.present_kwh) & (stays.measured_at > grid.start)
    read &= (stays.arrival < stays.measured_at) & (stays.measured_at < stays.departure)
    since = np.where(read, stays.measured_at, stays.arrival).astype(np.int64)
    # Each is still marked as read, so that it takes no charge from the stay before.
    marks = {"present_kwh": np.zeros(read.sum()), "measured_at": since[read] + 1.0}
    stays = resumed(stays, since, read).changed(read, **marks)
    begun = np.isnan(stays.present_kwh) & (stays.arrival < grid.start)
    share = ((grid.start - stays.arrival) / (stays.departure - stays.arrival)).clip(0, 1)
    even = np.minimum(share * stays.goal_kwh.clip(0), stays.level_at(grid.start))[begun]
    stays = stays.changed(begun, present_kwh=even, measured_at=np.full(len(even), grid.start * 1.0))
    return carried(stays, grid.start, refill=True, within_site=True)
