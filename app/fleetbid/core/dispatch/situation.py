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
    full: Bools
    """It did not take what it was offered, so its need is what it has had."""
    last_kw: Floats
    """Its setpoint in the step before; NaN if it had none."""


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


def seems_full(offered_kwh: Floats, taken_kwh: Floats, was_full: Bools) -> Bools:
    """A car that took far less than its setpoint gave it. It stays so until it draws again."""
    telling = offered_kwh > _TELLING_KWH
    stopped = np.where(
        telling, taken_kwh < _TAKEN_SHARE * offered_kwh, was_full & (taken_kwh < _TELLING_KWH)
    )
    return np.where(np.isnan(offered_kwh + taken_kwh), was_full, stopped)


def unknown_need_kwh(cars: Fleet) -> Floats:
    """The level to put for a need that is not known: a full battery, or more than any holds."""
    return np.nan_to_num((1 - cars.soc_arrival) * cars.capacity_kwh, nan=UNKNOWN_NEED_KWH)
