"""Computing `flexibility`: load, solve and answer."""

from typing import Any

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.flexibility.fleet import Flexibility, count_slots, fleet_flexibility
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.datasets.overnight import sample_fleet
from fleetbid.runs.data import Data
from fleetbid.runs.fields import rounded
from fleetbid.runs.kind import Kind, Outcome
from fleetbid.runs.kinds.flexibility.request import FlexibilityRequest
from fleetbid.runs.kinds.flexibility.result import NOTE, Bounds, BoundsByControl, FlexibilityResult
from fleetbid.runs.kinds.schedules.warnings import empty_warnings, unreachable_warnings
from fleetbid.runs.stations import load_stations

MAX_SLOTS = 8_000_000


def compute(request: FlexibilityRequest, data: Data, budget: Budget) -> Outcome[FlexibilityResult]:
    timezone = request.timezone(data)
    grid = request.grid(timezone)
    fleet, limit_kw = _load(request, data, grid)
    split = 0.5 if request.stations else 1.0
    cars = fleet_flexibility(fleet, grid, limit_kw, budget.part(0, split))
    unreachable = unreachable_kwh(fleet, grid.start)
    warnings = [*unreachable_warnings(fleet, unreachable), *_site_warnings(cars)]
    if request.fleet is not None:
        warnings += empty_warnings(fleet, grid)
    total, stations = cars.total, None
    if request.stations:
        loaded = load_stations(data, request.stations, grid, budget)
        envelope = loaded.envelope(budget.part(split, 1))
        total, stations = Envelope.summed([total, envelope]), Bounds(**_lists(envelope))
        warnings += loaded.warnings
    result = FlexibilityResult(
        times=grid.datetimes(),
        timezone=timezone,
        note=NOTE,
        shortfall_kwh=rounded(np.asarray(unreachable.sum() + cars.held_back_kwh)),
        by_control=BoundsByControl(**{c: Bounds(**_lists(e)) for c, e in cars.by_control.items()}),
        stations=stations,
        **_lists(total),
    )
    return Outcome(result, warnings)


def _load(request: FlexibilityRequest, data: Data, grid: TimeGrid) -> tuple[Fleet, float | None]:
    if request.fleet is None:
        return Fleet.from_table({"arrival": [], "departure": []}), None
    fleet = data.sessions(request.fleet, grid.start, grid.end)
    if (slots := count_slots(fleet, grid)) > MAX_SLOTS:
        raise TooLargeError(
            f"The cars are plugged in for {slots:,} steps in all, and a run takes {MAX_SLOTS:,}. "
            "Choose longer step_minutes, or an earlier end."
        )
    return fleet, data.fleet(request.fleet).site_limit_kw


def _lists(envelope: Envelope) -> dict[str, Any]:
    return {name: rounded(values) for name, values in vars(envelope).items()}


def _site_warnings(cars: Flexibility) -> list[str]:
    warnings = []
    if cars.held_back_kwh:
        warnings.append(
            f"Charging on arrival within site_limit_kw leaves drivers {cars.held_back_kwh:.6g} kWh "
            "short. The lower bounds are held to that baseline."
        )
    if not cars.up_is_checked:
        warnings.append(
            "The fleet is too large to check that the site has room to make up for every up_kw, "
            "so up_kw is an outer limit too. Ask for fewer steps to have it checked."
        )
    return warnings


def _warm_up() -> None:
    grid = TimeGrid(0, HOUR, 24)
    fleet_flexibility(sample_fleet(2, grid), grid, None, Budget())


FLEXIBILITY = Kind(
    name="flexibility",
    singular="flexibility",
    summary="How far a fleet or its stations can move their power.",
    request=FlexibilityRequest,
    result=FlexibilityResult,
    compute=compute,
    warm_up=_warm_up,
)
