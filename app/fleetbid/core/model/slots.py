"""A fleet on a time grid: one slot for each step in which a car is plugged in."""

from dataclasses import dataclass, fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers, sum_by
from fleetbid.core.model.delays import delayed_level_kwh
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF, TINY

MOST_SLACK_H = 4.0
"""No reserve lasts longer, and more would only be lent to other cars in a pool."""


@dataclass(frozen=True)
class Slots:
    """What each battery may do in each step, ordered by battery and then by step.

    Power limits are means over the step, so they allow for a car that is there for part of it.
    Levels hold at the step's end and count from the battery's level at the grid's start. They
    can always be kept by a battery on its own. A battery may also stand for a pool of cars.
    """

    grid: TimeGrid
    batteries: int
    battery: Ints
    step: Ints
    charge_kw: Floats
    discharge_kw: Floats
    low_kwh: Floats
    high_kwh: Floats
    baseline_kw: Floats
    """Charging on arrival."""
    efficiency: Floats
    wear_cost_per_mwh: Floats
    site: Ints
    """The row of `Connections` behind which the battery stands."""
    slack_h: Floats
    """How long it could still go without charging, where its lower limit does not show that."""
    min_share: Floats
    """Its minimum power, as a share of its most. Zero if it can feed, and so need never pause."""
    after_trip: Bools | bool = False
    """Whether it begins a further stay of its battery; see `model.tours.chains`."""
    below_kwh: Numbers = 0.0
    """How far a reserve may take it under `low_kwh`, and `above_kwh` over `high_kwh`. A site's
    battery is planned back to its first charge, but no driver is left short if it is not there."""
    above_kwh: Numbers = 0.0
    tail_h: Numbers = 0.0
    """Its slow tail, in hours of full power. Only a car that still lacks that can draw more."""

    def __len__(self) -> int:
        return len(self.step)

    @property
    def hours(self) -> Numbers:
        """The length of each slot's step."""
        return self.grid.hours_of(self.step)

    @property
    def opens(self) -> Bools:
        """Whether a slot is its battery's first."""
        return np.diff(self.battery, prepend=-1).astype(bool)

    @property
    def closes(self) -> Bools:
        """Whether a slot is its battery's last."""
        return np.diff(self.battery, append=-1).astype(bool)

    @property
    def mean_min_share(self) -> Floats:
        """By step."""
        return self.by_step(self.min_share * self.charge_kw) / (self.by_step(self.charge_kw) + TINY)

    @property
    def stationary(self) -> Bools:
        """Whether a slot is that of a site's battery."""
        if not np.ndim(self.below_kwh):
            return np.zeros(len(self), bool)
        return self.whole_batteries(np.add(self.below_kwh, self.above_kwh) > 0)

    @property
    def reserve_limits_kwh(self) -> tuple[Floats, Floats]:
        return self.low_kwh - self.below_kwh, self.high_kwh + self.above_kwh

    def by_step(self, values: Floats) -> Floats:
        return sum_by(self.step, values, self.grid.steps)

    def by_battery(self, values: Floats) -> Floats:
        return sum_by(self.battery, values, self.batteries)

    def at_close(self, values: Floats) -> Floats:
        """By battery: the value of its last slot."""
        return self.by_battery(np.where(self.closes, values, 0.0))

    def running_sum(self, values: Floats) -> Floats:
        """Each slot's value added to those of its battery's earlier slots."""
        totals = self.by_battery(values)
        return np.cumsum(values) - (np.cumsum(totals) - totals)[self.battery]

    def still_to_come(self, values: Floats) -> Floats:
        """The sum of the values of each battery's later slots."""
        return self.by_battery(values)[self.battery] - self.running_sum(values)

    def whole_batteries(self, marked: Bools) -> Bools:
        """Every slot of the batteries that have a marked one."""
        return np.isin(self.battery, self.battery[marked], kind="table")

    def only(self, kept: Bools | Ints) -> "Slots":
        """Some of the slots. Their batteries keep their numbers."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[kept] for name, v in values.items() if np.ndim(v)})

    def followed_by(self, other: "Slots") -> "Slots":
        """With the other's batteries numbered on from these."""
        other = replace(other, battery=other.battery + self.batteries)
        joined = {
            name: np.r_[np.broadcast_to(own, len(self)), np.broadcast_to(more, len(other))]
            for (name, own), more in zip(vars(self).items(), vars(other).values(), strict=True)
            if np.ndim(own) or np.ndim(more)
        }
        return replace(self, batteries=self.batteries + other.batteries, **joined)

    def table(self, values: Floats) -> Floats:
        """One row for each battery and one column for each step; zero while unplugged."""
        table = np.zeros((self.batteries, self.grid.steps))
        table[self.battery, self.step] = values
        return table


def plug_in(fleet: Fleet, grid: TimeGrid, start_kwh: Floats | None = None) -> Slots:
    """Lay a fleet on a grid; battery `n` is session `n`. `start_kwh` overrides `Fleet.level_at`.

    A car is held to its target only as far as it can reach it, and one that outlasts the grid
    only to what it could not get afterwards. A charge curve narrows the limits on the level; the
    power at a given level is for `Taper` and `Fleet.most_kw` to say.
    """
    start = fleet.level_at(grid.start) if start_kwh is None else start_kwh
    car, step, hours = grid.overlaps(fleet.arrival, fleet.departure)
    plugged_from = np.maximum(fleet.arrival, grid.start)
    step_end, step_hours = (
        np.minimum(grid.edges[1:][step], fleet.departure[car]),
        grid.hours_of(step),
    )
    since, to_go = (step_end - plugged_from[car]) / HOUR, (fleet.departure[car] - step_end) / HOUR
    gain_kw, goal = fleet.gain_kw[car], (fleet.goal_kwh - start)[car]
    fastest, fastest_before, due = (
        gain_kw * since,
        gain_kw * (since - hours),
        goal - fleet.held_back_kwh[car] - gain_kw * to_go,
    )
    high = np.maximum(fleet.ceiling_kwh - start, 0)[car]
    if fleet.has_curves:
        curves, empty = fleet.curves.counted_from(start).take(car), np.zeros(len(car))
        slowed = curves.after(empty, since)
        high = np.where(slowed < fastest - ROUNDOFF, np.minimum(high, slowed), high)
        fastest, fastest_before = slowed, curves.after(empty, since - hours)
        due = curves.after(goal, -to_go)

    on_arrival = np.minimum(fastest, np.maximum(goal, 0))
    on_arrival_before = np.minimum(fastest_before, np.maximum(goal, 0))
    # A car over its ceiling draws nothing. So it could never make up for going under its target.
    overfull = (start > fleet.ceiling_kwh + ROUNDOFF)[car]
    due = np.where(overfull, np.minimum(fleet.target_kwh - start, 0)[car], due)
    low = np.minimum(np.maximum(due, (fleet.kept_kwh - start)[car]), fastest)
    if np.isfinite(fleet.max_delay_h).any():
        due = np.maximum(due, delayed_level_kwh(fleet, car, step_end) - start[car])
        low = np.maximum(low, np.minimum(due, fastest))
    fixed = (fleet.control == "none")[car]
    slots = Slots(
        grid=grid,
        batteries=len(fleet),
        battery=car,
        step=step,
        charge_kw=np.where(overfull, 0.0, fleet.max_charge_kw[car] * hours / step_hours),
        discharge_kw=fleet.max_discharge_kw[car] * hours / step_hours,
        low_kwh=np.where(fixed, on_arrival, np.minimum(low, high)),
        high_kwh=np.where(fixed, on_arrival, high),
        baseline_kw=(on_arrival - on_arrival_before) / fleet.efficiency[car] / step_hours,
        efficiency=fleet.efficiency[car],
        wear_cost_per_mwh=fleet.wear_cost_per_mwh[car],
        site=fleet.site[car],
        slack_h=((low - due) / (gain_kw + TINY)).clip(0, MOST_SLACK_H) * (low <= 0) * ~fixed,
        min_share=(fleet.min_share * (fleet.max_discharge_kw == 0))[car],
        tail_h=fleet.tail_kwh[car] / (gain_kw + TINY) if fleet.tail_kwh.any() else 0.0,
    )
    return _returning(slots, fleet, start, to_go) if fleet.stationary.any() else slots


def _returning(slots: Slots, fleet: Fleet, start_kwh: Floats, to_go_h: Floats) -> Slots:
    """A site's battery ends no fuller than its target, or than it began. Unplanned, it idles."""
    car = slots.battery
    last = np.maximum(fleet.goal_kwh - start_kwh, 0)[car]
    most = last + (fleet.max_discharge_kw / fleet.efficiency)[car] * to_go_h
    own = fleet.stationary[car]
    high = np.where(own, np.minimum(slots.high_kwh, most), slots.high_kwh)
    below = np.maximum(slots.low_kwh - (fleet.floor_kwh - start_kwh)[car], 0) * own
    return replace(
        slots,
        baseline_kw=slots.baseline_kw * ~own,
        high_kwh=high,
        below_kwh=below,
        above_kwh=slots.high_kwh - high,
    )


def unreachable_kwh(fleet: Fleet, start: int) -> Floats:
    """The energy at the meter that each session must miss, even at full power from `start` on."""
    level = fleet.level_at(start)
    hours = np.maximum(fleet.departure - np.maximum(fleet.arrival, start), 0) / HOUR
    best = np.minimum(fleet.level_after(level, hours), np.maximum(fleet.ceiling_kwh, level))
    missed = (fleet.target_kwh - best) / fleet.efficiency
    return np.where(missed > ROUNDOFF, missed, 0.0)
