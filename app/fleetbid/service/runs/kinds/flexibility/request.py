"""What `flexibility` can be asked."""

from typing import Self

from pydantic import Field, model_validator

from fleetbid.schema import Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import StationNames, station_settings
from fleetbid.service.runs.fields import WindowRequest
from fleetbid.service.runs.windows import Window


class FlexibilityRequest(WindowRequest):
    fleet: Name | None = described(
        "The fleet's name. It may be left out if there are stations.", "depot", default=None
    )
    stations: StationNames = Field(default_factory=list)

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.fleet is None and not self.stations:
            raise ValueError("give a fleet, stations or both")
        return self

    def timezone(self, data: Data) -> str:
        if self.fleet is None:
            return station_settings(data, self.stations[0]).timezone
        return data.fleet(self.fleet).timezone

    def check(self, data: Data) -> None:
        window = Window.of(self, self.timezone(data))
        if self.stations:
            window.require_whole_steps()
