"""Each car's response: its setpoint for any activation, from the full one down to the full one up.

The fleet follows like a ladder. Chargers that take any setpoint move first, all in proportion.
Those with whole steps move one after another, so the sum is off by about half a step at most.
The surest cars come first, and a pause or a start comes last of all.
Each rung is as long as the change that its car is expected to make.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints, running_sum_by
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.chargers import Limit, whole_steps
from fleetbid.core.model.headroom import Side
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE, SOLVER_NOISE, TINY

# The figures below are our own choices.
_SPARE_DEVIATIONS = 1.0
"""Cars that may fill up or leave are asked for so many standard deviations more than is sold."""
_EXACT_SHARE = 0.8
"""That is asked only of activations beyond this share of the full one."""
_LATE = 0.3
"""A pause or a start waits until the activation is deeper by this share: many turn back first."""

Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Response:
    """A row of points for each car, in rising `call_kw`, which is positive for up."""

    call_kw: Floats
    power_kw: Floats
    min_kw: Floats
    """By car, as is `step_kw`: what its charger can offer."""
    step_kw: Floats

    @classmethod
    def through(cls, points: Sequence[Points], min_kw: Floats, step_kw: Floats) -> "Response":
        width = max(map(len, points), default=1)
        table = np.array([[*own, *own[-1:] * (width - len(own))] for own in points], np.float64)
        table = table.reshape(len(points), width, 2)
        return cls(table[:, :, 0], table[:, :, 1], min_kw, step_kw)

    def setpoints_kw(self, call_kw: float | Floats) -> Floats:
        """By car, and by activation if there are several: read off the line, and rounded down."""
        calls, cars = np.atleast_1d(call_kw), np.arange(len(self.min_kw))[:, None]
        after = (self.call_kw[:, :, None] <= calls).sum(axis=1)
        first, last = np.maximum(after - 1, 0), np.minimum(after, self.call_kw.shape[1] - 1)
        begins, ends = self.call_kw[cars, first], self.call_kw[cars, last]
        along = np.divide(calls - begins, ends - begins, np.zeros(first.shape), where=ends > begins)
        kw = self.power_kw[cars, first] * (1 - along) + self.power_kw[cars, last] * along
        kw = np.sign(kw) * whole_steps(abs(kw), self.step_kw[:, None])
        kw = np.where((kw > 0) & (kw < self.min_kw[:, None] - NOTICEABLE), 0.0, kw)
        return kw if np.ndim(call_kw) else kw[:, 0]

    def points(self) -> list[Points]:
        """Each car's, without those that a line through the others has anyway."""
        calls, kw = self.call_kw.round(6) + 0.0, _towards_zero(self.power_kw)
        kept = np.ones(calls.shape, bool)
        kept[:, 1:-1] = (kw[:, 1:-1] != kw[:, :-2]) | (kw[:, 1:-1] != kw[:, 2:])
        kept[:, calls.shape[1] // 2] = True
        car, column = np.nonzero(kept)
        new = (np.diff(car, prepend=-1) > 0) | (np.diff(calls[kept], prepend=0) > 0)
        car, column = car[new], column[new]
        flat = list(zip(calls[car, column].tolist(), kw[car, column].tolist(), strict=True))
        edges = np.searchsorted(car, np.arange(len(calls) + 1)).tolist()
        return [flat[first:last] for first, last in pairwise(edges)]


def _towards_zero(kw: Floats) -> Floats:
    """In millionths, so that no sum of rounded setpoints passes a limit."""
    rounded: Floats = np.trunc(kw * 1e6 + np.sign(kw) * 0.1) / 1e6 + 0.0
    return rounded


class Reach(NamedTuple):
    """By car: how far its setpoint can move on one side."""

    unbroken: Floats
    """With no pause or start."""
    jump: Floats
    """Then at once, between its minimum power and nothing."""
    beyond: Floats

    @property
    def total(self) -> Floats:
        return self.unbroken + self.jump + self.beyond


def reach_of(
    cars: Cars,
    setpoint: Floats,
    least: Floats,
    headroom_kw: Floats,
    side: Side,
    limits: Sequence[Limit],
) -> Reach:
    """`headroom_kw` in what the chargers can offer, and as far as the limits carry it."""
    up, step_kw = side == "up", cars.fleet.charge_step_kw
    # How far the setpoint moves before it meets the gap under the minimum power.
    before_gap = (
        np.where(setpoint > 0, setpoint - least, np.inf)
        if up
        else np.where(setpoint > 0, np.inf, -setpoint)
    )
    before_gap = np.where(least > 0, before_gap.clip(0), np.inf)

    def settable(kw: Floats) -> Reach:
        kw = np.minimum(whole_steps(kw, step_kw), kw + NEGLIGIBLE)
        unbroken, jumps = np.minimum(kw, before_gap), kw >= before_gap + least - NEGLIGIBLE
        return Reach(unbroken, least * jumps, (kw - unbroken - least).clip(0) * jumps)

    reach = settable(headroom_kw)
    for limit in limits:
        load_kw = limit.total(setpoint)
        free_kw = (load_kw - limit.low_kw if up else limit.high_kw - load_kw).clip(0)
        if (limit.total(reach.total) <= free_kw).all():
            continue
        together = reach.unbroken * (step_kw == 0)
        kept = together * np.minimum(free_kw / (limit.total(together) + TINY), 1)[limit.group]
        for rung in reach.unbroken - together, reach.jump + reach.beyond:
            order = np.lexsort((_rank(cars, side), limit.group))
            left_kw = (free_kw - limit.total(kept))[limit.group[order]]
            ahead_kw = running_sum_by(limit.group[order], rung[order]) - rung[order]
            kept[order] += np.clip(left_kw - ahead_kw - NEGLIGIBLE, 0, rung[order])
        reach = settable(kept)
    return reach


def _rank(cars: Cars, side: Side) -> Floats:
    """Lower goes first. An hour counts like a twentieth of certainty.

    The first rungs are activated most. So the cars with least left to charge are the first to be
    slowed and the last to be sped up, which keeps them from filling and so from holding nothing.
    """
    left_h = (cars.fleet.goal_kwh - cars.fleet.present_kwh) / (cars.fleet.gain_kw + TINY)
    can_wait_h = cars.laxity_h.clip(0, 1) - 1.5 * left_h.clip(0, 3)
    rank: Floats = -20 * cars.moves[side] * cars.share - can_wait_h * (1 if side == "up" else -1)
    return rank


def respond(
    cars: Cars,
    setpoint: Floats,
    least: Floats,
    reach: Mapping[Side, Reach],
    held_kw: Mapping[Side, float],
    sold_kw: Mapping[Side, float],
    may_wait: bool = False,
) -> Response:
    """The cars move by `held_kw` at most. The curves go on to the full activation, `sold_kw`.

    Pauses `may_wait` for a reserve that is judged by its mean error, and not by a band.
    """
    (down_at, down), (up_at, up) = (
        _ladder(cars, reach[side], side, held_kw[side], sold_kw[side], may_wait)
        for side in ("down", "up")
    )
    none = np.zeros((len(setpoint), 1))
    calls = np.hstack([-down_at[:, ::-1], none, up_at])
    moved = np.hstack([down[:, ::-1], none, -up])
    return Response(calls, setpoint[:, None] + moved, least, cars.fleet.charge_step_kw)


def _ladder(
    cars: Cars, reach: Reach, side: Side, held_kw: float, sold_kw: float, may_wait: bool
) -> tuple[Floats, Floats]:
    """By car, six points on one side: the size of the activation, and how far it has moved."""
    step_kw, count = cars.fleet.charge_step_kw, len(cars.share)
    if held_kw <= 0 or not count:
        return np.full((count, 1), sold_kw).repeat(6, 1), np.zeros((count, 6))
    chance, order = cars.moves[side], np.argsort(_rank(cars, side), kind="stable")
    weight = chance * cars.share
    used = min(held_kw / float(reach.total @ weight + TINY), 1.0)
    spread_kw = np.sqrt(used * (reach.total * cars.share) ** 2 @ (chance * (1 - chance)) / 2)
    wanted_kw = held_kw + _SPARE_DEVIATIONS * min(float(spread_kw), held_kw)

    together = step_kw == 0
    first = reach.unbroken * together
    first = first * min(wanted_kw / float(first @ weight + TINY), 1.0)
    begins, unbroken = _in_turn(
        reach.unbroken * ~together, weight, order, float(first @ weight), wanted_kw
    )
    unbroken = np.minimum(whole_steps(unbroken, step_kw, up=True), reach.unbroken) + first
    begins[together] = 0.0
    ends = np.where(together, first @ weight, begins + unbroken * weight)
    # A charger rounds down. So that the fleet is as often over as under, each rung is moved by half
    # a step.
    shift = step_kw * weight / 2 * (1 if side == "up" else -1)
    breaks, rest = _in_turn(
        reach.jump + reach.beyond, weight, order, float(unbroken @ weight), held_kw
    )
    jump = reach.jump * (rest > NOTICEABLE)
    beyond = np.minimum(whole_steps((rest - jump).clip(0), step_kw, up=True), reach.beyond)

    middle, last = breaks + jump * weight / 2, breaks + (jump + beyond) * weight
    at = np.column_stack([begins + shift, ends + shift, middle, middle, last])
    top_kw = float((unbroken + jump + beyond) @ weight)
    if top_kw > sold_kw:
        exact_kw = _EXACT_SHARE * sold_kw
        at = np.interp(at, [0, exact_kw, top_kw], [0, exact_kw, sold_kw])
    at[:, 2:] *= 1 + _LATE * may_wait * (jump > 0)[:, None]
    gap_kw = min(10 * SOLVER_NOISE, sold_kw / 4)
    at[:, 2] = (np.minimum(at[:, 2], sold_kw) - gap_kw).clip(0)
    at = np.maximum.accumulate(np.c_[at.clip(0, sold_kw), np.full(count, sold_kw)], axis=1)
    moved = np.cumsum(
        np.column_stack([0 * jump, unbroken, 0 * jump, jump, beyond, 0 * jump]), axis=1
    )
    return at, moved


def _in_turn(
    size_kw: Floats, weight: Floats, order: Ints, from_kw: float, to_kw: float
) -> tuple[Floats, Floats]:
    """Where each car's rung begins, and how much of its size lies before the ladder's end."""
    begins = np.empty(len(order))
    begins[order] = from_kw + np.cumsum((size_kw * weight)[order]) - (size_kw * weight)[order]
    return begins, np.clip((to_kw - begins) / np.maximum(weight, TINY), 0, size_kw)
