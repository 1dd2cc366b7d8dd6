"""Vehicles on tours in a statement: the gap to charging on arrival goes on from stay to stay.

Charging on arrival fills the battery in every stay. Its trips take what the real ones took, so

    its charge on arrival = the real charge on arrival + how far it was ahead at the last departure

and both draw the same energy in the end. Where no charge on arrival is on record, the real one is
what the meter left in the battery, less the trip.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.trips import Trips, hand_on, held_kwh
from fleetbid.core.tolerances import NOTICEABLE

T = TypeVar("T")


class Handovers:
    """Arrays are by session. Levels count from the charge on arrival that `fleet` gives a stay."""

    def __init__(self, fleet: Fleet) -> None:
        trips = Trips.of(fleet)
        own, held = trips.stay, held_kwh(fleet)[trips.stay]
        vehicle = fleet.vehicle_id[own]
        returns = (vehicle == np.roll(vehicle, 1)) & vehicle.astype(bool)
        returns &= fleet.arrival[own] >= np.roll(fleet.departure[own], 1)
        self._fleet, self._trips = fleet, replace(trips, follows=returns)

        def by_session(values: Floats, otherwise: Floats | float) -> Floats:
            whole = np.zeros(len(fleet)) + otherwise
            whole[own] = values
            return whole

        self.filling = replace(
            fleet, target_kwh=by_session(fleet.ceiling_kwh[own], fleet.target_kwh)
        )
        """The sessions as charging on arrival takes them."""
        self.owed_kwh = by_session(trips.owed_kwh - held, fleet.target_kwh)
        """The level under which a driver is left short."""
        self.spare_kwh = by_session((fleet.goal_kwh[own] + held - trips.ready_kwh).clip(0), 0.0)
        """How far under its goal a plan may have left a stay whose end is not on record."""
        self._least_kwh = by_session(trips.low_kwh + trips.energy_kwh - held, np.inf)
        self._emptiest_kwh = by_session(np.roll(trips.low_kwh, 1) - held, 0.0)
        self._unread = np.isin(np.arange(len(fleet)), own[trips.follows])

    def charged_on_arrival(self) -> Fleet:
        """With the timetable's trips, and no regard for the sites."""
        return hand_on(self.filling, self._trips, lambda stays, _: stays.level_at(stays.departure))

    def during(self, grid: TimeGrid) -> list[tuple[Ints, Ints]]:
        """The stays that begin with a return, and those before them, leg by leg."""
        stay, arrival = self._trips.stay, self._fleet.arrival[self._trips.stay]
        back = self._trips.follows & (arrival >= grid.start) & (arrival < grid.end)
        return [(stay[leg], stay[leg - 1]) for leg in replace(self._trips, follows=back).legs()[1:]]

    def arrives_kwh(self, back: Ints, left: Ints, level_kwh: Floats) -> Floats:
        """The real level on arrival, given the levels at departure."""
        over_kwh = (level_kwh - self._least_kwh)[left].clip(0)
        return np.where(self._unread[back], self._emptiest_kwh[back] + over_kwh, 0.0)

    def ahead_kwh(self, left: Ints, usual_kwh: Floats, level_kwh: Floats) -> Floats:
        """On return, and zero for one on no tour. What a tour lacks is made up on the road."""
        usual, real = ((kwh - self._least_kwh)[left].clip(0) for kwh in (usual_kwh, level_kwh))
        ahead: Floats = usual - real
        return ahead


def carry_through(
    level_kwh: Floats,
    legs: list[tuple[Ints, Ints]],
    charge: Callable[[], tuple[Floats, T]],
    arrives_kwh: Callable[[Ints, Ints, Floats], Floats],
) -> tuple[Floats, T]:
    """The levels at the day's end. `level_kwh` is changed to have each return as it arrives.

    `charge` gives what each session gains from `level_kwh`, and how. That depends on how it
    arrives, so each round settles one more leg.
    """
    for _ in range(len(legs) + 1):
        before, (gained, how) = level_kwh.copy(), charge()
        for back, left in legs:
            level_kwh[back] = arrives_kwh(back, left, level_kwh + gained)
        if not (abs(level_kwh - before) > NOTICEABLE).any():
            break
    return level_kwh + gained, how
