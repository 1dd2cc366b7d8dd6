"""What `schedules` can be asked."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.core.scheduling.objective import Priority
from fleetbid.schema import Model, Moment, Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import FleetName, WindowRequest
from fleetbid.service.runs.windows import Window

MAX_STEPS = 3000
_MOST_KW = 1e8


class Award(Model):
    """What the market gave for one product and interval."""

    product: Product = described("What was traded.", "energy")
    start: Moment = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: Moment = described("The interval's end.", "2026-06-01T23:00:00Z")
    quantity_kw: float = described(
        "Energy is positive when bought.", 120.0, "kW", ge=-_MOST_KW, le=_MOST_KW
    )

    @model_validator(mode="after")
    def _reserves_are_sold(self) -> Self:
        if self.product != "energy" and self.quantity_kw < 0:
            raise ValueError(f"quantity_kw of {self.product} must not be negative")
        return self


class ScheduleRequest(WindowRequest):
    """Give one of `market`, `target_kw` and `bid`. `awards` go alone, or with `market` or `bid`."""

    fleet: FleetName
    market: Name | None = described(
        "Deliver this market's stored awards, and elsewhere charge as cheaply as can be at its "
        "day-ahead prices.",
        "day-ahead",
        default=None,
    )
    target_kw: list[Annotated[float, Field(ge=-_MOST_KW, le=_MOST_KW)]] | None = described(
        "Come as near as can be to this total, one value for each step.",
        None,
        "kW",
        default=None,
        max_length=MAX_STEPS,
    )
    bid: Name | None = described(
        "Deliver what the bid run with this id wins at the stored prices.", None, default=None
    )
    awards: list[Award] | None = described(
        "Deliver these, in place of what a bid would win.",
        None,
        default=None,
        min_length=1,
        max_length=6 * MAX_STEPS,
    )
    priority: Priority = described(
        "`awards` keeps to them at any price. `money` leaves them where the market's fee and "
        "forfeits make that cheaper, as a backtest in hindsight does.",
        "awards",
        default="awards",
    )
    stored_awards: bool = described(
        "With `market` alone: deliver the fleet's stored awards there, wherever it has any.",
        True,
        default=True,
    )
    stations: list[Name] | None = described(
        "Swap stations that share in the awards. By default those of the `bid`.",
        None,
        default=None,
        max_length=1000,
    )

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        given = [name for name in ("market", "target_kw", "bid") if getattr(self, name) is not None]
        if self.awards and self.target_kw is not None:
            given.append("awards")
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} cannot go together; give one of them")
        if not given and not self.awards:
            raise ValueError("give one of market, target_kw, bid and awards")
        if self.priority == "money" and not (self.bid or self.market):
            raise ValueError("priority: money needs prices; give market or bid")
        if self.stations and self.target_kw is not None:
            raise ValueError("stations share in awards, so they cannot go with target_kw")
        if len(set(self.stations or ())) < len(self.stations or ()):
            raise ValueError("stations names one station twice")
        return self

    def check(self, data: Data) -> None:
        timezone = data.fleet(self.fleet).timezone
        steps = Window.of(self, timezone).grid.steps
        if steps > MAX_STEPS:
            raise TooLargeError(
                f"From start to end are {steps:,} steps, and a schedule takes {MAX_STEPS:,}. "
                "Choose longer step_minutes, or an earlier end."
            )
        if self.target_kw is not None and len(self.target_kw) != steps:
            raise InvalidInputError(
                f"target_kw has {len(self.target_kw)} values, but from start to end are {steps} "
                f"steps of {self.step_minutes} minutes. Give one value for each."
            )
        if self.bid is not None:
            data.finished_run("bids", self.bid)
        self.award_rows(timezone)

    def award_rows(self, timezone: str) -> dict[Product, list[tuple[int, int, float]]]:
        """The posted awards of each product in time order, as start, end and kW."""
        rows: dict[Product, list[tuple[int, int, float]]] = {}
        awards, spans = self.awards or [], []
        for index, award in enumerate(awards):
            start, end = (
                to_seconds(t, timezone, f"awards[{index}]") for t in (award.start, award.end)
            )
            spans.append((start, end, index))
        for start, end, index in sorted(spans):
            award = awards[index]
            own = rows.setdefault(award.product, [])
            if end <= start:
                raise InvalidInputError(f"awards[{index}]: end must be after start.")
            if own and start < own[-1][1]:
                raise InvalidInputError(
                    f"awards[{index}] overlaps another award of {award.product}. "
                    "Give one for each interval."
                )
            own.append((start, end, award.quantity_kw))
        return rows
