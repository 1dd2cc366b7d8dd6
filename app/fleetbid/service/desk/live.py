"""What the last dispatch call says of the present."""

import sqlalchemy as sa

from fleetbid.core.model.timegrid import DAY, to_seconds
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.service.automation.webhooks.events import DISPATCH_LATE_S, RESERVE_SHORT_SHARE
from fleetbid.service.desk.document import DispatchState, ReserveState
from fleetbid.service.live.documents import DispatchSummary
from fleetbid.store import today


def last_call(connection: sa.Connection, fleet_id: int, now: int) -> DispatchSummary | None:
    """Of the last day."""
    found = today.calls(connection, fleet_id, now - DAY, now + 1, limit=1)
    return DispatchSummary.model_validate_json(found[0][2]) if found else None


def is_current(call: DispatchSummary, now: int) -> bool:
    return now < to_seconds(call.valid_until) + DISPATCH_LATE_S


def cars_kw_by_site(call: DispatchSummary) -> dict[str | None, float]:
    """Under None are the cars that name no site."""
    named: dict[str | None, float] = {s.site: s.power_kw for s in call.sites if s.site is not None}
    return named | {None: call.power_kw - sum(named.values())}


def dispatch_state(call: DispatchSummary, now: int) -> DispatchState:
    return DispatchState(
        time=call.time,
        valid_until=call.valid_until,
        current=is_current(call, now),
        fallback=call.fallback,
        power_kw=call.power_kw,
        solar_kw=sum(site.solar_kw for site in call.sites),
        cars=call.cars,
        cars_at_risk=call.cars_at_risk,
        most_at_risk=call.at_risk,
        reserves=_reserves(call),
        warnings=call.warnings,
    )


def _reserves(call: DispatchSummary) -> list[ReserveState]:
    ahead = {reserve.product: reserve for reserve in call.outlook.reserves}
    states = []
    for reserve in call.reserves:
        own = ahead.get(reserve.product)
        steps = zip(own.shortfall_kw, own.award_kw, call.outlook.times, strict=True) if own else ()
        notable = [
            (kw, at) for kw, sold, at in steps if kw > max(sold * RESERVE_SHORT_SHARE, NOTICEABLE)
        ]
        short_kw, short_at = max(notable, key=lambda step: step[0], default=(0.0, None))
        states.append(
            ReserveState(**reserve.model_dump(), short_ahead_kw=short_kw, short_ahead_at=short_at)
        )
    return states
