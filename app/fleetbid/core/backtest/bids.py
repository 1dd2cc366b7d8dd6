"""What the curves handed in for each day won. They are solved ahead, in the background."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.backtest.actuals import StationDays, known_for
from fleetbid.core.backtest.references import on_arrival_curves, rule_of_thumb_curves
from fleetbid.core.backtest.report import Expectation
from fleetbid.core.bidding import expected
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError, TimeLimitError
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.market.awards import Awarded, merged
from fleetbid.core.market.curves import award_curves
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.model.fleet import Fleet

ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class DayBids:
    """What the bid and the references won for one day."""

    bid: Mapping[Product, Awarded]
    expected: Expectation
    warnings: tuple[str, ...]
    rule_of_thumb: Mapping[Product, Awarded]
    on_arrival: Mapping[Product, Awarded]


@dataclass(frozen=True)
class Bidder:
    """Solves days' bids in the background."""

    inputs: BidInputs
    options: BidOptions
    reserves: tuple[Product, ...]
    budget: Budget
    bid_limit_s: float | None
    pool: Executor
    stations: StationDays | None = None
    _started: dict[date, Future[DayBids | str]] = field(default_factory=dict)

    def start(self, days: Iterable[date], evidence: Evidence, fleet: Fleet | None = None) -> None:
        """Begin on these days and on their morrows, whose awards the evening plans for.

        `fleet` takes the place of the inputs' own.
        """
        for day in sorted({day + n * ONE_DAY for day in days for n in (0, 1)}):
            if day not in self._started:
                self._started[day] = self.pool.submit(self._solve, day, evidence, fleet)

    def wait_for(self, day: date) -> DayBids | str:
        """The day's bids, or why it has none."""
        return self._started[day].result()

    def _solve(self, day: date, evidence: Evidence, fleet: Fleet | None) -> DayBids | str:
        """A bid for each gate, each knowing what the day before and the earlier gates won."""
        inputs, rules = known_for(self.inputs, day, self.stations), self.inputs.rules
        inputs = replace(inputs, evidence=evidence)
        bidding = inputs if fleet is None else replace(inputs, fleet=fleet)
        columns = ["da_price", *(CLEARING_PRICE[product] for product in self.reserves)]
        if np.isnan([inputs.prices.sample(c, rules.intervals(day)) for c in columns]).any():
            return "Its clearing prices are missing."
        eve = self.wait_for(day - ONE_DAY) if day - ONE_DAY in self._started else ""
        earlier = {} if isinstance(eve, str) else eve.bid
        won: dict[Product, Awarded] = {}
        left_s, gates = self.budget.remaining_s, rules.gates(self.reserves)
        limited = self.bid_limit_s is not None and self.bid_limit_s < left_s
        for gate in gates:
            budget = Budget(self.bid_limit_s or left_s) if limited else self.budget
            options = self.options if len(gates) == 1 else replace(self.options, gate=gate)
            try:
                bid = make_bid(replace(bidding, awards=merged([earlier, won])), options, budget)
            except (MissingDataError, TimeLimitError) as error:
                if isinstance(error, TimeLimitError) and not limited:
                    raise
                return f"No bid could be made. {error}"
            closing = [
                curve for curve in bid.curves if rules.of(curve.product).gate_closure == gate
            ]
            won |= award_curves(closing, inputs.prices, rules)
        rule_of_thumb = award_curves(
            rule_of_thumb_curves(inputs, day, self.reserves), inputs.prices, rules
        )
        on_arrival = award_curves(on_arrival_curves(inputs, day), inputs.prices, rules)
        low, high = (expected.cost_quantile(bid, level) for level in (0.1, 0.9))
        hoped = Expectation(bid.expected_cost, low, high, expected.shortfall_share(bid))
        return DayBids(won, hoped, bid.warnings, rule_of_thumb, on_arrival)
