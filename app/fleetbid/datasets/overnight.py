"""A generated fleet and generated prices for one day from noon. No real data is in them."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid


def sample_fleet(
    count: int,
    grid: TimeGrid,
    v2g_share: float = 0.0,
    on_off_share: float = 0.0,
    min_charge_kw: float = 0.0,
    seed: int = 0,
) -> Fleet:
    """Cars that come in the evening and leave in the morning, each able to reach its target."""
    random = np.random.default_rng(seed)
    arrival = np.clip(random.normal(6.5, 2.2, count), 0, 12)
    departure = np.clip(random.normal(19.5, 1.6, count), arrival + 2, 24)
    charge_kw = random.choice([3.7, 7.4, 11.0], count, p=[0.2, 0.5, 0.3])
    energy_kwh = np.minimum(random.uniform(4, 28, count), 0.8 * charge_kw * (departure - arrival))
    draw = random.random(count)
    table = {
        "vehicle_id": [f"generated-{number}" for number in range(count)],
        "arrival": grid.start + np.rint(arrival * HOUR),
        "departure": grid.start + np.rint(departure * HOUR),
        "energy_kwh": energy_kwh,
        "max_charge_kw": charge_kw,
        "min_charge_kw": np.full(count, min_charge_kw),
        "max_discharge_kw": np.where(draw < v2g_share, charge_kw, 0.0),
        "control": np.where(draw > 1 - on_off_share, "delay", "v2g"),
        "capacity_kwh": random.choice([60.0, 75.0], count),
        "soc_arrival": random.uniform(0.25, 0.5, count),
        "soc_min": np.full(count, 0.2),
    }
    return Fleet.from_table(table)


def sample_prices(grid: TimeGrid, seed: int = 0) -> Floats:
    """Hourly prices per MWh, with an evening peak that makes discharging pay."""
    hour = np.arange(24)
    peak, trough = np.exp(-(((hour - 7) / 2.0) ** 2)), np.exp(-(((hour - 15) / 3.0) ** 2))
    prices: Floats = 70 + 110 * peak - 40 * trough + np.random.default_rng(seed).normal(0, 4, 24)
    return prices.round(2)[(grid.times - grid.start) // HOUR % 24]
