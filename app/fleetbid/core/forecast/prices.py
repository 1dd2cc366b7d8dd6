"""Prices of a day to come: an autoregression, and scenarios from its past errors.

The model follows LEAR (Lago, Marcjasz, De Schutter and Weron, 2021): prices are steadied by an
area hyperbolic sine, and regressed with a penalty on earlier prices and the kind of day. LEAR fits
each hour on its own, which takes years of history. Here all periods share their coefficients:

    steadied = asinh((price - median) / (2 x mean absolute deviation))
    steadied[day, period] = usual[day, period] + coefficients . signals[day, period] + error

`usual` is a weighted mean of about the last week. The signals are how other averages of the past
differ from it. `benchmarks/price_forecasts.py` compares this with LEAR and the naive forecast.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fleetbid.core.arrays import Floats, Ints, Numbers
from fleetbid.core.forecast.calendar import Days
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_OTHER_KIND_OF_DAY = 0.3
_SPIKE = 6.0
_PENALTY = 0.05
_FIT_HALF_LIFE_DAYS = 60.0
_WARM_UP_DAYS = 6
_LEVEL_DISCOUNT = 0.6
"""Of an error that is common to the whole day. Charging is moved by the differences within it."""
_ERROR_DAYS = 56
_ERROR_HALF_LIFE_DAYS = 10.0
_RECENT_DAYS = 28
_ENOUGH_OWN_DAYS = 7
_QUANTILES_FOR_MEAN = 16


@dataclass(frozen=True)
class _Steadying:
    centre: float
    width: float

    def apply(self, prices: Floats) -> Floats:
        return np.arcsinh((prices - self.centre) / self.width)

    def undo(self, steadied: Floats) -> Floats:
        return self.centre + self.width * np.sinh(steadied)


@dataclass(frozen=True)
class PriceForecast:
    """One price, by period of the local clock."""

    mean: Floats
    past: Floats
    """What was forecast for each past day from the days before it; NaN where nothing was."""
    errors: Floats
    """What that missed, in steadied prices: a row for each past day, oldest first."""
    centre: Floats
    """The steadied forecast."""
    steadying: _Steadying
    lowest: float
    """The lowest recent price."""

    def scenarios(self, count: int) -> Floats:
        """A row of prices for each of the latest `count` days of errors, the latest first.

        A few raw errors would make some periods look dear by chance. So every period gets the
        same evenly spaced sample of all recent errors, at its own scale, and those days only
        decide which scenario takes which.
        """
        levels = _quantiles(self.centre, self.errors, self.steadying, self.lowest, count)
        # Whatever their number, the scenarios have the forecast's mean.
        floor = np.minimum(self.lowest, self.mean)
        above = levels - floor + ROUNDOFF
        levels = floor + above * (self.mean - floor) / above.mean(axis=0)
        errors = self.errors[latest_rows(len(self.errors), count)]
        rank = errors.argsort(axis=0, kind="stable").argsort(axis=0)
        return np.take_along_axis(levels, rank, axis=0)


def latest_rows(days: int, count: int) -> Ints:
    """`count` of so many days' rows, from the last backwards, and round again if they are few."""
    return days - 1 - np.arange(count) % days


def forecast_price(table: Floats, days: Days, own: Floats | None = None) -> PriceForecast:
    """`table` has a row for each past day.

    `own` is the user's forecast, with a row for each past day, NaN where there was none, and a
    last for the day to come. It is taken as the mean. Its own errors give the spread once there
    are enough of them.
    """
    calm = _without_spikes(table)
    recent = calm[-_RECENT_DAYS:]
    median = float(np.median(recent))
    steadying = _Steadying(median, 2 * float(abs(recent - median).mean()) + ROUNDOFF)
    steadied, lowest = steadying.apply(calm), float(table[-_ERROR_DAYS:].min())
    fitted = np.vstack([steadied[:1], _autoregression(steadied, days)])
    errors = steadied - fitted[:-1]
    if own is None:
        past = steadying.undo(fitted[:-1])
        past[0] = np.nan
        mean = _quantiles(fitted[-1], errors, steadying, lowest, _QUANTILES_FOR_MEAN).mean(axis=0)
        return PriceForecast(mean, past, errors, fitted[-1], steadying, lowest)
    given = ~np.isnan(own[:-1]).any(axis=1)
    if given.sum() >= _ENOUGH_OWN_DAYS:
        missed = (steadying.apply(table) - steadying.apply(own[:-1]))[given]
        errors = missed[latest_rows(len(missed), len(table))[::-1]]
    return PriceForecast(own[-1], own[:-1], errors, steadying.apply(own[-1]), steadying, lowest)


def naive_forecast(table: Floats, days: Days) -> Floats:
    """The field's yardstick, for each past day: a week before on Saturdays, Sundays and Mondays,
    and else the day before. NaN where that day is missing."""
    lag = np.where(days.weekend | (days.weekday == 0), 7, 1)[:-1]
    source = days.age[:-1] == lag[:, None]
    return np.where(source.any(axis=1, keepdims=True), source @ table, np.nan)


def mean_errors(table: Floats, days: Days, past: Floats) -> tuple[int, float, float]:
    """How many recent days have both forecasts, and the mean absolute error of `past` and of the
    naive forecast on them."""
    misses = abs(np.stack([past, naive_forecast(table, days)]) - table).mean(axis=2)
    both = misses[:, ~np.isnan(misses).any(axis=0)][:, -_RECENT_DAYS:]
    error, naive = both.sum(axis=1) / max(both.shape[1], 1)
    return both.shape[1], float(error), float(naive)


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


def _autoregression(steadied: Floats, days: Days) -> Floats:
    """The forecast of each day but the first, and last of the day to come, by ridge regression.

    Each is fitted on the days before it alone, so that its errors are those of a real forecast.
    """
    usual, signals, prior = _signals(steadied, days)
    inputs, wanted = signals[:-1], steadied[1:] - usual[:-1]
    unrest = wanted.std(axis=1) + ROUNDOFF
    inputs = inputs - _LEVEL_DISCOUNT * inputs.mean(axis=1, keepdims=True)
    wanted = wanted - _LEVEL_DISCOUNT * wanted.mean(axis=1, keepdims=True)
    # Row: the day forecast. Column: the day learnt from, which counts less if it was wild.
    since = np.arange(len(signals))[:, None] - np.arange(len(inputs))
    weight = ((since > 0) & (np.arange(len(inputs)) >= _WARM_UP_DAYS)).astype(float)
    typical = np.cumsum(unrest) / np.arange(1, len(unrest) + 1)
    weight *= 0.5 ** (since / _FIT_HALF_LIFE_DAYS) / (unrest + typical)
    gram = np.tensordot(weight, inputs.transpose(0, 2, 1) @ inputs, axes=1)
    moment = weight @ np.einsum("dps,dp->ds", inputs, wanted)
    # The penalty is heavier while there are few days to learn from.
    lessons = np.maximum((weight > 0).sum(axis=1), 1)
    penalty = (_PENALTY + 1 / lessons**2) * np.einsum("dss->d", gram) / len(prior) + ROUNDOFF
    coefficients = np.linalg.solve(
        gram + penalty[:, None, None] * np.eye(len(prior)),
        (moment + penalty[:, None] * prior)[..., None],
    )
    forecast: Floats = usual + (signals @ coefficients)[..., 0]
    return forecast


def _signals(steadied: Floats, days: Days) -> tuple[Floats, Floats, Floats]:
    """By day forecast and period: the usual price, and the signals. Then the coefficient that
    each signal has until the history says otherwise."""
    age, since_latest = days.age[1:], abs(days.age[:-1])
    same_kind = days.weekend[1:, None] == days.weekend[:-1]
    same_weekday = days.weekday[1:, None] == days.weekday[:-1]
    kind = np.where(same_kind, 1.0, _OTHER_KIND_OF_DAY)

    def average(half_life_days: float, likeness: Numbers = 1.0) -> Floats:
        weight = (age > 0) * likeness * 0.5 ** (since_latest / half_life_days)
        mean: Floats = weight / weight.sum(axis=1, keepdims=True) @ steadied
        return mean

    usual, per_hour = average(7, kind), steadied.shape[1] / 24
    averages = [
        (steadied, 0.1, 0.4),
        (average(2, kind), 0, 0.2),
        (average(28, kind), 0, 0),
        (average(14), 0, 0),
        (average(14, same_kind + 0.01), 0, 0),
        (average(28, same_weekday + 0.01), 0, 0),
    ]
    signals: list[tuple[Floats, float]] = []
    for prices, shape_prior, level_prior in averages:
        shape, level = _shape_and_level(prices - usual)
        signals += [(shape, shape_prior), (level, level_prior)]
    latest, hour = steadied - usual, np.arange(steadied.shape[1]) / per_hour
    blurred = gaussian_filter1d(usual, per_hour, mode="wrap") - usual
    latest_blurred = gaussian_filter1d(latest, 1.5 * per_hour, mode="nearest")
    signals += [(_shape_and_level(prices)[0], 0) for prices in (usual, blurred, latest_blurred)]
    # The last price known carries over midnight.
    signals += [(latest[:, -1:] * np.exp(-hour / fading), 0) for fading in (3, 12)]
    values, prior = zip(*signals, strict=True)
    return usual, np.stack(values, axis=-1), np.array(prior)


def _shape_and_level(table: Floats) -> tuple[Floats, Floats]:
    level = np.broadcast_to(table.mean(axis=1, keepdims=True), table.shape)
    return table - level, level


def _quantiles(
    centre: Floats, errors: Floats, steadying: _Steadying, lowest: float, count: int
) -> Floats:
    """`count` equally likely prices for each period, rising. The latest errors set their width."""
    errors = errors[-_ERROR_DAYS:]
    recency = 0.5 ** (np.arange(len(errors))[::-1] / _ERROR_HALF_LIFE_DAYS)
    usual_size, present_size = (
        gaussian_filter1d(np.average(abs(errors), 0, weight), 1.5 * len(centre) / 24, mode="wrap")
        for weight in (None, recency)
    )
    pooled = np.sort((errors / (usual_size + ROUNDOFF)).ravel())
    pooled = np.repeat(pooled.clip(*np.quantile(pooled, [0.005, 0.995])), count)
    sample = pooled.reshape(count, -1).mean(axis=1) - pooled.mean()
    # Upward spikes make a period's errors wide, but do not make its price likely to plunge.
    return np.maximum(steadying.undo(centre + present_size * sample[:, None]), lowest)
