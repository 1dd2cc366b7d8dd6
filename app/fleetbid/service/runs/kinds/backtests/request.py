"""What `backtests` can be asked."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from fleetbid.schema import Day, described
from fleetbid.service.resources.stations import StationNames
from fleetbid.service.runs.fields import FleetName, MarketName, Seed
from fleetbid.service.runs.intraday_terms import RepeatedIntraday
from fleetbid.service.runs.kind import RunRequest
from fleetbid.service.runs.kinds.backtests.effects import BacktestEffects
from fleetbid.service.runs.kinds.bids.request import BidSettings

MAX_DAYS = 366


class BacktestBid(BidSettings):
    """How each day's bid is made. `price_scenarios` cannot be tested."""

    basis: Literal["auto", "history", "planned", "blended"] = described(
        "`history` forecasts the fleet. `planned` lets each bid know its day's stays.",
        "history",
        default="history",
    )

    @model_validator(mode="after")
    def _can_be_tested(self) -> Self:
        if self.price_scenarios:
            raise ValueError("price_scenarios: they hold for a single day; leave them out")
        return self


class BacktestIntraday(RepeatedIntraday):
    sight_minutes: int = described(
        "A price is known once its delivery ends within this time.",
        120,
        "min",
        default=120,
        ge=15,
        le=720,
    )


class BacktestRequest(RunRequest):
    fleet: FleetName
    market: MarketName
    stations: StationNames = Field(default_factory=list)
    first_day: Day = described("The first local day of the market to test.", "2026-05-04")
    last_day: Day = described(f"The last, at most {MAX_DAYS} days in all.", "2026-05-31")
    bid: BacktestBid = described(
        "Fields of a bid request.", {"max_shortfall": 0.02}, default_factory=BacktestBid
    )
    dispatch: Literal["live", "hindsight"] = described(
        "`live` dispatches step by step, told only what was known then. `hindsight` knows all of "
        "each day's cars.",
        "live",
        default="live",
    )
    effects: BacktestEffects = described(
        "What a live backtest plays of real drivers, cars, chargers and activations.",
        {"deaf_share": 0.04},
        default_factory=BacktestEffects,
    )
    intraday: BacktestIntraday | None = described(
        "Trade during each day at the market's id_price. It needs the live dispatch.",
        None,
        default=None,
    )
    seed: Seed = 0

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        check_days(self.first_day, self.last_day)
        if self.intraday and self.dispatch != "live":
            raise ValueError("intraday: it trades on what is known at the time; use dispatch live")
        if self.bid.stations:
            raise ValueError("bid.stations: give them as the backtest's own stations")
        return self


def check_days(first_day: date, last_day: date) -> None:
    if not 0 <= (last_day - first_day).days < MAX_DAYS:
        raise ValueError(
            f"last_day must be from first_day to {MAX_DAYS - 1} days after it, not {last_day}"
        )
