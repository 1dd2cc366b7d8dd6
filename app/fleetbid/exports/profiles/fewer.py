"""Fitting plans into the number of periods that a charger takes, with the same energy.

Neighbouring periods are rearranged, one move at a time, and always by the move that shifts the
least energy the shortest way. No move passes a limit, asks for less than a charger's minimum power,
or mixes charge with discharge. On a full site no car can move alone, so all move together.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.exports.profiles.loads import Loads
from fleetbid.exports.profiles.plans import CarPlan, Period, joined, told_count, within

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
    parts = (within(periods, at, end), start - at), (within(periods, start, at), end - at)
    return [Period(p.start + by, p.end + by, p.power_kw) for part, by in parts for p in part]


def _shift(periods: list[Period]) -> float:
    """How far their energy lies from an even spread, in kW·s²."""
    mean_kw = _levelled(periods)[0].power_kw
    span_s = periods[-1].end - periods[0].start
    return span_s * sum(abs(period.power_kw - mean_kw) * period.seconds for period in periods)


@dataclass
class Thinning:
    """Changes the periods of `loads`."""

    loads: Loads
    least_kw: Mapping[int, float]
    end: int
    """The schedule's. Energy crosses it only where nothing else will do."""
    most: int

    @property
    def plans(self) -> Mapping[int, CarPlan]:
        return self.loads.plans

    @property
    def periods(self) -> Mapping[int, list[Period]]:
        return self.loads.periods

    def run(self) -> None:
        """A joint move may add periods to a car, but every move lowers the excess of all."""
        moved = True
        while moved:
            moved = False
            for car in sorted(self.plans, key=lambda car: self.plans[car].site):
                while told_count(self.periods[car]) > self.most and any(self._moves(car)):
                    moved = True
        for car, own in self.periods.items():
            if len(own) > self.most:
                raise InvalidInputError(
                    f"max_periods: the plan of {self.plans[car].label} does not fit in "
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
            old = within(own, start, end)
            powers = [period.power_kw for period in old]
            if not any(powers):
                continue
            if min(powers) < 0 < max(powers):
                return False
            new = move(old) if (old[0].start, old[-1].end) == (start, end) else old
            least_kw = min([self.least_kw[car], *filter(None, map(abs, powers))])
            if any(0 < abs(period.power_kw) < least_kw - NOTICEABLE for period in new):
                return False
            before, after = within(own, own[0].start, start), within(own, end, own[-1].end)
            changed[car] = joined([*before, *new, *after])
        saved = sum(
            max(told_count(self.periods[car]), self.most) - max(told_count(new), self.most)
            for car, new in changed.items()
        )
        if saved <= 0 or not self.loads.allow(changed, start, end):
            return False
        self.loads.change(changed, start, end)
        return True
