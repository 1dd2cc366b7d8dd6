"""What `incentives` answers."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from fleetbid.core.drivers.incentives.modes import Steering
from fleetbid.core.model.fleet import Control
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import BidCurve, Times, series
from fleetbid.service.runs.kinds.incentives.request import EXAMPLE_OFFER, PER_STAY, Incentives
from fleetbid.service.runs.site_power import SitePowers


class ModeCounts(Model):
    delay: int = described("The stays in delay mode.", 3, "count")
    adjust: int = described("The stays in adjust mode.", 14, "count")
    v2g: int = described("The stays in V2G mode.", 34, "count")


class SearchGrid(Model):
    """Each incentive is a whole number of steps, from zero to the most."""

    step: float = described("The grid's step.", 0.001, PER_STAY)
    max_incentive: float = described("The grid's last point.", 1.0, PER_STAY)


class SurrogateReport(Model):
    examples: int = described("The offers sampled or on record.", 1000, "count")
    held_out: int = described("Those of them kept for measuring the error.", 200, "count")
    mean_error: float = described("The mean absolute error on those.", 2.8, "currency")
    relative_error: float | None = described(
        "That error over their mean absolute profit; null if that is zero.", 0.016, "share"
    )
    predicted_profit: float = described("What it expects of its answer.", 208.0, "currency")


class Spell(Model):
    """A time of one power."""

    start: datetime = described("When it begins.", "2026-06-01T23:00:00Z")
    end: datetime = described("When it ends.", "2026-06-02T02:00:00Z")
    power_kw: float = described("The mean in each of its quarter-hours.", 7.0, "kW")


class ByMode(Model):
    """Null for a mode that the car cannot do."""

    delay: float | None = described("For delay mode.", 0.045, PER_STAY)
    adjust: float | None = described("For adjust mode.", 0.061, PER_STAY)
    v2g: float | None = described("For V2G mode.", 0.11, PER_STAY)


class DriverOffer(Model):
    vehicle_id: str | None = described("As posted.", "car-1")
    arrival: datetime = described("Tells a vehicle's stays apart.", "2026-06-01T17:30:00Z")
    carried_over: bool = described("It began, and was paid for, the day before.", False)
    offer: ByMode | None = described("What to offer; null if carried over.", EXAMPLE_OFFER)
    mode: Control = described("The mode to expect. none is opting out.", "adjust")
    chance: float | None = described("Of that mode, as fitted; null with no fit.", 0.7, "share")
    incentive: float = described("What the driver is paid on this day.", 0.061, "currency")
    bill: float = described("For the whole stay, at the tariff.", 4.2, "currency")
    shortfall_kwh: float = described("What full power or its site cannot deliver.", 0.0, "kWh")
    power_kw: list[float] = series("Its part of energy_kw.")
    schedule: list[Spell] = described("When it charges or feeds, over the whole stay.", [])


class Share(Model):
    """Of the day's arrivals. Low and high bound 90% of the bootstrap's refits."""

    mode: Control = described("none is opting out.", "adjust")
    expected: float = described("As fitted.", 0.42, "share")
    low: float = described("At the least.", 0.36, "share")
    high: float = described("At the most.", 0.47, "share")


class AcceptanceReport(Model):
    """The fit to drivers' answers, at these incentives."""

    answers: int = described("How many it was fitted to.", 300, "count")
    shares: list[Share] = described("Who takes each mode.", [])
    profit_low: float = described("The profit is above this in 95% of the refits.", 205, "currency")
    profit_high: float = described("It is below this in 95% of them.", 219, "currency")


def _series(description: str) -> Any:
    return described(description, [0.0, 11.0], "kW", default=[])


class IncentiveResult(Model):
    """With a record alone there is no true model: its values are null and its lists empty."""

    method: Literal["exact", "surrogate", "offer"] = described("How they were found.", "exact")
    incentives: Incentives = described("What to offer.", EXAMPLE_OFFER)
    proven: bool = described("Whether no offer on the grid can earn more.", True, default=False)
    grid: SearchGrid | None = described("What was searched; null for an offer.", None, default=None)
    surrogate: SurrogateReport | None = described(
        "How well the surrogate learnt.", None, default=None
    )
    counts: ModeCounts | None = described(
        "The modes that the day's arrivals pick.", None, default=None
    )
    opted_out: int | None = described("The stays in no mode.", 0, "count", default=None)
    profit: float | None = described(
        "Retail margin and ramping income less incentives, on the true model.",
        212.8,
        "currency",
        default=None,
    )
    profit_without: float | None = described(
        "The profit when all three incentives are zero.", 194.9, "currency", default=None
    )
    incentives_paid: float | None = described("In all.", 8.1, "currency", default=None)
    station_profit: float | None = described(
        "The stations' part of either profit.", 0.0, "currency", default=None
    )
    currency: str | None = described("Of every sum here.", "USD", default=None)
    timezone: str | None = described("The market's.", "America/New_York", default=None)
    times: Times = Field(default_factory=list)
    energy_kw: list[float] = _series("What the cars and stations draw.")
    ramp_up_kw: list[float] = _series("How far below that they can go, and keep it up.")
    ramp_down_kw: list[float] = _series("How far above that they can go, and keep it up.")
    curves: list[BidCurve] = described(
        "For energy, ramp_up and ramp_down, in each interval.", [], default=[]
    )
    steering: Steering | None = described(
        "What the cars are scheduled for.", "tariff", default=None
    )
    carried_over_profit: float = described(
        "With whole_stays: what the series earn from stays of the day before. It is not in profit.",
        0.0,
        "currency",
        default=0.0,
    )
    acceptance: AcceptanceReport | None = described(
        "Null if drivers pick by their modelled cost.", None, default=None
    )
    vehicles: list[DriverOffer] = described("One for each stay, by arrival.", [], default=[])
    sites: SitePowers = Field(default_factory=list)
