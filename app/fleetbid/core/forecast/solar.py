"""Solar power: the one rule for gaps in its record, and its forecast as a spread of recent days."""

from datetime import timedelta

import numpy as np
import scipy

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.forecast.known import Known
from fleetbid.core.forecast.similar_days import representatives
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, iso, local_day

_HISTORY_DAYS = 28
"""Short, because the sun's path moves with the season."""
_HALF_LIFE_DAYS = 14.0
_LONGEST_BRIDGE_S = 2 * HOUR
_SHORTEST_DAY_S = 4 * HOUR
_DARK_STEP_S = HOUR // 4
_DARK_SHARE = 0.01
"""Of the greatest power. Like the times above, it is our choice."""


def forecast_solar(known: Known, grid: TimeGrid, count: int, warnings: list[str]) -> Floats:
    """A row of kW by step for each of `count` equally likely days.

    On the `planned` basis, power that was posted for the whole day is taken as its forecast.
    """
    if not len(known.solar):
        return np.zeros((count, grid.steps))
    day = known.rules.intervals(known.day).with_step(grid.step_s // 60)
    posted = solar_power_kw(known.solar, day, known.rules.timezone)
    if not np.isnan(posted).any():
        return np.tile(posted[day.step_of(grid.times) % day.steps], (count, 1))
    calendar = Calendar(known.day, known.rules.timezone, _HISTORY_DAYS, grid.step_s)
    # The last day is cut short by the gate.
    table = calendar.table(solar_power_kw(known.solar, calendar.grid, calendar.timezone))[:-1]
    rows = np.flatnonzero(~np.isnan(table).any(axis=1))
    if not len(rows):
        raise MissingDataError(
            f"The fleet has solar power, but no whole day of it from {calendar.date_of(0)} to the "
            f"gate at {iso(known.gate)}. Post pv_kw for those days."
        )
    if gaps := sorted(set(range(rows[0], calendar.days - 1)) - set(rows)):
        days = ", ".join(str(calendar.date_of(row)) for row in gaps)
        warnings.append(f"pv_kw has long gaps on {days}; the solar forecast leaves those days out.")
    chances = 0.5 ** ((rows[-1] - rows) / _HALF_LIFE_DAYS)
    distance = scipy.spatial.distance.cdist(table[rows], table[rows], "cityblock")
    picks = rows[representatives(chances / chances.sum(), distance, count)]
    return table[picks][:, calendar.locate(grid.times)[1]]


def solar_power_kw(solar: StepSeries, grid: TimeGrid, timezone: str) -> Floats:
    """By step; NaN where it is unknown.

    A gap of up to two hours is bridged. Many loggers are silent at night, so on a day with four
    hours on record, a time of day that had no power in the last four weeks counts as zero.
    """
    power = _bridged(np.maximum(solar.mean_on(grid), 0), grid)
    if not len(solar) or not np.isnan(power).any():
        return power
    days = _HISTORY_DAYS + (grid.end - grid.start) // DAY
    past = Calendar(
        local_day(grid.end - 1, timezone) + timedelta(days=1), timezone, days, _DARK_STEP_S
    )
    table = past.table(solar.mean_on(past.grid))
    most = np.nan_to_num(table).max(axis=0)
    recorded = np.isfinite(table).sum(axis=1) * past.step_s >= _SHORTEST_DAY_S
    row, period = past.locate(grid.times)
    dark = (most <= _DARK_SHARE * most.max())[period] & recorded[row]
    return np.where(np.isnan(power) & dark, 0.0, power)


def _bridged(power: Floats, grid: TimeGrid) -> Floats:
    """Draw a line across each short gap."""
    steps, given = np.arange(grid.steps), np.flatnonzero(~np.isnan(power))
    if not len(given):
        return power
    after = np.searchsorted(given, steps)
    inside = (after > 0) & (after < len(given))
    length = given[np.minimum(after, len(given) - 1)] - given[after - 1] - 1
    short = inside & (length * grid.step_s <= _LONGEST_BRIDGE_S)
    return np.where(np.isnan(power) & short, np.interp(steps, given, power[given]), power)
