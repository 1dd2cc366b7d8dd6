"""What a driver's own choice of schedule depends on, in the form that compiled loops take."""

from typing import NamedTuple

from fleetbid.core.arrays import Floats


class StepLimits(NamedTuple):
    """One car's limits and prices in each of its steps, per kWh in the battery."""

    rise_kwh: Floats
    fall_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    rise_price: Floats
    fall_price: Floats
    """What lowering the level earns, after wear."""
    goal_kwh: float
