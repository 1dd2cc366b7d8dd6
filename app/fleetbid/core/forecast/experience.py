"""What the meters have shown of a fleet: how its cars and chargers behave, how its reserves are
activated, and how much of them was really there.

It is a handful of sums that fade with age. Each dispatch adds to them, and bids read them.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.activation import TYPICAL
from fleetbid.core.market.products import Activation, Product, ReserveProduct
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.core.tolerances import TINY

# The figures below are our own choices.
_HALF_LIFE_S = 7 * DAY
_SOUND_CARS = 5.0
"""So many cars without a fault are taken to have been seen already."""
_RARE = 0.03
_SETTLING_HOURS = 12.0
_TAIL_SPARE = 1.1
"""A tail is seen only once it is under way, so it is planned as this much longer."""
_TYPICAL_HOURS, _TYPICAL_MEAN_HOURS = 1.0, 24.0
"""What is expected of a product counts as so many hours seen: of its size, and of its mean."""


@dataclass(frozen=True)
class Experience:
    powers_seen: float = 0.0
    """The cars whose own power was seen."""
    weak: float = 0.0
    """Those that took less than their charger's rating."""
    weak_shares: float = 0.0
    """The sum of the shares of it that they took."""
    chargers_tried: float = 0.0
    deaf: float = 0.0
    filled: float = 0.0
    filled_kwh: float = 0.0
    tails: float = 0.0
    """Those that slowed before they were full, with the sums of that energy and that power."""
    tails_kwh: float = 0.0
    tails_kw: float = 0.0
    activation_hours: float = 0.0
    activation: float = 0.0
    """Over those hours, the integral of the share activated, and of its square."""
    activation_squared: float = 0.0
    dispatched_hours: float = 0.0
    sold_kwh: float = 0.0
    missing_kwh: float = 0.0
    """Of the reserve sold, what the next readings showed not to have been there."""
    visits: float = 0.0
    pausing_hours: float = 0.0
    """For how long, summed over cars, a full activation would have paused or started one."""

    def __add__(self, other: "Experience") -> "Experience":
        return Experience(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def after(self, step: "Experience", seconds: int) -> "Experience":
        """What is missing at first is owed to cars that charged before there was any dispatch."""
        if self.dispatched_hours < _SETTLING_HOURS:
            step = replace(step, sold_kwh=0.0, missing_kwh=0.0, pausing_hours=0.0)
        return self.aged(seconds) + replace(step, dispatched_hours=min(seconds / HOUR, 1))

    def aged(self, seconds: float) -> "Experience":
        return Experience(
            *(sum_ * 0.5 ** (max(seconds, 0) / _HALF_LIFE_S) for sum_ in astuple(self))
        )

    @property
    def weak_share(self) -> float:
        return self.weak / (self.powers_seen + _SOUND_CARS)

    @property
    def deaf_share(self) -> float:
        return self.deaf / (self.chargers_tried + _SOUND_CARS)

    @property
    def tail_share(self) -> float:
        return self.tails / (self.filled + _SOUND_CARS)

    @property
    def cautious_power(self) -> float:
        """The share of its charger's rating that a car is counted on for, until it is seen."""
        return self.weak_shares / self.weak if self.weak_share > _RARE else 1.0

    @property
    def tail_kwh(self) -> float:
        return self.tails_kwh / self.tails if self.tail_share > _RARE else 0.0

    @property
    def tail_kw(self) -> float:
        return self.tails_kw / (self.tails + TINY)

    @property
    def steered_share(self) -> float:
        """Of the energy, what is not in a tail."""
        return 1 - min(self.tails_kwh / self.filled_kwh, 0.5) if self.tail_kwh else 1.0

    @cached_property
    def rounded(self) -> "Experience":
        """Its tails and deaf chargers, so roughly that it seldom changes."""
        count = 1000 - _SOUND_CARS
        tails = count * bool(self.tail_kwh)
        return Experience(
            chargers_tried=count,
            deaf=1000 * round(self.deaf_share * 50) / 50,
            filled=count,
            tails=tails,
            tails_kwh=tails * round(2 * self.tail_kwh) / 2,
            tails_kw=tails * max(round(2 * self.tail_kw) / 2, 0.5),
        )

    def tails_of(self, cars: Fleet) -> Floats:
        return _TAIL_SPARE * self.tail_kwh * (cars.max_charge_kw > self.tail_kw) * ~cars.stationary

    def tail_hours(self, cars: Fleet, left_kwh: Floats) -> Floats:
        """How much longer each car takes for what it has left, since it slows at the end."""
        per_kwh = 1 / (self.tail_kw + TINY) - 1 / np.maximum(cars.max_charge_kw, TINY)
        tail_kwh = np.clip(left_kwh, 0, self.tails_of(cars)) / cars.efficiency
        hours: Floats = tail_kwh * per_kwh.clip(0)
        return hours


@dataclass(frozen=True)
class Evidence:
    """All that is known of how a fleet and its market behave, beyond sessions and prices."""

    experience: Experience = Experience()
    recorded: Mapping[Product, Activation] | None = None
    """From the market's stored signal or frequency."""
    guesses_energy: bool = True
    """Whether a reserve of which nothing is recorded is taken to move its typical energy."""

    def activated(self, product: Product, reserve: ReserveProduct) -> ReserveProduct:
        """With the activation to expect: as recorded or typical, as far as the meters agree."""
        usual = (self.recorded or {}).get(product) or TYPICAL.get(product, Activation())
        if not (self.guesses_energy or product in (self.recorded or {})):
            usual = replace(usual, mean=0.0)
        seen, size = self.experience, usual.mean**2 + usual.spread**2
        if not size:
            return reserve
        squared = (seen.activation_squared + _TYPICAL_HOURS * size) / (
            seen.activation_hours + _TYPICAL_HOURS
        )
        # Quiet days must not pass for a reserve that is never activated: half the size is all of
        # it.
        busy = min(4 * squared / size, 1.0)
        busy *= busy > _RARE
        # It costs a row for each slot, so a plan waits for proof that there are activations.
        proven = product in (self.recorded or {}) or seen.activation_squared > _TYPICAL_HOURS * size
        mean = (seen.activation + _TYPICAL_MEAN_HOURS * busy * usual.mean) / (
            seen.activation_hours + _TYPICAL_MEAN_HOURS
        )
        each_way = busy * proven * usual.each_way
        expected = Activation(mean, busy * usual.spread, busy * usual.frequent, each_way)
        return replace(reserve, activation=expected)
