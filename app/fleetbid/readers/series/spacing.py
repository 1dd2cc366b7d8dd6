"""How long a value lasts when its row does not say. A gap must stay a gap."""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.timegrid import HOUR, MINUTE, wall_clock

RESOLUTIONS = (5 * MINUTE, 10 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
LONGEST = 25 * HOUR
_PROOF_OF_COARSER = 3 * HOUR


def spacing(times: Ints, timezone: str | None) -> Floats:
    """The length of each of the sorted, distinct `times`.

    It is the least distance between neighbours. Where the resolution changes on the way, as
    from hours to quarters, a coarser one counts once it has held for three hours.
    """
    gaps = np.diff(times)
    if not len(gaps) or gaps.min() > HOUR:
        return _sparse(times, gaps, timezone)
    first = np.flatnonzero(np.diff(gaps, prepend=0))
    counts = np.diff(first, append=len(gaps))
    held = np.repeat(counts, counts) * gaps
    steady = (gaps == gaps.min()) | (np.isin(gaps, RESOLUTIONS) & (held >= _PROOF_OF_COARSER))
    known = pd.Series(np.append(np.where(steady, gaps, np.nan), np.nan))
    before, after = known.ffill().to_numpy(), known.bfill().to_numpy()
    room = np.append(gaps, np.inf)
    lengths: Floats = np.where(before <= room, before, np.fmin(after, room))
    return np.where(np.append(steady, False), room, lengths)


def _sparse(times: Ints, gaps: Ints, timezone: str | None) -> Floats:
    """Even blocks of up to a day are a resolution; anything else is scattered single values."""
    clock = wall_clock(times, timezone or "UTC")
    even = len(gaps) and min(np.ptp(gaps), np.ptp(np.diff(clock))) == 0
    if even and gaps.max() <= LONGEST:
        return np.append(gaps, gaps[-1] if np.ptp(gaps) == 0 else np.diff(clock)[0]).astype(float)
    fitting = (step for step in (HOUR, 15 * MINUTE, 5 * MINUTE) if not (clock % step).any())
    return np.full(len(times), float(next(fitting, HOUR)))


def coarser_spacing(own: Ints, others: Ints, timezone: str | None) -> Floats | None:
    """The lengths of a column that is filled less often than the others, or None if it is not.

    Hourly day-ahead prices beside quarter-hourly real-time ones stand on every fourth row.
    """
    if len(own) < 2 or own[-1] - own[0] < HOUR or np.diff(own).min() > HOUR:
        return None
    lengths = spacing(own, timezone)
    between = np.searchsorted(others, own + lengths) > np.searchsorted(others, own, "right")
    aligned = not (wall_clock(own, timezone or "UTC") % lengths).any()
    return lengths if between.any() and aligned and np.isin(lengths, RESOLUTIONS).all() else None
