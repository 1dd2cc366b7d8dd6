"""Generated commuters, regulation prices and a tariff, for examples and benchmarks."""

from datetime import date, time

import numpy as np
import pandas as pd

from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, local_moment

NIGHT_TARIFF = Tariff.from_periods([(time(23), time(7), 0.10), (time(7), time(23), 0.22)])


def generated_commuters(count: int, midnight: int, seed: int = 0) -> pd.DataFrame:
    """Sessions that begin in the evening after `midnight` and last about 13 hours. All can feed."""
    random = np.random.default_rng(seed)
    arrival_minute = random.normal(18.5 * 60, 90, count).clip(13 * 60, 23 * 60).astype(np.int64)
    departure_minute = random.normal(31.5 * 60, 45, count).astype(np.int64)
    power_kw = random.choice([3.7, 7.0, 11.0], count)
    return pd.DataFrame(
        {
            "vehicle_id": [f"generated-{number}" for number in range(count)],
            "arrival": midnight + arrival_minute * MINUTE,
            "departure": midnight + departure_minute * MINUTE,
            "capacity_kwh": random.choice([40.0, 60.0, 75.0], count),
            "soc_arrival": random.uniform(0.4, 0.7, count).round(2),
            "soc_target": 0.8,
            "soc_min": 0.2,
            "soc_max": 0.9,
            "max_charge_kw": power_kw,
            "max_discharge_kw": power_kw,
        }
    )


def generated_prices(days: int, midnight: int, seed: int = 0) -> pd.DataFrame:
    """Hourly prices for both kinds of regulation market, on the days before `midnight`."""
    random = np.random.default_rng(seed)
    start = np.arange(midnight - days * DAY, midnight, HOUR)
    shape = 1 + 0.4 * np.cos(2 * np.pi * ((start - midnight) / HOUR - 18) / 24)
    typical = {
        "reg_capacity_price": 30.0,
        "reg_performance_price": 1.5,
        "reg_up_price": 12.0,
        "reg_down_price": 8.0,
    }
    prices = {
        column: (price * shape * random.lognormal(0, 0.6, len(start))).round(2)
        for column, price in typical.items()
    }
    return pd.DataFrame({"start": start, "end": start + HOUR, **prices})


def generated_case(cars: int) -> tuple[Fleet, AdviceInputs]:
    day, rules = date(2026, 6, 1), MarketRules("UTC")
    midnight = local_moment(day, rules.timezone)
    fleet = Fleet.from_table(generated_commuters(cars, midnight))
    prices, signal = Prices.from_table(generated_prices(28, midnight)), SignalDays.generated()
    return fleet, AdviceInputs.for_fleet(fleet, day, rules, prices, NIGHT_TARIFF, "UTC", signal)
