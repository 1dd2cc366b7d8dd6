"""A plan for one session: what to charge in each period, and what to offer in each hour."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.policy import Limits, Script
from fleetbid.core.model.timegrid import HOUR


@dataclass(frozen=True)
class HourlyOffers:
    """By hour of the session. An hour with no offer has no band."""

    up_kw: Floats
    down_kw: Floats
    band_kwh: Floats

    @classmethod
    def none(cls, hours: int) -> "HourlyOffers":
        return cls(np.zeros(hours), np.zeros(hours), np.zeros(hours))

    @property
    def made(self) -> Bools:
        return self.band_kwh > 0


@dataclass(frozen=True)
class ChargingPlan:
    session: SessionPeriods
    limits: Limits
    gain_kwh: Floats
    """By period, in the battery. These alone reach the target, whether or not an offer clears."""
    offers: HourlyOffers

    @property
    def hours(self) -> slice:
        """Which of the inputs' hours the session meets."""
        return slice(int(self.session.hour[0]), int(self.session.hour[-1]) + 1)

    @property
    def base_kw(self) -> Floats:
        """The mean of each hour."""
        hour = self.session.hour - self.session.hour[0]
        return sum_by(hour, self.gain_kwh, len(self.offers.up_kw)) / self.limits.efficiency

    @property
    def cost(self) -> float:
        """Of the base power."""
        return float(self.gain_kwh @ self.session.price) / self.limits.efficiency

    def script(self) -> Script:
        """An hour with an offer becomes one period, however often the tariff changes in it."""
        session, offers, signal = self.session, self.offers, self.session.inputs.signal
        hour = session.hour - session.hour[0]
        kept = ~offers.made[hour] | (session.edges[1:] % HOUR == 0)
        hour, ends = hour[kept], session.edges[1:][kept]
        up, down = offers.up_kw[hour], offers.down_kw[hour]
        return Script(
            hours=np.where(offers.made[hour], 1.0, session.hours[kept]),
            hours_left=(ends[-1] - ends) / HOUR,
            level_kwh=np.cumsum(self.gain_kwh)[kept],
            price=session.price[kept],
            hour=session.hour[kept],
            up_kw=up,
            down_kw=down,
            band_kwh=offers.band_kwh[hour],
            bias_kw=down * signal.mean_down - up * signal.mean_up,
        )


def base_plan(session: SessionPeriods) -> ChargingPlan:
    """The cheapest charge: the cheapest periods first, and of equal ones the earliest."""
    limits, most = session.limits, session.gain_kw * session.hours
    wanted = limits.goal_kwh
    if session.car.control[0] == "none":
        rank = np.zeros(len(most))
    else:
        rank = np.where(session.urgent, -np.inf, session.price)
        wanted = max(wanted, min(float(most[rank < 0].sum()), limits.ceiling_kwh))
    gain = _fill(most, np.lexsort([rank]), np.zeros(len(most), np.int64), np.array([wanted]))
    return ChargingPlan(
        session, limits, gain, HourlyOffers.none(int(session.hour[-1] - session.hour[0]) + 1)
    )


def regulating_plan(
    session: SessionPeriods, limits: Limits, hourly_gain_kwh: Floats, offers: HourlyOffers
) -> ChargingPlan:
    """From each hour's gain after urgent charging: even under an offer, else at its cheapest."""
    hour, most = session.hour - session.hour[0], session.gain_kw * session.hours
    free = np.where(session.urgent, 0.0, most)
    cheapest = _fill(free, np.lexsort([session.price, hour]), hour, hourly_gain_kwh)
    gain = np.where(offers.made[hour], hourly_gain_kwh[hour] * session.hours, cheapest)
    return ChargingPlan(session, limits, np.where(session.urgent, most, gain), offers)


def _fill(most: Floats, order: Ints, group: Ints, wanted: Floats) -> Floats:
    """Give each group what it wants, filling its periods in `order`. Groups are in time order."""
    ahead = np.empty(len(most))
    ahead[order] = np.cumsum(most[order]) - most[order]
    totals = sum_by(group, most, len(wanted))
    ahead -= (np.cumsum(totals) - totals)[group]
    return np.clip(wanted[group] - ahead, 0, most)
