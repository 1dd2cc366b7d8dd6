"""What can be traded. A further reserve is a further row of `RESERVES`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from fleetbid.core.model.room import SIDES, Side

Product = Literal[
    "energy", "regulation", "regulation_up", "regulation_down", "ramp_up", "ramp_down"
]
Regulation = Literal["none", "symmetric", "up_down"]


@dataclass(frozen=True)
class ReserveProduct:
    """What selling a kW of one product asks of the fleet, and the price that pays for it."""

    price_column: str
    up: float
    """The kW of room that it takes on this side, as is `down`."""
    down: float
    scored: bool = True
    """Whether the market's performance score scales its pay."""
    sustain_minutes: float = 0.0
    """How long a full call must last. `MarketRules.reserve` fills it in."""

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


def sustain_hours(reserves: Iterable[ReserveProduct], side: Side) -> float:
    """Products share a side's room, so all of it must last as long as the longest of them."""
    return max((r.sustain_minutes for r in reserves if r.takes(side)), default=0.0) / 60
