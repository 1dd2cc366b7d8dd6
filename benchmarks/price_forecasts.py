"""The price forecast's errors on real prices, beside those of the naive forecast and of LEAR.

LEAR is that of Lago, Marcjasz, De Schutter and Weron (2021): a lasso for each hour on the prices
of one, two, three and seven days before and on the weekday, after an area hyperbolic sine. Here it
has the bid's 91 days and no forecasts of load or wind. With more inputs than days, the noise that
Akaike's criterion needs cannot be estimated, so it is taken as half of the price's variance.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoLarsIC

from benchmarks.measure import print_table, real_data
from fleetbid.core.forecast.calendar import Days
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.forecast.prices import forecast_price, naive_forecast

SERIES = {
    ("pjm_2022", "America/New_York"): ("da_price", "reg_capacity_price"),
    ("ercot_2024", "America/Chicago"): ("da_price", "reg_up_price", "reg_down_price"),
    ("dk2_2024", "Europe/Copenhagen"): ("da_price", "fcr_d_up_price", "fcr_d_down_price"),
    ("germany_da_2026", "Europe/Berlin"): ("da_price",),
}
EVERY_NTH_DAY = 8
"""Each weekday gets its turn."""
WINDOWS = (np.r_[0:7], np.r_[8:17], np.r_[17:24], np.r_[0:7, 17:24])


def lear(table, days):
    median = np.median(table, axis=0)
    spread = median_abs_deviation(table, axis=0, scale="normal") + 1e-3
    steadied = np.arcsinh((table - median) / spread)
    lagged = [steadied[7 - lag : len(table) + 1 - lag] for lag in (1, 2, 3, 7)]
    inputs = np.hstack([*lagged, np.eye(7)[days.weekday[7:]]])
    models = (
        LassoLarsIC("aic", noise_variance=hour.var() / 2 + 1e-6, max_iter=25).fit(inputs[:-1], hour)
        for hour in steadied[7:].T
    )
    return median + spread * np.sinh([model.predict(inputs[-1:])[0] for model in models])


def regret(forecast, actual):
    """What taking the hours that look cheapest costs over taking the cheapest, for each hour
    taken: the mean over the night, the working day, the evening and any number of hours."""
    extra = (actual[w][np.argsort(forecast[w])] - np.sort(actual[w]) for w in WINDOWS)
    return np.mean([(np.cumsum(e) / np.arange(1, len(e) + 1)).mean() for e in extra])


def row_for(name, column, by_day):
    prices, weekday = by_day.to_numpy(), np.array([day.weekday() for day in by_day.index])
    sign, scores = 1 if column == "da_price" else -1, []
    for day in range(DEFAULT_HISTORY_DAYS, len(prices), EVERY_NTH_DAY):
        number = np.arange(day - DEFAULT_HISTORY_DAYS, day + 1)
        table, actual, days = prices[number[:-1]], prices[day], Days(number, weekday[number])
        one_more = Days(np.r_[number, day + 1], np.r_[days.weekday, 0])
        naive = naive_forecast(prices[number], one_more)[-1]
        forecasts = (naive, lear(table, days), forecast_price(table, days).mean)
        scores.append(
            [(abs(f - actual).mean(), regret(sign * f, sign * actual)) for f in forecasts]
        )
    return [name, column, len(scores), *(f"{x:.2f}" for x in np.mean(scores, axis=0).T.ravel())]


def main():
    warnings.simplefilter("ignore", ConvergenceWarning)
    rows = []
    for (name, zone), columns in SERIES.items():
        table = pd.read_csv(real_data(f"data/prices/{name}.csv"))
        clock = pd.to_datetime(table["time"]).dt.tz_convert(zone).dt
        for column in columns:
            by_day = table[column].groupby([clock.date, clock.hour]).mean().unstack()
            rows.append(row_for(name, column, by_day.ffill(axis=1).dropna()))
    scores = [f"{s}: {m}" for s in ("Error", "Regret") for m in ("naive", "LEAR", "fleetbid")]
    print_table("Price forecasts", ["Prices", "Column", "Days", *scores], rows)


if __name__ == "__main__":
    main()
