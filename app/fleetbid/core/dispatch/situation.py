"""What a live step knows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import DAY

# Our choices: less energy than this tells nothing, and a charging car takes this share or more.
_TELLING_KWH, _TAKEN_SHARE = 0.02, 0.7
UNKNOWN_NEED_KWH, UNKNOWN_STAY_S = 10_000.0, 31 * DAY
"""What stands in a `Fleet` for a need or a departure that is not known: more than any."""


@dataclass(frozen=True)
class Plugged:
    """The cars at the chargers. Every array is by car."""

    fleet: Fleet
    """With each level as it is now. A departure or a need that is not known is not read."""
    knows_departure: Bools
    knows_need: Bools
    full_kwh: Floats
    """The level at which it stopped taking what it was offered, which is its need. Else NaN."""
    last_kw: Floats
    """Its setpoint in the step before; NaN if it had none."""

    @property
    def full(self) -> Bools:
        return np.isfinite(self.full_kwh)

    @property
    def is_brimming(self) -> Bools:
        """Full, and nothing has been taken out since."""
        return self.fleet.present_kwh > self.full_kwh - _TELLING_KWH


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


def full_level_kwh(
    offered_kwh: Floats, taken_kwh: Floats, level_kwh: Floats, before_kwh: Floats
) -> Floats:
    """A car is full if it took far less than its setpoint gave it, until it passes that level."""
    stopped = (offered_kwh > _TELLING_KWH) & (taken_kwh < _TAKEN_SHARE * offered_kwh)
    still_kwh = np.where(level_kwh > before_kwh + _TELLING_KWH, np.nan, before_kwh)
    return np.where(stopped, np.fmax(level_kwh, still_kwh), still_kwh)


def unknown_need_kwh(cars: Fleet) -> Floats:
    """The level to put for a need that is not known: a full battery, or more than any holds."""
    return np.nan_to_num((1 - cars.soc_arrival) * cars.capacity_kwh, nan=UNKNOWN_NEED_KWH)
