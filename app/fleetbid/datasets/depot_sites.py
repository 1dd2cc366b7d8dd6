"""The generated depot's three sites, their buildings and sun, and visitors who did not book.

As in `depot`, none of it was observed, and each calendar day has its own seed.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, TimeGrid, wall_clock
from fleetbid.datasets.depot import TIMEZONE


@dataclass(frozen=True)
class SampleSite:
    name: str
    limit_kw: float
    night_kw: float
    """The building's load out of hours, as `working_kw` is on a working day."""
    working_kw: float
    panels_kw: float = 0.0


NORTH = SampleSite("generated-north-yard", 160, 14, 42)
SOUTH = SampleSite("generated-south-yard", 200, 10, 28)
OFFICE = SampleSite("generated-office", 170, 30, 95, panels_kw=30)
SITES = (NORTH, SOUTH, OFFICE)
_NORTH_VANS = 18
_VISIT_HOURS = 3


def at_sites(sessions: pd.DataFrame) -> pd.DataFrame:
    """Staff charge at the office, the pool cars in the south yard, and the vans in both yards."""
    parts = sessions["vehicle_id"].str.extract(r"generated-(.*)-(\d+)")
    north = (parts[0] == "van") & (parts[1].astype(int) <= _NORTH_VANS)
    site = np.select([north, parts[0] == "staff-car"], [NORTH.name, OFFICE.name], SOUTH.name)
    return sessions.assign(site=site)


def generated_site_power(site: SampleSite, first: date, last: date) -> pd.DataFrame:
    """Each hour's `load_kw` of the building and `pv_kw` of its panels."""
    days = [first + timedelta(days=later) for later in range((last - first).days + 1)]
    times, load_kw, pv_kw = map(np.concatenate, zip(*(_power(site, d) for d in days), strict=True))
    return pd.DataFrame({"time": times, "load_kw": load_kw, "pv_kw": pv_kw}).round(1)


def _power(site: SampleSite, day: date) -> tuple[Ints, Floats, Floats]:
    random = np.random.default_rng([day.toordinal(), SITES.index(site)])
    times = TimeGrid.for_day(day, TIMEZONE, 60).times
    hour = wall_clock(times, TIMEZONE) % DAY / HOUR + 0.5
    at_work = np.exp(-(((hour - 12.5) / 5) ** 4)) * (0.25 if day.weekday() >= 5 else 1)
    load_kw = site.night_kw + (site.working_kw - site.night_kw) * at_work
    sun = np.cos((hour - 12.5) / 11 * np.pi).clip(0) * (abs(hour - 12.5) < 5.5)
    clear = random.uniform(0.45, 0.9)
    return times, load_kw * random.normal(1, 0.03, len(times)), site.panels_kw * clear * sun


def generated_visitors(day: date) -> pd.DataFrame:
    """Couriers who come one after another all day, each wanting more than its stop allows."""
    hours = TimeGrid.for_day(day, TIMEZONE, 60)
    arrival = hours.times[::_VISIT_HOURS]
    random = np.random.default_rng([day.toordinal(), len(SITES)])
    return pd.DataFrame(
        {
            "vehicle_id": [f"generated-courier-{n + 1:02}" for n in range(len(arrival))],
            "arrival": arrival,
            "departure": np.minimum(arrival + _VISIT_HOURS * HOUR, hours.end) - 5 * MINUTE,
            "capacity_kwh": 58.0,
            "soc_arrival": random.uniform(0.3, 0.42, len(arrival)).round(2),
            "soc_target": 0.85,
            "soc_min": 0.2,
            "soc_max": 0.95,
            "max_charge_kw": 7.4,
            "max_discharge_kw": 0.0,
            "site": NORTH.name,
        }
    )
