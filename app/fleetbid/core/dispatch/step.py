"""One live step: each plugged-in car's setpoint and share of the reserves.

`cars` reads what is known of each car, `ahead` plans the coming hours for `pools` of them, and
`setpoints` shares the first step out. `chargers` makes that what a charger can offer, and
`reserves` adds each car's response. Without a plan, the cars charge as they would on arrival.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.ahead import Ahead, plan_ahead
from fleetbid.core.dispatch.cars import Cars, read_cars
from fleetbid.core.dispatch.chargers import Limit, limits_of, settable_kw, with_trials
from fleetbid.core.dispatch.crowding import site_shortfall_kwh
from fleetbid.core.dispatch.horizon import Horizon, first_step, plan_grid, read_horizon
from fleetbid.core.dispatch.learning import of_cars
from fleetbid.core.dispatch.past_days import scaled
from fleetbid.core.dispatch.reserves import hold_reserves, moved_kw
from fleetbid.core.dispatch.response import Response
from fleetbid.core.dispatch.setpoints import follow_plan
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.dispatch.tours import risks_ahead
from fleetbid.core.errors import MissingDataError, SolverError, TimeLimitError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, Side
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.model.site_batteries import daily_stays
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import DAY, TimeGrid, iso
from fleetbid.core.model.tours.risks import Risk, risk_warnings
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
    states: CarStates
    """With what each car is told now, and the mean power that it is expected to draw."""
    response: Response
    departure: Ints
    shortfall_kwh: Floats
    solar_kw: Floats
    """By site: the solar power to use. The rest is to be curtailed."""
    award_kw: Mapping[Product, float]
    held_kw: Mapping[Product, float]
    owed_kw: Mapping[Side, float]
    """How far a full activation of the awards is to move the cars, without the sites' batteries."""
    drawn_kw: Floats
    """By site: the setpoints without trials, and what chargers take that cannot be steered."""
    available_kw: Floats
    """By site: the most that its cars may draw."""
    outlook: Outlook
    is_safe_plan: bool
    tours_at_risk: list[Risk]
    warnings: list[str]

    @property
    def setpoint_kw(self) -> Floats:
        return self.states.power_kw

    @property
    def up_kw(self) -> Floats:
        return self.states.power_kw - self.states.low_kw

    @property
    def down_kw(self) -> Floats:
        return self.states.high_kw - self.states.power_kw


def dispatch(situation: Situation, budget: Budget) -> Dispatch:
    now, plugged = situation.now, situation.cars
    step, warnings = first_step(now, situation.step_s), list[str]()
    seen = situation.evidence.experience + of_cars(plugged.states.take(~plugged.states.tapering))
    evidence = replace(situation.evidence, experience=seen)
    cars, unbroken_kw = read_cars(plugged, situation.past, seen, step), dict.fromkeys(SIDES, 0.0)
    last = now + DAY if cars.fleet.has_trips else int(cars.departure.max(initial=now))
    grid = plan_grid(step, situation.step_s, last, situation.sites.timezone)
    sites = connections_on(situation.sites, grid, now, warnings)
    horizon = ahead = None
    try:
        if situation.trading is None:
            raise MissingDataError("No market was named, and the fleet has no awards.")
        horizon = read_horizon(situation.trading, evidence, grid, sites)
        warnings += _gaps(situation, horizon)
        last_kw = np.minimum(plugged.states.power_kw, cars.fleet.max_charge_kw)
        ahead = plan_ahead(cars, last_kw, to_come(situation, grid), sites, horizon, budget)
    except (MissingDataError, SolverError, TimeLimitError) as error:
        why = "The solver was late." if isinstance(error, TimeLimitError) else error
        warnings.append(f"{why} This is the safe plan: the cars charge at once, within the limits.")
    if ahead and horizon:
        power_kw, solar_kw = follow_plan(cars, ahead, horizon), ahead.solar_kw
        sold = {product: float(kw[0]) for product, kw in horizon.reserves_kw.items()}
        unbroken_kw = moved_kw(horizon.terms.reserves, sold, often=True)
        outlook = Outlook(
            grid, ahead.power_kw, horizon.published, horizon.reserves_kw, ahead.short_kw
        )
    else:
        power_kw, solar_kw = cars.step.baseline_kw, sites.solar_kw[:, 0]
        outlook = _at_once(cars, sites, grid)
    limits = limits_of(plugged.fleet.site, sites, solar_kw)
    setpoint = settable_kw(plugged, cars, power_kw, limits, unbroken_kw)
    held = hold_reserves(plugged.fleet, cars, setpoint, sites, solar_kw, limits, horizon)
    high_kw, low_kw = held.response.power_kw[:, [0, -1]].T
    offered = with_trials(plugged, cars, setpoint, high_kw, limits, high_kw == low_kw)
    trial_kw = offered - setpoint
    most_kw = power_range_kw(cars.step, np.zeros(len(setpoint)))[1]
    most_kw = np.minimum(most_kw, plugged.states.likely_kw * cars.share)
    mean_kw = setpoint * cars.share
    in_tail = 1 - np.minimum(cars.bulk_kw / np.maximum(mean_kw, ROUNDOFF), 1)
    mean_kw = mean_kw - in_tail * (mean_kw - seen.tail_kw * cars.share).clip(0)
    missed_kwh = _missed_kwh(cars, sites, grid, ahead) * ~cars.fleet.stationary
    warnings += _crowded(situation.sites, cars.fleet.site, missed_kwh)
    risks = risks_ahead(cars, situation.bookings, missed_kwh, step)
    return Dispatch(
        valid_until=step.end,
        states=replace(
            plugged.states,
            told_at=np.full(len(setpoint), float(now)),
            there=cars.share,
            power_kw=offered,
            low_kw=low_kw + trial_kw,
            high_kw=high_kw + trial_kw,
            expected_kw=np.minimum(mean_kw, most_kw) * cars.taken,
        ),
        response=replace(held.response, power_kw=held.response.power_kw + trial_kw[:, None]),
        departure=cars.departure,
        shortfall_kwh=cars.shortfall_kwh + missed_kwh,
        solar_kw=solar_kw,
        award_kw=held.award_kw,
        held_kw=held.held_kw,
        owed_kw={
            side: max(
                held.owed_kw[side] - float(abs(kw - setpoint) @ plugged.fleet.stationary), 0.0
            )
            for side, kw in zip(SIDES, (low_kw, high_kw), strict=True)
        },
        drawn_kw=limits[0].total(setpoint),
        available_kw=sites.high_kw[:, 0] + sites.solar_kw[:, 0],
        outlook=outlook,
        is_safe_plan=ahead is None,
        tours_at_risk=risks,
        warnings=warnings + _overloaded(situation.sites, limits, setpoint) + risk_warnings(risks),
    )


def _overloaded(sites: Sites, limits: tuple[Limit, ...], drawn_kw: Floats) -> list[str]:
    places = [f"Site {name!r}" if name else "The fleet" for name in sites.names], ["The fleet"]
    return [
        f"{names[row]} is {over_kw[row]:.1f} kW over its limit, through chargers that cannot be "
        "steered."
        for limit, names in zip(limits, places, strict=False)
        for over_kw in [limit.total(drawn_kw) - limit.high_kw.clip(0)]
        for row in np.flatnonzero(over_kw > _CROWDED_KWH)[:_MOST_NAMED]
    ]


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


def expected_fleet(situation: Situation, grid: TimeGrid) -> Fleet:
    """All that a plan on this grid counts on: the cars as they may turn out, and those to come."""
    step, seen = first_step(situation.now, situation.step_s), situation.evidence.experience
    cars = read_cars(situation.cars, situation.past, seen, step)
    return Fleet.joined([cars.possible, *to_come(situation, grid)])


def to_come(situation: Situation, grid: TimeGrid) -> list[Fleet]:
    """The cars still expected, and the later days of the sites' batteries."""
    if not (situation.trading and situation.cars.fleet.stationary.any()):
        return _cars_to_come(situation, grid)
    stays = daily_stays(situation.sites, grid.start, grid.end, situation.trading.rules.timezone)
    return [*_cars_to_come(situation, grid), stays.take(stays.arrival > situation.now)]


def _cars_to_come(situation: Situation, grid: TimeGrid) -> list[Fleet]:
    """The bookings, and as much of a usual day's arrivals as they do not account for."""
    after = int(grid.edges[1])
    usual = situation.past.still_to_come(
        after,
        grid.end,
        int((~situation.cars.fleet.stationary).sum()),
        situation.evidence.experience,
    )
    if situation.bookings is None or not len(booked := situation.bookings.during(after, grid.end)):
        return usual
    booked = replace(booked, arrival=np.maximum(booked.arrival, after))
    expected_kwh = sum(float(np.maximum(day.goal_kwh, 0).sum()) for day in usual)
    rest = 1 - np.maximum(booked.goal_kwh, 0)[~booked.on_tours].sum() / max(expected_kwh, ROUNDOFF)
    return [booked, *(scaled(day, rest) for day in usual if rest > 0)]


def _gaps(situation: Situation, horizon: Horizon) -> list[str]:
    warnings = []
    booked, plugged = situation.bookings, situation.cars.fleet
    if not (len(situation.past) or plugged.has_trips or (booked is not None and booked.has_trips)):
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
