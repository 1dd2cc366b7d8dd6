"""What a statement reads: awards, meters, activations and the records of the dispatch."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from fleetbid.core.market.activation import Activated
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import RESERVES, Product, Reserves
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES
from fleetbid.core.model.series import Recording, StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.core.statement.traded import Activations, Dispatched, Setpoints, Source, Traded
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.store import calls, dispatch_log, dispatches


def read_traded(
    data: Data, request: SettlementRequest, fleet: Fleet, start: int, end: int, warnings: list[str]
) -> Traded:
    name, fleet_id = request.fleet, data.resource("fleet", request.fleet).id
    meter, awards = data.meter(name, start, end), data.awards(name, request.market, start, end)
    sites = data.meters_of_cars(name, meter)
    if unlisted := sorted(map(str, meter.keys() - sites - set(request.stations))):
        warnings.append(
            f"The meters of {', '.join(unlisted)} were not read. "
            "If they are stations that shared in the awards, name them in stations."
        )
    return Traded(
        awards,
        {site: series for site, series in meter.items() if site in sites},
        _dispatched(data, fleet_id, data.market(request.market), awards, start, end),
        request.estimate,
        {station: meter.get(station, StepSeries.empty()) for station in request.stations},
        partial(_activations, data, request, awards),
        lru_cache(2)(partial(_setpoints, data, fleet_id, fleet, data.sites(name, 0, 0).names)),
    )


def _dispatched(
    data: Data, fleet_id: int, rules: MarketRules, sold: Iterable[Product], start: int, end: int
) -> Dispatched:
    reserves: Reserves = {
        product: rules.reserve(product) for product in sold if product != "energy"
    }
    with data.database.read() as connection:
        totals = dispatches.read_totals(connection, fleet_id, start, end)
        held = dispatch_log.held_kw(connection, fleet_id, start - DAY, end) if reserves else {}
    power, headroom = totals["power_kw"], {side: totals[f"{side}_kw"] for side in SIDES}
    own = [held.get(time) for time in power.start.tolist()]
    table = {p: np.array([np.nan if o is None else o.get(p, 0.0) for o in own]) for p in reserves}
    # Headroom beyond what the cars' reserves take is that of swap stations, and of no one product.
    whole = np.all(
        [
            sum(reserves[p].takes(side) * kw for p, kw in table.items()) > kw.values - NOTICEABLE
            for side, kw in headroom.items()
        ],
        axis=0,
    )
    by_product = {
        product: StepSeries(power.start[whole], power.end[whole], kw[whole])
        for product, kw in table.items()
    }
    return Dispatched(power, headroom, by_product)


def _activations(
    data: Data, request: SettlementRequest, awards: Mapping[Product, Awarded], start: int, end: int
) -> Activations:
    found: dict[Product, dict[Source, Activated]] = {}
    with data.database.read() as connection:
        made = calls.read(
            connection, data.resource("fleet", request.fleet).id, request.market, start, end
        )
    for product in (product for product in RESERVES if made[product].notna().any()):
        kw = StepSeries.layered(*(made[name].to_numpy() for name in ("start", "end", product)))
        found[product] = {"calls": _unpriced(kw)}
    for product, shares in data.activation_shares(request.market, awards, start, end).items():
        called = _times_award(shares, awards[product].quantity_kw.between(start, end))
        found.setdefault(product, {})["recording"] = _unpriced(called)
    for product, reported in data.activations(request.fleet, request.market, start, end).items():
        found.setdefault(product, {})["operator"] = reported
    return found


def _times_award(shares: Iterable[Recording], sold: StepSeries) -> StepSeries:
    pieces = [(r.start + r.period_s * np.arange(len(r.values) + 1), r.values) for r in shares]
    columns = zip(*((edges[:-1], edges[1:], values) for edges, values in pieces), strict=True)
    share = StepSeries(*map(np.concatenate, columns))
    edges = np.unique(np.r_[share.start, share.end, sold.start, sold.end])
    return StepSeries.layered(edges[:-1], edges[1:], share.at(edges[:-1]) * sold.at(edges[:-1]))


def _unpriced(kw: StepSeries) -> Activated:
    return Activated(kw, np.full(len(kw), np.nan))


def _setpoints(
    data: Data, fleet_id: int, fleet: Fleet, sites: list[str | None], start: int, end: int
) -> Setpoints:
    """A recorded car is the last session of its vehicle, or else transaction, to have arrived."""
    with data.database.read() as connection:
        cars = dispatch_log.read_cars(
            connection, fleet_id, start, end, bool(fleet.stationary.any())
        )
    near = np.flatnonzero((fleet.departure > start) & (fleet.arrival < end))
    if cars.empty or not len(near):
        return Setpoints.none()
    names = list(map(dispatch_log.car_name, fleet.vehicle_id[near], fleet.transaction_id[near]))
    for own in np.flatnonzero(fleet.stationary[near]):
        names[own] = dispatch_log.battery_name(sites[fleet.site[near[own]]])
    sessions = pd.DataFrame({"name": names, "arrival": fleet.arrival[near], "session": near})
    cars = pd.merge_asof(
        cars.sort_values("by"),
        sessions.sort_values("arrival"),
        left_on="by",
        right_on="arrival",
        by="name",
    )
    cars = cars.dropna(subset="session").sort_values(["session", "start"])
    session, following = cars["session"].to_numpy(np.int64), cars.groupby("session").shift(-1)
    rise = (following["level_kwh"] - cars["level_kwh"]) * HOUR / (cars["end"] - cars["start"])
    gain_kw = rise.where(following["start"] == cars["end"]).to_numpy()
    drawn_kw = gain_kw * fleet.efficiency[session] ** -np.sign(gain_kw)
    found = Setpoints(
        session,
        cars["start"].to_numpy(),
        cars["end"].to_numpy(),
        np.where(np.isnan(drawn_kw), cars["expected_kw"].fillna(0.0), drawn_kw),
        cars["up_kw"].to_numpy(),
        cars["down_kw"].to_numpy(),
        np.isfinite(drawn_kw).astype(np.float64),
    )
    return replace(found, start=found.start.clip(start, end), end=found.end.clip(start, end))
