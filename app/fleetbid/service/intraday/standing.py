"""The fleet as an `intraday` run finds it: by the last dispatch, or by the stored sessions."""

from dataclasses import replace

import numpy as np

from fleetbid.core.dispatch.situation import Trading
from fleetbid.core.dispatch.step import expected_fleet
from fleetbid.core.forecast.departures import AcceptedRisk
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.readings import resumed
from fleetbid.core.model.site_batteries import daily_stays
from fleetbid.core.model.timegrid import HOUR, iso
from fleetbid.service.intraday.request import IntradayRequest
from fleetbid.service.live.batteries import batteries_now
from fleetbid.service.live.history import has_arrivals, past_days
from fleetbid.service.live.plan import recorded_situation
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.evidence import latest_experience
from fleetbid.service.runs.windows import Window, load_standing
from fleetbid.store import dispatches
from fleetbid.store.dispatches import Record

_STALE_S = 2 * HOUR
"""Our choice: so long after it ran out, a dispatch no longer says which cars are there."""


def last_dispatch(data: Data, fleet: str, now: int, warnings: list[str]) -> Record | None:
    with data.database.read() as connection:
        last = dispatches.latest(connection, data.resource("fleet", fleet).id, now)
    if last and (now > last.end + _STALE_S or len(last.cars) < last.summary["cars"]):
        warnings.append(
            f"The last dispatch, of {iso(last.start)}, is out of date. Stored sessions are used."
        )
        return None
    return last


def standing_fleet(
    data: Data,
    request: IntradayRequest,
    last: Record | None,
    window: Window,
    market: tuple[Trading, AcceptedRisk],
    warnings: list[str],
) -> Fleet:
    """From the window's start, with the cars still expected and the sites' batteries."""
    (trading, risk), now, grid = market, window.start, window.grid
    sites, zone = data.sites(request.fleet, now, grid.end), trading.rules.timezone
    past = past_days(data, request.fleet, now, sites, risk)
    if last is not None:
        cars = expected_fleet(recorded_situation(data, request.fleet, last, now, sites, past), grid)
    else:
        with data.database.read() as connection:
            later_stays = has_arrivals(
                connection, data.resource("fleet", request.fleet).id, now, grid.end
            )
        cars = load_standing(data, request.fleet, window, warnings).fleet
        cars = cars.take(~cars.stationary)
        if not later_stays:
            usual = past.still_to_come(
                now, grid.end, len(cars), latest_experience(data, request.fleet)
            )
            if sum(map(len, usual)):
                warnings.append("No later stay is stored, so the usual arrivals are counted on.")
            cars = Fleet.joined([cars, *usual])
    read = request.batteries
    today = batteries_now(sites, read, last, now, zone, warnings if read or not last else [])
    later = daily_stays(sites, now, grid.end, zone)
    fleet = Fleet.joined([cars, today, later.take(later.arrival > now)]).during(now, grid.end)
    # A reading counts from the window's start, which may lie within the grid's first step.
    since = np.maximum(fleet.arrival, now)
    read_at = np.where(np.isnan(fleet.present_kwh), np.nan, since)
    return resumed(replace(fleet, measured_at=read_at), since, since > grid.start)
