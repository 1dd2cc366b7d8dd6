"""What a station's stops cost it at fixed duals, and what changing one of them would save.

The cost is that of the best assignment of batteries to exits. The assignment's own duals bound
what a change can save, so most changes are turned down without solving it again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.swapping.corridor.road import Stop
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class StopCosts:
    """Batteries and exits are those of a problem that has every stop in `numbers`."""

    cost: Floats
    """By battery and exit number."""
    exits: Ints
    """The exit number of each stop, and then of each bay."""
    numbers: Mapping[Stop, int]
    booked: list[int]

    @property
    def total(self) -> float:
        """Infinite if not every stop can be given a battery."""
        try:
            return float(self._table[np.arange(len(self._table)), self._assigned].sum())
        except ValueError:
            return np.inf

    def changed(self, old: Stop | None, new: Stop) -> "StopCosts":
        kept = [number for number in self.booked if old is None or number != self.numbers[old]]
        return replace(self, booked=[*kept, self.numbers[new]])

    def most_saved(self, old: Stop | None, new: Stop) -> float:
        """The duals stay feasible if the new battery and exit get the most that they allow."""
        (batteries, exits), (by_battery, by_exit) = self._members, self._duals
        number = self.numbers[new]
        added = (self.cost[self._bays + number, exits] - by_exit).min(axis=1)
        added += (self.cost[batteries, self.exits[number]] - by_battery).min(axis=1)
        if old is not None:
            place = self.booked.index(self.numbers[old])
            added -= by_battery[:, self._bays + place] + by_exit[:, place]
        return -float(added.max())

    @property
    def _bays(self) -> int:
        return len(self.exits) - len(self.numbers)

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        """The batteries and the exits that are booked."""
        bays, booked = np.arange(self._bays), np.array(self.booked, np.int64)
        return np.r_[bays, self._bays + booked], self.exits[np.r_[booked, len(self.numbers) + bays]]

    @cached_property
    def _table(self) -> Floats:
        return self.cost[np.ix_(*self._members)]

    @cached_property
    def _assigned(self) -> Ints:
        """Each battery's exit."""
        exit: Ints = linear_sum_assignment(self._table)[1]
        return exit

    @cached_property
    def _duals(self) -> tuple[Floats, Floats]:
        """Of the batteries and of the exits. They are not unique, so each has two rows."""
        first = _potentials(self._table, self._assigned)
        second = _potentials(self._table.T, np.argsort(self._assigned))
        return np.array([first[0], second[1]]), np.array([first[1], second[0]])


def _potentials(cost: Floats, assigned: Ints) -> tuple[Floats, Floats]:
    """By row and by column, for a best assignment: shortest paths, after Bellman and Ford."""
    own, by_column = cost[np.arange(len(cost)), assigned], np.zeros(len(cost))
    for _ in range(len(cost)):
        before, by_column = by_column, (cost - (own - by_column[assigned])[:, None]).min(axis=0)
        if (before - by_column).max() < ROUNDOFF:
            break
    return own - by_column[assigned], by_column
