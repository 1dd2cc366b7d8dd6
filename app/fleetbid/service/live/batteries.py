"""The sites' batteries in a dispatch: their charge as it is known, and what they are told."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.dispatch.response import Points
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import stored
from fleetbid.core.model.site_batteries import charged_to, daily_stays
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import HOUR
from fleetbid.service.live.documents import BatteryReading, BatterySetpoint
from fleetbid.service.runs.fields import rounded
from fleetbid.store.dispatches import Record

_MOST_NAMED = 5


def batteries_now(
    sites: Sites,
    readings: Sequence[BatteryReading],
    last: Record | None,
    now: int,
    timezone: str,
    warnings: list[str],
) -> Fleet:
    """Today's stays. One with no reading is taken to have followed its last setpoint."""
    stays = daily_stays(sites, now, now + 1, timezone)
    names = [str(sites.names[row]) for row in stays.site]
    read = {reading.site: reading.soc_now for reading in readings}
    if unknown := [name for name in read if name not in names]:
        warnings.append(
            f"batteries: site {unknown[0]!r} has no battery, so its soc_now is not read."
        )
    told = {each["site"]: each for each in last.summary.get("batteries", [])} if last else {}
    soc = stays.soc_arrival.copy()
    for number, name in enumerate(names):
        if name in read:
            soc[number] = read[name]
        elif last and name in told:
            kwh = np.array(told[name]["power_kw"] * (min(now, last.end) - last.start) / HOUR)
            moved = stored(kwh, stays.efficiency[number]) / stays.capacity_kwh[number]
            soc[number] = np.clip(told[name]["soc"] + moved, 0, 1)
    warnings += [
        f"The battery of site {name!r} has no soc_now, and is taken to be at {own:.0%}."
        for name, own in zip(names, soc, strict=True)
        if name not in read
    ][:_MOST_NAMED]
    return charged_to(stays, soc, now)


def refuse_unknown(sites: Sites, readings: Sequence[BatteryReading]) -> None:
    named = {site.name for site in sites.each if site.battery}
    for number, reading in enumerate(readings):
        if reading.site not in named:
            raise InvalidInputError(
                f"batteries[{number}]: site {reading.site!r} has no battery. Give it one with PUT "
                "on /v1/fleets/{name}/sites/{site}, or mend its name."
            )


def battery_setpoints(
    situation: Situation, orders: Dispatch, points: Sequence[Points]
) -> list[BatterySetpoint]:
    fleet = situation.cars.fleet
    soc = fleet.soc_arrival + fleet.present_kwh / fleet.capacity_kwh
    return [
        BatterySetpoint(
            site=str(situation.sites.names[fleet.site[own]]),
            soc=rounded(soc[own]),
            power_kw=rounded(orders.setpoint_kw[own]),
            up_kw=rounded(orders.up_kw[own]),
            down_kw=rounded(orders.down_kw[own]),
            response=[{"call_kw": call, "power_kw": kw} for call, kw in points[own]],
        )
        for own in np.flatnonzero(fleet.stationary).tolist()
    ]
