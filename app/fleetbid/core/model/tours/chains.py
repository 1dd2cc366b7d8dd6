"""A vehicle's stays as one battery, so that a plan charges in whichever of them is cheapest.

The battery's level is all that it has gained at chargers since the plan began. Trips are known, so
they only raise its limits from one stay to the next. It keeps the slots of its stays, one for one:
none while it is away, and two in a step in which it leaves and comes back.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.chargers import Chargers, managed_baseline
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.slots import MOST_SLACK_H, Slots
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.trips import (
    Trips,
    after_charging,
    fullest_kwh,
    hand_on,
    held_kwh,
    joinable,
    pinned,
)
from fleetbid.core.tolerances import NEGLIGIBLE, TINY


@dataclass(frozen=True)
class Chains:
    """How the slots of `trips.carried` stays are joined. A battery has its first stay's number."""

    stays: Fleet
    slots: Slots
    """The stays' own."""
    first: Ints
    """By session, as is `gained_kwh`."""
    gained_kwh: Floats
    """In its earlier stays, if it arrives as full as it can."""
    order: Ints
    """For each joined slot, the stay's."""

    @classmethod
    def of(cls, stays: Fleet, slots: Slots, within_site: bool = False) -> "Chains":
        first, gained = np.arange(len(stays)), np.zeros(len(stays))
        if not stays.has_trips:
            return cls(stays, slots, first, gained, np.arange(len(slots)))
        trips, start = Trips.of(stays), slots.grid.start
        own, place = trips.stay, np.arange(len(trips.stay))
        begun = np.maximum.accumulate(place * ~joinable(stays, trips, within_site))
        gains = (fullest_kwh(stays, start) - stays.level_at(start))[own]
        earlier = np.cumsum(gains) - gains
        first[own], gained[own] = own[begun], earlier - earlier[begun]
        order = np.lexsort((stays.arrival[slots.battery], first[slots.battery]))
        return cls(stays, slots, first, gained, order)

    def joined_slots(self) -> Slots:
        if not self.stays.has_trips:
            return self.slots
        own = self.slots.only(self.order)
        gained = self.gained_kwh[own.battery]
        slots = replace(own, battery=self.first[own.battery], high_kwh=own.high_kwh + gained)
        # A later limit holds earlier too, less all that can be charged in between.
        most, backwards = slots.running_sum(gain_kwh(slots, slots.charge_kw)), slice(None, None, -1)
        behind = pd.Series((own.low_kwh + gained - most)[backwards])
        due = most + behind.groupby(slots.battery[backwards]).cummax().to_numpy()[backwards]
        touring = self.stays.on_tours[own.battery]
        due = np.where(touring, np.minimum(due, slots.high_kwh), own.low_kwh)
        rises = touring & ~slots.whole_batteries(slots.discharge_kw > 0)
        slack_h = (-due / (self.stays.gain_kw[own.battery] + TINY)).clip(0, MOST_SLACK_H)
        return replace(
            slots,
            low_kwh=np.where(rises, due.clip(0), due),
            slack_h=np.where(rises, slack_h, own.slack_h * ~touring),
            after_trip=own.opens & ~slots.opens,
        )

    def joined(self, chargers: Chargers) -> Chargers:
        """`chargers` are those of `slots`."""
        if not self.stays.has_trips:
            return chargers
        own = chargers.only(self.order)
        gained, taper = self.gained_kwh[own.slots.battery], own.taper
        if taper is not None:
            curves = taper.curves.counted_from(-gained)
            taper = replace(taper, curves=curves, fastest_kwh=taper.fastest_kwh + gained)
        slots = replace(self.joined_slots(), wear_cost_per_mwh=own.slots.wear_cost_per_mwh)
        trips, goes_on = Trips.of(self.stays), np.zeros(len(self.stays), bool)
        goes_on[trips.stay] = trips.goes_on > 0
        outlasts = own.outlasts | goes_on[own.slots.battery]
        return replace(own, slots=slots, taper=taper, outlasts=outlasts)

    def by_stay(self, joined: Floats) -> Floats:
        """Values of the joined slots, in the order of the stays' own."""
        values = np.empty(len(joined))
        values[self.order] = joined
        return values

    def as_planned(self, power_kw: Floats) -> tuple[Fleet, Slots]:
        """The stays and their slots, each counted from the charge that this plan brings it."""
        stays, slots = self.stays, self.slots
        if not stays.has_trips:
            return stays, slots
        planned = after_charging(stays, final_kwh(stays, slots, power_kw))
        emptier = np.nan_to_num(held_kwh(stays) - held_kwh(planned))[slots.battery]
        limits = {"low_kwh": slots.low_kwh + emptier, "high_kwh": slots.high_kwh + emptier}
        return planned, replace(slots, **limits)  # type: ignore[arg-type]


def final_kwh(fleet: Fleet, slots: Slots, power_kw: Floats) -> Floats:
    """By session: its level once the plan has been carried out."""
    return fleet.level_at(slots.grid.start) + slots.by_battery(gain_kwh(slots, power_kw))


def charged_on_arrival(fleet: Fleet, grid: TimeGrid, sites: Connections) -> Fleet:
    """With each stay arriving as the baseline leaves it.

    What a site holds back is wanted in the next stay, where it may hold others back in turn. Each
    round settles at least one more stay of every vehicle.
    """
    if not fleet.has_trips:
        return fleet
    fleet, trips = pinned(fleet, grid.start), Trips.of(fleet)
    fleet = hand_on(fleet, trips, lambda stays, _: stays.level_at(stays.departure))
    for _ in trips.legs() if sites.has_import_limit else ():
        slots = managed_baseline(fleet, grid, sites).slots
        fleet, last = after_charging(fleet, final_kwh(fleet, slots, slots.baseline_kw)), fleet
        if not (np.abs(held_kwh(fleet) - held_kwh(last)) > NEGLIGIBLE).any():
            break
    return fleet
