"""The account of vehicles on tours, from day to day.

A battery that is emptier than charging on arrival would leave it is a debt, whether the vehicle is
plugged in or away. Else a backtest could look cheap by running the batteries down.
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.tours.trips import Trips, hand_on, held_kwh


class Account(NamedTuple):
    """In kWh at the meter, for each of `stay`."""

    stay: Ints
    owed_kwh: float
    lacking_kwh: Floats
    """Of its trip and its target, had it left by now."""
    denied_kwh: Floats
    """The part of that which charging on arrival would have given."""


def as_driven(fleet: Fleet, level_kwh: Floats, now: int) -> Fleet:
    """With the charge that each stay arrives with, given the levels of those that have ended."""

    def leaves_at(stays: Fleet, own: Ints) -> Floats:
        return np.where(stays.departure <= now, level_kwh[own], stays.level_at(stays.departure))

    return hand_on(fleet, Trips.of(fleet), leaves_at) if fleet.has_trips else fleet


def account(on_arrival: Fleet, driven: Fleet, level_kwh: Floats, now: int) -> Account:
    trips = Trips.of(on_arrival)
    stays, held = on_arrival.take(trips.stay), (held_kwh(driven) + level_kwh)[trips.stay]
    usual = held_kwh(stays) + stays.level_at(stays.departure)
    # What a tour lacks is made up on the road and paid for as unserved, so it is no debt as well.
    least = np.where(stays.departure <= now, trips.low_kwh + trips.energy_kwh, 0)
    begun = stays.arrival < now
    latest = begun & ~(trips.leads & np.roll(begun, -1))
    owed = (np.maximum(usual, least) - np.maximum(held, least)) / stays.efficiency
    return Account(
        trips.stay,
        float(owed[latest].sum()),
        (trips.owed_kwh - held) / stays.efficiency,
        (np.minimum(trips.owed_kwh, usual) - held) / stays.efficiency,
    )
