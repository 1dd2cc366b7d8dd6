"""What `intraday` answers."""

from datetime import datetime
from typing import Literal

from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Times, Timezone, series
from fleetbid.service.runs.intraday_terms import PRICE

Source = Literal["dispatch", "sessions"]


class IntradayOrder(Model):
    start: datetime = described("The start of delivery.", "2026-06-01T22:00:00Z")
    end: datetime = described("Its end.", "2026-06-01T23:00:00Z")
    quantity_kw: float = described("Positive to buy.", -100.0, "kW")
    price: float = described("The limit, which is its quote's price.", 68.0, PRICE)


class IntradayResult(Model):
    """The orders belong together: if only some are filled, post those and run it again."""

    time: datetime = described("The moment that it is for.", "2026-06-01T21:00:00Z")
    timezone: Timezone
    currency: Currency
    source: Source = described("Whence the cars are known.", "dispatch")
    orders: list[IntradayOrder] = described("In time order.", [])
    gain: float = described(
        "`income` and `imbalance_saved`, less any more wear and grid fees.", 5.0, "currency"
    )
    income: float = described("What the orders sell for, less what they cost.", 5.0, "currency")
    imbalance_saved: float = described(
        "An estimate of what the gap that they close would have cost.", 0.0, "currency"
    )
    gap_kwh: float = described("How far the fleet must deviate without them.", 0.0, "kWh")
    gap_left_kwh: float = described("The same with them.", 0.0, "kWh")
    times: Times
    position_kw: list[float | None] = series("What is held; null on a day yet to be auctioned.")
    traded_kw: list[float] = series("The orders' sum.")
    power_kw: list[float] = series("The load planned with them, less solar power.")
