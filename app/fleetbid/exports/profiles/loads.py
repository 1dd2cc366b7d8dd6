"""What the profiles of a site, and of the fleet, allow together in each second."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.exports.profiles.plans import CarPlan, Period, Room, within

Changed = Mapping[int, list[Period]]
"""By car: all its periods, which differ from the old ones only in a given span."""


@dataclass
class Loads:
    """Both mappings are by car. A site of None is the fleet."""

    plans: Mapping[int, CarPlan]
    periods: dict[int, list[Period]]
    room: Room
    _loads_kw: dict[int | None, Floats] = field(default_factory=dict)

    def headroom_kw(self, car: int, start: int, end: int) -> Floats:
        """By second: how much more the car could be given."""
        free_kw = np.full(end - start, np.inf)
        for site in self._limited([car]):
            left_kw = self._room_kw(site, start, end) - self._drawn_kw(site, start, end)
            free_kw = np.minimum(free_kw, left_kw)
        return free_kw

    def allow(self, changed: Changed, start: int, end: int) -> bool:
        """Whether, in each second, the load is within each limit or no higher than it was."""
        for site in self._limited(changed):
            was_kw = self._drawn_kw(site, start, end)
            now_kw = was_kw + self._rise_kw(site, changed, start, end)
            too_high = now_kw > np.maximum(self._room_kw(site, start, end), was_kw) + NOTICEABLE
            # The limits on export are not at hand, so the site feeds no more than at its most.
            if too_high.any() or now_kw.min() < min(was_kw.min(), 0) - NOTICEABLE:
                return False
        return True

    def change(self, changed: Changed, start: int, end: int) -> None:
        for site in self._limited(changed):
            if site in self._loads_kw:
                self._drawn_kw(site, start, end)[:] += self._rise_kw(site, changed, start, end)
        self.periods.update(changed)

    def _limited(self, cars: Iterable[int]) -> Iterator[int | None]:
        for site in {None, *(self.plans[car].site for car in cars)}:
            if np.isfinite(self.room.behind(site)).any():
                yield site

    def _rise_kw(self, site: int | None, changed: Changed, start: int, end: int) -> Floats:
        moved = [car for car in changed if site in (None, self.plans[car].site)]
        before = _load_kw([self.periods[car] for car in moved], start, end)
        return _load_kw([changed[car] for car in moved], start, end) - before

    def _room_kw(self, site: int | None, start: int, end: int) -> Floats:
        edges = np.r_[start, self.room.edges[1:-1].clip(start, end), end]
        return np.repeat(self.room.behind(site), np.diff(edges))

    def _drawn_kw(self, site: int | None, start: int, end: int) -> Floats:
        first = int(self.room.edges[0])
        if site not in self._loads_kw:
            # A table by second is large, so only the fleet's and one site's are kept.
            if site is not None:
                self._loads_kw = {s: kw for s, kw in self._loads_kw.items() if s is None}
            cars = [self.periods[c] for c, plan in self.plans.items() if site in (None, plan.site)]
            self._loads_kw[site] = _load_kw(cars, first, max(own[-1].end for own in cars))
        return self._loads_kw[site][start - first : end - first]


def _load_kw(cars: list[list[Period]], start: int, end: int) -> Floats:
    """By second."""
    changes = np.zeros(end - start + 1)
    for periods in cars:
        for period in within(periods, start, end):
            changes[period.start - start] += period.power_kw
            changes[period.end - start] -= period.power_kw
    return np.cumsum(changes[:-1])
