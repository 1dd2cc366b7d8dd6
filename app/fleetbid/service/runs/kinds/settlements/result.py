"""What `settlements` answers."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.backtest.actuals import STEP_MINUTES, sites_of
from fleetbid.core.backtest.statement import StatementDay
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Timezone, rounded
from fleetbid.service.runs.kinds.backtests.result import (
    InvoiceParts,
    LeftOutDay,
    SiteFigures,
    adding_up,
    money,
    site_figures,
    tidy,
)

MOST_SESSIONS = 100_000
"""Our choice: a result that lists more would be too large to open."""


class Statement(Model):
    bill: float = money(
        "All that is paid to the market and the grid, less all that they pay.", 29.9
    )
    parts: InvoiceParts = described("What `bill` is made of.", {"day_ahead": 61.2})
    on_arrival: float = money("The bill if the same sessions had charged at once.", 59.7)
    saving: float = money("`on_arrival` less `bill`.", 29.8)
    shortfall: float = described("The reserve sold that was not held.", 0.04, "share")
    energy_kwh: float = described("What the cars drew, in all.", 650.0, "kWh")
    deviation_kwh: float = described(
        "The absolute gap between the load and the energy awards, in all.", 80.0, "kWh"
    )


class StatementOfDay(Statement):
    day: date = described("A local day of the market.", "2026-06-01")
    warnings: list[str] = described("What was assumed for it.", [])


class StatementTotals(Statement):
    """Money is the mean of the settled days, and energy their sum."""

    days: int = described("How many days were settled.", 31, "days")
    total_bill: float = described("`bill` over all the days.", 926.9, "currency")
    total_saving: float = described("`saving` over all the days.", 923.8, "currency")


class VehicleStatement(Model):
    vehicle_id: str | None = described("Null for all the sessions that have none.", "van-12")
    sessions: int = described("Those that met the settled days.", 21, "count")
    energy_kwh: float = described("What they needed in those days.", 380.0, "kWh")
    saving: float = money("Its share of the mean daily saving. The shares add up to that.", 0.6)
    total_saving: float = described("Its share over all the days.", 18.6, "currency")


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
    sessions: list[SessionStatement] = described(
        "Those that meet the days asked for, settled or not, in order of arrival. Empty if there "
        f"are more than {MOST_SESSIONS:,}.",
        [],
        default_factory=list,
    )


def settlement_result(
    days: Sequence[StatementDay], left_out: Mapping[date, str], inputs: BidInputs
) -> SettlementResult:
    fleet, names, count = inputs.fleet, sites_of(inputs).names, len(days)
    sums = tidy(
        total_bill=sum(day.actual.bill.total for day in days),
        total_saving=sum(day.saving for day in days),
    )
    totals = StatementTotals(days=count, **sums, **_figures(days))
    saving = np.sum([day.saving_by_session for day in days], axis=0)
    # The stations' saving, and that of a day with no car, go to no vehicle and no site.
    nobodys = sum(day.saving for day in days) - saving.sum()
    by_site = sum_by(np.append(fleet.site, 0), np.append(saving, nobodys) / count, len(names))
    return SettlementResult(
        timezone=inputs.rules.timezone,
        currency=inputs.rules.currency,
        totals=totals,
        days=[StatementOfDay(day=d.day, warnings=list(d.warnings), **_figures([d])) for d in days],
        left_out=[LeftOutDay(day=day, reason=why) for day, why in left_out.items()],
        vehicles=_vehicles(days, inputs, saving, nobodys, totals),
        sites=site_figures(
            names, [(d.actual, d.on_arrival) for d in days], adding_up(by_site, totals.saving)
        ),
    )


def _vehicles(
    days: Sequence[StatementDay],
    inputs: BidInputs,
    saving: Floats,
    nobodys: float,
    totals: StatementTotals,
) -> list[VehicleStatement]:
    fleet, grids = inputs.fleet, [inputs.rules.intervals(day.day) for day in days]
    met = np.any(
        [(fleet.departure > grid.start) & (fleet.arrival < grid.end) for grid in grids], axis=0
    )
    codes, ids = pd.factorize(fleet.vehicle_id[met])
    energy_kwh = np.sum([day.energy_by_session_kwh for day in days], axis=0)
    names, row = [None, *ids], codes + 1
    sessions, energy, saved = (
        sum_by(row, values[met], len(names)) for values in (np.ones(len(met)), energy_kwh, saving)
    )
    saved[0] += nobodys
    daily, whole = (
        adding_up(saved / totals.days, totals.saving),
        adding_up(saved, totals.total_saving),
    )
    return [
        VehicleStatement(
            vehicle_id=names[n],
            sessions=int(sessions[n]),
            energy_kwh=round(energy[n], 3),
            saving=daily[n],
            total_saving=whole[n],
        )
        for n in np.argsort(-saved, kind="stable")
        if sessions[n] or whole[n] or daily[n]
    ]


def session_statements(
    days: Sequence[StatementDay], inputs: BidInputs, asked: Ints, vehicles: list[VehicleStatement]
) -> list[SessionStatement]:
    """Of the sessions `asked` for."""
    fleet, names = inputs.fleet.take(asked), sites_of(inputs).names
    settled_s = sum(
        (np.minimum(fleet.departure, grid.end) - np.maximum(fleet.arrival, grid.start)).clip(0)
        for grid in (inputs.rules.intervals(day.day) for day in days)
    )
    energy_kwh = np.sum([day.energy_by_session_kwh[asked] for day in days], axis=0)
    saving = np.sum([day.saving_by_session[asked] for day in days], axis=0)
    totals = {vehicle.vehicle_id: vehicle.total_saving for vehicle in vehicles}
    for name, own in pd.Series(saving).groupby(fleet.vehicle_id).indices.items():
        saving[own] = adding_up(saving[own], totals.get(str(name), 0.0))
    lines = zip(
        rounded(settled_s / (fleet.departure - fleet.arrival)),
        rounded(energy_kwh, 3),
        rounded(saving),
        strict=True,
    )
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
        for n, (settled, kwh, saved) in enumerate(lines)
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
    )
