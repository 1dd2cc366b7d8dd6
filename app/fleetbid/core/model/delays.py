"""The lower limit of a car whose driver stated nothing: charging on arrival, but late.

A delay is the one thing that can be promised without knowing the departure or the need. The car
leaves short only if it is longer than the time that the car really had to spare.

A car that can feed may also be kept a little under its goal. That little gives it headroom for
reserves both ways, at its whole power, for the rest of its stay.
"""

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import TINY


def delayed_level_kwh(fleet: Fleet, car: Ints, moment: Ints) -> Floats:
    """The level that each of these cars has at its moment, at the longest delay allowed."""
    hours, gain_kw = (moment - fleet.arrival[car]) / HOUR, np.maximum(fleet.gain_kw[car], TINY)
    late_kwh = gain_kw * (hours - fleet.max_delay_h[car])
    return np.minimum(late_kwh, (fleet.goal_kwh - fleet.held_back_kwh)[car])
