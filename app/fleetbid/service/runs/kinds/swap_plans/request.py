"""What `swap-plans` can be asked."""

from typing import Annotated

from fleetbid.core.swapping.demand import DEFAULT_SERVICE_LEVEL, DemandBasis
from fleetbid.schema import Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import station_settings
from fleetbid.service.runs.fields import MarketName, WindowRequest


class SwapPlanRequest(WindowRequest):
    station: Annotated[Name, described("The station's name.", "north")]
    market: MarketName
    exchange: bool = described(
        "Batteries may feed each other, and sell to the grid.", True, default=False
    )
    restore: bool = described("End with at least the energy it began with.", True, default=True)
    basis: DemandBasis = described(
        "planned takes the posted swaps, history forecasts from earlier days, and blended takes "
        "the posted swaps and forecasts the rest. auto blends, unless about all are posted.",
        "auto",
        default="auto",
    )
    service_level: float = described(
        "With a forecast: the chance that the safety stock covers the drivers who really come.",
        0.95,
        "share",
        default=DEFAULT_SERVICE_LEVEL,
        ge=0,
        lt=1,
    )

    def check(self, data: Data) -> None:
        self.grid(station_settings(data, self.station).timezone)
