"""A live step as the document that the caller gets."""

import math
from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.dispatch.response import Points
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.model.timegrid import TimeGrid, to_datetime
from fleetbid.service.live.batteries import battery_setpoints
from fleetbid.service.live.cars import Car
from fleetbid.service.live.documents import (
    DispatchAnswer,
    DispatchOutlook,
    HeldReserve,
    ReserveOutlook,
    Setpoint,
    SiteSetpoint,
)
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.tours import listed

_AT_RISK_KWH, _MOST_AT_RISK = 0.5, 20


def as_answer(
    situation: Situation,
    orders: Dispatch,
    cars: Sequence[Car],
    points: Sequence[Points],
    market: str | None,
    warnings: list[str],
) -> DispatchAnswer:
    fleet, names, outlook = situation.cars.fleet, situation.sites.names, orders.outlook
    # Towards zero, so that no sum of rounded setpoints passes a limit.
    power, up, down = (
        rounded(np.trunc(kw * 1e6 + np.sign(kw) * 0.1) / 1e6)
        for kw in (orders.setpoint_kw, orders.up_kw, orders.down_kw)
    )
    conditions = orders.states.conditions.tolist()
    short = rounded(orders.shortfall_kwh, 3)
    vehicles = [
        Setpoint(
            vehicle_id=fleet.vehicle_id[car],
            transaction_id=fleet.transaction_id[car],
            site=names[site],
            power_kw=power[car],
            up_kw=up[car],
            down_kw=down[car],
            state="invalid" if "fault" in cars[car] else conditions[car],
            fault=cars[car].get("fault"),
            response=[{"call_kw": call, "power_kw": kw} for call, kw in points[car]],
            expected_departure=to_datetime(orders.departure[car]),
            expected_shortfall_kwh=short[car],
        )
        for car, site in enumerate(fleet.site[~fleet.stationary].tolist())
    ]
    batteries = battery_setpoints(situation, orders, points)
    battery_kw: dict[str | None, float] = {battery.site: battery.power_kw for battery in batteries}
    at_risk = sorted(
        (v for v in vehicles if v.expected_shortfall_kwh >= _AT_RISK_KWH),
        key=lambda v: -v.expected_shortfall_kwh,
    )
    by_site = zip(
        names,
        rounded(sum_by(fleet.site, orders.setpoint_kw, len(names))),
        rounded(orders.drawn_kw),
        rounded(orders.available_kw),
        rounded(orders.solar_kw),
        strict=True,
    )
    return DispatchAnswer(
        time=to_datetime(situation.now),
        valid_until=to_datetime(orders.valid_until),
        market=market,
        fallback=orders.is_safe_plan,
        power_kw=round(sum(power), 6),
        expected_power_kw=rounded(orders.states.expected_kw.sum()),
        cars=len(vehicles),
        cars_at_risk=len(at_risk),
        at_risk=[
            vehicle.model_copy(update={"response": []}) for vehicle in at_risk[:_MOST_AT_RISK]
        ],
        tours_at_risk=listed(orders.tours_at_risk),
        sites=[
            SiteSetpoint(
                site=site,
                power_kw=kw,
                battery_kw=battery_kw.get(site),
                drawn_kw=drawn,
                available_kw=None if math.isinf(most) else most,
                solar_kw=sun,
            )
            for site, kw, drawn, most, sun in by_site
            if site is not None or sun or (kw and len(names) > 1)
        ],
        batteries=batteries,
        reserves=[
            HeldReserve(
                product=product, award_kw=round(kw, 6), held_kw=round(orders.held_kw[product], 6)
            )
            for product, kw in orders.award_kw.items()
        ],
        outlook=DispatchOutlook(
            times=outlook.grid.datetimes(),
            end=to_datetime(outlook.grid.end),
            power_kw=rounded(outlook.power_kw, 3),
            price_is_forecast=(~outlook.published).tolist(),
            reserves=[
                ReserveOutlook(
                    product=product,
                    award_kw=rounded(kw, 3),
                    shortfall_kw=rounded(outlook.short_kw[product], 3),
                )
                for product, kw in outlook.reserves_kw.items()
            ],
        ),
        warnings=warnings,
        vehicles=vehicles,
    )


def unplanned_answer(
    cars: Sequence[Car], power_kw: Floats, step: TimeGrid, warnings: list[str]
) -> DispatchAnswer:
    power = rounded(np.trunc(power_kw * 1e6 + 0.1) / 1e6)
    start, end, total_kw = to_datetime(step.start), to_datetime(step.end), round(sum(power), 6)
    vehicles = [
        Setpoint(
            **{name: car.get(name) for name in ("vehicle_id", "transaction_id", "site", "fault")},
            power_kw=kw,
            up_kw=0,
            down_kw=0,
            state="invalid" if "fault" in car else "following",
            response=[{"call_kw": 0.0, "power_kw": kw}],
            expected_departure=to_datetime(car.get("departure", step.end)),
            expected_shortfall_kwh=0,
        )
        for car, kw in zip(cars, power, strict=True)
    ]
    return DispatchAnswer(
        time=start,
        valid_until=end,
        market=None,
        fallback=True,
        power_kw=total_kw,
        expected_power_kw=total_kw,
        cars=len(cars),
        cars_at_risk=0,
        at_risk=[],
        sites=[],
        reserves=[],
        outlook=DispatchOutlook(
            times=[start], end=end, power_kw=[total_kw], price_is_forecast=[True], reserves=[]
        ),
        warnings=warnings,
        vehicles=vehicles,
    )
