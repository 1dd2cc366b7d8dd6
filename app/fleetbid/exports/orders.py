"""Curves as the separate buy and sell orders that exchanges' portals take."""

from dataclasses import dataclass
from typing import Literal

from fleetbid.core.market.curves import Curve
from fleetbid.core.market.prices import KW_PER_MW

_PLACES = 9


@dataclass(frozen=True)
class Block:
    """A buy order clears at or below its price, and a sell order at or above it."""

    side: Literal["buy", "sell"]
    price: float
    quantity_mw: float


def to_blocks(curve: Curve, price_tick: float, price_cap: float) -> list[Block]:
    """Orders that together win what the curve wins, at every price that is on a tick.

    A step holds from its own price upwards, so the buying that it ends stops one tick lower.
    """
    energy = curve.product == "energy"
    bought = [max(kw, 0) if energy else 0 for kw in curve.quantities_kw]
    sold = [max(-kw, 0) if energy else kw for kw in curve.quantities_kw]
    last_prices = [price - price_tick for price in curve.prices[1:]] + [price_cap]
    buys = zip(last_prices, bought, [*bought[1:], 0], strict=True)
    sells = zip(curve.prices, sold, [0, *sold[:-1]], strict=True)
    return [
        *(_block("buy", price, kw - rest) for price, kw, rest in buys if kw > rest),
        *(_block("sell", price, kw - rest) for price, kw, rest in sells if kw > rest),
    ]


def _block(side: Literal["buy", "sell"], price: float, quantity_kw: float) -> Block:
    return Block(side, round(price, _PLACES), round(quantity_kw / KW_PER_MW, _PLACES))
