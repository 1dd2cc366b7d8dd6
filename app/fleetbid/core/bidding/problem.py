"""A bid as a problem to solve: scenarios on one grid, and what curves come to in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.forecast.known import Basis
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import SettlementPrices
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid


@dataclass(frozen=True)
class PricePath:
    """One course of the prices, by step of the problem's grid."""

    clearing: Mapping[Product, Floats]
    """The price on which each product's curve clears; for energy, the day-ahead price."""
    pay: Mapping[Product, Floats]
    """What each reserve earns per MW per hour."""
    real_time: Floats
    source_day: date | None = None
    """The past day whose prices, or whose forecast errors, it repeats."""

    @property
    def settled(self) -> SettlementPrices:
        return SettlementPrices(
            self.clearing["energy"], self.real_time, abs(self.real_time), self.pay
        )


@dataclass(frozen=True)
class Scenario:
    """One way that the day may go."""

    weight: float
    cars: Slots
    prices: PricePath
    solar_kw: Floats
    fleet_day: date | None = None
    """The past day whose sessions it repeats."""
    unreachable_kwh: float = 0.0
    """What the day's cars must miss even at full power."""
    steady_kw: Floats | None = None
    """By step: the range of power that the cars offer throughout it, not just on average."""


@dataclass(frozen=True)
class BidProblem:
    """Everything that the choice of curves depends on."""

    rules: MarketRules
    intervals: TimeGrid
    """The day's intervals, which each take one curve for each product."""
    grid: TimeGrid
    """The steps planned: the day, and whole intervals either side for overnight sessions."""
    products: tuple[Product, ...]
    scenarios: tuple[Scenario, ...]
    site_limit_kw: float | None = None
    stations: Slots | None = None
    breaks: Mapping[Product, Floats] = field(default_factory=dict)
    """The prices at which a curve may step: a rising row for each interval, padded with infinity.
    A product that is left out gets flat curves."""
    peak_kw: tuple[float, float] = (np.inf, np.inf)
    """The most that the real cars ever could feed and draw. A scaled scenario may show more."""
    sees_real_time: bool = False
    """Whether deviations are planned knowing the real-time price."""

    @property
    def weights(self) -> Floats:
        weights: Floats = np.array([scenario.weight for scenario in self.scenarios])
        return weights / float(weights.sum())

    @property
    def reserves(self) -> tuple[Product, ...]:
        return tuple(product for product in self.products if product != "energy")

    @property
    def interval_of_step(self) -> Ints:
        """Negative before the day, and past the last interval after it."""
        return self.intervals.step_of(self.grid.times)

    @property
    def in_day(self) -> Bools:
        """By step."""
        return (self.grid.times >= self.intervals.start) & (self.grid.times < self.intervals.end)

    def by_interval(self, values: Floats) -> Floats:
        """The mean in each of the day's intervals, of values given by step."""
        means: Floats = values[self.in_day].reshape(self.intervals.steps, -1).mean(axis=1)
        return means


@dataclass(frozen=True)
class ScenarioOutcome:
    """What curves come to in one scenario. Series are by interval of the day."""

    cost: Mapping[str, float]
    """The bill's parts and `wear`, for the day's own intervals; negative is income."""
    objective: float
    """The cost of all planned steps, with the penalties for missed targets and the cap."""
    awards_kw: Mapping[Product, Floats]
    short_kw: Mapping[Product, Floats]
    """Reserve that was sold and is not there."""
    load_kw: Floats
    curtailed_kwh: float
    unserved_kwh: float
    """What the site limit keeps from the cars."""
    over_cap_kwh: float

    @property
    def total(self) -> float:
        return sum(self.cost.values())


@dataclass(frozen=True)
class Bid:
    """The curves, and what they come to in each of the problem's scenarios."""

    curves: tuple[Curve, ...]
    basis: Basis
    problem: BidProblem
    outcomes: tuple[ScenarioOutcome, ...]
    warnings: tuple[str, ...] = ()

    @property
    def expected_cost(self) -> float:
        return float(self.problem.weights @ [outcome.total for outcome in self.outcomes])
