"""A generated depot, market, swap station and road for the demo. None of it was observed.

Each calendar day has its own seed, so a sample that is made a day later extends the earlier one.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, TimeGrid, local_moment, wall_clock

TIMEZONE = "America/New_York"
SITE_LIMIT_KW = 450.0
HISTORY_DAYS = 42


@dataclass(frozen=True)
class _Group:
    """Vehicles with like habits. Hours count from the midnight before the arrival."""

    name: str
    count: int
    turnout: tuple[float, float]
    """The share that plugs in on a working day, and at the weekend."""
    arrival_h: float
    departure_h: float
    soc_arrival: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float = 0.0


_GROUPS = (
    _Group("van", 30, (0.93, 0.35), 17.5, 30.5, 0.38, 75.0, 11.0),
    _Group("pool-car", 12, (0.85, 0.7), 18.5, 31.75, 0.55, 62.0, 10.0, discharge_kw=10.0),
    _Group("staff-car", 24, (0.75, 0.1), 8.25, 16.75, 0.52, 58.0, 7.4),
)


def generated_sessions(day: date, days_before: int = HISTORY_DAYS, seed: int = 0) -> pd.DataFrame:
    """Sessions of vans, V2G pool cars and staff cars that begin on `day` or the days before."""
    days = [day - timedelta(days=back) for back in range(days_before, -1, -1)]
    sessions = [_sessions(group, on, seed) for on in days for group in _GROUPS]
    return pd.concat(sessions).sort_values("arrival", kind="stable", ignore_index=True)


def _sessions(group: _Group, day: date, seed: int) -> pd.DataFrame:
    random = np.random.default_rng([seed, day.toordinal(), _GROUPS.index(group)])

    def around(mean: float, spread: float) -> Floats:
        values: Floats = mean + spread * random.normal(size=group.count).clip(-2.5, 2.5)
        return values

    sessions = pd.DataFrame(
        {
            "vehicle_id": [f"generated-{group.name}-{n + 1:02}" for n in range(group.count)],
            "arrival": _moments(day, around(group.arrival_h, 1.0)),
            "departure": _moments(day, around(group.departure_h, 0.6)),
            "capacity_kwh": group.capacity_kwh,
            "soc_arrival": around(group.soc_arrival, 0.09).round(2),
            "soc_target": 0.85,
            "soc_min": 0.2,
            "soc_max": 0.95,
            "max_charge_kw": group.charge_kw,
            "max_discharge_kw": group.discharge_kw,
        }
    )
    return sessions[random.random(group.count) < group.turnout[day.weekday() >= 5]]


def _moments(day: date, hours: Floats) -> Ints:
    return local_moment(day, TIMEZONE) + np.rint(hours * 60).astype(np.int64) * MINUTE


def generated_prices(day: date, days_before: int = HISTORY_DAYS, seed: int = 0) -> pd.DataFrame:
    """Hourly prices up to the end of the day after `day`, when its last session is over."""
    days = [day + timedelta(days=ahead) for ahead in range(-days_before, 2)]
    return pd.concat([_prices(on, seed) for on in days], ignore_index=True)


def _prices(day: date, seed: int) -> pd.DataFrame:
    random = np.random.default_rng([seed, day.toordinal()])
    start = TimeGrid.for_day(day, TIMEZONE, 60).times
    hour = wall_clock(start, TIMEZONE) % DAY / HOUR

    def peak(at: float, width_h: float) -> Floats:
        bell: Floats = np.exp(-(((hour - at) / width_h) ** 2))
        return bell

    def noise(spread: float) -> Floats:
        """Neighbouring hours move together."""
        shocks = np.convolve(random.normal(size=len(hour) + 2), np.ones(3) / np.sqrt(3), "valid")
        return np.exp(spread * shocks - spread**2 / 2)

    weather = 1 + 0.12 * np.sin(day.toordinal() / 3.1) + random.normal(0, 0.04)
    demand, sun = (0.7 if day.weekday() >= 5 else 1.0), random.uniform(0.4, 1.3)
    shape = 46 - 16 * peak(3, 3) + demand * (24 * peak(7.5, 1.8) + 62 * peak(18.5, 2.4))
    day_ahead = weather * (shape - 18 * sun * peak(12.5, 2.8)) * noise(0.07)
    columns = {
        "da_price": day_ahead,
        "rt_price": day_ahead * noise(0.18),
        "reg_capacity_price": weather * (14 + 10 * peak(7, 2) + 16 * peak(18, 3)) * noise(0.3),
        "reg_performance_price": 1.1 * noise(0.25),
        "ramp_up_price": (3 + 6 * peak(6, 1.5) + 14 * peak(16.5, 2)) * noise(0.2),
        "ramp_down_price": (2 + 7 * peak(10, 2) + 5 * peak(22, 2)) * noise(0.2),
    }
    return pd.DataFrame({"start": start, "end": start + HOUR, **columns}).round(2)


def generated_swaps(day: date, count: int = 24, seed: int = 0) -> pd.DataFrame:
    """A city station's swaps on `day`, with the charge of each battery handed in."""
    random = np.random.default_rng([seed, day.toordinal()])
    soc = random.uniform(0.15, 0.4, count).round(2)
    return pd.DataFrame({"time": _rush_hours(random, day, count), "soc": soc})


def generated_trips(day: date, count: int = 42, seed: int = 0) -> pd.DataFrame:
    """Cars that drive a road of 320 km from end to end on `day`, some each way."""
    random = np.random.default_rng([seed, day.toordinal()])
    km = random.choice([0.0, 320.0], count)
    return pd.DataFrame(
        {
            "vehicle_id": [f"generated-trip-{n + 1:02}" for n in range(count)],
            "time": _rush_hours(random, day, count),
            "km": km,
            "destination_km": 320 - km,
            "soc": random.uniform(0.45, 0.95, count).round(2),
        }
    )


def _rush_hours(random: np.random.Generator, day: date, count: int) -> Ints:
    hours = random.choice([8.0, 12.5, 17.0], count) + random.triangular(-3, 0, 3, count)
    return _moments(day, np.sort(hours))
