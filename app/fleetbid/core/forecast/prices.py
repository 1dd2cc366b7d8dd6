"""Prices of a day to come: a forecast of their mean, and scenarios from its past errors."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.forecast.calendar import Days
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_HALF_LIVES_DAYS = np.array([0.1, 2.0, 7.0, 28.0])
_OTHER_KIND_OF_DAY = 0.3
_SPIKE = 6.0
_ERROR_DAYS = 56


@dataclass(frozen=True)
class PriceForecast:
    """One price, by period of the local clock."""

    mean: Floats
    errors: Floats
    """What the same forecast missed on past days: a row for each, oldest first."""
    lowest: Floats
    """The lowest recent price."""

    def scenarios(self, count: int) -> Floats:
        """A row of prices for each of the latest `count` days of errors, the latest first.

        A few raw errors would make some periods look dear by chance. So every period gets the
        same evenly spaced sample of all recent errors, at its own scale and with a mean of zero,
        and those days only decide which scenario takes which.
        """
        errors = self.errors[-_ERROR_DAYS:]
        rows = latest_rows(len(self.errors), count)
        width = len(self.mean) / 24
        scale = gaussian_filter1d(abs(errors).mean(axis=0), 1.5 * width, mode="wrap") + ROUNDOFF
        pooled = np.sort((errors / scale).ravel())
        pooled = np.repeat(pooled.clip(*np.quantile(pooled, [0.005, 0.995])), len(rows))
        sample = pooled.reshape(len(rows), -1).mean(axis=1) - pooled.mean()
        # Upward spikes make a period's errors wide, but do not make its price likely to plunge.
        scale = np.minimum(
            scale, np.maximum(self.mean - self.lowest, 0) / max(-sample[0], ROUNDOFF)
        )
        rank = self.errors[rows].argsort(axis=0, kind="stable").argsort(axis=0)
        paths: Floats = self.mean + scale * sample[rank]
        return paths


def latest_rows(days: int, count: int) -> Ints:
    """`count` of so many days' rows, from the last backwards, and round again if they are few."""
    return days - 1 - np.arange(count) % days


def forecast_price(table: Floats, days: Days) -> PriceForecast:
    """Blend four averages of the past days, from the last day alone to the last month.

    `table` has a row for each past day. The blend is the one that would have foretold them best.
    """
    calm = _without_spikes(table)
    age, since_latest, weekend = days.age[1:], days.age[:-1], days.weekend
    kind = np.where(weekend[1:, None] == weekend[:-1], 1.0, _OTHER_KIND_OF_DAY)
    weight = (age > 0) * kind * 0.5 ** (abs(since_latest) / _HALF_LIVES_DAYS[:, None, None])
    averages = weight / weight.sum(axis=2, keepdims=True) @ calm
    forecasts = np.tensordot(_best_blend(averages[:, :-1], calm[1:]), averages, axes=1)
    errors = calm - np.vstack([calm[:1], forecasts[:-1]])
    return PriceForecast(forecasts[-1], errors, table[-_ERROR_DAYS:].min(axis=0))


def _without_spikes(table: Floats) -> Floats:
    """One day of scarcity must not shape the forecast for weeks; a lasting change must."""
    calm = table.copy()
    for row in range(6, len(table)):
        window = table[max(row - 27, 0) : row + 1]
        usual = np.median(window, axis=0)
        away = abs(window - usual)
        reach = _SPIKE * np.minimum(away, np.quantile(away, 0.95)).mean()
        shift = np.median(table[row - 2 : row + 1], axis=0)
        low, high = np.minimum(usual, shift), np.maximum(usual, shift)
        calm[row] = table[row].clip(low - reach, high + reach)
    return calm


def _best_blend(averages: Floats, actual: Floats) -> Floats:
    """Shares that add up to one, by least squares, held towards equal by a week's evidence."""
    count = len(averages)
    misses = (averages - actual).reshape(count, -1).T
    size = np.sqrt(np.square(misses).sum() / count)
    if size < ROUNDOFF:
        return np.full(count, 1 / count)
    pull = np.sqrt(1 / len(actual))
    system = np.vstack([misses / size, pull * np.eye(count), np.full(count, 100.0)])
    wanted = np.r_[np.zeros(len(misses)), np.full(count, pull / count), 100.0]
    shares: Floats = nnls(system, wanted)[0]
    return shares / float(shares.sum())
