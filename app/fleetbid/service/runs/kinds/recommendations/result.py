"""What `recommendations` answers."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import Field

from fleetbid.core.drivers.advice.periods import Mode
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Times, Timezone, series
from fleetbid.service.runs.site_power import SitePowers

_TIME = "2026-06-01T18:00:00Z"
_SHARE = "share of the capacity"


def money(description: str, example: float) -> Any:
    return described(description, example, "currency")


class PlanHour(Model):
    start: datetime = described("The hour's start.", _TIME)
    base_kw: float = described("The planned mean power over the whole hour.", 3.5, "kW")
    up_kw: float = described("Offered: how much less the car can draw.", 3.5, "kW")
    down_kw: float = described("Offered: how much more it can draw.", 3.5, "kW")
    quote: float | None = described(
        "What the offer costs; it clears at or above this. Null with no offer.",
        1.2,
        "currency per MW per hour",
    )
    clearing_probability: float = described("The offer's chance; 0 with no offer.", 0.9, "share")
    band_kwh: float = described("The deepest cycle that the car will follow.", 1.3, "kWh")
    performance_score: float | None = described(
        "The mean over the signal days. Null with no offer.", 0.96, "share"
    )


class Span(Model):
    low: float = money("The least.", -1.1)
    high: float = money("The most.", 0.4)


class RevenueRange(Span):
    """Over every pairing of a signal day with a price day."""

    signal_days: Span = described("With prices at their expectation.", {"low": -0.7, "high": -0.5})
    price_days: Span = described("With the signal days averaged.", {"low": -1.0, "high": 0.3})


class Money(Model):
    """Expected amounts. Credits and wear are weighted by the chance of clearing."""

    net_revenue: float = money("Both credits, less charging and wear. Negative is a cost.", -0.6)
    charging_cost: float = money("Energy drawn less energy fed, at the tariff.", 1.9)
    wear_cost: float = money("The wear that regulation adds.", 0.2)
    capacity_credit: float = money("Pay for the reserve, at the clearing price.", 1.3)
    mileage_credit: float = money("Pay for performance, at the clearing price.", 0.2)


class ModePlan(Money):
    net_revenue_range: RevenueRange = described("How far net_revenue varies.", None)
    soc_departure: float | None = described(
        "The lowest over the signal days. Null if the battery is unknown.", 0.8, _SHARE
    )
    hours: list[PlanHour] = described("Each hour that the stay meets.", [])


class Modes(Model):
    """A mode is null if the car cannot do it."""

    base: ModePlan = described("The cheapest charge, with no regulation.", None)
    unidirectional: ModePlan | None = described("Regulation by varying the charge.", None)
    bidirectional: ModePlan | None = described("Regulation with discharge allowed.", None)


class VehicleAdvice(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    arrival: datetime = described("When it plugs in.", _TIME)
    departure: datetime = described("When it unplugs.", "2026-06-02T07:00:00Z")
    recommended: Mode = described("The mode to choose.", "unidirectional")
    reason: str = described("Why, in words for the driver.", "Just charge at the cheapest times…")
    shortfall_kwh: float = described("What the stay cannot get, at the meter.", 0.0, "kWh")
    modes: Modes = described("The best plan in each mode.", None)


class ModeTotal(Money):
    """Sums over the vehicles that can do the mode."""

    vehicles: int = described("How many they are.", 40, "vehicles")
    recommended: int = described("How many of them are advised to.", 31, "vehicles")
    gain: float = money("Their net revenue over that of their base mode.", 12.4)


class Totals(Model):
    base: ModeTotal = described("Every vehicle just charges.", None)
    unidirectional: ModeTotal = described("Each that can varies its charge.", None)
    bidirectional: ModeTotal = described("Each that can also discharges.", None)
    recommended: ModeTotal = described("Every vehicle follows its advice.", None)


class Reserve(Model):
    """What the aggregator could bid in each hour, if every driver follows the advice."""

    base_kw: list[float] = series("The planned load.")
    up_kw: list[float] = series("Offered upwards.")
    down_kw: list[float] = series("Offered downwards.")
    expected_up_kw: list[float] = series("up_kw, weighted by chance of clearing and by score.")
    expected_down_kw: list[float] = series("down_kw, weighted likewise.")


class SignalUsed(Model):
    source: Literal["uploaded", "generated"] = described("Where it came from.", "uploaded")
    days: list[date] = described("When it was recorded; empty if generated.", ["2026-05-30"])


class QuotesUsed(Model):
    source: Literal["history", "truncated_normal"] = described("Of the chances.", "history")
    days: list[date] = described("The price days; empty for the normal.", ["2026-05-31"])
    quoted_on: list[str] = described(
        "The price columns that a quote is set against: their pay together in a symmetric "
        "market, and their mean in an up/down one.",
        ["reg_capacity_price", "reg_performance_price"],
    )


class RecommendationResult(Model):
    timezone: Timezone
    currency: Currency
    vehicles: list[VehicleAdvice] = described("One for each stay, in order of arrival.", [])
    totals: Totals = described("By mode.", None)
    times: Times
    reserve: Reserve = described("By hour, lined up with times.", None)
    signal: SignalUsed = described("The signal that plans were replayed on.", None)
    quotes: QuotesUsed | None = described("Null if the market has no regulation.", None)
    sites: SitePowers = Field(default_factory=list)
