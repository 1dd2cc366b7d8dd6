"""What the routes for today answer."""

from datetime import date, datetime
from typing import Literal

from fleetbid.schema import Model, described
from fleetbid.service.live.documents import BrokenCharger, HeldReserve, Setpoint
from fleetbid.service.runs.fields import Timezone
from fleetbid.service.runs.tours import TourAtRisk

Urgency = Literal["now", "soon", "routine"]
Topic = Literal[
    "no_market",
    "prices",
    "sessions",
    "meter",
    "bid",
    "orders",
    "awards",
    "dispatch",
    "reserve",
    "cars",
    "sites",
    "settle",
    "feed",
    "chargers",
]
BidState = Literal["none", "queued", "running", "succeeded", "failed"]
_RUN = "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10"
_TIME = "2026-06-01T09:00:00Z"


class Task(Model):
    """Something for a person to do."""

    topic: Topic = described("What it is about.", "bid")
    urgency: Urgency = described("`now` is costing money or charge, or is about to.", "soon")
    title: str = described("In a few words.", "No bid for Tue 2 Jun yet")
    detail: str = described("What is known, and what to do.", "The gate closes at 11:00.")
    day: date | None = described(
        "The market's day that it concerns; of a month, the first.", "2026-06-02", default=None
    )
    run: str | None = described("The settlement that is out of date.", _RUN, default=None)


class Gap(Model):
    start: datetime = described("When it begins.", _TIME)
    end: datetime = described("When it ends.", _TIME)


class TradingDay(Model):
    """How far one day of delivery has come, from the bid to the awards."""

    day: date = described("The market's local day.", "2026-06-02")
    gate: datetime = described("When its bids close: of several gates, the next or last.", _TIME)
    bid_state: BidState = described(
        "Of the newest bid for that gate that was not cancelled.", "succeeded", default="none"
    )
    bid_error: str | None = described(
        "Why that bid failed.", "da_price is missing from ...", default=None
    )
    bid: str | None = described("The id of its newest bid that succeeded.", _RUN, default=None)
    bid_at: datetime | None = described("When that bid was finished.", _TIME, default=None)
    bid_gate: datetime | None = described("The gate that it was made for.", _TIME, default=None)
    standing_order_at: datetime | None = described("When a standing order is to bid.", _TIME)
    priced: bool = described("Whether day-ahead prices are stored for all of it.", False)
    awarded: bool = described("Whether any awards are stored for it.", False)
    awards_missing: list[Gap] = described(
        "Where it has awards, the times that have none for energy. Of a day with a bid, only those "
        "for which the bid buys or sells at some price.",
        [],
        default_factory=list,
    )


class Freshness(Model):
    """How far each kind of data reaches; null where there is none."""

    day_ahead_prices: datetime | None = described("The end of the last price.", _TIME)
    real_time_prices: datetime | None = described("The end of the last price.", _TIME)
    sessions: datetime | None = described("The last departure.", _TIME)
    meter: datetime | None = described("The end of the last reading.", _TIME)


class ReserveState(HeldReserve):
    short_ahead_kw: float = described("The most that the coming hours should lack.", 0, "kW")
    short_ahead_at: datetime | None = described("When that is.", _TIME)


class DispatchState(Model):
    """The last call for setpoints."""

    time: datetime = described("The start of its step.", _TIME)
    valid_until: datetime = described("When the next call was due.", _TIME)
    current: bool = described("False once the next call is overdue.", True)
    fallback: bool = described("Whether it was the safe plan, which charges at once.", False)
    power_kw: float = described("The sum of its setpoints.", 212.5, "kW")
    solar_kw: float = described("The solar power counted on. Awards are net of it.", 0, "kW")
    cars: int = described("How many were plugged in.", 40, "count")
    cars_at_risk: int = described("How many should leave short.", 1, "count")
    most_at_risk: list[Setpoint] = described("The worst of those.", [])
    tours_at_risk: list[TourAtRisk] = described("The soonest first.", [], default_factory=list)
    reserves: list[ReserveState] = described("Those sold for that step or the coming hours.", [])
    warnings: list[str] = described("Those of its answer.", [])
    chargers_to_visit: list[BrokenCharger] = described("The oldest fault first.", [])


class SiteState(Model):
    site: str | None = described("Null for all sites together, under the fleet's limit.", "north")
    cars_kw: float | None = described("Their setpoints; null unless those are current.", 80, "kW")
    other_kw: float | None = described("The rest of its load; null if unknown.", 35, "kW")
    limit_kw: float | None = described("The most that it may draw now.", 150, "kW")
    used: float | None = described("Its known load over that limit.", 0.77, "share")
    over: bool = described("Whether that load is above the limit.", False)


class Today(Model):
    fleet: str = described("The fleet's name.", "depot")
    market: str | None = described("Null until it is clear where the fleet trades.", "day-ahead")
    timezone: str = described("That of the market's days, or else the fleet's.", "Europe/Berlin")
    fleet_timezone: Timezone
    currency: str | None = described("The market's.", "EUR")
    time: datetime = described("The moment that this describes.", _TIME)
    tasks: list[Task] = described("The most urgent first.", [])
    days: list[TradingDay] = described("From today to the first day whose gate is open.", [])
    trades: bool = described(
        "Whether it bid or had awards there in the last week.", True, default=False
    )
    awarded_kw: float | None = described("The energy award at this moment.", 210, "kW")
    freshness: Freshness = described("How far the data reaches.", {"sessions": _TIME})
    dispatch: DispatchState | None = described("Null if there was no call in the last day.", None)
    site_count: int = described("How many sites the fleet has.", 3, "count")
    sites_over: int = described("How many limits are exceeded.", 0, "count")
    sites: list[SiteState] = described("The fullest first.", [])
