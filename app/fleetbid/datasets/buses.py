"""A generated bus depot. No figure in it is measured."""

import numpy as np
import pandas as pd

BUS = {"capacity_kwh": 350, "max_charge_kw": 100, "soc_min": 0.1, "kwh_per_km": 1.2}
_SPEED_KMH = 19.0


def generated_timetable(buses: int, seed: int = 0) -> pd.DataFrame:
    """Three tours a day for each bus, by the local clock: morning, afternoon and evening."""
    rng = np.random.default_rng(seed)
    # Until it first leaves, and then in turn on tour and at the depot.
    hours = rng.uniform([4.5, 3, 1.5, 3, 0.5, 2], [6.5, 4.5, 3.5, 4.5, 1.5, 3], (buses, 6))
    minutes = (5 * np.round(12 * hours).cumsum(axis=1)).astype(int).reshape(-1, 2)
    depart, back = ([f"{m // 60:02}:{m % 60:02}" for m in own] for own in minutes.T)
    return pd.DataFrame(
        {
            "vehicle_id": np.repeat([f"bus-{n + 1}" for n in range(buses)], 3),
            "depart": depart,
            "return": back,
            "km": np.round(np.diff(minutes)[:, 0] / 60 * _SPEED_KMH),
        }
    )
