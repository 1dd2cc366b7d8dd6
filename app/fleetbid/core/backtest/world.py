"""The cars and chargers of a backtest: what they tell the dispatch, and what they then do.

With no `Effects` they are ideal. Otherwise each step is played in samples, in which a charger
offers what its response gives for the activation, and its car takes what it can of that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.dispatch.response import Response
from fleetbid.core.dispatch.situation import UNKNOWN_STAY_S, unknown_need_kwh
from fleetbid.core.forecast.habits import as_stated
from fleetbid.core.market.products import Product
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.physics import stored
from fleetbid.core.model.series import Recording
from fleetbid.core.model.timegrid import HOUR, TimeGrid

SAMPLE_S, WAKING_S = 10, 30
"""Our choices. A paused car needs some tens of seconds to start again."""


@dataclass(frozen=True)
class Effects:
    misstated: bool = False
    """Drivers state what they did state, where that is on record."""
    charger_kw: float = 0.0
    """The dispatch is told this rating of any charger whose car takes less."""
    tail_kwh: float = 0.0
    """Each car takes so much at the end at no more than `tail_kw`."""
    tail_kw: float = np.inf
    deaf_share: float = 0.0
    """Of the sessions, drawn by `seed`: those whose chargers ignore every setpoint."""
    activations: Mapping[Product, Sequence[Recording]] = field(default_factory=dict)
    """The share activated. Where none is recorded for a step, the recordings are repeated."""
    seed: int = 0

    @property
    def needs_samples(self) -> bool:
        return bool(self.activations or self.tail_kwh)

    def deaf(self, sessions: int) -> Bools:
        return np.random.default_rng(self.seed).random(sessions) < self.deaf_share

    def shares(self, product: Product, times: Ints) -> Floats:
        recordings = self.activations.get(product, ())
        if not recordings:
            return np.zeros(len(times))
        lengths = np.cumsum([len(own.values) * own.period_s for own in recordings])
        into = (times - recordings[0].start) % lengths[-1]
        shares = np.empty(len(times))
        for own, end in zip(recordings, lengths, strict=True):
            seconds = len(own.values) * own.period_s
            here = (end - seconds <= into) & (into < end)
            shares[here] = own.values[(into[here] - end + seconds) // own.period_s]
        for own in recordings:
            sample = (times - own.start) // own.period_s
            here = (sample >= 0) & (sample < len(own.values))
            shares[here] = own.values[sample[here]]
        return shares

    def at_once_kwh(self, cars: Fleet, until: Ints) -> Floats:
        """The level that charging on arrival gives by then."""
        hours, goal = (until - cars.arrival).clip(0) / HOUR, cars.goal_kwh.clip(0)
        fastest = cars.level_after(np.zeros(len(cars)), hours)
        over_kwh = (fastest - (goal - self.tail_kwh).clip(0)).clip(0)
        slowed = (
            over_kwh * (1 - np.minimum(self.tail_kw / cars.max_charge_kw, 1)) * bool(self.tail_kwh)
        )
        level: Floats = np.clip(fastest - slowed, 0, goal)
        return level

    def as_told(self, cars: Fleet) -> Fleet:
        """Of a session that is not `stated`, the departure and the need are taken away."""
        told, hidden = as_stated(cars) if self.misstated else cars, ~cars.stated
        return replace(
            told,
            departure=np.where(hidden, cars.arrival + UNKNOWN_STAY_S, told.departure),
            target_kwh=np.where(hidden, unknown_need_kwh(cars), told.target_kwh),
            ceiling_kwh=np.where(hidden, unknown_need_kwh(cars), told.ceiling_kwh),
            max_charge_kw=np.maximum(cars.max_charge_kw, self.charger_kw * ~cars.stationary),
        )


class Played(NamedTuple):
    """One step, by car."""

    mean_kw: Floats
    measured_kw: Floats
    """At the step's end, as is `offered_kw`. NaN where the step was not played in samples."""
    offered_kw: Floats
    asleep_s: Floats
    pauses: Floats
    reach_kw: Mapping[Side, Floats]
    """How far a full activation would have moved it."""
    moved_kw: Floats
    """By sample: how far the activation moved the fleet."""


def play(
    cars: Fleet,
    step: TimeGrid,
    response: Response,
    call_kw: Floats,
    deaf: Bools,
    last: tuple[Floats, Floats],
    effects: Effects,
) -> Played:
    """`cars` have their true levels. `last` is each one's draw, and how long it needs to wake."""
    count, eta, level = len(call_kw), cars.efficiency, cars.present_kwh.copy()
    offers = response.setpoints_kw(np.r_[call_kw, 0, 1e12, -1e12])
    heard = np.where(deaf[:, None], np.inf, offers)
    edges, hours = np.linspace(step.start, step.end, count + 1), step.step_hours / count
    there = np.diff(edges.clip(cars.arrival[:, None], cars.departure[:, None])) / HOUR / hours
    (drawn, asleep_s), wakes = last, (cars.min_charge_kw > 0) * WAKING_S * (count > 1)
    total, pauses, up, down = np.zeros((4, len(cars)))
    moved = np.zeros(count)
    for sample, share in enumerate(there.T):
        left = (cars.ceiling_kwh - level).clip(0)
        most = np.where((left > effects.tail_kwh) | cars.stationary, np.inf, effects.tail_kw)
        most = np.minimum(np.minimum(most, cars.most_kw(level, hours)) * share, left / eta / hours)
        least = -np.minimum(
            cars.max_discharge_kw * share, (level - cars.floor_kwh).clip(0) * eta / hours
        )
        with np.errstate(invalid="ignore"):  # A deaf charger's car may be away.
            taken = np.fmax(np.fmin(heard[:, [sample, -3, -2, -1]].T * share, most), least)
        paused = (heard[:, sample] == 0) & (most > 0)
        pauses += paused & (drawn > 0)
        drawn = taken[0] * (asleep_s <= 0)
        asleep_s = np.where(paused, wakes, asleep_s - hours * HOUR)
        level += stored(drawn, eta) * hours
        total += drawn
        up += taken[1] - taken[2]
        down += taken[3] - taken[1]
        moved[sample] = (taken[1] - drawn).sum()
    if count == 1:
        # A mean hides how a car that fills up within the step could have moved until then.
        up, down = (offers[:, -3] - offers[:, -2]) * share, (offers[:, -1] - offers[:, -3]) * share
    seen = np.where(count > 1, [drawn, offers[:, count - 1]], np.nan)
    reach: dict[Side, Floats] = {"up": up / count * ~deaf, "down": down / count * ~deaf}
    return Played(total / count, seen[0], seen[1], asleep_s, pauses, reach, moved * (call_kw != 0))
