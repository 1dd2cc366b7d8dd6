"""A bid's expected power and saving, site by site.

A site's saving is what moving its load saves at day-ahead prices and in its own grid fees, and the
reserves' net pay in proportion to the headroom that its cars hold. What is left of the fleet's
saving, such as deviations and wear, is shared by energy. So the sites' savings add up to the
fleet's, unless there are stations, which keep their own part.
"""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.bidding.expected import on_arrival_cost
from fleetbid.core.bidding.problem import Bid, RowOutcome
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.portfolio.aggregate.site_rows import AtSites, SiteRows, fill
from fleetbid.core.tolerances import TINY


@dataclass(frozen=True)
class SiteOutlook:
    """Means over the scenarios. Rows are the fleet's sites."""

    power_kw: Floats
    """By interval: the cars' power less the solar power in use."""
    peak_kw: Floats
    """The day's highest import, with the building's."""
    saving: Floats
    battery_kw: Floats
    """By interval: the part of `power_kw` that is its battery's."""
    has_battery: Bools


def site_outlook(bid: Bid) -> SiteOutlook:
    problem, in_day = bid.problem, bid.problem.in_day
    assert problem.site_rows is not None
    power, peak, saving, energy, battery = [], [], [], [], []
    for scenario, outcome in zip(problem.scenarios, bid.outcomes, strict=True):
        at = scenario.at_sites
        assert at is not None
        load_kw, room_kw, battery_kw = _at_each_site(problem.site_rows, at, outcome.rows)
        on_arrival_kw = at.baseline_kw - at.sites.solar_kw
        price = scenario.prices.clearing["energy"] * problem.grid.step_hours / KW_PER_MW
        fees = [np.add(*grid_bill(at.sites, problem.grid, kw)) for kw in (on_arrival_kw, load_kw)]
        own = ((on_arrival_kw - load_kw) * price + fees[0] - fees[1])[:, in_day].sum(axis=1)
        pay = -outcome.cost["reserve_pay"] - outcome.cost["reserve_forfeits"]
        saving.append(own + pay * _shares(room_kw[:, in_day].sum(axis=1)))
        building_kw = 0.0 if at.sites.building_kw is None else at.sites.building_kw
        peak.append((load_kw + building_kw)[:, in_day].max(axis=1).clip(0))
        power.append(problem.by_interval(load_kw))
        has_battery = at.battery_kw.max(axis=1) > 0
        battery.append(problem.by_interval(battery_kw))
        energy.append((at.baseline_kw + at.sites.solar_kw)[:, in_day].sum(axis=1))
    power_kw, peak_kw, saved, kwh, battery_kw = (
        np.tensordot(problem.weights, np.array(values), axes=1)
        for values in (power, peak, saving, energy, battery)
    )
    if problem.stations is None:
        saved += (on_arrival_cost(problem) - bid.expected_cost - saved.sum()) * _shares(kwh)
    return SiteOutlook(power_kw, peak_kw, saved, battery_kw, has_battery)


def _at_each_site(
    rows: SiteRows, at: AtSites, planned: RowOutcome
) -> tuple[Floats, Floats, Floats]:
    """Load, headroom and battery power by site and step. A shared row's are split by need."""
    row, (count, steps) = rows.row.clip(0), at.charge_kw.shape

    def split(by_row: Floats, by_site: Floats) -> Floats:
        share: Floats = by_site / (rows.summed(by_site)[row] + TINY)
        kw: Floats = by_row[row] * np.where(rows.shared[:, None], share, (rows.row >= 0)[:, None])
        return kw

    cars_kw = split(planned.cars_kw, at.discharge_kw)
    if rows.shared.any():
        site, step = np.indices((count, steps)).reshape(2, -1)
        drawn = fill(
            at.charge_kw.ravel(),
            row[site] * steps + step,
            planned.cars_kw.ravel(),
            site,
            at.baseline_kw.sum(axis=1),
        )
        draws = rows.shared[:, None] & (planned.cars_kw[row] >= 0)
        cars_kw = np.where(draws, drawn.reshape(count, steps), cars_kw)
    load_kw = cars_kw - split(planned.solar_kw, at.sites.solar_kw)
    room_kw = split(planned.headroom_kw, at.charge_kw + at.discharge_kw)
    # How much of a shared row's sun each site curtails is not planned: it is what its limits ask.
    return (
        load_kw.clip(at.sites.low_kw, at.sites.high_kw),
        room_kw,
        split(planned.battery_kw, at.battery_kw),
    )


def _shares(amounts: Floats) -> Floats:
    return amounts / amounts.sum() if amounts.sum() > 0 else np.zeros(len(amounts))
