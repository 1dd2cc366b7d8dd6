"""What `swap-plans` answers."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.core.swapping.planner import Planned
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan
from fleetbid.core.swapping.station.transfers import transfers
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import (
    Currency,
    Times,
    Timezone,
    rounded,
    series,
)

SHARE = "share of the capacity"
_TIME = "2026-06-01T08:20:00Z"
_NOTABLE_GAP = 0.01


class StationBattery(Model):
    """One battery's stay. Those that the station starts with come first, in their order."""

    battery: int = described("Its number in this plan.", 0, "index")
    bay: int = described("Where it sits. A swap's two batteries share a bay.", 0, "index")
    handed_in: datetime | None = described("Null if it is there from the start.", _TIME)
    handed_out: datetime | None = described("Null if it is there at the end.", _TIME)
    power_kw: list[float] = series("What its charger draws; zero while it is not on one.")
    soc: list[float | None] = described(
        "At each step's end; null while it is on the road.", [0.4, None], SHARE
    )


class PlannedSwap(Model):
    time: datetime = described("When the driver comes.", _TIME)
    soc_in: float = described("Of the driver's battery.", 0.2, SHARE)
    soc_out: float | None = described("Of the one handed out; null if unserved.", 0.9, SHARE)
    battery_in: int | None = described("The one handed in; null if unserved.", 40, "index")
    battery_out: int | None = described("The one handed out; null if unserved.", 3, "index")


class Transfer(Model):
    time: datetime = described("The step's start.", _TIME)
    from_battery: int = described("The battery that feeds.", 3, "index")
    to_battery: int | None = described("The battery that it feeds; null for the grid.", 7, "index")
    power_kw: float = described("Between the chargers, as the meter would see it.", 20.0, "kW")


class StationCost(Model):
    energy: float = described("At day-ahead prices; negative is income.", 580.2, "currency")
    wear: float = described("Of the batteries while they are in the station.", 41.3, "currency")
    total: float = described("Energy and wear.", 621.5, "currency")


class StationPlan(Model):
    grid_kw: list[float] = series("The station's net power.")
    ready_batteries: list[int] = described(
        "At or above soc_ready when each step begins, before its swaps.", [12, 11], "count"
    )
    unserved_swaps: int = described("Drivers for whom no battery can be ready.", 0, "count")
    unserved_times: list[datetime] = described("When each of those comes.", [_TIME])
    restore_shortfall_kwh: float = described("What could not be restored by the end.", 0.0, "kWh")
    cost: StationCost = described("Of this plan.", {"energy": 580.2, "wear": 41.3, "total": 621.5})
    cost_bound: float | None = described(
        "No plan with these swaps and this stock costs less. Null if time ran out first.",
        619.4,
        "currency",
    )
    gap: float | None = described("How far the cost is from that bound.", 0.003, "share")
    batteries: list[StationBattery] = described("Which battery charges when.", [])
    swaps: list[PlannedSwap] = described("Which battery goes to which driver.", [])
    transfers: list[Transfer] = described("Which battery feeds which, or the grid.", [])


def plan_fields(planned: Planned, prices: Floats) -> dict[str, Any]:
    """The fields of a `StationPlan`."""
    plan, proven = planned.plan, np.isfinite(planned.bound)
    energy, wear = rounded(np.array([plan.energy_cost(prices), plan.wear_cost]))
    total = round(energy + wear, 6)
    times = plan.problem.grid.datetimes()
    return {
        "grid_kw": rounded(plan.grid_kw),
        "ready_batteries": plan.ready.sum(axis=0).tolist(),
        "unserved_swaps": plan.unserved,
        "unserved_times": [to_datetime(time) for time in plan.problem.swaps.time[~plan.served]],
        "restore_shortfall_kwh": round(plan.missing_end_kwh, 6),
        "cost": StationCost(energy=energy, wear=wear, total=total),
        "cost_bound": min(round(planned.bound, 6), total) if proven else None,
        "gap": round(planned.gap(prices), 6) if proven else None,
        "batteries": list(_batteries(plan)),
        "swaps": list(_swaps(plan)),
        "transfers": [
            Transfer(time=times[step], from_battery=source, to_battery=sink, power_kw=round(kw, 6))
            for step, source, sink, kw in transfers(plan)
        ],
    }


def time_warnings(planned: list[Planned], prices: Floats, budget: Budget) -> list[str]:
    """A search stops early once it has used a third of the time."""
    pressed = budget.remaining_s < budget.limit_s * 2 / 3
    if pressed and any(each.gap(prices) > _NOTABLE_GAP for each in planned):
        return [
            f"The time limit of {budget.limit_s:g} s may have cut the search short. This is the "
            "best plan found; raise time_limit_s for a cheaper one."
        ]
    return []


def _batteries(plan: BayPlan) -> Iterator[StationBattery]:
    station, times = plan.problem.station, plan.problem.swaps.time
    served = np.flatnonzero(plan.served)
    leaves = dict(zip(plan.battery_out[served].tolist(), times[served], strict=True))
    soc = np.round(plan.level_kwh[:, 1:] / station.capacity_kwh, 6).astype(object)
    for battery, bay in enumerate([*range(station.bays), *plan.bay.tolist()]):
        if bay == UNSERVED:
            continue
        swap = battery - station.bays
        there = plan.battery[bay] == battery
        yield StationBattery(
            battery=battery,
            bay=bay,
            handed_in=to_datetime(times[swap]) if swap >= 0 else None,
            handed_out=to_datetime(leaves[battery]) if battery in leaves else None,
            power_kw=rounded(plan.power_kw[bay] * there),
            soc=[value if here else None for value, here in zip(soc[bay], there, strict=True)],
        )


def _swaps(plan: BayPlan) -> Iterator[PlannedSwap]:
    station, swaps = plan.problem.station, plan.problem.swaps
    soc_out, battery_out = rounded(plan.handed_out_kwh / station.capacity_kwh), plan.battery_out
    for number, served in enumerate(plan.served):
        yield PlannedSwap(
            time=to_datetime(swaps.time[number]),
            soc_in=round(swaps.soc[number], 6),
            soc_out=soc_out[number] if served else None,
            battery_in=station.bays + number if served else None,
            battery_out=battery_out[number] if served else None,
        )


class SwapPlanResult(StationPlan):
    timezone: Timezone
    currency: Currency
    basis: Literal["planned", "history", "blended"] = described(
        "Where the swaps came from.", "planned"
    )
    times: Times
    da_price: list[float] = series("The day-ahead price.", "currency per MWh")
    safety_stock: list[int] = described(
        "Ready batteries wanted beyond those that each step's swaps take.", [2, 3], "count"
    )
