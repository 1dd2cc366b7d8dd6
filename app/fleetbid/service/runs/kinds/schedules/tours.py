"""The charge with which vehicles on tours begin a schedule that delivers awards.

A bid leaves a battery empty through a dear evening. Taken as charged on arrival, it would have no
room for the night's award. So the time before is planned too, for the energy award stored for it:
from the last dispatch, or else from a day earlier.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.site_batteries import battery_stays, charged_to
from fleetbid.core.model.timegrid import DAY, TimeGrid
from fleetbid.core.model.tours.chains import final_kwh
from fleetbid.core.model.tours.trips import held_kwh
from fleetbid.core.scheduling.schedule import Schedule, make_schedule
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.timetable import sessions_as_dispatched
from fleetbid.service.runs.kinds.schedules.awards import purpose_of
from fleetbid.service.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.service.runs.windows import Standing, Window, load_standing
from fleetbid.store import dispatches


def taken_over(
    request: ScheduleRequest, data: Data, window: Window, standing: Standing, budget: Budget
) -> Standing:
    """A posted charge stands. So does every charge, if the time before cannot be planned."""
    try:
        plan = _with_lead_in(request, data, window, budget)
    except (MissingDataError, InvalidInputError):
        return standing
    if plan is None or plan.cut_short:
        return standing
    fleet, start, slots = standing.fleet, window.grid.start, plan.slots
    level_kwh = final_kwh(plan.fleet, slots, plan.power_kw * (slots.grid.times[slots.step] < start))
    planned = pd.DataFrame(
        {"held": held_kwh(plan.fleet), "level": level_kwh},
        [plan.fleet.vehicle_id, plan.fleet.departure],
    )[plan.fleet.on_tours]
    keys = pd.MultiIndex.from_arrays([fleet.vehicle_id, fleet.departure])
    held, level = planned[~planned.index.duplicated()].reindex(keys).to_numpy().T
    posted = data.sessions(request.fleet, window.start, window.grid.end)
    own = fleet.on_tours & ~np.isnan(held)
    own &= ~pd.Index(fleet.vehicle_id).isin(posted.vehicle_id[~np.isnan(posted.present_kwh)])
    begun = own & (fleet.arrival <= start)
    fleet = fleet.fuller_by(np.where(own, held + level * ~begun - held_kwh(fleet), 0.0))
    read_at = np.full(begun.sum(), float(start))
    return replace(
        standing, fleet=fleet.changed(begun, present_kwh=level[begun], measured_at=read_at)
    )


def _with_lead_in(
    request: ScheduleRequest, data: Data, window: Window, budget: Budget
) -> Schedule | None:
    """None if no vehicle on tours was there before."""
    name, start, grid = request.fleet, window.start, window.grid
    with data.database.read() as connection:
        last = dispatches.latest(connection, data.resource("fleet", name).id, start)
    last = last if last and last.start > start - DAY else None
    since = last.start if last else start - DAY
    sessions = sessions_as_dispatched(data, name, since, grid.end, start)
    if last is None and not (sessions.on_tours & (sessions.arrival < start)).any():
        return None
    steps = -((since - grid.end) // grid.step_s)
    longer = Window(TimeGrid(grid.end - steps * grid.step_s, grid.step_s, steps), since)
    standing = load_standing(data, name, longer, [], sessions)
    purpose = purpose_of(request, data, longer, standing.connections, [], until=start)
    before = battery_stays(standing.sites, [since, start] if since < start else [])
    read = {own["site"]: own["soc"] for own in last.summary.get("batteries", [])} if last else {}
    soc = np.array([read.get(standing.sites.names[row], np.nan) for row in before.site])
    parts = [
        standing.fleet.take(~standing.fleet.stationary),
        charged_to(before, np.where(np.isnan(soc), before.soc_arrival, soc), since),
        battery_stays(standing.sites, [start, grid.end]),
    ]
    half = replace(budget, limit_s=budget.limit_s - budget.remaining_s / 2)
    return make_schedule(Fleet.joined(parts), longer.grid, purpose.objective, half.part(0, 0))
