"""What can be traded. A further reserve is a further row of `RESERVES`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import time
from typing import Literal

from fleetbid.core.model.room import SIDES, Side

Reserve = Literal[
    "regulation",
    "regulation_up",
    "regulation_down",
    "ramp_up",
    "ramp_down",
    "fcr",
    "fcr_n",
    "fcr_d_up",
    "fcr_d_down",
    "afrr_up",
    "afrr_down",
]
Product = Literal["energy", Reserve]
Regulation = Literal["none", "symmetric", "up_down"]
Pay = Literal["cleared", "bid"]
FIRM_PER_MWH = 2000.0
"""What a plan takes missing reserve to cost where a rule forbids it. Our choice: far more than a
deviation costs, and far less than a driver's target."""


@dataclass(frozen=True)
class ReserveRules:
    """What one market lays down for one reserve.

    The fields are those of `ReserveProduct`. None takes the market's rule, or the usual room.
    """

    product: Reserve
    up: float | None = None
    down: float | None = None
    sustain_minutes: float | None = None
    interval_minutes: int | None = None
    gate_closure: time | None = None
    price_floor: float | None = None
    quantity_tick_kw: float | None = None
    min_quantity_kw: float | None = None
    pay: Pay | None = None
    min_availability: float | None = None


@dataclass(frozen=True)
class ReserveProduct:
    """What selling a kW of one product asks of the fleet, and how it is traded and paid.

    Read it from `MarketRules.reserve`, which fills in what the market lays down.
    """

    price_column: str
    up: float
    """The kW of room that it takes on this side, as is `down`."""
    down: float
    scored: bool = True
    """Whether the market's performance score scales its pay."""
    sustain_minutes: float = 0.0
    """How long a full call must last."""
    interval_minutes: int = 60
    """The length of the block that one curve covers."""
    gate_closure: time = time(11)
    price_floor: float = 0.0
    quantity_tick_kw: float = 0.1
    min_quantity_kw: float = 0.0
    pay: Pay = "cleared"
    """Whether an award earns the clearing price, or the price at which it was offered."""
    min_availability: float = 0.0
    """The least chance that all of an award is there."""

    @property
    def least_forfeit(self) -> float:
        """Per MW per hour. A dispatch must not give up availability to save a deviation fee."""
        return FIRM_PER_MWH if self.min_availability else 0.0

    def widened(self, factor: float) -> "ReserveProduct":
        return replace(self, up=self.up * factor, down=self.down * factor)

    def takes(self, side: Side) -> float:
        return self.up if side == "up" else self.down

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for side in SIDES if self.takes(side))


RESERVES: Mapping[Product, ReserveProduct] = {
    "regulation": ReserveProduct("reg_capacity_price", 1, 1),
    "regulation_up": ReserveProduct("reg_up_price", 1, 0),
    "regulation_down": ReserveProduct("reg_down_price", 0, 1),
    "ramp_up": ReserveProduct("ramp_up_price", 1, 0, scored=False),
    "ramp_down": ReserveProduct("ramp_down_price", 0, 1, scored=False),
    "fcr": ReserveProduct("fcr_price", 1, 1),
    "fcr_n": ReserveProduct("fcr_n_price", 1, 1),
    "fcr_d_up": ReserveProduct("fcr_d_up_price", 1, 0),
    "fcr_d_down": ReserveProduct("fcr_d_down_price", 0, 1),
    "afrr_up": ReserveProduct("afrr_up_price", 1, 0),
    "afrr_down": ReserveProduct("afrr_down_price", 0, 1),
}
CLEARING_PRICE: Mapping[Product, str] = {
    "energy": "da_price",
    **{product: reserve.price_column for product, reserve in RESERVES.items()},
}
REGULATION_PRODUCTS: Mapping[Regulation, tuple[Product, ...]] = {
    "none": (),
    "symmetric": ("regulation",),
    "up_down": ("regulation_up", "regulation_down"),
}
RAMPING: tuple[Product, ...] = ("ramp_up", "ramp_down")


def sustain_hours(reserves: Iterable[ReserveProduct], side: Side) -> float:
    """Products share a side's room, so all of it must last as long as the longest of them."""
    return max((r.sustain_minutes for r in reserves if r.takes(side)), default=0.0) / 60
