"""One vehicle's plan from a recommendation, played through on one day of signal."""

from datetime import date, datetime
from typing import Literal

import numpy as np
from pydantic import field_validator

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import Mode, SessionPeriods
from fleetbid.core.drivers.advice.sharing import advise_at_sites
from fleetbid.core.drivers.advice.signal import TICK_S, SignalDays
from fleetbid.core.drivers.advice.trace import Trace, trace_plan
from fleetbid.core.errors import NotFoundError, TooLargeError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, to_datetime
from fleetbid.schema import Day, Model, Text, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import Currency, Times, Timezone, rounded, series
from fleetbid.service.runs.kinds.recommendations.request import RecommendationRequest
from fleetbid.service.runs.kinds.recommendations.result import Money
from fleetbid.service.runs.kinds.recommendations.run import expected_money

MAX_STEPS = 2 * DAY // TICK_S
_SEARCHED_DAYS = 31


class ReplayQuery(Model):
    vehicle_id: Text | None = described("Only this vehicle's stays.", "van-12", default=None)
    stay: int = described(
        "Which of the stays, counted from 0.", 0, "position", default=0, ge=0, le=10**9
    )
    mode: Mode | None = described("By default the recommended one.", "bidirectional", default=None)
    signal_day: Day | None = described(
        f"Any of the market's newest {_SEARCHED_DAYS} days of signal, even one posted after the "
        "run. By default the last that the run used.",
        "2026-05-30",
        default=None,
    )
    step_seconds: int = described(
        "An even number that divides an hour.", 2, "s", default=60, ge=TICK_S, le=HOUR
    )
    format: Literal["json", "csv"] = described("csv has the series alone.", "json", default="json")

    @field_validator("step_seconds")
    @classmethod
    def _fits_the_hour(cls, seconds: int) -> int:
        if seconds % TICK_S or HOUR % seconds:
            raise ValueError("use an even number that divides 3600, such as 2, 10, 60 or 900")
        return seconds


class ReplayedHour(Model):
    start: datetime = described("The hour's start.", "2026-06-01T23:00:00Z")
    set_point_kw: float = described("The power that the car regulated around.", 3.4, "kW")
    performance_score: float = described("Under 0.7, the hour earns nothing.", 0.96, "share")
    mileage_kwh: float = described("Energy moved from the set point, either way.", 1.7, "kWh")
    band_kwh: float = described("The deepest cycle allowed.", 1.3, "kWh")
    cycle_depth: float = described("The cycle that was made.", 0.015, "share of the capacity")


class RecommendationReplay(Money):
    """The series and hours have every offer cleared. Money is expected over the price days."""

    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    mode: Mode = described("The mode that was played.", "bidirectional")
    signal_day: date | None = described("Null for a generated signal.", "2026-05-30")
    timezone: Timezone
    currency: Currency
    times: Times
    signal: list[float] = series("The step's mean, positive for up.", "share of the reserve")
    power_kw: list[float] = series("The step's mean at the meter.")
    stored_kwh: list[float] = series("Gained by the battery since arrival, at its end.", "kWh")
    soc: list[float] | None = series("At its end; null if unknown.", "share of the capacity")
    hours: list[ReplayedHour] = described("Those with an offer.", [])


def replay(request: RecommendationRequest, data: Data, query: ReplayQuery) -> RecommendationReplay:
    """`data` is as it stood for the run, so the vehicle gets the same plan again."""
    cars = request.cars(data)
    fleet, inputs = cars.fleet, request.inputs(data, cars)
    stay, sites = _chosen_stay(fleet, query), request.sites(data, inputs)
    # A car's plan depends on those with which it shares a limit.
    site = sites.each[fleet.site[stay]]
    limited = np.isfinite([site.limit_kw, site.export_limit_kw]).any() or len(site.limits) > 0
    sharing = (fleet.site == fleet.site[stay]) & limited | np.isfinite(sites.limit_kw)
    sharing[stay] = True
    together = advise_at_sites(fleet.take(sharing), inputs, request.wishes(), sites, Budget(), [])
    advice = together[sharing[:stay].sum()]
    mode, session = query.mode or advice.recommended, advice.session
    if mode not in advice.earnings:
        raise NotFoundError(f"This stay has no {mode} mode. It has: {', '.join(advice.earnings)}.")
    day = _chosen_day(inputs, Data.as_of_now(data.database), request.market, query.signal_day)
    plan = advice.earnings[mode].plan
    trace = trace_plan(plan, day, query.step_seconds)
    soc = session.soc(trace.level_kwh)
    return RecommendationReplay(
        **expected_money(
            settle(plan, day, request.battery_cost_per_kwh, advice.earnings[mode].quote)
        ),
        vehicle_id=fleet.vehicle_id[stay],
        mode=mode,
        signal_day=day.days[0] if day.days else None,
        timezone=inputs.rules.timezone,
        currency=inputs.rules.currency,
        times=trace.grid.datetimes(),
        signal=rounded(trace.signal),
        power_kw=rounded(trace.power_kw),
        stored_kwh=rounded(session.start_kwh + trace.level_kwh),
        soc=None if np.isnan(soc[0]) else rounded(soc, 9),
        hours=_hours(session, trace),
    )


def _chosen_stay(fleet: Fleet, query: ReplayQuery) -> int:
    stays, whose = np.arange(len(fleet)), ""
    if query.vehicle_id is not None:
        stays = stays[fleet.vehicle_id == query.vehicle_id]
        whose = f" for vehicle_id {query.vehicle_id!r}"
    if query.stay >= len(stays):
        raise NotFoundError(f"There is no stay {query.stay}: the run has {len(stays)}{whose}.")
    stay = int(stays[query.stay])
    if fleet.departure[stay] - fleet.arrival[stay] > MAX_STEPS * query.step_seconds:
        raise TooLargeError(f"A replay has at most {MAX_STEPS:,} steps. Raise step_seconds.")
    return stay


def _chosen_day(inputs: AdviceInputs, now: Data, market: str, day: date | None) -> SignalDays:
    if day is None:
        return inputs.signal.day(-1)
    if not (recordings := now.signal(market, _SEARCHED_DAYS)):
        raise NotFoundError("The market has no signal. Post one, or leave signal_day out.")
    stored = SignalDays.recorded(recordings, inputs.rules.timezone, _SEARCHED_DAYS)
    if day not in stored.days:
        known = ", ".join(map(str, sorted(set(stored.days))))
        raise NotFoundError(f"signal_day {day} is not among the market's days of signal: {known}.")
    return stored.day(stored.days.index(day))


def _hours(session: SessionPeriods, trace: Trace) -> list[ReplayedHour]:
    played, script = trace.replay, trace.replay.script
    return [
        ReplayedHour(
            start=to_datetime(session.inputs.hours.times[script.hour[period]]),
            set_point_kw=rounded(played.set_point_kw[0, period]),
            performance_score=rounded(played.score[0, period]),
            mileage_kwh=rounded(played.mileage_kwh[0, period]),
            band_kwh=rounded(script.band_kwh[period]),
            cycle_depth=rounded(played.cycle_kwh[0, period] / session.capacity_kwh),
        )
        for period in np.flatnonzero(script.band_kwh)
    ]
