"""The curves handed in for each day. They depend only on the data, so are solved side by side."""

from collections.abc import Iterable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.backtest.references import on_arrival_curves, rule_of_thumb_curves
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError, TimeLimitError
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.products import CLEARING_PRICE, Product

ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class DayBids:
    """What the bid and the references hand in for one day."""

    bid: tuple[Curve, ...]
    expected: float
    warnings: tuple[str, ...]
    rule_of_thumb: tuple[Curve, ...]
    on_arrival: tuple[Curve, ...]


@dataclass(frozen=True)
class Bidder:
    """Solves days' bids in the background."""

    inputs: BidInputs
    options: BidOptions
    reserves: tuple[Product, ...]
    budget: Budget
    bid_limit_s: float | None
    pool: Executor
    _started: dict[date, Future[DayBids | str]] = field(default_factory=dict)

    def start(self, days: Iterable[date]) -> None:
        """Begin on these days and on their morrows, whose awards the evening plans for."""
        for day in sorted({day + n * ONE_DAY for day in days for n in (0, 1)}):
            if day not in self._started:
                self._started[day] = self.pool.submit(self._solve, day)

    def wait_for(self, day: date) -> DayBids | str:
        """The day's bids, or why it has none."""
        return self._started[day].result()

    def _solve(self, day: date) -> DayBids | str:
        inputs, left_s = self.inputs, self.budget.remaining_s
        columns = ["da_price", *(CLEARING_PRICE[product] for product in self.reserves)]
        if np.isnan([inputs.prices.sample(c, inputs.rules.intervals(day)) for c in columns]).any():
            return "Its clearing prices are missing."
        limited = self.bid_limit_s is not None and self.bid_limit_s < left_s
        budget = Budget(self.bid_limit_s or left_s) if limited else self.budget
        try:
            bid = make_bid(replace(inputs, day=day), self.options, budget)
        except (MissingDataError, TimeLimitError) as error:
            if isinstance(error, TimeLimitError) and not limited:
                raise
            return f"No bid could be made. {error}"
        return DayBids(
            bid.curves,
            bid.expected_cost,
            bid.warnings,
            rule_of_thumb_curves(inputs, day, self.reserves),
            on_arrival_curves(inputs, day),
        )
