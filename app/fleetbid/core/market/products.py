"""What can be traded. A further reserve is a further row of `RESERVES`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import time
from typing import Literal

from fleetbid.core.model.headroom import SIDES, Endurance, Side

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


@dataclass(frozen=True)
class Activation:
    """How a reserve is activated, in shares of its award."""

    mean: float = 0.0
    """Over a long time, and positive for up."""
    spread: float = 0.0
    """Of its mean over a quarter-hour."""
    frequent: float = 0.0
    """Up to this depth it is activated so often that cars should not pause for it."""
    each_way: float = 0.0
    """The mean of what is activated on one side."""


NEVER = Activation()
Activations = Mapping[Side, Activation]


@dataclass(frozen=True)
class ReserveRules:
    """What one market lays down for one reserve.

    The fields are those of `ReserveProduct`. None takes the market's rule, or the usual headroom.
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
    """The kW of headroom that it takes on this side, as is `down`."""
    down: float
    scored: bool = True
    """Whether the market's performance score scales its pay."""
    sustain_minutes: float = 0.0
    """How long a full activation must last."""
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
    side: Side | None = None
    """The one to which it is activated; None for both."""
    activation: Activation = NEVER
    """None is expected, unless a plan is told otherwise."""

    @property
    def sustain_hours(self) -> float:
        return self.sustain_minutes / 60

    @property
    def after_drift(self) -> "ReserveProduct":
        """Lasting for its time even after a quarter-hour's activation has moved the batteries."""
        return replace(self, sustain_minutes=self.sustain_minutes + 15 * self.activation.spread)

    def claims(self, need: Endurance) -> float:
        """The kW of this headroom that a kW takes.

        Reserves fit into batteries exactly if, for each endurance, their claims fit the headroom
        that lasts so long. One that lasts half as long claims half of it.
        """
        return self.takes(need.side) * min(self.sustain_hours / need.hours if need.hours else 1, 1)

    def moves(self, side: Side) -> float:
        """How far a full activation of a kW moves the power. A rule may keep more free."""
        return float(self.side in (None, side))

    def widened(self, factor: float) -> "ReserveProduct":
        return replace(self, up=self.up * factor, down=self.down * factor)

    def takes(self, side: Side) -> float:
        return self.up if side == "up" else self.down

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for side in SIDES if self.takes(side))


Reserves = Mapping[Product, ReserveProduct]
RESERVES: Reserves = {
    "regulation": ReserveProduct("reg_capacity_price", 1, 1),
    "regulation_up": ReserveProduct("reg_up_price", 1, 0, side="up"),
    "regulation_down": ReserveProduct("reg_down_price", 0, 1, side="down"),
    "ramp_up": ReserveProduct("ramp_up_price", 1, 0, side="up", scored=False),
    "ramp_down": ReserveProduct("ramp_down_price", 0, 1, side="down", scored=False),
    "fcr": ReserveProduct("fcr_price", 1, 1),
    "fcr_n": ReserveProduct("fcr_n_price", 1, 1),
    "fcr_d_up": ReserveProduct("fcr_d_up_price", 1, 0, side="up"),
    "fcr_d_down": ReserveProduct("fcr_d_down_price", 0, 1, side="down"),
    "afrr_up": ReserveProduct("afrr_up_price", 1, 0, side="up"),
    "afrr_down": ReserveProduct("afrr_down_price", 0, 1, side="down"),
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


def endurances(reserves: Reserves) -> list[Endurance]:
    """Each side and time that some reserve asks for, the shorter first."""
    return sorted({Endurance(s, r.sustain_hours) for r in reserves.values() for s in r.sides})
