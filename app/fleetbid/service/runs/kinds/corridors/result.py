"""What `corridors` answers."""

from datetime import datetime

from fleetbid.core.swapping.corridor.routing import Reason
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Times, Timezone, series
from fleetbid.service.runs.kinds.corridors.request import (
    EXAMPLE_TIME,
    StationName,
    VehicleId,
    kilometre,
)
from fleetbid.service.runs.kinds.swap_plans.result import SHARE, StationPlan


class CorridorStop(Model):
    vehicle_id: VehicleId
    trip: int = described("Its place in the request's trips.", 0, "index")
    station: StationName
    time: datetime = described("When the car comes.", EXAMPLE_TIME)
    soc_in: float = described("Of the battery that it hands in.", 0.7, SHARE)
    soc_out: float = described("Of the battery that it takes.", 0.3, SHARE)
    release: bool = described("It gives up charge here, and swaps at the next station.", True)
    reward: float = described("For the release.", 2.4, "currency")


class StrandedTrip(Model):
    vehicle_id: VehicleId
    trip: int = described("Its place in the request's trips.", 0, "index")
    reason: Reason = described(
        "range: a gap is too long. stock: no battery can be ready. end: a stop falls after end.",
        "range",
    )


class CorridorStationPlan(StationPlan):
    name: StationName
    km: float = kilometre("Its place on the road.", 80)
    times: Times
    own_swaps: int | None = described(
        "Those posted or forecast for it, beside the trips.", 40, "count", default=None
    )


class CorridorCost(Model):
    """Energy and wear at all the stations. Rewards are paid out of the last saving."""

    swap_only: float = described("Batteries only charge.", 134.7, "currency")
    with_exchange: float = described("They also feed each other and the grid.", 133.9, "currency")
    with_release: float = described("Cars also hand in spare charge.", 130.9, "currency")


class CorridorResult(Model):
    timezone: Timezone
    currency: Currency
    cost: CorridorCost = described(
        "Of three ways of working. The stops and plans are those of the last.",
        {"swap_only": 134.7, "with_exchange": 133.9, "with_release": 130.9},
    )
    rewards: float = described("Paid to all drivers together.", 2.4, "currency")
    stranded: list[str] = described("Cars with a trip that no stops can serve.", ["car-17"])
    stranded_trips: list[StrandedTrip] = described("Those trips, and why.", [])
    stops: list[CorridorStop] = described("In time order.", [])
    times: Times
    da_price: list[float] = series("The day-ahead price.", "currency per MWh")
    stations: list[CorridorStationPlan] = described("Each station's plan.", [])
