"""The statement of days that were really traded: the bill, the saving, and each one's share of it.

The saving is measured against the same sessions charging on arrival, bought as in a backtest. A
site keeps what it saved of its own grid fees. The rest is shared among the sessions by the energy
that each left free to move: its need, or what it could draw in its time to spare if that is less,
and as much again as it could feed. A session that spans days takes part in each by its time there.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.backtest.actuals import (
    Actuals,
    StationDays,
    known_for,
    read_actuals,
    sites_of,
    with_real_swaps,
)
from fleetbid.core.backtest.operation import Operation
from fleetbid.core.backtest.references import usual_load_kw
from fleetbid.core.backtest.settlement import Metered, Settlement, net_load_kw, settle, with_meter
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid, iso
from fleetbid.core.portfolio.evaluate import for_any_time, shortfalls_kw
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF, TINY

_METERS_AGREE = 0.005
"""Our choice: meters that differ by less than this share are not worth a warning."""


@dataclass(frozen=True)
class Traded:
    """What was stored of the days."""

    awards: Mapping[Product, Awarded]
    meter: Mapping[str | None, StepSeries]
    """The cars' power by site; under None, that of the whole fleet."""
    held_kw: Mapping[Side, StepSeries]
    """The room that the dispatch held for reserves."""
    dispatched_kw: StepSeries | None = None
    """If given, it stands in where the meter has a gap."""
    stations_kw: Mapping[str, StepSeries] = field(default_factory=dict)
    """The meters of the swap stations that shared in the awards."""


@dataclass(frozen=True)
class StatementDay:
    day: date
    actual: Settlement
    on_arrival: Settlement
    cars_kw: Floats
    """By site and step."""
    saving_by_session: Floats
    """By session. It falls short of the saving if there was no car, and by the stations' part."""
    energy_by_session_kwh: Floats
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        return self.on_arrival.bill.total - self.actual.bill.total


def make_statement(
    inputs: BidInputs,
    traded: Traded,
    last_day: date,
    budget: Budget,
    stations: StationDays | None = None,
) -> tuple[list[StatementDay], dict[date, str]]:
    """The days from `inputs.day` that can be settled, and the reason for each that cannot."""
    rules, sites, fleet = inputs.rules, sites_of(inputs), inputs.fleet
    baseline = Operation(replace(inputs, unserved_cost_per_kwh=0.0), owed_price=0.0)
    reserves = [product for product in traded.awards if product != "energy"]
    count, days, left_out = (last_day - inputs.day).days + 1, [], {}
    for offset in range(count):
        budget.check()
        budget.progress(offset / count)
        day, warnings = inputs.day + timedelta(days=offset), list[str]()
        try:
            actuals = read_actuals(rules, inputs.prices, sites, day, reserves, traded.awards)
            cars_kw = _metered_kw(traded, sites, fleet, actuals.grid, warnings)
            stations_kw = _stations_kw(traded, actuals.grid)
            actuals = with_real_swaps(actuals, stations)
        except MissingDataError as error:
            left_out[day] = str(error)
            continue
        connections = connections_on(sites, actuals.grid, None, [])
        sites = with_meter(sites, actuals.grid, cars_kw)
        awards, short = _reserves(traded, actuals, rules, warnings)
        load_kw = np.vstack([net_load_kw(cars_kw, connections), *stations_kw])
        actual = settle(Metered(awards, load_kw, short), actuals, rules, connections)
        if len(fleet.during(actuals.grid.start, actuals.grid.end)) or not cars_kw.any():
            usual_kw = usual_load_kw(known_for(inputs, day, stations), day)
            grid = rules.intervals(day)
            bought = Awarded(StepSeries.from_grid(grid, usual_kw), np.full(grid.steps, np.nan))
            on_arrival = baseline.on_arrival(actuals, {"energy": bought})
        else:
            warnings.append(
                "No session is on record, so there is nothing to measure a saving against."
            )
            on_arrival = actual
        shares = saving_shares(fleet, actuals.grid, actual, on_arrival)
        days.append(StatementDay(day, actual, on_arrival, cars_kw, *shares, tuple(warnings)))
    return days, left_out


def _metered_kw(
    traded: Traded, sites: Sites, fleet: Fleet, grid: TimeGrid, warnings: list[str]
) -> Floats:
    """By site and step. The whole fleet's own reading counts wherever it has one.

    What the sites' meters leave of it goes to the sites that have none, by their cars, or else to
    no site.
    """
    readings = {name: series.mean_on(grid) for name, series in traded.meter.items()}
    whole = readings.pop(None, np.full(grid.steps, np.nan))
    slots = plug_in(fleet.during(grid.start, grid.end), grid)
    cell = slots.site * grid.steps + slots.step
    plugged_kw = sum_by(cell, slots.charge_kw, len(sites.each) * grid.steps).reshape(-1, grid.steps)
    table, names = np.zeros_like(plugged_kw), sites.names
    if len(names) == 1:
        table[0] = np.sum(list(readings.values()), axis=0) if readings else np.nan
    else:
        # A site that has never had a meter draws nothing only while no car is there.
        table[plugged_kw > 0] = np.nan
        table[0, :] += 0.0 if readings else np.nan
        for row, name in enumerate(names):
            table[row] = readings.get(name, table[row])
    if traded.dispatched_kw is not None:
        stand_in = np.isnan(whole) & np.isnan(table.sum(axis=0))
        whole = np.where(stand_in, traded.dispatched_kw.mean_on(grid), whole)
        if stand_in.any():
            warnings.append(f"The setpoints stand in for the meter in {stand_in.sum()} steps.")
    unread = np.isnan(table)
    if (gap := unread.any(axis=0) & np.isnan(whole)).any():
        first = int(gap.argmax())
        until = grid.edges[first + int(np.append(gap[first:], False).argmin())]
        site = names[int(unread[:, first].argmax())]
        where = "" if site is None else f" of site {site!r}"
        span = f"from {iso(grid.times[first])} to {iso(until)}"
        raise MissingDataError(f"The meter{where} has no power_kw {span}. Post it.")
    both = np.isfinite(whole) & ~unread.any(axis=0)
    own_kwh, sites_kwh = (kw[both].sum() * grid.step_hours for kw in (whole, table.sum(axis=0)))
    if abs(own_kwh - sites_kwh) > _METERS_AGREE * abs(own_kwh) + NOTICEABLE:
        warnings.append(
            f"The whole fleet's meter counts, with {own_kwh:,.1f} kWh. The sites' meters add up to "
            f"{sites_kwh:,.1f} kWh for that time, and the difference is put down to no site."
        )
    read = np.where(unread, 0, table)
    weight = unread * (plugged_kw + ROUNDOFF)
    weight[0, both] = 1.0
    rest = np.nan_to_num(whole - read.sum(axis=0))
    by_site: Floats = read + rest * weight / np.maximum(weight.sum(axis=0), TINY)
    return by_site


def _stations_kw(traded: Traded, grid: TimeGrid) -> list[Floats]:
    """Their sum by step, if there are any."""
    each = {name: series.mean_on(grid) for name, series in traded.stations_kw.items()}
    for name, kw in each.items():
        if np.isnan(kw).any():
            at = iso(grid.times[np.isnan(kw).argmax()])
            raise MissingDataError(
                f"The meter of station {name!r} has no power_kw at {at}. Post it."
            )
    return [np.sum(list(each.values()), axis=0)] if each else []


def _reserves(
    traded: Traded, actuals: Actuals, rules: MarketRules, warnings: list[str]
) -> tuple[Awards, Awards]:
    """The day's awards, and the part of each reserve that the dispatch did not hold."""
    grid = actuals.grid
    awards: dict[Product, Floats] = {"energy": np.zeros(grid.steps)}
    awards |= {product: awarded.mean_kw(grid) for product, awarded in traded.awards.items()}
    energy = traded.awards.get("energy")
    if energy is None or np.isnan(energy.quantity_kw.mean_on(grid)).any():
        warnings.append(
            "Some of the day has no energy award, so its load is settled as a deviation."
        )
    reserves = {product: rules.reserve(product) for product in actuals.pay}
    room = {side: held.mean_on(grid) for side, held in traded.held_kw.items()}
    sold = np.any([awards[product] > 0 for product in reserves], axis=0)
    if unknown := np.count_nonzero(sold & np.isnan(room["up"])):
        warnings.append(
            f"No dispatch is on record for {unknown} steps, whose reserves are taken as held."
        )
    room = {side: np.where(np.isnan(kw), np.inf, kw) for side, kw in room.items()}
    return awards, shortfalls_kw(for_any_time(room), awards, reserves, actuals.prices.pay)


def saving_shares(
    fleet: Fleet, grid: TimeGrid, actual: Settlement, on_arrival: Settlement
) -> tuple[Floats, Floats]:
    """By session: its share of the day's saving, and of its own energy."""
    hours = (fleet.departure - fleet.arrival) / HOUR
    today = (
        (np.minimum(fleet.departure, grid.end) - np.maximum(fleet.arrival, grid.start)).clip(0)
        / HOUR
        / hours
    )
    need = np.clip(fleet.goal_kwh / fleet.efficiency, 0, fleet.max_charge_kw * hours)
    spare = (fleet.max_charge_kw * hours - need) * (fleet.control != "none")
    movable = np.minimum(need, spare) + np.minimum(
        spare / 2, -np.minimum(fleet.floor_kwh, 0) + need
    ) * (fleet.max_discharge_kw > 0)
    # Where no car could move at all, the saving goes by energy, and failing that by time.
    weight = today * (movable + ROUNDOFF * (need + ROUNDOFF))
    by_site = sum_by(fleet.site, weight, len(actual.fees))
    own_fees = (on_arrival.fees - actual.fees) * (by_site > 0)
    shared = on_arrival.bill.total - actual.bill.total - own_fees.sum()
    # Swap stations keep a part of the saving as large as their part of the energy.
    stations_kwh = on_arrival.load_kw[len(actual.fees) :].clip(0).sum() * grid.step_hours
    shared *= 1 - stations_kwh / (stations_kwh + (today * need).sum() + TINY)
    of_site = np.divide(own_fees, by_site, out=np.zeros(len(by_site)), where=by_site > 0)
    return weight * (shared / (weight.sum() or 1.0) + of_site[fleet.site]), today * need
