"""A bid as a problem to solve: scenarios on one grid, and what curves come to in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.forecast.known import Basis
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.products import Product, ReserveProduct
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import SettlementPrices, forfeit
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import MINUTE, TimeGrid
from fleetbid.core.portfolio.aggregate.site_rows import AtSites, SiteRows
from fleetbid.core.portfolio.costs import Priorities
from fleetbid.core.tolerances import NOTICEABLE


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
    sites: Connections | None = None
    """A row for each value of `cars.site`. None is one site with no limit."""
    at_sites: AtSites | None = None
    """For results, if the fleet has named sites."""
    crowded_kwh: float = 0.0
    """What they miss by their shares of small sites."""

    @property
    def connections(self) -> Connections:
        return Connections.limited_to(None, self.solar_kw) if self.sites is None else self.sites


class Held(NamedTuple):
    """What is already sold of one product, by step."""

    kw: Floats
    """NaN where it is still open."""
    price: Floats
    """NaN where it takes the market's."""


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
    stations: Slots | None = None
    breaks: Mapping[Product, Floats] = field(default_factory=dict)
    """The prices at which a curve may step: a rising row for each interval, padded with infinity.
    A product that is left out gets flat curves."""
    peak_kw: tuple[float, float] = (np.inf, np.inf)
    """The most that the real cars ever could feed and draw. A scaled scenario may show more."""
    sees_real_time: bool = False
    """Whether deviations are planned knowing the real-time price."""
    in_lots: tuple[Product, ...] = ()
    """The products whose lots are chosen, and not left to rounding."""
    safety: Mapping[Product, float] = field(default_factory=dict)
    """The share of a reserve's headroom that may be sold, where lots must be chosen with it."""
    evidence: Evidence | None = None
    """None expects no activation."""
    unserved_per_mwh: float = 0.0
    """What a MWh costs that a driver leaves without."""
    held: Mapping[Product, Held] = field(default_factory=dict)
    counted_as_won: frozenset[Product] = frozenset()
    """Reserves whose headroom is kept for their top step, whatever the price."""
    site_rows: SiteRows | None = None
    unseen: tuple[Scenario, ...] = ()
    """Further days of the fleet, for `safety`. The curves are not fitted to them."""

    @property
    def weights(self) -> Floats:
        weights: Floats = np.array([scenario.weight for scenario in self.scenarios])
        return weights / float(weights.sum())

    @property
    def reserves(self) -> tuple[Product, ...]:
        return tuple(product for product in self.products if product != "energy")

    @property
    def offered(self) -> tuple[Product, ...]:
        """The products that get curves: those whose gate is still open."""
        return tuple(p for p in self.products if np.isnan(self.held_kw(p)[self.in_day]).any())

    @cached_property
    def priorities(self) -> Priorities:
        """One table for all scenarios. A reserve is not yet sold, so it is still left to money."""
        rules, paths = self.rules, [scenario.prices for scenario in self.scenarios]
        reserves = [rules.reserve(product) for product in self.reserves]
        price = np.array([[path.clearing["energy"], path.real_time] for path in paths])
        lost = [forfeit(rules, path.pay[p]).max() for path in paths for p in self.reserves]
        firm = self.held or any(reserve.min_availability for reserve in reserves)
        return Priorities.of(
            price if self.sees_real_time else price[:, 0],
            rules.fee_per_mwh(price[:, 1]),
            self.scenarios[0].connections,
            self.grid.step_hours,
            reserves,
            None if firm else max(lost, default=0.0),
        )

    def reserve(self, product: Product) -> ReserveProduct:
        """As it is planned for: with its activation, and the headroom that its safety asks."""
        own = self.rules.reserve(product).widened(1 / max(self.safety.get(product, 1), NOTICEABLE))
        return self.evidence.activated(product, own) if self.evidence else own

    def held_kw(self, product: Product) -> Floats:
        return self.held[product].kw if product in self.held else np.full(self.grid.steps, np.nan)

    def held_price(self, product: Product) -> Floats:
        return (
            self.held[product].price if product in self.held else np.full(self.grid.steps, np.nan)
        )

    @cached_property
    def power_limits(self) -> tuple[Floats, Floats]:
        """The most that the portfolio could feed and draw in each step, in any scenario."""
        fed, drawn = np.max([self.power_limits_in(s) for s in self.scenarios], axis=0).clip(0)
        return fed, drawn

    def power_limits_in(self, scenario: Scenario) -> tuple[Floats, Floats]:
        cars, sites = scenario.cars, scenario.connections
        fed, drawn = (
            sites.by_site(cars.site, cars.step, kw) for kw in (cars.discharge_kw, cars.charge_kw)
        )
        fed = np.minimum(fed + sites.solar_kw, -sites.low_kw).sum(axis=0)
        fed = np.minimum(fed, np.minimum(self.peak_kw[0] + scenario.solar_kw, -sites.fleet_low_kw))
        drawn = np.minimum(drawn, sites.high_kw).sum(axis=0)
        drawn = np.minimum(drawn, np.minimum(self.peak_kw[1], sites.fleet_high_kw))
        if (stations := self.stations) is not None:
            fed = fed + stations.by_step(stations.discharge_kw)
            drawn = drawn + stations.by_step(stations.charge_kw)
        return fed, drawn

    def has_long_blocks(self, product: Product) -> bool:
        return self.rules.of(product).interval_minutes * MINUTE > self.intervals.step_s

    def block_of_step(self, product: Product) -> Ints:
        """From 0: the spans that each take one quantity. None is shorter than an interval."""
        if self.has_long_blocks(product):
            block: Ints = np.cumsum(self.rules.opens_block(self.grid.times, product)) - 1
            return block
        interval = self.interval_of_step
        return interval - int(interval[0])

    def curve_edges(self, product: Product) -> Ints:
        """Where the day's curves begin, and where the last one ends."""
        minutes = min(self.rules.of(product).interval_minutes, self.intervals.step_s // MINUTE)
        edges = self.intervals.with_step(minutes).edges
        if not self.has_long_blocks(product):
            return edges
        opening: Ints = edges[np.append(self.rules.opens_block(edges[:-1], product), True)]
        return opening

    @property
    def interval_of_step(self) -> Ints:
        """Negative before the day, and past the last interval after it."""
        return self.intervals.step_of(self.grid.times)

    @property
    def in_day(self) -> Bools:
        """By step."""
        return (self.grid.times >= self.intervals.start) & (self.grid.times < self.intervals.end)

    def by_interval(self, values: Floats) -> Floats:
        """The mean in each of the day's intervals, of values whose last axis is the step."""
        shape = (*values.shape[:-1], self.intervals.steps, -1)
        means: Floats = values[..., self.in_day].reshape(shape).mean(axis=-1)
        return means


class RowOutcome(NamedTuple):
    """By step, for each row of the scenario's `connections`."""

    cars_kw: Floats
    solar_kw: Floats
    """In use."""
    headroom_kw: Floats
    """What the cars hold for reserves, both sides together."""
    battery_kw: Floats
    """The part of `cars_kw` that is the sites' batteries'."""


@dataclass(frozen=True)
class ScenarioOutcome:
    """What curves come to in one scenario. Series are by interval of the day."""

    cost: Mapping[str, float]
    """Of the day's own intervals: the bill's parts, grid fees, `wear` and `unserved`."""
    objective: float
    """The cost of all planned steps, with the penalties for missed targets and the cap."""
    awards_kw: Mapping[Product, Floats]
    short_kw: Mapping[Product, Floats]
    """Reserve that was sold and is not there."""
    pay: Mapping[Product, Floats]
    """What each reserve's award earns per MW per hour."""
    load_kw: Floats
    rows: RowOutcome
    curtailed_kwh: float
    unserved_kwh: float
    """What the sites' limits keep from the cars."""
    over_cap_kwh: float

    @property
    def total(self) -> float:
        return sum(self.cost.values())


@dataclass(frozen=True)
class TooSmall:
    """A product whose least quantity is more than the fleet could offer."""

    product: Product
    least_kw: float
    most_kw: float
    cars: int
    more_cars: int


@dataclass(frozen=True)
class Safety:
    """One reserve's safety factor, and how its curves did on the days that it was measured on."""

    product: Product
    factor: float
    """The share of the best offers that is kept."""
    days: int
    """Zero if the fleet is not forecast, so that the bid's own scenarios stood in."""
    sold_kwh: float
    """Expected, before the factor."""
    fitted_shortfall: float
    """The share of that which was missing."""
    shortfall: float
    """With the factor."""
    live_factor: float = 1.0
    """The part of the factor that comes from what the live dispatch has lately missed."""


@dataclass(frozen=True)
class PriceError:
    """How far one product's forecast was off on recent days, beside the naive forecast."""

    product: Product
    users_own: bool
    days: int
    error: float
    """The mean absolute error, as is `naive_error`."""
    naive_error: float


@dataclass(frozen=True)
class Bid:
    """The curves, and what they come to in each of the problem's scenarios."""

    curves: tuple[Curve, ...]
    basis: Basis
    problem: BidProblem
    outcomes: tuple[ScenarioOutcome, ...]
    warnings: tuple[str, ...] = ()
    too_small: tuple[TooSmall, ...] = ()
    stated_worth: float | None = None
    """How much less the day would cost if every driver stated a departure and a need."""
    safety: tuple[Safety, ...] = ()
    price_errors: tuple[PriceError, ...] = ()

    @property
    def expected_cost(self) -> float:
        return float(self.problem.weights @ [outcome.total for outcome in self.outcomes])
