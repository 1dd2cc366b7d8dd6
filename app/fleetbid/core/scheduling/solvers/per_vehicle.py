"""Each car's cheapest plan at given prices, with no regard for the site.

The cost of reaching a level is convex and piecewise linear, so it is a list of pieces in order of
price. A step adds two: not discharging, and charging. The lower limit then takes the cheapest
pieces for good, and the upper limit drops the dearest. That solves the car's linear program.

The same answers track a target, by block-coordinate Frank-Wolfe on the squared deviation: each car
in turn takes the fleet's deviation as its price, and moves towards its answer while that falls.
"""

import numpy as np
from numba import njit

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.scheduling.objective import WEAR_PER_FEE, Objective
from fleetbid.core.tolerances import TINY

_SWEEPS = 25
"""Our choice. The first few close most of the gap, and a linear program takes over from here."""


class Arbitrage:
    """Holds a fleet's limits in the form that the loop needs, to answer many sets of prices."""

    def __init__(self, chargers: Chargers, missed_price: float) -> None:
        slots, hours = chargers.slots, chargers.slots.grid.step_hours
        self._slots, self._missed_price = slots, missed_price
        self._edges = np.r_[np.flatnonzero(slots.opens), len(slots)]
        kept_kwh = chargers.kept_kwh
        if np.any(slots.after_trip):
            # Energy is due before each trip, and not only at the end.
            kept_kwh = np.where(
                slots.whole_batteries(np.asarray(slots.after_trip)), slots.low_kwh, kept_kwh
            )
        # In the battery, in kW summed over steps.
        self._limits = np.column_stack(
            [
                slots.discharge_kw / slots.efficiency,
                chargers.floor_kw * slots.efficiency,
                (slots.charge_kw - chargers.floor_kw) * slots.efficiency,
                kept_kwh / hours,
                slots.low_kwh / hours,
                slots.high_kwh / hours,
            ]
        )

    def answer(self, paid: Floats) -> tuple[Floats, Floats]:
        """Charge and discharge for prices by slot. A negative price may bring both at once."""
        slots = self._slots
        prices = np.empty((len(slots), 2))
        prices[:, 0] = (paid - slots.wear_cost_per_mwh) * slots.efficiency
        prices[:, 1] = paid / slots.efficiency
        taken = np.zeros((len(slots), 2))
        _plan_cars(self._edges, self._limits, prices, self._missed_price, taken)
        kept_back, charged = taken.T
        return charged / slots.efficiency, (self._limits[:, 0] - kept_back) * slots.efficiency

    def track(self, objective: Objective, start_kw: Floats) -> Floats:
        """From a plan that the cars can keep, to one near the target. It may just pass a limit."""
        slots, sites, power = self._slots, objective.sites, start_kw.copy()
        # A row for each site's limits, and a last one for the fleet's target within its own.
        band = objective.band_kw.clip(objective.site_low_kw, objective.site_high_kw)
        low, high = np.vstack([sites.low_kw, band[0]]), np.vstack([sites.headroom_kw, band[1]])
        drawn = np.vstack([objective.by_site(slots, power), slots.by_step(power)])
        cells = (
            np.array([slots.site, np.full(len(slots), len(sites))]) * drawn.shape[1] + slots.step
        )
        sums = np.array([drawn, low, high]).reshape(3, -1)
        for _ in range(_SWEEPS):
            _sweep(self._edges, self._limits, slots.efficiency, cells, sums, WEAR_PER_FEE, power)
        return power


@njit(cache=True, nogil=True)
def _sweep(
    edges: Ints,
    limits: Floats,
    efficiency: Floats,
    cells: Ints,
    sums: Floats,
    wear: float,
    kw: Floats,
) -> None:
    """Each slot counts in two `cells` of `sums`, whose rows are the power, its least and its most.

    Discharge loses the share `wear` of its price, or cars would close gaps by feeding each other.
    """
    for car in range(len(edges) - 1):
        first, count = edges[car], edges[car + 1] - edges[car]
        eta, own = efficiency[first], limits[first : first + count]
        paid, prices, taken = np.zeros(count), np.empty((count, 2)), np.zeros((count, 2))
        for n in range(count):
            for cell in (cells[0, first + n], cells[1, first + n]):
                paid[n] += sums[0, cell] - min(max(sums[0, cell], sums[1, cell]), sums[2, cell])
            prices[n, 0], prices[n, 1] = (paid[n] - wear * abs(paid[n])) * eta, paid[n] / eta
        _plan_cars(np.array([0, count]), own, prices, np.inf, taken)
        # Plans are mixed by what the battery gains, in which its limits are linear.
        old, new, slope, size = np.empty(count), np.empty(count), 0.0, TINY
        for n in range(count):
            old[n] = min(kw[first + n] * eta, kw[first + n] / eta)
            new[n] = taken[n, 0] + taken[n, 1] - own[n, 0]
            slope += prices[n, 1] * (max(new[n], 0.0) - max(old[n], 0.0))
            slope += prices[n, 0] * (min(new[n], 0.0) - min(old[n], 0.0))
            site = cells[0, first + n]
            overrun = not sums[1, site] <= sums[0, site] <= sums[2, site]
            size += (new[n] - old[n]) ** 2 * (2.0 if overrun else 1.0)
        if slope < 0:
            share = min(-slope / size, 1.0)
            for n in range(count):
                gain = old[n] + share * (new[n] - old[n])
                power = max(gain * eta, gain / eta)
                for cell in (cells[0, first + n], cells[1, first + n]):
                    sums[0, cell] += power - kw[first + n]
                kw[first + n] = power


@njit(cache=True, nogil=True)
def _plan_cars(
    edges: Ints, limits: Floats, prices: Floats, missed_price: float, taken: Floats
) -> None:
    """A piece is numbered `2 x slot` (not discharging) or `2 x slot + 1` (charging)."""
    price, took = prices.reshape(-1), taken.reshape(-1)
    left, queue = np.zeros(len(price)), np.empty(len(price), np.int64)
    for car in range(len(edges) - 1):
        head = tail = 2 * edges[car]
        level = highest = 0.0
        for slot in range(edges[car], edges[car + 1]):
            discharge, floor, spare, kept, _, high = limits[slot]
            floor = max(min(floor, high - level + discharge), 0.0)
            took[2 * slot + 1] = floor
            level += floor - discharge
            highest += floor + spare
            left[2 * slot], left[2 * slot + 1] = discharge, spare
            for piece in (2 * slot, 2 * slot + 1):
                tail = _insert(queue, head, tail, piece, price, left)
            head, level = _take(queue, head, tail, price, left, took, level, kept, np.inf)
            tail = _drop(queue, head, tail, left, highest - high)
            highest = min(highest, high)
        due = limits[edges[car + 1] - 1, 4]
        head, level = _take(queue, head, tail, price, left, took, level, due, missed_price)
        _take(queue, head, tail, price, left, took, level, np.inf, 0.0)


@njit(cache=True, inline="always")
def _insert(queue: Ints, head: int, tail: int, piece: int, price: Floats, left: Floats) -> int:
    """Behind the pieces of the same price, so that the earliest is taken first."""
    if left[piece] <= 0:
        return tail
    place = tail
    while place > head and price[queue[place - 1]] > price[piece]:
        queue[place] = queue[place - 1]
        place -= 1
    queue[place] = piece
    return tail + 1


@njit(cache=True, inline="always")
def _take(
    queue: Ints,
    head: int,
    tail: int,
    price: Floats,
    left: Floats,
    took: Floats,
    level: float,
    until: float,
    below_price: float,
) -> tuple[int, float]:
    while head < tail and level < until - TINY and price[queue[head]] < below_price:
        piece = queue[head]
        amount = min(left[piece], until - level)
        took[piece] += amount
        left[piece] -= amount
        level += amount
        if left[piece] <= 0:
            head += 1
    return head, level


@njit(cache=True, inline="always")
def _drop(queue: Ints, head: int, tail: int, left: Floats, excess: float) -> int:
    while head < tail and excess > 0:
        piece = queue[tail - 1]
        amount = min(left[piece], excess)
        left[piece] -= amount
        excess -= amount
        if left[piece] <= 0:
            tail -= 1
    return tail
