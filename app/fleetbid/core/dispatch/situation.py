"""What a live step knows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import DAY

UNKNOWN_NEED_KWH, UNKNOWN_STAY_S = 10_000.0, 31 * DAY
"""What stands in a `Fleet` for a need or a departure that is not known: more than any."""


@dataclass(frozen=True)
class Plugged:
    """The cars at the chargers. Every array is by car."""

    fleet: Fleet
    """As they were sent. A departure or a need that is not known is not read."""
    knows_departure: Bools
    knows_need: Bools
    states: CarStates

    def with_batteries(self, stays: Fleet) -> "Plugged":
        """The sites' batteries follow the cars. They are taken to do as they are told."""
        if not len(stays):
            return self
        own = CarStates.of(len(stays), level_kwh=stays.present_kwh, rated_kw=stays.max_charge_kw)
        knows = (np.r_[k, stays.stationary] for k in (self.knows_departure, self.knows_need))
        departure, need = knows
        return Plugged(
            Fleet.joined([self.fleet, stays]), departure, need, CarStates.joined([self.states, own])
        )


@dataclass(frozen=True)
class Trading:
    """The market, with only the prices that are published."""

    rules: MarketRules
    prices: Prices
    awards: Mapping[Product, Awarded]


@dataclass(frozen=True)
class Situation:
    now: int
    step_s: int
    cars: Plugged
    sites: Sites
    past: PastDays
    trading: Trading | None = None
    bookings: Fleet | None = None
    """Sessions that are announced and have not begun."""
    evidence: Evidence = Evidence()
    """Without what the cars present have shown."""


def unknown_need_kwh(cars: Fleet) -> Floats:
    """The level to put for a need that is not known: a full battery, or more than any holds."""
    return np.nan_to_num((1 - cars.soc_arrival) * cars.capacity_kwh, nan=UNKNOWN_NEED_KWH)
