"""What a schedule is for, as a cost on the fleet's total power in each step.

cost = price x load + fee x |load - target| + forfeit x (reserve not kept free) + wear

Costs are in price per MWh times kW, summed over steps; times `step_hours / 1000` they are money.
The weights below rank the goals. All are our own choices.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.lp.delivery import TIE_BREAK_PER_MWH, DeliveryTerms
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards, forfeit
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, local_day, local_moment
from fleetbid.core.tolerances import SOLVER_NOISE

_LEAST_FEE = 1000.0
# Freeing a kW of reserve can take a kW of deviation now and one later, and must still be worth it.
_FORFEIT_PER_FEE = 3.0
# Enough to rule out wasting an award in battery losses, but not to stop V2G from meeting one.
_WEAR_PER_FEE = 0.3


Priority = Literal["awards", "money"]


@dataclass(frozen=True)
class Commitment:
    """Awards, and what leaving them costs."""

    reserves_kw: Mapping[Product, Floats]
    terms: DeliveryTerms
    interval: Ints
    """The market interval of each step. A deviation is best made good inside it."""
    priority: Priority
    """`awards` keeps to them at any price. `money` leaves them where that is cheaper."""


@dataclass(frozen=True)
class Objective:
    """Each series is by step. Limits are hard, and the target is not."""

    price: Floats
    site_low_kw: Floats
    site_high_kw: Floats
    """For the cars, so it includes the solar power."""
    target_kw: Floats
    """For the cars less the solar power in use; NaN in a step that has none."""
    solar_kw: Floats
    fee: float = 0.0
    """Per MWh off the target, where that comes before any price."""
    wear_per_mwh: float | None = None
    """What discharging costs, in place of each car's own wear."""
    commitment: Commitment | None = None

    @property
    def missed_price(self) -> float:
        """Per MWh that a driver misses: more than anything that could be gained by it."""
        return 100 * max(np.abs(self.price).max() + (1 + _FORFEIT_PER_FEE) * self.fee, _LEAST_FEE)

    @property
    def terms(self) -> DeliveryTerms:
        """The site's limit comes before even the drivers."""
        plain = DeliveryTerms(self.price, self.fee * np.isfinite(self.target_kw))
        terms = plain if self.commitment is None else self.commitment.terms
        return replace(terms, overrun_price=10 * self.missed_price)

    @property
    def connections(self) -> Connections:
        return Connections.single(
            self.site_low_kw, self.site_high_kw - self.solar_kw, self.solar_kw
        )

    @property
    def for_money(self) -> bool:
        return self.commitment is not None and self.commitment.priority == "money"

    @property
    def band_kw(self) -> Floats:
        """The cars' least and most power that is on target, with solar power curtailed or used."""
        edges = [self.target_kw, self.target_kw + self.solar_kw]
        return np.where(np.isnan(self.target_kw), np.c_[[-np.inf, np.inf]], edges)

    def cost(self, power_kw: Floats) -> Floats:
        """By step, without reserves and wear."""
        off_target: Floats = np.abs(power_kw - power_kw.clip(*self.band_kw))
        return self.price * power_kw + self.fee * off_target

    def allows(self, power_kw: Floats) -> bool:
        beyond = np.maximum(power_kw - self.site_high_kw, self.site_low_kw - power_kw)
        return bool(beyond.max() <= 10 * SOLVER_NOISE)

    def beside(self, others_kw: Floats) -> "Objective":
        """What is left for some of the cars when the others draw this much."""
        return replace(
            self,
            site_low_kw=self.site_low_kw - others_kw,
            site_high_kw=self.site_high_kw - others_kw,
            target_kw=self.target_kw - others_kw,
        )


def cheapest(price: Floats, site_limit_kw: float | None) -> Objective:
    """The least cost of energy and wear, at these prices per MWh."""
    limit = np.full(len(price), np.inf if site_limit_kw is None else float(site_limit_kw))
    return Objective(price, -limit, limit, np.full(len(price), np.nan), np.zeros(len(price)))


def nearest(target_kw: Floats, site_limit_kw: float | None) -> Objective:
    """The least summed distance from a target, with no more discharge than that takes."""
    return replace(
        cheapest(np.zeros(len(target_kw)), site_limit_kw),
        target_kw=target_kw,
        fee=_LEAST_FEE,
        wear_per_mwh=TIE_BREAK_PER_MWH,
    )


def awarded(
    awards_kw: Awards,
    rules: MarketRules,
    grid: TimeGrid,
    price: Floats,
    pay: Mapping[Product, Floats],
    site_limit_kw: float | None,
    solar_kw: Floats,
    priority: Priority,
) -> Objective:
    """Deliver awards. A step whose energy award is NaN is left to its day-ahead `price`.

    For `awards`, reserves come first, then the energy award, then price. For `money`, a deviation
    costs that price plus the market's fee, and a shortfall its forfeit on the reserve's `pay`.
    """
    base, energy_kw = cheapest(price, site_limit_kw), awards_kw.get("energy", np.nan * price)
    held: Awards = {p: np.nan_to_num(kw) for p, kw in awards_kw.items() if p != "energy"}
    reserves, bound = {p: rules.reserve(p) for p in held}, np.isfinite(energy_kw)
    fee = max(10 * float(np.abs(price).max()), _LEAST_FEE)
    if priority == "awards":
        forfeits: Awards = dict.fromkeys(held, np.full(grid.steps, _FORFEIT_PER_FEE * fee))
        terms = DeliveryTerms(price, fee * bound, reserves, forfeits)
    else:
        forfeits = {p: forfeit(rules, np.nan_to_num(pay[p])) + TIE_BREAK_PER_MWH for p in held}
        fee = max([fee, *(float(lost.max()) for lost in forfeits.values())])
        market_fee = (rules.deviation_fee * np.abs(price) + TIE_BREAK_PER_MWH) * bound
        cap = rules.deviation_cap
        terms = DeliveryTerms(
            price,
            market_fee,
            reserves,
            forfeits,
            None if cap is None else cap * np.sign(energy_kw),
            fee,
        )
    midnight = local_moment(local_day(grid.start, rules.timezone), rules.timezone)
    interval = (grid.times - midnight) // (rules.interval_minutes * MINUTE)
    return replace(
        base,
        site_high_kw=base.site_high_kw + solar_kw,
        target_kw=energy_kw,
        solar_kw=solar_kw,
        fee=fee,
        wear_per_mwh=_WEAR_PER_FEE * fee if priority == "awards" else None,
        commitment=Commitment(held, terms, interval, priority),
    )
