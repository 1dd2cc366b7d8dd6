"""Each session's profile, and what to know before sending them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.model.timegrid import iso
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.exports.ocpp import (
    DC,
    DEFAULT_OUTLET,
    LEAST_AMPERES,
    MOST_PERIODS,
    Dialect,
    Payload,
    profile_ids,
    profile_request,
)
from fleetbid.exports.profiles.fewer import Thinning
from fleetbid.exports.profiles.loads import Loads
from fleetbid.exports.profiles.plans import (
    CarPlan,
    Period,
    Room,
    joined,
    later_periods,
    planned_periods,
    told_count,
)
from fleetbid.exports.profiles.rounding import round_to_chargers

_MOST_NAMED = 3
_OVERRUN_KW = 0.01
"""Less than this over a limit is the rounding of stored results."""
_LACKING_KWH = 0.05


@dataclass(frozen=True)
class ExportOptions:
    dialect: Dialect
    skip_discharging: bool = False
    max_periods: int | None = None


def charging_profiles(
    all_plans: Sequence[CarPlan], edges: Sequence[int], room: Room, options: ExportOptions
) -> tuple[list[tuple[CarPlan, Payload]], list[str]]:
    """Each plan with its payload, and warnings. `edges` are those of the schedule's steps."""
    kept, warnings = _sendable(all_plans, options)
    dialect, most, end = options.dialect, options.max_periods, edges[-1]
    pausing_kw = [dialect.spoken_to(plan).least_kw for plan in kept]
    steady = {
        car: replace(plan, least_kw=plan.least_kw or min(pausing_kw[car], plan.max_kw))
        for car, plan in enumerate(kept)
    }
    plans = steady if dialect.unit == "A" else dict(enumerate(kept))
    turns = later_periods(steady, room, end)
    periods = {
        car: joined([*planned_periods(plan, edges), *turns.get(car, ())])
        for car, plan in plans.items()
    }
    loads = Loads(plans, periods, room)
    lacking_kwh = round_to_chargers(loads)
    too_long = [plan for car, plan in plans.items() if most and told_count(periods[car]) > most]
    if most and too_long:
        Thinning(loads, {car: plan.least_kw for car, plan in steady.items()}, end, most).run()
        lacking_kwh += round_to_chargers(loads, most)
    weak = [
        plan
        for car, plan in plans.items()
        if (not plan.least_kw or dialect.unit == "A")
        and any(0 < p.power_kw < pausing_kw[car] - NOTICEABLE for p in periods[car])
    ]
    lacking = [plans[car] for car in plans if lacking_kwh[car] > _LACKING_KWH]
    faults = _address_faults(kept, dialect) | {
        f"Under {LEAST_AMPERES:g} A, at which an AC charger pauses, is planned for {{}}. State "
        "min_charge_kw and phases in the sessions or the fleet's defaults, and plan again.": weak,
        f"At powers that the chargers can offer, the limits leave {lacking_kwh.sum():.2f} kWh "
        "less than planned for {}.": lacking,
        "To fit max_periods, the same energy comes at other times than planned for {}.": too_long,
        "After the schedule's end, cars charge in turns within the limits, whatever the price: {}. "
        "Plan again before then.": [
            plans[car] for car, later in turns.items() if any(p.power_kw for p in later)
        ],
    }
    warnings += [fault.format(_named(cars)) for fault, cars in faults.items() if cars]
    numbers = profile_ids(kept, dialect.version)
    made = [
        (plan, _payload(plan, numbers[car], periods[car], options)) for car, plan in plans.items()
    ]
    return made, warnings + _limit_warnings(plans, periods, room)


def _sendable(plans: Sequence[CarPlan], options: ExportOptions) -> tuple[list[CarPlan], list[str]]:
    version = options.dialect.version
    if version == "2.1" or not (feeding := [plan for plan in plans if plan.discharges]):
        return list(plans), []
    problem = f"OCPP {version} cannot ask for the discharge of {_named(feeding)}."
    if not options.skip_discharging:
        raise InvalidInputError(
            f"{problem} Ask for version=2.1, or for the other cars with skip_discharging=true."
        )
    left_out = f"{problem} They are left out; get theirs with version=2.1."
    return [plan for plan in plans if not plan.discharges], [left_out]


def _payload(plan: CarPlan, number: int, periods: list[Period], options: ExportOptions) -> Payload:
    """A car that overstays gets nothing, since the plan has given its room to others."""
    version, end = options.dialect.version, periods[-1].end
    if version != "1.6" and told_count(periods) > MOST_PERIODS:
        raise TooLargeError(
            f"The plan of {plan.label} has {told_count(periods):,} periods, and OCPP {version} "
            f"takes {MOST_PERIODS:,}. Make a schedule with longer step_minutes, or an earlier end."
        )
    limits = [*((period.start, period.power_kw) for period in periods), (end, 0.0)]
    return profile_request(plan, number, options.dialect, limits[: options.max_periods], end)


def _address_faults(plans: list[CarPlan], dialect: Dialect) -> dict[str, list[CarPlan]]:
    version = dialect.version
    return {
        f"No transaction_id that OCPP {version} can carry, so a TxDefaultProfile, for {{}}.": [
            plan for plan in plans if plan.transaction(version) is None
        ],
        f"No connector_id above 0 and no evse_id, so number {DEFAULT_OUTLET}, for {{}}.": [
            plan for plan in plans if plan.outlet(version) is None
        ],
        "No evse_id, so the connector_id is taken as the EVSE's, for {}.": [
            plan
            for plan in plans
            if version != "1.6" and plan.charge_point_id and plan.connector_id and not plan.evse_id
        ],
        "No phases, and too little power for three, so one phase, for {}.": [
            plan
            for plan in plans
            if plan.phases is None
            and dialect.phases is None
            and dialect.spoken_to(plan).phases == 1
        ],
        "A DC charger's amperes depend on the battery, so watts, for {}.": [
            plan for plan in plans if dialect.unit == "A" and dialect.spoken_to(plan).phases == DC
        ],
    }


def _limit_warnings(
    plans: Mapping[int, CarPlan], periods: Mapping[int, list[Period]], room: Room
) -> list[str]:
    """A schedule keeps a limit on each step's mean, which a part of the step can exceed."""
    behind: defaultdict[int | None, list[Period]] = defaultdict(list)
    for car, plan in plans.items():
        behind[plan.site] += periods[car]
        behind[None] += periods[car]
    warnings = []
    for site, drawn in behind.items():
        start, end, power_kw = np.array(drawn).T
        moments, at = np.unique(np.r_[start, end, room.edges], return_inverse=True)
        changes = np.bincount(at[: 2 * len(drawn)], np.r_[power_kw, -power_kw], len(moments))
        room_kw = room.behind(site)[np.searchsorted(room.edges[1:-1], moments, "right")]
        total_kw = np.cumsum(changes)
        worst = int((total_kw - room_kw).argmax())
        if total_kw[worst] > room_kw[worst] + _OVERRUN_KW:
            name = None if site is None else room.site_names[site]
            warnings.append(
                f"Together the profiles allow {total_kw[worst]:.6g} kW at "
                f"{iso(int(moments[worst]))}, where {f'site {name!r}' if name else 'the fleet'} "
                f"has room for {room_kw[worst]:.6g}. A limit holds for each step's mean; shorter "
                "steps keep closer to it."
            )
    return list(dict.fromkeys(warnings))[:_MOST_NAMED]


def _named(plans: Sequence[CarPlan]) -> str:
    more = f" and {len(plans) - _MOST_NAMED:,} more" if len(plans) > _MOST_NAMED else ""
    return ", ".join(plan.label for plan in plans[:_MOST_NAMED]) + more
