"""Drivers' posted answers, each set beside what its options would have cost in the model."""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.acceptance import Acceptance, Answers
from fleetbid.core.drivers.incentives.choices import MODES, OPTIONS
from fleetbid.core.drivers.incentives.model import LOOK_AHEAD_HOURS, IncentiveInputs
from fleetbid.core.drivers.incentives.modes import DriverTerms, driver_options
from fleetbid.core.drivers.sessions import at_steady_power
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, TimeGrid


def fit_answers(
    posted: pd.DataFrame,
    sessions: Fleet,
    inputs: IncentiveInputs,
    terms: DriverTerms,
    seed: int,
    budget: Budget,
) -> Acceptance:
    """`posted` is in time order. Each answer is about its vehicle's session that begins nearest.

    An answer with no session gets the others' mean cost. If most have none, costs are left out.
    """
    known = pd.DataFrame({"vehicle_id": sessions.vehicle_id, "time": sessions.arrival})
    known = known.dropna().reset_index(names="session").sort_values("time", kind="stable")
    asked, known = (table.astype({"vehicle_id": object}) for table in (posted, known))
    session = pd.merge_asof(asked, known, on="time", by="vehicle_id", direction="nearest")[
        "session"
    ]
    matched = session.notna().to_numpy()
    used, which = np.unique(session[matched].to_numpy(np.int64), return_inverse=True)
    own = _extra_costs(sessions.take(used), inputs, terms, budget)[which]
    sees_cost = bool(matched.mean() >= 0.5)
    own = np.where(np.isfinite(own), own * sees_cost, np.inf)
    usual = np.ma.masked_invalid(own).sum(axis=0).filled(0) / np.isfinite(own).sum(axis=0).clip(1)
    cost = np.tile(usual, (len(posted), 1))
    cost[matched] = own
    taken = posted["mode"].map(CONTROLS.index).to_numpy(np.int64)
    # A mode that was taken was open, whatever the session says.
    cost = np.where((np.arange(OPTIONS) == taken[:, None]) & np.isinf(cost), usual, cost)
    pay = np.c_[np.zeros(len(posted)), posted[list(MODES)].to_numpy(np.float64)]
    driver = pd.factorize(posted["vehicle_id"], sort=True)[0]
    fit = Acceptance.fit(Answers(driver, pay, cost, taken), seed, budget)
    return fit if sees_cost else fit.blind_to_cost()


def _extra_costs(
    sessions: Fleet, inputs: IncentiveInputs, terms: DriverTerms, budget: Budget
) -> Floats:
    """By session and option: the cost above the driver's cheapest, at the request's tariff."""
    cost, days = np.empty((len(sessions), OPTIONS)), sessions.arrival // DAY
    for day in np.unique(days).tolist():
        end = (day + 1) * DAY + LOOK_AHEAD_HOURS * HOUR
        grid = TimeGrid.between(day * DAY, end, inputs.day.step_s // MINUTE)
        tariff = inputs.tariff.mean_on(grid, inputs.tariff_timezone)
        cars = at_steady_power(sessions.take(days == day)).leaving_by(end)
        options = driver_options(cars, grid, tariff, tariff, terms, budget.part(0, 0))
        cost[days == day] = np.column_stack([option.driver_cost for option in options])
    extra: Floats = cost - cost.min(axis=1, keepdims=True)
    return extra
