"""Computing `simulations`.

The day is played on a copy of the fleet in memory, by the very calls that a back end would make.
So it gives what the service would really answer, and nothing of it mixes with the fleet's records.
"""

from contextlib import closing
from typing import Any

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, to_datetime, to_seconds
from fleetbid.readers.records import Session
from fleetbid.readers.sessions.read import complete_sessions
from fleetbid.service.ingest.trading import AwardOptions, AwardsBody, cleared_rows, upload_awards
from fleetbid.service.live.dispatch import answer_dispatch
from fleetbid.service.live.documents import DispatchRequest
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.sessions import as_sessions
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.settlements import run as settlements
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.service.simulation.documents import SimulatedCar, SimulationRequest, SimulationResult
from fleetbid.store.scratch import scratch_copy
from fleetbid.store.sessions import read_sessions

# Our choices. The cars that are there at midnight are followed from their arrival, if that is near.
_LEAD_IN_S, _HISTORY_S = 12 * HOUR, 70 * DAY
_READINGS = {"soc_now", "delivered_kwh", "measured_at", "measured_kw", "offered_kw", "status"}
_MOST_WARNINGS = 10


def compute(request: SimulationRequest, data: Data, budget: Budget) -> Outcome[SimulationResult]:
    rules, fleet, market = data.market(request.market), request.fleet, request.market
    grid = TimeGrid.for_day(request.day, rules.timezone, request.step_minutes)
    owners = [data.resource("fleet", fleet).id, data.resource("market", market).id]
    span = grid.start - _HISTORY_S, grid.end + 2 * DAY
    with closing(scratch_copy(data.database, owners, data.revision, span, grid.start)) as copy:
        if request.bid:
            won = AwardsBody(market=market, awards=cleared_rows(data, fleet, market, request.bid))
            upload_awards(copy, fleet, won, AwardOptions())
        power_kw, cars, warnings = _play(request, Data.as_of_now(copy), grid, budget.part(0, 0.95))
        played = Data.as_of_now(copy)
        energy = played.awards(fleet, market, grid.start, grid.end).get("energy")
        day = SettlementRequest(
            fleet=fleet, market=market, first_day=request.day, last_day=request.day, estimate=True
        )
        try:
            settled = settlements.compute(day, played, budget.part(0.95, 1))
            statement = settled.result
            warnings += [text for text in settled.warnings if "stand in for" not in text]
        except MissingDataError as error:
            statement = None
            warnings.insert(0, f"It has no bill. {error}")
    result = SimulationResult(
        timezone=rules.timezone,
        currency=rules.currency,
        times=grid.datetimes(),
        power_kw=rounded(np.array(power_kw), 3),
        awarded_kw=rounded(energy.mean_kw(grid) if energy else np.zeros(grid.steps), 3),
        totals=statement.totals if statement else None,
        shares=statement.vehicles if statement else [],
        vehicles=cars,
    )
    return Outcome(result, warnings)


def _play(
    request: SimulationRequest, data: Data, grid: TimeGrid, budget: Budget
) -> tuple[list[float], list[SimulatedCar], list[str]]:
    """The fleet's power, each car's setpoints, and the calls' warnings."""
    stays = _stays(data, request.fleet, grid.start - _LEAD_IN_S, grid.end)
    arrival, departure = (
        np.array([to_seconds(getattr(stay, end)) for stay in stays], np.int64)
        for end in ("arrival", "departure")
    )
    of_day = np.flatnonzero(departure > grid.start)
    if not len(of_day):
        raise MissingDataError(f"The fleet has no session on {request.day}. Choose another day.")
    sent = [_as_sent(stay, number) for number, stay in enumerate(stays)]
    lead = min(max(grid.start - arrival[of_day].min(), 0), _LEAD_IN_S)
    steps = range(-lead // grid.step_s, grid.steps)
    told = np.full((len(stays), grid.steps), None, object)
    power_kw, short_kwh, warnings = [], np.zeros(len(stays)), dict[str, None]()
    need_kwh = np.array([stay.energy_kwh for stay in stays], np.float64)
    need_kwh[(arrival < grid.start + steps[0] * grid.step_s) | (departure > grid.end)] = np.nan
    for done, step in enumerate(steps):
        budget.check()
        budget.progress(done / len(steps))
        now = grid.start + step * grid.step_s
        here = np.flatnonzero((arrival < now + grid.step_s) & (departure > now))
        call = {"market": request.market, "time": to_datetime(now)}
        call |= {"step_minutes": request.step_minutes, "sessions": [sent[n] for n in here]}
        answer = answer_dispatch(data.database, request.fleet, DispatchRequest.model_validate(call))
        hours = (np.minimum(departure, now + grid.step_s) - np.maximum(arrival, now))[here] / HOUR
        need_kwh[here] -= hours * [car.power_kw for car in answer.vehicles]
        if step >= 0:
            power_kw.append(answer.expected_power_kw)
            told[here, step] = [car.power_kw for car in answer.vehicles]
            short_kwh[here] = [car.expected_shortfall_kwh for car in answer.vehicles]
            warnings |= dict.fromkeys(answer.warnings)
    # A call knows only what a driver stated, and the stored session what the car needed.
    short_kwh = np.where(np.isnan(need_kwh), short_kwh, need_kwh.clip(0).round(3))
    cars = [
        SimulatedCar(
            **stays[n].model_dump(include={"vehicle_id", "site", "arrival", "departure"}),
            shortfall_kwh=short_kwh[n],
            power_kw=told[n].tolist(),
        )
        for n in of_day
    ]
    more = len(warnings) - _MOST_WARNINGS
    rest = [f"The calls gave {more:,} more warnings."] if more > 0 else []
    return power_kw, cars, [*list(warnings)[:_MOST_WARNINGS], *rest]


def _stays(data: Data, fleet: str, start: int, end: int) -> list[Session]:
    with data.database.read() as connection:
        posted = read_sessions(
            connection, data.resource("fleet", fleet).id, data.revision, start, end
        )
    defaults = data.fleet(fleet).defaults.model_dump(exclude_none=True)
    return as_sessions(complete_sessions(posted, defaults))


def _as_sent(stay: Session, number: int) -> dict[str, Any]:
    """With no reading, so that it is taken to follow its setpoints. A call needs some id."""
    fields = stay.model_dump(exclude_none=True, exclude=_READINGS)
    known = fields.get("vehicle_id") or fields.get("transaction_id")
    return fields if known else fields | {"transaction_id": f"simulated-{number}"}


SIMULATIONS = Kind(
    name="simulations",
    singular="simulation",
    summary="One day of stored sessions, played through the live dispatch. Nothing is recorded.",
    request=SimulationRequest,
    result=SimulationResult,
    compute=compute,
    lane="studies",
)
