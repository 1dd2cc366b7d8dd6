"""What a program pays for a problem left undone: more than any saving, and most for a driver."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.swapping.station.model import WEAR_EXPONENT
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.core.tolerances import ROUNDOFF


def cost_per_missed_kwh(problem: StationProblem, prices: Floats) -> float:
    """Well above what a stored kWh can cost. A missing spare costs a battery of these."""
    station = problem.station
    power_kw = np.array([station.top_kw, -station.max_discharge_kw])
    wear = WEAR_EXPONENT * station.power_wear_per_hour(power_kw)
    dearest = np.abs(prices).max() / KW_PER_MW + (wear / np.maximum(abs(power_kw), ROUNDOFF)).sum()
    return float(10 * dearest / station.efficiency**2 + 0.01)


def cost_per_missed_swap(problem: StationProblem, prices: Floats) -> Floats:
    """By swap. An earlier driver counts a little more."""
    batteries = 4 + int(problem.spare.any()) * problem.grid.steps
    cost = batteries * problem.station.capacity_kwh * cost_per_missed_kwh(problem, prices)
    return cost * np.linspace(1.1, 1, len(problem.swaps))
