"""The span that a schedule or an envelope covers, with the fleet as it stands at its start.

A replan may start within a step. The solvers still get equal steps: the first is taken whole, with
its cars plugged in only from the start, and with its limits and targets cut to that share of it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.readings import LONGEST_OVERSTAY_S, replanned, resumed
from fleetbid.core.model.site_batteries import battery_stays, with_batteries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import (
    DAY,
    MINUTE,
    TimeGrid,
    UnevenGrid,
    iso,
    to_seconds,
    wall_clock,
)
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import WindowRequest, rounded


@dataclass(frozen=True)
class Window:
    grid: TimeGrid
    """Equal steps, of which the first may begin before `start`."""
    start: int

    @classmethod
    def of(cls, request: WindowRequest, timezone: str) -> "Window":
        """The first step is short if that lets the others follow the clock up to `end`."""
        start, end = (to_seconds(getattr(request, n), timezone, n) for n in ("start", "end"))
        step_s = request.step_minutes * MINUTE
        if end <= start or wall_clock(np.array([end]), timezone)[0] % DAY % step_s:
            return cls(request.grid(timezone), start)
        return cls(request.grid(timezone, (start - end) % step_s), start)

    @property
    def steps(self) -> TimeGrid:
        """The steps as they really are."""
        if self.start == self.grid.start:
            return self.grid
        return UnevenGrid.through([self.start, *self.grid.edges[1:].tolist()], self.grid.step_s)

    @cached_property
    def share(self) -> Floats:
        """By step. A real power times this is the solvers'."""
        return np.diff(self.steps.edges) / self.grid.step_s

    def shown(self, power_kw: Floats) -> Any:
        """The solvers' power, whose last axis is the step, as a result gives it."""
        return rounded(power_kw / self.share)

    def require_whole_steps(self) -> None:
        if self.start != self.grid.start:
            raise InvalidInputError(
                f"Stations are planned in whole steps. Move start to {iso(self.grid.edges[1])}."
            )


@dataclass(frozen=True)
class Standing:
    """A fleet in a window, as the solvers take it. The sites' batteries follow the cars."""

    fleet: Fleet
    arrival: Ints
    """As posted. `fleet` has a car arrive anew where it is planned from within a step."""
    sites: Sites
    connections: Connections

    @property
    def as_posted(self) -> Fleet:
        """For naming sessions."""
        return replace(self.fleet, arrival=self.arrival)

    @cached_property
    def shown_sites(self) -> list[int]:
        """The rows that a result lists: none for a fleet with no sites."""
        if len(self.sites.each) == 1:
            return []
        unplaced = (self.fleet.site == 0).any() or self.connections.solar_kw[0].any()
        return list(range(0 if unplaced else 1, len(self.sites.each)))


def load_standing(
    data: Data, name: str, window: Window, warnings: list[str], sessions: Fleet | None = None
) -> Standing:
    """`sessions` take the place of the stored ones."""
    start, grid = window.start, window.grid
    if sessions is None:
        sessions = data.sessions(name, start - LONGEST_OVERSTAY_S, grid.end)
    fleet, since = replanned(sessions, start, grid.end, warnings)
    sites = data.sites(name, start, grid.end)
    if len(sites.each) > 1 and len(unplaced := np.flatnonzero(fleet.site == 0)):
        warnings.append(
            f"{len(unplaced):,} sessions name no site, first that of {fleet.label(unplaced[0])}. "
            "Only the fleet's own limit holds for them. Give them a site, or the fleet a default."
        )
    connections = connections_on(sites, window.steps, None, warnings).scaled(window.share)
    since = np.maximum(since, start)
    stays = battery_stays(sites, [start, grid.end])
    planned = with_batteries(resumed(fleet, since, since > grid.start), stays)
    return Standing(planned, np.r_[fleet.arrival, stays.arrival], sites, connections)
