"""A corridor's third level: cars with charge to spare hand it in at a strained station.

Such a car leaves with enough for the next station, and swaps again there. Cars are tried one
after another, and each is credited with what it saves the stations, given those before it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError, TooLargeError
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.swapping.column_generation.charge_grid import ChargeGrid
from fleetbid.core.swapping.column_generation.master import find_duals
from fleetbid.core.swapping.column_generation.pricing import PricingProblem
from fleetbid.core.swapping.corridor.road import Bookings, Road, Stop, Trip
from fleetbid.core.swapping.corridor.stop_costs import StopCosts
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_LEAST_SOC_RELEASED = 0.1
# In kWh at the mean price: what a car must save to be worth two stops.
_LEAST_SAVING_KWH = 1.0


@dataclass(frozen=True)
class _Candidate:
    """One car's stops without a release, and with it."""

    before: list[Stop]
    after: list[Stop]
    release: Stop

    @cached_property
    def changes(self) -> list[tuple[Stop | None, Stop]]:
        """Each new stop, after the one that it replaces. A later one needs less charging too."""
        before = {stop.station: stop for stop in self.before}
        return [(before.get(s.station), s) for s in self.after if s not in self.before]

    @property
    def soc_released(self) -> float:
        return self.release.soc_in - self.release.soc_out


@dataclass
class Releases:
    bookings: Bookings
    savings: dict[int, float] = field(default_factory=dict)
    """By trip."""


def choose_releases(
    bookings: Bookings,
    trips: Sequence[Trip],
    itineraries: dict[int, list[Stop]],
    prices: Floats,
    budget: Budget,
) -> Releases:
    """A car releases at most once. The search leaves half of the time for planning again."""
    road, chosen = bookings.road, Releases(bookings)
    candidates = [
        candidate
        for number, stops in itineraries.items()
        for pair in pairwise(road.on_the_way(trips[number]))
        for candidate in _candidates(road, number, trips[number], stops, *pair)
    ]
    with suppress(SolverError, TimeLimitError, TooLargeError):
        _try_candidates(chosen, candidates, prices, Budget(budget.remaining_s / 2, budget.progress))
    return chosen


def _candidates(
    road: Road, number: int, trip: Trip, stops: list[Stop], giving: int, taking: int
) -> Iterator[_Candidate]:
    """At most one, if the car drives past the station `giving`, and is no worse off after."""
    order = road.on_the_way(trip)
    by_station = {stop.station: stop for stop in stops}
    if giving in by_station:
        return
    leg = road.soc_used(road.km[giving], road.km[taking])
    ready = road.station(taking).soc_ready
    release = Stop(0, number, giving, 0, road.soc_reserve + leg, releases=True)
    changed = by_station | {giving: release, taking: Stop(0, number, taking, 0, ready)}
    after = road.driven(trip, [changed[station] for station in order if station in changed])
    candidate = _Candidate(stops, after, next(stop for stop in after if stop.releases))
    made_whole = taking in by_station or ready >= candidate.release.soc_in - leg - ROUNDOFF
    in_time = road.passes_at(trip, taking) < road.grid.end
    takes_less = release.soc_out < road.station(giving).soc_ready
    if (
        made_whole
        and in_time
        and takes_less
        and candidate.soc_released >= _LEAST_SOC_RELEASED - ROUNDOFF
    ):
        yield candidate


def _try_candidates(
    chosen: Releases, candidates: list[_Candidate], prices: Floats, budget: Budget
) -> None:
    """Those with the most to give go first. The stations' duals stay as they are meanwhile."""
    touched = sorted({new.station for candidate in candidates for _, new in candidate.changes})
    costs = {s: _costs(chosen.bookings, s, candidates, prices, budget.part(0, 0)) for s in touched}
    least = _LEAST_SAVING_KWH * max(abs(prices).mean(), 1) / KW_PER_MW
    for done, candidate in enumerate(
        sorted(candidates, key=lambda candidate: -candidate.soc_released)
    ):
        budget.check()
        budget.progress(done / len(candidates))
        trip, changes = candidate.release.trip, candidate.changes
        if (
            trip in chosen.savings
            or sum(costs[new.station].most_saved(old, new) for old, new in changes) <= least
        ):
            continue
        after = {new.station: costs[new.station].changed(old, new) for old, new in changes}
        saving = sum(costs[station].total - cost.total for station, cost in after.items())
        if saving > least and (trial := chosen.bookings.changed(candidate.before, candidate.after)):
            chosen.bookings, chosen.savings[trip] = trial, saving
            costs |= after


def _costs(
    bookings: Bookings, station: int, candidates: list[_Candidate], prices: Floats, budget: Budget
) -> StopCosts:
    """At the station's present duals, and with every stop that a candidate could add."""
    duals = find_duals(bookings.problem(station), prices, budget).duals
    added = (stop for each in candidates for stop in each.after if stop.station == station)
    stops = sorted({*bookings.stops[station], *added})
    problem = bookings.road.problem(station, stops)
    pricing = PricingProblem(problem, ChargeGrid.fitted(problem), prices, duals)
    numbers = {stop: number for number, stop in enumerate(stops)}
    booked = [numbers[stop] for stop in bookings.stops[station]]
    return StopCosts(pricing.costs(problem), pricing.exit_numbers(problem), numbers, booked)
