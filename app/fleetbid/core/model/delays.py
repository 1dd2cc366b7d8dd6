"""The lower limit of a car whose driver stated nothing: charging on arrival, but late.

A delay is the one thing that can be promised without knowing the departure or the need. The car
leaves short only if it is longer than the time that the car really had to spare.
"""

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import TINY


def delayed_level_kwh(fleet: Fleet, car: Ints, moment: Ints) -> Floats:
    """The level that each of these cars has at its moment, at the longest delay allowed."""
    hours = (moment - fleet.arrival[car]) / HOUR - fleet.max_delay_h[car]
    return np.minimum(np.maximum(fleet.gain_kw[car], TINY) * hours, fleet.goal_kwh[car])
