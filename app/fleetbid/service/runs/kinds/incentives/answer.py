"""An offer's plan as the fields of a result."""

from typing import Any

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.incentives.acceptance import Acceptance
from fleetbid.core.drivers.incentives.choices import MODES, OPTIONS
from fleetbid.core.drivers.incentives.modes import bill
from fleetbid.core.drivers.incentives.offers import Valued
from fleetbid.core.drivers.incentives.ramping import profile_curves
from fleetbid.core.drivers.sessions import fixed_order
from fleetbid.core.model.fleet import CONTROLS
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.service.runs.fields import bid_curves, rounded
from fleetbid.service.runs.kinds.incentives.result import (
    AcceptanceReport,
    ByMode,
    DriverOffer,
    ModeCounts,
    Share,
    Spell,
)
from fleetbid.service.runs.site_power import site_powers


def plan_fields(best: Valued, profit_without: float, fit: Acceptance | None) -> dict[str, Any]:
    """The fields that come from the true model."""
    plan, model = best.plan, best.plan.model
    profile, trade, sites = plan.profile, model.trade, model.inputs.sites
    opted_out, *counts = np.bincount(plan.chosen[model.choices.is_paid], minlength=OPTIONS).tolist()
    site_kw = model.limits.by_site(plan.slots, plan.cars.energy_kw)
    return {
        "counts": ModeCounts(**dict(zip(MODES, counts, strict=True))),
        "opted_out": opted_out,
        "profit": round(best.profit, 6),
        "profit_without": round(profit_without, 6),
        "incentives_paid": round(float(best.incentives @ counts), 6),
        "station_profit": round(model.station_profit, 6),
        "carried_over_profit": round(float(plan.income @ ~model.counted), 6),
        "steering": model.steering,
        "currency": trade.rules.currency,
        "timezone": trade.rules.timezone,
        "times": trade.grid.datetimes(),
        "energy_kw": rounded(profile.energy_kw),
        "ramp_up_kw": rounded(profile.up_kw),
        "ramp_down_kw": rounded(profile.down_kw),
        "curves": bid_curves(profile_curves(profile, model.inputs.day, trade)),
        "acceptance": fit and _acceptance(best, fit),
        "vehicles": _vehicles(best, fit),
        "sites": site_powers(sites, site_kw[:, trade.steps_on(plan.slots.grid)]) if sites else [],
    }


def _acceptance(best: Valued, fit: Acceptance) -> AcceptanceReport:
    choices, incentives = best.plan.model.choices, best.incentives

    def shares(each: Acceptance) -> Floats:
        chances = each.chances(choices, incentives)[choices.is_paid]
        mean: Floats = chances.sum(axis=0) / max(len(chances), 1)
        return mean

    # The plan's profit also knows the sites' limits, so the refits give only the spread around it.
    profits = fit.band(lambda each: each.profit(choices, incentives))
    low, high = rounded(best.profit + profits - fit.profit(choices, incentives))
    by_mode = rounded(np.vstack([shares(fit), fit.band(shares)]).T)
    return AcceptanceReport(
        answers=fit.answers,
        shares=[
            Share(mode=mode, expected=share[0], low=share[1], high=share[2])
            for mode, share in zip(CONTROLS, by_mode, strict=True)
        ],
        profit_low=low,
        profit_high=high,
    )


def _vehicles(best: Valued, fit: Acceptance | None) -> list[DriverOffer]:
    plan, model = best.plan, best.plan.model
    inputs, choices, slots, power_kw = model.inputs, model.choices, plan.slots, plan.cars.energy_kw
    fleet, chances = inputs.drivers, fit and rounded(fit.chances(choices, best.incentives))
    offers = np.where(np.isfinite(choices.driver_cost[:, 1:]), best.incentives, np.array(None))
    paid = rounded(choices.payments(best.incentives, plan.chosen))
    bills, short = (
        rounded(bill(slots, power_kw, inputs.tariff_per_kwh)),
        rounded(plan.shortfall_kwh),
    )
    table, spells = (
        slots.table(power_kw)[:, model.trade.steps_on(slots.grid)],
        _spells(slots, power_kw),
    )
    as_posted = np.argsort(fixed_order(inputs.fleet.during(inputs.day.start, inputs.day.end)))
    return [
        DriverOffer(
            vehicle_id=fleet.vehicle_id[car],
            arrival=to_datetime(fleet.arrival[car]),
            carried_over=not choices.is_paid[car],
            offer=ByMode(**dict(zip(MODES, offers[car], strict=True)))
            if choices.is_paid[car]
            else None,
            mode=CONTROLS[plan.chosen[car]],
            chance=chances[car][plan.chosen[car]] if chances else None,
            incentive=paid[car],
            bill=bills[car],
            shortfall_kwh=short[car],
            power_kw=rounded(table[car]),
            schedule=spells[car],
        )
        for car in as_posted.tolist()
    ]


def _spells(slots: Slots, power_kw: Floats) -> list[list[Spell]]:
    """By session."""
    power = np.array(rounded(power_kw))
    first = np.flatnonzero(slots.opens | (np.diff(power, prepend=0) != 0))
    last = np.append(first, len(slots))[1:] - 1
    times = [to_datetime(edge) for edge in slots.grid.edges]
    spells: list[list[Spell]] = [[] for _ in range(slots.batteries)]
    for one, other in zip(first[power[first] != 0], last[power[first] != 0], strict=True):
        start, end = times[slots.step[one]], times[slots.step[other] + 1]
        spells[slots.battery[one]].append(Spell(start=start, end=end, power_kw=power[one]))
    return spells
