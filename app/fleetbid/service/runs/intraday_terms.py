"""The terms of intraday trading, which a run, a standing order and a backtest share."""

from typing import Literal

from fleetbid.readers.records import MAX_PRICE
from fleetbid.schema import Model, described

PRICE = "currency per MWh"


class IntradayTerms(Model):
    min_gain_per_mwh: float = described(
        "The least that each MWh moved must gain.", 5, PRICE, default=0.0, ge=0, le=MAX_PRICE
    )
    spread_per_mwh: float = described(
        "Where it trades at the stored id_price: it buys at half of this above, and sells at half "
        "below.",
        10,
        PRICE,
        default=10.0,
        ge=0,
        le=MAX_PRICE,
    )


class RepeatedIntraday(IntradayTerms):
    """Trading at the stored `id_price`, all day long."""

    every_minutes: Literal[15, 30, 60] = described("How often it trades.", 60, "min", default=60)
