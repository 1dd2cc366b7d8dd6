"""What `intraday` can be asked."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.intraday.book import STEP_S, Quotes
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.readers.records import MAX_PRICE
from fleetbid.schema import Model, Moment, described
from fleetbid.service.live.batteries import refuse_unknown
from fleetbid.service.live.documents import BatteryReadings
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import FleetName, MarketName
from fleetbid.service.runs.intraday_terms import PRICE, IntradayTerms
from fleetbid.service.runs.kind import RunRequest

_PRICED = {"default": None, "ge": -MAX_PRICE, "le": MAX_PRICE}


class Quote(Model):
    """What the market offers for one product. Quotes may overlap."""

    start: Moment = described("The start of delivery, on a quarter-hour.", "2026-06-01T22:00:00Z")
    end: Moment = described("Its end, on a quarter-hour.", "2026-06-01T23:00:00Z")
    buy_price: float | None = described("At which the fleet can buy.", 72.0, PRICE, **_PRICED)
    sell_price: float | None = described("At which it can sell.", 68.0, PRICE, **_PRICED)
    max_kw: float | None = described(
        "The most on offer; any amount by default.", 500, "kW", default=None, ge=0, le=1e8
    )

    @model_validator(mode="after")
    def _is_not_crossed(self) -> Self:
        if (
            self.buy_price is not None
            and self.sell_price is not None
            and self.sell_price > self.buy_price
        ):
            raise ValueError(
                "sell_price is above buy_price; give what the fleet would get, and pay"
            )
        return self


class IntradayRequest(RunRequest, IntradayTerms):
    fleet: FleetName
    market: MarketName
    time: Moment | None = described("By default now.", "2026-06-01T21:00:00Z", default=None)
    quotes: Annotated[list[Quote], Field(max_length=2000)] | None = described(
        "What can be traded. Without them, each stored id_price of the next 24 hours is a quote.",
        [{"start": "2026-06-01T22:00:00Z", "end": "2026-06-01T23:00:00Z", "sell_price": 68}],
        default=None,
    )
    close_gap: bool = described(
        "Close the gap to what the fleet can deliver wherever a quote allows. If false, one that "
        "can wait for a cheaper interval with no quote yet is left for a later run.",
        True,
        default=True,
    )
    batteries: BatteryReadings = Field(default_factory=list)

    def check(self, data: Data) -> None:
        timezone = data.market(self.market).timezone
        self.given_quotes(timezone)
        if self.time is not None:
            to_seconds(self.time, timezone, "time")
        refuse_unknown(data.sites(self.fleet, 0, 0), self.batteries)

    def given_quotes(self, timezone: str) -> Quotes:
        rows = []
        for number, quote in enumerate(self.quotes or ()):
            start, end = (
                to_seconds(t, timezone, f"quotes[{number}]") for t in (quote.start, quote.end)
            )
            if end <= start or start % STEP_S or end % STEP_S:
                raise InvalidInputError(
                    f"quotes[{number}]: end must be after start, and both on a quarter-hour."
                )
            most_kw = np.inf if quote.max_kw is None else quote.max_kw
            rows.append((start, end, quote.buy_price, quote.sell_price, most_kw))
        start_s, end_s, buy, sell, most = np.array(rows, np.float64).reshape(-1, 5).T
        return Quotes(start_s.astype(np.int64), end_s.astype(np.int64), buy, sell, most)
