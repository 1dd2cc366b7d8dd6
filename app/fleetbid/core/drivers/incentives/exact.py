"""The best three incentives on a grid, proven by branch and bound.

Within a box of offers, most drivers pick the same option throughout. They are added up once, and
pay least at the box's low corner. Each other driver is counted at the best option open to them,
which bounds the box's profit. A box that cannot beat the best offer so far is dropped; any other is
halved, and only its undecided drivers are looked at again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import OPTIONS, SCORE_PER_MONEY, Choices, as_score
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_STRIDES = (256, 32, 4, 1)
"""Coarser grids go first: a good offer found early drops most boxes of the finer ones."""
_DEPTH = 64
_WORK_BETWEEN_CHECKS = 2_000_000


@dataclass(frozen=True)
class Best:
    incentives: Floats
    proven: bool
    """False if the time ran out first."""


class _Drivers(NamedTuple):
    """As in `Choices`."""

    scores: Ints
    income: Floats
    is_paid: Bools


class _Boxes(NamedTuple):
    """A stack of boxes, as places on the grid by option. Opting out always stays at place 0."""

    low: Ints
    high: Ints
    undecided: Ints
    """How many drivers at the front of `drivers` are undecided."""
    decided: Ints
    """How many of the others are paid for each option."""
    income: Floats
    """Of the decided drivers."""
    drivers: Ints


def best_incentives(choices: Choices, grid: IncentiveGrid, budget: Budget) -> Best:
    """No offer on the grid earns more. A mode that nobody takes is offered nothing."""
    # The three incentives, and then their profit.
    best = np.zeros(OPTIONS)
    best[-1] = choices.profit(best[:-1]) - choices.other_income
    proven, drivers = True, _Drivers(choices.scores, choices.income, choices.is_paid)
    for done, stride in enumerate(_STRIDES):
        budget.progress(done / len(_STRIDES))
        offers = as_score(grid.values[::stride])
        boxes, stacked = _whole_grid(len(choices.income), len(offers)), 1
        while stacked and budget.remaining_s > 0:
            stacked = _explore(drivers, offers, boxes, stacked, best)
        proven = not stacked
    found = grid.nearest(best[:-1])
    taken = np.isin(np.arange(1, OPTIONS), choices.chosen(found))
    return Best(np.where(taken, found, 0.0), proven)


def _whole_grid(drivers: int, places: int) -> _Boxes:
    low, high, decided = (np.zeros((_DEPTH, OPTIONS), np.int64) for _ in range(3))
    high[0, 1:] = places - 1
    return _Boxes(
        low, high, np.full(_DEPTH, drivers), decided, np.zeros(_DEPTH), np.arange(drivers)
    )


@njit(cache=True)
def _explore(table: _Drivers, offers: Ints, boxes: _Boxes, stacked: int, best: Floats) -> int:
    """Work through boxes for a while, improving `best`. Returns how many are left."""
    work = 0
    while stacked and work < _WORK_BETWEEN_CHECKS:
        box = stacked - 1
        work += 10 + boxes.undecided[box]
        low, high = offers[boxes.low[box]], offers[boxes.high[box]]
        corner, bound, doubts = _settle(table, low, high, boxes, box)
        if corner > best[-1] + ROUNDOFF:
            best[:-1], best[-1] = low[1:] / SCORE_PER_MONEY, corner
        if bound <= best[-1] + ROUNDOFF or not boxes.undecided[box]:
            stacked -= 1
        else:
            _halve(boxes, box, int((doubts * (high - low).astype(np.float64)).argmax()))
            stacked += 1
    return stacked


@njit(cache=True)
def _settle(
    table: _Drivers, low: Ints, high: Ints, boxes: _Boxes, box: int
) -> tuple[float, float, Floats]:
    """Move the drivers who are decided in this box to its totals.

    Returns the profit at the low corner, the bound, and by option the root of how many
    undecided drivers could pick it, which steers the next cut.
    """
    scores, income, is_paid = table
    drivers, decided = boxes.drivers, boxes.decided[box]
    corner, bound, kept, doubts = 0.0, 0.0, 0, np.zeros(OPTIONS)
    for place in range(boxes.undecided[box]):
        driver, pick = drivers[place], 0
        for option in range(1, OPTIONS):
            if scores[driver, option] + low[option] > scores[driver, pick] + low[pick]:
                pick = option
        at_corner = income[driver, pick] - is_paid[driver] * low[pick] / SCORE_PER_MONEY
        most, rivals = at_corner, 0
        for option in range(OPTIONS):
            needed = scores[driver, pick] + low[pick] - scores[driver, option]
            if option != pick and high[option] > needed:
                most = max(
                    most, income[driver, option] - is_paid[driver] * needed / SCORE_PER_MONEY
                )
                doubts[option] += 1
                rivals += 1
        if rivals:
            corner, bound = corner + at_corner, bound + most
            doubts[pick] += 1
            drivers[kept], drivers[place] = driver, drivers[kept]
            kept += 1
        else:
            decided[pick] += is_paid[driver]
            boxes.income[box] += income[driver, pick]
    boxes.undecided[box] = kept
    certain = boxes.income[box] - (decided * (low / SCORE_PER_MONEY)).sum()
    return certain + corner, certain + bound, np.sqrt(doubts)


@njit(cache=True)
def _halve(boxes: _Boxes, box: int, option: int) -> None:
    """Leave the upper half in the box's place, and stack the lower half on it."""
    for table in (boxes.low, boxes.high, boxes.decided):
        table[box + 1] = table[box]
    boxes.undecided[box + 1], boxes.income[box + 1] = boxes.undecided[box], boxes.income[box]
    middle = (boxes.low[box, option] + boxes.high[box, option]) // 2
    boxes.high[box + 1, option], boxes.low[box, option] = middle, middle + 1
