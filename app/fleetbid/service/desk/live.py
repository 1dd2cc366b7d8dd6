"""What the last dispatch call says of the present."""

from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa

from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import Product
from fleetbid.core.model.series import StepSeries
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


def dispatch_state(
    call: DispatchSummary, now: int, sold: Mapping[Product, Awarded] | None
) -> DispatchState:
    """`sold` are the stored awards in the call's market, if that is the one looked at."""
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
        tours_at_risk=call.tours_at_risk,
        reserves=_reserves(call, sold),
        warnings=call.warnings,
        chargers_to_visit=call.chargers_to_visit,
    )


def _reserves(call: DispatchSummary, sold: Mapping[Product, Awarded] | None) -> list[ReserveState]:
    """Against the awards as they now stand: they may have been changed since the call."""
    outlook, planned = call.outlook, {own.product: own for own in call.outlook.reserves}
    told = {reserve.product: reserve for reserve in call.reserves}
    edges = np.array([to_seconds(moment) for moment in (*outlook.times, outlook.end)], np.int64)
    step = np.array([to_seconds(call.time), to_seconds(call.valid_until)])
    states = []
    for product in dict.fromkeys([*told, *(sold or ())]):
        if product == "energy":
            continue
        own, nothing = planned.get(product), np.zeros(len(outlook.times))
        ahead_kw = np.array(own.award_kw) if own else nothing
        room_kw = ahead_kw - (own.shortfall_kw if own else nothing)
        award_kw, held_kw = (
            (told[product].award_kw, told[product].held_kw) if product in told else (0.0, 0.0)
        )
        if sold is not None:
            awarded = sold[product].quantity_kw if product in sold else StepSeries.empty()
            award_kw = float(awarded.mean_between(step, gap=0.0)[0])
            # The next call plans for what was sold since, so only a cut tells anything of later.
            ahead_kw = np.minimum(ahead_kw, awarded.mean_between(edges, gap=0.0))
        short_kw = ahead_kw - room_kw
        notable = short_kw > np.maximum(ahead_kw * RESERVE_SHORT_SHARE, NOTICEABLE)
        worst = int((short_kw * notable).argmax()) if notable.any() else None
        if product in told or award_kw:
            states.append(
                ReserveState(
                    product=product,
                    award_kw=award_kw,
                    held_kw=min(held_kw, award_kw),
                    short_ahead_kw=0.0 if worst is None else round(short_kw[worst], 3),
                    short_ahead_at=None if worst is None else outlook.times[worst],
                )
            )
    return states
