"""Each session's profile, and what to know before sending them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.model.timegrid import iso
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.exports.ocpp import (
    DEFAULT_OUTLET,
    LEAST_AMPERES,
    MOST_PERIODS,
    Dialect,
    Payload,
    Rates,
    profile_request,
)
from fleetbid.exports.profiles.fewer import Thinning
from fleetbid.exports.profiles.plans import CarPlan, Period, Room, joined, planned_periods
from fleetbid.exports.profiles.turns import take_turns

_MOST_NAMED = 3
_OVERRUN_KW = 0.01
"""Less than this over a limit is the rounding of stored results."""


@dataclass(frozen=True)
class ExportOptions:
    dialect: Dialect
    phases_given: bool = False
    skip_discharging: bool = False
    max_periods: int | None = None

    def dialect_of(self, plan: CarPlan) -> Dialect:
        """A car whose full power is under the least current on three phases has only one."""
        too_weak = not self.phases_given and 0 < plan.max_kw < self.dialect.least_kw - NOTICEABLE
        return replace(self.dialect, phases=plan.phases or (1 if too_weak else self.dialect.phases))


def charging_profiles(
    all_plans: Sequence[CarPlan], edges: Sequence[int], room: Room, options: ExportOptions
) -> tuple[list[tuple[CarPlan, Payload]], list[str]]:
    """Each plan with its payload, and warnings. `edges` are those of the schedule's steps."""
    kept, warnings = _sendable(all_plans, options)
    plans = dict(enumerate(kept))
    dialects = {car: options.dialect_of(plan) for car, plan in plans.items()}
    least_kw = {car: plan.least_kw or dialects[car].least_kw for car, plan in plans.items()}
    turns = take_turns(plans, least_kw, room, edges[-1])
    periods = {
        car: joined([*planned_periods(plan, edges), *turns.get(car, ())])
        for car, plan in plans.items()
    }
    too_long = []
    if most := options.max_periods:
        too_long = [plan for car, plan in plans.items() if len(periods[car]) > most]
        Thinning(plans, periods, least_kw, room, edges[-1], most).run()
    weak = [
        plan
        for car, plan in plans.items()
        if (not plan.least_kw or options.dialect.unit == "A")
        and any(0 < p.power_kw < dialects[car].least_kw - NOTICEABLE for p in periods[car])
    ]
    faults = _address_faults(kept, options) | {
        f"Under {LEAST_AMPERES:g} A, at which an AC charger pauses, is planned for {{}}. State "
        "min_charge_kw and phases in the sessions or the fleet's defaults, and plan again.": weak,
        "To fit max_periods, the same energy comes at other times than planned for {}.": too_long,
        "After the schedule's end, cars take turns within the limits, whatever the price: {}. "
        "Plan again before then.": [plans[car] for car in turns],
    }
    warnings += [fault.format(_named(cars)) for fault, cars in faults.items() if cars]
    made = [(plan, _payload(plan, dialects[car], periods[car])) for car, plan in plans.items()]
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


def _payload(plan: CarPlan, dialect: Dialect, periods: list[Period]) -> Payload:
    rates: Rates = []
    for period in periods:
        rate = dialect.rate(period.power_kw, plan.least_kw)
        if not rates or rates[-1][1] != rate:
            rates.append((period.start, rate))
    if dialect.version != "1.6" and len(rates) > MOST_PERIODS:
        raise TooLargeError(
            f"The plan of {plan.label} has {len(rates):,} periods, and OCPP {dialect.version} "
            f"takes {MOST_PERIODS:,}. Make a schedule with longer step_minutes, or an earlier end."
        )
    return profile_request(plan, dialect, rates, periods[-1].end)


def _address_faults(plans: list[CarPlan], options: ExportOptions) -> dict[str, list[CarPlan]]:
    version = options.dialect.version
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
        "No phases, and too little max_charge_kw for three, so one phase, for {}.": [
            plan
            for plan in plans
            if not plan.phases and options.dialect_of(plan) != options.dialect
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
        room_kw = room.fleet_kw if site is None else room.sites_kw[site]
        room_kw = room_kw[np.searchsorted(room.edges[1:-1], moments, "right")]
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
