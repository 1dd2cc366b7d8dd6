"""Answering a dispatch call, whatever is wrong: plan with what can be used, and record."""

import logging
import time

from fleetbid.core.dispatch.horizon import first_step
from fleetbid.core.errors import FleetbidError, NotFoundError
from fleetbid.core.model.timegrid import MINUTE, iso, to_seconds
from fleetbid.exports.ocpp import Dialect
from fleetbid.exports.profiles.live import LiveOptions
from fleetbid.logs import log
from fleetbid.service.live.answer import unplanned_answer
from fleetbid.service.live.documents import DispatchAnswer, DispatchRequest
from fleetbid.service.live.plan import Asked, Part, Planned, plan, stations_schedule
from fleetbid.service.live.profiles import add_profiles, plugs_of
from fleetbid.service.live.record import note_unrecorded
from fleetbid.service.live.safe import last_resort_kw
from fleetbid.service.live.sessions import as_cars, fault_warnings
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.store import dispatches
from fleetbid.store.database import UNAVAILABLE, Database

_ANSWER_WITHIN_S, _LEAST_WAIT_S = 1.5, 0.3
"""Our choices: how long a call may take before it gives up waiting for another write."""
_PARTS: dict[Part, str] = {
    "market": "the market",
    "record": "the last call's record",
    "history": "the fleet's stored sessions",
}
_TRIES: tuple[tuple[Part, ...], ...] = ((), *((part,) for part in _PARTS), tuple(_PARTS))
"""What each try leaves out."""


def answer_dispatch(
    database: Database,
    name: str,
    request: DispatchRequest,
    profiles: LiveOptions | None = None,
    dry_run: bool = False,
) -> DispatchAnswer:
    began, data = time.monotonic(), Data.as_of_now(database)
    fleet_id = data.resource("fleet", name).id
    try:
        settings, tries, cause = data.fleet(name), _TRIES, ""
    except ValueError as error:
        settings, tries, cause = FleetSettings(timezone="UTC"), (), _cause(error)
    now = to_seconds(request.time, settings.timezone) if request.time else int(time.time())
    step = first_step(now, request.step_minutes * MINUTE)
    asked = Asked(data, name, settings, request, step, profiles)
    _refuse_unknown_names(asked, fleet_id)
    for without in tries:
        try:
            planned = plan(asked, without)
        except UNAVAILABLE:
            raise
        except Exception as error:
            cause = cause or _cause(error)
            continue
        if without:
            left_out = ", ".join(_PARTS[part] for part in without)
            planned.answer.warnings.append(f"{cause} These setpoints do without {left_out}.")
        if not dry_run:
            wait_s = max(began + _ANSWER_WITHIN_S - time.monotonic(), _LEAST_WAIT_S)
            _record(database, fleet_id, planned, wait_s)
        return planned.answer
    if not dry_run:
        note_unrecorded(database, fleet_id, now)
    return _last_resort(asked, cause)


def slip_warnings(answer: DispatchAnswer) -> list[str]:
    moment, now = to_seconds(answer.time), int(time.time())
    slip = (
        f"time: {iso(moment)} is ahead of the service's clock, at {iso(now)}. This call does not "
        "count for the present. If it was a slip, withdraw it with DELETE and the same time."
    )
    return [slip] * (moment > now + dispatches.AHEAD_S)


def _cause(error: Exception) -> str:
    log("dispatch broke", logging.ERROR, trace=True)
    if isinstance(error, FleetbidError):
        return str(error)
    return "Planning broke down. The log has the cause, under this answer's X-Request-ID."


def _refuse_unknown_names(asked: Asked, fleet_id: int) -> None:
    """A caller hears of a misspelt name at once. A market that is deleted later stops no car."""
    data, request = asked.data, asked.request
    if request.market is not None:
        try:
            data.resource("market", request.market)
        except NotFoundError:
            with data.database.read() as connection:
                if not dispatches.has_market(connection, fleet_id, request.market):
                    raise
    if request.schedule is not None:
        stations_schedule(data, asked.fleet, request.schedule)


def _record(database: Database, fleet_id: int, planned: Planned, wait_s: float) -> None:
    answer = planned.answer
    # Stays that cannot be kept would otherwise fail this call's record, and every later one.
    for with_history in True, False:
        try:
            with database.write(wait_s) as connection:
                planned.store(connection, fleet_id, with_history)
        except UNAVAILABLE as error:
            log("dispatch not recorded", logging.WARNING, cause=type(error).__name__)
            break
        except Exception:
            log("dispatch not recorded", logging.ERROR, trace=True)
        else:
            answer.recorded = True
            return
    note_unrecorded(database, fleet_id, to_seconds(answer.time))
    answer.warnings.append(
        "These setpoints were not recorded: the database is locked or cannot be written. "
        "Follow them, and call again soon."
    )


def _last_resort(asked: Asked, cause: str) -> DispatchAnswer:
    step, settings = asked.step, asked.settings
    try:
        sites = asked.sites()
    except Exception:
        sites = None
    cars = as_cars(asked.request.sessions, settings, sites.names if sites else (), step, [])
    defaults = settings.defaults.model_dump(exclude_none=True)
    plugs, placed = plugs_of(cars, defaults, None), [defaults | car for car in cars]
    dialect = asked.profiles.dialect if asked.profiles else Dialect()
    power_kw = last_resort_kw(placed, plugs, dialect, sites, step.start)
    what = "has an equal share of the limits" if sites else "keeps its offer, or gets 6 A"
    warning = f"{cause} Each car {what}. These setpoints were not recorded."
    answer = unplanned_answer(placed, power_kw, step, [*fault_warnings(cars), warning])
    if asked.profiles:
        add_profiles(answer, cars, plugs, [[]] * len(cars), asked.profiles)
    return answer
