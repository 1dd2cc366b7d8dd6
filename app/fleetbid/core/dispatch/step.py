"""One live step: each plugged-in car's setpoint and share of the reserves.

`cars` reads what is known of each car, `ahead` plans the coming hours for `pools` of them, and
`setpoints` shares the first step out. Without a plan, the cars charge as they would on arrival.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.ahead import Ahead, plan_ahead
from fleetbid.core.dispatch.cars import Cars, read_cars
from fleetbid.core.dispatch.crowding import site_shortfall_kwh
from fleetbid.core.dispatch.horizon import Horizon, first_step, plan_grid, read_horizon
from fleetbid.core.dispatch.past_days import scaled
from fleetbid.core.dispatch.setpoints import car_room_kw, follow_plan, settable_kw, with_probes
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.errors import MissingDataError, SolverError, TimeLimitError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, Endurance, Side
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid, iso
from fleetbid.core.portfolio.evaluate import shortfalls_kw
from fleetbid.core.tolerances import ROUNDOFF

TIME_LIMIT_S = 5.0
"""Our choice: after this long without a plan, the safe one is sent."""
_CROWDED_KWH, _MOST_NAMED = 0.05, 5


@dataclass(frozen=True)
class Outlook:
    grid: TimeGrid
    power_kw: Floats
    published: Bools
    reserves_kw: Awards
    short_kw: Awards


@dataclass(frozen=True)
class Dispatch:
    """Arrays are by car. Setpoints and shares hold while the car is there."""

    valid_until: int
    setpoint_kw: Floats
    up_kw: Floats
    down_kw: Floats
    expected_kw: Floats
    """Its mean power over the step: a car may come late, leave early or fill up."""
    departure: Ints
    shortfall_kwh: Floats
    solar_kw: Floats
    """By site: the solar power to use. The rest is to be curtailed."""
    award_kw: Mapping[Product, float]
    held_kw: Mapping[Product, float]
    available_kw: Floats
    """By site: the most that its cars may draw."""
    outlook: Outlook
    is_safe_plan: bool
    warnings: list[str]


def dispatch(situation: Situation, budget: Budget) -> Dispatch:
    now, plugged = situation.now, situation.cars
    step, warnings = first_step(now, situation.step_s), list[str]()
    cars = read_cars(plugged, situation.past, step)
    grid = plan_grid(
        step, situation.step_s, int(cars.departure.max(initial=now)), situation.sites.timezone
    )
    sites = connections_on(situation.sites, grid, now, warnings)
    horizon = ahead = None
    try:
        if situation.trading is None:
            raise MissingDataError("No market was named, and the fleet has no awards.")
        horizon = read_horizon(situation.trading, grid, sites)
        warnings += _gaps(situation, horizon)
        ahead = plan_ahead(cars, plugged.last_kw, _to_come(situation, grid), sites, horizon, budget)
    except (MissingDataError, SolverError, TimeLimitError) as error:
        why = "The solver was late." if isinstance(error, TimeLimitError) else error
        warnings.append(f"{why} This is the safe plan: the cars charge at once, within the limits.")
    if ahead and horizon:
        power_kw, solar_kw = follow_plan(cars, ahead, horizon), ahead.solar_kw
        outlook = Outlook(
            grid, ahead.power_kw, horizon.published, horizon.reserves_kw, ahead.short_kw
        )
    else:
        power_kw, solar_kw = cars.step.baseline_kw, sites.solar_kw[:, 0]
        outlook = _at_once(cars, sites, grid)
    setpoint = settable_kw(cars, power_kw, plugged.last_kw, sites, solar_kw)
    power_kw = np.minimum(
        setpoint * cars.share, power_range_kw(cars.step, np.zeros(len(setpoint)))[1]
    )
    shares, award, held = _reserves(cars, power_kw, setpoint, sites, solar_kw, horizon)
    missed_kwh = _missed_kwh(cars, sites, grid, ahead)
    warnings += _crowded(situation.sites, cars.fleet.site, missed_kwh)
    return Dispatch(
        valid_until=step.end,
        setpoint_kw=with_probes(
            cars, plugged.is_brimming, setpoint, shares["down"], sites, solar_kw
        ),
        up_kw=shares["up"],
        down_kw=shares["down"],
        expected_kw=power_kw * cars.taken,
        departure=cars.departure,
        shortfall_kwh=cars.shortfall_kwh + missed_kwh,
        solar_kw=solar_kw,
        award_kw=award,
        held_kw=held,
        available_kw=sites.high_kw[:, 0] + sites.solar_kw[:, 0],
        outlook=outlook,
        is_safe_plan=ahead is None,
        warnings=warnings,
    )


def fallback_setpoints_kw(situation: Situation) -> Floats:
    """For chargers that hear no more: full power, as far as the sites allow with no sun all day."""
    step = first_step(situation.now, situation.step_s)
    cars = read_cars(situation.cars, situation.past, step)
    sites = connections_on(situation.sites, TimeGrid(step.end, HOUR, 24), situation.now, [])
    sites = replace(sites, high_kw=sites.high_kw.min(axis=1, keepdims=True))
    most_kw, none = cars.fleet.max_charge_kw * cars.share, np.zeros(len(sites.high_kw))
    return settable_kw(cars, most_kw, situation.cars.last_kw, sites, none)


def _at_once(cars: Cars, sites: Connections, grid: TimeGrid) -> Outlook:
    """The cars present, each at full power until it is done, with their sum held to the limits."""
    slots = plug_in(cars.possible, grid, cars.possible.present_kwh)
    most_kw = np.minimum(sites.high_kw[np.unique(cars.fleet.site)].sum(axis=0), sites.fleet_high_kw)
    power_kw = np.minimum(slots.by_step(slots.baseline_kw), most_kw + sites.solar_kw.sum(axis=0))
    return Outlook(grid, power_kw, np.zeros(grid.steps, bool), {}, {})


def _missed_kwh(cars: Cars, sites: Connections, grid: TimeGrid, ahead: Ahead | None) -> Floats:
    """By car: its part of what the limits are expected to keep from its pool, or from its site."""
    owed = sum_by(
        cars.owner,
        np.maximum(cars.possible.goal_kwh - cars.possible.present_kwh, 0),
        len(cars.share),
    )

    def part_of(missed: Floats, group: Ints) -> Floats:
        return owed * (missed / np.maximum(sum_by(group, owed, len(missed)), ROUNDOFF))[group]

    by_pool = np.zeros(len(owed))
    if ahead is not None:
        by_pool = part_of(ahead.missed_kwh, ahead.pools.of_car)
        if not ahead.pools.rows.shared.any():
            return by_pool
    slots = plug_in(cars.possible, grid, cars.possible.present_kwh)
    return np.maximum(by_pool, part_of(site_shortfall_kwh(slots, sites), cars.fleet.site))


def _crowded(sites: Sites, site: Ints, missed_kwh: Floats) -> list[str]:
    by_site = sum_by(site, missed_kwh, len(sites.each))
    worst = np.argsort(-by_site)[: min(np.count_nonzero(by_site > _CROWDED_KWH), _MOST_NAMED)]
    places = ["The fleet's limit" if name is None else f"Site {name!r}" for name in sites.names]
    return [
        f"{places[row]} cannot serve all its cars: they are expected to leave "
        f"{by_site[row]:.1f} kWh short."
        for row in worst
    ]


def _to_come(situation: Situation, grid: TimeGrid) -> list[Fleet]:
    """The bookings, and as much of a usual day's arrivals as they do not account for."""
    after = int(grid.edges[1])
    usual = situation.past.still_to_come(after, grid.end, len(situation.cars.fleet))
    if situation.bookings is None or not len(booked := situation.bookings.during(after, grid.end)):
        return usual
    booked = replace(booked, arrival=np.maximum(booked.arrival, after))
    expected_kwh = sum(float(np.maximum(day.goal_kwh, 0).sum()) for day in usual)
    rest = 1 - np.maximum(booked.goal_kwh, 0).sum() / max(expected_kwh, ROUNDOFF)
    return [booked, *(scaled(day, rest) for day in usual if rest > 0)]


def _gaps(situation: Situation, horizon: Horizon) -> list[str]:
    warnings = []
    if not len(situation.past):
        warnings.append(
            "The fleet has no history, so no further cars are expected, and a car "
            "whose driver states nothing charges at once."
        )
    if np.isnan(horizon.energy_kw[0]):
        warnings.append(
            f"There is no energy award at {iso(situation.now)}, "
            "so the cars charge where prices are lowest."
        )
    if not horizon.published.all():
        warnings.append(
            f"da_price is not known at {iso(horizon.grid.times[horizon.published.argmin()])}. "
            "Hours without one are forecast from the days before."
        )
    return warnings


def _reserves(
    cars: Cars,
    power_kw: Floats,
    setpoint: Floats,
    sites: Connections,
    solar_kw: Floats,
    horizon: Horizon | None,
) -> tuple[dict[Side, Floats], dict[Product, float], dict[Product, float]]:
    """Each car's share on each side, and each product's award and the part of it that is held."""
    shares = dict.fromkeys(SIDES, np.zeros(len(setpoint)))
    if horizon is None or not horizon.reserves_kw:
        return shares, {}, {}
    terms, site, count = horizon.terms, cars.fleet.site, len(solar_kw)
    sold = {product: kw[:1] for product, kw in horizon.reserves_kw.items()}
    load = sum_by(site, setpoint, count) - solar_kw
    carried: dict[Side, tuple[Floats, float, Floats]] = {
        "up": (
            load - sites.low_kw[:, 0],
            load.sum() - sites.fleet_low_kw[0],
            sites.solar_kw[:, 0] - solar_kw,
        ),
        "down": (sites.high_kw[:, 0] - load, sites.fleet_high_kw[0] - load.sum(), solar_kw),
    }
    headroom: dict[Endurance, Floats] = {}
    total = dict.fromkeys(SIDES, 0.0)
    for need, own in reversed(car_room_kw(cars, power_kw, terms.reserves).items()):
        side = need.side
        site_kw, fleet_kw, sun_kw = carried[side]
        offered = np.maximum(sum_by(site, own / cars.share, count) + sun_kw, ROUNDOFF)
        fits = np.clip(site_kw / offered, 0, 1)
        fits *= np.clip(fleet_kw / float(fits @ offered + ROUNDOFF), 0, 1)
        shares[side] = own / cars.share * fits[site]
        headroom[need] = (shares[side] * cars.share * cars.taken).sum(keepdims=True) + fits @ sun_kw
        total[side] = headroom[need][0]
    short = shortfalls_kw(
        headroom, sold, terms.reserves, {p: lost[:1] for p, lost in terms.forfeit.items()}
    )
    held = {product: float(kw[0] - short[product][0]) for product, kw in sold.items()}
    for side in SIDES:
        needed = sum(terms.reserves[product].takes(side) * kw for product, kw in held.items())
        # Cars that may fill up or leave are asked for more, so that their sum is likely enough.
        unsure_kw = 2 * np.sqrt(shares[side] ** 2 @ (cars.taken * (1 - cars.taken))) * bool(needed)
        shares[side] = shares[side] * np.minimum(
            (needed + unsure_kw) / (total[side] + ROUNDOFF), 1.0
        )
    return shares, {product: float(kw[0]) for product, kw in sold.items()}, held
