"""Planning one dispatch call: read what is known, call the core, and make the answer."""

import json
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.fallback import fallback_limits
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
from fleetbid.exports.profiles.live import LiveOptions
from fleetbid.service.ingest.trading import only_market
from fleetbid.service.live.answer import as_answer
from fleetbid.service.live.batteries import batteries_now
from fleetbid.service.live.cars import Car, as_sent, doubts, matched, readings_of
from fleetbid.service.live.documents import DispatchAnswer, DispatchRequest
from fleetbid.service.live.history import activations, has_arrivals, past_days, recent_prices
from fleetbid.service.live.profiles import add_profiles, as_profiles_allow, plugs_of
from fleetbid.service.live.record import (
    allowing_for_gaps,
    as_record,
    recalled,
    remember,
    states_of,
)
from fleetbid.service.live.safe import with_safe_shares
from fleetbid.service.live.sessions import as_cars, check_batteries, fault_warnings
from fleetbid.service.live.tours import read_timetable, with_stays_to_resume
from fleetbid.service.live.visits import chargers_to_visit
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.ended_stays import as_history
from fleetbid.service.resources.evidence import experience_of
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.store import dispatches
from fleetbid.store.dispatches import Record
from fleetbid.store.sessions import keep_ended

Part = Literal["market", "record", "history"]
"""What a plan can do without."""


@dataclass(frozen=True)
class Asked:
    data: Data
    fleet: str
    settings: FleetSettings
    request: DispatchRequest
    step: TimeGrid
    profiles: LiveOptions | None

    def sites(self) -> Sites:
        return self.data.sites(self.fleet, self.step.start, self.step.start + DAY + 2 * HOUR)


@dataclass(frozen=True)
class Planned:
    answer: DispatchAnswer
    record: Record
    """Without its summary, which is the answer as it stands when it is stored."""
    left: list[Car]
    ended: pd.DataFrame | None

    def store(self, connection: sa.Connection, fleet_id: int, with_history: bool) -> None:
        now = self.record.start
        if self.ended is not None and with_history:
            keep_ended(connection, fleet_id, self.ended, now)
            remember(connection, fleet_id, self.left, min(now, int(time.time())))
        summary = self.answer.model_dump(mode="json", exclude={"vehicles", "recorded"})
        dispatches.put(connection, fleet_id, replace(self.record, summary=summary))


def plan(asked: Asked, without: Collection[Part]) -> Planned:
    data, name, step, now = asked.data, asked.fleet, asked.step, asked.step.start
    last = None if "record" in without else _last_record(asked)
    sites, defaults = asked.sites(), asked.settings.defaults.model_dump(exclude_none=True)
    earlier = [car for car in last.cars if "void" not in car] if last else []
    cars = as_cars(asked.request.sessions, asked.settings, set(sites.names), step, earlier)
    timetable = None if "history" in without else read_timetable(data, name, cars, last, step)
    check_batteries(cars, defaults)
    warnings = fault_warnings(cars)

    market = None
    if "market" not in without:
        market = asked.request.market or only_market(data, name, now, now + DAY)
    known, risk, stations = _to_deliver(asked, market) if market else (None, NO_RISK, None)
    if "history" in without:
        nobody = Fleet.from_table({"arrival": [], "departure": []})
        past, booked = PastDays(nobody, local_day(now, sites.timezone), sites.timezone, risk), None
    else:
        past = past_days(data, name, now, sites, risk)
        booked = timetable.to_come if timetable else _bookings(data, name, step)
    plugged, left, experience = _follow(asked, cars, earlier, last, past, warnings)
    if timetable:
        plugged = replace(plugged, fleet=timetable.joined_to(plugged.fleet))
    midnight = local_moment(past.day, sites.timezone)
    evidence = Evidence(experience, activations(data, market, midnight) if market else None)
    if asked.profiles:
        fleet = as_profiles_allow(plugged.fleet, cars, defaults, asked.profiles.dialect, warnings)
        plugged = replace(plugged, fleet=fleet)
    step_s = asked.request.step_minutes * MINUTE
    sent = Situation(now, step_s, plugged, sites, past, known, booked, evidence)
    situation = with_safe_shares(sent, cars)
    if sites.has_batteries or asked.request.batteries:
        zone = known.rules.timezone if known else sites.timezone
        stays = batteries_now(sites, asked.request.batteries, last, now, zone, warnings)
        situation = replace(situation, cars=situation.cars.with_batteries(stays))
    orders = dispatch(situation, Budget(TIME_LIMIT_S))

    points = orders.response.points()
    answer = as_answer(situation, orders, cars, points, market, warnings + orders.warnings)
    listed = last.summary.get("chargers_to_visit", []) if last else []
    at_sites = [vehicle.site for vehicle in answer.vehicles]
    answer.chargers_to_visit = chargers_to_visit(cars, at_sites, plugged.states, listed, now)
    if asked.profiles:
        plugs = plugs_of(cars, defaults, plugged.fleet)
        add_profiles(answer, cars, plugs, fallback_limits(situation, orders), asked.profiles)
    record = as_record(answer, sent, orders, cars, points, bool(asked.profiles))
    if stations is not None:
        up_kw, down_kw = (
            float(stations.headroom_kw[s][(now - stations.grid.start) // stations.grid.step_s])
            for s in SIDES
        )
        record = replace(record, up_kw=record.up_kw + up_kw, down_kw=record.down_kw + down_kw)
    efficiency = asked.settings.defaults.efficiency or DEFAULT_EFFICIENCY
    ended = None
    if last and left:
        ended = with_stays_to_resume(as_history(left, last, now, efficiency), left, now)
    return Planned(answer, record, left, ended)


def _to_deliver(asked: Asked, market: str) -> tuple[Trading, AcceptedRisk, StationsPart | None]:
    """The market, with what the stations leave of its awards."""
    data, schedule, now = asked.data, asked.request.schedule, asked.step.start
    known, risk = known_market(data, asked.fleet, market, now)
    if schedule is None:
        return known, risk, None
    stations = _stations_part(data, asked.fleet, schedule, now)
    return replace(known, awards=stations.left_of(known.awards, known.rules)), risk, stations


def _last_record(asked: Asked) -> Record | None:
    """A call that has slipped ahead must not end the stays of the cars that are there now."""
    data, now, present = asked.data, asked.step.start, time.time() + dispatches.AHEAD_S
    with data.database.read() as connection:
        last = dispatches.latest(connection, data.resource("fleet", asked.fleet).id, now - 1)
    has_slipped = last and last.start <= present < now and now > last.end + dispatches.AHEAD_S
    return None if has_slipped else last


def _follow(
    asked: Asked,
    cars: Sequence[Car],
    earlier: Sequence[Car],
    last: Record | None,
    past: PastDays,
    warnings: list[str],
) -> tuple[Plugged, list[Car], Experience]:
    """The cars as their readings show them, those that have left, and all that is now learnt."""
    data, step = asked.data, asked.step
    now, since = step.start, last.start if last else step.start
    same, left = matched(cars, earlier)
    fleet, knows_departure, knows_need = as_sent(data, asked.fleet, cars, step, past, warnings)
    with data.database.read() as connection:
        fleet_id = data.resource("fleet", asked.fleet).id
        before = recalled(connection, fleet_id, cars, states_of(same, since), past, now)
    told, readings = before, readings_of(cars)
    if last:
        told, readings = allowing_for_gaps(data.database, fleet_id, last, told, readings, now)
    seen = observe(fleet, told, readings, now, step.step_s)
    fleet = replace(fleet, present_kwh=seen.states.level_kwh)
    plugged = Plugged(fleet, knows_departure, knows_need, seen.states)
    warnings += doubts(plugged, seen, step)
    recorded = last.experience if last else {}
    owed_kw = recorded.get("owed_kw", {})
    learnt = of_step(fleet, before, seen, states_of(left, since), owed_kw, now - since)
    return plugged, left, experience_of(recorded, 0).after(learnt, now - since)


def recorded_situation(
    data: Data, name: str, last: Record, now: int, sites: Sites, past: PastDays
) -> Situation:
    """The cars of a recorded call, as they are by `now` if they draw what was expected."""
    step = first_step(now, 15 * MINUTE)
    cars = [car for car in last.cars if "taken_by" not in car]
    timetable = read_timetable(data, name, cars, last, TimeGrid(now, 1, 1))
    fleet, knows_departure, knows_need = as_sent(data, name, cars, step, past, [])
    fleet = fleet if timetable is None else timetable.joined_to(fleet)
    states = states_of(cars, last.start)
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


def stations_schedule(data: Data, fleet: str, schedule: str) -> dict[str, Any]:
    try:
        asked, result = map(json.loads, data.finished_run("schedules", schedule))
    except FleetbidError:
        asked, result = {}, {}
    # Another fleet's schedule is refused in the same words as none.
    if asked.get("fleet") != fleet or not result.get("stations"):
        raise NotFoundError(f"schedule: fleet {fleet!r} has no schedule {schedule} with stations.")
    return dict(result)


def _stations_part(data: Data, fleet: str, schedule: str, now: int) -> StationsPart:
    result = stations_schedule(data, fleet, schedule)
    part = result["stations"]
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
