"""What a plan that is made during a session makes of the session's meter or charge reading.

A reading is all that is known. No energy is counted after it that nobody saw delivered, none is
planned for the time before it, and one that the charger could not have produced is set aside.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso

# The figures below are our own choices.
STALE_S = 30 * MINUTE
"""A reading that is older than this gets a warning."""
OVERSTAY_S = HOUR
"""For so long after it was last read, a car that is past its departure is taken to be there."""
LONGEST_OVERSTAY_S = 24 * HOUR
SPARE_SHARE, SPARE_KWH, _SPARE_SOC = 0.1, 0.5, 0.02
"""What a reading may be off by: the voltage varies, clocks differ, and a charge is rounded."""
_MOST_NAMED = 5


def impossible_rise(fleet: Fleet, rise_kwh: Floats, hours: Floats, by_charge: Bools) -> Bools:
    """Whether a level has moved further than the charger could have moved it in this time.

    A state of charge may fall by any amount: the one at arrival is often an old figure.
    """
    hours = np.maximum(hours, 0) * (1 + SPARE_SHARE)
    spare = SPARE_KWH + np.where(by_charge, _SPARE_SOC * fleet.capacity_kwh, 0.0)
    fed_kwh = np.where(by_charge, np.inf, fleet.max_discharge_kw / fleet.efficiency * hours)
    impossible: Bools = (rise_kwh > fleet.gain_kw * hours + spare) | (-rise_kwh > fed_kwh + spare)
    return impossible


def impossible_readings(fleet: Fleet, read_at: Ints) -> Bools:
    """Since arrival, and against the battery's size."""
    level, size = fleet.present_kwh, fleet.capacity_kwh
    charge = fleet.soc_arrival + level / size
    outside = abs(charge - 0.5) > 0.5 + _SPARE_SOC + SPARE_SHARE * (charge > 1) + SPARE_KWH / size
    hours, known = (read_at - fleet.arrival) / HOUR, np.isfinite(fleet.soc_arrival * size)
    impossible: Bools = outside | impossible_rise(fleet, level, hours, known)
    return impossible


def replanned(fleet: Fleet, start: int, end: int, warnings: list[str]) -> tuple[Fleet, Ints]:
    """The sessions to plan from `start` to `end`, and the moment from which each can be planned.

    `fleet` should include those that were to leave up to `LONGEST_OVERSTAY_S` before. In the
    result, each reading counts as taken at that moment, or at `start` if that is later.
    """
    if np.isnan(fleet.present_kwh).all():
        fleet = fleet.during(start, end)
        return fleet, fleet.arrival
    overstays = _overstays(fleet, start, end)
    kept = overstays | ((fleet.departure > start) & (fleet.arrival < end))
    fleet, overstays = fleet.take(kept), overstays[kept]
    timed = ~np.isnan(fleet.measured_at)
    read_at = np.where(timed, fleet.measured_at, start).astype(np.int64)
    # A reading from the session's end, or from after the plan's, is history and no starting point.
    read = ~np.isnan(fleet.present_kwh) & (fleet.arrival <= read_at) & (read_at < end)
    read &= overstays | (read_at < fleet.departure)
    judged_at = np.where(timed | (fleet.arrival < start), read_at, fleet.departure)
    impossible = read & impossible_readings(fleet, judged_at)
    level = np.where(impossible, 0.0, np.where(read, fleet.present_kwh, np.nan))
    resumes = np.where(read & ~impossible & (read_at > start), read_at, fleet.arrival)

    stale = read & ~impossible & (start - read_at > STALE_S)
    warnings += _named(
        fleet,
        impossible,
        "has a reading that its charger could not have produced",
        [f"{kwh:.6g} kWh" for kwh in (fleet.present_kwh / fleet.efficiency)[impossible]],
        "It is not believed, and the car is planned for its whole need.",
    )
    warnings += _named(
        fleet,
        stale,
        "has an old reading",
        [f"{(start - at) // MINUTE} minutes old, from {iso(at)}" for at in read_at[stale]],
        "No energy is counted since then. Post a newer one.",
    )
    warnings += _named(
        fleet,
        overstays,
        "goes on past its departure",
        [iso(moment) for moment in fleet.departure[overstays]],
        "The car gets what it still needs at once.",
    )
    measured_at = np.maximum(resumes, start).astype(np.float64)
    fleet = replace(fleet, present_kwh=level, measured_at=measured_at)
    return _finishing(fleet, overstays, level, np.maximum(resumes, start), end), resumes


def resumed(fleet: Fleet, since: Ints, which: Bools) -> Fleet:
    """With these cars arriving anew at `since`, at the level that they have by then."""
    which = which & ((since > fleet.arrival) | ~np.isnan(fleet.present_kwh))
    if not which.any():
        return fleet
    return replace(
        fleet.fuller_by(np.where(which, fleet.level_at(since), 0.0)),
        arrival=np.where(which, since, fleet.arrival),
        present_kwh=np.where(which, np.nan, fleet.present_kwh),
    )


def _overstays(fleet: Fleet, start: int, end: int) -> Bools:
    """Read lately and after their departure, and not since seen in another session."""
    late = (fleet.measured_at > fleet.departure) & ~np.isnan(fleet.present_kwh)
    late &= (fleet.measured_at >= start - OVERSTAY_S) & (fleet.measured_at < end)
    for session in np.flatnonzero(late & np.not_equal(fleet.vehicle_id, np.array(None))):
        since = (fleet.arrival > fleet.arrival[session]) & (fleet.arrival <= start)
        late[session] = fleet.vehicle_id[session] not in fleet.vehicle_id[since]
    return late


def _finishing(fleet: Fleet, which: Bools, level_kwh: Floats, since: Ints, end: int) -> Fleet:
    """These cars may leave at any moment: their target is urgent, and they offer nothing more."""
    if not which.any():
        return fleet
    goal, curves = fleet.goal_kwh, fleet.curves
    hours = np.maximum(curves.clock(goal) - curves.clock(np.nan_to_num(level_kwh)), 0)
    done = since + np.ceil(np.minimum(hours, 24) * HOUR).astype(np.int64)
    return replace(
        fleet,
        departure=np.where(which, np.maximum(done, end), fleet.departure),
        reserve_kwh=np.where(which, goal, fleet.reserve_kwh),
        ceiling_kwh=np.where(which, goal, fleet.ceiling_kwh),
        floor_kwh=np.where(which, 0.0, fleet.floor_kwh),
        max_discharge_kw=np.where(which, 0.0, fleet.max_discharge_kw),
    )


def _named(fleet: Fleet, which: Bools, fault: str, details: list[str], then: str) -> list[str]:
    sessions = np.flatnonzero(which)
    told = [
        f"The session of {fleet.label(session)} {fault} ({detail}). {then}"
        for session, detail in zip(sessions[:_MOST_NAMED], details, strict=False)
    ]
    if len(sessions) > _MOST_NAMED:
        told.append(f"Each of {len(sessions) - _MOST_NAMED:,} more sessions {fault}.")
    return told
