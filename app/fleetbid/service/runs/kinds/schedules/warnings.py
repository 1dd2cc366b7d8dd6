"""What a schedule leaves undone, in words. A flexibility run shares some of it."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import TimeGrid, iso
from fleetbid.core.model.tours.risks import Risk, risk_warnings
from fleetbid.core.scheduling.schedule import Schedule
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.service.runs.windows import Standing

_MOST_NAMED = 5


def empty_warnings(fleet: Fleet, grid: TimeGrid) -> list[str]:
    empty = f"The fleet has no stay between {iso(grid.start)} and {iso(grid.end)}."
    return [] if len(fleet) else [empty]


def unreachable_warnings(fleet: Fleet, short_kwh: Floats, risks: Sequence[Risk] = ()) -> list[str]:
    """A tour is named as such, and not again by its stay."""
    short_kwh = short_kwh.copy()
    short_kwh[[risk.session for risk in risks if risk.lacks_kwh > NOTICEABLE]] = 0.0
    reason = "cannot reach its target, even at full power"
    return [*risk_warnings(list(risks)), *_shortfalls(fleet, short_kwh, reason)]


def schedule_warnings(standing: Standing, schedule: Schedule) -> list[str]:
    fleet = standing.as_posted
    causes = {
        "the site limit": schedule.objective.sites.has_import_limit,
        "minimum powers": fleet.min_charge_kw.any(),
        "its charge curve": fleet.has_curves,
    }
    cause = " or ".join(name for name, applies in causes.items() if applies)
    return [
        *empty_warnings(fleet, schedule.slots.grid),
        *unreachable_warnings(fleet, schedule.unreachable_kwh, schedule.tours_at_risk),
        *_shortfalls(fleet, schedule.missed_kwh, f"is left short by {cause}", standing.sites.names),
        *_urgency_warnings(schedule.fleet, schedule, cause),
        *_reserve_warnings(schedule),
        *_search_warnings(schedule),
    ]


def _urgency_warnings(fleet: Fleet, schedule: Schedule, cause: str) -> list[str]:
    """Where a car that should charge at once has to wait."""
    slots = plug_in(fleet, schedule.slots.grid)
    late = levels_kwh(slots, schedule.power_kw) < slots.low_kwh - NOTICEABLE
    fixed = (fleet.control == "none")[slots.battery]
    urgent = ~fleet.on_tours | (fleet.kept_kwh > 0)
    served = ((schedule.missed_kwh == 0) & urgent)[slots.battery]
    return [
        f"Cars {which} have to wait because of {cause}, first at "
        f"{iso(slots.grid.times[slots.step[waiting].min()])}. {advice}"
        for which, waiting, advice in (
            ("with control none", late & fixed, "The site itself must hold them back."),
            ("under their soc_reserve or soc_min", late & served & ~fixed, "They catch up later."),
        )
        if waiting.any()
    ]


def _reserve_warnings(schedule: Schedule) -> list[str]:
    return [
        f"Up to {short_kw.max():.6g} kW of {product} cannot be kept free, in {len(short)} steps, "
        f"first at {iso(schedule.slots.grid.times[short[0]])}."
        for product, short_kw in schedule.delivered.short_kw.items()
        if len(short := np.flatnonzero(short_kw > NOTICEABLE))
    ]


def _search_warnings(schedule: Schedule) -> list[str]:
    if schedule.cut_short:
        return [
            "The search was cut short, so this plan can be followed but may not be the best. "
            "Raise time_limit_s, or ask for less."
        ]
    is_target = schedule.objective.fee and schedule.objective.commitment is None
    if is_target and not schedule.verdict_is_proven:
        return [
            "No plan that meets target_kw was found, but for so many on/off decisions or V2G cars "
            "it is not proven that there is none. Ask for fewer steps to have it proven."
        ]
    return []


def _shortfalls(
    fleet: Fleet, short_kwh: Floats, reason: str, sites: Sequence[str | None] = ()
) -> list[str]:
    """The largest by name, and the rest in one line."""
    short = np.argsort(-short_kwh, kind="stable")[: np.count_nonzero(short_kwh)]
    named, rest = short[:_MOST_NAMED], short[_MOST_NAMED:]
    places = [f" at site {name!r}" if name else "" for name in sites]
    warnings = [
        f"The stay of {fleet.label(session)}{places[fleet.site[session]] if places else ''} "
        f"{reason}: "
        f"its shortfall is {short_kwh[session]:.6g} kWh."
        for session in named
    ]
    if len(rest):
        warnings.append(
            f"Each of {len(rest):,} more stays {reason}: {short_kwh[rest].sum():.6g} kWh in all."
        )
    return warnings
