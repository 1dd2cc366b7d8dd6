"""A fleet's dispatch from call to call, in memory. The service keeps the same in its database."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Ints
from fleetbid.core.dispatch.learning import of_step
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import Plugged
from fleetbid.core.dispatch.state import CarStates, Readings, observe
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.forecast.experience import Experience
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Side


class Controller:
    def __init__(self) -> None:
        self.experience = Experience()
        self._sessions, self._states = np.empty(0, np.int64), CarStates.of(0)
        self._vehicles = np.empty(0, object)
        self._at, self._owed_kw = 0, dict[Side, float]()
        self._remembered_kw: dict[str, float] = {}

    def follow(
        self,
        sessions: Ints,
        cars: Fleet,
        knows: tuple[Bools, Bools],
        readings: Readings,
        past: PastDays,
        now: int,
        step_s: int,
    ) -> Plugged:
        """`sessions` number the `cars` that are plugged in, in rising order. `knows` says whether
        each has stated its departure, and its need."""
        stays = np.isin(self._sessions, sessions)
        left = self._states.take(~stays)
        for vehicle, kw in zip(self._vehicles[~stays], left.proven_kw.tolist(), strict=True):
            if vehicle is not None and np.isfinite(kw):
                self._remembered_kw[vehicle] = kw
        new = ~np.isin(sessions, self._sessions)
        vehicles = cars.vehicle_id[new]
        seen_kw = np.array([self._remembered_kw.get(vehicle, np.nan) for vehicle in vehicles])
        own_kw = np.where(np.isnan(seen_kw), past.habits.own_power_kw(vehicles), seen_kw)
        before = CarStates.joined(
            [self._states.take(stays), CarStates.of(len(own_kw), remembered_kw=own_kw)]
        )
        before = before.take(np.argsort(np.r_[self._sessions[stays], sessions[new]]))
        seen = observe(cars, before, readings, now, step_s)
        learnt = of_step(cars, before, seen, left, self._owed_kw, now - self._at)
        self.experience = self.experience.after(learnt, now - self._at)
        self._sessions, self._vehicles, self._at = sessions, cars.vehicle_id, now
        return Plugged(replace(cars, present_kwh=seen.states.level_kwh), *knows, seen.states)

    def told(self, orders: Dispatch) -> None:
        """The sites' batteries, which follow the cars, have no state to keep."""
        self._states = orders.states.take(np.arange(len(self._sessions)))
        self._owed_kw = dict(orders.owed_kw)
