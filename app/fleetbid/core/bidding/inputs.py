"""What a bid is asked for, and the part of the data that a bidder knows at the gate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.bookings import about_all
from fleetbid.core.forecast.departures import accepted_risk, as_dispatched
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.forecast.fleet import forecast_fleet
from fleetbid.core.forecast.habits import Habits
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS, Basis, Known
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import DEFAULT_UNSERVED_COST_PER_KWH, Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid, iso

Method = Literal["default", "published"]
Reduction = Literal["problem", "data", "random", "none"]

# The figures below are our own choices.
DEFAULT_MAX_SHORTFALL = 0.05
DEFAULT_CVAR_LEVEL = 0.9
_DAYS_TO_COUNT = 16


@dataclass(frozen=True)
class BidInputs:
    """All the data there is. It may run past the gate: `Known` leaves that part out."""

    day: date
    rules: MarketRules
    prices: Prices
    fleet: Fleet
    site_limit_kw: float | None = None
    solar: StepSeries = field(default_factory=StepSeries.empty)
    """In kW, behind the fleet's meter."""
    stations: Callable[[TimeGrid, Floats | None, int | None], Slots] | None = None
    """Lays swap stations on a grid, given the prices expected and the most slots to use. They have
    grid connections of their own."""
    unserved_cost_per_kwh: float = DEFAULT_UNSERVED_COST_PER_KWH
    sites: Sites | None = None
    """The fleet's grid connections, each with its own limits and solar power."""
    awards: Mapping[Product, Awarded] = field(default_factory=dict)
    """What the fleet has already won in this market."""

    @property
    def has_other_assets(self) -> bool:
        """Whether there is something to bid without any car."""
        return bool(self.stations or (self.sites and self.sites.has_batteries))

    evidence: Evidence = Evidence()
    """As it stood at the gate."""


@dataclass(frozen=True)
class Risk:
    """How much of the expected income to give up for safety."""

    max_shortfall: float = DEFAULT_MAX_SHORTFALL
    cvar_weight: float = 0.0
    cvar_level: float = DEFAULT_CVAR_LEVEL


@dataclass(frozen=True)
class PriceScenario:
    """One of the user's own views of the day's prices."""

    probability: float
    prices: Prices


@dataclass(frozen=True)
class BidOptions:
    """The choices of a bid request. None leaves the choice to the method."""

    basis: Basis | Literal["auto"] = "auto"
    products: tuple[Product, ...] | None = None
    method: Method = "default"
    history_days: int | None = None
    scenarios: int | None = None
    reduction: Reduction | None = None
    price_scenarios: tuple[PriceScenario, ...] = ()
    risk: Risk = Risk()
    holidays: frozenset[date] = frozenset()
    seed: int = 0
    gate: time | None = None
    """Which of the market's gates the bid is for."""
    price_forecast: Prices | None = None
    """The user's own, for the day and perhaps for past days."""


def known_at_gate(inputs: BidInputs, basis: Basis | Literal["auto"]) -> Known:
    """Cut the inputs down to what a bidder has when the gate closes, and to the day's bookings."""
    fleet, rules = inputs.fleet, inputs.rules
    gate, day = rules.gate(inputs.day), rules.intervals(inputs.day)
    history, booked = fleet.take(fleet.departure <= gate), fleet.during(day.start, day.end)
    past = Known(
        day=inputs.day,
        rules=rules,
        basis="history",
        prices=inputs.prices.published(gate, day.start),
        fleet=history,
        solar=inputs.solar.ended_by(gate),
        booked=fleet.take(np.zeros(len(fleet), bool)),
    )
    chosen = basis if basis != "auto" else _choose_basis(past, booked) if len(fleet) else "planned"

    habits, cost = Habits(history, rules.timezone), inputs.unserved_cost_per_kwh
    risk = accepted_risk(rules, inputs.prices.published(gate, gate), gate, cost)
    risk = replace(risk, experience=inputs.evidence.experience)

    def dispatched(sessions: Fleet) -> Fleet:
        return as_dispatched(sessions, habits, risk)

    if chosen == "history":
        return replace(past, fleet=dispatched(history))
    # What is stored for the day is what its drivers say.
    unsaid = booked.stated & np.isnan(booked.stated_kwh)
    booked = replace(booked, stated_kwh=np.where(unsaid, booked.goal_kwh, booked.stated_kwh))
    booked, solar = dispatched(booked), inputs.solar.ended_by(day.end)
    # Only a booked car's charge says anything of the day.
    unmeasured = replace(history, present_kwh=np.full(len(history), np.nan))
    return replace(
        past,
        basis=chosen,
        fleet=booked if chosen == "planned" else dispatched(unmeasured),
        solar=solar,
        booked=booked,
        warnings=_read_past_the_gate(past, chosen, booked, solar) if basis == "auto" else (),
    )


def _choose_basis(past: Known, booked: Fleet) -> Basis:
    """`history` if no session begins on the day, `planned` if there is no history or about as many
    begin as it leads one to expect, and else `blended`."""
    start = past.rules.intervals(past.day).start
    begun = int((booked.arrival >= start).sum())
    if booked.has_trips and booked.on_tours.all() and past.fleet.on_tours.all():
        return "planned"  # A timetable is whole, however few of its tours fall on the day.
    if not begun:
        return "history"
    try:
        days = forecast_fleet(past, DEFAULT_HISTORY_DAYS, (), _DAYS_TO_COUNT, [])
    except MissingDataError:
        return "planned"
    expected = np.array([day.scale * (day.sessions(past).arrival >= start).sum() for day in days])
    return "planned" if about_all(begun, expected) else "blended"


def _read_past_the_gate(
    past: Known, basis: Basis, booked: Fleet, solar: StepSeries
) -> tuple[str, ...]:
    """Bookings cannot be told from a record of what came to pass, which no bidder has."""
    later = int((booked.arrival > past.gate).sum())
    read = [f"{later} of the fleet's stays"] * bool(later)
    read += ["solar power"] * (len(solar) > len(past.solar))
    if not read:
        return ()
    return (
        f"The basis is {basis}: the bid takes {' and '.join(read)} after the gate at "
        f"{iso(past.gate)} as known in advance. To read nothing after the gate, ask for basis "
        "history.",
    )
