"""The one program that delivers awards, for a bid's scenarios, a schedule and a dispatch alike.

Variables, by step: each site's net load; the load above and below the energy award; the headroom
that each site carries; and each reserve's shortfall. A reserve is *held* as far as it is not short.

    minimise  (fee + price) x above + (fee - price) x below + forfeit x short - price x moved
              + tariff x imported + demand charge x rise

    load = the assets' power, within the site's limits, and the fleet's for their sum
    moved = sum over reserves of held x its mean activation
    sum of loads + moved = energy award + above - below
    above + below <= cap x energy award, or the excess is priced
    carried <= the assets' headroom, for each side and each endurance
    load - carried up and load + carried down are within the same limits as the load
    sum over reserves of held x what it claims of that endurance <= sum of carried
    imported >= what the load adds to the building's import, which is never below zero
    rise >= each quarter-hour's mean load - what the month's peak leaves beside the building

These are (1) and (5) to (9) of Yang et al., with (6) and the reserve awards made soft. Sites are
rows of `Connections` and reserves rows of `DeliveryTerms.reserves`, so neither needs more code.
The awards are variables: a bid chooses them, and a schedule or a dispatch fixes them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetbid.core.arrays import Floats, Ints, Numbers
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Activations, Product, Reserves, endurances
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections, GridFees
from fleetbid.core.model.headroom import Endurance, Side
from fleetbid.core.portfolio.assets import Asset
from fleetbid.core.portfolio.assets.solar import add_solar

_PLUS_MINUS = np.c_[[1.0, -1.0]]
Costs = list[tuple[Ints, Numbers]]


@dataclass(frozen=True)
class DeliveryTerms:
    """What leaving the awards costs, for each kW in each step."""

    price: Floats
    """Of energy beyond the award."""
    fee: Floats
    """On its absolute value; zero in a step that has no energy award."""
    reserves: Reserves = field(default_factory=dict)
    forfeit: Mapping[Product, Floats] = field(default_factory=dict)
    cap: Floats | None = None
    """The deviation allowed for each kW of energy award, signed like it; NaN for any."""
    over_cap_price: Numbers = 0.0
    overrun_price: float = 0.0
    """Of passing a site's limit, for batteries that may be forced to. At zero none may pass it."""
    steered: Numbers = 1.0
    """The share of the cars' power that can be lowered."""
    activated: Numbers = 1.0
    """Zero in a step whose power is a setpoint, from which activations will move it."""
    pausable_kw: Numbers = 0.0
    """The footroom that pauses would add, where the assets count only what needs none."""
    pause_price: Numbers = 0.0


@dataclass(frozen=True)
class Delivery:
    """The program's variables."""

    balance: Ints
    """The rows, by site and step, that hold the assets' power."""
    load: Ints
    solar: Ints
    deviation: Ints
    """A row for the load above the award, and one for the load below it."""
    over_cap: Ints
    carried: Mapping[Endurance, Ints]
    """By site and step."""
    short: Mapping[Product, Ints]
    costs: Costs
    """Per MWh, for variables in kW whose last axis is the step."""
    peak_costs: Costs
    """Demand charges, in money for each kW, for variables by site and month."""

    def priced(self, hours: Numbers, unit: float = 1.0) -> Costs:
        """All costs, in `unit` times a thousandth of the currency, for steps of these `hours`."""
        return [(variables, cost * hours * unit) for variables, cost in self.costs] + [
            (variables, cost * KW_PER_MW * unit) for variables, cost in self.peak_costs
        ]


def fixed_awards(program: Program, awards_kw: Awards) -> dict[Product, Ints]:
    """A step with no award has none."""
    known = {product: np.nan_to_num(kw) for product, kw in awards_kw.items()}
    return {product: program.variables(len(kw), kw, kw) for product, kw in known.items()}


def add_delivery(
    program: Program,
    assets: Sequence[Asset],
    sites: Connections,
    awards: Mapping[Product, Ints],
    terms: DeliveryTerms,
) -> Delivery:
    """`awards` are variables by step, for energy and for each of the terms' reserves."""
    steps, solar = len(terms.price), add_solar(program, sites.solar_kw)
    assets = [*assets, solar] if sites.solar_kw.any() else assets
    balance, load, costs = _add_sites(program, assets, sites, terms.overrun_price)

    deviation = program.variables((2, steps))
    traded = program.equations("the energy award", steps)
    program.add(traded, load)
    program.add(traded, awards["energy"], -1.0)
    program.add(traded, deviation, -_PLUS_MINUS)
    over_cap = program.variables(steps, high=0.0 if terms.cap is None else np.inf)
    if terms.cap is not None:
        within = program.rows("deviation_cap", steps, high=np.where(np.isnan(terms.cap), np.inf, 0))
        program.add(within, deviation)
        program.add(within, awards["energy"], -np.nan_to_num(terms.cap))
        program.add(within, over_cap, -1.0)
    costs += [(deviation, terms.fee + _PLUS_MINUS * terms.price), (over_cap, terms.over_cap_price)]

    short = {product: program.variables(steps) for product in terms.reserves}
    held = {product: np.stack([awards[product], block]) for product, block in short.items()}
    for product, reserve in terms.reserves.items():
        at_most_sold = program.rows(f"the award of {product}", steps, low=0.0)
        program.add(at_most_sold, held[product], _PLUS_MINUS)
        costs.append((short[product], terms.forfeit[product]))
        if reserve.activation.mean:
            moved = reserve.activation.mean * terms.activated
            program.add(traded, held[product], moved * _PLUS_MINUS)
            costs.append((held[product], -moved * terms.price * _PLUS_MINUS))
    carried, given, paused = {}, {}, program.variables(steps, high=terms.pausable_kw)
    costs.append((paused, terms.pause_price))
    for need in endurances(terms.reserves):
        carried[need] = _add_carried(program, sites, load, need.side)
        given[need] = program.rows(f"the assets' headroom {need.side}", load.shape, high=0.0)
        program.add(given[need], carried[need])
        covered = program.rows(f"the reserve {need.side}", steps, high=0.0)
        program.add(covered, carried[need], -terms.steered if need.side == "up" else -1.0)
        program.add(covered, paused, -1.0 * (need.side == "up"))
        for product, reserve in terms.reserves.items():
            program.add(covered, held[product], reserve.claims(need) * _PLUS_MINUS)
    for asset in assets:
        asset.add_headroom(program, given, _calmest(terms.reserves))

    tariffs, peaks = ([], []) if sites.fees is None else add_fees(program, sites.fees, load)
    return Delivery(
        balance, load, solar.used, deviation, over_cap, carried, short, costs + tariffs, peaks
    )


def _add_sites(
    program: Program, assets: Sequence[Asset], sites: Connections, overrun_price: float
) -> tuple[Ints, Ints, Costs]:
    """The rows of each site's balance, its load, and what passing its limits costs."""
    shape = sites.solar_kw.shape
    load = program.variables(shape, sites.low_kw, sites.high_kw)
    limited = np.isfinite([sites.high_kw, sites.low_kw]) & bool(overrun_price)
    overrun = program.variables((2, *shape), high=np.where(limited, np.inf, 0))
    balance = program.equations("a site's load", shape)
    for asset in assets:
        asset.add_power(program, balance)
    program.add(balance, np.stack([load, overrun[0]]), -1.0)
    program.add(balance, overrun[1])
    if sites.has_fleet_limit:
        limits = sites.fleet_low_kw, sites.fleet_high_kw
        program.add(program.rows("the fleet's limit", shape[1], *limits), load[sites.in_fleet])
    return balance, load, [(overrun, overrun_price * limited)]


def _calmest(reserves: Reserves) -> Activations:
    """Reserves share a side's headroom, and a busy one beside a calm one takes only a part."""
    by_size = sorted(reserves.values(), key=lambda reserve: -reserve.activation.frequent)
    return {side: reserve.activation for reserve in by_size for side in reserve.sides}


def _add_carried(program: Program, sites: Connections, load: Ints, side: Side) -> Ints:
    """By site and step: headroom that the connections carry."""
    carried = program.variables(load.shape)
    sign, limit_kw, fleet_limit_kw = (
        (-1.0, -sites.low_kw, -sites.fleet_low_kw)
        if side == "up"
        else (1.0, sites.high_kw, sites.fleet_high_kw)
    )
    activated, signs = np.stack([carried, load]), np.array([1.0, sign])[:, None, None]
    if np.isfinite(limit_kw).any():
        rows = program.rows(f"a site's limit when activated {side}", load.shape, high=limit_kw)
        program.add(rows, activated, signs)
    if sites.has_fleet_limit:
        name = f"the fleet's limit when activated {side}"
        rows = program.rows(name, load.shape[1], high=fleet_limit_kw)
        program.add(rows, activated[:, sites.in_fleet], signs)
    return carried


def add_fees(program: Program, fees: GridFees, load: Ints) -> tuple[Costs, Costs]:
    """Tariffs per MWh and demand charges per kW, on what `load` adds to the building alone.

    `market.grid_fees.grid_bill` gives the same sums for a load that is known.
    """
    tariffs: Costs = []
    peaks: Costs = []
    if len(at := np.flatnonzero(fees.tariff_per_mwh.any(axis=1))):
        building = fees.building_kw[at]
        imported = program.variables(building.shape, low=-np.maximum(building, 0))
        rows = program.rows("a site's import", building.shape, low=np.minimum(building, 0))
        program.add(rows, imported)
        program.add(rows, load[at], -1.0)
        tariffs.append((imported, fees.tariff_per_mwh[at]))
    if len(at := np.flatnonzero(fees.demand_charge_per_kw)):
        charged, month = fees.only(at), fees.month_of_quarter
        anyway = charged.peak_rise_kw(0.0)
        rise = program.variables(anyway.shape, low=-anyway)
        room_kw = anyway[:, month] - charged.over_peak_kw(0.0)
        rows = program.rows("the month's peak", room_kw.shape, high=room_kw)
        program.add(rows[:, fees.quarter], load[at], fees.weight)
        program.add(rows, rise[:, month], -1.0)
        peaks.append((rise, charged.demand_charge_per_kw[:, None]))
    return tariffs, peaks
