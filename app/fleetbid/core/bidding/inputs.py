"""What a bid is asked for, and the part of the data that a bidder knows at the gate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, time
from typing import Literal

from fleetbid.core.arrays import Floats
from fleetbid.core.forecast.departures import as_dispatched
from fleetbid.core.forecast.known import Basis, Known
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import DEFAULT_UNSERVED_COST_PER_KWH, Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid

Method = Literal["default", "published"]
Reduction = Literal["problem", "data", "random", "none"]

# The figures below are our own choices.
DEFAULT_MAX_SHORTFALL = 0.05
DEFAULT_CVAR_LEVEL = 0.9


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


def choose_basis(fleet: Fleet, day: TimeGrid, asked: Basis | Literal["auto"]) -> Basis:
    """Unless told, plan with the day's sessions if any begins on it, or if there is no history."""
    if asked != "auto":
        return asked
    begins = (fleet.arrival >= day.start) & (fleet.arrival < day.end)
    return "planned" if begins.any() or not len(fleet) else "history"


def known_at_gate(inputs: BidInputs, basis: Basis | Literal["auto"]) -> Known:
    """Cut the inputs down to what a bidder has when the gate closes."""
    fleet, rules = inputs.fleet, inputs.rules
    gate, day = rules.gate(inputs.day), rules.intervals(inputs.day)
    basis = choose_basis(fleet, day, basis)
    planned = basis == "planned"
    history = fleet.take(fleet.departure <= gate)
    sessions = fleet.during(day.start, day.end) if planned else history
    return Known(
        day=inputs.day,
        rules=rules,
        basis=basis,
        prices=inputs.prices.published(gate, day.start),
        fleet=as_dispatched(
            sessions, history, rules, inputs.prices, gate, inputs.unserved_cost_per_kwh
        ),
        solar=inputs.solar.ended_by(day.end if planned else gate),
    )
