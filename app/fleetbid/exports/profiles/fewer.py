"""Fitting plans into the number of periods that a charger takes, with the same energy.

Neighbouring periods are rearranged, one move at a time, and always by the move that shifts the
least energy the shortest way. No move passes a limit, asks for less than a charger's minimum power,
or mixes charge with discharge. On a full site no car can move alone, so all move together.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.exports.profiles.plans import CarPlan, Period, Room, joined

Move = Callable[[list[Period]], list[Period]]
"""Gives other periods for the same span, with the same energy."""


def _energy(periods: list[Period]) -> float:
    return sum(period.power_kw * period.seconds for period in periods)


def _levelled(periods: list[Period]) -> list[Period]:
    start, end = periods[0].start, periods[-1].end
    return [Period(start, end, _energy(periods) / (end - start))]


def _gathered(periods: list[Period], early: bool) -> list[Period]:
    """The pauses made one, after the rest or before it."""
    start, end = periods[0].start, periods[-1].end
    busy_s = sum(period.seconds for period in periods if period.power_kw)
    power_kw = _energy(periods) / busy_s
    if early:
        return [Period(start, start + busy_s, power_kw), Period(start + busy_s, end, 0.0)]
    return [Period(start, end - busy_s, 0.0), Period(end - busy_s, end, power_kw)]


def _swapped(periods: list[Period], at: int) -> list[Period]:
    """What came after `at` comes first."""
    start, end = periods[0].start, periods[-1].end
    parts = (_within(periods, at, end), start - at), (_within(periods, start, at), end - at)
    return [Period(p.start + by, p.end + by, p.power_kw) for part, by in parts for p in part]


def _within(periods: list[Period], start: int, end: int) -> list[Period]:
    return [
        Period(max(period.start, start), min(period.end, end), period.power_kw)
        for period in periods
        if period.end > start and period.start < end
    ]


def _shift(periods: list[Period]) -> float:
    """How far their energy lies from an even spread, in kW·s²."""
    mean_kw = _levelled(periods)[0].power_kw
    span_s = periods[-1].end - periods[0].start
    return span_s * sum(abs(period.power_kw - mean_kw) * period.seconds for period in periods)


@dataclass
class Thinning:
    """Changes `periods` in place. All three mappings are by car."""

    plans: Mapping[int, CarPlan]
    periods: dict[int, list[Period]]
    least_kw: Mapping[int, float]
    room: Room
    end: int
    """The schedule's. Energy crosses it only where nothing else will do."""
    most: int
    _loads_kw: dict[int | None, Floats] = field(default_factory=dict)

    def run(self) -> None:
        """A joint move may add periods to a car, but every move lowers the excess of all."""
        while over := [car for car, own in self.periods.items() if len(own) > self.most]:
            moved = False
            for car in sorted(over, key=lambda car: self.plans[car].site):
                while len(self.periods[car]) > self.most and any(self._moves(car)):
                    moved = True
            if not moved:
                raise InvalidInputError(
                    f"max_periods: the plan of {self.plans[over[0]].label} does not fit in "
                    f"{self.most} periods within its limits. Make a schedule with longer "
                    "step_minutes, or an earlier end."
                )

    def _moves(self, car: int) -> Iterator[bool]:
        """Tries the moves, best first, and tells of each whether it was made."""
        own = self.periods[car]
        spans = [own[at : at + size] for size in (2, 3) for at in range(len(own) - size + 1)]
        spans.sort(key=lambda span: (span[0].start < self.end < span[-1].end, _shift(span)))
        for span in spans:
            moves: list[Move] = [_levelled]
            if len(span) == 3:
                moves = [partial(_gathered, early=early) for early in (True, False)]
            yield from (self._tried([car], span, move) for move in moves)
        site = self.plans[car].site
        neighbours = [other for other, plan in self.plans.items() if plan.site == site]
        for cars in neighbours, list(self.plans):
            for span in spans:
                moves = [*(partial(_swapped, at=period.start) for period in span[1:]), _levelled]
                yield from (self._tried(cars, span, move) for move in moves)

    def _tried(self, cars: list[int], span: list[Period], move: Move) -> bool:
        start, end = span[0].start, span[-1].end
        changed = {}
        for car in cars:
            own = self.periods[car]
            old = _within(own, start, end)
            powers = [period.power_kw for period in old]
            if not any(powers):
                continue
            if min(powers) < 0 < max(powers):
                return False
            new = move(old) if (old[0].start, old[-1].end) == (start, end) else old
            least_kw = min([self.least_kw[car], *filter(None, map(abs, powers))])
            if any(0 < abs(period.power_kw) < least_kw - NOTICEABLE for period in new):
                return False
            before, after = _within(own, own[0].start, start), _within(own, end, own[-1].end)
            changed[car] = joined([*before, *new, *after])
        saved = sum(
            max(len(self.periods[car]), self.most) - max(len(new), self.most)
            for car, new in changed.items()
        )
        if saved <= 0 or not self._keeps_limits(changed, start, end):
            return False
        for site, rise_kw in self._rises_kw(changed, start, end):
            if site in self._loads_kw:
                self._loads_kw[site][start - self._first : end - self._first] += rise_kw
        self.periods.update(changed)
        return True

    def _keeps_limits(self, changed: dict[int, list[Period]], start: int, end: int) -> bool:
        """Whether, in each second, the load is within each limit or no higher than it was."""
        steps = np.searchsorted(self.room.edges[1:-1], np.arange(start, end), "right")
        for site, rise_kw in self._rises_kw(changed, start, end):
            room_kw = self.room.fleet_kw if site is None else self.room.sites_kw[site]
            was_kw = self._load(site)[start - self._first : end - self._first]
            now_kw = was_kw + rise_kw
            too_high = now_kw > np.maximum(room_kw[steps], was_kw) + NOTICEABLE
            # The limits on export are not at hand, so the site feeds no more than at its most.
            if too_high.any() or now_kw.min() < min(was_kw.min(), 0) - NOTICEABLE:
                return False
        return True

    def _rises_kw(
        self, changed: dict[int, list[Period]], start: int, end: int
    ) -> Iterator[tuple[int | None, Floats]]:
        """For each site that has a limit, and under None for the fleet."""
        for site in {None, *(self.plans[car].site for car in changed)}:
            if np.isfinite(self.room.fleet_kw if site is None else self.room.sites_kw[site]).any():
                moved = [car for car in changed if site in (None, self.plans[car].site)]
                before = _load_kw([self.periods[car] for car in moved], start, end)
                yield site, _load_kw([changed[car] for car in moved], start, end) - before

    def _load(self, site: int | None) -> Floats:
        if site not in self._loads_kw:
            # A table by second is large, so only the fleet's and one site's are kept.
            if site is not None:
                self._loads_kw = {s: kw for s, kw in self._loads_kw.items() if s is None}
            cars = [self.periods[c] for c, plan in self.plans.items() if site in (None, plan.site)]
            last = max(own[-1].end for own in self.periods.values())
            self._loads_kw[site] = _load_kw(cars, self._first, last)
        return self._loads_kw[site]

    @property
    def _first(self) -> int:
        return int(self.room.edges[0])


def _load_kw(cars: list[list[Period]], start: int, end: int) -> Floats:
    """By second."""
    changes = np.zeros(end - start + 1)
    for periods in cars:
        for period in _within(periods, start, end):
            changes[period.start - start] += period.power_kw
            changes[period.end - start] -= period.power_kw
    return np.cumsum(changes[:-1])
