"""Which mode each driver picks under an offer, and what that earns the aggregator.

    a driver picks the option with the least (own cost - its incentive)
    profit = sum over drivers of (income in that option - its incentive) + the stations' profit

These are the lower level (18) and the upper level (50) of Wang et al. Incentives are lump sums, so
a driver's schedule in each mode does not depend on them. Two tables are then the whole model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints

Mode = Literal["delay", "adjust", "v2g"]
MODES: tuple[Mode, ...] = get_args(Mode)
OPTIONS = 1 + len(MODES)
"""Option 0 is opting out; the modes follow."""
SCORE_PER_MONEY = OPTIONS * 10**6
"""Drivers compare whole millionths, so a tie is a tie wherever it is worked out."""
_CLOSED = 1e11


@dataclass(frozen=True)
class Choices:
    """By driver and option, before any incentive."""

    driver_cost: Floats
    """Infinite where the option is closed to the driver."""
    income: Floats
    """The aggregator's retail margin and ramping income."""
    other_income: float = 0.0
    """What no offer changes: the stations'."""
    carried_over: Bools | None = None
    """By driver: whether the session was paid for on an earlier day."""

    @cached_property
    def is_paid(self) -> Bools:
        return np.ones(len(self.income), bool) if self.carried_over is None else ~self.carried_over

    @cached_property
    def scores(self) -> Ints:
        """A driver picks the highest. Of equal options, the one that gives up least control."""
        extra = self.driver_cost - self.driver_cost.min(axis=1, keepdims=True)
        return -as_score(np.minimum(extra, _CLOSED)) - np.arange(OPTIONS)

    def chosen(self, incentives: Floats) -> Ints:
        """Each driver's option."""
        option: Ints = (self.scores + as_score(np.r_[0.0, incentives])).argmax(axis=1)
        return option

    def payments(self, incentives: Floats, option: Ints) -> Floats:
        """By driver."""
        paid: Floats = np.r_[0.0, incentives][option] * self.is_paid
        return paid

    def profit(self, incentives: Floats, option: Ints | None = None) -> float:
        """If drivers take these options; by default, those that they choose."""
        option = self.chosen(incentives) if option is None else option
        earned = self.income[np.arange(len(option)), option] - self.payments(incentives, option)
        return float(earned.sum()) + self.other_income


def as_score(money: Floats) -> Ints:
    return OPTIONS * np.rint(money * (SCORE_PER_MONEY // OPTIONS)).astype(np.int64)
