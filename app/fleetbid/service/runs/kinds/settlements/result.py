"""What `settlements` answers."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, Objects, sum_by
from fleetbid.core.backtest.actuals import STEP_MINUTES, sites_of
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.market.products import RESERVES, Product
from fleetbid.core.model.timegrid import HOUR, to_datetime
from fleetbid.core.statement.days import Delivery, StatementDay
from fleetbid.core.statement.scores import Method, method_of
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Timezone, rounded
from fleetbid.service.runs.kinds.backtests.result import (
    InvoiceParts,
    LeftOutDay,
    SiteFigures,
    Venues,
    adding_up,
    money,
    site_figures,
    tidy,
    venue_parts,
)

MOST_SESSIONS = 100_000
"""Our choice: a result that lists more would be too large to open."""
_MONEY_DECIMALS = 5
"""Of a session's credit, since its power is an estimate. The largest takes what is left over."""


class ReserveDelivery(Model):
    """Energy counts up and down alike, from the means over the meter's intervals."""

    product: Product = described("The reserve.", "afrr_up")
    called_kwh: float = described("What was activated.", 40.0, "kWh")
    delivered_kwh: float = described("The part of it that the meter shows.", 38.0, "kWh")
    score: float | None = described(
        "From 0 to 1; null if no activation was large enough to judge.", 0.95, "share"
    )
    method: Method = described("How it was scored.", "channel")
    shortfall: float = described("The part of its awards that was forfeited.", 0.04, "share")


class Statement(Model):
    bill: float = money(
        "All that is paid to the market and the grid, less all that they pay.", 29.9
    )
    parts: InvoiceParts = described("What `bill` is made of.", {"day_ahead": 61.2})
    on_arrival: float = money(
        "The bill if the same sessions had had the same energy at once.", 59.7
    )
    saving: float = money("`on_arrival` less `bill`.", 29.8)
    shortfall: float = described(
        "The reserve sold that was not held or not delivered.", 0.04, "share"
    )
    energy_kwh: float = described("What the cars drew, in all.", 650.0, "kWh")
    deviation_kwh: float = described(
        "The absolute gap between the load and the energy awards, in all.", 80.0, "kWh"
    )
    unserved_kwh: float = described(
        "What the cars that left lacked of their needs, by the meter.", 0.0, "kWh", default=0.0
    )
    carried: float = money(
        "The part of `on_arrival` for energy that came on another day, or never.", 0.0, default=0.0
    )


Deliveries = Annotated[
    list[ReserveDelivery],
    described("Each reserve that was sold or activated.", [], default_factory=list),
]


class StatementOfDay(Statement):
    day: date = described("A local day of the market.", "2026-06-01")
    warnings: list[str] = described("What was assumed for it.", [])
    delivery: Deliveries


class StatementTotals(Statement):
    """Money is the mean of the settled days, and energy their sum."""

    days: int = described("How many days were settled.", 31, "days")
    total_bill: float = described("`bill` over all the days.", 926.9, "currency")
    total_saving: float = described("`saving` over all the days.", 923.8, "currency")
    total_payout: float = described("Of all the vehicles.", 369.5, "currency", default=0.0)


class Earnings(Model):
    shifting: float = described("From drawing its own energy at other times.", 12.0, "currency")
    reserve: float = described("From the reserve that it held.", 7.0, "currency")
    shared: float = described("Its part of the fleet's deviations and fees.", -0.4, "currency")


class VehicleStatement(Model):
    vehicle_id: str | None = described(
        "Null for the sessions that have none, and for what no vehicle earned.", "van-12"
    )
    sessions: int = described("Those that met the settled days.", 21, "count")
    energy_kwh: float = described("What they needed in those days.", 380.0, "kWh")
    saving: float = money("Its share of the mean daily saving. The shares add up to that.", 0.6)
    total_saving: float = described("Its share over all the days.", 18.6, "currency")
    parts: Earnings | None = described(
        "What `total_saving` is made of; null in the results of releases before 0.3.0.",
        {"shifting": 12.0},
        default=None,
    )
    unserved_kwh: float = described("What it left without.", 0.0, "kWh", default=0.0)
    payout: float = described(
        "The fleet's `driver_share` of `total_saving`, and never negative. With no id it is 0.",
        7.44,
        "currency",
        default=0.0,
    )


class SessionStatement(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    arrival: datetime = described("When it plugged in.", "2026-06-01T17:40:00Z")
    departure: datetime = described("When it left, or was last seen.", "2026-06-02T07:00:00Z")
    site: str | None = described("Where it charged.", "north")
    settled: float = described("How much of its stay lies in the settled days.", 1.0, "share")
    energy_kwh: float = described("What it needed in those days.", 18.0, "kWh")
    total_saving: float = described("They add up to its vehicle's.", 0.9, "currency")


class SettlementResult(Model):
    timezone: Timezone
    currency: Currency
    totals: StatementTotals = described("Over the settled days.", {"bill": 29.9})
    days: list[StatementOfDay] = described("The days that were settled, in order.", [])
    left_out: list[LeftOutDay] = described("The days that could not be.", [])
    vehicles: list[VehicleStatement] = described("Each vehicle, the largest saving first.", [])
    sites: list[SiteFigures] = described("Each site that had a car or a load.", [])
    venues: Venues
    delivery: Deliveries
    unserved_kwh: float = described("As in `totals`.", 0.0, "kWh", default=0.0)
    driver_share: float = described("The fleet's, when it was settled.", 0.4, "share", default=0.0)
    sessions: list[SessionStatement] = described(
        "Those that meet the days asked for, settled or not, in order of arrival. Empty if there "
        f"are more than {MOST_SESSIONS:,}.",
        [],
        default_factory=list,
    )


def settlement_result(
    days: Sequence[StatementDay],
    left_out: Mapping[date, str],
    inputs: BidInputs,
    driver_share: float,
) -> SettlementResult:
    fleet, names, count = inputs.fleet, sites_of(inputs).names, len(days)
    sums = tidy(
        total_bill=sum(day.actual.bill.total for day in days),
        total_saving=sum(day.saving for day in days),
    )
    totals = StatementTotals(days=count, **sums, **_figures(days))
    by_session = _by_session(days, inputs)
    saving = by_session.saving
    # The stations' saving, and that of a day with no car, go to no vehicle and no site.
    nobodys = sum(day.saving for day in days) - saving.sum()
    by_site = sum_by(np.append(fleet.site, 0), np.append(saving, nobodys) / count, len(names))
    stored = fleet.stationary
    by_battery = sum_by(fleet.site[stored], saving[stored] / count, len(names))
    cars = _BySession(*(values[~stored] for values in by_session))
    nobodys += saving[stored].sum()
    vehicles = _vehicles(cars, fleet.vehicle_id[~stored], nobodys, totals, driver_share)
    sites = site_figures(
        names, [(d.actual, d.on_arrival) for d in days], adding_up(by_site, totals.saving)
    )
    for site in sites:
        if (row := names.index(site.site)) in fleet.site[stored]:
            site.battery_saving = rounded(by_battery[row], _MONEY_DECIMALS)
    totals.total_payout = round(sum(vehicle.payout for vehicle in vehicles), 6)
    return SettlementResult(
        timezone=inputs.rules.timezone,
        currency=inputs.rules.currency,
        totals=totals,
        days=[
            StatementOfDay(
                day=d.day, warnings=list(d.warnings), delivery=_delivery([d]), **_figures([d])
            )
            for d in days
        ],
        left_out=[LeftOutDay(day=day, reason=why) for day, why in left_out.items()],
        vehicles=vehicles,
        delivery=_delivery(days),
        unserved_kwh=totals.unserved_kwh,
        driver_share=driver_share,
        sites=sites,
        venues=venue_parts([day.actual for day in days]),
    )


def _delivery(days: Sequence[StatementDay]) -> list[ReserveDelivery]:
    found = []
    for product in RESERVES:
        if own := [day.delivery[product] for day in days if product in day.delivery]:
            total = Delivery(*np.sum(own, axis=0))
            figures = tidy(
                called_kwh=total.called_kwh,
                delivered_kwh=total.delivered_kwh,
                score=1 - total.error_kwh / total.judged_kwh if total.judged_kwh else None,
                shortfall=total.short_kwh / total.sold_kwh if total.sold_kwh else 0.0,
            )
            found.append(ReserveDelivery(product=product, method=method_of(product), **figures))
    return found


class _BySession(NamedTuple):
    """Over the settled days."""

    settled: Floats
    """The share of its stay that lies in them."""
    energy_kwh: Floats
    unserved_kwh: Floats
    shifting: Floats
    reserve: Floats
    saving: Floats


def _by_session(days: Sequence[StatementDay], inputs: BidInputs) -> _BySession:
    fleet, sums = inputs.fleet, np.zeros((len(_BySession._fields), len(inputs.fleet)))
    stay_s = fleet.departure - fleet.arrival
    need_kwh = np.clip(fleet.goal_kwh / fleet.efficiency, 0, fleet.max_charge_kw * stay_s / HOUR)
    for day in days:
        grid, own, credits = inputs.rules.intervals(day.day), day.sessions, day.credits
        span = np.clip([fleet.arrival[own], fleet.departure[own]], grid.start, grid.end)
        share = (span[1] - span[0]) / stay_s[own]
        earned = credits.shifting, credits.reserve, np.sum(credits, axis=0)
        sums[:, own] += np.array([share, share * need_kwh[own], day.unserved_kwh, *earned])
    return _BySession(*sums)


def _vehicles(
    by_session: _BySession, ids: Objects, nobodys: float, totals: StatementTotals, share: float
) -> list[VehicleStatement]:
    met = by_session.settled > 0
    codes, known = pd.factorize(ids[met])
    names, row = [None, *known], codes + 1
    sessions = np.bincount(row, minlength=len(names))
    own = _BySession(*(sum_by(row, values[met], len(names)) for values in by_session))
    own.saving[0] += nobodys
    saved = own.saving.round(_MONEY_DECIMALS)
    daily, whole = (
        adding_up(saved / totals.days, totals.saving),
        adding_up(saved, totals.total_saving),
    )
    shifting, reserve = (rounded(part, _MONEY_DECIMALS) for part in (own.shifting, own.reserve))
    return [
        VehicleStatement(
            vehicle_id=names[n],
            sessions=int(sessions[n]),
            energy_kwh=round(own.energy_kwh[n], 3),
            saving=daily[n],
            total_saving=whole[n],
            parts=Earnings(
                shifting=shifting[n],
                reserve=reserve[n],
                shared=round(whole[n] - shifting[n] - reserve[n], 6) + 0.0,
            ),
            unserved_kwh=round(own.unserved_kwh[n], 3),
            payout=round(share * max(whole[n], 0.0), 6) if n else 0.0,
        )
        for n in np.argsort(-saved, kind="stable")
        if sessions[n] or whole[n] or daily[n]
    ]


def session_statements(
    days: Sequence[StatementDay], inputs: BidInputs, asked: Ints, vehicles: list[VehicleStatement]
) -> list[SessionStatement]:
    """Of the sessions `asked` for."""
    fleet, names = inputs.fleet.take(asked), sites_of(inputs).names
    own = _BySession(*(values[asked] for values in _by_session(days, inputs)))
    saving = own.saving.round(_MONEY_DECIMALS)
    totals = {vehicle.vehicle_id: vehicle.total_saving for vehicle in vehicles}
    for name, lines in pd.Series(saving).groupby(fleet.vehicle_id).indices.items():
        saving[lines] = adding_up(saving[lines], totals.get(str(name), 0.0))
    figures = zip(rounded(own.settled), rounded(own.energy_kwh, 3), rounded(saving), strict=True)
    return [
        SessionStatement(
            vehicle_id=fleet.vehicle_id[n],
            arrival=to_datetime(fleet.arrival[n]),
            departure=to_datetime(fleet.departure[n]),
            site=names[fleet.site[n]],
            settled=settled,
            energy_kwh=kwh,
            total_saving=saved,
        )
        for n, (settled, kwh, saved) in enumerate(figures)
    ]


def _figures(days: Sequence[StatementDay]) -> dict[str, Any]:
    parts = tidy(
        **{
            part: float(np.mean([getattr(day.actual.bill, part) for day in days]))
            for part in InvoiceParts.model_fields
        }
    )
    bill, on_arrival = (
        round(sum(parts.values()), 6),
        round(float(np.mean([day.on_arrival.bill.total for day in days])), 6),
    )
    sold = sum(day.actual.reserve_sold_kwh for day in days)
    return {"parts": InvoiceParts(**parts)} | tidy(
        bill=bill,
        on_arrival=on_arrival,
        saving=on_arrival - bill,
        shortfall=sum(day.actual.reserve_short_kwh for day in days) / sold if sold else 0.0,
        energy_kwh=sum(day.cars_kw.sum() for day in days) * STEP_MINUTES / 60,
        deviation_kwh=sum(day.actual.deviation_kwh for day in days),
        unserved_kwh=round(sum(day.unserved_kwh.sum() for day in days), 3),
        carried=float(np.mean([day.on_arrival.bill.carried for day in days])),
    )
