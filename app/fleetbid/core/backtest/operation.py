"""One way of running the fleet, followed from day to day with the cars' real levels."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.backtest.actuals import Actuals
from fleetbid.core.backtest.settlement import Metered, Settlement, settle
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.market.curves import Curve, clear_curves
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.settlement import Awards, wear_cost
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.scheduling.objective import Priority, awarded
from fleetbid.core.scheduling.schedule import best_awards, make_schedule
from fleetbid.core.tolerances import NEGLIGIBLE


class Operation:
    """Runs and settles days in order. After a day that is left out it starts afresh.

    Moving a car's charging past midnight would make a day look cheap. So the energy that
    plugged-in cars are still owed is carried as a debt, at `owed_price` per MWh.
    """

    def __init__(self, inputs: BidInputs, owed_price: float, priority: Priority = "money") -> None:
        self.inputs = inputs
        self.owed_price = owed_price
        self.priority = priority
        self._levels = np.zeros(len(inputs.fleet))
        self._owed_kwh = 0.0
        self._reached: int | None = None

    def deliver(
        self, actuals: Actuals, curves: Sequence[Curve] | None, budget: Budget
    ) -> Settlement:
        """Clear `curves` and schedule the cars to the awards; without curves, with foresight."""
        inputs, horizon = self.inputs, actuals.horizon
        # The next morning's cars matter only through a car that is there on both days.
        overnight = _plugged_at(inputs.fleet, actuals.grid.end).any()
        near, cars = self._begin(horizon if overnight else actuals.grid)
        awards: Awards = dict.fromkeys(("energy", *actuals.pay), np.zeros(horizon.steps))
        if curves is not None:
            awards = clear_curves(curves, inputs.prices, horizon)
        objective = awarded(
            awards,
            inputs.rules,
            horizon,
            actuals.day_ahead,
            actuals.pay,
            inputs.site_limit_kw,
            actuals.solar_kw,
            self.priority,
        )
        if curves is None:
            awards, schedule = best_awards(cars, horizon, objective, actuals.pay, budget)
        else:
            schedule = make_schedule(cars, horizon, objective, budget)
        if schedule.cut_short:
            budget.check()
        done = schedule.delivered
        return self._close(
            actuals, near, schedule.slots, schedule.power_kw, done.solar_kw, awards, done.short_kw
        )

    def charge_on_arrival(self, actuals: Actuals, curves: Sequence[Curve]) -> Settlement:
        """Every car charges at once, whatever `curves` won."""
        inputs, grid = self.inputs, actuals.horizon
        near, cars = self._begin(grid)
        limit_kw = np.inf if inputs.site_limit_kw is None else inputs.site_limit_kw
        slots = managed_baseline(cars, grid, limit_kw + actuals.solar_kw).slots
        solar_kw = np.minimum(actuals.solar_kw, slots.by_step(slots.baseline_kw) + limit_kw)
        awards = clear_curves(curves, inputs.prices, grid)
        return self._close(actuals, near, slots, slots.baseline_kw, solar_kw, awards, {})

    def _begin(self, grid: TimeGrid) -> tuple[Ints, Fleet]:
        """The sessions that meet the grid, by number and with their levels at its start."""
        fleet = self.inputs.fleet
        if self._reached != grid.start:
            self._levels, self._owed_kwh = fleet.level_at(grid.start), 0.0
        near = np.flatnonzero((fleet.departure > grid.start) & (fleet.arrival < grid.end))
        return near, fleet.take(near).measured(self._levels[near], grid.start)

    def _close(
        self,
        actuals: Actuals,
        near: Ints,
        slots: Slots,
        power_kw: Floats,
        solar_kw: Floats,
        awards_kw: Awards,
        short_kw: Awards,
    ) -> Settlement:
        """Carry out the day's own part of a plan, and settle it."""
        steps = actuals.grid.steps
        power_kw = power_kw * (slots.step < steps)
        self._levels[near] += slots.by_battery(gain_kwh(slots, power_kw))
        fleet, start, end = self.inputs.fleet, actuals.grid.start, actuals.grid.end
        staying = _plugged_at(fleet, end)
        owed_kwh = float(((_due_kwh(fleet) - self._levels) / fleet.efficiency)[staying].sum())
        carried = (owed_kwh - self._owed_kwh) * self.owed_price / KW_PER_MW
        self._owed_kwh, self._reached = owed_kwh, end
        left = (fleet.departure > start) & (fleet.departure <= end)
        lacking = ((fleet.target_kwh - self._levels) / fleet.efficiency)[left]
        metered = Metered(
            {product: kw[:steps] for product, kw in awards_kw.items()},
            (slots.by_step(power_kw) - solar_kw)[:steps],
            {product: kw[:steps] for product, kw in short_kw.items()},
            wear_cost(slots, power_kw),
            float(lacking[lacking > NEGLIGIBLE].sum()),
        )
        return settle(metered, actuals, self.inputs.rules, carried)


def _plugged_at(fleet: Fleet, moment: int) -> Bools:
    return (fleet.arrival < moment) & (fleet.departure > moment)


def _due_kwh(fleet: Fleet) -> Floats:
    """The level at which each car would leave if it charged on arrival."""
    most = fleet.gain_kw * (fleet.departure - fleet.arrival) / HOUR
    return np.asarray(np.clip(fleet.goal_kwh, 0, most))
