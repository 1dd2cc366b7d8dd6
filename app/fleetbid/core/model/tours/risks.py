"""Tours that leave with too little."""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import iso
from fleetbid.core.model.tours.trips import Trips, carried, fullest_kwh, held_kwh
from fleetbid.core.tolerances import NOTICEABLE

_MOST_NAMED = 20


class Risk(NamedTuple):
    """Energy is that in the battery."""

    session: int
    vehicle_id: str | None
    depart: int
    lacks_kwh: float
    lacks_with_margin_kwh: float


def tours_at_risk(fleet: Fleet, level_kwh: Floats, since: int) -> list[Risk]:
    """Those that leave after `since`, the soonest first, given each stay's level at departure."""
    trips = Trips.of(fleet)
    own = trips.stay
    lacks = trips.low_kwh + trips.energy_kwh - (held_kwh(fleet) + level_kwh)[own]
    cold = lacks + trips.margin_kwh
    short = np.flatnonzero(
        (cold > NOTICEABLE) & (trips.energy_kwh > 0) & (fleet.departure[own] > since)
    )
    risks = [
        Risk(
            own[n],
            fleet.vehicle_id[own[n]],
            int(fleet.departure[own[n]]),
            max(lacks[n], 0.0),
            cold[n],
        )
        for n in short
    ]
    return sorted(risks, key=lambda risk: risk.depart)


def risks_at_full_power(fleet: Fleet, since: int) -> list[Risk]:
    """The tours that no plan from `since` on can serve."""
    if not fleet.has_trips:
        return []
    stays = carried(fleet, since)
    return tours_at_risk(stays, fullest_kwh(stays, since), since)


def risk_warnings(risks: list[Risk]) -> list[str]:
    warnings = [
        f"The tour of {'the vehicle' if risk.vehicle_id is None else f'vehicle {risk.vehicle_id}'} "
        f"leaving at {iso(risk.depart)} "
        + (
            f"lacks {risk.lacks_kwh:.6g} kWh."
            if risk.lacks_kwh > NOTICEABLE
            else f"is served, but lacks {risk.lacks_with_margin_kwh:.6g} kWh of its trip_margin."
        )
        for risk in risks[:_MOST_NAMED]
    ]
    if rest := risks[_MOST_NAMED:]:
        lacking = sum(risk.lacks_kwh for risk in rest)
        warnings.append(f"{len(rest):,} later tours are at risk too, and lack {lacking:.6g} kWh.")
    return warnings
