"""Tours at risk, as results list them."""

from datetime import datetime

from fleetbid.core.model.timegrid import to_datetime
from fleetbid.core.model.tours.risks import Risk
from fleetbid.schema import Model, described


class TourAtRisk(Model):
    vehicle_id: str | None = described("Null if the session has none.", "bus-12")
    depart: datetime = described("When it leaves.", "2026-06-01T05:30:00Z")
    lacks_kwh: float = described("What its battery lacks to come back with soc_min.", 12.5, "kWh")
    lacks_with_margin_kwh: float = described(
        "The same if the trip also takes the fleet's trip_margin.", 30.5, "kWh"
    )


def listed(risks: list[Risk]) -> list[TourAtRisk]:
    return [
        TourAtRisk(
            vehicle_id=risk.vehicle_id,
            depart=to_datetime(risk.depart),
            lacks_kwh=round(risk.lacks_kwh, 6),
            lacks_with_margin_kwh=round(risk.lacks_with_margin_kwh, 6),
        )
        for risk in risks
    ]
