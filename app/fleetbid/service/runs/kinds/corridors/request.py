"""What `corridors` can be asked."""

from typing import Annotated, Any

from pydantic import field_validator

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import TimeGrid, iso, to_seconds
from fleetbid.core.swapping.corridor.road import Trip
from fleetbid.core.swapping.demand import DemandBasis
from fleetbid.schema import Model, Moment, Name, Text, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import StationSettings, distinct, station_settings
from fleetbid.service.runs.fields import MarketName, WindowRequest
from fleetbid.service.runs.kinds.swap_plans.result import SHARE

EXAMPLE_TIME = "2026-06-01T08:20:00Z"
VehicleId = Annotated[Text, described("The car's id.", "car-17")]
StationName = Annotated[Name, described("The station's name.", "north")]


def kilometre(description: str, example: float) -> Any:
    return described(description, example, "km", ge=-100_000, le=100_000)


class CorridorStation(Model):
    name: StationName
    km: float = kilometre("Its place on the road.", 80)


class CorridorTrip(Model):
    vehicle_id: VehicleId
    time: Moment = described("When the car sets out.", EXAMPLE_TIME)
    km: float = kilometre("Where it sets out.", 0)
    destination_km: float = kilometre("Where it is going, in either direction.", 320)
    soc: float = described("Its charge when it sets out.", 0.4, SHARE, ge=0, le=1)


class CorridorRequest(WindowRequest):
    stations: list[CorridorStation] = described(
        "Their batteries must have one capacity. Times without an offset are in the first's zone.",
        [{"name": "north", "km": 80}],
        min_length=1,
        max_length=30,
    )
    market: MarketName
    trips: list[CorridorTrip] = described(
        "Each sets out between start and end.",
        [
            {
                "vehicle_id": "car-17",
                "time": EXAMPLE_TIME,
                "km": 0,
                "destination_km": 320,
                "soc": 0.4,
            }
        ],
        max_length=20_000,
    )
    kwh_per_km: float = described("What a car uses.", 0.2, "kWh per km", default=0.2, gt=0, le=10)
    speed_kmh: float = described("How fast cars drive.", 100, "km/h", default=100, ge=1, le=500)
    reward_share: float = described(
        "Of the saving from releases, what goes to the drivers.",
        0.8,
        "share",
        default=0.8,
        ge=0,
        le=1,
    )
    soc_reserve: float | None = described(
        "The least with which a car may arrive anywhere. By default the stations' highest soc_min.",
        0.1,
        SHARE,
        default=None,
        ge=0,
        le=1,
    )
    restore: bool = described("Stations end with the energy they began with.", True, default=True)
    basis: DemandBasis = described(
        "The stations' own swaps, beside the trips, as in swap-plans. If their past swaps were "
        "such trips, planned keeps them from counting twice.",
        "auto",
        default="auto",
    )

    @field_validator("stations")
    @classmethod
    def _each_once(cls, stations: list[CorridorStation]) -> list[CorridorStation]:
        distinct([station.name for station in stations])
        return stations

    def check(self, data: Data) -> None:
        timezone = self.settings(data)[0].timezone
        self.read_trips(self.grid(timezone), timezone)

    def settings(self, data: Data) -> list[StationSettings]:
        settings = [station_settings(data, station.name) for station in self.stations]
        for station, own in zip(self.stations, settings, strict=True):
            if own.capacity_kwh != settings[0].capacity_kwh:
                raise InvalidInputError(
                    f"Station {station.name!r} has a capacity_kwh of {own.capacity_kwh:g}, and "
                    f"{self.stations[0].name!r} one of {settings[0].capacity_kwh:g}. Cars carry "
                    "batteries between the stations, so give them one capacity."
                )
        return settings

    def read_trips(self, grid: TimeGrid, timezone: str) -> list[Trip]:
        trips = []
        for index, trip in enumerate(self.trips):
            time = to_seconds(trip.time, timezone, f"trips[{index}].time")
            if not grid.start <= time < grid.end:
                raise InvalidInputError(
                    f"trips[{index}].time ({iso(time)}) is not between start and end. "
                    "Leave that trip out, or move start or end."
                )
            trips.append(Trip(time, trip.km, trip.destination_km, trip.soc))
        return trips
