"""The slots of a fleet, with what real chargers and drivers ask on top of the battery's limits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.baseline import charge_at_once
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import gain_kwh, levels_kwh
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.taper import Taper
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class Chargers:
    """Every array is by slot."""

    slots: Slots
    urgent_kw: Floats
    """Always drawn, by cars that cannot be steered or are under their reserve charge."""
    floor_kw: Floats
    """The urgent power, or the minimum power where rounding has switched a car on."""
    least_kw: Floats
    """A car that charges draws at least this."""
    finish_kwh: Floats
    """The level from which an on/off car may stop within its last step; infinite for others."""
    outlasts: Bools
    """The car is still there when the grid ends."""
    is_narrowed: bool = False
    """Rounding has taken power away, so a car may no longer reach its target."""
    taper: Taper | None = None
    """None if no car has a charge curve."""

    @property
    def kept_kwh(self) -> Floats:
        """The lower limit that holds even when the site cannot serve everyone."""
        return np.minimum(self.slots.low_kwh, levels_kwh(self.slots, self.urgent_kw))

    def narrowed(self, floor_kw: Floats, most_kw: Floats, no_discharge: Bools) -> "Chargers":
        """With higher floors and lower limits. A limit wins over a floor."""
        # A car that loses urgent power may stay under its floor, so it must not discharge.
        no_discharge = no_discharge | self.slots.whole_batteries(
            most_kw < self.urgent_kw - NEGLIGIBLE
        )
        slots = replace(
            self.slots,
            charge_kw=np.minimum(self.slots.charge_kw, most_kw),
            discharge_kw=np.where(no_discharge, 0.0, self.slots.discharge_kw),
        )
        return replace(
            self,
            slots=slots,
            is_narrowed=True,
            urgent_kw=np.minimum(self.urgent_kw, slots.charge_kw),
            floor_kw=np.minimum(np.maximum(self.floor_kw, floor_kw), slots.charge_kw),
        )

    def without_discharge(self) -> "Chargers":
        return replace(self, slots=replace(self.slots, discharge_kw=np.zeros(len(self.slots))))

    def only(self, kept: Bools | Ints) -> "Chargers":
        by_slot: dict[str, Any] = {
            name: values[kept]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        taper = self.taper and self.taper.only(kept)
        return replace(self, slots=self.slots.only(kept), taper=taper, **by_slot)


def connect(fleet: Fleet, grid: TimeGrid, sites: Connections | Floats) -> Chargers:
    """Lay a fleet on a grid, behind its sites or behind one headroom in kW by step."""
    return lay_out(fleet, grid, urgent_power_kw(fleet, grid, _as_sites(sites)))


def urgent_power_kw(fleet: Fleet, grid: TimeGrid, sites: Connections) -> Floats | None:
    """By slot, if there is any. Cars with no control have first call on a site, then reserves."""
    start, fixed, urgent = fleet.level_at(grid.start), fleet.control == "none", None
    for level in np.where(fixed, fleet.goal_kwh, start), np.where(fixed, start, fleet.kept_kwh):
        if (level > start).any():
            more = charge_at_once(fleet, grid, sites, level, urgent)
            urgent = more if urgent is None else urgent + more
    return urgent


def lay_out(fleet: Fleet, grid: TimeGrid, urgent_kw: Floats | None) -> Chargers:
    slots, start = plug_in(fleet, grid), fleet.level_at(grid.start)
    car = slots.battery
    if urgent_kw is None:
        urgent_kw = np.zeros(len(slots))
    else:
        reached = levels_kwh(slots, urgent_kw)
        under = (urgent_kw > 0) | (reached < (fleet.kept_kwh - start)[car] - NEGLIGIBLE)
        # Where the site holds urgent charging back, the lower limit waits for it.
        later = slots.still_to_come(gain_kwh(slots, slots.charge_kw))
        due = slots.at_close(slots.low_kwh)[car] - later
        waits = ((fleet.control == "none") | (fleet.kept_kwh > start))[car]
        slots = replace(
            slots,
            discharge_kw=np.where(under, 0.0, slots.discharge_kw),
            low_kwh=np.minimum(slots.low_kwh, np.where(waits, np.maximum(reached, due), np.inf)),
        )
    finish = np.where(fleet.control == "delay", fleet.goal_kwh - start, np.inf)
    return Chargers(
        slots,
        urgent_kw,
        urgent_kw,
        minimum_power_kw(fleet, slots),
        finish[car],
        (fleet.departure > grid.end)[car],
        taper=Taper.of(fleet, slots) if fleet.has_curves else None,
    )


def minimum_power_kw(fleet: Fleet, slots: Slots) -> Floats:
    """By slot, as a mean over the step."""
    least: Floats = fleet.min_share[slots.battery] * slots.charge_kw
    return least


def on_arrival_kw(fleet: Fleet, chargers: Chargers, sites: Connections | Floats) -> Floats:
    """By slot: every car charges as soon as its site has room for it."""
    grid, urgent = chargers.slots.grid, chargers.urgent_kw
    return urgent + charge_at_once(fleet, grid, _as_sites(sites), fleet.goal_kwh, urgent)


def managed_baseline(fleet: Fleet, grid: TimeGrid, sites: Connections | Floats) -> Chargers:
    """The baseline: the fleet with the `baseline_kw` that a load manager would give it."""
    chargers = connect(fleet, grid, sites)
    baseline = on_arrival_kw(fleet, chargers, sites)
    return replace(chargers, slots=replace(chargers.slots, baseline_kw=baseline))


def _as_sites(sites: Connections | Floats) -> Connections:
    if isinstance(sites, Connections):
        return sites
    return Connections.single(-np.inf, sites, np.zeros(len(sites)))
