"""A fleet's flexibility, in all and by the control that its chargers allow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.envelope import Envelope, add_up
from fleetbid.core.flexibility.site import behind_limit, recoverable_up_kw
from fleetbid.core.model.chargers import least_power_kw, managed_baseline
from fleetbid.core.model.fleet import CONTROLS, Control, Fleet
from fleetbid.core.model.physics import missed_kwh
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import TINY

_BATCH_SLOTS = 50_000
"""Few enough for the processor's cache, which makes a large fleet several times quicker."""
_MOST_FLOW_ARCS = 2e7
"""Slots times steps, up to which flows check the up capacity behind a site limit."""


@dataclass(frozen=True)
class Flexibility:
    total: Envelope
    by_control: Mapping[Control, Envelope]
    held_back_kwh: float = 0.0
    """What the baseline leaves unserved because of the site limit."""
    up_is_checked: bool = True
    """False if the up capacity is, like the bounds, an outer limit."""


def fleet_flexibility(
    fleet: Fleet, grid: TimeGrid, site_limit_kw: float | None, budget: Budget
) -> Flexibility:
    parts = _unlimited(fleet, grid, budget.part(0, 0.5))
    free = Envelope.summed(parts)
    reach_kw = np.abs([free.min_power_kw, free.max_power_kw]).max()
    if site_limit_kw is None or reach_kw <= site_limit_kw:
        return Flexibility(free, dict(zip(CONTROLS, parts, strict=True)))
    checked = count_slots(fleet, grid) * grid.steps <= _MOST_FLOW_ARCS
    held_back, recoverable = 0.0, np.full(grid.steps, np.inf)
    if checked or free.baseline_kw.max() > site_limit_kw:
        chargers = managed_baseline(fleet, grid, np.full(grid.steps, site_limit_kw))
        parts, up_kw = add_up(fleet, chargers.slots, chargers.least_kw)
        held_back = float(missed_kwh(chargers.slots, chargers.slots.baseline_kw).sum())
        if checked:
            recoverable = recoverable_up_kw(chargers, up_kw, site_limit_kw, budget.part(0.5, 1))
    total, parts = _limited(parts, site_limit_kw, grid.step_hours, recoverable)
    return Flexibility(total, dict(zip(CONTROLS, parts, strict=True)), held_back, checked)


def count_slots(fleet: Fleet, grid: TimeGrid) -> int:
    """About how many steps the cars are plugged in for, all together."""
    seconds = np.minimum(fleet.departure, grid.end) - np.maximum(fleet.arrival, grid.start)
    return int((np.maximum(seconds, 0) // grid.step_s + 1).sum())


def _unlimited(fleet: Fleet, grid: TimeGrid, budget: Budget) -> list[Envelope]:
    batches = np.array_split(np.arange(len(fleet)), count_slots(fleet, grid) // _BATCH_SLOTS + 1)
    found = []
    for count, batch in enumerate(map(fleet.take, batches)):
        budget.check()
        budget.progress(count / len(batches))
        slots = plug_in(batch, grid)
        found.append(add_up(batch, slots, least_power_kw(batch, slots))[0])
        found = [[Envelope.summed(alike) for alike in zip(*found, strict=True)]]
    return found[0]


def _limited(
    parts: list[Envelope], limit_kw: float, hours: float, most_up_kw: Floats
) -> tuple[Envelope, list[Envelope]]:
    """The total behind the limit, and the parts, which share its capacities pro rata."""
    free = Envelope.summed(parts)
    total = behind_limit(free, limit_kw, hours)
    total = replace(total, up_kw=np.minimum(total.up_kw, most_up_kw))
    up, down = np.array([total.up_kw, total.down_kw]) / np.maximum([free.up_kw, free.down_kw], TINY)
    return total, [
        replace(
            behind_limit(part, limit_kw, hours), up_kw=part.up_kw * up, down_kw=part.down_kw * down
        )
        for part in parts
    ]
