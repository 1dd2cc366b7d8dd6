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
        names = [field.name for field in fields(self) if np.ndim(getattr(self, field.name))]
        joined = {
            name: np.r_[getattr(self, name), np.broadcast_to(getattr(other, name), len(other))]
            for name in names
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
    return Slots(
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
    )


def unreachable_kwh(fleet: Fleet, start: int) -> Floats:
    """The energy at the meter that each session must miss, even at full power from `start` on."""
    level = fleet.level_at(start)
    hours = np.maximum(fleet.departure - np.maximum(fleet.arrival, start), 0) / HOUR
    best = np.minimum(fleet.level_after(level, hours), np.maximum(fleet.ceiling_kwh, level))
    missed = (fleet.target_kwh - best) / fleet.efficiency
    return np.where(missed > ROUNDOFF, missed, 0.0)
