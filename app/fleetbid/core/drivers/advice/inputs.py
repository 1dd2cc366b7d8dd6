"""What all the cars of one run share: the hours, the tariff, the market and the signal."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.drivers.advice.policy import MIN_SCORE, Limits, Script, follow_hour
from fleetbid.core.drivers.advice.price_days import PriceDays, clock_hours, read_price_days
from fleetbid.core.drivers.advice.signal import TICKS_PER_HOUR, SignalDays
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid, local_moment

# The figures below are our own choices.
BAND_HOURS = np.array([0.12, 0.18, 0.26, 0.38, 0.6])
"""The widths of energy band to choose from, in kWh for each kW of reserve."""


@dataclass(frozen=True)
class AdviceInputs:
    rules: MarketRules
    hours: TimeGrid
    """From the market's midnight before the first arrival, to the last departure."""
    clock: Ints
    price_by_minute: Floats
    """The tariff, by hour and minute."""
    price_days: PriceDays | None
    """None if there is no regulation to sell."""
    signal: SignalDays

    @classmethod
    def for_fleet(
        cls,
        fleet: Fleet,
        day: date,
        rules: MarketRules,
        prices: Prices,
        tariff: Tariff,
        tariff_timezone: str,
        signal: SignalDays,
    ) -> "AdviceInputs":
        """For sessions that begin on the market's `day`."""
        start = local_moment(day, rules.timezone)
        end = int(fleet.departure.max(initial=start + HOUR))
        hours = TimeGrid(start, HOUR, -((start - end) // HOUR))
        by_minute = tariff.mean_on(hours.with_step(1), tariff_timezone).reshape(hours.steps, -1)
        price_days = None
        if rules.regulation_given(prices) != "none":
            price_days = read_price_days(rules, prices, hours, _hours_on_offer(fleet, hours))
        return cls(rules, hours, clock_hours(hours, rules.timezone), by_minute, price_days, signal)

    @cached_property
    def bands(self) -> Floats:
        """For each of `BAND_HOURS`: the share of pay earned, and the mean square of the cycle.

        Found by replaying one kW of reserve on every hour of the signal.
        """
        hours = self.signal.values.reshape(-1, TICKS_PER_HOUR)
        return np.array([_try_band(band, hours) for band in BAND_HOURS])


def _hours_on_offer(fleet: Fleet, hours: TimeGrid) -> Bools:
    adjustable = fleet.take(fleet.min_charge_kw < fleet.max_charge_kw)
    adjustable = adjustable.take(adjustable.control != "none")
    _, hour, plugged = hours.overlaps(adjustable.arrival, adjustable.departure)
    return np.isin(np.arange(hours.steps), hour[plugged == 1])


def _try_band(band_hours: float, hours: Floats) -> tuple[float, float]:
    roomy = Limits(-1.0, 1.0, 1.0, -np.inf, np.inf, -np.inf)
    one, none = np.ones(1), np.zeros(1)
    script = Script(one, none, none, none, np.zeros(1, np.int64), one, one, band_hours * one, none)
    free, trace = np.zeros(60), np.empty(TICKS_PER_HOUR)
    responses = [follow_hour(roomy, script, 0, 0.0, signal, free, trace) for signal in hours]
    earned = [response.score * (response.score >= MIN_SCORE) for response in responses]
    return float(np.mean(earned)), float(np.mean([each.cycle_kwh**2 for each in responses]))
