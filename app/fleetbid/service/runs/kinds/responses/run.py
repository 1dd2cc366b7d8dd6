"""Computing `responses`: load, solve and answer."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.retail_prices import RetailPrices, share_covered
from fleetbid.core.drivers.response.study import LOOK_AHEAD_HOURS, Capability, Study
from fleetbid.core.drivers.response.sweep import supply_point
from fleetbid.core.drivers.sessions import fixed_order
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, iso, to_datetime
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.datasets.responses import sample_study
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.responses.request import ResponseRequest
from fleetbid.service.runs.kinds.responses.result import (
    Headroom,
    ResponseByType,
    ResponseResult,
    SupplyCurvePoint,
    TypeResponse,
    VehicleResponse,
)
from fleetbid.service.runs.site_power import site_powers

_NOTICEABLE_KW = 1e-4


def compute(request: ResponseRequest, data: Data, budget: Budget) -> Outcome[ResponseResult]:
    settings = data.fleet(request.fleet)
    grid, offer = request.grid(settings.timezone), request.offer(settings.timezone)
    fleet, instructions = (
        data.sessions(request.fleet, grid.start, grid.end),
        request.instructions(grid),
    )
    stage = 1 / (2 + (len(request.sweep.incentives_per_kwh) if request.sweep else 0))
    sites, notes = (
        data.sites(request.fleet, grid.start, grid.end + LOOK_AHEAD_HOURS * HOUR),
        list[str](),
    )
    study = Study.of(fleet, grid, offer, request.behaviour(), budget.part(0, stage), sites, notes)
    level = study.instructed(instructions, budget.part(stage, 2 * stage))
    supply = _supply_curve(request, study, offer, budget.part(2 * stage, 1))
    result = _result(study, level, instructions, supply, sites)
    result.vehicles = [result.vehicles[place] for place in np.argsort(fixed_order(fleet))]
    warnings = [*_input_warnings(study, offer), *_power_warnings(study, level, result), *notes]
    return Outcome(result, warnings)


def _supply_curve(
    request: ResponseRequest, study: Study, offer: RetailPrices, budget: Budget
) -> list[SupplyCurvePoint]:
    if request.sweep is None:
        return []
    windows, side = request.swept_windows(offer, study.grid), request.sweep.side
    incentives, points = sorted(set(request.sweep.incentives_per_kwh)), []
    for done, incentive in enumerate(incentives):
        stage = budget.part(done / len(incentives), (done + 1) / len(incentives))
        point = asdict(supply_point(study, windows, side, incentive, stage))
        points.append(SupplyCurvePoint(**{name: rounded(value) for name, value in point.items()}))
    return points


def _result(
    study: Study,
    level_kwh: Floats,
    instructions_kw: Floats,
    supply: list[SupplyCurvePoint],
    sites: Sites,
) -> ResponseResult:
    capability, power = study.capability(level_kwh), study.power_kw(level_kwh)
    delivered, instructed = power - capability.baseline_kw, instructions_kw != 0
    late = study.energy_after_end_kwh(level_kwh) - study.energy_after_end_kwh(study.baseline_kwh)
    return ResponseResult(
        timezone=sites.timezone,
        times=study.grid.datetimes(),
        baseline_kw=rounded(capability.baseline_kw),
        up_kw=rounded(capability.up_kw),
        down_kw=rounded(capability.down_kw),
        before_instructions=_headroom(study.capability(study.baseline_kwh)),
        direct_control=_headroom(study.direct_control()),
        by_type=_by_type(study, level_kwh),
        power_kw=rounded(power),
        delivered_kw=rounded(delivered),
        undelivered_kw=rounded((instructions_kw - delivered) * instructed),
        rebound_kw=rounded(delivered * ~instructed),
        rebound_after_end_kwh=round(late, 6),
        vehicles=_vehicles(study, level_kwh),
        supply_curve=supply,
        sites=site_powers(sites, study.power_by_site_kw(level_kwh)),
    )


def _headroom(capability: Capability) -> Headroom:
    return Headroom(up_kw=rounded(capability.up_kw), down_kw=rounded(capability.down_kw))


def _by_type(study: Study, level_kwh: Floats) -> ResponseByType:
    return ResponseByType.model_validate(
        {
            kind: TypeResponse(
                count=int((study.drivers.types == kind).sum()),
                **{name: rounded(values) for name, values in asdict(capability).items()},
            )
            for kind, capability in study.capability_by_type(level_kwh).items()
        }
    )


def _vehicles(study: Study, level_kwh: Floats) -> list[VehicleResponse]:
    fleet, power = study.drivers.fleet, study.power_by_car_kw(level_kwh)
    shortfall = rounded(study.shortfall_kwh(level_kwh))
    return [
        VehicleResponse(
            vehicle_id=fleet.vehicle_id[car],
            arrival=to_datetime(fleet.arrival[car]),
            type=kind,
            power_kw=rounded(power[car]),
            shortfall_kwh=shortfall[car],
        )
        for car, kind in enumerate(study.drivers.types.tolist())
    ]


def _input_warnings(study: Study, offer: RetailPrices) -> Iterator[str]:
    fleet = study.drivers.fleet
    if not len(fleet):
        yield "No stay lies between start and end."
    shortfall = unreachable_kwh(fleet, study.grid.start)
    if shortfall.any():
        yield (
            f"{np.count_nonzero(shortfall)} of the stays cannot reach their target even at full "
            f"power, and are {shortfall.sum():.1f} kWh short in all; the first is that of "
            f"{fleet.label(int(np.flatnonzero(shortfall)[0]))}."
        )
    for number, window in enumerate(offer.windows):
        if not share_covered([window], study.drivers.slots.grid).any():
            yield f"windows[{number}] lies outside the time that is planned, and changes nothing."


def _power_warnings(study: Study, level_kwh: Floats, result: ResponseResult) -> Iterator[str]:
    missed = np.flatnonzero(np.abs(result.undelivered_kw) > _NOTICEABLE_KW)
    if len(missed):
        delivered = result.delivered_kw[missed[0]]
        yield (
            f"instructions_kw is beyond the fleet's capability in {len(missed)} of the steps, and "
            f"is delivered only in part. At {iso(study.grid.times[missed[0]])} it asks for "
            f"{delivered + result.undelivered_kw[missed[0]]:g} kW and gets {delivered:g} kW; "
            "undelivered_kw has the rest."
        )
    if study.is_held_back:
        yield (
            "The drivers' own choices would pass site_limit_kw or a site's limit, so the baseline "
            "has them slowed, as a load manager would."
        )
    fleet = study.drivers.fleet
    crowded_out = study.shortfall_kwh(level_kwh) - unreachable_kwh(fleet, study.grid.start)
    if len(short := np.flatnonzero(crowded_out > NOTICEABLE)):
        yield (
            f"The sites' limits leave {len(short)} of the stays {crowded_out.sum():.1f} kWh short "
            f"in all; the first is that of {fleet.label(int(short[0]))}."
        )


RESPONSES = Kind(
    name="responses",
    singular="response",
    summary="What drivers will do at a price, and how far instructions can move them.",
    request=ResponseRequest,
    result=ResponseResult,
    compute=compute,
    warm_up=lambda: sample_study(cars=2).direct_control(),
)
