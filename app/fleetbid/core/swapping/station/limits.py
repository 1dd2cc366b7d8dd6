"""A plan's batteries as sessions: each is like a car, plugged in from one swap to the next."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.slots import Slots
from fleetbid.core.swapping.station.plan import BayPlan


@dataclass(frozen=True)
class BatteryLimits:
    """Limits by bay and step. Levels are what a battery holds at the step's end."""

    plan: BayPlan
    charge_kw: Floats
    discharge_kw: Floats
    low_kwh: Floats
    high_kwh: Floats

    @property
    def cells(self) -> Ints:
        """For each slot, its place in a flattened table of bays and steps."""
        return np.argsort(self.plan.battery.ravel(), kind="stable")

    def slots(self) -> Slots:
        plan, cells = self.plan, self.cells
        station, grid = plan.problem.station, plan.problem.grid
        numbers, battery = np.unique(plan.battery.ravel()[cells], return_inverse=True)
        first_kwh = plan.first_kwh[numbers[battery]]
        return Slots(
            grid=grid,
            batteries=len(numbers),
            battery=battery,
            step=cells % grid.steps,
            charge_kw=self.charge_kw.ravel()[cells],
            discharge_kw=self.discharge_kw.ravel()[cells],
            low_kwh=self.low_kwh.ravel()[cells] - first_kwh,
            high_kwh=self.high_kwh.ravel()[cells] - first_kwh,
            baseline_kw=plan.power_kw.ravel()[cells],
            efficiency=np.full(len(cells), station.efficiency),
            wear_cost_per_mwh=np.full(len(cells), station.wear.discharge_cost_per_mwh),
            site=np.zeros(len(cells), np.int64),
            slack_h=np.zeros(len(cells)),
            min_share=np.zeros(len(cells)),
        )

    def table(self, by_slot: Floats) -> Floats:
        table = np.empty(len(by_slot))
        table[self.cells] = by_slot
        return table.reshape(self.charge_kw.shape)


def due_kwh(plan: BayPlan) -> Floats:
    """By bay and step: what the next step needs of a battery, for a driver or as a spare."""
    problem = plan.problem
    due = np.zeros(plan.level_kwh.shape)
    idle = plan.ready & ~plan.swapped
    # The batteries that came first are the spares, so that a spare stays one until it leaves.
    rank = np.where(idle, plan.battery, np.inf).argsort(axis=0).argsort(axis=0)
    due[:, :-1][idle & (rank < problem.spare)] = problem.station.ready_kwh
    due[plan.bay[plan.served], problem.step[plan.served]] = problem.wanted_kwh[plan.served]
    return due[:, 1:]
