"""What trips do to the stays around them.

    charge on arrival = charge at the last departure - the trip's energy, and at least soc_min

A trip that the battery cannot cover is *short* by the difference, which is made up on the road. So
one short tour does not make every later one short.

A stay remains a whole session: it arrives as charging on arrival would leave it, and asks to be
filled. A method that knows nothing of trips therefore still serves every tour. One that does takes
`carried` stays, and joins them into one battery with `chains`.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR


@dataclass(frozen=True)
class Trips:
    """The stays that carry a battery over, by vehicle and then in order of time.

    Energy is that in the battery, counted from empty. `Fleet.trip` holds each stay's row of all
    but the first two fields.
    """

    stay: Ints
    """The session's number."""
    follows: Bools
    """It takes its charge from the stay before it here."""
    chain: Floats
    leg: Floats
    """Its place in the chain. A chain begins wherever a charge is known."""
    goes_on: Floats
    """1 if a further stay of the chain is known, among these or not."""
    energy_kwh: Floats
    margin_kwh: Floats
    low_kwh: Floats
    """To be left on return."""
    owed_kwh: Floats
    """At departure: enough for the trip, and any target that was stated."""
    ready_kwh: Floats
    """Also enough for the margin, and for what later stays are too short to give."""

    @classmethod
    def of(cls, fleet: Fleet) -> "Trips":
        stay = np.flatnonzero(fleet.on_tours)
        table = np.array(fleet.trip[stay].tolist()).reshape(len(stay), len(fields(cls)) - 2)
        order = np.lexsort((table[:, 1], table[:, 0]))
        stay, table = stay[order], table[order]
        follows = (np.diff(table[:, :2], axis=0, prepend=np.nan) == [0, 1]).all(axis=1)
        read = ~np.isnan(fleet.present_kwh) & ~(fleet.measured_at <= fleet.arrival)
        return cls(stay, follows & ~read[stay], *table.T)

    @property
    def leads(self) -> Bools:
        """Whether the stay after it here takes its charge from it."""
        return np.append(self.follows, False)[1:]

    def legs(self) -> list[Ints]:
        """The places of every vehicle's first stay, then of every second one, and so on."""
        place = np.arange(len(self.stay))
        depth = place - np.maximum.accumulate(place * ~self.follows)
        order = np.argsort(depth, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)


def held_kwh(fleet: Fleet) -> Floats:
    """What each battery holds on arrival, which is its level zero."""
    return fleet.soc_arrival * fleet.capacity_kwh


def hand_on(fleet: Fleet, trips: Trips, leaves_at: Callable[[Fleet, Ints], Floats]) -> Fleet:
    """With each stay arriving as the one before it left.

    `leaves_at` gives the levels at departure of some stays, which come with their numbers.
    """
    held, leads, more = held_kwh(fleet), trips.leads, np.zeros(len(fleet))
    for leg in trips.legs():
        if len(leg := leg[leads[leg]]):
            own, later = trips.stay[leg], trips.stay[leg + 1]
            left = held[own] + more[own] + leaves_at(fleet.take(own).fuller_by(more[own]), own)
            more[later] = np.maximum(left - trips.energy_kwh[leg], trips.low_kwh[leg]) - held[later]
    return fleet.fuller_by(more)


def after_charging(fleet: Fleet, level_kwh: Floats) -> Fleet:
    """With each stay's arrival as it is if every stay ends at its level."""
    return hand_on(fleet, Trips.of(fleet), lambda _, own: level_kwh[own])


def pinned(fleet: Fleet, start: int) -> Fleet:
    """With the level at `start` as a reading, so that it no longer depends on the target."""
    begun = fleet.on_tours & (fleet.arrival <= start) & ~(fleet.measured_at > start)
    level = fleet.level_at(start)[begun]
    return fleet.changed(begun, present_kwh=level, measured_at=np.full(len(level), float(start)))


def fullest_kwh(fleet: Fleet, since: int, level_kwh: Floats | None = None) -> Floats:
    """The level at departure after full power from `since`, when it has `level_kwh`."""
    level = fleet.level_at(since) if level_kwh is None else level_kwh
    hours = np.maximum(fleet.departure - np.maximum(fleet.arrival, since), 0) / HOUR
    return np.minimum(fleet.level_after(level, hours), np.maximum(fleet.ceiling_kwh, level))


def joinable(fleet: Fleet, trips: Trips, within_site: bool = False) -> Bools:
    """Whether a stay is planned as one battery with the stay before. Both must vary their power."""
    steered, site = _steered(fleet)[trips.stay], fleet.site[trips.stay]
    moves = within_site & (site != np.roll(site, 1))
    joins: Bools = trips.follows & steered & np.roll(steered, 1) & ~moves
    return joins


def carried(fleet: Fleet, start: int, refill: bool = False, within_site: bool = False) -> Fleet:
    """Each stay arrives as full as it can, and asks only for what its tours need.

    One that hands over to a stay that it cannot be joined with is filled, as that one counts on it.
    With `refill` so is the last one here of a chain that goes on: a plan that could leave the
    batteries empty would see their energy as free.
    """
    if not fleet.has_trips:
        return fleet
    trips = Trips.of(fleet)
    fleet = hand_on(pinned(fleet, start), trips, lambda stays, _: fullest_kwh(stays, start))
    own, joined = trips.stay, np.append(joinable(fleet, trips, within_site), False)[1:]
    held, steered = held_kwh(fleet)[own], _steered(fleet)[own]
    filled = ~steered | (~joined & (trips.leads | (refill & (trips.goes_on > 0))))
    wanted = np.minimum(
        np.where(filled, np.inf, trips.ready_kwh - held), fullest_kwh(fleet, start)[own]
    )
    target, floor = fleet.target_kwh.copy(), fleet.floor_kwh.copy()
    target[own] = np.maximum(wanted, trips.owed_kwh - held)
    floor[own] = np.where(steered & (fleet.max_discharge_kw[own] == 0), -held, floor[own])
    return replace(fleet, target_kwh=target, floor_kwh=floor)


def to_be_filled(fleet: Fleet, which: Bools) -> Fleet:
    """With these stays of vehicles on tours wanting all that they can get."""
    rows = ((*row[:-1], np.inf) for row in fleet.trip[which])
    return fleet.changed(which, trip=np.fromiter(rows, object, which.sum()))


def spare_kwh(fleet: Fleet) -> Floats:
    """By session: the part of its target that no driver is owed at this departure."""
    spare, trips = np.zeros(len(fleet)), Trips.of(fleet)
    spare[trips.stay] = (fleet.target_kwh + held_kwh(fleet))[trips.stay] - trips.owed_kwh
    return spare.clip(0)


def _steered(fleet: Fleet) -> Bools:
    return np.isin(fleet.control, ("adjust", "v2g"))
