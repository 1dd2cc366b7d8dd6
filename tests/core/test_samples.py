from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid, local_day
from fleetbid.datasets import depot as samples

DAY = date(2026, 6, 2)


@pytest.mark.parametrize("day", [DAY, date(2026, 3, 8), date(2026, 11, 1)])
def test_every_stay_can_be_served_and_has_prices(day):
    stays = samples.generated_sessions(day)
    fleet, prices = Fleet.from_table(stays), Prices.from_table(samples.generated_prices(day))
    assert local_day(fleet.arrival.max(), samples.TIMEZONE) == day
    assert set(fleet.control) == {"adjust", "v2g"}
    assert (fleet.target_kwh > 0).all()
    assert (fleet.target_kwh < fleet.gain_kw * (fleet.departure - fleet.arrival) / HOUR).all()
    assert not (stays["arrival"] < stays.groupby("vehicle_id")["departure"].shift()).any()
    first, last = fleet.arrival.min() // HOUR * HOUR, (fleet.departure.max() // HOUR + 1) * HOUR
    for column in ("da_price", "rt_price", "reg_capacity_price", "ramp_up_price"):
        assert np.all(prices.require(column, TimeGrid.between(first, last, 60)) > 0)


@pytest.mark.parametrize("generate", [samples.generated_sessions, samples.generated_prices])
def test_a_later_sample_extends_an_earlier_one(generate):
    earlier, later = generate(DAY, 3), generate(DAY + timedelta(days=1), 4)
    pd.testing.assert_frame_equal(later.head(len(earlier)), earlier)
    assert not generate(DAY, 3, seed=1).equals(earlier)


def test_every_vehicle_is_labelled_as_generated():
    for table in (samples.generated_sessions(DAY, 1), samples.generated_trips(DAY)):
        assert table["vehicle_id"].str.startswith("generated-").all()
