"""What `settlements` can be asked."""

from typing import Self

from pydantic import Field, model_validator

from fleetbid.schema import Day, described
from fleetbid.service.resources.stations import StationNames
from fleetbid.service.runs.fields import FleetName, MarketName
from fleetbid.service.runs.kind import RunRequest
from fleetbid.service.runs.kinds.backtests.request import MAX_DAYS, check_days


class SettlementRequest(RunRequest):
    fleet: FleetName
    market: MarketName
    stations: StationNames = Field(default_factory=list)
    first_day: Day = described("The first local day of the market to settle.", "2026-05-01")
    last_day: Day = described(f"The last, at most {MAX_DAYS} days in all.", "2026-05-31")
    estimate: bool = described(
        "Let the recorded setpoints stand in where the meter has a gap. Otherwise such a day is "
        "left out.",
        False,
        default=False,
    )

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        check_days(self.first_day, self.last_day)
        return self
