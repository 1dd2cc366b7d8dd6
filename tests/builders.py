"""Small fleets and prices for tests. Efficiency is 1 and wear 0 unless a test says otherwise."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, TimeGrid, to_seconds
from tests.service import REAL_DATA


def at(text):
    return to_seconds(datetime.fromisoformat(text))


T0 = at("2026-01-05T00:00Z")


def hours_grid(hours, step_minutes=60):
    return TimeGrid.between(T0, T0 + round(hours * HOUR), step_minutes)


def stay(arrival_h, departure_h, **fields):
    """A session whose times are hours after T0."""
    times = {"arrival": T0 + round(arrival_h * HOUR), "departure": T0 + round(departure_h * HOUR)}
    return {"efficiency": 1.0, "wear_cost_per_mwh": 0.0, "max_charge_kw": 10.0, **times, **fields}


def fleet_of(*stays):
    return Fleet.from_table(pd.DataFrame(list(stays)))


def prices_on(grid, **columns):
    return Prices(
        {
            name: StepSeries.from_grid(grid, np.broadcast_to(values, grid.steps))
            for name, values in columns.items()
        }
    )


def real_data(path):
    """A file of the real data, which is not part of the project; skips the test without it."""
    if not (REAL_DATA / path).exists():
        pytest.skip(f"the real data file {path} is absent; set FLEETBID_REAL_DATA to its folder")
    return REAL_DATA / path


@st.composite
def stays(draw, hours=8, controls=("none", "adjust", "v2g")):
    """Any stay that meets the first `hours` after T0: unreachable, overfull or under its floor."""
    soc = st.integers(0, 20).map(lambda n: n / 20)
    arrival = draw(st.integers(-12, hours * 12 - 1)) / 12
    return stay(
        arrival,
        max(arrival, 0) + draw(st.integers(1, hours * 12)) / 12,
        control=draw(st.sampled_from(controls)),
        max_charge_kw=draw(st.sampled_from([3.7, 7.0, 11.0])),
        max_discharge_kw=draw(st.sampled_from([3.7, 10.0])),
        efficiency=draw(st.sampled_from([0.9, 1.0])),
        wear_cost_per_mwh=draw(st.sampled_from([0.0, 30.0])),
        capacity_kwh=draw(st.sampled_from([20.0, 60.0])),
        soc_arrival=draw(soc),
        soc_target=draw(soc),
        soc_min=draw(st.sampled_from([0.0, 0.2])),
        soc_max=draw(st.sampled_from([np.nan, 0.9])),
        soc_reserve=draw(st.sampled_from([np.nan, np.nan, 0.3])),
    )


def fleets(most=5, **options):
    return st.lists(stays(**options), min_size=1, max_size=most).map(lambda rows: fleet_of(*rows))
