"""What each site's cars ask of its connection, found without a program."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR


def site_shortfall_kwh(slots: Slots, sites: Connections) -> Floats:
    """By site: the energy due that its connection cannot bring in time."""
    room_kw = np.minimum(sites.high_kw, sites.fleet_high_kw) + sites.solar_kw
    carried_kw = np.minimum(room_kw, sites.by_site(slots.site, slots.step, slots.charge_kw))
    carried_kwh = (carried_kw * np.diff(slots.grid.edges) / HOUR).cumsum(axis=1)
    short: Floats = (_due_kwh(slots, sites) - carried_kwh).max(axis=1).clip(0)
    return short


def level_power_kw(slots: Slots, sites: Connections) -> Floats:
    """By site: the least steady power that brings what is due in time."""
    hours = (slots.grid.edges[1:] - slots.grid.start) / HOUR
    level: Floats = (_due_kwh(slots, sites) / hours).max(axis=1).clip(0)
    return level


def _due_kwh(slots: Slots, sites: Connections) -> Floats:
    """By site and step: what its cars must have had by the step's end."""
    due = (slots.low_kwh / slots.efficiency).clip(0)
    left = sites.by_site(slots.site, slots.step, due * slots.closes)
    by_then: Floats = sites.by_site(slots.site, slots.step, due) + left.cumsum(axis=1) - left
    return by_then
