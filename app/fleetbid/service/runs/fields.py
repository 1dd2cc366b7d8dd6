"""The parts of requests and results that several kinds of run share."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import DAY, TimeGrid, to_datetime, to_seconds
from fleetbid.schema import Model, Moment, Name, described
from fleetbid.service.resources.tariffs import TariffValue
from fleetbid.service.resources.tariffs import read_tariff as read_tariff
from fleetbid.service.runs.kind import RunRequest

MAX_HORIZON_DAYS = 31

FleetName = Annotated[Name, described("The fleet's name.", "depot")]
MarketName = Annotated[Name, described("The market's name.", "day-ahead")]
Seed = Annotated[
    int, described("The same seed gives the same result.", 0, "whole number", ge=0, lt=2**32)
]
Times = Annotated[list[datetime], described("The start of each step.", ["2026-06-01T22:00:00Z"])]
Timezone = Annotated[str, described("The zone of local time here.", "Europe/Berlin")]
Currency = Annotated[str, described("Of every price and cost here.", "EUR")]


def series(description: str, unit: str = "kW") -> Any:
    """A result's field that has one value for each of its `times`."""
    return described(description, [0.0, 11.0], unit)


def rounded(values: Floats, places: int = 6) -> Any:
    """Numbers for a result, as (nested) lists, without a solver's noise or a negative zero."""
    return (np.round(values, places) + 0.0).tolist()


class WindowRequest(RunRequest):
    """A request about a span of time."""

    start: Moment = described("The start of the first step.", "2026-06-01T18:00:00+02:00")
    end: Moment = described(
        f"The end of the last step, at most {MAX_HORIZON_DAYS} days on.",
        "2026-06-02T08:00:00+02:00",
    )
    step_minutes: int = described("The length of a step.", 15, "min", default=15, ge=1, le=1440)

    def grid(self, timezone: str, lead_s: int = 0) -> TimeGrid:
        """Equal steps, from `lead_s` before `start`."""
        start, end = (to_seconds(getattr(self, name), timezone, name) for name in ("start", "end"))
        if end - start > MAX_HORIZON_DAYS * DAY + DAY // 24:
            raise InvalidInputError(
                f"end may be at most {MAX_HORIZON_DAYS} days after start. Ask for less at once."
            )
        return TimeGrid.between(start - lead_s, end, self.step_minutes)


TariffField = Annotated[
    TariffValue,
    described(
        "What drivers pay: one price, or periods that cover every local day once.",
        [
            {"from": "23:00", "to": "07:00", "price": 0.18},
            {"from": "07:00", "to": "23:00", "price": 0.32},
        ],
        "currency per kWh",
    ),
]


class CurveStep(Model):
    price: float = described(
        "The step holds from this price upwards.", 42.5, "currency per MWh, or per MW per hour"
    )
    quantity_kw: float = described("Energy is positive when bought.", 120.0, "kW")


class BidCurve(Model):
    """The award is the quantity of the last step priced at or below the clearing price."""

    product: Product = described("What is traded.", "energy")
    start: datetime = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: datetime = described("The interval's end.", "2026-06-01T23:00:00Z")
    steps: list[CurveStep] = described(
        "In rising order of price, from the floor.", [{"price": -500, "quantity_kw": 120.0}]
    )

    def to_core(self) -> Curve:
        prices, quantities = zip(*((s.price, s.quantity_kw) for s in self.steps), strict=True)
        return Curve(self.product, to_seconds(self.start), to_seconds(self.end), prices, quantities)


def bid_curves(curves: Iterable[Curve]) -> list[BidCurve]:
    return [
        BidCurve(
            product=curve.product,
            start=to_datetime(curve.start),
            end=to_datetime(curve.end),
            steps=[
                CurveStep(price=price, quantity_kw=quantity)
                for price, quantity in zip(curve.prices, curve.quantities_kw, strict=True)
            ],
        )
        for curve in curves
    ]
