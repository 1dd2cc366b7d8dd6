"""The prices that drivers see: the tariff, replaced inside each response window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid, iso, wall_clock

NO_WINDOW = -1
_DECISION_MINUTES = (60, 30, 15, 10, 5)
"""The paper's hour, and the shorter periods that prices may call for."""


@dataclass(frozen=True)
class Window:
    """A time in which the aggregator's own prices hold."""

    start: int
    end: int
    charge_per_kwh: float
    v2g_charge_per_kwh: float
    discharge_per_kwh: float


@dataclass(frozen=True)
class StepPrices:
    """Each step's mean prices per kWh at the meter."""

    grid: TimeGrid
    charge: Floats
    v2g_charge: Floats
    discharge: Floats
    window: Ints
    """The one that covers most of the step, or `NO_WINDOW`."""

    def plus(self, extra_per_kwh: Floats) -> "StepPrices":
        return replace(
            self,
            charge=self.charge + extra_per_kwh,
            v2g_charge=self.v2g_charge + extra_per_kwh,
            discharge=self.discharge + extra_per_kwh,
        )


@dataclass(frozen=True)
class RetailPrices:
    """Outside the windows, energy is billed and credited at the tariff."""

    tariff: Tariff
    timezone: str
    windows: Sequence[Window] = ()

    def __post_init__(self) -> None:
        refuse_overlaps(self.windows)

    def decision_grid(self, start: int, end: int) -> TimeGrid:
        """Hours of the local clock; shorter periods only if a price changes within an hour.

        It does not follow a run's steps, since each further choice adds noise to a strategy.
        """
        first = start - int(wall_clock(np.array([start]), self.timezone)[0]) % HOUR
        fine = TimeGrid(first, HOUR, -((first - end) // HOUR)).with_step(1)
        changes = fine.times[1:][np.diff(self.tariff.mean_on(fine, self.timezone)) != 0]
        edges = np.array([*changes, *(t for w in self.windows for t in (w.start, w.end))], np.int64)
        since = edges[(edges > start) & (edges < end)] - first
        fitting = (
            minutes for minutes in _DECISION_MINUTES if not (since % (minutes * MINUTE)).any()
        )
        return fine.with_step(next(fitting, _DECISION_MINUTES[-1]))

    def prices_on(self, grid: TimeGrid) -> StepPrices:
        """A window that covers part of a step counts for that part."""
        fine = grid.with_step(1)
        tariff = self.tariff.mean_on(fine, self.timezone)
        prices, numbers = np.tile(tariff, (3, 1)), np.full(grid.steps, NO_WINDOW)
        for number, window in enumerate(self.windows):
            own = [[window.charge_per_kwh], [window.v2g_charge_per_kwh], [window.discharge_per_kwh]]
            prices += share_covered([window], fine) * (np.array(own) - tariff)
            numbers[share_covered([window], grid) >= 0.5] = number
        charge, v2g_charge, discharge = prices.reshape(3, grid.steps, -1).mean(axis=2)
        return StepPrices(grid, charge, v2g_charge, discharge, numbers)


def share_covered(windows: Sequence[Window], grid: TimeGrid) -> Floats:
    """How much of each step lies in a window, from 0 to 1."""
    start, end = np.array([(w.start, w.end) for w in windows], np.int64).reshape(-1, 2).T
    _, step, hours = grid.overlaps(start, end)
    return sum_by(step, hours / grid.step_hours, grid.steps)


def refuse_overlaps(windows: Sequence[Window]) -> None:
    """Each window must end after it starts, and no moment may have two prices."""
    for number, window in enumerate(windows):
        if window.end <= window.start:
            raise InvalidInputError(
                f"windows[{number}]: end ({iso(window.end)}) must be after "
                f"start ({iso(window.start)})."
            )
    in_order = sorted(enumerate(windows), key=lambda numbered: numbered[1].start)
    for (first, earlier), (second, later) in pairwise(in_order):
        if later.start < earlier.end:
            raise InvalidInputError(
                f"windows[{first}] and windows[{second}] overlap from {iso(later.start)} to "
                f"{iso(min(earlier.end, later.end))}. Shorten one, so that a moment has one price."
            )
