"""A generated day for incentives. Neither its drivers nor its prices were observed."""

from dataclasses import dataclass
from datetime import date, time

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.incentives.choices import MODES, Choices
from fleetbid.core.drivers.incentives.model import IncentiveInputs, Model
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid

TIMEZONE = "America/New_York"
DAY = date(2026, 6, 1)
TARIFF_PERIODS = [
    (time(7), time(11), 0.16),
    (time(11), time(16), 0.155),
    (time(16), time(21), 0.22),
    (time(21), time(7), 0.12),
]


def sample_sessions(drivers: int = 51, seed: int = 0) -> pd.DataFrame:
    """Generated daytime stays, each with a reserve between its arrival charge and its target."""
    random = np.random.default_rng(seed)
    arrival = random.normal(10, 3, drivers).clip(0, 19)
    departure = np.minimum(arrival + random.normal(8, 2, drivers).clip(2), 24)
    soc_arrival, soc_target = (
        0.1 + 0.5 * random.beta(2, 3, drivers),
        random.uniform(0.7, 0.9, drivers),
    )
    reserve = soc_arrival + random.uniform(0, 0.4, drivers) * (soc_target - soc_arrival)
    midnight, power = TimeGrid.for_day(DAY, TIMEZONE, 60).start, random.choice([7.0, 11.0], drivers)
    return pd.DataFrame(
        {
            "vehicle_id": [f"generated-{number}" for number in range(drivers)],
            "arrival": midnight + np.rint(arrival * 60).astype(np.int64) * MINUTE,
            "departure": midnight + np.rint(departure * 60).astype(np.int64) * MINUTE,
            "capacity_kwh": random.choice([40.0, 60.0, 75.0], drivers),
            "soc_arrival": soc_arrival,
            "soc_target": soc_target,
            "soc_reserve": reserve,
            "soc_min": 0.1,
            "soc_max": 0.95,
            "max_charge_kw": power,
            "max_discharge_kw": power,
            "wear_cost_per_mwh": random.uniform(30, 90, drivers),
        }
    )


def sample_prices(seed: int = 0) -> pd.DataFrame:
    """Generated hourly prices: ramping up is dearest at sunset, and down as the sun rises."""
    hours = TimeGrid.for_day(DAY, TIMEZONE, 60)
    noise = np.random.default_rng(seed).uniform(0.95, 1.05, (3, hours.steps))

    def peak(hour: float, width: float) -> Floats:
        bell: Floats = np.exp(-(((np.arange(hours.steps) - hour) / width) ** 2))
        return bell

    return pd.DataFrame(
        {
            "start": hours.times,
            "end": hours.times + HOUR,
            "da_price": noise[0] * (35 + 15 * peak(8, 2) - 12 * peak(13, 3) + 45 * peak(19, 2.5)),
            "ramp_up_price": noise[1] * (4 + 14 * peak(17, 3)),
            "ramp_down_price": noise[2] * (2 + 7 * peak(10, 3)),
        }
    )


def sample_inputs(drivers: int = 51, seed: int = 0) -> IncentiveInputs:
    return IncentiveInputs(
        fleet=Fleet.from_table(sample_sessions(drivers, seed)),
        day=TimeGrid.for_day(DAY, TIMEZONE, 15),
        rules=MarketRules(TIMEZONE),
        prices=Prices.from_table(sample_prices(seed)),
        tariff=Tariff.from_periods(TARIFF_PERIODS),
        tariff_timezone=TIMEZONE,
    )


@dataclass(frozen=True)
class HiddenTaste:
    """Generated drivers who mind each mode by more than the model knows.

    Their dislikes are normal and go together, so a logit is not their true form.
    """

    dislike: tuple[float, float, float] = (0.15, 0.25, 0.5)
    """The mean for each mode, in money a session."""
    spread: float = 0.4
    """As a share of that."""

    def answers(self, model: Model, count: int, most: float, seed: int = 0) -> pd.DataFrame:
        """To random offers of up to `most`, from the model's drivers, as the store holds them."""
        random, drivers = np.random.default_rng(seed), model.inputs.drivers
        asked, pay = random.integers(len(drivers), size=count), random.uniform(0, most, (count, 3))
        cost = model.choices.driver_cost[asked]
        cost[:, 1:] += self._dislikes(count, random) - pay
        taken = cost.argmin(axis=1)
        table = pd.DataFrame(pay.round(3), columns=list(MODES)).assign(
            vehicle_id=drivers.vehicle_id[asked],
            time=drivers.arrival[asked] - np.arange(count),
            mode=np.array(CONTROLS)[taken],
        )
        return table.sort_values("time", ignore_index=True)

    def choices(self, model: Model, copies: int, seed: int = 0) -> Choices:
        """The truth: each driver many times over, with a taste drawn for each."""
        cost = model.choices.driver_cost.repeat(copies, axis=0)
        cost[:, 1:] += self._dislikes(len(cost), np.random.default_rng(seed))
        return Choices(cost, model.choices.income.repeat(copies, axis=0))

    def _dislikes(self, count: int, random: np.random.Generator) -> Floats:
        noise = 0.8 * random.normal(size=(count, 1)) + 0.6 * random.normal(size=(count, len(MODES)))
        dislikes: Floats = np.array(self.dislike) * (1 + self.spread * noise)
        return dislikes
