"""The ramping that a schedule can sustain, and what energy and ramping earn."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.site_limits import SiteLimits
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, headroom_kw, settable_headroom_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import MINUTE, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class Profile:
    """By slot or by step. Ramping is the same throughout a market interval."""

    energy_kw: Floats
    up_kw: Floats
    down_kw: Floats

    @classmethod
    def idle(cls, steps: int) -> "Profile":
        return cls(*np.zeros((3, steps)))

    def __add__(self, other: "Profile") -> "Profile":
        return Profile(
            self.energy_kw + other.energy_kw, self.up_kw + other.up_kw, self.down_kw + other.down_kw
        )

    def by_step(self, slots: Slots, steps: slice) -> "Profile":
        """Add up the slots of some of the grid's steps."""
        return Profile(*(slots.by_step(part)[steps] for part in vars(self).values()))

    def within(self, slots: Slots, limits: SiteLimits, steps_per_interval: int) -> "Profile":
        """Cut the ramping of a profile by slot, so that a full activation passes no site's
        limit."""

        def cut(ramp_kw: Floats, power_kw: Floats, room: SiteLimits) -> Floats:
            share = room.share_of_rise(room.by_site(slots, power_kw), room.by_site(slots, ramp_kw))
            least = share.reshape(len(share), -1, steps_per_interval).min(axis=2)
            kept: Floats = ramp_kw * least[slots.site, slots.step // steps_per_interval]
            return kept

        power = self.energy_kw
        up_kw, down_kw = (
            cut(self.up_kw, -power, limits.mirrored()),
            cut(self.down_kw, power, limits),
        )
        return Profile(power, up_kw, down_kw)


@dataclass(frozen=True)
class Trade:
    """The market in each step that counts towards the profit. Prices are per kW for the step."""

    rules: MarketRules
    grid: TimeGrid
    tariff: Floats
    energy: Floats
    ramp_up: Floats
    ramp_down: Floats

    @classmethod
    def on(
        cls, grid: TimeGrid, rules: MarketRules, prices: Prices, tariff_per_kwh: Floats
    ) -> "Trade":
        """Ramping clears by the interval, and is not sold at a negative price."""
        intervals = grid.with_step(rules.interval_minutes)
        per_kw, repeats = grid.step_hours / KW_PER_MW, grid.steps // intervals.steps

        def pay(product: Product) -> Floats:
            price = reserve_pay(product, rules, prices, intervals)
            return np.repeat(per_kw * price.clip(0), repeats)

        ramping = pay("ramp_up"), pay("ramp_down")
        energy = per_kw * prices.require("da_price", grid)
        return cls(rules, grid, grid.step_hours * tariff_per_kwh, energy, *ramping)

    @property
    def steps_per_interval(self) -> int:
        return self.rules.interval_minutes * MINUTE // self.grid.step_s

    def steps_on(self, grid: TimeGrid) -> slice:
        """Which steps of a longer grid are traded."""
        first = (self.grid.start - grid.start) // grid.step_s
        return slice(first, first + self.grid.steps)

    def income_by_battery(self, slots: Slots, profile: Profile) -> Floats:
        """The retail margin and the ramping income. Slots outside the traded steps earn nothing."""
        prices = np.zeros((3, slots.grid.steps))
        prices[:, self.steps_on(slots.grid)] = (
            self.tariff - self.energy,
            self.ramp_up,
            self.ramp_down,
        )
        margin, up, down = prices[:, slots.step]
        return slots.by_battery(
            margin * profile.energy_kw + up * profile.up_kw + down * profile.down_kw
        )


def sustained_profile(fleet: Fleet, slots: Slots, power_kw: Floats, trade: Trade) -> Profile:
    """By slot: a schedule's power, and the ramping that each car can give on top of it."""
    car, hours = slots.battery, trade.rules.sustain_minutes / 60
    up, down = (
        settable_headroom_kw(
            headroom_kw(slots, power_kw, side, hours), power_kw, fleet.min_charge_kw[car], side
        )
        * (fleet.control != "none")[car]
        for side in SIDES
    )
    present = slots.grid.overlaps(fleet.arrival, fleet.departure)[2] / slots.grid.step_hours
    return _held_for_intervals(slots, Profile(power_kw, up, down), present, trade)


def _held_for_intervals(slots: Slots, profile: Profile, present: Floats, trade: Trade) -> Profile:
    """Cut each car's ramping to what it has throughout the interval: nothing, if it is ever away.

    `present` is the share of each slot's step for which the car is plugged in.
    """
    steps = trade.steps_per_interval
    begins = slots.opens | (slots.step % steps == 0)
    first, group = np.flatnonzero(begins), np.cumsum(begins) - 1
    whole = np.add.reduceat(present, first) > steps - ROUNDOFF

    def held(ramp_kw: Floats) -> Floats:
        throughout: Floats = (np.minimum.reduceat(ramp_kw, first) * whole)[group]
        return throughout

    return Profile(profile.energy_kw, held(profile.up_kw), held(profile.down_kw))


def profile_curves(profile: Profile, day: TimeGrid, trade: Trade) -> list[Curve]:
    """Buy the energy at any price, and sell the ramping at any price that is not negative."""
    rules, steps = trade.rules, trade.steps_per_interval
    intervals = day.with_step(rules.interval_minutes)
    quantities: dict[Product, Floats] = {
        "energy": profile.energy_kw.reshape(-1, steps).mean(axis=1),
        "ramp_up": profile.up_kw.reshape(-1, steps).min(axis=1),
        "ramp_down": profile.down_kw.reshape(-1, steps).min(axis=1),
    }
    return [
        make_curve(
            product,
            int(start),
            int(start) + intervals.step_s,
            (rules.price_floor, 0.0),
            (quantity if product == "energy" else 0.0, quantity),
            rules,
        )
        for product, by_interval in quantities.items()
        for start, quantity in zip(intervals.times, by_interval, strict=False)
    ]
