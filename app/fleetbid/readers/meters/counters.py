"""Telling a running count from each interval's own energy, and turning it into intervals."""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.model.timegrid import HOUR

# All of these are our choice.
_HIGH = 20
"""A counter that has run for a while stands at least this many of its steps above zero."""
_PROOF = 8
"""So many rises with no fall are unlikely in intervals that stand that high."""
_ASTONISHING_KW = 2000
_JUMP = 100


def looks_like_counter(series: Sequence[Floats], said: bool | None, step_s: float) -> bool | None:
    """From each register's kWh in time order, and what their labels say. None if it is open."""
    steps = np.concatenate([np.diff(each) for each in series])
    before = np.concatenate([each[:-1] for each in series])
    rises, falls = steps[steps > 0], steps < 0
    level = max(float(np.max(each)) for each in series)
    is_high = len(rises) > 0 and bool(np.median(before[steps > 0] / rises) >= _HIGH)
    # A counter falls seldom, and then back to near zero, or by the slip of a single reading.
    is_steady = falls.sum() <= max(1, len(rises) / 10)
    is_reset = bool((steps[falls] < -before[falls] / 2).all())
    if said:
        return True if is_steady and (is_reset or is_high) else None
    if not is_steady or not (is_reset or (is_high and len(rises) >= _PROOF)):
        return False
    is_huge = level * HOUR / step_s > _ASTONISHING_KW
    if is_high and said is None and (len(rises) >= _PROOF or (is_huge and len(rises) > 2)):
        return True
    only_rises = len(rises) > 2 and not falls.any()
    if said is None:
        is_open = is_high or is_huge or only_rises
    else:
        is_open = is_high and (is_huge or only_rises)
    return None if is_open or len(rises) >= _PROOF else False


def counted(times: Floats, kwh: Floats) -> tuple[Floats, Bools]:
    """The mean kW between each reading and the next, and the steps that cannot be believed.

    Those are a fall, the way back up after a dropout, the way up to a spike, and a new meter.
    """
    steps = np.diff(kwh)
    power = steps * HOUR / np.diff(times)
    broken = steps < 0
    rises = np.flatnonzero(steps > 0)
    falls = np.flatnonzero(broken)
    following = np.append(rises, -1)[np.searchsorted(rises, falls)]
    for fall, rise in zip(falls.tolist(), following.tolist(), strict=True):
        if rise >= 0 and kwh[rise + 1] >= kwh[fall]:
            broken[fall : rise + 1] = True
        if fall > 0 and 0 < kwh[fall - 1] <= kwh[fall + 1]:
            broken[fall - 1] = True
    believed = np.where(broken, 0, power)
    if len(believed) > 1:
        second, largest = np.partition(believed, -2)[-2:]
        broken |= (believed == largest) & (largest > max(_JUMP * second, _ASTONISHING_KW))
    return power, broken
