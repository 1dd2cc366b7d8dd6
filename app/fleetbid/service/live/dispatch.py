"""Answering a dispatch call: read what is known, plan, and record."""

import json
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.horizon import first_step
from fleetbid.core.dispatch.learning import of_step
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import Plugged, Situation, Trading
from fleetbid.core.dispatch.state import observe
from fleetbid.core.dispatch.stations import StationsPart
from fleetbid.core.dispatch.step import TIME_LIMIT_S, dispatch
from fleetbid.core.errors import FleetbidError, InvalidInputError, NotFoundError
from fleetbid.core.forecast.departures import NO_RISK, AcceptedRisk
from fleetbid.core.forecast.experience import Evidence, Experience
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY, Fleet
from fleetbid.core.model.headroom import SIDES
from fleetbid.core.model.physics import stored
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import (
    DAY,
    HOUR,
    MINUTE,
    TimeGrid,
    iso,
    local_day,
    local_moment,
    to_seconds,
)
from fleetbid.exports.ocpp import Dialect
from fleetbid.service.ingest.trading import only_market
from fleetbid.service.live.answer import add_profiles, as_answer
from fleetbid.service.live.batteries import batteries_now
from fleetbid.service.live.cars import Car, as_cars, as_sent, doubts, matched, readings_of
from fleetbid.service.live.documents import (
    DispatchAnswer,
    DispatchRequest,
)
from fleetbid.service.live.history import activations, has_arrivals, past_days, recent_prices
from fleetbid.service.live.record import as_record, recalled, remember, states_of
from fleetbid.service.live.tours import read_timetable, with_stays_to_resume
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.ended_stays import as_history
from fleetbid.service.resources.evidence import experience_of
from fleetbid.store import dispatches
from fleetbid.store.database import Database
from fleetbid.store.dispatches import Record
from fleetbid.store.sessions import keep_ended


def answer_dispatch(
    database: Database,
    name: str,
    request: DispatchRequest,
    dialect: Dialect | None = None,
    dry_run: bool = False,
) -> DispatchAnswer:
    data = Data.as_of_now(database)
    fleet_id, settings = data.resource("fleet", name).id, data.fleet(name)
    now = to_seconds(request.time, settings.timezone) if request.time else int(time.time())
    step, warnings = first_step(now, request.step_minutes * MINUTE), list[str]()
    cars = as_cars(request.sessions, settings.timezone, step)
    with database.read() as connection:
        last = dispatches.latest(connection, fleet_id, now - 1)
    market = request.market or only_market(data, name, now, now + DAY)

    known, stations, risk = None, None, NO_RISK
    if market is not None:
        known, risk = known_market(data, name, market, now)
        if request.schedule is not None:
            stations = _stations_part(data, name, request.schedule, now)
            known = replace(known, awards=stations.left_of(known.awards, known.rules))
    sites = data.sites(name, now, now + DAY + 2 * HOUR)
    past = past_days(data, name, now, sites, risk)
    timetable = read_timetable(data, name, cars, last, step)
    plugged, left, experience = _follow(data, name, cars, last, step, past, warnings)
    bookings = _bookings(data, name, step) if timetable is None else timetable.to_come
    if timetable is not None:
        plugged = replace(plugged, fleet=timetable.joined_to(plugged.fleet))
    midnight = local_moment(past.day, settings.timezone)
    evidence = Evidence(experience, activations(data, market, midnight) if market else None)
    if dialect and dialect.version != "2.1" and plugged.fleet.max_discharge_kw.any():
        warnings.append(f"OCPP {dialect.version} cannot ask for discharge, so none is planned.")
        plugged = replace(
            plugged, fleet=replace(plugged.fleet, max_discharge_kw=np.zeros(len(cars)))
        )
    if sites.has_batteries or request.batteries:
        zone = known.rules.timezone if known else settings.timezone
        stays = batteries_now(sites, request.batteries, last, now, zone, warnings)
        plugged = plugged.with_batteries(stays)
    situation = Situation(
        now,
        request.step_minutes * MINUTE,
        plugged,
        sites,
        past,
        known,
        bookings,
        evidence,
    )
    orders = dispatch(situation, Budget(TIME_LIMIT_S))
    points = orders.response.points()
    answer = as_answer(situation, orders, points, market, warnings + orders.warnings)
    if dialect:
        add_profiles(answer, situation, cars, dialect, settings.defaults.phases)
    if not dry_run:
        record = as_record(answer, situation, orders, cars, points)
        if stations is not None:
            up_kw, down_kw = (
                float(stations.headroom_kw[s][(now - stations.grid.start) // stations.grid.step_s])
                for s in SIDES
            )
            record = replace(record, up_kw=record.up_kw + up_kw, down_kw=record.down_kw + down_kw)
        with database.write() as connection:
            if last and left:
                efficiency = settings.defaults.efficiency or DEFAULT_EFFICIENCY
                ended = with_stays_to_resume(as_history(left, last, now, efficiency), left, now)
                keep_ended(connection, fleet_id, ended, now)
                remember(connection, fleet_id, left, now)
            dispatches.put(connection, fleet_id, record)
    return answer


def _follow(
    data: Data,
    name: str,
    cars: Sequence[Car],
    last: Record | None,
    step: TimeGrid,
    past: PastDays,
    warnings: list[str],
) -> tuple[Plugged, list[Car], Experience]:
    """The cars as their readings show them, those that have left, and all that is now learnt."""
    now, since = step.start, last.start if last else step.start
    earlier, left = matched(cars, last.cars if last else [])
    fleet, knows_departure, knows_need = as_sent(data, name, cars, step, past, warnings)
    with data.database.read() as connection:
        fleet_id = data.resource("fleet", name).id
        before = recalled(connection, fleet_id, cars, states_of(earlier, since), past, now)
    seen = observe(fleet, before, readings_of(cars), now, step.step_s)
    fleet = replace(fleet, present_kwh=seen.states.level_kwh)
    plugged = Plugged(fleet, knows_departure, knows_need, seen.states)
    warnings += doubts(plugged, seen, step)
    recorded = last.experience if last else {}
    owed_kw = recorded.get("owed_kw", {})
    learnt = of_step(fleet, before, seen, states_of(left, since), owed_kw, now - since)
    return plugged, left, experience_of(recorded, now - since) + learnt


def recorded_situation(
    data: Data, name: str, last: Record, now: int, sites: Sites, past: PastDays
) -> Situation:
    """The cars of a recorded call, as they are by `now` if they draw what was expected."""
    step = first_step(now, 15 * MINUTE)
    timetable = read_timetable(data, name, last.cars, last, TimeGrid(now, 1, 1))
    fleet, knows_departure, knows_need = as_sent(data, name, last.cars, step, past, [])
    fleet = fleet if timetable is None else timetable.joined_to(fleet)
    states = states_of(last.cars, last.start)
    drawn_kwh = np.nan_to_num(states.expected_kw) * (now - last.start) / HOUR
    level_kwh = states.level_kwh + stored(drawn_kwh, fleet.efficiency)
    states = replace(states, level_kwh=level_kwh, rated_kw=fleet.max_charge_kw)
    there = (fleet.departure > now) | (fleet.departure <= last.start)
    fleet = replace(fleet, present_kwh=level_kwh).take(there)
    plugged = Plugged(fleet, knows_departure[there], knows_need[there], states.take(there))
    evidence = Evidence(experience_of(last.experience, now - last.start), None)
    # A stay that begins in this very step is a booking too: no further call will bring it.
    bookings = timetable.to_come if timetable else _bookings(data, name, TimeGrid(last.start, 1, 1))
    if bookings is not None:
        known = {(car.get("vehicle_id"), car["arrival"]) for car in last.cars}
        stays = zip(bookings.vehicle_id, bookings.arrival.tolist(), strict=True)
        bookings = bookings.take(np.array([stay not in known for stay in stays], bool))
    return Situation(now, 15 * MINUTE, plugged, sites, past, None, bookings, evidence)


def known_market(data: Data, fleet: str, market: str, now: int) -> tuple[Trading, AcceptedRisk]:
    """Tomorrow's prices cannot have been published before its gate, whatever is stored."""
    rules = data.market(market)
    morrow = local_day(now, rules.timezone) + timedelta(days=1)
    published = (
        rules.intervals(morrow).end if now >= rules.gate(morrow) else rules.intervals(morrow).start
    )
    settings = data.fleet(fleet)
    midnight = local_moment(local_day(now, settings.timezone), settings.timezone)
    prices, risk = recent_prices(data, market, midnight, published, settings.unserved_cost_per_kwh)
    awards = data.awards(fleet, market, now, now + DAY + 2 * HOUR)
    return Trading(rules, prices.published(now, published), awards), risk


def _stations_part(data: Data, fleet: str, schedule: str, now: int) -> StationsPart:
    try:
        asked, result = map(json.loads, data.finished_run("schedules", schedule))
    except FleetbidError:
        asked, result = {}, {}
    # Another fleet's schedule is refused in the same words as none.
    if asked.get("fleet") != fleet or not (part := result.get("stations")):
        raise NotFoundError(f"schedule: fleet {fleet!r} has no schedule {schedule} with stations.")
    start = to_seconds(datetime.fromisoformat(result["times"][0]))
    grid = TimeGrid(start, result["step_minutes"] * MINUTE, len(result["times"]))
    if not grid.start <= now < grid.end:
        raise InvalidInputError(f"schedule: {schedule} does not cover {iso(now)}.")
    room_kw = {side: np.array(part[f"{side}_kw"]) for side in SIDES}
    return StationsPart(grid, np.array(part["power_kw"]), room_kw)


def _bookings(data: Data, name: str, step: TimeGrid) -> Fleet | None:
    """Stored sessions that begin after this step. One that is not `stated` cannot be a booking."""
    with data.database.read() as connection:
        if not has_arrivals(
            connection, data.resource("fleet", name).id, step.end, step.start + DAY
        ):
            return None
    known = data.sessions(name, step.end, step.start + DAY)
    return known.take((known.arrival >= step.end) & known.stated)
