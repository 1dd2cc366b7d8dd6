"""What a backtest found: each day, and the totals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.settlement import Settlement
from fleetbid.core.tolerances import SOLVER_NOISE


@dataclass(frozen=True)
class Expectation:
    """A bid's own forecast of its day."""

    bill: float
    low: float
    """The bill's 10th percentile; `high` is its 90th."""
    high: float
    shortfall: float


@dataclass(frozen=True)
class SettledDay:
    """The bid and the three references, each settled on the same real day."""

    day: date
    expected: Expectation
    bid: Settlement
    on_arrival: Settlement
    rule_of_thumb: Settlement
    foresight: Settlement
    warnings: tuple[str, ...] = ()

    @property
    def saving(self) -> float:
        return self.on_arrival.bill.total - self.bid.bill.total


@dataclass(frozen=True)
class Following:
    """How the live dispatch's cars fared."""

    pauses: float
    """In a session, on average."""
    precision: float | None
    """One less the gap between the power activated and that moved, as a share of the former."""


@dataclass(frozen=True)
class Backtest:
    """At least one settled day, and the reason for each day that is not."""

    days: tuple[SettledDay, ...]
    left_out: Mapping[date, str]
    warnings: tuple[str, ...] = ()
    following: Following | None = None

    def daily(self, figure: Callable[[SettledDay], float]) -> Floats:
        return np.array([figure(day) for day in self.days])

    def mean(self, figure: Callable[[SettledDay], float]) -> float:
        return float(self.daily(figure).mean())

    def captured(self, whose: Callable[[SettledDay], Settlement]) -> float | None:
        """The saving on charging on arrival, as a share of foresight's; None if that saves none."""
        possible = self.mean(lambda day: day.on_arrival.bill.total - day.foresight.bill.total)
        saved = self.mean(lambda day: day.on_arrival.bill.total - whose(day).bill.total)
        return saved / possible if possible > SOLVER_NOISE else None

    def shortfall(self, whose: Callable[[SettledDay], Settlement]) -> float:
        """The share of all the reserve sold that was not there."""
        sold = self.mean(lambda day: whose(day).reserve_sold_kwh)
        return self.mean(lambda day: whose(day).reserve_short_kwh) / sold if sold else 0.0

    def expected_shortfall(self) -> float:
        """What the bids foresaw of `shortfall`."""
        sold = self.daily(lambda day: day.bid.reserve_sold_kwh)
        return float(sold @ self.daily(lambda day: day.expected.shortfall) / (sold.sum() or 1.0))
