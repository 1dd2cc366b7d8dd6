"""Computing `flexibility`: load, solve and answer."""

from typing import Any

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.flexibility.fleet import Flexibility, count_slots, fleet_flexibility
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.model.tours.risks import risks_at_full_power
from fleetbid.core.model.tours.trips import carried
from fleetbid.datasets.overnight import sample_fleet
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import load_stations
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.flexibility.request import FlexibilityRequest
from fleetbid.service.runs.kinds.flexibility.result import (
    NOTE,
    Bounds,
    BoundsByControl,
    FlexibilityResult,
    SiteBounds,
)
from fleetbid.service.runs.kinds.schedules.warnings import empty_warnings, unreachable_warnings
from fleetbid.service.runs.windows import Standing, Window, load_standing

MAX_SLOTS = 8_000_000


def compute(request: FlexibilityRequest, data: Data, budget: Budget) -> Outcome[FlexibilityResult]:
    timezone = request.timezone(data)
    window = Window.of(request, timezone)
    warnings: list[str] = []
    standing, grid = _load(request, data, window, warnings), window.grid
    split = 0.5 if request.stations else 1.0
    cars = fleet_flexibility(standing.fleet, grid, standing.connections, budget.part(0, split))
    unreachable = unreachable_kwh(carried(standing.fleet, grid.start), grid.start)
    risks = risks_at_full_power(standing.fleet, grid.start)
    warnings += [
        *unreachable_warnings(standing.as_posted, unreachable, risks),
        *_site_warnings(cars, standing.fleet.has_trips),
    ]
    if request.fleet is not None:
        warnings += empty_warnings(standing.fleet, grid)

    def lists(envelope: Envelope) -> dict[str, Any]:
        return {
            name: window.shown(values) if name.endswith("_kw") else rounded(values)
            for name, values in vars(envelope).items()
        }

    names, by_site = standing.sites.names, cars.by_site.rows()
    sites = [
        SiteBounds(
            site=names[row],
            battery_kw=[0.0] * grid.steps if standing.sites.each[row].battery else None,
            power_kw=window.shown(by_site[row].baseline_kw),
            **lists(by_site[row]),
        )
        for row in standing.shown_sites
    ]
    total, stations = cars.total, None
    if request.stations:
        loaded = load_stations(data, request.stations, grid, budget)
        envelope = loaded.envelope(budget.part(split, 1))
        total, stations = Envelope.summed([total, envelope]), Bounds(**lists(envelope))
        warnings += loaded.warnings
    result = FlexibilityResult(
        times=window.steps.datetimes(),
        timezone=timezone,
        note=NOTE,
        shortfall_kwh=rounded(np.asarray(unreachable.sum() + cars.held_back_kwh)),
        by_control=BoundsByControl(**{c: Bounds(**lists(e)) for c, e in cars.by_control.items()}),
        sites=sites,
        stations=stations,
        **lists(total),
    )
    return Outcome(result, warnings)


def _load(request: FlexibilityRequest, data: Data, window: Window, warnings: list[str]) -> Standing:
    if request.fleet is None:
        nobody, none = (
            Fleet.from_table({"arrival": [], "departure": []}),
            np.zeros(window.grid.steps),
        )
        return Standing(nobody, nobody.arrival, Sites("UTC"), Connections.limited_to(None, none))
    standing = load_standing(data, request.fleet, window, warnings)
    if (slots := count_slots(standing.fleet, window.grid)) > MAX_SLOTS:
        raise TooLargeError(
            f"The cars are plugged in for {slots:,} steps in all, and a run takes {MAX_SLOTS:,}. "
            "Choose longer step_minutes, or an earlier end."
        )
    return standing


def _site_warnings(cars: Flexibility, on_tours: bool) -> list[str]:
    warnings = []
    if cars.held_back_kwh:
        warnings.append(
            f"Charging on arrival within site_limit_kw and the sites' limits "
            f"leaves drivers {cars.held_back_kwh:.6g} kWh "
            "short. The lower bounds are held to that baseline."
        )
    if not cars.up_is_checked and on_tours:
        warnings.append(
            "For vehicles on tours it is not checked that the site has room to make up for every "
            "up_kw, so up_kw is an outer limit too."
        )
    elif not cars.up_is_checked:
        warnings.append(
            "The fleet is too large to check that the site has room to make up for every up_kw, "
            "so up_kw is an outer limit too. Ask for fewer steps to have it checked."
        )
    return warnings


def _warm_up() -> None:
    grid = TimeGrid(0, HOUR, 24)
    fleet_flexibility(sample_fleet(2, grid), grid, 1.0, Budget())


FLEXIBILITY = Kind(
    name="flexibility",
    singular="flexibility",
    summary="How far a fleet or its stations can move their power.",
    request=FlexibilityRequest,
    result=FlexibilityResult,
    compute=compute,
    warm_up=_warm_up,
)
