"""The case of Xu et al., Tables 1 and 2. The cars are generated, not observed."""

from datetime import date, time

import numpy as np
import pandas as pd

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour
from fleetbid.core.drivers.response.retail_prices import RetailPrices, Window
from fleetbid.core.drivers.response.study import Study
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid, local_moment

TIMEZONE = "Asia/Shanghai"
DAY = date(2026, 6, 1)
TARIFF_PERIODS = [
    (time(begin), time(end), price)
    for price, hours in {
        0.465: [(12, 13), (23, 7)],
        0.787: [(7, 8), (11, 12), (13, 15), (21, 23)],
        1.182: [(8, 11), (15, 21)],
    }.items()
    for begin, end in hours
]
WEAR_COST_PER_MWH = 1000 * 0.0156 / 100 * 58_000 / 35


def at_hour(hour: int) -> int:
    """Hours after the midnight at which `DAY` begins."""
    return local_moment(DAY, TIMEZONE) + hour * HOUR


def sample_windows() -> list[Window]:
    """Peak shaving from 19:00 to 21:00, and valley filling from 23:00 to 03:00.

    The discharge pay is read as the first window's, and the charging prices as the second's.
    """
    return [
        Window(at_hour(19), at_hour(21), 1.182, 1.182, 1.5),
        Window(at_hour(23), at_hour(27), 0.4, 0.3, 0.465),
    ]


def sample_sessions(cars: int = 1000, v2g_share: float = 0.5, seed: int = 0) -> pd.DataFrame:
    """Generated overnight sessions. The spread of the arrival charge is read as 0.05, not 0.5."""
    random = np.random.default_rng(seed)
    arrival = random.normal(19.5, 1.5, cars).clip(12, 26)
    departure = random.normal(31.5, 0.95, cars).clip(27, 36)
    return pd.DataFrame(
        {
            "vehicle_id": [f"generated-{number}" for number in range(cars)],
            "arrival": at_hour(0) + np.rint(arrival * 60).astype(np.int64) * 60,
            "departure": at_hour(0) + np.rint(departure * 60).astype(np.int64) * 60,
            "capacity_kwh": 35.0,
            "soc_arrival": random.normal(0.2, 0.05, cars).clip(0, 1),
            "soc_target": random.normal(0.9, 0.1, cars).clip(0, 1),
            "soc_min": 0.2,
            "soc_max": 1.0,
            "max_charge_kw": 7.0,
            "max_discharge_kw": np.where(np.arange(cars) < v2g_share * cars, 7.0, 0.0),
            "efficiency": 0.9,
            "wear_cost_per_mwh": WEAR_COST_PER_MWH,
        }
    )


def sample_study(cars: int = 1000, behaviour: Behaviour | None = None) -> Study:
    """From noon to noon, in the paper's steps of an hour."""
    return Study.of(
        Fleet.from_table(sample_sessions(cars)),
        TimeGrid.between(at_hour(12), at_hour(36), 60),
        RetailPrices(Tariff.from_periods(TARIFF_PERIODS), TIMEZONE, sample_windows()),
        behaviour or Behaviour(),
        Budget(),
    )
