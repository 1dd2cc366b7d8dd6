"""A corridor in three levels: send cars to stations, plan each station, then release charge."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.swapping.corridor.release import Releases, choose_releases
from fleetbid.core.swapping.corridor.road import Bookings, Road, Trip
from fleetbid.core.swapping.corridor.routing import Reason, route_trips
from fleetbid.core.swapping.corridor.traffic import play_out
from fleetbid.core.swapping.planner import (
    Planned,
    cheapen,
    fulfil,
    plan_station,
    prove,
    shortfalls,
    stages,
)
from fleetbid.core.swapping.station.greedy import charge_on_arrival, flat_out
from fleetbid.core.swapping.station.plan import BayPlan


@dataclass(frozen=True)
class Stage:
    """All the stations under one way of working."""

    bookings: Bookings
    intended: Sequence[BayPlan]
    """For the least that each car can bring."""
    plans: Sequence[BayPlan]
    """As they turn out."""
    cost: float

    @classmethod
    def of(cls, bookings: Bookings, intended: Sequence[BayPlan], prices: Floats) -> "Stage":
        plans = play_out(bookings, intended)
        return cls(bookings, intended, plans, sum(plan.cost(prices) for plan in plans))


@dataclass(frozen=True)
class Corridor:
    swap_only: Stage
    with_exchange: Stage
    with_release: Stage
    stations: list[Planned]
    """The last stage's plans, with their bounds and the stations' own swaps that go unserved."""
    rewards: dict[int, float]
    """By trip."""
    stranded: dict[int, Reason]


def plan_corridor(
    road: Road, trips: Sequence[Trip], prices: Floats, reward_share: float, budget: Budget
) -> Corridor:
    """Each way of working is kept only if it is cheaper than the one before."""
    routes = route_trips(road, trips, budget.part(0, 0.05))

    def swapping(station: int, budget: Budget) -> BayPlan:
        return plan_station(
            routes.bookings.problem(station).without_exchange(), prices, budget
        ).plan

    def exchanging(station: int, budget: Budget) -> BayPlan:
        plan = replace(swap_only.intended[station], problem=routes.bookings.problem(station))
        return cheapen(plan, prices, budget).plan if plan.problem.station.max_discharge_kw else plan

    swap_only = _stage(routes.bookings, swapping, prices, budget.part(0.05, 0.25))
    exchanged = _stage(routes.bookings, exchanging, prices, budget.part(0.25, 0.4))
    exchanged = min(exchanged, swap_only, key=lambda stage: stage.cost)
    held = _held_to(exchanged)
    releases = choose_releases(held, trips, routes.itineraries, prices, budget.part(0.4, 0.7))
    released = _with_releases(exchanged, releases, prices, budget.part(0.7, 0.9))
    pool = reward_share * (exchanged.cost - released.cost)
    savings = {} if released is exchanged else releases.savings
    rewards = {trip: pool * saving / sum(savings.values()) for trip, saving in savings.items()}
    stations = [
        prove(plan.turning_away(problem.swaps.take(~flat_out(problem).served)), prices, part)
        for plan, problem, part in zip(
            released.plans, road.problems, stages(budget.part(0.9, 1), len(road.km)), strict=True
        )
    ]
    return Corridor(swap_only, exchanged, released, stations, rewards, routes.stranded)


def _stage(
    bookings: Bookings, plan_of: Callable[[int, Budget], BayPlan], prices: Floats, budget: Budget
) -> Stage:
    plans = [plan_of(n, part) for n, part in enumerate(stages(budget, len(bookings.stops)))]
    return Stage.of(bookings, plans, prices)


def _held_to(stage: Stage) -> Bookings:
    """Stations must end as they do in this stage, or a lower stock would pass for a saving."""
    road = stage.bookings.road
    problems = [
        replace(problem, end_kwh=problem.end_kwh - plan.missing_end_kwh)
        for problem, plan in zip(road.problems, stage.intended, strict=True)
    ]
    return replace(stage.bookings, road=replace(road, problems=problems))


def _with_releases(before: Stage, releases: Releases, prices: Floats, budget: Budget) -> Stage:
    """The stage before, unless the releases really save money and leave nothing undone."""
    undone = []

    def replanned(station: int, budget: Budget) -> BayPlan:
        known = before.intended[station]
        if releases.bookings.stops[station] == before.bookings.stops[station]:
            return known
        problem = releases.bookings.problem(station)
        start = fulfil(charge_on_arrival(problem), prices, budget.part(0, 0.5))
        plan = cheapen(start, prices, budget.part(0.5, 1)).plan
        undone.append(any(shortfalls(plan)))
        return replace(plan, problem=replace(plan.problem, end_kwh=known.problem.end_kwh))

    after = _stage(releases.bookings, replanned, prices, budget)
    return after if after.cost < before.cost and not any(undone) else before
