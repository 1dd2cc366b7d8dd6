"""From what a clock showed to the moment that it means."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.model.timegrid import HOUR, MINUTE

LARGEST_OFFSET = 14 * HOUR
_HOURS_AHEAD = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "est": -5, "edt": -4},
    **{"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?")
_QUARTER = 15 * MINUTE


@dataclass(frozen=True)
class Moments:
    """The first and last moment that each clock time can mean; NaN where the clock skips it."""

    early: Floats
    late: Floats

    @property
    def repeated(self) -> Bools:
        return self.early < self.late


@lru_cache(maxsize=256)
def offset_named(name: str, timezone: str | None = None) -> float | None:
    """Seconds ahead of UTC for `CEST` or `+02:00`. The upload's zone says which CST is meant."""
    name = name.strip().lower()
    if found := _OFFSET.fullmatch(name):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * MINUTE
        return None if seconds > LARGEST_OFFSET else seconds * (-1 if found[1] == "-" else 1)
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=ZoneInfo(timezone or "UTC"))
        if (moment.tzname() or "").lower() == name and (offset := moment.utcoffset()):
            return offset.total_seconds()
    return _HOURS_AHEAD[name] * HOUR if name in _HOURS_AHEAD else None


def is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def localise(wall: Floats, zone: str) -> Moments:
    """Read clock times, in seconds since the clock's 1970, in a named zone or at an offset."""
    if not is_zone(zone):
        offset = offset_named(zone)
        moments = wall - (np.nan if offset is None else offset)
        return Moments(moments, moments)
    if np.isnan(wall).any():
        known = localise(np.nan_to_num(wall), zone)
        return Moments(known.early + 0 * wall, known.late + 0 * wall)
    # Clocks change on the quarter-hour, so each quarter is looked up once.
    which, quarters = pd.factorize(wall // _QUARTER * _QUARTER)
    clock = pd.DatetimeIndex(quarters.astype(np.int64).astype("datetime64[s]"))
    one, other = (
        wall - (quarters - _seconds(clock, zone, summer))[which] for summer in (True, False)
    )
    return Moments(np.minimum(one, other), np.maximum(one, other))


def _seconds(clock: pd.DatetimeIndex, zone: str, summer: bool) -> Floats:
    local = clock.tz_localize(ZoneInfo(zone), np.full(len(clock), summer), nonexistent="NaT")
    seconds = local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
    return np.where(local.isna(), np.nan, seconds)


def standard_zone(zone: str) -> str | None:
    """The fixed zone that keeps this one's winter time all year, if it has a summer time."""
    if not is_zone(zone):
        return None
    offsets = {datetime(2020, month, 1, tzinfo=ZoneInfo(zone)).utcoffset() for month in (1, 7)}
    winter = min(offset.total_seconds() for offset in offsets if offset is not None)
    # The sign in these names is the other way round.
    return f"Etc/GMT{-int(winter // HOUR):+d}" if len(offsets) > 1 and not winter % HOUR else None
